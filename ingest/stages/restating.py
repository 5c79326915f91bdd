"""Bulk tables restate revisions that may be stored already, as XML or from other months' rows."""

from collections.abc import Sequence
from dataclasses import replace

from documents.formats.notice import Notice
from documents.formats.sources import RESTATING
from documents.models import Document, Revision
from ingest.checking import Checked, check
from ingest.stages.completion import RegisterExtract


def with_nominal_powers(notice: Notice, register: RegisterExtract) -> Notice:
    """Return a notice with the register's power for each unit or plant that it gives none for."""
    series = (
        replace(one, nominal_mw=known.at(one.start_at).nominal_mw)
        if one.nominal_mw is None and (known := register.get(one.unit or one.plant))
        else one
        for one in notice.series
    )
    return replace(notice, series=tuple(series))


def completed(batch: Sequence[Checked]) -> list[Checked]:
    """Return the batch with each piece of a table joined to the stored rows of its version.

    Such a piece also takes missing nominal powers from the register, and `news` says whether it
    adds anything. Use it inside `writing()`.
    """
    pieces = {
        (Document.id_for(n.kind, n.sender, n.mrid), n.number, n.status): index
        for index, one in enumerate(batch)
        if one.version in RESTATING and (n := one.notice)
    }
    if not pieces:
        return list(batch)
    found = list(batch)
    register = RegisterExtract(one.notice for one in batch if one.notice)
    rows = Revision.objects.filter(
        document__among={key[0] for key in pieces}, version__in=RESTATING
    )
    columns = ("document", "number", "status", "id")
    latest = {
        row[:3]: row[3] for row in rows.order_by("id").values_list(*columns) if row[:3] in pieces
    }
    twins = Revision.objects.filter(id__among=latest.values()).select_related("receipt")
    stored = {(one.document_id, one.number, one.status): one for one in twins}
    for key, index in pieces.items():
        piece, twin = found[index], stored.get(key)
        if twin and piece.data not in (kept := twin.receipt.content):
            piece = replace(check(piece.name, kept + piece.data), places=piece.places[:1]).ready()
        elif twin and piece.data != kept:
            piece = check(piece.name, kept).ready()
        if piece.notice:
            piece.notice = with_nominal_powers(piece.notice, register)
            rated = twin and twin.peak_mw is None and piece.notice.peak_mw() is not None
            piece.news = not twin or bool(rated) or twin.fingerprint != piece.fingerprint()
        found[index] = piece
    return found
