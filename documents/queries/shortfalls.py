"""Making sure that no group has more power out than installed.

Notices and the register need not agree. A notice may be on a whole plant whose power is all in its
units, give another fuel or zone, or take out more than the register knows of. Each leaves a
shortfall: a combination of plant, unit, zone and fuel with more out than installed.

A shortfall is made up with spare power from the rest of its plant, and what is still missing is
added. Say the register has a gas unit of 400 MW, and a notice takes out 450 MW of it as oil. For
that time, 400 MW of installed power move from gas to oil, and 50 MW are added. So both fuels have
0 MW available, where oil would have had -450.

Every group is made of such combinations. So if none of them is short, no group is, and the groups
still add up to the total.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from documents.formats.losses import Watts
from documents.queries import time_limit
from documents.queries.fleet import Fleet, FleetCapacity, FleetMember, GroupKeys
from documents.queries.grouping import keys_of
from documents.queries.losses import CountedLosses


class _PowerOut(NamedTuple):
    """Some power that is out from `start` up to `end`. Nothing is in two of these at once."""

    start: int
    end: int
    watts: Watts
    keys: GroupKeys


def corrections(
    fleet: Fleet, selected: list[FleetMember], counted: CountedLosses
) -> list[FleetCapacity]:
    """Return what to add to the selected members' capacities, so that they cover the outages.

    Power that is moved comes as a negative capacity where it leaves, and a positive one where it
    arrives. It only moves within a plant.
    """
    # Nearly every outage fits into its own unit. Only the plants of the others can be short.
    may_be_short = set()
    outages_of_plant = defaultdict[int, list[_PowerOut]](list)
    latest_member = {member.capacity.keys: member for member in selected}
    for outage in _outages(counted):
        time_limit.check()
        member = latest_member.get(outage.keys)
        if member and _surely_fits(outage, member.capacity):
            outages_of_plant[member.top_plant].append(outage)
            continue
        for plant, part in _by_plant(outage, fleet):
            outages_of_plant[plant].append(part)
            may_be_short.add(plant)

    capacities_of_plant = defaultdict[int, list[FleetCapacity]](list)
    for member in selected:
        if member.top_plant in may_be_short:
            capacities_of_plant[member.top_plant].append(member.capacity)

    changes: list[FleetCapacity] = []
    for plant in may_be_short:
        time_limit.check()
        changes.extend(_for_one_plant(capacities_of_plant[plant], outages_of_plant[plant]))
    return changes


def _outages(counted: CountedLosses) -> Iterator[_PowerOut]:
    parts = counted.parts.where(counted.parts.watts > 0)
    losses = counted.losses[parts.row]
    plants = keys_of(losses, "plant").tolist()
    units = keys_of(losses, "unit").tolist()
    areas = keys_of(losses, "area").tolist()
    fuels = keys_of(losses, "fuel").tolist()
    for index, (start, end, watts, _, _) in enumerate(parts.as_tuples()):
        keys = GroupKeys(plants[index], units[index], areas[index], fuels[index])
        yield _PowerOut(start, end, watts, keys)


def _surely_fits(outage: _PowerOut, capacity: FleetCapacity) -> bool:
    if outage.keys.unit == outage.keys.plant:
        # A plant and its only unit may have one code, and then two outages can draw on it at once.
        return False
    in_time = capacity.start <= outage.start and outage.end <= capacity.end
    return in_time and outage.watts <= capacity.watts


def _by_plant(outage: _PowerOut, fleet: Fleet) -> Iterator[tuple[int, _PowerOut]]:
    """Yield the plant that an outage draws on, with the outage cut wherever that may change.

    That is the plant which has its unit's power, whichever plant the notice names. The notice's
    plant only serves for a unit to which the register gives neither a plant nor a power.
    """
    keys = outage.keys
    of_unit, of_plant = fleet.history_of(keys.unit), fleet.history_of(keys.plant)
    start = outage.start
    while start < outage.end:
        unit, named = _at(of_unit, start), _at(of_plant, start)
        end = outage.end
        for member in (unit, named):
            if member:
                end = min(end, member.capacity.end)
        if unit and (unit.plants or unit.capacity.watts):
            plant = unit.top_plant
        elif named:
            plant = named.top_plant
        else:
            plant = keys.plant or keys.unit
        yield plant, _PowerOut(start, end, outage.watts, keys)
        start = end


def _at(history: list[FleetMember], instant: int) -> FleetMember | None:
    if not history:
        return None
    return history[bisect_right(history, instant, key=lambda member: member.capacity.start) - 1]


def _for_one_plant(
    capacities: list[FleetCapacity], outages: list[_PowerOut]
) -> Iterator[FleetCapacity]:
    """Go through a plant's time from one change to the next, and make up each shortfall."""
    changes = defaultdict[int, list[tuple[GroupKeys, Watts]]](list)
    for capacity in capacities:
        changes[capacity.start].append((capacity.keys, capacity.watts))
        changes[capacity.end].append((capacity.keys, -capacity.watts))
    for outage in outages:
        changes[outage.start].append((outage.keys, -outage.watts))
        changes[outage.end].append((outage.keys, outage.watts))

    available = defaultdict[GroupKeys, Watts](int)  # This is installed less out.
    for start, end in pairwise(sorted(changes)):
        for keys, change in changes[start]:
            available[keys] += change
        if min(available.values()) < 0:
            from_notices = set()
            for capacity in capacities:
                if capacity.from_notices and capacity.start <= start < capacity.end:
                    from_notices.add(capacity.keys)
            yield from _make_up(available, from_notices, start, end)


def _make_up(
    available: dict[GroupKeys, Watts], from_notices: set[GroupKeys], start: int, end: int
) -> Iterator[FleetCapacity]:
    """Move power to a plant's shortfalls from the rest of it, and add what is still short.

    A plant has two units of 1,000 MW, and the first has 500 MW out. A notice on the whole plant
    takes out 600 MW more, under the plant's own name, where nothing is installed. The units have
    500 and 1,000 MW available, and give in that proportion: 200 and 400. Had the plant's notice
    taken out 1,700 MW more, they would give all they have, and 200 MW would be added.

    Added power is known only from notices, and so is power moved from the keys in `from_notices`.
    """
    short, spare = {}, {}
    for keys, power in sorted(available.items()):
        if power < 0:
            short[keys] = -power
        elif power > 0:
            spare[keys] = power
    moved = min(sum(short.values()), sum(spare.values()))

    # Described power is that which a table, a form or a unit configuration gives.
    moved_and_described: Watts = 0
    for keys, given in _in_proportion(moved, spare).items():
        yield FleetCapacity(start, end, -given, keys, from_notices=keys in from_notices)
        if keys not in from_notices:
            moved_and_described += given

    for keys, described in _in_proportion(moved_and_described, short).items():
        yield FleetCapacity(start, end, described, keys, from_notices=False)
        yield FleetCapacity(start, end, short[keys] - described, keys, from_notices=True)


def _in_proportion(amount: Watts, limits: dict[GroupKeys, Watts]) -> dict[GroupKeys, Watts]:
    """Share out an amount in proportion to some limits, which together are at least as large.

    The shares add up to it exactly: 100 W among three equal limits are 34, 33 and 33.
    """
    shares = {}
    limits_left = sum(limits.values())
    for keys, limit in limits.items():
        share: Watts
        share, remainder = divmod(amount * limit, limits_left)
        if remainder:
            share += 1  # Rounding up never leaves the others more than they can take.
        shares[keys] = min(share, limit, amount)
        amount -= shares[keys]
        limits_left -= limit
    return shares
