"""How the outlook for one period moved while it drew near, and the notice behind each move.

Notices overlap, so a move is not simply what its notice takes out. But a notice only overlaps those
of its own site, which is a unit or a plant. So each event adds up that site again, and no other.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from documents.formats.losses import Watts, megawatts
from documents.formats.periods import EPOCH, HOUR, Span, ticks
from documents.models import Revision
from documents.queries import time_limit
from documents.queries.availability import of_generation
from documents.queries.backtest import Lifetime, lifetimes
from documents.queries.copies import links
from documents.queries.history import NoticeChange
from documents.queries.levels import ZERO, Level
from documents.queries.losses import SelectedLosses, counted, selected_losses
from documents.queries.overlaps import overlap_clusters
from documents.queries.published import summaries
from documents.queries.selection import Selection

LOSSES_AT_ONCE = 20_000  # About this many are added up in one go, which bounds the memory.

Energy = Watts  # It is in watts times ticks, and so exact.


class OutlookMove(NamedTuple):
    at: datetime
    document: str
    mwh: Decimal  # This much more is out in the period.
    total_mwh: Decimal  # This is the outlook after it.


class _Event(NamedTuple):
    """A moment at which some revisions start or stop counting, because of one document."""

    at: datetime
    document: str
    revisions: set[int]


class _ClusterState(NamedTuple):
    """The losses that count at one site after an event."""

    event: int  # This is the event's index.
    site: int
    losses: list[int]  # These are indexes into all the losses, in rising order.


class Drift:
    """The energy that is out in `span`, as it was known at each moment of `watched`.

    A unit has 300 MW out for ten hours, so `first_mwh` is 3,000. Then a second notice takes 500 MW
    out of it for those hours. The deeper one counts, so the move is 2,000 MWh, to a total of 5,000.
    """

    def __init__(self, selection: Selection, span: Span, watched: Span) -> None:
        self.span, self.watched = span, watched
        during = of_generation(replace(selection, start=span.start, end=span.end))
        rows = lifetimes(during, *watched)
        each_revision_once = {row.id: row for row in rows}.values()
        asked = selected_losses(each_revision_once, selection, span)

        known_at_first = {row.id for row in rows if row.since <= watched.start}
        events = [_Event(watched.start, "", known_at_first), *_events(rows, watched)]
        changes = _changes_of_energy(events, asked, span)

        total = changes[0]
        self.first_mwh = _mwh(total)
        self.moves: list[OutlookMove] = []
        for event, change in zip(events[1:], changes[1:], strict=True):
            before, total = _mwh(total), total + change
            if change:
                self.moves.append(
                    OutlookMove(event.at, event.document, _mwh(total) - before, _mwh(total))
                )

    def levels(self) -> list[Level]:
        """Return the outlook's mean power over the period, through the time that was watched."""
        hours = Decimal((self.span.end - self.span.start) / HOUR)
        starts = {self.watched.start: self.first_mwh} | {m.at: m.total_mwh for m in self.moves}
        ends = [*starts, self.watched.end][1:]
        return [
            Level(start, end, round(mwh / hours, 1), ZERO)
            for (start, mwh), end in zip(starts.items(), ends, strict=True)
            if start < end
        ]


def _mwh(energy: Energy) -> Decimal:
    return megawatts(energy) / ticks(EPOCH + HOUR)


def _events(rows: list[Lifetime], watched: Span) -> list[_Event]:
    """Return what happened after the start of `watched`, in order of time."""
    revisions = defaultdict[tuple[datetime, str], set[int]](set)
    for row in rows:
        if row.since > watched.start:
            revisions[row.since, row.document].add(row.id)
        if row.until <= watched.end:
            revisions[row.until, row.document].add(row.id)

    # A copy that takes another's place makes one move with it.
    links_of = links({document for _, document in revisions})
    for at, document in list(revisions):
        for link in links_of.get(document, ()):
            if link.yields and link.holds_at(at) and (at, link.other) in revisions:
                revisions[at, link.other] |= revisions.pop((at, document))
                break
    return [_Event(at, document, ids) for (at, document), ids in sorted(revisions.items())]


def _changes_of_energy(events: list[_Event], asked: SelectedLosses, span: Span) -> list[Energy]:
    """Return how much more energy is out after each event than before it."""
    changes: list[Energy] = [0] * len(events)
    energy_of_site: dict[int, Energy] = {}
    for states in _in_batches(_site_states(events, asked)):
        time_limit.check()
        for state, energy in zip(states, _energies(states, asked, span), strict=True):
            changes[state.event] += energy - energy_of_site.get(state.site, 0)
            energy_of_site[state.site] = energy
    return changes


def _site_states(events: list[_Event], asked: SelectedLosses) -> Iterator[_ClusterState]:
    """Replay the events, and yield the new state of each site that one of them touches."""
    sites = overlap_clusters(asked.losses)
    losses_of_revision = defaultdict(list)
    for loss, revision in enumerate(asked.revisions.tolist()):
        losses_of_revision[revision].append(loss)

    counting = defaultdict[int, set[int]](set)  # These are the losses that count, by site.
    for number, event in enumerate(events):
        touched = set()
        for revision in event.revisions:
            for loss in losses_of_revision[revision]:
                site = sites[loss]
                touched.add(site)
                if loss in counting[site]:
                    counting[site].remove(loss)
                else:
                    counting[site].add(loss)
        for site in touched:
            yield _ClusterState(number, site, sorted(counting[site]))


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


def _energies(states: list[_ClusterState], asked: SelectedLosses, span: Span) -> list[Energy]:
    """Return the energy that is out during `span` in each state.

    A call of `counted` for each would be slow, as NumPy pays for every call. So the states are laid
    end to end in time, where they cannot overlap: the second is moved by the length of `span`, the
    third by twice that, and so on. One call then does them all.
    """
    chosen = np.array([loss for state in states for loss in state.losses], np.int64)
    state_of_loss = np.arange(len(states)).repeat([len(state.losses) for state in states])
    start, end = ticks(span.start), ticks(span.end)
    losses = asked.losses[chosen]
    for edge in ("start", "end"):
        losses[edge] = losses[edge].clip(start, end) + state_of_loss * (end - start)
    parts = counted(SelectedLosses(losses, asked.revisions[chosen], asked.power[chosen])).parts

    energies: list[Energy] = [0] * len(states)
    for part_start, part_end, watts, _, source in parts.each():
        energies[state_of_loss[source]] += watts * (part_end - part_start)
    return energies


def with_notices(moves: list[OutlookMove]) -> Iterator[tuple[OutlookMove, NoticeChange]]:
    """Yield each move with its notice as it counted just before, and from then on."""
    lineages = defaultdict(list)
    own = Revision.objects.filter(document__among={move.document for move in moves})
    for id, document, at in own.oldest_first().values_list("id", "document", "published_at"):
        lineages[document].append((id, at))

    pairs = []
    for move in moves:
        earlier = [id for id, at in lineages[move.document] if at < move.at]
        by_then = [id for id, at in lineages[move.document] if at <= move.at]
        pairs.append((earlier[-1] if earlier else None, by_then[-1]))

    read = {one.sequence: one for one in summaries(id for pair in pairs for id in pair if id)}
    for move, (before, after) in zip(moves, pairs, strict=True):
        yield move, NoticeChange(read[before] if before else None, read[after], move.mwh)
