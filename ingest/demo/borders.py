"""Fictional results of weekly auctions on several borders, and countertrading on them."""

import random
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

from documents.formats import allocation, items, network
from documents.formats.capacity import CAPACITY
from documents.formats.localtime import DAY
from documents.formats.notice import Notice, Series, Step, Terms
from documents.formats.periods import HOUR, Resolution
from ingest.demo import cast
from ingest.demo.outages import WEEK, History, first_revision

_ITEMS = ("offered_capacity", "already_allocated", "use_of_capacity", "auction_revenue")


def auctioned(seed: str, line: cast.GridLine, monday: datetime) -> Iterator[Notice]:
    """Yield a week's capacity data, as another platform would have published it."""
    tag = f"{seed}-w{line.mw}-{monday:%y%m%d}"
    for name in _ITEMS:
        item = items.ITEMS[name]
        series = []
        directions = (line.ends, line.ends[::-1])
        for number, (here, there) in enumerate(directions, 1):
            steps = _daily_steps(f"{tag} {number}", line, monday, 900 // number)[name]
            terms = Terms(
                measure=None if item.money else "MAW",
                currency=None if item.in_advance else "EUR",
                price_measure="MWH" if item.priced else None,
                auction_type=allocation.EXPLICIT,
                contract="A02",
            )
            series.append(
                Series(
                    mrid=str(number),
                    business_type=item.business_type,
                    start_at=monday,
                    end_at=monday + WEEK,
                    out_area=here,
                    in_area=there,
                    terms=terms,
                    steps=tuple(steps),
                )
            )
        yield Notice(
            kind=CAPACITY.kind,
            sender=cast.GRID_OPERATOR,
            mrid=f"{tag}-{item.business_type}",
            number=1,
            type=item.document_type,
            status="active",
            created_at=monday - (6 if item.in_advance else 4) * DAY + 10 * HOUR,
            start_at=monday,
            end_at=monday + WEEK,
            series=tuple(series),
        )


def _daily_steps(
    seed: str, line: cast.GridLine, monday: datetime, highest_cents: int
) -> dict[str, list[Step]]:
    """Return one direction's steps by item. They are drawn together, so that they agree."""
    rng = random.Random(seed)
    already_allocated = line.mw * rng.choice((10, 15, 20)) // 100
    steps: dict[str, list[Step]] = {name: [] for name in _ITEMS}
    for day in range(7):
        start = monday + day * DAY
        end = start + DAY
        offered = line.mw * rng.randint(55, 80) // 1000 * 10  # This is 55 to 80%, in tens of MW.
        sold = offered * rng.randint(80, 100) // 100
        price = Decimal(rng.randint(5, highest_cents)) / 100
        revenue = Step(start, end, amount=sold * price, resolution=Resolution(minutes=60))
        steps["offered_capacity"].append(Step(start, end, offered))
        steps["already_allocated"].append(Step(start, end, already_allocated))
        steps["use_of_capacity"].append(Step(start, end, sold, price=price))
        steps["auction_revenue"].append(revenue)
    return steps


def countertraded(seed: str, line: cast.GridLine, monday: datetime) -> Iterator[History]:
    mrid = f"{seed}-trade{line.mw}-{monday:%y%m%d}"
    rng = random.Random(mrid)
    if rng.random() < 0.35:
        start = monday + HOUR * rng.randrange(150)
        here, there = rng.sample(line.ends, 2)
        step = Step(start, start + HOUR * rng.randint(4, 16), Decimal(50 * rng.randint(2, 12)))
        series = Series(
            mrid="1",
            business_type="B03",
            start_at=start,
            end_at=step.end_at,
            out_area=here,
            in_area=there,
            terms=Terms(measure="MAW"),
            steps=(step,),
        )
        created = step.end_at + HOUR / 2
        yield [
            first_revision(mrid, cast.GRID_OPERATOR, network.COUNTERTRADING, created, None, series)
        ]
