"""The replacement of older compiled downloads by newer ones that overlap them.

For one series and time, the later download counts. A download does not say what was asked for, so
it only replaces what it can be known to cover.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from django.db.models import Max, Min, Q, QuerySet

from documents.formats import network
from documents.formats.periods import FOREVER, Span
from documents.models import FullReplacement, Replacement, Series, Step
from documents.models.writing import insert

# In these types several series may describe the same thing at once, because each is a separate
# action or project.
_SIDE_BY_SIDE = (network.REDISPATCH, network.COUNTERTRADING, network.EXPANSION)


class ReplacedPart(NamedTuple):
    """A row of `Replacement`."""

    series: int
    by: int
    start_at: datetime
    end_at: datetime
    since_at: datetime
    until_at: datetime
    certain: bool


@dataclass(eq=False)
class _DownloadedSeries:
    """A series of a download."""

    id: int
    identity: str
    updated_at: datetime | None
    revision: int
    document: str
    type: str
    status: str
    published_at: datetime
    superseded_at: datetime | None
    spans: list[Span] = field(default_factory=list)
    steps: list[tuple[Span, object]] = field(default_factory=list)  # Each has its quantity.

    @property
    def recency(self) -> tuple[datetime, datetime, str]:
        """Return a sort key, in which a series' own update time comes before the download's."""
        stated = min(self.updated_at or self.published_at, self.published_at)
        return stated, self.published_at, self.document


_Pair = tuple[_DownloadedSeries, _DownloadedSeries]  # The older series comes first.


def recompute(changed: Collection[int]) -> None:
    """Work out again what these revisions replace, and what replaces them. Needs `writing()`."""
    if not changed:
        return
    stale = _involving(changed)
    touched = set(stale.values_list("series__revision", flat=True))
    stale.delete()
    insert(Replacement, [hole._asdict() for hole in derived(changed)])
    touched.update(changed, _involving(changed).values_list("series__revision", flat=True))
    FullReplacement.objects.filter(revision__among=touched).delete()
    insert(
        FullReplacement,
        [
            {"revision": id, "since_at": a, "until_at": b}
            for id, (a, b) in _full_replacements(touched)
        ],
    )


def is_up_to_date(revisions: Collection[int]) -> bool:
    holes = _involving(revisions).values_list(*ReplacedPart._fields)
    full = FullReplacement.objects.filter(revision__among=revisions)
    return sorted(holes) == sorted(derived(revisions)) and sorted(
        full.values_list("revision", "since_at", "until_at")
    ) == sorted((id, *during) for id, during in _full_replacements(revisions))


def _involving(revisions: Collection[int]) -> QuerySet[Replacement]:
    own = list(Series.objects.filter(revision__among=revisions).values_list("id", flat=True))
    return Replacement.objects.filter(Q(by__among=revisions) | Q(series__among=own))


def derived(changed: Collection[int]) -> Iterator[ReplacedPart]:
    """Yield the parts that these revisions replace, and the parts of them that others replace."""
    own = Series.objects.filter(revision__among=changed, identity__isnull=False)
    if not (keys := list(own.values_list("identity", "start_at", "end_at"))):
        return
    around = Series.objects.filter(
        identity__among={key[0] for key in keys},
        identity__isnull=False,
        end_at__gt=min(key[1] for key in keys),
        start_at__lt=max(key[2] for key in keys),
    )
    groups = defaultdict(list)
    for part in _downloaded(around):
        groups[part.identity].append(part)
    rivals, fresh = defaultdict(list), set(changed)
    for older, newer in (pair for group in groups.values() for pair in _overlapping(group)):
        speaks = newer.status != "withdrawn" and newer.published_at < _until(newer)
        if speaks and not fresh.isdisjoint((older.revision, newer.revision)):
            rivals[older.identity, older.revision, newer.revision].append((older, newer))
    asked = _request_bounds({newer for _, _, newer in rivals})
    for (_, _, by), pairs in rivals.items():
        newer = pairs[0][1]
        for older, span, certain in _replaced(pairs, asked[by]):
            yield ReplacedPart(older.id, by, *span, newer.published_at, _until(newer), certain)


def _until(part: _DownloadedSeries) -> datetime:
    return part.superseded_at or FOREVER


def _request_bounds(revisions: set[int]) -> dict[int, tuple[datetime, datetime]]:
    """Return the earliest end and the latest start of the series in each revision.

    The request behind the download began before the first of these times and ended after the
    second. That much is known because it brought every series of its reply.
    """
    rows = Series.objects.filter(revision__among=revisions).values_list("revision")
    return {id: (a, b) for id, a, b in rows.annotate(Min("end_at"), Max("start_at"))}


def _replaced(
    pairs: list[_Pair], asked: tuple[datetime, datetime]
) -> Iterator[tuple[_DownloadedSeries, Span, bool]]:
    """Yield each older series, a span of it that is replaced, and whether that is certain."""
    taken = defaultdict[_DownloadedSeries, list[Span]](list)
    pairs.sort(key=lambda pair: (-_seconds(_common(*pair)), pair[0].id, pair[1].id))
    side_by_side = pairs[0][0].type in _SIDE_BY_SIDE
    # At each time, a new series stands for one old one: its repeat, or else the most alike.
    for alike in (_repeated, _equal, _common) if side_by_side else ():
        for older, newer in pairs:
            for span in alike(older, newer):
                for part in span.without([*taken[older], *taken[newer]]):
                    taken[older].append(part)
                    taken[newer].append(part)
                    yield older, part, True
    for older, newer in pairs:
        covered = older.spans[-1].end >= asked[0] and older.spans[0].start <= asked[1]
        for span in _common(older, newer):
            for part in span.without(taken[older]):
                taken[older].append(part)
                yield older, part, covered or not side_by_side


def _repeated(older: _DownloadedSeries, newer: _DownloadedSeries) -> list[Span]:
    """Return the older series' spans if the newer one has exactly the same steps."""
    return older.spans if older.steps == newer.steps else []


