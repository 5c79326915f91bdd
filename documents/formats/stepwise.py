"""Cutting, joining and dividing steps that are in order of time and do not overlap.

A step holds either a level or an amount. A level, such as 400 MW, can be cut anywhere. An amount,
such as 200 EUR for each day, has a `resolution`, and can only be cut between two of its intervals.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, tzinfo
from operator import attrgetter

from documents.formats.notice import Step
from documents.formats.periods import MINUTE, Resolution, Span

_END = attrgetter("end_at")
# This reads every field of a step but for its first two, the start and the end.
_FIGURES = attrgetter(*Step.__slots__[2:])
_CALENDAR_LENGTHS = (
    Resolution(days=1),
    Resolution(days=7),
    Resolution(months=1),
    Resolution(months=12),
)
_MINUTES_OF_THE_SHORTEST_DAY = 23 * 60  # That is the day on which the clocks go forward.


class Indivisible(Exception):
    """An amount for each interval would have to be cut inside an interval."""

    def __init__(self, step: Step, at: datetime) -> None:
        super().__init__(step, at)
        self.step, self.at = step, at


def same_figures(first: Step, second: Step) -> bool:
    return bool(_FIGURES(first) == _FIGURES(second))


def joined(steps: Iterable[Step]) -> tuple[Step, ...]:
    """Return the steps in order of time, with equal neighbours as one, as a reader gives them."""
    merged: list[Step] = []
    for step in sorted(steps, key=_END):
        if merged and merged[-1].end_at == step.start_at and same_figures(merged[-1], step):
            merged[-1] = step.during(merged[-1].start_at, step.end_at)
        else:
            merged.append(step)
    return tuple(merged)


def covered(spans: Iterable[Span]) -> list[Span]:
    """Merge spans that overlap or touch, and return them in order: 1-3 and 3-5 become 1-5."""
    merged: list[Span] = []
    for span in sorted(spans):
        if merged and span.start <= merged[-1].end:
            merged[-1] = Span(merged[-1].start, max(span.end, merged[-1].end))
        else:
            merged.append(span)
    return merged


def overlapping(steps: Sequence[Step], span: Span) -> list[Step]:
    """Return the steps that overlap a span, uncut."""
    first = last = bisect_right(steps, span.start, key=_END)
    while last < len(steps) and steps[last].start_at < span.end:
        last += 1
    return list(steps[first:last])


def split(
    steps: Iterable[Step], spans: Iterable[Span], zone: tzinfo
) -> tuple[list[Step], list[Step]]:
    """Return the parts of the steps inside the spans, and those outside. Raises Indivisible."""
    # The spans become steps without figures, so that `overlapping` can search them quickly.
    windows = [Step(span.start, span.end) for span in covered(spans)]
    inside: list[Step] = []
    outside: list[Step] = []
    for step in steps:
        nearby = [window.span for window in overlapping(windows, step.span)]
        spans_outside = step.span.without(nearby)
        for span in spans_outside:
            outside.append(_part(step, span, zone))
        for span in step.span.without(spans_outside):
            inside.append(_part(step, span, zone))
    return inside, outside


def _part(step: Step, span: Span, zone: tzinfo) -> Step:
    """Return the part of a step that lies in a span. Raises Indivisible if that cuts an amount."""
    if span == step.span:
        return step
    resolution = step.resolution
    if resolution:
        calendar = resolution.calendar_of(step.span, zone)
        for edge in (span.start, span.end):
            intervals_before = resolution.count(Span(step.start_at, edge), calendar)
            if resolution.after(step.start_at, intervals_before, calendar) != edge:
                raise Indivisible(step, edge)
    return step.during(span.start, span.end)


def touched(steps: Sequence[Step], spans: Iterable[Span], zone: tzinfo) -> list[Step]:
    """Return the parts of the steps inside the spans, widened so that no amount is cut.

    Of 200 EUR each day for a week, one hour of Tuesday gives all of Tuesday.
    """
    wanted = []
    for span in covered(spans):
        for step in overlapping(steps, span):
            wanted.append(_whole_intervals(step, span, zone))
    parts = []
    for span in covered(wanted):
        for step in overlapping(steps, span):
            parts.append(step.during(max(step.start_at, span.start), min(step.end_at, span.end)))
    return parts


def _whole_intervals(step: Step, span: Span, zone: tzinfo) -> Span:
    """Return the overlap of a step and a span, widened to whole intervals of the step."""
    start = max(step.start_at, span.start)
    end = min(step.end_at, span.end)
    resolution = step.resolution
    if resolution is None:
        return Span(start, end)

    # `count` rounds up, which suits the end. The start must be rounded down.
    calendar = resolution.calendar_of(step.span, zone)
    intervals_to_start = resolution.count(Span(step.start_at, start), calendar)
    if resolution.after(step.start_at, intervals_to_start, calendar) > start:
        intervals_to_start -= 1
    intervals_to_end = resolution.count(Span(step.start_at, end), calendar)

    widened_start = resolution.after(step.start_at, intervals_to_start, calendar)
    widened_end = resolution.after(step.start_at, intervals_to_end, calendar)
    return Span(widened_start, min(widened_end, step.end_at))


def divided(
    span: Span, resolution: Resolution | None, origin: datetime, zone: tzinfo
) -> Iterator[Span]:
    """Yield a span in parts that end on the resolution's intervals, counted from `origin`.

    By the hour from midnight, 00:30 to 02:15 is cut at 01:00 and at 02:00. Without a resolution,
    the span stays whole.
    """
    if resolution is None:
        if span.start < span.end:
            yield Span(span.start, span.end)
        return

    start = span.start
    intervals = resolution.count(Span(origin, start), zone)
    while start < span.end:
        end = min(resolution.after(origin, intervals, zone), span.end)
        if end > start:
            yield Span(start, end)
            start = end
        intervals += 1


def length_of(span: Span, zone: tzinfo) -> Resolution:
    """Return the resolution that has a span as one step: a day or a month, if it is one."""
    minutes = (span.end - span.start) // MINUTE
    if minutes >= _MINUTES_OF_THE_SHORTEST_DAY:
        local_start = span.start.astimezone(zone)
        starts_at_midnight = local_start.hour == 0 and local_start.minute == 0
        for length in _CALENDAR_LENGTHS:
            if starts_at_midnight and length.after(span.start, 1, zone) == span.end:
                return length
    return Resolution(minutes=minutes)
