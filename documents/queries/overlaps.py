"""Removing the overlaps between notices, so that the power they take out can be added up.

There are three rules, and each holds at every instant:

- On one unit, the deepest notice counts. Notices of 300 and 500 MW on a unit count as 500 MW.
- A plant counts as the larger of its own deepest notice and the sum of its units. With 500 and
  200 MW out on its units, a notice of 900 MW on the whole plant adds 200 MW, and one of 600 MW
  adds nothing.
- The planned share follows the same two rules, over planned notices alone. The rest is forced. If
  the 300 MW above are planned and the 500 MW forced, the unit has 300 MW planned and 200 MW forced.

All of it runs on arrays. Each `row` of the parts here is an index into an array of losses.
"""

from typing import NamedTuple

import numpy as np

from documents.queries.levels import Array, Parts


class _TimeSlices(NamedTuple):
    """Each group's time, cut into slices wherever one of its parts starts or ends.

    Say a group has one part from 08:00 to 12:00 and one from 10:00 to 14:00. Its edges are 08:00,
    10:00, 12:00 and 14:00. The first part covers slices 0 and 1, and the second 1 and 2. No part
    covers slice 3, which starts at the group's last edge. The next group begins with slice 4.
    """

    edges: Array  # Slice `n` lasts from `edges[n]` up to `edges[n + 1]`.
    first: Array  # For each part, the index of its first slice.
    stop: Array  # For each part, the index of the slice after its last.

    @classmethod
    def of(cls, parts: Parts, groups: Array) -> "_TimeSlices":
        starts_then_ends = np.concatenate((parts.start, parts.end))
        times, time_rank = np.unique(starts_then_ends, return_inverse=True)
        _, group_rank = np.unique(groups, return_inverse=True)
        # One number stands for a group and a time, and sorts by group first.
        group_and_time = np.tile(group_rank * len(times), 2) + time_rank
        distinct, slice_index = np.unique(group_and_time, return_inverse=True)
        first, stop = np.split(slice_index, 2)
        return cls(times[distinct % len(times)], first, stop)

    def pieces(self) -> tuple[Array, Array]:
        """Cut each part into a piece for each of its slices. Return each piece's part and slice."""
        piece_counts = self.stop - self.first
        part_of_piece = np.arange(len(piece_counts)).repeat(piece_counts)
        # A part's pieces and its slices are both consecutive, so they differ by one offset.
        offset_of_part = self.stop - piece_counts.cumsum()
        slice_of_piece = np.arange(len(part_of_piece)) + offset_of_part[part_of_piece]
        return part_of_piece, slice_of_piece

    def highest(self, values: Array) -> Array:
        """Return, for each slice, the index of the part with the highest value, or -1 if none.

        Of equal parts, the last wins.

        Visiting every slice of every part would be slow where many long parts overlap. Instead,
        each part is covered by two blocks whose width is a power of two: slices 3 to 8 by the
        blocks 3 to 6 and 5 to 8. Starting with the widest, each block hands its best part down to
        its two halves, until the blocks are single slices.
        """
        by_value = values.argsort(kind="stable")  # A part's rank is its position in this order.
        first, stop = self.first[by_value], self.stop[by_value]
        exponents = np.frexp(stop - first)[1] - 1  # This is log2 of the slice count, rounded down.

        # `best_rank[n]` is for the block of the current width that starts at slice `n`.
        best_rank = np.full(len(self.edges), -1)
        for exponent in range(exponents.max(initial=-1), -1, -1):
            width = 1 << exponent
            # A block's first half starts where it does, so only the second half must be told.
            best_rank[width:] = np.maximum(best_rank[width:], best_rank[:-width])
            ranks = np.flatnonzero(exponents == exponent)
            np.maximum.at(best_rank, first[ranks], ranks)
            np.maximum.at(best_rank, stop[ranks] - width, ranks)

        # The rank -1 picks the item that is appended here, and so stays -1.
        best_part: Array = np.append(by_value, -1)[best_rank]
        return best_part


def deepest_in_groups(parts: Parts, groups: Array) -> Parts:
    """Return parts that hold each group's largest power, and largest planned power, at any time."""
    slices = _TimeSlices.of(parts, groups)
    deepest_part = slices.highest(parts.watts)
    deepest_planned_part = slices.highest(parts.planned)
    covered = np.flatnonzero(deepest_part >= 0)
    return Parts(
        start=slices.edges[covered],
        end=slices.edges[covered + 1],
        watts=parts.watts[deepest_part[covered]],
        planned=parts.planned[deepest_planned_part[covered]],
        row=parts.row[deepest_part[covered]],
    )


