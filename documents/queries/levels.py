"""Step functions of power over time, and the arithmetic on them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta, tzinfo
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from documents.formats.periods import Resolution, Span

ZERO = Decimal(0)
_MEAN_PLACES = Decimal("0.000001")
_MICROSECOND = timedelta(microseconds=1)


class Level(NamedTuple):
    """The power that is out from `start` up to `end`, and the planned part of it."""

    start: datetime
    end: datetime
    mw: Decimal
    planned_mw: Decimal
    source: int = 0  # The series that it comes from, where that matters.

    @property
    def forced_mw(self) -> Decimal:
        return self.mw - self.planned_mw


def added_up(parts: Iterable[Level], span: Span) -> list[Level]:
    """The sum of overlapping parts. It covers all of `span`, with equal neighbours joined."""
    changes: defaultdict[datetime, list[Decimal]] = defaultdict(lambda: [ZERO, ZERO])
    for start, end, mw, planned, _ in parts:
        start, end = max(start, span.start), min(end, span.end)
        if start < end:
            rise, fall = changes[start], changes[end]
            rise[0] += mw
            rise[1] += planned
            fall[0] -= mw
            fall[1] -= planned
    levels: list[Level] = []
    mw = planned = ZERO
    for start, end in pairwise(sorted({*changes, *span})):
        change = changes[start]
        if levels and not (change[0] or change[1]):
            levels[-1] = Level(levels[-1].start, end, mw, planned)
        else:
            mw, planned = mw + change[0], planned + change[1]
            levels.append(Level(start, end, mw, planned))
    return levels


def buckets(span: Span, resolution: Resolution, zone: tzinfo) -> list[Span]:
    """`span` in steps of `resolution` from its start. Days follow the clock in `zone`."""
    starts = [resolution.after(span.start, n, zone) for n in range(resolution.count(span, zone))]
    return [Span(*edges) for edges in pairwise([*starts, span.end])]


def within(levels: Sequence[Level], spans: Iterable[Span]) -> Iterator[tuple[Span, list[Level]]]:
    """Each span with the levels that overlap it. Both must be in order of time."""
    first = 0
    for span in spans:
        while first < len(levels) and levels[first].end <= span.start:
            first += 1
        past = first
        while past < len(levels) and levels[past].start < span.end:
            past += 1
        yield span, list(levels[first:past])


def means(levels: Sequence[Level], spans: Iterable[Span]) -> list[Level]:
    """The time-weighted mean over each span, to six decimals."""
    result = []
    for span, inside in within(levels, spans):
        if len(inside) == 1 and inside[0].start <= span.start and span.end <= inside[0].end:
            result.append(Level(*span, inside[0].mw, inside[0].planned_mw))
            continue
        mw = planned = ZERO
        for level in inside:
            weight = (min(level.end, span.end) - max(level.start, span.start)) // _MICROSECOND
            mw, planned = mw + level.mw * weight, planned + level.planned_mw * weight
        whole = (span.end - span.start) // _MICROSECOND
        result.append(Level(*span, _rounded(mw / whole), _rounded(planned / whole)))
    return result


def _rounded(mean: Decimal) -> Decimal:
    return mean.quantize(_MEAN_PLACES) if mean < 10**20 else mean


def deepest(levels: list[Level]) -> Iterator[Level]:
    """At each time that any level covers, the largest, and the largest planned part."""
    if len(levels) == 1:
        yield levels[0]
        return
    waiting, active = sorted(levels, reverse=True), list[Level]()
    for start, end in pairwise(sorted({edge for level in levels for edge in level[:2]})):
        while waiting and waiting[-1].start <= start:
            active.append(waiting.pop())
        if active := [level for level in active if level.end > start]:
            top = max(active, key=lambda level: (level.mw, level.source))
            yield Level(start, end, top.mw, max(a.planned_mw for a in active), top.source)
