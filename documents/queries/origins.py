"""Where the portal's data comes from, and the credit that this asks for."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from django.utils import timezone

from documents.formats.areas import lies_in
from documents.formats.kinds import PUBLIC_KINDS
from documents.formats.periods import Span
from documents.formats.sources import SOURCES
from documents.formats.sources.declaration import DataSource, credit_of_feed
from documents.models import CreditedFeed, Document, Upstream
from documents.queries.once import once_for_each_state
from documents.queries.selection import Selection


def present(sources: Iterable[DataSource], kinds: Iterable[str]) -> list[DataSource]:
    """Return those of the sources from which any document of these kinds has come."""
    stored = Document.objects.filter(kind__in=list(kinds))
    with_documents = []
    for source in sources:
        if stored.filter(source=source.name).exists():
            with_documents.append(source)
    return with_documents


@once_for_each_state
def public_sources() -> list[DataSource]:
    """Return the sources from which any document of a public kind has come."""
    return present(SOURCES.values(), PUBLIC_KINDS)


@once_for_each_state
def mirrors() -> list[Upstream]:
    """Return the mirrors, the oldest first. They are for reading only."""
    return list(Upstream.objects.order_by("id"))


def credit_for(selection: Selection, *others: Selection) -> str | None:
    """Return the credit for the sources that selections may draw on, if any asks for it."""
    year = timezone.now().year
    credits = []
    for chosen in (selection, *others):
        sources = []
        for source in SOURCES.values():
            if source.credit and _may_draw_on(chosen, source):
                sources.append(source)
        for source in present(sources, [chosen.kind]):
            credits.append(source.credit_for(year))
    for feed in feeds_behind(selection, *others):
        credits.append(credit_of_feed(feed.credit, feed.licence))
    return " | ".join(dict.fromkeys(credits)) or None


def _may_draw_on(selection: Selection, source: DataSource) -> bool:
    if selection.sources and source.name not in selection.sources:
        return False
    if selection.areas and source.areas:
        return not selection.areas.isdisjoint(source.areas)
    return True


@once_for_each_state
def credited_feeds() -> list[CreditedFeed]:
    """Return the feeds with a credit of their own from which any document has come."""
    feeds = []
    for feed in CreditedFeed.objects.order_by("id"):
        if feed.kinds:
            feeds.append(feed)
    return feeds


def feeds_behind(*selections: Selection) -> list[CreditedFeed]:
    """Return the credited feeds that any of these selections may draw on."""
    feeds = []
    for feed in credited_feeds():
        if any(_may_draw_on_feed(selection, feed) for selection in selections):
            feeds.append(feed)
    return feeds


def _may_draw_on_feed(selection: Selection, feed: CreditedFeed) -> bool:
    if selection.kind not in feed.kinds:
        return False
    if selection.sources and feed.source not in selection.sources:
        return False
    if not selection.areas:
        return True
    for area in selection.areas:
        for reported in feed.areas:
            if area == reported or lies_in(area, reported) or lies_in(reported, area):
                return True
    return False


def gaps_in(feed: CreditedFeed) -> list[Span]:
    """Return the spans in which a feed may have published what its mirror never saw."""
    gaps = []
    for start, end in feed.gaps:
        gaps.append(Span(datetime.fromisoformat(start), datetime.fromisoformat(end)))
    return gaps


class FeedCoverage(NamedTuple):
    """The areas that a feed has reported on, and since when its mirror has had its messages."""

    zones: frozenset[str]
    since: datetime
    gaps: list[Span]


def feed_coverage(upstream: Upstream) -> FeedCoverage | None:
    """Return what the mirror of a feed without a history covers.

    That is None for any other mirror, and until the first answer. `since` is a time of publication:
    an outage that was announced before it, and not revised since, is missing whenever it happens.
    """
    feed = CreditedFeed.objects.filter(url=upstream.url, source=upstream.protocol).first()
    if feed is None or feed.covered_from is None:
        return None
    return FeedCoverage(frozenset(feed.areas), feed.covered_from, gaps_in(feed))
