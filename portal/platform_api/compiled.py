"""The document types that come as one XML document, which is compiled for each request."""

import hashlib
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import chain

from django.conf import settings
from django.utils import timezone

from documents.formats import curves, items
from documents.formats.configuration import TYPE as CONFIGURATION
from documents.formats.envelope import COMPLEMENTARY, Envelope
from documents.formats.expansion import as_fixed_blocks
from documents.formats.kinds import KINDS
from documents.formats.notice import (
    CONSUMPTION,
    FORCED,
    PLANNED,
    Cause,
    Notice,
    Series,
    Step,
    Terms,
)
from documents.formats.periods import MINUTE, Span
from documents.formats.writer import CannotWrite, write
from documents.queries import consumption
from documents.queries.chunks import in_chunks
from documents.queries.configurations import configuration_download
from documents.queries.levels import added_up
from documents.queries.resources import find_resources, with_entries
from documents.queries.selection import Selection
from portal.kinds import PUBLIC
from portal.platform_api.request import POSITION, Refused, Request

_KIND_OF = {type: KINDS[name] for name, kind in PUBLIC.items() for type in kind.compiled_types}
TYPES = (*_KIND_OF, CONFIGURATION)
MAX_STEPS = 200_000


def compile_for(request: Request, type: str) -> tuple[bytes | None, int]:
    """Return the compiled document, or None if nothing matches, and its number of series."""
    now = timezone.now().replace(microsecond=0)
    if type == CONFIGURATION:
        return _plants(request, now)
    curve_type = request.choice("curveType", (curves.FIXED_BLOCKS, curves.VARIABLE_BLOCKS))
    kind = _KIND_OF[type]
    if not (request.period or request.updated):
        request.need("periodStart")
    selection = request.selection(kind.format.kind, "active")
    series = _sums(request) if type == CONSUMPTION else _series(request, selection)
    if not series:
        return None, 0
    series.sort(key=lambda one: (one.start_at, one.end_at, one.business_type))
    notice = Notice(
        kind=kind.format.kind,
        sender=settings.PORTAL_EIC,
        mrid=_mrid(series, now),
        number=1,
        type=type,
        status="active" if type == CONSUMPTION else min(selection.statuses),
        created_at=now,
        start_at=min(one.start_at for one in series),
        end_at=max(one.end_at for one in series),
        reasons=(Cause(COMPLEMENTARY),) if type == CONSUMPTION else (),
        series=tuple(replace(one, mrid=str(number)) for number, one in enumerate(series, 1)),
    )

    def written(version: str) -> bytes:
        document = kind.to_document(notice, version, Envelope(receiver=settings.PORTAL_EIC))
        return write(
            as_fixed_blocks(document) if curve_type == curves.FIXED_BLOCKS else document,
            kind.format,
            version,
        )

    try:
        return written("3:0" if type == CONSUMPTION else kind.format.default_version), len(series)
    except CannotWrite:
        return written(kind.format.versions[-1]), len(series)


def _mrid(content: object, now: datetime) -> str:
    return hashlib.sha256(f"{now} {content}".encode()).hexdigest()[:32]


def _sums(request: Request) -> list[Series]:
    """Return a planned and a forced series of unavailable consumption for each zone with any."""
    if (span := request.period) is None:
        raise Refused("Mandatory parameter periodStart is missing")
    areas = request.area("biddingZone_Domain")
    business = request.choice("businessType", (PLANNED, FORCED))
    found = []
    for zone in consumption.zone_sums(areas, None, span, request.atlas):
        for code, share in ((PLANNED, zone.levels.planned()), (FORCED, zone.levels.forced())):
            out = [level for level in share if level.mw]
            if out and business in (None, code):
                start, end = out[0].start, out[-1].end
                steps = tuple(
                    Step(v.start, v.end, v.mw) for v in added_up([share], Span(start, end))
                )
                found.append(
                    Series(
                        mrid="",
                        business_type=code,
                        start_at=start,
                        end_at=end,
                        area=zone.area,
                        steps=steps,
                    )
                )
    return found


def _series(request: Request, selection: Selection) -> list[Series]:
    into, out_of = request.area("in_Domain"), request.area("out_Domain")
    business, period = request.get("businessType"), request.period
    asked = {
        "auction_type": request.get("auction.Type"),
        "contract": request.get("contract_MarketAgreement.Type"),
        "category": request.get("auction.Category"),
        "position": request.number(POSITION),
    }
    found, count = [], 0
    for published in chain.from_iterable(in_chunks(replace(selection, areas=into | out_of))):
        for one in published.notice.series:
            terms = one.terms or Terms()
            # A series that names no area belongs to the areas that its revision is listed under.
            ends = (
                {one.in_area or one.out_area} - {None} or published.areas,
                {one.out_area or one.in_area} - {None} or published.areas,
            )
            if (
                into.isdisjoint(ends[0])
                or out_of.isdisjoint(ends[1])
                or business not in (None, one.business_type)
            ):
                continue
            if published.notice.type in items.DOCUMENT_TYPES and any(
                v not in (None, getattr(terms, k)) for k, v in asked.items()
            ):
                continue
            if steps := tuple(filter(None, (_clipped(step, one, period) for step in one.steps))):
                assets = tuple(asset for asset in one.assets if asset.resource)
                found.append(
                    replace(
                        one,
                        start_at=steps[0].start_at,
                        end_at=steps[-1].end_at,
                        steps=steps,
                        assets=assets,
                    )
                )
                count += len(steps)
        if count > MAX_STEPS:
            raise Refused(
                f"The data exceeds the allowed maximum ({MAX_STEPS} steps). Ask for less."
            )
    return found


def _clipped(step: Step, series: Series, period: Span | None) -> Step | None:
    """Return the part of a step that lies in the period, or None if there is none.

    A level is cut at the period's ends. An amount is only cut between whole resolution steps.
    """
    if period is None:
        return step
    if not step.span.overlaps(period):
        return None
    start, end = max(step.start_at, period.start), min(step.end_at, period.end)
    if resolution := step.resolution:
        zone = resolution.calendar_of(step.span, series.zone)
        first, past = (
            resolution.count(Span(step.start_at, edge), zone) for edge in (start + MINUTE, end)
        )
        start = resolution.after(step.start_at, first - 1, zone)
        end = min(resolution.after(step.start_at, past, zone), step.end_at)
    return step.during(start, end)


def _plants(request: Request, now: datetime) -> tuple[bytes | None, int]:
    """Return the unit configuration of an area's plants, or None, and the number of plants."""
    request.need("businessType")
    request.choice("businessType", ("B11",))
    areas, name = request.area("biddingZone_Domain"), "Implementation_DateAndOrTime"
    at, fuel = request.instant(name, request.need(name)), request.get("psrType")
    found = with_entries(
        find_resources(kinds=frozenset({"production"}), areas=areas, at=at).order_by("code")
    )
    plants = [
        plant for plant in found if fuel in (None, (entry := plant.at(at)).type) and entry.area_id
    ]
    if not plants:
        return None, 0
    portal = settings.PORTAL_EIC
    mrid = _mrid(([plant.resource.code for plant in plants], at), now)
    written = partial(
        configuration_download, plants, at, mrid=mrid, portal=portal, now=now, later_too=True
    )
    try:
        return written(), len(plants)
    except CannotWrite:
        return written(version="3:3"), len(plants)
