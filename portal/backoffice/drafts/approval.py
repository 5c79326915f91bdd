"""A second person's approval: when it is needed, who may give it, and telling them."""

from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from documents.models import Party
from documents.models.audit import audit
from ingest.delivery import outbox
from portal.accounts import mail
from portal.accounts.models import Membership, User
from portal.backoffice.drafts import keeping
from portal.backoffice.models import Draft
from portal.wording import words


class Needed(Exception):
    """What was about to be published must be approved first."""


def is_needed(provider: Party, *, forced: bool) -> bool:
    """Say whether a publication needs approval. `forced` means that it is all forced outages."""
    exempt = forced and provider.approval == Party.Approval.UNFORCED
    return provider.approval != Party.Approval.NOTHING and not exempt


def approvers(draft: Draft) -> QuerySet[User]:
    """Return the people who may send a draft's form, and have had no hand in the draft."""
    colleagues = Membership.objects.valid().filter(provider=draft.provider_id, role__gte=draft.role)
    found = User.objects.filter(pk__in=colleagues.values("user"))
    return found.exclude(pk__in=draft.writers.values("pk")).order_by("email")


@transaction.atomic
def ask(draft: Draft, asker: User, request: HttpRequest) -> list[User]:
    """Lock a draft, and tell those who may approve it. Without any, nothing is done."""
    people = list(approvers(draft).exclude(pk=asker.pk))
    unchanged = Draft.objects.filter(id=draft.id, changes=draft.changes, state=Draft.State.OPEN)
    if people and unchanged.update(state=Draft.State.WAITING, remark=""):
        draft.writers.add(asker)
        audit(asker, "asked for approval", draft, draft.provider_id)
        due = f" It is due at {words.moment(draft.due_at)}." if draft.due_at else ""
        text = f"{asker} asks you to approve this for {draft.provider}.{due}"
        _tell(people, draft, request, "approval-asked", f"To approve: {draft}", text)
    return people


@transaction.atomic
def reopen(draft: Draft, request: HttpRequest, remark: str) -> None:
    """Let a waiting draft be changed again. Its author is told if a colleague has done that."""
    by_author = request.user == draft.author
    said = "" if by_author else f"Sent back by {request.user}{f': {remark}' if remark else '.'}"
    waiting = Draft.objects.filter(id=draft.id, state=Draft.State.WAITING)
    if waiting.update(state=Draft.State.OPEN, remark=said):
        action = "took back a draft" if by_author else "sent back a draft"
        audit(request.user, action, f"{draft}. {remark}".strip(), draft.provider_id)
        if not by_author:
            _tell([draft.author], draft, request, "approval-refused", f"Sent back: {draft}", said)


def tell_of_approval(draft: Draft, request: HttpRequest) -> None:
    text = f"{request.user} has approved it, and it is published."
    _tell([draft.author], draft, request, "approval-given", f"Approved: {draft}", text)


def _tell(
    people: list[User], draft: Draft, request: HttpRequest, event: str, subject: str, text: str
) -> None:
    outbox.post(
        draft.provider,
        key=f"{event}-{keeping.new_key()}",
        event=event,
        subject=subject,
        text=f"{text}\n\n{mail.address(draft.address, request)}",
        data={},
        now=timezone.now(),
        mailboxes=[person.email for person in people],
    )
