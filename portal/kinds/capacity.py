"""Capacity data: its JSON, filters, columns and pages."""

from datetime import datetime
from decimal import Decimal

from msgspec import Struct

from documents.formats import codes, items
from documents.formats.notice import Series, Step, Terms
from documents.queries.areas import Atlas
from documents.queries.published import Published
from portal.filters.fields import Several, one_of
from portal.filters.parameters import SHARED_FILTERS, BorderFilter
from portal.kinds import columns, shapes
from portal.kinds.base import OfficeForm, Pages, PublicKind
from portal.kinds.shapes import AreaName, Code, GridAsset, Reason


class CapacityStep(Struct):
    """`quantity` and `price` are levels. `amount` is money for each `resolution`."""

    start: datetime
    end: datetime
    resolution: str | None
    quantity: Decimal | None
    price: Decimal | None
    amount: Decimal | None
    total_amount: Decimal | None


class CapacitySeries(Struct):
    """Series stand side by side, and must not be added: one revenue may come under two auctions."""

    mrid: str
    item: str
    business_type: Code | None
    in_area: AreaName | None
    out_area: AreaName | None
    auction: str | None
    auction_type: Code | None
    contract: Code | None
    category: Code | None
    position: int | None
    unit: str | None
    currency: str | None
    price_unit: str | None
    participants: int | None
    winner_count: int | None
    winners: list[str]
    assets: list[GridAsset]
    reasons: list[Reason]
    steps: list[CapacityStep]


class CapacityNotice(shapes.Notice):
    series: list[CapacitySeries]
    sequence: shapes.SequenceNumber


def present(published: Published, atlas: Atlas) -> CapacityNotice:
    notice = published.notice
    all_series = []
    for series in notice.series:
        all_series.append(_series(notice.type, series, atlas))
    return CapacityNotice(
        **shapes.notice_fields(published, atlas),
        series=all_series,
        sequence=published.public_sequence,
    )


def _series(type: str, series: Series, atlas: Atlas) -> CapacitySeries:
    terms = series.terms or Terms()
    return CapacitySeries(
        mrid=series.mrid,
        item=items.BY_CODES[type, series.business_type].name,
        business_type=shapes.code(series.business_type, codes.BUSINESS_TYPES),
        in_area=shapes.area(series.in_area, atlas),
        out_area=shapes.area(series.out_area, atlas),
        auction=terms.auction,
        auction_type=shapes.code(terms.auction_type, codes.AUCTION_TYPES),
        contract=shapes.code(terms.contract, codes.CONTRACT_TYPES),
        category=shapes.code(terms.category, codes.CATEGORIES),
        position=terms.position,
        unit=terms.measure,
        currency=terms.currency,
        price_unit=terms.price_measure,
        participants=terms.participants,
        winner_count=terms.winner_count,
        winners=list(terms.winners),
        assets=shapes.assets(series.assets),
        reasons=shapes.reasons(series.reasons),
        steps=[_step(series, step) for step in series.steps],
    )


def _step(series: Series, step: Step) -> CapacityStep:
    return CapacityStep(
        start=step.start_at,
        end=step.end_at,
        resolution=str(step.resolution) if step.resolution else None,
        quantity=step.quantity,
        price=step.price,
        amount=step.amount,
        total_amount=series.money([step]),
    )


class CapacityFilter(BorderFilter):
    kind = "capacity"
    options = {
        "business_type": [(code, codes.BUSINESS_TYPES.title(code)) for _, code in items.BY_CODES]
    }

    type = Several(one_of(*items.DOCUMENT_TYPES), help_text="A31, A26, A25 or A94.")
    business_type = Several(str.upper, help_text="The business type of a series, such as B07.")
    contract = Several(str.upper, help_text="The contract type of a series, such as A01 for daily.")


KIND = PublicKind(
    prefix="capacity",
    filter=CapacityFilter,
    shape=CapacityNotice,
    present=present,
    columns=columns.between_common(
        {
            **columns.FIGURES,
            "price": columns.of_step("price"),
            "auction": lambda row: row.terms.auction,
            "auction_type": lambda row: row.terms.auction_type,
            "contract": lambda row: row.terms.contract,
            "category": lambda row: row.terms.category,
            "position": lambda row: row.terms.position,
            **columns.GRID,
        }
    ),
    pages=Pages(
        label="Capacity",
        heading="Cross-border capacity",
        filters=(
            "q",
            "area",
            "out_area",
            "in_area",
            "business_type",
            "contract",
            "status",
            "start",
            "end",
            "type",
            *SHARED_FILTERS,
        ),
        table="public/parts/capacity_table.html",
    ),
    office=OfficeForm(
        title="Submit capacity data",
        button="Submit capacity data",
        body="backoffice/parts/series.html",
        has_movable_end=False,
        takes_tables=True,
        meets_obligations=True,
    ),
    compiled_types=items.DOCUMENT_TYPES,
)
