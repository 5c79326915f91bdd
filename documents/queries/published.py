"""Records back to notices, masked for the public, in a fixed number of queries."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from django.db.models import QuerySet

from documents import models
from documents.formats.findings import Effect, Rule
from documents.formats.notice import (
    COMPILED_KINDS,
    CONSUMPTION,
    Asset,
    Cause,
    Notice,
    Problem,
    Series,
    Step,
    Terms,
    ZoneImpact,
)
from documents.formats.periods import LATEST, Span
from documents.queries.visibility import secret_among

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
    due_at: datetime | None
    lateness_seconds: int | None
    sender_name: str
    # For each series, the times that later downloads speak for, and from when to when.
    replacements: tuple[tuple[tuple[Span, Span], ...], ...] = ()

    def as_counted(self, as_of: datetime | None) -> "Published":
        """Without the steps that later downloads had replaced by then."""
        if not any(self.replacements):
            return self
        series = []
        for one, replacements in zip(self.notice.series, self.replacements, strict=True):
            holes = [
                span for span, (since, until) in replacements if since <= (as_of or LATEST) < until
            ]
            steps = [step.during(*part) for step in one.steps for part in step.span.without(holes)]
            if steps or not one.steps:
                series.append(replace(one, steps=tuple(steps)))
        return replace(self, notice=replace(self.notice, series=tuple(series)), replacements=())


def load(revisions: QuerySet[models.Revision], *, masked: bool = True) -> list[Published]:
    """The revisions in the order of the query. Slice it first: this reads all of it."""
    rows = list(revisions.values(*_REVISION_COLUMNS))
    if not rows:
        return []
    ids = [row["id"] for row in rows]
    areas = defaultdict(list)
    listed = models.RevisionArea.objects.filter(revision__among=ids).order_by("area")
    for revision, area in listed.values_list("revision", "area"):
        areas[revision].append(area)
    kinds = {row["kind"] for row in rows}
    series = _series(ids, masked, with_terms=bool(kinds - {"outage"}))
    compiled = any(row["kind"] in COMPILED_KINDS or row["type"] == CONSUMPTION for row in rows)
    replacements = _replacements(ids) if compiled else {}
    problems = {}
    if "problem" in kinds:
        stated = models.Problem.objects.filter(revision__among=ids)
        problems = {r: Problem(**v) for _, r, v in _children(stated, "revision", PROBLEM_COLUMNS)}
    return [
        Published(
            id=row["document"],
            sequence=row["id"],
            notice=Notice(
                sender=row["document__sender"],
                mrid=row["document__mrid"],
                problem=problems.get(row["id"]),
                reasons=_causes(row["reasons"]),
                series=tuple(series[row["id"]].values()),
                **{name: row[name] for name in NOTICE_COLUMNS},
            ),
            areas=tuple(areas[row["id"]]),
            flags=(*row["flags"], *([CONTESTED.id] if row["contested"] else [])),
            submitted=row["document__mode"] == models.Mode.SUBMIT,
            sender_name=row["document__sender__name"],
            replacements=tuple(tuple(replacements.get(id, ())) for id in series[row["id"]]),
            **{name: row[name] for name in _RECORD_COLUMNS},
        )
        for row in rows
    ]


def columns(content: type, *children: str) -> tuple[str, ...]:
    """The fields of a notice's part that are columns of its table."""
    return tuple(f.name for f in dataclasses.fields(content) if f.name not in children)


SERIES_COLUMNS = columns(Series, "terms", "assets", "steps")
TERMS_COLUMNS = columns(Terms)
STEP_COLUMNS = columns(Step, "zones")
ASSET_COLUMNS = columns(Asset)
ZONE_COLUMNS = columns(ZoneImpact)
NOTICE_COLUMNS = columns(Notice, "sender", "mrid", "problem", "reasons", "series")
PROBLEM_COLUMNS = columns(Problem)
_RECORD_COLUMNS = (
    *("published_at", "received_at", "superseded_at"),
    *("due_at", "lateness_seconds"),
)
_REVISION_COLUMNS = (
    *NOTICE_COLUMNS,
    *("id", "document", "document__sender", "document__mrid", "document__mode", "reasons"),
    *("flags", "contested", "document__sender__name", *_RECORD_COLUMNS),
)


def _series(
    revisions: Sequence[int], masked: bool, with_terms: bool
) -> dict[int, dict[int, Series]]:
    own = models.Series.objects.filter(revision__among=revisions)
    rows = list(_children(own, "revision", SERIES_COLUMNS))
    ids = [id for id, _, _ in rows]
    step_rows = list(
        _children(models.Step.objects.filter(series__among=ids), "series", STEP_COLUMNS)
    )
    zones, steps, assets = (defaultdict[int, list[Any]](list) for _ in range(3))

    impacts = models.ZoneImpact.objects.filter(step__among=[id for id, _, _ in step_rows])
    for _, step, values in _children(impacts, "step", ZONE_COLUMNS):
        zones[step].append(ZoneImpact(**values))
    for id, parent, values in step_rows:
        steps[parent].append(Step(**values, zones=tuple(zones.get(id, ()))))

    named = models.SeriesAsset.objects.filter(series__among=ids)
    asset_rows = list(_children(named, "series", ASSET_COLUMNS))
    hidden = secret_among(values["resource"] for _, _, values in asset_rows) if masked else ()
    for _, parent, values in asset_rows:
        shown = values["resource"] not in hidden
        assets[parent].append(Asset(**values) if shown else Asset(None, type=values["type"]))

    terms = {}
    if with_terms:
        given = models.SeriesTerms.objects.filter(series__among=ids)
        for _, parent, values in _children(given, "series", TERMS_COLUMNS):
            values |= {name: tuple(value) for name, value in values.items() if type(value) is list}
            terms[parent] = Terms(**values)

    series = defaultdict[int, dict[int, Series]](dict)
    for id, revision, values in rows:
        values["reasons"] = _causes(values["reasons"])
        parts = {"terms": terms.get(id), "assets": tuple(assets[id]), "steps": tuple(steps[id])}
        series[revision][id] = Series(**values | parts)
    return series


def _replacements(revisions: Sequence[int]) -> dict[int, list[tuple[Span, Span]]]:
    found = defaultdict(list)
    rows = models.Replacement.objects.filter(series__revision__among=revisions)
    for series, *times in rows.values_list("series", "start_at", "end_at", "since_at", "until_at"):
        found[series].append((Span(*times[:2]), Span(*times[2:])))
    return found


def _children(
    rows: QuerySet[Any], parent: str, names: tuple[str, ...]
) -> Iterator[tuple[int, int, dict[str, Any]]]:
    # Sorted here: asked to order by id, SQLite may walk the whole table.
    for id, parent_id, *values in sorted(rows.values_list("id", parent, *names)):
        yield id, parent_id, dict(zip(names, values, strict=True))


def _causes(stored: list[list[str]]) -> tuple[Cause, ...]:
    return tuple(Cause(*cause) for cause in stored)
