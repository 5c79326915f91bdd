"""The one filter, shared by pages, the API and downloads."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db.models import Exists, F, OuterRef, Q, QuerySet

from documents.formats.areas import ZONES_AROUND
from documents.formats.notice import COMPILED_KINDS
from documents.formats.periods import LATEST, Span
from documents.models import (
    Document,
    Eclipse,
    Mode,
    ResourceEntry,
    Revision,
    RevisionArea,
    Series,
    SeriesAsset,
    SeriesTerms,
)
from documents.models.lineage import MIXED_AREAS
from documents.models.shelves import shelves_around
from documents.queries.published import Published, load
from documents.queries.search import Search
from documents.queries.visibility import public_revisions, secret


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which documents to show. An empty set or None does not narrow it."""

    kind: str = "outage"
    as_of: datetime | None = None
    start: datetime | None = None
    end: datetime | None = None
    areas: frozenset[str] = frozenset()
    types: frozenset[str] = frozenset()
    business_types: frozenset[str] = frozenset()
    contracts: frozenset[str] = frozenset()
    statuses: frozenset[str] = frozenset({"active"})
    with_retractions: bool = False  # Also what matched once, and is cancelled or withdrawn.
    planned: bool | None = None
    resources: frozenset[str] = frozenset()
    fuels: frozenset[str] = frozenset()
    min_mw: Decimal | None = None
    mrid: str | None = None
    search: Search | None = None
    published_after: datetime | None = None
    published_before: datetime | None = None


def counting(revisions: QuerySet[Revision], as_of: datetime | None) -> QuerySet[Revision]:
    """The revision of each document that counts now, or that counted at `as_of`."""
    if as_of is None:
        return revisions.filter(superseded_at=None)
    return revisions.filter(
        Q(superseded_at=None) | Q(superseded_at__gt=as_of), published_at__lte=as_of
    )


def select(selection: Selection, *, fetching_all: bool = False) -> QuerySet[Revision]:
    """The matching public revisions. The one that counts is chosen first, and filtered after."""
    revisions = counting(public_revisions(selection.kind), selection.as_of)
    if selection.kind in COMPILED_KINDS:
        at = selection.as_of or LATEST
        gone = Eclipse.objects.filter(revision=OuterRef("pk"), since_at__lte=at, until_at__gt=at)
        revisions = revisions.exclude(Exists(gone))
    if not selection.with_retractions:
        return narrow(revisions, selection, fetching_all=fetching_all)
    # What a withdrawal itself says does not matter, and it may say nothing.
    once = narrow(public_revisions(selection.kind), replace(selection, statuses=frozenset()))
    if selection.as_of:
        once = once.filter(published_at__lte=selection.as_of)
    retracted = ~Q(status="active") & Q(document__in=once.values("document"))
    return revisions.filter(Q(pk__in=narrow(revisions, selection).values("pk")) | retracted)


def controlled_plants(areas: frozenset[str]) -> QuerySet[ResourceEntry, Any] | None:
    """The plants that the register has in control areas whose bidding zone was not asked for.

    Their notices name the zone, so only the register can tell them from the zone's others.
    """
    codes = [code for code in areas if not areas.issuperset(ZONES_AROUND.get(code, ()))]
    return (
        ResourceEntry.objects.filter(control_area__in=codes).values("resource") if codes else None
    )


