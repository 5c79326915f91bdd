"""Follows data that a platform compiles for each request, such as capacity or consumption outages.

Such data has no revisions and no time of update, so the platform cannot be asked what has changed.
The follower fetches it month by month, and once an hour fetches the months near the present again.
It notes a fingerprint of each answer in `Position.seen`, and stores only an answer that differs.
"""

import logging
from collections.abc import Iterator
from datetime import UTC, datetime

from documents.formats.configuration import TYPE as CONFIGURATION
from documents.formats.localtime import DAY, month_span
from documents.formats.periods import FOREVER, HOUR, Span
from ingest.checking import check
from ingest.mirror import vanished
from ingest.mirror.client import PeriodTooLong, RequestRefused, RequestTooBroad
from ingest.mirror.follower import PERIOD, Follower, span_parameters
from ingest.mirror.queries import may_be_refused
from ingest.pipeline import Outcome
from ingest.sources import Source

logger = logging.getLogger(__name__)

RECENT = 62 * DAY  # What lies so near the present, on either side, may still change.
REFRESH_AFTER = HOUR


class CompiledDataFollower(Follower):
    def advance(self, *, thorough: bool) -> Iterator[Outcome]:
        position = self.position
        if self.now - position.followed_until >= REFRESH_AFTER:
            start = max(position.followed_until - RECENT, self.upstream.start_at)
            end = min(self.now + RECENT, position.filled_until)
            for month in self._months(start, end):
                yield from self._fetch_month(month)
            self.save_progress(followed_until=self.now, seen=position.seen, gaps=position.gaps)

        for month in self._months(position.filled_until, self.end):
            yield from self._fetch_month(month)
            self.save_progress(filled_until=month.end, seen=position.seen, gaps=position.gaps)

        if position.swept_at:
            self.save_progress(may_stop=False)
        else:
            self.save_progress(may_stop=False, swept_at=self.now)  # The first fill is complete.

    def _months(self, start: datetime, end: datetime) -> Iterator[Span]:
        """Yield the calendar months that touch a span, cut to the mirror's range.

        Whole months give the same requests in every pass, so that their answers can be compared.
        """
        range_start = self.upstream.start_at
        range_end = self.upstream.end_at or FOREVER
        while start < end:
            month = month_span(start.date(), UTC)
            yield Span(max(month.start, range_start), min(month.end, range_end))
            start = month.end

    def _fetch_month(self, month: Span) -> Iterator[Outcome]:
        # The month's gaps are forgotten, and noted again if they remain. A gap is stored as
        # `start/end` in ISO 8601, which sorts by its start.
        start, end = str(month).split("/")
        other_gaps = []
        for gap in self.position.gaps:
            if not start <= gap < end:
                other_gaps.append(gap)
        self.position.gaps = other_gaps
        yield from self._fetch_span(month)

    def _fetch_span(self, span: Span) -> Iterator[Outcome]:
        """Fetch a span, halving it while it is too much. If even an hour is, note it as a gap."""
        # Unit configurations are asked for by one date, so a shorter span would not help.
        is_by_date = self.query["documentType"] == CONFIGURATION
        if is_by_date:
            query = self.query | {"Implementation_DateAndOrTime": f"{span.start:%Y-%m-%d}"}
        elif self.is_too_long(span):
            yield from self._fetch_halves(span)
            return
        else:
            query = self.query | span_parameters(PERIOD, span)

        try:
            documents = self.client.fetch(query)
        except RequestTooBroad as refusal:
            if isinstance(refusal, PeriodTooLong):
                self.note_limit(refusal)
            if is_by_date or span.end - span.start <= HOUR:
                self._note_gap(span, refusal)
            else:
                yield from self._fetch_halves(span)
        except RequestRefused:
            if not may_be_refused(self.query):
                raise
        else:
            yield from self._store_if_changed(span, documents)

    def _note_gap(self, span: Span, refusal: RequestTooBroad) -> None:
        query = self.position.query
        logger.warning(
            "The mirror of %s leaves out %s of %s. %s", self.upstream, span, query, refusal
        )
        self.position.gaps.append(str(span))

    def _fetch_halves(self, span: Span) -> Iterator[Outcome]:
        """Fetch a span in two parts of whole days, or of whole hours. 31 days become 16 and 15."""
        length = span.end - span.start
        unit = DAY if length > DAY else HOUR
        units_in_first_half = (length // unit + 1) // 2
        middle = span.start + units_in_first_half * unit
        yield from self._fetch_span(Span(span.start, middle))
        yield from self._fetch_span(Span(middle, span.end))

    def _store_if_changed(self, span: Span, documents: list[Source]) -> Iterator[Outcome]:
        """Store an answer unless it repeats the last one, with zeros for the sums that it lacks."""
        notices = []
        fingerprints: list[str | None] = []  # None stands for a document that cannot be read.
        for document in documents:
            checked = check("", document.data)
            if checked.refusals or checked.notice is None:
                fingerprints.append(None)
            else:
                notices.append(checked.notice)
                fingerprints.append(checked.notice.fingerprint())

        last_answer = self.position.seen.get(str(span), {"content": [], "sums": []})
        if last_answer["content"] == fingerprints:
            return

        sums = vanished.sums_in(notices)
        if None in fingerprints:  # The sums that seem gone may be in what cannot be read.
            gone = []
            for old_sum in last_answer["sums"]:
                if old_sum not in sums:
                    gone.append(old_sum)
            sums += gone
        zeros = vanished.zeros(last_answer["sums"], sums)
        yield from self.store([*zeros, *documents])
        self.position.seen[str(span)] = {"content": fingerprints, "sums": sums}
