"""Times that move with the clock, such as `now-24h` and `today+7d`.

Days and weeks keep the wall clock, and hours and minutes are elapsed time. Say it is 12:00 in
Brussels on 29 March 2026, the day on which the clocks went forward:

    today           00:00 on 29 March
    today+1d        00:00 on 30 March, 23 hours later
    now-1d          12:00 on 28 March
    now-24h         11:00 on 28 March
    today-1d+12h    12:00 on 28 March. Days are always counted first.
"""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from documents.formats.localtime import DAY, local, midnight
from documents.formats.periods import BEGINNING, MINUTE

NOW = "now"
TODAY = "today"
_DAYS_IN = {"d": 1, "w": 7}
_MINUTES_IN = {"min": 1, "h": 60}
# An unescaped plus arrives as a space.
_SHIFT = re.compile(r"( ?[+-] ?| {1,3})([0-9]{1,7})(min|h|d|w)")
_RELATIVE_TIME = re.compile(rf"({NOW}|{TODAY})(?:{_SHIFT.pattern}){{0,4}}")


class RelativeTime(NamedTuple):
    origin: str  # `NOW` or `TODAY`.
    days: int = 0
    minutes: int = 0

    @classmethod
    def read(cls, text: str) -> "RelativeTime | None":
        """Return the time that a text names, or None if it is no relative time."""
        text = text.strip().lower()
        match = _RELATIVE_TIME.fullmatch(text)
        if not match:
            return None
        days = minutes = 0
        for sign, digits, unit in _SHIFT.findall(text):
            count = -int(digits) if "-" in sign else int(digits)
            days += count * _DAYS_IN.get(unit, 0)
            minutes += count * _MINUTES_IN.get(unit, 0)
        return cls(match[1], days, minutes)

    @classmethod
    def of_midnight(cls, instant: datetime, now: datetime, zone: tzinfo) -> "RelativeTime | None":
        """Return a local midnight as so many days from today, or None for any other instant."""
        day = local(instant, zone).date()
        if midnight(day, zone) != instant:
            return None
        return cls(TODAY, (day - local(now, zone).date()).days)

    def __str__(self) -> str:
        text = self.origin
        if self.days:
            text += f"{self.days:+}d"
        if self.minutes % 60:
            text += f"{self.minutes:+}min"
        elif self.minutes:
            text += f"{self.minutes // 60:+}h"
        return text

    def at(self, now: datetime, zone: tzinfo) -> datetime:
        """Return the instant in UTC. Raises OverflowError outside the years 1900 to 9999."""
        instant = now
        if self.origin == TODAY:
            instant = midnight(local(now, zone).date() + self.days * DAY, zone)
        elif self.days:
            # Python adds to the wall clock of a time that has a zone.
            instant = local(now, zone) + timedelta(days=self.days)
        instant = instant.astimezone(UTC) + self.minutes * MINUTE
        if instant < BEGINNING:
            raise OverflowError
        return instant


JUST_NOW = RelativeTime(NOW)
