"""Linking the notices by which different senders or sources tell of one outage."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import datetime
from itertools import chain, islice
from operator import attrgetter
from typing import Any, NamedTuple

from django.db.models import Q

from documents.formats.notice import PUBLIC_OUTAGE_TYPES, Notice
from documents.formats.outage import OUTAGE
from documents.formats.periods import FOREVER, MINUTE, Span
from documents.formats.sources import SOURCES
from documents.models import Copy, Document, Revision, Series, SeriesAsset
from documents.queries.published import by_ids

TOLERANCE = MINUTE
_RANK = {name: rank for rank, name in enumerate(SOURCES)}
_RANGES_AT_ONCE = 100
_FIELDS = ("document_id", "other_id", "since_at", "yields", "found_in", "told")

Subject = frozenset[tuple[Any, ...]]


class _Version(NamedTuple):
    id: int
    document: str
    document__source: str
    document__sender: str
    planned: bool
    start_at: datetime
    end_at: datetime
    published_at: datetime

    @property
    def teller(self) -> tuple[str, str]:
        return self.document__source, self.document__sender

    def is_like(self, other: "_Version") -> bool:
        own, theirs = Span(self.start_at, self.end_at), Span(other.start_at, other.end_at)
        return (
            self.teller != other.teller
            and self.planned == other.planned
            and all(abs(a - b) <= TOLERANCE for a, b in zip(own, theirs, strict=True))
            and (own == theirs or own.overlaps(theirs))  # Very short outages may follow each other.
        )


def _versions(condition: Q) -> list[_Version]:
    found = Revision.objects.filter(condition).values_list(*_Version._fields, "type")
    return [
        _Version._make(row[:-1])
        for row in found
        if row[-1] in PUBLIC_OUTAGE_TYPES and row[4] is not None
    ]


def _has_one_teller() -> bool:
    tellers = Document.objects.filter(kind=OUTAGE.kind).order_by("source", "sender")
    ends = tellers.values_list("source", "sender")
    return ends.first() == ends.last()


def _starting_near(own: list[_Version]) -> Iterator[_Version]:
    """Yield the revisions of other tellers that start about when one of these does."""
    tellers = {one.teller for one in own}
    others = (
        Q()
        if len(tellers) > 1
        else ~Q(document__source=own[0].teller[0], document__sender=own[0].teller[1])
    )
    starts = iter(sorted({min(one.start_at, FOREVER - TOLERANCE) for one in own}))
    while chunk := list(islice(starts, _RANGES_AT_ONCE)):
        near = (
            Q(kind=OUTAGE.kind, start_at__range=(at - TOLERANCE, at + TOLERANCE)) for at in chunk
        )
        yield from _versions(Q(*near, _connector=Q.OR) & others)


def _subjects(ids: Collection[int]) -> dict[int, Subject]:
    """Return what each revision is about: its units, plants or assets, each with its direction."""
    found = defaultdict(set)
    series = Series.objects.filter(revision__among=ids)
    for id, unit, plant in series.values_list("revision", "unit", "plant"):
        if unit or plant:
            found[id].add((unit or plant, None, None))
    assets = SeriesAsset.objects.filter(series__revision__among=ids, resource__isnull=False)
    columns = ("series__revision", "resource", "series__out_area", "series__in_area")
    for id, *subject in assets.values_list(*columns):
        found[id].add(tuple(subject))
    return {id: frozenset(own) for id, own in found.items()}


def _minutes(version: _Version) -> tuple[int, int]:
    return int(version.start_at.timestamp() // 60), int(version.end_at.timestamp() // 60)


def _alike(documents: Collection[str]) -> list[tuple[_Version, _Version]]:
    """Return the pairs of revisions that make one of these documents the copy of another."""
    if _has_one_teller() or not (own := _versions(Q(document__among=documents))):
        return []
    near = defaultdict(list)
    for other in _by_times(set(_starting_near(own))):
        near[_minutes(other[0])].append(other)
    pairs = [
        (group, other)
        for group in _by_times(own)
        for start, end in [_minutes(group[0])]
        for times in ((start + a, end + b) for a in (-1, 0, 1) for b in (-1, 0, 1))
        for other in near.get(times, ())
        if group[0].is_like(other[0])
    ]
    about = (
        _subjects({one.id for pair in pairs for group in pair for one in group}) if pairs else {}
    )
    found = []
    for pair in pairs:
        ours, theirs = (_earliest(group, about) for group in pair)
        found += [
            (a, b) for key in ours.keys() & theirs.keys() for a in ours[key] for b in theirs[key]
        ]
    return found


def _by_times(versions: Iterable[_Version]) -> Iterable[list[_Version]]:
    """Group each document's revisions that are alike, as it may have hundreds."""
    groups = defaultdict(list)
    for one in versions:
        groups[one.document, one.planned, one.start_at, one.end_at].append(one)
    return groups.values()


