"""The demo's documents, as files."""

from collections.abc import Iterator
from datetime import datetime
from itertools import count, islice

from documents.formats.envelope import Envelope
from documents.formats.kinds import KINDS
from documents.formats.writer import write
from ingest.demo import cast, outages
from ingest.demo.outages import DAY, WEEK, Story
from ingest.sources import Source

WEEKS = range(-26, 27)


def documents(now: datetime, portal: str, seed: int, revisions: int | None) -> Iterator[Source]:
    """What has been published by `now`. Asked for a number of revisions, it adds plants."""
    published = (
        notice
        for story in _stories(now, seed, endless=revisions is not None)
        for notice in story
        if notice.created_at <= now
    )
    for notice in islice(published, revisions):
        kind = KINDS[notice.kind]
        document = kind.to_document(notice, kind.format.default_version, Envelope(receiver=portal))
        yield Source(f"{notice.mrid}-r{notice.number}.xml", write(document, kind.format))


def _stories(now: datetime, seed: int, *, endless: bool) -> Iterator[Story]:
    today = now.replace(hour=0, minute=0, second=0, microsecond=0)
    mondays = [today - today.weekday() * DAY + n * WEEK for n in WEEKS]
    yield from outages.showcase(seed, today.replace(day=1))
    for line in (*cast.LINES, cast.OFFSHORE_LINK):
        for monday in mondays:
            yield from outages.of_line(seed, line, monday)
    for plant in map(cast.plant, count() if endless else range(cast.PLANT_COUNT)):
        for monday in mondays:
            yield from outages.of_plant(seed, plant, monday)
