"""The replacement of older compiled downloads by newer ones that overlap them.

For some kinds, a platform compiles a new document for each request, under a new mRID. Two
downloads of the same days would then count twice. So for one series and time, the later download
counts. Series are the same if they have the same `identity`.

Say a border's capacities are downloaded on Monday for 1 to 10 March, and on Friday for 8 to 15
March. From Friday on, 8 to 10 March of Monday's series is replaced, which is a `Replacement` row.
Monday's still counts for 1 to 7 March, and as of Thursday it counts whole. A revision with nothing
left gets a `FullReplacement` too.

Redispatching, countertrading and expansion projects are harder, since several series with one
identity may be separate actions at the same time. A download does not say what was asked for, so
an old series that it lacks may be gone, or may not have been asked for. Where that cannot be told,
the row is not `certain`, and the old series still counts.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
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


class _FullyReplaced(NamedTuple):
    """A row of `FullReplacement`."""

    revision: int
    since_at: datetime
    until_at: datetime


@dataclass(eq=False)
class _DownloadedSeries:
    """A series of a download, with the columns of its revision."""

    id: int
    identity: str
    updated_at: datetime | None
    revision: int
    document: str
    type: str
    status: str
    published_at: datetime
    superseded_at: datetime | None
    steps: list[tuple[Span, Decimal | None]] = field(default_factory=list)  # With its quantity.
    spans: list[Span] = field(default_factory=list)  # The time that its steps cover, in order.

    @property
    def start_at(self) -> datetime:
        return self.spans[0].start

    @property
    def end_at(self) -> datetime:
        return self.spans[-1].end

    @property
    def counts_until(self) -> datetime:
        return self.superseded_at or FOREVER

    @property
    def can_replace(self) -> bool:
        """Say whether its revision has ever counted, and is no withdrawal."""
        return self.status != "withdrawn" and self.published_at < self.counts_until

    @property
    def recency(self) -> tuple[datetime, datetime, str]:
        """Return a sort key, in which a series' own update time comes before the download's."""
        stated_at = min(self.updated_at or self.published_at, self.published_at)
        return stated_at, self.published_at, self.document


# These are the columns of `Series` for the first fields of `_DownloadedSeries`, in the same order.
_SERIES_COLUMNS = (
    "id",
    "identity",
    "terms__updated_at",
    "revision",
    "revision__document",
    "revision__type",
    "revision__status",
    "revision__published_at",
    "revision__superseded_at",
)


class _SeriesPair(NamedTuple):
    """Two series of different documents that have one identity, and overlap in time."""

    older: _DownloadedSeries
    newer: _DownloadedSeries


class _RequestBounds(NamedTuple):
    """What a download's series show of the period that was asked for.

    Every series in it overlaps that period. So the period began before the earliest end of any of
    them, and ended after the latest start.
    """

    began_before: datetime
    ended_after: datetime

    def must_overlap(self, series: _DownloadedSeries) -> bool:
        """Say whether the request would have brought this series, if the platform still had it."""
        return series.end_at >= self.began_before and series.start_at <= self.ended_after


def recompute(changed: Collection[int]) -> None:
    """Work out again what these revisions replace, and what replaces them. Needs `writing()`."""
    if not changed:
        return
    # A revision may become fully replaced, or cease to be, if it had or now has a replaced part.
    stale = _replacements_involving(changed)
    affected = set(stale.values_list("series__revision", flat=True))
    stale.delete()
    insert(Replacement, [part._asdict() for part in _due_parts(changed)])
    affected.update(changed)
    affected.update(_replacements_involving(changed).values_list("series__revision", flat=True))

    FullReplacement.objects.filter(revision__among=affected).delete()
    insert(FullReplacement, [row._asdict() for row in _due_full_replacements(affected)])


def release(revisions: Collection[int]) -> None:
    """Let these revisions neither replace nor be replaced, as they are no downloads after all."""
    Series.objects.filter(revision__among=revisions).update(identity=None)
    recompute(revisions)


def is_up_to_date(revisions: Collection[int]) -> bool:
    """Say whether `recompute` would leave these revisions' rows as they are."""
    stored_parts = _replacements_involving(revisions).values_list(*ReplacedPart._fields)
    if sorted(stored_parts) != sorted(_due_parts(revisions)):
        return False
    full_replacements = FullReplacement.objects.filter(revision__among=revisions)
    stored_rows = full_replacements.values_list(*_FullyReplaced._fields)
    return sorted(stored_rows) == sorted(_due_full_replacements(revisions))


