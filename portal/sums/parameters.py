"""The parameters of sums over time: their period, resolution and grouping."""

from collections.abc import Callable
from datetime import datetime
from itertools import permutations
from typing import Any
from zoneinfo import ZoneInfo

from django import forms
from django.http import HttpRequest

from documents.formats.areas import MARKET_TIME
from documents.formats.findings import either
from documents.formats.periods import Span
from documents.formats.times import Duration
from documents.queries import time_limit
from documents.queries.availability import GROUPINGS
from documents.queries.backtest import Gate
from documents.queries.levels import Profile, buckets
from portal.filters.fields import Instant, Several, Truth, Zone
from portal.filters.parameters import AREA_HELP, AsOf, Parameters
from portal.kinds.outage import OutageFilter

MAX_STEPS = 200_000
MAX_DAYS = 40_000
_LONG_SUM_DAYS = 400
_RESOLUTION_NAMES = ("PT15M", "PT30M", "PT60M", "PT1H", "P1D")
RESOLUTIONS = {name: Duration().read(name) for name in _RESOLUTION_NAMES}


def is_a_long_sum(request: HttpRequest) -> bool:
    """Say whether a request asks for more than plain sums over more than about a year."""
    query = request.GET
    costly_parameters = ("resolution", "compare", "known_at", "installed")
    if not any(query.get(name) for name in costly_parameters):
        return False
    try:
        start: datetime | None = Instant(required=False).clean(query.get("start"))
        end: datetime | None = Instant(required=False).clean(query.get("end"))
    except forms.ValidationError:
        return False
    if not (start and end):
        return False
    return (end.date() - start.date()).days > _LONG_SUM_DAYS


class TooFine(Exception):
    """The resolution that was asked for would give more than `MAX_STEPS` steps."""


class BacktestTooLong(Exception):
    """The period has more than `MAX_DAYS` days to look back from."""


class OverTime(Parameters):
    """The period and resolution of a sum."""

    resolution = forms.ChoiceField(
        choices=[(name, name) for name in RESOLUTIONS],
        help_text="Time-weighted means, counted from `start`. Without it, the exact steps.",
        error_messages={"invalid_choice": "Use PT15M, PT30M, PT60M or P1D."},
    )
    tz = Zone(
        help_text="The time zone whose days P1D and `known_at` follow, Europe/Brussels by default."
    )

    def day_zone(self) -> ZoneInfo:
        return self.cleaned_data["tz"] or ZoneInfo(MARKET_TIME)

    def span(self, extent: Callable[[], Span | None]) -> Span | None:
        """Return the period asked for, or None if it is empty. `extent` gives any missing end."""
        start, end = self.cleaned_data["start"], self.cleaned_data["end"]
        if not (start and end):
            span_of_data = extent()
            if span_of_data is None:
                return None
            start = start or span_of_data.start
            end = end or span_of_data.end
        return Span(start, end) if start < end else None

    def resolved(self, series: list[Profile], span: Span | None) -> list[Profile]:
        """Return the series at the resolution asked for. Raises TooFine."""
        resolution = RESOLUTIONS.get(self.cleaned_data["resolution"])
        if resolution is None or span is None or not series:
            return series
        zone = self.day_zone()
        count = resolution.count(span, zone) * len(series)
        if count > MAX_STEPS:
            raise TooFine(
                f"That makes {count:,} steps, and the limit is {MAX_STEPS:,}. "
                "Shorten the period, or take a coarser resolution or none."
            )
        edges = buckets(span, resolution, zone)
        resolved = []
        for levels in series:
            time_limit.check()
            resolved.append(levels.means(edges))
        return resolved


def grouping_field(*more: str, help_text: str) -> forms.ChoiceField:
    """Return a field for one grouping, such as `fuel`, or two, such as `area,fuel`."""
    names = [*GROUPINGS, *more]
    for pair in permutations(GROUPINGS, 2):
        if set(pair) != {"area", "zone"}:  # These are two names for one grouping.
            names.append(",".join(pair))
    advice = f"Use {either(['fuel', 'area', 'plant', 'unit', *more])}, or two such as area,fuel."
    return forms.ChoiceField(
        choices=[(name, name) for name in names],
        help_text=help_text,
        error_messages={"invalid_choice": advice},
    )


class AvailabilityFilter(OutageFilter, OverTime):
    status = None  # type: ignore[assignment]  # Only active notices count.
    start = Instant(help_text="By default, where the data starts.")
    end = Instant(help_text="By default, where the data ends.")
    group_by = grouping_field(help_text="One series for each. Without it, one total.")
    installed = Truth(help_text="true adds the installed and the available power.")
    known_at = forms.TimeField(
        input_formats=["%H:%M", "%H:%M:00"],
        help_text="Each day as it was known at this time in `tz`, such as 12:00.",
        error_messages={"invalid": "Write it like 12:00."},
    )
    days_before = forms.IntegerField(
        min_value=0, max_value=1000, help_text="So many days before it, 1 by default."
    )

    def clean(self) -> dict[str, Any]:
        values = super().clean()
        # A field with a fault of its own is not among the values, and needs no second message.
        known_at_is_missing = "known_at" in values and values["known_at"] is None
        if values.get("days_before") is not None and known_at_is_missing:
            self.add_error("known_at", "Give it too, such as 12:00.")
        if values.get("known_at") is not None and values.get("min_mw_in_period") is not None:
            self.add_error("min_mw_in_period", "It does not go with `known_at`. Use `min_mw`.")
        return values

    def gate(self, span: Span | None) -> Gate | None:
        """Return the gate that `known_at` and `days_before` ask for. Raises BacktestTooLong."""
        known_at = self.cleaned_data["known_at"]
        if known_at is None:
            return None
        if span and (span.end - span.start).days > MAX_DAYS:
            raise BacktestTooLong(
                f"It takes a period of up to {MAX_DAYS:,} days. Give a start and an end."
            )
        days_before = self.cleaned_data["days_before"]
        return Gate(known_at, 1 if days_before is None else days_before, self.day_zone())


class ConsumptionFilter(AsOf, OverTime):
    start = Instant(help_text="By default, where the data starts.")
    end = Instant(help_text="By default, where the data ends.")
    area = Several(help_text=AREA_HELP)
