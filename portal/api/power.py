"""The routes for unavailable generation and consumption over time.

`documents.queries.availability` and `consumption` add up the notices. This module writes their sums
as JSON or as a table. A long table has a row for each group and step, and a wide one has a row for
each step and a column for each group.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime
from decimal import Decimal
from itertools import zip_longest
from typing import Annotated, Any

import numpy as np
from django import forms
from django.http import HttpResponseBase
from msgspec import UNSET, Meta, Struct, UnsetType
from rest_framework.request import Request
from rest_framework.response import Response

from documents.formats.periods import Span
from documents.queries import availability, consumption, time_limit
from documents.queries.availability import TOTAL, Availability, PowerGroup, installed_totals
from documents.queries.backtest import AnyGate
from documents.queries.levels import NO_LEVELS, Array, Profile, added_up
from documents.queries.selection import Selection
from portal.api.caveats import DoubtCounts, Stale, Uncovered, Unknown, with_caveats
from portal.api.files import TABLE_TYPES, format_field, table_file
from portal.api.protocol import RouteView
from portal.api.wide import PowerTable, WideColumn, in_millions, instants_at, wide_table
from portal.filters.parameters import Parameters
from portal.sums.doubts import caveats_of_consumption
from portal.sums.parameters import AvailabilityFilter, ConsumptionFilter, OverTime
from portal.wording.caveats import Caveats


class PowerStep(Struct):
    start: datetime
    end: datetime
    unavailable_mw: Decimal
    planned_mw: Decimal
    forced_mw: Decimal
    installed_mw: Decimal | UnsetType = UNSET
    available_mw: Decimal | UnsetType = UNSET
    partial: (
        Annotated[bool, Meta(description="If aligned: the period cuts this step short.")]
        | UnsetType
    ) = UNSET
    unavailable_mwh: Decimal | UnsetType = UNSET


_FIGURES_OF_OUTAGES = ("unavailable_mw", "planned_mw", "forced_mw")
_FIGURES_OF_THE_FLEET = ("installed_mw", "available_mw")  # These need `installed=true`.
_ENERGY = "unavailable_mwh"
_LONG_HEADER = ("key", "name", "start", "end", *_FIGURES_OF_OUTAGES)
_OF_ALIGNED_STEPS = ("partial", _ENERGY)


class PowerSeries(Struct):
    """Its steps cover the whole period. `incomplete` marks a consumption sum that lacks a unit."""

    key: str
    name: str
    steps: list[PowerStep]
    incomplete: bool | UnsetType = UNSET


class Power(Struct):
    series: list[PowerSeries]
    left_out: Annotated[int, Meta(description="Notices without a nominal power.")] | UnsetType = (
        UNSET
    )
    undatable: int | UnsetType = UNSET
    from_notices_percent: (
        Annotated[int, Meta(description="Of the installed power.")] | UnsetType
    ) = UNSET
    credit: str | UnsetType = UNSET
    doubts: DoubtCounts = UNSET
    uncovered: Uncovered = UNSET
    stale: Stale = UNSET
    unknown: Unknown = UNSET
    note: str | UnsetType = UNSET


def _figures(unavailable: Profile, installed: Profile | None) -> dict[str, Profile]:
    """Return each figure by its name, in the order of `PowerStep`'s fields."""
    figures = {
        "unavailable_mw": unavailable,
        "planned_mw": unavailable.planned(),
        "forced_mw": unavailable.forced(),
    }
    if installed:
        figures["installed_mw"] = installed
        figures["available_mw"] = installed.less(unavailable)
    return figures


def _edges(unavailable: Profile, installed: Profile | None) -> Array:
    return np.union1d(unavailable.edges, installed.edges) if installed else unavailable.edges


def _steps(unavailable: Profile, installed: Profile | None = None) -> list[PowerStep]:
    """Return a step for each stretch in which neither profile changes."""
    edges = _edges(unavailable, installed)
    instants = instants_at(edges)
    columns: list[Iterable[Any]] = [instants[:-1], instants[1:]]
    for figure in _figures(unavailable, installed).values():
        columns.append(in_millions(figure.on(edges).watts))
    # `map` takes one item from each column for each step. There may be 200,000 steps.
    return list(map(PowerStep, *columns))


def _add_energy(steps: list[PowerStep], edges: Array, exact: Profile, partial: list[str]) -> None:
    """Give aligned steps their MWh, and mark those at the `partial` ends."""
    if not steps:
        return
    for step, mwh in zip(steps, in_millions(exact.watt_hours(edges)), strict=True):
        step.partial = False
        step.unavailable_mwh = Decimal(mwh)
    if "first" in partial:
        steps[0].partial = True
    if "last" in partial:
        steps[-1].partial = True


def saying_partial(
    response: HttpResponseBase, form: OverTime, span: Span | None
) -> HttpResponseBase:
    """Return the response, with a header that names its partial steps if it has any."""
    ends = form.partial_ends(span)
    if ends:
        response["X-Partial-Steps"] = ",".join(ends)
    return response


