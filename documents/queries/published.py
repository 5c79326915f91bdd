"""Reading stored revisions back as notices, in a fixed number of queries.

`selection.select` finds revisions, and this module loads them. Each becomes a `Published`, which
pages, the API and files show. `load` and `by_ids` read every step. `summaries` is for lists and
charts, which need only the outline of a long notice.

By default notices are masked: a confidential asset shows only its type.
"""

import dataclasses
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import accumulate

from django.db.models import Exists, OuterRef, QuerySet, Subquery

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
from documents.formats.sources.declaration import credit_of_feed
from documents.formats.summaries import LONG, unpacked
from documents.queries import copies
from documents.queries.joined import JoinedRow, Values, WithChildren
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
    # A later download from a source may restate part of a series, and then replaces that part. For
    # each series, this has pairs of the span that is replaced and the time for which that holds.
    replacements: tuple[tuple[tuple[Span, Span], ...], ...] = ()
    series_ids: tuple[int, ...] = field(default=(), compare=False)
    source: str = PLATFORM.name
    reuse: int = 0
    links: tuple[copies.CopyLink, ...] = ()  # These are its links to copies, past ones too.
    possible_copies: tuple[copies.CopyLink, ...] = ()
    sizes: tuple[Sizes, ...] = ()  # For each series, what totals use in place of its own power.
    # The API shows this as `sequence`, since the gaps between ids would count what is confidential.
    # It is 0 for a revision that has never been public.
    public_sequence: int = field(default=0, compare=False)
    feed_credit: str = ""  # This is the credit of its feed, if that has its own.

    @property
    def same_as(self) -> list[str]:
        return [link.other for link in self._current_links()]

    @property
    def counts(self) -> bool:
        """Say whether it counts. If not, a copy does in its place."""
        return not any(link.yields for link in self._current_links())

    def _current_links(self) -> list[copies.CopyLink]:
        current = []
        for link in self.links:
            if link.until_at is None:
                current.append(link)
        return current

    @property
    def credit(self) -> str:
        source = source_named(self.source)
        if source is UPLOAD:
            return ""
        return self.feed_credit or source.credit_for(self.published_at.year)

    def as_linked(self, as_of: datetime | None) -> "Published":
        """Return the revision with only the copies that were known at `as_of`."""
        if not as_of or not (self.links or self.possible_copies):
            return self
        # Seen from `as_of`, a link that held then has not ended.
        links = []
        for link in self.links:
            if link.holds_at(as_of):
                links.append(link._replace(until_at=None))
        possible = []
        for link in self.possible_copies:
            if link.holds_at(as_of):
                possible.append(link)
        flags = []
        for flag in self.flags:
            if possible or flag != copies.POSSIBLE_COPY.id:
                flags.append(flag)
        return replace(
            self, links=tuple(links), possible_copies=tuple(possible), flags=tuple(flags)
        )

    def as_counted(self, as_of: datetime | None) -> "Published":
        """Return the revision without the steps that later downloads had replaced by `as_of`."""
        if not any(self.replacements):
            return self.as_linked(as_of)
        instant = as_of or LATEST
        remaining_series = []
        for series, replacements in zip(self.notice.series, self.replacements, strict=True):
            replaced = []
            for span, (since, until) in replacements:
                if since <= instant < until:
                    replaced.append(span)
            steps = []
            for step in series.steps:
                for start, end in step.span.without(replaced):
                    steps.append(step.during(start, end))
            is_wholly_replaced = bool(series.steps) and not steps
            if not is_wholly_replaced:
                remaining_series.append(replace(series, steps=tuple(steps)))
        notice = replace(self.notice, series=tuple(remaining_series))
        return replace(self, notice=notice, replacements=())


def load(revisions: QuerySet[models.Revision], *, masked: bool = True) -> list[Published]:
    """Load the revisions in the order of the query. Slice it first, as this reads all of it."""
    return by_ids(revisions.values_list("id", flat=True), masked=masked)


