"""A document's lineage: its revisions, their order, and which of them counts when.

Revisions may arrive in any order. Their source puts them in order by what they say (`in_order`),
and each counts from its publication until a newer one is published (`mark_superseded`):

    revision  published  superseded  counts
    1         08:00      09:00       from 08:00 to 09:00
    2         10:00      09:00       never, as revision 3 was already public
    3         09:00      -           from 09:00 on

Two revisions may have the same number. If they are one revision in two of a source's formats, such
as XML and the rows of a table, they are *twins*, and the one that comes first in the order is
*redundant*. Otherwise the sender has used a number twice, and both are *contested*.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import NamedTuple

from documents.formats.kinds import KINDS
from documents.formats.periods import MINUTE, iso
from documents.formats.sources import UPLOAD, source_of
from documents.formats.sources.declaration import DataSource
from documents.models import Mode, Revision, RevisionArea, Takeover
from documents.models.lineage import MIXED_AREAS


@dataclass(slots=True, eq=False)
class RevisionRecord:
    """The fields of a revision that decide its place among its document's revisions."""

    id: int
    number: int
    created_at: datetime
    fingerprint: str
    published_at: datetime
    type: str
    mode: str
    received_at: datetime
    status: str
    planned: bool | None
    start_at: datetime
    end_at: datetime | None
    names_areas: bool | None
    version: str
    takeover: str | None = None
    undated: bool = False  # It may have been public before `published_at`.
    due_at: datetime | None = None
    lateness_seconds: int | None = None
    superseded_at: datetime | None = None
    contested: bool = False
    redundant: bool = False
    areas: set[str] = field(default_factory=set)

    @property
    def area(self) -> str:
        """Return its one area, or `MIXED_AREAS` if it has several or none."""
        if len(self.areas) != 1:
            return MIXED_AREAS
        (area,) = self.areas
        return area


# The areas have a table of their own. All other fields are columns of `Revision`.
_RECORD_COLUMNS = [column.name for column in fields(RevisionRecord) if column.name != "areas"]


class DocumentColumns(NamedTuple):
    """The columns of a document that follow from its revisions."""

    retyped: bool  # Its revisions are not all of one type.
    source: str
    taken_over_at: datetime | None  # When a provider first uploaded to an imported document.


def stored_lineages(documents: Iterable[str]) -> defaultdict[str, list[RevisionRecord]]:
    """Return each document's stored revisions in order of arrival, by document id."""
    lineages: defaultdict[str, list[RevisionRecord]] = defaultdict(list)
    by_id = {}
    rows = Revision.objects.filter(document__among=documents)
    for document, *values in sorted(rows.values_list("document", *_RECORD_COLUMNS)):
        revision = RevisionRecord(*values)
        lineages[document].append(revision)
        by_id[revision.id] = revision
    if by_id:
        listed = RevisionArea.objects.filter(revision__among=by_id)
        for id, area in listed.values_list("revision", "area"):
            by_id[id].areas.add(area)
    return lineages


def source(lineage: Sequence[RevisionRecord]) -> DataSource:
    """Return the source whose rules a lineage follows: that of its imports, if it has any."""
    versions = set()
    for revision in lineage:
        if revision.mode == Mode.IMPORT:
            versions.add(revision.version)
    sources = []
    for version in sorted(versions):
        sources.append(source_of(version, upload=False))
    return min(sources, key=lambda candidate: candidate.precedence, default=UPLOAD)


def in_order(lineage: Sequence[RevisionRecord]) -> list[RevisionRecord]:
    """Return a document's revisions from oldest to newest. The last one counts."""
    if len(lineage) < 2:
        return list(lineage)
    return source(lineage).order(lineage)


def is_repeat(new: RevisionRecord, lineage: list[RevisionRecord]) -> bool:
    """Say whether a revision adds nothing to those that are stored.

    The same content is no repeat if other content with this number was created in between: then the
    sender has gone back to it.
    """
    same_number = []
    for revision in lineage:
        if revision.number == new.number:
            same_number.append(revision)
    if not same_number:
        return False
    ordered = in_order([*same_number, new])
    place = ordered.index(new)
    older, newer = ordered[:place], ordered[place + 1 :]
    if older and older[-1].fingerprint == new.fingerprint:
        return True
    if newer and newer[0].fingerprint == new.fingerprint:
        return True
    return _is_redundant(new, newer, source(ordered))


