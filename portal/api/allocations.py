"""The allocation instances that a provider has configured."""

from datetime import datetime
from functools import partial

from django import forms
from django.conf import settings
from django.db.models import QuerySet
from django.http import HttpResponse
from msgspec import Struct
from rest_framework.request import Request
from rest_framework.response import Response

from documents import models
from documents.formats import codes
from documents.formats.allocation import ALLOCATION, Instance
from documents.queries import providers
from documents.queries.allocations import allocation_download, instance_of
from ingest.deadlines.obligations import named_parties
from portal.api import obligations
from portal.api.obligations import Obligation, Period
from portal.api.private import PrivateView, or_not_found
from portal.api.protocol import Page, Paging, version_field, xml_file
from portal.filters.fields import Instant, today_zone_field
from portal.filters.parameters import Parameters
from portal.kinds import shapes
from portal.kinds.shapes import Code


class Product(Struct):
    position: int
    name: str
    in_area: str
    out_area: str
    currency: str
    category: str | None


class Allocation(Struct):
    """`mrid` and `created_at` are those of the document that gave this state."""

    id: str
    name: str
    mrid: str
    created_at: datetime
    received_at: datetime
    status: str
    cancelled: bool
    description: str | None
    auction_type: Code | None
    sub_type: Code | None
    mode: Code | None
    contract: Code | None
    time_zone: str
    delivery: Period
    allocation: Period
    bidding: Period | None
    providers: dict[str, str]
    conducting_party: str | None
    line: str | None
    products: list[Product]


def _present(states: QuerySet[models.AllocationState]) -> list[Allocation]:
    states = states.select_related("allocation").prefetch_related("products")
    return [_allocation(state) for state in states]


def _products(instance: Instance) -> list[Product]:
    products = []
    for product in instance.products:
        products.append(
            Product(
                position=product.position,
                name=product.name,
                in_area=product.in_area,
                out_area=product.out_area,
                currency=product.currency,
                category=product.category,
            )
        )
    return products


def _allocation(state: models.AllocationState) -> Allocation:
    instance = instance_of(state)
    return Allocation(
        id=state.allocation_id,
        name=instance.name,
        mrid=state.mrid,
        created_at=state.created_at,
        received_at=state.received_at,
        status="cancelled" if state.cancelled else "active",
        cancelled=state.cancelled,
        description=instance.description,
        auction_type=shapes.code(instance.auction_type, codes.AUCTION_TYPES),
        sub_type=shapes.code(instance.sub_type, codes.AUCTION_TYPES),
        mode=shapes.code(instance.mode, codes.ALLOCATION_MODES),
        contract=shapes.code(instance.contract, codes.CONTRACT_TYPES),
        time_zone=instance.time_zone,
        delivery=Period(*instance.delivery.span),
        allocation=Period(*instance.allocating.span),
        bidding=Period(*instance.bidding.span) if instance.bidding else None,
        providers=named_parties(instance),
        conducting_party=instance.conducting_party,
        line=instance.line,
        products=_products(instance),
    )


class AllocationView(PrivateView):
    def states(self, id: str | None = None) -> QuerySet[models.AllocationState]:
        """Return the states of the provider's instances, or those of one. Raises NotFound."""
        allocations = providers.allocations(self.provider)
        states = models.AllocationState.objects.filter(allocation__in=allocations)
        return or_not_found(states.filter(allocation=id)) if id else states


class AllocationListParameters(Paging):
    name = forms.CharField(help_text="The instance's name.")
    tz = today_zone_field()
    start = Instant(help_text="Only those that deliver after this time.")
    end = Instant(help_text="Only those that deliver before this time.")


class AllocationListView(AllocationView):
    """Your instances, cancelled ones too, by the start of their delivery."""

    takes = AllocationListParameters
    gives = Page[Allocation]

    def get(self, request: Request) -> Response:
        values = self.form.cleaned_data
        rows = self.states().filter(current=True)
        if values["name"]:
            rows = rows.filter(allocation__name=values["name"])
        if values["start"]:
            rows = rows.filter(allocation__end_at__gt=values["start"])
        if values["end"]:
            rows = rows.filter(allocation__start_at__lt=values["end"])
        return Response(self.paged(rows, ("allocation__start_at", "allocation"), _present))


class AllocationDetailView(AllocationView):
    """The current state of one of your instances."""

    gives = Allocation

    def get(self, request: Request, id: str) -> Response:
        return Response(_present(self.states(id).filter(current=True))[0])


class AllocationStatesView(AllocationView):
    """Every state of one of your instances, oldest first."""

    takes = Paging
    gives = Page[Allocation]

    def get(self, request: Request, id: str) -> Response:
        return Response(self.paged(self.states(id), ("created_at", "id"), _present))


class AllocationObligationsView(AllocationView):
    """What every party owes for one of your instances."""

    takes = Paging
    gives = Page[Obligation]

    def get(self, request: Request, id: str) -> Response:
        rows = self.states(id).get(current=True).allocation.obligations.all()
        present = partial(obligations.present, atlas=self.form.atlas)
        return Response(self.paged(rows, ("due_at", "pk"), present))


class AllocationXmlParameters(Parameters):
    version = version_field(ALLOCATION)


class AllocationXmlView(AllocationView):
    """The current state as an allocation configuration (A51)."""

    takes = AllocationXmlParameters
    gives = "application/xml"

    def get(self, request: Request, id: str) -> HttpResponse:
        state = self.states(id).get(current=True)
        xml = allocation_download(state, settings.PORTAL_EIC, self.form.cleaned_data["version"])
        return xml_file(xml, f"allocation-{id}")