def without_overlaps(parts: Parts, losses: Array) -> Parts:
    """Return parts that can be added up without counting any unit or plant twice.

    A unit belongs to the plant that its deepest notice names.
    """
    parts = deepest_in_groups(parts, losses["resource"][parts.row])

    # The rule for plants only matters where there is a notice on the whole plant.
    plant = losses["plant"][parts.row]
    is_whole_plant = losses["whole_plant"][parts.row]
    plants_with_notice = plant[is_whole_plant & (plant != 0)]
    in_such_a_plant = np.isin(plant, plants_with_notice)
    reduced = _reduce_plants(parts.where(in_such_a_plant), losses)
    return Parts.joined((parts.where(~in_such_a_plant), reduced))


def overlap_clusters(losses: Array) -> list[int]:
    """Return the key of each loss's cluster. Losses in different clusters can never overlap.

    Each unit is a cluster of its own, unless its plant has a loss too. Then the plant and its units
    are one cluster, together with any other such plant that one of those units is named under.
    """
    plants_with_notice = losses["plant"][losses["whole_plant"] & (losses["plant"] != 0)]
    in_such_plants = losses[np.isin(losses["plant"], plants_with_notice)]

    # This is a union-find: following `merged_into` from any key leads to its cluster's key.
    merged_into: dict[int, int] = {}

    def cluster_of(key: int) -> int:
        while key in merged_into:
            key = merged_into[key]
        return key

    for resource, plant in set(in_such_plants[["resource", "plant"]].tolist()):
        if cluster_of(resource) != cluster_of(plant):
            merged_into[cluster_of(resource)] = cluster_of(plant)
    return [cluster_of(resource) for resource in losses["resource"].tolist()]


def _reduce_plants(parts: Parts, losses: Array) -> Parts:
    """Keep the units' parts, and reduce each plant's to what it adds to the sum of its units.

    Say a plant has a planned notice of 600 MW, and one of its units a forced one of 400 MW. The
    unit keeps its 400 MW, and the plant adds 200 MW. But 600 MW are planned, and the plant's part
    has room for only 200 of them. So the unit's 400 MW count as planned too.
    """
    # Put the deepest first, and equals in the order of their losses.
    parts = parts.where(parts.row.argsort())
    parts = parts.where((-parts.watts).argsort(kind="stable"))

    # Cut the parts into pieces, and bring the pieces of each slice together in that same order.
    slices = _TimeSlices.of(parts, losses["plant"][parts.row])
    part_of_piece, slice_of_piece = slices.pieces()
    by_slice = slice_of_piece.argsort(kind="stable")
    slice_of_piece = slice_of_piece[by_slice]
    pieces = parts.where(part_of_piece[by_slice])
    is_whole_plant = losses["whole_plant"][pieces.row]

    def beyond_units(power: Array) -> Array:
        """Return, for each piece, by how much the plant exceeds its units in that slice."""
        plant_less_units = np.zeros(len(slices.edges), power.dtype)
        np.add.at(plant_less_units, slice_of_piece, np.where(is_whole_plant, power, -power))
        excess: Array = np.maximum(plant_less_units, 0)[slice_of_piece]
        return excess

    plant_adds = beyond_units(pieces.watts)
    plant_adds_planned = beyond_units(pieces.planned)

    # Planned power that does not fit in the plant's piece goes to the units, the deepest first.
    # Each unit takes as much as it has forced, and leaves the rest to the next.
    forced = np.where(is_whole_plant, 0, pieces.watts - pieces.planned)
    forced_before = forced.cumsum() - forced
    first_piece_of_slice = slice_of_piece.searchsorted(slice_of_piece)
    taken_by_deeper_units = forced_before - forced_before[first_piece_of_slice]
    planned_left_over = np.maximum(plant_adds_planned - plant_adds - taken_by_deeper_units, 0)

    watts = np.where(is_whole_plant, plant_adds, pieces.watts)
    planned = np.where(is_whole_plant, plant_adds_planned, pieces.planned + planned_left_over)
    reduced = Parts(
        start=slices.edges[slice_of_piece],
        end=slices.edges[slice_of_piece + 1],
        watts=watts,
        planned=np.minimum(planned, watts),
        row=pieces.row,
    )
    # A plant that adds nothing is dropped. A notice of 0 MW stays, so that its group is listed.
    return reduced.where((watts > 0) | (pieces.watts == 0))
