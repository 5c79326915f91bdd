"""The publication document (IEC 62325-451-3) as it carries capacity data, versions 7:0 to 7:4."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from documents.formats import codes, common, curves, envelope, items
from documents.formats.areas import market_time
from documents.formats.common import AREA, PARTY, ROLE, Interval, Reason, Status
from documents.formats.declaration import Format, Node, Since, added, many, one, optional
from documents.formats.envelope import Envelope, listed
from documents.formats.findings import Finding
from documents.formats.notice import Asset, Cause, Notice, Series, Step, Terms
from documents.formats.periods import Resolution
from documents.formats.times import AnyInstant, Duration, as_utc
from documents.formats.values import Code, Eic, Number, WholeNumber

_MRID = common.identifier(longer_since="7:4")
_COUNT = Since("7:1", common.POSITION, WholeNumber())


class _Type(Code):
    """A document type. The platform answers a request for continuous A31 with type B33."""

    def read(self, text: str) -> str:
        return "A31" if text.strip() == "B33" else super().read(text)


def _unit(of: str) -> Since[str | None]:
    return Since("7:4", f"{of}_Measurement_Unit.name", f"{of}_Measure_Unit.name")


def _count(of: str) -> str:
    return f"{of}_AttributeInstanceComponent.position"


@dataclass(frozen=True, kw_only=True)
class Point(Node):
    position: int = one("position", common.POSITION)
    quantity: Decimal | None = optional("quantity", Number())
    amount: Decimal | None = optional("price.amount", common.AMOUNT)
    reasons: tuple[Reason, ...] = many("Reason", Reason)


@dataclass(frozen=True, kw_only=True)
class Period(Node):
    interval: Interval = one("timeInterval", Interval)
    resolution: Resolution = one("resolution", Duration())
    points: tuple[Point, ...] = many("Point", Point, required=True)


@dataclass(frozen=True, kw_only=True)
class Winner(Node):
    code: str = one("mRID", PARTY)


@dataclass(frozen=True, kw_only=True)
class TimeSeries(Node):
    mrid: str = one("mRID", _MRID, essential=False)
    auction: str | None = optional("auction.mRID", _MRID)
    auction_type: str | None = optional("auction.type", Code(codes.AUCTION_TYPES))
    category: str | None = optional("auction.category", Code(codes.CATEGORIES))
    business_type: str = one("businessType", Code(codes.BUSINESS_TYPES))
    in_area: str = one("in_Domain.mRID", AREA)
    out_area: str = one("out_Domain.mRID", AREA)
    contract: str | None = optional("contract_MarketAgreement.type", Code(codes.CONTRACT_TYPES))
    measure: str | None = optional(_unit("quantity"), Code(codes.UNITS))
    currency: str | None = optional("currency_Unit.name", Code(codes.CURRENCIES))
    price_measure: str | None = optional(_unit("price"), Code(codes.UNITS))
    position: int | None = optional(_count("classificationSequence"), _COUNT)
    participants: int | None = optional(_count("participantNumber"), _COUNT)
    winner_count: int | None = optional(_count("winnerParticipantNumber"), _COUNT)
    curve_type: str | None = optional("curveType", Code(codes.CURVE_TYPES))
    updated_at: datetime | None = optional(
        added("7:2", "update_DateAndOrTime.dateTime"), AnyInstant()
    )
    line: str | None = optional(added("7:3", "connectingLine_RegisteredResource.mRID"), Eic(60))
    periods: tuple[Period, ...] = many("Period", Period)
    reasons: tuple[Reason, ...] = many("Reason", Reason)
    winners: tuple[Winner, ...] = many("Winners_MarketParticipant", Winner)


@dataclass(frozen=True, kw_only=True)
class CapacityDocument(Node):
    mrid: str = one("mRID", _MRID)
    revision: int = one("revisionNumber", common.REVISION)
    type: str = one("type", _Type(codes.DOCUMENT_TYPES))
    sender: str = one("sender_MarketParticipant.mRID", PARTY)
    sender_role: str = one("sender_MarketParticipant.marketRole.type", ROLE, essential=False)
    receiver: str | None = optional("receiver_MarketParticipant.mRID", PARTY)
    receiver_role: str | None = optional("receiver_MarketParticipant.marketRole.type", ROLE)
    created_at: datetime = one("createdDateTime", common.TO_THE_SECOND)
    interval: Interval = one("period.timeInterval", Interval)
    domain: str | None = optional("domain.mRID", AREA)
    status: Status | None = optional(added("7:1", "docStatus"), Status)
    series: tuple[TimeSeries, ...] = many("TimeSeries", TimeSeries, required=True, essential=True)


CAPACITY = Format(
    kind="capacity",
    title="publication document",
    root="Publication_MarketDocument",
    node=CapacityDocument,
    urn="451-3:publicationdocument",
    versions=("7:0", "7:1", "7:2", "7:3", "7:4"),
    default_version="7:3",
)


def to_notice(document: CapacityDocument, findings: list[Finding]) -> Notice:
    all_series = []
    for series in document.series:
        all_series.append(_series(document, series, findings))
    return Notice(
        **envelope.notice_header(document, CAPACITY.kind),
        start_at=document.interval.start,
        end_at=document.interval.end,
        domain=document.domain,
        series=tuple(all_series),
    )


def _series(document: CapacityDocument, series: TimeSeries, findings: list[Finding]) -> Series:
    item = items.BY_CODES.get((document.type, series.business_type))
    money = item is not None and item.money
    terms = Terms(
        measure=series.measure,
        currency=series.currency,
        auction=series.auction,
        auction_type=series.auction_type,
        category=series.category,
        contract=series.contract,
        position=series.position,
        price_measure=series.price_measure,
        participants=series.participants,
        winner_count=series.winner_count,
        winners=tuple(winner.code for winner in series.winners),
        updated_at=as_utc(series.updated_at) if series.updated_at else None,
    )

    def figures(point: Point, resolution: Resolution) -> Step:
        # One element holds both a revenue, which adds up over time, and a price, which does not.
        # The step's times are placeholders, so that points with equal figures are equal.
        return Step(
            start_at=document.interval.start,
            end_at=document.interval.end,
            quantity=point.quantity,
            amount=point.amount if money else None,
            price=None if money else point.amount,
            resolution=resolution if money or terms.counts_energy else None,
        )

    curve_type = series.curve_type or curves.FIXED_BLOCKS
    blocks = curves.decode(
        series.periods, curve_type, market_time(series.in_area), figures, findings
    )
    start_at, end_at = curves.extent(series.periods, document.interval)

    return Series(
        mrid=series.mrid,
        business_type=series.business_type,
        start_at=start_at,
        end_at=end_at,
        in_area=series.in_area or None,
        out_area=series.out_area or None,
        terms=terms,
        reasons=_distinct_reasons(series),
        assets=(Asset(series.line),) if series.line else (),
        steps=tuple(step.during(start, end) for start, end, step in blocks),
    )


def _distinct_reasons(series: TimeSeries) -> tuple[Cause, ...]:
    """Return the reasons of a series and of all its points, since a step has none of its own."""
    reasons = list(series.reasons)
    for period in series.periods:
        for point in period.points:
            reasons.extend(point.reasons)
    causes = envelope.causes(tuple(reasons))
    return tuple(dict.fromkeys(causes))


def to_document(notice: Notice, version: str, cover: Envelope) -> CapacityDocument:
    assert notice.end_at is not None
    time_series = []
    for index, series in enumerate(notice.series):
        time_series.append(_time_series(series, index, version))
    return CapacityDocument(
        **cover.header(notice),
        revision=notice.number,
        interval=Interval(start=notice.start_at, end=notice.end_at),
        domain=notice.domain,
        status=None if notice.status == "active" else envelope.status_element(notice.status),
        series=tuple(time_series),
    )


def _time_series(series: Series, index: int, version: str) -> TimeSeries:
    terms = series.terms or Terms()
    return TimeSeries(
        mrid=envelope.series_id(series.mrid, index, CAPACITY.mrid_length(version)),
        auction=terms.auction,
        auction_type=listed(terms.auction_type, codes.AUCTION_TYPES),
        category=listed(terms.category, codes.CATEGORIES),
        business_type=series.business_type,
        in_area=series.in_area or "",
        out_area=series.out_area or "",
        contract=listed(terms.contract, codes.CONTRACT_TYPES),
        measure=terms.measure,
        currency=terms.currency,
        price_measure=listed(terms.price_measure, codes.UNITS),
        # Version 7:0 allows 0 for these three. Later versions say 0 by leaving them out.
        position=terms.position or None,
        participants=terms.participants or None,
        winner_count=terms.winner_count or None,
        curve_type=curves.VARIABLE_BLOCKS,
        updated_at=terms.updated_at,
        line=series.assets[0].resource if series.assets else None,
        periods=curves.as_periods(series.steps, series.zone, Period, _point),
        reasons=envelope.reason_elements(series.reasons),
        winners=tuple(Winner(code=code) for code in terms.winners),
    )


def _point(position: int, step: Step) -> Point:
    amount = step.price if step.amount is None else step.amount
    return Point(position=position, quantity=step.quantity, amount=amount)
