"""What a provider owes."""

from datetime import datetime
from functools import partial
from typing import Annotated

from django import forms
from django.conf import settings
from django.db.models import Q, QuerySet
from django.utils import timezone
from msgspec import Meta, Struct
from rest_framework.request import Request
from rest_framework.response import Response

from documents import models
from documents.formats.items import ITEMS
from documents.queries import providers
from documents.queries.allocations import delivered, holds, missing
from documents.queries.areas import Atlas
from portal.api.private import PrivateView, or_not_found
from portal.api.protocol import Page, Paging
from portal.filters.fields import Instant, Several, one_of, today_zone_field
from portal.filters.parameters import AREA_HELP, Parameters


class Period(Struct):
    start: datetime
    end: datetime


class Obligation(Struct):
    id: str
    allocation: Annotated[str, Meta(description="The instance's name.")]
    allocation_id: str
    provider: str
    item: str
    article: str
    in_area: str
    out_area: str
    category: str | None
    position: int | None
    delivery: Period
    due_at: datetime
    explanation: str
    fulfilled_at: datetime | None
    state: str
    excused: Annotated[bool, Meta(description="It was configured after its own deadline.")]
    missing: list[Period]
    held_until: Annotated[
        datetime | None, Meta(description="An announced delay holds its escalation.")
    ]
    escalation: Annotated[str | None, Meta(description="The id of its problem statement.")]
    has_data: Annotated[bool, Meta(description="Figures are published for some or all of it.")]


def present(rows: QuerySet[models.Obligation], atlas: Atlas) -> list[Obligation]:
    obligations = list(rows.select_related("allocation"))
    now = timezone.now()
    delivered_spans = delivered(obligations)
    held_until = holds(obligations, settings.LONGEST_HOLD, atlas)
    presented = []
    for obligation in obligations:
        spans = delivered_spans[obligation.id]
        gaps = [] if obligation.closed_at else missing(obligation, spans)
        presented.append(
            Obligation(
                id=obligation.id,
                allocation=obligation.allocation.name,
                allocation_id=obligation.allocation_id,
                provider=obligation.provider_id,
                item=obligation.item,
                article=ITEMS[obligation.item].article,
                in_area=obligation.in_area_id,
                out_area=obligation.out_area_id,
                category=obligation.category,
                position=obligation.position,
                delivery=Period(*obligation.allocation.delivery),
                due_at=obligation.due_at,
                explanation=obligation.explanation,
                fulfilled_at=obligation.fulfilled_at,
                state=obligation.state(now),
                excused=obligation.excused,
                missing=[Period(start, end) for start, end in gaps],
                held_until=held_until.get(obligation.id),
                escalation=obligation.escalation_id,
                has_data=bool(spans),
            )
        )
    return presented


class ObligationFilter(Parameters):
    state = Several(
        one_of(*models.Obligation.STATES), help_text="pending, met, late, overdue or cancelled."
    )
    item = Several(one_of(*ITEMS), help_text=f"{', '.join(ITEMS)}.")
    allocation = forms.CharField(help_text="The instance's name or id.")
    area = Several(help_text=AREA_HELP)
    tz = today_zone_field()
    start = Instant(help_text="Due at or after this time.")
    end = Instant(help_text="Due before this time.")

    def obligations(self, provider: models.Party) -> QuerySet[models.Obligation]:
        values = self.cleaned_data
        rows = providers.obligations(provider)
        if values["item"]:
            rows = rows.filter(item__in=values["item"])
        if values["start"]:
            rows = rows.filter(due_at__gte=values["start"])
        if values["end"]:
            rows = rows.filter(due_at__lt=values["end"])
        if values["state"]:
            now = timezone.now()
            in_any_state = Q()
            for state in values["state"]:
                in_any_state |= models.Obligation.in_state(state, now)
            rows = rows.filter(in_any_state)
        name_or_id = values["allocation"]
        if name_or_id:
            rows = rows.filter(Q(allocation=name_or_id) | Q(allocation__name=name_or_id))
        areas = self.areas()
        if areas:
            rows = rows.filter(Q(in_area__in=areas) | Q(out_area__in=areas))
        return rows


class ObligationParameters(ObligationFilter, Paging):
    pass


class ObligationListView(PrivateView):
    """Your obligations, by due time."""

    takes = ObligationParameters
    form: ObligationParameters
    gives = Page[Obligation]

    def get(self, request: Request) -> Response:
        rows = self.form.obligations(self.provider)
        return Response(self.paged(rows, ("due_at", "pk"), partial(present, atlas=self.form.atlas)))


class ObligationDetailView(PrivateView):
    """One of your obligations."""

    gives = Obligation

    def get(self, request: Request, id: str) -> Response:
        rows = or_not_found(providers.obligations(self.provider).filter(id=id))
        return Response(present(rows, self.form.atlas)[0])
