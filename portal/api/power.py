"""Unavailable power over time."""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from functools import cache
from typing import Annotated, Any

from django import forms
from django.http import HttpResponseBase
from msgspec import UNSET, Meta, Struct, UnsetType, structs
from rest_framework.request import Request
from rest_framework.response import Response

from documents.formats.losses import MEGA, megawatts
from documents.formats.periods import EPOCH
from documents.queries import availability, consumption
from documents.queries.levels import NO_LEVELS, Profile
from documents.queries.selection import undatable
from portal.api.files import attachment
from portal.api.protocol import Route
from portal.exports.bulk import FORMATS
from portal.exports.files import as_csv, as_xlsx
from portal.parameters import AvailabilityFilter, ConsumptionFilter, Parameters


class PowerStep(Struct):
    start: datetime
    end: datetime
    unavailable_mw: Decimal
    planned_mw: Decimal
    forced_mw: Decimal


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
    format = forms.ChoiceField(
        choices=[(name, name) for name in ("json", "csv", "xlsx")],
        help_text="json by default.",
        error_messages={"invalid_choice": "Use json, csv or xlsx."},
    )


class PowerRoute(Route):
    gives = Power
    also_gives = ("text/csv", FORMATS["xlsx"].media_type)

    def answer(self, power: Power, name: str) -> HttpResponseBase:
        format = self.form.cleaned_data["format"] or "json"
        if format == "json":
            return Response(power)
        header = ("key", "name", *PowerStep.__struct_fields__)
        rows: Any = (
            (s.key, s.name, *structs.astuple(step)) for s in power.series for step in s.steps
        )
        return attachment(
            (as_csv if format == "csv" else as_xlsx)(header, rows), format, f"gridnotice-{name}"
        )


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
        unsure = undatable(availability.of_generation(selection)) if selection.as_of else UNSET
        return self.answer(Power(series, found.left_out, unsure), "availability")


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
        return self.answer(Power(series), "consumption")
