"""Reading stored revisions back as notices, in a fixed number of queries.

By default they are masked: a confidential asset shows only its type.
"""

import dataclasses
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import accumulate

from django.db.models import Exists, OuterRef, QuerySet

from documents import models
from documents.formats.findings import Effect, Rule
from documents.formats.notice import (
    Asset,
    Cause,
    Notice,
    Problem,
    Series,
    Step,
    Terms,
)
from documents.formats.periods import LATEST, Span
from documents.formats.sources import PLATFORM, UPLOAD, source_named
from documents.formats.summaries import LONG, unpacked
from documents.queries import copies
from documents.queries.joined import Values, WithChildren
from documents.queries.sizes import ABOVE_REGISTER, Sizes, from_json
from documents.queries.steps import all_of, exact_around
from documents.queries.visibility import secret_among

CONTESTED = Rule(
    "revision-contested",
    "A51",
    Effect.FLAG,
    "This revision number arrived with different contents; the later-created one counts",
)
IN_DOUBT = Rule(
    "possibly-replaced",
    "A51",
    Effect.FLAG,
    "A later download overlaps a series that it may not have been asked for, so both count",
)

NO_SIZE_AT_UPLOAD = "nominal-unknown"  # This flag goes once the register has a power.


@dataclass(frozen=True, slots=True)
class Published:
    """A revision: what it says, and what the portal knows about it.

    `id` is the public id of its document, and `sequence` is the id of its `Revision`.
    """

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
    # For each series, pairs of a span that a later download replaces and the time for which it
    # does.
    replacements: tuple[tuple[tuple[Span, Span], ...], ...] = ()
    series_ids: tuple[int, ...] = field(default=(), compare=False)
    source: str = PLATFORM.name
    reuse: int = 0
    links: tuple[copies.CopyLink, ...] = ()  # These are its links to copies, past ones too.
    possible_copies: tuple[copies.CopyLink, ...] = ()
    sizes: tuple[Sizes, ...] = ()  # For each series, what totals use in place of its own power.

    @property
    def same_as(self) -> list[str]:
        return [link.other for link in self.links if link.until_at is None]

    @property
    def counts(self) -> bool:
        """Say whether it counts, or a copy does in its place."""
        return not any(link.yields for link in self.links if link.until_at is None)

    @property
    def credit(self) -> str:
        return source_named(self.source).credit_for(self.published_at.year)

    def as_linked(self, as_of: datetime | None) -> "Published":
        """Return the revision with only the copies that were known at `as_of`."""
        if not as_of or not (self.links or self.possible_copies):
            return self
        links = [link._replace(until_at=None) for link in self.links if link.holds_at(as_of)]
        possible = [link for link in self.possible_copies if link.holds_at(as_of)]
        flags = [flag for flag in self.flags if possible or flag != copies.POSSIBLE_COPY.id]
        return replace(
            self, links=tuple(links), possible_copies=tuple(possible), flags=tuple(flags)
        )

    def as_counted(self, as_of: datetime | None) -> "Published":
        """Return the revision without the steps that later downloads had replaced by `as_of`."""
        if not any(self.replacements):
            return self.as_linked(as_of)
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
    """Load the revisions in the order of the query. Slice it first, as this reads all of it."""
    return by_ids(revisions.values_list("id", flat=True), masked=masked)


def by_ids(ids: Iterable[int], *, masked: bool = True) -> list[Published]:
    """Load the revisions with these ids, in the order given.

    This does not check visibility, so the ids must come from a query that does.
    """
    return _read(ids, masked, None, ())


def as_stored(ids: Iterable[int]) -> list[Published]:
    """Load revisions unmasked, and without the register's power in place of a missing one."""
    return _read(ids, False, None, (), with_register_power=False)


def summaries(
    ids: Iterable[int], *periods: Span, masked: bool = True, longer_than: int = LONG
) -> list[Published]:
    """Load revisions as `by_ids` does, but with blocks in place of most of a long one's steps.

    Its worst figure and its totals are exact, over all its time and within each of the `periods`.
    """
    return _read(ids, masked, longer_than, periods)


