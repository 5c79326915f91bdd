"""The names of a notice that is taken over: its resources' here, and its own at ENTSO-E."""

from dataclasses import replace
from datetime import datetime
from typing import TypeVar

from django.db.models import Q, QuerySet

from documents.formats.findings import quote
from documents.formats.notice import Asset, Notice, Series, Step
from documents.models import Document, Forwarding, ForwardingState, Revision
from documents.queries.aliases import all_aliases
from documents.queries.published import load

Described = TypeVar("Described", Series, Asset)

_OF_SERIES = ("plant_name", "unit_name", "location", "fuel", "nominal_mw")
_OF_ASSETS = ("name", "type", "location")


def notice_resources(notice: Notice) -> dict[str, datetime]:
    """Return the code of each resource that a notice names, and when its first series starts."""
    starts: dict[str, datetime] = {}
    for series in notice.series:
        assets = [asset.resource for asset in series.assets]
        for code in (series.plant, series.unit, *assets):
            if code:
                starts.setdefault(code, series.start_at)
    return starts


def with_blanks_filled(notice: Notice, fallback: Notice) -> Notice:
    """Return a notice with the names and powers that it lacks from another version of itself."""
    all_series = []
    for series, other in zip(notice.series, fallback.series, strict=True):
        assets = []
        for asset, other_asset in zip(series.assets, other.assets, strict=True):
            assets.append(_filled(asset, other_asset, _OF_ASSETS))
        steps = series.steps
        if _has_installed_power(other) and not _has_installed_power(series):
            steps = _with_installed_power(series, other)
        filled = _filled(series, other, _OF_SERIES)
        all_series.append(replace(filled, assets=tuple(assets), steps=steps))
    return replace(notice, series=tuple(all_series))


def _has_installed_power(series: Series) -> bool:
    return any(step.installed is not None for step in series.steps)


def _with_installed_power(series: Series, other: Series) -> tuple[Step, ...]:
    """Return a series' steps, each with the installed power of the other's step at its start."""
    installed = {step.start_at: step.installed for step in other.steps}
    steps = []
    for step in series.steps:
        steps.append(replace(step, installed=installed.get(step.start_at)))
    return tuple(steps)


def _filled(described: Described, fallback: Described, fields: tuple[str, ...]) -> Described:
    values = {}
    for field in fields:
        if getattr(described, field) is None:
            values[field] = getattr(fallback, field)
    return replace(described, **values)


def forwarded_as(kind: str, mrid: str) -> QuerySet[Document]:
    """Return the documents whose revisions go to ENTSO-E under this mRID.

    All go there under the portal's one code, so an mRID can stand for only one of them.
    """
    return Document.named(mrid).filter(Q(forward_as=mrid) | Q(id=mrid, forward_as=None), kind=kind)


def is_on_the_same(document_id: str, notice: Notice) -> bool:
    """Say whether any revision of a document has a notice's type and resources."""
    aliases = all_aliases()
    codes = {aliases.main(code) for code in notice_resources(notice)}
    for stored in load(Revision.objects.filter(document=document_id), masked=False):
        stored_codes = {aliases.main(code) for code in notice_resources(stored.notice)}
        if stored.notice.type == notice.type and stored_codes == codes:
            return True
    return False


def keep_old_mrid(document_id: str, old_mrid: str) -> None:
    """Have all that is not yet sent of a document go to ENTSO-E under an earlier system's mRID."""
    Document.objects.filter(id=document_id).update(forward_as=old_mrid)
    waiting = Forwarding.objects.filter(document=document_id, state=ForwardingState.WAITING)
    waiting.update(mrid=old_mrid)


def second_notice_at_entsoe(document_id: str, old_mrid: str) -> str:
    """Say what to withdraw at ENTSO-E, if a document has gone there under its public id."""
    under_id = Forwarding.objects.filter(document=document_id, mrid=document_id)
    if under_id.filter(state=ForwardingState.ACCEPTED).exists():
        fact = "ENTSO-E has accepted it as a second notice, and shows the outage twice."
    elif under_id.exclude(sent_at=None).exclude(state=ForwardingState.REJECTED).exists():
        fact = "It was sent to ENTSO-E as a second notice, so ENTSO-E may show the outage twice."
    else:
        return ""
    return (
        f"{fact} Have the one with the mRID {document_id} withdrawn there, and keep "
        f"{quote(old_mrid)}, which the next revision brings up to date."
    )
