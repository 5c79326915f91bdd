"""Writing stored revisions as XML documents for download."""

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
    # An import keeps its identity, so that loading the download anywhere changes nothing.
    own_identity = (
        (notice.problem is not None or not published.submitted)
        and len(notice.mrid) <= KINDS[notice.kind].format.mrid_length(version)
        and len(notice.sender) <= len(portal)
        and not published.reuse
    )
    # An import also keeps a creation time that lies after its arrival.
    ahead = not published.submitted and published.published_at == published.received_at
    own_time = notice.problem or ahead
    notice = replace(
        notice,
        mrid=notice.mrid if own_identity else published.id,
        number=min(notice.number, REVISION.highest),
        sender=notice.sender if own_identity else portal,
        created_at=notice.created_at if own_time else published.published_at,
        series=tuple(_with_assets(notice, series) for series in notice.series),
    )
    if published.submitted and (length := notice.declaration.longest_name):
        notice = replace(notice, series=tuple(_with_short_names(s, length) for s in notice.series))
    xml = as_xml(notice, Envelope(receiver=portal), version)
    if credit := published.credit:
        return xml.replace(b"?>\n", f"?>\n<!-- {credit} -->\n".encode(), 1)
    return xml


def _with_assets(notice: Notice, series: Series) -> Series:
    """Drop the assets that have no code, such as hidden ones. Offshore series get a placeholder."""
    assets = tuple(asset for asset in series.assets if asset.resource)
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
        return name and name[:length].rstrip()

    assets = (
        replace(asset, name=short(asset.name), location=short(asset.location))
        for asset in series.assets
    )
    return replace(
        series,
        plant_name=short(series.plant_name),
        unit_name=short(series.unit_name),
        location=short(series.location),
        assets=tuple(assets),
    )
