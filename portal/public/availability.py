"""The availability page."""

from typing import Any

from django import forms

from documents.formats.localtime import DAY
from documents.formats.periods import Span
from documents.queries import consumption
from documents.queries.availability import Group, of_generation
from documents.queries.selection import Selection, select
from portal.filters.sums import is_a_long_sum
from portal.public.charts import step_chart
from portal.public.notices import Paged
from portal.public.outages import OUTAGE_FILTERS
from portal.public.outlook import GROUPS, Outlook, OutlookParameters, layers
from portal.public.windows import WindowPage

TABLE_ROWS = 100
MOST_CHANGES = 50


class PageParameters(OutlookParameters, Paged):
    view = forms.ChoiceField(choices=[("chart", "chart"), ("table", "table")])


class AvailabilityPage(WindowPage):
    takes = PageParameters
    template = "public/availability.html"
    section = "availability"
    controls = tuple(name for name in OUTAGE_FILTERS if name != "status")
    is_heavy = staticmethod(is_a_long_sum)

    def content(self, **route: str) -> dict[str, Any]:
        values, span = self.form.cleaned_data, self.window()
        outlook = Outlook(self.form, span)
        selection, exact, changes = outlook.selection, outlook.exact, outlook.changes()
        anything = exact.watts.any() or bool(changes)
        return {
            **self.navigation(span),
            **self._downloads(outlook),
            **({} if anything else self._nothing(selection, span)),
            **(self._table(outlook) if values["view"] == "table" else {}),
            **self._consumption(selection, span),
            "chart": anything
            and step_chart(
                "Unavailable generation over time", span, outlook.stack, outlook.lines, now=self.now
            ),
            "groups": GROUPS,
            "group_by": "area" if outlook.group_by == "zone" else outlook.group_by,
            "resolutions": {"": "Exact", "PT15M": "15 minutes", "PT60M": "Hour", "P1D": "Day"},
            "resolution": values["resolution"],
            "too_fine": outlook.too_fine,
            "at_present": exact.at(self.now),
            "peak": exact.peak(),
            "mean": round(exact.rough_mean()),
            "caveats": outlook.caveats,
            "earlier_caveats": outlook.earlier_caveats,
            "compare": outlook.since,
            "lookbacks": [
                (name, self.now.replace(second=0, microsecond=0) - days * DAY)
                for name, days in (("a day ago", 1), ("a week ago", 7), ("30 days ago", 30))
            ],
            "changes": changes[:MOST_CHANGES],
            "change_count": len(changes),
        }

    def _downloads(self, outlook: Outlook) -> dict[str, Any]:
        """Return the context for the download links.

        The figures have every group. The table and a comparison are as the page shows them.
        """
        values = self.form.cleaned_data
        period = {"start": outlook.span.start, "end": outlook.span.end}
        steps = {
            "resolution": None if outlook.too_fine else values["resolution"],
            "tz": values["tz"] and self.zone.key,
        }
        shown = {"group_by": outlook.group_by, "compare": outlook.since}
        return {
            **self.download_menu(**period),
            "figures_query": self.api_query(**period, **steps, group_by=outlook.grouping),
            "table_query": self.api_query(**period, **steps, **shown),
        }

    def _nothing(self, selection: Selection, span: Span) -> dict[str, Any]:
        """Return the context for a page on which no generation is out.

        Outages that take no generation out may still match, such as those of the grid.
        """
        return {
            **self.elsewhere(selection, span, of_generation(selection)),
            "not_added": select(selection).count(),
        }

    def _table(self, outlook: Outlook) -> dict[str, Any]:
        page, labels = self.form.page_of(outlook.spans(), TABLE_ROWS), outlook.labels()
        rows = [
            (span, whole, list(zip(labels, cells, strict=True)))
            for span, whole, cells in outlook.rows(page)
        ]
        return {"page": page, "table": rows}

    def _consumption(self, selection: Selection, span: Span) -> dict[str, Any]:
        sums = consumption.zone_sums(selection.areas, self.as_of, span, self.form.atlas)
        zones = layers([Group(s.area, self.form.atlas[s.area].name, s.levels) for s in sums], span)
        others = {name: None for name in self.controls if name != "area"}
        return {
            "consumption": step_chart(
                "Unavailable consumption over time", span, zones, now=self.now
            ),
            "consumption_incomplete": any(one.incomplete for one in sums),
            "consumption_query": self.api_query(**others | {"start": span.start, "end": span.end}),
        }
