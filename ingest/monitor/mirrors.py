"""Warns the operator when a mirror has gone stale, which means that its data may be behind."""

from datetime import datetime

from documents.formats.periods import iso
from documents.models import Upstream
from ingest import outbox

EVENT = "mirror-stale"


def warn_of_stale_mirrors(now: datetime) -> int:
    """Queue one message for each time that a mirror goes stale, and return how many are new."""
    count = 0
    for upstream in Upstream.objects.all():
        if upstream.state(now) == "stale" and _warn(upstream, now):
            count += 1
    return count


def _warn(upstream: Upstream, now: datetime) -> bool:
    """Queue the warning, and return whether it is new. Its key stays until the mirror works."""
    since = upstream.failing_since or upstream.succeeded_at or upstream.added_at
    cause = upstream.last_error or "No pass has run. Check the periodic tasks."
    return outbox.post(
        None,
        key=f"{EVENT}-{upstream.id}-{since:%Y%m%d%H%M%S}",
        event=EVENT,
        subject=f"The mirror of {upstream.host} is failing",
        text=f"The mirror of {upstream} has not been whole since {iso(since)}. {cause}\n\n"
        "Visitors are warned meanwhile.",
        about=upstream,
        data={"url": upstream.url, "since": iso(since), "error": upstream.last_error},
        now=now,
    )
