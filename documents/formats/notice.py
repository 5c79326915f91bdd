"""What a document says, free of its format: the values that are compared, stored and published.

A `Notice` is one revision of a document. It has a `Series` for each unit, border or other thing
that it is about, and each series has a `Step` for each stretch of time with the same figures.

Two documents that differ only in version, curve type, resolution or spelling give equal notices.
"""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, tzinfo
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple

import msgspec

from documents.formats.areas import market_time
from documents.formats.periods import FOREVER, MINUTE, Resolution, Span
from documents.formats.values import plain

if TYPE_CHECKING:
    from documents.formats.kinds import Kind

STATUS_NAMES = {"A05": "active", "A09": "cancelled", "A13": "withdrawn"}
STATUS_CODES = {name: code for code, name in STATUS_NAMES.items()}
# The platform marks active network projects as intermediate, final or estimated.
PROJECT_STATUSES = dict.fromkeys(("A01", "A02", "X01"), "active")

# These are the business types of an outage's series.
PLANNED = "A53"
FORCED = "A54"

# These are the document types of outages.
CONSUMPTION = "A76"
PRODUCTION = "A77"  # A whole plant is out.
TRANSMISSION = "A78"
OFFSHORE = "A79"
GENERATION = "A80"  # One unit of a plant is out.
# Only users' scripts need this constant. The portal reads `Kind.compiled`.
COMPILED_KINDS = ("network", "capacity")
PUBLIC_OUTAGE_TYPES = (PRODUCTION, TRANSMISSION, OFFSHORE, GENERATION)
OUTAGE_TYPES = (CONSUMPTION, *PUBLIC_OUTAGE_TYPES)


class Cause(NamedTuple):
    """A reason: its code, and the sender's words if there are any."""

    code: str
    text: str | None = None


@dataclass(frozen=True, slots=True)
class ZoneImpact:
    """The import and export capability that a zone loses."""

    area: str | None
    import_mw: Decimal | None
    export_mw: Decimal | None


@dataclass(frozen=True, slots=True)
class Step:
    """A stretch of time over which a series' figures stay the same."""

    start_at: datetime
    end_at: datetime
    quantity: Decimal | None = None  # For an outage, this is the power that is still available.
    installed: Decimal | None = None
    feed_in: Decimal | None = None
    amount: Decimal | None = None  # This is a sum of money.
    price: Decimal | None = None
    redispatched: Decimal | None = None
    # This is set if a figure is an amount for each interval of this length, and not a level.
    resolution: Resolution | None = None
    zones: tuple[ZoneImpact, ...] = ()

    def during(self, start: datetime, end: datetime) -> "Step":
        """Return a step with the same figures, for another time."""
        return replace(self, start_at=start, end_at=end)

    def total(self, figure: Decimal, zone: tzinfo) -> Decimal:
        """Return the sum over this step of a figure that is given for each resolution interval.

        With a resolution of 15 minutes, 10 MWh over a step of two hours come to 80 MWh.
        """
        assert self.resolution is not None
        if self.resolution.follows_calendar:
            calendar = self.resolution.calendar_of(self.span, zone)
            return figure * self.resolution.count(self.span, calendar)
        minutes = (self.end_at - self.start_at) // MINUTE
        return figure * minutes / self.resolution.minutes

    def totals(self, zone: tzinfo) -> tuple[Decimal | None, Decimal | None]:
        """Return the step's total quantity and amount. Both are None if its figures are levels."""
        if self.resolution is None:
            return None, None
        quantity = None if self.quantity is None else self.total(self.quantity, zone)
        amount = None if self.amount is None else self.total(self.amount, zone)
        return quantity, amount

    @property
    def span(self) -> Span:
        return Span(self.start_at, self.end_at)


@dataclass(frozen=True, slots=True)
class Asset:
    """A line, a transformer or another part of the grid that a series names."""

    resource: str | None
    name: str | None = None
    type: str | None = None
    location: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Terms:
    """The details of a series that only kinds other than outages have."""

    measure: str | None = None
    currency: str | None = None
    resource_type: str | None = None
    direction: str | None = None
    completed_on: date | None = None
    party: str | None = None
    party_role: str | None = None
    voltage_kv: Decimal | None = None
    control_areas: tuple[str, ...] = ()
    providers: tuple[str, ...] = ()
    auction: str | None = None
    auction_type: str | None = None
    category: str | None = None
    contract: str | None = None
    position: int | None = None
    price_measure: str | None = None
    participants: int | None = None
    winner_count: int | None = None
    winners: tuple[str, ...] = ()
    updated_at: datetime | None = None

    @property
    def counts_energy(self) -> bool:
        return self.measure == "MWH"


