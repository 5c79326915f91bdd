"""How much generation is unavailable, without the mistakes that adding up notices makes.

Only active notices count. On one unit the deepest counts. A plant counts as the larger of its own
deepest notice and the sum of its units. The planned share is the same over planned notices alone.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from django.db.models import Max, Min, Q, QuerySet

from documents.formats import codes
from documents.formats.notice import GENERATION, PLANNED, PRODUCTION
from documents.formats.periods import Span
from documents.models import Revision, Series, Step
from documents.queries.areas import Atlas
from documents.queries.levels import ZERO, Level, added_up, deepest
from documents.queries.selection import Selection, controlled_plants, select

GROUPINGS = ("fuel", "area", "zone", "plant", "unit")
TOTAL = "total"
_UNKNOWN = "unknown"


@dataclass(frozen=True)
class Group:
    key: str
    name: str
    levels: list[Level]


@dataclass(frozen=True)
class Availability:
    groups: list[Group]
    left_out: int  # Notices whose unavailable power is unknown.


class _Row(NamedTuple):
    revision: int
    business_type: str
    area: str | None
    fuel: str | None
    plant: str | None
    plant_name: str | None
    unit: str | None
    unit_name: str | None
    nominal_mw: Decimal | None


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
    rows, levels, left_out = _read(revisions, selection, span)
    # At each time a unit has the plant, fuel and zone of its deepest notice.
    plants: dict[str | _Resource, dict[_Resource, list[Level]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for resource, own_levels in sorted(levels.items()):
        for level in deepest(own_levels):
            plants[rows[level.source].plant or resource][resource].append(level)

    zone_of, parts, names = cache(atlas.zone_of), defaultdict(list), {}
    for plant, units in plants.items():
        own = next((member for member in units if member[0] == PRODUCTION), None)
        shares = _with_plant(own, units.pop(own), units) if own else _alone(units)
        for resource, level in shares:
            row = rows[level.source]
            if group_by == "fuel":
                key = row.fuel or _UNKNOWN
                names[key] = codes.RESOURCE_TYPES.title(row.fuel) if row.fuel else "Unknown fuel"
            elif group_by in ("area", "zone"):
                key = zone_of(row.area) if row.area else _UNKNOWN
                names[key] = atlas[key].name if row.area else "Unknown area"
            elif group_by == "unit" and resource != own:
                key = row.unit or _UNKNOWN
                names[key] = row.unit_name or row.unit or "Unnamed units"
            elif group_by:
                key = plant if isinstance(plant, str) else _UNKNOWN
                names[key] = row.plant_name or row.plant or "Unnamed plants"
            else:
                key = TOTAL
            parts[key].append(level)
    if not group_by:
        return Availability([Group(TOTAL, "Total", added_up(parts[TOTAL], span))], left_out)
    groups = [Group(key, names[key], added_up(parts[key], span)) for key in sorted(parts)]
    return Availability(groups, left_out)


_Resource = tuple[str, str]  # Whether it is a plant or a unit, and its code.


def _read(
    revisions: QuerySet[Revision], selection: Selection, span: Span
) -> tuple[dict[int, _Row], dict[_Resource, list[Level]], int]:
    types = dict(revisions.values_list("id", "type"))
    series = Series.objects.filter(revision__among=types)
    # A document may have several series, of which only some were asked for.
    if selection.areas and controlled_plants(selection.areas) is None:
        series = series.filter(Q(area__in=selection.areas) | Q(area=None))
    if selection.fuels:
        series = series.filter(fuel__in=selection.fuels)
    if selection.resources:
        series = series.filter(Q(plant__in=selection.resources) | Q(unit__in=selection.resources))
    by_id = {id: _Row(*rest) for id, *rest in series.values_list("id", *_Row._fields)}
    steps = Step.objects.filter(series__among=by_id, end_at__gt=span.start, start_at__lt=span.end)

    levels, left_out = defaultdict(list), set()
    for id, start, end, available in steps.values_list("series", "start_at", "end_at", "quantity"):
        row = by_id[id]
        if row.nominal_mw is None or available is None:
            left_out.add(row.revision)
            continue
        type = types[row.revision]
        code = row.plant if type == PRODUCTION else row.unit
        resource = (type, code or f"series {id}")
        mw = max(row.nominal_mw - available, ZERO)
        planned = mw if row.business_type == PLANNED else ZERO
        levels[resource].append(Level(start, end, mw, planned, id))
    return by_id, levels, len(left_out)


def _alone(units: dict[_Resource, list[Level]]) -> Iterator[tuple[_Resource, Level]]:
    return ((unit, level) for unit, levels in units.items() for level in levels)


def _with_plant(
    plant: _Resource, own: list[Level], units: dict[_Resource, list[Level]]
) -> Iterator[tuple[_Resource, Level]]:
    """Each unit keeps its own, and the plant gets what its notice adds to their sum."""
    waiting = {plant: own[::-1]} | {unit: levels[::-1] for unit, levels in units.items()}
    edges = sorted({edge for levels in waiting.values() for level in levels for edge in level[:2]})
    for start, end in pairwise(edges):
        now = {}
        for resource, levels in waiting.items():
            while levels and levels[-1].end <= start:
                levels.pop()
            if levels and levels[-1].start <= start:
                now[resource] = levels[-1]
        whole = now.pop(plant, Level(start, end, ZERO, ZERO))
        extra = max(whole.mw - sum(level.mw for level in now.values()), ZERO)
        extra_planned = max(
            whole.planned_mw - sum(level.planned_mw for level in now.values()), ZERO
        )
        if extra:
            yield plant, Level(start, end, extra, min(extra, extra_planned), whole.source)
        # The plant's planned notice may also cover what its units report as forced.
        covering = max(extra_planned - extra, ZERO)
        for unit, level in now.items():
            covered = min(covering, level.forced_mw)
            covering -= covered
            yield unit, Level(start, end, level.mw, level.planned_mw + covered, level.source)
