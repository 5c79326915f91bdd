"""Records back to notices, masked for the public, in a fixed number of queries."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from django.db.models import Model, QuerySet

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
from documents.models.reading import Fetch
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
    return by_ids(revisions.values_list("id", flat=True), masked=masked)


def by_ids(ids: Iterable[int], *, masked: bool = True) -> list[Published]:
    """In that order. The ids must come from a query that keeps to the visibility rule."""
    ids = list(dict.fromkeys(ids))
    found = {id: values for id, _, values in _REVISIONS(ids)}
    rows = [found[id] | {"id": id} for id in ids]
    areas = defaultdict(list)
    for _, revision, values in _AREAS(ids):
        areas[revision].append(values["area"])
    kinds = {row["kind"] for row in rows}
    series = _series(ids, masked, with_terms=bool(kinds - {"outage"}))
    compiled = any(row["kind"] in COMPILED_KINDS or row["type"] == CONSUMPTION for row in rows)
    replacements = _replacements(ids) if compiled else {}
    problems = {r: Problem(**v) for _, r, v in _PROBLEMS(ids if "problem" in kinds else ())}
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
            areas=tuple(sorted(areas[row["id"]])),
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
    *("document", "document__sender", "document__mrid", "document__mode", "reasons"),
    *("flags", "contested", "document__sender__name", *_RECORD_COLUMNS),
)


_Child = tuple[int, int, dict[str, Any]]  # Its id, its parent's, and its values.


def _children(
    model: type[Model], parent: str, names: tuple[str, ...]
) -> Callable[[Iterable[int]], list[_Child]]:
    """What reads the rows of some parents, in order of id."""
    fetch = Fetch(model, parent, (*names, "pk", parent))
    return lambda parents: sorted(
        [(row[-2], row[-1], dict(zip(names, row, strict=False))) for row in fetch(parents)]
    )


_REVISIONS = _children(models.Revision, "id", _REVISION_COLUMNS)
_AREAS = _children(models.RevisionArea, "revision", ("area",))
_PROBLEMS = _children(models.Problem, "revision", PROBLEM_COLUMNS)
_SERIES = _children(models.Series, "revision", SERIES_COLUMNS)
_TERMS = _children(models.SeriesTerms, "series", TERMS_COLUMNS)
_ASSETS = _children(models.SeriesAsset, "series", ASSET_COLUMNS)
_STEPS = _children(models.Step, "series", STEP_COLUMNS)
_ZONES = _children(models.ZoneImpact, "step", ZONE_COLUMNS)


def _series(
    revisions: Sequence[int], masked: bool, with_terms: bool
) -> dict[int, dict[int, Series]]:
    rows = _SERIES(revisions)
    ids = [id for id, _, _ in rows]
    step_rows, asset_rows = _STEPS(ids), _ASSETS(ids)
    zones, steps, assets = (defaultdict[int, list[Any]](list) for _ in range(3))

    for _, step, values in _ZONES(id for id, _, _ in step_rows):
        zones[step].append(ZoneImpact(**values))
    for id, parent, values in step_rows:
        steps[parent].append(Step(**values, zones=tuple(zones.get(id, ()))))

    hidden = secret_among(values["resource"] for _, _, values in asset_rows) if masked else ()
    for _, parent, values in asset_rows:
        shown = values["resource"] not in hidden
        assets[parent].append(Asset(**values) if shown else Asset(None, type=values["type"]))

    terms = {}
    for _, parent, values in _TERMS(ids if with_terms else ()):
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


def _causes(stored: list[list[str]]) -> tuple[Cause, ...]:
    return tuple(Cause(*cause) for cause in stored)
