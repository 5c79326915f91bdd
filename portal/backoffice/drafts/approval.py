"""A second person's approval: when it is needed, who may give it, and telling them."""

from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils import timezone

from documents.models import Party
from documents.models.audit import audit
from ingest import outbox
from portal.accounts import mail
from portal.accounts.models import Membership, User
from portal.backoffice.draft_store import keeping, kept_previews
from portal.backoffice.draft_store.contract import Preview, Result
from portal.backoffice.models import Draft
from portal.wording import words

EFFECTS_IN_A_MAIL = 50


def is_needed(provider: Party, *, forced: bool) -> bool:
    """Say whether a publication needs approval. `forced` means that it is all forced outages."""
    exempt = forced and provider.approval == Party.Approval.UNFORCED
    return provider.approval != Party.Approval.NOTHING and not exempt


def _may_open(draft: Draft) -> QuerySet[User]:
    colleagues = Membership.objects.valid().filter(provider=draft.provider_id, role__gte=draft.role)
    return User.objects.filter(pk__in=colleagues.values("user")).order_by("email")


def approvers(draft: Draft) -> QuerySet[User]:
    """Return the people who may send a draft's form, and have had no hand in the draft."""
    return _may_open(draft).exclude(pk__in=draft.writers.values("pk"))


def waiting_for(provider: Party, document: str) -> list[Draft]:
    """Return the drafts that would change a document once they are approved."""
    waiting = Draft.objects.filter(provider=provider, state=Draft.State.WAITING).defer("fields")
    drafts = []
    for draft in waiting.order_by("id"):
        if draft.documents and document in draft.documents:
            drafts.append(draft)
    return drafts


@transaction.atomic
def ask(draft: Draft, preview: Preview, asker: User, request: HttpRequest) -> list[User]:
    """Lock a draft, and tell those who may approve it. Without any, nothing is done."""
    people = list(approvers(draft).exclude(pk=asker.pk))
    if not people:
        return []
    unchanged = Draft.objects.filter(id=draft.id, changes=draft.changes, state=Draft.State.OPEN)
    if unchanged.update(
        state=Draft.State.WAITING, remark="", untouched=False, documents=preview.documents
    ):
        draft.writers.add(asker)
        kept_previews.forget(draft)
        audit(asker, "asked for approval", draft, draft.provider_id)
        text = f"{asker} asks you to approve this for {draft.provider}."
        if draft.due_at:
            text += f" It is due at {words.moment(draft.due_at)}."
        text += _listed(preview.effects)
        _tell(people, draft, request, "approval-asked", f"To approve: {draft}", text)
    return people


@transaction.atomic
def reopen(draft: Draft, request: HttpRequest, remark: str) -> None:
    """Let a waiting draft be changed again. Its author is told if a colleague has done that."""
    if request.user == draft.author:
        action, message = "took back a draft", ""
    elif remark:
        action, message = "sent back a draft", f"Sent back by {request.user}: {remark}"
    else:
        action, message = "sent back a draft", f"Sent back by {request.user}."
    waiting = Draft.objects.filter(id=draft.id, state=Draft.State.WAITING)
    if waiting.update(state=Draft.State.OPEN, remark=message, documents=None):
        kept_previews.forget(draft)
        audit(request.user, action, f"{draft}. {remark}".strip(), draft.provider_id)
        _tell_author(draft, request, "approval-refused", f"Sent back: {draft}", message)


@transaction.atomic
def discard(draft: Draft, request: HttpRequest) -> None:
    """Close a draft for everybody. If it was waiting for approval, its author is told."""
    audit(request.user, "discarded a draft", draft, draft.provider_id)
    if draft.waiting:
        text = f"{request.user} has discarded it. Nothing of it is published."
        _tell_author(draft, request, "approval-discarded", f"Discarded: {draft}", text)
    drafts = reverse("backoffice:drafts", args=[draft.provider_id])
    if request.user != draft.author:
        # Its author may still have it open. What they send next then differs, and is kept anew.
        draft.mark = ""
    keeping.close(draft, f"That draft was discarded by {request.user}.", drafts)


def tell_of_approval(draft: Draft, result: Result, request: HttpRequest) -> None:
    text = " ".join((f"{request.user} has approved it.", result.said, *result.warnings))
    text += _listed(result.effects)
    _tell_author(draft, request, "approval-given", f"Approved: {draft}", text)


def _listed(effects: list[str]) -> str:
    lines = [f"- {effect}" for effect in effects[:EFFECTS_IN_A_MAIL]]
    if len(effects) > EFFECTS_IN_A_MAIL:
        lines.append(f"And {len(effects) - EFFECTS_IN_A_MAIL:,} more.")
    return "\n\n" + "\n".join(lines) if lines else ""


def _tell_author(draft: Draft, request: HttpRequest, event: str, subject: str, text: str) -> None:
    """Mail the author, unless they have done it themselves, or have lost their role since."""
    if draft.author != request.user and draft.author in _may_open(draft):
        _tell([draft.author], draft, request, event, subject, text)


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
