"""Every match of a selection, as one file."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import msgspec
from django.conf import settings

from documents.formats.writer import CannotWrite
from documents.models import Step
from documents.queries.areas import Atlas
from documents.queries.chunks import in_chunks
from documents.queries.downloads import download
from documents.queries.published import CONTESTED, Published
from documents.queries.selection import Selection, select
from portal.exports import files
from portal.exports.in_period import with_in_period
from portal.kinds import PUBLIC, columns

JSON = msgspec.json.Encoder(decimal_format="number", enc_hook=str)


class FileType(NamedTuple):
    media_type: str
    ending: str


FORMATS = {
    "xml": FileType("application/zip", "zip"),
    "csv": FileType("text/csv; charset=utf-8", "csv"),
    "xlsx": FileType("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", "xlsx"),
    "jsonl": FileType("application/x-ndjson", "jsonl"),
}


def export(
    selection: Selection,
    format: str,
    *,
    every_revision: bool = False,
    version: str | None = None,
    order: Sequence[str] = ("document",),
    notes: Sequence[str] = (),
) -> Iterator[bytes]:
    """Return every match as a stream of bytes in this format. Only a workbook has the `notes`.

    TooManyRows is raised by this call, before any byte is given.
    """
    atlas, kind = Atlas(), PUBLIC[selection.kind]
    matches = chain.from_iterable(in_chunks(selection, every_revision=every_revision, order=order))
    if format == "xml":
        return files.in_blocks(files.as_zip(_members(matches, version)))
    if format == "jsonl":
        lines = (JSON.encode(kind.present(published, atlas)) + b"\n" for published in matches)
        return files.in_blocks(lines)
    table = with_in_period(kind.columns, selection)
    header = list(table)
    rows = chain.from_iterable(columns.rows(match, table, atlas) for match in matches)
    if format == "csv":
        return files.as_csv(header, rows)
    # Counting is quick, and writing a million rows only to refuse them is not.
    if _overfills_a_sheet(selection, every_revision):
        raise files.TooManyRows
    return files.as_xlsx(header, rows, notes)


def _overfills_a_sheet(selection: Selection, every_revision: bool) -> bool:
    """Say whether the matches have more steps than a sheet has rows below its header."""
    matches = select(selection)
    if every_revision and not selection.as_of:
        steps = Step.objects.filter(series__revision__document__in=matches.values("document"))
    else:
        steps = Step.objects.filter(series__revision__in=matches)
    return steps[files.SHEET_ROWS - 1 :].exists()


def _members(matches: Iterator[Published], version: str | None) -> Iterator[tuple[str, bytes]]:
    for published in matches:
        name = f"{published.id}-r{published.notice.number}"
        if CONTESTED.id in published.flags:  # Another revision has the same number.
            name += f"-{published.sequence}"
        try:
            yield f"{name}.xml", download(published, settings.PORTAL_EIC, version)
        except CannotWrite:
            yield _fallback(name, published)


def _fallback(name: str, published: Published) -> tuple[str, bytes]:
    """Return a ZIP member for a notice that the requested version cannot hold.

    It is the XML in another version, or else a text that says why not, so that no notice goes
    missing.
    """
    try:
        return f"{name}.xml", download(published, settings.PORTAL_EIC)
    except CannotWrite as error:
        return f"{name}.txt", f"{error}\n".encode()
