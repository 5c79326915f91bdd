"""Giving each event under one mRID a document of its own. Use it inside `writing()`.

A document is usually one sender's mRID. But some sources use an mRID again for another outage, or
go on with one outage under a new sender's code. Such a source has a function `tell_apart`, which
sorts all the messages under an mRID into *events*. Each event gets a document. Say revisions 1 and
2 of an mRID are on unit A in March, and then comes another revision 1, on unit B. They become two
documents, with `reuse` 0 and 1.

`tell_apart` sees the stored messages with the new ones, so that the result does not depend on the
order of arrival. A message that arrives late can therefore show that stored revisions belong to
another document, and they move there. A document that is left without any keeps its id, which
leads to where they went (`Document.merged_into`).
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from django.db.models import Q

from documents.formats.notice import CONSUMPTION, PRODUCTION, Notice
from documents.formats.periods import FOREVER
from documents.formats.sources import READERS, SOURCES, source_of
from documents.formats.sources.events import Event, EventMessage
from documents.models import Document, Mode, Party, Revision
from ingest.checking import Checked
from ingest.register import records


class DocumentKey(NamedTuple):
    """The values that a document's id is made of."""

    kind: str
    sender: str
    mrid: str
    reuse: int = 0  # This counts the events under the mRID, from 0.

    @property
    def id(self) -> str:
        return Document.id_for(self.kind, self.sender, self.mrid, self.reuse)


class _Mrid(NamedTuple):
    """An mRID at a source, whoever has sent it."""

    source: str
    kind: str
    mrid: str


class _StoredMessage(NamedTuple):
    revision_id: int
    document: DocumentKey
    message: EventMessage


@dataclass
class _MessageGroup:
    """All the messages under one `_Mrid`."""

    stored: list[_StoredMessage] = field(default_factory=list)
    new: set[EventMessage] = field(default_factory=set)
    # Only these senders' messages are told apart. They have a revision in the source's own format.
    # A document that only came as XML is one event.
    senders: set[str] = field(default_factory=set)


class RevisionMove(NamedTuple):
    revision: _StoredMessage
    to: DocumentKey


class Regrouping:
    """The documents that some new imports belong to, and the stored revisions that must move."""

    def __init__(self, batch: Iterable[Checked] = (), mrids: Collection[str] = ()) -> None:
        """Look at the mRIDs of the batch, and at any further `mrids`. This only reads."""
        self.moves: list[RevisionMove] = []
        self._groups: defaultdict[_Mrid, _MessageGroup] = defaultdict(_MessageGroup)
        self._document_of: dict[tuple[_Mrid, EventMessage], DocumentKey] = {}
        self._merged_ids: set[str] = set()

        for checked in batch:
            if checked.notice and checked.source.tell_apart:
                group = self._groups[_mrid_of(checked)]
                group.new.add(_message_of(checked.notice))
                if checked.version in READERS:
                    group.senders.add(checked.notice.sender)

        all_mrids = {key.mrid for key in self._groups}.union(mrids)
        if all_mrids:
            self._load_stored(all_mrids)
        for key, group in self._groups.items():
            if group.senders:
                self._assign_documents(key, group)

    def key_of(self, checked: Checked) -> DocumentKey:
        """Return the key of the document that a notice of the batch belongs to."""
        notice = checked.notice
        assert notice is not None
        usual = DocumentKey(notice.kind, notice.sender, notice.mrid)
        if not self._document_of:  # Most batches have nothing to tell apart.
            return usual
        return self._document_of.get((_mrid_of(checked), _message_of(notice)), usual)

    def _load_stored(self, mrids: set[str]) -> None:
        """Add the stored messages to the groups, for the mRIDs that may have several events."""
        imports = Revision.objects.filter(mode=Mode.IMPORT)
        under_mrids = imports.filter(document__mrid_key__among=map(Document.key_of, mrids))
        in_own_format = under_mrids.filter(version__in=READERS)
        wanted = set()
        for key, group in self._groups.items():
            if group.senders:
                wanted.add(key.mrid)
        wanted.update(in_own_format.values_list("document__mrid", flat=True))
        if not wanted:
            return
        mrid_keys = [Document.key_of(mrid) for mrid in wanted]

        rows_by_revision = defaultdict(list)
        revisions = imports.filter(document__mrid_key__among=mrid_keys)
        for values in revisions.values_list(*_SeriesRow._fields):
            row = _SeriesRow._make(values)
            rows_by_revision[row.id].append(row)

        for revision_id in sorted(rows_by_revision):
            rows = rows_by_revision[revision_id]
            source = source_of(rows[0].version, upload=False)
            if source.tell_apart:
                stored = _stored_message_of(rows)
                group = self._groups[_Mrid(source.name, rows[0].kind, stored.document.mrid)]
                group.stored.append(stored)
                if rows[0].version in READERS:
                    group.senders.add(stored.message.sender)

        merged = Document.objects.filter(mrid_key__among=mrid_keys).exclude(merged_into=None)
        self._merged_ids = set(merged.values_list("id", flat=True))

    def _assign_documents(self, key: _Mrid, group: _MessageGroup) -> None:
        """Give each event of a group a document, and note the stored revisions that must move."""
        tell_apart = SOURCES[key.source].tell_apart
        assert tell_apart is not None
        revisions = []
        for stored in group.stored:
            if stored.message.sender in group.senders:
                revisions.append(stored)
        messages = set()
        for message in group.new:
            if message.sender in group.senders:
                messages.add(message)
        messages.update(revision.message for revision in revisions)

        events = tell_apart(messages)
        event_index_of = {}
        for index, event in enumerate(events):
            for message in event:
                event_index_of[message] = index

        # Ids are public, so they change as little as possible. In order of arrival, each stored
        # revision gives its document to its event, if both are still free.
        documents: dict[int, DocumentKey] = {}  # These are by the event's index.
        for revision in revisions:
            index = event_index_of[revision.message]
            document = revision.document
            fits = document.kind == key.kind and document.sender == events[index][0].sender
            if fits and index not in documents and document not in documents.values():
                documents[index] = document

        in_use = {revision.document for revision in revisions}
        for index, event in enumerate(events):
            if index not in documents:
                documents[index] = self._unused_key(key, event, in_use)
                in_use.add(documents[index])
            for message in event:
                self._document_of[key, message] = documents[index]

        for revision in revisions:
            document = documents[event_index_of[revision.message]]
            if document != revision.document:
                self.moves.append(RevisionMove(revision, document))

    def _unused_key(self, key: _Mrid, event: Event, in_use: set[DocumentKey]) -> DocumentKey:
        document = DocumentKey(key.kind, event[0].sender, key.mrid)
        while document in in_use or document.id in self._merged_ids:
            document = document._replace(reuse=document.reuse + 1)
        return document

    def move(self) -> dict[str, str]:
        """Move the stored revisions. Return the kind of each document that this changes, by id."""
        if not self.moves:
            return {}
        changed: dict[str, str] = {}
        went_to: dict[str, str] = {}  # This says where each document's first moved revision went.
        for stored, new in self.moves:
            _move_revision(stored, new)
            old = stored.document
            changed[old.id] = old.kind
            changed[new.id] = new.kind
            went_to.setdefault(old.id, new.id)

        emptied = Document.objects.filter(id__among=went_to, revisions=None)
        for id in list(emptied.values_list("id", flat=True)):
            # Ids that led to the emptied document lead straight on, so that there are no chains.
            leading_there = Document.objects.filter(Q(id=id) | Q(merged_into=id))
            leading_there.update(merged_into=went_to[id])
        return changed


