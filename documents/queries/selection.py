"""The one filter, shared by pages, the API and downloads."""

from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db.models import BooleanField, Exists, Expression, F, Func, OuterRef, Q, QuerySet
from django.db.models.lookups import GreaterThanOrEqual

from documents.formats.areas import ZONES_AROUND, zones_over
from documents.formats.notice import COMPILED_KINDS
from documents.formats.periods import BEGINNING, FOREVER, LATEST, Span
from documents.models import (
    Document,
    Eclipse,
    Mode,
    Placement,
    Revision,
    Series,
    SeriesAsset,
    SeriesTerms,
)
from documents.models.conditions import where
from documents.models.horizons import last_start
from documents.models.lineage import CURRENT, MIXED_AREAS, bits_of
from documents.models.planning import BY_ID, ExistsEach, at_least, takes_hints, through
from documents.models.shelves import shelves_around
from documents.queries.depth import DEPTH, depth
from documents.queries.published import Published, by_ids, within_budget
from documents.queries.search import Search
from documents.queries.visibility import public, public_revisions, secret

# The index that has an order, and from how many matches on it beats sorting them.
_IN_ORDER = {
    "start_at": ("revision_start", 500),
    "published_at": ("revision_published", 500),
    "document": ("revision_lineage", 5000),
}
_FEW_UNDATABLE = 2000
AT_ONCE = 50_000  # Series and steps: what is read in one go, and what a page of the API holds.
_ACTIVE = frozenset({"active"})
_BARE = ~Q(status="active") & ~Exists(Series.objects.filter(revision=OuterRef("pk")))
_ALWAYS_BEST = ("revision_lineage", BY_ID, "revision_shelf")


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
    min_mw_in_period: Decimal | None = None
    mrid: str | None = None
    search: Search | None = None
    published_after: datetime | None = None
    published_before: datetime | None = None

    def has_common_words(self) -> bool:
        return self.search is not None and self.search.phrases is None

    def period(self) -> Span:
        return Span(self.start or BEGINNING, self.end or FOREVER)

    def shelves(self) -> list[int] | None:
        return shelves_around(Span(self.start, self.end)) if self.start and self.end else None


def counting(revisions: QuerySet[Revision], as_of: datetime | None) -> QuerySet[Revision]:
    """The revision of each document that counts now, or that counted at `as_of`."""
    if as_of is None:
        return revisions.filter(CURRENT)
    return where(revisions, superseded_at__gt=as_of, published_at__lte=as_of)


def select(
    selection: Selection, order: Sequence[Any] = (), *, counted: int | None = None
) -> QuerySet[Revision]:
    """The matching public revisions. The one that counts is chosen first, and filtered after.

    A caller that has `counted` them, or the first thousand, saves a query.
    """
    sortable = Revision.objects.alias(**sort_keys(selection, order))
    revisions = counting(sortable.order_by(*order), selection.as_of)
    if selection.kind in COMPILED_KINDS:
        at = selection.as_of or LATEST
        gone = Eclipse.objects.filter(revision=OuterRef("pk"), since_at__lte=at, until_at__gt=at)
        revisions = revisions.exclude(Exists(gone))
    ordered = _IN_ORDER.get(str(order[0]).lstrip("-")) if order else None
    if selection.as_of and "-start_at" in order[:1] and not selection.shelves():
        revisions = revisions.filter(start_at__lte=last_start(selection.kind, selection.as_of))
    if selection.with_retractions:
        return _with_retractions(public(revisions, selection.kind), selection, ordered)
    index = narrowest(selection)
    matches = through(public(narrow(revisions, selection), selection.kind), index)
    if not ordered or index in (*_ALWAYS_BEST, ordered[0]) or not takes_hints():
        return matches
    many = selection.has_common_words() or (
        at_least(ordered[1], matches) if counted is None else counted >= ordered[1]
    )
    return through(matches, ordered[0]) if many else matches


def sort_keys(selection: Selection, order: Sequence[Any]) -> dict[str, Expression]:
    """What an order needs that is not a column."""
    return {DEPTH: depth(selection.start, selection.end)} if f"-{DEPTH}" in order else {}


def narrowest(selection: Selection) -> str:
    """The index that leaves the fewest revisions to look at."""
    search = selection.search
    if selection.mrid or (search and search.documents and search.phrases == set()):
        return "revision_lineage"
    if selection.resources:
        return BY_ID
    if selection.shelves():
        return "revision_shelf"
    if search and search.phrases is not None and not search.documents:
        return "revision_phrase"
    if selection.published_after:
        return "revision_published"
    if selection.start and not (selection.as_of or selection.with_retractions):
        return "revision_end"
    if _filed_under(selection.areas):
        return "revision_area"
    return "revision_start"


