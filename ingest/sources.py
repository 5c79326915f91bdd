"""The reading of files, ZIPs and folders as named bytes. Nothing is ever unpacked to disk.

This comes before the pipeline. `gather` walks the paths of an import, and `opened` one uploaded
file. Both yield a `Source` for each document or table, or for what kept a file from being read.

A `Source` is thus a file. A `DataSource` is a publisher such as Elexon, whose files may hold many
revisions or only part of one. They are cut, or put together, into *pieces* of one revision each.
"""

import io
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

from documents.formats.findings import Effect, Finding, Rule, Unreadable
from documents.formats.parsing import MAX_DOCUMENT_BYTES
from documents.formats.recognise import NO_DATA, UNKNOWN_KIND
from documents.formats.sources import SOURCES, format_owning, unread
from documents.formats.sources.declaration import DataSource, FeedCredit, Reader, UnitList
from documents.formats.sources.gathering import GatheredPiece, Gatherer, Progress
from ingest.archives import ZIP_MARKS, Archive, Chunks, Damaged, ZipMember
from ingest.tables.files.sheets import is_table

T = TypeVar("T", bound=tuple[Any, ...])

UNOPENED = Rule("file-unreadable", "A94", Effect.REFUSE, "A file, folder or ZIP cannot be opened")

ENDINGS = (".xml", ".zip")
TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
MAX_MESSAGES_BYTES = 256 * 1024 * 1024
MAX_ZIP_DEPTH = 3
MAX_ZIP_MEMBERS = 5_000_000
UNPACKED_RATIO, UNPACKED_EXTRA = 200, 200 * 1024 * 1024
# Names are sorted in runs of this many, so that memory does not grow with a folder or a ZIP.
SORTED_TOGETHER = 20_000
_HEAD_BYTES = 16384  # This much of a file is read to tell what it is.


class Source(NamedTuple):
    """A file's name and bytes, or the fault that kept it from being read."""

    name: str
    data: bytes = b""
    fault: Finding | None = None
    table: bool = False  # The file is a resource table, and not XML.
    places: tuple[tuple[str, int], ...] = ()  # A piece that was gathered has its lines' origins.
    version: str = ""  # This names the source's format that it is in, if that is known already.
    mirrored: bool = False  # A mirror has fetched it.
    credit: FeedCredit | None = None  # This is for a source that has a credit for each feed.


Skip = Callable[[str], None]
Note = Callable[[str, str], None]  # It is told a file's name, and what in that file is not read.


class _Exceeded(Exception):
    """A ZIP has used up its `_Allowance`. The message ends a sentence that begins "The ZIP"."""


@dataclass
class _Allowance:
    """What a ZIP, with those inside it, may still unpack."""

    size: int
    members: int = MAX_ZIP_MEMBERS
    depth: int = 0

    def spend(self, *, size: int = 0, members: int = 0) -> None:
        self.size -= size
        self.members -= members
        if self.size < 0:
            raise _Exceeded(f"unpacks to over {UNPACKED_RATIO} times its size")
        if self.members < 0:
            raise _Exceeded(f"has over {MAX_ZIP_MEMBERS:,} members")


class _Import(NamedTuple):
    """What an import needs to read the sources' own formats."""

    gatherers: dict[str, Gatherer]  # These are by their reader's version.
    progress: Progress
    note: Note


class _Reading(NamedTuple):
    skip: Skip
    importing: _Import | None = None  # An upload has none.


def gather(
    paths: Iterable[Path],
    skip: Skip = lambda name: None,
    progress: Progress = lambda name, rows: None,
    note: Note = lambda name, text: None,
) -> Iterator[Source]:
    """Yield every document and table under the paths, in order of name.

    A file that is named is always read. One that is found in a folder or ZIP is read if it has a
    known ending or starts like a document of any source; `skip` is told of the others. Pieces that
    are gathered from several files come last.
    """
    with ExitStack() as stack:
        gatherers = {}
        for source in SOURCES.values():
            for reader in source.readers:
                if reader.gatherer:
                    gatherers[reader.version] = stack.enter_context(closing(reader.gatherer()))

        reading = _Reading(skip, _Import(gatherers, progress, note))
        for path in paths:
            if path.is_dir():
                yield from _folder(os.fspath(path), reading, set())
            else:
                yield from _file(os.fspath(path), reading, named=True)

        for version, gatherer in gatherers.items():
            for piece in gatherer.pieces():
                if isinstance(piece, GatheredPiece):
                    first_file = piece.places[0][0]
                    yield Source(first_file, piece.data, places=piece.places, version=version)
                else:
                    yield Source(piece.file, fault=piece.finding)


