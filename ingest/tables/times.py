"""The times in cells. One that could mean two things is refused, unless a convention is given."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache

from documents.formats.allocation import TIME_ZONES
from documents.formats.findings import quote
from documents.formats.localtime import DAY, readings, wall_clock
from documents.formats.periods import HOUR
from documents.formats.times import FIRST_YEAR
from ingest.tables.cells import BadCell, text
from ingest.tables.conventions import DATES, MONTH_FIRST
from ingest.tables.files.rows import DayAndTime, spelt_out

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_OFFSETS = {"Z": 0, "UTC": 0, "GMT": 0, "WEST": 1, "BST": 1, "CEST": 2, "MESZ": 2, "EEST": 3}
# People also write these for the zone as a whole, with its summer time.
_WINTER_OFFSETS = {"WET": 0, "CET": 1, "MEZ": 1, "EET": 2}
_CLOCK = re.compile(
    r"(?:T|,? )(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?([AP]M)?"
    r" ?(?:([A-Z]{1,4})|(?:UTC|GMT)?([+-]\d\d):?(\d\d)?)?$"
)
_ISO_DAY = r"\d{4}-?\d\d-?\d\d"


class Unclear(BadCell):
    """A local time that the clocks repeat or skip."""

    def __init__(self, wall: datetime, zone: tzinfo) -> None:
        first, second = readings(wall, zone)
        spellings = " or ".join(
            at.astimezone(zone).isoformat(timespec="minutes") for at in (first, second)
        )
        twice = wall_clock(first, zone) == wall
        cause = "happens twice, as the clocks go back" if twice else "is skipped by the clocks"
        super().__init__(f"{wall:%Y-%m-%d %H:%M} {cause}. Write {spellings}.")
        self.wall = wall


def instant(cell: object, zone: tzinfo, dates: str = "") -> datetime:
    """Return a cell as a UTC time. A date means its midnight; a time without an offset is local."""
    moment = stated(cell, dates)
    if moment.tzinfo:
        return moment.astimezone(UTC)
    first, *second = readings(moment, zone)
    if second:
        raise Unclear(moment, zone)
    return first


def stated(cell: object, dates: str = "") -> datetime:
    """Return the time in a cell, which is naive unless the cell gives an offset."""
    if isinstance(cell, DayAndTime):
        return _joined(cell, dates)
    if isinstance(cell, time | timedelta):
        raise BadCell(f"{quote(_clock_text(cell))} is a time of day without a date. Add the date.")
    with suppress(ValueError, OverflowError):
        if isinstance(cell, datetime):
            moment = cell if cell.tzinfo else _to_the_second(cell)
        elif isinstance(cell, date):
            moment = datetime.combine(cell, time())
        else:
            moment = _written(text(cell), dates)
        if moment.year >= FIRST_YEAR and moment.date() < date.max:
            return moment
    if re.fullmatch(r"\d{5}([.,]\d+)?", text(cell)):
        # This is how a spreadsheet holds a date, but nothing says whether it counts from 1904.
        raise BadCell(f"{quote(text(cell))} is a number, and not a date. Format it as a date.")
    raise BadCell(
        f"{quote(text(cell))} is not a date. Write it like 2026-01-31 or 2026-01-31 23:00."
    )


def _to_the_second(moment: datetime) -> datetime:
    """Round a spreadsheet's time, which is a fraction of a day and may be a little off."""
    return (moment + timedelta(milliseconds=500)).replace(microsecond=0)


def _joined(cell: DayAndTime, dates: str) -> datetime:
    """Return the time that a date and a time of day give together. 24:00 is the end of the day."""
    day = stated(cell.day, dates)
    if isinstance(cell.clock, datetime):
        # Both columns may hold the whole time, and each show a part of it.
        moment = stated(cell.clock)
        agree = moment.date() == day.date()
    else:
        moment = _at_time_of_day(day.date(), _clock_text(cell.clock))
        agree = True
    day_has_its_own_time = day.time() != time() or day.tzinfo is not None
    if not agree or (day_has_its_own_time and day != moment):
        both = f"{quote(text(cell.day))} and {quote(_clock_text(cell.clock))}"
        raise BadCell(f"has two times: {both}. Make them agree.")
    return moment


