"""One pass of the deadline monitor. It notices; `delivery` tells.

Everything that it does is a row written in one transaction with the obligation's own. So a pass can
die, run twice or run late, and nothing is lost or doubled.
"""

import logging
from collections import Counter
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction

from documents.formats import codes, problem
from documents.formats.envelope import AGGREGATOR, DATA_PROVIDER, Envelope
from documents.formats.items import ITEMS
from documents.formats.kinds import as_xml
from documents.formats.notice import Cause, Notice, Problem
from documents.formats.periods import iso
from documents.models import Document, Heartbeat, Mode, Obligation, Party, Revision
from documents.models.lineage import CURRENT
from documents.models.writing import writing
from documents.queries.allocations import answerable, holds, missing
from documents.queries.areas import Atlas
from documents.queries.published import load
from ingest.acknowledging import fitted
from ingest.delivery import outbox
from ingest.pipeline import import_documents
from ingest.sources import Source

logger = logging.getLogger(__name__)

TASK = "monitor"
BATCH = 20
RETRY_AFTER_FAULT = timedelta(minutes=10)


def run(now: datetime) -> Counter[str]:
    """Returns how many reminders, escalations and faults there were."""
    counts = Counter[str]()
    due = Obligation.objects.filter(check_at__lte=now)
    while due.exists():
        with writing():
            batch, atlas = (
                list(due.select_related("allocation").order_by("check_at")[:BATCH]),
                Atlas(),
            )
            for obligation in batch:
                try:
                    with transaction.atomic():
                        counts.update(_look_at(obligation, atlas, now))
                except Exception:  # One bad row must not stall the rest.
                    logger.exception("The monitor failed on obligation %s.", obligation.id)
                    due.filter(id=obligation.id).update(check_at=now + RETRY_AFTER_FAULT)
                    counts["faults"] += 1
    counts["reminders"] += _remind_of_endings(now)
    Heartbeat.objects.update_or_create(task=TASK, defaults={"finished_at": now})
    return counts


def _look_at(obligation: Obligation, atlas: Atlas, now: datetime) -> list[str]:
    done = []
    if now <= obligation.due_at:
        done += ["reminders"] * _remind(obligation, atlas, now)
        obligation.check_at = obligation.due_at + timedelta(microseconds=1)
    elif now < (
        held_until := holds([obligation], settings.LONGEST_HOLD, atlas).get(obligation.id, now)
    ):
        obligation.check_at = held_until
    else:
        obligation.escalation_id, obligation.check_at = _escalate(obligation, atlas, now), None
        done.append("escalations")
    obligation.save(update_fields=["check_at", "escalation"])
    return done


def _subject(obligation: Obligation, atlas: Atlas) -> str:
    direction = (
        f"{atlas[obligation.out_area_id].short_name} > {atlas[obligation.in_area_id].short_name}"
    )
    category = codes.CATEGORIES.title(obligation.category) if obligation.category else ""
    product = f"{direction} {category} {obligation.position or ''}".split()
    return f"{ITEMS[obligation.item].title} for {obligation.allocation.name}, {' '.join(product)}"


def _gaps(obligation: Obligation) -> str:
    gaps = missing(obligation)
    return ", ".join(map(str, gaps[:5])) + (f" and {len(gaps) - 5} more" if gaps[5:] else "")


def _data(obligation: Obligation) -> dict[str, str]:
    return {"obligation": obligation.id, "item": obligation.item, "due_at": iso(obligation.due_at)}


def _remind(obligation: Obligation, atlas: Atlas, now: datetime) -> bool:
    return outbox.post(
        obligation.provider,
        key=f"reminder-{obligation.id}-{obligation.due_at:%Y%m%d%H%M}",
        event="reminder",
        subject=f"Due at {iso(obligation.due_at)}: {_subject(obligation, atlas)}",
        text=f"Still missing: {_gaps(obligation)}.\n{obligation.explanation}",
        data=_data(obligation),
        now=now,
    )


def _escalate(obligation: Obligation, atlas: Atlas, now: datetime) -> str:
    """Raise the A34 through the pipeline. Returns its id."""
    item, party = ITEMS[obligation.item], Party.objects.get(code=answerable(obligation))
    # One miss is escalated to a party once, even if the obligation has changed hands since.
    miss = f"{obligation.allocation_id} {obligation.slot} {iso(obligation.due_at)}"
    mrid = Document.id_for(problem.ESCALATION, party.code, miss)
    id = Document.id_for(problem.PROBLEM.kind, settings.PORTAL_EIC, mrid)
    if Document.objects.filter(id=id).exists():
        return id
    text = (
        f"{_subject(obligation, atlas)} (article {item.article}) was due at "
        f"{iso(obligation.due_at)}. Missing: {_gaps(obligation)}."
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
        data=_data(obligation) | {"problem_statement": outcome.id},
        document=xml.decode(),
        now=now,
    )
    return outcome.id


def _remind_of_endings(now: datetime) -> int:
    """An outage counts as over at its end, so its provider must extend it before then."""
    ending = Revision.objects.filter(
        CURRENT,
        kind="outage",
        reach_end_at__gt=now,
        reach_end_at__lte=now + settings.REMINDER_LEAD,
        reach_start_at__lte=now,
        status="active",
        mode=Mode.SUBMIT,
    )
    keys = {
        f"ending-{document}-{end:%Y%m%d%H%M}": id
        for id, document, end in ending.values_list("id", "document", "reach_end_at")
    }
    waiting = {keys[key]: key for key in outbox.unposted(keys)}
    count = 0
    for published in load(ending.filter(id__among=waiting), masked=False) if waiting else ():
        notice, end = published.notice, iso(published.notice.reach().end)
        names = (
            s.unit_name or s.plant_name or next((a.name for a in s.assets), None)
            for s in notice.series
        )
        count += outbox.post(
            Party.objects.get(code=notice.sender),
            key=waiting[published.sequence],
            event="outage-ending",
            subject=f"Outage ends at {end}: {next(filter(None, names), notice.mrid)}",
            text=f"If it goes on, send a revision of {notice.mrid} with a later end before then.",
            data={"outage": published.id, "mrid": notice.mrid, "end": end},
            now=now,
        )
    return count
