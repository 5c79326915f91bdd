"""Joining the newly imported part of a revision to the part that is already stored.

Some sources spread one revision over several files, which may be imported on different days. The
reader of such a source has a function `join`, which makes one piece of the old and new bytes.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from documents.formats.notice import Notice
from documents.formats.sources import reader_of
from documents.models import Document, Receipt, Revision
from ingest.checking import Checked, check


class _PieceKey(NamedTuple):
    """The values that the pieces of one revision have in common."""

    version: str
    mrid: str
    number: int
    status: str
    resource: str | None


def joined_to_stored(batch: Sequence[Checked]) -> list[Checked]:
    """Return the batch, with each such piece holding all that is known of its revision.

    Use it inside `writing()`.
    """
    index_of: dict[_PieceKey, int] = {}
    for index, checked in enumerate(batch):
        reader = reader_of(checked.version)
        if reader and reader.join and checked.notice:
            index_of[_key_of(checked.notice, checked.version)] = index

    joined = list(batch)
    for key, stored_bytes in _latest_pieces(set(index_of)).items():
        index = index_of[key]
        piece = batch[index]
        reader = reader_of(piece.version)
        assert reader and reader.join
        whole = reader.join(stored_bytes, piece.data)
        if whole != piece.data:
            checked = check(piece.name, whole, version=piece.version)
            # Its lines are not the file's any more, so a fault is put at the first.
            joined[index] = replace(checked, places=piece.places[:1]).ready()
    return joined


def _key_of(notice: Notice, version: str) -> _PieceKey:
    resource = None
    if notice.series:
        resource = notice.series[0].unit or notice.series[0].plant
    return _PieceKey(version, notice.mrid, notice.number, notice.status, resource)


def _latest_pieces(keys: set[_PieceKey]) -> dict[_PieceKey, bytes]:
    """Return the bytes of the last revision that was stored under each key."""
    if not keys:
        return {}
    revisions = Revision.objects.filter(
        document__mrid_key__among={Document.key_of(key.mrid) for key in keys},
        version__in={key.version for key in keys},
    )
    columns = ("version", "document__mrid", "number", "status", "series__unit", "series__plant")
    rows = revisions.order_by("id").values_list("receipt", *columns)
    receipt_ids = {}
    for receipt_id, version, mrid, number, status, unit, plant in rows:
        key = _PieceKey(version, mrid, number, status, unit or plant)
        if key in keys:
            receipt_ids[key] = receipt_id

    receipts = Receipt.objects.filter(id__among=receipt_ids.values())
    receipts_by_id = {receipt.id: receipt for receipt in receipts}
    pieces = {}
    for key, receipt_id in receipt_ids.items():
        pieces[key] = receipts_by_id[receipt_id].content
    return pieces
