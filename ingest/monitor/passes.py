"""One pass of the deadline monitor. It queues messages, and the portal sends them.

A pass looks only at the obligations whose `check_at` has come, and sets the time of the next look.
Say data is due at 09:00 and never comes. At 07:00 the provider is reminded, and `check_at` moves to
just after 09:00. Then the miss is escalated, and `check_at` is cleared. If the provider has
announced the data for 15:00, `check_at` moves to 15:00, and the escalation waits until then.

Whatever it does about an obligation is written in one transaction with the obligation's own row. So
a pass can die, run twice or run late, and nothing is lost or doubled.
"""

import logging
from collections import Counter
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction

from documents.models import Heartbeat, Obligation
from documents.models.writing import writing
from documents.queries.allocations import holds
from documents.queries.areas import Atlas
from documents.queries.restating import catch_up
from ingest.forwarding.silence import warn_of_silence
from ingest.monitor.differences import tell_of_differences
from ingest.monitor.endings import remind_of_endings
from ingest.monitor.mirrors import warn_of_stale_mirrors
from ingest.monitor.obligations import escalate, remind

logger = logging.getLogger(__name__)

TASK = "monitor"
BATCH = 20
RETRY_AFTER_FAULT = timedelta(minutes=10)


def run(now: datetime) -> Counter[str]:
    """Run one pass, and return how many reminders, escalations and faults there were."""
    catch_up()
    counts = Counter[str]()
    try:  # This comes first, as it may have only minutes.
        counts["reminders"] += warn_of_silence(now)
    except Exception:  # Whatever is wrong there must not stall the deadlines.
        logger.exception("The monitor failed on what is passed on to ENTSO-E.")
        counts["faults"] += 1
    to_check = Obligation.objects.filter(check_at__lte=now)
    # Checking an obligation moves or clears its `check_at`, so this loop ends. Between batches,
    # uploads get the write lock.
    while to_check.exists():
        with writing():
            oldest_first = to_check.select_related("allocation", "provider").order_by("check_at")
            batch = list(oldest_first[:BATCH])
            atlas = Atlas()
            for obligation in batch:
                try:
                    with transaction.atomic():
                        counts.update(_check_obligation(obligation, atlas, now))
                except Exception:  # One bad row must not stall the rest, whatever is wrong with it.
                    logger.exception("The monitor failed on obligation %s.", obligation.id)
                    to_check.filter(id=obligation.id).update(check_at=now + RETRY_AFTER_FAULT)
                    counts["faults"] += 1

    counts["reminders"] += remind_of_endings(now) + warn_of_stale_mirrors(now)
    counts["reminders"] += tell_of_differences(now)
    Heartbeat.objects.update_or_create(task=TASK, defaults={"finished_at": now})
    return counts


def _check_obligation(obligation: Obligation, atlas: Atlas, now: datetime) -> list[str]:
    """Remind of an obligation, wait while it is on hold, or escalate it. Return what to count."""
    to_count = []
    if _cannot_be_met(obligation):
        obligation.check_at = None
    elif now <= obligation.due_at:
        if remind(obligation, atlas, now):
            to_count.append("reminders")
        # Data that comes at the very instant of the deadline is still in time.
        obligation.check_at = obligation.due_at + timedelta(microseconds=1)
    else:
        held_until = holds([obligation], settings.LONGEST_HOLD, atlas).get(obligation.id)
        if held_until is not None and now < held_until:
            obligation.check_at = held_until
        else:
            obligation.escalation_id = escalate(obligation, atlas, now)
            obligation.check_at = None
            to_count.append("escalations")
    obligation.save(update_fields=["check_at", "escalation"])
    return to_count


def _cannot_be_met(obligation: Obligation) -> bool:
    """Say whether the portal would refuse its data, so that asking for it would be of no use."""
    cancelled_state = obligation.allocation.states.filter(current=True, cancelled=True)
    if obligation.closed_at and cancelled_state.exists():
        return True
    return not obligation.provider.is_provider
