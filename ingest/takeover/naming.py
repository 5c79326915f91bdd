"""The names of a notice that is taken over: its resources' here, and its own at ENTSO-E."""

from dataclasses import replace
from datetime import datetime
from typing import TypeVar

from django.db.models import Q, QuerySet

from documents.formats.notice import Asset, Notice, Series, Step
from documents.models import Document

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
