"""Local days and months as spans of UTC. A day has 23, 24 or 25 hours."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo

from documents.formats.periods import Span

DAY = timedelta(days=1)


def local(instant: datetime, zone: tzinfo) -> datetime:
    """Return the instant in local time, or unchanged if that would pass the end of year 9999."""
    try:
        return instant.astimezone(zone)
    except OverflowError:
        return instant


def midnight(day: date, zone: tzinfo) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)


def days_span(first: date, count: int, zone: tzinfo) -> Span:
    return Span(midnight(first, zone), midnight(first + count * DAY, zone))


def next_month(day: date) -> date:
    return (day.replace(day=28) + 4 * DAY).replace(day=1)


def month_span(day: date, zone: tzinfo) -> Span:
    return Span(midnight(day.replace(day=1), zone), midnight(next_month(day), zone))


def wall_clock(instant: datetime, zone: tzinfo) -> datetime:
    """Return what a local clock shows at the instant, as a naive datetime."""
    return local(instant, zone).replace(tzinfo=None, fold=0)


def readings(wall: datetime, zone: tzinfo) -> list[datetime]:
    """Return the instants that a local time can mean: two if the clocks repeat it or skip it."""
    instants = set()
    for fold in (0, 1):
        instants.add(wall.replace(tzinfo=zone, fold=fold).astimezone(UTC))
    return sorted(instants)
