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
from ingest.tables.files.raw_rows import DayAndTime, spelt_out

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_OFFSETS = {"Z": 0, "UTC": 0, "GMT": 0, "WEST": 1, "BST": 1, "CEST": 2, "MESZ": 2, "EEST": 3}
# People also write these for the zone as a whole, with its summer time.
_WINTER_OFFSETS = {"WET": 0, "CET": 1, "MEZ": 1, "EET": 2}
# This matches the end of a text such as "1 June 2026, 8:30 PM CEST", after the date.
_CLOCK = re.compile(
    r"(?:T|,? )(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)? ?(?P<half>[AP]M)? ?"
    r"(?:(?P<zone>[A-Z]{1,4})|(?:UTC|GMT)?(?P<offset_hours>[+-]\d\d):?(?P<offset_minutes>\d\d)?)?$"
)
_ISO_DAY = r"\d{4}-?\d\d-?\d\d"


class Unclear(BadCell):
    """A local time that the clocks repeat or skip."""

    def __init__(self, wall: datetime, zone: tzinfo) -> None:
        first, second = readings(wall, zone)
        first_spelling = first.astimezone(zone).isoformat(timespec="minutes")
        second_spelling = second.astimezone(zone).isoformat(timespec="minutes")
        spellings = f"{first_spelling} or {second_spelling}"
        twice = wall_clock(first, zone) == wall
        cause = "happens twice, as the clocks go back" if twice else "is skipped by the clocks"
        super().__init__(f"{wall:%Y-%m-%d %H:%M} {cause}. Write {spellings}.")
        self.wall = wall


def instant(cell: object, zone: tzinfo, dates: str = "") -> datetime:
    """Return a cell as a UTC time. A date means its midnight; a time without an offset is local."""
    moment = stated(cell, dates)
    if moment.tzinfo:
        return moment.astimezone(UTC)
    instants = readings(moment, zone)
    if len(instants) > 1:
        raise Unclear(moment, zone)
    return instants[0]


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
    """Return the time in a text. Raises ValueError if it is none, and BadCell if it is in doubt."""
    with suppress(ValueError):  # ISO dates with "24:00" or a zone's name are read below.
        if re.match(rf"{_ISO_DAY}($|[T ])", words):
            return datetime.fromisoformat(words)

    clock = _CLOCK.search(words.upper())
    day_words = words[: clock.start()] if clock else words
    midnight = datetime.combine(_day(day_words, words, dates), time())
    if not clock:
        return midnight

    moment = midnight + _since_midnight(clock)
    if clock["offset_hours"]:
        sign = clock["offset_hours"][0]  # In -03:30, the minutes are negative too.
        minutes = int(sign + (clock["offset_minutes"] or "0"))
        offset = timedelta(hours=int(clock["offset_hours"]), minutes=minutes)
        return moment.replace(tzinfo=timezone(offset))
    if clock["zone"]:
        return moment.replace(tzinfo=_named_zone(clock["zone"], moment, words))
    return moment


def _since_midnight(clock: re.Match[str]) -> timedelta:
    """Return a time of day as a length, so that it can be 24:00. Raises ValueError."""
    hour = int(clock["hour"])
    minute = int(clock["minute"])
    second = int(clock["second"] or 0)
    if minute > 59 or second > 59:
        raise ValueError
    if clock["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour %= 12  # 12 AM is midnight, and 12 PM is noon.
        if clock["half"] == "PM":
            hour += 12
    fraction = float(f"0.{clock['fraction'] or 0}")
    length = timedelta(hours=hour, minutes=minute, seconds=second + fraction)
    if length > DAY:
        raise ValueError
    return length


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
    """Return the date in `words`. `whole` is all of the cell's text, for a fault to quote."""
    words = re.sub(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "", words)

    match = re.fullmatch(r"(\d{4})([./-]) ?(\d\d?)\2 ?(\d\d?)\.?", words)  # 2026/1/31
    if match:
        year, _, month, day = match.groups()
        return date(int(year), int(month), int(day))

    match = re.fullmatch(r"(\d\d?)\.?[ -]([A-Za-z]{3,9})\.?,?[ -](\d{4})", words)  # 31 Jan 2026
    if match:
        day, month, year = match.groups()
        return date(int(year), _month_number(month), int(day))

    match = re.fullmatch(r"([A-Za-z]{3,9})\.? (\d\d?),? (\d{4})", words)  # Jan 31, 2026
    if match:
        month, day, year = match.groups()
        return date(int(year), _month_number(month), int(day))

    match = re.fullmatch(r"(\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4})\.?", words)  # 31/01/2026
    if match:
        return _day_with_year_last(match, whole, dates)
    raise ValueError


def _month_number(name: str) -> int:
    return _MONTHS.index(name[:3].lower()) + 1


def _day_with_year_last(match: re.Match[str], whole: str, dates: str) -> date:
    """Return a date that may have its day or its month first.

    Unless `dates` says which, 03/04/2026 is refused. 13/04/2026 and 04/13/2026 can each mean only
    one day, and with dots, as in 03.04.2026, the day comes first everywhere.
    """
    day, month = int(match[1]), int(match[3])  # They are swapped below if the month is first.
    year = int(match[4])
    order_is_unknown = not dates and match[2] != "."
    if dates == MONTH_FIRST or (order_is_unknown and month > 12):
        day, month = month, day
    elif order_is_unknown and day <= 12 and day != month:
        both = f"{year}-{month:02}-{day:02} or {year}-{day:02}-{month:02}"
        raise BadCell(f"{quote(whole)} is ambiguous. Write {both}.", DATES)
    if dates and month > 12 and day <= 12:
        raise BadCell(f"{quote(whole)} is no date if dates are {dates}. Correct it.", DATES)
    return date(year, month, day)
