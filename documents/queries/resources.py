"""The register as it stands at a given time.

A resource is a plant, a unit or another asset. It has entries that describe it from some date on.
Each entry has an `Origin`, and the origins are ranked: what was learned from notices is the lowest.
Of the entries that have begun, the highest origin counts, and within it the latest date.

Say a table gives a unit 400 MW from January and 450 MW from June, and a notice says 420 MW in July.
The unit has 400 MW until June, and 450 MW from then on.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone
from django.utils.functional import cached_property

from documents.formats.areas import is_better_place
from documents.formats.periods import BEGINNING
from documents.formats.text import fold, searchable
from documents.models import Alias, Origin, Placement, Resource, ResourceEntry
from documents.queries.aliases import all_aliases, public_aliases
from documents.queries.visibility import public_resources

_BEFORE_ALL = datetime.min.replace(tzinfo=UTC)


def _in_force(entries: Sequence[ResourceEntry], instant: datetime) -> ResourceEntry | None:
    """Return the entry that holds at an instant.

    If none has begun, it is the earliest entry of the highest origin.
    """
    begun = []
    for entry in entries:
        if entry.valid_from <= instant:
            begun.append(entry)
    if begun:
        return max(begun, key=lambda entry: (entry.origin, entry.valid_from))
    return min(entries, key=lambda entry: (-entry.origin, entry.valid_from), default=None)


def _states(entry: ResourceEntry, field: str) -> bool:
    """Say whether the entry states this field, rather than leaving it to other entries."""
    return field not in (entry.unstated or ()) or getattr(entry, _column(field)) is not None


class RegisteredPower(NamedTuple):
    """The nominal power that the register has for a resource, from some time on."""

    since: datetime
    mw: Decimal | None
    described: bool  # A table, a form or a unit configuration gives it for this time.


@dataclass(frozen=True)
class Registered:
    """A resource with all its entries, in order of time."""

    resource: Resource
    entries: list[ResourceEntry]
    providers: list[str]

    @cached_property
    def described(self) -> "Registered":
        """Return the resource without what was learned from notices."""
        entries = []
        for entry in self.entries:
            if entry.origin > Origin.NOTICE:
                entries.append(entry)
        return replace(self, entries=entries)

    def at(self, instant: datetime) -> ResourceEntry:
        """Return the entry in force, with the fields that it does not state taken from others."""
        entry = _in_force(self.entries, instant)
        if entry is None:
            return ResourceEntry(resource=self.resource)
        if len(self.entries) == 1:
            return entry
        entry = self.in_narrowest_area(entry, instant)
        if not entry.unstated:
            return entry

        filled = copy(entry)
        for field in entry.unstated:
            other = self.stating(field, instant)
            if other is None:
                continue
            has_moved = entry.area_id not in (None, other.area_id)
            if field == "control_area" and has_moved:
                continue  # That control area lies in the resource's former area.
            setattr(filled, _column(field), getattr(other, _column(field)))
        filled.search = searchable(filled.resource_id, filled.name, filled.location)
        return filled

    def in_narrowest_area(self, entry: ResourceEntry, instant: datetime) -> ResourceEntry:
        """Return the entry with another's area, if that lies inside its own.

        A table that says Norway leaves a unit in NO2, where its notices have it.
        """
        inside = []
        for other in self.entries:
            if is_better_place(other.area_id, entry.area_id):
                inside.append(other)
        narrower = _in_force(inside, instant)
        if narrower is None:
            return entry
        narrowed = copy(entry)
        narrowed.area_id = narrower.area_id
        return self.in_narrowest_area(narrowed, instant)

    @cached_property
    def powers(self) -> list[RegisteredPower]:
        """Return its power from each time at which that changes. The first is from the beginning.

        The highest origin that gives a power counts. So a table with an empty cell leaves the power
        that notices have given.
        """
        # The first power also holds before its date, unless it is a retirement.
        rated = []
        for entry in self.entries:
            if entry.nominal_mw:
                rated.append(entry)
        first = _in_force(rated, _BEFORE_ALL)
        before_any = RegisteredPower(
            _BEFORE_ALL, first.nominal_mw if first else None, described=False
        )

        powers = [before_any]
        by_origin: dict[int, Decimal | None] = {}
        for since, entries in groupby(self.entries, key=lambda entry: entry.valid_from):
            for entry in entries:
                by_origin[entry.origin] = entry.nominal_mw
            origins = []
            for origin, mw in by_origin.items():
                if mw is not None:
                    origins.append(origin)
            if origins:
                power = RegisteredPower(
                    since, by_origin[max(origins)], max(origins) > Origin.NOTICE
                )
            else:
                power = before_any._replace(since=since)
            if (power.mw, power.described) != (powers[-1].mw, powers[-1].described):
                powers.append(power)
        return powers

    def power_at(self, instant: datetime) -> RegisteredPower:
        return self.powers[bisect_right(self.powers, instant, key=lambda power: power.since) - 1]

    def is_retired(self, instant: datetime) -> bool:
        """Say whether a dated entry has brought the resource's power down to nothing by then."""
        entry = self.at(instant)
        return entry.nominal_mw == 0 and BEGINNING < entry.valid_from <= instant

    def stating(self, field: str, instant: datetime) -> ResourceEntry | None:
        """Return the entry that decides the value of one field at an instant."""
        in_force = _in_force(self.entries, instant)
        if in_force is None or _states(in_force, field):
            return in_force

        candidates = []
        for entry in self.entries:
            if not _states(entry, field):
                continue
            # A change that was announced later, for a later date, says nothing of the time before.
            if (
                entry.valid_from <= instant
                or entry.origin < in_force.origin
                or entry.stated_at <= in_force.stated_at
            ):
                candidates.append(entry)
        return _in_force(candidates, instant)

    def history(self) -> list[ResourceEntry]:
        """Return the resource's description from each time at which it changes."""
        descriptions: list[ResourceEntry] = []
        for instant in sorted({entry.valid_from for entry in self.entries}):
            entry = copy(self.at(instant))
            if not descriptions or _content(descriptions[-1]) != _content(entry):
                entry.valid_from = instant
                descriptions.append(entry)
        return descriptions

    def has_unit(self, unit: "Registered", instant: datetime) -> bool:
        """Say whether a unit belongs to this plant at an instant.

        A unit configuration lists all of a plant's units. A unit that it leaves out only belongs if
        a later entry, or one of a higher origin, says so.
        """
        unit_entry = unit.stating("parent", instant)
        if unit_entry is None or unit_entry.parent_id != self.resource.code:
            return False
        configurations = []
        for entry in self.entries:
            if entry.units is not None:
                configurations.append(entry)
        configuration = _in_force(configurations, instant)
        if configuration is None or unit.resource.code in (configuration.units or ()):
            return True

        # The unit names this plant, but the plant's configuration leaves it out.
        if unit_entry.origin != configuration.origin:
            return unit_entry.origin > configuration.origin
        if unit_entry.valid_from > configuration.valid_from:
            return True
        entered_by_hand = unit_entry.units is None
        return entered_by_hand and unit_entry.stated_at >= configuration.stated_at


