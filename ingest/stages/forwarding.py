"""Queueing an accepted revision for ENTSO-E, in its own commit. `ingest.forwarding` sends it."""

from datetime import datetime

from django.conf import settings

from documents.formats.notice import Notice
from documents.models import Document, Forwarding, ForwardingState
from documents.queries import forwarding
from ingest.stages.filing import Filing, FilingTarget


def queue(filing: Filing, destination: FilingTarget, notice: Notice, now: datetime) -> None:
    """Queue an upload that has just been filed, if its kind and its provider are passed on."""
    if not (forwarding.is_forwarded_kind(notice.kind) and forwarding.is_on_for(notice.sender)):
        return
    filing.rows.add(
        Forwarding,
        revision=destination.revision.id,
        document=destination.id,
        provider=notice.sender,
        number=notice.number,
        mrid=mrid_at_entsoe(destination.id),
        state=ForwardingState.WAITING.value,
        round=1,
        queued_at=now,
        warn_at=time_to_warn(now, destination.revision.due_at),
        reasons=[],
        uploaded_by="",
    )


def mrid_at_entsoe(document_id: str) -> str:
    """Return the mRID under which an earlier system sent the document, or else its public id."""
    known_as = Document.objects.filter(id=document_id).values_list("forward_as", flat=True).first()
    return known_as or document_id


def time_to_warn(now: datetime, due_at: datetime | None) -> datetime:
    """Return when a person must be told that ENTSO-E has not answered.

    That is after the usual wait, or half way to the legal deadline if that is sooner. Say a unit
    trips at 14:00, so its notice is due at 15:00, and the usual wait is 10 minutes. Published at
    14:20, the warning is due at 14:30. Published at 14:55, it is due at 14:57:30.
    """
    usual: datetime = now + settings.FORWARD_WAIT
    if due_at is None or due_at <= now:
        return usual
    return min(usual, now + (due_at - now) / 2)