def _replacements_involving(revisions: Collection[int]) -> QuerySet[Replacement]:
    series_ids = list(Series.objects.filter(revision__among=revisions).values_list("id", flat=True))
    return Replacement.objects.filter(Q(by__among=revisions) | Q(series__among=series_ids))


# Which series meet


def _due_parts(changed: Collection[int]) -> Iterator[ReplacedPart]:
    """Yield the parts that these revisions replace, and the parts of them that others replace."""
    by_identity = defaultdict(list)
    for series in _series_near(changed):
        by_identity[series.identity].append(series)

    # Two downloads are compared at a time, with all their series of one identity.
    changed_ids = set(changed)
    comparisons = defaultdict(list)
    for identity, same_identity in by_identity.items():
        for pair in _overlapping_pairs(same_identity):
            older, newer = pair
            involves_a_change = older.revision in changed_ids or newer.revision in changed_ids
            if newer.can_replace and involves_a_change:
                comparisons[identity, older.revision, newer.revision].append(pair)

    bounds = _request_bounds({newer_revision for _, _, newer_revision in comparisons})
    for (_, _, newer_revision), pairs in comparisons.items():
        yield from _replaced_parts(pairs, bounds[newer_revision])


def _series_near(revisions: Collection[int]) -> list[_DownloadedSeries]:
    """Load these revisions' series, and all others that have their identities and times."""
    series = Series.objects.filter(revision__among=revisions, identity__isnull=False)
    rows = list(series.values_list("identity", "start_at", "end_at"))
    if not rows:
        return []
    near = Series.objects.filter(
        identity__among={identity for identity, _, _ in rows},
        identity__isnull=False,
        end_at__gt=min(start_at for _, start_at, _ in rows),
        start_at__lt=max(end_at for _, _, end_at in rows),
    )
    return _load(near)


def _load(queryset: QuerySet[Series]) -> list[_DownloadedSeries]:
    """Load series with their steps. Those that have no step are left out."""
    by_id = {}
    for row in queryset.values_list(*_SERIES_COLUMNS):
        series = _DownloadedSeries(*row)
        by_id[series.id] = series

    steps = Step.objects.filter(series__among=by_id).order_by("start_at", "id")
    for id, start, end, quantity in steps.values_list("series", "start_at", "end_at", "quantity"):
        by_id[id].steps.append((Span(start, end), quantity))
    for series in by_id.values():
        series.spans = _joined(span for span, _ in series.steps)
    with_spans = []
    for series in by_id.values():
        if series.spans:
            with_spans.append(series)
    return with_spans


def _overlapping_pairs(same_identity: list[_DownloadedSeries]) -> Iterator[_SeriesPair]:
    """Yield the pairs of series from different documents that overlap in time."""
    # Going by start, each series need only be compared with those that have not yet ended.
    running: list[_DownloadedSeries] = []
    for series in sorted(same_identity, key=lambda series: series.start_at):
        running = [other for other in running if other.end_at > series.start_at]
        for other in running:
            if other.document == series.document:
                continue
            if other.recency < series.recency:
                yield _SeriesPair(older=other, newer=series)
            else:
                yield _SeriesPair(older=series, newer=other)
        running.append(series)


def _request_bounds(revisions: set[int]) -> dict[int, _RequestBounds]:
    by_revision = Series.objects.filter(revision__among=revisions).values_list("revision")
    bounds = {}
    for id, earliest_end, latest_start in by_revision.annotate(Min("end_at"), Max("start_at")):
        bounds[id] = _RequestBounds(began_before=earliest_end, ended_after=latest_start)
    return bounds


# What one download replaces of another


