"""The routes for unavailable generation and consumption over time.

`documents.queries.availability` and `consumption` add up the notices. This module writes their sums
as JSON or as a table. A long table has a row for each group and step, and a wide one has a row for
each step and a column for each group.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from functools import cache
from itertools import zip_longest
from typing import Annotated, Any, NamedTuple

import numpy as np
from django import forms
from django.http import HttpResponseBase
from msgspec import UNSET, Meta, Struct, UnsetType
from rest_framework.request import Request
from rest_framework.response import Response

from documents.formats.losses import MEGA, megawatts
from documents.formats.periods import EPOCH, Span
from documents.queries import availability, consumption, time_limit
from documents.queries.availability import TOTAL, Availability, PowerGroup, installed_totals
from documents.queries.backtest import Gate
from documents.queries.levels import NO_LEVELS, Array, Profile, added_up
from documents.queries.selection import Selection
from portal.api.caveats import DoubtCounts, Stale, Uncovered, Unknown, with_caveats
from portal.api.files import TABLE_TYPES, format_field, table_file
from portal.api.protocol import RouteView
from portal.filters.parameters import Parameters
from portal.sums.doubts import caveats_of_consumption
from portal.sums.parameters import AvailabilityFilter, ConsumptionFilter, TooFine
from portal.wording.caveats import Caveats


class PowerStep(Struct):
    start: datetime
    end: datetime
    unavailable_mw: Decimal
    planned_mw: Decimal
    forced_mw: Decimal
    installed_mw: Decimal | UnsetType = UNSET
    available_mw: Decimal | UnsetType = UNSET


_FIGURES_OF_OUTAGES = ("unavailable_mw", "planned_mw", "forced_mw")
_FIGURES_OF_THE_FLEET = ("installed_mw", "available_mw")  # These need `installed=true`.
_LONG_HEADER = ("key", "name", "start", "end", *_FIGURES_OF_OUTAGES)

# These are the limits of a wide table.
MAX_CELLS = 2_000_000
MAX_COLUMNS = 16_000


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


def _instants(edges: Array) -> list[datetime]:
    """Return a profile's edges, which are microseconds since 1970, as instants."""
    offsets = edges.astype("timedelta64[us]").tolist()
    return [EPOCH + offset for offset in offsets]


def _as_megawatts(watts: Array) -> Iterable[Decimal | int]:
    """Convert powers exactly. If all are whole megawatts, they stay ints, which is much quicker."""
    if (watts % MEGA).any():
        return map(cache(megawatts), watts.tolist())  # The same power comes again and again.
    whole_megawatts: list[int] = (watts // MEGA).tolist()
    return whole_megawatts


def _figures(
    unavailable: Profile, installed: Profile | None, edges: Array
) -> dict[str, Iterable[Decimal | int]]:
    """Return each figure between each two of the edges, in the order of `PowerStep`'s fields."""
    out = unavailable.on(edges)
    watts = {
        "unavailable_mw": out.watts,
        "planned_mw": out.planned_watts,
        "forced_mw": out.forced().watts,
    }
    if installed:
        watts["installed_mw"] = installed.on(edges).watts
        watts["available_mw"] = watts["installed_mw"] - out.watts
    megawatts: dict[str, Iterable[Decimal | int]] = {}
    for name, power in watts.items():
        megawatts[name] = _as_megawatts(power)
    return megawatts


def _steps(unavailable: Profile, installed: Profile | None = None) -> list[PowerStep]:
    """Return a step for each stretch in which neither profile changes."""
    edges = np.union1d(unavailable.edges, installed.edges) if installed else unavailable.edges
    instants = _instants(edges)
    starts, ends = instants[:-1], instants[1:]
    figures = _figures(unavailable, installed, edges)
    # `map` takes one item from each column for each step. There may be 200,000 steps.
    return list(map(PowerStep, starts, ends, *figures.values()))


class Formats(Parameters):
    format = format_field("json", "csv", "xlsx")


class PowerView(RouteView):
    gives = Power
    also_gives = TABLE_TYPES


class _Table(NamedTuple):
    header: list[str]
    rows: Iterable[Sequence[object]]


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
    all_series: list[PowerSeries], *, with_installed: bool, with_key_parts: bool
) -> Iterator[list[object]]:
    for series in all_series:
        key_parts = series.key.split(",", 1) if with_key_parts else []
        for step in series.steps:
            row = _long_row(series, step)
            if with_installed:
                row += [step.installed_mw, step.available_mw]
            yield [*row, *key_parts]


