"""Query strings to selections. Pages and the API read them with the same forms."""

from collections.abc import Callable
from datetime import UTC, datetime, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from django import forms
from django.http import QueryDict
from django.utils import timezone
from django.utils.functional import cached_property

from documents.formats import items, network
from documents.formats.areas import MARKET_TIME
from documents.formats.notice import PUBLIC_OUTAGE_TYPES, STATUS_CODES
from documents.formats.periods import Span
from documents.formats.times import Duration
from documents.queries.areas import Atlas
from documents.queries.availability import GROUPINGS
from documents.queries.depth import DEEPEST_FIRST
from documents.queries.levels import Profile, buckets
from documents.queries.search import Search
from documents.queries.selection import Selection
from portal.filters.fields import Instant, Several, Truth, Zone, one_of, resource_type

MAX_STEPS = 200_000
AREA_HELP = "An EIC or a name such as BE or DE-LU, with the areas inside it."
FUEL_HELP = "A code or its title, such as B14 or nuclear."
RESOLUTIONS = {name: Duration().read(name) for name in ("PT15M", "PT30M", "PT60M", "PT1H", "P1D")}
ORDERS = {
    "id": ("document",),
    "start": ("start_at", "document"),
    "-start": ("-start_at", "document"),
    "published_at": ("published_at", "document"),
    "-published_at": ("-published_at", "document"),
    "-unavailable_mw": DEEPEST_FIRST,
}


def this_minute() -> datetime:
    """Now, for an answer that is kept for the minute."""
    return timezone.now().replace(second=0, microsecond=0)


def is_a_long_sum(query: QueryDict) -> bool:
    """Whether it asks for steps or a comparison over more than about a year."""
    if not (query.get("resolution") or query.get("compare")):
        return False
    try:
        start, end = (Instant(required=False).clean(query.get(name)) for name in ("start", "end"))
    except forms.ValidationError:
        return False
    return bool(start and end) and (end.date() - start.date()).days > 400


def order_field(kind: str) -> forms.ChoiceField:
    names = [name for name, order in ORDERS.items() if kind == "outage" or order != DEEPEST_FIRST]
    help_text = "The default, id, is the one order that no revision disturbs while you page."
    if kind == "outage":
        help_text += " -unavailable_mw goes by the deepest step in the period."
    return forms.ChoiceField(choices=[(name, name) for name in names], help_text=help_text)


class Parameters(forms.Form):
    """The parameters that a route takes. All are optional."""

    def __init__(self, query: QueryDict, zone: tzinfo = UTC) -> None:
        super().__init__(query)
        self.query, self.zone, self.atlas = query, zone, Atlas()
        for field in self.fields.values():
            field.required = False
        if isinstance(area := self.fields.get("area"), Several):
            area.resolve = lambda text: self.atlas.find(text).code

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        for name, field in self.fields.items():
            if len(set(self.query.getlist(name))) > 1 and not isinstance(field, Several):
                self.add_error(name, "Give it only once.")
            elif isinstance(instant := values.get(name), datetime):
                try:
                    values[name] = instant.replace(tzinfo=instant.tzinfo or self.zone).astimezone(
                        UTC
                    )
                except OverflowError:
                    self.add_error(name, "It is past the year 9999.")
        if values.get("start") and values.get("end") and values["end"] < values["start"]:
            self.add_error("end", "It is before the start.")
        return values

    def faults(self) -> dict[str, str]:
        return {name: " ".join(map(str, errors)) for name, errors in self.errors.items()}

    def areas(self) -> frozenset[str]:
        chosen = self.cleaned_data.get("area")
        return self.atlas.with_parts(chosen) if chosen else frozenset()


class AsOf(Parameters):
    as_of = Instant(help_text="Show what had been published by this time.")


