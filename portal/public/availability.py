"""The availability page, which shows how much generation is out over time.

`portal.sums.outlook` works out the figures, so that the page and its downloads agree. This module
turns them into the context of the page's parts: the chart, the table, the drift and consumption.
"""

from datetime import datetime
from decimal import Decimal
from typing import Any

from django import forms
from django.core.exceptions import BadRequest

from documents.formats.localtime import DAY, days_span, local
from documents.formats.losses import MEGA
from documents.formats.periods import FOREVER, Span, ticks
from documents.queries import consumption
from documents.queries.availability import PowerGroup, of_generation
from documents.queries.backtest import HoursBefore
from documents.queries.drift import Drift, with_notices
from documents.queries.levels import Profile
from documents.queries.net_effects import ChangesSince
from documents.queries.selection import Selection, select
from portal.policy import Audience, Policy
from portal.public.base import QueryValue, speaks_of_now
from portal.public.charts import step_chart
from portal.public.notices import Paged
from portal.public.outages import outage_filters_without
from portal.public.windows import WindowView
from portal.sums.layers import Layer
from portal.sums.outlook import (
    GROUPS,
    Outlook,
    OutlookParameters,
    drift_caveats,
    drift_of,
    is_a_day,
    layers,
)
from portal.sums.parameters import BacktestTooLong, is_a_long_sum
from portal.wording.steps import step_name

TABLE_ROWS = 100
MOST_CHANGES = 50
RESOLUTION_NAMES = {
    "": "Exact",
    "PT15M": "15 minutes",
    "PT60M": "Hour",
    "P1D": "Day",
    "P7D": "Week",
    "P1M": "Month",
}
LOOKBACK_DAYS = {"a day ago": 1, "a week ago": 7, "30 days ago": 30}
# These filters narrow the installed power too. All others narrow only the outages.
_FILTERS_OF_THE_FLEET = {"area", "fuel", "resource", "exclude_resource", "start", "end"}


class AvailabilityPageParameters(OutlookParameters, Paged):
    view = forms.ChoiceField(choices=[("chart", "chart"), ("table", "table")])

    def faults(self) -> dict[str, str]:
        """Word a clash of two controls as the page labels them."""
        faults = super().faults()
        is_laid_over = self.cleaned_data.get("known_at") is not None
        clash = faults.get("min_mw_in_period", "")
        if is_laid_over and "known_at" in clash:
            del faults["min_mw_in_period"]
            faults["Least unit MW"] = (
                "does not go with “Lay it over”, which looks at each day by itself. "
                "Empty that field and press Apply, or go back."
            )
        elif "hours_before" in clash:
            del faults["min_mw_in_period"]
            faults["Least unit MW"] = (
                "does not go with “hours before”, which looks at each step by itself. "
                "Empty that field and press Apply, or go back."
            )
        return faults


