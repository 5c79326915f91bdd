"""Repeats an allocation instance, and applies one edit to all of its repeats.

The back office's form uses this, so that a year of daily auctions is entered once. Repeats keep
their times on the local clock. A daily auction at 10:00 in Brussels is at 09:00 UTC on 28 March
2026, and at 08:00 UTC on 29 March, when summer time has started.

A local time (`wall` in the code, for the clock on the wall) is unclear if the clocks skip or repeat
it, as with 02:30 on 29 March or 25 October 2026. The functions then raise `UnclearTime`, so that
the form can ask. Its answer comes back as `when_unclear`, which is EARLIER, LATER or empty.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta, tzinfo
from itertools import count, zip_longest
from typing import Any, NamedTuple

from dateutil.relativedelta import relativedelta

from documents.formats.allocation import TIME_ZONES, Instance, Product
from documents.formats.common import Interval
from documents.formats.declaration import Node
from documents.formats.localtime import DAY, readings, wall_clock

RHYTHMS = {
    "daily": relativedelta(days=1),
    "weekly": relativedelta(weeks=1),
    "monthly": relativedelta(months=1),
    "yearly": relativedelta(years=1),
}
PERIODS = ("delivery", "allocating", "bidding")  # These are fields of `Instance`.
EARLIER = "earlier"
LATER = "later"


class _ProductKey(NamedTuple):
    """What tells the products of an instance apart."""

    out_area: str
    in_area: str
    category: str | None
    position: int


class UnclearTime(Exception):
    """A time of an instance does not exist, or happens twice."""

    def __init__(self, wall: datetime) -> None:
        super().__init__(wall)
        self.wall = wall


def _is_unclear(wall: datetime, zone: tzinfo) -> bool:
    return len(readings(wall, zone)) > 1


def _instant(wall: datetime, zone: tzinfo, when_unclear: str) -> datetime:
    """Return the instant that a local time means. Raises UnclearTime."""
    instants = readings(wall, zone)
    if len(instants) > 1 and not when_unclear:
        raise UnclearTime(wall)
    return instants[-1] if when_unclear == LATER else instants[0]


def _add_step(wall: datetime, step: relativedelta) -> datetime:
    """Add a step to a local time. A step in months or years keeps a month's last day the last.

    So a month after 30 April is 31 May.
    """
    if step.months or step.years:
        is_last_day_of_month = (wall + DAY).day == 1
        if is_last_day_of_month:
            return wall + step + relativedelta(day=31)  # In a shorter month, this is its last day.
    return wall + step


def repeated(first: Instance, rhythm: str, last_day: date, when_unclear: str) -> Iterator[Instance]:
    """Yield `first` and its repeats, for as long as their delivery starts by `last_day`.

    Raises UnclearTime, unless `when_unclear` chooses EARLIER or LATER.
    """
    first_start = wall_clock(first.delivery.start, TIME_ZONES[first.time_zone])
    for number in count():
        # Each is counted from the first, so that 30 January comes back as 30 March after February.
        step = RHYTHMS[rhythm] * number
        if _add_step(first_start, step).date() > last_day:
            return
        if number == 0:
            yield first
        else:
            yield _repeat(first, step, when_unclear)


def _repeat(first: Instance, step: relativedelta, when_unclear: str) -> Instance:
    """Return the instance that comes one step, such as three months, after the first."""
    zone = TIME_ZONES[first.time_zone]
    delivery_start = _add_step(wall_clock(first.delivery.start, zone), step)
    delivery_end = _add_step(wall_clock(first.delivery.end, zone), step)
    delivery = Interval(
        start=_instant(delivery_start, zone, when_unclear),
        end=_instant(delivery_end, zone, when_unclear),
    )

    # The auction moves as a whole, or a short month could put its end before its start. One from
    # 30 January 14:00 to 31 January 10:00 would start and end on 28 February.
    opening = wall_clock(first.allocating.start, zone)
    shift = _add_step(opening, step) - opening
    allocating = _shifted(first.allocating, shift, zone, when_unclear)
    bidding = None
    if first.bidding:
        bidding = _shifted(first.bidding, shift, zone, when_unclear)
    return replace(first, delivery=delivery, allocating=allocating, bidding=bidding)


def _shifted(period: Interval, shift: timedelta, zone: tzinfo, when_unclear: str) -> Interval:
    """Return an auction's period, moved on the local clock."""
    wall_start = wall_clock(period.start, zone) + shift
    wall_end = wall_clock(period.end, zone) + shift
    start = _instant(wall_start, zone, when_unclear)
    end = _instant(wall_end, zone, when_unclear)
    if _is_unclear(wall_start, zone) or _is_unclear(wall_end, zone):
        # The period keeps its length. Otherwise 02:30 to 03:00 could end before it starts.
        end = start + (wall_end - wall_start)
    return Interval(start=start, end=end)


