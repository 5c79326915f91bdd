"""Each zone's share of generation that is out, day by day or week by week.

The figures are means over each period. A zone with 10,000 MW installed, and 2,000 MW out for half
of a day, has 1,000 MW or 10 percent out on that day.
"""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from django.utils import timezone

from documents.formats.periods import FOREVER, Span, ticks
from documents.queries.areas import Atlas
from documents.queries.availability import Availability, availability
from documents.queries.coverage import Coverage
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
    uncovered: frozenset[datetime]  # The zone lacks data in the cells that start at these times.


def at_a_glance(
    selection: Selection, edges: list[datetime], earlier: datetime, atlas: Atlas
) -> tuple[list[ZoneRow], Availability]:
    """Return a row for each zone, and the sums behind them.

    A row has a cell between each two `edges`. Its change is from what was known at `earlier`.
    """
    span = Span(edges[0], edges[-1])
    bounds = [ticks(edge) for edge in edges]
    now = availability(selection, span, "area", atlas, installed=True)
    then = availability(replace(selection, as_of=earlier), span, "area", atlas)
    unavailable_then = {}
    for group in then.groups:
        unavailable_then[group.key] = _means(group.levels, bounds)

    uncovered = _uncovered_starts(selection, now, edges, atlas)
    rows = []
    for group in sorted(now.groups, key=lambda group: atlas[group.key].short_name):
        assert group.installed_power is not None
        unavailable = _means(group.levels, bounds)
        installed = _means(group.installed_power.total, bounds)
        from_notices = _means(group.installed_power.from_notices, bounds)
        known_earlier = unavailable_then.get(group.key, [ZERO] * len(unavailable))
        cells = []
        for index, (start, end) in enumerate(pairwise(edges)):
            percent = None
            if installed[index]:
                percent = round(100 * unavailable[index] / installed[index], 1)
            cell = ZonePeriod(
                start=start,
                end=end,
                unavailable_mw=unavailable[index],
                installed_mw=installed[index],
                percent=percent,
                change_mw=unavailable[index] - known_earlier[index],
                from_notices_mw=from_notices[index],
            )
            cells.append(cell)
        rows.append(ZoneRow(group.key, group.name, cells, frozenset(uncovered[group.key])))
    return rows, now


def _uncovered_starts(
    selection: Selection, sums: Availability, edges: list[datetime], atlas: Atlas
) -> dict[str, list[datetime]]:
    """Return, for each zone, the starts of the cells for which it lacks data."""
    zones = {group.key for group in sums.groups} - {"unknown"}
    coverage = Coverage(selection, atlas)
    present = min(selection.as_of or FOREVER, timezone.now())
    starts = defaultdict[str, list[datetime]](list)
    for start, end in pairwise(edges):
        if start >= present:
            # The same notices speak for all the cells that are still to come.
            for zone in coverage.uncovered_among(zones, Span(start, edges[-1])):
                starts[zone] += edges[edges.index(start) : -1]
            break
        for zone in coverage.uncovered_among(zones, Span(start, end)):
            starts[zone].append(start)
    return starts


def _means(power: Profile, bounds: list[int]) -> list[Decimal]:
    return [level.mw for level in power.means(bounds)]
