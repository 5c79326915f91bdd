"""What has become of a provider's revisions on their way to ENTSO-E."""

from datetime import datetime

from django import forms
from django.db.models import QuerySet
from msgspec import Struct
from rest_framework.request import Request
from rest_framework.response import Response

from documents import models
from documents.queries.forwarding import of_provider
from portal.api.private import PrivateView
from portal.api.protocol import Page, Paging


class ForwardingReason(Struct):
    """`code` is ENTSO-E's. It is null where the reason is the portal's own."""

    code: str | None
    text: str | None


class Forwarding(Struct):
    """`id` is the notice's, and `mrid` is what ENTSO-E knows it by.

    It is `settled` once this revision or a later one is accepted, or is uploaded by hand.
    """

    id: str
    kind: str
    revision: int
    mrid: str
    state: str
    reasons: list[ForwardingReason]
    settled: bool
    by_hand: bool
    queued_at: datetime
    sent_at: datetime | None
    answered_at: datetime | None


def _present(rows: QuerySet[models.Forwarding]) -> list[Forwarding]:
    listed = models.Forwarding.objects.filter(id__among=[row.id for row in rows])
    unsettled = set(listed.unsettled().values_list("id", flat=True))
    return [_forwarding(row, settled=row.id not in unsettled) for row in rows]


def _forwarding(row: models.Forwarding, *, settled: bool) -> Forwarding:
    return Forwarding(
        id=row.document_id,
        kind=row.document.kind,
        revision=row.number,
        mrid=row.mrid,
        state=row.state,
        reasons=[ForwardingReason(code or None, text or None) for code, text in row.reasons],
        settled=settled,
        by_hand=bool(row.uploaded_by),
        queued_at=row.queued_at,
        sent_at=row.sent_at,
        answered_at=row.answered_at,
    )


class ForwardingParameters(Paging):
    state = forms.ChoiceField(
        choices=models.ForwardingState.choices, help_text="Only those in this state."
    )
    id = forms.CharField(help_text="Only the revisions of the notice with this id.")


class ForwardingListView(PrivateView):
    takes = ForwardingParameters
    gives = Page[Forwarding]

    def get(self, request: Request) -> Response:
        """Your revisions that are passed on to ENTSO-E, newest first."""
        rows, values = of_provider(self.provider), self.form.cleaned_data
        if values["state"]:
            rows = rows.filter(state=values["state"])
        if values["id"]:
            rows = rows.filter(document=values["id"])
        return Response(self.paged(rows, ("-id",), _present))
