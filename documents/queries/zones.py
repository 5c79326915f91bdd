"""Each zone's share of generation that is out, day by day or week by week."""

from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from documents.formats.periods import Span, ticks
from documents.queries.areas import Atlas
from documents.queries.availability import availability
from documents.queries.levels import ZERO
from documents.queries.selection import Selection


class Cell(NamedTuple):
    """The mean power in one zone over one period."""

    start: datetime
    end: datetime
    unavailable_mw: Decimal
    installed_mw: Decimal
    percent: Decimal | None  # It is None where nothing is installed.
    change_mw: Decimal  # This much more is out than was known at the earlier moment.
    from_notices_mw: Decimal


class Row(NamedTuple):
    key: str
    name: str
    cells: list[Cell]


def at_a_glance(
    selection: Selection, edges: list[datetime], earlier: datetime, atlas: Atlas
) -> tuple[list[Row], int]:
    """Return a row for each zone, and how many notices are left out for their unknown power."""
    span, bounds = Span(edges[0], edges[-1]), list(map(ticks, edges))
    found = availability(selection, span, "area", atlas, installed=True)
    known = availability(replace(selection, as_of=earlier), span, "area", atlas)
    before = {one.key: [level.mw for level in one.levels.means(bounds)] for one in known.groups}
    rows = []
    for group in sorted(found.groups, key=lambda group: atlas[group.key].short_name):
        assert group.installed is not None
        means = group.levels.means(bounds), group.installed.means(bounds)
        columns = pairwise(edges), *means, before.get(group.key, [ZERO] * len(bounds[1:]))
        cells = [
            Cell(
                *period,
                out.mw,
                fleet.mw,
                round(100 * out.mw / fleet.mw, 1) if fleet.mw else None,
                out.mw - then,
                min(fleet.planned_mw, fleet.mw),
            )
            for period, out, fleet, then in zip(*columns, strict=True)
        ]
        rows.append(Row(group.key, group.name, cells))
    return rows, found.left_out