class NoticeFilter(AsOf):
    """What every kind of notice can be filtered by."""

    kind: str

    start = Instant(help_text="Only what ends after this time.")
    end = Instant(help_text="Only what starts before this time.")
    area = Several(help_text=AREA_HELP)
    status = Several(
        one_of(*STATUS_CODES, "all"), help_text="active (default), cancelled, withdrawn or all."
    )
    mrid = forms.CharField(help_text="The sender's mRID, or the public id.")
    q = forms.CharField(
        max_length=200, help_text="Words to find, in any case, accents or not; or a whole mRID."
    )
    published_after = Instant(help_text="The revision was published at or after this time.")
    published_before = Instant(help_text="The revision was published before this time.")

    @cached_property
    def _search(self) -> Search | None:
        return Search(self.cleaned_data["q"]) if self.cleaned_data["q"] else None

    def selection(self) -> Selection:
        values = self.cleaned_data
        statuses = values.get("status") or frozenset({"active"})
        return Selection(
            kind=self.kind,
            as_of=values["as_of"],
            start=values["start"],
            end=values["end"],
            areas=self.areas(),
            types=values.get("type", frozenset()),
            business_types=values.get("business_type", frozenset()),
            contracts=values.get("contract", frozenset()),
            statuses=frozenset() if "all" in statuses else statuses,
            planned=values.get("planned"),
            resources=values.get("resource", frozenset()),
            fuels=values.get("fuel", frozenset()),
            min_mw=values.get("min_mw"),
            min_mw_in_period=values.get("min_mw_in_period"),
            mrid=values["mrid"],
            search=self._search,
            published_after=values["published_after"],
            published_before=values["published_before"],
        )


class OutageFilter(NoticeFilter):
    kind = "outage"

    type = Several(
        one_of(*PUBLIC_OUTAGE_TYPES),
        help_text="A77 plant, A78 transmission, A79 offshore grid or A80 generation unit.",
    )
    planned = Truth(help_text="true for planned outages, false for forced ones.")
    resource = Several(help_text="The EIC of a plant, a unit or an asset.")
    fuel = Several(resource_type, help_text=FUEL_HELP)
    min_mw = forms.DecimalField(
        min_value=0, max_value=10**9, help_text="At least this much power is out at some time."
    )
    min_mw_in_period = forms.DecimalField(
        min_value=0, max_value=10**9, help_text="The same, at some time between `start` and `end`."
    )


class InformationFilter(NoticeFilter):
    kind = "market-information"


class NetworkFilter(NoticeFilter):
    kind = "network"

    type = Several(
        one_of(*network.TYPES),
        help_text="A90 expansion or dismantling, A63 redispatch, A91 countertrading or A92 costs.",
    )
    business_type = Several(str.upper, help_text="The business type of a series, such as A85.")
    resource = Several(help_text="The EIC of an asset.")


class CapacityFilter(NoticeFilter):
    kind = "capacity"

    type = Several(one_of(*items.DOCUMENT_TYPES), help_text="A31, A26, A25 or A94.")
    business_type = Several(str.upper, help_text="The business type of a series, such as B07.")
    contract = Several(str.upper, help_text="The contract type of a series, such as A01 for daily.")


class TooFine(Exception):
    pass


class OverTime(Parameters):
    """The period and resolution of a sum."""

    resolution = forms.ChoiceField(
        choices=[(name, name) for name in RESOLUTIONS],
        help_text="Time-weighted means, counted from `start`. Without it, the exact steps.",
        error_messages={"invalid_choice": "Use PT15M, PT30M, PT60M or P1D."},
    )
    tz = Zone(help_text="The time zone whose days P1D follows, Europe/Brussels by default.")

    def span(self, extent: Callable[[], Span | None]) -> Span | None:
        """The period asked for. An end that is not given is that of the data."""
        start, end = self.cleaned_data["start"], self.cleaned_data["end"]
        if not (start and end):
            if (known := extent()) is None:
                return None
            start, end = start or known.start, end or known.end
        return Span(start, end) if start < end else None

    def resolved(self, series: list[Profile], span: Span | None) -> list[Profile]:
        """The series at the resolution asked for. Raises TooFine."""
        resolution = RESOLUTIONS.get(self.cleaned_data["resolution"])
        if resolution is None or span is None or not series:
            return series
        zone = self.cleaned_data["tz"] or ZoneInfo(MARKET_TIME)
        if (count := resolution.count(span, zone) * len(series)) > MAX_STEPS:
            raise TooFine(
                f"That makes {count:,} steps, and the limit is {MAX_STEPS:,}. "
                "Shorten the period, or take a coarser resolution or none."
            )
        edges = buckets(span, resolution, zone)
        return [levels.means(edges) for levels in series]


class AvailabilityFilter(OutageFilter, OverTime):
    status = None  # type: ignore[assignment]  # Only active notices count.
    start = Instant(help_text="By default, where the data starts.")
    end = Instant(help_text="By default, where the data ends.")
    group_by = forms.ChoiceField(
        choices=[(name, name) for name in GROUPINGS],
        help_text="One series for each. Without it, one total.",
        error_messages={"invalid_choice": "Use fuel, area, plant or unit."},
    )


class ConsumptionFilter(AsOf, OverTime):
    start = Instant(help_text="By default, where the data starts.")
    end = Instant(help_text="By default, where the data ends.")
    area = Several(help_text=AREA_HELP)
