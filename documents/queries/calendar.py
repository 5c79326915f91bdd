"""A selection laid out over weeks, for the calendar page.

Each day counts the notices that touch it, and has the peak of its unavailable generation. Each week
shows its deepest notices as bars, stacked in a few lanes. Only the notices with a bar are loaded.

Days are numbered from the first Monday in view, so day 8 is the second Tuesday.
"""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date, datetime, tzinfo
from itertools import chain, pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from documents.formats.localtime import DAY, midnight
from documents.formats.losses import IRREGULAR, MEGA
from documents.formats.periods import Span, ticks
from documents.models import Series
from documents.queries.availability import Availability, total_of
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
    revisions = select(replace(selection, kind="market-information"))
    return load(revisions.order_by("-start_at", "document")[:limit])


class CalendarGrid(NamedTuple):
    weeks: list[Week]
    sums: Availability  # The total over all the days of the grid.
    total: int  # The number of notices in the selection's own period.


class _CalendarRow(NamedTuple):
    """The columns that the calendar reads of each match. The first two are as `losses` needs."""

    id: int
    losses: bytes | memoryview | None
    peak_mw: float | None
    planned: bool | None
    reach_start_at: datetime
    reach_end_at: datetime
    has_breaks: bool


class _DayRun(NamedTuple):
    """Consecutive days that a notice touches. One with breaks may have several runs."""

    id: int
    planned: bool | None
    first: int  # The number of the first day. It is negative for one before the grid.
    stop: int  # The number of the day after the last.


class _BarPosition(NamedTuple):
    """Where a bar goes. Positions sort by their first day, and then by lane."""

    first: int
    lane: int
    stop: int
    id: int
    continued: bool  # The notice began before this week.
    continues: bool


def grid(
    selection: Selection, monday: date, count: int, zone: tzinfo, lanes: int, loader: LazySummaries
) -> CalendarGrid:
    """Lay the selection out over `count` weeks from `monday`.

    Every day counts all its notices. A week's deepest notices become bars, as many as fit in
    `lanes`.
    """
    edges = []
    for day_number in range(7 * count + 1):
        edges.append(midnight(monday + day_number * DAY, zone))
    days = []
    for day_number, (start, end) in enumerate(pairwise(edges)):
        days.append(Day(monday + day_number * DAY, Span(start, end)))
    week_edges = edges[::7]

    # The grid shows whole weeks, so it may reach beyond the selection's own period.
    period = selection.period()
    if selection.min_mw_in_period is None:  # That filter is about the page's own period.
        selection = replace(selection, start=edges[0], end=edges[-1])
    rows = []
    for values in select(selection).values_list(*_CalendarRow._fields):
        rows.append(_CalendarRow._make(values))
    rows.sort(key=attrgetter("reach_start_at", "reach_end_at", "id"))

    runs_of_row = _runs_of_each(rows, edges)
    all_runs = list(chain.from_iterable(runs_of_row))
    _count_notices(days, all_runs)
    first, stop = _days_touched(period.start, period.end, edges)
    in_period = set()
    for run in all_runs:
        if run.first < stop and first < run.stop:
            in_period.add(run.id)

    unavailable = total_of(rows, selection, Span(edges[0], edges[-1]))
    for day in days:
        day.peak = unavailable.groups[0].levels.peak(day.span)

    positions: list[_BarPosition] = []
    for week, row_indexes in enumerate(_deepest_first(rows, week_edges)):
        runs = chain.from_iterable(runs_of_row[index] for index in row_indexes)
        positions.extend(_bar_positions(runs, week, lanes))
    week_spans = [Span(start, end) for start, end in pairwise(week_edges)]
    loader.expect([position.id for position in positions], *week_spans)

    weeks = [Week(days[7 * n : 7 * n + 7]) for n in range(count)]
    for position in sorted(positions):
        week, weekday = divmod(position.first, 7)
        bar = WeekBar(
            published=loader[position.id],
            span=Span(edges[position.first], edges[position.stop]),
            lane=position.lane,
            column=weekday + 1,
            width=position.stop - position.first,
            continued=position.continued,
            continues=position.continues,
        )
        weeks[week].bars.append(bar)
        for day in days[position.first : position.stop]:
            day.shown += 1
    return CalendarGrid(weeks, unavailable, len(in_period))


