"""The kinds of text that hold a date, a time or a duration."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from documents.formats.findings import quote
from documents.formats.periods import BEGINNING, EPOCH, FOREVER, Resolution
from documents.formats.values import Garbled, Misfit, Value

FIRST_YEAR = BEGINNING.year

_DATE = r"(\d{4}-\d\d-\d\d)"
_ZONE = r"(?P<zone>Z|[+-]\d\d:\d\d)?"
_CLOCK = r"(?P<h>\d\d):(?P<m>\d\d)(?::(?P<s>\d\d)(?P<fraction>\.\d+)?)?" + _ZONE
_DATE_ONLY = re.compile(_DATE + _ZONE, re.ASCII)
_CLOCK_ONLY = re.compile(_CLOCK, re.ASCII)
_INSTANT = re.compile(f"{_DATE}(?P<separator>[T ]){_CLOCK}", re.ASCII)
_DURATION = re.compile(
    r"P(?:(\d{1,4})Y)?(?:(\d{1,5})M)?(?:(\d{1,5})W)?(?:(\d{1,6})D)?"
    r"(?:T(?=\d)(?:(\d{1,7})H)?(?:(\d{1,9})M)?(?:(\d{1,9})(?:\.0+)?S)?)?",
    re.ASCII,
)


class Clock(NamedTuple):
    """A time of day, as the time since midnight UTC. An offset can move it into another day."""

    since_midnight: timedelta
    zoned: bool = True

    @classmethod
    def of(cls, instant: datetime) -> "Clock":
        return cls(instant - instant.replace(hour=0, minute=0, second=0, microsecond=0))

    def on(self, day: date) -> datetime:
        try:
            return datetime(day.year, day.month, day.day, tzinfo=UTC) + self.since_midnight
        except OverflowError:
            return FOREVER


def _day(text: str) -> date:
    day = date.fromisoformat(text)
    if day.year < FIRST_YEAR:
        raise Garbled(f"{quote(text)} is before {FIRST_YEAR}. Check the year.")
    return day


def _offset(zone: str | None) -> timedelta:
    if zone is None or zone == "Z":
        return timedelta()
    offset = timedelta(hours=int(zone[1:3]), minutes=int(zone[4:]))
    if int(zone[4:]) > 59 or offset > timedelta(hours=14):
        raise ValueError(zone)
    return -offset if zone[0] == "-" else offset


def _clock(match: re.Match[str]) -> Clock:
    """Return the time of day in a match of `_CLOCK`. Raises ValueError if there is no such time."""
    minutes = int(match["m"])
    seconds = int(match["s"] or 0)
    micro = int((match["fraction"] or ".")[1:7].ljust(6, "0"))
    local = timedelta(hours=int(match["h"]), minutes=minutes, seconds=seconds, microseconds=micro)
    if minutes > 59 or seconds > 59 or local > timedelta(days=1):
        raise ValueError(match[0])
    return Clock(local - _offset(match["zone"]), zoned=bool(match["zone"]))


def _instant(text: str, example: str) -> tuple[datetime, re.Match[str]]:
    """Return the instant in a text, and the match that shows how it was spelt."""
    match = _INSTANT.fullmatch(text.strip())
    if match:
        with suppress(ValueError):
            return _clock(match).on(_day(match[1])), match
    raise Garbled(f"{quote(text)} is not a date and time that exists. Write it like {example}.")


class UtcInstant(Value[datetime]):
    """An instant that the schema wants in UTC, to the minute or to the second."""

    blank = EPOCH

    def __init__(self, *, seconds: bool) -> None:
        self.seconds = seconds
        self.example = "2026-01-31T23:00:00Z" if seconds else "2026-01-31T23:00Z"
        self.exact = re.compile(r"[2-9]\d{3}-\d\d-\d\dT\d\d:\d\d" + (r":\d\dZ" if seconds else "Z"))

    def read(self, text: str) -> datetime:
        # Nearly all instants are spelt as the schema asks, and take this quick way.
        if self.exact.fullmatch(text) and text[11:13] != "24":
            try:
                return datetime.fromisoformat(text)
            except ValueError:
                pass  # The general parser below raises an error with a helpful message.
        instant, match = _instant(text, self.example)
        instant = instant.replace(microsecond=0)
        if instant.second and not self.seconds:
            raise Garbled(f"{quote(text)} is not a whole minute. Write it like {self.example}.")
        # The schema trims the form with seconds, and takes the other as it stands.
        spelling = text.strip() if self.seconds else text
        if spelling != self.write(instant):
            fault = "is not in the required form" if match["zone"] else "has no zone, so it is UTC"
            raise Misfit(instant, f"{quote(text)} {fault}. Write {self.write(instant)}.")
        return instant

    def write(self, value: datetime) -> str:
        timespec = "seconds" if self.seconds else "minutes"
        return value.astimezone(UTC).isoformat(timespec=timespec).removesuffix("+00:00") + "Z"


class AnyInstant(Value[datetime]):
    """An instant with any offset, read as UTC. One without a zone is read as a naive time."""

    blank = EPOCH

    def read(self, text: str) -> datetime:
        instant, match = _instant(text, "2026-01-31T23:00:00Z")
        written = self.write(instant)
        if not match["zone"]:
            instant = instant.replace(tzinfo=None)
        if match["s"] is None or match["separator"] != "T":
            raise Misfit(instant, f"{quote(text)} is not in the required form. Write {written}.")
        return instant

    def write(self, value: datetime) -> str:
        return as_utc(value).isoformat().replace("+00:00", "Z")


def as_utc(instant: datetime) -> datetime:
    return instant if instant.tzinfo else instant.replace(tzinfo=UTC)


class Date(Value[date]):
    """A calendar date. A zone after it is allowed, and says nothing without a time."""

    blank = EPOCH.date()

    def read(self, text: str) -> date:
        match = _DATE_ONLY.fullmatch(text.strip())
        if match:
            with suppress(ValueError):
                _offset(match["zone"])  # This only checks that the zone exists.
                return _day(match[1])
        raise Garbled(f"{quote(text)} is not a date that exists. Write it like 2026-01-31.")


class Time(Value[Clock]):
    blank = Clock(timedelta())

    def read(self, text: str) -> Clock:
        return _read_time(text)

    def write(self, value: Clock) -> str:
        return value.on(EPOCH.date()).time().isoformat() + ("Z" if value.zoned else "")


@lru_cache(maxsize=2048)
def _read_time(text: str) -> Clock:
    match = _CLOCK_ONLY.fullmatch(text.strip())
    if match:
        with suppress(ValueError):
            clock = _clock(match)
            if match["s"] is None:
                raise Misfit(clock, f"{quote(text)} has no seconds. Write it like 23:00:00Z.")
            return clock
    raise Garbled(f"{quote(text)} is not a time of day. Write it like 23:00:00Z.")


class Duration(Value[Resolution]):
    blank = Resolution(minutes=60)

    def read(self, text: str) -> Resolution:
        return _read_duration(text.strip())


@lru_cache(maxsize=64)
def _read_duration(text: str) -> Resolution:
    match = _DURATION.fullmatch(text)
    parts = [int(part or 0) for part in match.groups()] if match else [0]
    if not any(parts) or parts[-1] % 60:
        raise Garbled(f"{quote(text)} is no duration of whole minutes. Write it like PT15M or P1D.")
    years, months, weeks, days, hours, minutes, seconds = parts
    resolution = Resolution(
        months=12 * years + months,
        days=7 * weeks + days,
        minutes=60 * hours + minutes + seconds // 60,
    )
    if resolution.months > 1200 or resolution.days > 36_600 or resolution.minutes > 10**8:
        raise Garbled(f"{quote(text)} is over a century. Use a shorter resolution.")
    if "W" in text:
        raise Misfit(resolution, f"{quote(text)} counts weeks. Write {resolution}.")
    return resolution
