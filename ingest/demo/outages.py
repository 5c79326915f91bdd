"""Fictional outages, each as the list of its revisions.

What happens to a plant in a week depends only on the seed, the plant and the week. So a later run
repeats the earlier documents, and adds what has been published since.
"""

import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from documents.formats import network
from documents.formats import notice as kinds
from documents.formats.localtime import DAY
from documents.formats.notice import Asset, Cause, Notice, Series, Step, ZoneImpact
from documents.formats.periods import HOUR
from ingest.demo import cast
from ingest.demo.cast import Line, Plant

WEEK = 7 * DAY
Story = list[Notice]

_KINDS = dict.fromkeys(network.TYPES, "network")
_PLANNED = ("Yearly inspection", "Turbine overhaul", "Upgrading", "Transformer replacement", None)
FAILURES = ("Steam leak", "Cooling water pump failed", "Generator protection tripped", None)


def steps_of(start: datetime, end: datetime, levels: Sequence[Decimal]) -> tuple[Step, ...]:
    hours = (end - start) // HOUR
    edges = [start + HOUR * (hours * n // len(levels)) for n in range(len(levels))] + [end]
    return tuple(Step(edges[n], edges[n + 1], level) for n, level in enumerate(levels))


def first_notice(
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
    mrid: str, plant: Plant, unit: int | None, series: Series, created: datetime, reason: Cause
) -> Notice:
    series = replace(
        series,
        area=plant.area,
        plant=plant.code,
        plant_name=plant.name,
        location="Nowhere",
        fuel=plant.fuel,
        nominal_mw=plant.unit_mw * (len(plant.units) if unit is None else 1),
    )
    if unit is None:
        return first_notice(mrid, plant.owner, kinds.PRODUCTION, created, reason, series)
    series = replace(series, unit=plant.units[unit][0], unit_name=plant.units[unit][1])
    return first_notice(mrid, plant.owner, kinds.GENERATION, created, reason, series)


def revised(
    story: Story, created: datetime, longer: timedelta = timedelta(), status: str = "active"
) -> None:
    """Add a revision that moves the end, or changes the status."""
    last = story[-1]
    assert last.end_at
    end = last.end_at + longer
    series = tuple(
        replace(one, end_at=end, steps=(*one.steps[:-1], replace(one.steps[-1], end_at=end)))
        for one in last.series
    )
    created = max(created, last.created_at + HOUR)
    story.append(
        replace(
            last,
            number=last.number + 1,
            created_at=created,
            announced_at=created if last.announced_at else None,
            status=status,
            end_at=end,
            series=series,
        )
    )


def _with_revisions(first: Notice, dice: random.Random) -> Story:
    """Return a notice with random later revisions: extensions, a cancellation or a withdrawal."""
    story = [first]
    for _ in range(dice.choice((0, 0, 1, 1, 2, 3))):
        end = story[-1].reach().end
        lead = (end - story[-1].created_at) * dice.uniform(0.1, 0.7)
        revised(story, (end - lead).replace(microsecond=0), HOUR * dice.choice((4, 12, 24, 72)))
    if (luck := dice.random()) < 0.12 and first.planned:
        story = [first]
        revised(story, first.start_at - 3 * DAY, status="cancelled")
    elif luck > 0.96:
        story = [first]
        revised(story, first.created_at, status="withdrawn")
    return story


def timing(dice: random.Random, monday: datetime, forced: bool) -> tuple[datetime, ...]:
    """Return a random outage's start, its end, and the time of its first notice."""
    if forced:
        start = monday + timedelta(minutes=dice.randrange(7 * 24 * 60))
        delay = dice.choice((dice.randint(240, 3300),) * 7 + (dice.randint(3700, 14000),))
        return start, start + HOUR * dice.randint(6, 110), start + timedelta(seconds=delay)
    start = monday + DAY * dice.randrange(7) + HOUR * dice.choice((5, 6, 22))
    notice = timedelta(days=dice.randint(10, 200), seconds=dice.randrange(86400))
    return start, start + DAY * dice.choice((1, 2, 2, 3, 4, 5, 9, 16)) + 10 * HOUR, start - notice


def of_plant(seed: str, plant: Plant, monday: datetime) -> Iterator[Story]:
    dice = random.Random(f"{seed} {plant.number} {monday:%F}")
    for unit in (None, *range(len(plant.units))):
        if dice.random() > (0.015 if unit is None else 0.13):
            continue
        forced = dice.random() < 0.45
        start, end, created = timing(dice, monday, forced)
        size = plant.unit_mw * (len(plant.units) if unit is None else 1)
        shares = dice.choice(((0,), (0,), (0,), (50,), (70,), (0, 40), (60, 0, 30)))
        series = series_of(
            steps_of(start, end, [size * share / 100 for share in shares]), forced=forced
        )
        reason = (
            Cause("B18", dice.choice(FAILURES)) if forced else Cause("B19", dice.choice(_PLANNED))
        )
        mrid = f"{seed}-{plant.number}-{'p' if unit is None else unit}-{monday:%y%m%d}"
        yield _with_revisions(generation(mrid, plant, unit, series, created, reason), dice)


def of_line(seed: str, line: Line, monday: datetime) -> Iterator[Story]:
    """Yield a line's outage in a week, if any. The first three use a reporting mode each."""
    dice = random.Random(f"{seed} {line.asset.resource} {monday:%F}")
    if dice.random() > 0.25:
        return
    offshore = line is cast.OFFSHORE_LINK
    forced = offshore or dice.random() < 0.3
    start, end, created = timing(dice, monday, forced)
    left = line.mw * dice.choice((0, 25, 50)) / 100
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
        first_notice(mrid, cast.GRID_OPERATOR, type, created, reason, *series), dice
    )


def of_consumers(seed: str, monday: datetime) -> Iterator[Story]:
    for number, (unit, area, mw) in enumerate(cast.SMELTERS):
        dice = random.Random(f"{seed} {unit} {monday:%F}")
        if dice.random() < 0.4:
            forced = dice.random() < 0.4
            start, end, created = timing(dice, monday, forced)
            series = series_of(
                (Step(start, end, Decimal(mw * dice.choice((0, 1)) // 2)),), forced=forced
            )
            series = replace(series, area=area, assets=(Asset(unit),))
            mrid, reason = f"{seed}-load{number}-{monday:%y%m%d}", Cause("B20", "Potline stopped")
            yield [first_notice(mrid, cast.INDUSTRY, kinds.CONSUMPTION, created, reason, series)]


def showcase(seed: str, month: datetime) -> Iterator[Story]:
    """Yield what every demo needs: an overlap, a revision, a cancellation and a distant end."""
    plant, tag = cast.plant(2), f"{seed}-{month:%y%m}"

    def story(name: str, unit: int, days: tuple[int, int], share: int) -> Story:
        span = month + days[0] * DAY, month + days[1] * DAY
        series = series_of(steps_of(*span, [plant.unit_mw * share / 100]))
        reason = Cause("A95", f"An example of {name}")
        created = month - 40 * DAY
        return [generation(f"{tag}-{name.split()[-1]}", plant, unit, series, created, reason)]

    yield story("a partial outage", 0, (4, 20), 60)
    yield story("an overlap", 0, (9, 12), 0)
    extended, cancelled = story("a revision", 1, (14, 17), 0), story("a cancellation", 2, (7, 9), 0)
    revised(extended, month - 9 * DAY, longer=3 * DAY)
    revised(cancelled, month - 5 * DAY, status="cancelled")
    yield from (extended, cancelled)

    start, end = datetime(2020, 1, 1, 9, 37, tzinfo=UTC), datetime(2099, 12, 31, 23, tzinfo=UTC)
    series = series_of((Step(start, end, Decimal(0)),))
    reason = Cause("B20", "Mothballed until further notice")
    yield [generation(f"{seed}-mothballed", cast.plant(10), 1, series, start - WEEK, reason)]
