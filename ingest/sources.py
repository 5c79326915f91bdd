"""The reading of files, ZIPs and folders as named bytes. Nothing is ever unpacked to disk."""

import io
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

from documents.formats.findings import Effect, Finding, Rule
from documents.formats.parsing import MAX_DOCUMENT_BYTES
from ingest.files.archives import ZIP_MARKS, Archive, Damaged, Member
from ingest.files.sheets import is_table

T = TypeVar("T", bound=tuple[Any, ...])

UNOPENED = Rule("file-unreadable", "A94", Effect.REFUSE, "A file, folder or ZIP cannot be opened")

ENDINGS = (".xml", ".zip")
TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
MAX_ZIP_DEPTH = 3
MAX_ZIP_MEMBERS = 5_000_000
UNPACKED_RATIO, UNPACKED_EXTRA = 200, 200 * 1024 * 1024
# Names are sorted in runs of this many, so that memory does not grow with a folder or a ZIP.
SORTED_TOGETHER = 20_000


class Source(NamedTuple):
    """A file's name and bytes, or the fault that kept it from being read."""

    name: str
    data: bytes = b""
    fault: Finding | None = None
    table: bool = False  # The file is a resource table, and not XML.


Skip = Callable[[str], None]


class _Exceeded(Exception):
    pass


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


def gather(paths: Iterable[Path], skip: Skip = lambda name: None) -> Iterator[Source]:
    """Yield every document and table under the paths, in order of name.

    A file that is named is always read. One that is found in a folder or ZIP is read if it has a
    known ending or starts like a market document; `skip` is told of the others.
    """
    for path in paths:
        if path.is_dir():
            yield from _folder(os.fspath(path), skip, set())
        else:
            yield from _file(os.fspath(path), skip, named=True)


def opened(name: str, file: IO[bytes], skip: Skip) -> Iterator[Source]:
    """Yield the documents and tables in one open file, as `gather` does for a path."""
    return _stream(name, file, skip, named=True)


def _fault(name: str, message: str) -> Source:
    return Source(printable(name), fault=Finding(UNOPENED, 1, "", message))


def printable(name: str) -> str:
    """Return a file name that a terminal and a database can take."""
    return name if name.isprintable() else "".join(c if c.isprintable() else "?" for c in name)


def _is_clutter(name: str) -> bool:
    """Return whether version control, macOS or an office program left this beside real files."""
    return name.startswith(("._", "~$")) or name in ("__MACOSX", ".git", ".DS_Store")


def _folder(folder: str, skip: Skip, visited: set[str]) -> Iterator[Source]:
    if (real := os.path.realpath(folder)) in visited:
        return
    visited.add(real)
    try:
        with os.scandir(folder) as entries:
            for name, is_folder in _in_order((e.name, e.is_dir()) for e in entries):
                path = f"{folder}{os.sep}{name}"
                if not _is_clutter(name):
                    yield from (
                        _folder(path, skip, visited)
                        if is_folder
                        else _file(path, skip, named=False)
                    )
    except OSError as error:
        yield _fault(folder, f"The folder cannot be read: {error.strerror}.")


def _in_order(entries: Iterator[T]) -> Iterator[T]:
    while run := sorted(islice(entries, SORTED_TOGETHER)):
        yield from run


def _file(path: str, skip: Skip, *, named: bool) -> Iterator[Source]:
    try:
        with open(path, "rb") as file:  # noqa: PTH123 (a Path for each of a million files is slow)
            yield from _stream(path, file, skip, named=named)
    except OSError as error:
        yield _fault(path, f"The file cannot be read: {error.strerror}.")


def _stream(
    name: str, file: IO[bytes], skip: Skip, *, named: bool, within: _Allowance | None = None
) -> Iterator[Source]:
    head = file.read(16384)
    if name.lower().endswith(TABLE_ENDINGS) and b"_MarketDocument" not in head[:2000]:
        data = head + file.read(MAX_DOCUMENT_BYTES + 1 - len(head))
        if named or is_table(data):
            yield Source(printable(name), data, table=True)
        else:
            skip(printable(name))
    elif not (named or name.lower().endswith(ENDINGS) or b"_MarketDocument" in head[:2000]):
        skip(printable(name))
    elif not head.startswith(ZIP_MARKS):
        # One byte past the limit is enough for the parser to refuse it.
        rest = file.read(MAX_DOCUMENT_BYTES + 1 - len(head)) if len(head) == 16384 else b""
        yield Source(printable(name), head + rest)
    elif within and within.depth == MAX_ZIP_DEPTH:
        yield _fault(name, f"ZIPs are nested over {MAX_ZIP_DEPTH} deep. Unpack this one first.")
    elif not within and file.seekable():
        yield from _archive(name, file, skip, None)
    elif len(data := head + file.read(MAX_DOCUMENT_BYTES)) > MAX_DOCUMENT_BYTES:
        yield _fault(name, "This ZIP is inside another, and over 50 MiB. Unpack the outer one.")
    else:
        yield from _archive(name, io.BytesIO(data), skip, within)


def _archive(name: str, file: IO[bytes], skip: Skip, outer: _Allowance | None) -> Iterator[Source]:
    try:
        archive = Archive(file)
        allowance = outer or _Allowance(UNPACKED_RATIO * archive.size + UNPACKED_EXTRA)
        if archive.count > allowance.members:
            raise _Exceeded(f"has over {MAX_ZIP_MEMBERS:,} members")
        allowance.depth += 1
        try:
            for member in _in_order(archive.members()):
                yield from _member(f"{name}/{member.name}", archive, member, skip, allowance)
        finally:
            allowance.depth -= 1
    except Damaged:
        yield _fault(name, "The ZIP is damaged or cut short. Download it again.")
    except _Exceeded as limit:
        if outer:
            raise
        yield _fault(name, f"The ZIP {limit}, so the rest of it is not read. Unpack or split it.")


def _member(
    name: str, archive: Archive, member: Member, skip: Skip, allowance: _Allowance
) -> Iterator[Source]:
    allowance.spend(members=1)
    if member.name.endswith("/") or any(map(_is_clutter, member.name.split("/"))):
        return
    if member.encrypted:
        yield _fault(name, "This member needs a password. Unpack the ZIP first.")
        return
    try:
        data = archive.content(member, MAX_DOCUMENT_BYTES + 1)
    except Damaged as error:
        allowance.spend(size=error.unpacked)
        yield _fault(name, f"This member cannot be unpacked: {error}. Download the ZIP again.")
        return
    allowance.spend(size=len(data))
    yield from _stream(name, io.BytesIO(data), skip, named=False, within=allowance)