def _days_touched(start: datetime, end: datetime, edges: list[datetime]) -> tuple[int, int]:
    """Return the number of the first day that a period touches, and of the day after its last."""
    return bisect_right(edges, start) - 1, bisect_left(edges, end)


def _count_notices(days: list[Day], runs: list[_DayRun]) -> None:
    """Add each run to the counts of its days."""
    # Thousands of notices share few distinct runs, so equal ones are added together.
    equal_runs = Counter((run.planned, run.first, run.stop) for run in runs)
    for (planned, first, stop), notices in equal_runs.items():
        for day in days[max(first, 0) : stop]:
            day.total += notices
            if planned:
                day.planned += notices
            elif planned is False:
                day.forced += notices


def _runs_of_each(rows: list[_CalendarRow], edges: list[datetime]) -> list[list[_DayRun]]:
    """Return, for each row, the runs of days on which its notice is out."""
    spans_of_series = defaultdict(list)
    with_breaks = []
    for row in rows:
        if row.has_breaks:
            with_breaks.append(row.id)
    if with_breaks:
        series = Series.objects.filter(revision__among=with_breaks).order_by("start_at")
        for id, start, end in series.values_list("revision", "start_at", "end_at"):
            spans_of_series[id].append((start, end))

    runs_of_row = []
    for row in rows:
        if row.has_breaks:
            spans = spans_of_series[row.id]
        else:
            spans = [(row.reach_start_at, row.reach_end_at)]
        runs: list[_DayRun] = []
        for start, end in spans:
            first, stop = _days_touched(start, end, edges)
            if runs and first <= runs[-1].stop:  # No whole day lies between the two.
                runs[-1] = runs[-1]._replace(stop=max(stop, runs[-1].stop))
            else:
                runs.append(_DayRun(row.id, row.planned, first, stop))
        runs_of_row.append(runs)
    return runs_of_row


def _deepest_first(rows: list[_CalendarRow], week_edges: list[datetime]) -> Iterator[list[int]]:
    """Yield, for each week, the rows' indexes in order of the most power out in that week."""
    ids = np.array([row.id for row in rows], np.int64)
    peak_watts = np.array([row.peak_mw or 0 for row in rows], float) * MEGA
    losses, revisions = loss_records(rows)
    by_id = ids.argsort()
    row_of_loss = by_id[ids.searchsorted(revisions, sorter=by_id)]
    # For ranking, the peak is close enough to a power that its record has no room for.
    watts = np.where(losses["watts"] == IRREGULAR, peak_watts[row_of_loss], losses["watts"])

    for start, end in pairwise(week_edges):
        in_week = (losses["start"] < ticks(end)) & (losses["end"] > ticks(start))
        # A notice without losses, such as a cancelled one, is ranked by its peak.
        depths = peak_watts.copy()
        depths[row_of_loss] = 0
        np.maximum.at(depths, row_of_loss[in_week], watts[in_week])
        yield (-depths).argsort(kind="stable").tolist()


def _bar_positions(runs: Iterable[_DayRun], week: int, lanes: int) -> Iterator[_BarPosition]:
    """Yield the positions of a week's bars. Each notice goes in the first lane that has room."""
    monday, next_monday = 7 * week, 7 * week + 7
    free_days_of_lane = [set(range(monday, next_monday)) for _ in range(lanes)]
    no_room = set()  # Lanes only fill up, so days that found no room need not be tried again.
    for run in runs:
        first, stop = max(run.first, monday), min(run.stop, next_monday)
        if first >= stop or (first, stop) in no_room:
            continue
        days = set(range(first, stop))
        lane = _first_lane_with_room(free_days_of_lane, days)
        if lane is None:
            no_room.add((first, stop))
            continue
        free_days_of_lane[lane] -= days
        yield _BarPosition(
            first, lane + 1, stop, run.id, continued=run.first < first, continues=run.stop > stop
        )
        if not any(free_days_of_lane):
            return


def _first_lane_with_room(free_days_of_lane: list[set[int]], days: set[int]) -> int | None:
    for lane, free_days in enumerate(free_days_of_lane):
        if days <= free_days:
            return lane
    return None
