"""Compiled downloads overlap. For one series and time, the later-created download counts."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from django.db.models import QuerySet

from documents.formats.periods import Span
from documents.models import Replacement, Revision, Series, Step
from documents.models.writing import insert, update


@dataclass
class _Part:
    """A series of a download."""

    id: int
    identity: str
    revision: int
    document: str
    status: str
    created_at: datetime
    published_at: datetime
    spans: list[Span] = field(default_factory=list)


def settle(new: Sequence[int]) -> None:
    """Record what new revisions replace, and what replaces them. Use it inside `writing()`."""
    own = Series.objects.filter(revision__among=new, identity__isnull=False)
    if not new or not (keys := list(own.values_list("identity", "start_at", "end_at"))):
        return
    around = Series.objects.filter(
        identity__among={key[0] for key in keys},
        identity__isnull=False,
        end_at__gt=min(key[1] for key in keys),
        start_at__lt=max(key[2] for key in keys),
    )
    groups = defaultdict(list)
    for part in _parts(around):
        groups[part.identity].append(part)

    rows, touched, fresh = [], set(), set(new)
    for older, newer in (pair for group in groups.values() for pair in _overlapping(group)):
        if newer.status == "withdrawn" or fresh.isdisjoint((older.revision, newer.revision)):
            continue
        touched.add(older.revision)
        rows += [
            {"series": older.id, "start_at": start, "end_at": end, "since_at": newer.published_at}
            for start, end in newer.spans
        ]
    insert(Replacement, rows)
    update(Revision, ("replaced_at",), list(_replaced_at(touched).items()))


def _parts(series: QuerySet[Series]) -> list[_Part]:
    of_revision = ("document", "status", "created_at", "published_at")
    columns = ("id", "identity", "revision", *(f"revision__{name}" for name in of_revision))
    parts = {row[0]: _Part(*row) for row in series.values_list(*columns)}
    steps = Step.objects.filter(series__among=parts).values_list("series", "start_at", "end_at")
    for id, start, end in sorted(steps):
        spans = parts[id].spans
        spans.append(Span(spans.pop().start if spans and spans[-1].end == start else start, end))
    return [part for part in parts.values() if part.spans]


def _overlapping(group: list[_Part]) -> Iterable[tuple[_Part, _Part]]:
    """Pairs from different documents, the earlier-created first."""
    open_parts: list[_Part] = []
    for part in sorted(group, key=lambda part: part.spans[0].start):
        open_parts = [other for other in open_parts if other.spans[-1].end > part.spans[0].start]
        for other in open_parts:
            if other.document != part.document:
                first, second = sorted((other, part), key=lambda p: (p.created_at, p.document))
                yield first, second
        open_parts.append(part)


def _replaced_at(revisions: set[int]) -> dict[int, datetime]:
    """For those of which nothing is left, since when."""
    holes = defaultdict(list)
    found = Replacement.objects.filter(series__revision__among=revisions).order_by("since_at")
    for series, start, end, since in found.values_list("series", "start_at", "end_at", "since_at"):
        holes[series].append((Span(start, end), since))
    ends: defaultdict[int, list[datetime | None]] = defaultdict(list)
    for part in _parts(Series.objects.filter(revision__among=revisions)):
        left, gone_at = part.spans, None
        for hole, since in holes[part.id]:
            if not (left := [rest for span in left for rest in span.without([hole])]):
                gone_at = since
                break
        ends[part.revision].append(gone_at)
    return {id: max(filter(None, times)) for id, times in ends.items() if all(times)}
