"""What changed: between two revisions, and between two moments."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from itertools import chain
from typing import NamedTuple

from django.db.models import Exists, Min, OuterRef, Q, Subquery

from documents.formats.periods import LATEST, Span
from documents.models import Revision
from documents.queries.availability import generation_outages
from documents.queries.losses import energy_by_revision
from documents.queries.published import LazySummaries, Published, summaries
from documents.queries.selection import Selection, select

# `news` looks through this many of the latest revisions, unless the selection is narrow.
RECENT = 10_000
_LATEST_FIRST = ("-published_at", "-id")


class NoticeChange(NamedTuple):
    """A notice before and after a change. `before` is None if the notice is new."""

    before: Published | None
    after: Published
    mwh: Decimal = Decimal(0)  # How much more energy the notice takes out after the change.
    first_published_at: datetime | None = None  # Only a new notice has this.


class LatestNews(NamedTuple):
    """The latest forced outages and the latest revised notices, which are loaded on first use."""

    loader: LazySummaries
    forced_ids: list[int]
    changed_ids: list[tuple[int, int]]

    def forced(self) -> list[Published]:
        return [self.loader[id] for id in self.forced_ids]

    def changes(self) -> list[NoticeChange]:
        """Return the latest changes to notices, including cancellations and withdrawals."""
        return [NoticeChange(self.loader[old], self.loader[new]) for old, new in self.changed_ids]


def news(selection: Selection, count: int, loader: LazySummaries) -> LatestNews:
    """Return up to `count` forced outages and `count` changes of a selection, the latest first.

    Unless the selection names a resource or an mRID, only the last `RECENT` revisions are searched,
    as it may match nothing.
    """
    known = Q(kind=selection.kind, published_at__lte=selection.as_of or LATEST)
    if not (selection.resources or selection.mrid):
        times = Revision.objects.filter(known)
        for (since,) in times.order_by("-published_at").values_list("published_at")[RECENT:][:1]:
            after = max(since, selection.published_after or since)
            selection = replace(selection, published_after=after)
    forced = select(replace(selection, planned=False), _LATEST_FIRST)
    ids = [] if selection.planned else list(forced.values_list("id", flat=True)[:count])
    # A document is public as a whole, so its lower revisions need no test of their own.
    lower = Revision.objects.filter(document=OuterRef("document"), number__lt=OuterRef("number"))
    lower = lower.published_by(selection.as_of)
    revised = select(replace(selection, statuses=frozenset()), _LATEST_FIRST)
    before = Subquery(lower.oldest_first().reverse().values("id")[:1])
    pairs = list(revised.filter(Exists(lower)).values_list(before, "id")[:count])
    loader.expect(chain(ids, *pairs))
    return LatestNews(loader, ids, pairs)


class ChangesSince:
    """The changes that make the outlook differ from that as of `since`, the largest first.

    The outlook is the unavailable generation over `span`. Notices are only loaded when a slice is
    taken.
    """

    def __init__(self, selection: Selection, span: Span, since: datetime) -> None:
        selection = replace(selection, start=span.start, end=span.end)
        self._kind, self._moments = selection.kind, (selection.as_of, since)
        now, then = (
            dict(generation_outages(replace(selection, as_of=at)).values_list("document", "id"))
            for at in self._moments
        )
        changed = [id for id in now.keys() | then.keys() if now.get(id) != then.get(id)]
        ids = [ids[id] for ids in (now, then) for id in changed if id in ids]
        losses, nothing = energy_by_revision(ids, selection, span), (Decimal(0), b"")
        pairs = {id: [losses.get(ids.get(id, 0), nothing) for ids in (now, then)] for id in changed}
        self._more = {id: new[0] - old[0] for id, (new, old) in pairs.items() if new != old}
        self._largest_first = sorted(self._more, key=lambda id: (-abs(self._more[id]), id))

    def __len__(self) -> int:
        return len(self._more)

    def __getitem__(self, part: slice) -> list[NoticeChange]:
        ids = self._largest_first[part]
        revisions = Revision.objects.filter(document__among=ids).public(self._kind)
        after, before = (
            {p.id: p for p in summaries(revisions.current(at).values_list("id", flat=True))}
            for at in self._moments
        )
        new = revisions.filter(document__among=after.keys() - before.keys()).values_list("document")
        firsts = dict(new.annotate(Min("published_at")))
        return [
            NoticeChange(before.get(id), after[id], self._more[id], firsts.get(id))
            for id in ids
            if id in after
        ]

    def __iter__(self) -> Iterator[NoticeChange]:
        for first in range(0, len(self), 500):
            yield from self[first : first + 500]


Change = NoticeChange  # RENAMED
