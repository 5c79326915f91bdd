"""The list of a provider's drafts."""

from typing import Any

from django.db.models import F

from portal.accounts.models import Membership, Role
from portal.backoffice.base import OfficePage
from portal.backoffice.models import Draft, DraftQuerySet


def drafts_of(membership: Membership) -> DraftQuerySet:
    """Return the unfinished drafts that a person may open, the most urgent first."""
    own = Draft.objects.of(membership).unfinished().select_related("author").defer("fields")
    return own.order_by(F("due_at").asc(nulls_last=True), "-state", "-updated_at")


class Drafts(OfficePage):
    template = "backoffice/drafts.html"
    section = "drafts"
    reader = Role.EDITOR

    def content(self) -> dict[str, Any]:
        return {"page": self.paged(drafts_of(self.office.membership))}
