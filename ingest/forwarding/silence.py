"""Warning of revisions that ENTSO-E has not acknowledged in time.

The monitor calls this, and it reads only the database. So it works even when the task that serves
the folders is dead, or hangs on a share that is gone.
"""

from collections import defaultdict
from datetime import datetime

from django.db.models import F

from documents.models import Forwarding, ForwardingState
from documents.models.writing import writing
from documents.queries.forwarding import held_since, is_on_for
from ingest.forwarding import setup, telling


def warn_of_silence(now: datetime) -> int:
    """Tell people of what has had no answer by its `warn_at`, and return for how many providers."""
    overdue = Forwarding.objects.filter(warn_at__lte=now)
    if not overdue.exists():
        return 0
    restored_at = held_since()
    if restored_at:
        # The portal that made the backup may have had their answers long ago.
        overdue = overdue.filter(queued_at__gte=restored_at)

    with writing():
        by_provider = defaultdict(list)
        # Those with a deadline come first, as a message lists only so many.
        urgent_first = overdue.order_by(F("revision__due_at").desc(nulls_last=True), "id")
        for forwarding in urgent_first.select_related("revision", "document", "provider"):
            forwarding.reasons = [["", _cause(forwarding)]]
            if forwarding.state == ForwardingState.SENT:
                forwarding.state = ForwardingState.UNANSWERED
            forwarding.warn_at = None
            forwarding.save()
            if not forwarding.is_settled():
                by_provider[forwarding.provider_id].append(forwarding)
        for forwardings in by_provider.values():
            telling.of_silence(forwardings, now)
    return len(by_provider)


def _cause(forwarding: Forwarding) -> str:
    """Return how far the revision has come, which tells the operator where to look."""
    if forwarding.state == ForwardingState.SENT:
        if forwarding.files.filter(round=forwarding.round, collected_at__isnull=False).exists():
            return "The endpoint has collected the file, but no acknowledgement has come."
        return "The file was written, but the endpoint has not been seen to collect it."

    obstacles = setup.obstacles()
    if obstacles:
        cause = " ".join(obstacles)
    elif not is_on_for(forwarding.provider_id):
        cause = "The operator has switched forwarding off for this provider."
    elif forwarding.reasons:
        cause = " ".join(forwarding.reason_texts)
    else:
        cause = "The periodic task for folders is behind, or is not running."
    return f"The file has not been written. {cause}"
