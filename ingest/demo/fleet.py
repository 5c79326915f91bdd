"""A fictional fleet across Europe, and its year: summer overhauls, trips and slipping returns."""

import random
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from documents.formats.localtime import DAY
from documents.formats.notice import Cause
from documents.formats.periods import HOUR
from ingest.demo import outages
from ingest.demo.cast import Plant
from ingest.demo.outages import Story

_TRIPS_EACH_WEEK = 0.09
_OVERHAUL_DAYS = {"B14": (28, 55), "B02": (18, 40), "B05": (18, 40)}
_SLIP_HOURS = (12, 24, 48, 96, 168)


def of_plant(seed: str, plant: Plant, mondays: list[datetime]) -> Iterator[Story]:
    for unit in range(len(plant.units)):
        for year in sorted({monday.year for monday in mondays}):
            story = _overhaul(f"{seed}-{plant.number}-{unit}-y{year}", plant, unit, year)
            if story[-1].reach().end > mondays[0]:
                yield story
        for monday in mondays:
            mrid = f"{seed}-{plant.number}-{unit}-{monday:%y%m%d}"
            if (luck := (dice := random.Random(mrid)).random()) < _TRIPS_EACH_WEEK:
                yield _trip(mrid, plant, unit, monday, dice)
            elif luck < _TRIPS_EACH_WEEK + 0.025:
                yield _repair(mrid, plant, unit, monday, dice)


def _slipping(story: Story, dice: random.Random, odds: float, longest: int) -> Story:
    """Have an outage's return put off, each time shortly before it is due, or come early."""
    while dice.random() < odds:
        end, hours = story[-1].reach().end, dice.choice(_SLIP_HOURS[:longest])
        outages.revised(story, end - timedelta(minutes=dice.randint(40, 60 * hours)), hours * HOUR)
    if len(story) == 1 and dice.random() < 0.3:
        start, end = story[0].reach()
        early = (end - start) // HOUR // 4 * HOUR
        outages.revised(story, end - early - HOUR, -early)
    return story


def _overhaul(mrid: str, plant: Plant, unit: int, year: int) -> Story:
    dice = random.Random(mrid)
    # Most are in summer, when prices are low.
    day = round(dice.triangular(50, 300, 170)) if dice.random() < 0.88 else dice.randrange(365)
    start = datetime(year, 1, 1, 22, tzinfo=UTC) + day * DAY
    end = start + DAY * dice.randint(*_OVERHAUL_DAYS.get(plant.fuel, (8, 24)))
    created = datetime(year - 1, 3, 1, tzinfo=UTC) + timedelta(
        minutes=dice.randrange(200 * 24 * 60)
    )
    reason = Cause("B19", "Refuelling" if plant.fuel == "B14" else "Yearly overhaul")
    series = outages.series_of(outages.steps_of(start, end, [Decimal(0)]))
    return _slipping(
        [outages.generation(mrid, plant, unit, series, created, reason)], dice, 0.45, 5
    )


def _repair(mrid: str, plant: Plant, unit: int, monday: datetime, dice: random.Random) -> Story:
    start = monday + DAY * dice.randrange(7) + 5 * HOUR
    levels = [plant.unit_mw * dice.choice((0, 0, 50)) / 100]
    series = outages.series_of(outages.steps_of(start, start + DAY * dice.randint(2, 12), levels))
    created = start - timedelta(minutes=dice.randrange(2 * 24 * 60, 60 * 24 * 60))
    first = outages.generation(mrid, plant, unit, series, created, Cause("B19", "Repair"))
    return _slipping([first], dice, 0.25, 3)


def _trip(mrid: str, plant: Plant, unit: int, monday: datetime, dice: random.Random) -> Story:
    start, end, created = outages.timing(dice, monday, forced=True)
    levels = [plant.unit_mw * dice.choice((0, 0, 0, 40, 70)) / 100]
    series = outages.series_of(outages.steps_of(start, end, levels), forced=True)
    reason = Cause("B18", dice.choice(outages.FAILURES))
    return _slipping([outages.generation(mrid, plant, unit, series, created, reason)], dice, 0.4, 3)
