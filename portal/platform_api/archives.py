"""Outages and market information, which come as a ZIP of up to 200 documents."""

from contextlib import suppress
from dataclasses import replace

from django.conf import settings
from django.db.models import Case, Exists, F, OuterRef, Q, QuerySet, When

from documents.formats.notice import OFFSHORE, OUTAGE_TYPES, TRANSMISSION, Series
from documents.formats.writer import CannotWrite
from documents.models import Mode, Revision, Step, ZoneImpact
from documents.models import Series as SeriesRow
from documents.queries.downloads import PLACEHOLDER, download
from documents.queries.published import Published, by_ids, load
from documents.queries.selection import Selection, lineage, select
from portal.exports.files import as_zip
from portal.kinds import PUBLIC
from portal.platform_api.request import Refused, Request

PAGE = 200
# The kind of each document type that comes as a ZIP.
KIND_OF = {type: kind for kind in PUBLIC.values() for type in kind.zipped_types}


def archive(request: Request, type: str) -> tuple[bytes | None, int]:
    """Return the requested page as a ZIP, or None if it is empty, and the number of all matches."""
    matches, offset = _matches(request, type), request.number("offset")
    shown_mrid = Case(
        When(document__mode=Mode.SUBMIT, then=F("document")), default=F("document__mrid")
    )
    order = ("start_at", F("end_at").asc(nulls_last=True), shown_mrid, "number", "id")
    total = matches.count()
    if offset is None and total > PAGE:
        raise Refused(
            f"The number of instances ({total}) exceeds the allowed maximum ({PAGE}). "
            "Narrow the request, or page with offset."
        )
    if (first := offset or 0) >= total:
        return None, total
    ids = list(matches.order_by(*order).values_list("id", flat=True)[first : first + PAGE])
    members = [
        (f"{number:03}-{_name(published)}.xml", _document(published))
        for number, published in enumerate(by_ids(ids), 1)
    ]
    return b"".join(as_zip(members)) if members else None, total


def _name(published: Published) -> str:
    start, end = published.notice.reach()
    title = PUBLIC[published.notice.kind].zipped_types[published.notice.type]
    return f"{title}_{start:%Y%m%d%H%M}-{end:%Y%m%d%H%M}"


def _matches(request: Request, type: str) -> QuerySet[Revision]:
    kind = KIND_OF[type].name
    selection = request.selection(kind, "active", "cancelled")
    matches: QuerySet[Revision]
    if mrid := request.get("mRID"):
        # An mRID asks for all of a document's revisions, whatever their areas and periods.
        statuses = selection.statuses if request.get("docStatus") else frozenset()
        matches = Revision.objects.public(kind).matching(
            Selection(mrid=mrid, types=selection.types, statuses=statuses)
        )
    elif type not in OUTAGE_TYPES:
        return select(replace(selection, areas=request.control_area()))
    else:
        business = request.choice("businessType", ("A53", "A54"))
        resource = request.get("registeredResource") or request.get("Asset_RegisteredResource.mRID")
        selection = replace(
            selection,
            planned=business == "A53" if business else None,
            resources=frozenset([resource] if resource else []),
        )
        if type == TRANSMISSION:
            matches = _transmission(request, selection)
        else:
            matches = select(replace(selection, areas=request.area("biddingZone_Domain")))
    if type in OUTAGE_TYPES:
        # One document without a period fails a client's whole call.
        steps = Step.objects.filter(series__revision=OuterRef("pk"))
        lenders = Revision.objects.filter(Exists(steps), document=OuterRef("document"))
        return matches.filter(Q(peak_mw__isnull=False) | Exists(lenders))
    return matches


def _transmission(request: Request, selection: Selection) -> QuerySet[Revision]:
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
    bare = ~Exists(SeriesRow.objects.filter(revision=OuterRef("pk")))
    once = Exists(series.filter(revision__document=OuterRef("document")))
    return select(replace(selection, areas=areas)).filter(
        Exists(series.filter(revision=OuterRef("pk"))) | (bare & once)
    )


def _document(published: Published) -> bytes:
    """Return a revision's XML, adjusted so that the platform's clients can read it."""
    notice = published.notice
    if notice.type not in OUTAGE_TYPES:
        return download(published, settings.PORTAL_EIC)
    series = _with_figures(published) or _borrowed(published)
    if notice.type == OFFSHORE:
        series = tuple(map(_with_named_asset, series))
    if series != notice.series:
        published = replace(published, notice=replace(notice, series=series))
    if notice.type != TRANSMISSION or any(one.in_area for one in series):
        with suppress(CannotWrite):
            return download(published, settings.PORTAL_EIC, "3:0")
    return download(published, settings.PORTAL_EIC)


def _with_figures(published: Published) -> tuple[Series, ...]:
    return tuple(series for series in published.notice.series if series.steps)


def _borrowed(published: Published) -> tuple[Series, ...]:
    """Return the series with steps of the nearest public revision, preferring an earlier one."""
    others = [p for p in load(lineage(published.notice.kind, published.id)) if _with_figures(p)]
    earlier = [p for p in others if p.notice.number <= published.notice.number]
    return next(map(_with_figures, earlier[-1:] + others), ())


def _with_named_asset(series: Series) -> Series:
    named = [
        replace(asset, name=asset.name or asset.resource, location=asset.location or "Unknown")
        for asset in series.assets
        if asset.resource
    ]
    return replace(series, assets=tuple(named) or (PLACEHOLDER,))