def _move_revision(stored: _StoredMessage, new: DocumentKey) -> None:
    revision = Revision.objects.only("filed_under", "version").get(id=stored.revision_id)
    _ensure_document(new, source_of(revision.version, upload=False).name)
    old_feed = Document.objects.filter(id=stored.document.id).values_list("feed", flat=True).get()
    Document.objects.filter(id=new.id, feed=None).update(feed=old_feed)
    first_document_id = revision.filed_under or stored.document.id
    sender = stored.message.sender
    Revision.objects.filter(id=stored.revision_id).update(
        document=new.id,
        filed_under=None if first_document_id == new.id else first_document_id,
        sent_by=None if sender == new.sender else sender,
    )


def _ensure_document(key: DocumentKey, source: str) -> None:
    records.ensure(Party, [key.sender])
    values = {
        "kind": key.kind,
        "sender_id": key.sender,
        "mrid": key.mrid,
        "mrid_key": Document.key_of(key.mrid),
        "reuse": key.reuse,
        "mode": Mode.IMPORT,
        "source": source,
    }
    Document.objects.get_or_create(id=key.id, defaults=values)


def _mrid_of(checked: Checked) -> _Mrid:
    assert checked.notice is not None
    return _Mrid(checked.source.name, checked.notice.kind, checked.notice.mrid)


# A `Message` is made from a new notice, or from a stored revision's rows. Both must give the same.


def _only_code(codes: Iterable[str | None]) -> str:
    """Return the one code that all the series name, or ""."""
    distinct = set(codes)
    if len(distinct) != 1:
        return ""
    return distinct.pop() or ""


def _subject(type: str, plant: str | None, unit: str | None, asset: str | None) -> str | None:
    """Return the code of the plant, unit or consumption unit that a series is on."""
    if type == PRODUCTION:
        return plant
    if type == CONSUMPTION:
        return asset
    return unit


def _message_of(notice: Notice) -> EventMessage:
    codes = []
    for series in notice.series:
        if not series.assets:
            codes.append(_subject(notice.type, series.plant, series.unit, None))
        for asset in series.assets:
            codes.append(_subject(notice.type, series.plant, series.unit, asset.resource))
    return EventMessage(
        published_at=notice.announced_at or notice.created_at,
        number=notice.number,
        created_at=notice.created_at,
        sender=notice.sender,
        type=notice.type,
        status=notice.status,
        start_at=notice.start_at,
        end_at=notice.end_at or FOREVER,
        local_code=_only_code(series.local_code for series in notice.series),
        code=_only_code(codes),
    )


class _SeriesRow(NamedTuple):
    """A revision joined to its document, and to one series and asset. The names are lookups."""

    id: int
    kind: str
    version: str
    number: int
    type: str
    status: str
    sent_by: str | None
    announced_at: datetime | None
    created_at: datetime
    start_at: datetime
    end_at: datetime | None
    document__kind: str
    document__sender: str
    document__mrid: str
    document__reuse: int
    series__plant: str | None
    series__unit: str | None
    series__local_code: str | None
    series__assets__resource: str | None


def _stored_message_of(rows: list[_SeriesRow]) -> _StoredMessage:
    """Return a stored revision as a message, given all its rows."""
    codes = []
    for row in rows:
        codes.append(
            _subject(row.type, row.series__plant, row.series__unit, row.series__assets__resource)
        )

    first = rows[0]
    document = DocumentKey(
        first.document__kind, first.document__sender, first.document__mrid, first.document__reuse
    )
    message = EventMessage(
        published_at=first.announced_at or first.created_at,
        number=first.number,
        created_at=first.created_at,
        sender=first.sent_by or document.sender,
        type=first.type,
        status=first.status,
        start_at=first.start_at,
        end_at=first.end_at or FOREVER,
        local_code=_only_code(row.series__local_code for row in rows),
        code=_only_code(codes),
    )
    return _StoredMessage(first.id, document, message)
