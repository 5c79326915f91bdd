"""The first matches of a selection, for a page.

An index that has the order would pass over all other areas' notices to fill a small area's page.
The area's own index has no order, and mixes in every notice that lies in several areas, each of
which takes a look-up. So its own notices go first, and tell how far to look among those.
In the order of ids, those have an index of their own.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from django.db.models import F, Max, Q, QuerySet
from django.db.models.lookups import GreaterThanOrEqual, LessThanOrEqual

from documents.models import Revision
from documents.models.lineage import MIXED_AREAS
from documents.models.planning import BY_ID, Unindexed, at_least, is_literally, through
from documents.queries.selection import (
    Selection,
    control_areas,
    in_areas,
    narrowest,
    select,
    sort_keys,
)

LARGE_AREA = 100_000  # Revisions. From here on, an index that has the order is quicker.
SAMPLE_STEP = 10_000  # To estimate them. Counting would take as long as the page.
MOST_IDS = 10_000  # For a page that lies deeper, they are not worth fetching.
_INDEX = "revision_area"


def leading(
    selection: Selection,
    order: Sequence[Any],
    count: int,
    *,
    after: Q | None = None,
    counted: int | None = None,
) -> QuerySet[Revision]:
    """As `select`, but any match past the first `count` that pass `after` may be left out."""
    after = after or Q()
    if sort_keys(selection, order) or not (0 < count <= MOST_IDS and _is_of_small_areas(selection)):
        return select(selection, order, counted=counted).filter(after)
    keys = [Unindexed(n[1:]).desc() if n.startswith("-") else Unindexed(n) for n in order]
    matches = select(selection).filter(after).values_list("id", flat=True)
    anywhere = select(replace(selection, areas=frozenset())).filter(after)
    own = through(anywhere.filter(area__in=selection.areas), _INDEX)
    column, descending = order[0].lstrip("-"), order[0].startswith("-")
    key = F(column) if column == "start_at" else Unindexed(column)  # The areas' index has starts.
    ids = []
    if last := _at(count, own.order_by(key.desc() if descending else key), column):
        near = (GreaterThanOrEqual if descending else LessThanOrEqual)(key, last)
        if order[0] == "document":
            # Not from `matches`: told the area twice, PostgreSQL takes the wrong index.
            mixed = anywhere.filter(is_literally("area", MIXED_AREAS), in_areas(selection))
            shared = through(mixed.filter(document__lte=last), "revision_mixed").values_list("id")
            ids = list(own.filter(near).values_list("id", flat=True).union(shared, all=True))
        else:
            ids = list(matches.filter(near).order_by(*keys)[:count])
    if len(ids) < count:  # Also if a revision has just taken one away.
        ids = list(matches.order_by(*keys)[:count])
    return through(Revision.objects.filter(id__among=ids), BY_ID).order_by(*order)


def _is_of_small_areas(selection: Selection) -> bool:
    if selection.with_retractions or control_areas(selection.areas):
        return False
    if narrowest(selection) != _INDEX:
        return False
    last = Revision.objects.aggregate(last=Max("id"))["last"] or 0
    if last < LARGE_AREA:
        return True
    sample = Revision.objects.filter(id__among=range(last, 0, -SAMPLE_STEP))
    own = through(sample.filter(area__in=selection.areas), BY_ID)
    return not at_least(LARGE_AREA // SAMPLE_STEP, own)


def _at(place: int, revisions: QuerySet[Revision], column: str) -> Any:
    return next(iter(revisions.values_list(column, flat=True)[place - 1 : place]), None)
