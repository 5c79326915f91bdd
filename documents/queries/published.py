"""Records back to notices, masked for the public, in a fixed number of queries."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db.models import QuerySet

from documents import models
from documents.formats.findings import Effect, Rule
from documents.formats.notice import Asset, Cause, Notice, Series, Step, ZoneImpact
from documents.queries.visibility import secret

CONTESTED = Rule(
    "revision-contested",
    "A51",
    Effect.FLAG,
    "This revision number arrived with different contents; the later-created one counts",
)


@dataclass(frozen=True, slots=True)
class Published:
    """A revision: what it says, and what the portal knows about it."""

    id: str
    sequence: int
    notice: Notice
    areas: tuple[str, ...]
    flags: tuple[str, ...]
    submitted: bool
    published_at: datetime
    received_at: datetime
    superseded_at: datetime | None


def load(revisions: QuerySet[models.Revision], *, masked: bool = True) -> list[Published]:
    """The revisions in the order of the query. Slice it first: this reads all of it."""
    rows = list(revisions.values(*_REVISION_COLUMNS))
    ids = [row["id"] for row in rows]
    areas = defaultdict(list)
    listed = models.RevisionArea.objects.filter(revision__in=ids).order_by("area")
    for revision, area in listed.values_list("revision", "area"):
        areas[revision].append(area)
    series = _series(ids, masked)
    return [
        Published(
            id=row["document"],
            sequence=row["id"],
            notice=Notice(
                sender=row["document__sender"],
                mrid=row["document__mrid"],
                reasons=_causes(row["reasons"]),
                series=tuple(series[row["id"]]),
                **{name: row[name] for name in NOTICE_COLUMNS},
            ),
            areas=tuple(areas[row["id"]]),
            flags=(*row["flags"], *([CONTESTED.id] if row["contested"] else [])),
            submitted=row["document__mode"] == models.Mode.SUBMIT,
            published_at=row["published_at"],
            received_at=row["received_at"],
            superseded_at=row["superseded_at"],
        )
        for row in rows
    ]


def columns(content: type, *children: str) -> tuple[str, ...]:
    """The fields of a notice's part that are columns of its table."""
    return tuple(f.name for f in dataclasses.fields(content) if f.name not in children)


SERIES_COLUMNS = columns(Series, "assets", "steps")
STEP_COLUMNS = columns(Step, "zones")
ASSET_COLUMNS = columns(Asset)
ZONE_COLUMNS = columns(ZoneImpact)
NOTICE_COLUMNS = columns(Notice, "sender", "mrid", "reasons", "series")
_REVISION_COLUMNS = (
    *NOTICE_COLUMNS,
    *("id", "document", "document__sender", "document__mrid", "document__mode", "reasons"),
    *("flags", "contested", "published_at", "received_at", "superseded_at"),
)


def _series(revisions: Sequence[int], masked: bool) -> dict[int, list[Series]]:
    zones, steps, assets, series = (defaultdict[int, list[Any]](list) for _ in range(4))
    found = models.ZoneImpact.objects.filter(step__series__revision__in=revisions)
    for _, step, values in _children(found, "step", ZONE_COLUMNS):
        zones[step].append(ZoneImpact(**values))

    of_series = {"series__revision__in": revisions}
    for id, parent, values in _children(
        models.Step.objects.filter(**of_series), "series", STEP_COLUMNS
    ):
        steps[parent].append(Step(**values, zones=tuple(zones.get(id, ()))))

    named = models.SeriesAsset.objects.filter(**of_series)
    hidden = set(named.filter(secret("resource__")).values_list("id", flat=True)) if masked else ()
    for id, parent, values in _children(named, "series", ASSET_COLUMNS):
        assets[parent].append(Asset(None, type=values["type"]) if id in hidden else Asset(**values))

    own = models.Series.objects.filter(revision__in=revisions)
    for id, parent, values in _children(own, "revision", SERIES_COLUMNS):
        values["reasons"] = _causes(values["reasons"])
        series[parent].append(Series(**values, assets=tuple(assets[id]), steps=tuple(steps[id])))
    return series


def _children(
    rows: QuerySet[Any], parent: str, names: tuple[str, ...]
) -> Iterator[tuple[int, int, dict[str, Any]]]:
    # Sorted here: asked to order by id, SQLite may walk the whole table.
    for id, parent_id, *values in sorted(rows.values_list("id", parent, *names)):
        yield id, parent_id, dict(zip(names, values, strict=True))


def _causes(stored: list[list[str]]) -> tuple[Cause, ...]:
    return tuple(Cause(*cause) for cause in stored)
