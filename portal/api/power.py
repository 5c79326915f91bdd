"""Unavailable power over time."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from decimal import Decimal
from functools import cache
from itertools import chain
from typing import Annotated, Any

from django.http import HttpResponseBase
from msgspec import UNSET, Meta, Struct, UnsetType, structs
from rest_framework.request import Request
from rest_framework.response import Response

from documents.formats.losses import MEGA, megawatts
from documents.formats.periods import EPOCH
from documents.queries import availability, consumption
from documents.queries.levels import NO_LEVELS, Profile
from portal.api.files import TABLE_TYPES, format_field, table_file
from portal.api.protocol import Route
from portal.filters.parameters import Parameters
from portal.filters.sums import AvailabilityFilter, ConsumptionFilter
from portal.wording.caveats import Caveats


class PowerStep(Struct):
    start: datetime
    end: datetime
    unavailable_mw: Decimal
    planned_mw: Decimal
    forced_mw: Decimal


_HEADER = ("key", "name", *PowerStep.__struct_fields__)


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


def _steps(levels: Profile) -> list[PowerStep]:
    edges = list(map(EPOCH.__add__, levels.edges.astype("timedelta64[us]").tolist()))
    figures: list[Iterable[Any]] = [
        map(cache(megawatts), power.tolist()) if (power % MEGA).any() else (power // MEGA).tolist()
        for power in (levels.watts, levels.planned_watts, levels.forced().watts)
    ]
    return list(map(PowerStep, edges, edges[1:], *figures))


class Formats(Parameters):
    format = format_field("json", "csv", "xlsx")


class PowerRoute(Route):
    gives = Power
    also_gives = TABLE_TYPES


def _rows(series: PowerSeries, *more: object) -> Iterator[tuple[Any, ...]]:
    return ((series.key, series.name, *structs.astuple(step), *more) for step in series.steps)


class AvailabilityParameters(AvailabilityFilter, Formats):
    pass


class Availability(PowerRoute):
    """Unavailable generation. Overlaps, and a plant and its units, are not counted twice."""

    takes = AvailabilityParameters

    def get(self, request: Request) -> HttpResponseBase:
        form, selection = self.form, self.form.selection()
        group_by = form.cleaned_data["group_by"]
        if span := form.span(lambda: availability.extent(selection)):
            found = availability.availability(selection, span, group_by, form.atlas)
        else:
            found = availability.Availability(
                [] if group_by else [availability.Group(availability.TOTAL, "Total", NO_LEVELS)],
                0,
            )
        resolved = form.resolved([group.levels for group in found.groups], span)
        series = [
            PowerSeries(g.key, g.name, _steps(levels))
            for g, levels in zip(found.groups, resolved, strict=True)
        ]
        caveats = Caveats.of(availability.of_generation(selection), found.left_out)
        if (format := form.cleaned_data["format"] or "json") != "json":
            rows = chain.from_iterable(map(_rows, series))
            return table_file(_HEADER, rows, format, "availability", caveats)
        unsure = UNSET if caveats.undatable is None else caveats.undatable
        return Response(Power(series, found.left_out, unsure), headers=caveats.headers())


class ConsumptionParameters(ConsumptionFilter, Formats):
    pass


class Consumption(PowerRoute):
    """Unavailable consumption, summed for each bidding zone. Single units are confidential."""

    takes = ConsumptionParameters

    def get(self, request: Request) -> HttpResponseBase:
        form, as_of = self.form, self.form.cleaned_data["as_of"]
        span = form.span(lambda: consumption.extent(form.areas(), as_of, form.atlas))
        sums = consumption.zone_sums(form.areas(), as_of, span, form.atlas) if span else []
        resolved = form.resolved([zone.levels for zone in sums], span)
        series = [
            PowerSeries(zone.area, form.atlas[zone.area].name, _steps(levels), zone.incomplete)
            for zone, levels in zip(sums, resolved, strict=True)
        ]
        if (format := form.cleaned_data["format"] or "json") == "json":
            return Response(Power(series))
        rows = chain.from_iterable(_rows(one, one.incomplete) for one in series)
        notes = [f"{one.name} lacks a unit of unknown size." for one in series if one.incomplete]
        return table_file((*_HEADER, "incomplete"), rows, format, "consumption", Caveats(), notes)
