"""Placements, derived from the register: the plant and area of each plant and unit over time."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import datetime
from itertools import groupby, pairwise
from typing import NamedTuple

from documents.formats.areas import ZONES_AROUND
from documents.formats.losses import key_of
from documents.formats.periods import BEGINNING, FOREVER
from documents.models import Origin, Placement, Resource, ResourceEntry, ResourceKind
from documents.models.writing import insert
from documents.queries.resources import Registered, with_entries

_PLACED = (ResourceKind.PRODUCTION, ResourceKind.GENERATION)


class PlacementRow(NamedTuple):
    """A row of `Placement`."""

    resource: str
    key: int
    start_at: datetime
    end_at: datetime
    plant_key: int
    plant: str | None
    area: str | None
    control_area: str | None


def recompute(changed: Collection[str]) -> None:
    """Rewrite the placements of changed resources and their units. Use it inside `writing()`."""
    units = ResourceEntry.objects.filter(parent__among=changed).values_list("resource", flat=True)
    codes = {*changed, *units}
    Placement.objects.filter(resource__among=codes).delete()
    insert(Placement, [place._asdict() for place in derived(codes)])


def stored(codes: Iterable[str]) -> list[PlacementRow]:
    rows = Placement.objects.filter(resource__among=codes).order_by("start_at")
    return list(map(PlacementRow._make, rows.values_list(*PlacementRow._fields)))


def derived(codes: Iterable[str]) -> list[PlacementRow]:
    """Return the placements that follow from these resources' entries."""
    own = _without_notices(codes)
    plants = _without_notices({e.parent_id for one in own.values() for e in one.entries})
    return [place for one in own.values() for place in _places(one, plants)]


def _without_notices(codes: Iterable[str | None]) -> dict[str, Registered]:
    """Load plants and units by code, leaving out the entries that were learned from notices."""
    resources = Resource.objects.filter(code__among=list(filter(None, codes)), kind__in=_PLACED)
    return {
        one.resource.code: replace(
            one, entries=[e for e in one.entries if e.origin > Origin.NOTICE]
        )
        for one in with_entries(resources)
    }


def _places(own: Registered, plants: dict[str, Registered]) -> list[PlacementRow]:
    if not own.entries:
        return []
    code = own.resource.code
    parents = [plants[e.parent_id] for e in own.entries if e.parent_id in plants]

    def place_at(instant: datetime) -> tuple[str | None, str | None, str | None]:
        entry, plant = own.at(instant), None
        if (parent := plants.get(entry.parent_id or "")) and parent.has_unit(own, instant):
            plant = parent.resource.code
            if (whole := parent.at(instant)).control_area_id or whole.area_id:
                entry = _closer(entry, whole)
        elif parents and own.stating("parent", instant):
            plant = code
        return plant, entry.area_id, entry.control_area_id or entry.area_id

    dates = {entry.valid_from for one in (own, *parents) for entry in one.entries}
    runs = [(next(run), place) for place, run in groupby(sorted(dates), place_at)]
    edges = [min(BEGINNING, runs[0][0]), *(start for start, _ in runs[1:]), FOREVER]
    return [
        PlacementRow(code, key_of(code), *span, key_of(place[0]), *place)
        for span, (_, place) in zip(pairwise(edges), runs, strict=True)
    ]


def _closer(unit: ResourceEntry, plant: ResourceEntry) -> ResourceEntry:
    """Return the entry that says where a unit lies.

    That is its plant's, unless the plant gives only a zone and the unit a control area in it.
    """
    narrowest = unit.control_area_id or unit.area_id or ""
    only_zone = plant.control_area_id in (None, plant.area_id)
    return unit if only_zone and plant.area_id in ZONES_AROUND.get(narrowest, ()) else plant
