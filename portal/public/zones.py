"""Europe at a glance: the share of each zone's generation that is out, by day or by week."""

from bisect import bisect_left
from typing import Any, NamedTuple

from documents.formats.localtime import DAY
from documents.queries import zones as zone_queries
from documents.queries.availability import of_generation
from portal.public.base import PublicPageView
from portal.public.outages import outage_filters_without
from portal.sums.zones import ZoneParameters

SHADES = (0, 5, 10, 20, 35)  # A cell is one shade darker above each of these percentages.


class ShadedRow(NamedTuple):
    """A row of the table. The template unpacks it in this order."""

    figures: zone_queries.ZoneRow
    narrowed_to: str
    fleet_is_incomplete: bool
    shaded_cells: list[tuple[zone_queries.ZonePeriod, int]]


class ZonesPageView(PublicPageView):
    takes = ZoneParameters
    form: ZoneParameters
    template = "public/zones.html"
    section = "availability"
    controls = outage_filters_without("status", "start", "end")

    def _narrowed_to(self, zone: str) -> str:
        """Return the areas that the filter narrows a zone to, by name, or "" for all of it."""
        if zone in self.form.areas():
            return ""
        atlas = self.form.atlas
        inside = atlas.with_parts([zone]) & self.form.cleaned_data["area"]
        return ",".join(sorted(atlas[code].short_name for code in inside))

    def _zone_row(self, row: zone_queries.ZoneRow) -> ShadedRow:
        is_incomplete = False
        shaded_cells = []
        for cell in row.cells:
            # If over a tenth of a fleet is known only from notices, many units may be missing.
            if cell.from_notices_mw * 10 > cell.installed_mw:
                is_incomplete = True
            shade = bisect_left(SHADES, cell.percent or 0)
            shaded_cells.append((cell, shade))
        return ShadedRow(row, self._narrowed_to(row.key), is_incomplete, shaded_cells)

    def content(self, **route: str) -> dict[str, Any]:
        edges, rows, caveats = self.form.glance()
        step = self.form.cleaned_data["step"] or "day"
        first_day = self.form.cleaned_data["start"] or (None if self.as_of else "today")
        length = edges[-1] - edges[0]
        zone_rows = [self._zone_row(row) for row in rows]
        return {
            "rows_of_zones": zone_rows,
            "incomplete": any(row.fleet_is_incomplete for row in zone_rows),
            "starts": edges[:-1],
            "step": step,
            "shades": SHADES,
            "types": ",".join(sorted(of_generation(self.form.selection()).types)),
            # Noon is on the right day even if the clocks change on the way.
            "earlier": edges[0] - length + DAY / 2,
            "later": edges[-1],
            "caveats": caveats,
            "period": (None, None),
            "figures_query": self.api_query(start=first_day, step=step, tz=self.zone.key),
        }
