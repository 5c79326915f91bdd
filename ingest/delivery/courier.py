"""One pass over the messages that are due."""

import logging
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

from django.conf import settings
from django.db import connection
from django.db.models import F, Min
from django.utils import timezone

from documents.models import Message
from ingest.delivery import channels

logger = logging.getLogger(__name__)

MAX_TRIES = 20
LONGEST_WAIT = timedelta(hours=6)
RECEIVERS_AT_ONCE = 16


def run() -> Counter[str]:
    """Send the messages that are due, and return how many were sent and how many failed.

    Each receiver has a thread, and those that have been failing go last, so that a dead receiver
    does not delay the others.
    """
    due = Message.objects.filter(due_at__lte=timezone.now())
    receivers = due.values("channel", "address").annotate(tries=Min("tries")).order_by("tries")
    with ThreadPoolExecutor(RECEIVERS_AT_ONCE) as pool:
        counts = pool.map(lambda r: _serve(r["channel"], r["address"]), list(receivers))
        return sum(counts, Counter[str]())


def _serve(channel: str, address: str) -> Counter[str]:
    """Send one receiver's due messages in order, until one fails."""
    counts = Counter[str]()
    own = Message.objects.filter(channel=channel, address=address).select_related(
        "webhook", "recipient"
    )
    try:
        # After one failure the rest can wait for the next pass.
        while not counts["failed"]:
            message = own.filter(due_at__lte=timezone.now()).order_by("due_at", "id").first()
            if message is None:
                break
            counts.update(_attempt(message))
    finally:
        connection.close()
    return counts


def _attempt(message: Message) -> list[str]:
    """Try to send a message. Return "sent" or "failed" in a list, empty if another pass has it."""
    now, row = timezone.now(), Message.objects.filter(id=message.id)
    # Moving `due_at` claims the message for longer than all the timeouts of one attempt. If this
    # process dies, the claim runs out and the message is tried again.
    claim = now + timedelta(seconds=6 * settings.DELIVERY_TIMEOUT)
    if not row.filter(due_at=message.due_at).update(due_at=claim, tries=F("tries") + 1):
        return []
    attempt = message.attempts.create(started_at=now)
    try:
        attempt.detail, attempt.succeeded = channels.send(message, now), True
    except Exception as error:  # Whatever a receiver does is a failed attempt.
        attempt.detail, attempt.succeeded = (
            f"{type(error).__name__}: {error}"[:500].replace("\0", ""),
            False,
        )
    attempt.save()
    if attempt.succeeded:
        row.update(due_at=None, sent_at=timezone.now())
        return ["sent"]
    wait = min(timedelta(seconds=settings.MONITOR_SECONDS * 2**message.tries), LONGEST_WAIT)
    last = message.tries + 1 >= MAX_TRIES
    row.filter(sent_at=None).update(due_at=None if last else timezone.now() + wait)
    then = "That was the last attempt." if last else f"Next attempt in {wait}."
    logger.warning(
        "Message %s by %s failed. %s %s", message.key, message.channel, attempt.detail, then
    )
    return ["failed"]
