"""Cutting a period into the steps of a resolution.

Steps count from the start of the period, unless they are aligned. Aligned steps begin where the
local calendar does: on the hour, at midnight, on Monday, or on the first of a month, a quarter or a
year. The period is never widened for that, so its first and last step may be partial.

By the month, 20 January to 10 March has three steps: 20 January to 1 February, which is partial,
all of February, and 1 to 10 March, which is partial too.
"""

from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import NamedTuple

from dateutil.relativedelta import relativedelta

from documents.formats.localtime import DAY, local, midnight
from documents.formats.periods import EPOCH, FOREVER, MINUTE, Resolution, Span, ticks
from documents.queries.levels import buckets


class Slots(NamedTuple):
    """A way to cut periods into steps."""

    resolution: Resolution
    zone: tzinfo
    aligned: bool

    def step_count(self, span: Span) -> int:
        return self.resolution.count(Span(self._origin(span), span.end), self.zone)

    def edges(self, span: Span) -> list[int]:
        """Return the start of each step, and the end of the last one, as ticks."""
        start, end = ticks(span.start), ticks(span.end)
        if not self.resolution.follows_calendar:
            length = ticks(EPOCH + self.resolution.minutes * MINUTE)
            second_edge = ticks(self._origin(span)) + length
            return [start, *range(second_edge, end, length), end]
        if not self.aligned:
            return buckets(span, self.resolution, self.zone)

        first_day = self._first_day(span.start)
        edges = {start, end}  # It is a set, as a time zone may skip a day and so repeat an edge.
        number = 1
        edge = self._midnight_after(first_day, number)
        while edge < min(span.end, FOREVER):
            edges.add(ticks(edge))
            number += 1
            edge = self._midnight_after(first_day, number)
        return sorted(edges)

    def is_inside_a_step(self, instant: datetime) -> bool:
        """Say whether an instant is no edge of the calendar's steps."""
        return self._floor(instant) != instant

    def _origin(self, span: Span) -> datetime:
        """Return the instant from which the steps count."""
        return self._floor(span.start) if self.aligned else span.start

    def _floor(self, instant: datetime) -> datetime:
        """Return the start of the calendar's step that holds the instant."""
        if self.resolution.follows_calendar:
            return midnight(self._first_day(instant), self.zone)
        clock = local(instant, self.zone)
        into_the_step = timedelta(
            minutes=clock.minute % self.resolution.minutes,
            seconds=clock.second,
            microseconds=clock.microsecond,
        )
        return instant.astimezone(UTC) - into_the_step

    def _first_day(self, instant: datetime) -> date:
        day = local(instant, self.zone).date()
        if self.resolution.months:
            months_into_the_step = (day.month - 1) % self.resolution.months
            return date(day.year, day.month - months_into_the_step, 1)
        if self.resolution.days == 7:
            return day - day.weekday() * DAY
        return day

    def _midnight_after(self, first_day: date, steps: int) -> datetime:
        # Counting in dates stays right where the clocks skip a midnight.
        resolution = self.resolution
        try:
            shift = relativedelta(months=resolution.months * steps, days=resolution.days * steps)
            return midnight(first_day + shift, self.zone)
        except (OverflowError, ValueError):  # It is past the year 9999.
            return FOREVER
