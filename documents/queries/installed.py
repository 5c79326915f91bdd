"""The installed power that goes with some outages, in the same groups as they are.

It is the sum of the `fleet` members that the reader asks for, with the corrections of `shortfalls`.
The part that is known only from notices is added up a second time by itself, so that readers can
see how far to trust the total.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from documents.formats import codes
from documents.formats.losses import key_of
from documents.formats.periods import Span
from documents.queries import grouping, shortfalls
from documents.queries.areas import Atlas
from documents.queries.fleet import FleetCapacity, current_fleet
from documents.queries.grouping import Label
from documents.queries.levels import Array, Parts, Profile
from documents.queries.losses import RECORD, CountedLosses
from documents.queries.selection import Selection


class InstalledPower(NamedTuple):
    """A group's installed power over time."""

    total: Profile
    from_notices: Profile  # Only notices tell of this part of the total.


class SelectedFleet:
    """The part of the fleet that a selection asks for, during a span."""

    def __init__(self, selection: Selection, span: Span) -> None:
        self._span = span
        self._fleet = current_fleet()
        self._members = self._fleet.selected(selection, span)

    def labels(self, group_by: str, atlas: Atlas) -> dict[int, Label]:
        """Return the label of each key in the fleet. A renamed resource has its last name."""
        labels = {}
        if group_by == "fuel":
            fuels = set()
            for member in self._members:
                if member.fuel:
                    fuels.add(member.fuel)
            for fuel in fuels:
                labels[key_of(fuel)] = Label(fuel, codes.RESOURCE_TYPES.title(fuel))
        elif group_by in ("area", "zone"):
            areas = set()
            for member in self._members:
                if member.area:
                    areas.add(member.area)
            for area in areas:
                zone = atlas.zone_of(area)
                labels[key_of(area)] = Label(zone, atlas[zone].name)
        else:
            for member in self._members:
                plant = member.plants[0] if member.plants else member.code
                labels[key_of(plant)] = Label(plant, member.plant_name)
                labels[key_of(member.code)] = Label(member.code, member.name)
        return labels

    def groups(self, labels: Mapping[str, Mapping[int, Label]]) -> list[tuple[Label, ...]]:
        """Return the labels of each group that has a member."""
        capacities = [member.capacity for member in self._members]
        groups, _ = grouping.groups_of(_parts(capacities), _records(capacities), labels)
        return groups

    def in_groups(
        self, outages: CountedLosses, labels: Mapping[str, Mapping[int, Label]]
    ) -> dict[tuple[Label, ...], InstalledPower]:
        """Return each group's installed power, which covers its outages, by the group's labels."""
        capacities = [member.capacity for member in self._members]
        capacities += shortfalls.corrections(self._fleet, self._members, outages)
        from_notices = np.array([capacity.from_notices for capacity in capacities], bool)
        parts = _parts(capacities)
        groups, group_of_part = grouping.groups_of(parts, _records(capacities), labels)
        totals = Profile.of_groups(parts, group_of_part, len(groups), self._span)
        only_notices = Profile.of_groups(
            parts.where(from_notices), group_of_part[from_notices], len(groups), self._span
        )

        power_by_group = {}
        for index, group in enumerate(groups):
            power_by_group[group] = InstalledPower(totals[index], only_notices[index])
        return power_by_group


def _parts(capacities: list[FleetCapacity]) -> Parts:
    """Return the capacities in the form that can be added up. A part's `row` is its index."""
    planned_watts = 0  # Only outages are planned or forced.
    rows = []
    for index, capacity in enumerate(capacities):
        rows.append((capacity.start, capacity.end, capacity.watts, planned_watts, index))
    return Parts.of(rows)


def _records(capacities: list[FleetCapacity]) -> Array:
    """Return the capacities' keys in the form of losses, so that both are grouped alike."""
    records = np.zeros(len(capacities), RECORD)
    records["plant"] = [capacity.keys.plant for capacity in capacities]
    records["unit"] = [capacity.keys.unit for capacity in capacities]
    records["area"] = [capacity.keys.area for capacity in capacities]
    records["fuel"] = [capacity.keys.fuel for capacity in capacities]
    return records
