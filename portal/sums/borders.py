"""The two directions of a border, as its page and its API route both select them."""

from datetime import datetime
from typing import NamedTuple

from django.http import Http404

from documents.formats.periods import Span
from documents.queries import borders
from documents.queries.areas import AreaInfo, Atlas, UnknownArea
from documents.queries.coverage import Coverage
from documents.queries.origins import credit_for, feeds_behind
from documents.queries.selection import Selection, undatable
from portal.wording.caveats import Caveats
from portal.wording.feeds import what_feeds_lack


class BorderDirection(NamedTuple):
    out_area: AreaInfo
    in_area: AreaInfo
    selections: list[Selection]


def both_directions(
    codes: list[str], span: Span, as_of: datetime | None, atlas: Atlas
) -> list[BorderDirection]:
    """Return the directions of the border between two areas, however typed. Raises Http404."""
    try:
        first, second = map(atlas.find, codes)
    except UnknownArea as error:
        raise Http404(str(error)) from None
    if atlas.related(first.code, second.code):
        raise Http404("A border needs two areas, of which neither lies in the other.")
    directions = []
    for out_area, in_area in ((first, second), (second, first)):
        selections = borders.selections(out_area.code, in_area.code, span, as_of, atlas)
        directions.append(BorderDirection(out_area, in_area, selections))
    return directions


def caveats_of(directions: list[BorderDirection]) -> Caveats:
    """Return the credits, and the largest count of undatable notices. A sum could count twice."""
    selections = []
    for direction in directions:
        selections += direction.selections
    counts = []
    for selection in selections:
        if selection.as_of:
            counts.append(undatable(selection))
    one_way = selections[0]
    both_sides = Selection(as_of=one_way.as_of, areas=one_way.out_areas | one_way.in_areas)
    return Caveats(
        undatable=max(counts, default=None),
        credit=credit_for(*selections),
        stale=tuple(Coverage(both_sides, Atlas()).stale()),
        feeds_lack=what_feeds_lack(feeds_behind(*selections)),
    )