def _earliest(group: list[_Version], about: Mapping[int, Subject]) -> dict[Subject, set[_Version]]:
    """Return, for each subject, the first revision to arrive and the first to be published."""
    found = defaultdict[Subject, set[_Version]](set)
    for order in (attrgetter("id"), attrgetter("published_at")):
        firsts = {
            about[one.id]: one for one in sorted(group, key=order, reverse=True) if one.id in about
        }
        for subject, one in firsts.items():
            found[subject].add(one)
    return found


def _say_the_same(a: Notice, b: Notice) -> bool:
    ours, theirs = ([step for one in notice.series for step in one.steps] for notice in (a, b))
    return (a.status, a.peak_mw(), len(ours)) == (b.status, b.peak_mw(), len(theirs)) and all(
        (x.quantity, x.feed_in) == (y.quantity, y.feed_in)
        and max(abs(x.start_at - y.start_at), abs(x.end_at - y.end_at)) <= TOLERANCE
        for x, y in zip(ours, theirs, strict=True)
    )


def links_of(documents: Collection[str]) -> set[tuple[Any, ...]]:
    """Return the values of each `Copy` that these documents should have, in both directions."""
    pairs = defaultdict(list)
    for a, b in _alike(documents):
        pairs[a.document, b.document].append((a, b))
        pairs[b.document, a.document].append((b, a))
    if not pairs:
        return set()
    lineages = defaultdict[str, dict[int, datetime]](dict)
    rows = Revision.objects.filter(document__among={own for own, _ in pairs})
    for document, id, at in rows.values_list("document", "id", "published_at"):
        lineages[document][id] = at

    def precedence(version: _Version) -> tuple[int, datetime, str]:
        first = min(lineages[version.document].values())
        return _RANK[version.document__source], first, version.document

    # A document's first revision is no news if it says what the other's last one had said.
    echoes = {}
    for document, other in pairs:
        first = min(lineages[document])
        if before := [id for id in lineages[other] if id < first]:
            echoes[document, other] = first, max(before)
    said = {one.sequence: one.notice for one in by_ids(chain(*echoes.values()), masked=False)}
    found = set()
    for key, own in pairs.items():
        since = min(max(a.published_at, b.published_at) for a, b in own)
        found_in, (a, b) = min(max(a.id, b.id) for a, b in own), own[0]
        first, last = echoes.get(key, (0, 0))
        told = first == found_in and _say_the_same(said[first], said[last])
        found.add((*key, since, precedence(a) > precedence(b), found_in, told))
    return found


def _touching(documents: Collection[str]) -> Q:
    return Q(document__among=documents) | Q(other__among=documents)


def stored_links(documents: Collection[str]) -> set[tuple[Any, ...]]:
    return set(Copy.objects.filter(_touching(documents)).values_list(*_FIELDS))


def relink(documents: Iterable[str]) -> None:
    """Bring the documents' links up to date. Use it inside `writing()`, after saving them."""
    ids = list(documents)
    if ids and (due := links_of(ids)) != stored_links(ids):
        Copy.objects.filter(_touching(ids)).delete()
        Copy.objects.bulk_create(
            Copy(**dict(zip(_FIELDS, row, strict=True))) for row in sorted(due)
        )
