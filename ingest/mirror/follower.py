"""The base class of followers. A follower fetches one query, and saves how far it has got."""

import logging
from collections.abc import Iterator
from datetime import datetime
from math import ceil
from typing import NamedTuple, Protocol

from django.utils import timezone

from documents.formats.areas import zones_over
from documents.formats.localtime import DAY
from documents.formats.periods import HOUR, Span
from documents.models import Position, Upstream
from ingest.mirror.choices import credit_of
from ingest.mirror.client import PeriodTooLong, UpstreamClient
from ingest.mirror.queries import Query
from ingest.pipeline import REFUSED, Outcome, import_documents
from ingest.sources import Source

logger = logging.getLogger(__name__)

AHEAD = 3 * 366 * DAY  # Outages are announced up to three years ahead.
PERIOD = ("periodStart", "periodEnd")


class PassEnded(Exception):
    """The pass must stop, because its time is up or its mirror has been removed."""


class OnProgress(Protocol):
    """A follower calls this after each step. It may raise PassEnded."""

    def __call__(self, *, may_stop: bool) -> None: ...


class FillDays(NamedTuple):
    """How many days a first fill has yet to fetch, and how many it has in all."""

    left: int
    total: int


def span_parameters(names: tuple[str, str], span: Span) -> Query:
    """Return a span as two parameters of a query, such as `periodStart=202603270000`."""
    start_name, end_name = names
    return {start_name: f"{span.start:%Y%m%d%H%M}", end_name: f"{span.end:%Y%m%d%H%M}"}


class Follower:
    """One query of one upstream. Its position only moves past what has been committed."""

    # What the last pass refused is still missing, and this pass has not counted it again.
    keeps_refusals = False

    def __init__(
        self,
        upstream: Upstream,
        client: UpstreamClient,
        query: Query,
        position: Position,
        on_progress: OnProgress,
    ) -> None:
        self.upstream = upstream
        self.client = client
        self.query = query
        self.position = position
        self._on_progress = on_progress
        self.now = timezone.now().replace(second=0, microsecond=0)

    def advance(self, *, thorough: bool) -> Iterator[Outcome]:
        """Fetch and store what is new. A `thorough` pass also reads recent days again."""
        raise NotImplementedError

    @property
    def end(self) -> datetime:
        """Return where the range ends."""
        if self.upstream.end_at:
            return self.upstream.end_at
        return self.now.replace(hour=0, minute=0) + AHEAD

    def fill_days(self) -> FillDays:
        total = max(ceil((self.end - self.upstream.start_at) / DAY), 0)
        if self.position.swept_at:
            return FillDays(left=0, total=total)
        left = max(ceil((self.end - self.position.filled_until) / DAY), 0)
        return FillDays(left=left, total=total)

    def save_progress(self, *, may_stop: bool = True, **values: object) -> None:
        """Save these fields of the position. Raises PassEnded.

        With `may_stop=False` the pass goes on although its time is up. That is for steps that the
        next pass would only have to repeat.
        """
        if values:
            Position.objects.filter(id=self.position.id).update(**values)
            vars(self.position).update(values)
        self._on_progress(may_stop=may_stop)

    def note_error(self, error: str) -> None:
        if error != self.position.error:
            Position.objects.filter(id=self.position.id).update(error=error)
            self.position.error = error

    def is_too_long(self, span: Span) -> bool:
        """Say whether the platform is known to refuse a period of this length."""
        return span.end - span.start > self.position.longest_period

    def note_limit(self, refusal: PeriodTooLong) -> None:
        """Keep the limit that the platform has stated, so that it need not refuse again."""
        hours = refusal.longest // HOUR
        self.position.longest_hours = hours
        Position.objects.filter(id=self.position.id).update(longest_hours=hours)

    def areas_of_its_documents(self) -> list[str]:
        """Return the areas of a document that names none, as market information does.

        Those are the mirrored areas that are the query's control area, lie in it or contain it.
        """
        control_area = self.query.get("controlArea_Domain")
        if not control_area:
            return []
        areas = []
        for area in self.upstream.areas:
            contains_it = area in zones_over(control_area)
            lies_in_it = control_area in zones_over(area)
            if area == control_area or contains_it or lies_in_it:
                areas.append(area)
        return areas

    def store(self, sources: list[Source]) -> Iterator[Outcome]:
        """Import fetched documents, and log those that are refused."""
        credit = credit_of(self.upstream)
        fetched = [source._replace(mirrored=True, credit=credit) for source in sources]
        for outcome in import_documents(fetched, areas=self.areas_of_its_documents()):
            if outcome.result == REFUSED:
                logger.warning(
                    "The mirror cannot read %s. %s", outcome.name, outcome.refusals[0].text
                )
            yield outcome
