"""Writes the reminder before an obligation falls due, and the escalation after it is missed.

A reminder is only a message. An escalation is also a stored document: a problem statement (A34)
from the portal to the party that answers for the miss. `passes` decides when each is due.
"""

from datetime import datetime

from django.conf import settings

from documents.formats import codes, problem
from documents.formats.envelope import AGGREGATOR, DATA_PROVIDER, Envelope
from documents.formats.items import ITEMS
from documents.formats.kinds import as_xml
from documents.formats.notice import Cause, Notice, Problem
from documents.formats.periods import iso
from documents.models import Document, Obligation, Party
from documents.queries.allocations import answerable, missing
from documents.queries.areas import Atlas
from ingest import outbox
from ingest.pipeline import import_documents
from ingest.sources import Source
from ingest.stages.acknowledging import fitted

_MOST_GAPS_LISTED = 5


def _subject(obligation: Obligation, atlas: Atlas) -> str:
    """Return words like `Offered capacity for BE-FR-D, BE > FR Base 1`."""
    out_area = atlas[obligation.out_area_id].short_name
    in_area = atlas[obligation.in_area_id].short_name
    words = f"{out_area} > {in_area}".split()
    if obligation.category:
        words += codes.CATEGORIES.title(obligation.category).split()
    if obligation.position:
        words.append(str(obligation.position))
    return f"{ITEMS[obligation.item].title} for {obligation.allocation.name}, {' '.join(words)}"


def _gaps_in_words(obligation: Obligation) -> str:
    """Return the times that have no data yet, in words."""
    gaps = missing(obligation)
    words = ", ".join(str(gap) for gap in gaps[:_MOST_GAPS_LISTED])
    if len(gaps) > _MOST_GAPS_LISTED:
        words += f" and {len(gaps) - _MOST_GAPS_LISTED} more"
    return words


def _webhook_data(obligation: Obligation) -> dict[str, str]:
    return {"obligation": obligation.id, "item": obligation.item, "due_at": iso(obligation.due_at)}


def remind(obligation: Obligation, atlas: Atlas, now: datetime) -> bool:
    """Queue a reminder, and return whether it is new. There is one for each deadline."""
    return outbox.post(
        obligation.provider,
        key=f"reminder-{obligation.id}-{obligation.due_at:%Y%m%d%H%M}",
        event="reminder",
        subject=f"Due at {iso(obligation.due_at)}: {_subject(obligation, atlas)}",
        text=f"Still missing: {_gaps_in_words(obligation)}.\n{obligation.explanation}",
        about=obligation,
        data=_webhook_data(obligation),
        now=now,
    )


def escalate(obligation: Obligation, atlas: Atlas, now: datetime) -> str:
    """Store an escalation (type A34) through the pipeline, queue its message and return its id."""
    item = ITEMS[obligation.item]
    party = Party.objects.get(code=answerable(obligation))

    # One miss is escalated to a party once, even if the obligation has changed hands since.
    miss = f"{obligation.allocation_id} {obligation.slot} {iso(obligation.due_at)}"
    mrid = Document.id_for(problem.ESCALATION, party.code, miss)
    document_id = Document.id_for(problem.PROBLEM.kind, settings.PORTAL_EIC, mrid)
    if Document.objects.filter(id=document_id).exists():
        return document_id

    text = (
        f"{_subject(obligation, atlas)} (article {item.article}) was due at "
        f"{iso(obligation.due_at)}. Missing: {_gaps_in_words(obligation)}."
    )
    if obligation.excused:
        text += f" It was configured too late to be held against {obligation.provider_id}."
    notice = Notice(
        kind=problem.PROBLEM.kind,
        sender=settings.PORTAL_EIC,
        mrid=mrid,
        number=1,
        type=problem.ESCALATION,
        status="active",
        created_at=now,
        start_at=obligation.allocation.start_at,
        end_at=obligation.allocation.end_at,
        domain=obligation.in_area_id,
        reasons=(Cause(problem.NOT_RECEIVED, fitted(text)),),
        problem=Problem(
            receiver=party.code,
            sender_role=AGGREGATOR,
            receiver_role=DATA_PROVIDER,
            expected_type=item.document_type,
            expected_at=obligation.due_at,
        ),
    )

    xml = as_xml(notice, Envelope(receiver=party.code))
    (outcome,) = import_documents([Source("escalation", xml)])
    assert outcome.id, outcome.refusals

    outbox.post(
        party,
        key=f"escalation-{mrid}",
        event="escalation",
        subject=f"Escalation, deadline missed: {_subject(obligation, atlas)}",
        text=f"{text}\n{obligation.explanation}",
        about=obligation,
        data=_webhook_data(obligation) | {"problem_statement": outcome.id},
        document=xml.decode(),
        now=now,
    )
    return outcome.id
