"""Notices as table rows: one for each step, or one for a notice that has none.

A kind's CSV and XLSX exports share their `Columns`, which map each header to a function that gives
its cell in a row. The order of the columns is released, so new ones go last.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from documents.formats import codes
from documents.formats.notice import Notice, Series, Step, Terms, ZoneImpact
from documents.queries.areas import Atlas
from documents.queries.published import Published


class RowData(NamedTuple):
    """Everything that a column's function can read to fill its cell in one row."""

    published: Published
    notice: Notice
    series: Series
    terms: Terms
    step: Step | None
    zone: ZoneImpact | None
    atlas: Atlas


def title(code: str | None, code_list: codes.CodeList) -> str | None:
    return code_list.title(code) if code else None


def _joined(values: Iterable[str | None]) -> str | None:
    return "; ".join(filter(None, values)) or None


def of_step(name: str) -> Callable[[RowData], Any]:
    return lambda row: getattr(row.step, name, None)


def area_name(code: str | None, atlas: Atlas) -> str | None:
    return code and atlas[code].short_name


def _reason_codes(row: RowData) -> str | None:
    reasons = row.notice.reasons + row.series.reasons
    return _joined(reason.code for reason in reasons)


def _reason_texts(row: RowData) -> str | None:
    texts = []
    for reason in row.notice.reasons + row.series.reasons:
        texts.append(reason.text or codes.REASONS.title(reason.code))
    return _joined(texts)


def _asset_names(row: RowData) -> str | None:
    names = []
    for asset in row.series.assets:
        names.append(asset.name or asset.location)
    return _joined(names)


def _resolution(row: RowData) -> str | None:
    return str(row.step.resolution) if row.step and row.step.resolution else None


Columns = dict[str, Callable[[RowData], Any]]

_HEAD: Columns = {
    "id": lambda row: row.published.id,
    "mrid": lambda row: row.notice.mrid,
    "revision": lambda row: row.notice.number,
    "type": lambda row: row.notice.type,
    "status": lambda row: row.notice.status,
    "start": lambda row: row.step.start_at if row.step else row.notice.start_at,
    "end": lambda row: row.step.end_at if row.step else row.notice.end_at,
}
_TAIL: Columns = {
    "reason_code": _reason_codes,
    "reason": _reason_texts,
    "notice_start": lambda row: row.notice.start_at,
    "notice_end": lambda row: row.notice.end_at,
    "sender": lambda row: row.notice.sender,
    "created_at": lambda row: row.notice.created_at,
    "published_at": lambda row: row.published.published_at,
    "flags": lambda row: " ".join(row.published.flags) or None,
}
_SOURCE: Columns = {
    "source": lambda row: row.published.source,
    "credit": lambda row: row.published.credit or None,
}
_ARRIVAL: Columns = {
    "received_at": lambda row: row.published.received_at,
    "sequence": lambda row: row.published.public_sequence,
}
GRID: Columns = {
    "in_area": lambda row: row.series.in_area,
    "in_area_name": lambda row: area_name(row.series.in_area, row.atlas),
    "out_area": lambda row: row.series.out_area,
    "out_area_name": lambda row: area_name(row.series.out_area, row.atlas),
    "assets": lambda row: _joined(asset.resource for asset in row.series.assets),
    "asset_names": _asset_names,
    "series": lambda row: row.series.mrid,
}
FIGURES: Columns = {
    "business_type": lambda row: row.series.business_type,
    "business_type_title": lambda row: title(row.series.business_type, codes.BUSINESS_TYPES),
    "quantity": of_step("quantity"),
    "unit": lambda row: row.terms.measure,
    "amount": of_step("amount"),
    "currency": lambda row: row.terms.currency,
    "resolution": _resolution,
    "total_mwh": lambda row: row.series.energy([row.step]) if row.step else None,
    "total_amount": lambda row: row.series.money([row.step]) if row.step else None,
}
COPIES: Columns = {
    "same_as": lambda row: " ".join(row.published.same_as) or None,
    "counts": lambda row: row.published.counts,
}


def between_common(specific: Columns, later: Columns | None = None) -> Columns:
    """Return a kind's own columns, between those that every table begins and ends with.

    `later` has those of its own that were released after the source's. A new one goes after all.
    """
    return _HEAD | specific | _TAIL | _SOURCE | (later or {}) | _ARRIVAL


def rows(published: Published, columns: Columns, atlas: Atlas) -> Iterator[list[Any]]:
    """Yield a notice's table rows. A step with figures for several zones has a row for each."""
    notice = published.notice
    getters = columns.values()
    # A notice without series, such as a bare withdrawal, still gets a row.
    blank = Series(mrid="", business_type="", start_at=notice.start_at, end_at=notice.start_at)
    for series in notice.series or (blank,):
        terms = series.terms or Terms()
        for step in series.steps or (None,):
            zones = step.zones if step else ()
            for zone in zones or (None,):
                row = RowData(published, notice, series, terms, step, zone, atlas)
                yield [get_cell(row) for get_cell in getters]