def opened(name: str, file: IO[bytes], skip: Skip) -> Iterator[Source]:
    """Yield the documents and tables in one open file, as `gather` does for a path."""
    return _stream(name, file, _Reading(skip), named=True)


def messages(name: str, data: bytes, source: DataSource) -> list[Source]:
    """Return the messages in a file of one of a source's own formats. Raises Unreadable."""
    owning = []
    for reader in source.readers:
        if reader.owns(data):
            owning.append(reader)
    return _pieces(name, data, (owning or source.readers)[0])


def _pieces(name: str, data: bytes, format: Reader | UnitList) -> list[Source]:
    if not (isinstance(format, Reader) and format.split):
        return [Source(name, data, version=format.version)]
    pieces = []
    for number, piece in format.split(data):
        pieces.append(Source(f"{name}[{number}]", piece, version=format.version))
    return pieces


def _empty(name: str) -> Source:
    return Source(printable(name), fault=Finding(NO_DATA, 1, "", "It holds no data."))


def _read_own_format(
    name: str, head: bytes, file: IO[bytes], importing: _Import
) -> list[Source] | None:
    """Read a file that is in some source's own format. Return None if it is not."""
    if head.startswith(ZIP_MARKS):
        return None
    name = printable(name)
    try:
        format = format_owning(head)
        if format:
            data = head + file.read(MAX_MESSAGES_BYTES)
            if len(data) > MAX_MESSAGES_BYTES:
                return [
                    _unopened(name, f"The file is over {MAX_MESSAGES_BYTES >> 20} MiB. Split it.")
                ]
            return _pieces(name, data, format) or [_empty(name)]
        for gatherer in importing.gatherers.values():
            if gatherer.owns(head):
                rest = iter(partial(file.read, 1 << 20), b"")
                whole = io.BufferedReader(Chunks(chain([head], rest)))
                added = gatherer.add(name, head, whole, importing.progress)
                for text in added.notes:
                    importing.note(name, text)
                return [] if added.rows else [_empty(name)]
    except Unreadable as error:
        return [Source(name, fault=error.finding)]
    refusal = unread.of_outages(name, head)
    return [_not_read(name, refusal)] if refusal else None


def _not_read(name: str, message: str) -> Source:
    return Source(printable(name), fault=Finding(UNKNOWN_KIND, 1, "", message))


def _unopened(name: str, message: str) -> Source:
    return Source(printable(name), fault=Finding(UNOPENED, 1, "", message))


def printable(name: str) -> str:
    """Return a file name that a terminal and a database can take."""
    if name.isprintable():
        return name
    characters = []
    for character in name:
        characters.append(character if character.isprintable() else "?")
    return "".join(characters)


def _is_clutter(name: str) -> bool:
    """Return whether version control, macOS or an office program left this beside real files."""
    return name.startswith(("._", "~$")) or name in ("__MACOSX", ".git", ".DS_Store")


def _folder(folder: str, reading: _Reading, visited: set[str]) -> Iterator[Source]:
    real_path = os.path.realpath(folder)
    if real_path in visited:  # Symbolic links can lead in a circle.
        return
    visited.add(real_path)
    try:
        with os.scandir(folder) as entries:
            for name, is_folder in _in_order((entry.name, entry.is_dir()) for entry in entries):
                if _is_clutter(name):
                    continue
                path = f"{folder}{os.sep}{name}"
                if is_folder:
                    yield from _folder(path, reading, visited)
                else:
                    yield from _file(path, reading, named=False)
    except OSError as error:
        yield _unopened(folder, f"The folder cannot be read: {error.strerror}.")


def _in_order(entries: Iterator[T]) -> Iterator[T]:
    while run := sorted(islice(entries, SORTED_TOGETHER)):
        yield from run


def _file(path: str, reading: _Reading, *, named: bool) -> Iterator[Source]:
    try:
        with open(path, "rb") as file:  # noqa: PTH123 (a Path for each of a million files is slow)
            yield from _stream(path, file, reading, named=named)
    except OSError as error:
        yield _unopened(path, f"The file cannot be read: {error.strerror}.")