def by_ids(ids: Iterable[int], *, masked: bool = True) -> list[Published]:
    """Load the revisions with these ids, in the order given.

    This does not check visibility, so the ids must come from a query that does.
    """
    return _read(ids, masked=masked)


def as_stored(ids: Iterable[int]) -> list[Published]:
    """Load revisions unmasked, and without the register's power in place of a missing one."""
    return _read(ids, masked=False, with_register_power=False)


def summaries(
    ids: Iterable[int], *periods: Span, masked: bool = True, longer_than: int = LONG
) -> list[Published]:
    """Load revisions as `by_ids` does, but with blocks in place of most of a long one's steps.

    Its worst figure and its totals are exact, over all its time and within each of the `periods`.
    """
    return _read(ids, masked=masked, longer_than=longer_than, periods=periods)


def by_sequence(revisions: Iterable[Published]) -> dict[int, Published]:
    """Return loaded revisions by the id of their `Revision`."""
    by_id = {}
    for published in revisions:
        by_id[published.sequence] = published
    return by_id


def _read(
    ids: Iterable[int],
    *,
    masked: bool,
    longer_than: int | None = None,
    periods: Sequence[Span] = (),
    with_register_power: bool = True,
) -> list[Published]:
    """Load revisions. Each table is read once for all of them, and only if some need it."""
    ids = list(dict.fromkeys(ids))  # This drops repeats, and keeps the order.
    if not ids:
        return []
    rows = _revision_rows(ids)
    series_rows = _SERIES.read(revision__among=ids)

    # Only a series of a compiled download has an identity, and only such a one can be replaced.
    replaceable = []
    for series_row in series_rows:
        if series_row.values["identity"]:
            replaceable.append(series_row.id)
    replacements, in_doubt = _replacements(replaceable)

    long_revisions = []
    with_problem = []
    copied_documents = set()
    suspected_documents = set()
    for row in rows:
        if longer_than and (row["size"] or 0) > longer_than:
            long_revisions.append(row["id"])
        if row["problem"]:
            with_problem.append(row["id"])
        if row["copied"]:
            copied_documents.add(row["document"])
        if row["suspected"]:
            suspected_documents.add(row["document"])

    steps = _steps([row.id for row in series_rows], long_revisions, periods, replacements)
    sizes, above_register = _sizes(series_rows)
    series_of = _series(series_rows, steps, masked, with_register_power)
    problems = _problems(with_problem)
    links = copies.links(copied_documents)
    possible_copies = copies.possible_copies(suspected_documents)

    loaded = []
    for row in rows:
        id, document = row["id"], row["document"]
        series_ids = tuple(series_of[id])
        notice = _notice(row, tuple(series_of[id].values()), problems.get(id))

        # The stored flags are those of the revision's arrival. These depend on what came later.
        flags = list(row["flags"])
        if NO_SIZE_AT_UPLOAD in flags and _has_every_size(notice):
            flags.remove(NO_SIZE_AT_UPLOAD)
        if row["contested"]:
            flags.append(CONTESTED.id)
        if id in in_doubt:
            flags.append(IN_DOUBT.id)
        if id in above_register:
            flags.append(ABOVE_REGISTER.id)
        if document in possible_copies:
            flags.append(copies.POSSIBLE_COPY.id)

        replacements_by_series = []
        for series_id in series_ids:
            replacements_by_series.append(tuple(replacements.get(series_id, ())))

        published = Published(
            id=document,
            sequence=id,
            notice=notice,
            areas=row["areas"],
            flags=tuple(flags),
            submitted=row["document__mode"] == models.Mode.SUBMIT,
            published_at=row["published_at"],
            received_at=row["received_at"],
            superseded_at=row["superseded_at"],
            due_at=row["due_at"],
            lateness_seconds=row["lateness_seconds"],
            sender_name=row["document__sender__name"],
            replacements=tuple(replacements_by_series),
            series_ids=series_ids,
            source=_source(row),
            reuse=row["document__reuse"],
            feed_credit=credit_of_feed(
                row["document__feed__credit"] or "", row["document__feed__licence"] or ""
            ),
            links=tuple(links.get(document, ())),
            possible_copies=tuple(possible_copies.get(document, ())),
            sizes=tuple(sizes[series_id] for series_id in series_ids),
            public_sequence=row["first_entry"] or 0,
        )
        loaded.append(published)
    return loaded


