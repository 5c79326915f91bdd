"""Stored bytes against their hashes, and records against the bytes, a few at a time."""

import hashlib
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, NamedTuple

from django.db import InterfaceError, OperationalError, connection
from django.db.models import QuerySet
from django.db.models.functions import Length

from documents.formats.allocation import AllocationDocument
from documents.formats.findings import quote
from documents.formats.notice import Notice
from documents.models import (
    AllocationState,
    Document,
    Mode,
    Phrase,
    Receipt,
    Revision,
    Series,
    Submission,
)
from documents.models.horizons import cover
from documents.models.phrases import unindexed
from documents.models.writing import writing
from documents.queries.published import Published, load
from documents.queries.search import phrase_of
from ingest import lineage
from ingest.checking import check
from ingest.completion import Lookup
from ingest.deadlines import calendar
from ingest.rows import derived

AT_ONCE, BYTES_AT_ONCE = 500, 1024 * 1024  # The bytes are compressed ones.


class Fault(NamedTuple):
    subject: str
    message: str


class Verification:
    """It may run while the portal does."""

    def __init__(self, progress: Callable[[Counter[str]], None] = lambda counts: None) -> None:
        self.counts, self._progress = Counter[str](), progress

    def _count(self, **done: int) -> None:
        self.counts.update(done)
        self._progress(self.counts)

    def faults(self) -> Iterator[Fault]:
        yield from _file_faults()
        for text in unindexed():
            yield Fault("search index", f"it lacks {quote(text)}")
        for ids in _batches(Revision.objects.values_list("id", Length("receipt__compressed"))):
            yield from _readable_revisions(ids)
            self._count(revisions=len(ids), receipts=len(ids))
        others = Receipt.objects.values_list("id").difference(
            Revision.objects.values_list("receipt")
        )
        for (id,) in others.iterator():
            yield from _other_receipt(Receipt.objects.get(id=id))
            self._count(receipts=1)
        for ids in _batches(Document.objects.values_list("id", Length("id"))):
            if any(_lineages(ids)):
                with writing():  # A revision may have arrived between two of the queries.
                    found = list(_lineages(ids))
                yield from found
            self._count(documents=len(ids))


def _batches(sizes: QuerySet[Any, tuple[Any, int]]) -> Iterator[list[Any]]:
    rest = sizes = sizes.order_by("id")
    while rows := list(rest[:AT_ONCE]):
        ids, total = [], 0
        for id, size in rows:
            if total < BYTES_AT_ONCE:
                ids.append(id)
                total += size
        yield ids
        rest = sizes.filter(id__gt=ids[-1])


def _file_faults() -> Iterator[Fault]:
    if connection.vendor == "sqlite":
        with connection.cursor() as cursor:
            cursor.execute("PRAGMA quick_check")
            lines = (line for (text,) in cursor.fetchall() for line in text.splitlines())
            yield from (Fault("database", line) for line in lines if line != "ok")
            cursor.execute("PRAGMA foreign_key_check")
            for table, id, parent, _ in cursor:
                yield Fault(f"{table} {id}", f"its row in {parent} is missing")


def _intact(receipt: Receipt) -> bytes | None:
    try:
        data = receipt.content
    except zlib.error:
        return None
    return data if hashlib.sha256(data).hexdigest() == receipt.sha256 else None


def _changed(receipt: Receipt) -> str:
    return f"the bytes of receipt {receipt.id}, {quote(receipt.name)}, do not match their hash"


def _readable_revisions(ids: Sequence[int]) -> list[Fault]:
    """A value that cannot even be loaded must not hide the other faults."""
    try:
        return list(_revisions(ids))
    except (OperationalError, InterfaceError):
        raise
    except Exception as error:
        if ids[1:]:
            return [fault for id in ids for fault in _readable_revisions([id])]
        document, number = Revision.objects.values_list("document", "number").get(id=ids[0])
        return [Fault(f"{document}, revision {number}", f"its records are unreadable: {error!r}")]


def _revisions(ids: Sequence[int]) -> Iterator[Fault]:
    chosen = Revision.objects.filter(id__among=ids)
    rows = {row.id: row for row in chosen.select_related("receipt")}
    phrases = Phrase.objects.filter(id__among={row.phrase for row in rows.values()})
    texts = dict(phrases.values_list("id", "text"))
    identities = defaultdict(list)
    series = Series.objects.filter(revision__among=ids).values_list("id", "revision", "identity")
    for _, revision, identity in sorted(series):
        identities[revision].append(identity)
    if not cover((row.kind, row.published_at, row.start_at) for row in rows.values()):
        beyond = (r for r in rows.values() if not cover([(r.kind, r.published_at, r.start_at)]))
        yield from (Fault(str(row), "it lies beyond its month's horizon") for row in beyond)
    for stored in load(chosen.order_by("id"), masked=False):
        row = rows[stored.sequence]
        messages = (
            *_against_bytes(row, stored),
            *_against_values(row, stored.notice, texts.get(row.phrase), identities[row.id]),
        )
        yield from (Fault(str(row), message) for message in messages)


