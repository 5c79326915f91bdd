"""When a revision counts as published, when its document was due, and whether it was late.

Filing works lateness out in three steps, and keeps the results beside each revision.

1. **The publication time.** An upload is published when it arrives, whatever date it states
   (`publication_of_upload`). An import was published elsewhere, at the time that it states
   (`publication_of_import`), unless it is a dismissal with no date of its own (`date_dismissal`).
2. **The deadline.** The kind's `Intake.due_at` gives a notice's legal deadline: for a forced outage
   it is an hour after the start, and a planned outage has none. Only uploads set a deadline, so a
   document that was only ever imported is never late. `measure` keeps the earliest deadline that
   the document has had so far, so a later revision can bring it forward, but cannot put it off.
3. **The lateness.** This is the time from that deadline to the document's *first* publication, and
   not to the revision's own. The rule is `documents.queries.lateness.verdict_on`, and
   `mark_lateness` applies it to every revision.

Take three uploads of one forced outage:

    revision  arrives  says it began  due    late by
    1         10:20    10:00          11:00  0
    2         12:00    08:00          09:00  80 minutes, from 09:00 to 10:20
    3         13:00    10:00          09:00  80 minutes still

Had the document also been imported, with revision 1 published elsewhere at 08:45, that would be its
first publication, and it would be on time.

An adopted revision is an upload to an earlier system. It sets a deadline, and was published at the
time that it states. Such files arrive in any order, so their numbers say which came before which.

Two more kinds of delay only get a flag, and add nothing to the lateness: a planned outage that is
first published over an hour after it began, and an extension that comes over an hour after the
announced end.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from documents.formats.findings import WHOLE_DOCUMENT, Effect, Finding, Rule
from documents.formats.notice import Notice
from documents.formats.periods import HOUR, MINUTE, iso
from documents.formats.sources import source_of
from documents.formats.sources.declaration import PUBLICATION_UNKNOWN
from documents.models import Mode, Takeover
from documents.queries.lateness import first_publication, sent_at, verdict_on
from ingest.kinds import INTAKES
from ingest.rules.quality import CREATED_AFTER_END
from ingest.stages.lineage import RevisionRecord, in_order

FROM_THE_FUTURE = Rule(
    "created-in-future",
    "A04",
    Effect.FLAG,
    "The document is dated after its arrival, so it counts as published when it arrived",
)
PLANNED_LATE = Rule(
    "planned-after-start",
    "A57",
    Effect.FLAG,
    "A planned outage was first published over an hour after it began",
)
EXTENDED_LATE = Rule(
    "extended-after-end",
    "A57",
    Effect.FLAG,
    "An outage was extended over an hour after its announced end",
)
RULES = (FROM_THE_FUTURE, PLANNED_LATE, EXTENDED_LATE)

_UNDATED_FLAGS = {CREATED_AFTER_END.id, PUBLICATION_UNKNOWN.id}

TICK = timedelta(microseconds=1)
CLOCKS_DIFFER = 5 * MINUTE  # Clocks may differ by this much without a flag or a warning.


def stated_publication(notice: Notice) -> datetime:
    return notice.announced_at or notice.created_at


def publication_of_import(notice: Notice, received_at: datetime) -> datetime:
    """Return the publication time that an import states, or its arrival if that is earlier.

    A revision that is current must also be current in a query as of the present.
    """
    return min(stated_publication(notice), received_at)


def date_dismissal(revision: RevisionRecord, earlier: Sequence[RevisionRecord]) -> None:
    """Publish a dismissal on its arrival, if it only has the date of the message that it dismisses.

    Version 1 is dated Monday and stored as active. On Friday it comes again as dismissed, and still
    dated Monday. It then counts as active from Monday to Friday.
    """
    if not source_of(revision.version, upload=False).dismisses_superseded:
        return
    for other in earlier:
        is_same_message = (other.number, other.created_at) == (revision.number, revision.created_at)
        was_stored_before = other.received_at < revision.received_at
        if is_same_message and was_stored_before and other.status == "active":
            revision.published_at = revision.received_at


def publication_of_upload(received_at: datetime, latest: datetime | None) -> datetime:
    """Return an upload's publication time: its arrival, but never before `latest`.

    `latest` can be after the arrival if it was set by a server whose clock is ahead.
    """
    if latest and latest > received_at:
        return latest + TICK
    return received_at


def is_undated(flags: Collection[str]) -> bool:
    """Say whether a revision with these flags may have been known before its publication time."""
    return not _UNDATED_FLAGS.isdisjoint(flags)


def measure(
    revision: RevisionRecord, notice: Notice, earlier: Sequence[RevisionRecord]
) -> list[Finding]:
    """Set a revision's deadline, and return the findings about its timing.

    `earlier` holds its `predecessors`.
    """
    revision.due_at = _earliest_deadline(revision, notice, earlier)
    findings: list[Finding] = []
    if revision.mode == Mode.IMPORT or revision.takeover == Takeover.ADOPTED:
        findings += _flag_future_date(revision, notice)
    if revision.mode == Mode.SUBMIT and INTAKES[notice.kind].flags_late_changes:
        findings += _flag_late_changes(revision, earlier)
    return findings


def predecessors(
    revision: RevisionRecord, lineage: Sequence[RevisionRecord]
) -> list[RevisionRecord]:
    """Return the revisions before this one: by arrival, or by number where either is adopted."""
    earlier = []
    for other in lineage:
        if Takeover.ADOPTED in (revision.takeover, other.takeover):
            came_before = other.number < revision.number
        else:
            came_before = other.id < revision.id
        if came_before:
            earlier.append(other)
    return earlier


def _earliest_deadline(
    revision: RevisionRecord, notice: Notice, earlier: Sequence[RevisionRecord]
) -> datetime | None:
    """Return the earliest deadline that an upload has given the document, up to this revision."""
    earlier_uploads = []
    for other in earlier:
        if other.mode == Mode.SUBMIT:
            earlier_uploads.append(other)
    deadlines = [upload.due_at for upload in earlier_uploads]

    # The times in a cancellation or withdrawal say nothing new, unless it is the first upload.
    is_first = revision.number == 1 if revision.takeover else not earlier_uploads
    states_times = revision.status == "active" or is_first
    # A claim only repeats what ENTSO-E has, so nothing was due.
    is_providers_word = revision.mode == Mode.SUBMIT and revision.takeover != Takeover.CLAIMED
    if is_providers_word and states_times:
        with suppress(OverflowError):  # A deadline past the year 9999 is ignored.
            # Each kind's module in `ingest.rules` has its `due_at`.
            deadlines.append(INTAKES[notice.kind].due_at(notice))
    return min(filter(None, deadlines), default=None)


def mark_lateness(lineage: Sequence[RevisionRecord]) -> None:
    """Set `lateness_seconds` on all of a document's revisions. It is None without a deadline.

    Stored revisions are set again too, as an import may show that the document was published
    earlier than was known.
    """
    # Revisions with the same deadline are equally late, so each deadline is judged only once.
    seconds_by_deadline: dict[datetime | None, int | None] = {}
    for revision in lineage:
        if revision.due_at not in seconds_by_deadline:
            verdict = verdict_on(revision, lineage)
            seconds_by_deadline[revision.due_at] = verdict.late_seconds if verdict else None
        revision.lateness_seconds = seconds_by_deadline[revision.due_at]


def _flag_future_date(revision: RevisionRecord, notice: Notice) -> Iterator[Finding]:
    stated_at = stated_publication(notice)
    if stated_at - revision.received_at > CLOCKS_DIFFER:
        message = f"It is dated {iso(stated_at)}, which is after its arrival."
        yield Finding(FROM_THE_FUTURE, WHOLE_DOCUMENT, "", message)


def _flag_late_changes(
    revision: RevisionRecord, earlier: Sequence[RevisionRecord]
) -> Iterator[Finding]:
    start = _start_announced_late(revision, earlier)
    if start:
        message = f"It began at {iso(start)}, and was published over an hour later."
        yield Finding(PLANNED_LATE, WHOLE_DOCUMENT, "", message)

    end = _end_extended_late(revision, earlier)
    if end:
        message = f"It was to end at {iso(end)}, and was extended over an hour later."
        yield Finding(EXTENDED_LATE, WHOLE_DOCUMENT, "", message)


def _start_announced_late(
    revision: RevisionRecord, earlier: Sequence[RevisionRecord]
) -> datetime | None:
    """Return a planned outage's earliest start, if it was first published over an hour later."""
    if revision.planned is False:  # A forced outage has a deadline instead.
        return None
    lineage = [*earlier, revision]
    starts = []
    for other in lineage:
        if other.status == "active" and other.planned:
            starts.append(other.start_at)
    if not starts:
        return None

    earliest_start = min(starts)
    publication = first_publication(lineage)
    if publication.may_be_earlier or publication.at - earliest_start <= HOUR:
        return None
    return earliest_start


def _end_extended_late(
    revision: RevisionRecord, earlier: Sequence[RevisionRecord]
) -> datetime | None:
    """Return the end that was announced, if this revision extends it over an hour later."""
    active = []
    for other in earlier:
        if other.status == "active":
            active.append(other)
    active_before = in_order(active)
    if revision.status != "active" or not active_before:
        return None

    announced_end = active_before[-1].end_at
    if announced_end is None or revision.end_at is None:
        return None
    is_extension = revision.end_at > announced_end
    if is_extension and sent_at(revision) - announced_end > HOUR:
        return announced_end
    return None
