"""The fleet: the power that the register has installed, for every plant and unit at all times.

The register is the list of plants and units, with dated entries that describe them. This module
turns it into members whose power can simply be added up:

- A unit counts with its own power, and a plant with what it has beyond its units. A plant of
  1,000 MW with units of 400 and 500 MW gives three members: 400, 500 and 100 MW. If the plant had
  800 MW, its member would have 0 MW, and the total would be 900 MW.
- A resource has a new member whenever it, its plant or its units change. If the first unit is
  raised to 450 MW on 1 June, the members from then on have 450, 500 and 50 MW.
- A resource has no power before its first date, nor once its plant's unit configuration drops it.
- A unit without a fuel or an area takes its plant's.

Nothing here depends on a request, so it is worked out once for each state of the register.
`installed` then picks the members that a request asks for, and `shortfalls` fits them to the
outages. "Available generation" in docs/data.md has these rules for users.
"""

import logging
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from django.core.cache import cache

from documents.formats.areas import ZONES_AROUND
from documents.formats.losses import Watts, key_of, watts
from documents.formats.periods import Span, ticks
from documents.models import DataState, Origin, ResourceKind
from documents.queries.aliases import public_aliases
from documents.queries.levels import ZERO
from documents.queries.once import once_for_each_register
from documents.queries.resources import Registered, with_entries
from documents.queries.selection import Selection
from documents.queries.visibility import public_resources

logger = logging.getLogger(__name__)

_ALL_TIME = Span(datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC))


class GroupKeys(NamedTuple):
    """The groups that some power counts in. As in a `Loss`, each is `key_of` a code, or 0."""

    plant: int
    unit: int
    area: int
    fuel: int


class FleetCapacity(NamedTuple):
    """Some installed power from `start` up to `end`, which are `ticks`."""

    start: int
    end: int
    watts: Watts
    keys: GroupKeys
    from_notices: bool  # Only outage notices give this power: no table, form or configuration.


class FleetMember(NamedTuple):
    """A plant or a unit of the fleet, for a time in which nothing about it changes.

    A plant's capacity is only what it adds to its units, so all members can be added up.
    """

    code: str
    name: str
    plants: tuple[str, ...]  # Its plant, then any plant that this is a unit of. It may have none.
    plant_name: str  # The name of its plant, or its own name if it has no plant.
    top_plant: int  # The key of the last of `plants`, or its own key if it has no plant.
    fuel: str | None
    area: str | None
    control_area: str | None
    capacity: FleetCapacity


class Fleet:
    """All members. Every request shares one fleet, so none may change it."""

    def __init__(self, members: Iterable[FleetMember]) -> None:
        self._members = list(members)
        self._history: dict[int, list[FleetMember]] = {}
        for member in self._members:
            self._history.setdefault(key_of(member.code), []).append(member)

    def selected(self, selection: Selection, span: Span) -> list[FleetMember]:
        """Return the members with power during `span`. Only area, fuel and resource narrow them."""
        start, end = ticks(span.start), ticks(span.end)
        areas, fuels = selection.areas, selection.fuels
        aliases = public_aliases()
        resources = {aliases.main(code) for code in selection.resources}
        excluded = {aliases.main(code) for code in selection.excluded_resources}
        members = []
        for member in self._members:
            capacity = member.capacity
            if not capacity.watts or capacity.end <= start or capacity.start >= end:
                continue
            if areas and member.area not in areas and member.control_area not in areas:
                continue
            if fuels and member.fuel not in fuels:
                continue
            if resources and resources.isdisjoint([member.code, *member.plants]):
                continue
            if excluded and not excluded.isdisjoint([member.code, *member.plants]):
                continue
            members.append(member)
        return members

    def history_of(self, key: int) -> list[FleetMember]:
        """Return the members of one plant or unit in order of time, given `key_of` its code."""
        return self._history.get(key, [])


@once_for_each_register
def current_fleet() -> Fleet:
    """Return the fleet from memory, else from Django's cache, else from the register.

    Memory alone is not enough. The server replaces a worker after a slow request, so with a large
    register each worker would end just when it has worked the fleet out.
    """
    key = f"fleet-members-{DataState.of_register()}"
    try:
        members = cache.get_or_set(key, _all_members)
    except OSError as error:
        logger.warning("The fleet cannot be kept for other processes: %s", error)
        members = _all_members()
    return Fleet(members or [])


def _all_members() -> list[FleetMember]:
    history = _RegisterHistory(_plants_and_units())
    members: list[FleetMember] = []
    for code in history.codes():
        members.extend(history.members(code))
    return members


def _plants_and_units() -> dict[str, Registered]:
    """Load the public plants and units, each once and under its main code."""
    aliases = public_aliases()
    resources = public_resources().filter(
        kind__in=(ResourceKind.PRODUCTION, ResourceKind.GENERATION)
    )
    by_code = {}
    for registered in with_entries(resources.order_by("code")):
        if registered.resource.code not in aliases.main_of_alias:
            by_code[registered.resource.code] = registered
    return by_code


class _Description(NamedTuple):
    """What the register says of one plant or unit by itself, for some time."""

    name: str
    fuel: str | None
    area: str | None
    control_area: str | None
    parent: str | None
    mw: Decimal
    from_notices: bool


