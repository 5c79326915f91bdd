"""An outage as JSON."""

from datetime import datetime
from decimal import Decimal

from msgspec import UNSET, Struct, UnsetType

from documents.formats import codes
from documents.formats import notice as content
from documents.queries.areas import Atlas
from documents.queries.published import Published
from portal.api import shapes
from portal.api.shapes import AreaName, Code, GridAsset, Named, Reason


class ZoneImpact(Struct):
    area: AreaName | None
    unavailable_import_mw: Decimal | None
    unavailable_export_mw: Decimal | None


class OutageStep(Struct):
    """From `start` up to `end`. An offshore step has `feed_in_mw` instead of the other figures."""

    start: datetime
    end: datetime
    available_mw: Decimal | UnsetType | None = UNSET
    unavailable_mw: Decimal | UnsetType | None = UNSET
    feed_in_mw: Decimal | UnsetType = UNSET
    installed_mw: Decimal | UnsetType | None = UNSET
    zones: list[ZoneImpact] | UnsetType = UNSET


class OutageSeries(Struct):
    mrid: str
    business_type: Code | None
    start: datetime
    end: datetime
    area: AreaName | None
    in_area: AreaName | None
    out_area: AreaName | None
    plant: Named | None
    unit: Named | None
    location: str | None
    fuel: Code | None
    assets: list[GridAsset]
    nominal_mw: Decimal | None
    reasons: list[Reason]
    steps: list[OutageStep]


class Outage(shapes.Notice):
    planned: bool | None
    series: list[OutageSeries]


def present(published: Published, atlas: Atlas) -> Outage:
    notice = published.notice
    return Outage(
        **shapes.notice_fields(published, atlas),
        planned=notice.planned,
        series=[_series(notice, series, atlas) for series in notice.series],
    )


def _named(code: str | None, name: str | None) -> Named | None:
    return Named(code, name) if code or name else None


def _series(notice: content.Notice, series: content.Series, atlas: Atlas) -> OutageSeries:
    return OutageSeries(
        mrid=series.mrid,
        business_type=shapes.code(series.business_type, codes.BUSINESS_TYPES),
        start=series.start_at,
        end=series.end_at,
        area=shapes.area(series.area, atlas),
        in_area=shapes.area(series.in_area, atlas),
        out_area=shapes.area(series.out_area, atlas),
        plant=_named(series.plant, series.plant_name),
        unit=_named(series.unit, series.unit_name),
        location=series.location,
        fuel=shapes.code(series.fuel, codes.RESOURCE_TYPES),
        assets=shapes.assets(series.assets),
        nominal_mw=series.nominal_mw,
        reasons=shapes.reasons(series.reasons),
        steps=[_step(notice, series, step, atlas) for step in series.steps],
    )


def _step(
    notice: content.Notice, series: content.Series, step: content.Step, atlas: Atlas
) -> OutageStep:
    if step.feed_in is not None:
        return OutageStep(step.start_at, step.end_at, feed_in_mw=step.feed_in)
    shown = OutageStep(step.start_at, step.end_at, step.quantity, notice.unavailable(series, step))
    if notice.type == content.TRANSMISSION or step.installed is not None or step.zones:
        shown.installed_mw = step.installed
        shown.zones = [
            ZoneImpact(shapes.area(zone.area, atlas), zone.import_mw, zone.export_mw)
            for zone in step.zones
        ]
    return shown
