"""Power as a step function of time, and the arithmetic on it.

A part is some power for some time, and parts may overlap. Adding them up gives a `Profile`: a run
of `Level`s without gaps. Parts of 300 MW from 08:00 to 12:00 and of 200 MW from 10:00 to 14:00 give
the levels 300 MW from 08:00, 500 MW from 10:00, and 200 MW from 12:00 to 14:00.

A year of all Europe has some 50,000 steps, so the arithmetic runs on NumPy arrays. Time is in whole
microseconds, called ticks, and power is in watts. Nothing is lost to floats: if a power is a
fraction of a watt, or too large for 64 bits, its array holds Python's own numbers instead.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from documents.formats.losses import MEGA, Watts, megawatts, regular, watts
from documents.formats.periods import EPOCH, HOUR, Resolution, Span, from_ticks, ticks

ZERO = Decimal(0)
_TICKS_PER_HOUR = ticks(EPOCH + HOUR)

Array = NDArray[Any]
# One row of `Parts`, with its fields in the same order. It is a plain tuple for speed.
Part = tuple[int, int, Watts, Watts, int]


class Level(NamedTuple):
    """The power that is out from `start` up to `end`, and the planned part of it."""

    start: datetime
    end: datetime
    mw: Decimal
    planned_mw: Decimal

    @property
    def forced_mw(self) -> Decimal:
        return self.mw - self.planned_mw


def part(span: Span, mw: Decimal, planned_mw: Decimal = ZERO) -> Part:
    return ticks(span.start), ticks(span.end), watts(mw), watts(planned_mw), 0


class Parts(NamedTuple):
    """A table of parts, held as one array for each column."""

    start: Array
    end: Array
    watts: Array
    planned: Array  # So many of the watts are planned. The rest are forced.
    # A number that stays with a part when it is cut or moved, so that the caller can tell where it
    # came from. It is usually the index of a loss.
    row: Array

    @classmethod
    def of(cls, parts: Iterable[Part]) -> "Parts":
        starts = []
        ends = []
        powers = []
        planned_powers = []
        row_numbers = []
        for start, end, power, planned_power, row in parts:
            starts.append(start)
            ends.append(end)
            powers.append(power)
            planned_powers.append(planned_power)
            row_numbers.append(row)

        fits_int64 = all(map(regular, powers + planned_powers))
        power_type = np.int64 if fits_int64 else object
        return cls(
            start=np.array(starts, np.int64),
            end=np.array(ends, np.int64),
            watts=np.array(powers, power_type),
            planned=np.array(planned_powers, power_type),
            row=np.array(row_numbers, np.int64),
        )

    @classmethod
    def joined(cls, tables: Sequence["Parts"]) -> "Parts":
        """Return the rows of one or more tables as one table."""
        return cls(
            start=np.concatenate([table.start for table in tables]),
            end=np.concatenate([table.end for table in tables]),
            watts=np.concatenate([table.watts for table in tables]),
            planned=np.concatenate([table.planned for table in tables]),
            row=np.concatenate([table.row for table in tables]),
        )

    def where(self, rows: Array) -> "Parts":
        """Return the rows that a mask picks, or those at some indexes in the order given."""
        return Parts(
            self.start[rows],
            self.end[rows],
            self.watts[rows],
            self.planned[rows],
            self.row[rows],
        )

    def as_tuples(self) -> Iterator[Part]:
        """Yield the rows as tuples of Python's own numbers, which cannot overflow."""
        columns = [column.tolist() for column in self]
        return zip(*columns, strict=True)