def _column(field: str) -> str:
    return f"{field}_id" if field in ("parent", "control_area") else field


def _content(entry: ResourceEntry) -> tuple[object, ...]:
    """Return what tells two results of `Registered.at` apart: the entry, and what it borrows."""
    return (
        entry.pk,
        entry.voltage_kv,
        entry.location,
        entry.parent_id,
        entry.area_id,
        entry.control_area_id,
    )


def with_entries(resources: Iterable[Resource]) -> list[Registered]:
    """Load these resources' entries and providers. Entries name others by their main codes."""
    resources = list(resources)
    codes = [resource.code for resource in resources]
    if not codes:
        return []
    aliases = all_aliases()
    entries = defaultdict(list)
    stored_entries = ResourceEntry.objects.filter(resource__among=codes)
    for entry in stored_entries.order_by("valid_from", "origin"):
        if entry.parent_id:
            entry.parent_id = aliases.main(entry.parent_id)
        if entry.units:
            entry.units = [aliases.main(unit) for unit in entry.units]
        entries[entry.resource_id].append(entry)
    providers = defaultdict(list)
    links = Resource.providers.through.objects.filter(resource__among=codes)
    for code, party in sorted(links.values_list("resource", "party")):
        providers[code].append(party)

    registered = []
    for resource in resources:
        registered.append(Registered(resource, entries[resource.code], providers[resource.code]))
    return registered


