"""The document types that come as one XML document, which is compiled for each request."""

import hashlib
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import chain
from operator import attrgetter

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
from documents.queries.levels import Profile, added_up
from documents.queries.published import Published
from documents.queries.resources import find_resources, with_entries
from documents.queries.selection import Selection
from portal.kinds import PUBLIC
from portal.platform_api.request import POSITION, InvalidPlatformRequest, PlatformRequest


def _kind_names_by_compiled_type() -> dict[str, str]:
    names = {}
    for kind in PUBLIC.values():
        for document_type in kind.compiled_types:
            names[document_type] = kind.name
    return names


_KIND_OF = _kind_names_by_compiled_type()
TYPES = (*_KIND_OF, CONFIGURATION)
MAX_STEPS = 200_000
_IMPLEMENTATION = "Implementation_DateAndOrTime"


def compile_for(request: PlatformRequest, type: str) -> tuple[bytes | None, int]:
    """Return the compiled document, or None if nothing matches, and its number of series."""
    now = timezone.now().replace(microsecond=0)
    if type == CONFIGURATION:
        return _plants(request, now)
    curve_type = request.choice("curveType", (curves.FIXED_BLOCKS, curves.VARIABLE_BLOCKS))
    kind = KINDS[_KIND_OF[type]]
    if not (request.period or request.updated):
        request.need("periodStart")
    selection = request.selection(kind.format.kind, "active")
    is_consumption = type == CONSUMPTION
    if is_consumption:
        all_series = _consumption_series(request)
    else:
        all_series = _matching_series(request, selection)
    if not all_series:
        return None, 0
    all_series.sort(key=attrgetter("start_at", "end_at", "business_type"))
    numbered = []
    for number, series in enumerate(all_series, 1):
        numbered.append(replace(series, mrid=str(number)))
    (status,) = selection.statuses
    notice = Notice(
        kind=kind.format.kind,
        sender=settings.PORTAL_EIC,
        mrid=_mrid(all_series, now),
        number=1,
        type=type,
        status="active" if is_consumption else status,
        created_at=now,
        start_at=min(series.start_at for series in all_series),
        end_at=max(series.end_at for series in all_series),
        reasons=(Cause(COMPLEMENTARY),) if is_consumption else (),
        series=tuple(numbered),
    )

    def written(version: str) -> bytes:
        document = kind.to_document(notice, version, Envelope(receiver=settings.PORTAL_EIC))
        if curve_type == curves.FIXED_BLOCKS:
            document = as_fixed_blocks(document)
        return write(document, kind.format, version)

    try:
        xml = written("3:0" if is_consumption else kind.format.default_version)
    except CannotWrite:  # The usual version lacks an element that this data needs.
        xml = written(kind.format.versions[-1])
    return xml, len(all_series)


def _mrid(content: object, now: datetime) -> str:
    return hashlib.sha256(f"{now} {content}".encode()).hexdigest()[:32]


def _consumption_series(request: PlatformRequest) -> list[Series]:
    """Return a planned and a forced series of unavailable consumption for each zone with any."""
    span = request.period
    if span is None:
        raise InvalidPlatformRequest("Mandatory parameter periodStart is missing")
    areas = request.area("biddingZone_Domain")
    wanted_type = request.choice("businessType", (PLANNED, FORCED))
    all_series = []
    for zone in consumption.zone_sums(areas, None, span, request.atlas):
        shares = {PLANNED: zone.levels.planned(), FORCED: zone.levels.forced()}
        for business_type, share in shares.items():
            if wanted_type not in (None, business_type):
                continue
            series = _series_of_sum(share, zone.area, business_type)
            if series:
                all_series.append(series)
    return all_series


def _series_of_sum(profile: Profile, area: str, business_type: str) -> Series | None:
    """Return a sum as a series, without the zeros at its ends, or None if it is all zeros."""
    levels_out = []
    for level in profile:
        if level.mw:
            levels_out.append(level)
    if not levels_out:
        return None
    start, end = levels_out[0].start, levels_out[-1].end
    trimmed = added_up([profile], Span(start, end))  # This also joins equal neighbours.
    steps = tuple(Step(level.start, level.end, level.mw) for level in trimmed)
    return Series(
        mrid="", business_type=business_type, start_at=start, end_at=end, area=area, steps=steps
    )


