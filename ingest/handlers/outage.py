"""An outage must be on the provider's own resources, as the register describes them."""

from collections.abc import Iterator
from datetime import datetime

from documents.formats import notice as notices
from documents.formats import outage
from documents.formats.findings import Effect, Finding, Rule, quote
from documents.formats.notice import Notice
from documents.models import ResourceKind
from ingest.handlers.base import Handler
from ingest.rules import plausibility
from ingest.rules.outage import column
from ingest.stages.admission import AREA, Admission
from ingest.stages.completion import SUBSTATION_TYPE

PARENT = Rule("resource-parent", "A64", Effect.UPLOAD, "A unit belongs to another plant")
ELSEWHERE = Rule("resource-area", "A80", Effect.UPLOAD, "A plant or unit lies in another area")
SUBSTATION = Rule("substation-quantity", "A77", Effect.UPLOAD, "A substation is given a capacity")
NO_QUANTITY = Rule(
    "element-quantity", "A69", Effect.UPLOAD, "A network element in mode b is given no capacity"
)


class OutageHandler(Handler[outage.OutageDocument, None]):
    def check_rights(
        self, document: outage.OutageDocument, notice: Notice, admission: Admission
    ) -> Iterator[Finding]:
        for series in document.series:
            yield from _check_areas(admission, series)
            faults = list(_check_resources(admission, document.type, series))
            yield from faults
            # The next findings quote the register, so they are only for a resource's own provider.
            if not faults:
                yield from _check_against_register(admission, document.type, series)

    def remarks(
        self, document: outage.OutageDocument, completed: Notice, now: datetime
    ) -> Iterator[Finding]:
        return plausibility.of_outage(document, completed, now)


def _points_of(series: outage.TimeSeries) -> Iterator[outage.Point]:
    for period in series.available:
        yield from period.points


def _check_areas(admission: Admission, series: outage.TimeSeries) -> Iterator[Finding]:
    yield from admission.one_area_of(series, "area")
    yield from admission.one_area_of(series, "in_area", "out_area")

    zones = []
    zone_codes = []
    for point in _points_of(series):
        for zone in point.zones:
            if zone.area:
                zones.append(zone)
                zone_codes.append(zone.area)
    if zones and admission.areas.isdisjoint(zone_codes):
        yield zones[0].finding(AREA, "area", admission.not_yours(zone_codes))


def _check_resources(
    admission: Admission, type: str, series: outage.TimeSeries
) -> Iterator[Finding]:
    at = series.span.start
    if series.plant == series.unit:
        # Some plants of one unit have a single code for both.
        kinds = ResourceKind.PRODUCTION, ResourceKind.GENERATION
        yield from admission.resource(series, "plant", at, *kinds)
    else:
        yield from admission.resource(series, "plant", at, ResourceKind.PRODUCTION)
        yield from admission.resource(series, "unit", at, ResourceKind.GENERATION)

    asset_kind = ResourceKind.CONSUMPTION if type == notices.CONSUMPTION else ResourceKind.ASSET
    for asset in series.assets:
        yield from admission.resource(asset, "code", at, asset_kind)


def _check_against_register(
    admission: Admission, type: str, series: outage.TimeSeries
) -> Iterator[Finding]:
    """Check that a series has the plant, the area and the kind of figures that its resource has."""
    first_asset = series.assets[0].code if series.assets else ""
    code = series.unit or series.plant or first_asset
    registered = admission.register.get(code)
    if registered is None:
        return
    entry = registered.at(series.span.start)

    if series.plant not in (None, code) and entry.parent_id not in (None, series.plant):
        message = f"{quote(code)} is a unit of {entry.parent_id}. Name that plant."
        yield series.finding(PARENT, "unit", message)

    area = None if type in (notices.TRANSMISSION, notices.OFFSHORE) else entry.area_id
    if area and series.area and not admission.atlas.related(area, series.area):
        message = f"{quote(code)} lies in {admission.atlas[area].short_name}. Write {area}."
        yield series.finding(ELSEWHERE, "area", message)

    # This is section 4.3.10 of the guide. Only the register knows which element is a substation.
    if column(type, series) == "A78b":
        yield from _check_quantities(series, is_substation=entry.type == SUBSTATION_TYPE)


def _check_quantities(series: outage.TimeSeries, *, is_substation: bool) -> Iterator[Finding]:
    for point in _points_of(series):
        if is_substation and point.quantity is not None:
            yield point.finding(SUBSTATION, "quantity", "is not given for a substation. Remove it.")
        elif not is_substation and point.quantity is None and not point.damaged:
            message = "is required, except for a substation. Add it."
            yield point.finding(NO_QUANTITY, "quantity", message)