@dataclass(frozen=True, slots=True, kw_only=True)
class Series:
    """One time series of a notice: what it is about, and its figures as steps."""

    mrid: str
    business_type: str
    start_at: datetime
    end_at: datetime
    area: str | None = None
    in_area: str | None = None
    out_area: str | None = None
    plant: str | None = None
    plant_name: str | None = None
    location: str | None = None
    fuel: str | None = None
    unit: str | None = None
    unit_name: str | None = None
    # This is the source's own code for the unit. It names the unit more surely than `unit` does,
    # as senders also give their station's EIC there, or their own.
    local_code: str | None = None
    nominal_mw: Decimal | None = None
    reasons: tuple[Cause, ...] = ()
    terms: Terms | None = None
    assets: tuple[Asset, ...] = ()
    steps: tuple[Step, ...] = ()

    @property
    def zone(self) -> tzinfo:
        return market_time(self.area or self.in_area or self.out_area)

    @property
    def resource(self) -> str | None:
        """Return the code of the unit, the plant or the first asset that the series is about."""
        first_asset = self.assets[0].resource if self.assets else None
        return self.unit or self.plant or first_asset

    def energy(self, steps: Iterable[Step] | None = None) -> Decimal | None:
        """Return the MWh in the given steps, or else in all. It is None for a series of levels."""
        if self.terms is None or not self.terms.counts_energy:
            return None
        return _sum(quantity for quantity, _ in self._totals(steps))

    def money(self, steps: Iterable[Step] | None = None) -> Decimal | None:
        """Return the money in the given steps, or else in all. It is None if they state none."""
        return _sum(amount for _, amount in self._totals(steps))

    def _totals(
        self, steps: Iterable[Step] | None
    ) -> Iterator[tuple[Decimal | None, Decimal | None]]:
        for step in steps or self.steps:
            if step.resolution:
                yield step.totals(self.zone)

    def gaps(self) -> list[Span]:
        """Return the parts of the series' period that no step covers."""
        return Span(self.start_at, self.end_at).without(step.span for step in self.steps)

    def areas(self) -> Iterator[str]:
        """Yield each area that the series or any of its steps names, perhaps more than once."""
        for area in (self.area, self.out_area, self.in_area):
            if area:
                yield area
        for step in self.steps:
            for impact in step.zones:
                if impact.area:
                    yield impact.area

    def identity(self, type: str) -> str:
        """Return a hash of what the series describes, since each download renumbers its series."""
        terms = self.terms or Terms()
        assets = []
        for asset in self.assets:
            assets.append(asset.resource or "")
        assets.sort()
        areas = (self.area, self.in_area, self.out_area)
        auction = (
            terms.auction,
            terms.auction_type,
            terms.category,
            terms.contract,
            terms.position,
        )
        return _hash(
            (type, self.business_type, areas, terms.direction, terms.resource_type, assets, auction)
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Problem:
    """What a problem statement is about, and whom it is for."""

    receiver: str
    sender_role: str
    receiver_role: str
    expected_type: str
    expected_at: datetime
    expected_process: str | None = None
    timeframe: str | None = None
    delivery_at: datetime | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Notice:
    """The content of one revision of a document, independent of its XML format."""

    kind: str
    sender: str
    mrid: str
    number: int  # This is the revision number.
    type: str
    status: str
    created_at: datetime
    start_at: datetime
    end_at: datetime | None
    # An outage lasts as long as its series. This is the document's interval, if that differs.
    interval_start_at: datetime | None = None
    interval_end_at: datetime | None = None
    announced_at: datetime | None = None  # Market information states this publication time.
    domain: str | None = None  # The document as a whole names this area.
    problem: Problem | None = None
    reasons: tuple[Cause, ...] = ()
    series: tuple[Series, ...] = ()

    @property
    def declaration(self) -> "Kind[Any]":
        """Return the `Kind` that declares how this kind of document is treated."""
        # The import is here to avoid a cycle: every format imports this module.
        from documents.formats.kinds import KINDS

        return KINDS[self.kind]

    @property
    def planned(self) -> bool | None:
        """Return False if any series is forced, True if any is planned, and otherwise None."""
        types = {series.business_type for series in self.series}
        if FORCED in types:
            return False
        return True if PLANNED in types else None

    @property
    def compiled(self) -> bool:
        """Return whether a platform would compile this anew for each request, under a new mRID."""
        if self.type == CONSUMPTION:
            return not any(series.assets for series in self.series)
        return self.declaration.compiled

    def areas(self) -> list[str]:
        """Return the distinct areas that the series name, or else that of the whole document."""
        areas: list[str] = []
        for series in self.series:
            areas.extend(series.areas())
        if not areas and self.domain:
            return [self.domain]
        return list(dict.fromkeys(areas))

    def all_steps(self) -> list[Step]:
        """Return the steps of one series after another."""
        steps: list[Step] = []
        for series in self.series:
            steps += series.steps
        return steps

    def with_own_times(self) -> "Notice":
        """Return the notice with the start and end of its series, if its kind is timed by them.

        A document may state all of March for an outage whose series runs from the 5th to the 7th.
        The notice then runs from the 5th to the 7th, and keeps March as its interval.
        """
        lasting = []
        for series in self.series:
            if series.start_at < series.end_at:
                lasting.append(series)
        if not self.declaration.timed_by_series or not lasting:
            return self

        start = min(series.start_at for series in lasting)
        end = max(series.end_at for series in lasting)
        stated_start = self.interval_start_at or self.start_at
        stated_end = self.interval_end_at or self.end_at
        if stated_start != start or stated_end != end:
            return replace(
                self,
                start_at=start,
                end_at=end,
                interval_start_at=stated_start,
                interval_end_at=stated_end,
            )

        if self.start_at == start and self.end_at == end and not self.interval_start_at:
            return self
        return replace(
            self, start_at=start, end_at=end, interval_start_at=None, interval_end_at=None
        )

    def reach(self) -> Span:
        """Return the span that the notice touches. It is never empty, so a calendar shows it."""
        start = self.start_at
        end = self.end_at or FOREVER
        for series in self.series:
            for step in series.steps:
                if step.start_at < start:
                    start = step.start_at
                if step.end_at > end:
                    end = step.end_at
        # Adding a minute to the last instant there is would overflow.
        earliest_end = min(start, FOREVER - MINUTE) + MINUTE
        return Span(start, max(end, earliest_end))

    def what_is_out(self, series: Series) -> str | None:
        """Return the code of the whole plant or the unit that a series takes out, if it has one."""
        if self.type == PRODUCTION:
            return series.plant
        return series.local_code or series.unit

    def unavailable(self, series: Series, step: Step) -> Decimal | None:
        """Return the MW that a plant or unit lacks, or None if unknown or for a grid outage.

        A unit of 400 MW with 150 MW available lacks 250 MW. With 420 MW available, it lacks 0.
        """
        if self.type in (TRANSMISSION, OFFSHORE):
            return None
        if series.nominal_mw is None or step.quantity is None:
            return None
        return max(series.nominal_mw - step.quantity, Decimal(0))

    def peak_mw(self, within: Span | None = None) -> Decimal | None:
        """Return the most MW that are unavailable in any one step of any series."""
        depths = []
        for series in self.series:
            for step in series.steps:
                if within is None or step.span.overlaps(within):
                    mw = self.unavailable(series, step)
                    if mw is not None:
                        depths.append(mw)
        return max(depths, default=None)

    def fingerprint(self) -> str:
        """Return a hash of the content, by which a repeated revision is recognised.

        It ignores the kind, sender, mRID, revision number and creation time, and the order of
        series and assets.
        """
        values = msgspec.to_builtins(self, enc_hook=str)
        for name in ("kind", "sender", "mrid", "number", "created_at"):
            del values[name]
        # The hash is of the interval that the document states, whatever its series say.
        for name in ("start_at", "end_at"):
            values[name] = values.pop(f"interval_{name}") or values[name]
        for series in values["series"]:
            series["assets"] = tuple(sorted(series["assets"], key=str))
        values["series"] = tuple(sorted(values["series"], key=lambda series: series["mrid"]))
        return _hash(values)


def _sum(figures: Iterable[Decimal | None]) -> Decimal | None:
    known = []
    for figure in figures:
        if figure is not None:
            known.append(figure)
    if not known:
        return None
    return Decimal(plain(sum(known, Decimal(0))))


def _hash(values: object) -> str:
    """Hash the values without blank fields, so that adding a field changes no stored hash."""
    text = msgspec.json.encode(_without_blanks(values), order="sorted")
    return hashlib.sha256(text).hexdigest()[:32]


def _without_blanks(value: object) -> object:
    if isinstance(value, dict):
        filled = {}
        for name, item in value.items():
            if item is not None and item != ():
                filled[name] = _without_blanks(item)
        return filled
    if isinstance(value, list | tuple):
        return [_without_blanks(item) for item in value]
    return value
