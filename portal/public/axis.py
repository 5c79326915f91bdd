"""The axes of charts and of the timeline: where an instant lies, and which values get a label."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Literal, NamedTuple

from dateutil.relativedelta import relativedelta

from documents.formats.localtime import local
from documents.formats.periods import Span

_MOST_TICKS = 10
_LAST_LABEL_AT = 96  # Percent of the width. A label further right would be cut off.

_Unit = Literal["minutes", "hours", "days", "months", "years"]

# The distances that a time axis may have between its ticks, from the shortest to the longest.
_TICK_DISTANCES: dict[_Unit, tuple[int, ...]] = {
    "minutes": (5, 15, 30),
    "hours": (1, 3, 6, 12),
    "days": (1, 2, 7, 14),
    "months": (1, 2, 3, 6),
    "years": (1, 2, 5, 10, 50, 200, 1000),
}


class Tick(NamedTuple):
    at: float  # In percent, from the left or from the top.
    label: str


def percent(instant: datetime, span: Span) -> float:
    """Return how far into a span an instant lies, from 0 to 100. One outside is put on the edge."""
    share = (instant - span.start) / (span.end - span.start)
    return round(100 * min(max(share, 0), 1), 3)


def percent_if_inside(instant: datetime | None, span: Span) -> float | None:
    if instant and span.start <= instant < span.end:
        return percent(instant, span)
    return None


def time_ticks(span: Span, zone: tzinfo) -> list[Tick]:
    """Return the ticks of a time axis, at round times on the local clock."""
    unit, count = _tick_distance(span)
    ticks = []
    for local_time in _round_times(local(span.start, zone), unit, count):
        instant = local_time.astimezone(UTC)
        if instant >= span.end:
            break
        position = percent(local_time, span)
        if instant >= span.start and position < _LAST_LABEL_AT:
            ticks.append(Tick(position, _time_label(local_time, unit)))
    return ticks


def _tick_distance(span: Span) -> tuple[_Unit, int]:
    """Return the shortest distance that fits into the span ten times at most.

    A day gets a tick every 3 hours, and a month one every 7 days.
    """
    days = (span.end - span.start) / timedelta(days=1)
    for unit, counts in _TICK_DISTANCES.items():
        for count in counts:
            if days / _in_days(count, unit) <= _MOST_TICKS:
                return unit, count
    raise AssertionError("No span is longer than 10,000 years.")


def _in_days(count: int, unit: _Unit) -> float:
    if unit == "minutes":
        return count / 1440
    if unit == "hours":
        return count / 24
    if unit == "months":
        return count * 30.5
    if unit == "years":
        return count * 365.3
    return count


def _time_label(local_time: datetime, unit: _Unit) -> str:
    if unit == "years":
        return f"{local_time:%Y}"
    if unit == "months":
        return f"{local_time:%b %Y}"
    is_midnight = local_time.hour == 0 and local_time.minute == 0
    if unit == "days" or is_midnight:
        return f"{local_time.day} {local_time:%b}"
    return f"{local_time:%H:%M}"


def _round_times(start: datetime, unit: _Unit, count: int) -> Iterator[datetime]:
    """Yield local times that are `count` units apart, from a round time at or before `start`."""
    local_time = start.replace(hour=0, minute=0, second=0, microsecond=0)
    try:
        if unit == "days" and count >= 7:
            local_time -= timedelta(days=local_time.weekday())
        elif unit == "months":
            local_time = local_time.replace(month=1, day=1)
        elif unit == "years":
            round_year = local_time.year - local_time.year % count
            local_time = local_time.replace(year=round_year, month=1, day=1)
        while local_time.year < 9999:
            yield local_time
            local_time += relativedelta(**{unit: count})  # type: ignore[arg-type]
    except (ValueError, OverflowError):  # The time is outside the years that Python can hold.
        return


def value_ticks(lowest: float, highest: float) -> list[float]:
    """Return round values from at most `lowest` to at least `highest`, with zero among them.

    Values from 300 to 900 get the ticks 0, 200, 400, 600, 800 and 1,000.
    """
    lowest = min(lowest, 0)
    highest = max(highest * 1.02, 0)  # The margin keeps the peak off the chart's upper edge.
    distance = _round_distance(at_least=(highest - lowest) / 5 or 1)
    first = math.floor(lowest / distance)
    last = max(math.ceil(highest / distance), first + 1)
    return [multiple * distance for multiple in range(first, last + 1)]


def _round_distance(at_least: float) -> float:
    magnitude: float = 10 ** math.floor(math.log10(at_least))
    for factor in (1, 2, 2.5, 5):
        if factor * magnitude >= at_least:
            return factor * magnitude
    return 10 * magnitude
