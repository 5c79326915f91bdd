"""The share of each zone's generation that is out, by day or by week."""

from dataclasses import replace
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from django import forms

from documents.formats.areas import MARKET_TIME
from documents.formats.localtime import DAY, local, midnight
from documents.formats.periods import BEGINNING, FOREVER, Span
from documents.queries.availability import of_generation
from documents.queries.zones import ZoneRow, at_a_glance
from portal.filters.fields import Instant, Zone
from portal.filters.parameters import this_minute
from portal.kinds.outage import OutageFilter
from portal.wording.caveats import Caveats

COLUMN_COUNTS = {"day": 14, "week": 13}


class Glance(NamedTuple):
    """The table "Europe at a glance", which has a row for each zone."""

    edges: list[datetime]  # The start of each column, and the end of the last one.
    rows: list[ZoneRow]
    caveats: Caveats


class ZoneParameters(OutageFilter):
    status = end = None  # type: ignore[assignment]
    start = Instant(help_text="A time on the first day, which is today by default.")
    step = forms.ChoiceField(
        choices=[(name, name) for name in COLUMN_COUNTS],
        help_text="14 days, the default, or 13 weeks.",
    )
    tz = Zone(help_text="The time zone whose days it follows, Europe/Brussels by default.")

    def glance(self) -> Glance:
        """Return the table, with each figure's change since this time yesterday."""
        values = self.cleaned_data
        values["end"] = None  # `selection` reads it, and this form has no such field.
        now = values["as_of"] or this_minute()
        yesterday = now - DAY
        edges = self._column_edges(values["start"] or now)
        selection = replace(self.selection(), start=edges[0], end=edges[-1])
        rows, sums = at_a_glance(selection, edges, yesterday, self.atlas)
        as_of_yesterday = of_generation(replace(selection, as_of=yesterday))
        span = Span(edges[0], edges[-1])
        caveats = Caveats.of(as_of_yesterday, sums.left_out).with_doubts(selection, sums, span)
        # A notice that was missing yesterday shows as a change, although it may be none.
        if sums.losses is not None:
            no_losses = replace(sums, losses=sums.losses.where(sums.losses.revisions < 0))
            missing = Caveats().with_doubts(as_of_yesterday, no_losses, span).doubts
            caveats = caveats.worst_of(Caveats(doubts=missing))
        without_data = []
        for row in rows:
            if row.uncovered:
                without_data.append(self.atlas[row.key])
        return Glance(edges, rows, caveats.worst_of(Caveats(uncovered=tuple(without_data))))

    def _column_edges(self, start: datetime) -> list[datetime]:
        zone = self.cleaned_data["tz"] or ZoneInfo(MARKET_TIME)
        step = self.cleaned_data["step"] or "day"
        # All the columns must lie within the years that Python can hold.
        start = min(max(start, BEGINNING + 9 * DAY), FOREVER - 200 * DAY)
        first_day = local(start, zone).date()
        width = DAY
        if step == "week":
            first_day -= first_day.weekday() * DAY
            width = 7 * DAY
        edge_count = COLUMN_COUNTS[step] + 1
        edges = []
        for index in range(edge_count):
            edges.append(midnight(first_day + index * width, zone))
        return edges
