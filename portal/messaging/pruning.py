"""Deleting what has served its purpose and would pile up.

That is old messages, expired sessions, and the addresses in old audit entries.
"""

from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.contrib.sessions.models import Session
from django.db.models import Exists, OuterRef, QuerySet

from documents.models import Attempt, Message
from portal.accounts.expiry import expire_addresses
from portal.messaging.alerts.subscribing import forget_the_old
from portal.messaging.channels import ONLY_LOGGED

SENT_MESSAGES_KEPT = timedelta(days=30)
# One that was given up, or only logged, is kept for longer, as the operator may still retry it.
UNSENT_MESSAGES_KEPT = timedelta(days=180)
# A message's row is also what keeps its key from being queued again. So an event belongs here only
# if its key is random, or names a time that has passed by then. A mirror may stay stale for ever,
# and escalations and problem statements are the record of who was told.
PRUNED_EVENTS = (
    "changes",
    "reminder",
    "outage-ending",
    "approval-asked",
    "approval-given",
    "approval-refused",
    "approval-discarded",
    "invitation",
    "password-reset",
    "reconciliation",
)
# Uploads wait while a batch is deleted, and a pass holds a worker. The next pass goes on.
BATCH, BATCHES_IN_A_PASS = 500, 20


def prune(now: datetime) -> None:
    forget_the_old(now)
    _delete(_delivered_before(now - _at_least_the_lead(SENT_MESSAGES_KEPT)))
    _delete(_settled_and_queued_before(now - _at_least_the_lead(UNSENT_MESSAGES_KEPT)))
    _delete(Session.objects.filter(expire_date__lt=now))
    expire_addresses(now)


def _at_least_the_lead(kept_for: timedelta) -> timedelta:
    """A reminder could be queued again until its deadline, which is at most the lead time away."""
    return max(kept_for, settings.REMINDER_LEAD + timedelta(days=1))


def _settled_and_queued_before(instant: datetime) -> QuerySet[Message]:
    """Return the old messages of the events for which no attempt is to come, at any address."""
    old = Message.objects.filter(event__in=PRUNED_EVENTS, created_at__lt=instant)
    still_due = Message.objects.filter(key=OuterRef("key"), due_at__isnull=False)
    return old.exclude(Exists(still_due))


def _delivered_before(instant: datetime) -> QuerySet[Message]:
    """Return the old messages that a receiver took, and whose event no other address lacks."""
    old = Message.objects.filter(event__in=PRUNED_EVENTS, sent_at__lt=instant)
    # A retry looks at who has had the event already.
    unsent_to_another = Message.objects.filter(key=OuterRef("key"), sent_at=None)
    sendings = Attempt.objects.filter(message=OuterRef("pk"), succeeded=True)
    was_logged = Exists(sendings.filter(detail=ONLY_LOGGED))
    was_taken = Exists(sendings.exclude(detail=ONLY_LOGGED))
    return old.exclude(Exists(unsent_to_another)).filter(~was_logged | was_taken)


def _delete(rows: QuerySet[Any]) -> None:
    for _ in range(BATCHES_IN_A_PASS):
        keys = list(rows.values_list("pk", flat=True)[:BATCH])
        if not keys:
            return
        rows.filter(pk__in=keys).only("pk").delete()