def _read(
    ids: Iterable[int],
    masked: bool,
    longer_than: int | None,
    periods: Sequence[Span],
    *,
    with_register_power: bool = True,
) -> list[Published]:
    if not (ids := list(dict.fromkeys(ids))):
        return []
    found = {
        id: values | {"id": id, "areas": tuple(sorted(one["area"] for one in areas))}
        for id, values, areas in _REVISIONS.read(id__among=ids)
    }
    rows = [found[id] for id in ids]
    parts = _SERIES.read(revision__among=ids)
    # Only a series of a compiled download has an identity, and only such a one can be replaced.
    replacements, in_doubt = _replacements([id for id, own, _ in parts if own.pop("identity")])
    long = [row["id"] for row in rows if longer_than and (row["size"] or 0) > longer_than]
    steps = _steps([id for id, _, _ in parts], long, periods, replacements)
    sizes, above_register = _take_sizes(parts, with_register_power)
    series = _series(parts, steps, masked)
    problems = _problems([row["id"] for row in rows if row["problem"]])
    links = copies.links({row["document"] for row in rows if row["copied"]})
    possible = copies.possible_copies({row["document"] for row in rows if row["suspected"]})
    for row in rows:
        flags = row["flags"]
        if NO_SIZE_AT_UPLOAD in flags and all(_is_sized(one) for one in series[row["id"]].values()):
            flags.remove(NO_SIZE_AT_UPLOAD)
        if row["contested"]:
            flags.append(CONTESTED.id)
        if row["id"] in in_doubt:
            flags.append(IN_DOUBT.id)
        if row["id"] in above_register:
            flags.append(ABOVE_REGISTER.id)
        if row["document"] in possible:
            flags.append(copies.POSSIBLE_COPY.id)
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
            areas=row["areas"],
            flags=tuple(row["flags"]),
            submitted=row["document__mode"] == models.Mode.SUBMIT,
            sender_name=row["document__sender__name"],
            replacements=tuple(tuple(replacements.get(id, ())) for id in series[row["id"]]),
            series_ids=tuple(series[row["id"]]),
            source=_source(row),
            reuse=row["document__reuse"],
            links=tuple(links.get(row["document"], ())),
            possible_copies=tuple(possible.get(row["document"], ())),
            sizes=tuple(sizes[id] for id in series[row["id"]]),
            **{name: row[name] for name in _RECORD_COLUMNS},
        )
        for row in rows
    ]


def _source(row: Values) -> str:
    taken_over_at = row["document__taken_over_at"]
    is_taken_over = taken_over_at is not None and taken_over_at <= row["published_at"]
    return UPLOAD.name if is_taken_over else row["document__source"]


def _is_sized(series: Series) -> bool:
    return series.nominal_mw is not None


def _take_sizes(
    rows: list[tuple[int, Values, list[Values]]], with_register_power: bool
) -> tuple[dict[int, Sizes], set[int]]:
    """Take what the register decides out of the series' values.

    Return the sizes by series, and the revisions whose own power the register overrules.
    """
    sizes, above_register = {}, set()
    for id, values, _ in rows:
        sizes[id], register_mw = from_json(values.pop("sizes")), values.pop("register_mw")
        if values["nominal_mw"] is not None and sizes[id]:
            above_register.add(values["revision"])
        if values["nominal_mw"] is None and with_register_power:
            values["nominal_mw"] = register_mw
    return sizes, above_register


class LazySummaries(dict[int, Published]):
    """A mapping from revision id to summary, which loads all expected ids on the first miss."""

    def __init__(self, *periods: Span) -> None:
        self._expected: set[int] = set()
        self._periods = list(periods)

    def expect(self, ids: Iterable[int], *periods: Span) -> None:
        """Add ids to the next load. Give every period that must be exact before any is loaded."""
        self._expected.update(ids)
        self._periods += periods

    def __missing__(self, id: int) -> Published:
        found = summaries({id, *self._expected} - self.keys(), *self._periods)
        self.update((one.sequence, one) for one in found)
        return self[id]


def within_budget(sizes: Iterable[int | None], budget: int) -> int:
    """Return how many of the leading sizes fit in the budget: at least one, if there are any."""
    totals = list(accumulate(size or 0 for size in sizes))
    return max(bisect_right(totals, budget), 1) if totals else 0


def columns(content: type, *children: str) -> tuple[str, ...]:
    """Return the names of a dataclass's fields that are table columns: all but `children`."""
    return tuple(f.name for f in dataclasses.fields(content) if f.name not in children)


