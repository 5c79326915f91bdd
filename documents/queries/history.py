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
from documents.queries.availability import generation_outages, own_losses
from documents.queries.published import Loader, Published, summaries
from documents.queries.selection import Selection, select

RECENT = 10_000
_LATEST_FIRST = ("-published_at", "-id")


class Change(NamedTuple):
    before: Published | None
    after: Published
    mwh: Decimal = Decimal(0)  # How much more energy the notice now takes out.
    first_published_at: datetime | None = None  # Of a notice that is new.


class News(NamedTuple):
    loader: Loader
    forced_ids: list[int]
    changed_ids: list[tuple[int, int]]

    def forced(self) -> list[Published]:
        return [self.loader[id] for id in self.forced_ids]

    def changes(self) -> list[Change]:
        """Whatever their status has become."""
        return [Change(self.loader[old], self.loader[new]) for old, new in self.changed_ids]


def news(selection: Selection, count: int, loader: Loader) -> News:
    """The latest first. A broad selection stops at the last `RECENT`, as it may match nothing."""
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
    return News(loader, ids, pairs)


class ChangesSince:
    """The notices that make the outlook differ from an earlier one. Only slices are loaded."""

    def __init__(self, selection: Selection, span: Span, since: datetime) -> None:
        selection = replace(selection, start=span.start, end=span.end)
        self._kind, self._moments = selection.kind, (selection.as_of, since)
        now, then = (
            dict(generation_outages(replace(selection, as_of=at)).values_list("document", "id"))
            for at in self._moments
        )
        changed = [id for id in now.keys() | then.keys() if now.get(id) != then.get(id)]
        ids = [ids[id] for ids in (now, then) for id in changed if id in ids]
        losses, nothing = own_losses(ids, selection, span), (Decimal(0), b"")
        pairs = {id: [losses.get(ids.get(id, 0), nothing) for ids in (now, then)] for id in changed}
        self._more = {id: new[0] - old[0] for id, (new, old) in pairs.items() if new != old}
        self._largest_first = sorted(self._more, key=lambda id: (-abs(self._more[id]), id))

    def __len__(self) -> int:
        return len(self._more)

    def __getitem__(self, part: slice) -> list[Change]:
        ids = self._largest_first[part]
        revisions = Revision.objects.filter(document__among=ids).public(self._kind)
        after, before = (
            {p.id: p for p in summaries(revisions.current(at).values_list("id", flat=True))}
            for at in self._moments
        )
        new = revisions.filter(document__among=after.keys() - before.keys()).values_list("document")
        firsts = dict(new.annotate(Min("published_at")))
        return [
            Change(before.get(id), after[id], self._more[id], firsts.get(id))
            for id in ids
            if id in after
        ]

    def __iter__(self) -> Iterator[Change]:
        for first in range(0, len(self), 500):
            yield from self[first : first + 500]
