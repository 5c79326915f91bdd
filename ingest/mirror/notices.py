"""Follows what comes as one document for each notice, such as outages.

The follower asks in two ways. By period, it asks for the notices about a window of time: that is
how the first fill goes through the range, and how the weekly sweep goes through it again. By
update, it asks for the notices that have changed in a window of time: that is how it keeps up.

A platform may show a document long after it dates it, so updates are asked for more than once. If
the last pass got to Tuesday 12:00, the next asks for all that has changed since 06:00. Once an hour
it asks for all that has changed since the Tuesday before.
"""

import logging
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from enum import Enum
from urllib.parse import urlencode

from documents.formats.localtime import DAY
from documents.formats.notice import Notice
from documents.formats.periods import HOUR, MINUTE, Span
from documents.models import Document, Revision
from ingest.checking import check
from ingest.mirror.client import (
    Banned,
    PeriodTooLong,
    RequestRefused,
    RequestTooBroad,
    UpstreamError,
)
from ingest.mirror.follower import PERIOD, Follower, span_parameters
from ingest.mirror.queries import Query
from ingest.pipeline import Outcome
from ingest.sources import Source

logger = logging.getLogger(__name__)

LOOK_BACK = 6 * HOUR  # Every pass asks for the updates of this time again.
REREAD_AFTER = HOUR  # This often, a pass looks further back,
RECENT = 7 * DAY  # which is by this much.
SWEEP_AFTER = 7 * DAY  # This often, the whole range is read again.
YEAR = 360 * DAY  # The platform allows a year.
PAGE = 200  # A full page has this many documents.
PAGE_OVERLAP = 20
DONE = -1  # This takes the place of an offset when a query has no more pages.
UPDATE = ("periodStartUpdate", "periodEndUpdate")
# An update must come even if it moves its outage out of the range.
ANY_TIME = Span(datetime(2000, 1, 1, tzinfo=UTC), datetime(2100, 1, 1, tzinfo=UTC))
# The platform gives withdrawn documents (A13) only on request, so each query is sent twice.
_STATUSES: tuple[Query, ...] = ({}, {"docStatus": "A13"})


class _Purpose(Enum):
    """Why a window is fetched. The value is the field of `Position` that records the progress."""

    FILL = "filled_until"
    UPDATES = "followed_until"
    SWEEP = "swept_until"


