"""The upload that ENTSO-E gets for a revision.

It is the provider's own upload under a new header, so its curves stay as they were written. Say the
owner sent `boiler-7`, revision 2, to this portal. ENTSO-E gets revision 2 from the portal's EIC,
with the notice's public id as its mRID, and without the codes of restricted assets.
"""

from dataclasses import replace
from typing import Any

from django.conf import settings

from documents.formats.envelope import AGGREGATOR, SYSTEM_OPERATOR
from documents.formats.kinds import KINDS
from documents.formats.notice import CONSUMPTION
from documents.formats.outage import OUTAGE, OutageDocument
from documents.formats.writer import CannotWrite, write
from documents.models import Alias, Forwarding, Resource
from documents.models.confidentiality import secret
from ingest.checking import check


def compose(forwarding: Forwarding, mrid: str) -> bytes:
    """Return the file, which has passed the upload rules. Raises CannotWrite, with the cause."""
    _require_own_mrid(forwarding, mrid)
    revision = forwarding.revision
    received = check("", revision.receipt.content, upload_to=settings.PORTAL_EIC)
    if received.document is None:
        raise CannotWrite("The upload that is stored cannot be read.")

    # The kinds' documents have no class in common, but their headers have the same fields.
    uploaded: Any = received.document
    document = replace(
        uploaded,
        mrid=mrid,
        revision=forwarding.number,
        created_at=revision.published_at.replace(microsecond=0),
        sender=settings.PORTAL_EIC,
        sender_role=SYSTEM_OPERATOR,  # This is the one role that may send every kind.
        receiver=settings.FORWARD_RECEIVER,
        receiver_role=AGGREGATOR,
    )
    version = received.version
    if isinstance(document, OutageDocument):
        version = settings.FORWARD_VERSION
        if version not in OUTAGE.versions:
            raise CannotWrite("GRIDNOTICE_FORWARD_VERSION is no version of the outage document.")
        document = replace(document, sender_role=settings.FORWARD_ROLE)
        document = _with_series_ids_that_fit(document, version)

    # A consumption unit is confidential here, but ENTSO-E needs its code for its own sums.
    restricted = set() if revision.type == CONSUMPTION else _restricted_codes(document)
    if _asset_codes(document):
        document = _with_bare_assets(document, restricted)

    xml = write(document, KINDS[revision.kind].format, version)
    _require_valid_upload(xml, has_lost_assets=bool(restricted))
    return xml


def _require_own_mrid(forwarding: Forwarding, mrid: str) -> None:
    """Refuse an mRID that two owners' earlier systems have used, as one would replace the other."""
    sent = Forwarding.objects.filter(
        mrid=mrid, document__kind=forwarding.revision.kind, files__isnull=False
    )
    if sent.exclude(document=forwarding.document_id).exists():
        raise CannotWrite(
            f"Another notice has been sent under the mRID {mrid}. The operator can have this one "
            f"sent under its own id with: gridnotice forward --as-new {forwarding.document_id}"
        )


def _with_series_ids_that_fit(document: OutageDocument, version: str) -> OutageDocument:
    """Number the series from 1, if the id of any is too long for the version."""
    longest = OUTAGE.mrid_length(version)
    if all(len(series.mrid) <= longest for series in document.series):
        return document
    numbered = []
    for number, series in enumerate(document.series, 1):
        numbered.append(replace(series, mrid=str(number)))
    return replace(document, series=tuple(numbered))


def _asset_codes(document: Any) -> set[str]:
    codes = set()
    for series in getattr(document, "series", ()):
        for asset in getattr(series, "assets", ()):
            codes.add(asset.code)
    return codes


def _restricted_codes(document: Any) -> set[str]:
    codes = _asset_codes(document)
    resources = Resource.objects.filter(secret(), code__among=codes)
    aliases = Alias.objects.filter(secret(), code__among=codes)
    return {*resources.values_list("code", flat=True), *aliases.values_list("code", flat=True)}


def _with_bare_assets(document: Any, restricted: set[str]) -> Any:
    """Return the document with only the codes of its assets, and without the restricted ones."""
    all_series = []
    for series in document.series:
        assets = []
        for asset in series.assets:
            if asset.code not in restricted:
                assets.append(type(asset)(code=asset.code))
        all_series.append(replace(series, assets=tuple(assets)))
    return replace(document, series=tuple(all_series))


def _require_valid_upload(xml: bytes, *, has_lost_assets: bool) -> None:
    refusals = check("", xml, upload_to=settings.FORWARD_RECEIVER).refusals
    if not refusals:
        return
    cause = f"It would break the upload rules: {refusals[0].text}"
    if has_lost_assets:
        cause = (
            "A restricted asset's code is never passed on, and this type of document is not valid "
            "without it. Lift the restriction and send it again, or report it on ENTSO-E's site."
        )
    raise CannotWrite(cause)
