"""A selection laid out over weeks."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date, datetime, tzinfo
from itertools import chain, pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from documents.formats.localtime import DAY, midnight
from documents.formats.losses import IRREGULAR, MEGA
from documents.formats.periods import Span, ticks
from documents.models import Series
from documents.queries.availability import total_of
from documents.queries.levels import Level
from documents.queries.losses import loss_records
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
class WeekBar:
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
    bars: list[WeekBar] = field(default_factory=list)


def information(selection: Selection, limit: int = 200) -> list[Published]:
    """Return the market information that goes with a selection of outages, latest start first."""
    found = select(replace(selection, kind="market-information"))
    return load(found.order_by("-start_at", "document")[:limit])


class CalendarGrid(NamedTuple):
    weeks: list[Week]
    left_out: int  # The number of notices that the peaks lack, as their power is unknown.
    total: int  # The number of notices in the selection's own period.


class _DayRun(NamedTuple):
    """Consecutive days that a notice touches. One with breaks may have several runs."""

    id: int
    planned: bool | None
    first: int  # The index of the first day. It is negative for one before the grid.
    past: int  # The index of the day after the last.


def grid(
    selection: Selection, monday: date, count: int, zone: tzinfo, lanes: int, loader: LazySummaries
) -> CalendarGrid:
    """Lay the selection out over `count` weeks from `monday`.

    Every day counts all its notices. A week's deepest notices become bars, as many as fit in
    `lanes`.
    """
    edges = [midnight(monday + n * DAY, zone) for n in range(7 * count + 1)]
    days = [Day(monday + n * DAY, Span(edges[n], edges[n + 1])) for n in range(7 * count)]
    period = selection.period()
    if selection.min_mw_in_period is None:  # That filter is about the page's own period.
        selection = replace(selection, start=edges[0], end=edges[-1])
    columns = ("id", "losses", "peak_mw", "planned", "reach_start_at", "reach_end_at", "has_breaks")
    rows = list(select(selection).values_list(*columns))
    rows.sort(key=itemgetter(4, 5, 0))
    runs = _runs_of_each(rows, edges)
    every_run = list(chain.from_iterable(runs))
    for (planned, first, past), notices in Counter(run[1:] for run in every_run).items():
        for day in days[max(first, 0) : past]:
            day.total += notices
            if planned:
                day.planned += notices
            elif planned is False:
                day.forced += notices
    first, past = bisect_right(edges, period.start) - 1, bisect_left(edges, period.end)
    in_period = {run.id for run in every_run if run.first < past and first < run.past}

    total = total_of(rows, selection, Span(edges[0], edges[-1]))
    for day in days:
        day.peak = total.groups[0].levels.peak(day.span)

    places = [
        place
        for week, order in enumerate(_deepest_first(rows, edges[::7]))
        for place in _places(chain.from_iterable(runs[index] for index in order), week, lanes)
    ]
    loader.expect((place[3] for place in places), *map(Span._make, pairwise(edges[::7])))
    result = [Week(days[7 * n : 7 * n + 7]) for n in range(count)]
    for left, lane, right, id, continued, continues in sorted(places):
        span = Span(edges[left], edges[right])
        bar = WeekBar(loader[id], span, lane, left % 7 + 1, right - left, continued, continues)
        result[left // 7].bars.append(bar)
        for day in days[left:right]:
            day.shown += 1
    return CalendarGrid(result, total.left_out, len(in_period))


def _runs_of_each(rows: list[tuple[Any, ...]], edges: list[datetime]) -> list[list[_DayRun]]:
    """Return, for each row of `grid`, the runs of days on which its notice is out."""
    spans_of_series = defaultdict(list)
    if with_breaks := [row[0] for row in rows if row[-1]]:
        series = Series.objects.filter(revision__among=with_breaks).order_by("start_at")
        for id, start, end in series.values_list("revision", "start_at", "end_at"):
            spans_of_series[id].append((start, end))

    found = []
    for id, _, _, planned, reach_start, reach_end, has_breaks in rows:
        runs: list[_DayRun] = []
        for start, end in spans_of_series[id] if has_breaks else [(reach_start, reach_end)]:
            first, past = bisect_right(edges, start) - 1, bisect_left(edges, end)
            if runs and first <= runs[-1].past:  # No whole day lies between the two.
                runs[-1] = runs[-1]._replace(past=max(past, runs[-1].past))
            else:
                runs.append(_DayRun(id, planned, first, past))
        found.append(runs)
    return found


# A bar's first day, lane, day after its last, revision id, and whether it is continued and
# continues.
_Place = tuple[int, int, int, int, bool, bool]


def _deepest_first(rows: list[tuple[Any, ...]], edges: list[datetime]) -> Iterator[list[int]]:
    """Yield, for each week, the rows' indexes in order of the most power out in that week."""
    ids = np.array([row[0] for row in rows], np.int64)
    peaks = np.array([row[2] or 0 for row in rows], float) * MEGA
    losses, revisions = loss_records(rows)
    by_id = ids.argsort()
    own = by_id[ids.searchsorted(revisions, sorter=by_id)]
    power = np.where(losses["watts"] == IRREGULAR, peaks[own], losses["watts"])
    for start, end in pairwise(map(ticks, edges)):
        # A cancelled or withdrawn notice has no losses, so it is ranked by its peak.
        depths, inside = peaks.copy(), (losses["start"] < end) & (losses["end"] > start)
        depths[own] = 0
        np.maximum.at(depths, own[inside], power[inside])
        yield (-depths).argsort(kind="stable").tolist()


def _places(runs: Iterable[_DayRun], week: int, lanes: int) -> Iterator[_Place]:
    """Yield the places of a week's bars. Each notice goes in the first lane that has room."""
    free = [0b1111111 << 7 * week] * lanes  # A bit for each day.
    no_room = set()
    for id, _, first, past in runs:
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
