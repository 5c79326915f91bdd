"""What each notice has added to a total, or taken from it, between two moments.

Notices overlap, so the effect of one is not what it takes out by itself. To find it, the changes
are applied to the earlier total one after another, in the order of their publication. A change's
net effect is how far it moves the total, so the effects add up to the difference exactly.

Say a unit of 1,000 MW had 600 MW out for a day, under notice A. Since then:

    Change                       Out after it    Net effect
    B takes out 1,000 MW         1,000 MW        +9,600 MWh
    C takes out 800 MW           1,000 MW        0
    A is cancelled               1,000 MW        0

A notice and the copy that takes over from it are one change. A notice that now names another zone
or fuel has two effects: a fall in the old group, and a rise in the new one.

Both moments are read with today's register, as every total is. So the register explains nothing.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from django.db.models import Min

from documents.formats.losses import Watts, megawatts
from documents.formats.periods import EPOCH, FOREVER, HOUR, LATEST, Span, ticks
from documents.models import Revision
from documents.queries import grouping, time_limit
from documents.queries.areas import Atlas
from documents.queries.availability import generation_outages
from documents.queries.filters import links_to_selected_copies
from documents.queries.flags import HISTORY_MISSING, with_any
from documents.queries.grouping import Label
from documents.queries.history import CopyRole, NoticeChange
from documents.queries.levels import Array, Parts
from documents.queries.losses import CountedLosses, SelectedLosses, counted, selected_losses
from documents.queries.overlaps import overlap_clusters
from documents.queries.published import Published, summaries
from documents.queries.selection import Selection

FULL_PLACES = 6  # A figure in MW with so many decimals is in whole watts.
ONE_HOUR = ticks(EPOCH + HOUR)  # A mean over this duration is an energy in MWh.
LOSSES_AT_ONCE = 20_000  # About this many are added up in one go, which bounds the memory.
_NOTICES_AT_ONCE = 500
_ALWAYS = -1  # A loss that counted at the earlier moment comes in before every change.
_NEVER = 2**62

Energy = Watts  # It is in watts times ticks, and so exact.
Group = tuple[Label, ...]  # It has a label for each grouping. The total has none.


class GroupPeriod(NamedTuple):
    group: Group
    period: int  # This is an index into the periods that were asked for.


class CountedChange(NamedTuple):
    """A document that counts differently at the two moments, or two if a copy has taken over."""

    earlier_document: str
    document: str
    role: CopyRole | None = None


class NetEffects:
    """The energy that is out at the selection's moment, and each change's effect since `since`.

    Each moment is read once, over a span that holds all of the `periods`. They may overlap.
    """

    energy: dict[GroupPeriod, Energy]  # This much is out at the later moment.
    # The changes are in order of publication. One that other notices hide has no effects.
    effects: dict[CountedChange, dict[GroupPeriod, Energy]]
    losses: SelectedLosses  # These count at the later moment.
    earlier_losses: SelectedLosses

    def __init__(
        self,
        selection: Selection,
        since: datetime,
        periods: Sequence[Span],
        group_by: Sequence[str] = (),
        atlas: Atlas | None = None,
    ) -> None:
        self._periods = periods
        span = Span(min(period.start for period in periods), max(period.end for period in periods))
        self._span = span
        selection = replace(selection, start=span.start, end=span.end)

        packed_losses: dict[int, bytes | memoryview | None] = {}
        self._then = _counting_revisions(replace(selection, as_of=since), packed_losses)
        self._now = _counting_revisions(selection, packed_losses)
        self._selected = selected_losses(packed_losses.items(), selection, span)
        self._groups, self._group_of_loss = _groups(self._selected, group_by, atlas or Atlas())

        revisions = self._selected.revisions
        counts_now = np.isin(revisions, list(self._now.values()))
        counted_then = np.isin(revisions, list(self._then.values()))
        self.losses = self._selected.where(counts_now)
        self.earlier_losses = self._selected.where(counted_then)
        (self.energy,) = self._energies([np.flatnonzero(counts_now)])

        self._losses_of_revision = defaultdict[int, list[int]](list)
        for loss, revision in enumerate(revisions.tolist()):
            self._losses_of_revision[revision].append(loss)
        all_changes = _changes(selection, since, self._then, self._now)
        self.effects = {}
        for change, effects in self._replay(all_changes).items():
            # A revision that only repeats its losses can still win a tie between two groups.
            if effects or self._matters(change):
                self.effects[change] = effects

    def _losses_of(self, change: CountedChange) -> tuple[list[int], list[int]]:
        """Return the indexes of the losses that a change takes away, and of those it brings."""
        # No revision has the id 0, so a document that does not count has no losses.
        old = self._losses_of_revision[self._then.get(change.earlier_document, 0)]
        new = self._losses_of_revision[self._now.get(change.document, 0)]
        return old, new

    def _matters(self, change: CountedChange) -> bool:
        """Say whether a change alters what its notice takes out in the span, or who says so."""
        old, new = self._losses_of(change)
        if change.role:
            return bool(old or new)
        return self._fingerprint(old) != self._fingerprint(new)

    def _fingerprint(self, losses: list[int]) -> tuple[bytes, list[Watts]]:
        """Return a value that is equal only for equal losses within the span."""
        records, _, power = self._selected.where(np.array(losses, np.int64))
        records["start"] = np.maximum(records["start"], ticks(self._span.start))
        records["end"] = np.minimum(records["end"], ticks(self._span.end))
        # A series without a resource has a negative key that holds its revision's id. Drop that
        # key, or equal revisions would differ.
        records["resource"] = np.maximum(records["resource"], 0)
        takes_power_out = power > 0
        return records[takes_power_out].tobytes(), power[takes_power_out].tolist()

    def _replay(
        self, changes: list[CountedChange]
    ) -> dict[CountedChange, dict[GroupPeriod, Energy]]:
        effects = {}
        for batch in _in_batches(self._states_around(changes)):
            time_limit.check()
            energies_before = self._energies([states.before for states in batch])
            energies_after = self._energies([states.after for states in batch])
            for states, before, after in zip(batch, energies_before, energies_after, strict=True):
                effects[states.change] = _difference(after, before)
        return effects

    def _states_around(self, changes: list[CountedChange]) -> Iterator["_StatesAround"]:
        """Yield, for each change, the losses near it that count just before and just after it.

        A loss is near if it is in a cluster that the change touches (`overlap_clusters`), and lies
        in the change's time. All others are the same on both sides, and would cancel out.
        """
        records = self._selected.losses
        comes_with = np.full(len(records), _ALWAYS)  # This is the number of the change.
        goes_with = np.full(len(records), _NEVER)
        for number, change in enumerate(changes):
            old, new = self._losses_of(change)
            goes_with[old] = number
            comes_with[new] = number

        cluster_of_loss = overlap_clusters(records)
        losses_of_cluster = defaultdict(list)
        for loss, cluster in enumerate(cluster_of_loss):
            losses_of_cluster[cluster].append(loss)

        starts, ends = records["start"], records["end"]
        for number, change in enumerate(changes):
            old, new = self._losses_of(change)
            changed = old + new
            if not changed:
                continue
            in_clusters = []
            for cluster in {cluster_of_loss[loss] for loss in changed}:
                in_clusters += losses_of_cluster[cluster]
            near = np.sort(in_clusters)  # The order decides between equal losses.
            near = near[(starts[near] < ends[changed].max()) & (ends[near] > starts[changed].min())]
            before = near[(comes_with[near] < number) & (goes_with[near] >= number)]
            after = near[(comes_with[near] <= number) & (goes_with[near] > number)]
            yield _StatesAround(change, before, after)

    def _energies(self, states: list[Array]) -> list[dict[GroupPeriod, Energy]]:
        """Return the energy that is out in each state, which is an array of indexes of losses.

        NumPy pays for every call, so all states are counted in one. Each gets keys of its own for
        its units and plants, and so overlaps no other state.
        """
        indexes = np.concatenate(states)
        state_of_loss = np.arange(len(states)).repeat([len(state) for state in states])
        batch = self._selected.where(indexes)
        for field in ("resource", "plant"):
            keys = batch.losses[field]
            _, rank = np.unique(keys, return_inverse=True)
            # The key 0 means that there is no plant, and must stay.
            batch.losses[field] = np.where(keys == 0, 0, 1 + rank * len(states) + state_of_loss)
        parts = counted(batch).parts

        energies: list[dict[GroupPeriod, Energy]] = [{} for _ in states]
        for period, (start, end) in enumerate(self._periods):
            durations = np.minimum(parts.end, ticks(end)) - np.maximum(parts.start, ticks(start))
            inside = durations > 0
            rows = parts.row[inside]
            # Watts times ticks overflow 64 bits, so Python's own numbers are multiplied.
            for state, group, watts, duration in zip(
                state_of_loss[rows].tolist(),
                self._group_of_loss[indexes[rows]].tolist(),
                parts.watts[inside].tolist(),
                durations[inside].tolist(),
                strict=True,
            ):
                key = GroupPeriod(self._groups[group], period)
                energies[state][key] = energies[state].get(key, 0) + watts * duration
        return energies


class _StatesAround(NamedTuple):
    change: CountedChange
    before: Array
    after: Array


def _in_batches(all_states: Iterable[_StatesAround]) -> Iterator[list[_StatesAround]]:
    batch, size = [], 0
    for states in all_states:
        batch.append(states)
        size += len(states.before) + len(states.after)
        if size >= LOSSES_AT_ONCE:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _difference(
    after: dict[GroupPeriod, Energy], before: dict[GroupPeriod, Energy]
) -> dict[GroupPeriod, Energy]:
    difference = {}
    for key in after.keys() | before.keys():
        more = after.get(key, 0) - before.get(key, 0)
        if more:
            difference[key] = more
    return difference


def _counting_revisions(
    selection: Selection, packed_losses: dict[int, bytes | memoryview | None]
) -> dict[str, int]:
    """Return the id of the revision that counts, by document, and add to `packed_losses`."""
    revisions = {}
    for document, id, losses in generation_outages(selection).values_list(
        "document", "id", "losses"
    ):
        revisions[document] = id
        packed_losses[id] = losses
    return revisions


def _groups(
    selected: SelectedLosses, group_by: Sequence[str], atlas: Atlas
) -> tuple[list[Group], Array]:
    """Return the groups, and the index of each loss's group."""
    records, revisions, power = selected
    if not group_by:
        return [()], np.zeros(len(records), np.int64)
    # A loss that is hidden at both moments may count between them, so each needs its group.
    parts = Parts(records["start"], records["end"], power, power, np.arange(len(records)))
    every_loss = CountedLosses(records, revisions, parts, unknown=set())
    labels = {}
    for name in group_by:
        labels[name] = grouping.labels_in(every_loss, name, atlas)
    return grouping.groups_of(parts, records, labels)


