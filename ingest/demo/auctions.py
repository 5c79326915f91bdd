"""A fictional daily auction, with data that is on time, late or missing, and days called off."""

import random
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import pairwise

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


def uploads(now: datetime, portal: str, seed: int) -> Iterator[tuple[datetime, str, bytes]]:
    """Yield the time, mRID and XML of each upload. The day of the week decides what goes wrong."""
    for day in (now.date() + n * DAY for n in DAYS):
        instance, tag = _instance(day, seed), f"demo{seed}-{day:%y%m%d}"
        gate = instance.allocating.start
        yield _configuration(instance, f"{tag}-calendar", gate - 20 * DAY, portal)
        if day.weekday() == 6:
            cancelled = replace(instance, cancelled=allocation.YES)
            yield _configuration(cancelled, f"{tag}-cancelled", gate - 10 * DAY, portal)
            continue
        notices = []
        for item in (items.ITEMS[name] for name in _OWED):
            at = gate - 3 * HOUR if item.in_advance else gate + HOUR
            if item.money and day.weekday() in (1, 4):
                notices.append(_delay(instance, item, f"{tag}-delay", at, portal))
                continue
            late = item.in_advance and day.weekday() in (0, 3)
            notices.append(_data(instance, item, tag, gate - HOUR / 2 if late else at))
        for notice in notices:
            yield notice.created_at, notice.mrid, drafting.as_upload(notice)


def _instance(day: date, seed: int) -> Instance:
    start, end = days_span(day, 1, allocation.TIME_ZONES["CET"])
    gate, ends = start - timedelta(hours=14), cast.LINES[0].ends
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
        products=tuple(
            Product(
                position=1, name="Hourly", in_area=a, out_area=b, currency="EUR", category="A04"
            )
            for a, b in (ends, ends[::-1])
        ),
    )


def _configuration(
    instance: Instance, mrid: str, at: datetime, portal: str
) -> tuple[datetime, str, bytes]:
    return (
        at,
        mrid,
        allocation.as_upload([instance], mrid, at, sender=cast.GRID_OPERATOR, receiver=portal),
    )


def _about(instance: Instance, kind: str, mrid: str, type: str, at: datetime) -> Notice:
    """Return a notice without series that covers the instance's delivery period."""
    start, end = instance.delivery.span
    return Notice(
        kind=kind, sender=cast.GRID_OPERATOR, mrid=mrid, number=1, type=type, status="active",
        created_at=at, start_at=start, end_at=end,
    )  # fmt: skip


def _data(instance: Instance, item: items.Item, tag: str, at: datetime) -> Notice:
    start, end = instance.delivery.span
    series = []
    for number, product in enumerate(instance.products, 1):
        dice, steps = random.Random(f"{tag} {number}"), []
        edges = [*(start + 4 * n * HOUR for n in range(6)), end]
        for span in pairwise(edges):
            mw, price = Decimal(50 * dice.randint(12, 40)), Decimal(dice.randint(1, 400)) / 100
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