def _consumption_rows(all_series: list[PowerSeries]) -> Iterator[list[object]]:
    for series in all_series:
        for step in series.steps:
            yield [*_long_row(series, step), series.incomplete]


class AvailabilityParameters(AvailabilityFilter, Formats):
    layout = forms.ChoiceField(
        choices=[(name, name) for name in ("long", "wide")],
        help_text="wide gives a file with a row for each time, and a column for each group.",
        error_messages={"invalid_choice": "Use long or wide."},
    )
    figure = forms.ChoiceField(
        choices=[(name, name) for name in _FIGURES_OF_OUTAGES + _FIGURES_OF_THE_FLEET],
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
        has_gate = values["known_at"] is not None
        span = form.span(lambda: availability.extent(selection, ever=has_gate))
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
            return Response(with_caveats(answer, caveats), headers=caveats.headers())
        return table_file(header, rows, format, "availability", caveats)

    def _sums(self, selection: Selection, span: Span | None, gate: Gate | None) -> Availability:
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
            series.append(PowerSeries(group.key, group.name, _steps(out, fleet)))
        return series

    def _long_table(self, groups: list[PowerGroup], span: Span | None) -> _Table:
        values = self.form.cleaned_data
        with_installed = bool(values["installed"])
        by_two = "," in values["group_by"]
        header = list(_LONG_HEADER)
        if with_installed:
            header += _FIGURES_OF_THE_FLEET
        if by_two:  # Grouping by two things gives each a column of its own.
            header += values["group_by"].split(",")
        series = self._series(groups, span)
        rows = _availability_rows(series, with_installed=with_installed, with_key_parts=by_two)
        return _Table(header, rows)

    def _wide_table(self, groups: list[PowerGroup], span: Span | None) -> _Table:
        """Return one figure, with a column for each group and a last one for the total."""
        values = self.form.cleaned_data
        default_figure = "available_mw" if values["installed"] else "unavailable_mw"
        figure = values["figure"] or default_figure
        # Without a grouping, the only group is the total, which gets its column anyway.
        in_columns = groups if values["group_by"] else []
        header = _wide_header(in_columns, figure)
        if span is None:
            return _Table(header, ())

        unavailable = [group.levels for group in in_columns]
        unavailable.append(added_up([group.levels for group in groups], span))
        installed = installed_totals(in_columns)
        if values["installed"]:
            installed.append(added_up(installed_totals(groups), span))
        unavailable = self.form.resolved(unavailable, span)
        installed = self.form.resolved(installed, span)

        # A row ends wherever any column changes.
        edges = np.unique(np.concatenate([profile.edges for profile in unavailable + installed]))
        if len(edges) * len(unavailable) > MAX_CELLS or len(unavailable) > MAX_COLUMNS:
            limits = f"{MAX_CELLS:,} cells and {MAX_COLUMNS:,} columns"
            raise TooFine(
                f"A wide table has up to {limits}. Take a resolution, or narrow the filter."
            )
        instants = _instants(edges)
        columns: list[Iterable[object]] = [instants[:-1], instants[1:]]
        for out, fleet in zip_longest(unavailable, installed):
            columns.append(_figures(out, fleet, edges)[figure])
        rows = zip(*columns, strict=False)
        return _Table(header, rows)


def _wide_header(groups: list[PowerGroup], figure: str) -> list[str]:
    """Return headers like `Nuclear (available)`. Groups that share a name also get their keys."""
    suffix = "" if figure == "unavailable_mw" else f" ({figure.removesuffix('_mw')})"
    times_used = Counter(group.name for group in groups)
    header = ["start", "end"]
    for group in groups:
        name = f"{group.name} {group.key}" if times_used[group.name] > 1 else group.name
        header.append(name + suffix)
    header.append(TOTAL + suffix)
    return header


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
            all_series.append(PowerSeries(zone.area, name, _steps(levels), zone.incomplete))
        caveats = caveats_of_consumption(
            Selection(areas=areas, as_of=as_of), [zone.area for zone in zones], span
        )

        format = form.cleaned_data["format"] or "json"
        if format == "json":
            answer = with_caveats(Power(all_series), caveats)
            return Response(answer, headers=caveats.headers())
        notes = []
        for series in all_series:
            if series.incomplete:
                notes.append(f"{series.name} lacks a unit of unknown size.")
        header = (*_LONG_HEADER, "incomplete")
        rows = _consumption_rows(all_series)
        return table_file(header, rows, format, "consumption", caveats, notes)
