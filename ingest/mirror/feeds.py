"""Follows a data source's own feed, such as Elexon's, in the way that its `Feed` declares."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from django.utils.functional import cached_property

from documents.formats.periods import Span
from documents.formats.sources import SOURCES
from documents.formats.sources.declaration import DataSource, Feed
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

    def advance(self, *, thorough: bool) -> Iterator[Outcome]:
        yield from self.store_pages({}, f"at {self.now:%Y-%m-%dT%H:%MZ}")
        self.save_progress(may_stop=False, followed_until=self.now, swept_at=self.now)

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