class Formats(Parameters):
    format = format_field("json", "csv", "xlsx")


class PowerView(RouteView):
    gives = Power
    also_gives = TABLE_TYPES


def _long_row(series: PowerSeries, step: PowerStep) -> list[object]:
    """Return the cells under `_LONG_HEADER`."""
    return [
        series.key,
        series.name,
        step.start,
        step.end,
        step.unavailable_mw,
        step.planned_mw,
        step.forced_mw,
    ]


def _availability_rows(
    all_series: list[PowerSeries], *, with_installed: bool, with_key_parts: bool, aligned: bool
) -> Iterator[list[object]]:
    for series in all_series:
        key_parts = series.key.split(",", 1) if with_key_parts else []
        for step in series.steps:
            row = _long_row(series, step)
            if with_installed:
                row += [step.installed_mw, step.available_mw]
            row += key_parts
            if aligned:
                row += [step.partial, step.unavailable_mwh]
            yield row


def _consumption_rows(all_series: list[PowerSeries], *, aligned: bool) -> Iterator[list[object]]:
    for series in all_series:
        for step in series.steps:
            row = [*_long_row(series, step), series.incomplete]
            if aligned:
                row += [step.partial, step.unavailable_mwh]
            yield row


class AvailabilityParameters(AvailabilityFilter, Formats):
    layout = forms.ChoiceField(
        choices=[(name, name) for name in ("long", "wide")],
        help_text="wide gives a file with a row for each time, and a column for each group.",
        error_messages={"invalid_choice": "Use long or wide."},
    )
    figure = forms.ChoiceField(
        choices=[(name, name) for name in (*_FIGURES_OF_OUTAGES, *_FIGURES_OF_THE_FLEET, _ENERGY)],
        help_text="What a wide table holds: unavailable_mw, or with `installed` available_mw.",
    )

    def clean(self) -> dict[str, Any]:
        values = super().clean()
        if values.get("layout") == "wide" and values.get("format") in ("", "json"):
            self.add_error("format", "A wide table comes as csv or xlsx.")
        if values.get("figure") and values.get("layout") != "wide":
            self.add_error("figure", "It goes with layout=wide.")
        elif values.get("figure") in _FIGURES_OF_THE_FLEET and not values.get("installed"):
            self.add_error("figure", "It needs installed=true.")
        return values


class AvailabilityView(PowerView):
    """Unavailable generation. Overlaps, and a plant and its units, are not counted twice."""

    takes = AvailabilityParameters
    form: AvailabilityParameters

    def get(self, request: Request) -> HttpResponseBase:
        form, values = self.form, self.form.cleaned_data
        selection = form.selection()
        # A gate may have known of outages that were withdrawn later, so those count too.
        span = form.span(lambda: availability.extent(selection, ever=form.has_gate()))
        gate = form.gate(span)
        sums = self._sums(selection, span, gate)
        caveats = Caveats.of_sum(selection, sums, span, gate)

        format = values["format"] or "json"
        if values["layout"] == "wide":
            header, rows = self._wide_table(sums.groups, span)
        elif format != "json":
            header, rows = self._long_table(sums.groups, span)
        else:
            answer = Power(self._series(sums.groups, span), left_out=sums.left_out)
            if caveats.undatable is not None:
                answer.undatable = caveats.undatable
            if caveats.from_notices is not None:
                answer.from_notices_percent = caveats.from_notices
            response = Response(with_caveats(answer, caveats), headers=caveats.headers())
            return saying_partial(response, form, span)
        file = table_file(header, rows, format, "availability", caveats, form.partial_notes(span))
        return saying_partial(file, form, span)

    def _sums(self, selection: Selection, span: Span | None, gate: AnyGate | None) -> Availability:
        group_by = self.form.cleaned_data["group_by"]
        if span is None:
            # A total is there even for an empty period. It just has no steps.
            groups = [] if group_by else [PowerGroup(TOTAL, "Total", NO_LEVELS)]
            return Availability(groups, 0)
        installed = bool(self.form.cleaned_data["installed"])
        return availability.availability(
            selection, span, group_by, self.form.atlas, gate=gate, installed=installed
        )

    def _series(self, groups: list[PowerGroup], span: Span | None) -> list[PowerSeries]:
        unavailable = self.form.resolved([group.levels for group in groups], span)
        installed = self.form.resolved(installed_totals(groups), span)  # Empty unless asked for.
        series = []
        for group, out, fleet in zip_longest(groups, unavailable, installed):
            time_limit.check()
            steps = _steps(out, fleet)
            if self.form.is_aligned():
                _add_energy(steps, _edges(out, fleet), group.levels, self.form.partial_ends(span))
            series.append(PowerSeries(group.key, group.name, steps))
        return series

    def _long_table(self, groups: list[PowerGroup], span: Span | None) -> PowerTable:
        values = self.form.cleaned_data
        with_installed = bool(values["installed"])
        by_two = "," in values["group_by"]
        header = list(_LONG_HEADER)
        if with_installed:
            header += _FIGURES_OF_THE_FLEET
        if by_two:  # Grouping by two things gives each a column of its own.
            header += values["group_by"].split(",")
        aligned = self.form.is_aligned()
        if aligned:
            header += _OF_ALIGNED_STEPS
        series = self._series(groups, span)
        rows = _availability_rows(
            series, with_installed=with_installed, with_key_parts=by_two, aligned=aligned
        )
        return PowerTable(header, rows)

    def _wide_table(self, groups: list[PowerGroup], span: Span | None) -> PowerTable:
        """Return one figure, with a column for each group and a last one for the total."""
        values = self.form.cleaned_data
        default_figure = "available_mw" if values["installed"] else "unavailable_mw"
        figure = values["figure"] or default_figure
        # Without a grouping, the only group is the total, which gets its column anyway.
        in_columns = groups if values["group_by"] else []
        headings = _wide_headings(self._all_groups(in_columns), figure)
        columns = {key: WideColumn(heading, None) for key, heading in headings.items()}
        if span is None:
            return wide_table(list(columns.values()))

        keys = [group.key for group in in_columns] + [TOTAL]
        exact = [group.levels for group in in_columns]
        exact.append(added_up([group.levels for group in groups], span))
        installed = installed_totals(in_columns)
        if values["installed"]:
            installed.append(added_up(installed_totals(groups), span))
        unavailable = self.form.resolved(exact, span)
        installed = self.form.resolved(installed, span)

        for key, exact_levels, out, fleet in zip_longest(keys, exact, unavailable, installed):
            # Every figure has the same rows, which end wherever either power changes.
            edges = _edges(out, fleet)
            if figure == _ENERGY:
                columns[key] = WideColumn(headings[key], out.on(edges), energy_of=exact_levels)
            else:
                columns[key] = WideColumn(headings[key], _figures(out, fleet)[figure].on(edges))
        return wide_table(list(columns.values()))

    def _all_groups(self, in_period: list[PowerGroup]) -> list[PowerGroup]:
        """Return the groups that get a column, which do not depend on the period."""
        form = self.form
        group_by = form.cleaned_data["group_by"]
        if not group_by:
            return []
        groups = {}
        for group in availability.possible_groups(form.selection(), group_by, form.atlas):
            groups[group.key] = group
        for group in in_period:  # A notice may have come since the sum was made, or gone.
            groups.setdefault(group.key, group)
        return list(groups.values())


