"""Each zone's share of generation that is out, day by day or week by week."""

from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from documents.formats.periods import Span, ticks
from documents.queries.areas import Atlas
from documents.queries.availability import availability
from documents.queries.levels import ZERO, Profile
from documents.queries.selection import Selection


class ZonePeriod(NamedTuple):
    """The mean power in one zone over one period."""

    start: datetime
    end: datetime
    unavailable_mw: Decimal
    installed_mw: Decimal
    percent: Decimal | None  # It is None where nothing is installed.
    change_mw: Decimal  # This much more is out than was known at the earlier moment.
    from_notices_mw: Decimal


class ZoneRow(NamedTuple):
    key: str
    name: str
    cells: list[ZonePeriod]


def at_a_glance(
    selection: Selection, edges: list[datetime], earlier: datetime, atlas: Atlas
) -> tuple[list[ZoneRow], int]:
    """Return a row for each zone, and how many notices are left out for their unknown power."""
    span, bounds = Span(edges[0], edges[-1]), list(map(ticks, edges))
    found = availability(selection, span, "area", atlas, installed=True)
    known = availability(replace(selection, as_of=earlier), span, "area", atlas)
    before = {one.key: _means(one.levels, bounds) for one in known.groups}
    rows = []
    for group in sorted(found.groups, key=lambda group: atlas[group.key].short_name):
        assert group.installed_power is not None
        unavailable = _means(group.levels, bounds)
        installed = _means(group.installed_power.total, bounds)
        from_notices = _means(group.installed_power.from_notices, bounds)
        known_earlier = before.get(group.key, [ZERO] * len(unavailable))
        cells = []
        for n, (start, end) in enumerate(pairwise(edges)):
            percent = round(100 * unavailable[n] / installed[n], 1) if installed[n] else None
            change = unavailable[n] - known_earlier[n]
            cells.append(
                ZonePeriod(
                    start, end, unavailable[n], installed[n], percent, change, from_notices[n]
                )
            )
        rows.append(ZoneRow(group.key, group.name, cells))
    return rows, found.left_out


def _means(power: Profile, bounds: list[int]) -> list[Decimal]:
    return [level.mw for level in power.means(bounds)]


Row = ZoneRow  # RENAMED
