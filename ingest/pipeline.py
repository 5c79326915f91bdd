"""The pipeline that every document enters by. It reads, checks, stores and acknowledges.

There are two ways in. The operator *imports* what was published elsewhere (`import_documents`),
and only what cannot be understood is refused. A provider *submits* an upload (`submit`), and every
rule applies.

Both have two halves. The first is `ingest.checking`, which is slow and takes no lock. The second
runs inside `writing()`, one writer at a time, and ends in `ingest.stages.filing`. On the way there,
`ingest.receiving` checks an upload against the records.
"""

import logging
import struct
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import groupby

from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import InterfaceError, OperationalError, transaction
from django.db.models import Q
from django.utils import timezone

from documents.formats.findings import plural
from documents.formats.notice import Notice
from documents.formats.recognise import NO_DATA
from documents.formats.summaries import size_of
from documents.models import AliasOrigin, Party
from documents.models.writing import writing
from documents.queries.copies import POSSIBLE_COPY, possible_copies
from documents.queries.sizes import ABOVE_REGISTER, documents_above_register
from ingest import credits
from ingest.checking import FAULT_FINDING, Checked, check
from ingest.handlers.lookup import notice_handler, records_handler
from ingest.receiving import (
    REFUSED,
    STORED,
    UNCHANGED,
    Outcome,
    Reception,
    Upload,
    store_records,
    stored_ids,
)
from ingest.register import aliases
from ingest.sources import Source
from ingest.stages import register_changes
from ingest.stages.completion import RegisterExtract
from ingest.stages.filing import Filing
from ingest.stages.joining import joined_to_stored
from ingest.stages.rows import prepare_rows
from ingest.tables.conventions import UNSTATED, Conventions
from ingest.tables.resources.loading import import_table

logger = logging.getLogger(__name__)

__all__ = [
    "BATCH_BYTES",
    "BATCH_DOCUMENTS",
    "EMPTY",
    "LEFT_OUT",
    "REFUSED",
    "STORED",
    "UNCHANGED",
    "Outcome",
    "Upload",
    "batches",
    "begin_import",
    "examine",
    "import_documents",
    "read_uploads",
    "rehearse",
    "submit",
    "submit_all",
    "submit_in_turn",
    "submit_read",
]

EMPTY = "empty"  # This is the result of an import that only says that there is no data.
LEFT_OUT = "left out"  # It is sound, but not ours. The note says what it is.
# A batch is one transaction. It is kept small, because uploads wait for it.
BATCH_DOCUMENTS = 500
BATCH_BYTES = 2 * 1024 * 1024
# Uploads with more series and steps than this have their rows made before the lock is taken.
_LONG = 2000
# These come of computing with a notice that holds an impossible value, such as None for a time or a
# figure that does not fit its column. Only a mistake in a source's reader makes such a notice.
_IMPOSSIBLE_VALUE = (
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    TypeError,
    ValidationError,
    ValueError,
    struct.error,
)

# This stores checked files in one transaction, given the areas of those that name none.
StoreBatch = Callable[[list[Checked], Sequence[str]], list[Outcome]]


def import_documents(sources: Iterable[Source], *, areas: Sequence[str] = ()) -> Iterator[Outcome]:
    """Import what was published elsewhere, and yield one outcome for each source, in order.

    Documents that name no area are listed under `areas`.
    """
    for batch in batches(sources):
        store = begin_import(batch, areas, None)
        yield from store()


def batches(sources: Iterable[Source]) -> Iterator[list[Source]]:
    """Group the sources into batches of bounded size. A table makes a batch by itself."""
    batch: list[Source] = []
    size = 0
    for source in sources:
        full = len(batch) >= BATCH_DOCUMENTS or size >= BATCH_BYTES
        if batch and (full or source.table or batch[0].table):
            yield batch
            batch, size = [], 0
        batch.append(source)
        size += len(source.data)
    if batch:
        yield batch


def begin_import(
    batch: list[Source],
    areas: Sequence[str],
    encoding: str | None,
    conventions: Conventions = UNSTATED,
) -> Callable[[], list[Outcome]]:
    """Check a batch, which needs no database, and return a function that stores it.

    `encoding` is for tables whose bytes do not show their encoding, and `conventions` for those
    whose cells could mean two things.
    """
    if batch[0].table:
        return partial(_import_table, batch[0], encoding, conventions)
    checked_batch = [checked_import(source) for source in batch]
    return partial(isolating_faults, store_imports, checked_batch, areas)


def checked_import(source: Source) -> Checked:
    """Check a file, and do all the work on it that needs no write lock."""
    if source.fault:
        return Checked(source.name, b"", upload=False, findings=[source.fault])
    checked = check(source.name, source.data, version=source.version)
    checked.places, checked.mirrored = source.places, source.mirrored
    checked.credit = source.credit
    if checked.notice:
        # An import is stored from its notice, and a batch of XML trees takes much memory.
        checked.document = None
    try:
        checked.ready()
        if checked.notice and not checked.refusals:
            # Other writers need not wait for this.
            checked.prepared = prepare_rows(checked.notice, upload=False)
    except _IMPOSSIBLE_VALUE:
        # This file cannot be stored, but the others in its batch can.
        logger.exception("Could not prepare %r.", source.name)
        return Checked(source.name, b"", upload=False, findings=[FAULT_FINDING])
    return checked


