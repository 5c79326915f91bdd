"""Outages and market information, which come as a ZIP of up to 200 documents."""

from contextlib import suppress
from dataclasses import replace

from django.conf import settings
from django.db.models import Case, Exists, F, OuterRef, Q, QuerySet, When

from documents.formats.notice import FORCED, OFFSHORE, OUTAGE_TYPES, PLANNED, TRANSMISSION, Series
from documents.formats.writer import CannotWrite
from documents.models import Mode, Revision, Step, ZoneImpact
from documents.models import Series as SeriesRow
from documents.queries.downloads import PLACEHOLDER, download
from documents.queries.published import Published, by_ids, load
from documents.queries.selection import Selection, lineage, select
from portal.exports.files import as_zip
from portal.kinds import PUBLIC
from portal.kinds.base import PublicKind
from portal.platform_api.request import InvalidPlatformRequest, PlatformRequest

PAGE = 200


def _kinds_by_zipped_type() -> dict[str, PublicKind]:
    kinds = {}
    for kind in PUBLIC.values():
        for document_type in kind.zipped_types:
            kinds[document_type] = kind
    return kinds


KIND_OF = _kinds_by_zipped_type()


def archive(request: PlatformRequest, type: str) -> tuple[bytes | None, int]:
    """Return the requested page as a ZIP, or None if it is empty, and the number of all matches."""
    matches = _matches(request, type)
    offset = request.number("offset")
    # A submitted document is given out under its public id, and any other under its own mRID.
    shown_mrid = Case(
        When(document__mode=Mode.SUBMIT, then=F("document")), default=F("document__mrid")
    )
    order = ("start_at", F("end_at").asc(nulls_last=True), shown_mrid, "number", "id")
    total = matches.count()
    if offset is None and total > PAGE:
        raise InvalidPlatformRequest(
            f"The number of instances ({total}) exceeds the allowed maximum ({PAGE}). "
            "Narrow the request, or page with offset."
        )
    first = offset or 0
    if first >= total:
        return None, total
    ids = list(matches.order_by(*order).values_list("id", flat=True)[first : first + PAGE])
    members = []
    for number, published in enumerate(by_ids(ids), 1):
        members.append((f"{number:03}-{_name(published)}.xml", _document(published)))
    if not members:
        return None, total
    return b"".join(as_zip(members)), total


def _name(published: Published) -> str:
    start, end = published.notice.reach()
    title = PUBLIC[published.notice.kind].zipped_types[published.notice.type]
    return f"{title}_{start:%Y%m%d%H%M}-{end:%Y%m%d%H%M}"


def _matches(request: PlatformRequest, type: str) -> QuerySet[Revision]:
    kind = KIND_OF[type].name
    selection = request.selection(kind, "active", "cancelled")
    mrid = request.get("mRID")
    matches: QuerySet[Revision]
    if mrid:
        # An mRID asks for all of a document's revisions, whatever their areas and periods.
        statuses = selection.statuses if request.get("docStatus") else frozenset()
        by_mrid = Selection(mrid=mrid, types=selection.types, statuses=statuses)
        matches = Revision.objects.public(kind).matching(by_mrid)
    elif type in OUTAGE_TYPES:
        matches = _outages(request, selection, type)
    else:
        matches = select(replace(selection, areas=request.control_area()))
    if type not in OUTAGE_TYPES:
        return matches

    # One outage without a period fails a client's whole call. So a revision without steps is only
    # given if it can borrow those of another revision of its document.
    steps = Step.objects.filter(series__revision=OuterRef("pk"))
    lenders = Revision.objects.filter(Exists(steps), document=OuterRef("document"))
    return matches.filter(Q(peak_mw__isnull=False) | Exists(lenders))


def _outages(request: PlatformRequest, selection: Selection, type: str) -> QuerySet[Revision]:
    business_type = request.choice("businessType", (PLANNED, FORCED))
    resource = request.get("registeredResource") or request.get("Asset_RegisteredResource.mRID")
    selection = replace(
        selection,
        planned=(business_type == PLANNED) if business_type else None,
        resources=frozenset([resource] if resource else []),
    )
    if type == TRANSMISSION:
        return _transmission(request, selection)
    return select(replace(selection, areas=request.area("biddingZone_Domain")))


def _transmission(request: PlatformRequest, selection: Selection) -> QuerySet[Revision]:
    """Return the transmission outages that match. Each reporting mode has its own parameters.

    A withdrawal that has no series matches if another revision of its document does.
    """
    series = SeriesRow.objects.all()
    if request.get("pTDF_Domain.mRID"):
        areas = request.area("pTDF_Domain.mRID")
        series = series.filter(steps__zones__area__in=areas)
    elif request.get("controlArea_Domain") and not request.get("in_Domain"):
        areas = request.control_area()
        with_zones = ZoneImpact.objects.filter(step__series=OuterRef("pk"))
        series = series.filter(in_area=None, out_area=None).exclude(Exists(with_zones))
    else:
        areas = request.area("in_Domain")
        series = series.filter(in_area__in=areas, out_area__in=request.area("out_Domain"))
    matches_itself = Exists(series.filter(revision=OuterRef("pk")))
    has_no_series = ~Exists(SeriesRow.objects.filter(revision=OuterRef("pk")))
    document_matches = Exists(series.filter(revision__document=OuterRef("document")))
    in_areas = select(replace(selection, areas=areas))
    return in_areas.filter(matches_itself | (has_no_series & document_matches))


def _document(published: Published) -> bytes:
    """Return a revision's XML, adjusted so that the platform's clients can read it."""
    notice = published.notice
    if notice.type not in OUTAGE_TYPES:
        return download(published, settings.PORTAL_EIC)
    all_series = _with_figures(published) or _borrowed(published)
    if notice.type == OFFSHORE:
        all_series = tuple(_with_named_asset(series) for series in all_series)
    if all_series != notice.series:
        published = replace(published, notice=replace(notice, series=all_series))
    # Give version 3:0 wherever it can hold the outage. In transmission, that needs a border.
    if notice.type != TRANSMISSION or any(series.in_area for series in all_series):
        with suppress(CannotWrite):
            return download(published, settings.PORTAL_EIC, "3:0")
    return download(published, settings.PORTAL_EIC)


def _with_figures(published: Published) -> tuple[Series, ...]:
    with_steps = []
    for series in published.notice.series:
        if series.steps:
            with_steps.append(series)
    return tuple(with_steps)


def _borrowed(published: Published) -> tuple[Series, ...]:
    """Return the series with steps of the nearest public revision, preferring an earlier one."""
    last_earlier: tuple[Series, ...] = ()
    first_later: tuple[Series, ...] = ()
    for other in load(lineage(published.notice.kind, published.id)):
        series = _with_figures(other)
        if not series:
            continue
        if other.notice.number <= published.notice.number:
            last_earlier = series
        elif not first_later:
            first_later = series
    return last_earlier or first_later


def _with_named_asset(series: Series) -> Series:
    """Give every asset a name and a location, and a series without any asset a placeholder."""
    assets = []
    for asset in series.assets:
        if asset.resource:
            name = asset.name or asset.resource
            assets.append(replace(asset, name=name, location=asset.location or "Unknown"))
    return replace(series, assets=tuple(assets) or (PLACEHOLDER,))
