"""The pipeline that every document enters by. It reads, checks, stores and acknowledges."""

import logging
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import NamedTuple

from django.conf import settings
from django.db import InterfaceError, OperationalError, transaction
from django.utils import timezone

from documents.formats.findings import WHOLE_DOCUMENT, Finding, plural
from documents.formats.notice import Notice
from documents.formats.summaries import size_of
from documents.models import AuditEntry, Party, Submission
from documents.models.writing import writing
from documents.queries.areas import Atlas
from ingest.checking import FAULT_FINDING, Checked, check
from ingest.handlers.base import RecordsHandler
from ingest.kinds import handler_of, notice_handler
from ingest.rules import quality
from ingest.sources import Source
from ingest.stages.acknowledging import acknowledgement
from ingest.stages.admission import Admission
from ingest.stages.completion import RegisterExtract
from ingest.stages.filing import Filing
from ingest.stages.rows import PreparedRows
from ingest.tables.loading import import_table

logger = logging.getLogger(__name__)

STORED, UNCHANGED, REFUSED = (result.value for result in Submission.Result)

# A batch is one transaction. It is kept small, because uploads wait for it.
BATCH_DOCUMENTS = 500
BATCH_BYTES = 2 * 1024 * 1024
# A notice with more series and steps than this has its rows made before the lock is taken.
_LONG = 2000


@dataclass(frozen=True, slots=True)
class Outcome:
    """What became of a file. It is handed out only after the transaction has committed."""

    name: str
    result: str
    id: str | None = None
    refusals: tuple[Finding, ...] = ()
    flags: tuple[str, ...] = ()
    remarks: tuple[Finding, ...] = ()  # These are the findings about an upload that was accepted.
    note: str = ""
    submission: str | None = None
    acknowledgement: bytes = b""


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
    batch: list[Source], areas: Sequence[str], encoding: str | None
) -> Callable[[], list[Outcome]]:
    """Check a batch, which needs no database, and return a function that stores it.

    `encoding` is for tables whose bytes do not show their encoding.
    """
    if batch[0].table:
        return partial(_import_table, batch[0], encoding)
    return partial(_import_isolating_faults, list(map(_checked_import, batch)), areas)


def _checked_import(source: Source) -> Checked:
    if source.fault:
        return Checked(source.name, b"", upload=False, findings=[source.fault])
    checked = check(source.name, source.data).ready()
    if checked.notice:
        # An import is stored from its notice, and a batch of XML trees takes much memory.
        checked.document = None
    if checked.notice and not checked.refusals:
        # Other writers need not wait for this. A fault here comes again when the rows are stored.
        with suppress(Exception):
            checked.prepared = PreparedRows.of(checked.notice, upload=False)
    return checked


def _import_table(source: Source, encoding: str | None) -> list[Outcome]:
    changed, faults, note = import_table(source.name, source.data, timezone.now(), encoding)
    result = REFUSED if faults else STORED if changed else UNCHANGED
    return [Outcome(source.name, result, refusals=tuple(faults), note=note)]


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
        filing, now = Filing(batch), timezone.now()
        for checked in batch:
            notice = checked.notice
            if (handler := _records_handler(checked)) and not checked.refusals:
                outcomes.append(_store_records(checked, handler, filing, now)[0])
                continue
            if (refusals := checked.refusals) or notice is None:
                outcomes.append(Outcome(checked.name, REFUSED, refusals=tuple(refusals)))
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
    return outcomes


def _prepare_long_uploads(batch: list[Checked]) -> None:
    """Make the rows of long notices before the write lock is taken, since other uploads wait."""
    for checked in batch:
        if (notice := checked.notice) and size_of(notice) > _LONG and not checked.refusals:
            completed = notice_handler(notice).completed(notice, RegisterExtract([notice]))
            checked.prepared = PreparedRows.of(completed, upload=True)


def _areas_of_import(notice: Notice, given: Sequence[str]) -> list[str]:
    """Return the areas under which to list an imported notice that names none."""
    if not (notice.series or notice.declaration.takes_senders_areas):
        return []  # A bare withdrawal is listed where its other revisions are.
    sender = Party.objects.filter(code=notice.sender, areas__isnull=False)
    known = RegisterExtract([notice]).asset_areas(notice) or sender.values_list("areas", flat=True)
    return [*given, *known]


class Upload(NamedTuple):
    provider: Party
    data: bytes
    name: str = ""
    received_at: datetime | None = None  # This is given only when history is being replayed.
    actor: str = ""  # The audit log names this as the sender.
    id: str = ""  # This sets the submission's id, for a sender that must recognise it later.


def submit(upload: Upload, *, dry_run: bool = False) -> Outcome:
    """Accept or reject a provider's document whole. A dry run stores nothing."""
    return submit_all([upload], dry_run=dry_run)[0]


