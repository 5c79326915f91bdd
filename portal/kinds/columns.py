"""Notices as table rows: one for each step, or one for a notice that has none."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from documents.formats import codes
from documents.formats.notice import Notice, Series, Step, Terms, ZoneImpact
from documents.queries.areas import Atlas
from documents.queries.published import Published


class Cell(NamedTuple):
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


def _joined(values: Iterator[str | None]) -> str | None:
    return "; ".join(filter(None, values)) or None


def of_step(name: str) -> Callable[[Cell], Any]:
    return lambda c: getattr(c.step, name, None)


Columns = dict[str, Callable[[Cell], Any]]

_HEAD: Columns = {
    "id": lambda c: c.published.id,
    "mrid": lambda c: c.notice.mrid,
    "revision": lambda c: c.notice.number,
    "type": lambda c: c.notice.type,
    "status": lambda c: c.notice.status,
    "start": lambda c: c.step.start_at if c.step else c.notice.start_at,
    "end": lambda c: c.step.end_at if c.step else c.notice.end_at,
}
_TAIL: Columns = {
    "reason_code": lambda c: _joined(r.code for r in (*c.notice.reasons, *c.series.reasons)),
    "reason": lambda c: _joined(
        r.text or codes.REASONS.title(r.code) for r in (*c.notice.reasons, *c.series.reasons)
    ),
    "notice_start": lambda c: c.notice.start_at,
    "notice_end": lambda c: c.notice.end_at,
    "sender": lambda c: c.notice.sender,
    "created_at": lambda c: c.notice.created_at,
    "published_at": lambda c: c.published.published_at,
    "flags": lambda c: " ".join(c.published.flags) or None,
}
_SOURCE: Columns = {
    "source": lambda c: c.published.source,
    "credit": lambda c: c.published.credit or None,
}
GRID: Columns = {
    "in_area": lambda c: c.series.in_area,
    "in_area_name": lambda c: c.series.in_area and c.atlas[c.series.in_area].short_name,
    "out_area": lambda c: c.series.out_area,
    "out_area_name": lambda c: c.series.out_area and c.atlas[c.series.out_area].short_name,
    "assets": lambda c: _joined(asset.resource for asset in c.series.assets),
    "asset_names": lambda c: _joined(asset.name or asset.location for asset in c.series.assets),
    "series": lambda c: c.series.mrid,
}
FIGURES: Columns = {
    "business_type": lambda c: c.series.business_type,
    "business_type_title": lambda c: title(c.series.business_type, codes.BUSINESS_TYPES),
    "quantity": of_step("quantity"),
    "unit": lambda c: c.terms.measure,
    "amount": of_step("amount"),
    "currency": lambda c: c.terms.currency,
    "resolution": lambda c: str(c.step.resolution) if c.step and c.step.resolution else None,
    "total_mwh": lambda c: c.step and c.series.energy([c.step]),
    "total_amount": lambda c: c.step and c.series.money([c.step]),
}


def between_common(own: Columns, later: Columns | None = None) -> Columns:
    """Return a kind's own columns, between those that every table begins and ends with.

    A column that is added to a released table goes in `later`, so that no other one moves.
    """
    return _HEAD | own | _TAIL | _SOURCE | (later or {})


def rows(published: Published, columns: Columns, atlas: Atlas) -> Iterator[list[Any]]:
    """Yield a notice's table rows. A step with figures for several zones has a row for each."""
    notice = published.notice
    getters = columns.values()
    blank = Series(mrid="", business_type="", start_at=notice.start_at, end_at=notice.start_at)
    for series in notice.series or (blank,):
        terms = series.terms or Terms()
        for step in series.steps or (None,):
            for zone in (step.zones if step else ()) or (None,):
                cell = Cell(published, notice, series, terms, step, zone, atlas)
                yield [get(cell) for get in getters]