def _wide_headings(groups: list[PowerGroup], figure: str) -> dict[str, str]:
    """Return headings like `Nuclear (available)`, by key. Namesakes also show their keys."""
    suffixes = {"unavailable_mw": "", _ENERGY: " (MWh)"}
    suffix = suffixes.get(figure, f" ({figure.removesuffix('_mw')})")
    times_used = Counter(group.name for group in groups)
    headings = {}
    for group in groups:
        name = f"{group.name} {group.key}" if times_used[group.name] > 1 else group.name
        headings[group.key] = name + suffix
    headings[TOTAL] = TOTAL + suffix
    return headings


class ConsumptionParameters(ConsumptionFilter, Formats):
    pass


class ConsumptionView(PowerView):
    """Unavailable consumption, summed for each bidding zone. Single units are confidential."""

    takes = ConsumptionParameters
    form: ConsumptionParameters

    def get(self, request: Request) -> HttpResponseBase:
        form = self.form
        as_of = form.cleaned_data["as_of"]
        areas = form.areas()
        atlas = form.atlas
        span = form.span(lambda: consumption.extent(areas, as_of, atlas))
        zones = consumption.zone_sums(areas, as_of, span, atlas) if span else []
        resolved = form.resolved([zone.levels for zone in zones], span)
        all_series = []
        for zone, levels in zip(zones, resolved, strict=True):
            name = atlas[zone.area].name
            steps = _steps(levels)
            if form.is_aligned():
                _add_energy(steps, levels.edges, zone.levels, form.partial_ends(span))
            all_series.append(PowerSeries(zone.area, name, steps, zone.incomplete))
        caveats = caveats_of_consumption(
            Selection(areas=areas, as_of=as_of), [zone.area for zone in zones], span
        )

        format = form.cleaned_data["format"] or "json"
        if format == "json":
            answer = with_caveats(Power(all_series), caveats)
            return saying_partial(Response(answer, headers=caveats.headers()), form, span)
        notes = form.partial_notes(span)
        for series in all_series:
            if series.incomplete:
                notes.append(f"{series.name} lacks a unit of unknown size.")
        header = [*_LONG_HEADER, "incomplete"]
        if form.is_aligned():
            header += _OF_ALIGNED_STEPS
        rows = _consumption_rows(all_series, aligned=form.is_aligned())
        file = table_file(header, rows, format, "consumption", caveats, notes)
        return saying_partial(file, form, span)
