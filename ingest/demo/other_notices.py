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
from ingest.demo.outages import History, add_revision, first_revision

_NEWS = (
    "Low water on the river Lethe may limit coal deliveries to fictional plants.",
    "A strike is announced at several fictional plants. Output may fall at short notice.",
    "Test runs of the fictional Rainbow Bridge HVDC link may move flows without warning.",
    "Warm cooling water may limit the output of the fictional Cockaigne plant.",
)


def information(seed: str, monday: datetime) -> Iterator[History]:
    rng = random.Random(f"{seed} news {monday:%F}")
    if rng.random() > 0.35:
        return
    start = monday + DAY * rng.randrange(7) + 5 * HOUR
    created = start - DAY * rng.randint(2, 20)
    history = [
        Notice(
            kind="market-information",
            sender=rng.choice((cast.GRID_OPERATOR, *cast.PRODUCERS)),
            mrid=f"{seed}-news-{monday:%y%m%d}",
            number=1,
            type="B47",
            status="active",
            created_at=created,
            announced_at=created,
            start_at=start,
            end_at=start + DAY * rng.randint(2, 12) if rng.random() < 0.85 else None,
            reasons=(Cause("A95", rng.choice(_NEWS)),),
        )
    ]
    if history[0].end_at and rng.random() < 0.4:
        add_revision(history, start - HOUR, 2 * DAY, rng.choice(("active", "active", "cancelled")))
    yield history


def _series(business: str, line: cast.GridLine, terms: Terms, steps: list[Step]) -> Series:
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


def measures(seed: str, monday: datetime) -> Iterator[History]:
    """Yield the week's redispatch or countertrading notice, if it has one."""
    rng = random.Random(f"{seed} measures {monday:%F}")
    if rng.random() > 0.7:
        return
    line = rng.choice(cast.LINES)
    start = monday + HOUR * rng.randrange(160)
    redispatch = rng.random() < 0.6
    resolution = Resolution(minutes=15) if redispatch else None
    hours = rng.randint(2, 6)
    steps = []
    for hour, level in enumerate(rng.sample(range(1, 12), hours)):
        step_start = start + hour * HOUR
        steps.append(
            Step(step_start, step_start + HOUR, Decimal(25 * level), resolution=resolution)
        )
    terms = Terms(measure="MWH" if redispatch else "MAW", direction=rng.choice(("A01", "A02")))
    series = replace(
        _series("A46" if redispatch else "B03", line, terms, steps), reasons=(Cause("B24"),)
    )
    if redispatch:
        series = replace(series, assets=(line.asset,))
    type = network.REDISPATCH if redispatch else network.COUNTERTRADING
    created = series.end_at + timedelta(minutes=rng.choice((12, 25, 40, 55, 130)))
    mrid = f"{seed}-measure-{monday:%y%m%d}"
    yield [first_revision(mrid, cast.GRID_OPERATOR, type, created, None, series)]


def costs_and_plans(seed: str, month: datetime) -> Iterator[History]:
    """Yield a month's costs of congestion, and the expansion plan of its year."""
    yield [_costs(seed, month)]
    yield [_plan(seed, month)]


def _costs(seed: str, month: datetime) -> Notice:
    rng = random.Random(f"{seed} costs {month:%F}")
    line = cast.LINES[0]
    area = line.ends[0]
    span = month_span(month.date(), market_time(area))
    redispatch = Decimal(rng.randrange(10**7, 10**8)) / 100
    countertrading = Decimal(rng.randrange(10**7, 10**8)) / 100
    costs = {"A46": redispatch, "B03": countertrading, "B04": redispatch + countertrading}

    all_series = []
    for business_type, cost in costs.items():
        step = Step(*span, amount=cost, resolution=Resolution(months=1))
        series = _series(business_type, line, Terms(currency="EUR"), [step])
        all_series.append(replace(series, in_area=area))  # Costs have one area at both ends.
    mrid = f"{seed}-costs-{month:%y%m}"
    created = span.end + 19 * DAY
    return first_revision(mrid, cast.GRID_OPERATOR, network.COSTS, created, None, *all_series)


def _plan(seed: str, month: datetime) -> Notice:
    line = cast.LINES[2]
    new_year = month.replace(month=1) - HOUR
    steps = []
    for year in range(3):
        start = new_year + year * 365 * DAY
        steps.append(Step(start, start + 365 * DAY, Decimal(year * 350)))
    terms = Terms(measure="MAW", completed_on=steps[-1].start_at.date())
    series = replace(_series("B01", line, terms, steps), assets=(line.asset,))
    mrid = f"{seed}-plan-{month:%Y}"
    return first_revision(mrid, cast.GRID_OPERATOR, network.EXPANSION, new_year, None, series)