class AvailabilityPageView(WindowView):
    takes = AvailabilityPageParameters
    form: AvailabilityPageParameters
    template = "public/availability.html"
    section = "availability"
    controls = outage_filters_without("status")
    policy = Policy(Audience.PUBLIC, heavy=is_a_long_sum, of_now=speaks_of_now, may_be_framed=True)

    def content(self, **route: str) -> dict[str, Any]:
        span = self.window()
        try:
            outlook = Outlook(self.form, span)
        except BacktestTooLong as error:
            raise BadRequest(f"{error.parameter}: {error}") from None
        selection = outlook.selection
        changes = outlook.changes()
        drift = drift_of(selection, span) if is_a_day(span) else None
        has_figures = _has_figures(outlook, bool(changes), drift)
        what = "Available" if outlook.installed else "Unavailable"

        context = self.navigation(span) | self._downloads(outlook)
        if has_figures:
            title = f"{what} generation over time"
            context["chart"] = step_chart(title, span, outlook.stack, outlook.lines, now=self.now)
        else:
            context["chart"] = None
            context |= self._nothing_out(selection, span)
        if self.form.cleaned_data["view"] == "table":
            context |= self._table(outlook)
        context |= self._consumption(selection, span)
        if outlook.installed:
            context |= self._available_power(outlook.installed, outlook.exact)
        if drift and has_figures:
            context |= self._drift(selection, drift)
        return (
            context
            | {
                "what": what,
                "gate": outlook.gate,
                "surprise": outlook.surprise,
                "missing_at_gate": outlook.missing_at_gate,
                "is_the_total": True,  # The list of its doubts leads back here.
                "tomorrow": self._tomorrow(),
                "groups": GROUPS,
                "group_by": "area" if outlook.group_by == "zone" else outlook.group_by,
                "resolutions": RESOLUTION_NAMES,
                "resolution": self.form.cleaned_data["resolution"],
                "too_fine": outlook.too_fine,
                "partial_notes": [] if outlook.too_fine else self.form.partial_notes(span),
                "hours_before": self.form.cleaned_data["hours_before"],
                "at_present": outlook.exact.at(self.now),
                "peak": outlook.exact.peak(),
                "mean": round(outlook.exact.rough_mean()),
                "caveats": outlook.caveats,
                "earlier_caveats": outlook.earlier_caveats,
                "compare": outlook.since,
                "lookbacks": self._lookbacks(),
                "changes": changes[:MOST_CHANGES],
                "change_count": len(changes),
                "net_mwh": changes.net_mwh() if isinstance(changes, ChangesSince) else None,
            }
        )

    def _tomorrow(self) -> Span:
        now = min(self.now, FOREVER - 4 * DAY)  # `as_of` may be in the last days that Python has.
        return days_span(local(now, self.zone).date() + DAY, 1, self.zone)

    def _lookbacks(self) -> list[tuple[str, datetime]]:
        """Return the label and the time of each link to a comparison with an earlier outlook."""
        minute = self.now.replace(second=0, microsecond=0)
        lookbacks = []
        for label, days in LOOKBACK_DAYS.items():
            lookbacks.append((label, minute - days * DAY))
        return lookbacks

    def _available_power(self, installed: Profile, unavailable: Profile) -> dict[str, Any]:
        available = installed.less(unavailable)
        outage_filters = set(self.controls) - _FILTERS_OF_THE_FLEET
        return {
            "installed_now": installed.at(self.now),
            "left_now": available.at(self.now),
            "lowest": available[int(available.watts.argmin())],
            "mean_left": round(available.rough_mean()),
            "of_resources": bool(self.form.cleaned_data["resource"]),
            "only_some_outages": any(self.request.GET.get(name) for name in outage_filters),
        }

    def _drift(self, selection: Selection, drift: Drift) -> dict[str, Any]:
        """Return the context for how a day's outlook moved, with the largest moves."""
        largest = sorted(drift.moves, key=lambda move: -abs(move.mwh))[:MOST_CHANGES]
        latest_first = sorted(largest, key=drift.moves.index, reverse=True)
        mean = Layer("Mean power out on that day", drift.levels(), "s1")
        return {
            "drift": drift,
            "drift_chart": step_chart("The day’s outlook as it moved", drift.watched, [mean]),
            "drift_caveats": drift_caveats(selection, drift),
            "moves": list(with_notices(latest_first)),
        }

    def _downloads(self, outlook: Outlook) -> dict[str, Any]:
        """Return the context for the download links.

        The figures have every group. The table and a comparison are as the page shows them.
        """
        values = self.form.cleaned_data
        start, end = outlook.span
        common: dict[str, QueryValue] = {
            "start": start,
            "end": end,
            "resolution": None if outlook.too_fine else values["resolution"],
            "align": "true" if self.form.has_aligned_steps(outlook.span) else None,
            "tz": self.zone.key if values["tz"] else None,
            "installed": "true" if outlook.installed else None,
        }
        gate_parameters = {}
        gate_query = None
        if isinstance(outlook.gate, HoursBefore):
            common["resolution"] = values["resolution"]
            gate_parameters["hours_before"] = str(outlook.gate.hours)
        elif outlook.gate:
            gate_parameters["known_at"] = f"{outlook.gate.at:%H:%M}"
            gate_parameters["days_before"] = str(outlook.gate.days_before)
        if outlook.gate:
            gate_query = self.api_query(**common, **gate_parameters, group_by=outlook.grouping)
        return self.download_menu(start=start, end=end) | {
            "figures_query": self.api_query(**common, group_by=outlook.grouping),
            "gate_query": gate_query,
            "table_query": self.api_query(
                **common, group_by=outlook.group_by, compare=outlook.since, **gate_parameters
            ),
        }

    def _nothing_out(self, selection: Selection, span: Span) -> dict[str, Any]:
        """Return the context for a page on which no generation is out.

        Outages that take no generation out may still match, such as those of the grid.
        """
        context = self.elsewhere(selection, span, of_generation(selection))
        context["not_added"] = select(selection).count()
        return context

    def _table(self, outlook: Outlook) -> dict[str, Any]:
        page = self.form.page_of(outlook.spans(), TABLE_ROWS)
        labels = outlook.labels()
        order = outlook.reading_order()
        slots = self.form.slots()
        calendar = slots if slots and slots.aligned and not outlook.too_fine else None
        energies = _energy_by_start(outlook) if calendar else {}
        rows = []
        for row in outlook.rows(page):
            labelled_figures = [(labels[index], row.figures[index]) for index in order]
            name = step_name(row.span, calendar) if calendar else None
            rows.append(
                (row.span, row.total, labelled_figures, name, energies.get(ticks(row.span.start)))
            )
        return {"page": page, "table": rows, "has_energy": bool(calendar)}

    def _consumption(self, selection: Selection, span: Span) -> dict[str, Any]:
        atlas = self.form.atlas
        zones = consumption.zone_sums(selection.areas, self.as_of, span, atlas)
        groups = []
        for zone in zones:
            groups.append(PowerGroup(zone.area, atlas[zone.area].name, zone.levels))
        chart = step_chart(
            "Unavailable consumption over time", span, layers(groups, span), now=self.now
        )
        # Single consumers are confidential, so the API filters their sums by area and period alone.
        changes: dict[str, QueryValue] = {}
        for name in self.controls:
            if name != "area":
                changes[name] = None
        changes.update(start=span.start, end=span.end, align="true")
        return {
            "consumption": chart,
            "consumption_incomplete": any(zone.incomplete for zone in zones),
            "consumption_query": self.api_query(**changes),
        }


def _energy_by_start(outlook: Outlook) -> dict[int, Decimal]:
    """Return the MWh out in each step, by its start in ticks. A mean is too rough to give them."""
    edges = outlook.total.edges
    watt_hours = outlook.exact.watt_hours(edges)
    energies = {}
    for start, energy in zip(edges[:-1].tolist(), watt_hours.tolist(), strict=True):
        energies[start] = Decimal(energy) / MEGA
    return energies


def _has_figures(outlook: Outlook, has_changes: bool, drift: Drift | None) -> bool:
    """Say whether there is anything to draw. An outage that was called off is something."""
    if (outlook.installed or outlook.exact).watts.any() or has_changes:
        return True
    if outlook.surprise and (outlook.surprise.more or outlook.surprise.less):
        return True
    return bool(drift and drift.moves)
