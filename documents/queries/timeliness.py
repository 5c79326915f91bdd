"""How promptly each provider published its forced outages."""

from collections import defaultdict
from dataclasses import replace
from statistics import median
from typing import NamedTuple

from django.db.models import Q

from documents.models import Revision
from documents.queries.selection import Selection


class Record(NamedTuple):
    """One provider's count of forced outages, and how promptly it published them."""

    provider: str
    name: str
    total: int
    on_time: int
    median_late_seconds: float | None  # The median is over the late ones only.


def timeliness(selection: Selection) -> list[Record]:
    """Return each provider's record for its public outages, the most punctual first.

    Only submitted outages count, as an import does not say when it was first published. A late one
    counts whatever becomes of it, so a withdrawal gains nothing.
    """
    measured = Revision.objects.filter(due_at__isnull=False)
    # A withdrawal may have no content, so the filters apply to the document's active revisions.
    active = measured.published_by(selection.as_of).matching(
        replace(selection, statuses=frozenset({"active"}), planned=None)
    )
    counts = Q(status="active", planned=False) | Q(lateness_seconds__gt=0)
    matches = Q(id__in=active.values("id")) | (
        ~Q(status="active") & Q(document__in=active.values("document"))
    )
    measured = measured.current(selection.as_of).filter(counts, matches).public(selection.kind)
    delays = defaultdict(list)
    for code, name, late in measured.values_list(
        "document__sender", "document__sender__name", "lateness_seconds"
    ):
        delays[code, name or code].append(late or 0)
    records = [
        Record(
            code,
            name,
            len(seconds),
            seconds.count(0),
            median(filter(None, seconds)) if any(seconds) else None,
        )
        for (code, name), seconds in delays.items()
    ]
    return sorted(records, key=lambda record: (-record.on_time / record.total, record.name))
