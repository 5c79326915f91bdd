"""A selection laid out over weeks."""

from bisect import bisect_left, bisect_right
from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import date, tzinfo
from typing import Any

from documents.formats.localtime import DAY, midnight
from documents.formats.periods import Span
from documents.models.reading import raw_rows
from documents.queries.availability import total_of
from documents.queries.levels import Level
from documents.queries.published import Loader, Published, load
from documents.queries.selection import Selection, select


@dataclass
class Day:
    date: date
    span: Span
    planned: int = 0
    forced: int = 0
    total: int = 0
    starting: int = 0  # Those that touch no day before it.
    shown: int = 0
    peak: Level | None = None  # The moment at which the most generation is out.
    shade: int = 0
    shares: tuple[float, float] = (0, 0)  # Planned and forced, in percent of the highest peak.
    information: list[Published] = field(default_factory=list)  # What starts on it.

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
    return days[0].total + sum(day.starting for day in days[1:])


def information(selection: Selection, limit: int = 200) -> list[Published]:
    """The market information that goes with a selection of outages, latest start first."""
    about_outages = (selection.types, selection.fuels, selection.resources, selection.min_mw)
    if any(about_outages) or selection.planned is not None:
        return []
    found = select(replace(selection, kind="market-information"))
    return load(found.order_by("-start_at", "document")[:limit])


def weeks(
    selection: Selection, monday: date, count: int, zone: tzinfo, lanes: int, loader: Loader
) -> list[Week]:
    """Every day counts all its notices. The largest, as far as `lanes` hold them, become bars."""
    edges = [midnight(monday + n * DAY, zone) for n in range(7 * count + 1)]
    days = [Day(monday + n * DAY, Span(edges[n], edges[n + 1])) for n in range(7 * count)]
    selection = replace(selection, start=edges[0], end=edges[-1])
    columns = ("id", "losses", "peak_mw", "planned", "reach_start_at", "reach_end_at")
    rows = raw_rows(select(selection), *columns)
    rows.sort(key=lambda row: (-(row[2] or 0), row[4], row[5], row[0]))
    # Each with the first day that it touches, and the one past its last.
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

    total = total_of(rows, selection, Span(edges[0], edges[-1])).groups[0].levels
    for day in days:
        day.peak = total.peak(day.span)

    places = _places(spread, count, lanes)
    loader.expect(place[3] for place in places)
    result = [Week(days[7 * n : 7 * n + 7]) for n in range(count)]
    for left, lane, right, id, continued, continues in sorted(places):
        span = Span(edges[left], edges[right])
        bar = Bar(loader[id], span, lane, left % 7 + 1, right - left, continued, continues)
        result[left // 7].bars.append(bar)
        for day in days[left:right]:
            day.shown += 1
    return result


_Place = tuple[int, int, int, int, bool, bool]


def _places(spread: list[tuple[int, Any, int, int]], count: int, lanes: int) -> list[_Place]:
    """Each week of each notice goes in the first lane that has room."""
    taken = [0] * lanes  # A bit for each day.
    places: list[_Place] = []
    no_room = set()
    for id, _, first, past in spread:
        if (first, past) in no_room:
            continue
        placed = len(places)
        for week in range(max(first, 0) // 7, min((past + 6) // 7, count)):
            left, right = max(first, 7 * week), min(past, 7 * week + 7)
            wanted = (1 << right) - (1 << left)
            for lane, cells in enumerate(taken):
                if not cells & wanted:
                    taken[lane] |= wanted
                    places.append((left, lane + 1, right, id, first < left, past > right))
                    break
        if len(places) == placed:
            no_room.add((first, past))
    return places
