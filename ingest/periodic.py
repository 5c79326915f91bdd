"""The periodic work, which Celery or the scheduler of `serve` starts.

It is told nothing of what to do: what is due is in the database.
"""

import time

from django.utils import timezone

from documents.models import Upstream
from documents.models.statistics import refresh_statistics
from ingest.folders import intake
from ingest.forwarding import exchange
from ingest.mirror import following
from ingest.monitor import passes
from ingest.signals import delivery_due
from ingest.tables.resources import loading

# The mirrors share this time, so that they hold one worker at most, and leave it before they are
# next due. A command that waits for a mirror then gets its own turn too.
MIRROR_SECONDS = 240
SHORTEST_TURN = 10  # Seconds. An upstream gets them even if those before it have overrun.


def watch_deadlines() -> int:
    """Run a pass of the monitor, and return how many reminders, escalations and faults it had."""
    counts = passes.run(timezone.now())
    loading.finish_tables(timezone.now() - loading.CUT_OFF_AFTER)
    refresh_statistics()
    return counts.total()


def deliver_messages(*, woken: bool = False) -> None:
    delivery_due.send(None, woken=woken)


def mirror_upstreams() -> None:
    """Give each upstream a turn, unless a pass over it is under way."""
    ends_at = time.monotonic() + MIRROR_SECONDS
    # Those that are still filling come last, and get the time that the others leave.
    waiting = sorted(Upstream.objects.all(), key=lambda upstream: upstream.backlog or 0)
    for number, upstream in enumerate(waiting):
        share = (ends_at - time.monotonic()) / (len(waiting) - number)
        for _outcome in following.run(upstream, max(share, SHORTEST_TURN)):
            pass


def serve_folders() -> None:
    """Take in what providers have put in their folders, and exchange files with ENTSO-E."""
    try:
        exchange.run()  # It comes first, so that a provider's folder cannot hold it up.
    finally:
        intake.take_in()
