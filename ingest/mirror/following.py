"""One pass over one upstream: fill in its date range, then follow what is updated."""

import logging
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from urllib.parse import urlencode

from django.utils import timezone

from documents.formats.areas import ZONES_AROUND
from documents.formats.localtime import DAY, month_span
from documents.formats.notice import Notice
from documents.formats.periods import FOREVER, MINUTE, Span
from documents.models import Document, Position, Revision, Upstream
from ingest.checking import check
from ingest.delivery import backfills
from ingest.mirror import vanished
from ingest.mirror.client import Client, RequestRefused, RequestTooBroad, UpstreamError
from ingest.mirror.queries import FOLLOWED, Query, queries
from ingest.pipeline import REFUSED, Outcome, import_documents
from ingest.sources import Source

logger = logging.getLogger(__name__)

WINDOW = 360 * DAY  # The platform allows a year.
AHEAD = 3 * 366 * DAY  # Outages are announced up to three years ahead.
LOOK_BACK = timedelta(hours=1)  # A platform may show a document some time after it dates it.
RECENT = 62 * DAY  # Compiled data within RECENT of the present is asked for again every REFRESH.
REFRESH = timedelta(hours=1)
PAGE, PAGE_OVERLAP = 200, 20
PERIOD, UPDATE = ("periodStart", "periodEnd"), ("periodStartUpdate", "periodEndUpdate")


class OutOfTime(Exception):
    pass


def run(upstream: Upstream, seconds: float = float("inf")) -> Iterator[Outcome]:
    """Mirror an upstream for about `seconds` at most, and yield the outcome of each document.

    A failure is recorded in the upstream's `last_error`.
    """
    client = Client(upstream.url, upstream.token, upstream.requests_per_minute)
    work, rest, faults = _Pass(upstream, client, time.monotonic() + seconds), 0.0, []
    # The queries that have waited longest go first, so that short passes reach them all.
    waited = dict(upstream.positions.values_list("query", "followed_until"))
    asked = sorted(
        queries(upstream.types, upstream.areas),
        key=lambda q: waited.get(urlencode(q), upstream.start_at),
    )
    if any(urlencode(query) not in waited for query in asked):
        backfills.renew(str(upstream), has_news=True)
    with client.http:
        for query in asked:
            try:
                yield from work.advance(query)
            except OutOfTime:
                backfills.renew(str(upstream), has_news=True)
                break
            except UpstreamError as error:
                logger.warning(
                    "The mirror of %s failed on %s. %s", upstream, urlencode(query), error
                )
                faults.append(str(error))
                # One query that the platform refuses must not hold up the others.
                if (rest := error.rest) or not isinstance(error, RequestRefused):
                    break
        else:
            backfills.finish(str(upstream))
    upstream.last_error = faults[0] if faults else ""
    upstream.resting_until = timezone.now() + timedelta(seconds=rest)
    Upstream.objects.filter(id=upstream.id).update(
        last_error=upstream.last_error, resting_until=upstream.resting_until
    )


def _stamps(names: tuple[str, str], span: Span) -> Query:
    return {name: f"{instant:%Y%m%d%H%M}" for name, instant in zip(names, span, strict=True)}


