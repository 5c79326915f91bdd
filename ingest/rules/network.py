"""Transmission network documents.

Their guide gives the structure only. The codes are those that the Transparency Platform publishes.
"""

from collections.abc import Iterator
from datetime import datetime

from documents.formats.findings import Finding
from documents.formats.localtime import local, midnight, next_month
from documents.formats.network import (
    COSTS,
    COUNTERTRADING,
    EXPANSION,
    REDISPATCH,
    TYPES,
    NetworkDocument,
    TimeSeries,
)
from documents.formats.notice import Notice
from documents.formats.periods import HOUR
from ingest.rules import common

BUSINESS_TYPES = {
    "A90": ("B01", "B02"),
    "A63": ("A46", "A85"),
    "A91": ("B03",),
    "A92": ("A46", "B03", "B04"),
}
POINT = common.table(
    "           A90 A63 A91 A92",
    """
    quantity    O   U   U   O
    amount      O   O   O   U
    """,
)


def check(document: NetworkDocument, *, upload: bool) -> Iterator[Finding]:
    yield from common.header(document, types=TYPES)
    yield from common.process(document, "A16", "A35")
    yield from common.status(document.status)
    yield from common.series_ids(document, document.series)
    yield from common.forwards(document, "interval")
    if document.type in TYPES:
        for series in document.series:
            yield from _series(document, series, upload)


def _series(document: NetworkDocument, series: TimeSeries, upload: bool) -> Iterator[Finding]:
    case = f"type {document.type}"
    yield from common.business_type(series, series.business_type, BUSINESS_TYPES[document.type])
    yield from common.curve_type(series)
    for field in ("in_area", "out_area"):
        yield from common.valid_eic(series, field, common.AREA_CODE)
    yield from common.valid_eic(series, "party", common.PARTY_CODE)
    for asset in series.assets:
        yield from common.valid_eic(asset, "code", common.RESOURCE_CODE)
    for reason in series.reasons:
        yield from common.reason_text(reason, explained=False)

    points = [point for period in series.periods for point in period.points]
    yield from common.units(
        series,
        quantities=any(p.quantity is not None or p.redispatched is not None for p in points),
        money=document.type == COSTS or any(p.amount is not None for p in points),
    )
    for period in series.periods:
        yield from common.inside(period, document.interval)
    for point in points:
        yield from common.uses(point, POINT[document.type], case, upload=upload)
        # Dismantling lowers the capacity.
        yield from common.quantity(
            point, "quantity", upload=upload, signed=document.type == EXPANSION
        )
        yield from common.quantity(point, "redispatched", upload=upload)


def due_at(notice: Notice) -> datetime | None:
    """Return the deadline of its earliest series (Regulation 543/2013, article 13)."""
    if notice.type in (REDISPATCH, COUNTERTRADING) and notice.series:
        return min(series.end_at for series in notice.series) + HOUR
    if notice.type == COSTS and notice.series:
        first = min(notice.series, key=lambda series: series.start_at)
        # This looks at noon, because the month may start at the midnight of a neighbouring zone.
        month = local(first.start_at + 12 * HOUR, first.zone).date()
        return midnight(next_month(next_month(month)), first.zone)
    return None
