"""Compiled downloads overlap. For one series and time, the later-created download counts."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise

from django.db.models import Q, QuerySet

from documents.formats.periods import FOREVER, Span
from documents.models import Eclipse, Replacement, Series, Step
from documents.models.writing import insert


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
    superseded_at: datetime | None
    spans: list[Span] = field(default_factory=list)


def settle(changed: Sequence[int]) -> None:
    """Work out again what these revisions replace, and what replaces them. Needs `writing()`."""
    own = Series.objects.filter(revision__among=changed, identity__isnull=False)
    if not changed or not (keys := list(own.values_list("id", "identity", "start_at", "end_at"))):
        return
    stale = Replacement.objects.filter(Q(by__among=changed) | Q(series__among=[k[0] for k in keys]))
    touched = set(stale.values_list("series__revision", flat=True))
    stale.delete()
    around = Series.objects.filter(
        identity__among={key[1] for key in keys},
        identity__isnull=False,
        end_at__gt=min(key[2] for key in keys),
        start_at__lt=max(key[3] for key in keys),
    )
    groups = defaultdict(list)
    for part in _parts(around):
        groups[part.identity].append(part)

    rows, fresh = [], set(changed)
    for older, newer in (pair for group in groups.values() for pair in _overlapping(group)):
        since, until = newer.published_at, newer.superseded_at or FOREVER
        speaks = newer.status != "withdrawn" and since < until
        if speaks and not fresh.isdisjoint((older.revision, newer.revision)):
            touched.add(older.revision)
            row = {"series": older.id, "by": newer.revision, "since_at": since, "until_at": until}
            rows += [row | {"start_at": start, "end_at": end} for start, end in newer.spans]
    insert(Replacement, rows)
    Eclipse.objects.filter(revision__among=touched).delete()
    insert(
        Eclipse,
        [{"revision": id, "since_at": a, "until_at": b} for id, (a, b) in _eclipses(touched)],
    )


def _parts(series: QuerySet[Series]) -> list[_Part]:
    of_revision = ("document", "status", "created_at", "published_at", "superseded_at")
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


def _eclipses(revisions: set[int]) -> Iterable[tuple[int, Span]]:
    """The times during which nothing is left of a revision."""
    holes = defaultdict(list)
    found = Replacement.objects.filter(series__revision__among=revisions)
    for series, *times in found.values_list("series", "start_at", "end_at", "since_at", "until_at"):
        holes[series].append((Span(*times[:2]), Span(*times[2:])))
    parts = defaultdict(list)
    for part in _parts(Series.objects.filter(revision__among=revisions)):
        parts[part.revision].append(part)
    for revision, own in parts.items():
        edges = sorted({edge for part in own for _, during in holes[part.id] for edge in during})
        for during in map(Span._make, pairwise(edges)):
            if not any(
                span.without(hole for hole, valid in holes[part.id] if valid.covers(during))
                for part in own
                for span in part.spans
            ):
                yield revision, during