def _replaced_parts(pairs: list[_SeriesPair], bounds: _RequestBounds) -> Iterator[ReplacedPart]:
    """Yield what a newer download replaces of an older one, for the series of one identity."""
    pairs = sorted(pairs, key=_longest_overlap_first)
    side_by_side = pairs[0].older.type in _SIDE_BY_SIDE
    # These are the times for which an old series is replaced, or a new one has replaced another.
    used: defaultdict[_DownloadedSeries, list[Span]] = defaultdict(list)

    if side_by_side:
        # At each time, a new series stands for just one old one. The best matches are made first.
        for matching_spans in (_spans_if_identical, _spans_of_equal_quantity, _shared_spans):
            for older, newer in pairs:
                for span in matching_spans(older, newer):
                    for part in span.without(used[older] + used[newer]):
                        used[older].append(part)
                        used[newer].append(part)
                        yield _replaced_part(older, newer, part, certain=True)

    # For other types, this is all of the overlap. Where series stand side by side, what is left has
    # no counterpart in the new download, and is only known to be gone if it was asked for.
    for older, newer in pairs:
        certain = not side_by_side or bounds.must_overlap(older)
        for span in _shared_spans(older, newer):
            for part in span.without(used[older]):
                used[older].append(part)
                yield _replaced_part(older, newer, part, certain=certain)


def _replaced_part(
    older: _DownloadedSeries, newer: _DownloadedSeries, span: Span, *, certain: bool
) -> ReplacedPart:
    return ReplacedPart(
        series=older.id,
        by=newer.revision,
        start_at=span.start,
        end_at=span.end,
        since_at=newer.published_at,
        until_at=newer.counts_until,
        certain=certain,
    )


def _longest_overlap_first(pair: _SeriesPair) -> tuple[float, int, int]:
    shared = _shared_spans(pair.older, pair.newer)
    seconds = sum((span.end - span.start).total_seconds() for span in shared)
    return -seconds, pair.older.id, pair.newer.id


def _spans_if_identical(older: _DownloadedSeries, newer: _DownloadedSeries) -> list[Span]:
    """Return the older series' spans if the newer one has exactly the same steps."""
    return older.spans if older.steps == newer.steps else []


def _spans_of_equal_quantity(older: _DownloadedSeries, newer: _DownloadedSeries) -> list[Span]:
    spans = []
    for old, old_quantity in older.steps:
        for new, new_quantity in newer.steps:
            if old_quantity == new_quantity and old.overlaps(new):
                spans.append(Span(max(old.start, new.start), min(old.end, new.end)))
    return _joined(spans)


def _shared_spans(older: _DownloadedSeries, newer: _DownloadedSeries) -> list[Span]:
    """Return the spans that both series cover."""
    shared = []
    for span in older.spans:
        only_in_older = span.without(newer.spans)
        shared += span.without(only_in_older)
    return shared


def _joined(spans: Iterable[Span]) -> list[Span]:
    """Join each span to the one before it, if it starts where that ends."""
    joined: list[Span] = []
    for span in spans:
        if joined and joined[-1].end == span.start:
            joined[-1] = Span(joined[-1].start, span.end)
        else:
            joined.append(span)
    return joined


# Revisions that have nothing left


class _Hole(NamedTuple):
    """A part of a series that is replaced for certain."""

    span: Span  # The time of delivery that is replaced.
    valid: Span  # The time through which the replacing revision counts.


def _due_full_replacements(revisions: Collection[int]) -> Iterator[_FullyReplaced]:
    """Yield the times through which all of a revision is replaced, by the stored replacements."""
    holes = defaultdict(list)  # These are by the id of the series.
    replacements = Replacement.objects.filter(series__revision__among=revisions, certain=True)
    columns = ("series", "start_at", "end_at", "since_at", "until_at")
    for series_id, start_at, end_at, since_at, until_at in replacements.values_list(*columns):
        holes[series_id].append(_Hole(Span(start_at, end_at), Span(since_at, until_at)))
    if not holes:
        return

    series_by_revision = defaultdict(list)
    for series in _load(Series.objects.filter(revision__among=revisions)):
        series_by_revision[series.revision].append(series)

    for revision, all_series in series_by_revision.items():
        # Between two of these instants, the same holes are valid throughout.
        instants: set[datetime] = set()
        for series in all_series:
            for hole in holes[series.id]:
                instants.update((hole.valid.start, hole.valid.end))
        for since_at, until_at in pairwise(sorted(instants)):
            during = Span(since_at, until_at)
            if all(_has_nothing_left(series, holes[series.id], during) for series in all_series):
                yield _FullyReplaced(revision, since_at, until_at)


def _has_nothing_left(series: _DownloadedSeries, holes: list[_Hole], during: Span) -> bool:
    replaced = []
    for hole in holes:
        if hole.valid.covers(during):
            replaced.append(hole.span)
    return not any(span.without(replaced) for span in series.spans)
