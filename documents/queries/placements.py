"""Assigning each loss to the plant and control area that the register gives for its time.

A `Placement` says where the register has a resource for some time. Totals need that for two things:

- A notice on a unit may name no plant, or the unit may move to another plant. Say a notice covers
  May and June and names plant P, and the unit moves from P to Q on 1 June. Its loss is cut in two,
  and counts under P in May and under Q in June.
- Notices name a bidding zone, so only the register can tell which control area a loss lies in.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from documents.formats.areas import zones_over
from documents.formats.losses import key_of
from documents.formats.periods import ticks
from documents.models import Placement
from documents.queries.levels import Array
from documents.queries.once import once_for_each_register

_LOWEST, _HIGHEST = -(2**63), 2**63 - 1


class _PlacementRow(NamedTuple):
    """A `Placement`, with its times as ticks and its plant as a key."""

    start: int
    end: int
    plant: int
    control_area: str | None
    learned: bool = False  # Only notices say that the unit is in this plant.


_NOWHERE = _PlacementRow(start=0, end=0, plant=0, control_area=None)


class _PlacedPeriod(NamedTuple):
    """A time during which some losses stay in one plant and one control area."""

    start: int
    end: int
    plant: int
    in_control_area: bool  # The control area is one of those that the reader asks for.


class Placed(NamedTuple):
    """Losses that are cut into pieces wherever their plant or control area changes."""

    losses: Array
    cut_from: Array  # For each piece, the index of the loss that it was cut from.
    in_control_area: Array  # For each piece, whether it lies in one of the given control areas.


def placed(losses: Array, control_areas: Sequence[str]) -> Placed:
    """Give the losses the plants that the register has, and mark those in `control_areas`."""
    units = np.where(losses["whole_plant"], 0, losses["unit"])
    candidates = _candidates_by_keys(losses, units, control_areas)
    resources: set[int] = set()
    for unit, plant, _ in candidates:
        resources.update((unit, plant))
    plants_with_notice = set(losses["plant"][losses["whole_plant"]].tolist())
    placements = _Placements(resources, control_areas, plants_with_notice)

    is_unchanged = np.ones(len(losses), bool)
    pieces = []
    for (unit, plant, area), indexes in candidates.items():
        periods = placements.periods(unit, plant, area)
        if all(period.plant == plant and not period.in_control_area for period in periods):
            continue
        is_unchanged[indexes] = False
        for period in periods:
            cut = losses[indexes]  # Indexing by an array makes a copy.
            cut["start"] = cut["start"].clip(period.start)
            cut["end"] = cut["end"].clip(None, period.end)
            cut["plant"] = period.plant
            pieces.append(Placed(cut, indexes, np.full(len(cut), period.in_control_area)))

    if not pieces:
        return Placed(losses, np.arange(len(losses)), np.zeros(len(losses), bool))
    unchanged = np.flatnonzero(is_unchanged)
    pieces.append(Placed(losses[unchanged], unchanged, np.zeros(len(unchanged), bool)))
    return _in_original_order(pieces)


def _candidates_by_keys(
    losses: Array, units: Array, control_areas: Sequence[str]
) -> dict[tuple[int, int, int], Array]:
    """Return the indexes of the losses that may change, by their unit, plant and area."""
    keys = np.stack([units, losses["plant"], losses["area"]])  # It has a column for each loss.
    indexes = np.flatnonzero(_may_change(units, losses["plant"], control_areas))
    indexes = indexes[np.lexsort(keys[:, indexes])]

    # After sorting, equal keys form a run. One starts wherever any of the three keys changes.
    starts_run = np.diff(keys[:, indexes], prepend=-1).any(axis=0)
    run_bounds = [*np.flatnonzero(starts_run).tolist(), len(indexes)]
    candidates = {}
    for first, stop in pairwise(run_bounds):
        unit, plant, area = keys[:, indexes[first]].tolist()
        candidates[unit, plant, area] = indexes[first:stop]
    return candidates


def _in_original_order(pieces: list[Placed]) -> Placed:
    """Join the pieces in the order of the losses that they were cut from, and drop empty ones."""
    losses = np.concatenate([piece.losses for piece in pieces])
    cut_from = np.concatenate([piece.cut_from for piece in pieces])
    in_control_area = np.concatenate([piece.in_control_area for piece in pieces])
    rows = np.flatnonzero(losses["start"] < losses["end"])
    rows = rows[cut_from[rows].argsort(kind="stable")]
    return Placed(losses[rows], cut_from[rows], in_control_area[rows])


def _may_change(units: Array, plants: Array, control_areas: Sequence[str]) -> Array:
    """Return a mask of the losses that the register may move to a plant or a control area.

    They are few, as nearly every notice names the plant that its unit has always been in.
    """
    registered_units, registered_plants = _units_and_their_plants()
    first_pair = registered_units.searchsorted(units)
    plant_count = registered_units.searchsorted(units, "right") - first_pair
    # The appended 0 gives an item to a unit that sorts after all the registered ones.
    first_plant = np.append(registered_plants, 0)[first_pair]
    mask: Array = (plant_count > 1) | ((plant_count == 1) & (first_plant != plants))

    if control_areas:
        inside = Placement.objects.filter(control_area__in=control_areas)
        keys_inside = list(inside.values_list("key", flat=True))
        mask |= np.isin(units, keys_inside) | np.isin(plants, keys_inside)
    return mask


@once_for_each_register
def _units_and_their_plants() -> tuple[Array, Array]:
    """Return the keys of each unit and of each plant that it has been in, sorted by the unit's."""
    in_a_plant = Placement.objects.exclude(plant_key=0)
    pairs = sorted(set(in_a_plant.values_list("key", "plant_key")))
    table = np.array(pairs, np.int64).reshape(-1, 2)
    return table[:, 0].copy(), table[:, 1].copy()


