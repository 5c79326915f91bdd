"""The parameters of sums over time: their period, resolution and grouping."""

from collections.abc import Callable
from zoneinfo import ZoneInfo

from django import forms
from django.http import QueryDict

from documents.formats.areas import MARKET_TIME
from documents.formats.periods import Span
from documents.formats.times import Duration
from documents.queries.availability import GROUPINGS
from documents.queries.levels import Profile, buckets
from portal.filters.fields import Instant, Several, Zone
from portal.filters.parameters import AREA_HELP, AsOf, Parameters
from portal.kinds.outage import OutageFilter

MAX_STEPS = 200_000
RESOLUTIONS = {name: Duration().read(name) for name in ("PT15M", "PT30M", "PT60M", "PT1H", "P1D")}


def is_a_long_sum(query: QueryDict) -> bool:
    """Say whether a query asks for a resolution or a comparison over more than about a year."""
    if not (query.get("resolution") or query.get("compare")):
        return False
    try:
        start, end = (Instant(required=False).clean(query.get(name)) for name in ("start", "end"))
    except forms.ValidationError:
        return False
    return bool(start and end) and (end.date() - start.date()).days > 400


class TooFine(Exception):
    """The resolution that was asked for would give more than `MAX_STEPS` steps."""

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
        """Return the period asked for, or None if it is empty. `extent` gives any missing end."""
        start, end = self.cleaned_data["start"], self.cleaned_data["end"]
        if not (start and end):
            if (known := extent()) is None:
                return None
            start, end = start or known.start, end or known.end
        return Span(start, end) if start < end else None

    def resolved(self, series: list[Profile], span: Span | None) -> list[Profile]:
        """Return the series at the resolution asked for. Raises TooFine."""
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
