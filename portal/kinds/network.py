"""Transmission network documents: their JSON, filters, words, columns and pages."""

from datetime import date, datetime
from decimal import Decimal

from msgspec import Struct

from documents.formats import codes, network
from documents.formats.findings import plural
from documents.formats.notice import Notice, Series, Step, Terms
from documents.queries.areas import Atlas
from documents.queries.published import Published
from portal.filters.fields import Several, one_of
from portal.filters.parameters import EXCLUDE_HELP, SHARED_FILTERS, BorderFilter
from portal.kinds import columns, shapes
from portal.kinds.base import OfficeForm, Pages, PublicKind, Wording
from portal.kinds.shapes import AreaName, Code, GridAsset, Reason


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
    sequence: shapes.SequenceNumber


def present(published: Published, atlas: Atlas) -> NetworkNotice:
    all_series = [_series(series, atlas) for series in published.notice.series]
    return NetworkNotice(
        **shapes.notice_fields(published, atlas),
        series=all_series,
        sequence=published.public_sequence,
    )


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


class NetworkFilter(BorderFilter):
    kind = "network"
    options = {"type": [(code, codes.DOCUMENT_TYPES.title(code)) for code in network.TYPES]}

    type = Several(
        one_of(*network.TYPES),
        help_text=(
            "A90 expansion or dismantling, A63 redispatch, A91 countertrading, A92 costs or "
            "B07 critical network elements."
        ),
    )
    business_type = Several(str.upper, help_text="The business type of a series, such as A85.")
    resource = Several(help_text="The EIC of an asset.")
    exclude_resource = Several(help_text=EXCLUDE_HELP)


class NetworkWording(Wording):
    def title(self, notice: Notice) -> str:
        if notice.type in (network.COSTS, network.CRITICAL_ELEMENTS):
            return codes.DOCUMENT_TYPES.title(notice.type)
        return super().title(notice)

    def figure(self, notice: Notice, series: Series) -> str:
        if notice.type == network.CRITICAL_ELEMENTS:
            return plural(len(series.assets), "element")
        return super().figure(notice, series)


KIND = PublicKind(
    prefix="network",
    filter=NetworkFilter,
    shape=NetworkNotice,
    present=present,
    wording=NetworkWording(),
    columns=columns.between_common(
        {
            **columns.FIGURES,
            "total_redispatch": columns.of_step("redispatched"),
            "direction": lambda row: columns.title(row.terms.direction, codes.DIRECTIONS),
            "resource_type": lambda row: row.terms.resource_type,
            **columns.GRID,
        }
    ),
    pages=Pages(
        label="Network",
        heading="Network measures and costs",
        filters=(
            "q",
            "area",
            "out_area",
            "in_area",
            "type",
            "status",
            "start",
            "end",
            "business_type",
            "resource",
            "exclude_resource",
            *SHARED_FILTERS,
        ),
        detail_by_type={network.CRITICAL_ELEMENTS: "public/critical_elements_detail.html"},
    ),
    office=OfficeForm(
        form="portal.backoffice.notices.network_form.NetworkForm",
        title="Publish network data",
        button="Publish network data",
        body="backoffice/parts/series.html",
        has_movable_end=False,
    ),
    compiled_types=network.TYPES,
)
