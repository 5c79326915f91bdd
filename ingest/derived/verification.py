"""The checks of `verify`: bytes against hashes, records against bytes, and then derived data."""

import hashlib
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, NamedTuple

from django.db import InterfaceError, OperationalError, connection
from django.db.models.functions import Length

from documents.formats.findings import quote
from documents.formats.notice import Notice
from documents.formats.sources import SOURCES
from documents.models import (
    Document,
    Mode,
    Receipt,
    Revision,
    Submission,
)
from documents.queries.published import Published, as_stored
from ingest.checking import check
from ingest.derived.batches import DataFault, batches
from ingest.derived.survey import DerivedDataCheck
from ingest.handlers.base import RecordsHandler
from ingest.handlers.lookup import handler_of, notice_handler
from ingest.stages import carrying, settling
from ingest.stages.completion import RegisterExtract

AT_ONCE = 500
_MOST_DIFFERENCES = 5  # No more are reported for one revision.


class _Difference(NamedTuple):
    """A place, such as `series[0].steps[2].quantity`, and its two values in words."""

    path: str
    stored: str
    received: str


class Verification(DerivedDataCheck):
    """A pass that checks the database file, the receipts and the records, besides derived data."""

    def faults(self) -> Iterator[DataFault]:
        yield from _file_faults()
        sizes = Revision.objects.values_list("id", Length("receipt__compressed"))
        for ids in batches(sizes, AT_ONCE):
            yield from _revision_faults(ids)
            self.count(revisions=len(ids), receipts=len(ids))
        others = Receipt.objects.values_list("id").difference(
            Revision.objects.values_list("receipt")
        )
        for (id,) in others.iterator():
            yield from _other_receipt_faults(Receipt.objects.get(id=id))
            self.count(receipts=1)
        yield from _document_faults()
        yield from self.derived()


def _document_faults() -> Iterator[DataFault]:
    rows: Any = Document.objects.values_list("id", "kind", "sender", "mrid", "reuse")
    for id, *identity in rows.iterator():
        if id != Document.id_for(*identity):
            yield DataFault(id, "its id does not follow from its kind, sender and mRID")
    empty = Document.objects.filter(revisions=None, merged_into=None)
    for id in empty.values_list("id", flat=True):
        yield DataFault(id, "it has no revision")


def _file_faults() -> Iterator[DataFault]:
    """Yield what SQLite finds wrong with its own file."""
    if connection.vendor != "sqlite":
        return
    with connection.cursor() as cursor:
        cursor.execute("PRAGMA quick_check")
        for (report,) in cursor.fetchall():
            for line in report.splitlines():
                if line != "ok":
                    yield DataFault("database", line)
        cursor.execute("PRAGMA foreign_key_check")
        for table, id, parent, _ in cursor:
            yield DataFault(f"{table} {id}", f"its row in {parent} is missing")


def _intact_content(receipt: Receipt) -> bytes | None:
    """Return a receipt's bytes, or None if they are damaged or do not match their hash."""
    try:
        data = receipt.content
    except zlib.error:
        return None
    return data if hashlib.sha256(data).hexdigest() == receipt.sha256 else None


def _hash_mismatch(receipt: Receipt) -> str:
    return f"the bytes of receipt {receipt.id}, {quote(receipt.name)}, do not match their hash"


def _revision_faults(ids: Sequence[int]) -> list[DataFault]:
    """Return the faults of these revisions. One that cannot be loaded does not hide the rest."""
    try:
        return list(_compare_with_receipts(ids))
    except (OperationalError, InterfaceError):
        raise  # The database is out of reach, which is no fault of these records.
    except Exception as error:  # Damaged values can raise anything.
        if len(ids) > 1:
            faults = []
            for id in ids:
                faults += _revision_faults([id])
            return faults
        document, number = Revision.objects.values_list("document", "number").get(id=ids[0])
        return [
            DataFault(f"{document}, revision {number}", f"its records are unreadable: {error!r}")
        ]


def _compare_with_receipts(ids: Sequence[int]) -> Iterator[DataFault]:
    chosen = Revision.objects.filter(id__among=ids)
    rows = {row.id: row for row in chosen.select_related("receipt")}
    for stored in as_stored(sorted(rows)):
        row = rows[stored.sequence]
        for message in _against_bytes(row, stored):
            yield DataFault(str(row), message)


