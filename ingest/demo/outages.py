"""Fictional outages, each as the list of its revisions.

What happens to a plant in a week depends only on the seed, the plant and the week. So a later run
repeats the earlier documents, and adds what has been published since.
"""

import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from documents.formats import network
from documents.formats import notice as kinds
from documents.formats.localtime import DAY
from documents.formats.notice import Asset, Cause, Notice, Series, Step, ZoneImpact
from documents.formats.periods import HOUR
from ingest.demo import cast
from ingest.demo.cast import GridLine, PowerPlant

WEEK = 7 * DAY
History = list[Notice]  # These are the revisions of one document, oldest first.

_KINDS = dict.fromkeys(network.TYPES, "network")
_PLANNED = ("Yearly inspection", "Turbine overhaul", "Upgrading", "Transformer replacement", None)
FAILURES = ("Steam leak", "Cooling water pump failed", "Generator protection tripped", None)


class Timing(NamedTuple):
    start: datetime
    end: datetime
    created: datetime  # The first revision is published then.


def steps_of(start: datetime, end: datetime, levels: Sequence[Decimal]) -> tuple[Step, ...]:
    """Return one step for each level, of about equal length and changing after whole hours."""
    hours = (end - start) // HOUR
    starts = []
    for index in range(len(levels)):
        starts.append(start + HOUR * (hours * index // len(levels)))
    ends = [*starts[1:], end]
    steps = []
    for step_start, step_end, level in zip(starts, ends, levels, strict=True):
        steps.append(Step(step_start, step_end, level))
    return tuple(steps)


def first_revision(
    mrid: str, sender: str, type: str, created: datetime, reason: Cause | None, *series: Series
) -> Notice:
    return Notice(
        kind=_KINDS.get(type, "outage"),
        sender=sender,
        mrid=mrid,
        number=1,
        type=type,
        status="active",
        created_at=created,
        start_at=series[0].start_at,
        end_at=series[0].end_at,
        reasons=(reason,) if reason else (),
        series=series,
    )


def series_of(steps: tuple[Step, ...], *, forced: bool = False) -> Series:
    return Series(
        mrid="1",
        business_type=kinds.FORCED if forced else kinds.PLANNED,
        start_at=steps[0].start_at,
        end_at=steps[-1].end_at,
        steps=steps,
    )


def generation(
    mrid: str, plant: PowerPlant, unit: int | None, series: Series, created: datetime, reason: Cause
) -> Notice:
    """Return an outage of the unit with this index, or of the whole plant if `unit` is None."""
    series = replace(
        series,
        area=plant.area,
        plant=plant.code,
        plant_name=plant.name,
        location="Nowhere",
        fuel=plant.fuel,
        nominal_mw=plant.nominal_mw(unit),
    )
    if unit is None:
        return first_revision(mrid, plant.owner, kinds.PRODUCTION, created, reason, series)
    unit_code, unit_name = plant.units[unit]
    series = replace(series, unit=unit_code, unit_name=unit_name)
    return first_revision(mrid, plant.owner, kinds.GENERATION, created, reason, series)


def add_revision(
    history: History, created: datetime, longer: timedelta = timedelta(), status: str = "active"
) -> None:
    """Add a revision that moves the end, or changes the status."""
    last = history[-1]
    assert last.end_at
    end = last.end_at + longer
    all_series = []
    for series in last.series:
        last_step = replace(series.steps[-1], end_at=end)
        all_series.append(replace(series, end_at=end, steps=(*series.steps[:-1], last_step)))
    created = max(created, last.created_at + HOUR)
    history.append(
        replace(
            last,
            number=last.number + 1,
            created_at=created,
            announced_at=created if last.announced_at else None,
            status=status,
            end_at=end,
            series=tuple(all_series),
        )
    )


def _with_revisions(first: Notice, rng: random.Random) -> History:
    """Return a notice with random later revisions: extensions, a cancellation or a withdrawal."""
    history = [first]
    for _ in range(rng.choice((0, 0, 1, 1, 2, 3))):
        end = history[-1].reach().end
        lead = (end - history[-1].created_at) * rng.uniform(0.1, 0.7)
        add_revision(
            history, (end - lead).replace(microsecond=0), HOUR * rng.choice((4, 12, 24, 72))
        )
    draw = rng.random()
    if draw < 0.12 and first.planned:
        history = [first]
        add_revision(history, first.start_at - 3 * DAY, status="cancelled")
    elif draw > 0.96:
        history = [first]
        add_revision(history, first.created_at, status="withdrawn")
    return history


def timing(rng: random.Random, monday: datetime, forced: bool) -> Timing:
    """Return the times of a random outage that starts in a week."""
    if forced:
        start = monday + timedelta(minutes=rng.randrange(7 * 24 * 60))
        # Seven in eight are published within the hour that the regulation allows.
        seconds_if_in_time = rng.randint(240, 3300)
        seconds_if_late = rng.randint(3700, 14000)
        delay = rng.choice([seconds_if_in_time] * 7 + [seconds_if_late])
        end = start + HOUR * rng.randint(6, 110)
        return Timing(start, end, created=start + timedelta(seconds=delay))

    start = monday + DAY * rng.randrange(7) + HOUR * rng.choice((5, 6, 22))
    lead = timedelta(days=rng.randint(10, 200), seconds=rng.randrange(86400))
    end = start + DAY * rng.choice((1, 2, 2, 3, 4, 5, 9, 16)) + 10 * HOUR
    return Timing(start, end, created=start - lead)


def of_plant(seed: str, plant: PowerPlant, monday: datetime) -> Iterator[History]:
    rng = random.Random(f"{seed} {plant.number} {monday:%F}")
    for unit in (None, *range(len(plant.units))):  # None stands for the whole plant.
        chance = 0.015 if unit is None else 0.13
        if rng.random() > chance:
            continue
        forced = rng.random() < 0.45
        start, end, created = timing(rng, monday, forced)
        percentages = rng.choice(((0,), (0,), (0,), (50,), (70,), (0, 40), (60, 0, 30)))
        levels = []
        for percentage in percentages:
            levels.append(plant.nominal_mw(unit) * percentage / 100)
        series = series_of(steps_of(start, end, levels), forced=forced)
        if forced:
            reason = Cause("B18", rng.choice(FAILURES))
        else:
            reason = Cause("B19", rng.choice(_PLANNED))
        mrid = f"{seed}-{plant.number}-{'p' if unit is None else unit}-{monday:%y%m%d}"
        yield _with_revisions(generation(mrid, plant, unit, series, created, reason), rng)


def of_line(seed: str, line: GridLine, monday: datetime) -> Iterator[History]:
    """Yield a line's outage in a week, if any. The first three use a reporting mode each."""
    rng = random.Random(f"{seed} {line.asset.resource} {monday:%F}")
    if rng.random() > 0.25:
        return
    offshore = line is cast.OFFSHORE_LINK
    forced = offshore or rng.random() < 0.3
    start, end, created = timing(rng, monday, forced)
    left = line.mw * rng.choice((0, 25, 50)) / 100
    base = replace(series_of((Step(start, end, left),), forced=forced), assets=(line.asset,))
    here, there = line.ends
    if offshore:
        steps = (Step(start, end, feed_in=left),)
        series = [replace(base, area=here, nominal_mw=line.mw, steps=steps)]
    elif line not in cast.LINES[1:]:
        series = [
            replace(base, out_area=here, in_area=there),
            replace(base, mrid="2", out_area=there, in_area=here),
        ]
    elif line is cast.LINES[1]:
        series = [replace(base, steps=(Step(start, end, left, installed=line.mw),))]
    else:
        lost = line.mw - left
        zones = (ZoneImpact(here, lost / 2, lost), ZoneImpact(there, lost, lost / 2))
        series = [replace(base, steps=(Step(start, end, zones=zones),))]
    mrid = f"{seed}-line{line.mw}-{monday:%y%m%d}"
    type = kinds.OFFSHORE if offshore else kinds.TRANSMISSION
    reason = Cause("B18", "Cable fault") if forced else Cause("B19", "Work on the line")
    yield _with_revisions(
        first_revision(mrid, cast.GRID_OPERATOR, type, created, reason, *series), rng
    )


def of_consumers(seed: str, monday: datetime) -> Iterator[History]:
    for number, (unit, area, mw) in enumerate(cast.SMELTERS):
        rng = random.Random(f"{seed} {unit} {monday:%F}")
        if rng.random() < 0.4:
            forced = rng.random() < 0.4
            start, end, created = timing(rng, monday, forced)
            available = Decimal(rng.choice((0, mw // 2)))
            series = series_of((Step(start, end, available),), forced=forced)
            series = replace(series, area=area, assets=(Asset(unit),))
            mrid = f"{seed}-load{number}-{monday:%y%m%d}"
            reason = Cause("B20", "Potline stopped")
            yield [first_revision(mrid, cast.INDUSTRY, kinds.CONSUMPTION, created, reason, series)]


def showcase(seed: str, month: datetime) -> Iterator[History]:
    """Yield what every demo needs: an overlap, a revision, a cancellation and a distant end."""
    plant = cast.plant(2)

    def example(name: str, *, unit: int, days: tuple[int, int], percent_left: int) -> History:
        first_day, last_day = days
        start = month + first_day * DAY
        end = month + last_day * DAY
        series = series_of(steps_of(start, end, [plant.unit_mw * percent_left / 100]))
        mrid = f"{seed}-{month:%y%m}-{name.split()[-1]}"
        reason = Cause("A95", f"An example of {name}")
        return [generation(mrid, plant, unit, series, month - 40 * DAY, reason)]

    yield example("a partial outage", unit=0, days=(4, 20), percent_left=60)
    yield example("an overlap", unit=0, days=(9, 12), percent_left=0)
    extended = example("a revision", unit=1, days=(14, 17), percent_left=0)
    cancelled = example("a cancellation", unit=2, days=(7, 9), percent_left=0)
    add_revision(extended, month - 9 * DAY, longer=3 * DAY)
    add_revision(cancelled, month - 5 * DAY, status="cancelled")
    yield from (extended, cancelled)

    start = datetime(2020, 1, 1, 9, 37, tzinfo=UTC)
    end = datetime(2099, 12, 31, 23, tzinfo=UTC)
    series = series_of((Step(start, end, Decimal(0)),))
    reason = Cause("B20", "Mothballed until further notice")
    yield [generation(f"{seed}-mothballed", cast.plant(10), 1, series, start - WEEK, reason)]
