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


class Outages(Handler):
    def check_rights(
        self, document: outage.OutageDocument, notice: Notice, admission: Admission
    ) -> Iterator[Finding]:
        for series in document.series:
            yield from _series(admission, document.type, series)

    def remarks(
        self, document: outage.OutageDocument, completed: Notice, now: datetime
    ) -> Iterator[Finding]:
        return plausibility.of_outage(document, completed, now)


def _series(admission: Admission, type: str, series: outage.TimeSeries) -> Iterator[Finding]:
    at = series.span.start
    yield from admission.one_area_of(series, "area")
    yield from admission.one_area_of(series, "in_area", "out_area")
    zones = [z for period in series.available for p in period.points for z in p.zones if z.area]
    if zones and admission.areas.isdisjoint(zone.area for zone in zones):
        yield zones[0].finding(AREA, "area", admission.not_yours([z.area or "" for z in zones]))

    plant, unit = ResourceKind.PRODUCTION, ResourceKind.GENERATION
    # Some plants of one unit have a single code for both.
    single = series.plant == series.unit
    faults = [
        *admission.resource(series, "plant", at, plant, *([unit] if single else [])),
        *([] if single else admission.resource(series, "unit", at, unit)),
    ]
    kind = ResourceKind.CONSUMPTION if type == notices.CONSUMPTION else ResourceKind.ASSET
    for asset in series.assets:
        faults += admission.resource(asset, "code", at, kind)
    yield from faults
    if not faults:
        yield from _fits_the_register(admission, type, series)


def _fits_the_register(
    admission: Admission, type: str, series: outage.TimeSeries
) -> Iterator[Finding]:
    code = series.unit or series.plant or next((asset.code for asset in series.assets), "")
    registered = admission.register.get(code)
    entry = registered.at(series.span.start) if registered else None
    if entry and series.plant not in (None, code) and entry.parent_id not in (None, series.plant):
        message = f"{quote(code)} is a unit of {entry.parent_id}. Name that plant."
        yield series.finding(PARENT, "unit", message)
    area = entry.area_id if entry and type not in (notices.TRANSMISSION, notices.OFFSHORE) else None
    if area and series.area and not admission.atlas.related(area, series.area):
        message = f"{quote(code)} lies in {admission.atlas[area].short_name}. Write {area}."
        yield series.finding(ELSEWHERE, "area", message)
    # This is section 4.3.10 of the guide. Without an asset, nothing says whether the element is a
    # substation.
    if entry and column(type, series) == "A78b":
        for point in (point for period in series.available for point in period.points):
            if entry.type == SUBSTATION_TYPE and point.quantity is not None:
                yield point.finding(
                    SUBSTATION, "quantity", "is not given for a substation. Remove it."
                )
            elif entry.type != SUBSTATION_TYPE and point.quantity is None and not point.damaged:
                yield point.finding(
                    NO_QUANTITY, "quantity", "is required, except for a substation. Add it."
                )
