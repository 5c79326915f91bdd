"""The list of a provider's drafts, from which several can be discarded at once."""

from typing import Any

from django.contrib import messages
from django.db import transaction
from django.db.models import F
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from documents.formats.findings import plural
from portal.accounts.models import Membership, Role
from portal.backoffice.base import OfficeView
from portal.backoffice.draft_store import keeping
from portal.backoffice.drafts import approval
from portal.backoffice.models import Draft, DraftQuerySet


def drafts_of(membership: Membership) -> DraftQuerySet:
    """Return the unfinished drafts that a person may open, the most urgent first."""
    drafts = Draft.objects.of(membership).unfinished().select_related("author").defer("fields")
    return drafts.order_by(F("due_at").asc(nulls_last=True), "-state", "-updated_at")


class DraftListView(OfficeView):
    template = "backoffice/drafts.html"
    section = "drafts"
    reader = Role.EDITOR

    def content(self) -> dict[str, Any]:
        keeping.clear_out(self.provider)
        return {
            "page": self.paged(drafts_of(self.office.membership)),
            "expires_after": keeping.EXPIRES_AFTER.days,
        }

    @transaction.atomic
    def post(self, request: HttpRequest) -> HttpResponse:
        """Discard the drafts that are ticked. Each tick says how often its draft had changed."""
        ticked = set(request.POST.getlist("discard"))
        if not ticked:
            messages.error(request, "Nothing was discarded. Tick the drafts that should go.")
            return redirect(self.office.address("drafts"))
        discarded = 0
        for draft in Draft.objects.of(self.office.membership).unfinished().select_for_update():
            if f"{draft.id}-{draft.changes}" in ticked:
                approval.discard(draft, request)
                discarded += 1
        left = len(ticked) - discarded
        if left:
            message = f"Not discarded: {plural(left, 'draft')} that had been changed or closed."
            messages.warning(request, message)
        if discarded:
            messages.success(request, f"{plural(discarded, 'draft')} discarded.")
        return redirect(self.office.address("drafts"))
