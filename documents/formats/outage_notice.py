"""Conversion between outage documents and notices."""

from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal

from documents.formats import codes, curves, envelope, outage
from documents.formats.areas import market_time
from documents.formats.common import Interval
from documents.formats.curves import Block
from documents.formats.envelope import Envelope
from documents.formats.findings import Finding
from documents.formats.notice import (
    GENERATION,
    PRODUCTION,
    Asset,
    Cause,
    Notice,
    Series,
    Step,
    ZoneImpact,
)
from documents.formats.outage import OUTAGE, OutageDocument, Period, Point, TimeSeries
from documents.formats.periods import FOREVER, MINUTE, Resolution
from documents.formats.times import Clock

OUTAGE_PROCESS = "A26"

# These are a point's available power, its installed power, and what each zone loses.
_Figures = tuple[Decimal | None, Decimal | None, tuple[ZoneImpact, ...]]


def to_notice(document: OutageDocument, findings: list[Finding]) -> Notice:
    """Decode the document, adding the faults of its curves to `findings`."""
    return Notice(
        **envelope.notice_header(document, OUTAGE.kind),
        start_at=document.interval.start,
        end_at=document.interval.end,
        reasons=envelope.causes(document.reasons),
        series=tuple(_series(series, findings) for series in document.series),
    ).with_own_times()


def _steps(series: TimeSeries, findings: list[Finding]) -> tuple[Step, ...]:
    """Return the steps of available power, followed by those of an offshore grid's feed-in."""
    steps = []
    for block in _decode(series, series.available, findings):
        quantity, installed, zones = block.value
        steps.append(
            Step(block.start, block.end, quantity=quantity, installed=installed, zones=zones)
        )
    for block in _decode(series, series.feed_in, findings):
        quantity, _, _ = block.value
        if quantity is not None:
            steps.append(Step(block.start, block.end, feed_in=quantity))
    return tuple(steps)


def _decode(
    series: TimeSeries, periods: tuple[Period, ...], findings: list[Finding]
) -> list[Block[_Figures]]:
    if not periods:
        return []
    zone = market_time(series.area or series.in_area)
    return curves.decode(periods, series.curve_type, zone, _figures, findings)


def _series(series: TimeSeries, findings: list[Finding]) -> Series:
    assets = []
    for asset in series.assets:
        assets.append(Asset(asset.code or None, asset.name, asset.type, asset.location))
    start_at, end_at = series.span
    return Series(
        mrid=series.mrid,
        business_type=series.business_type,
        start_at=start_at,
        end_at=end_at,
        area=series.area,
        in_area=series.in_area,
        out_area=series.out_area,
        plant=series.plant,
        plant_name=series.plant_name,
        location=series.location,
        fuel=series.fuel,
        unit=series.unit,
        unit_name=series.unit_name,
        nominal_mw=series.nominal_mw,
        reasons=envelope.causes(series.reasons),
        assets=tuple(assets),
        steps=_steps(series, findings),
    )


def _figures(point: Point, _: Resolution) -> _Figures:
    zones = []
    for zone in point.zones:
        zones.append(ZoneImpact(zone.area, zone.import_mw, zone.export_mw))
    # Points that list the same zones in another order must be equal.
    zones.sort(key=lambda zone: zone.area or "")
    return point.quantity, point.installed, tuple(zones)


def to_document(notice: Notice, version: str, cover: Envelope) -> OutageDocument:
    """Return the notice as a document with curve type A03, ready to be written in `version`."""
    if _has_steps_with_seconds(notice):
        notice = _to_the_minute(notice)
    assert notice.end_at is not None
    reasons = notice.reasons
    if not reasons and version < "4:0":
        reasons = (Cause(envelope.COMPLEMENTARY),)  # These versions require a reason.

    id_length = OUTAGE.mrid_length(version)
    time_series = []
    for index, series in enumerate(notice.series):
        mrid = envelope.series_id(series.mrid, index, id_length)
        time_series.append(_time_series(series, notice.type, mrid))
    return OutageDocument(
        **cover.header(notice),
        revision=notice.number,
        process=OUTAGE_PROCESS,
        interval=Interval(
            start=min(notice.start_at, notice.interval_start_at or notice.start_at),
            end=max(notice.end_at, notice.interval_end_at or notice.end_at),
        ),
        status=envelope.status_element(notice.status),
        series=tuple(time_series),
        reasons=envelope.reason_elements(reasons),
    )


