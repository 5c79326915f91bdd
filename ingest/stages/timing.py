"""When a revision counts as published, and whether that was in time."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from documents.formats.findings import WHOLE_DOCUMENT, Effect, Finding, Rule
from documents.formats.notice import Notice
from documents.formats.periods import HOUR, MINUTE, iso
from documents.formats.sources.declaration import PUBLICATION_UNKNOWN
from documents.models import Mode
from documents.queries.lateness import first_publication, verdict_on
from ingest.intakes import INTAKES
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


def publication_of_upload(received_at: datetime, latest: datetime | None) -> datetime:
    """Return an upload's publication time: its arrival, but never before `latest`.

    `latest` can be after the arrival if it was set by a server whose clock is ahead.
    """
    return latest + TICK if latest and latest > received_at else received_at


def is_undated(flags: Collection[str]) -> bool:
    """Say whether a revision with these flags may have been known before its publication time."""
    return not _UNDATED_FLAGS.isdisjoint(flags)


def measure(
    revision: RevisionRecord, notice: Notice, earlier: Sequence[RevisionRecord]
) -> list[Finding]:
    """Set a revision's deadline, and return the findings about its timing.

    `earlier` holds the revisions that arrived before it.
    """
    revision.due_at = _earliest_deadline(revision, notice, earlier)
    found = _flags(revision, notice, earlier)
    return [Finding(rule, WHOLE_DOCUMENT, "", message) for rule, message in found]


def _earliest_deadline(
    revision: RevisionRecord, notice: Notice, earlier: Sequence[RevisionRecord]
) -> datetime | None:
    """Return the earliest deadline that an upload has given the document, up to this revision."""
    uploads = [other for other in earlier if other.mode == Mode.SUBMIT]
    deadlines = [other.due_at for other in uploads]
    # The times in a retraction say nothing new, unless it is the first upload.
    sets_a_deadline = revision.status == "active" or not uploads
    if revision.mode == Mode.SUBMIT and sets_a_deadline:
        with suppress(OverflowError):  # A deadline past the year 9999 is ignored.
            deadlines.append(INTAKES[notice.kind].due_at(notice))
    return min(filter(None, deadlines), default=None)


def mark_lateness(lineage: Sequence[RevisionRecord]) -> None:
    """Set how late the document is as it stands with each of its revisions."""
    # Revisions with the same deadline are equally late, so one of them is enough to ask about.
    one_for_each = {revision.due_at: revision for revision in lineage}
    verdicts = {due_at: verdict_on(one, lineage) for due_at, one in one_for_each.items()}
    for revision in lineage:
        verdict = verdicts[revision.due_at]
        revision.lateness_seconds = verdict.late_seconds if verdict else None


def _flags(
    revision: RevisionRecord, notice: Notice, earlier: Sequence[RevisionRecord]
) -> Iterator[tuple[Rule, str]]:
    if revision.mode == Mode.IMPORT:
        stated = stated_publication(notice)
        if stated - revision.received_at > CLOCKS_DIFFER:
            yield FROM_THE_FUTURE, f"It is dated {iso(stated)}, which is after its arrival."
    elif INTAKES[notice.kind].flags_late_changes:
        if start := _start_announced_late(revision, earlier):
            yield PLANNED_LATE, f"It began at {iso(start)}, and was published over an hour later."
        if end := _end_extended_late(revision, earlier):
            yield (
                EXTENDED_LATE,
                f"It was to end at {iso(end)}, and was extended over an hour later.",
            )


def _start_announced_late(
    revision: RevisionRecord, earlier: Sequence[RevisionRecord]
) -> datetime | None:
    """Return a planned outage's earliest start, if it was first published over an hour later."""
    lineage = [*earlier, revision]
    starts = [one.start_at for one in lineage if one.status == "active" and one.planned]
    if revision.planned is False or not starts:
        return None
    first = first_publication(lineage)
    if first.may_be_earlier or first.at - min(starts) <= HOUR:
        return None
    return min(starts)


def _end_extended_late(
    revision: RevisionRecord, earlier: Sequence[RevisionRecord]
) -> datetime | None:
    """Return the end that was announced, if this revision extends it over an hour later."""
    active_before = in_order([one for one in earlier if one.status == "active"])
    if revision.status != "active" or not active_before:
        return None
    announced = active_before[-1].end_at
    if announced is None or revision.end_at is None or revision.end_at <= announced:
        return None
    return announced if revision.received_at - announced > HOUR else None
