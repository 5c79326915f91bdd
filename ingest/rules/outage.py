"""The rules of the Outage Transparency Process Implementation Guide 5.4, chapter 4.3."""

from collections.abc import Iterator
from datetime import datetime

from documents.formats import codes, curves
from documents.formats.declaration import Node
from documents.formats.findings import Effect, Finding, Rule, either, quote
from documents.formats.notice import (
    CONSUMPTION,
    FORCED,
    OFFSHORE,
    PLANNED,
    PUBLIC_OUTAGE_TYPES,
    TRANSMISSION,
    Notice,
)
from documents.formats.outage import MAX_NAME, OutageDocument, Period, Point, TimeSeries
from documents.formats.periods import HOUR, Resolution
from documents.formats.recognise import UNKNOWN_KIND
from ingest.rules import common

MIXED = Rule("business-types-mixed", "A62", Effect.REJECT, "Planned and forced series are mixed")
FORCED_CANCELLED = Rule("forced-cancelled", "A77", Effect.REJECT, "A forced outage is cancelled")
LONG_NAME = Rule("name-length", "A59", Effect.REJECT, "A name has over 35 characters")
DECIMALS = Rule("nominal-decimals", "A42", Effect.REJECT, "The nominal power has several decimals")
ONE_ASSET = Rule(
    "asset-count", "A77", Effect.REJECT, "A series names several assets for one figure"
)
AS_PLANT = Rule("consumption-as-plant", "A77", Effect.REFUSE, "A consumption outage names a plant")
ZONE_TWICE = Rule("zone-repeated", "A80", Effect.REJECT, "A point gives one zone twice")
RESOLUTION = Rule("resolution", "A41", Effect.REJECT, "The resolution is not one the guide lists")
OUTSIDE = Rule("period-outside", "A04", Effect.REJECT, "A period reaches outside its series")
UNCOVERED = Rule("period-gap", "A04", Effect.REJECT, "Part of the outage has no figure")
NO_REASON = Rule("reason-missing", "A69", Effect.REJECT, "No reason is given")
MANY_REASONS = Rule("reason-count", "A59", Effect.REJECT, "There is more than one reason")
SERIES_REASON = Rule("reason-in-series", "A59", Effect.REJECT, "A series has a reason of its own")
REASON = Rule("reason-code", "A77", Effect.REJECT, "The reason does not fit this kind of outage")

FALL_BACK = "A53"
TYPES = (CONSUMPTION, *PUBLIC_OUTAGE_TYPES)
SENDER_ROLES = ("A20", "A04", "A32", "A39")
RESOLUTIONS = tuple(Resolution(minutes=minutes) for minutes in curves.MARKET_MINUTES)

# This is table 3 of the guide. See `common.uses` for the letters. The types are the outages of
# consumption units (A76), generation units (A80), production units (A77), the transmission grid
# (A78) and the offshore grid (A79). A78 has a column for each reporting mode of section 4.3.5: by
# direction of a border (a), by asset (b), and by the impact on each zone (c).
_COLUMNS = "    A76  A80  A77  A78a A78b A78c A79"
SERIES = common.table(
    _COLUMNS,
    """
    area        U    U    U    N    N    N    U
    in_area     N    N    N    U    N    N    N
    out_area    N    N    N    U    N    N    N
    plant       N    U    U    N    N    N    N
    plant_name  N    D    D    N    N    N    N
    location    N    D    D    N    N    N    N
    fuel        N    D    D    N    N    N    N
    unit        N    U    N    N    N    N    N
    unit_name   N    D    N    N    N    N    N
    nominal_mw  N    D    D    N    N    N    U
    assets      P    N    N    O    O    O    U
    available   U    U    U    U    U    U    N
    feed_in     N    N    N    N    N    N    U
    """,
)
ASSET = common.table(
    _COLUMNS,
    """
    name        N    O    O    D    D    D    D
    type        N    O    O    D    D    D    D
    location    N    O    O    D    D    D    D
    """,
)
# In mode b the quantity depends on whether the asset is a substation, which the register knows.
POINT = common.table(
    _COLUMNS,
    """
    quantity    U    U    U    U    O    N    U
    installed   N    N    N    N    D    N    N
    zones       N    N    N    N    N    U    N
    """,
)
ZONE = {"area": "U", "import_mw": "U", "export_mw": "U"}


