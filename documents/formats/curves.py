"""Conversion between curves and steps. No curve is expanded to a value for each position."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, tzinfo
from itertools import pairwise
from math import gcd
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from documents.formats.common import MAX_POSITION, Interval
from documents.formats.findings import Effect, Finding, Rule
from documents.formats.notice import Step
from documents.formats.periods import MINUTE, Resolution, Span

FIXED_BLOCKS, _, VARIABLE_BLOCKS = CURVE_TYPES = ("A01", "A02", "A03")
MARKET_MINUTES = (60, 30, 15, 1)

BACKWARDS = Rule("interval-backwards", "A04", Effect.REFUSE, "An interval ends before it starts")
EMPTY = Rule("interval-empty", "A04", Effect.REJECT, "An interval has no length")
CONTRADICTS = Rule(
    "periods-contradict", "A04", Effect.REFUSE, "Periods give two values for the same time"
)
OVERLAPS = Rule("periods-overlap", "A04", Effect.REJECT, "Periods overlap, with the same value")
UNEVEN = Rule(
    "resolution-uneven", "A41", Effect.REJECT, "A period is no whole number of resolution steps"
)
TWO_VALUES = Rule("position-contradicts", "A49", Effect.REFUSE, "A position has two values")
REPEATED = Rule("position-repeated", "A49", Effect.REJECT, "A position repeats, with one value")
OUTSIDE = Rule(
    "position-outside", "A49", Effect.REJECT, "A point lies outside its period, and is not counted"
)
MISSING = Rule(
    "position-missing", "A49", Effect.REJECT, "Positions are missing, so some time has no value"
)

V = TypeVar("V")


class Located(Protocol):
    """A node that can make a finding which points to its own place in the file."""

    def finding(self, rule: Rule, field: str | None, message: str) -> Finding: ...


class PointLike(Located, Protocol):
    @property
    def position(self) -> int: ...


P = TypeVar("P", bound=PointLike)
P_co = TypeVar("P_co", bound=PointLike, covariant=True)


class PeriodLike(Located, Protocol[P_co]):
    @property
    def damaged(self) -> bool: ...
    @property
    def interval(self) -> Interval: ...
    @property
    def resolution(self) -> Resolution: ...
    @property
    def points(self) -> Sequence[P_co]: ...


class Block(NamedTuple, Generic[V]):
    """A value that holds from `start` up to `end`."""

    start: datetime
    end: datetime
    value: V


def check_span(node: Located, field: str | None, span: Span) -> Iterator[Finding]:
    """Yield a finding if the span is empty or ends before it starts."""
    if span.end < span.start:
        yield node.finding(BACKWARDS, field, f"{span} ends before it starts. Correct one of them.")
    elif span.end == span.start:
        yield node.finding(EMPTY, field, f"{span} has no length. End it after its start.")


def decode(
    periods: Sequence[PeriodLike[P]],
    curve_type: str,
    zone: tzinfo,
    value_of: Callable[[P, Resolution], V],
    findings: list[Finding],
) -> list[Block[V]]:
    """Return the periods of one series as blocks in order of time, with equal neighbours joined.

    `zone` is the local time that days and months follow. Every fault is added to `findings`.
    """
    if curve_type not in CURVE_TYPES:
        return []
    whole = (period for period in periods if not period.damaged)
    ordered = sorted(whole, key=lambda period: period.interval.span)
    blocks = [
        (block, period)
        for period in ordered
        for block in _decode_period(period, curve_type, zone, value_of, findings)
    ]
    joined: list[Block[V]] = []
    for block, period in sorted(blocks, key=lambda pair: pair[0].start):
        last = joined[-1] if joined else None
        if last and block.start <= last.end and block.value == last.value:
            joined[-1] = last._replace(end=max(last.end, block.end))
        elif last and block.start < last.end:
            message = f"overlaps another period of the series at {Span(*block[:2])}. Shorten one."
            findings.append(period.finding(CONTRADICTS, "interval", message))
            return joined
        else:
            joined.append(block)
    for earlier, later in pairwise(ordered):
        if earlier.interval.span.overlaps(later.interval.span):
            message = f"overlaps the period {earlier.interval.span}. Shorten one."
            findings.append(later.finding(OVERLAPS, "interval", message))
    return joined


def _decode_period(
    period: PeriodLike[P],
    curve_type: str,
    zone: tzinfo,
    value_of: Callable[[P, Resolution], V],
    findings: list[Finding],
) -> Iterator[Block[V]]:
    span, resolution = period.interval.span, period.resolution
    if span.end <= span.start:
        findings.extend(check_span(period, "interval", span))
        return
    zone = resolution.calendar_of(span, zone)
    count = resolution.count(span, zone)
    if resolution.after(span.start, count, zone) != span.end:
        message = f"{resolution} does not divide the period {span}. Use a finer resolution."
        findings.append(period.finding(UNEVEN, "resolution", message))

    values: dict[int, V] = {}
    for point in period.points:
        position, value = point.position, value_of(point, resolution)
        if not 1 <= position <= count:
            message = f"{position} is outside the period. Use positions from 1 to {count}."
            findings.append(point.finding(OUTSIDE, "position", message))
        elif position in values:
            rule = REPEATED if values[position] == value else TWO_VALUES
            findings.append(point.finding(rule, "position", f"{position} repeats. Remove one."))
        else:
            values[position] = value

    if curve_type == FIXED_BLOCKS and len(values) < count:
        first = next(n for n in range(1, count + 1) if n not in values)
        message = (
            f"curve type A01 needs all {count} positions, and {first} is the first missing. "
            "Add them, or use curve type A03."
        )
        findings.append(period.finding(MISSING, None, message))
    elif curve_type == VARIABLE_BLOCKS and period.points and 1 not in values:
        findings.append(
            period.finding(MISSING, None, "curve type A03 starts at position 1. Add it.")
        )

    for position, following in pairwise([*sorted(values), count + 1]):
        until = following - 1 if curve_type == VARIABLE_BLOCKS else position
        start = resolution.after(span.start, position - 1, zone)
        end = span.end if until == count else resolution.after(span.start, until, zone)
        yield Block(start, end, values[position])


def extent(periods: Sequence[PeriodLike[Any]], otherwise: Interval) -> Span:
    """Return the span of all undamaged periods, or that of `otherwise` if there are none."""
    spans = [period.interval.span for period in periods if not period.damaged] or [otherwise.span]
    return Span(min(span.start for span in spans), max(span.end for span in spans))


class Curve(NamedTuple):
    """One period of curve type A03."""

    interval: Interval
    resolution: Resolution
    points: list[tuple[int, Step]]


def encode(steps: Sequence[Step], zone: tzinfo) -> Iterator[Curve]:
    """Yield periods of curve type A03 for steps that are in order of time.

    Steps that hold amounts keep their resolution, and steps that hold levels take the coarsest that
    fits. A new period starts after a gap, and wherever a position would pass the schema's limit.
    """
    for run in _runs(steps):
        resolution = run[0].resolution or _coarsest(run)
        start, points = run[0].start_at, list[tuple[int, Step]]()
        calendar = resolution.calendar_of(Span(start, run[-1].end_at), zone)
        for step in run:
            passed = resolution.count(Span(start, step.start_at), calendar)
            if passed >= MAX_POSITION or resolution.after(start, passed, calendar) != step.start_at:
                yield Curve(Interval(start=start, end=step.start_at), resolution, points)
                start, points, passed = step.start_at, [], 0
            points.append((passed + 1, step))
        yield Curve(Interval(start=start, end=run[-1].end_at), resolution, points)


def _coarsest(run: list[Step]) -> Resolution:
    common = gcd(*((step.end_at - run[0].start_at) // MINUTE for step in run))
    return Resolution(minutes=next(minutes for minutes in MARKET_MINUTES if common % minutes == 0))


def _runs(steps: Sequence[Step]) -> list[list[Step]]:
    """Split the steps into runs that have no gap and a single resolution."""
    runs: list[list[Step]] = []
    for step in steps:
        last = runs[-1][-1] if runs else None
        if last and last.end_at == step.start_at and last.resolution == step.resolution:
            runs[-1].append(step)
        else:
            runs.append([step])
    return runs
