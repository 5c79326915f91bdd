"""How much generation is unavailable, without the mistakes that adding up notices makes.

Only active notices count. On one unit the deepest counts. A plant counts as the larger of its own
deepest notice and the sum of its units. The planned share is the same over planned notices alone.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from operator import itemgetter
from typing import Any

from django.db.models import Max, Min, QuerySet

from documents.formats import codes
from documents.formats.losses import Loss, Power, unpacked
from documents.formats.notice import GENERATION, PRODUCTION
from documents.formats.periods import Span, ticks
from documents.models import Revision, Series
from documents.queries.areas import Atlas
from documents.queries.levels import Part, Profile, deepest
from documents.queries.selection import Selection, controlled_plants, select

GROUPINGS = ("fuel", "area", "zone", "plant", "unit")
TOTAL = "total"
_UNKNOWN = "unknown"

Rows = Iterable[tuple[Any, ...]]  # Each starts with a revision's id and its losses.


@dataclass(frozen=True)
class Group:
    key: str
    name: str
    levels: Profile


@dataclass(frozen=True)
class Availability:
    groups: list[Group]
    left_out: int  # Notices whose unavailable power is unknown.
    parts: Sequence[Part] = ()  # Of all groups.


def of_generation(selection: Selection) -> Selection:
    """The part of a selection that counts towards its total."""
    generation = frozenset({PRODUCTION, GENERATION})
    types = generation & (selection.types or generation)
    if selection.statuses and "active" not in selection.statuses:
        types = frozenset()
    return replace(selection, types=types or frozenset({"none"}), statuses=frozenset({"active"}))


def counted(selection: Selection) -> QuerySet[Revision]:
    return select(of_generation(selection))


def extent(selection: Selection) -> Span | None:
    ends = counted(selection).aggregate(start=Min("reach_start_at"), end=Max("reach_end_at"))
    return Span(**ends) if ends["start"] else None


def availability(
    selection: Selection, span: Span, group_by: str | None, atlas: Atlas
) -> Availability:
    """Each group's levels cover all of `span`. Groups always add up to the total."""
    revisions = counted(replace(selection, start=span.start, end=span.end))
    rows = revisions.values_list("id", "losses")
    if not group_by:
        return total_of(rows, selection, span)
    sources, parts, left_out = _read(rows, selection, span)
    key_of = _grouping(group_by, atlas)
    keys, grouped = [key_of(loss) for _, loss in sources], defaultdict(list)
    for part in parts:
        grouped[keys[part[4]]].append(part)
    if group_by == "fuel":
        names = {key: codes.RESOURCE_TYPES.title(key) for key in grouped} | {
            _UNKNOWN: "Unknown fuel"
        }
    elif group_by in ("area", "zone"):
        names = {key: atlas[key].name for key in grouped} | {_UNKNOWN: "Unknown area"}
    else:
        latest = {sources[max(part[4] for part in own)][0] for own in grouped.values()}
        names = _resource_names(latest) | {_UNKNOWN: f"Unnamed {group_by}s"}
    groups = [
        Group(key, names.get(key, key), Profile.of(grouped[key], span)) for key in sorted(grouped)
    ]
    return Availability(groups, left_out, parts)


def total_of(rows: Rows, selection: Selection, span: Span) -> Availability:
    """For a caller that has fetched the selection's revisions anyway."""
    _, parts, left_out = _read(rows, selection, span)
    return Availability([Group(TOTAL, "Total", Profile.of(parts, span))], left_out)


def _grouping(group_by: str, atlas: Atlas) -> Callable[[Loss], str]:
    zone_of = cache(atlas.zone_of)
    if group_by == "fuel":
        return lambda loss: loss.fuel or _UNKNOWN
    if group_by in ("area", "zone"):
        return lambda loss: zone_of(loss.area) if loss.area else _UNKNOWN
    by_unit = group_by == "unit"
    return lambda loss: (loss.unit if by_unit and not loss.whole_plant else loss.plant) or _UNKNOWN


def _resource_names(revisions: set[int]) -> dict[str, str]:
    named = Series.objects.filter(revision__among=revisions)
    rows = sorted(named.values_list("id", "plant", "plant_name", "unit", "unit_name"))
    return {code: name for row in rows for code, name in (row[1:3], row[3:]) if code and name}


# Whether it is a whole plant, and its code. A series that names none stands for itself.
_Resource = tuple[bool, str | int]


def _read(
    rows: Rows, selection: Selection, span: Span
) -> tuple[list[tuple[int, Loss]], list[Part], int]:
    """Each series with its revision; the parts, whose sources index those; and what is left out."""
    rows = sorted(filter(itemgetter(1), rows), key=itemgetter(0))
    sources = [(row[0], loss) for row in rows for loss in unpacked(row[1])]
    # A document may have several series, of which only some were asked for.
    if selection.areas and controlled_plants(selection.areas) is None:
        areas = {None, *selection.areas}
        sources = [source for source in sources if source[1].area in areas]
    if selection.fuels:
        sources = [source for source in sources if source[1].fuel in selection.fuels]
    if asked := selection.resources:
        sources = [s for s in sources if s[1].plant in asked or s[1].unit in asked]

    first, last = ticks(span.start), ticks(span.end)
    resources, left_out = defaultdict[_Resource, list[Part]](list), set()
    for source, (id, (whole_plant, plant, unit, _, _, planned, steps)) in enumerate(sources):
        own = resources[whole_plant, (plant if whole_plant else unit) or source]
        for start, end, mw in steps:
            if start < last and end > first:
                if mw is None:
                    left_out.add(id)
                else:
                    own.append((start, end, mw, mw if planned else 0, source))
    return sources, _counting(resources, [loss for _, loss in sources]), len(left_out)


def _counting(resources: dict[_Resource, list[Part]], losses: list[Loss]) -> list[Part]:
    """Parts that can be added up. At each time a unit has the plant of its deepest notice."""
    plants = {code: deepest(own) for (whole, code), own in resources.items() if whole and own}
    found, meeting = list[Part](), defaultdict[str | int, list[list[Part]]](list)
    for (whole, _), own in sorted(resources.items(), key=lambda pair: str(pair[0][1])):
        if whole:
            continue
        touching = defaultdict(list)
        for part in deepest(own):
            plant = losses[part[4]].plant
            if plant in plants and _meets(part, plants[plant]):
                touching[plant].append(part)
            else:
                found.append(part)
        for code, parts in touching.items():
            meeting[code].append(parts)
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
        covering: Power = 0
        if whole:
            extra = max(whole[2] - sum(part[2] for part in now), 0)
            extra_planned = max(whole[3] - sum(part[3] for part in now), 0)
            if extra:
                yield start, end, extra, min(extra, extra_planned), whole[4]
            # The plant's planned notice may also cover what its units report as forced.
            covering = max(extra_planned - extra, 0)
        for _, _, mw, planned, source in now:
            covered = min(covering, mw - planned)
            covering -= covered
            yield start, end, mw, planned + covered, source