def _has_steps_with_seconds(notice: Notice) -> bool:
    for series in notice.series:
        for step in series.steps:
            for edge in (step.start_at, step.end_at):
                if edge.second or edge.microsecond:
                    return True
    return False


def _nearest_minute(at: datetime) -> datetime:
    return (min(at, FOREVER - MINUTE) + MINUTE / 2).replace(second=0, microsecond=0)


def _to_the_minute(notice: Notice) -> Notice:
    """Round a notice's times, as a period has no seconds."""
    rounded = [_series_to_the_minute(series) for series in notice.series]
    start = min(series.start_at for series in rounded)
    end = max(series.end_at for series in rounded)
    return replace(notice, start_at=start, end_at=end, series=tuple(rounded))


def _series_to_the_minute(series: Series) -> Series:
    """Round a series' times. A step may vanish, but if all would, the deepest lasts a minute."""
    rounded = []
    for step in series.steps:
        rounded.append(step.during(_nearest_minute(step.start_at), _nearest_minute(step.end_at)))
    lasting = []
    for step in rounded:
        if step.start_at < step.end_at:
            lasting.append(step)
    if rounded and not lasting:
        deepest = min(rounded, key=lambda step: step.quantity or 0)
        lasting = [deepest.during(deepest.start_at, deepest.start_at + MINUTE)]

    edges = [_nearest_minute(series.start_at), _nearest_minute(series.end_at)]
    for step in lasting:
        edges.extend(step.span)
    return replace(series, start_at=min(edges), end_at=max(edges), steps=tuple(lasting))


def _time_series(series: Series, type: str, mrid: str) -> TimeSeries:
    return TimeSeries(
        mrid=mrid,
        business_type=series.business_type,
        area=series.area,
        in_area=series.in_area,
        out_area=series.out_area,
        start_date=series.start_at.date(),
        start_time=Clock.of(series.start_at),
        end_date=series.end_at.date(),
        end_time=Clock.of(series.end_at),
        measure="MAW",
        curve_type=curves.VARIABLE_BLOCKS,
        plant=series.plant,
        plant_name=series.plant_name,
        location=series.location,
        fuel=envelope.listed(series.fuel, codes.RESOURCE_TYPES),
        unit=series.unit,
        unit_name=series.unit_name,
        nominal_mw=envelope.one_decimal(series.nominal_mw),
        assets=tuple(_asset_element(asset) for asset in series.assets),
        available=curves.as_periods(_available_steps(series, type), UTC, Period, _point),
        feed_in=curves.as_periods(_feed_in_steps(series), UTC, Period, _point),
        reasons=envelope.reason_elements(series.reasons),
    )


def _asset_element(asset: Asset) -> outage.Asset:
    return outage.Asset(
        code=asset.resource or "",
        name=asset.name,
        type=envelope.listed(asset.type, codes.RESOURCE_TYPES),
        location=asset.location,
    )


def _feed_in_steps(series: Series) -> list[Step]:
    steps = []
    for step in series.steps:
        if step.feed_in is not None:
            steps.append(step)
    return steps


def _available_steps(series: Series, type: str) -> list[Step]:
    """Return the steps that are written as available power.

    A plant's or unit's step of unknown power becomes a gap, as clients fail on a point without a
    figure. A substation's points never have one, and stay.
    """
    steps = []
    for step in series.steps:
        if step.feed_in is None:
            steps.append(step)
    if type in (PRODUCTION, GENERATION):
        known_steps = []
        for step in steps:
            if step.quantity is not None:
                known_steps.append(step)
        return known_steps
    return steps


def _point(position: int, step: Step) -> Point:
    zones = []
    for zone in step.zones:
        zones.append(
            outage.ZoneFigures(area=zone.area, import_mw=zone.import_mw, export_mw=zone.export_mw)
        )
    return Point(
        position=position,
        quantity=step.quantity if step.feed_in is None else step.feed_in,
        installed=step.installed,
        zones=tuple(zones),
    )
