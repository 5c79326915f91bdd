"""The rules for transmission network documents.

Their guide gives the structure only. The codes are those that the Transparency Platform publishes.
"""

from collections.abc import Iterator
from datetime import date, datetime, tzinfo

from documents.formats import codes
from documents.formats.envelope import status_name
from documents.formats.findings import Effect, Finding, Rule
from documents.formats.localtime import local, midnight, next_month
from documents.formats.network import (
    COSTS,
    COUNTERTRADING,
    CRITICAL_ELEMENTS,
    EXPANSION,
    REDISPATCH,
    TYPES,
    NetworkDocument,
    Point,
    TimeSeries,
)
from documents.formats.notice import PROJECT_STATUSES, Notice
from documents.formats.periods import FOREVER, HOUR
from ingest.rules import common

NOT_A_YEAR = Rule(
    "period-not-a-year", "A04", Effect.FLAG, "Critical network elements are not for a calendar year"
)

ELEMENT_CONSTRAINT = "B40"
BUSINESS_TYPES = {
    "A90": ("B01", "B02"),
    "A63": ("A46", "A85"),
    "A91": ("B03",),
    "A92": ("A46", "B03", "B04"),
}
# The columns are expansion projects (A90), redispatch (A63), countertrading (A91), the costs of
# congestion (A92) and critical elements (B07). See `common.uses` for the letters.
SERIES = common.table(
    "           A90 A63 A91 A92 B07",
    """
    in_area     O   O   O   O   U
    out_area    O   O   O   O   U
    assets      O   O   O   O   U
    """,
)
POINT = common.table(
    "           A90 A63 A91 A92 B07",
    """
    quantity    O   U   U   O   O
    amount      O   O   O   U   O
    """,
)


def check(document: NetworkDocument, *, upload: bool) -> Iterator[Finding]:
    yield from common.header(document, types=TYPES)
    yield from common.process(document, "A16", "A35")
    yield from common.status(document.status, *PROJECT_STATUSES)
    if document.series or status_name(document.status) not in ("cancelled", "withdrawn"):
        yield from common.series_ids(document, document.series)
    yield from common.forwards(document, "interval")
    if document.type == CRITICAL_ELEMENTS:
        yield from _check_calendar_year(document)
    if document.type in TYPES:
        for series in document.series:
            yield from _check_series(document, series, upload)


def _check_calendar_year(document: NetworkDocument) -> Iterator[Finding]:
    """Accept a calendar year in any zone that is up to half a day from UTC."""
    if document.interval.damaged or document.interval.end > FOREVER - 12 * HOUR:
        return
    # Half a day after any such midnight, it is 1 January in UTC.
    start = document.interval.start + 12 * HOUR
    end = document.interval.end + 12 * HOUR
    starts_at_new_year = start.month == 1 and start.day == 1
    if not starts_at_new_year or end != start.replace(year=min(start.year + 1, 9999)):
        message = f"{document.interval.span} is not a calendar year. These are published yearly."
        yield document.finding(NOT_A_YEAR, "interval", message)


def _check_series(document: NetworkDocument, series: TimeSeries, upload: bool) -> Iterator[Finding]:
    case = f"type {document.type}"
    allowed = BUSINESS_TYPES.get(document.type)
    if allowed:
        yield from common.business_type(series, series.business_type, allowed)
    # No guide or platform fixes a business type for B07, so any listed code is accepted.
    elif series.business_type not in codes.BUSINESS_TYPES:
        yield from common.business_type(series, series.business_type, (ELEMENT_CONSTRAINT,))
    yield from common.uses(series, SERIES[document.type], case, upload=upload)
    yield from common.curve_type(series)
    for field in ("in_area", "out_area"):
        yield from common.valid_eic(series, field, common.AREA_CODE)
    yield from common.valid_eic(series, "party", common.PARTY_CODE)
    for asset in series.assets:
        yield from common.valid_eic(asset, "code", common.RESOURCE_CODE)
    for reason in series.reasons:
        yield from common.reason_text(reason, explained=False)

    points: list[Point] = []
    for period in series.periods:
        points += period.points
    has_quantities = any(_has_quantity(point) for point in points)
    has_money = document.type == COSTS or any(point.amount is not None for point in points)
    yield from common.units(series, quantities=has_quantities, money=has_money)
    for period in series.periods:
        yield from common.inside(period, document.interval)
    for point in points:
        yield from common.uses(point, POINT[document.type], case, upload=upload)
        # Dismantling lowers the capacity, so type A90 may have a signed quantity.
        yield from common.quantity(
            point, "quantity", upload=upload, signed=document.type == EXPANSION
        )
        yield from common.quantity(point, "redispatched", upload=upload)


def _has_quantity(point: Point) -> bool:
    return point.quantity is not None or point.redispatched is not None


def due_at(notice: Notice) -> datetime | None:
    """Return the deadline of a notice's earliest series (Regulation 543/2013, article 13).

    A redispatch or a countertrade that ends at 14:00 is due at 15:00.
    """
    if notice.type in (REDISPATCH, COUNTERTRADING) and notice.series:
        return min(series.end_at for series in notice.series) + HOUR
    if notice.type == COSTS and notice.series:
        first = min(notice.series, key=lambda series: series.start_at)
        # This looks at noon, because the month may start at the midnight of a neighbouring zone.
        month = local(first.start_at + 12 * HOUR, first.zone).date()
        return costs_due_at(month, first.zone)
    return None


def costs_due_at(month: date, zone: tzinfo) -> datetime:
    """Return the end of the month after. The costs of March are due as 1 May begins."""
    return midnight(next_month(next_month(month)), zone)
