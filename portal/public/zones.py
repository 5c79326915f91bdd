"""Europe at a glance: the share of each zone's generation that is out, by day or by week."""

from bisect import bisect_left
from dataclasses import replace
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from django import forms

from documents.formats.areas import MARKET_TIME
from documents.formats.localtime import DAY, local, midnight
from documents.formats.periods import BEGINNING, FOREVER
from documents.queries.availability import of_generation
from documents.queries.zones import Row, at_a_glance
from portal.filters.fields import Instant, Zone
from portal.filters.parameters import this_minute
from portal.kinds.outage import OutageFilter
from portal.public.base import Page
from portal.public.outages import OUTAGE_FILTERS
from portal.wording.caveats import Caveats

COLUMNS = {"day": (14, 1), "week": (13, 7)}  # These are how many there are, and the days in each.
SHADES = (0, 5, 10, 20, 35)  # A cell is one shade darker above each of these percentages.


class ZoneParameters(OutageFilter):
    status = end = None  # type: ignore[assignment]
    start = Instant(help_text="A time on the first day, which is today by default.")
    step = forms.ChoiceField(
        choices=[(name, name) for name in COLUMNS], help_text="14 days, the default, or 13 weeks."
    )
    tz = Zone(help_text="The time zone whose days it follows, Europe/Brussels by default.")

    def glance(self) -> tuple[list[datetime], list[Row], Caveats]:
        """Return the columns' edges, the rows, and the warnings about them and about yesterday."""
        values = self.cleaned_data
        values["end"], zone = None, values["tz"] or ZoneInfo(MARKET_TIME)
        now = values["as_of"] or this_minute()
        count, days = COLUMNS[values["step"] or "day"]
        first = local(
            min(max(values["start"] or now, BEGINNING + 9 * DAY), FOREVER - 200 * DAY), zone
        ).date()
        first -= first.weekday() % days * DAY
        edges = [midnight(first + n * days * DAY, zone) for n in range(count + 1)]
        selection, yesterday = replace(self.selection(), start=edges[0], end=edges[-1]), now - DAY
        rows, left_out = at_a_glance(selection, edges, yesterday, self.atlas)
        return edges, rows, Caveats.of(of_generation(replace(selection, as_of=yesterday)), left_out)


class Zones(Page):
    takes = ZoneParameters
    template = "public/zones.html"
    section = "availability"
    controls = tuple(name for name in OUTAGE_FILTERS if name not in ("status", "start", "end"))

    def _asked_inside(self, zone: str) -> str:
        """Return the areas that the filter narrows a zone to, by name, or "" for all of it."""
        atlas, asked = self.form.atlas, self.form.cleaned_data["area"]
        inside = () if zone in self.form.areas() else atlas.with_parts([zone]) & asked
        return ",".join(sorted(atlas[code].short_name for code in inside))

    def content(self, **route: str) -> dict[str, Any]:
        edges, rows, caveats = self.form.glance()
        step = self.form.cleaned_data["step"] or "day"
        length = edges[-1] - edges[0]
        shown = [
            (
                row,
                self._asked_inside(row.key),
                any(cell.from_notices_mw * 10 > cell.installed_mw for cell in row.cells),
                [(cell, bisect_left(SHADES, cell.percent or 0)) for cell in row.cells],
            )
            for row in rows
        ]
        return {
            "rows_of_zones": shown,
            "incomplete": any(doubted for _, _, doubted, _ in shown),
            "starts": edges[:-1],
            "step": step,
            "shades": SHADES,
            "types": ",".join(sorted(of_generation(self.form.selection()).types)),
            "earlier": edges[0] - length + DAY / 2,
            "later": edges[-1],
            "caveats": caveats,
            "period": (None, None),
            "figures_query": self.api_query(start=edges[0], step=step, tz=self.zone.key),
        }