def _changes(
    selection: Selection, since: datetime, then: dict[str, int], now: dict[str, int]
) -> list[CountedChange]:
    """Return the documents that count differently at the two moments, in order of publication."""
    changed = set()
    for document in then.keys() | now.keys():
        if then.get(document) != now.get(document):
            changed.add(document)
    yielded_to = _copies_in_place_of(changed, selection, since)
    yields_to = _copies_in_place_of(changed, selection, selection.as_of or LATEST)

    changes = []
    paired: set[str] = set()
    if selection.counts is not False:  # Among the copies that gave way, none takes over.
        for earlier, later in _handovers(then, now, yielded_to, yields_to):
            if paired.isdisjoint((earlier, later)):
                paired |= {earlier, later}
                changes.append(CountedChange(earlier, later, CopyRole.TAKES_OVER))
    for document in changed - paired:
        role = None
        if document in yields_to and document not in yielded_to:
            role = CopyRole.GIVES_WAY
        elif document in yielded_to and document not in yields_to:
            role = CopyRole.COUNTS_AGAIN
        changes.append(CountedChange(document, document, role))

    revised = Revision.objects.filter(document__among=changed | paired, published_at__gt=since)
    revised = revised.published_by(selection.as_of)
    first_revised_at = dict(revised.values_list("document").annotate(Min("published_at")))

    def in_order_of_publication(change: CountedChange) -> tuple[datetime, str]:
        return first_revised_at.get(change.document, FOREVER), change.document

    return sorted(changes, key=in_order_of_publication)