class _Placements:
    """The placements of some resources, by their integer keys."""

    def __init__(
        self, keys: set[int], control_areas: Sequence[str], plants_with_notice: set[int]
    ) -> None:
        self._plants_with_notice = plants_with_notice

        # For each control area, the keys of the areas that a loss in it may name. 0 is for none.
        self._areas_around: dict[str, set[int]] = {}
        for code in control_areas:
            self._areas_around[code] = {0} | {key_of(zone) for zone in zones_over(code)}

        self._rows = defaultdict[int, list[_PlacementRow]](list)
        columns = ("key", "start_at", "end_at", "plant_key", "control_area", "learned")
        rows = Placement.objects.filter(key__among=keys).values_list(*columns)
        for key, start, end, plant, control_area, learned in rows:
            row = _PlacementRow(ticks(start), ticks(end), plant, control_area, learned)
            self._rows[key].append(row)

    def periods(self, unit: int, plant: int, area: int) -> list[_PlacedPeriod]:
        """Return where a loss that names these keys lies, in periods that cover all time."""
        unit_rows = self._rows.get(unit, [])
        # The plant's own placements only matter for its control area.
        plant_rows = self._rows.get(plant, []) if self._areas_around else []
        may_move = self._may_move(unit, plant)

        starts = sorted({row.start for row in unit_rows + plant_rows})
        edges = [_LOWEST, *starts[1:], _HIGHEST]  # The first placement also holds before its start.
        periods = []
        for start, end in pairwise(edges):
            of_unit, of_plant = _at(unit_rows, start), _at(plant_rows, start)
            control_area = of_unit.control_area or of_plant.control_area or ""
            in_control_area = area in self._areas_around.get(control_area, ())
            # What other notices have said does not overrule a notice that names a plant itself.
            notice_knows_better = of_unit.learned and plant != 0
            if may_move and of_unit.plant and not notice_knows_better:
                periods.append(_PlacedPeriod(start, end, of_unit.plant, in_control_area))
            else:
                periods.append(_PlacedPeriod(start, end, plant, in_control_area))
        return periods

    def _may_move(self, unit: int, plant: int) -> bool:
        """Say whether the register decides a unit's plant, given the plant that a notice names."""
        if plant == unit and unit in self._plants_with_notice:
            return False  # A plant that has an outage of its own does not count as another's unit.
        if plant in (0, unit):
            return True
        # A notice that names a plant which the register never had the unit in keeps that plant.
        described_plants = []
        for row in self._rows.get(unit, []):
            if not row.learned:
                described_plants.append(row.plant)
        return plant in described_plants


def _at(rows: list[_PlacementRow], instant: int) -> _PlacementRow:
    """Return the placement that holds at an instant. The first also holds before its start."""
    not_yet_ended = []
    for row in rows:
        if row.end > instant:
            not_yet_ended.append(row)
    return min(not_yet_ended, default=_NOWHERE)
