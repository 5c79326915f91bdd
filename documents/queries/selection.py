"""Finding the revisions that answer a reader's request. Pages, the API and files all do so here.

A request becomes a `Selection`, and `select` returns its matches as a queryset. `criteria` lists
the fields of a selection, and `filters` says what each one means.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from django.db.models import Exists, Expression, Max, Min, OuterRef, Q

from documents.formats.kinds import KINDS
from documents.formats.periods import LATEST
from documents.models import FullReplacement, Revision, Series
from documents.models.horizons import last_start
from documents.models.lineage import RevisionQuerySet
from documents.queries.criteria import Criteria
from documents.queries.depth import DEPTH, depth
from documents.queries.filters import condition_for, may_lie_in
from documents.queries.sqlite_order import order_hint


@dataclass(frozen=True, kw_only=True)
class Selection(Criteria):
    """A reader's criteria, in the form that `select` and `Revision.objects.matching` take."""

    def condition(self) -> Q:
        """Return all the filters as one condition on revisions."""
        return condition_for(self)


def select(
    selection: Selection, order: Sequence[Any] = (), *, counted: int | None = None
) -> RevisionQuerySet:
    """Return the public revisions that count and match.

    The revision that counts is chosen first, and filtered afterwards. So an outage that has moved
    to another month does not show through its older revision. `counted` is ignored: scripts that
    were written for the first release may still pass it.
    """
    revisions = Revision.objects.filter(order_hint(selection, order)).current(selection.as_of)
    if selection.ever_matched:
        of_status = Q(status__in=sorted(selection.statuses)) if selection.statuses else Q()
        revisions = revisions.filter(of_status & _ever_matched(selection))
    elif selection.with_retractions:
        revisions = revisions.filter(_matches_or_is_retracted(selection))
    else:
        revisions = revisions.matching(selection)
    if selection.kind in KINDS and KINDS[selection.kind].compiled:
        at = selection.as_of or LATEST
        replaced = FullReplacement.objects.filter(since_at__lte=at, until_at__gt=at)
        revisions = revisions.exclude(Exists(replaced.filter(revision=OuterRef("pk"))))
    if selection.as_of and "-start_at" in order[:1] and not (selection.start and selection.end):
        # This changes no result. It spares the database all that was announced after `as_of`.
        revisions = revisions.filter(start_at__lte=last_start(selection.kind, selection.as_of))
    # SQLite tests conditions in the order given, and visibility rules out the fewest revisions.
    visible: RevisionQuerySet = revisions.public(selection.kind)
    return visible.alias(**sort_keys(selection, order)).order_by(*order)


def sort_keys(selection: Selection, order: Sequence[Any]) -> dict[str, Expression]:
    """Return the expressions that an order names besides columns."""
    if f"-{DEPTH}" in order:
        return {DEPTH: depth(selection.start, selection.end)}
    return {}


def _ever_matched(selection: Selection) -> Q:
    """Match the revisions of every document of which some revision matches, in any status."""
    known = Revision.objects.filter(kind=selection.kind).published_by(selection.as_of)
    matches = known.matching(replace(selection, statuses=frozenset()))
    if selection.is_narrow():  # Listing few documents is quicker than testing every document.
        return Q(document__in=matches.values("document"))
    return Q(Exists(matches.filter(document=OuterRef("document"))))


def _matches_or_is_retracted(selection: Selection) -> Q:
    """Match as usual, but let a cancellation or withdrawal match through an earlier revision.

    Such a revision may have no content of its own, and would otherwise pass no filter.
    """
    document_matched = _ever_matched(selection)
    revision_matches = selection.condition()
    if not revision_matches:
        return document_matched
    return (~Q(status="active") | revision_matches) & document_matched


def lineage(kind: str, id: str, as_of: datetime | None = None) -> RevisionQuerySet:
    """Return a public document's revisions from oldest to newest. The last one counts."""
    return Revision.objects.of_document(id).public(kind).published_by(as_of).oldest_first()


def merged_into(id: str) -> tuple[str, str] | None:
    """Return the kind and id of the public document that a document has been merged into."""
    merged = Revision.objects.of_document(id).exclude(document=id)
    return merged.public().values_list("kind", "document").first()


def undatable(selection: Selection) -> int:
    """Count the matches that an as-of view leaves out, but that may have been known at the time.

    Their source published them anew, after their own end or in a bulk load. So their first
    publication is not on record.
    """
    if selection.as_of is None:
        return 0
    doubtful = Q(kind=selection.kind, published_at__gt=selection.as_of, undated=True)
    # Most often there is none, which a much simpler query can tell.
    start, end = selection.period()
    nearby = Revision.objects.filter(doubtful, reach_end_at__gt=start, reach_start_at__lt=end)
    if not nearby.filter(may_lie_in(selection.areas)).exists():
        return 0
    known = Revision.objects.filter(document=OuterRef("document")).published_by(selection.as_of)
    return select(replace(selection, as_of=None)).filter(doubtful).exclude(Exists(known)).count()


def nearest(selection: Selection) -> tuple[datetime | None, datetime | None]:
    """Return the last end of a match before the selection's period, and the first start after.

    A page with no matches uses these to point to the nearest times that have some.
    """
    at_any_time = select(replace(selection, start=None, end=None), ["start_at"])
    last_end = _last_end_before(selection, at_any_time)
    coming = at_any_time.filter(start_at__gte=selection.end, reach_start_at__gte=selection.end)
    first_start = coming.order_by("start_at").values_list("reach_start_at", flat=True).first()

    # The period may also lie in a break between the series of a match.
    around = at_any_time.filter(
        has_breaks=True, reach_start_at__lt=selection.end, reach_end_at__gt=selection.start
    )
    of_breaks = Series.objects.filter(revision__in=around.order_by().values("id")).aggregate(
        last_end=Max("end_at", filter=Q(end_at__lte=selection.start)),
        first_start=Min("start_at", filter=Q(start_at__gte=selection.end)),
    )
    ends = []
    for end in (last_end, of_breaks["last_end"]):
        if end:
            ends.append(end)
    starts = []
    for start in (first_start, of_breaks["first_start"]):
        if start:
            starts.append(start)
    return max(ends, default=None), min(starts, default=None)


def _last_end_before(selection: Selection, at_any_time: RevisionQuerySet) -> datetime | None:
    """Return the latest end among the matches that are over when the period starts."""
    ended = at_any_time.filter(start_at__lte=selection.start, reach_end_at__lte=selection.start)
    # No index is in order of end, but one gives the match that started last. Any match that ended
    # later was still running at that one's end, so a short period finds it.
    end: datetime | None = (
        ended.order_by("-start_at").values_list("reach_end_at", flat=True).first()
    )
    if end is None:
        return None
    still_running = select(replace(selection, start=end, end=selection.start))
    ended_later = still_running.filter(reach_end_at__lte=selection.start)
    return max(ended_later.values_list("reach_end_at", flat=True), default=end)
