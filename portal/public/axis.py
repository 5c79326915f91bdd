"""Scales for charts: where an instant or a value lies, and which to label."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from dateutil.relativedelta import relativedelta

from documents.formats.localtime import local
from documents.formats.periods import Span

_MOST_TICKS = 10
_STRIDES = (
    *(("minutes", n, n / 1440) for n in (5, 15, 30)),
    *(("hours", n, n / 24) for n in (1, 3, 6, 12)),
    *(("days", n, n) for n in (1, 2, 7, 14)),
    *(("months", n, n * 30.5) for n in (1, 2, 3, 6)),
    *(("years", n, n * 365.3) for n in (1, 2, 5, 10, 50, 200, 1000)),
)


class Tick(NamedTuple):
    at: float  # In percent, from the left or from the top.
    label: str


def percent(instant: datetime, span: Span) -> float:
    return round(100 * min(max((instant - span.start) / (span.end - span.start), 0), 1), 3)


def time_ticks(span: Span, zone: tzinfo) -> list[Tick]:
    """Return the ticks of a time axis, at round times on the local clock."""
    days = (span.end - span.start) / timedelta(days=1)
    unit, size, _ = next(stride for stride in _STRIDES if days / stride[2] <= _MOST_TICKS)
    ticks = []
    for clock in _round_times(local(span.start, zone), unit, size):
        if clock.astimezone(UTC) >= span.end:
            break
        at = percent(clock, span)
        if clock.astimezone(UTC) >= span.start and at < 96:
            daily = f"{clock.day} {clock:%b}"
            labels = {"years": f"{clock:%Y}", "months": f"{clock:%b %Y}", "days": daily}
            ticks.append(
                Tick(
                    at, labels.get(unit, f"{clock:%H:%M}" if clock.hour or clock.minute else daily)
                )
            )
    return ticks


def _round_times(start: datetime, unit: str, size: int) -> Iterator[datetime]:
    clock = start.replace(hour=0, minute=0, second=0, microsecond=0)
    try:
        if unit == "days" and size >= 7:
            clock -= timedelta(days=clock.weekday())
        elif unit in ("months", "years"):
            clock = clock.replace(
                day=1, month=1, year=clock.year - clock.year % (size if unit == "years" else 1)
            )
        while clock.year < 9999:
            yield clock
            clock += relativedelta(**{unit: size})  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        return


def value_ticks(lowest: float, highest: float) -> list[float]:
    """Return round values from at most `lowest` to at least `highest`, with zero among them."""
    lowest, highest = min(lowest, 0), max(highest * 1.02, 0)
    rough = (highest - lowest) / 5 or 1
    magnitude = 10 ** math.floor(math.log10(rough))
    stride = next(m * magnitude for m in (1, 2, 2.5, 5, 10) if m * magnitude >= rough)
    first = math.floor(lowest / stride)
    return [n * stride for n in range(first, max(math.ceil(highest / stride), first + 1) + 1)]