def _by_code(resources: Iterable[Registered]) -> dict[str, Registered]:
    by_code = {}
    for registered in resources:
        by_code[registered.resource.code] = registered
    return by_code


def registered_under(codes: Iterable[str | None]) -> dict[str, Registered]:
    """Return the resource that each code names, public or not, whichever of its codes that is."""
    named = set()
    for code in codes:
        if code:
            named.add(code)
    if not named:
        return {}
    aliases = all_aliases()
    resources = Resource.objects.filter(code__among={aliases.main(code) for code in named})
    by_main_code = _by_code(with_entries(resources))

    by_code = {}
    for code in named:
        main_code = aliases.main(code)
        if main_code in by_main_code:
            by_code[code] = by_main_code[main_code]
    return by_code


def public_resource(code: str) -> QuerySet[Resource]:
    """Return a queryset of the public resource that has this code or alias."""
    return public_resources().filter(code=public_aliases().main(code))


def plants_of(units: Sequence[Registered], at: datetime) -> dict[str, Registered]:
    """Return, by unit code, the public plant that each unit belongs to at that time."""
    parent_of = {}
    for unit in units:
        parent_of[unit.resource.code] = unit.at(at).parent_id
    parent_codes = set()
    for code in parent_of.values():
        if code:
            parent_codes.add(code)
    parents = public_resources().filter(code__among=parent_codes)
    plants = _by_code(with_entries(parents))

    plant_of_unit = {}
    for unit in units:
        plant = plants.get(parent_of[unit.resource.code] or "")
        if plant and plant.has_unit(unit, at):
            plant_of_unit[unit.resource.code] = plant
    return plant_of_unit


def units_of(plants: Sequence[Registered], at: datetime) -> dict[str, list[ResourceEntry]]:
    """Return, by plant code, each plant's public units at that time, in order of code."""
    plant_by_code = _by_code(plants)
    plant_codes = public_aliases().all_codes(plant_by_code)
    ever_in_them = ResourceEntry.objects.filter(parent__among=plant_codes).values("resource")

    units: dict[str, list[ResourceEntry]] = {}
    for code in plant_by_code:
        units[code] = []
    for unit in with_entries(find_resources().filter(code__in=ever_in_them).order_by("code")):
        entry = unit.at(at)
        plant = plant_by_code.get(entry.parent_id or "")
        if plant is None:
            continue
        # A plant that has not begun is shown with the units that it will begin with.
        shown_at = max(at, plant.at(at).valid_from or at)
        if entry.valid_from <= shown_at and plant.has_unit(unit, at):
            units[plant.resource.code].append(entry)
    return units


def find_resources(
    *,
    kinds: frozenset[str] = frozenset(),
    areas: frozenset[str] = frozenset(),
    types: frozenset[str] = frozenset(),
    parent: str | None = None,
    words: str | None = None,
    at: datetime | None = None,
) -> QuerySet[Resource]:
    """Return the public resources that match, or that matched at some time, each once.

    If `at` is given, the area and the parent must match at that time.
    """
    resources = public_resources().exclude(code__in=Alias.objects.values("code"))
    if kinds:
        resources = resources.filter(kind__in=kinds)
    tests = []
    for word in fold(words or "").split():
        aliases = public_aliases().main_of_alias
        by_alias = []
        for alias, main in aliases.items():
            if word in fold(alias):
                by_alias.append(main)
        tests.append(Q(search__contains=word) | Q(resource__among=by_alias))
    if areas:
        inside = Q(area__in=areas) | Q(control_area__in=areas)
        tests.append(inside)
        if at:
            then = Placement.objects.filter(
                resource=OuterRef("pk"), start_at__lte=at, end_at__gt=at, area__isnull=False
            )
            resources = resources.exclude(Exists(then.exclude(inside)))
    if types:
        tests.append(Q(type__in=types))
    if parent:
        plants = with_entries(public_resource(parent))
        units = units_of(plants, at or timezone.now()).get(public_aliases().main(parent), [])
        resources = resources.filter(code__among=[unit.resource_id for unit in units])
    # Each test may be met by a different entry, as a resource table can leave out the location.
    entries = ResourceEntry.objects.filter(resource=OuterRef("pk"))
    for test in tests:
        resources = resources.filter(Exists(entries.filter(test)))
    return resources
