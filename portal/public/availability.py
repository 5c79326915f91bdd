"""The availability page, and the chart that other pages borrow from it."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

from django import forms

from documents.formats.localtime import DAY
from documents.formats.periods import Span, from_ticks
from documents.queries import consumption
from documents.queries.availability import Group, availability, of_generation
from documents.queries.history import changes_since
from documents.queries.levels import Profile, added_up
from documents.queries.selection import Selection, undatable
from portal.fields import Instant
from portal.parameters import AvailabilityFilter, TooFine
from portal.public.charts import Layer, step_chart
from portal.public.notices import Paged
from portal.public.outages import OUTAGE_CONTROLS
from portal.public.windows import WindowPage

MOST_LAYERS = 8
TABLE_ROWS = 100
MOST_CHANGES = 50
GROUPS = {
    "fuel": "Fuel",
    "area": "Zone",
    "plant": "Plant",
    "unit": "Unit",
    "nature": "Planned or forced",
}


def layers(groups: list[Group], span: Span) -> list[Layer]:
    """The largest at the bottom. Those that a chart cannot tell apart become one."""
    means = {group.key: group.levels.rough_mean() for group in groups}
    ranked = sorted((g for g in groups if means[g.key]), key=lambda g: -means[g.key])
    if len(ranked) <= MOST_LAYERS + 1:
        return [Layer(group.name, group.levels) for group in ranked]
    rest = added_up([group.levels for group in ranked[MOST_LAYERS:]], span)
    others = Layer(f"{len(ranked) - MOST_LAYERS} others", rest)
    return [*(Layer(group.name, group.levels) for group in ranked[:MOST_LAYERS]), others]


def by_nature(total: Profile) -> list[Layer]:
    return [Layer("Planned", total.planned(), "planned"), Layer("Forced", total.forced(), "forced")]


class PageParameters(AvailabilityFilter, Paged):
    group_by = forms.ChoiceField(choices=[(name, name) for name in (*GROUPS, "zone")])
    compare = Instant()
    view = forms.ChoiceField(choices=[("chart", "chart"), ("table", "table")])


class AvailabilityPage(WindowPage):
    takes = PageParameters
    template = "public/availability.html"
    section = "availability"
    controls = tuple(name for name in OUTAGE_CONTROLS if name != "status")

    def content(self, **route: str) -> dict[str, Any]:
        form, values, span = self.form, self.form.cleaned_data, self.window()
        selection = replace(form.selection(), start=span.start, end=span.end)
        group_by = values["group_by"] or "fuel"
        asked = None if group_by == "nature" else group_by
        found = availability(selection, span, asked, form.atlas)
        exact = added_up([group.levels for group in found.groups], span)
        stack = layers(found.groups, span) if asked else by_nature(exact)
        lines, changes = [], None
        if since := values["compare"]:
            then = availability(replace(selection, as_of=since), span, None, form.atlas)
            lines = [Layer("Earlier outlook", then.groups[0].levels, "before")]
            changes = changes_since(selection, span, since)
        fault = None
        resolved: list[Any] = [*(one.steps for one in (*stack, *lines)), exact]
        try:
            resolved = form.resolved(resolved, span)
        except TooFine as error:
            fault = str(error)
        drawn = [
            one._replace(steps=steps)
            for one, steps in zip((*stack, *lines), resolved, strict=False)
        ]

        period = {"start": span.start, "end": span.end}
        figures = {
            "group_by": asked,
            "resolution": values["resolution"],
            "tz": values["tz"] and self.zone.key,
        }
        anything = exact.watts.any() or bool(changes)
        return {
            **self.navigation(span),
            **self.offers(**period),
            **({} if anything else self.elsewhere(of_generation(selection), span)),
            **(self._table(drawn, resolved[-1]) if values["view"] == "table" else {}),
            **self._consumption(selection, span),
            "chart": anything
            and step_chart(
                "Unavailable generation over time",
                span,
                drawn[: len(stack)],
                drawn[len(stack) :],
                now=self.now,
            ),
            "figures_query": self.api_query(**period, **figures),
            "groups": GROUPS,
            "group_by": "area" if group_by == "zone" else group_by,
            "resolutions": {"": "Exact", "PT15M": "15 minutes", "PT60M": "Hour", "P1D": "Day"},
            "resolution": values["resolution"],
            "too_fine": fault,
            "at_present": exact.at(self.now),
            "peak": exact.peak(),
            "mean": round(exact.rough_mean()),
            "left_out": found.left_out,
            "undatable": undatable(of_generation(selection)),
            "compare": since,
            "lookbacks": [
                (name, self.now.replace(second=0, microsecond=0) - days * DAY)
                for name, days in (("a day ago", 1), ("a week ago", 7), ("30 days ago", 30))
            ],
            "changes": changes and changes[:MOST_CHANGES],
            "change_count": len(changes or ()),
        }

    def _table(self, drawn: list[Layer], total: Profile) -> dict[str, Any]:
        profiles: list[Any] = [total, *(one.steps for one in drawn)]
        edges = sorted({e for one in profiles for e in one.edges.tolist()})
        page = self.form.page_of(list(pairwise(edges)), TABLE_ROWS)
        spans = [Span(*map(from_ticks, pair)) for pair in page]
        columns = [[profile.at(span.start) for span in spans] for profile in profiles]
        rows = [
            (span, whole, [(one.label, cell.mw) for one, cell in zip(drawn, cells, strict=True)])
            for span, whole, *cells in zip(spans, *columns, strict=True)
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