def _equal(older: _DownloadedSeries, newer: _DownloadedSeries) -> list[Span]:
    """Return the spans in which both series have the same quantity."""
    return _joined(
        Span(max(a.start, b.start), min(a.end, b.end))
        for a, before in older.steps
        for b, after in newer.steps
        if before == after and a.overlaps(b)
    )


def _common(older: _DownloadedSeries, newer: _DownloadedSeries) -> list[Span]:
    """Return the spans that both series cover."""
    return [part for span in older.spans for part in span.without(span.without(newer.spans))]


def _seconds(spans: list[Span]) -> float:
    return sum((end - start).total_seconds() for start, end in spans)


def _joined(spans: Iterable[Span]) -> list[Span]:
    found: list[Span] = []
    for start, end in spans:
        found.append(Span(found.pop().start if found and found[-1].end == start else start, end))
    return found


def _downloaded(series: QuerySet[Series]) -> list[_DownloadedSeries]:
    of_revision = ("document", "type", "status", "published_at", "superseded_at")
    columns = ("id", "identity", "terms__updated_at", "revision")
    rows = series.values_list(*columns, *(f"revision__{name}" for name in of_revision))
    parts = {row[0]: _DownloadedSeries(*row) for row in rows}
    steps = Step.objects.filter(series__among=parts).order_by("start_at", "id")
    for id, start, end, quantity in steps.values_list("series", "start_at", "end_at", "quantity"):
        parts[id].steps.append((Span(start, end), quantity))
    for part in parts.values():
        part.spans = _joined(span for span, _ in part.steps)
    return [part for part in parts.values() if part.spans]


def _overlapping(group: list[_DownloadedSeries]) -> Iterable[_Pair]:
    """Yield the pairs of series from different documents that overlap in time, the older first."""
    open_parts: list[_DownloadedSeries] = []
    for part in sorted(group, key=lambda part: part.spans[0].start):
        open_parts = [other for other in open_parts if other.spans[-1].end > part.spans[0].start]
        for other in open_parts:
            if other.document != part.document:
                first, second = sorted((other, part), key=lambda one: one.recency)
                yield first, second
        open_parts.append(part)


def _full_replacements(revisions: Collection[int]) -> Iterable[tuple[int, Span]]:
    """Yield each revision's id with each span during which all of it is replaced."""
    holes = defaultdict(list)
    found = Replacement.objects.filter(series__revision__among=revisions, certain=True)
    for series, *times in found.values_list("series", "start_at", "end_at", "since_at", "until_at"):
        holes[series].append((Span(*times[:2]), Span(*times[2:])))
    parts = defaultdict(list)
    for part in _downloaded(Series.objects.filter(revision__among=revisions)) if holes else ():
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