def _against_bytes(row: Revision, stored: Published) -> Iterator[str]:
    """Yield the ways in which a stored revision differs from the file in its receipt."""
    data = _intact_content(row.receipt)
    if data is None:
        yield _hash_mismatch(row.receipt)
        return
    if stored.source not in SOURCES:
        return  # The reader has been removed with its source.
    checked = check(row.receipt.name, data, version=row.version)
    if checked.notice is None:
        yield f"receipt {row.receipt_id} holds no such document"
        return

    # The pipeline changes a notice in some ways before it stores it. Those are undone on one side,
    # or made on the other, so that only damage is left as a difference.
    from_bytes = checked.notice
    from_database = settling.as_it_was_read(stored.notice, from_bytes, checked.source)
    if from_bytes.mrid == stored.id:  # This is a download from this portal, imported again.
        from_bytes = replace(from_bytes, sender=from_database.sender, mrid=from_database.mrid)
    if row.receipt.mode == Mode.SUBMIT:
        from_database = _without_register(from_database)
        from_bytes = _without_register(from_bytes)
    if row.sent_by == from_bytes.sender:  # It is filed under another sender's document.
        from_bytes = replace(from_bytes, sender=from_database.sender)
    if len(from_database.series) == len(from_bytes.series):
        starts = carrying.profile_starts(from_bytes, checked.source)
        from_database = carrying.without_carried_steps(from_database, starts)

    differences = list(_differences(from_database, from_bytes))
    expected_columns = {
        "fingerprint": checked.fingerprint(),
        "version": checked.version,
        "mode": row.receipt.mode,
        "received_at": row.receipt.received_at,
    }
    for name, expected in expected_columns.items():
        differences += _differences(getattr(row, name), expected, name)
    for path, in_database, in_receipt in differences[:_MOST_DIFFERENCES]:
        yield f"{path} is {in_database}, and its receipt says {in_receipt}"


def _without_register(notice: Notice) -> Notice:
    """Return the notice without the values it takes from the register, which may have changed."""
    blank = notice_handler(notice).completed(notice, RegisterExtract([]))
    all_series = []
    for series in blank.series:
        blank_assets = []
        for asset in series.assets:
            blank_assets.append(replace(asset, type=None, location=None))
        assets = tuple(blank_assets)
        all_series.append(replace(series, assets=assets))
    return replace(blank, series=tuple(all_series))


def _differences(stored: object, received: object, path: str = "") -> Iterator[_Difference]:
    """Yield each place where two values differ, looking inside dataclasses and plain tuples."""
    if stored == received:
        return
    if is_dataclass(stored) and type(stored) is type(received):
        for field in fields(stored):
            if field.compare:
                name = field.name
                inner_path = f"{path}.{name}" if path else name
                yield from _differences(getattr(stored, name), getattr(received, name), inner_path)
    elif type(stored) is tuple and type(received) is tuple:
        if len(stored) != len(received):
            yield _Difference(f"the count of {path}", str(len(stored)), str(len(received)))
            return
        for index in range(len(stored)):
            yield from _differences(stored[index], received[index], f"{path}[{index}]")
    else:
        yield _Difference(path, quote(str(stored)), quote(str(received)))


def _other_receipt_faults(receipt: Receipt) -> Iterator[DataFault]:
    """Yield the faults of a receipt that has no revision.

    It holds a table, an allocation configuration, or an upload that was refused or was a repeat.
    """
    subject = f"receipt {receipt.id}"
    data = _intact_content(receipt)
    if data is None:
        yield DataFault(subject, _hash_mismatch(receipt))
        return
    result = Submission.objects.filter(receipt=receipt).values_list("result", flat=True).first()
    if result is None and receipt.mode == Mode.SUBMIT:
        yield DataFault(subject, "its submission is missing")
    if result not in (None, Submission.Result.STORED):
        return
    checked = check(receipt.name, data)
    if checked.notice:
        yield DataFault(subject, f"the revision of {quote(checked.notice.mrid)} is missing")
    elif checked.kind:
        handler = handler_of(checked.kind)
        if isinstance(handler, RecordsHandler):
            for message in handler.verify(checked.document, receipt):
                yield DataFault(subject, message)