SERIES_COLUMNS = columns(Series, "terms", "assets", "steps")
TERMS_COLUMNS = columns(Terms)
ASSET_COLUMNS = columns(Asset)
NOTICE_COLUMNS = columns(Notice, "sender", "mrid", "problem", "reasons", "series")
PROBLEM_COLUMNS = columns(Problem)
_RECORD_COLUMNS = (
    *("published_at", "received_at", "superseded_at"),
    *("due_at", "lateness_seconds"),
)
_REVISION_COLUMNS = (
    *NOTICE_COLUMNS,
    *("document", "document__sender", "document__mrid", "document__mode", "reasons"),
    *("flags", "size", "contested", "problem", "document__sender__name", *_RECORD_COLUMNS),
    *("document__source", "document__taken_over_at", "document__reuse", "copied", "suspected"),
)
_COPIED = Exists(models.Copy.objects.filter(document=OuterRef("document")))
_SUSPECTED = Exists(models.PossibleCopy.objects.filter(document=OuterRef("document")))
_REVISIONS = WithChildren(
    models.Revision.objects.annotate(copied=_COPIED, suspected=_SUSPECTED),
    _REVISION_COLUMNS,
    "areas",
    ["area"],
)
_SERIES = WithChildren(
    models.Series.objects.all(),
    (*SERIES_COLUMNS, "revision", "identity", "terms", "sizes", "register_mw"),
    "assets",
    ASSET_COLUMNS,
)


def _steps(
    series: list[int],
    long: list[int],
    periods: Sequence[Span],
    replacements: dict[int, list[tuple[Span, Span]]],
) -> Mapping[int, list[Step]]:
    """Return the steps by series id. The series of `long` revisions get blocks for most steps."""
    stored = models.Series.objects.filter(revision__among=long, summary__isnull=False)
    blocks = (
        {id: unpacked(bytes(summary or b"")) for id, summary in stored.values_list("id", "summary")}
        if long
        else {}
    )
    exact = {id: [*periods, *(hole for hole, _ in replacements.get(id, ()))] for id in blocks}
    return all_of([id for id in series if id not in blocks]) | exact_around(blocks, exact)


def _series(
    rows: list[tuple[int, Values, list[Values]]], steps: Mapping[int, list[Step]], masked: bool
) -> dict[int, dict[int, Series]]:
    """Return the series by the id of their revision, and then by their own."""
    terms = _terms([id for id, values, _ in rows if values["terms"]])
    named = (asset["resource"] for _, _, assets in rows for asset in assets)
    hidden = secret_among(named) if masked else ()
    series = defaultdict[int, dict[int, Series]](dict)
    for id, values, assets in rows:
        revision, values["reasons"] = values.pop("revision"), _causes(values["reasons"])
        shown = [
            Asset(None, type=one["type"]) if one["resource"] in hidden else Asset(**one)
            for one in assets
        ]
        parts = {"terms": terms.get(id), "assets": tuple(shown), "steps": tuple(steps[id])}
        series[revision][id] = Series(**values | parts)
    return series


def _terms(series: list[int]) -> dict[int, Terms]:
    if not series:
        return {}
    found = {}
    for row in models.SeriesTerms.objects.filter(series__among=series).values(
        "series", *TERMS_COLUMNS
    ):
        values: Values = {n: tuple(v) if isinstance(v, list) else v for n, v in row.items()}
        id = values.pop("series")
        found[id] = Terms(**values)
    return found


def _problems(revisions: list[int]) -> dict[int, Problem]:
    if not revisions:
        return {}
    rows = models.Problem.objects.filter(revision__among=revisions)
    return {
        id: Problem(**dict(zip(PROBLEM_COLUMNS, values, strict=True)))
        for id, *values in rows.values_list("revision", *PROBLEM_COLUMNS)
    }


def _replacements(ids: list[int]) -> tuple[dict[int, list[tuple[Span, Span]]], set[int]]:
    """Return what is replaced of each of these series, and the revisions of which more may be."""
    found, in_doubt = defaultdict(list), set()
    if not ids:
        return {}, set()
    rows = models.Replacement.objects.filter(series__among=ids).values_list(
        "series__revision", "series", "certain", "start_at", "end_at", "since_at", "until_at"
    )
    for revision, series, certain, start, end, since, until in rows:
        if certain:
            found[series].append((Span(start, end), Span(since, until)))
        elif until > LATEST:
            in_doubt.add(revision)
    return found, in_doubt


def _causes(stored: list[list[str]]) -> tuple[Cause, ...]:
    return tuple(Cause(*cause) for cause in stored)
