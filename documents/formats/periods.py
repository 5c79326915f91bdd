"""Half-open intervals of UTC time, and the resolutions that divide them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

from dateutil.relativedelta import relativedelta

BEGINNING = datetime(1900, 1, 1, tzinfo=UTC)
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
FOREVER = datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)
MINUTE = timedelta(minutes=1)
HOUR = timedelta(hours=1)
# A query as of this time sees everything that has been published.
LATEST = FOREVER - timedelta(seconds=1)
_TICK = timedelta(microseconds=1)
_MARKET_ZONES = (
    ZoneInfo("Europe/Brussels"),
    UTC,
    ZoneInfo("Europe/Helsinki"),
    ZoneInfo("Europe/Lisbon"),
)


def iso(instant: datetime) -> str:
    """Format an instant like `2026-01-31T23:00Z`, with seconds only where there are any."""
    whole_minute = not (instant.second or instant.microsecond)
    text = instant.astimezone(UTC).isoformat(timespec="minutes" if whole_minute else "auto")
    return text.removesuffix("+00:00") + "Z"


def ticks(instant: datetime) -> int:
    """Return the microseconds from the start of 1970 to the instant."""
    return (instant - EPOCH) // _TICK


def from_ticks(count: int) -> datetime:
    return EPOCH + _TICK * count


class Span(NamedTuple):
    """The time from `start` up to, but not including, `end`."""

    start: datetime
    end: datetime

    def __str__(self) -> str:
        return f"{iso(self.start)}/{iso(self.end)}"

    def covers(self, other: "Span") -> bool:
        return self.start <= other.start and other.end <= self.end

    def overlaps(self, other: "Span") -> bool:
        return self.start < other.end and other.start < self.end

    def without(self, holes: Iterable["Span"]) -> list["Span"]:
        """Return the parts of the span that no hole covers, in order."""
        parts = []
        reached = self.start
        for hole in sorted(holes):
            if hole.start >= self.end:
                break
            if hole.start < hole.end:
                if hole.start > reached:
                    parts.append(Span(reached, hole.start))
                reached = max(reached, hole.end)
        if reached < self.end:
            parts.append(Span(reached, self.end))
        return parts


@dataclass(frozen=True, slots=True)
class Resolution:
    """The length of one position. Months and days follow the local calendar; minutes do not."""

    months: int = 0
    days: int = 0
    minutes: int = 0

    def __str__(self) -> str:
        """Return the resolution as an ISO 8601 duration, such as `P1M` or `PT15M`."""
        years, months = divmod(self.months, 12)
        text = "P"
        if years:
            text += f"{years}Y"
        if months:
            text += f"{months}M"
        if self.days:
            text += f"{self.days}D"
        if self.minutes:
            text += f"T{self.minutes}M"
        return text

    def in_words(self) -> str:
        """Name it for use after "per" or "each", such as `hour` or `15 minutes`."""
        names = {"P1Y": "year", "P1M": "month", "P7D": "week", "P1D": "day", "PT60M": "hour"}
        if str(self) in names:
            return names[str(self)]
        return str(self) if self.follows_calendar else f"{self.minutes} minutes"

    @property
    def follows_calendar(self) -> bool:
        return bool(self.months or self.days)

    def after(self, start: datetime, count: int, zone: tzinfo) -> datetime:
        """Return the instant `count` positions after `start`, or FOREVER past the year 9999."""
        try:
            if count and self.follows_calendar:
                shift = relativedelta(months=self.months * count, days=self.days * count)
                start = (start.astimezone(zone) + shift).astimezone(UTC)
            return start + MINUTE * (self.minutes * count)
        except (OverflowError, ValueError):
            return FOREVER

    def calendar_of(self, span: Span, local: tzinfo) -> tzinfo:
        """Return the time zone whose days and months `span` is made of.

        That is `local`, the area's own, unless the span only fits another zone: platforms give all
        areas in one zone.
        """
        if self.follows_calendar:
            for zone in (local, *_MARKET_ZONES):
                try:
                    if all(edge.astimezone(zone).time() == time() for edge in span):
                        return zone
                except OverflowError:
                    continue
        return local

    def count(self, span: Span, zone: tzinfo) -> int:
        """Return how many positions start inside `span`. By the hour, 150 minutes have three."""
        if not self.follows_calendar:
            # Dividing the negative length, and negating the result, rounds up.
            return -((span.start - span.end) // MINUTE // self.minutes)

        # Days and months vary in length. Each jump assumes the longest that a position can be, with
        # an hour for the change of the clocks, so that it never goes too far.
        longest = timedelta(days=31 * self.months + self.days, minutes=self.minutes + 60)
        count = 0
        reached = span.start
        while reached < span.end:
            count += max(1, (span.end - reached) // longest)
            reached = self.after(span.start, count, zone)
        return count


def moment_at(instant: datetime) -> Span:
    """Return the shortest span that starts at the instant, to ask what holds at that instant."""
    start = min(instant, FOREVER - MINUTE)
    return Span(start, start + _TICK)
