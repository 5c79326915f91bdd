"""Writing stored revisions as XML documents for download."""

import re
from dataclasses import replace

from documents.formats.common import REVISION
from documents.formats.envelope import Envelope
from documents.formats.kinds import KINDS, as_xml
from documents.formats.notice import OFFSHORE, Asset, Notice, Series
from documents.formats.writer import CannotWrite
from documents.queries.published import Published

# Clients fail on an offshore outage without an asset, so a hidden one is written as this.
PLACEHOLDER = Asset("RESTRICTED", "Restricted asset", location="Restricted")


def download(published: Published, portal: str, version: str | None = None) -> bytes:
    """Return the revision as XML, as published by the portal whose code is `portal`.

    Raises CannotWrite if the version cannot hold the content. With no version it is the usual one,
    or the newest for content that needs it.
    """
    format = KINDS[published.notice.kind].format
    try:
        return _download(published, portal, version or format.default_version)
    except CannotWrite:
        if version:
            raise
    return _download(published, portal, format.versions[-1])


def _download(published: Published, portal: str, version: str) -> bytes:
    notice = published.notice
    if _keeps_identity(published, portal, version):
        mrid, sender = notice.mrid, notice.sender
    else:
        mrid, sender = published.id, portal

    # An import keeps a creation time that lies after its arrival. It was published on arrival.
    created_after_arrival = (
        not published.submitted and published.published_at == published.received_at
    )
    keeps_creation_time = notice.problem is not None or created_after_arrival
    notice = replace(
        notice,
        mrid=mrid,
        number=min(notice.number, REVISION.highest),
        sender=sender,
        created_at=notice.created_at if keeps_creation_time else published.published_at,
        series=tuple(_with_assets(notice, series) for series in notice.series),
    )
    if published.submitted and notice.declaration.longest_name:
        length = notice.declaration.longest_name
        shortened = []
        for series in notice.series:
            shortened.append(_with_short_names(series, length))
        notice = replace(notice, series=tuple(shortened))

    xml = as_xml(notice, Envelope(receiver=portal), version)
    credit = published.credit
    if credit:
        # The comment goes right after the XML declaration. It may not hold two hyphens in a row.
        credit = re.sub("-(?=-)", "- ", credit)
        return xml.replace(b"?>\n", f"?>\n<!-- {credit} -->\n".encode(), 1)
    return xml


def _keeps_identity(published: Published, portal: str, version: str) -> bool:
    """Say whether a download has the notice's own sender and mRID, and not the portal's.

    An import keeps them if they fit, so that loading the download anywhere changes nothing. So does
    a problem statement.
    """
    notice = published.notice
    if published.submitted and notice.problem is None:
        return False
    if published.reuse:  # An earlier notice had the same mRID.
        return False
    mrid_fits = len(notice.mrid) <= KINDS[notice.kind].format.mrid_length(version)
    return mrid_fits and len(notice.sender) <= len(portal)


def _with_assets(notice: Notice, series: Series) -> Series:
    """Drop the assets that have no code, such as hidden ones. Offshore series get a placeholder."""
    with_code = []
    for asset in series.assets:
        if asset.resource:
            with_code.append(asset)
    assets = tuple(with_code)
    if assets == series.assets:
        return series
    if notice.type == OFFSHORE and not assets:
        assets = (replace(PLACEHOLDER, type=series.assets[0].type),)
    return replace(series, assets=assets)


def _with_short_names(series: Series, length: int) -> Series:
    """Cut a series' names and locations to `length`.

    An upload's names may come from the register, which takes any length. An import keeps the names
    that it came with, so it does not pass through here.
    """

    def short(name: str | None) -> str | None:
        return None if name is None else name[:length].rstrip()

    assets = []
    for asset in series.assets:
        assets.append(replace(asset, name=short(asset.name), location=short(asset.location)))
    return replace(
        series,
        plant_name=short(series.plant_name),
        unit_name=short(series.unit_name),
        location=short(series.location),
        assets=tuple(assets),
    )