def _import_table(source: Source, encoding: str | None, conventions: Conventions) -> list[Outcome]:
    loaded = import_table(
        source.name, source.data, timezone.now(), encoding, conventions=conventions
    )
    if loaded.faults:
        result = REFUSED
    elif loaded.changed:
        result = STORED
    else:
        result = UNCHANGED
    return [Outcome(source.name, result, refusals=tuple(loaded.faults), note=loaded.note)]


def isolating_faults(
    store: StoreBatch, batch: list[Checked], areas: Sequence[str]
) -> list[Outcome]:
    """Store a batch. If a bug makes it fail, retry each document, so the others are stored."""
    if not batch:
        return []
    try:
        return store(batch, areas)
    except (OperationalError, InterfaceError):
        raise  # The database is failing, which is no fault of any document.
    except Exception:  # A bug may raise anything.
        if len(batch) == 1:
            logger.exception("Could not store %r.", batch[0].name)
            return [Outcome(batch[0].name, REFUSED, refusals=(FAULT_FINDING,))]
        outcomes = []
        for checked in batch:
            outcomes += isolating_faults(store, [checked], areas)
        return outcomes


def store_imports(batch: list[Checked], given_areas: Sequence[str]) -> list[Outcome]:
    """Store a batch in one transaction."""
    with writing():
        batch = joined_to_stored(batch)
        filing = Filing(batch)
        now = timezone.now()
        outcomes = []
        for checked in batch:
            outcomes.append(_import_one(checked, filing, given_areas, now))
        filing.save()
        _attach_credits(batch, outcomes)
        return with_doubts(outcomes)


def _attach_credits(batch: list[Checked], outcomes: list[Outcome]) -> None:
    credited = []
    for checked, outcome in zip(batch, outcomes, strict=True):
        if checked.credit and outcome.id:
            credited.append((checked.source.name, checked.credit, outcome.id))
    credits.attach_all(credited)


def _import_one(
    checked: Checked, filing: Filing, given_areas: Sequence[str], now: datetime
) -> Outcome:
    handler = records_handler(checked)
    if handler and not checked.refusals:
        outcome, _receipt = store_records(checked, handler, filing, now)
        return outcome
    if checked.unit_codes is not None:
        return _store_unit_list(checked, filing, now)
    notice = checked.notice
    if checked.refusals or notice is None:
        return _not_stored(checked)

    destination = filing.destination(checked, now)
    named_areas = notice.areas()
    areas = named_areas or _areas_of_import(notice, given_areas)
    if not destination.repeats:
        filing.file(checked, destination, areas, now)
        return Outcome(checked.name, STORED, destination.id, flags=tuple(checked.flags))

    # A notice that names no area may be imported once for each of the areas that it concerns.
    if not named_areas:
        filing.add_areas(destination, notice.kind, areas)
    return Outcome(checked.name, UNCHANGED, destination.id, flags=tuple(checked.flags))


def with_doubts(outcomes: list[Outcome]) -> list[Outcome]:
    """Add the flags that depend on the register and on other notices, once all is saved."""
    stored = set(stored_ids(outcomes))
    if not stored:
        return outcomes
    documents_by_flag = {
        ABOVE_REGISTER.id: documents_above_register(Q(revision__document__among=stored)),
        POSSIBLE_COPY.id: possible_copies(stored).keys(),
    }
    flagged_outcomes = []
    for outcome in outcomes:
        for flag, documents in documents_by_flag.items():
            if outcome.id in stored and outcome.id in documents:
                outcome = replace(outcome, flags=(*outcome.flags, flag))
        flagged_outcomes.append(outcome)
    return flagged_outcomes


def _store_unit_list(checked: Checked, filing: Filing, now: datetime) -> Outcome:
    """Take the aliases from a source's list. It replaces what earlier lists said of its units."""
    assert checked.unit_codes is not None
    note = f"The codes of {plural(len(checked.unit_codes), 'unit')}."
    if not aliases.replace_statements(checked.unit_codes, AliasOrigin.LIST):
        return Outcome(checked.name, UNCHANGED, note=note)
    filing.rows.add_receipt(checked, now)
    register_changes.follow_identities()
    return Outcome(checked.name, STORED, note=note)


def _not_stored(checked: Checked) -> Outcome:
    if checked.left_out:
        return Outcome(checked.name, LEFT_OUT, note=checked.left_out)
    name, refusals = checked.located()
    if [finding.rule for finding in refusals] == [NO_DATA]:
        return Outcome(name, EMPTY)
    return Outcome(name, REFUSED, refusals=refusals)