class _SeriesFilter:
    """What a request asks of each single series. A `Selection` only finds their documents."""

    def __init__(self, request: PlatformRequest) -> None:
        self.in_areas = request.area("in_Domain")
        self.out_areas = request.area("out_Domain")
        self.business_type = request.get("businessType")
        # These are fields of `Terms`. None matches any value.
        self.terms = {
            "auction_type": request.get("auction.Type"),
            "contract": request.get("contract_MarketAgreement.Type"),
            "category": request.get("auction.Category"),
            "position": request.number(POSITION),
        }

    def matches(self, series: Series, published: Published) -> bool:
        if not self._matches_areas(series, published):
            return False
        if self.business_type not in (None, series.business_type):
            return False
        if published.notice.type in items.DOCUMENT_TYPES:  # Only capacity data has these terms.
            terms = series.terms or Terms()
            for name, wanted in self.terms.items():
                if wanted is not None and wanted != getattr(terms, name):
                    return False
        return True

    def _matches_areas(self, series: Series, published: Published) -> bool:
        # A series that names one area has it at both ends.
        in_area = series.in_area or series.out_area
        out_area = series.out_area or series.in_area
        if in_area or out_area:
            return in_area in self.in_areas and out_area in self.out_areas
        # A series that names no area belongs to the areas that its revision is listed under.
        listed_under = set(published.areas)
        return bool(listed_under & self.in_areas and listed_under & self.out_areas)


def _matching_series(request: PlatformRequest, selection: Selection) -> list[Series]:
    """Return the series of all documents that match, each cut to the requested period."""
    wanted = _SeriesFilter(request)
    period = request.period
    at_either_end = replace(selection, areas=wanted.in_areas | wanted.out_areas)
    all_series = []
    step_count = 0
    for published in chain.from_iterable(in_chunks(at_either_end)):
        for series in published.notice.series:
            if not wanted.matches(series, published):
                continue
            clipped = _clipped_series(series, period)
            if clipped:
                all_series.append(clipped)
                step_count += len(clipped.steps)
        if step_count > MAX_STEPS:
            raise InvalidPlatformRequest(
                f"The data exceeds the allowed maximum ({MAX_STEPS} steps). Ask for less."
            )
    return all_series


def _clipped_series(series: Series, period: Span | None) -> Series | None:
    """Return a series' part in the period, if it has one, without its restricted assets."""
    steps = []
    for step in series.steps:
        clipped = _clipped(step, series, period)
        if clipped:
            steps.append(clipped)
    if not steps:
        return None
    assets = []
    for asset in series.assets:
        if asset.resource:
            assets.append(asset)
    start, end = steps[0].start_at, steps[-1].end_at
    return replace(series, start_at=start, end_at=end, steps=tuple(steps), assets=tuple(assets))


def _clipped(step: Step, series: Series, period: Span | None) -> Step | None:
    """Return the part of a step that lies in the period, or None if there is none.

    A level is cut at the period's ends. An amount is only cut between whole resolution steps: of
    an amount for each hour, the period from 10:30 to 12:15 gets the hours from 10:00 to 13:00.
    """
    if period is None:
        return step
    if not step.span.overlaps(period):
        return None
    start, end = max(step.start_at, period.start), min(step.end_at, period.end)
    resolution = step.resolution
    if resolution:
        zone = resolution.calendar_of(step.span, series.zone)
        # `count` includes an interval that has only begun. With the extra minute, that is the one
        # in which `start` lies, even if `start` is its very beginning.
        intervals_before = resolution.count(Span(step.start_at, start + MINUTE), zone) - 1
        intervals_to_end = resolution.count(Span(step.start_at, end), zone)
        start = resolution.after(step.start_at, intervals_before, zone)
        end = min(resolution.after(step.start_at, intervals_to_end, zone), step.end_at)
    return step.during(start, end)


def _plants(request: PlatformRequest, now: datetime) -> tuple[bytes | None, int]:
    """Return the unit configuration of an area's plants, or None, and the number of plants."""
    request.need("businessType")
    request.choice("businessType", ("B11",))
    areas = request.area("biddingZone_Domain")
    at = request.instant(_IMPLEMENTATION, request.need(_IMPLEMENTATION))
    fuel = request.get("psrType")
    in_areas = find_resources(kinds=frozenset({"production"}), areas=areas, at=at)
    plants = []
    for plant in with_entries(in_areas.order_by("code")):
        entry = plant.at(at)
        if entry.area_id and fuel in (None, entry.type):
            plants.append(plant)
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
