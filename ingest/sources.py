"""Files, ZIPs and folders to named bytes. Nothing is ever unpacked to disk."""

import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from documents.formats.findings import Effect, Finding, Rule
from documents.formats.parsing import MAX_DOCUMENT_BYTES
from ingest.tables.sheets import is_table

UNOPENED = Rule("file-unreadable", "A94", Effect.REFUSE, "A file, folder or ZIP cannot be opened")

ENDINGS = (".xml", ".zip")
TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
MAX_ZIP_DEPTH = 3
_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_ZIP_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError),
    *(OSError, EOFError, RuntimeError, ValueError),
)


class Source(NamedTuple):
    name: str
    data: bytes = b""
    fault: Finding | None = None
    table: bool = False  # A resource table, and not XML.


Skip = Callable[[str], None]


def gather(paths: Iterable[Path], skip: Skip = lambda name: None) -> Iterator[Source]:
    """Every document under the paths, in order of name.

    A file that is named is always read. One that is found in a folder or ZIP is read if it has a
    known ending or starts like a market document; `skip` is told of the others.
    """
    for path in paths:
        if path.is_dir():
            yield from _folder(os.fspath(path), skip, set())
        else:
            yield from _file(os.fspath(path), skip, named=True)


def opened(name: str, file: IO[bytes], skip: Skip) -> Iterator[Source]:
    """The same for one file that is open."""
    return _stream(name, file, skip, named=True, depth=0)


def _fault(name: str, message: str) -> Source:
    return Source(printable(name), fault=Finding(UNOPENED, 1, "", message))


def printable(name: str) -> str:
    """A file name that a terminal and a database can take."""
    return name if name.isprintable() else "".join(c if c.isprintable() else "?" for c in name)


def _is_clutter(name: str) -> bool:
    """What version control, macOS and office programs leave beside real files."""
    return name.startswith(("._", "~$")) or name in ("__MACOSX", ".git", ".DS_Store")


def _folder(folder: str, skip: Skip, visited: set[str]) -> Iterator[Source]:
    if (real := os.path.realpath(folder)) in visited:
        return
    visited.add(real)
    try:
        with os.scandir(folder) as entries:
            names = sorted(e.name + ("/" if e.is_dir() else "") for e in entries)
    except OSError as error:
        yield _fault(folder, f"The folder cannot be read: {error.strerror}.")
        return
    for name in names:
        path = f"{folder}{os.sep}{name.removesuffix('/')}"
        if _is_clutter(name.removesuffix("/")):
            continue
        if name.endswith("/"):
            yield from _folder(path, skip, visited)
        else:
            yield from _file(path, skip, named=False)


def _file(path: str, skip: Skip, *, named: bool) -> Iterator[Source]:
    try:
        with open(path, "rb") as file:  # noqa: PTH123 (a Path for each of a million files is slow)
            yield from _stream(path, file, skip, named=named, depth=0)
    except OSError as error:
        yield _fault(path, f"The file cannot be read: {error.strerror}.")


def _stream(name: str, file: IO[bytes], skip: Skip, *, named: bool, depth: int) -> Iterator[Source]:
    head = file.read(16384)
    if name.lower().endswith(TABLE_ENDINGS) and b"_MarketDocument" not in head[:2000]:
        data = head + file.read(MAX_DOCUMENT_BYTES + 1 - len(head))
        if named or is_table(data):
            yield Source(printable(name), data, table=True)
        else:
            skip(printable(name))
    elif not (named or name.lower().endswith(ENDINGS) or b"_MarketDocument" in head[:2000]):
        skip(printable(name))
    elif not head.startswith(_ZIP_MARKS):
        # One byte past the limit is enough for the parser to refuse it.
        rest = file.read(MAX_DOCUMENT_BYTES + 1 - len(head)) if len(head) == 16384 else b""
        yield Source(printable(name), head + rest)
    elif depth == MAX_ZIP_DEPTH:
        yield _fault(name, f"ZIPs are nested over {MAX_ZIP_DEPTH} deep. Unpack this one first.")
    elif depth == 0 and file.seekable():
        yield from _archive(name, file, skip, depth + 1)
    elif len(data := head + file.read(MAX_DOCUMENT_BYTES)) > MAX_DOCUMENT_BYTES:
        yield _fault(name, "This ZIP is inside another, and over 50 MiB. Unpack the outer one.")
    else:
        yield from _archive(name, io.BytesIO(data), skip, depth + 1)


def _archive(name: str, file: IO[bytes], skip: Skip, depth: int) -> Iterator[Source]:
    try:
        archive = zipfile.ZipFile(file)
    except _ZIP_ERRORS:
        yield _fault(name, "The ZIP is damaged or cut short. Download it again.")
        return
    for member in sorted(archive.infolist(), key=lambda member: member.filename):
        if member.filename.endswith("/") or any(
            map(_is_clutter, PurePosixPath(member.filename).parts)
        ):
            continue
        inner = f"{name}/{member.filename}"
        if member.flag_bits & 1:
            yield _fault(inner, "This member needs a password. Unpack the ZIP first.")
            continue
        try:
            with archive.open(member) as stream:
                yield from _stream(inner, stream, skip, named=False, depth=depth)
        except _ZIP_ERRORS as error:
            yield _fault(inner, f"This member cannot be unpacked: {error}. Download the ZIP again.")