def _copies_in_place_of(
    documents: set[str], selection: Selection, instant: datetime
) -> dict[str, list[str]]:
    """Return the public copies to which each of the documents gives way at an instant."""
    links = links_to_selected_copies(selection).filter(
        document__among=documents, yields=True, since_at__lte=instant, until_at__gt=instant
    )
    pairs = sorted(links.values_list("document", "other"))
    if not pairs:
        return {}
    others = Revision.objects.filter(document__among={other for _, other in pairs})
    public = set(others.public().published_by(instant).values_list("document", flat=True))
    copies: dict[str, list[str]] = {}
    for document, other in pairs:
        if other in public:
            copies.setdefault(document, []).append(other)
    return copies


def _handovers(
    then: dict[str, int],
    now: dict[str, int],
    yielded_to: dict[str, list[str]],
    yields_to: dict[str, list[str]],
) -> list[tuple[str, str]]:
    """Return each document that no longer counts with a copy that may have taken over from it.

    One of the two may be in no total, as a cancelled copy is. Pairs of which both are come first.
    """
    candidates = []
    for document, copies in yields_to.items():
        candidates += [(document, copy) for copy in copies]
    for document, copies in yielded_to.items():
        candidates += [(copy, document) for copy in copies]

    in_both_totals, in_one_total = [], []
    for earlier, later in candidates:
        if earlier in now or later in then:
            continue  # The two counted side by side at one moment, so neither replaced the other.
        if earlier in then and later in now:
            in_both_totals.append((earlier, later))
        else:
            in_one_total.append((earlier, later))
    return in_both_totals + in_one_total


