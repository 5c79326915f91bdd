"""Notices as table rows: one for each step, or one for a notice that has none."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from documents.formats import codes
from documents.formats.notice import Notice, Series, Step, Terms, ZoneImpact
from documents.queries.areas import Atlas
from documents.queries.published import Published


class _Cell(NamedTuple):
    """All that one row can draw on."""

    p: Published
    n: Notice
    s: Series
    t: Terms
    step: Step | None
    zone: ZoneImpact | None
    atlas: Atlas


def _title(code: str | None, code_list: codes.CodeList) -> str | None:
    return code_list.title(code) if code else None


def _joined(values: Iterator[str | None]) -> str | None:
    return "; ".join(filter(None, values)) or None


def _of_step(name: str) -> Callable[[_Cell], Any]:
    return lambda c: getattr(c.step, name, None)


Columns = dict[str, Callable[[_Cell], Any]]

_HEAD: Columns = {
    "id": lambda c: c.p.id,
    "mrid": lambda c: c.n.mrid,
    "revision": lambda c: c.n.number,
    "type": lambda c: c.n.type,
    "status": lambda c: c.n.status,
    "start": lambda c: c.step.start_at if c.step else c.n.start_at,
    "end": lambda c: c.step.end_at if c.step else c.n.end_at,
}
_TAIL: Columns = {
    "reason_code": lambda c: _joined(r.code for r in (*c.n.reasons, *c.s.reasons)),
    "reason": lambda c: _joined(
        r.text or codes.REASONS.title(r.code) for r in (*c.n.reasons, *c.s.reasons)
    ),
    "notice_start": lambda c: c.n.start_at,
    "notice_end": lambda c: c.n.end_at,
    "sender": lambda c: c.n.sender,
    "created_at": lambda c: c.n.created_at,
    "published_at": lambda c: c.p.published_at,
    "flags": lambda c: " ".join(c.p.flags) or None,
}
_GRID: Columns = {
    "in_area": lambda c: c.s.in_area,
    "in_area_name": lambda c: c.s.in_area and c.atlas[c.s.in_area].short_name,
    "out_area": lambda c: c.s.out_area,
    "out_area_name": lambda c: c.s.out_area and c.atlas[c.s.out_area].short_name,
    "assets": lambda c: _joined(asset.resource for asset in c.s.assets),
    "asset_names": lambda c: _joined(asset.name or asset.location for asset in c.s.assets),
    "series": lambda c: c.s.mrid,
}
_FIGURES: Columns = {
    "business_type": lambda c: c.s.business_type,
    "business_type_title": lambda c: _title(c.s.business_type, codes.BUSINESS_TYPES),
    "quantity": _of_step("quantity"),
    "unit": lambda c: c.t.measure,
    "amount": _of_step("amount"),
    "currency": lambda c: c.t.currency,
    "resolution": lambda c: str(c.step.resolution) if c.step and c.step.resolution else None,
    "total_mwh": lambda c: c.step and c.s.energy([c.step]),
    "total_amount": lambda c: c.step and c.s.money([c.step]),
}
_OWN: dict[str, Columns] = {
    "outage": {
        "planned": lambda c: c.n.planned,
        "nominal_mw": lambda c: c.s.nominal_mw,
        "available_mw": _of_step("quantity"),
        "unavailable_mw": lambda c: c.step and c.n.unavailable(c.s, c.step),
        "area": lambda c: c.s.area,
        "area_name": lambda c: c.s.area and c.atlas[c.s.area].short_name,
        "plant": lambda c: c.s.plant,
        "plant_name": lambda c: c.s.plant_name,
        "unit": lambda c: c.s.unit,
        "unit_name": lambda c: c.s.unit_name,
        "fuel": lambda c: c.s.fuel,
        "fuel_title": lambda c: _title(c.s.fuel, codes.RESOURCE_TYPES),
        "location": lambda c: c.s.location,
        **_GRID,
        "feed_in_mw": _of_step("feed_in"),
        "installed_mw": _of_step("installed"),
        "impact_zone": lambda c: c.zone and c.zone.area,
        "unavailable_import_mw": lambda c: c.zone and c.zone.import_mw,
        "unavailable_export_mw": lambda c: c.zone and c.zone.export_mw,
    },
    "market-information": {"areas": lambda c: " ".join(c.atlas[a].short_name for a in c.p.areas)},
    "network": {
        **_FIGURES,
        "total_redispatch": _of_step("redispatched"),
        "direction": lambda c: _title(c.t.direction, codes.DIRECTIONS),
        "resource_type": lambda c: c.t.resource_type,
        **_GRID,
    },
    "capacity": {
        **_FIGURES,
        "price": _of_step("price"),
        "auction": lambda c: c.t.auction,
        "auction_type": lambda c: c.t.auction_type,
        "contract": lambda c: c.t.contract,
        "category": lambda c: c.t.category,
        "position": lambda c: c.t.position,
        **_GRID,
    },
}
COLUMNS = {kind: _HEAD | own | _TAIL for kind, own in _OWN.items()}


def rows(published: Published, atlas: Atlas) -> Iterator[list[Any]]:
    """A step with figures for several zones has a row for each zone."""
    notice = published.notice
    getters = COLUMNS[notice.kind].values()
    blank = Series(mrid="", business_type="", start_at=notice.start_at, end_at=notice.start_at)
    for series in notice.series or (blank,):
        terms = series.terms or Terms()
        for step in series.steps or (None,):
            for zone in (step.zones if step else ()) or (None,):
                cell = _Cell(published, notice, series, terms, step, zone, atlas)
                yield [get(cell) for get in getters]