class WindowFollower(Follower):
    """A follower that goes through time in windows. A subclass says how to fetch one."""

    fills_first = False  # Otherwise updates come before the first fill, as they matter more.

    def usual_window(self) -> timedelta:
        """Return the length of a window, unless the upstream has stated a lower limit."""
        raise NotImplementedError

    def fetch_period(self, span: Span) -> Iterator[Outcome]:
        """Fetch and store the part of the range that lies in a span."""
        raise NotImplementedError

    def fetch_updates(self, span: Span) -> Iterator[Outcome]:
        """Fetch and store what was published or changed during a span."""
        raise NotImplementedError

    def advance(self, *, thorough: bool) -> Iterator[Outcome]:
        if self.fills_first:
            yield from self._fill()
        yield from self._follow_updates(thorough=thorough)
        yield from self._fill()
        if self.position.swept_at is None:
            self.save_progress(swept_at=self.now)  # The first fill counts as the first sweep.
        yield from self._retry_gaps()
        if self.is_sweep_due():
            yield from self._sweep()

    def is_sweep_due(self) -> bool:
        swept_at = self.position.swept_at
        return swept_at is not None and self.now - swept_at >= SWEEP_AFTER

    def _follow_updates(self, *, thorough: bool) -> Iterator[Outcome]:
        reread_at = self.position.reread_at
        rereads = thorough or reread_at is None or self.now - reread_at >= REREAD_AFTER
        look_back = RECENT if rereads else LOOK_BACK
        # `now` is rounded down to the minute, so the span goes on to the end of that minute.
        span = Span(self.position.followed_until - look_back, self.now + MINUTE)
        for window in self._windows(span):
            yield from self._fetch_window(window, _Purpose.UPDATES)
        if rereads:
            self.save_progress(reread_at=self.now)

    def _fill(self) -> Iterator[Outcome]:
        """Fetch the rest of the range. A window that fails in two passes is left for later."""
        position = self.position
        failed_in_last_pass = bool(position.error)
        for window in self._windows(Span(position.filled_until, self.end)):
            try:
                yield from self._fetch_window(window, _Purpose.FILL)
            except UpstreamError as error:
                is_last_window = window.end == self.end
                if not failed_in_last_pass or isinstance(error, Banned) or is_last_window:
                    raise
                # This is saved only if the next window succeeds, which shows that the fault lies
                # with this window and not with the whole upstream.
                position.gaps.append(str(window))
            failed_in_last_pass = False  # The last pass got no further than the first window.

    def _retry_gaps(self) -> Iterator[Outcome]:
        for gap in list(self.position.gaps):
            start, end = gap.split("/")
            span = Span(datetime.fromisoformat(start), datetime.fromisoformat(end))
            yield from self._fetch_window(span, _Purpose.FILL)
            other_gaps = []
            for other in self.position.gaps:
                if other != gap:
                    other_gaps.append(other)
            self.save_progress(gaps=other_gaps)

    def _sweep(self) -> Iterator[Outcome]:
        """Read the whole range again, going on from where an earlier pass has stopped."""
        start = self.position.swept_until or self.upstream.start_at
        for window in self._windows(Span(start, self.position.filled_until)):
            yield from self._fetch_window(window, _Purpose.SWEEP)
        self.save_progress(swept_at=self.now, swept_until=None)

    def _windows(self, span: Span) -> Iterator[Span]:
        """Cut a span into windows. They narrow as soon as the platform has stated a limit."""
        start = span.start
        while start < span.end:
            longest = min(self.usual_window(), self.position.longest_period)
            end = start + min(longest, span.end - start)
            yield Span(start, end)
            start = end

    def _fetch_window(self, span: Span, purpose: _Purpose) -> Iterator[Outcome]:
        """Store all that matches in a span, halving it if the platform says that it is too much."""
        if self.is_too_long(span):
            for window in self._windows(span):
                yield from self._fetch_window(window, purpose)
            return

        try:
            if purpose is _Purpose.UPDATES:
                yield from self.fetch_updates(span)
            else:
                yield from self.fetch_period(span)
        except RequestTooBroad as refusal:
            length = span.end - span.start
            if isinstance(refusal, PeriodTooLong) and length > refusal.longest:
                # Once the limit is noted, the same call cuts the span into windows that fit.
                self.note_limit(refusal)
                yield from self._fetch_window(span, purpose)
                return
            if length <= MINUTE:
                raise
            middle = span.start + (length // MINUTE // 2) * MINUTE
            yield from self._fetch_window(Span(span.start, middle), purpose)
            yield from self._fetch_window(Span(middle, span.end), purpose)
        else:
            self._save_window(span, purpose)

    def _save_window(self, span: Span, purpose: _Purpose) -> None:
        """Record that a window has been stored. The position never moves back."""
        field = purpose.value
        reached = getattr(self.position, field) or span.start
        values: dict[str, object] = {field: max(span.end, reached)}
        if purpose is not _Purpose.UPDATES:
            values["offsets"] = {}  # They were about the pages of this window.
            values["gaps"] = self.position.gaps
        # A pass that ended while it only looks back would never get any further.
        self.save_progress(may_stop=span.end > reached, **values)


class NoticeFollower(WindowFollower):
    """Follows a query in the platform's protocol, which gives the latest revision of each match."""

    def usual_window(self) -> timedelta:
        return YEAR

    def fetch_period(self, span: Span) -> Iterator[Outcome]:
        """Store a window page by page. A pass may end at any page, and the next goes on from it."""
        for status in _STATUSES:
            query = self.query | span_parameters(PERIOD, span) | status
            key = urlencode(query)
            for page, next_offset in self._pages(query, self.position.offsets.get(key, 0)):
                yield from self._store_with_history(page, may_stop=True)
                self.save_progress(offsets=self.position.offsets | {key: next_offset})
            self.position.offsets[key] = DONE

    def fetch_updates(self, span: Span) -> Iterator[Outcome]:
        """Ask for updates about any time, or window by window if the platform refuses that."""
        if not self.position.limits_updates:
            try:
                yield from self._fetch_updates_about(ANY_TIME, span)
                return
            except PeriodTooLong as refusal:
                if span.end - span.start > refusal.longest:
                    raise
                # The span of updates is within the limit, so it is the period that is refused.
                self.note_limit(refusal)
                self.save_progress(may_stop=False, limits_updates=True)
        for period in self._windows(Span(self.upstream.start_at, self.end)):
            yield from self._fetch_updates_about(period, span)

    def _fetch_updates_about(self, period: Span, updated: Span) -> Iterator[Outcome]:
        query = self.query | span_parameters(UPDATE, updated) | span_parameters(PERIOD, period)
        for status in _STATUSES:
            for page, _ in self._pages(query | status):
                yield from self._store_with_history(page, may_stop=False)

    def _pages(self, query: Query, offset: int = 0) -> Iterator[tuple[list[Source], int]]:
        """Yield a query's pages, each with the offset of the next.

        Full pages overlap, starting at 0, 180, 360 and so on. So no document is skipped when
        another drops out of an earlier page.
        """
        previous_contents = None
        while offset != DONE:
            page = self.client.fetch(query | {"offset": str(offset)})
            if not page:
                return
            contents = [document.data for document in page]
            if contents == previous_contents:
                raise UpstreamError("It sent the same page twice, so it does not page.")
            previous_contents = contents

            offset += len(page)
            if len(page) >= PAGE:
                offset -= PAGE_OVERLAP
            yield page, offset

    def _store_with_history(self, page: list[Source], *, may_stop: bool) -> Iterator[Outcome]:
        """Store a page. A document that lacks earlier revisions is stored together with those.

        Once its latest revision is there, only a sweep asks for them again.
        """
        notices = [check("", document.data).notice for document in page]
        stored_numbers = _stored_numbers(notices)
        is_sweeping = may_stop and self.is_sweep_due()

        waiting: list[Source] = []
        for document, notice in zip(page, notices, strict=True):
            if notice is None:
                waiting.append(document)  # The import will refuse it, and say why.
            elif _lacks_history(notice, stored_numbers[_id_of(notice)], is_sweeping=is_sweeping):
                yield from self.store([*waiting, *self._earlier_revisions(notice), document])
                waiting = []
                # A sweep would ask for the same history again, so it must finish the page.
                self.save_progress(may_stop=may_stop and not is_sweeping)
            else:
                waiting.append(document)
        yield from self.store(waiting)

    def _earlier_revisions(self, notice: Notice) -> list[Source]:
        """Fetch the revisions of a document that come before this one, oldest first."""
        start, end = notice.reach()
        period = Span(start, start + min(end - start, YEAR))
        revisions: dict[bytes, Source] = {}  # The key is the content, as pages may repeat one.
        try:
            self._add_revisions(notice, period, revisions)
        except RequestRefused as error:
            # The current state matters more than a history that cannot be had.
            logger.warning("The mirror gets no history of %s. %s", notice.mrid, error)

        numbers = {}
        earlier = []
        for content in revisions:
            numbers[content] = _revision_number(content)
            if numbers[content] < notice.number:
                earlier.append(content)
        earlier.sort(key=lambda content: numbers[content])
        return [revisions[content] for content in earlier]

    def _add_revisions(self, notice: Notice, span: Span, revisions: dict[bytes, Source]) -> None:
        """Ask for a document's revisions, window by window, until `revisions` has them all."""
        for window in self._windows(span):
            query = self.query | {"mRID": notice.mrid} | span_parameters(PERIOD, window)
            try:
                for status in _STATUSES:
                    if len(revisions) >= notice.number:
                        return
                    for page, _ in self._pages(query | status):
                        for document in page:
                            revisions[document.data] = document
                        if len(revisions) >= notice.number:
                            return
            except PeriodTooLong as refusal:
                if window.end - window.start <= refusal.longest:
                    raise
                self.note_limit(refusal)
                self._add_revisions(notice, window, revisions)


def _id_of(notice: Notice) -> str:
    return Document.id_for(notice.kind, notice.sender, notice.mrid)


def _revision_number(content: bytes) -> int:
    """Return the number of the revision in a file, or 0 if it cannot be read."""
    notice = check("", content).notice
    return notice.number if notice else 0


def _stored_numbers(notices: list[Notice | None]) -> defaultdict[str, set[int]]:
    """Return the numbers of the stored revisions of these notices' documents, by document id."""
    ids = []
    for notice in notices:
        ids.append(_id_of(notice) if notice else None)
    revisions = Revision.objects.filter(document__among=ids)
    numbers = defaultdict[str, set[int]](set)
    for document_id, number in revisions.values_list("document", "number"):
        numbers[document_id].add(number)
    return numbers


def _lacks_history(notice: Notice, stored_numbers: set[int], *, is_sweeping: bool) -> bool:
    """Say whether to ask for the revisions before this one.

    For revision 4, a usual pass asks only if neither 3 nor 4 is stored. A sweep asks if any of 1, 2
    and 3 is missing, as the upstream may have shown it late or refused to give it.
    """
    if is_sweeping:
        return not stored_numbers.issuperset(range(1, notice.number))
    if notice.number <= 1:
        return False
    return notice.number not in stored_numbers and notice.number - 1 not in stored_numbers
