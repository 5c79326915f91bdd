"""What editors and the operator can do about forwarding. Each act goes into the audit log."""

from datetime import datetime

from django.utils import timezone

from documents.formats.writer import CannotWrite
from documents.models import (
    Document,
    Forwarding,
    ForwardingState,
    ForwardingSwitch,
    Heartbeat,
    Party,
)
from documents.models.audit import audit
from documents.models.writing import writing
from documents.queries.forwarding import HOLD, is_on_for
from ingest.forwarding.composing import compose
from ingest.forwarding.sending import keep_file
from ingest.stages.forwarding import mrid_at_entsoe, time_to_warn


class NotPossible(Exception):
    """The act cannot be done. The message says why."""


def _why_not_at_all(forwarding: Forwarding) -> str:
    """Return why the revision must not go to ENTSO-E once more, or "" if it may."""
    if forwarding.state == ForwardingState.ACCEPTED:
        return "ENTSO-E has accepted this revision already."
    if forwarding.later().exists():
        return "There is a later revision, and an old one must not follow it. Send that one."
    return ""


def why_not_by_hand(forwarding: Forwarding) -> str:
    """Return why an upload by hand cannot be recorded, or "" if it can."""
    if forwarding.state == ForwardingState.SENT and forwarding.uploaded_by:
        return "It has been uploaded by hand already."
    return _why_not_at_all(forwarding)


def why_not_again(forwarding: Forwarding) -> str:
    """Return why the revision cannot be queued again, or "" if it can."""
    obstacle = _why_not_at_all(forwarding)
    if obstacle:
        return obstacle
    is_under_way = forwarding.state in (ForwardingState.WAITING, ForwardingState.SENT)
    if is_under_way and not forwarding.uploaded_by:  # An upload by hand may have failed after all.
        return "It is on its way already."
    if not is_on_for(forwarding.provider_id):
        return "Forwarding is off for this provider."
    return ""


def send_again(forwarding: Forwarding, actor: object) -> None:
    """Queue a revision that has failed. Raises NotPossible."""
    with writing():
        forwarding.refresh_from_db()
        obstacle = why_not_again(forwarding)
        if obstacle:
            raise NotPossible(obstacle)
        now = timezone.now()
        _begin_round(forwarding, now)
        forwarding.state = ForwardingState.WAITING
        forwarding.warn_at = time_to_warn(now, forwarding.revision.due_at)
        forwarding.save()
        audit(actor, "queued for ENTSO-E again", forwarding, forwarding.provider_id)


def _begin_round(forwarding: Forwarding, now: datetime) -> None:
    """Clear what the last round left. Its files and answers stay on record."""
    forwarding.round += 1
    forwarding.queued_at = now
    forwarding.sent_at = forwarding.answered_at = forwarding.warn_at = None
    forwarding.reasons = []
    forwarding.uploaded_by = ""


def file_for_upload(forwarding: Forwarding) -> bytes:
    """Return the file that a person can upload on ENTSO-E's site. Raises NotPossible."""
    obstacle = _why_not_at_all(forwarding)
    if obstacle:
        raise NotPossible(obstacle)
    try:
        return compose(forwarding, mrid_at_entsoe(forwarding.document_id))
    except CannotWrite as error:
        raise NotPossible(str(error)) from None


def record_upload_by_hand(forwarding: Forwarding, actor: object) -> None:
    """Record a person's word that ENTSO-E has the revision. Raises NotPossible.

    It counts as sent, and not as accepted, which only an acknowledgement can show.
    """
    try:
        xml = file_for_upload(forwarding)
    except NotPossible:
        xml = None  # Then the person has typed it into ENTSO-E's own form.
    with writing():
        forwarding.refresh_from_db()
        obstacle = why_not_by_hand(forwarding)
        if obstacle:
            raise NotPossible(obstacle)
        now = timezone.now()
        _begin_round(forwarding, now)
        forwarding.state = ForwardingState.SENT
        forwarding.sent_at = now
        forwarding.uploaded_by = str(actor)
        forwarding.save()
        if xml:
            file = keep_file(forwarding, mrid_at_entsoe(forwarding.document_id), xml)
            file.written_at = file.collected_at = now
            file.uploaded_by = str(actor)
            file.save()
        _stop_earlier_revisions(forwarding)
        audit(actor, "uploaded to ENTSO-E by hand", forwarding, forwarding.provider_id)


def _stop_earlier_revisions(forwarding: Forwarding) -> None:
    forwarding.earlier().filter(state=ForwardingState.WAITING).update(
        state=ForwardingState.UNANSWERED,
        warn_at=None,
        reasons=[["", f"It is not sent, as revision {forwarding.number} was uploaded by hand."]],
    )


def switch(provider: Party, actor: object, *, on: bool) -> None:
    ForwardingSwitch.objects.update_or_create(provider=provider, defaults={"is_on": on})
    audit(actor, f"switched forwarding {'on' if on else 'off'}", provider, provider.code)


def release(actor: object) -> bool:
    """End the hold after a restore, and return whether there was one."""
    with writing():
        was_held, _ = Heartbeat.objects.filter(task=HOLD).delete()
        if was_held:
            # Their answers may lie in the folder, so the wait for them begins anew.
            watched = Forwarding.objects.filter(warn_at__isnull=False).select_related("revision")
            for forwarding in watched:
                forwarding.warn_at = time_to_warn(timezone.now(), forwarding.revision.due_at)
                forwarding.save(update_fields=["warn_at"])
            audit(actor, "released forwarding")
    return bool(was_held)


def send_as_new(document_id: str, actor: object) -> None:
    """Have a notice sent under its public id, and not its old mRID. Raises NotPossible."""
    with writing():
        document = Document.objects.filter(id=document_id, forward_as__isnull=False).first()
        if document is None:
            raise NotPossible(f"No notice with the id {document_id} keeps an old mRID.")
        if document.forwardings.filter(state=ForwardingState.ACCEPTED).exists():
            raise NotPossible("ENTSO-E has it under its old mRID, and would count it twice.")
        detail = f"{document.forward_as} → {document.id}"
        document.forward_as = None
        document.save(update_fields=["forward_as"])
        audit(actor, "changed an mRID at ENTSO-E", detail, document.sender_id)
