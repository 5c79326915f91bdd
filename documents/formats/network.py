"""The transmission network document (IEC 62325-451-6), versions 3:0 to 4:2."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from decimal import Decimal

from documents.formats import codes, common, curves, envelope
from documents.formats.areas import market_time
from documents.formats.common import AREA, PARTY, ROLE, Interval, Reason, Status
from documents.formats.declaration import Format, Node, Since, added, many, one, optional
from documents.formats.envelope import Envelope, listed
from documents.formats.findings import Finding
from documents.formats.notice import PROJECT_STATUSES, Asset, Notice, Series, Step, Terms
from documents.formats.periods import Resolution
from documents.formats.times import Date, Duration
from documents.formats.values import Code, Number, Text

EXPANSION = "A90"
REDISPATCH = "A63"
COUNTERTRADING = "A91"
COSTS = "A92"
# The guide names no type for the yearly critical network elements. This is the code list's.
CRITICAL_ELEMENTS = "B07"
TYPES = (EXPANSION, REDISPATCH, COUNTERTRADING, COSTS, CRITICAL_ELEMENTS)
# These two are process types.
NETWORK_INFORMATION = "A35"
REALISED = "A16"
# A project changes the capacity for good, but the schema wants an end for every period. This one
# stands for none. It is within the range of pandas' timestamps, which clients use.
OPEN_END = datetime(2200, 1, 1, tzinfo=UTC)

_MRID = common.identifier(longer_since="4:1")


@dataclass(frozen=True, kw_only=True)
class Point(Node):
    position: int = one("position", common.POSITION)
    quantity: Decimal | None = optional("quantity", Number())
    amount: Decimal | None = optional("congestionCost_Price.amount", common.AMOUNT)
    redispatched: Decimal | None = optional(
        added("4:0", "totalRedispatch_quantity.quantity"), Number()
    )


@dataclass(frozen=True, kw_only=True)
class Period(Node):
    interval: Interval = one("timeInterval", Interval)
    resolution: Resolution = one("resolution", Duration())
    points: tuple[Point, ...] = many("Point", Point, required=True)


@dataclass(frozen=True, kw_only=True)
class NetworkAsset(Node):
    code: str = one("mRID", common.resource_code(longer_since="4:0"), essential=False)
    type: str | None = optional("pSRType.psrType", common.RESOURCE_TYPE)
    location: str | None = optional("location.name", Text())


@dataclass(frozen=True, kw_only=True)
class TimeSeries(Node):
    mrid: str = one("mRID", _MRID, essential=False)
    business_type: str = one("businessType", Code(codes.BUSINESS_TYPES))
    in_area: str | None = optional("in_Domain.mRID", AREA)
    out_area: str | None = optional("out_Domain.mRID", AREA)
    measure: str | None = optional(
        Since("4:1", "quantity_Measurement_Unit.name", "quantity_Measure_Unit.name"),
        Code(codes.UNITS),
    )
    currency: str | None = optional("currency_Unit.name", Code(codes.CURRENCIES))
    resource_type: str | None = optional("mktPSRType.psrType", common.RESOURCE_TYPE)
    curve_type: str = one("curveType", Code(codes.CURVE_TYPES))
    completed_on: date | None = optional("end_DateAndOrTime.date", Date())
    direction: str | None = optional("flowDirection.direction", Code(codes.DIRECTIONS))
    assets: tuple[NetworkAsset, ...] = many("Asset_RegisteredResource", NetworkAsset)
    party: str | None = optional(added("4:2", "connecting_MarketParticipant.mRID"), PARTY)
    party_role: str | None = optional(
        added("4:2", "connecting_MarketParticipant.marketRole.type"), ROLE
    )
    periods: tuple[Period, ...] = many("Period", Period, required=True, essential=True)
    reasons: tuple[Reason, ...] = many("Reason", Reason)


@dataclass(frozen=True, kw_only=True)
class ProjectStatus(Status):
    # X01 is the platform's own, and is not in the code list.
    value: str = one("value", Code(replace(codes.STATUSES, codes=codes.STATUSES.codes | {"X01"})))


@dataclass(frozen=True, kw_only=True)
class NetworkDocument(common.TransparencyHeader):
    interval: Interval = one("period.timeInterval", Interval)
    status: Status | None = optional("docStatus", ProjectStatus)
    series: tuple[TimeSeries, ...] = many("TimeSeries", TimeSeries)


NETWORK = Format(
    kind="network",
    title="transmission network document",
    root="TransmissionNetwork_MarketDocument",
    node=NetworkDocument,
    urn="451-6:transmissionnetworkdocument",
    versions=("3:0", "4:0", "4:1", "4:2"),
    default_version="4:1",
)


def to_notice(document: NetworkDocument, findings: list[Finding]) -> Notice:
    header = envelope.notice_header(document, NETWORK.kind)
    if document.status and document.status.value in PROJECT_STATUSES:
        header["status"] = PROJECT_STATUSES[document.status.value]
    is_open_ended = document.type == EXPANSION and document.interval.end == OPEN_END
    all_series = []
    for series in document.series:
        all_series.append(_series(series, document.interval, findings))
    return Notice(
        **header,
        start_at=document.interval.start,
        end_at=None if is_open_ended else document.interval.end,
        series=tuple(all_series),
    )


def _series(series: TimeSeries, interval: Interval, findings: list[Finding]) -> Series:
    terms = Terms(
        measure=series.measure,
        currency=series.currency,
        resource_type=series.resource_type,
        direction=series.direction,
        completed_on=series.completed_on,
        party=series.party,
        party_role=series.party_role,
    )

    def figures(point: Point, resolution: Resolution) -> Step:
        # Energy and money are amounts for each interval, while megawatts are a level.
        is_amount = terms.counts_energy or point.amount is not None
        # The step's times are placeholders, so that points with equal figures are equal.
        return Step(
            start_at=interval.start,
            end_at=interval.end,
            quantity=point.quantity,
            amount=point.amount,
            redispatched=point.redispatched,
            resolution=resolution if is_amount else None,
        )

    zone = market_time(series.in_area or series.out_area)
    blocks = curves.decode(series.periods, series.curve_type, zone, figures, findings)
    start_at, end_at = curves.extent(series.periods, interval)
    assets = []
    for asset in series.assets:
        assets.append(Asset(asset.code or None, type=asset.type, location=asset.location))
    return Series(
        mrid=series.mrid,
        business_type=series.business_type,
        start_at=start_at,
        end_at=end_at,
        in_area=series.in_area,
        out_area=series.out_area,
        terms=terms,
        reasons=envelope.causes(series.reasons),
        assets=tuple(assets),
        steps=tuple(step.during(start, end) for start, end, step in blocks),
    )


def to_document(notice: Notice, version: str, cover: Envelope) -> NetworkDocument:
    id_length = NETWORK.mrid_length(version)
    time_series = []
    for index, series in enumerate(notice.series):
        if series.steps:  # The schema requires a period in each series.
            mrid = envelope.series_id(series.mrid, index, id_length)
            time_series.append(_time_series(series, mrid))
    return NetworkDocument(
        **cover.header(notice),
        revision=notice.number,
        process=NETWORK_INFORMATION if notice.type in (EXPANSION, CRITICAL_ELEMENTS) else REALISED,
        interval=Interval(start=notice.start_at, end=notice.end_at or OPEN_END),
        status=envelope.status_element(notice.status),
        series=tuple(time_series),
    )


def _time_series(series: Series, mrid: str) -> TimeSeries:
    terms = series.terms or Terms()
    return TimeSeries(
        mrid=mrid,
        business_type=series.business_type,
        in_area=series.in_area,
        out_area=series.out_area,
        measure=terms.measure,
        currency=terms.currency,
        resource_type=listed(terms.resource_type, codes.RESOURCE_TYPES),
        curve_type=curves.VARIABLE_BLOCKS,
        completed_on=terms.completed_on,
        direction=listed(terms.direction, codes.DIRECTIONS),
        assets=tuple(_asset_element(asset) for asset in series.assets),
        party=terms.party,
        party_role=listed(terms.party_role, codes.ROLES),
        periods=curves.as_periods(series.steps, series.zone, Period, _point),
        reasons=envelope.reason_elements(series.reasons),
    )


def _asset_element(asset: Asset) -> NetworkAsset:
    return NetworkAsset(
        code=asset.resource or "",
        type=listed(asset.type, codes.RESOURCE_TYPES),
        location=asset.location,
    )


def _point(position: int, step: Step) -> Point:
    return Point(
        position=position,
        quantity=step.quantity,
        amount=step.amount,
        redispatched=step.redispatched,
    )
