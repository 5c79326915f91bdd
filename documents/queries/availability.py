"""How much generation is out, installed and available. Every public total comes from here.

Available power is installed power less unavailable power. Adding up notices would count much of
the unavailable power twice, so `availability` takes these steps:

1. Choose the notices (`of_generation`). Only the current revisions of active outages on plants and
   units count, and only one of several copies (`copies`).
2. Read their losses (`losses`). A loss is the power that one step of a notice takes out: the
   unit's size (`sizes`) less the power that the step leaves available. A notice without a known
   size is left out, and counted in `left_out`.
3. Remove the overlaps (`overlaps`). On one unit, the deepest notice counts. A plant counts as the
   larger of its own deepest notice and the sum of its units.
4. Sort what remains into groups (`grouping`), and add it up over time (`levels`).
5. If installed power is wanted, take it from the register (`fleet`). Wherever more would be out
   than is installed, move or add power (`shortfalls`), so that available power is never negative.

Say the register has a plant of 1,000 MW, with unit A of 500 MW and unit B of 400 MW. These notices
all cover one hour:

    On             Out
    unit A         300 MW, planned
    unit A         500 MW, forced
    unit B         200 MW, forced
    whole plant    600 MW, forced

They add up to 1,600 MW. But A counts as 500 MW, so the units have 700 MW out. That is more than
the plant's own 600 MW, so 700 MW are unavailable: 300 planned and 400 forced. The installed power
is 1,000 MW, the larger of the plant's own and the 900 MW of its units. So 300 MW are available.

This module returns unavailable and installed power. Callers subtract them with `Profile.less`.
"""

from dataclasses import dataclass, replace

import numpy as np
from django.db.models import Max, Min

from documents.formats.notice import GENERATION, PRODUCTION
from documents.formats.periods import BEGINNING, FOREVER, LATEST, Span
from documents.models import Revision
from documents.models.lineage import RevisionQuerySet
from documents.queries import grouping
from documents.queries.areas import Atlas
from documents.queries.backtest import AnyGate, counting_during, known_losses
from documents.queries.grouping import Label
from documents.queries.installed import InstalledPower, SelectedFleet
from documents.queries.levels import NO_LEVELS, Parts, Profile
from documents.queries.losses import (
    CountedLosses,
    RevisionLosses,
    SelectedLosses,
    counted,
    selected_losses,
)
from documents.queries.selection import Selection, select

GROUPINGS = grouping.GROUPINGS
TOTAL = "total"


@dataclass(frozen=True)
class PowerGroup:
    """The unavailable power over time of one fuel, zone, plant or unit, or of the total."""

    key: str
    name: str
    levels: Profile
    installed_power: InstalledPower | None = None  # It is there only if it was asked for.

    @property
    def installed(self) -> Profile | None:
        """Return `installed_power` as one profile. Only users' scripts read this released form.

        In this profile alone, `planned_watts` holds the power that is known only from notices.
        """
        if self.installed_power is None:
            return None
        total, from_notices = self.installed_power
        edges = np.union1d(total.edges, from_notices.edges)
        return Profile(edges, total.on(edges).watts, from_notices.on(edges).watts)


@dataclass(frozen=True)
class Availability:
    groups: list[PowerGroup]
    left_out: int  # The number of notices whose unavailable power is unknown.
    losses: SelectedLosses | None = None  # All that was read, from which `doubts` are found.
    atlas: Atlas | None = None  # The sum's caveats use it too, so that areas are read once.


def installed_totals(groups: list[PowerGroup]) -> list[Profile]:
    """Return each group's installed power, or an empty list if that was not asked for."""
    totals = []
    for group in groups:
        if group.installed_power:
            totals.append(group.installed_power.total)
    return totals


def of_generation(selection: Selection) -> Selection:
    """Narrow a selection to what a total counts: active outages of plants and units, each once."""
    types = frozenset({PRODUCTION, GENERATION})
    if selection.types:
        types &= selection.types
    excludes_active = bool(selection.statuses) and "active" not in selection.statuses
    if excludes_active or not types:
        # Nothing may match. An empty set would match every type, so name one that does not exist.
        types = frozenset({"none"})
    # Copies are left out, unless the reader has asked for just those with `counts=False`.
    counts = selection.counts is not False
    return replace(selection, types=types, statuses=frozenset({"active"}), counts=counts)


def generation_outages(selection: Selection) -> RevisionQuerySet:
    return select(of_generation(selection))


def extent(selection: Selection, *, ever: bool = False) -> Span | None:
    """Return the span that the selection's generation outages cover, or None if it has none.

    With `ever`, the revisions that have been superseded count too.
    """
    outages = generation_outages(selection)
    if ever:
        outages = counting_during(of_generation(selection), BEGINNING, selection.as_of or LATEST)
    ends = outages.aggregate(start=Min("reach_start_at"), end=Max("reach_end_at"))
    if ends["start"] is None:
        return None
    return Span(ends["start"], ends["end"])