def _against_bytes(row: Revision, stored: Published) -> Iterator[str]:
    if (data := _intact(row.receipt)) is None:
        yield _changed(row.receipt)
        return
    checked = check(row.receipt.name, data)
    if (said := checked.notice) is None:
        yield f"receipt {row.receipt_id} holds no such document"
        return
    kept, submitted = stored.notice, row.receipt.mode == Mode.SUBMIT
    if said.mrid == stored.id:  # A download from this portal, which came back.
        said = replace(said, sender=kept.sender, mrid=kept.mrid)
    if submitted:
        kept, said = _without_register(kept), _without_register(said)
    received_at = row.receipt.received_at
    columns = {
        "fingerprint": checked.fingerprint(),
        "version": checked.version,
        "mode": row.receipt.mode,
        "received_at": received_at,
        "published_at": received_at if submitted else said.announced_at or said.created_at,
    }
    differences = [*_differences(kept, said), *_columns(row, columns)]
    if unlisted := sorted(set(said.areas()).difference(stored.areas)):
        yield f"it is not listed under {', '.join(unlisted)}"
    yield from (f"{name} is {a}, and its receipt says {b}" for name, a, b in differences[:5])


def _without_register(notice: Notice) -> Notice:
    """Without what an upload takes from the register, which may have changed since."""
    blank = Lookup([]).completed(notice)
    series = (
        replace(one, assets=tuple(replace(a, type=None, location=None) for a in one.assets))
        for one in blank.series
    )
    return replace(blank, series=tuple(series))


def _against_values(
    row: Revision, notice: Notice, text: str | None, identities: list[str | None]
) -> Iterator[str]:
    phrase, compiled = phrase_of(notice), notice.compiled and row.mode == Mode.IMPORT
    for name, _, _ in _columns(row, derived(notice, phrase) | {"planned": notice.planned}):
        yield f"{name} does not follow from its values"
    if text != phrase:
        yield "its text for searches does not follow from its values"
    if identities != [one.identity(notice.type) if compiled else None for one in notice.series]:
        yield "the identity of a series does not follow from its values"


def _columns(row: object, expected: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    for name, value in expected.items():
        yield from _differences(getattr(row, name), value, name)


def _differences(kept: Any, said: Any, path: str = "") -> Iterator[tuple[str, str, str]]:
    """Each place where two values differ, and what each has there."""
    if kept == said:
        return
    if is_dataclass(kept) and type(kept) is type(said):
        for name in (field.name for field in fields(kept) if field.compare):
            inner = f"{path}.{name}".lstrip(".")
            yield from _differences(getattr(kept, name), getattr(said, name), inner)
    elif not (type(kept) is type(said) is tuple):
        yield path, quote(str(kept)), quote(str(said))
    elif len(kept) != len(said):
        yield f"the count of {path}", str(len(kept)), str(len(said))
    else:
        for index, pair in enumerate(zip(kept, said, strict=True)):
            yield from _differences(pair[0], pair[1], f"{path}[{index}]")


def _other_receipt(receipt: Receipt) -> Iterator[Fault]:
    """A table, an allocation configuration, or an upload that was refused or known."""
    subject = f"receipt {receipt.id}"
    if (data := _intact(receipt)) is None:
        yield Fault(subject, _changed(receipt))
        return
    result = Submission.objects.filter(receipt=receipt).values_list("result", flat=True).first()
    if result is None and receipt.mode == Mode.SUBMIT:
        yield Fault(subject, "its submission is missing")
    if result not in (None, Submission.Result.STORED):
        return
    checked = check(receipt.name, data)
    if checked.notice:
        yield Fault(subject, f"the revision of {quote(checked.notice.mrid)} is missing")
    elif isinstance(document := checked.document, AllocationDocument):
        yield from (Fault(subject, message) for message in _allocations(receipt, document))


def _allocations(receipt: Receipt, document: AllocationDocument) -> Iterator[str]:
    said = defaultdict(list)
    for instance in document.instances:
        said[calendar.id_of(document.sender, instance)].append(instance)
    own = AllocationState.objects.filter(allocation__among=said, receipt=receipt)
    states = own.select_related("allocation").prefetch_related("products")
    if not states:
        yield "its allocation instances are missing"
    for state in states:
        if not any(calendar.same(state, instance) for instance in said[state.allocation_id]):
            yield f"the instance {quote(state.allocation.name)} is not as its receipt says"


def _lineages(ids: Iterable[str]) -> Iterator[Fault]:
    lineages = lineage.stored_lineages(ids)
    filed_by = ("area", "area_bits")
    stored = Revision.objects.filter(document__among=ids).values("id", *filed_by)
    filed = {row["id"]: row for row in stored}
    for document in Document.objects.filter(id__among=ids):
        id = Document.id_for(document.kind, document.sender_id, document.mrid)
        if (document.id, document.mrid_key) != (id, Document.key_of(document.mrid)):
            yield Fault(document.id, "its keys do not follow from its kind, sender and mRID")
        if not (links := lineages[document.id]):
            yield Fault(document.id, "it has no revision")
        settled = [replace(link) for link in links]
        lineage.settle(settled, document.kind)
        for link, due in zip(links, settled, strict=True):
            differences = list(_differences(link, due))
            row = filed.get(link.id, {})
            for name in filed_by:
                differences += _differences(row.get(name), getattr(due, name), name)
            for name, a, b in differences:
                message = f"{name} is {a}, and its lineage says {b}"
                yield Fault(f"{document.id}, revision {link.number}", message)
