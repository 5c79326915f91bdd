"""A selection laid out over weeks."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date, datetime, tzinfo
from itertools import pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from documents.formats.localtime import DAY, midnight
from documents.formats.losses import IRREGULAR, MEGA
from documents.formats.periods import Span, ticks
from documents.queries.availability import total_of
from documents.queries.levels import Level
from documents.queries.losses import records
from documents.queries.published import LazySummaries, Published, load
from documents.queries.selection import Selection, select


@dataclass
class Day:
    """One cell of the calendar, with the counts of the notices that touch that day."""

    date: date
    span: Span
    planned: int = 0
    forced: int = 0
    total: int = 0
    starting: int = 0  # The number of notices that touch no earlier day.
    shown: int = 0
    peak: Level | None = None  # The moment at which the most generation is out.
    shade: int = 0
    # The planned and the forced power, in percent of the highest peak in view.
    shares: tuple[float, float] = (0, 0)
    # The market information that starts on this day.
    information: list[Published] = field(default_factory=list)

    @property
    def more(self) -> int:
        return self.total - self.shown


@dataclass
class Bar:
    """The part of a notice that falls in one week. Columns and lanes count from 1."""

    published: Published
    span: Span
    lane: int
    column: int
    width: int
    continued: bool
    continues: bool


@dataclass
class Week:
    days: list[Day]
    bars: list[Bar] = field(default_factory=list)


def notices_in(days: list[Day]) -> int:
    """Count the distinct notices that touch a run of consecutive days."""
    return days[0].total + sum(day.starting for day in days[1:])


def information(selection: Selection, limit: int = 200) -> list[Published]:
    """Return the market information that goes with a selection of outages, latest start first."""
    found = select(replace(selection, kind="market-information"))
    return load(found.order_by("-start_at", "document")[:limit])


class Grid(NamedTuple):
    weeks: list[Week]
    left_out: int  # The number of notices that the peaks lack, as their power is unknown.


def grid(
    selection: Selection, monday: date, count: int, zone: tzinfo, lanes: int, loader: LazySummaries
) -> Grid:
    """Lay the selection out over `count` weeks from `monday`.

    Every day counts all its notices. A week's deepest notices become bars, as many as fit in
    `lanes`.
    """
    edges = [midnight(monday + n * DAY, zone) for n in range(7 * count + 1)]
    days = [Day(monday + n * DAY, Span(edges[n], edges[n + 1])) for n in range(7 * count)]
    if selection.min_mw_in_period is None:  # That filter is about the page's own period.
        selection = replace(selection, start=edges[0], end=edges[-1])
    columns = ("id", "losses", "peak_mw", "planned", "reach_start_at", "reach_end_at")
    rows = list(select(selection).values_list(*columns))
    rows.sort(key=itemgetter(4, 5, 0))
    # Pair each notice with the index of the first day that it touches, and the one after its last.
    spread = [
        (id, planned, bisect_right(edges, start) - 1, bisect_left(edges, end))
        for id, _, _, planned, start, end in rows
    ]
    for (planned, first, past), notices in Counter(one[1:] for one in spread).items():
        if first >= 0:
            days[first].starting += notices
        for day in days[max(first, 0) : past]:
            day.total += notices
            day.planned += notices * (planned is True)
            day.forced += notices * (planned is False)

    total = total_of(rows, selection, Span(edges[0], edges[-1]))
    for day in days:
        day.peak = total.groups[0].levels.peak(day.span)

    places = [
        place
        for week, order in enumerate(_deepest_first(rows, edges[::7]))
        for place in _places((spread[index] for index in order), week, lanes)
    ]
    loader.expect((place[3] for place in places), *map(Span._make, pairwise(edges[::7])))
    result = [Week(days[7 * n : 7 * n + 7]) for n in range(count)]
    for left, lane, right, id, continued, continues in sorted(places):
        span = Span(edges[left], edges[right])
        bar = Bar(loader[id], span, lane, left % 7 + 1, right - left, continued, continues)
        result[left // 7].bars.append(bar)
        for day in days[left:right]:
            day.shown += 1
    return Grid(result, total.left_out)


# A bar's first day, lane, day after its last, revision id, and whether it is continued and
# continues.
_Place = tuple[int, int, int, int, bool, bool]


def _deepest_first(rows: list[tuple[Any, ...]], edges: list[datetime]) -> Iterator[list[int]]:
    """Yield, for each week, the rows' indexes in order of the most power out in that week."""
    ids = np.array([row[0] for row in rows], np.int64)
    peaks = np.array([row[2] or 0 for row in rows], float) * MEGA
    losses, revisions = records(rows)
    by_id = ids.argsort()
    own = by_id[ids.searchsorted(revisions, sorter=by_id)]
    power = np.where(losses["watts"] == IRREGULAR, peaks[own], losses["watts"])
    for start, end in pairwise(map(ticks, edges)):
        # A cancelled or withdrawn notice has no losses, so it is ranked by its peak.
        depths, inside = peaks.copy(), (losses["start"] < end) & (losses["end"] > start)
        depths[own] = 0
        np.maximum.at(depths, own[inside], power[inside])
        yield (-depths).argsort(kind="stable").tolist()


def _places(spread: Iterable[tuple[int, Any, int, int]], week: int, lanes: int) -> Iterator[_Place]:
    """Yield the places of a week's bars. Each notice goes in the first lane that has room."""
    free = [0b1111111 << 7 * week] * lanes  # A bit for each day.
    no_room = set()
    for id, _, first, past in spread:
        left, right = max(first, 7 * week), min(past, 7 * week + 7)
        if left >= right or (left, right) in no_room:
            continue
        wanted = (1 << right) - (1 << left)
        lane = next((n for n, cells in enumerate(free) if cells & wanted == wanted), None)
        if lane is None:
            no_room.add((left, right))
            continue
        free[lane] -= wanted
        yield left, lane + 1, right, id, first < left, past > right
        if not any(free):
            return