def changed_alike(
    other: Instance, before: Instance, after: Instance, when_unclear: str
) -> Instance:
    """Return `other` with the change from `before` to `after`. Its times move by as much.

    If Monday's auction is moved from 10:00 to 10:30, Tuesday's moves from 11:00 to 11:30. What the
    edit left alone stays as `other` has it, and so does whether `other` is cancelled.
    """
    zone = TIME_ZONES[after.time_zone]

    def moved(time: datetime, old: datetime, new: datetime) -> datetime:
        shift = wall_clock(new, zone) - wall_clock(old, zone)
        return _instant(wall_clock(time, zone) + shift, zone, when_unclear)

    def moved_period(period: Interval, old: Interval, new: Interval) -> Interval:
        # A time that has not moved is kept as it is, so that nobody is asked what it means.
        start, end = period.span
        if wall_clock(new.start, zone) != wall_clock(old.start, zone):
            start = moved(start, old.start, new.start)
        if wall_clock(new.end, zone) != wall_clock(old.end, zone):
            end = moved(end, old.end, new.end)
        return Interval(start=start, end=end)

    delivery = moved_period(other.delivery, before.delivery, after.delivery)
    allocating = moved_period(other.allocating, before.allocating, after.allocating)
    if after.bidding == before.bidding:
        bidding = other.bidding
    elif after.bidding is None:
        bidding = None
    elif before.bidding and other.bidding:
        bidding = moved_period(other.bidding, before.bidding, after.bidding)
    else:
        # A bidding period that is new is placed against the allocation period.
        bidding = Interval(
            start=moved(other.allocating.start, before.allocating.start, after.bidding.start),
            end=moved(other.allocating.end, before.allocating.end, after.bidding.end),
        )

    return replace(
        other,
        delivery=delivery,
        allocating=allocating,
        bidding=bidding,
        products=_products_changed_alike(other.products, before.products, after.products),
        **_changed_fields(before, after, ignoring=("cancelled", "products", *PERIODS)),
    )


def _changed_fields(before: Node, after: Node, ignoring: Sequence[str] = ()) -> dict[str, Any]:
    """Return the new value of each field that an edit has changed."""
    changes = {}
    for name, value in vars(after).items():
        if name not in ignoring and value != getattr(before, name):
            changes[name] = value
    return changes


def _key_of(product: Product) -> _ProductKey:
    return _ProductKey(product.out_area, product.in_area, product.category, product.position)


def paired_products(
    before: Sequence[Product], after: Sequence[Product]
) -> list[tuple[Product | None, Product | None]]:
    """Pair each product with what became of it. None stands for one that came or went.

    Products with the same direction, category and round are the same. The rest pair off in order.
    """
    old_by_key = {_key_of(product): product for product in before}
    new_by_key = {_key_of(product): product for product in after}

    pairs: list[tuple[Product | None, Product | None]] = []
    removed = []
    for key, old in old_by_key.items():
        if key in new_by_key:
            pairs.append((old, new_by_key[key]))
        else:
            removed.append(old)
    added = []
    for key, new in new_by_key.items():
        if key not in old_by_key:
            added.append(new)
    pairs.extend(zip_longest(removed, added))
    return pairs


def _products_changed_alike(
    products: Sequence[Product], before: Sequence[Product], after: Sequence[Product]
) -> tuple[Product, ...]:
    """Return another instance's products, with only the changes from `before` to `after`."""
    by_key = {_key_of(product): product for product in products}
    for old, new in paired_products(before, after):
        if old is None:
            assert new is not None
            by_key.setdefault(_key_of(new), new)
            continue
        key = _key_of(old)
        if key not in by_key:
            continue  # This instance never had the product that was edited.
        if new is None:
            del by_key[key]
        else:
            by_key[key] = replace(by_key[key], **_changed_fields(old, new))
    return tuple(by_key.values())
