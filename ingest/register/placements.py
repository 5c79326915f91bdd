"""Placements, derived from the register: the plant and area of each plant and unit over time.

Totals must know where a unit belongs, so that outages of a plant and of its units are not counted
twice. That follows from the entries of both, and is stored here as one row for each stretch of
time. A unit that is entered in plant P, and in plant Q from 1 June, has two rows: in P for all time
before 1 June, and in Q from then on.
"""

from collections.abc import Collection, Iterable
from datetime import datetime
from typing import NamedTuple

from documents.formats.areas import lies_in
from documents.formats.losses import key_of
from documents.formats.periods import BEGINNING, FOREVER
from documents.models import Placement, Resource, ResourceEntry, ResourceKind
from documents.models.writing import insert
from documents.queries.aliases import all_aliases
from documents.queries.resources import Registered, with_entries

_PLACED = (ResourceKind.PRODUCTION, ResourceKind.GENERATION)


class _Whereabouts(NamedTuple):
    plant: str | None = None
    area: str | None = None
    control_area: str | None = None
    learned: bool = False  # Only notices say that it is in this plant.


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
    learned: bool


def recompute(changed: Collection[str]) -> None:
    """Rewrite the placements of changed resources and their units. Use it inside `writing()`."""
    of_plants = ResourceEntry.objects.filter(parent__among=all_aliases().all_codes(changed))
    codes = {*changed, *of_plants.values_list("resource", flat=True)}
    Placement.objects.filter(resource__among=codes).delete()
    insert(Placement, [place._asdict() for place in derived(codes)])


def stored(codes: Iterable[str]) -> list[PlacementRow]:
    rows = Placement.objects.filter(resource__among=codes).order_by("start_at")
    return list(map(PlacementRow._make, rows.values_list(*PlacementRow._fields)))


def derived(codes: Iterable[str]) -> list[PlacementRow]:
    """Return the placements that follow from these resources' entries."""
    aliases = all_aliases()
    main_codes = []
    for code in codes:
        if aliases.main(code) == code:
            main_codes.append(code)
    resources = _plants_and_units(main_codes)
    parents = set()
    for resource in resources.values():
        parents.update(_parents_of(resource))
    plants = _plants_and_units(parents)

    rows = []
    for resource in resources.values():
        rows += _rows(resource, plants)
    return rows


def _parents_of(resource: Registered) -> set[str]:
    parents = set()
    for entry in resource.entries:
        if entry.parent_id:
            parents.add(entry.parent_id)
    return parents


def _plants_and_units(codes: Iterable[str]) -> dict[str, Registered]:
    resources = Resource.objects.filter(code__among=list(codes), kind__in=_PLACED)
    by_code = {}
    for registered in with_entries(resources):
        by_code[registered.resource.code] = registered
    return by_code


def _rows(resource: Registered, plants: dict[str, Registered]) -> list[PlacementRow]:
    # The place can only change on the date of an entry, of the resource or of one of its plants.
    dates = {entry.valid_from for entry in resource.entries}
    for parent in plants.keys() & _parents_of(resource):
        dates.update(entry.valid_from for entry in plants[parent].entries)

    starts: list[datetime] = []
    places: list[_Whereabouts] = []
    for date in sorted(dates):
        place = _place_at(resource, plants, date)
        if not places:
            starts.append(min(date, BEGINNING))  # The first place also holds before its date.
            places.append(place)
        elif place != places[-1]:
            starts.append(date)
            places.append(place)
    if not places or places == [_Whereabouts()]:  # Nothing is known of where it is.
        return []

    code = resource.resource.code
    ends = [*starts[1:], FOREVER]
    rows = []
    for start, end, place in zip(starts, ends, places, strict=True):
        row = PlacementRow(
            resource=code,
            key=key_of(code),
            start_at=start,
            end_at=end,
            plant_key=key_of(place.plant),
            plant=place.plant,
            area=place.area,
            control_area=place.control_area,
            learned=place.learned,
        )
        rows.append(row)
    return rows


def _place_at(
    resource: Registered, plants: dict[str, Registered], instant: datetime
) -> _Whereabouts:
    """Return where a resource is at an instant.

    What tables, forms and unit configurations have described comes first. Notices only give the
    plant where those do not state one.
    """
    described = resource.described
    entry = resource.in_narrowest_area(described.at(instant), instant)
    plant, learned = None, False

    parent = plants.get(entry.parent_id or "")
    if parent and parent.described.has_unit(described, instant):
        plant = parent.resource.code
        plant_entry = parent.in_narrowest_area(parent.described.at(instant), instant)
        if plant_entry.control_area_id or plant_entry.area_id:
            entry = _entry_with_the_area(entry, plant_entry)
    elif described.stating("parent", instant):
        if any(other.parent_id in plants for other in described.entries):
            plant = resource.resource.code  # It has left its plant, or not yet joined it.
    else:
        parent = plants.get(resource.at(instant).parent_id or "")
        if parent and parent.has_unit(resource, instant):
            plant, learned = parent.resource.code, True
    return _Whereabouts(plant, entry.area_id, entry.control_area_id or entry.area_id, learned)


def _entry_with_the_area(unit: ResourceEntry, plant: ResourceEntry) -> ResourceEntry:
    """Return the entry that says where a unit lies.

    That is its plant's, unless the plant gives only one area and the unit a narrower one in it.
    """
    only_one_area = plant.control_area_id in (None, plant.area_id)
    if only_one_area and lies_in(unit.control_area_id or unit.area_id, plant.area_id):
        return unit
    return plant