def column(type: str, series: TimeSeries) -> str:
    """Return a series' column in table 3. A78 does not state its mode, so the content decides."""
    if type != TRANSMISSION:
        return type
    for period in series.available:
        if any(point.zones for point in period.points):
            return "A78c"
    return "A78a" if series.in_area or series.out_area else "A78b"


def check(document: OutageDocument, *, upload: bool) -> Iterator[Finding]:
    if document.type == FALL_BACK:
        message = (
            "This is a fall-back of a balancing process (A53). Gridnotice does not publish those."
        )
        yield document.finding(UNKNOWN_KIND, None, message)
        return
    yield from common.header(document, types=TYPES, sender_roles=SENDER_ROLES)
    yield from common.process(document, "A26")
    yield from common.status(document.status)
    yield from common.series_ids(document, document.series)
    yield from common.forwards(document, "interval")

    business_types = {series.business_type for series in document.series}
    if {PLANNED, FORCED} <= business_types:
        yield from _report_mixed_series(document)
    if FORCED in business_types and document.status and document.status.value == "A09":
        message = "a forced outage cannot be cancelled. Move its end, or withdraw it with A13."
        yield document.status.finding(FORCED_CANCELLED, "value", message)

    if document.type in TYPES:
        yield from _check_reasons(document, business_types, upload)
        for series in document.series:
            yield from _check_series(document, series, upload)
            yield from _check_times(document, series)


def _report_mixed_series(document: OutageDocument) -> Iterator[Finding]:
    """Point to the first planned or forced series that differs from the document's first."""
    first_type = document.series[0].business_type
    for series in document.series:
        if series.business_type in (PLANNED, FORCED) and series.business_type != first_type:
            message = "mixes planned (A53) and forced (A54) series. Send a document for each."
            yield series.finding(MIXED, "business_type", message)
            return


def allowed_reasons(type: str) -> list[str]:
    """Return the reasons that a type may give. B18 is for forced outages, and B19 for planned."""
    if type in (TRANSMISSION, OFFSHORE):
        return ["B18", "B19", "A95"]  # A grid cannot give a shutdown (B20) as its reason.
    return ["B18", "B19", "B20", "A95"]


def _check_reasons(
    document: OutageDocument, business_types: set[str], upload: bool
) -> Iterator[Finding]:
    """Check reasons by section 4.3.11 and the last rows of table 3.

    A download of consumption outages has no reasons.
    """
    if document.type == CONSUMPTION and not upload:
        return
    if not document.reasons:
        yield document.finding(NO_REASON, "reasons", "is missing. Give one, after the last series.")
    for extra in document.reasons[1:]:
        yield extra.finding(MANY_REASONS, None, "may be given only once. Keep the main one.")
    allowed = allowed_reasons(document.type)
    if business_types == {PLANNED}:
        allowed.remove("B18")
    elif business_types == {FORCED}:
        allowed.remove("B19")
    for reason in document.reasons:
        yield from common.one_of(reason, "code", allowed, codes.REASONS, REASON)
        yield from common.reason_text(reason)
    for series in document.series:
        if series.reasons:
            message = "does not belong in a series. Give one reason, after the last series."
            yield series.finding(SERIES_REASON, "reasons", message)