@dataclass(frozen=True, eq=False)
class Profile(Sequence[Level]):
    """A step function of power. Level `n` has `watts[n]` from `edges[n]` up to `edges[n + 1]`."""

    edges: Array
    watts: Array
    planned_watts: Array

    @classmethod
    def of(cls, parts: Parts, span: Span) -> "Profile":
        """Add up the parts into a profile that covers all of `span`, joining equal neighbours."""
        all_in_one_group = np.zeros(len(parts.start), np.int64)
        return cls.of_groups(parts, all_in_one_group, 1, span)[0]

    @classmethod
    def of_groups(cls, parts: Parts, groups: Array, count: int, span: Span) -> list["Profile"]:
        """Return a profile for each of `count` groups. `groups` numbers each part's group from 0.

        Each part is two changes: its power is added at its start, and taken off at its end. With
        the changes in order of time, their running total is the level.

        NumPy pays for every call, so all groups share one running total, one group after another.
        That works because every part ends: the total is back at zero where the next group begins.
        """
        span_start, span_end = ticks(span.start), ticks(span.end)

        # List the changes. Each group gets a change of zero, so that it starts with the span.
        zeros = np.zeros(count, np.int64)
        times = np.concatenate((zeros + span_start, parts.start, parts.end))
        times = times.clip(span_start, span_end)
        group = np.concatenate((np.arange(count), groups, groups))
        changes = np.concatenate((zeros, parts.watts, -parts.watts))
        planned_changes = np.concatenate((zeros, parts.planned, -parts.planned))

        # Sort them by group, and by time within each group.
        order = times.argsort()
        order = order[group[order].argsort(kind="stable")]
        times, group = times[order], group[order]
        total = changes[order].cumsum()
        planned = planned_changes[order].cumsum()

        # Where several changes share a time, only the total after the last one is a level. No
        # level starts at the end of the span.
        starts_level = times < span_end
        starts_level[:-1] &= (times[1:] != times[:-1]) | (group[1:] != group[:-1])
        times, group = times[starts_level], group[starts_level]
        total, planned = total[starts_level], planned[starts_level]

        # Join each level to the one before it in its group, if they are equal.
        differs = np.ones(len(times), bool)
        differs[1:] = (total[1:] != total[:-1]) | (planned[1:] != planned[:-1])
        differs[1:] |= group[1:] != group[:-1]
        times, group = times[differs], group[differs]
        total, planned = total[differs], planned[differs]

        # Cut the arrays where the group changes.
        group_bounds = group.searchsorted(np.arange(count + 1)).tolist()
        last_edge = np.array([span_end])
        profiles = []
        for first, stop in pairwise(group_bounds):
            edges = np.concatenate((times[first:stop], last_edge))
            profiles.append(cls(edges, total[first:stop], planned[first:stop]))
        return profiles

    def __len__(self) -> int:
        return len(self.watts)

    @overload
    def __getitem__(self, index: int) -> Level: ...

    @overload
    def __getitem__(self, index: slice) -> list[Level]: ...

    def __getitem__(self, index: int | slice) -> Level | list[Level]:
        # Indexing a range resolves negative indexes, and raises IndexError as a list does.
        positions = range(len(self))
        if isinstance(index, slice):
            return [self[position] for position in positions[index]]
        position = positions[index]
        return Level(
            start=from_ticks(self.edges.item(position)),
            end=from_ticks(self.edges.item(position + 1)),
            mw=megawatts(self.watts.item(position)),
            planned_mw=megawatts(self.planned_watts.item(position)),
        )

    def parts(self) -> Parts:
        start = self.edges[:-1]
        return Parts(start, self.edges[1:], self.watts, self.planned_watts, np.zeros_like(start))

    def planned(self) -> "Profile":
        return Profile(self.edges, self.planned_watts, self.planned_watts)

    def forced(self) -> "Profile":
        return Profile(self.edges, self.watts - self.planned_watts, np.zeros_like(self.watts))

    def on(self, edges: Array) -> "Profile":
        """Return the same function, cut at these edges, which must include all of its own."""
        level_at_edge = self.edges.searchsorted(edges[:-1], "right") - 1
        return Profile(edges, self.watts[level_at_edge], self.planned_watts[level_at_edge])

    def less(self, other: "Profile") -> "Profile":
        """Return the difference from another profile over the same time, with no planned part."""
        edges = np.union1d(self.edges, other.edges)
        left = self.on(edges).watts - other.on(edges).watts
        return Profile(edges, left, np.zeros_like(left))

    def energy(self) -> Decimal:
        """Return the MWh under the whole profile."""
        # Watts times ticks overflow 64 bits, so Python's own numbers are multiplied.
        durations = np.diff(self.edges).astype(object)
        return megawatt_hours((self.watts.astype(object) * durations).sum())

    def at(self, instant: datetime) -> Level | None:
        index = int(self.edges.searchsorted(ticks(instant), "right")) - 1
        return self[index] if 0 <= index < len(self) else None

    def peak(self, span: Span | None = None) -> Level:
        """Return the highest level. Of equals, take that with most forced power, then the first."""
        if span:
            start, end = ticks(span.start), ticks(span.end)
        else:
            start, end = self.edges[0], self.edges[-1]
        first = self.edges.searchsorted(start, "right") - 1
        stop = self.edges.searchsorted(end)
        in_span = self.watts[first:stop]
        highest = first + np.flatnonzero(in_span == in_span.max())
        least_planned = highest[self.planned_watts[highest].argmin()]
        return self[int(least_planned)]

    def means(self, edges: Sequence[int]) -> "Profile":
        """Return the time-weighted mean between each two edges, rounded to the watt.

        A day with 400 MW out for six hours and nothing for the rest has a mean of 100 MW.
        """
        bounds = np.array(edges, np.int64)
        return Profile(
            bounds,
            self._exact_means(self.watts, bounds),
            self._exact_means(self.planned_watts, bounds),
        )

    def _exact_means(self, power: Array, bounds: Array) -> Array:
        durations = np.diff(bounds).astype(object)
        energies = self._energies(power.astype(object), bounds)
        # This is energy / duration with halves rounded up, in whole numbers throughout.
        means: Array = (2 * energies + durations) // (2 * durations)
        return means

    def watt_hours(self, edges: Array) -> Array:
        """Return the energy between each two edges, rounded to the watt-hour."""
        energies = self._energies(self.watts.astype(object), edges)
        rounded: Array = (2 * energies + _TICKS_PER_HOUR) // (2 * _TICKS_PER_HOUR)
        return rounded

    def rough_means(self, edges: Sequence[int]) -> Array:
        """Return the same means as `means`, but as floats in MW, which is enough for drawing."""
        bounds = np.array(edges, np.int64)
        return self._energies(self.watts.astype(float), bounds) / np.diff(bounds) / MEGA

    def rough_mean(self) -> float:
        return float(self.rough_means(self.edges[[0, -1]].tolist())[0])

    def _energies(self, power: Array, bounds: Array) -> Array:
        """Return the integral of `power` over time between each two bounds."""
        energy_up_to_edge = np.append(0, (power * np.diff(self.edges)).cumsum())
        level_at_bound = (self.edges.searchsorted(bounds, "right") - 1).clip(0, len(self) - 1)
        energy_since_edge = power[level_at_bound] * (bounds - self.edges[level_at_bound])
        return np.diff(energy_up_to_edge[level_at_bound] + energy_since_edge)