def _revision_rows(ids: list[int]) -> list[Values]:
    """Return the values of these revisions with their ids and areas, in the order given."""
    by_id = {}
    for id, values, area_rows in _REVISIONS.read(id__among=ids):
        values["id"] = id
        values["areas"] = tuple(sorted(area_row["area"] for area_row in area_rows))
        by_id[id] = values
    return [by_id[id] for id in ids]


def _notice(row: Values, series: tuple[Series, ...], problem: Problem | None) -> Notice:
    plain_fields = {}
    for name in NOTICE_COLUMNS:
        plain_fields[name] = row[name]
    return Notice(
        sender=row["document__sender"],
        mrid=row["document__mrid"],
        problem=problem,
        reasons=_causes(row["reasons"]),
        series=series,
        **plain_fields,
    )


def _has_every_size(notice: Notice) -> bool:
    return all(series.nominal_mw is not None for series in notice.series)


def _source(row: Values) -> str:
    """Return a revision's data source. It is an upload once its owner has taken the notice over."""
    taken_over_at = row["document__taken_over_at"]
    if taken_over_at is not None and taken_over_at <= row["published_at"]:
        return UPLOAD.name
    first_source: str = row["document__source"]
    return first_source


def _sizes(series_rows: list[JoinedRow]) -> tuple[dict[int, Sizes], set[int]]:
    """Return the sizes by series id, and the revisions whose own power the register overrules."""
    sizes = {}
    above_register = set()
    for id, values, _ in series_rows:
        sizes[id] = from_json(values["sizes"])
        if values["nominal_mw"] is not None and sizes[id]:
            above_register.add(values["revision"])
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
        not_loaded = {id, *self._expected} - self.keys()
        for published in summaries(not_loaded, *self._periods):
            self[published.sequence] = published
        return self[id]


def within_budget(sizes: Iterable[int | None], budget: int) -> int:
    """Return how many of the leading sizes fit in the budget: at least one, if there are any."""
    running_totals = list(accumulate(size or 0 for size in sizes))
    if not running_totals:
        return 0
    return max(bisect_right(running_totals, budget), 1)


def columns(content: type, *children: str) -> tuple[str, ...]:
    """Return the names of a dataclass's fields that are table columns: all but `children`."""
    names = []
    for content_field in dataclasses.fields(content):
        if content_field.name not in children:
            names.append(content_field.name)
    return tuple(names)


SERIES_COLUMNS = columns(Series, "terms", "assets", "steps")
TERMS_COLUMNS = columns(Terms)
ASSET_COLUMNS = columns(Asset)
NOTICE_COLUMNS = columns(Notice, "sender", "mrid", "problem", "reasons", "series")
PROBLEM_COLUMNS = columns(Problem)
_REVISION_COLUMNS = (
    *NOTICE_COLUMNS,
    "document",
    "document__sender",
    "document__mrid",
    "document__mode",
    "reasons",
    "flags",
    "size",
    "contested",
    "problem",
    "document__sender__name",
    "published_at",
    "received_at",
    "superseded_at",
    "due_at",
    "lateness_seconds",
    "document__source",
    "document__taken_over_at",
    "document__reuse",
    "document__feed__credit",
    "document__feed__licence",
    "copied",
    "suspected",
    "first_entry",
)
_COPIED = Exists(models.Copy.objects.filter(document=OuterRef("document")))
_SUSPECTED = Exists(models.PossibleCopy.objects.filter(document=OuterRef("document")))
_ENTRIES = models.LedgerEntry.objects.filter(revision=OuterRef("pk"), is_first=True)
_REVISIONS = WithChildren(
    models.Revision.objects.annotate(
        copied=_COPIED, suspected=_SUSPECTED, first_entry=Subquery(_ENTRIES.values("id"))
    ),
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
    series_ids: list[int],
    long_revisions: list[int],
    periods: Sequence[Span],
    replacements: dict[int, list[tuple[Span, Span]]],
) -> Mapping[int, list[Step]]:
    """Return the steps by series id. The series of long revisions get blocks for most steps."""
    blocks = {}
    exact_periods = {}
    if long_revisions:
        rows = models.Series.objects.filter(revision__among=long_revisions, summary__isnull=False)
        for id, summary in rows.values_list("id", "summary"):
            blocks[id] = unpacked(bytes(summary or b""))
            # `as_counted` cuts out the replaced spans, so their edges need exact steps too.
            replaced = [span for span, _ in replacements.get(id, ())]
            exact_periods[id] = [*periods, *replaced]
    without_blocks = []
    for id in series_ids:
        if id not in blocks:
            without_blocks.append(id)
    steps = all_of(without_blocks)
    steps.update(exact_around(blocks, exact_periods))
    return steps


