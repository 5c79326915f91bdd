"""Says what may be missing from a feed that has no history."""

from collections.abc import Iterable
from urllib.parse import urlsplit

from documents.models import CreditedFeed
from documents.queries.origins import gaps_in


def what_feeds_lack(feeds: Iterable[CreditedFeed]) -> str | None:
    """Return a few sentences for the mirrored ones among these feeds, or None if there are none."""
    sentences = []
    for feed in feeds:
        if not (feed.url and feed.covered_from):
            continue
        host = urlsplit(feed.url).hostname
        sentences.append(
            f"Older outages may be missing: the feed of {host} goes back only to "
            f"{feed.covered_from:%Y-%m-%d}."
        )
        for gap in gaps_in(feed):
            sentences.append(
                f"What {host} published from {gap.start:%Y-%m-%d} to {gap.end:%Y-%m-%d} may be "
                "missing too, as it was not read in time."
            )
    return " ".join(dict.fromkeys(sentences)) or None
