"""What changed: between two revisions, and between two moments."""

from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from itertools import chain
from typing import NamedTuple

from django.db.models import OuterRef, Q, Subquery

from documents.formats.periods import LATEST, MINUTE, Span
from documents.models import Revision
from documents.models.planning import ExistsEach, through
from documents.queries.availability import counted
from documents.queries.published import Loader, Published, load
from documents.queries.selection import Selection, counting, in_order, select
from documents.queries.visibility import public, public_revisions

RECENT = 10_000


class Change(NamedTuple):
    before: Published | None
    after: Published
    mwh: Decimal = Decimal(0)  # How much more energy the notice now takes out.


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
        times = through(Revision.objects.filter(known), "revision_published")
        for (since,) in times.order_by("-published_at").values_list("published_at")[RECENT:][:1]:
            after = max(since, selection.published_after or since)
            selection = replace(selection, published_after=after)
    forced = select(replace(selection, planned=False), ["-published_at"])
    ids = [] if selection.planned else list(forced.values_list("id", flat=True)[:count])
    lower = Revision.objects.filter(known, document=OuterRef("document"))
    lower = through(lower.filter(number__lt=OuterRef("number")), "revision_lineage")
    revised = select(replace(selection, statuses=frozenset()), ["-published_at"])
    # In the filter, `public` looks so dear to PostgreSQL that it reads a small area's whole past.
    before = Subquery(in_order(public(lower, selection.kind)).reverse().values("id")[:1])
    found = revised.filter(ExistsEach(lower)).values_list(before, "id")[:count]
    pairs = [(old, new) for old, new in found if old is not None]
    loader.expect(chain(ids, *pairs))
    return News(loader, ids, pairs)


def changes_since(selection: Selection, span: Span, since: datetime) -> list[Change]:
    """The notices that make the outlook differ from the one at `since`, the largest first."""
    selection = replace(selection, start=span.start, end=span.end)
    now, then = (
        dict(counted(replace(selection, as_of=at)).values_list("document", "id"))
        for at in (selection.as_of, since)
    )
    changed = [id for id in now.keys() | then.keys() if now.get(id) != then.get(id)]
    revisions = public_revisions(selection.kind).filter(document__among=changed)
    after, before = (
        {p.id: p for p in load(counting(revisions, at))} for at in (selection.as_of, since)
    )
    changes = []
    for id, published in after.items():
        steps_now = _depths(published, span) if id in now else []
        steps_then = _depths(before[id], span) if id in then else []
        if steps_now != steps_then or (steps_now and _about(published) != _about(before[id])):
            changes.append(Change(before.get(id), published, _mwh(steps_now) - _mwh(steps_then)))
    return sorted(changes, key=lambda change: (-abs(change.mwh), change.after.id))


def _about(published: Published) -> list[tuple[str | None, ...]]:
    return [(s.business_type, s.plant, s.unit, s.area, s.fuel) for s in published.notice.series]


def _depths(published: Published, span: Span) -> list[tuple[Span, Decimal]]:
    notice = published.notice
    return [
        (Span(max(step.start_at, span.start), min(step.end_at, span.end)), mw)
        for series in notice.series
        for step in series.steps
        if step.span.overlaps(span) and (mw := notice.unavailable(series, step))
    ]


def _mwh(depths: list[tuple[Span, Decimal]]) -> Decimal:
    return sum((mw * ((end - start) // MINUTE) / 60 for (start, end), mw in depths), Decimal(0))