def _series(
    rows: list[JoinedRow], steps: Mapping[int, list[Step]], masked: bool, with_register_power: bool
) -> dict[int, dict[int, Series]]:
    """Return the series by the id of their revision, and then by their own."""
    with_terms = []
    for row in rows:
        if row.values["terms"]:
            with_terms.append(row.id)
    terms = _terms(with_terms)
    hidden = _secret_assets(rows) if masked else set()

    series_of = defaultdict[int, dict[int, Series]](dict)
    for id, values, asset_rows in rows:
        assets = []
        for asset_row in asset_rows:
            if asset_row["resource"] in hidden:
                assets.append(Asset(None, type=asset_row["type"]))
            else:
                assets.append(Asset(**asset_row))

        fields = {name: values[name] for name in SERIES_COLUMNS}
        fields["reasons"] = _causes(values["reasons"])
        if values["nominal_mw"] is None and with_register_power:
            fields["nominal_mw"] = values["register_mw"]
        series_of[values["revision"]][id] = Series(
            **fields, terms=terms.get(id), assets=tuple(assets), steps=tuple(steps[id])
        )
    return series_of


def _secret_assets(series_rows: list[JoinedRow]) -> set[str]:
    codes = []
    for row in series_rows:
        for asset_row in row.children:
            codes.append(asset_row["resource"])
    return secret_among(codes)


def _terms(series_ids: list[int]) -> dict[int, Terms]:
    if not series_ids:
        return {}
    rows = models.SeriesTerms.objects.filter(series__among=series_ids)
    terms = {}
    for row in rows.values("series", *TERMS_COLUMNS):
        fields: Values = {}
        for name, value in row.items():
            # JSON columns give lists, and a notice is immutable.
            fields[name] = tuple(value) if isinstance(value, list) else value
        series_id = fields.pop("series")
        terms[series_id] = Terms(**fields)
    return terms


def _problems(revision_ids: list[int]) -> dict[int, Problem]:
    if not revision_ids:
        return {}
    rows = models.Problem.objects.filter(revision__among=revision_ids)
    problems = {}
    for row in rows.values("revision", *PROBLEM_COLUMNS):
        fields: Values = dict(row)
        revision_id = fields.pop("revision")
        problems[revision_id] = Problem(**fields)
    return problems


def _replacements(series_ids: list[int]) -> tuple[dict[int, list[tuple[Span, Span]]], set[int]]:
    """Return what is replaced of each of these series, and the revisions of which more may be."""
    if not series_ids:
        return {}, set()
    rows = models.Replacement.objects.filter(series__among=series_ids).values_list(
        "series__revision", "series", "certain", "start_at", "end_at", "since_at", "until_at"
    )
    replacements = defaultdict(list)
    in_doubt = set()
    for revision, series, certain, start, end, since, until in rows:
        if certain:
            replacements[series].append((Span(start, end), Span(since, until)))
        elif until > LATEST:  # The doubt has not ended.
            in_doubt.add(revision)
    return replacements, in_doubt


def _causes(stored: list[list[str]]) -> tuple[Cause, ...]:
    return tuple(Cause(*cause) for cause in stored)