def submit_all(uploads: Sequence[Upload], *, dry_run: bool = False) -> list[Outcome]:
    """Submit uploads in one transaction. Each sees the register as it was before the first."""
    batch = [
        check(upload.name, upload.data, upload_to=settings.PORTAL_EIC).ready() for upload in uploads
    ]
    _prepare_long_uploads(batch)
    with writing():
        filing = Filing(batch, replay=any(upload.received_at for upload in uploads))
        atlas = Atlas()
        register = RegisterExtract(checked.notice for checked in batch if checked.notice)
        rights = {u.provider.code: Admission(u.provider, atlas, register) for u in uploads}
        outcomes = []
        for upload, checked in zip(uploads, batch, strict=True):
            # The time is taken under the lock, so that publication times follow the commits' order.
            now = upload.received_at or timezone.now()
            admission = rights[upload.provider.code]
            outcome, receipt = _admit(checked, admission, register, filing, now)
            outcome = _acknowledged(outcome, checked, upload, now, dry_run)
            filing.rows.add(
                Submission,
                public_id=outcome.submission,
                provider=upload.provider.code,
                receipt=receipt,
                actor=upload.actor,
                result=outcome.result,
                acknowledgement=outcome.acknowledgement,
                document=outcome.id,
                kind=checked.kind or None,
                type=getattr(checked.document, "type", None) or None,
                mrid=getattr(checked.document, "mrid", None) or None,
                number=getattr(checked.document, "revision", None) or None,
            )
            if upload.actor:
                filing.rows.add(
                    AuditEntry,
                    at=now,
                    actor=upload.actor,
                    action="submitted",
                    detail=f"{_label(checked)}: {outcome.result}",
                    provider=upload.provider.code,
                )
            outcomes.append(outcome)
        if dry_run:
            transaction.set_rollback(True)
        else:
            filing.save()
    return outcomes


def _label(checked: Checked) -> str:
    parts = (getattr(checked.document, name, None) for name in ("type", "mrid", "revision"))
    return " ".join(str(part) for part in parts if part) or "an unreadable file"


def _admit(
    checked: Checked, admission: Admission, register: RegisterExtract, filing: Filing, now: datetime
) -> tuple[Outcome, int]:
    """Check an upload against the records, and file it if it passes.

    Return its outcome and the id of its receipt.
    """
    document, notice, destination = checked.document, checked.notice, None
    matched = None
    if handler := _records_handler(checked):
        checked.findings += handler.check_upload(document, admission)
        if not checked.refusals:
            return _store_records(checked, handler, filing, now)
    elif document and notice:
        checked.findings += admission.check(document, notice)
        # If the upload names another sender, even a conflict would reveal that sender's data.
        if notice.sender == admission.provider.code:
            destination = filing.destination(checked, now)
            checked.findings += filing.conflicts(checked, destination)
            if not destination.repeats:
                matched = notice_handler(notice).match(
                    document, notice, destination.id, checked.findings
                )
    if checked.refusals or not (document and notice and destination):
        refused = Outcome(checked.name, REFUSED, refusals=tuple(checked.refusals))
        return refused, filing.rows.add_receipt(checked, now)
    if destination.repeats:
        return Outcome(checked.name, UNCHANGED, destination.id), filing.rows.add_receipt(
            checked, now
        )
    checked.notice = notice_handler(notice).completed(notice, register)
    checked.findings += quality.check(document, checked.notice, upload=True)
    checked.findings += notice_handler(notice).remarks(document, checked.notice, now)
    areas = notice.areas() or register.asset_areas(notice) or admission.own_areas
    receipt = filing.file(checked, destination, areas, now)
    notice_handler(notice).after_upload(notice, destination.id, admission.provider, matched, now)
    return Outcome(checked.name, STORED, destination.id, flags=tuple(checked.flags)), receipt


def _records_handler(checked: Checked) -> RecordsHandler | None:
    """Return the handler of a document that becomes no notice, and None for any other."""
    handler = handler_of(checked.kind) if checked.kind else None
    return handler if isinstance(handler, RecordsHandler) else None


def _store_records(
    checked: Checked, handler: RecordsHandler, filing: Filing, now: datetime
) -> tuple[Outcome, int]:
    changed, receipt = handler.store(checked, filing.rows, now)
    result = STORED if changed else UNCHANGED
    return Outcome(checked.name, result, flags=tuple(checked.flags)), receipt


def _acknowledged(
    outcome: Outcome, checked: Checked, upload: Upload, now: datetime, dry_run: bool
) -> Outcome:
    """Return the outcome with its acknowledgement, remarks and submission id filled in."""
    named = f", with the id {outcome.id}" if outcome.id else ""
    text = {
        STORED: f"Accepted{named}.",
        UNCHANGED: f"Accepted before{named}. Nothing has changed.",
        REFUSED: f"Rejected, with {plural(len(outcome.refusals), 'finding')}.",
    }[outcome.result]
    if dry_run:
        text = f"Check only, and nothing is stored. It would be: {text}"
    if outcome.result == STORED:
        for finding in checked.findings[:5]:
            line = "" if finding.line == WHOLE_DOCUMENT else f", line {finding.line}"
            text += f" Note{line}: {finding.text}"
    id = upload.id or uuid.uuid4().hex
    answer = acknowledgement(
        portal=settings.PORTAL_EIC,
        receiver=upload.provider.code,
        now=now,
        accepted=outcome.result != REFUSED,
        text=text,
        document=checked.document,
        findings=outcome.refusals,
        mrid=id,
    )
    remarks = () if outcome.refusals else tuple(checked.findings)
    return replace(
        outcome, submission=None if dry_run else id, acknowledgement=answer, remarks=remarks
    )