def rounded_mean(energy: Energy, duration: int, places: int = FULL_PLACES) -> Decimal:
    """Return the mean MW of an energy over so many ticks. Halves go up, as in `Profile.means`."""
    step = 10 ** (FULL_PLACES - places)  # This is in watts.
    return megawatts((2 * energy + duration * step) // (2 * duration * step) * step)


def rounded_shares(
    first: Energy, effects: Iterable[Energy], duration: int, places: int = FULL_PLACES
) -> list[Decimal]:
    """Return the effects as mean MW, rounded so that they add up to the totals' difference.

    Each share is how far it moves the rounded total. From 0, three effects of a third of a MW give
    the totals 0.3, 0.7 and 1.0 at one place, and so the shares 0.3, 0.4 and 0.3.
    """
    shares = []
    total = first
    for effect in effects:
        before = rounded_mean(total, duration, places)
        total += effect
        shares.append(rounded_mean(total, duration, places) - before)
    return shares


def load_notices(
    changes: Sequence[CountedChange], selection: Selection, since: datetime
) -> dict[CountedChange, NoticeChange]:
    """Return each change's notice as it was at `since`, and as it is at the selection's moment."""
    loaded = {}
    for first in range(0, len(changes), _NOTICES_AT_ONCE):
        time_limit.check()
        batch = changes[first : first + _NOTICES_AT_ONCE]
        public = Revision.objects.public(selection.kind)
        earlier = public.filter(document__among={change.earlier_document for change in batch})
        later = public.filter(document__among={change.document for change in batch})
        before = _by_document(earlier.current(since).values_list("id", flat=True))
        after = _by_document(later.current(selection.as_of).values_list("id", flat=True))
        new = later.filter(document__among=after.keys() - before.keys())
        # If a notice's history is missing, so is the time of its first publication.
        new = new.exclude(with_any([HISTORY_MISSING], None))
        first_published_at = dict(new.values_list("document").annotate(Min("published_at")))
        for change in batch:
            if change.document not in after:  # It has become confidential in this very moment.
                continue
            loaded[change] = NoticeChange(
                before=before.get(change.earlier_document),
                after=after[change.document],
                first_published_at=first_published_at.get(change.document),
                role=change.role,
            )
    return loaded


def _by_document(ids: Iterable[int]) -> dict[str, Published]:
    return {published.id: published for published in summaries(ids)}


class ChangesSince:
    """The changes that make the outlook differ from that as of `since`, the largest first.

    The outlook is the unavailable generation over `span`. Each change has its net effect on it,
    which is 0 if other notices hide the change. Notices are only loaded when a slice is taken.
    """

    def __init__(self, selection: Selection, span: Span, since: datetime) -> None:
        self._selection = selection
        self._since = since
        net = NetEffects(selection, since, [span])
        whole = GroupPeriod((), 0)
        effects = [of_change.get(whole, 0) for of_change in net.effects.values()]
        earlier_energy = net.energy.get(whole, 0) - sum(effects)
        shares = rounded_shares(earlier_energy, effects, ONE_HOUR)
        self._mwh = dict(zip(net.effects, shares, strict=True))
        self._changes = sorted(net.effects, key=self._largest_first)

    def _largest_first(self, change: CountedChange) -> tuple[Decimal, str]:
        return -abs(self._mwh[change]), change.document

    def net_mwh(self) -> Decimal:
        return sum(self._mwh.values(), Decimal(0))

    def __len__(self) -> int:
        return len(self._changes)

    def __getitem__(self, part: slice) -> list[NoticeChange]:
        notices = load_notices(self._changes[part], self._selection, self._since)
        return [notice._replace(mwh=self._mwh[change]) for change, notice in notices.items()]

    def __iter__(self) -> Iterator[NoticeChange]:
        for first in range(0, len(self), _NOTICES_AT_ONCE):
            yield from self[first : first + _NOTICES_AT_ONCE]
