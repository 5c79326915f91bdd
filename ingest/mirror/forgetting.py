"""How much a mirror has of a feed that has no history, and only shows its recent messages.

Coverage starts at the oldest message of the first answer. After that, a gap is noted if messages
may have come and gone between two readings. Say a feed keeps them for 90 days. It is read on
1 January, and next on 1 June, when its oldest message is of 3 March. Then what was published from
1 January to 3 March may be lost.
"""

import logging
from datetime import datetime, timedelta

from documents.formats.periods import Span, iso
from documents.models import CreditedFeed
from documents.models.upstreams import stale_after

logger = logging.getLogger(__name__)


def note_answer(
    feed: CreditedFeed, published: list[datetime], memory: timedelta, now: datetime
) -> None:
    """Record an answer whose messages were published at these times, and have been stored."""
    gaps = list(feed.gaps)
    gap = _gap_before(feed, published, memory, now)
    if gap:
        logger.warning("%s no longer has what it published in %s. It may be lost.", feed.url, gap)
        gaps.append([iso(gap.start), iso(gap.end)])
    CreditedFeed.objects.filter(id=feed.id).update(
        covered_from=feed.covered_from or min([*published, now]),
        gaps=gaps,
        read_at=now,
        newest_at=max(published, default=None),
    )


def note_unchanged(feed: CreditedFeed, now: datetime) -> None:
    CreditedFeed.objects.filter(id=feed.id).update(read_at=now)


def _gap_before(
    feed: CreditedFeed, published: list[datetime], memory: timedelta, now: datetime
) -> Span | None:
    if feed.read_at is None or feed.newest_at in published:
        return None  # It still has the last message that was seen, and so all after that.
    pause = now - feed.read_at
    oldest = min([*published, now])
    if pause > memory:
        return Span(feed.read_at, max(oldest, now - memory))
    # A feed that has dropped all that it had may keep its messages for less than it should.
    if feed.newest_at and published and oldest > feed.read_at and pause > stale_after():
        return Span(feed.read_at, oldest)
    return None
