"""Unavailable power over time."""

from datetime import datetime
from decimal import Decimal

from msgspec import Struct
from rest_framework.request import Request
from rest_framework.response import Response

from documents.formats.values import plain
from documents.queries import consumption
from documents.queries.levels import Level
from portal.api.protocol import BadParameters, Route
from portal.api.shapes import Number
from portal.parameters import ConsumptionFilter, TooFine


class PowerStep(Struct):
    start: datetime
    end: datetime
    unavailable_mw: Number
    planned_mw: Number
    forced_mw: Number


class ZoneSeries(Struct):
    """`incomplete` says that a unit without a known nominal power is missing from the sum."""

    key: str
    name: str
    incomplete: bool
    steps: list[PowerStep]


class ConsumptionSums(Struct):
    series: list[ZoneSeries]


def _steps(levels: list[Level]) -> list[PowerStep]:
    def tidy(number: Decimal) -> Decimal:
        return Decimal(plain(number))

    return [
        PowerStep(s.start, s.end, tidy(s.mw), tidy(s.planned_mw), tidy(s.forced_mw)) for s in levels
    ]


class Consumption(Route):
    """Unavailable consumption, summed for each bidding zone. Single units are confidential."""

    takes = ConsumptionFilter
    gives = ConsumptionSums

    def get(self, request: Request) -> Response:
        form, as_of = self.form, self.form.cleaned_data["as_of"]
        span = form.span(lambda: consumption.extent(form.areas(), as_of))
        sums = consumption.zone_sums(form.areas(), as_of, span) if span else []
        try:
            resolved = form.resolved([zone.levels for zone in sums], span)
        except TooFine as error:
            raise BadParameters({"resolution": str(error)}) from None
        return Response(
            ConsumptionSums(
                [
                    ZoneSeries(
                        zone.area, form.atlas[zone.area].name, zone.incomplete, _steps(levels)
                    )
                    for zone, levels in zip(sums, resolved, strict=True)
                ]
            )
        )
