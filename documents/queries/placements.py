"""Assigning each loss to the plant and control area that the register gives for its time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from documents.formats.areas import zones_over
from documents.formats.losses import key_of
from documents.formats.periods import ticks
from documents.models import Placement
from documents.queries.levels import Array

_LOWEST, _HIGHEST = -(2**63), 2**63 - 1


class _PlacementRow(NamedTuple):
    start: int
    end: int
    plant: int
    control_area: str | None
    learned: bool = False


class Placed(NamedTuple):
    """Losses that are cut into pieces wherever their plant or control area changes."""

    losses: Array
    sources: Array  # For each piece, the index of the loss that it was cut from.
    controlled: Array  # For each piece, whether it lies in one of the given control areas.


def placed(losses: Array, control_areas: Sequence[str]) -> Placed:
    """Give the losses the plants that the register has, and mark those in `control_areas`."""
    units = losses["unit"] * ~losses["whole_plant"]
    # Losses with the same unit, plant and area go together.
    names = np.stack([units, losses["plant"], losses["area"]])
    chosen = np.flatnonzero(_may_change(units, losses["plant"], control_areas))
    order = chosen[np.lexsort(names[:, chosen])]
    firsts = np.flatnonzero(np.diff(names[:, order], prepend=-1).any(axis=0))
    groups = names[:, order[firsts]].T.tolist()
    register = _Placements(
        {key for unit, plant, _ in groups for key in (unit, plant)}, control_areas
    )
    register.stand_alone(losses["plant"][losses["whole_plant"]])
    untouched = np.ones(len(losses), bool)
    pieces = []
    bounds = [*firsts.tolist(), len(order)]
    for number, (unit, plant, area) in enumerate(groups):
        periods = list(register.periods(unit, plant, area))
        if all(new == plant and not inside for _, _, new, inside in periods):
            continue
        sources = order[bounds[number] : bounds[number + 1]]
        untouched[sources] = False
        for start, end, new, inside in periods:
            piece = losses[sources]
            piece["start"], piece["end"] = piece["start"].clip(start), piece["end"].clip(None, end)
            piece["plant"] = new
            pieces.append(Placed(piece, sources, np.full(len(piece), inside)))
    if not pieces:
        return Placed(losses, np.arange(len(losses)), ~untouched)
    rest = np.flatnonzero(untouched)
    pieces.append(Placed(losses[rest], rest, np.zeros(len(rest), bool)))
    found = Placed(*map(np.concatenate, zip(*pieces, strict=True)))
    kept = np.flatnonzero(found.losses["start"] < found.losses["end"])
    kept = kept[found.sources[kept].argsort(kind="stable")]
    return Placed(*(column[kept] for column in found))


def _may_change(units: Array, plants: Array, control_areas: Sequence[str]) -> Array:
    """Return a mask of the losses that the register may move to a plant or a control area.

    They are few, as nearly every notice names the plant that its unit has always been in.
    """
    known = Placement.objects.filter(key__among=np.unique(units).tolist()).exclude(plant_key=0)
    keys, parents = (
        np.array(sorted(set(known.values_list("key", "plant_key"))), np.int64).reshape(-1, 2).T
    )
    first, past = keys.searchsorted(units), keys.searchsorted(units, "right")
    found: Array = (past > first) & ((past > first + 1) | (np.append(parents, 0)[first] != plants))
    if control_areas:
        inside = Placement.objects.filter(control_area__in=control_areas)
        controlled = list(inside.values_list("key", flat=True))
        found |= np.isin(units, controlled) | np.isin(plants, controlled)
    return found


class _Placements:
    """The placements of some resources, by their integer keys."""

    def __init__(self, keys: set[int], control_areas: Sequence[str]) -> None:
        self._places = defaultdict[int, list[_PlacementRow]](list)
        self._plants: set[int] = set()
        # For each control area, the keys of the areas that its plants' series may name.
        self._filed = {code: {0, *map(key_of, zones_over(code))} for code in control_areas}
        rows = Placement.objects.filter(key__among=keys)
        columns = ("key", "start_at", "end_at", "plant_key", "control_area", "learned")
        for key, start, end, *place in rows.values_list(*columns):
            self._places[key].append(_PlacementRow(ticks(start), ticks(end), *place))

    def stand_alone(self, plants: Array) -> None:
        """Note the plants that have an outage of their own, so none counts as another's unit."""
        self._plants = set(plants.tolist())

    def periods(self, unit: int, plant: int, area: int) -> Iterator[tuple[int, int, int, bool]]:
        """Yield each period's start, end and plant, and whether it is in a given control area."""
        of_unit = self._places.get(unit, [])
        of_plant = self._places.get(plant, []) if self._filed else []
        # The register is followed unless the notice names a plant that it never had the unit in.
        known = {0, unit, *(place.plant for place in of_unit if not place.learned)}
        follows = plant in known and not (plant == unit and unit in self._plants)
        starts = sorted({place.start for place in (*of_unit, *of_plant)})[1:]
        for start, end in zip([_LOWEST, *starts], [*starts, _HIGHEST], strict=True):
            own, whole = _at(of_unit, start), _at(of_plant, start)
            control_area = own.control_area or whole.control_area or ""
            inside = area in self._filed.get(control_area, ())
            # What other notices have said only serves one that names no plant itself.
            moves = follows and own.plant and not (own.learned and plant)
            yield start, end, own.plant if moves else plant, inside


def _at(places: list[_PlacementRow], instant: int) -> _PlacementRow:
    """Return the place that holds at an instant. The first place also holds before its start."""
    return min((p for p in places if p.end > instant), default=_PlacementRow(0, 0, 0, None))
