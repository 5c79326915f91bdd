"""The pipeline that every document enters by. It reads, checks, stores and acknowledges."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import groupby

from django.conf import settings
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
from ingest.checking import FAULT_FINDING, Checked, check
from ingest.kinds import notice_handler
from ingest.receiving import (
    REFUSED,
    STORED,
    UNCHANGED,
    Outcome,
    Reception,
    Upload,
    records_handler,
    store_records,
)
from ingest.register import aliases
from ingest.sources import Source
from ingest.stages import register_changes
from ingest.stages.completion import RegisterExtract
from ingest.stages.filing import Filing
from ingest.stages.joining import joined_to_stored
from ingest.stages.rows import PreparedRows
from ingest.tables.conventions import UNSTATED, Conventions
from ingest.tables.resources.loading import import_table

logger = logging.getLogger(__name__)

__all__ = [
    "BATCH_BYTES",
    "BATCH_DOCUMENTS",
    "EMPTY",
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
# A batch is one transaction. It is kept small, because uploads wait for it.
BATCH_DOCUMENTS = 500
BATCH_BYTES = 2 * 1024 * 1024
# Uploads with more series and steps than this have their rows made before the lock is taken.
_LONG = 2000


def import_documents(sources: Iterable[Source], *, areas: Sequence[str] = ()) -> Iterator[Outcome]:
    """Import what was published elsewhere, and yield one outcome for each source, in order.

    Documents that name no area are listed under `areas`.
    """
    for batch in batches(sources):
        yield from begin_import(batch, areas, None)()


def batches(sources: Iterable[Source]) -> Iterator[list[Source]]:
    """Group the sources into batches of bounded size. A table makes a batch by itself."""
    batch, size = list[Source](), 0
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
    return partial(_import_isolating_faults, list(map(_checked_import, batch)), areas)


def _checked_import(source: Source) -> Checked:
    if source.fault:
        return Checked(source.name, b"", upload=False, findings=[source.fault])
    checked = check(source.name, source.data, version=source.version)
    checked.places, checked.mirrored = source.places, source.mirrored
    if checked.notice:
        # An import is stored from its notice, and a batch of XML trees takes much memory.
        checked.document = None
    try:
        checked.ready()
        if checked.notice and not checked.refusals:
            # Other writers need not wait for this.
            checked.prepared = PreparedRows.of(checked.notice, upload=False)
    except Exception:
        # A source's reader has made a notice that cannot be stored. The other files still are.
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


def _import_isolating_faults(batch: list[Checked], areas: Sequence[str]) -> list[Outcome]:
    """Import a batch. If a bug makes it fail, retry each document, so the others are stored."""
    try:
        return _import(batch, areas)
    except (OperationalError, InterfaceError):
        raise
    except Exception:
        if batch[1:]:
            return [outcome for one in batch for outcome in _import_isolating_faults([one], areas)]
        logger.exception("Could not store %r.", batch[0].name)
        return [Outcome(batch[0].name, REFUSED, refusals=(FAULT_FINDING,))]


def _import(batch: list[Checked], given_areas: Sequence[str]) -> list[Outcome]:
    outcomes = []
    with writing():
        batch = joined_to_stored(batch)
        filing, now = Filing(batch), timezone.now()
        for checked in batch:
            notice = checked.notice
            if (handler := records_handler(checked)) and not checked.refusals:
                outcomes.append(store_records(checked, handler, filing, now)[0])
                continue
            if checked.unit_codes is not None:
                outcomes.append(_store_unit_list(checked, filing, now))
                continue
            if checked.refusals or notice is None:
                outcomes.append(_not_stored(checked))
                continue
            destination = filing.destination(checked, now)
            named = notice.areas()
            areas = named or _areas_of_import(notice, given_areas)
            if destination.repeats and not named:
                filing.add_areas(destination, notice.kind, areas)
            elif not destination.repeats:
                filing.file(checked, destination, areas, now)
            result = UNCHANGED if destination.repeats else STORED
            outcomes.append(
                Outcome(checked.name, result, destination.id, flags=tuple(checked.flags))
            )
        filing.save()
        return _with_doubts(outcomes)


def _with_doubts(outcomes: list[Outcome]) -> list[Outcome]:
    """Add the flags that only the register and the other notices can tell, once all is saved."""
    stored = {outcome.id for outcome in outcomes if outcome.id and outcome.result == STORED}
    if not stored:
        return outcomes
    flagged = {
        ABOVE_REGISTER.id: documents_above_register(Q(revision__document__among=stored)),
        POSSIBLE_COPY.id: possible_copies(stored).keys(),
    }
    found = []
    for outcome in outcomes:
        more = [flag for flag, ids in flagged.items() if outcome.id in ids and outcome.id in stored]
        found.append(replace(outcome, flags=(*outcome.flags, *more)) if more else outcome)
    return found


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
    name, refusals = checked.located()
    if [one.rule for one in refusals] == [NO_DATA]:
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
    batch = [
        check(upload.name, upload.data, upload_to=settings.PORTAL_EIC).ready() for upload in uploads
    ]
    notices = [checked.notice for checked in batch if checked.notice and not checked.refusals]
    if sum(map(size_of, notices)) > _LONG:
        register = RegisterExtract(notices)
        for checked in batch:
            if (notice := checked.notice) and not checked.refusals:
                completed = notice_handler(notice).completed(notice, register)
                checked.prepared = PreparedRows.of(completed, upload=True)
    return batch


def examine(uploads: Sequence[Upload], batch: Sequence[Checked]) -> list[Checked]:
    """Return read uploads with every finding that they would get now, without the write lock.

    Nothing is filed, so the uploads do not see each other.
    """
    reception, now = Reception(uploads, batch), timezone.now()
    pairs = zip(uploads, batch, strict=True)
    return [reception.examine(upload.provider, read, now).checked for upload, read in pairs]


def submit_read(
    uploads: Sequence[Upload], batch: Sequence[Checked], *, dry_run: bool = False
) -> list[Outcome]:
    """Do the second half of `submit_all`, with what `read_uploads` has returned."""
    with writing():
        reception, pairs = Reception(uploads, batch), zip(uploads, batch, strict=True)
        outcomes = [reception.receive(upload, read, dry_run=dry_run) for upload, read in pairs]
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
        for _, run in groupby(zip(uploads, batch, strict=True), lambda pair: pair[1].kind):
            own, read = zip(*run, strict=True)
            outcomes += submit_read(own, read)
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

    alone = [number for number in range(len(batch)) if number not in outcomes]
    reception = Reception([uploads[n] for n in alone], [batch[n] for n in alone])
    for number in alone:
        outcomes[number] = reception.foresee(uploads[number], batch[number])
    return [outcomes[number] for number in range(len(batch))]


def _bearing_on_each_other(batch: Sequence[Checked]) -> list[list[int]]:
    """Return the groups of uploads that must be stored to know their outcomes, by their indexes."""
    lineages: dict[tuple[str, str], list[int]] = defaultdict(list)
    for number, checked in enumerate(batch):
        notice = checked.notice
        if records_handler(checked):
            return [list(range(len(batch)))]
        if notice is None:
            continue
        if len(batch) > 1 and not notice_handler(notice).stands_alone:
            return [list(range(len(batch)))]
        lineages[notice.kind, notice.mrid].append(number)
    return [numbers for numbers in lineages.values() if len(numbers) > 1]
