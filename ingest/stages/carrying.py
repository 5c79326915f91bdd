"""Carrying over the early days of an outage, where a source's profiles hold only the last ones.

An outage starts on 6 January. Revision 1 has 0 MW available until the 15th, and then 300. The
profile of revision 2 begins on the 24th. So revision 2 is stored with 0 MW until the 15th and 300
until the 24th, before its own steps. Use it inside `writing()`.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import datetime

from documents.formats.notice import Notice, Series
from documents.formats.periods import Span
from documents.formats.sources.declaration import DataSource
from documents.models import Series as SeriesRow
from documents.queries.published import as_stored
from ingest.stages import lineage
from ingest.stages.lineage import RevisionRecord
from ingest.stages.rewriting import RevisionContent

_AT_ONCE = 100  # So many revisions are loaded together.


def profile_starts(notice: Notice, source: DataSource) -> list[datetime | None]:
    """Return where the steps of each series begin, if earlier ones are to be carried over."""
    starts: list[datetime | None] = []
    for series in notice.series:
        first = series.steps[0].start_at if series.steps else series.start_at
        starts.append(first if source.profiles_roll and first > series.start_at else None)
    return starts


def without_carried_steps(notice: Notice, starts: list[datetime | None]) -> Notice:
    """Return a stored notice as it arrived."""
    all_series = []
    for series, start in zip(notice.series, starts, strict=True):
        steps = []
        for step in series.steps:
            if start is None or step.start_at >= start:
                steps.append(step)
        all_series.append(replace(series, steps=tuple(steps)))
    return replace(notice, series=tuple(all_series))


def corrections(
    lineages: Mapping[str, list[RevisionRecord]], arrived: Collection[int] | None = None
) -> dict[int, RevisionContent]:
    """Return the right content of each revision whose carried steps are wrong or missing.

    With `arrived`, only those revisions and the ones that follow them are looked at.
    """
    rolling = []
    for document_id, revisions in lineages.items():
        if lineage.source(revisions).profiles_roll:
            rolling.append(document_id)
    if not rolling:
        return {}
    # This has the `profile_starts` of each revision. They are all None if nothing is carried over.
    starts: defaultdict[int, list[datetime | None]] = defaultdict(list)
    rows = SeriesRow.objects.filter(revision__document__among=rolling)
    for _, revision_id, start in sorted(rows.values_list("id", "revision", "profile_start_at")):
        starts[revision_id].append(start)

    corrected: dict[int, RevisionContent] = {}
    for document_id in rolling:
        ordered = lineage.in_order(lineages[document_id])
        first_index = 0 if arrived is None else _index_of_first(ordered, arrived)
        corrected |= _corrections_from(first_index, ordered, starts)
    return corrected


def _index_of_first(ordered: list[RevisionRecord], ids: Collection[int]) -> int:
    """Return the index of the first revision that has one of these ids, or else the length."""
    for index, revision in enumerate(ordered):
        if revision.id in ids:
            return index
    return len(ordered)


class _LineageNotices(dict[int, Notice]):
    """The notices of one lineage by id. A missing one is loaded with those that follow it."""

    def __init__(self, ordered: list[RevisionRecord]) -> None:
        self._ids = [revision.id for revision in ordered]

    def __missing__(self, id: int) -> Notice:
        place = self._ids.index(id)
        wanted = []
        for other_id in self._ids[place : place + _AT_ONCE]:
            if other_id not in self:
                wanted.append(other_id)
        for stored in as_stored(wanted):
            self[stored.sequence] = stored.notice
        return self[id]


def _corrections_from(
    first_index: int, ordered: list[RevisionRecord], starts: Mapping[int, list[datetime | None]]
) -> dict[int, RevisionContent]:
    """Carry the steps over anew, from one revision of a lineage to its last."""
    notices = _LineageNotices(ordered)
    corrected = {}
    for index in range(first_index, len(ordered)):
        revision = ordered[index]
        if not any(starts[revision.id]):
            continue
        as_sent = without_carried_steps(notices[revision.id], starts[revision.id])
        predecessor = _predecessor(revision, ordered[:index], notices)

        all_series = []
        for series, start in zip(as_sent.series, starts[revision.id], strict=True):
            if start and predecessor:
                series = _with_earlier_steps(series, start, predecessor)
            all_series.append(series)
        whole = replace(as_sent, series=tuple(all_series))

        if whole != notices[revision.id]:
            notices[revision.id] = whole  # The next revision carries over from the corrected one.
            corrected[revision.id] = RevisionContent(whole, starts[revision.id])
    return corrected


def _predecessor(
    revision: RevisionRecord, earlier: list[RevisionRecord], notices: _LineageNotices
) -> Notice | None:
    """Return the last revision with figures that was known when this one was published."""
    for other in reversed(earlier):
        if other.published_at <= revision.published_at:
            notice = notices[other.id]
            if any(series.steps for series in notice.series):
                return notice
    return None


def _with_earlier_steps(series: Series, profile_start: datetime, predecessor: Notice) -> Series:
    missing = Span(series.start_at, min(profile_start, series.end_at))
    carried = []
    for earlier in predecessor.series:
        if earlier.mrid != series.mrid:
            continue
        for step in earlier.steps:
            start, end = max(step.start_at, missing.start), min(step.end_at, missing.end)
            if start < end:
                carried.append(step.during(start, end))
    return replace(series, steps=(*carried, *series.steps))