def _with_retractions(
    revisions: QuerySet[Revision], selection: Selection, ordered: tuple[str, int] | None
) -> QuerySet[Revision]:
    # What a withdrawal itself says does not matter, and it may say nothing.
    once = narrow(public_revisions(selection.kind), replace(selection, statuses=frozenset()))
    once = through(once, narrowest(selection))
    if selection.as_of:
        once = once.filter(published_at__lte=selection.as_of)
    itself = through(narrow(Revision.objects.filter(pk=OuterRef("pk")), selection), BY_ID)
    revisions = revisions.filter(~Q(status="active") | ExistsEach(itself))
    if ordered and at_least(ordered[1], once):
        own = through(once.filter(document=OuterRef("document")), "revision_lineage")
        return through(revisions.filter(ExistsEach(own)), ordered[0])
    return through(revisions.filter(document__in=once.values("document")), "revision_lineage")


def control_areas(areas: frozenset[str]) -> list[str]:
    """The control areas among these whose bidding zone is not.

    Their plants' notices name the zone, so only the register can tell them from the zone's others.
    """
    return sorted(code for code in areas if not areas.issuperset(ZONES_AROUND.get(code, ())))


def narrow(revisions: QuerySet[Revision], selection: Selection) -> QuerySet[Revision]:
    """Apply the selection's filters, whichever revisions these are."""
    revisions = where(
        revisions,
        shelf__among=selection.shelves(),
        reach_end_at__gt=selection.start,
        reach_start_at__lt=selection.end,
        type__in=sorted(selection.types) or None,
        status__in=sorted(selection.statuses) or None,
        planned=selection.planned,
        peak_mw__gte=None if selection.min_mw is None else float(selection.min_mw),
        published_at__gte=selection.published_after,
        published_at__lt=selection.published_before,
        area__in=_filed_under(selection.areas),
    )
    if selection.min_mw_in_period is not None:
        least = float(selection.min_mw_in_period)
        deep_enough = GreaterThanOrEqual(depth(selection.start, selection.end), least)
        revisions = revisions.filter(Q(peak_mw__gte=least), deep_enough)
    if selection.areas:
        revisions = revisions.filter(in_areas(selection))
    if selection.fuels:
        burning = through(Series.objects.filter(fuel__in=selection.fuels), "series_fuel")
        revisions = revisions.filter(_having(burning, selection))
    if selection.business_types:
        own = Series.objects.filter(revision=OuterRef("pk"))
        revisions = revisions.filter(Exists(own.filter(business_type__in=selection.business_types)))
    if selection.contracts:
        terms = SeriesTerms.objects.filter(series__revision=OuterRef("pk"))
        revisions = revisions.filter(Exists(terms.filter(contract__in=selection.contracts)))
    if codes := selection.resources:
        revisions = revisions.filter(pk__in=_naming(codes, selection))
    if selection.mrid:
        revisions = revisions.filter(document__in=Document.named(selection.mrid))
    if selection.search:
        revisions = revisions.filter(selection.search.test())
    return revisions


def _naming(codes: frozenset[str], selection: Selection) -> QuerySet[Any, Any]:
    """The ids of the revisions on these resources, or on units that the register has in them."""
    by_name = Series.objects.filter(Q(plant__in=codes) | Q(unit__in=codes))
    inside = Placement.objects.filter(plant__in=codes)
    by_place = Series.objects.filter(
        _while_placed(inside.filter(resource=OuterRef("unit")), selection),
        unit__among=inside.values("resource"),
    )
    assets = SeriesAsset.objects.exclude(secret("resource__")).filter(resource__in=codes)
    ids = by_name.values("revision").union(
        by_place.values("revision"), assets.values("series__revision"), all=True
    )
    if selection.statuses == _ACTIVE:
        return ids
    documents = Revision.objects.filter(pk__in=ids).values("document")
    return ids.union(Revision.objects.filter(_BARE, document__in=documents).values("pk"), all=True)


def _having(series: QuerySet[Series], selection: Selection) -> Q:
    """Revisions with such a series. A bare retraction has the series of its document."""
    own = Q(Exists(series.filter(revision=OuterRef("pk"))))
    if selection.statuses == _ACTIVE:
        return own
    kin = Revision.objects.filter(own, document=OuterRef("document"))
    return own | (_BARE & Q(ExistsEach(kin)))


def _while_placed(placements: QuerySet[Placement], selection: Selection) -> Exists:
    """Whether a series shares some time with one of these, within the selection's period."""
    during = where(placements, end_at__gt=selection.start, start_at__lt=selection.end)
    return Exists(during.filter(start_at__lt=OuterRef("end_at"), end_at__gt=OuterRef("start_at")))


def _filed_under(areas: frozenset[str]) -> list[str] | None:
    """What the indexes have as the area of these areas' revisions. None if it may be any."""
    around = {zone for code in control_areas(areas) for zone in zones_over(code)}
    return [*sorted(areas | around), MIXED_AREAS] if areas else None


