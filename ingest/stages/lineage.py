"""A document's lineage: its revisions, their order, and which of them counts when."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from documents.formats.kinds import KINDS
from documents.formats.periods import BEGINNING, iso
from documents.formats.sources import READERS, RESTATING
from documents.models import Revision, RevisionArea
from documents.models.lineage import MIXED_AREAS


@dataclass(slots=True)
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
    due_at: datetime | None = None
    lateness_seconds: int | None = None
    superseded_at: datetime | None = None
    contested: bool = False
    areas: set[str] = field(default_factory=set)

    @property
    def area(self) -> str:
        return next(iter(self.areas)) if len(self.areas) == 1 else MIXED_AREAS

    @property
    def rank(self) -> tuple[Any, ...]:
        """Return what orders a document's revisions. The highest counts."""
        source = READERS.get(self.version)
        created_at, arrival = self.created_at, 0
        if self.version in RESTATING:  # Such a piece holds all the rows of those before it.
            created_at, arrival = BEGINNING if self.status == "active" else created_at, self.id
        dated = self.published_at if source and source.dates_hold else BEGINNING
        # The fingerprint breaks a tie the same way, whichever arrived first.
        return dated, self.number, created_at, arrival, self.fingerprint


def stored_lineages(documents: Iterable[str]) -> defaultdict[str, list[RevisionRecord]]:
    """Return each document's stored revisions in order of arrival, by document id."""
    lineages: defaultdict[str, list[RevisionRecord]] = defaultdict(list)
    by_id = {}
    rows = Revision.objects.filter(document__among=documents)
    for document, *values in sorted(rows.values_list("document", *RevisionRecord.__slots__[:-1])):
        by_id[values[0]] = revision = RevisionRecord(*values)
        lineages[document].append(revision)
    if by_id:
        listed = RevisionArea.objects.filter(revision__among=by_id)
        for id, area in listed.values_list("revision", "area"):
            by_id[id].areas.add(area)
    return lineages


def repeated(new: RevisionRecord, lineage: list[RevisionRecord]) -> RevisionRecord | None:
    """Return the revision that `new` only repeats, or None.

    The same content is no repeat if other content with this number was created in between: then the
    sender has gone back to it.
    """
    rivals = [revision for revision in lineage if revision.number == new.number]
    if RESTATING & {new.version, *(one.version for one in rivals)}:
        # XML and a table word one revision differently. Whichever came first stands for both.
        others = (one for one in rivals if (one.version in RESTATING) != (new.version in RESTATING))
        if twin := next((one for one in others if one.status == new.status), None):
            return twin
        if new.version in RESTATING:
            return None  # `restating.completed` has compared it with the other pieces.
    for revision in rivals:
        if revision.fingerprint == new.fingerprint:
            low, high = sorted((revision.rank, new.rank))
            if not any(low < r.rank < high and r.fingerprint != new.fingerprint for r in rivals):
                return revision
    return None


def conflict(new: RevisionRecord, lineage: list[RevisionRecord], *, numbered: bool) -> str | None:
    """Return why an upload that is not a repeat cannot follow the stored revisions, or None."""
    if not lineage:
        return None
    current = max(lineage, key=lambda revision: revision.rank)
    if not numbered:
        if new.created_at > current.created_at:
            return None
        return f"this mRID was last created at {iso(current.created_at)}. Give a later time."
    if new.number > current.number:
        return None
    taken = (
        "was sent before, with other content"
        if new.number == current.number
        else f"is below revision {current.number}"
    )
    return f"{new.number} {taken}. Send it as revision {current.number + 1}."


def mark_superseded(lineage: list[RevisionRecord], kind: str) -> None:
    """Work out when each revision stopped counting: when a higher one was first published.

    That may be before its own publication, and then it never counted.
    """
    numbered = KINDS[kind].numbered
    numbers = Counter(revision.number for revision in lineage)
    earliest: datetime | None = None
    for revision in sorted(lineage, key=lambda revision: revision.rank, reverse=True):
        revision.superseded_at, revision.contested = (
            earliest,
            numbered and numbers[revision.number] > 1,
        )
        earliest = min(earliest or revision.published_at, revision.published_at)
    # A withdrawal may come without a series. Those who follow the area must still see it.
    everywhere = set().union(*(revision.areas for revision in lineage))
    for revision in lineage:
        if not revision.names_areas:
            revision.areas = everywhere


def is_retyped(lineage: list[RevisionRecord]) -> bool:
    """Return whether a document's revisions differ in their document type."""
    return len({revision.type for revision in lineage}) > 1
