"""Documents as a provider would write them, for those who fill in a form instead."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

from django.conf import settings
from lxml import etree

from documents.formats import parsing
from documents.formats.common import TO_THE_SECOND
from documents.formats.envelope import AGGREGATOR, SYSTEM_OPERATOR, Envelope
from documents.formats.kinds import as_xml
from documents.formats.notice import (
    GENERATION,
    OFFSHORE,
    PRODUCTION,
    STATUS_CODES,
    Asset,
    Notice,
    Series,
)
from documents.models import ResourceEntry
from documents.queries.areas import Atlas
from documents.queries.resources import Registered


def as_upload(notice: Notice) -> bytes:
    """Return a notice as an upload's XML, with codes only, as the guides ask.

    Raises CannotWrite.
    """
    all_series = []
    for series in notice.series:
        all_series.append(_with_codes_only(series, notice.type))
    # The system operator is the one role that may send every kind of document.
    cover = Envelope(
        receiver=settings.PORTAL_EIC, sender_role=SYSTEM_OPERATOR, receiver_role=AGGREGATOR
    )
    return as_xml(replace(notice, series=tuple(all_series)), cover)


def _with_codes_only(series: Series, type: str) -> Series:
    """Return a series without the values that the pipeline fills in from the register."""
    return replace(
        series,
        plant_name=None,
        unit_name=None,
        location=None,
        fuel=None,
        nominal_mw=series.nominal_mw if type == OFFSHORE else None,
        assets=tuple(Asset(asset.resource) for asset in series.assets),
        steps=tuple(replace(step, installed=None) for step in series.steps),
    )


def following(notice: Notice, now: datetime) -> Notice:
    """Return the notice's next revision, with the same content."""
    announced_at = now if notice.announced_at else None
    return replace(notice, number=notice.number + 1, created_at=now, announced_at=announced_at)


def ending_at(notice: Notice, end: datetime) -> Notice:
    """Return the notice with a new end.

    An earlier end cuts it short. A later one extends the last figures of the series that last
    longest.
    """
    latest_end = max((series.end_at for series in notice.series), default=None)
    all_series = []
    for series in notice.series:
        if series.start_at >= end:
            continue
        if series.end_at > end or series.end_at == latest_end:
            series = _series_ending_at(series, end)
        all_series.append(series)
    return replace(
        notice, end_at=end, interval_start_at=None, interval_end_at=None, series=tuple(all_series)
    )


def _series_ending_at(series: Series, end: datetime) -> Series:
    steps = []
    for step in series.steps:
        if step.start_at >= end:
            continue
        # A step that reaches the new end is cut there, and one that reaches the old is extended.
        is_last = step.end_at >= min(end, series.end_at)
        steps.append(step.during(step.start_at, end if is_last else step.end_at))
    return replace(series, end_at=end, steps=tuple(steps))


def with_status(uploaded_outage: bytes, status: str, number: int, now: datetime) -> bytes:
    """Return an uploaded outage as a revision with another status, and its figures as written."""
    root = parsing.parse(uploaded_outage)
    namespace = etree.QName(root).namespace
    children = {etree.QName(child).localname: child for child in root}
    children["revisionNumber"].text = str(number)
    children["createdDateTime"].text = TO_THE_SECOND.write(now)
    if "docStatus" in children:
        root.remove(children["docStatus"])
    element = etree.Element(f"{{{namespace}}}docStatus")
    etree.SubElement(element, f"{{{namespace}}}value").text = STATUS_CODES[status]
    children["unavailability_Time_Period.timeInterval"].addnext(element)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True)


def placed(
    series: Series,
    type: str,
    code: str,
    register: Mapping[str, Registered],
    atlas: Atlas,
    before: Series | None = None,
) -> Series:
    """Return a series on a plant or a unit with the register's zone and plant.

    A unit without an area takes its plant's. Where the register does not say, the series keeps what
    it has, or had in the revision `before`.
    """
    before = before or series
    registered = register.get(code)
    entry = registered.at(series.start_at) if registered else ResourceEntry()

    registered_area = entry.area_id
    plant = register.get(entry.parent_id or "")
    if plant and not registered_area:
        registered_area = plant.at(series.start_at).area_id

    area = series.area or before.area
    # The plant's area is only a guess at the unit's, so it does not overrule one in the series.
    may_overrule = bool(entry.area_id) or not series.area
    if registered_area and may_overrule:
        already_fits = area and atlas.related(area, registered_area)
        if not already_fits:
            area = atlas.zone_of(registered_area)

    if type == GENERATION:
        return replace(series, area=area, plant=entry.parent_id or before.plant or code, unit=code)
    return replace(series, area=area, plant=code if type == PRODUCTION else None)
