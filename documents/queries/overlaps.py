"""From what notices say is out, to parts that can be added up.

On one unit the deepest notice counts. A plant counts as the larger of its own deepest notice and
the sum of its units. The planned share is the same over planned notices alone.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from documents.formats.losses import Watts
from documents.queries.levels import Array, Part, Parts, deepest


def without_overlaps(parts: Parts, losses: Array) -> Parts:
    """A part's source is its place in `losses`. Most parts meet no other, and pass as they are."""
    times = np.unique(np.concatenate((parts.start, parts.end)), return_inverse=True)[1]

    def meeting(field: str, among: Array | slice) -> Array:
        """For each part, how many of those that are `among` overlap it, with the same `field`."""
        groups = np.unique(losses[field][parts.source], return_inverse=True)[1]
        start, end = groups * len(times) + times.reshape(2, -1)
        count: Array = np.sort(start[among]).searchsorted(end)
        count -= np.sort(end[among]).searchsorted(start, "right")
        return count

    whole = losses["whole_plant"][parts.source]
    tangled = (meeting("resource", slice(None)) > 1) | (meeting("plant", whole) > whole)
    with_plant = np.isin(losses["plant"][parts.source], losses["plant"][parts.source[tangled]])
    tangled |= whole & with_plant
    return Parts.joined((parts.where(~tangled), Parts.of(_untangled(parts.where(tangled), losses))))


def _untangled(parts: Parts, losses: Array) -> list[Part]:
    """At each time a unit has the plant of its deepest notice."""
    about = losses[["whole_plant", "resource"]][parts.source].tolist()
    plant_of = dict(zip(parts.source.tolist(), losses["plant"][parts.source].tolist(), strict=True))
    resources = defaultdict[tuple[bool, int], list[Part]](list)
    for resource, part in zip(about, parts.each(), strict=True):
        resources[resource].append(part)
    plants = {
        plant_of[own[0][4]] or key: deepest(own) for (whole, key), own in resources.items() if whole
    }
    found, meeting = list[Part](), defaultdict[int, list[list[Part]]](list)
    for (whole, _), own in resources.items():
        if whole:
            continue
        touching = defaultdict(list)
        for part in deepest(own):
            plant = plant_of[part[4]]
            if plant in plants and _meets(part, plants[plant]):
                touching[plant].append(part)
            else:
                found.append(part)
        for plant, under in touching.items():
            meeting[plant].append(under)
    for key, own in plants.items():
        found += _with_plant(own, meeting[key]) if key in meeting else own
    return found


def _meets(part: Part, ordered: list[Part]) -> bool:
    before = bisect_left(ordered, (part[1],))
    return before > 0 and ordered[before - 1][1] > part[0]


def _with_plant(own: list[Part], units: list[list[Part]]) -> Iterator[Part]:
    """Each unit keeps its own, and the plant gets what its notice adds to their sum."""
    queues = [parts[::-1] for parts in (own, *units)]
    edges = sorted({edge for parts in queues for part in parts for edge in part[:2]})
    for start, end in pairwise(edges):
        for parts in queues:
            while parts and parts[-1][1] <= start:
                parts.pop()
        whole, *rest = [parts[-1] if parts and parts[-1][0] <= start else None for parts in queues]
        now = [part for part in rest if part]
        covering: Watts = 0
        if whole:
            extra = max(whole[2] - sum(part[2] for part in now), 0)
            extra_planned = max(whole[3] - sum(part[3] for part in now), 0)
            if extra:
                yield start, end, extra, min(extra, extra_planned), whole[4]
            # The plant's planned notice may also cover what its units report as forced.
            covering = max(extra_planned - extra, 0)
        for _, _, mw, planned, source in sorted(now, key=lambda part: (-part[2], part[4])):
            covered = min(covering, mw - planned)
            covering -= covered
            yield start, end, mw, planned + covered, source
