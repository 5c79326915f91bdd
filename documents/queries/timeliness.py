"""The public score: how promptly each provider published its forced outages.

`lateness` judges each outage. Say a provider has five that count, of which two were 10 and 30
minutes late. Its record is 3 of 5 on time, with a median lateness of 20 minutes.
"""

from collections import defaultdict
from dataclasses import replace
from statistics import median
from typing import NamedTuple

from django.db.models import Q

from documents.models import Revision
from documents.models.lineage import RevisionQuerySet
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

    Only outages with an uploaded revision count. One that was only imported owed this portal
    nothing, and so has no deadline.
    """
    delays_by_provider = defaultdict(list)
    for outage in judged(_chosen(selection)):
        verdict = outage.verdict
        if verdict.counts:
            delays_by_provider[outage.sender, outage.sender_name].append(verdict.late_seconds)

    records = []
    for (code, name), delays in delays_by_provider.items():
        late = []
        for seconds in delays:
            if seconds > 0:
                late.append(seconds)
        record = TimelinessRecord(
            provider=code,
            name=name,
            total=len(delays),
            on_time=len(delays) - len(late),
            median_late_seconds=median(late) if late else None,
        )
        records.append(record)
    return sorted(records, key=_most_punctual_first)


def _most_punctual_first(record: TimelinessRecord) -> tuple[float, str]:
    share_on_time = record.on_time / record.total
    return -share_on_time, record.name


def _chosen(selection: Selection) -> RevisionQuerySet:
    """Return the revision that counts of each public outage that passes the filters."""
    measured = Revision.objects.filter(due_at__isnull=False)
    in_any_state = replace(selection, statuses=frozenset(), planned=None)
    passing = measured.published_by(selection.as_of).matching(in_any_state)
    # A withdrawal may have no content, so any revision of its document may pass in its place.
    retracted = ~Q(status="active") & Q(document__in=passing.values("document"))
    current = measured.current(selection.as_of).public(selection.kind)
    return current.filter(Q(id__in=passing.values("id")) | retracted)
