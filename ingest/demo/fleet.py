"""A fictional fleet across Europe, and its year: summer overhauls, trips and slipping returns."""

import random
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from documents.formats.localtime import DAY
from documents.formats.notice import Cause
from documents.formats.periods import HOUR
from ingest.demo import outages
from ingest.demo.cast import PowerPlant
from ingest.demo.outages import History

_TRIPS_EACH_WEEK = 0.09
_REPAIRS_EACH_WEEK = 0.025
_OVERHAUL_DAYS = {"B14": (28, 55), "B02": (18, 40), "B05": (18, 40)}
_SLIP_HOURS = (12, 24, 48, 96, 168)


def of_plant(seed: str, plant: PowerPlant, mondays: list[datetime]) -> Iterator[History]:
    for unit in range(len(plant.units)):
        for year in sorted({monday.year for monday in mondays}):
            history = _overhaul(f"{seed}-{plant.number}-{unit}-y{year}", plant, unit, year)
            if history[-1].reach().end > mondays[0]:
                yield history
        for monday in mondays:
            mrid = f"{seed}-{plant.number}-{unit}-{monday:%y%m%d}"
            rng = random.Random(mrid)
            draw = rng.random()
            if draw < _TRIPS_EACH_WEEK:
                yield _trip(mrid, plant, unit, monday, rng)
            elif draw < _TRIPS_EACH_WEEK + _REPAIRS_EACH_WEEK:
                yield _repair(mrid, plant, unit, monday, rng)


def _with_moved_end(
    history: History, rng: random.Random, *, chance: float, most_hours: int
) -> History:
    """Have an outage's return put off, each time shortly before it is due, or come early."""
    possible_hours = []
    for slip in _SLIP_HOURS:
        if slip <= most_hours:
            possible_hours.append(slip)
    while rng.random() < chance:
        hours = rng.choice(possible_hours)
        created = history[-1].reach().end - timedelta(minutes=rng.randint(40, 60 * hours))
        outages.add_revision(history, created, longer=hours * HOUR)
    if len(history) == 1 and rng.random() < 0.3:
        start, end = history[0].reach()
        early = (end - start) // HOUR // 4 * HOUR
        outages.add_revision(history, end - early - HOUR, longer=-early)
    return history


def _overhaul(mrid: str, plant: PowerPlant, unit: int, year: int) -> History:
    rng = random.Random(mrid)
    # Most are in summer, when prices are low.
    day = round(rng.triangular(50, 300, 170)) if rng.random() < 0.88 else rng.randrange(365)
    start = datetime(year, 1, 1, 22, tzinfo=UTC) + day * DAY
    end = start + DAY * rng.randint(*_OVERHAUL_DAYS.get(plant.fuel, (8, 24)))
    created = datetime(year - 1, 3, 1, tzinfo=UTC) + timedelta(minutes=rng.randrange(200 * 24 * 60))
    reason = Cause("B19", "Refuelling" if plant.fuel == "B14" else "Yearly overhaul")
    series = outages.series_of(outages.steps_of(start, end, [Decimal(0)]))
    first = outages.generation(mrid, plant, unit, series, created, reason)
    return _with_moved_end([first], rng, chance=0.45, most_hours=168)


def _repair(
    mrid: str, plant: PowerPlant, unit: int, monday: datetime, rng: random.Random
) -> History:
    start = monday + DAY * rng.randrange(7) + 5 * HOUR
    levels = [plant.unit_mw * rng.choice((0, 0, 50)) / 100]
    series = outages.series_of(outages.steps_of(start, start + DAY * rng.randint(2, 12), levels))
    created = start - timedelta(minutes=rng.randrange(2 * 24 * 60, 60 * 24 * 60))
    first = outages.generation(mrid, plant, unit, series, created, Cause("B19", "Repair"))
    return _with_moved_end([first], rng, chance=0.25, most_hours=48)


def _trip(mrid: str, plant: PowerPlant, unit: int, monday: datetime, rng: random.Random) -> History:
    start, end, created = outages.timing(rng, monday, forced=True)
    levels = [plant.unit_mw * rng.choice((0, 0, 0, 40, 70)) / 100]
    series = outages.series_of(outages.steps_of(start, end, levels), forced=True)
    reason = Cause("B18", rng.choice(outages.FAILURES))
    first = outages.generation(mrid, plant, unit, series, created, reason)
    return _with_moved_end([first], rng, chance=0.4, most_hours=48)
