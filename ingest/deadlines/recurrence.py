"""Allocation instances that repeat, at the same times on the local clock."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime
from itertools import count

from dateutil.relativedelta import relativedelta

from documents.formats.allocation import TIME_ZONES, Instance
from documents.formats.common import Interval
from documents.formats.localtime import readings, wall_clock

RHYTHMS = {
    "daily": relativedelta(days=1),
    "weekly": relativedelta(weeks=1),
    "monthly": relativedelta(months=1),
    "yearly": relativedelta(years=1),
}
EARLIER, LATER = "earlier", "later"


class UnclearTime(Exception):
    """A time of an instance does not exist, or happens twice."""

    def __init__(self, wall: datetime) -> None:
        super().__init__(wall)
        self.wall = wall


def shifted(instance: Instance, shift: relativedelta, when_unclear: str) -> Instance:
    """Raises UnclearTime, unless `when_unclear` chooses EARLIER or LATER."""
    zone = TIME_ZONES[instance.time_zone]

    def instant(original: datetime) -> datetime:
        wall = wall_clock(original, zone) + shift
        meant = readings(wall, zone) if shift else [original]
        if meant[1:] and not when_unclear:
            raise UnclearTime(wall)
        return meant[-1 if when_unclear == LATER else 0]

    def moved(interval: Interval) -> Interval:
        return Interval(start=instant(interval.start), end=instant(interval.end))

    return replace(
        instance,
        delivery=moved(instance.delivery),
        allocating=moved(instance.allocating),
        bidding=instance.bidding and moved(instance.bidding),
    )


def repeated(first: Instance, rhythm: str, last_day: date, when_unclear: str) -> Iterator[Instance]:
    """Those whose delivery starts up to and including `last_day`."""
    start = wall_clock(first.delivery.start, TIME_ZONES[first.time_zone])
    for turn in count():
        if (start + RHYTHMS[rhythm] * turn).date() > last_day:
            return
        yield shifted(first, RHYTHMS[rhythm] * turn, when_unclear)


def carried_to(instance: Instance, delivery: Interval, when_unclear: str) -> Instance:
    """The instance as it would be for another delivery period of the same series."""
    zone = TIME_ZONES[instance.time_zone]
    start, end, later = (wall_clock(at, zone) for at in (*instance.delivery.span, delivery.start))
    length = relativedelta(end, start)
    by_months = not (length.days or length.hours or length.minutes)
    shift = relativedelta(later, start) if by_months else relativedelta() + (later - start)
    return replace(shifted(instance, shift, when_unclear), delivery=delivery)