def _at_time_of_day(day: date, clock: str) -> datetime:
    # Without its colon, "8" or "0830" could be a number of hours, or of anything else.
    if ":" in clock:
        with suppress(ValueError, OverflowError):
            return _written(f"{day} {clock}", "")
    raise BadCell(f"{quote(clock)} is not a time of day. Write it like 08:30.")


def _clock_text(cell: object) -> str:
    return spelt_out(cell) if isinstance(cell, time | timedelta) else text(cell)


def has_no_clock(cell: object) -> bool:
    """Say whether a cell is a date alone, as text or as a date cell that shows no time."""
    if isinstance(cell, str):
        has_clock = ":" in cell or re.match(rf"\s*{_ISO_DAY}[T ]\d", cell)
        return not has_clock and bool(re.search(r"\d{4}", cell))
    return isinstance(cell, date) and not isinstance(cell, datetime)


@lru_cache(maxsize=256)  # A row's end is usually the next one's start.
def _written(words: str, dates: str) -> datetime:
    with suppress(ValueError):
        if re.match(rf"{_ISO_DAY}($|[T ])", words):
            return datetime.fromisoformat(words)
    clock = _CLOCK.search(words.upper())
    day = datetime.combine(_day(words[: clock.start()] if clock else words, words, dates), time())
    if not clock:
        return day
    hour, minute, second, fraction, half, name, hours, minutes = clock.groups()
    if half and not 1 <= int(hour) <= 12:
        raise ValueError
    whole_hours = int(hour) % 12 if half else int(hour)
    if half == "PM":
        whole_hours += 12
    since = timedelta(
        hours=whole_hours,
        minutes=time(minute=int(minute)).minute,
        seconds=time(second=int(second or 0)).second + float(f"0.{fraction or 0}"),
    )
    if since > DAY:
        raise ValueError
    moment = day + since
    if hours:
        offset = timedelta(hours=int(hours), minutes=int(hours[0] + (minutes or "0")))
        return moment.replace(tzinfo=timezone(offset))
    return moment.replace(tzinfo=_named_zone(name, moment, words)) if name else moment


def _named_zone(name: str, wall: datetime, words: str) -> tzinfo:
    if name in _OFFSETS:
        return timezone(_OFFSETS[name] * HOUR)
    if name not in _WINTER_OFFSETS:
        raise ValueError
    offset = timezone(_WINTER_OFFSETS[name] * HOUR)
    if wall.replace(tzinfo=offset).astimezone(TIME_ZONES["CET"]).dst():
        raise BadCell(f"{quote(words)} is in summer, when {name} could mean two things. Omit it.")
    return offset


def _day(words: str, whole: str, dates: str) -> date:
    words = re.sub(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "", words)
    if match := re.fullmatch(r"(\d{4})([./-]) ?(\d\d?)\2 ?(\d\d?)\.?", words):
        return date(int(match[1]), int(match[3]), int(match[4]))
    if match := re.fullmatch(r"(\d\d?)\.?[ -]([A-Za-z]{3,9})\.?,?[ -](\d{4})", words):
        return date(int(match[3]), _MONTHS.index(match[2][:3].lower()) + 1, int(match[1]))
    if match := re.fullmatch(r"([A-Za-z]{3,9})\.? (\d\d?),? (\d{4})", words):
        return date(int(match[3]), _MONTHS.index(match[1][:3].lower()) + 1, int(match[2]))
    if not (match := re.fullmatch(r"(\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4})\.?", words)):
        raise ValueError
    day, month = int(match[1]), int(match[3])
    year = int(match[4])
    # With dots the day comes first everywhere.
    if dates == MONTH_FIRST or (not dates and match[2] != "." and month > 12):
        day, month = month, day
    elif not dates and match[2] != "." and day <= 12 and day != month:
        both = f"{year}-{month:02}-{day:02} or {year}-{day:02}-{month:02}"
        raise BadCell(f"{quote(whole)} is ambiguous. Write {both}.", DATES)
    if dates and month > 12 >= day:
        raise BadCell(f"{quote(whole)} is no date if dates are {dates}. Correct it.", DATES)
    return date(year, month, day)
