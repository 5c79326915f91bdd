"""The share of each zone's generation that is out, by day or by week."""

from dataclasses import replace
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from django import forms

from documents.formats.areas import MARKET_TIME
from documents.formats.localtime import DAY, local, midnight
from documents.formats.periods import BEGINNING, FOREVER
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
        rows, left_out = at_a_glance(selection, edges, yesterday, self.atlas)
        as_of_yesterday = of_generation(replace(selection, as_of=yesterday))
        return Glance(edges, rows, Caveats.of(as_of_yesterday, left_out))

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
