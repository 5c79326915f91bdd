"""The parameters of sums over time: their period, resolution and grouping."""

from collections.abc import Callable
from datetime import UTC, datetime, tzinfo
from itertools import permutations
from typing import Any

from django import forms
from django.http import HttpRequest
from django.utils import timezone

from documents.formats.findings import either
from documents.formats.periods import Span
from documents.formats.relative_times import RelativeTime
from documents.formats.times import Duration
from documents.queries import time_limit
from documents.queries.availability import GROUPINGS
from documents.queries.backtest import AnyGate, Gate, HoursBefore
from documents.queries.levels import Profile
from documents.queries.slots import Slots
from portal.filters.fields import Instant, Several, Truth, Zone
from portal.filters.parameters import AREA_HELP, AsOf, InZone
from portal.kinds.outage import OutageFilter

MAX_STEPS = 200_000
MAX_DAYS = 40_000
_LONG_SUM_DAYS = 400
_ALWAYS_ALIGNED = ("P7D", "P1M", "P3M", "P1Y")
_RESOLUTION_NAMES = ("PT15M", "PT30M", "PT60M", "PT1H", "P1D", *_ALWAYS_ALIGNED)
RESOLUTIONS = {name: Duration().read(name) for name in _RESOLUTION_NAMES}


def is_a_long_sum(request: HttpRequest) -> bool:
    """Say whether a request asks for more than plain sums over more than about a year."""
    query = request.GET
    costly_parameters = ("resolution", "compare", "known_at", "installed")
    if not any(query.get(name) for name in costly_parameters):
        return False
    start, end = _rough_time(query.get("start")), _rough_time(query.get("end"))
    if not (start and end):
        return False
    return (end.date() - start.date()).days > _LONG_SUM_DAYS


def _rough_time(text: str | None) -> datetime | None:
    """Read a time without regard to its zone. It is None if it is missing or wrong."""
    try:
        time: datetime | RelativeTime | None = Instant(required=False).clean(text)
        return time.at(timezone.now(), UTC) if isinstance(time, RelativeTime) else time
    except (forms.ValidationError, OverflowError):
        return None


class TooFine(Exception):
    """The resolution that was asked for would give more than `MAX_STEPS` steps."""


class BacktestTooLong(Exception):
    """The period has more than `MAX_DAYS` days to look back from."""

    parameter = "known_at"


class TooManyGates(BacktestTooLong):
    """`hours_before` would look back from more than `MAX_STEPS` steps."""

    parameter = "hours_before"


class OverTime(InZone):
    """The period and resolution of a sum."""

    resolution = forms.ChoiceField(
        choices=[(name, name) for name in RESOLUTIONS],
        help_text=(
            "Time-weighted means, counted from `start` unless they are aligned, as those from P7D "
            "up always are. Without it, the exact steps."
        ),
        error_messages={"invalid_choice": "Use PT15M, PT30M, PT60M, P1D, P7D, P1M, P3M or P1Y."},
    )
    tz = Zone(
        help_text=(
            "The time zone whose days `today`, `align`, P1D and `known_at` follow, "
            "Europe/Brussels by default."
        )
    )
    align = Truth(
        help_text=(
            "true puts the steps on the calendar of `tz`, reads times without an offset in `tz`, "
            "and gives each step `partial` and `unavailable_mwh`."
        )
    )

    def clean(self) -> dict[str, Any]:
        values = super().clean()
        if values.get("align") is False and values.get("resolution") in _ALWAYS_ALIGNED:
            self.add_error("align", f"Steps of {values['resolution']} are always aligned.")
        return values

    def is_aligned(self) -> bool:
        values = self.cleaned_data
        return bool(values.get("align")) or values.get("resolution") in _ALWAYS_ALIGNED

    def zone_of_bare_times(self) -> tzinfo:
        return self.day_zone() if self.is_aligned() else self.zone

    def slots(self) -> Slots | None:
        """Return how the period is cut into steps, or None for the exact steps."""
        resolution = RESOLUTIONS.get(self.cleaned_data["resolution"])
        return Slots(resolution, self.day_zone(), self.is_aligned()) if resolution else None

    def has_aligned_steps(self, span: Span) -> bool:
        """Say whether `align=true` gives this period the steps that it has anyway."""
        slots = self.slots()
        return slots is None or slots.aligned or not slots.is_inside_a_step(span.start)

    def partial_ends(self, span: Span | None) -> list[str]:
        """Return `first`, `last` or both, if the period cuts those aligned steps short."""
        slots = self.slots()
        ends = []
        if span and span.start < span.end and slots and slots.aligned:
            if slots.is_inside_a_step(span.start):
                ends.append("first")
            if slots.is_inside_a_step(span.end):
                ends.append("last")
        return ends

    def partial_notes(self, span: Span | None) -> list[str]:
        ends = self.partial_ends(span)
        if not ends:
            return []
        subject = f"The {ends[0]} step is" if len(ends) == 1 else "The first and last step are"
        return [f"{subject} partial: means and MWh are of the part that lies in the period."]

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
        slots = self.slots()
        if slots is None or span is None or not series:
            return series
        count = slots.step_count(span) * len(series)
        if count > MAX_STEPS:
            raise TooFine(
                f"That makes {count:,} steps, and the limit is {MAX_STEPS:,}. "
                "Shorten the period, or take a coarser resolution or none."
            )
        edges = slots.edges(span)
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
    ends_after_now = False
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
    hours_before = forms.IntegerField(
        min_value=0,
        max_value=24_000,
        help_text="Each step of `resolution` as it was known so many hours before its start.",
    )

    def clean(self) -> dict[str, Any]:
        values = super().clean()
        # A field with a fault of its own is not among the values, and needs no second message.
        known_at_is_missing = "known_at" in values and values["known_at"] is None
        if values.get("hours_before") is not None:
            self._check_hours_before()
        elif values.get("days_before") is not None and known_at_is_missing:
            self.add_error("known_at", "Give it too, such as 12:00.")
        if values.get("known_at") is not None and values.get("min_mw_in_period") is not None:
            self.add_error("min_mw_in_period", "It does not go with `known_at`. Use `min_mw`.")
        return values

    def _check_hours_before(self) -> None:
        values = self.cleaned_data
        if values.get("known_at") is not None or values.get("days_before") is not None:
            self.add_error(
                "hours_before", "It does not go with `known_at` or `days_before`. Choose one way."
            )
        elif values.get("resolution") == "":
            self.add_error("hours_before", "It needs a `resolution`, such as PT60M.")
        elif values.get("min_mw_in_period") is not None:
            self.add_error("min_mw_in_period", "It does not go with `hours_before`. Use `min_mw`.")

    def has_gate(self) -> bool:
        values = self.cleaned_data
        return values["known_at"] is not None or values["hours_before"] is not None

    def gate(self, span: Span | None) -> AnyGate | None:
        """Return the gate that `known_at` or `hours_before` asks for. Raises BacktestTooLong."""
        hours, slots = self.cleaned_data["hours_before"], self.slots()
        if hours is not None and slots:
            if span and slots.step_count(span) > MAX_STEPS:
                raise TooManyGates(
                    f"It takes up to {MAX_STEPS:,} steps. "
                    "Shorten the period, or take a coarser resolution."
                )
            return HoursBefore(hours, slots)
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