def _areas_of_import(notice: Notice, given: Sequence[str]) -> list[str]:
    """Return the areas under which to list an imported notice that names none."""
    if not (notice.series or notice.declaration.takes_senders_areas):
        return []  # A bare withdrawal is listed where its other revisions are.
    sender = Party.objects.filter(code=notice.sender, areas__isnull=False)
    known = RegisterExtract([notice]).asset_areas(notice) or sender.values_list("areas", flat=True)
    return [*given, *known]


def submit(upload: Upload, *, dry_run: bool = False) -> Outcome:
    """Accept or reject a provider's document whole. A dry run stores nothing."""
    return submit_all([upload], dry_run=dry_run)[0]


def submit_all(uploads: Sequence[Upload], *, dry_run: bool = False) -> list[Outcome]:
    """Submit uploads in one transaction. Each sees the register as it was before the first."""
    return submit_read(uploads, read_uploads(uploads), dry_run=dry_run)


def read_uploads(uploads: Sequence[Upload]) -> list[Checked]:
    """Do the slow half of `submit_all`, for which other uploads need not wait."""
    batch = []
    for upload in uploads:
        if upload.fault:
            checked = Checked(upload.name, upload.data, upload=True, findings=[upload.fault])
        else:
            checked = check(
                upload.name,
                upload.data,
                upload_to=settings.PORTAL_EIC,
                receivers=settings.RECEIVERS,
            )
        batch.append(checked.ready())

    notices = []
    for checked in batch:
        if checked.notice and not checked.refusals:
            notices.append(checked.notice)
    if sum(size_of(notice) for notice in notices) > _LONG:
        register = RegisterExtract(notices)
        for checked in batch:
            if checked.notice and not checked.refusals:
                completed = notice_handler(checked.notice).completed(checked.notice, register)
                checked.prepared = prepare_rows(completed, upload=True)
    return batch


def examine(uploads: Sequence[Upload], batch: Sequence[Checked]) -> list[Checked]:
    """Return read uploads with every finding that they would get now, without the write lock.

    Nothing is filed, so the uploads do not see each other.
    """
    reception = Reception(uploads, batch)
    now = timezone.now()
    examined = []
    for upload, read in zip(uploads, batch, strict=True):
        examined.append(reception.examine(upload, read, now).checked)
    return examined


def submit_read(
    uploads: Sequence[Upload], batch: Sequence[Checked], *, dry_run: bool = False
) -> list[Outcome]:
    """Do the second half of `submit_all`, with what `read_uploads` has returned."""
    with writing():
        reception = Reception(uploads, batch)
        outcomes = []
        for upload, read in zip(uploads, batch, strict=True):
            outcomes.append(reception.receive(upload, read, dry_run=dry_run))
        if dry_run:
            transaction.set_rollback(True)
        else:
            reception.filing.save()
    return outcomes


def submit_in_turn(uploads: Sequence[Upload], batch: Sequence[Checked]) -> list[Outcome]:
    """Submit read uploads in one transaction, so that each sees what those before it have done."""
    outcomes = []
    with writing():
        # A document of one kind may change the records by which the next kind is checked.
        pairs = zip(uploads, batch, strict=True)
        for _kind, group in groupby(pairs, key=lambda pair: pair[1].kind):
            of_one_kind = list(group)
            outcomes += submit_read(
                [upload for upload, _ in of_one_kind], [read for _, read in of_one_kind]
            )
    return outcomes


def rehearse(uploads: Sequence[Upload], batch: Sequence[Checked]) -> list[Outcome]:
    """Return what `submit_in_turn` would give. Nothing is kept.

    Only uploads that bear on each other, such as two revisions of a notice, are stored and rolled
    back. The others do not take the write lock.
    """
    outcomes: dict[int, Outcome] = {}
    for numbers in _bearing_on_each_other(batch):
        with writing():
            tried = submit_in_turn([uploads[n] for n in numbers], [batch[n] for n in numbers])
            transaction.set_rollback(True)
        for number, outcome in zip(numbers, tried, strict=True):
            outcomes[number] = replace(outcome, submission=None, acknowledgement=b"")

    alone = []
    for number in range(len(batch)):
        if number not in outcomes:
            alone.append(number)
    reception = Reception([uploads[n] for n in alone], [batch[n] for n in alone])
    for number in alone:
        outcomes[number] = reception.foresee(uploads[number], batch[number])
    return [outcomes[number] for number in range(len(batch))]


def _bearing_on_each_other(batch: Sequence[Checked]) -> list[list[int]]:
    """Return the groups of uploads that must be stored to know their outcomes, by their indexes."""
    whole_batch = list(range(len(batch)))
    lineages: dict[tuple[str, str], list[int]] = defaultdict(list)
    for number, checked in enumerate(batch):
        notice = checked.notice
        if records_handler(checked):
            return [whole_batch]
        if notice is None:
            continue
        if len(batch) > 1 and not notice_handler(notice).stands_alone:
            return [whole_batch]
        lineages[notice.kind, notice.mrid].append(number)
    groups = []
    for numbers in lineages.values():
        if len(numbers) > 1:
            groups.append(numbers)
    return groups