def in_areas(selection: Selection) -> Q:
    listed = Q(_Listed(sorted(selection.areas)))
    if not (codes := control_areas(selection.areas)):
        return listed
    own = Placement.objects.filter(control_area__in=codes)
    # A unit that the register does not place lies where the plant of its notice does.
    unplaced = ~Exists(Placement.objects.filter(resource=OuterRef("unit"), area__isnull=False))
    inside = _while_placed(own.filter(resource=OuterRef("unit")), selection) | (
        _while_placed(own.filter(resource=OuterRef("plant")), selection) & unplaced
    )
    zones = [zone for code in codes for zone in zones_over(code)]
    series = Series.objects.filter(Q(area__in=zones) | Q(area=None), inside)
    return listed | _having(series, selection)


class _Listed(Func):
    """Whether a revision is listed under any of some areas. As SQL it is quick to build."""

    output_field = BooleanField()

    def __init__(self, codes: list[str]) -> None:
        super().__init__("area", "area_bits", "id")
        self._codes = codes

    def as_sql(self, compiler: Any, connection: Any, *_: Any, **__: Any) -> Any:
        area, bits, id = (compiler.compile(column)[0] for column in self.source_expressions)
        among = f"IN ({', '.join(['%s'] * len(self._codes))})"
        listed = f"documents_revisionarea WHERE revision_id = {id} AND area_id {among}"
        if connection.vendor == "postgresql":
            listed += " OFFSET 0"  # Or it may read all of an area's rows, to test a few.
        # A test of its own, so that both databases make it before any that is dearer.
        may_be = f"({area} {among} OR ({bits} & {bits_of(self._codes)}) <> 0)"
        return f"({may_be} AND ({area} {among} OR EXISTS(SELECT 1 FROM {listed})))", self._codes * 3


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
    doubtful = Q(kind=selection.kind, published_at__gt=selection.as_of, created_at__gt=F("end_at"))
    candidates = through(Revision.objects.filter(doubtful), "revision_undatable")
    found = list(candidates.values_list("id", "area")[:_FEW_UNDATABLE])
    few, areas = len(found) < _FEW_UNDATABLE, _filed_under(selection.areas)
    ids = [id for id, area in found if areas is None or area in areas]
    if few and not ids:
        return 0
    known = Revision.objects.filter(
        document=OuterRef("document"), published_at__lte=selection.as_of
    )
    late = select(replace(selection, as_of=None)).filter(doubtful, mode=Mode.IMPORT)
    if few:
        late = through(late.filter(id__among=ids), BY_ID)
    elif not selection.shelves():
        late = through(late, "revision_undatable")
    return late.exclude(ExistsEach(known)).count()


def nearest(selection: Selection) -> tuple[datetime | None, datetime | None]:
    """Where matches end before the selection's period, and where they start after it."""
    anytime = select(replace(selection, start=None, end=None), ["start_at"])
    ended = anytime.filter(start_at__lte=selection.start, reach_end_at__lte=selection.start)
    # An index has the order of starts. What ended later than its last one reaches past that end.
    if before := ended.order_by("-start_at").values_list("reach_end_at", flat=True).first():
        later = select(replace(selection, start=before, end=selection.start))
        ends = later.filter(reach_end_at__lte=selection.start).values_list(
            "reach_end_at", flat=True
        )
        before = max(ends, default=before)
    coming = anytime.filter(start_at__gte=selection.end, reach_start_at__gte=selection.end)
    starts = coming.order_by("start_at").values_list("reach_start_at", flat=True)[:1]
    return before, min(starts, default=None)


def in_chunks(
    selection: Selection,
    *,
    every_revision: bool = False,
    size: int = 500,
    order: Sequence[str] = ("document",),
    read: Callable[[Iterable[int]], list[Published]] = by_ids,
) -> Iterator[list[Published]]:
    """All that matched at one moment. Each takes eight bytes meanwhile."""
    ids = array("q", select(selection, order).values_list("id", flat=True).iterator())
    for first in range(0, len(ids), size):
        chunk = Revision.objects.filter(id__among=ids[first : first + size])
        rows = {row[0]: row[1:] for row in chunk.values_list("id", "document", "size")}
        wanted = [(id, rows[id][1]) for id in ids[first : first + size]]
        if every_revision:
            places = {rows[id][0]: place for place, (id, _) in enumerate(wanted)}
            own = public_revisions(selection.kind).filter(document__among=places)
            lineages = in_order(through(own, "revision_lineage"), selection.as_of)
            found = sorted(
                lineages.values_list("id", "size", "document"), key=lambda row: places[row[2]]
            )
            wanted = [row[:2] for row in found]
        while count := within_budget((own_size for _, own_size in wanted), AT_ONCE):
            loaded, wanted = read(id for id, _ in wanted[:count]), wanted[count:]
            yield loaded if every_revision else [one.as_counted(selection.as_of) for one in loaded]
