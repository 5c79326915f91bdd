"""Whether a document was published in time, and by how much it was late.

Lateness is the time from a document's deadline to its first publication:

- The deadline, `due_at`, is set by `ingest.stages.timing` when a revision is uploaded. A forced
  outage is due an hour after its start (`ingest.rules.outage`). Redispatching or countertrading
  is due an hour after its end, and a month's costs a month later (`ingest.rules.network`).
  Each revision keeps the earliest deadline that its document has had, so a later revision can
  bring the deadline forward but never put it off. An outage that was always planned has no
  deadline, and neither has a document that was only ever imported.
- The first publication is the arrival of the first upload, or the publication of an imported
  revision if that was earlier. If the record may lack the true first one, it is not called late.
  An adopted revision arrived at the earlier system at the time that it states. A document that
  begins with a claim gets no verdict, as the provider's first word on it is not on record.

Say a forced outage is uploaded at 10:20:

    Revision    It says            Due      First published    Verdict
    1           start at 10:00     11:00    10:20              on time
    2           start at 08:00     09:00    10:20              80 minutes late
    3           start at 10:00     09:00    10:20              80 minutes late
    4           withdrawn          09:00    10:20              80 minutes late

A late document always counts in its provider's score. One that is on time counts only while it is
active and not planned, as otherwise it was never owed.

`verdict_on` is the one place that decides. Proof, Compliance, the public score and a notice's page
ask it, and so does the pipeline, which stores `lateness_seconds` beside each revision for the API.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from operator import attrgetter
from typing import NamedTuple, Protocol

from django.db.models import QuerySet

from documents.models import Mode, Revision, Takeover

_AT_ONCE = 2000


class Arrival(Protocol):
    """What the verdict needs to know of a revision."""

    id: int
    number: int
    mode: str
    takeover: str | None
    status: str
    planned: bool | None
    received_at: datetime
    published_at: datetime
    undated: bool
    due_at: datetime | None  # This is the earliest deadline that its document had by then.


class Verdict(NamedTuple):
    due_at: datetime
    first_published_at: datetime  # This is the earliest that is on record, here or elsewhere.
    late_seconds: int
    counts: bool  # It is part of its provider's score.
    first_upload: int  # This is the id of a revision.
    due_by_revision: int  # This is the number of the revision that set the deadline.

    @property
    def state(self) -> str:
        return "late" if self.late_seconds else "met"


def verdict_on(revision: Arrival, lineage: Sequence[Arrival]) -> Verdict | None:
    """Judge a document as it stands with this revision. Return None if it has no deadline.

    `lineage` holds all the document's revisions, in order of arrival.
    """
    if revision.due_at is None:
        return None
    uploads = _arrived_by(Mode.SUBMIT, lineage)
    if not uploads:
        # The uploads that set the deadline have since been moved to another document.
        return None
    first_upload = min(uploads, key=_order_of_sending)
    if first_upload.takeover == Takeover.CLAIMED:
        return None

    first_published_at, may_be_earlier = first_publication(lineage)
    if may_be_earlier:
        late_seconds = 0  # What is not on record is held against nobody.
    else:
        delay = first_published_at - revision.due_at
        late_seconds = max(int(delay.total_seconds()), 0)

    is_still_owed = revision.status == "active" and not revision.planned
    with_this_deadline = []
    for arrival in lineage:
        if arrival.due_at == revision.due_at:
            with_this_deadline.append(arrival)
    return Verdict(
        due_at=revision.due_at,
        first_published_at=first_published_at,
        late_seconds=late_seconds,
        counts=is_still_owed or late_seconds > 0,
        first_upload=first_upload.id,
        due_by_revision=min(with_this_deadline, key=_order_of_sending).number,
    )


def sent_at(arrival: Arrival) -> datetime:
    """Return when a revision arrived: here, or at the earlier system if it is adopted."""
    return arrival.published_at if arrival.takeover == Takeover.ADOPTED else arrival.received_at


def _order_of_sending(arrival: Arrival) -> tuple[datetime, int]:
    return sent_at(arrival), arrival.number


class FirstPublication(NamedTuple):
    at: datetime
    may_be_earlier: bool


def _arrived_by(mode: Mode, lineage: Sequence[Arrival]) -> list[Arrival]:
    """Return the revisions that were uploaded, or those that were imported."""
    arrivals = []
    for arrival in lineage:
        if arrival.mode == mode:
            arrivals.append(arrival)
    return arrivals


def first_publication(lineage: Sequence[Arrival]) -> FirstPublication:
    """Return when a document that has an upload was first published, here or elsewhere.

    A forced outage is published elsewhere after 30 minutes, and imported. Its next revision is
    uploaded three weeks later. It was first published after 30 minutes. Had the import begun at
    revision 2, it may have been published earlier than is on record.
    """
    uploads = _arrived_by(Mode.SUBMIT, lineage)
    imports = _arrived_by(Mode.IMPORT, lineage)
    first_upload = min(uploads, key=_order_of_sending)
    first_upload_at = sent_at(first_upload)
    first_import = min(imports, key=attrgetter("published_at", "number"), default=None)
    if first_import is None or first_upload_at <= first_import.published_at:
        lacks_first_file = first_upload.takeover == Takeover.ADOPTED and first_upload.number > 1
        is_a_claim = first_upload.takeover == Takeover.CLAIMED
        return FirstPublication(first_upload_at, may_be_earlier=lacks_first_file or is_a_claim)
    # An undated revision bears the time at which its source published it anew, as in a bulk load.
    may_be_earlier = first_import.number > 1 or first_import.undated
    return FirstPublication(first_import.published_at, may_be_earlier)


class Judged(NamedTuple):
    """A document that has a deadline, and the verdict on it."""

    document: str
    sender: str
    sender_name: str
    mrid: str
    type: str
    verdict: Verdict


def judged(current: QuerySet[Revision]) -> Iterator[Judged]:
    """Yield the documents that have a deadline, the earliest first.

    `current` has the revision that counts for each, now or as of some time.
    """
    with_deadline = current.filter(due_at__isnull=False).order_by("due_at", "document")
    rows = list(
        with_deadline.values_list(
            "document", "document__sender", "document__sender__name", "document__mrid", "type", "id"
        )
    )
    # Reading the lineages in batches bounds the memory.
    for first in range(0, len(rows), _AT_ONCE):
        batch = rows[first : first + _AT_ONCE]
        lineages = _lineages([document for document, *_ in batch])
        for document, sender, sender_name, mrid, type, revision_id in batch:
            lineage = lineages[document]
            by_id = {arrival.id: arrival for arrival in lineage}
            verdict = verdict_on(by_id[revision_id], lineage)
            if verdict:
                yield Judged(document, sender, sender_name or sender, mrid, type, verdict)


def verdict_of(revision: int) -> Verdict | None:
    """Return the verdict on a document, given the id of its revision that counts."""
    documents = list(judged(Revision.objects.filter(id=revision)))
    return documents[0].verdict if documents else None


@dataclass(slots=True)
class _StoredArrival:
    id: int
    number: int
    mode: str
    takeover: str | None
    status: str
    planned: bool | None
    received_at: datetime
    published_at: datetime
    undated: bool
    due_at: datetime | None


def _lineages(documents: list[str]) -> dict[str, list[_StoredArrival]]:
    revisions = Revision.objects.filter(document__among=documents)
    rows = revisions.values_list("document", *_StoredArrival.__slots__)
    lineages = defaultdict(list)
    for document, *values in sorted(rows):  # This is by id within each document.
        lineages[document].append(_StoredArrival(*values))
    return lineages
