"""A fictional daily auction, with data that is on time, late or missing, and days called off."""

import random
from calendar import FRIDAY, MONDAY, SUNDAY, THURSDAY, TUESDAY
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from documents.formats import allocation, items, problem
from documents.formats.allocation import Instance, Product
from documents.formats.common import Interval
from documents.formats.envelope import AGGREGATOR, SYSTEM_OPERATOR
from documents.formats.localtime import DAY, days_span
from documents.formats.notice import Cause, Notice, Problem, Series, Step, Terms
from documents.formats.periods import HOUR, Resolution
from ingest import drafting
from ingest.demo import cast

DAYS = range(-6, 7)
_OWED = ("offered_capacity", "use_of_capacity", "auction_revenue")


class AuctionUpload(NamedTuple):
    sent_at: datetime
    mrid: str
    xml: bytes


def uploads(now: datetime, portal: str, seed: int) -> Iterator[AuctionUpload]:
    """Yield the uploads for the days around `now`. The day of the week decides what goes wrong."""
    for offset in DAYS:
        yield from _uploads_for(now.date() + offset * DAY, portal, seed)


def _uploads_for(day: date, portal: str, seed: int) -> Iterator[AuctionUpload]:
    instance = _instance(day, seed)
    tag = f"demo{seed}-{day:%y%m%d}"
    gate = instance.allocating.start
    yield _configuration(instance, f"{tag}-calendar", gate - 20 * DAY, portal)
    if day.weekday() == SUNDAY:
        cancelled = replace(instance, cancelled=allocation.YES)
        yield _configuration(cancelled, f"{tag}-cancelled", gate - 10 * DAY, portal)
        return

    for name in _OWED:
        item = items.ITEMS[name]
        in_time = gate - 3 * HOUR if item.in_advance else gate + HOUR
        if item.money and day.weekday() in (TUESDAY, FRIDAY):
            notice = _delay(instance, item, f"{tag}-delay", in_time, portal)
        elif item.in_advance and day.weekday() in (MONDAY, THURSDAY):
            notice = _data(instance, item, tag, gate - HOUR / 2)  # This is half an hour late.
        else:
            notice = _data(instance, item, tag, in_time)
        yield AuctionUpload(notice.created_at, notice.mrid, drafting.as_upload(notice))


def _instance(day: date, seed: int) -> Instance:
    start, end = days_span(day, 1, allocation.TIME_ZONES["CET"])
    gate = start - timedelta(hours=14)
    here, there = cast.LINES[0].ends
    return Instance(
        name=f"DEMO{seed}-BE-FR-D",
        description="A fictional daily auction",
        auction_type=allocation.EXPLICIT,
        contract="A01",
        time_zone="CET",
        delivery=Interval(start=start, end=end),
        allocating=Interval(start=gate, end=gate + HOUR / 2),
        offered_capacity=cast.GRID_OPERATOR,
        use_of_capacity=cast.GRID_OPERATOR,
        auction_revenue=cast.GRID_OPERATOR,
        products=(_product(here, there), _product(there, here)),
    )


def _product(in_area: str, out_area: str) -> Product:
    return Product(
        position=1,
        name="Hourly",
        in_area=in_area,
        out_area=out_area,
        currency="EUR",
        category="A04",
    )


def _configuration(instance: Instance, mrid: str, at: datetime, portal: str) -> AuctionUpload:
    xml = allocation.as_upload([instance], mrid, at, sender=cast.GRID_OPERATOR, receiver=portal)
    return AuctionUpload(at, mrid, xml)


def _about(instance: Instance, kind: str, mrid: str, type: str, at: datetime) -> Notice:
    """Return a notice without series that covers the instance's delivery period."""
    start, end = instance.delivery.span
    return Notice(
        kind=kind,
        sender=cast.GRID_OPERATOR,
        mrid=mrid,
        number=1,
        type=type,
        status="active",
        created_at=at,
        start_at=start,
        end_at=end,
    )


def _data(instance: Instance, item: items.Item, tag: str, at: datetime) -> Notice:
    start, end = instance.delivery.span
    series = []
    for number, product in enumerate(instance.products, 1):
        rng = random.Random(f"{tag} {number}")
        starts = [start + hour * HOUR for hour in range(0, 24, 4)]
        steps = []
        for span in pairwise([*starts, end]):
            mw = Decimal(50 * rng.randint(12, 40))
            price = Decimal(rng.randint(1, 400)) / 100
            if item.money:
                steps.append(Step(*span, amount=mw * price, resolution=Resolution(minutes=60)))
            else:
                steps.append(Step(*span, mw, price=None if item.in_advance else price))
        terms = Terms(
            measure=None if item.money else "MAW",
            currency=None if item.in_advance else "EUR",
            price_measure=None if item.in_advance or item.money else "MWH",
            auction=instance.name,
            auction_type=instance.auction_type,
            contract=instance.contract,
            category=product.category,
            position=product.position,
        )
        series.append(
            Series(
                mrid=str(number),
                business_type=item.business_type,
                start_at=start,
                end_at=end,
                in_area=product.in_area,
                out_area=product.out_area,
                terms=terms,
                steps=tuple(steps),
            )
        )
    notice = _about(instance, "capacity", f"{tag}-{item.business_type}", item.document_type, at)
    return replace(notice, series=tuple(series))


def _delay(instance: Instance, item: items.Item, mrid: str, at: datetime, portal: str) -> Notice:
    return replace(
        _about(instance, "problem", mrid, problem.TROUBLE_SHOOTING, at),
        reasons=(Cause(problem.DELAYED, "The fictional settlement system is down."),),
        problem=Problem(
            receiver=portal,
            sender_role=SYSTEM_OPERATOR,
            receiver_role=AGGREGATOR,
            expected_type=item.document_type,
            expected_at=at + HOUR / 2,
            delivery_at=at + 6 * HOUR,
        ),
    )
