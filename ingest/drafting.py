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
    series = (
        replace(
            one,
            plant_name=None,
            unit_name=None,
            location=None,
            fuel=None,
            nominal_mw=one.nominal_mw if notice.type == OFFSHORE else None,
            assets=tuple(Asset(asset.resource) for asset in one.assets),
            steps=tuple(replace(step, installed=None) for step in one.steps),
        )
        for one in notice.series
    )
    # The system operator is the one role that may send every kind of document.
    cover = Envelope(
        receiver=settings.PORTAL_EIC, sender_role=SYSTEM_OPERATOR, receiver_role=AGGREGATOR
    )
    return as_xml(replace(notice, series=tuple(series)), cover)


def following(notice: Notice, now: datetime) -> Notice:
    """Return the notice's next revision, with the same content."""
    announced_at = now if notice.announced_at else None
    return replace(notice, number=notice.number + 1, created_at=now, announced_at=announced_at)


def ending_at(notice: Notice, end: datetime) -> Notice:
    """Return the notice with a new end.

    An earlier end cuts it short. A later one extends the last figures of the series that last
    longest.
    """
    last = max((series.end_at for series in notice.series), default=None)

    def moved(series: Series) -> Series:
        if series.end_at <= end and series.end_at != last:
            return series
        steps = (
            step.during(
                step.start_at, end if step.end_at >= min(end, series.end_at) else step.end_at
            )
            for step in series.steps
            if step.start_at < end
        )
        return replace(series, end_at=end, steps=tuple(steps))

    kept = tuple(moved(series) for series in notice.series if series.start_at < end)
    return replace(notice, end_at=end, interval_start_at=None, interval_end_at=None, series=kept)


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
    registered, before = register.get(code), before or series
    entry = registered.at(series.start_at) if registered else ResourceEntry()
    parent = register.get(entry.parent_id or "")
    home = entry.area_id or (parent.at(series.start_at).area_id if parent else None)
    area = series.area or before.area
    if home and not (area and atlas.related(area, home)) and (entry.area_id or not series.area):
        area = atlas.zone_of(home)
    if type == GENERATION:
        return replace(series, area=area, plant=entry.parent_id or before.plant or code, unit=code)
    return replace(series, area=area, plant=code if type == PRODUCTION else None)
