"""How the outlook for one period moved while it drew near, and the notice behind each move.

The outlook is the energy that is out in the period, as it was known at some moment. It moves at
each event: a moment at which revisions start or stop counting.

Notices overlap, so a move is not simply what its notice takes out. But a loss only overlaps those
of its own cluster, which is a unit, or a plant with its units (`overlaps.overlap_clusters`). So
each event adds up its own clusters again, and no others.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from documents.formats.losses import Watts
from documents.formats.periods import HOUR, Span, ticks
from documents.models import Revision
from documents.queries import time_limit
from documents.queries.availability import of_generation
from documents.queries.backtest import Lifetime, lifetimes
from documents.queries.copies import links
from documents.queries.history import CopyRole, NoticeChange
from documents.queries.levels import ZERO, Level, megawatt_hours
from documents.queries.losses import SelectedLosses, counted, selected_losses
from documents.queries.overlaps import overlap_clusters
from documents.queries.published import by_sequence, summaries
from documents.queries.selection import Selection

LOSSES_AT_ONCE = 20_000  # About this many are added up in one go, which bounds the memory.

Energy = Watts  # It is in watts times ticks, and so exact.


class OutlookMove(NamedTuple):
    at: datetime
    document: str
    mwh: Decimal  # This much more is out in the period.
    total_mwh: Decimal  # This is the outlook after it.
    replaces: str | None = None  # This document gave way to the one that made the move.


class _Event(NamedTuple):
    """A moment at which some revisions start or stop counting, because of one document."""

    at: datetime
    document: str
    revisions: set[int]
    replaces: str | None = None


class _ClusterState(NamedTuple):
    """The losses that count in one cluster after an event."""

    event: int  # This is the event's index.
    cluster: int
    losses: list[int]  # These are indexes into all the losses, in rising order.


class Drift:
    """The energy that is out in `span`, as it was known at each moment of `watched`.

    A unit has 300 MW out for ten hours, so `first_mwh` is 3,000. Then a second notice takes 500 MW
    out of it for those hours. The deeper one counts, so the move is 2,000 MWh, to a total of 5,000.
    """

    def __init__(self, selection: Selection, span: Span, watched: Span) -> None:
        self.span = span
        self.watched = watched
        during_span = of_generation(replace(selection, start=span.start, end=span.end))
        all_lifetimes = lifetimes(during_span, watched.start, watched.end)
        one_for_each_revision = {lifetime.id: lifetime for lifetime in all_lifetimes}
        selected = selected_losses(one_for_each_revision.values(), selection, span)

        # The first event brings in all that was known when the watching began.
        known_at_first = set()
        for lifetime in all_lifetimes:
            if lifetime.since <= watched.start:
                known_at_first.add(lifetime.id)
        events = [_Event(watched.start, "", known_at_first), *_events(all_lifetimes, watched)]
        changes = _changes_of_energy(events, selected, span)

        total = changes[0]
        self.first_mwh = megawatt_hours(total)
        self.moves: list[OutlookMove] = []
        for event, change in zip(events[1:], changes[1:], strict=True):
            if not change:
                continue
            mwh_before = megawatt_hours(total)
            total += change
            mwh_after = megawatt_hours(total)
            move = OutlookMove(
                event.at, event.document, mwh_after - mwh_before, mwh_after, event.replaces
            )
            self.moves.append(move)

    def levels(self) -> list[Level]:
        """Return the outlook's mean power over the period, through the time that was watched."""
        hours = Decimal((self.span.end - self.span.start) / HOUR)
        mwh_from = {self.watched.start: self.first_mwh}
        for move in self.moves:
            mwh_from[move.at] = move.total_mwh  # Of moves at one moment, the last has the result.

        levels = []
        for start, end in pairwise([*mwh_from, self.watched.end]):
            if start < end:
                levels.append(Level(start, end, round(mwh_from[start] / hours, 1), ZERO))
        return levels


def _events(all_lifetimes: list[Lifetime], watched: Span) -> list[_Event]:
    """Return what happened after the start of `watched`, in order of time."""
    revisions = defaultdict[tuple[datetime, str], set[int]](set)
    for lifetime in all_lifetimes:
        if lifetime.since > watched.start:
            revisions[lifetime.since, lifetime.document].add(lifetime.id)
        if lifetime.until <= watched.end:
            revisions[lifetime.until, lifetime.document].add(lifetime.id)

    # When a notice gives way to a copy, the two make one move, and not a fall and a rise.
    links_of = links({document for _, document in revisions})
    replaced = {}
    for at, document in list(revisions):
        for link in links_of.get(document, ()):
            if link.yields and link.holds_at(at) and (at, link.other) in revisions:
                revisions[at, link.other] |= revisions.pop((at, document))
                replaced[at, link.other] = document
                break
    events = []
    for (at, document), ids in sorted(revisions.items()):
        events.append(_Event(at, document, ids, replaced.get((at, document))))
    return events


