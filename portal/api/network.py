"""A transmission network document as JSON."""

from datetime import date, datetime
from decimal import Decimal

from msgspec import Struct

from documents.formats import codes
from documents.formats.notice import Series, Step, Terms
from documents.queries.areas import Atlas
from documents.queries.published import Published
from portal.api import shapes
from portal.api.shapes import AreaName, Code, GridAsset, Reason


class NetworkStep(Struct):
    """MW is a level. MWh and money are for each `resolution`, and the totals add them up."""

    start: datetime
    end: datetime
    resolution: str | None
    quantity: Decimal | None
    total_redispatch: Decimal | None
    amount: Decimal | None
    total_mwh: Decimal | None
    total_amount: Decimal | None


class NetworkSeries(Struct):
    """Series stand side by side, and must not be added: one may repeat or total others."""

    mrid: str
    business_type: Code | None
    in_area: AreaName | None
    out_area: AreaName | None
    direction: Code | None
    resource_type: Code | None
    unit: str | None
    currency: str | None
    completed_on: date | None
    connecting_party: str | None
    assets: list[GridAsset]
    reasons: list[Reason]
    steps: list[NetworkStep]


class NetworkNotice(shapes.Notice):
    series: list[NetworkSeries]


def present(published: Published, atlas: Atlas) -> NetworkNotice:
    series = [_series(one, atlas) for one in published.notice.series]
    return NetworkNotice(**shapes.notice_fields(published, atlas), series=series)


def _series(series: Series, atlas: Atlas) -> NetworkSeries:
    terms = series.terms or Terms()
    return NetworkSeries(
        mrid=series.mrid,
        business_type=shapes.code(series.business_type, codes.BUSINESS_TYPES),
        in_area=shapes.area(series.in_area, atlas),
        out_area=shapes.area(series.out_area, atlas),
        direction=shapes.code(terms.direction, codes.DIRECTIONS),
        resource_type=shapes.code(terms.resource_type, codes.RESOURCE_TYPES),
        unit=terms.measure,
        currency=terms.currency,
        completed_on=terms.completed_on,
        connecting_party=terms.party,
        assets=shapes.assets(series.assets),
        reasons=shapes.reasons(series.reasons),
        steps=[_step(series, step) for step in series.steps],
    )


def _step(series: Series, step: Step) -> NetworkStep:
    return NetworkStep(
        start=step.start_at,
        end=step.end_at,
        resolution=str(step.resolution) if step.resolution else None,
        quantity=step.quantity,
        total_redispatch=step.redispatched,
        amount=step.amount,
        total_mwh=series.energy([step]),
        total_amount=series.money([step]),
    )