def _is_redundant(
    revision: RevisionRecord, newer: Sequence[RevisionRecord], data_source: DataSource
) -> bool:
    """Say whether a revision has a twin that counts before it, and was public as soon.

    A revision that was public over a minute before its twin is needed for the time in between.
    """
    for other in newer:
        was_public_sooner = other.published_at - revision.published_at > MINUTE
        if data_source.are_twins(revision, other) and not was_public_sooner:
            return True
    return False


def conflict(new: RevisionRecord, lineage: list[RevisionRecord], *, numbered: bool) -> str | None:
    """Return why an upload that is not a repeat cannot follow the stored revisions, or None."""
    if not lineage:
        return None
    current = in_order(lineage)[-1]
    if not numbered:
        if new.created_at > current.created_at:
            return None
        return f"this mRID was last created at {iso(current.created_at)}. Give a later time."

    if new.number > current.number:
        return None
    remedy = f"Send it as revision {current.number + 1}."
    if new.number == current.number:
        return f"{new.number} was sent before, with other content. {remedy}"
    return f"{new.number} is below revision {current.number}. {remedy}"


def mark_superseded(lineage: list[RevisionRecord], kind: str) -> None:
    """Set the fields of each revision that depend on the document's other revisions.

    These are `superseded_at`, `redundant`, `contested`, and the `areas` of one that names none.
    """
    ordered = in_order(lineage)
    data_source = source(lineage)

    by_number = defaultdict(list)
    for revision in ordered:
        by_number[revision.number].append(revision)
    for same_number in by_number.values():
        for place, revision in enumerate(same_number):
            revision.redundant = _is_redundant(revision, same_number[place + 1 :], data_source)
        for revision in same_number:
            has_rival = _has_rival(revision, same_number, data_source)
            revision.contested = KINDS[kind].numbered and has_rival

    _set_superseded_at(ordered)
    _share_areas(lineage)


def _has_rival(
    revision: RevisionRecord, same_number: list[RevisionRecord], data_source: DataSource
) -> bool:
    """Say whether another revision with this number is more than a twin of this one."""
    for other in same_number:
        if other is revision or other.redundant:
            continue
        # A claim stands in for the old system's file of that number, which may still be adopted.
        if Takeover.CLAIMED in (revision.takeover, other.takeover):
            continue
        if not data_source.are_twins(revision, other):
            return True
    return False


def _set_superseded_at(ordered: list[RevisionRecord]) -> None:
    """Let each revision count until any newer one was first published.

    That may be before its own publication, and then it never counted.
    """
    newer_published_at: datetime | None = None
    for revision in reversed(ordered):
        if revision.redundant:
            # It counts for no time at all, and supersedes nothing.
            revision.superseded_at = revision.published_at
            continue
        revision.superseded_at = newer_published_at
        if newer_published_at is None or revision.published_at < newer_published_at:
            newer_published_at = revision.published_at


def _share_areas(lineage: list[RevisionRecord]) -> None:
    """List a revision that names no area under all the areas of its document.

    A withdrawal may come without a series. Those who follow the area must still see it.
    """
    all_areas: set[str] = set()
    for revision in lineage:
        all_areas |= revision.areas
    for revision in lineage:
        if not revision.names_areas:
            revision.areas = all_areas


def document_columns(lineage: list[RevisionRecord]) -> DocumentColumns:
    """Return the document's columns, as they follow from its revisions.

    A document that was first published here is an upload. One that was first published elsewhere
    keeps that source, and counts as an upload from `taken_over_at` on.
    """
    retyped = len({revision.type for revision in lineage}) > 1
    upload_times = []
    for revision in lineage:
        if revision.mode == Mode.SUBMIT:
            upload_times.append(revision.published_at)
    first_upload_at = min(upload_times, default=None)
    if first_upload_at and first_upload_at == min(revision.published_at for revision in lineage):
        return DocumentColumns(retyped, UPLOAD.name, taken_over_at=None)
    return DocumentColumns(retyped, source(lineage).name, taken_over_at=first_upload_at)