def _changes_of_energy(events: list[_Event], selected: SelectedLosses, span: Span) -> list[Energy]:
    """Return how much more energy is out after each event than before it."""
    changes: list[Energy] = [0] * len(events)
    energy_of_cluster: dict[int, Energy] = {}
    for states in _in_batches(_cluster_states(events, selected)):
        time_limit.check()
        for state, energy in zip(states, _energies(states, selected, span), strict=True):
            changes[state.event] += energy - energy_of_cluster.get(state.cluster, 0)
            energy_of_cluster[state.cluster] = energy
    return changes


def _cluster_states(events: list[_Event], selected: SelectedLosses) -> Iterator[_ClusterState]:
    """Replay the events, and yield the new state of each cluster that one of them touches."""
    cluster_of_loss = overlap_clusters(selected.losses)
    losses_of_revision = defaultdict(list)
    for loss, revision in enumerate(selected.revisions.tolist()):
        losses_of_revision[revision].append(loss)

    counting = defaultdict[int, set[int]](set)  # These are the losses that count, by cluster.
    for number, event in enumerate(events):
        touched = set()
        for revision in event.revisions:
            for loss in losses_of_revision[revision]:
                cluster = cluster_of_loss[loss]
                touched.add(cluster)
                # A revision's events alternate between starting and ceasing to count.
                if loss in counting[cluster]:
                    counting[cluster].remove(loss)
                else:
                    counting[cluster].add(loss)
        for cluster in touched:
            yield _ClusterState(number, cluster, sorted(counting[cluster]))


def _in_batches(states: Iterable[_ClusterState]) -> Iterator[list[_ClusterState]]:
    batch, size = [], 0
    for state in states:
        batch.append(state)
        size += len(state.losses)
        if size >= LOSSES_AT_ONCE:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _energies(states: list[_ClusterState], selected: SelectedLosses, span: Span) -> list[Energy]:
    """Return the energy that is out during `span` in each state.

    A call of `counted` for each would be slow, as NumPy pays for every call. So the states are laid
    end to end in time, where they cannot overlap: the second is moved by the length of `span`, the
    third by twice that, and so on. One call then does them all.
    """
    indexes = []
    for state in states:
        indexes.extend(state.losses)
    batch = selected.where(np.array(indexes, np.int64))
    state_of_loss = np.arange(len(states)).repeat([len(state.losses) for state in states])

    start, end = ticks(span.start), ticks(span.end)
    shift = state_of_loss * (end - start)
    batch.losses["start"] = batch.losses["start"].clip(start, end) + shift
    batch.losses["end"] = batch.losses["end"].clip(start, end) + shift

    energies: list[Energy] = [0] * len(states)
    for part_start, part_end, watts, _, loss in counted(batch).parts.as_tuples():
        energies[state_of_loss[loss]] += watts * (part_end - part_start)
    return energies


def with_notices(moves: list[OutlookMove]) -> Iterator[tuple[OutlookMove, NoticeChange]]:
    """Yield each move with its notice as it counted just before, and from then on."""
    documents = {move.document for move in moves}
    documents |= {move.replaces or move.document for move in moves}
    lineages = defaultdict(list)
    revisions = Revision.objects.filter(document__among=documents)
    rows = revisions.oldest_first().values_list("id", "document", "published_at")
    for id, document, published_at in rows:
        lineages[document].append((id, published_at))

    pairs = []
    ids_to_load = []
    for move in moves:
        before = None
        for id, published_at in lineages[move.replaces or move.document]:
            if published_at < move.at:
                before = id
        by_then = []
        for id, published_at in lineages[move.document]:
            if published_at <= move.at:
                by_then.append(id)
        after = by_then[-1]
        pairs.append((before, after))
        if before:
            ids_to_load.append(before)
        ids_to_load.append(after)

    by_id = by_sequence(summaries(ids_to_load))
    links_of = links(documents)
    for move, (before, after) in zip(moves, pairs, strict=True):
        notice_before = by_id[before] if before else None
        role = None
        if move.replaces:
            role = CopyRole.TAKES_OVER
        elif before == after:
            # It has not been revised, so only a link to a copy has begun or ended.
            role = CopyRole.COUNTS_AGAIN
            for link in links_of.get(move.document, ()):
                if link.yields and link.since_at == move.at:
                    role = CopyRole.GIVES_WAY
        yield move, NoticeChange(notice_before, by_id[after], move.mwh, role=role)
