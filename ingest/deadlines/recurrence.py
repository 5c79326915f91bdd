"""Allocation instances that repeat, at the same times on the local clock."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, tzinfo
from functools import partial
from itertools import count, zip_longest
from typing import Any, cast

from dateutil.relativedelta import relativedelta

from documents.formats.allocation import TIME_ZONES, Instance, Product
from documents.formats.common import Interval
from documents.formats.localtime import DAY, readings, wall_clock

RHYTHMS = {
    "daily": relativedelta(days=1),
    "weekly": relativedelta(weeks=1),
    "monthly": relativedelta(months=1),
    "yearly": relativedelta(years=1),
}
PERIODS = ("delivery", "allocating", "bidding")
EARLIER, LATER = "earlier", "later"


class UnclearTime(Exception):
    """A time of an instance does not exist, or happens twice."""

    def __init__(self, wall: datetime) -> None:
        super().__init__(wall)
        self.wall = wall


def _instant(wall: datetime, zone: tzinfo, when_unclear: str) -> datetime:
    meant = readings(wall, zone)
    if meant[1:] and not when_unclear:
        raise UnclearTime(wall)
    return meant[-1 if when_unclear == LATER else 0]


def _stepped(wall: datetime, step: relativedelta) -> datetime:
    """Add a step to a local time. A step in months or years keeps a month's last day the last."""
    to_month_end = (step.months or step.years) and (wall + DAY).day == 1
    return wall + step + (relativedelta(day=31) if to_month_end else relativedelta())


def _with_times(instance: Instance, time_of: Callable[[str, int], datetime]) -> Instance:
    """Return the instance with the start and end of each period taken from `time_of`.

    `time_of` takes a period's name, and 0 for its start or 1 for its end.
    """
    periods: dict[str, Any] = {
        name: Interval(start=time_of(name, 0), end=time_of(name, 1))
        for name in PERIODS
        if getattr(instance, name)
    }
    return replace(instance, **periods)


def _wall(instance: Instance, period: str, edge: int, zone: tzinfo) -> datetime:
    return wall_clock(getattr(instance, period).span[edge], zone)


def repeated(first: Instance, rhythm: str, last_day: date, when_unclear: str) -> Iterator[Instance]:
    """Yield `first` and its repeats, for as long as their delivery starts by `last_day`.

    Raises UnclearTime, unless `when_unclear` chooses EARLIER or LATER.
    """
    zone = TIME_ZONES[first.time_zone]
    opening = _wall(first, "allocating", 0, zone)

    def time_of(step: relativedelta, period: str, edge: int) -> datetime:
        wall = _wall(first, period, edge, zone)
        if period == "delivery":
            return _instant(_stepped(wall, step), zone, when_unclear)
        # The auction moves as a whole, or a short month could put its end before its start.
        shift = _stepped(opening, step) - opening
        start, end = (_wall(first, period, n, zone) + shift for n in (0, 1))
        if edge and any(readings(time, zone)[1:] for time in (start, end)):
            # Where the clocks skip or repeat one of its ends, the period keeps its length.
            _instant(end, zone, when_unclear)  # This asks, unless the choice has been made.
            return _instant(start, zone, when_unclear) + (end - start)
        return _instant(wall + shift, zone, when_unclear)

    for step in (RHYTHMS[rhythm] * turn for turn in count()):
        if _stepped(_wall(first, "delivery", 0, zone), step).date() > last_day:
            return
        yield _with_times(first, partial(time_of, step)) if step else first


def changed_alike(
    other: Instance, before: Instance, after: Instance, when_unclear: str
) -> Instance:
    """Return `other` with the change from `before` to `after`. Its times move by as much."""
    zone = TIME_ZONES[after.time_zone]
    changes = {
        name: value
        for name, value in vars(after).items()
        if name not in ("cancelled", "products", *PERIODS) and value != getattr(before, name)
    }
    changes["products"] = _products_alike(other.products, before.products, after.products)

    def time_of(period: str, edge: int) -> datetime:
        # A bidding period that is new is placed against the allocation period.
        known = period if getattr(before, period) and getattr(other, period) else "allocating"
        moved = _wall(after, period, edge, zone) - _wall(before, known, edge, zone)
        if known == period and not moved:
            return cast(datetime, getattr(other, period).span[edge])
        return _instant(_wall(other, known, edge, zone) + moved, zone, when_unclear)

    if after.bidding == before.bidding:
        timed = _with_times(replace(other, bidding=None), time_of)
        return replace(timed, bidding=other.bidding, **changes)
    return replace(_with_times(replace(other, bidding=after.bidding), time_of), **changes)


def _identity(product: Product) -> tuple[object, ...]:
    return product.out_area, product.in_area, product.category, product.position


def paired_products(
    before: Sequence[Product], after: Sequence[Product]
) -> list[tuple[Product | None, Product | None]]:
    """Pair each product with what became of it. None stands for one that came or went.

    Products with the same direction, category and round are the same. The rest pair off in order.
    """
    old, new = ({_identity(one): one for one in products} for products in (before, after))
    gone = [one for key, one in old.items() if key not in new]
    come = [one for key, one in new.items() if key not in old]
    return [*((old[key], new[key]) for key in old if key in new), *zip_longest(gone, come)]


def _products_alike(
    own: Sequence[Product], before: Sequence[Product], after: Sequence[Product]
) -> tuple[Product, ...]:
    """Return another instance's products, with only the changes from `before` to `after`."""
    products: dict[tuple[object, ...], Product | None] = {_identity(one): one for one in own}
    for old, new in paired_products(before, after):
        if old is None:
            assert new is not None
            products.setdefault(_identity(new), new)
        elif mine := products.get(_identity(old)):
            changes = {n: v for n, v in vars(new).items() if v != getattr(old, n)} if new else {}
            products[_identity(old)] = replace(mine, **changes) if new else None
    return tuple(filter(None, products.values()))
