"""The register as it stands at a given time."""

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
    """Return the entry that holds at an instant. The first entry also holds before its start."""
    if begun := [entry for entry in entries if entry.valid_from <= instant]:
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
        entries = [entry for entry in self.entries if entry.origin > Origin.NOTICE]
        return replace(self, entries=entries)

    def at(self, instant: datetime) -> ResourceEntry:
        """Return the entry in force, with the fields that it does not state taken from others."""
        if (entry := _in_force(self.entries, instant)) is None:
            return ResourceEntry(resource=self.resource)
        if len(self.entries) == 1:
            return entry
        entry = self.in_narrowest_area(entry, instant)
        if not entry.unstated:
            return entry
        filled = copy(entry)
        for field in entry.unstated:
            other = self.stating(field, instant)
            moved = other and entry.area_id not in (None, other.area_id)
            if other and not (field == "control_area" and moved):
                setattr(filled, _column(field), getattr(other, _column(field)))
        filled.search = searchable(filled.resource_id, filled.name, filled.location)
        return filled

    def in_narrowest_area(self, entry: ResourceEntry, instant: datetime) -> ResourceEntry:
        """Return the entry with another's area, if that lies inside its own.

        A table that says Norway leaves a unit in NO2, where its notices have it.
        """
        inside = [other for other in self.entries if is_better_place(other.area_id, entry.area_id)]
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
        rated = [entry for entry in self.entries if entry.nominal_mw]
        first = _in_force(rated, _BEFORE_ALL)
        before_any = RegisteredPower(
            _BEFORE_ALL, first.nominal_mw if first else None, described=False
        )

        powers = [before_any]
        by_origin: dict[int, Decimal | None] = {}
        for since, entries in groupby(self.entries, key=lambda entry: entry.valid_from):
            for entry in entries:
                by_origin[entry.origin] = entry.nominal_mw
            origins = [origin for origin, mw in by_origin.items() if mw is not None]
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
        own = _in_force(self.entries, instant)
        if own is None or _states(own, field):
            return own
        # A change that was announced later, for a later date, says nothing of the time before.
        others = [
            entry
            for entry in self.entries
            if _states(entry, field)
            and (
                entry.valid_from <= instant
                or entry.origin < own.origin
                or entry.stated_at <= own.stated_at
            )
        ]
        return _in_force(others, instant)

    def history(self) -> list[ResourceEntry]:
        """Return the resource's description from each time at which it changes."""
        found: list[ResourceEntry] = []
        for instant in sorted({entry.valid_from for entry in self.entries}):
            entry = copy(self.at(instant))
            if not found or _content(found[-1]) != _content(entry):
                entry.valid_from = instant
                found.append(entry)
        return found

    def has_unit(self, unit: "Registered", instant: datetime) -> bool:
        """Say whether a unit belongs to this plant at an instant.

        A unit configuration lists all of a plant's units. A unit that it leaves out only belongs if
        a later entry, or one of a higher origin, says so.
        """
        said = unit.stating("parent", instant)
        if said is None or said.parent_id != self.resource.code:
            return False
        record = _in_force([entry for entry in self.entries if entry.units is not None], instant)
        if record is None or unit.resource.code in (record.units or ()):
            return True
        if said.origin != record.origin:
            return said.origin > record.origin
        by_hand = said.units is None
        return said.valid_from > record.valid_from or (
            by_hand and said.stated_at >= record.stated_at
        )


def _column(field: str) -> str:
    return f"{field}_id" if field in ("parent", "control_area") else field


def _content(entry: ResourceEntry) -> tuple[object, ...]:
    places = entry.location, entry.parent_id, entry.area_id, entry.control_area_id
    return entry.pk, entry.voltage_kv, *places


def with_entries(resources: Iterable[Resource]) -> list[Registered]:
    """Load these resources' entries and providers. Entries name others by their main codes."""
    resources = list(resources)
    codes = [resource.code for resource in resources]
    if not codes:
        return []
    aliases = all_aliases()
    entries = defaultdict(list)
    own = ResourceEntry.objects.filter(resource__among=codes)
    for entry in own.order_by("valid_from", "origin"):
        if entry.parent_id:
            entry.parent_id = aliases.main(entry.parent_id)
        if entry.units:
            entry.units = [aliases.main(unit) for unit in entry.units]
        entries[entry.resource_id].append(entry)
    providers = defaultdict(list)
    links = Resource.providers.through.objects.filter(resource__among=codes)
    for code, party in sorted(links.values_list("resource", "party")):
        providers[code].append(party)
    return [Registered(r, entries[r.code], providers[r.code]) for r in resources]


def registered_under(codes: Iterable[str | None]) -> dict[str, Registered]:
    """Return the resource that each code names, public or not, whichever of its codes that is."""
    named = set(filter(None, codes))
    if not named:
        return {}
    aliases = all_aliases()
    resources = Resource.objects.filter(code__among=set(map(aliases.main, named)))
    by_main = {one.resource.code: one for one in with_entries(resources)}
    return {code: by_main[aliases.main(code)] for code in named if aliases.main(code) in by_main}


def public_resource(code: str) -> QuerySet[Resource]:
    """Return a queryset of the public resource that has this code or alias."""
    return public_resources().filter(code=public_aliases().main(code))


def plants_of(units: Sequence[Registered], at: datetime) -> dict[str, Registered]:
    """Return, by unit code, the public plant that each unit belongs to at that time."""
    parents = {unit.resource.code: unit.at(at).parent_id for unit in units}
    named = public_resources().filter(code__among=set(filter(None, parents.values())))
    plants = {plant.resource.code: plant for plant in with_entries(named)}
    pairs = ((unit, plants.get(parents[unit.resource.code] or "")) for unit in units)
    return {u.resource.code: plant for u, plant in pairs if plant and plant.has_unit(u, at)}


def units_of(plants: Sequence[Registered], at: datetime) -> dict[str, list[ResourceEntry]]:
    """Return, by plant code, each plant's public units at that time, in order of code."""
    known = {plant.resource.code: plant for plant in plants}
    named = ResourceEntry.objects.filter(parent__among=public_aliases().all_codes(known)).values(
        "resource"
    )
    found: dict[str, list[ResourceEntry]] = {code: [] for code in known}
    for unit in with_entries(find_resources().filter(code__in=named).order_by("code")):
        entry = unit.at(at)
        plant = known.get(entry.parent_id or "")
        begun = plant and entry.valid_from <= max(at, plant.at(at).valid_from or at)
        if plant and begun and plant.has_unit(unit, at):
            found[plant.resource.code].append(entry)
    return found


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
        by_alias = [main for alias, main in aliases.items() if word in fold(alias)]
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
    own = ResourceEntry.objects.filter(resource=OuterRef("pk"))
    return resources.filter(*(Exists(own.filter(test)) for test in tests))
