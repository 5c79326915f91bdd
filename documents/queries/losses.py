"""Reading the losses of revisions as arrays, ready to be added up.

A loss (`formats.losses.Loss`) is the power that one step of an outage takes out. A unit of 500 MW
with 200 MW available from 08:00 to 12:00 has a loss of 300 MW for those hours. Each revision
stores its losses as packed records, so a total reads one column and joins no tables.

A total takes two calls. `selected_losses` unpacks the records, brings them up to date with the
register, and keeps those that the reader asks for. `counted` then removes their overlaps.

In a record, times are `ticks` and codes are `key_of` hashes, with 0 for no code.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from documents.formats import losses
from documents.formats.losses import Loss, key_of
from documents.formats.notice import GENERATION, PRODUCTION
from documents.formats.periods import Span, ticks
from documents.models import Revision, RevisionArea
from documents.queries.aliases import public_aliases
from documents.queries.filters import control_areas, filters_in_use
from documents.queries.levels import Array, Parts
from documents.queries.once import once_for_each_register
from documents.queries.overlaps import without_overlaps
from documents.queries.placements import placed
from documents.queries.published import by_ids
from documents.queries.selection import Selection
from documents.queries.sizes import as_totalled


def _record_type() -> np.dtype[np.void]:
    """Return NumPy's description of the bytes that `formats.losses.RECORD` packs."""
    fields = []
    for name, annotation in Loss.__annotations__.items():
        fields.append((name, "?" if annotation is bool else "<i8"))
    return np.dtype(fields)


RECORD = _record_type()
_SERIES_NUMBER_BITS = 24  # No revision has as many series as these bits can count.

RevisionLosses = Iterable[tuple[Any, ...]]  # Each row starts with a revision's id and its losses.


class CountingPeriods(NamedTuple):
    """The period in which each revision counts, as three parallel arrays in order of id."""

    revisions: Array
    start: Array
    end: Array


class SelectedLosses(NamedTuple):
    """The losses that a selection asks for, as three parallel arrays. They may still overlap."""

    losses: Array  # The records, of the type `RECORD`.
    revisions: Array  # The revision id of each loss.
    power: Array  # The exact watts of each loss, even where its record has no room for them.

    @classmethod
    def joined(cls, batches: Sequence["SelectedLosses"]) -> "SelectedLosses":
        return cls(
            losses=np.concatenate([batch.losses for batch in batches]),
            revisions=np.concatenate([batch.revisions for batch in batches]),
            power=np.concatenate([batch.power for batch in batches]),
        )

    def where(self, rows: Array) -> "SelectedLosses":
        """Return a copy of the losses that a mask picks, or of those at some indexes."""
        return SelectedLosses(self.losses[rows], self.revisions[rows], self.power[rows])

    def of_unknown_power(self) -> set[int]:
        """Return the revisions that take out an unknown power."""
        return set(self.revisions[self.losses["watts"] == losses.UNKNOWN].tolist())


class CountedLosses(NamedTuple):
    """The losses that a selection asks for, and the parts of them that can be added up."""

    losses: Array
    revisions: Array  # The revision id of each loss.
    parts: Parts  # These do not overlap. Each `row` is an index into `losses` and `revisions`.
    unknown: set[int]  # These revisions take out an unknown power.


def loss_records(rows: RevisionLosses) -> tuple[Array, Array]:
    """Return the revisions' losses and the revision id of each loss, sorted by that id.

    The column `losses` holds a revision's first twenty, and `more_losses` the rest. So a query for
    many revisions stays small, and only the few whose first column is full are read again.
    """
    ids = []
    packed = []
    may_have_more = []
    for row in rows:
        id, first_losses = row[0], row[1]
        if not first_losses:
            continue
        ids.append(id)
        packed.append(first_losses)
        if len(first_losses) == losses.FIRST_BYTES:
            may_have_more.append(id)

    if may_have_more:
        with_more = Revision.objects.filter(id__among=may_have_more, more_losses__isnull=False)
        for id, more_losses in with_more.values_list("id", "more_losses"):
            ids.append(id)
            packed.append(more_losses)

    records = np.frombuffer(b"".join(packed), RECORD)
    record_counts = np.fromiter(map(len, packed), np.int64) // RECORD.itemsize
    revisions = np.array(ids, np.int64).repeat(record_counts)
    by_revision = revisions.argsort(kind="stable")
    return records.take(by_revision), revisions[by_revision]


def selected_losses(
    rows: RevisionLosses, selection: Selection, span: Span, periods: CountingPeriods | None = None
) -> SelectedLosses:
    """Return the losses of these revisions that overlap `span` and pass the selection's filters.

    With `periods`, each revision's losses are cut to the period in which that revision counts.
    """
    records, revisions = loss_records(rows)

    # Drop what lies outside the span early, to spare work. But `_exact_power` needs all the losses
    # of a revision that has an irregular power.
    needed = _overlapping(records, span) | _of_irregular_revisions(records, revisions)
    if not needed.all():
        records, revisions = records[needed], revisions[needed]

    _separate_unnamed_resources(records, revisions)
    power = _exact_power(records, revisions)
    if periods:
        period_of_loss = periods.revisions.searchsorted(revisions)
        records["start"] = np.maximum(records["start"], periods.start[period_of_loss])
        records["end"] = np.minimum(records["end"], periods.end[period_of_loss])

    # The records hold what their notices said. The register may know better by now.
    _use_main_codes(records)
    records, cut_from, in_control_area = placed(records, control_areas(selection.areas))
    power, revisions = power[cut_from], revisions[cut_from]

    wanted = _overlapping(records, span) & (records["start"] < records["end"])
    also_in_areas = in_control_area | _in_areas_by_revision(records, revisions, selection)
    wanted &= _passing_filters(records, selection, also_in_areas)
    return SelectedLosses(records, revisions, power).where(wanted)


