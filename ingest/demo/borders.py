"""Fictional results of weekly auctions on several borders, and countertrading on them."""

import random
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from itertools import pairwise

from documents.formats import allocation, items, network
from documents.formats.capacity import CAPACITY
from documents.formats.localtime import DAY
from documents.formats.notice import Notice, Series, Step, Terms
from documents.formats.periods import HOUR, Resolution
from ingest.demo import cast
from ingest.demo.outages import WEEK, Story, first_notice

_ITEMS = ("offered_capacity", "already_allocated", "use_of_capacity", "auction_revenue")


def auctioned(seed: str, line: cast.Line, monday: datetime) -> Iterator[Notice]:
    """Yield a week's capacity data, as another platform would have published it."""
    tag, edges = f"{seed}-w{line.mw}-{monday:%y%m%d}", [monday + n * DAY for n in range(8)]
    for item in map(items.ITEMS.__getitem__, _ITEMS):
        series = []
        for number, (here, there) in enumerate((line.ends, line.ends[::-1]), 1):
            dice, steps = random.Random(f"{tag} {number}"), []
            held = line.mw * dice.choice((10, 15, 20)) // 100
            for span in pairwise(edges):
                offered = line.mw * dice.randint(55, 80) // 1000 * 10
                sold, price = (
                    offered * dice.randint(80, 100) // 100,
                    Decimal(dice.randint(5, 900 // number)) / 100,
                )
                figures = {
                    "offered_capacity": Step(*span, offered),
                    "already_allocated": Step(*span, held),
                    "use_of_capacity": Step(*span, sold, price=price),
                    "auction_revenue": Step(
                        *span, amount=sold * price, resolution=Resolution(minutes=60)
                    ),
                }
                steps.append(figures[item.name])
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


def countertraded(seed: str, line: cast.Line, monday: datetime) -> Iterator[Story]:
    mrid = f"{seed}-trade{line.mw}-{monday:%y%m%d}"
    if (dice := random.Random(mrid)).random() < 0.35:
        start, (here, there) = monday + HOUR * dice.randrange(150), dice.sample(line.ends, 2)
        step = Step(start, start + HOUR * dice.randint(4, 16), Decimal(50 * dice.randint(2, 12)))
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
            first_notice(mrid, cast.GRID_OPERATOR, network.COUNTERTRADING, created, None, series)
        ]
