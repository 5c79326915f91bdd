"""Step functions of power over time, and the arithmetic on them.

A year of all Europe has some 50,000 steps. So the arithmetic runs on plain tuples and lists, with
time in whole microseconds, and whole megawatts as integers. It is exact.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from decimal import Decimal
from itertools import accumulate, chain, pairwise
from operator import itemgetter, mul, sub
from typing import Any, NamedTuple, cast

from documents.formats.losses import Power
from documents.formats.periods import Resolution, Span, from_ticks, ticks

ZERO = Decimal(0)
_MEAN_PLACES = Decimal("0.000001")

# Start, end, the power that is out, its planned part, and a number for where it comes from.
Part = tuple[int, int, Power, Power, int]


class Level(NamedTuple):
    """The power that is out from `start` up to `end`, and the planned part of it."""

    start: datetime
    end: datetime
    mw: Decimal
    planned_mw: Decimal

    @property
    def forced_mw(self) -> Decimal:
        return self.mw - self.planned_mw


def part(span: Span, mw: Power, planned_mw: Power = 0) -> Part:
    return ticks(span.start), ticks(span.end), mw, planned_mw, 0


@dataclass(frozen=True)
class Profile(Sequence[Level]):
    """Levels that follow each other without a gap. There is one more edge than there are levels."""

    edges: list[int]
    mw: list[Power]
    planned_mw: list[Power]

    @classmethod
    def of(cls, parts: Iterable[Part], span: Span) -> "Profile":
        """The sum of overlapping parts. It covers all of `span`, with equal neighbours joined."""
        first, last = ticks(span.start), ticks(span.end)
        whole, planned = defaultdict[int, Power](int), defaultdict[int, Power](int)
        for start, end, mw, planned_mw, _ in parts:
            if mw and start < last and end > first:
                if start < first:
                    start = first
                whole[start] += mw
                whole[end] -= mw
                if planned_mw:
                    planned[start] += planned_mw
                    planned[end] -= planned_mw
        inner = [at for at, rise in whole.items() if first < at < last and (rise or planned[at])]
        starts = [first, *sorted(inner)]
        totals = (list(accumulate(map(rises.__getitem__, starts))) for rises in (whole, planned))
        return cls([*starts, last], *totals)

    def __len__(self) -> int:
        return len(self.mw)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[n] for n in range(len(self))[index]]
        index = range(len(self))[index]
        start, end = map(from_ticks, self.edges[index : index + 2])
        return Level(start, end, Decimal(self.mw[index]), Decimal(self.planned_mw[index]))

    def parts(self) -> Iterator[Part]:
        sources = [0] * len(self)
        return zip(self.edges, self.edges[1:], self.mw, self.planned_mw, sources, strict=False)

    def planned(self) -> "Profile":
        return Profile(self.edges, self.planned_mw, self.planned_mw)

    def forced(self) -> "Profile":
        return Profile(self.edges, list(map(sub, self.mw, self.planned_mw)), [0] * len(self))

    def at(self, instant: datetime) -> Level | None:
        index = bisect_right(self.edges, ticks(instant)) - 1
        return self[index] if 0 <= index < len(self) else None

    def peak(self, span: Span | None = None) -> Level:
        """The first of the highest levels. Of equals, the one with the most forced power counts."""
        first, past = self._overlapping(*map(ticks, span)) if span else (0, len(self))
        highest = max(self.mw[first:past])
        equals = (n for n in range(first, past) if self.mw[n] == highest)
        found: Level = self[min(equals, key=self.planned_mw.__getitem__)]
        return found

    def energy(self) -> Power:
        """In no useful unit: it is for comparing."""
        return cast(Power, sum(map(mul, self.mw, map(sub, self.edges[1:], self.edges))))

    def _overlapping(self, start: int, end: int) -> tuple[int, int]:
        return bisect_right(self.edges, start) - 1, bisect_left(self.edges, end)

    def means(self, edges: list[int], *, with_planned: bool = True) -> "Profile":
        """The time-weighted mean between each two edges, to six decimals."""
        mw, planned = list[Power](), list[Power]()
        wanted = [(mw, self.mw), (planned, self.planned_mw)][: 1 + with_planned]
        for start, end in pairwise(edges):
            first, past = self._overlapping(start, end)
            if past - first == 1:
                for found, values in wanted:
                    found.append(values[first])
                continue
            inner = self.edges[first + 1 : past]
            weights = list(map(sub, [*inner, end], [start, *inner]))
            for found, values in wanted:
                mean = Decimal(sum(map(mul, values[first:past], weights))) / (end - start)
                found.append(mean.quantize(_MEAN_PLACES) if mean < 10**20 else mean)
        return Profile(edges, mw, planned or [0] * len(mw))


def added_up(profiles: Sequence[Profile], span: Span) -> Profile:
    return Profile.of(chain.from_iterable(profile.parts() for profile in profiles), span)


def buckets(span: Span, resolution: Resolution, zone: tzinfo) -> list[int]:
    """The edges of `span` in steps of `resolution` from its start. Days follow `zone`."""
    starts = [resolution.after(span.start, n, zone) for n in range(resolution.count(span, zone))]
    return [ticks(edge) for edge in (*starts, span.end)]


def within(levels: Sequence[Level], spans: Iterable[Span]) -> Iterator[list[Level]]:
    """For each span, the levels that overlap it. Both must be in order of time."""
    levels, first = list(levels), 0
    for span in spans:
        while first < len(levels) and levels[first].end <= span.start:
            first += 1
        past = first
        while past < len(levels) and levels[past].start < span.end:
            past += 1
        yield levels[first:past]


_DEPTH, _PLANNED = itemgetter(2, 4), itemgetter(3)


def deepest(parts: list[Part]) -> list[Part]:
    """At each time that any part covers, the largest, and the largest planned part. In order."""
    if len(parts) == 1:
        return parts
    found: list[Part] = []
    active: list[Part] = []
    reached = 0
    for following in (*sorted(parts), None):
        # Take what is under way up to where the next one starts.
        while active and (following is None or reached < following[0]):
            if len(active) == 1:
                _, end, mw, planned, source = active[0]
            else:
                _, _, mw, _, source = max(active, key=_DEPTH)
                end, planned = min([a[1] for a in active]), max(map(_PLANNED, active))
            if following and following[0] < end:
                end = following[0]
            else:
                active = [a for a in active if a[1] > end]
            found.append((reached, end, mw, planned, source))
            reached = end
        if following:
            reached = following[0]
            active.append(following)
    return found