class _Pass:
    def __init__(self, upstream: Upstream, client: Client, deadline: float) -> None:
        self.upstream, self.client, self.deadline = upstream, client, deadline

    def advance(self, query: Query) -> Iterator[Outcome]:
        """Fetch and store what is new for one query, starting from its saved position."""
        self.query, now = query, timezone.now().replace(second=0, microsecond=0)
        start = {"filled_until": self.upstream.start_at, "followed_until": now}
        self.position, _ = self.upstream.positions.get_or_create(
            query=urlencode(query), defaults=start
        )
        if query["documentType"] in FOLLOWED:
            yield from self._notices(now)
        else:
            yield from self._compiled(now)

    def _move(self, **values: object) -> None:
        """Save the query's position, and raise OutOfTime if the pass has used up its time."""
        Position.objects.filter(id=self.position.id).update(**values)
        vars(self.position).update(values)
        if time.monotonic() > self.deadline:
            raise OutOfTime

    def _notices(self, now: datetime) -> Iterator[Outcome]:
        end = self.upstream.end_at or now.replace(hour=0, minute=0) + AHEAD
        while (reached := self.position.filled_until) < end:
            yield from self._window(
                PERIOD, Span(reached, min(reached + WINDOW, end)), "filled_until"
            )
        since = self.position.followed_until - LOOK_BACK
        while since <= now:
            span = Span(since, min(since + WINDOW, now + MINUTE))
            yield from self._window(UPDATE, span, "followed_until")
            since = span.end

    def _window(self, names: tuple[str, str], span: Span, field: str) -> Iterator[Outcome]:
        """Store all that matches in a span, halving it if the platform says that it is too much."""
        try:
            for status in ({}, {"docStatus": "A13"}):
                for page in self._pages(self.query | _stamps(names, span) | status):
                    yield from self._store([*self._earlier_revisions(page), *page])
        except RequestTooBroad:
            if span.end - span.start <= MINUTE:
                raise
            middle = span.start + (span.end - span.start) // MINUTE // 2 * MINUTE
            yield from self._window(names, Span(span.start, middle), field)
            yield from self._window(names, Span(middle, span.end), field)
        else:
            self._move(**{field: max(span.end, getattr(self.position, field))})

    def _pages(self, query: Query) -> Iterator[list[Source]]:
        """Yield a query's pages.

        They overlap, so that no document is skipped when another drops out of an earlier page.
        """
        offset, last = 0, None
        while page := self.client.fetch(query | {"offset": str(offset)}):
            if last == (last := [source.data for source in page]):
                raise UpstreamError("It sent the same page twice, so it does not page.")
            yield page
            offset += len(page) - (PAGE_OVERLAP if len(page) >= PAGE else 0)

    def _earlier_revisions(self, page: list[Source]) -> Iterator[Source]:
        """Yield the missing earlier revisions of a page's documents.

        They must be stored first: once the latest revision is there, nothing asks for them again.
        """
        notices = [n for source in page if (n := check("", source.data).notice) and n.number > 1]
        by_id = {Document.id_for(n.kind, n.sender, n.mrid): n for n in notices}
        stored = set(
            Revision.objects.filter(document__among=by_id).values_list("document", "number")
        )
        for id, notice in by_id.items():
            if stored.isdisjoint({(id, notice.number), (id, notice.number - 1)}):
                try:
                    yield from self._lineage(notice)
                except RequestRefused as error:
                    # The current state matters more than a history that cannot be had.
                    logger.warning("The mirror gets no history of %s. %s", notice.mrid, error)

    def _lineage(self, notice: Notice) -> list[Source]:
        """Fetch the revisions of a document that come before this one, oldest first."""
        start, end = notice.reach()
        query = (
            self.query
            | {"mRID": notice.mrid}
            | _stamps(PERIOD, Span(start, start + min(end - start, WINDOW)))
        )
        found: dict[bytes, Source] = {}
        for status in ({}, {"docStatus": "A13"}):
            if len(found) < notice.number:
                found |= {
                    source.data: source for page in self._pages(query | status) for source in page
                }
        numbered = [
            (n.number if (n := check("", data).notice) else 0, source)
            for data, source in found.items()
        ]
        return [
            source
            for number, source in sorted(numbered, key=lambda pair: pair[0])
            if number < notice.number
        ]

    def _store(self, sources: list[Source]) -> Iterator[Outcome]:
        area = self.query.get("controlArea_Domain")
        # Asked for a control area, an upstream may give what belongs to the whole zone around it.
        area = next((z for z in ZONES_AROUND.get(area or "", ()) if z in self.upstream.areas), area)
        for outcome in import_documents(sources, areas=[area] if area else []):
            if outcome.result == REFUSED:
                logger.warning(
                    "The mirror cannot read %s. %s", outcome.name, outcome.refusals[0].text
                )
            yield outcome

    def _compiled(self, now: datetime) -> Iterator[Outcome]:
        """Fetch compiled data by month. It has no update time, so recent months are asked again."""
        end = self.upstream.end_at or now + AHEAD
        if now - self.position.followed_until >= REFRESH:
            since = max(self.position.followed_until - RECENT, self.upstream.start_at)
            for month in self._months(since, min(now + RECENT, self.position.filled_until)):
                yield from self._month(month)
            self._move(followed_until=now, seen=self.position.seen)
        for month in self._months(self.position.filled_until, end):
            yield from self._month(month)
            self._move(filled_until=month.end, seen=self.position.seen)

    def _months(self, start: datetime, end: datetime) -> Iterator[Span]:
        first, last = self.upstream.start_at, self.upstream.end_at or FOREVER
        while start < end:
            month = month_span(start.date(), UTC)
            yield Span(max(month.start, first), min(month.end, last))
            start = month.end

    def _month(self, span: Span) -> Iterator[Outcome]:
        dated = {"Implementation_DateAndOrTime": f"{span.start:%Y-%m-%d}"}
        try:
            found = self.client.fetch(
                self.query
                | (dated if self.query["documentType"] == "A95" else _stamps(PERIOD, span))
            )
        except RequestTooBroad:
            if span.end - span.start <= DAY:
                raise
            middle = span.start + ((span.end - span.start).days + 1) // 2 * DAY
            yield from self._month(Span(span.start, middle))
            yield from self._month(Span(middle, span.end))
            return
        yield from self._store_if_changed(span, found)

    def _store_if_changed(self, span: Span, found: list[Source]) -> Iterator[Outcome]:
        checked = (check("", source.data) for source in found)
        notices = [None if one.refusals else one.notice for one in checked]
        content = [notice and notice.fingerprint() for notice in notices]
        before = self.position.seen.get(str(span), {"content": [], "sums": []})
        if before["content"] != content:
            sums = vanished.sums_in([notice for notice in notices if notice])
            if None in notices:  # The sums that seem gone may be in what cannot be read.
                sums += [old for old in before["sums"] if old not in sums]
            yield from self._store([*vanished.zeros(before["sums"], sums), *found])
            self.position.seen[str(span)] = {"content": content, "sums": sums}