def _overlapping(records: Array, span: Span) -> Array:
    """Return a mask of the losses that share some time with `span`."""
    mask: Array = (records["start"] < ticks(span.end)) & (records["end"] > ticks(span.start))
    return mask


def _of_irregular_revisions(records: Array, revisions: Array) -> Array:
    """Return a mask of all the losses of each revision that has an irregular power."""
    return np.isin(revisions, revisions[records["watts"] == losses.IRREGULAR])


def _separate_unnamed_resources(records: Array, revisions: Array) -> None:
    """Make each series that names no resource a resource of its own, so that it overlaps nothing.

    Its stored key is minus its number, which other revisions use too. So the revision's id goes in.
    """
    is_unnamed = records["resource"] < 0
    records["resource"] -= np.where(is_unnamed, revisions << _SERIES_NUMBER_BITS, 0)


def _exact_power(records: Array, revisions: Array) -> Array:
    """Return the watts of each loss.

    A record has no room for a fraction of a watt or a huge power, and says `IRREGULAR` instead.
    The losses of such a revision are worked out again from its notice, in the same order.
    """
    power: Array = records["watts"]
    irregular_revisions = revisions[power == losses.IRREGULAR].tolist()
    if not irregular_revisions:
        return power

    exact = []
    for published in by_ids(irregular_revisions):
        for loss in losses.of(as_totalled(published.notice, published.sizes)):
            exact.append(loss.watts)
    power = power.astype(object)
    power[_of_irregular_revisions(records, revisions)] = exact
    return power


@once_for_each_register
def _keys_of_aliases() -> tuple[Array, Array]:
    """Return the keys that stand for aliases in rising order, and those of their main codes."""
    pairs = []
    for alias, main in public_aliases().main_of_alias.items():
        pairs.append((key_of(alias), key_of(main)))
        for type in (PRODUCTION, GENERATION):
            pairs.append((losses.resource_key(type, alias), losses.resource_key(type, main)))
    table = np.array(sorted(pairs), np.int64).reshape(-1, 2)
    return table[:, 0].copy(), table[:, 1].copy()


def _use_main_codes(records: Array) -> None:
    """Put each loss under the main codes of its unit and plant, whichever its notice names."""
    alias_keys, main_keys = _keys_of_aliases()
    if len(alias_keys) == 0:
        return
    for field in ("resource", "plant", "unit"):
        keys = records[field]
        position = np.minimum(alias_keys.searchsorted(keys), len(alias_keys) - 1)
        is_alias = alias_keys[position] == keys
        records[field] = np.where(is_alias, main_keys[position], keys)


def _in_areas_by_revision(records: Array, revisions: Array, selection: Selection) -> Array:
    """Return a mask of the losses that name no area, but whose revision is in a selected one."""
    mask: Array = records["area"] == 0
    # Only a filter for a control area selects revisions that are not listed under its areas.
    if mask.any() and control_areas(selection.areas):
        listings = RevisionArea.objects.filter(revision__among=revisions[mask].tolist())
        listed = listings.filter(area__in=selection.areas).values_list("revision", flat=True)
        mask &= np.isin(revisions, list(listed))
    return mask


def _passing_filters(records: Array, selection: Selection, also_in_areas: Array) -> Array:
    """Return a mask of the losses that pass the filters which can match just part of a notice.

    `also_in_areas` marks the losses that lie in a selected area although they do not name it.
    """
    passes_all = np.ones(len(records), bool)
    for selection_filter, value in filters_in_use(selection):
        if not selection_filter.loss_fields:
            continue
        keys = [key_of(code) for code in selection_filter.loss_codes(value)]
        passes = np.zeros(len(records), bool)
        for field in selection_filter.loss_fields:
            passes |= np.isin(records[field], keys)
            if field == "area":
                passes |= also_in_areas
        passes_all &= ~passes if selection_filter.excludes else passes
    return passes_all


def counted(selected: SelectedLosses) -> CountedLosses:
    """Remove the overlaps between losses, and set aside those whose power is unknown."""
    records, revisions, power = selected
    parts = Parts(
        start=records["start"],
        end=records["end"],
        watts=power,
        planned=np.where(records["planned"], power, 0),
        row=np.arange(len(records)),
    )
    is_unknown = records["watts"] == losses.UNKNOWN
    return CountedLosses(
        losses=records,
        revisions=revisions,
        parts=without_overlaps(parts.where(~is_unknown), records),
        unknown=selected.of_unknown_power(),
    )
