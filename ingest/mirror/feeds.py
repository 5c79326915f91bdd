"""Follows a data source's own feed, such as Elexon's, in the way that its `Feed` declares."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from django.utils import timezone
from django.utils.functional import cached_property

from documents.formats.periods import Span
from documents.formats.sources import SOURCES
from documents.formats.sources.declaration import DataSource, Feed
from ingest import credits
from ingest.mirror import choices, forgetting
from ingest.mirror.client import WholeFeed
from ingest.mirror.follower import FillDays, Follower
from ingest.mirror.notices import WindowFollower
from ingest.pipeline import Outcome


class _FeedFollower(Follower):
    @cached_property
    def source(self) -> DataSource:
        return SOURCES[self.upstream.protocol]

    @property
    def feed(self) -> Feed:
        assert self.source.feed is not None
        return self.source.feed

    def areas_of_its_documents(self) -> list[str]:
        return list(self.upstream.areas)

    def store_pages(self, query: dict[str, str], about: str) -> Iterator[Outcome]:
        for page in self.client.pages_of(self.source, query, about):
            yield from self.store(page)


class WholeFeedFollower(_FeedFollower):
    """A feed that takes no query, and gives whatever it has at the moment."""

    keeps_refusals = True  # Only a new answer can show that a refused message has gone.

    def advance(self, *, thorough: bool) -> Iterator[Outcome]:
        about = f"at {self.now:%Y-%m-%dT%H:%MZ}"
        conditions = self.position.seen
        if self.feed.next_page:
            # That its first page is unchanged would say nothing of the others.
            yield from self.store_pages({}, about)
            self.keeps_refusals = False
        else:
            answer = self.client.whole_feed(self.source, about, conditions)
            if answer:
                yield from self.store(answer.messages)
                self.keeps_refusals = False
                conditions = answer.conditions
            self._note_coverage(answer)
        self.save_progress(
            may_stop=False, followed_until=self.now, swept_at=self.now, seen=conditions
        )

    def _note_coverage(self, answer: WholeFeed | None) -> None:
        memory = self.feed.memory
        credit = choices.credit_of(self.upstream)
        if memory is None or credit is None:
            return
        credited_feed = credits.feed_for(self.source.name, credit)
        now = timezone.now().replace(microsecond=0)
        if answer is None:
            forgetting.note_unchanged(credited_feed, now)
            return
        times = []
        for message in answer.messages:
            published_at = memory.published_at(message.data)
            if published_at:
                times.append(published_at)
        forgetting.note_answer(credited_feed, times, memory.at_least, now)

    def fill_days(self) -> FillDays:
        """Count the first reading as one day, since such a feed has no range."""
        return FillDays(left=0 if self.position.swept_at else 1, total=1)


class WindowFeedFollower(_FeedFollower, WindowFollower):
    """A feed that gives every message that was published in a span."""

    fills_first = True  # Only in their order can the events under one mRID be told apart.

    def usual_window(self) -> timedelta:
        return self.feed.longest

    @property
    def end(self) -> datetime:
        """Return where its range ends. What is published after that is followed as updates."""
        return min(self.upstream.end_at or self.now, self.now.replace(hour=0, minute=0))

    def fetch_period(self, span: Span) -> Iterator[Outcome]:
        assert self.feed.query is not None
        yield from self.store_pages(self.feed.query(span), str(span))

    def fetch_updates(self, span: Span) -> Iterator[Outcome]:
        # A feed is asked by the time of publication, so its updates are just its latest period.
        start = max(span.start, self.upstream.start_at)
        end = min(span.end, self.upstream.end_at or span.end)
        if start < end:
            yield from self.fetch_period(Span(start, end))
