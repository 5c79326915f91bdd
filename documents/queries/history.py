"""What changed: between two revisions, and between two moments."""

from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Exists, OuterRef, QuerySet

from documents.formats.periods import LATEST, MINUTE, Span
from documents.models import Revision
from documents.models.planning import through
from documents.queries.availability import counted
from documents.queries.published import Published, load
from documents.queries.selection import Selection, counting, in_order, select
from documents.queries.visibility import public_revisions

RECENT = 10_000


class Change(NamedTuple):
    before: Published | None
    after: Published
    mwh: Decimal = Decimal(0)  # How much more energy the notice now takes out.


def news(selection: Selection) -> QuerySet[Revision]:
    """The latest first. A broad search stops at the last few thousand, as it may find nothing."""
    if not (selection.resources or selection.mrid):
        at = selection.as_of or LATEST
        known = Revision.objects.filter(kind=selection.kind, published_at__lte=at)
        times = through(known, "revision_published").order_by("-published_at")
        for since in times.values_list("published_at", flat=True)[RECENT : RECENT + 1]:
            after = max(since, selection.published_after or since)
            selection = replace(selection, published_after=after)
    return select(selection, ["-published_at"])


def latest_changes(selection: Selection, count: int) -> list[Change]:
    """The most recently revised documents, whatever their status has become."""
    earlier = Revision.objects.filter(document=OuterRef("document"), number__lt=OuterRef("number"))
    revised = news(replace(selection, statuses=frozenset())).filter(Exists(earlier))
    latest = {p.id: p for p in load(revised[:count])}
    before = {}
    lineages = Revision.objects.filter(document__in=latest)
    for published in load(in_order(lineages, selection.as_of)):
        if published.notice.number < latest[published.id].notice.number:
            before[published.id] = published
    return [Change(before.get(id), published) for id, published in latest.items()]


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
