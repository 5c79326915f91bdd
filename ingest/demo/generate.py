"""The demo's notices, and its documents as files."""

from collections.abc import Iterator
from datetime import datetime
from itertools import count, islice

from documents.formats.envelope import Envelope
from documents.formats.kinds import as_xml
from documents.formats.localtime import DAY
from documents.formats.notice import Notice
from ingest.demo import borders, cast, fleet, other_notices, outages
from ingest.demo.outages import WEEK, Story
from ingest.sources import Source

WEEKS = range(-26, 27)


def notices(now: datetime, seed: int, revisions: int | None = None) -> Iterator[Notice]:
    """Return the notices published by `now`. Given `revisions`, add plants to reach that many."""
    tag = f"{'bulk' if revisions else 'demo'}{seed}"
    stories = _stories(now, tag, endless=bool(revisions))
    return islice((n for story in stories for n in story if n.created_at <= now), revisions)


def as_file(notice: Notice, cover: Envelope) -> Source:
    return Source(f"{notice.mrid}-r{notice.number}.xml", as_xml(notice, cover))


def documents(now: datetime, portal: str, seed: int, revisions: int | None) -> Iterator[Source]:
    """Return the notices as files to import, written as a platform would publish them."""
    return (as_file(notice, Envelope(receiver=portal)) for notice in notices(now, seed, revisions))


def auction_results(now: datetime, portal: str, seed: int) -> Iterator[Source]:
    """Return the capacity data of several borders. It has no allocations, and so is imported."""
    weeks = ((line, monday) for line in cast.BORDERS for monday in _mondays(now)[13:])
    found = (one for week in weeks for one in borders.auctioned(f"demo{seed}", *week))
    return (as_file(one, Envelope(receiver=portal)) for one in found if one.created_at <= now)


def _mondays(now: datetime) -> list[datetime]:
    today = now.replace(hour=0, minute=0, second=0, microsecond=0)
    return [today - today.weekday() * DAY + n * WEEK for n in WEEKS]


def _stories(now: datetime, seed: str, *, endless: bool) -> Iterator[Story]:
    mondays = _mondays(now)
    yield from outages.showcase(seed, now.replace(day=1, hour=0, minute=0, second=0, microsecond=0))
    for line in (*cast.LINES, cast.OFFSHORE_LINK):
        for monday in mondays:
            yield from outages.of_line(seed, line, monday)
    for plant in map(cast.plant, count() if endless else range(cast.PLANT_COUNT)):
        for monday in mondays:
            yield from outages.of_plant(seed, plant, monday)
    for plant in cast.FLEET:
        yield from fleet.of_plant(seed, plant, mondays)
    for monday in mondays:
        for line in cast.BORDERS[1:]:
            yield from outages.of_line(seed, line, monday)
            yield from borders.countertraded(seed, line, monday)
        yield from outages.of_consumers(seed, monday)
        yield from other_notices.information(seed, monday)
        yield from other_notices.measures(seed, monday)
    months = sorted({monday.replace(day=1) for monday in mondays})
    yearly = {s[0].mrid: s for month in months for s in other_notices.costs_and_plans(seed, month)}
    yield from yearly.values()
