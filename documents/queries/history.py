"""What has changed lately: the latest news of a selection."""

from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from enum import Enum, auto
from typing import NamedTuple

from django.db.models import Exists, OuterRef, Q, Subquery

from documents.formats.periods import LATEST
from documents.models import Revision
from documents.queries.published import LazySummaries, Published
from documents.queries.selection import Selection, select

# `news` looks through this many of the latest revisions, unless the selection is narrow.
RECENT = 10_000
_LATEST_FIRST = ("-published_at", "-id")


class CopyRole(Enum):
    """What a copy has to do with a change in a total."""

    TAKES_OVER = auto()  # The notice counts in place of another, which is the one before.
    GIVES_WAY = auto()  # It has turned out to be a copy of a notice that counts anyway.
    COUNTS_AGAIN = auto()  # It is no longer a copy.


class NoticeChange(NamedTuple):
    """A notice before and after a change. `before` is None if the notice is new."""

    before: Published | None
    after: Published
    mwh: Decimal = Decimal(0)  # How much more energy is out in the total after the change.
    first_published_at: datetime | None = None  # Only a new notice has this.
    role: CopyRole | None = None


class LatestNews(NamedTuple):
    """The latest forced outages and the latest revised notices, which are loaded on first use."""

    loader: LazySummaries
    forced_ids: list[int]
    changed_ids: list[tuple[int, int]]

    def forced(self) -> list[Published]:
        return [self.loader[id] for id in self.forced_ids]

    def changes(self) -> list[NoticeChange]:
        """Return the latest changes to notices, including cancellations and withdrawals."""
        changes = []
        for old, new in self.changed_ids:
            changes.append(NoticeChange(self.loader[old], self.loader[new]))
        return changes


def news(selection: Selection, count: int, loader: LazySummaries) -> LatestNews:
    """Return up to `count` forced outages and `count` changes of a selection, the latest first."""
    if not (selection.resources or selection.mrid):
        selection = _only_recent(selection)

    forced = select(replace(selection, planned=False), _LATEST_FIRST)
    forced_ids = []
    if not selection.planned:
        forced_ids = list(forced.values_list("id", flat=True)[:count])

    # A document is public as a whole, so its lower revisions need no test of their own.
    lower = Revision.objects.filter(document=OuterRef("document"), number__lt=OuterRef("number"))
    lower = lower.published_by(selection.as_of)
    previous_id = Subquery(lower.oldest_first().reverse().values("id")[:1])
    in_any_status = select(replace(selection, statuses=frozenset()), _LATEST_FIRST)
    changed_ids = list(in_any_status.filter(Exists(lower)).values_list(previous_id, "id")[:count])

    loader.expect(forced_ids)
    for before_and_after in changed_ids:
        loader.expect(before_and_after)
    return LatestNews(loader, forced_ids, changed_ids)


def _only_recent(selection: Selection) -> Selection:
    """Narrow a selection to the last `RECENT` revisions.

    Otherwise one that matches nothing would make the database read every revision.
    """
    known = Q(kind=selection.kind, published_at__lte=selection.as_of or LATEST)
    times = Revision.objects.filter(known).order_by("-published_at")
    since = times.values_list("published_at", flat=True)[RECENT:].first()
    if since is None:
        return selection
    return replace(selection, published_after=max(since, selection.published_after or since))