def _stream(
    name: str, file: IO[bytes], reading: _Reading, *, named: bool, within: _Allowance | None = None
) -> Iterator[Source]:
    """Yield what an open file holds, going by its name and its first bytes.

    A file is `named` if the user gave its name, and did not just give a folder or ZIP that has it.
    `within` is the allowance of the ZIP that it lies in, if any.
    """
    head = file.read(_HEAD_BYTES)
    is_zip = head.startswith(ZIP_MARKS)
    if reading.importing:
        pieces = _read_own_format(name, head, file, reading.importing)
        if pieces is not None:
            yield from pieces
            return
        refusal = unread.of_other_data(head) if named and not is_zip else ""
        if refusal:
            yield _not_read(name, refusal)
            return

    # Files are read to one byte past the limit, which is enough for their readers to refuse them.
    bytes_left = MAX_DOCUMENT_BYTES + 1 - len(head)
    starts_like_a_document = b"_MarketDocument" in head[:2000]
    if name.lower().endswith(TABLE_ENDINGS) and not starts_like_a_document:
        data = head + file.read(bytes_left)
        if named or is_table(data):
            yield Source(printable(name), data, table=True)
        else:
            reading.skip(printable(name))
    elif not (named or name.lower().endswith(ENDINGS) or starts_like_a_document):
        reading.skip(printable(name))
    elif is_zip:
        yield from _zip(name, head, file, reading, within)
    else:
        rest = file.read(bytes_left) if len(head) == _HEAD_BYTES else b""
        yield Source(printable(name), head + rest)


def _zip(
    name: str, head: bytes, file: IO[bytes], reading: _Reading, within: _Allowance | None
) -> Iterator[Source]:
    if within and within.depth == MAX_ZIP_DEPTH:
        yield _unopened(name, f"ZIPs are nested over {MAX_ZIP_DEPTH} deep. Unpack this one first.")
        return
    if not within and file.seekable():
        yield from _archive(name, file, reading, None)
        return

    # A ZIP's directory is at its end, so one inside another, or from a pipe, is read into memory.
    data = head + file.read(MAX_DOCUMENT_BYTES)
    if len(data) > MAX_DOCUMENT_BYTES:
        yield _unopened(name, "This ZIP is inside another, and over 50 MiB. Unpack the outer one.")
    else:
        yield from _archive(name, io.BytesIO(data), reading, within)


def _archive(
    name: str, file: IO[bytes], reading: _Reading, outer: _Allowance | None
) -> Iterator[Source]:
    try:
        archive = Archive(file)
        allowance = outer or _Allowance(UNPACKED_RATIO * archive.size + UNPACKED_EXTRA)
        if archive.count > allowance.members:
            raise _Exceeded(f"has over {MAX_ZIP_MEMBERS:,} members")
        if not archive.count and reading.importing:
            yield _empty(name)
        allowance.depth += 1
        try:
            for member in _in_order(archive.members()):
                yield from _member(f"{name}/{member.name}", archive, member, reading, allowance)
        finally:
            allowance.depth -= 1
    except Damaged:
        yield _unopened(name, "The ZIP is damaged or cut short. Download it again.")
    except _Exceeded as limit:
        if outer:
            raise
        yield _unopened(
            name, f"The ZIP {limit}, so the rest of it is not read. Unpack or split it."
        )


def _paid_for(chunks: Iterable[bytes], allowance: _Allowance) -> Iterator[bytes]:
    for chunk in chunks:
        allowance.spend(size=len(chunk))
        yield chunk


def _member(
    name: str, archive: Archive, member: ZipMember, reading: _Reading, allowance: _Allowance
) -> Iterator[Source]:
    allowance.spend(members=1)
    if member.name.endswith("/") or any(map(_is_clutter, member.name.split("/"))):
        return
    if member.encrypted:
        yield _unopened(name, "This member needs a password. Unpack the ZIP first.")
        return
    try:
        data = archive.content(member, MAX_DOCUMENT_BYTES + 1)
        if len(data) > MAX_DOCUMENT_BYTES and reading.importing:
            # It is too large for a document, but a data source's own files may be larger.
            stream = io.BufferedReader(Chunks(_paid_for(archive.chunks(member), allowance)))
            pieces = _read_own_format(name, stream.read(_HEAD_BYTES), stream, reading.importing)
            if pieces is not None:
                yield from pieces
                return
    except Damaged as error:
        allowance.spend(size=error.unpacked)
        yield _unopened(name, f"This member cannot be unpacked: {error}. Download the ZIP again.")
        return
    allowance.spend(size=len(data))
    yield from _stream(name, io.BytesIO(data), reading, named=False, within=allowance)