def _describe(
    registered: Registered, instant: datetime, register: dict[str, Registered]
) -> _Description:
    entry = registered.at(instant)
    power = registered.power_at(instant)
    mw = power.mw or ZERO
    if _is_not_built_yet(registered, instant):
        mw = ZERO

    parent = entry.parent_id
    if parent is None or parent not in register or parent == registered.resource.code:
        parent = None
    elif not register[parent].has_unit(registered, instant):
        # A later unit configuration of its plant has left it out, so it is gone.
        parent, mw = None, ZERO

    return _Description(
        name=entry.name or registered.resource.code,
        fuel=entry.type,
        area=entry.area_id,
        control_area=entry.control_area_id,
        parent=parent,
        mw=mw,
        from_notices=not power.described,
    )


def _is_not_built_yet(registered: Registered, instant: datetime) -> bool:
    """Say whether the instant is before a resource's first date.

    That is its first date in a table or a unit configuration, or that of an earlier notice. A
    resource that only notices tell of has none: it was there before its first outage.
    """
    for entry in registered.entries:
        if entry.origin != Origin.NOTICE:
            return instant < registered.entries[0].valid_from
    return False


class _RegisterHistory:
    """Every plant and unit over time, and which belongs to which."""

    def __init__(self, register: dict[str, Registered]) -> None:
        # These link each unit to every plant that it was ever in, and each plant to those units.
        self._parents = defaultdict[str, set[str]](set)
        self._units = defaultdict[str, set[str]](set)
        # A resource table names no control area. But a notice may be filed under one, and then the
        # whole plant lies there.
        self._filed_under: dict[str, str] = {}
        for code, registered in register.items():
            for entry in registered.entries:
                if entry.parent_id and entry.parent_id in register:
                    self._parents[code].add(entry.parent_id)
                    self._units[entry.parent_id].add(code)
                if entry.area_id and entry.area_id in ZONES_AROUND:
                    self._filed_under[entry.parent_id or code] = entry.area_id

        # Two parallel lists for each resource: a description holds from the date at its index.
        self._dates = defaultdict[str, list[datetime]](list)
        self._descriptions = defaultdict[str, list[_Description]](list)
        for code in register:
            self._read_history(code, register)

    def _read_history(self, code: str, register: dict[str, Registered]) -> None:
        dates = {_ALL_TIME.start}
        # The dates of its plants matter too, because a plant's entry can leave a unit out.
        for relative in (code, *self._parents[code]):
            dates.update(entry.valid_from for entry in register[relative].entries)
        descriptions = self._descriptions[code]
        for date in sorted(dates):
            description = _describe(register[code], date, register)
            if not descriptions or description != descriptions[-1]:
                self._dates[code].append(date)
                descriptions.append(description)

    def codes(self) -> list[str]:
        return list(self._descriptions)

    def members(self, code: str) -> Iterator[FleetMember]:
        """Yield a resource for each time in which neither it nor its plants or units change."""
        dates = {_ALL_TIME.end}
        for relative in _reachable(code, self._parents) | _reachable(code, self._units):
            dates.update(self._dates[relative])
        for start, end in pairwise(sorted(dates)):
            yield self._member(code, Span(start, end))

    def _member(self, code: str, span: Span) -> FleetMember:
        description = self._at(code, span.start)
        plants = self._plants_of(code, span.start)

        # What a unit does not say, it takes from its plant.
        fuel = description.fuel
        area = description.area
        control_area = description.control_area
        for plant in plants:
            of_plant = self._at(plant, span.start)
            fuel = fuel or of_plant.fuel
            area = area or of_plant.area
            control_area = control_area or of_plant.control_area
        for relative in (*plants, code):
            control_area = control_area or self._filed_under.get(relative)
        area = area or control_area

        # A plant's units are members themselves, so the plant only adds what it has beyond them.
        mw = max(description.mw - self._mw_of_units(code, span.start), ZERO)

        if plants:
            plant, top_plant = plants[0], plants[-1]
        else:
            plant = top_plant = code
        keys = GroupKeys(
            plant=key_of(plant), unit=key_of(code), area=key_of(area), fuel=key_of(fuel)
        )
        capacity = FleetCapacity(
            start=ticks(span.start),
            end=ticks(span.end),
            watts=watts(mw),
            keys=keys,
            from_notices=description.from_notices,
        )
        return FleetMember(
            code=code,
            name=description.name,
            plants=plants,
            plant_name=self._at(plant, span.start).name,
            top_plant=key_of(top_plant),
            fuel=fuel,
            area=area,
            control_area=control_area,
            capacity=capacity,
        )

    def _at(self, code: str, instant: datetime) -> _Description:
        return self._descriptions[code][bisect_right(self._dates[code], instant) - 1]

    def _plants_of(self, code: str, instant: datetime) -> tuple[str, ...]:
        """Return a resource's plant, that plant's own if it is a unit of one, and so on."""
        chain = [code]
        parent = self._at(code, instant).parent
        while parent is not None:
            if parent in chain:
                # Resources that name each other as their plant each stand alone.
                return tuple(chain[1 : chain.index(parent) + 1])
            chain.append(parent)
            parent = self._at(parent, instant).parent
        return tuple(chain[1:])

    def _mw_of_units(self, plant: str, instant: datetime) -> Decimal:
        total = ZERO
        for unit in self._units[plant]:
            plants = self._plants_of(unit, instant)
            if plants and plants[0] == plant:
                # A unit may be a station with units of its own, and counts like any plant.
                total += max(self._at(unit, instant).mw, self._mw_of_units(unit, instant))
        return total


def _reachable(code: str, links: defaultdict[str, set[str]]) -> set[str]:
    """Return a code, those that it is linked to, those that they are linked to, and so on."""
    reached, waiting = {code}, [code]
    while waiting:
        for linked in links[waiting.pop()] - reached:
            reached.add(linked)
            waiting.append(linked)
    return reached
