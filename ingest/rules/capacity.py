"""The rules for publication documents with capacity data. The codes are those of real downloads."""

from collections.abc import Iterator

from documents.formats import codes, items
from documents.formats.capacity import CapacityDocument, Point, TimeSeries
from documents.formats.envelope import status_name
from documents.formats.findings import Effect, Finding, Rule
from documents.formats.items import Item
from documents.formats.recognise import UNKNOWN_KIND, describe
from ingest.rules import common

OTHER_DATA = Rule(
    "capacity-item", "A62", Effect.REFUSE, "A series is not of a capacity item that is published"
)


def check(document: CapacityDocument, *, upload: bool) -> Iterator[Finding]:
    series_items = [_item_of(document, series) for series in document.series]
    # The same kind of document carries much that is not published here, such as day-ahead prices.
    is_other_data = bool(series_items) and not any(series_items)
    if is_other_data and document.source is not None:
        yield Finding(UNKNOWN_KIND, document.source.sourceline or 1, "", describe(document.source))
        if not upload or document.type not in items.DOCUMENT_TYPES:
            return
    yield from common.header(document, types=items.DOCUMENT_TYPES)
    yield from common.status(document.status)
    yield from common.valid_eic(document, "domain", common.AREA_CODE)
    yield from common.uses(document, {"receiver": "P"}, "an upload", upload=upload)
    if document.series:
        yield from common.series_ids(document, document.series)
    yield from common.forwards(document, "interval")
    allowed = _business_types_of(document.type)
    for series, item in zip(document.series, series_items, strict=True):
        if item:
            yield from _check_series(document, series, item, upload)
        elif allowed:
            yield from common.one_of(
                series, "business_type", allowed, codes.BUSINESS_TYPES, OTHER_DATA
            )


def _item_of(document: CapacityDocument, series: TimeSeries) -> Item | None:
    return items.BY_CODES.get((document.type, series.business_type))


def _business_types_of(document_type: str) -> list[str]:
    business_types = []
    for type_of_item, business_type in items.BY_CODES:
        if type_of_item == document_type:
            business_types.append(business_type)
    return business_types


def _check_series(
    document: CapacityDocument, series: TimeSeries, item: Item, upload: bool
) -> Iterator[Finding]:
    case = item.title.lower()
    needed = {
        "auction_type": "P",
        "contract": "P",
        "periods": "U" if status_name(document.status) == "active" else "O",
    }
    yield from common.uses(series, needed, case, upload=upload)
    if series.curve_type:
        yield from common.curve_type(series)
    for field in ("in_area", "out_area"):
        yield from common.valid_eic(series, field, common.AREA_CODE)
    yield from common.valid_eic(series, "line", common.RESOURCE_CODE)
    yield from common.zoned(series, "updated_at")

    points: list[Point] = []
    for period in series.periods:
        points += period.points
    yield from common.units(
        series,
        quantities=any(point.quantity is not None for point in points),
        money=any(point.amount is not None for point in points),
    )
    for period in series.periods:
        yield from common.inside(period, document.interval)
    figure = "amount" if item.money else "quantity"
    for point in points:
        yield from common.uses(point, {figure: "U"}, case, upload=upload)
        yield from common.quantity(point, "quantity", upload=upload)
