"""What a document says, free of its format: the values that are compared, stored and published.

Two documents that differ only in version, curve type, resolution or spelling give equal notices.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

import msgspec

from documents.formats.periods import FOREVER, MINUTE, Span

STATUS_NAMES = {"A05": "active", "A09": "cancelled", "A13": "withdrawn"}
STATUS_CODES = {name: code for code, name in STATUS_NAMES.items()}
PLANNED, FORCED = "A53", "A54"
CONSUMPTION, PRODUCTION, TRANSMISSION, OFFSHORE, GENERATION = "A76", "A77", "A78", "A79", "A80"
PUBLIC_OUTAGE_TYPES = (PRODUCTION, TRANSMISSION, OFFSHORE, GENERATION)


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
    start_at: datetime
    end_at: datetime
    quantity: Decimal | None = None
    installed: Decimal | None = None
    feed_in: Decimal | None = None
    zones: tuple[ZoneImpact, ...] = ()

    @property
    def span(self) -> Span:
        return Span(self.start_at, self.end_at)


@dataclass(frozen=True, slots=True)
class Asset:
    resource: str | None
    name: str | None = None
    type: str | None = None
    location: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Series:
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
    nominal_mw: Decimal | None = None
    reasons: tuple[Cause, ...] = ()
    assets: tuple[Asset, ...] = ()
    steps: tuple[Step, ...] = ()

    def areas(self) -> Iterator[str]:
        zones = (zone.area for step in self.steps for zone in step.zones)
        return filter(None, (self.area, self.out_area, self.in_area, *zones))


@dataclass(frozen=True, slots=True, kw_only=True)
class Notice:
    kind: str
    sender: str
    mrid: str
    number: int  # The revision number.
    type: str
    status: str
    created_at: datetime
    start_at: datetime
    end_at: datetime | None
    reasons: tuple[Cause, ...] = ()
    series: tuple[Series, ...] = ()

    @property
    def planned(self) -> bool | None:
        """Forced if any series is, and None if none says."""
        types = {series.business_type for series in self.series}
        return False if FORCED in types else True if PLANNED in types else None

    def areas(self) -> list[str]:
        return list(dict.fromkeys(area for series in self.series for area in series.areas()))

    def reach(self) -> Span:
        """All the time that the notice touches. It is never empty, so a calendar shows it."""
        steps = [step for series in self.series for step in series.steps]
        start = min([self.start_at, *(step.start_at for step in steps)])
        end = max([self.end_at or FOREVER, *(step.end_at for step in steps)])
        return Span(start, max(end, min(start, FOREVER - MINUTE) + MINUTE))

    def unavailable(self, series: Series, step: Step) -> Decimal | None:
        """The power that a plant or unit lacks. None if unknown, and for grid outages."""
        if self.type in (TRANSMISSION, OFFSHORE):
            return None
        if series.nominal_mw is None or step.quantity is None:
            return None
        return max(series.nominal_mw - step.quantity, Decimal(0))

    def peak_mw(self, within: Span | None = None) -> Decimal | None:
        """The deepest step of any series."""
        depths = (
            self.unavailable(series, step)
            for series in self.series
            for step in series.steps
            if within is None or step.span.overlaps(within)
        )
        return max((depth for depth in depths if depth is not None), default=None)

    def fingerprint(self) -> str:
        """A hash of the values, less the identity and the creation time.

        It is stored, so it must not change between releases: empty fields are left out, which lets
        a later release add some.
        """
        content = (self.type, self.status, self.start_at, self.end_at, self.reasons, self.series)
        values = _without_blanks(msgspec.to_builtins(content, enc_hook=str))
        return hashlib.sha256(msgspec.json.encode(values, order="sorted")).hexdigest()[:32]


def _without_blanks(value: object) -> object:
    if isinstance(value, dict):
        return {k: _without_blanks(v) for k, v in value.items() if v is not None and v != ()}
    if isinstance(value, list | tuple):
        return [_without_blanks(item) for item in value]
    return value
