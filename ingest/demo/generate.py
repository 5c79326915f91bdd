"""The demo's notices, and its documents as files."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import chain, count, islice

from documents.formats.envelope import Envelope
from documents.formats.kinds import as_xml
from documents.formats.localtime import DAY
from documents.formats.notice import Notice
from ingest.demo import borders, cast, fleet, other_notices, outages
from ingest.demo.outages import WEEK, History
from ingest.sources import Source

WEEKS = range(-26, 27)


def notices(now: datetime, seed: int, revisions: int | None = None) -> Iterator[Notice]:
    """Return the notices published by `now`. Given `revisions`, add plants to reach that many."""
    tag = f"{'bulk' if revisions else 'demo'}{seed}"
    histories = _histories(now, tag, endless=bool(revisions))
    return islice(_published_by(now, chain.from_iterable(histories)), revisions)


def _published_by(now: datetime, all_notices: Iterable[Notice]) -> Iterator[Notice]:
    for notice in all_notices:
        if notice.created_at <= now:
            yield notice


def as_file(notice: Notice, envelope: Envelope) -> Source:
    return Source(f"{notice.mrid}-r{notice.number}.xml", as_xml(notice, envelope))


def documents(now: datetime, portal: str, seed: int, revisions: int | None) -> Iterator[Source]:
    """Return the notices as files to import, written as a platform would publish them."""
    return (as_file(notice, Envelope(receiver=portal)) for notice in notices(now, seed, revisions))


def auction_results(now: datetime, portal: str, seed: int) -> Iterator[Source]:
    """Yield the capacity data of several borders. It has no allocations, and so is imported."""
    mondays = _mondays(now)[13:]  # These go back only a quarter of a year.
    for line in cast.BORDERS:
        for monday in mondays:
            for notice in _published_by(now, borders.auctioned(f"demo{seed}", line, monday)):
                yield as_file(notice, Envelope(receiver=portal))


def _mondays(now: datetime) -> list[datetime]:
    today = now.replace(hour=0, minute=0, second=0, microsecond=0)
    mondays = []
    for week in WEEKS:
        mondays.append(today - today.weekday() * DAY + week * WEEK)
    return mondays


def _histories(now: datetime, seed: str, *, endless: bool) -> Iterator[History]:
    mondays = _mondays(now)
    yield from outages.showcase(seed, now.replace(day=1, hour=0, minute=0, second=0, microsecond=0))
    for line in (*cast.LINES, cast.OFFSHORE_LINK):
        for monday in mondays:
            yield from outages.of_line(seed, line, monday)
    plant_numbers = count() if endless else range(cast.PLANT_COUNT)
    for number in plant_numbers:
        plant = cast.plant(number)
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
    # Every month yields its year's plan again, so the histories are collected by their mRIDs.
    by_mrid = {}
    for month in months:
        for history in other_notices.costs_and_plans(seed, month):
            by_mrid[history[0].mrid] = history
    yield from by_mrid.values()