def narrow(
    revisions: QuerySet[Revision], selection: Selection, *, fetching_all: bool = False
) -> QuerySet[Revision]:
    """Apply the selection's filters, whichever revisions these are."""
    period = Span(selection.start, selection.end) if selection.start and selection.end else None
    simple = {
        "shelf__among": period and shelves_around(period),
        "reach_end_at__gt": selection.start,
        "reach_start_at__lt": selection.end,
        "type__in": sorted(selection.types) or None,
        "status__in": sorted(selection.statuses) or None,
        "planned": selection.planned,
        "peak_mw__gte": None if selection.min_mw is None else float(selection.min_mw),
        "published_at__gte": selection.published_after,
        "published_at__lt": selection.published_before,
    }
    revisions = revisions.filter(**{k: v for k, v in simple.items() if v is not None})
    if selection.areas:
        revisions = revisions.filter(_in_areas(selection.areas))
    if selection.fuels:
        burning = Series.objects.filter(revision=OuterRef("pk"), fuel__in=selection.fuels)
        revisions = revisions.filter(Exists(burning))
    if selection.business_types:
        own = Series.objects.filter(revision=OuterRef("pk"))
        revisions = revisions.filter(Exists(own.filter(business_type__in=selection.business_types)))
    if selection.contracts:
        terms = SeriesTerms.objects.filter(series__revision=OuterRef("pk"))
        revisions = revisions.filter(Exists(terms.filter(contract__in=selection.contracts)))
    if codes := selection.resources:
        naming = Series.objects.filter(Q(plant__in=codes) | Q(unit__in=codes)).values("revision")
        open_assets = SeriesAsset.objects.exclude(secret("resource__"))
        with_asset = open_assets.filter(resource__in=codes).values("series__revision")
        revisions = revisions.filter(pk__in=naming.union(with_asset, all=True))
    if selection.mrid:
        revisions = revisions.filter(document__in=Document.named(selection.mrid))
    if selection.search:
        revisions = revisions.filter(selection.search.test(fetching_all=fetching_all))
    return revisions


def _in_areas(areas: frozenset[str]) -> Q:
    codes = sorted(areas)
    listed = Exists(RevisionArea.objects.filter(revision=OuterRef("pk"), area__in=codes))
    inside = Q(area__in=codes) | Q(listed)
    if (plants := controlled_plants(areas)) is not None:
        return inside | Q(Exists(Series.objects.filter(revision=OuterRef("pk"), plant__in=plants)))
    return Q(area__in=[*codes, MIXED_AREAS]) & inside  # The first part is for the indexes.


def how_many(selection: Selection, at_most: int | None = None) -> int:
    matches = select(selection, fetching_all=not (selection.start and selection.end))
    return matches.values("id")[:at_most].count()


def lineage(kind: str, id: str, as_of: datetime | None = None) -> QuerySet[Revision]:
    """A public document's revisions from oldest to newest. The last one counts."""
    return in_order(public_revisions(kind).filter(document=id), as_of)


def in_order(revisions: QuerySet[Revision], as_of: datetime | None = None) -> QuerySet[Revision]:
    if as_of:
        revisions = revisions.filter(published_at__lte=as_of)
    return revisions.order_by("number", "created_at", "fingerprint")


def undatable(selection: Selection) -> int:
    """How many matches an as-of view leaves out that may well have been known at the time.

    These were imported with a creation time after their own end, so their first publication is
    not on record.
    """
    if selection.as_of is None:
        return 0
    known = Revision.objects.filter(
        document=OuterRef("document"), published_at__lte=selection.as_of
    )
    late = select(replace(selection, as_of=None)).filter(
        published_at__gt=selection.as_of, created_at__gt=F("end_at"), mode=Mode.IMPORT
    )
    return late.exclude(Exists(known)).count()


def nearest(selection: Selection) -> tuple[datetime | None, datetime | None]:
    """Where matches end before the selection's period, and where they start after it."""
    anytime = select(replace(selection, start=None, end=None))
    ended = anytime.filter(start_at__lte=selection.start, reach_end_at__lte=selection.start)
    # Of those that started last, as that is the order which an index has for any time.
    ends = ended.order_by("-start_at").values_list("reach_end_at", flat=True)[:200]
    coming = anytime.filter(start_at__gte=selection.end, reach_start_at__gte=selection.end)
    starts = coming.order_by("start_at").values_list("reach_start_at", flat=True)[:1]
    return max(ends, default=None), min(starts, default=None)


def in_chunks(
    selection: Selection, *, every_revision: bool = False, size: int = 500
) -> Iterator[list[Published]]:
    """All matches in order of id, in flat memory. A revision meanwhile doubles nothing."""
    matches, reached = select(selection).order_by("document"), ""
    while keys := dict(matches.filter(document__gt=reached).values_list("document", "id")[:size]):
        reached = next(reversed(keys))
        if every_revision:
            lineages = in_order(
                public_revisions(selection.kind).filter(document__among=keys), selection.as_of
            )
            yield sorted(load(lineages), key=lambda published: published.id)
        else:
            chunk = load(Revision.objects.filter(id__among=keys.values()).order_by("document"))
            yield [published.as_counted(selection.as_of) for published in chunk]