def availability(
    selection: Selection,
    span: Span,
    group_by: str | None,
    atlas: Atlas,
    *,
    gate: AnyGate | None = None,
    installed: bool = False,
) -> Availability:
    """Return the unavailable generation during `span`, in groups or as one total.

    `group_by` is one of `GROUPINGS`, or two with a comma between. Each group's levels cover all of
    `span`, and the groups always add up to the total. With a `gate`, each day is as it was known
    at that day's gate: see `backtest`. With `installed`, each group has its installed power too,
    and groups without an outage are included.
    """
    during_span = of_generation(replace(selection, start=span.start, end=span.end))
    if gate:
        losses = known_losses(during_span, span, gate)
    else:
        rows = select(during_span).values_list("id", "losses")
        losses = selected_losses(rows, selection, span)
    outages = counted(losses)

    labels = {}
    for name in (group_by or "").split(","):
        if name:
            labels[name] = grouping.labels_in(outages, name, atlas)

    if installed:
        groups = _groups_with_installed_power(outages, labels, selection, span, atlas)
    else:
        groups = []
        for group_labels, levels in _unavailable(outages, labels, span).items():
            groups.append(_group(group_labels, levels))
    return Availability(groups, _left_out(outages), losses, atlas)


def possible_groups(selection: Selection, group_by: str, atlas: Atlas) -> list[PowerGroup]:
    """Return every group that the selection can have, whatever the period. They have no levels.

    These are the groups of the register, and those of any revision that ever matched. A notice may
    name a fuel or a zone that the register does not have for its unit.
    """
    all_time = Span(BEGINNING, FOREVER)
    ever = replace(of_generation(selection), start=None, end=None, min_mw_in_period=None)
    rows = counting_during(ever, BEGINNING, LATEST).values_list("id", "losses")
    records, revisions, power = selected_losses(rows, ever, all_time)
    # Nothing is added up, so the overlaps can stay.
    parts = Parts(records["start"], records["end"], power, power, np.arange(len(records)))
    outages = CountedLosses(records, revisions, parts, set())

    fleet = SelectedFleet(selection, all_time)
    labels = {}
    for name in group_by.split(","):
        labels[name] = fleet.labels(name, atlas) | grouping.labels_in(outages, name, atlas)
    of_notices, _ = grouping.groups_of(parts, records, labels)
    all_labels = sorted({*of_notices, *fleet.groups(labels)})
    return [_group(group_labels, NO_LEVELS) for group_labels in all_labels]


def total_of(rows: RevisionLosses, selection: Selection, span: Span) -> Availability:
    """Return the ungrouped total, for a caller that has already fetched the revisions' losses."""
    losses = selected_losses(rows, selection, span)
    outages = counted(losses)
    total = _group((), Profile.of(outages.parts, span))
    return Availability([total], left_out=len(outages.unknown), losses=losses)


def _unavailable(
    outages: CountedLosses, labels: dict[str, dict[int, Label]], span: Span
) -> dict[tuple[Label, ...], Profile]:
    """Return the power that is out in each group, by the group's labels. The total has none."""
    if not labels:
        return {(): Profile.of(outages.parts, span)}
    groups, group_of_part = grouping.groups_of(outages.parts, outages.losses, labels)
    levels = Profile.of_groups(outages.parts, group_of_part, len(groups), span)
    return dict(zip(groups, levels, strict=True))


def _groups_with_installed_power(
    outages: CountedLosses,
    labels_of_notices: dict[str, dict[int, Label]],
    selection: Selection,
    span: Span,
    atlas: Atlas,
) -> list[PowerGroup]:
    """Return every group that has a notice or some installed power."""
    fleet = SelectedFleet(selection, span)
    labels = {}
    for group_by, of_notices in labels_of_notices.items():
        # The notices' names go first, so that a group has one name with or without its fleet.
        labels[group_by] = fleet.labels(group_by, atlas) | of_notices
    unavailable = _unavailable(outages, labels, span)
    installed = fleet.in_groups(outages, labels)

    nothing = Profile.of(Parts.of(()), span)
    groups = []
    for group_labels in sorted(unavailable.keys() | installed.keys()):
        power = installed.get(group_labels, InstalledPower(nothing, nothing))
        if group_labels in unavailable or power.total.watts.any():
            groups.append(_group(group_labels, unavailable.get(group_labels, nothing), power))
    return groups


def _group(
    labels: tuple[Label, ...], levels: Profile, installed_power: InstalledPower | None = None
) -> PowerGroup:
    if not labels:
        return PowerGroup(TOTAL, "Total", levels, installed_power)
    key = ",".join(code for code, _ in labels)
    name = " · ".join(name for _, name in labels)
    return PowerGroup(key, name, levels, installed_power)


def _left_out(outages: CountedLosses) -> int:
    """Count the notices of unknown power. In a backtest, several revisions of one may count."""
    if len(outages.unknown) <= 1:
        return len(outages.unknown)
    revisions = Revision.objects.filter(id__among=outages.unknown)
    return revisions.values("document").distinct().count()