def _check_series(document: OutageDocument, series: TimeSeries, upload: bool) -> Iterator[Finding]:
    column_name = column(document.type, series)
    case = f"type {document.type}"
    if document.type == TRANSMISSION:
        case += f", reporting mode {column_name.removeprefix(TRANSMISSION)}"
    allowed = (FORCED,) if document.type == OFFSHORE else (PLANNED, FORCED)
    yield from common.business_type(series, series.business_type, allowed)
    yield from common.one_of(series, "measure", ("MAW",), codes.UNITS, common.UNIT)
    yield from common.curve_type(series)
    yield from common.uses(series, SERIES[column_name], case, upload=upload)
    for field in ("area", "in_area", "out_area"):
        yield from common.valid_eic(series, field, common.AREA_CODE)
    for field in ("plant", "unit"):
        yield from common.valid_eic(series, field, common.RESOURCE_CODE)
    yield from _check_names(series, "plant_name", "unit_name")

    if series.nominal_mw is not None:
        yield from common.quantity(series, "nominal_mw", upload=upload)
        text = common.spelling(series, "nominal_mw", series.nominal_mw, upload=upload)
        _, _, decimals = text.partition(".")
        if len(decimals) > 1:
            yield series.finding(DECIMALS, "nominal_mw", f"{quote(text)}: round it to one decimal.")

    if column_name == CONSUMPTION and (series.plant or series.unit):
        message = "does not name a consumption unit. Use Asset_RegisteredResource."
        yield series.finding(AS_PLANT, "plant" if series.plant else "unit", message)
    if column_name in ("A78b", CONSUMPTION) and len(series.assets) > 1:
        message = f"may appear only once in {case}. Give each a series of its own."
        yield series.assets[1].finding(ONE_ASSET, None, message)
    for asset in series.assets:
        yield from common.valid_eic(asset, "code", common.RESOURCE_CODE)
        yield from common.uses(asset, ASSET[column_name], case, upload=upload)
        yield from _check_names(asset, "name", "location")

    for period in (*series.available, *series.feed_in):
        yield from _check_resolution(period)
        for point in period.points:
            yield from _check_point(point, column_name, case, upload)


def _check_names(node: Node, *fields: str) -> Iterator[Finding]:
    """Check the length of names, which section 4.3.7 of the guide limits."""
    for field in fields:
        name = getattr(node, field) or ""
        if len(name) > MAX_NAME:
            yield node.finding(LONG_NAME, field, f"has {len(name)} characters. Shorten it to 35.")


def _check_resolution(period: Period) -> Iterator[Finding]:
    if period.resolution not in RESOLUTIONS:
        choices = either([str(resolution) for resolution in RESOLUTIONS])
        yield period.finding(RESOLUTION, "resolution", f"{period.resolution}: use {choices}.")


def _check_point(point: Point, column_name: str, case: str, upload: bool) -> Iterator[Finding]:
    yield from common.uses(point, POINT[column_name], case, upload=upload)
    yield from common.quantity(point, "quantity", upload=upload)
    yield from common.quantity(point, "installed", upload=upload)
    seen = set()
    for zone in point.zones:
        yield from common.uses(zone, ZONE, case, upload=upload)
        yield from common.valid_eic(zone, "area", common.AREA_CODE)
        yield from common.quantity(zone, "import_mw", upload=upload)
        yield from common.quantity(zone, "export_mw", upload=upload)
        if zone.area and zone.area in seen:
            yield zone.finding(ZONE_TWICE, "area", f"{quote(zone.area)} repeats. Remove one.")
        seen.add(zone.area)


def _check_times(document: OutageDocument, series: TimeSeries) -> Iterator[Finding]:
    """Check that the periods cover the series and no more (sections 4.3.5 and 4.3.9)."""
    for field in ("start_time", "end_time"):
        if not getattr(series, field).zoned:
            yield series.finding(common.NO_ZONE, field, "has no zone. Give it in UTC, with Z.")
    if series.damaged:
        return
    span = series.span
    yield from curves.check_span(series, "end_date", span)
    if not document.interval.damaged and not document.interval.span.covers(span):
        message = f"{span} is not inside the document's {document.interval.span}. Correct one."
        yield series.finding(common.OUTSIDE_DOCUMENT, None, message)
    for periods in (series.available, series.feed_in):
        if not periods:
            continue
        for period in periods:
            if not span.covers(period.interval.span):
                message = f"{period.interval.span} is not inside the series' {span}. Correct one."
                yield period.finding(OUTSIDE, "interval", message)
        gaps = span.without(period.interval.span for period in periods)
        if gaps:
            missing = ", ".join(map(str, gaps[:3]))
            message = f"no period covers {missing}. Add or extend one, or shorten the series."
            yield periods[-1].finding(UNCOVERED, "interval", message)


def due_at(notice: Notice) -> datetime | None:
    """Return an hour after a forced outage's start (Regulation 543/2013, articles 7, 10 and 15).

    So a trip at 14:20 is due at 15:20. A planned outage is due an hour after the decision, which no
    document dates.
    """
    if notice.planned is False:
        return min(series.start_at for series in notice.series) + HOUR
    return None
