"""How promptly each provider published its forced outages."""

from collections import defaultdict
from dataclasses import replace
from statistics import median
from typing import NamedTuple

from django.db.models import Q

from documents.models import Revision
from documents.models.querysets import RevisionQuerySet
from documents.queries.lateness import judged
from documents.queries.selection import Selection


class TimelinessRecord(NamedTuple):
    """One provider's count of forced outages, and how promptly it published them."""

    provider: str
    name: str
    total: int
    on_time: int
    median_late_seconds: float | None  # The median is over the late ones only.


def timeliness(selection: Selection) -> list[TimelinessRecord]:
    """Return each provider's record for its public outages, the most punctual first.

    Only submitted outages count, as an import does not say when it was first published.
    """
    delays = defaultdict(list)
    for one in judged(_chosen(selection)):
        if one.verdict.counts:
            delays[one.sender, one.sender_name].append(one.verdict.late_seconds)

    records = []
    for (code, name), seconds in delays.items():
        late = [delay for delay in seconds if delay > 0]
        on_time = len(seconds) - len(late)
        records.append(
            TimelinessRecord(code, name, len(seconds), on_time, median(late) if late else None)
        )
    return sorted(records, key=lambda record: (-record.on_time / record.total, record.name))


def _chosen(selection: Selection) -> RevisionQuerySet:
    """Return the revision that counts of each public outage that passes the filters."""
    measured = Revision.objects.filter(due_at__isnull=False)
    in_any_state = replace(selection, statuses=frozenset(), planned=None)
    passing = measured.published_by(selection.as_of).matching(in_any_state)
    # A withdrawal may have no content, so any revision of its document may pass in its place.
    retracted = ~Q(status="active") & Q(document__in=passing.values("document"))
    current = measured.current(selection.as_of).public(selection.kind)
    return current.filter(Q(id__in=passing.values("id")) | retracted)