NO_LEVELS = Profile(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64))


def megawatt_hours(watt_ticks: Watts) -> Decimal:
    """Convert an energy from watts times ticks to MWh."""
    return megawatts(watt_ticks) / _TICKS_PER_HOUR


def added_up(profiles: Sequence[Profile], span: Span) -> Profile:
    tables = [Parts.of(())]  # NumPy cannot join no arrays at all.
    for profile in profiles:
        tables.append(profile.parts())
    return Profile.of(Parts.joined(tables), span)


def buckets(span: Span, resolution: Resolution, zone: tzinfo) -> list[int]:
    """Return the edges that cut `span` into steps of `resolution`. Days follow `zone`."""
    edges = {ticks(span.end)}  # It is a set, as a time zone may skip a day and so repeat an edge.
    for number in range(resolution.count(span, zone)):
        edges.add(ticks(resolution.after(span.start, number, zone)))
    return sorted(edges)


def within(levels: Sequence[Level], spans: Iterable[Span]) -> Iterator[list[Level]]:
    """Yield, for each span, the levels that overlap it. Both must be in order of time."""
    levels, first = list(levels), 0
    for span in spans:
        while first < len(levels) and levels[first].end <= span.start:
            first += 1
        stop = first
        while stop < len(levels) and levels[stop].start < span.end:
            stop += 1
        yield levels[first:stop]
