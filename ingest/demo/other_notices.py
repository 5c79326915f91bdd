"""Fictional market information and network documents."""

import random
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal

from documents.formats import network
from documents.formats.areas import market_time
from documents.formats.localtime import DAY, month_span
from documents.formats.notice import Cause, Notice, Series, Step, Terms
from documents.formats.periods import HOUR, Resolution
from ingest.demo import cast
from ingest.demo.outages import Story, first_notice, revised

_NEWS = (
    "Low water on the river Lethe may limit coal deliveries to fictional plants.",
    "A strike is announced at several fictional plants. Output may fall at short notice.",
    "Test runs of the fictional Rainbow Bridge HVDC link may move flows without warning.",
    "Warm cooling water may limit the output of the fictional Cockaigne plant.",
)


def information(seed: str, monday: datetime) -> Iterator[Story]:
    dice = random.Random(f"{seed} news {monday:%F}")
    if dice.random() > 0.35:
        return
    start = monday + DAY * dice.randrange(7) + 5 * HOUR
    created = start - DAY * dice.randint(2, 20)
    story = [
        Notice(
            kind="market-information",
            sender=dice.choice((cast.GRID_OPERATOR, *cast.PRODUCERS)),
            mrid=f"{seed}-news-{monday:%y%m%d}",
            number=1,
            type="B47",
            status="active",
            created_at=created,
            announced_at=created,
            start_at=start,
            end_at=start + DAY * dice.randint(2, 12) if dice.random() < 0.85 else None,
            reasons=(Cause("A95", dice.choice(_NEWS)),),
        )
    ]
    if story[0].end_at and dice.random() < 0.4:
        revised(story, start - HOUR, 2 * DAY, dice.choice(("active", "active", "cancelled")))
    yield story


def _series(business: str, line: cast.Line, terms: Terms, steps: list[Step]) -> Series:
    return Series(
        mrid=business,
        business_type=business,
        start_at=steps[0].start_at,
        end_at=steps[-1].end_at,
        out_area=line.ends[0],
        in_area=line.ends[1],
        terms=terms,
        steps=tuple(steps),
    )


def measures(seed: str, monday: datetime) -> Iterator[Story]:
    """Yield the week's redispatch or countertrading notice, if it has one."""
    dice = random.Random(f"{seed} measures {monday:%F}")
    if dice.random() > 0.7:
        return
    line, start = dice.choice(cast.LINES), monday + HOUR * dice.randrange(160)
    redispatch = dice.random() < 0.6
    resolution = Resolution(minutes=15) if redispatch else None
    steps = [
        Step(start + n * HOUR, start + (n + 1) * HOUR, Decimal(25 * level), resolution=resolution)
        for n, level in enumerate(dice.sample(range(1, 12), dice.randint(2, 6)))
    ]
    terms = Terms(measure="MWH" if redispatch else "MAW", direction=dice.choice(("A01", "A02")))
    series = replace(
        _series("A46" if redispatch else "B03", line, terms, steps), reasons=(Cause("B24"),)
    )
    if redispatch:
        series = replace(series, assets=(line.asset,))
    type = network.REDISPATCH if redispatch else network.COUNTERTRADING
    created = series.end_at + timedelta(minutes=dice.choice((12, 25, 40, 55, 130)))
    yield [
        first_notice(
            f"{seed}-measure-{monday:%y%m%d}", cast.GRID_OPERATOR, type, created, None, series
        )
    ]


def costs_and_plans(seed: str, month: datetime) -> Iterator[Story]:
    dice, line = random.Random(f"{seed} costs {month:%F}"), cast.LINES[0]
    span = month_span(month.date(), market_time(line.ends[0]))
    first, second = (Decimal(dice.randrange(10**7, 10**8)) / 100 for _ in range(2))
    series = [
        replace(
            _series(
                business,
                line,
                Terms(currency="EUR"),
                [Step(*span, amount=cost, resolution=Resolution(1))],
            ),
            in_area=line.ends[0],
        )
        for business, cost in (("A46", first), ("B03", second), ("B04", first + second))
    ]
    mrid = f"{seed}-costs-{month:%y%m}"
    yield [
        first_notice(mrid, cast.GRID_OPERATOR, network.COSTS, span.end + 19 * DAY, None, *series)
    ]

    year = month.replace(month=1) - HOUR
    years = [
        Step(year + n * 365 * DAY, year + (n + 1) * 365 * DAY, Decimal(n * 350)) for n in range(3)
    ]
    terms = Terms(measure="MAW", completed_on=years[-1].start_at.date())
    plan = replace(_series("B01", cast.LINES[2], terms, years), assets=(cast.LINES[2].asset,))
    yield [
        first_notice(
            f"{seed}-plan-{month:%Y}", cast.GRID_OPERATOR, network.EXPANSION, year, None, plan
        )
    ]
