"""The first matches of a selection, for a page.

An index that has the order would pass over all other areas' notices to fill a small area's page.
The area's own index has no order, and mixes in every notice that lies in several areas, each of
which takes a look-up. So its own notices go first, and tell how far to look among those.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from django.db.models import F, Max, Q, QuerySet
from django.db.models.lookups import GreaterThanOrEqual, LessThanOrEqual

from documents.models import Revision
from documents.models.planning import BY_ID, Unindexed, through
from documents.queries.selection import Selection, narrowest, select

LARGE_AREA = 100_000  # Revisions. From here on, an index that has the order is quicker.
SAMPLE_STEP = 4000  # To estimate them. Counting would take as long as the page.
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
    if not 0 < count <= MOST_IDS or not _is_of_small_areas(selection):
        return select(selection, order, counted=counted).filter(after)
    keys = [Unindexed(n[1:]).desc() if n.startswith("-") else Unindexed(n) for n in order]
    matches = select(selection).filter(after).order_by(*keys).values_list("id", flat=True)
    near = _as_far_as_own(selection, order[0], count, after)
    ids = list(matches.filter(near)[:count]) if near else []
    if len(ids) < count:  # Also if a revision has just taken one away.
        ids = list(matches[:count])
    return through(Revision.objects.filter(id__among=ids), BY_ID).order_by(*order)


def _is_of_small_areas(selection: Selection) -> bool:
    if selection.with_retractions or narrowest(selection) != _INDEX:
        return False
    last = Revision.objects.aggregate(last=Max("id"))["last"] or 0
    sample = Revision.objects.filter(id__among=range(last, 0, -SAMPLE_STEP))
    own = through(sample.filter(area__in=selection.areas), BY_ID)
    return own.count() * SAMPLE_STEP < LARGE_AREA


def _as_far_as_own(selection: Selection, order: str, count: int, after: Q) -> Q | None:
    """Cuts off where the areas' own notices alone would fill the page. None if they would not."""
    column, descending = order.lstrip("-"), order.startswith("-")
    key = F(column) if column == "start_at" else Unindexed(column)  # The areas' index has starts.
    own = select(replace(selection, areas=frozenset())).filter(after, area__in=selection.areas)
    own = through(own, _INDEX).order_by(key.desc() if descending else key)
    for last in own.values_list(column, flat=True)[count - 1 : count]:
        return Q((GreaterThanOrEqual if descending else LessThanOrEqual)(key, last))
    return None
