"""Conversion between the curves of an XML document and the steps of a notice.

A curve is a period, a resolution and numbered points. Take 00:00 to 04:00 at 60 minutes, with
100 MW at position 1 and 0 MW at position 3. The curve type says how long each point holds:

- With variable blocks (A03), until the next point: 100 MW up to 02:00, and 0 MW up to 04:00.
- With fixed blocks (A01) or points (A02), for its own position only: 100 MW from 00:00 to 01:00,
  and 0 MW from 02:00 to 03:00. A01 requires every position, so there the gaps are a fault.

No curve is ever expanded to a value for each position, as real outages have a resolution of one
minute and run until 2099.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import datetime, tzinfo
from itertools import pairwise
from math import gcd
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from documents.formats.common import MAX_POSITION, Interval
from documents.formats.findings import Effect, Finding, Rule
from documents.formats.notice import Step
from documents.formats.periods import MINUTE, Resolution, Span

FIXED_BLOCKS = "A01"
VARIABLE_BLOCKS = "A03"
CURVE_TYPES = (FIXED_BLOCKS, "A02", VARIABLE_BLOCKS)
# These are the resolutions that the guides allow for an outage, coarsest first.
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
    """A point of any kind of document. Its figures are read by the `value_of` of `decode`."""

    @property
    def position(self) -> int: ...


P = TypeVar("P", bound=PointLike)
P_co = TypeVar("P_co", bound=PointLike, covariant=True)


class PeriodLike(Located, Protocol[P_co]):
    """A period of any kind of document."""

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
    undamaged = []
    for period in periods:
        if not period.damaged:
            undamaged.append(period)
    undamaged.sort(key=lambda period: period.interval.span)

    # Each block keeps its period, so that a contradiction can be reported at the right line.
    blocks: list[tuple[Block[V], Located]] = []
    for period in undamaged:
        for block in _decode_period(period, curve_type, zone, value_of, findings):
            blocks.append((block, period))
    blocks.sort(key=lambda pair: pair[0].start)

    joined: list[Block[V]] = []
    for block, its_period in blocks:
        previous = joined[-1] if joined else None
        if previous and block.start <= previous.end and block.value == previous.value:
            joined[-1] = previous._replace(end=max(previous.end, block.end))
        elif previous and block.start < previous.end:
            span = Span(block.start, block.end)
            message = f"overlaps another period of the series at {span}. Shorten one."
            findings.append(its_period.finding(CONTRADICTS, "interval", message))
            return joined
        else:
            joined.append(block)

    # Periods that still overlap agree on their values, which is a lesser fault.
    for earlier, later in pairwise(undamaged):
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
    """Yield a block for each point of one period, in order of time."""
    span = period.interval.span
    resolution = period.resolution
    if span.end <= span.start:
        findings.extend(check_span(period, "interval", span))
        return

    calendar = resolution.calendar_of(span, zone)
    count = resolution.count(span, calendar)
    if resolution.after(span.start, count, calendar) != span.end:
        message = f"{resolution} does not divide the period {span}. Use a finer resolution."
        findings.append(period.finding(UNEVEN, "resolution", message))

    values = _values_by_position(period, count, value_of, findings)
    _check_for_missing_positions(period, curve_type, count, values, findings)

    positions = sorted(values)
    for position, next_position in pairwise([*positions, count + 1]):
        last_position = next_position - 1 if curve_type == VARIABLE_BLOCKS else position
        start = resolution.after(span.start, position - 1, calendar)
        if last_position == count:
            # If the resolution does not divide the period, its last position is cut short.
            end = span.end
        else:
            end = resolution.after(span.start, last_position, calendar)
        yield Block(start, end, values[position])


def _values_by_position(
    period: PeriodLike[P],
    count: int,
    value_of: Callable[[P, Resolution], V],
    findings: list[Finding],
) -> dict[int, V]:
    """Return the values at positions 1 to `count`. Where a position repeats, the first counts."""
    values: dict[int, V] = {}
    for point in period.points:
        position = point.position
        value = value_of(point, period.resolution)
        if not 1 <= position <= count:
            message = f"{position} is outside the period. Use positions from 1 to {count}."
            findings.append(point.finding(OUTSIDE, "position", message))
        elif position in values:
            rule = REPEATED if values[position] == value else TWO_VALUES
            findings.append(point.finding(rule, "position", f"{position} repeats. Remove one."))
        else:
            values[position] = value
    return values


def _check_for_missing_positions(
    period: PeriodLike[P],
    curve_type: str,
    count: int,
    positions: Collection[int],
    findings: list[Finding],
) -> None:
    if curve_type == FIXED_BLOCKS and len(positions) < count:
        first_missing = 1
        while first_missing in positions:
            first_missing += 1
        message = (
            f"curve type A01 needs all {count} positions, and {first_missing} is the first "
            "missing. Add them, or use curve type A03."
        )
        findings.append(period.finding(MISSING, None, message))
    elif curve_type == VARIABLE_BLOCKS and period.points and 1 not in positions:
        message = "curve type A03 starts at position 1. Add it."
        findings.append(period.finding(MISSING, None, message))


def extent(periods: Sequence[PeriodLike[Any]], otherwise: Interval) -> Span:
    """Return the span of all undamaged periods, or that of `otherwise` if there are none."""
    spans = []
    for period in periods:
        if not period.damaged:
            spans.append(period.interval.span)
    if not spans:
        return otherwise.span
    start = min(span.start for span in spans)
    end = max(span.end for span in spans)
    return Span(start, end)


class Curve(NamedTuple):
    """One period of curve type A03."""

    interval: Interval
    resolution: Resolution
    points: list[tuple[int, Step]]  # Each point is a position, and the step that starts there.


def encode(steps: Sequence[Step], zone: tzinfo) -> Iterator[Curve]:
    """Yield periods of curve type A03 for steps that are in order of time.

    Steps that hold amounts keep their resolution, and steps that hold levels take the coarsest that
    fits. A new period starts after a gap, and wherever a position would pass the schema's limit.
    """
    for run in _runs(steps):
        resolution = run[0].resolution or _coarsest(run)
        start = run[0].start_at
        end = run[-1].end_at
        calendar = resolution.calendar_of(Span(start, end), zone)

        points: list[tuple[int, Step]] = []
        for step in run:
            positions_before = resolution.count(Span(start, step.start_at), calendar)
            nearest_start = resolution.after(start, positions_before, calendar)
            if positions_before >= MAX_POSITION or nearest_start != step.start_at:
                # No position of this period can express the step's start, so it begins a new one.
                yield Curve(Interval(start=start, end=step.start_at), resolution, points)
                start = step.start_at
                points = []
                positions_before = 0
            points.append((positions_before + 1, step))
        yield Curve(Interval(start=start, end=end), resolution, points)


def as_periods(
    steps: Sequence[Step],
    zone: tzinfo,
    period_class: Callable[..., V],
    point_of: Callable[[int, Step], PointLike],
) -> tuple[V, ...]:
    """Return what `encode` yields as one format's own periods.

    `point_of` makes that format's point from a position and the step that starts there.
    """
    periods = []
    for curve in encode(steps, zone):
        points = tuple(point_of(position, step) for position, step in curve.points)
        period = period_class(interval=curve.interval, resolution=curve.resolution, points=points)
        periods.append(period)
    return tuple(periods)


def _coarsest(run: list[Step]) -> Resolution:
    """Return the coarsest market resolution on which every step of a run ends.

    Steps that end 90 and 240 minutes after the run's start give 30 minutes.
    """
    start = run[0].start_at
    common_divisor = 0
    for step in run:
        common_divisor = gcd(common_divisor, (step.end_at - start) // MINUTE)
    fitting = []
    for minutes in MARKET_MINUTES:
        if common_divisor % minutes == 0:
            fitting.append(minutes)
    return Resolution(minutes=max(fitting))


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
