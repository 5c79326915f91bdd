"""Rows and documents as streams of bytes."""

import csv
import io
import re
import struct
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import chain, islice
from typing import IO, Any

from isal import isal_zlib

from documents.formats.values import plain

SHEET_ROWS = 1_048_576
_BLOCK = 1 << 16
_FULL = 0xFFFFFFFF
# What a spreadsheet would run. A dash and then only a word, as in many real mRIDs, calls nothing.
_FORMULA = re.compile(r"\s*[=@+]|[\t\r]|\s*-(?![\w-]*\Z)")


class TooManyRows(Exception):
    def __init__(self) -> None:
        super().__init__(
            f"A sheet holds {SHEET_ROWS:,} rows, and this has more. Narrow it, or take CSV."
        )


def _text(value: object) -> str:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, Decimal):
        return plain(value)
    return "" if value is None else str(value).lower()


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[bytes]:
    lines = chain([header], rows)
    while block := list(islice(lines, 500)):
        buffer = io.StringIO()
        csv.writer(buffer).writerows([map(_text, row) for row in block])
        yield buffer.getvalue().encode()


def as_xlsx(
    header: Sequence[str], rows: Iterable[Sequence[Any]], notes: Sequence[str] = ()
) -> Iterator[bytes]:
    """Builds the workbook on disk before it returns, so that TooManyRows comes before any byte."""
    from openpyxl import Workbook  # Slow to import, and rarely needed.
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("Times in UTC")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if isinstance(value, datetime):
            return value.replace(tzinfo=None)
        if isinstance(value, str) and value.startswith(("=", "#")):
            text = WriteOnlyCell(sheet, value)
            text.data_type = "s"
            return text
        return value

    lines = chain([header], rows)
    for row in islice(lines, SHEET_ROWS):
        sheet.append([cell(value) for value in row])
    if notes:  # On a sheet of their own, so that a program finds the table as ever.
        warnings = book.create_sheet("Warnings")
        warnings.sheet_properties.tabColor = "FFC53D"
        for note in notes:
            warnings.append([note])
    file = tempfile.TemporaryFile()  # noqa: SIM115 (it is closed once it has been read)
    book.save(file)
    if next(lines, None):
        file.close()
        raise TooManyRows
    return _blocks(file)


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while block := file.read(_BLOCK):
            yield block


def as_zip(members: Iterable[tuple[str, bytes]]) -> Iterator[bytes]:
    """A ZIP of any number of small files, in flat memory.

    `zipfile` keeps every member's entry until the end, so this writes the format itself and keeps
    the directory on disk.
    """
    offset = count = 0
    with tempfile.SpooledTemporaryFile(max_size=1 << 22) as directory:
        for name, content in members:
            path, packed = name.encode(), isal_zlib.compress(content, 2, wbits=-15)
            # Version 4.5, UTF-8 names, deflated, dated 1980.
            shared = struct.pack(
                "<5H3LH",
                45,
                0x800,
                8,
                0,
                33,
                isal_zlib.crc32(content),
                len(packed),
                len(content),
                len(path),
            )
            far = struct.pack("<2HQ", 1, 8, offset) if offset >= _FULL else b""
            place = struct.pack("<4H2L", len(far), 0, 0, 0, 0, min(offset, _FULL))
            directory.write(b"PK\1\2" + struct.pack("<H", 45) + shared + place + path + far)
            member = b"PK\3\4" + shared + b"\0\0" + path + packed
            offset, count = offset + len(member), count + 1
            yield member
        size = directory.tell()
        yield from _blocks(directory)
    if count >= 0xFFFF or offset + size >= _FULL:
        yield b"PK\6\6" + struct.pack("<Q2H2L4Q", 44, 45, 45, 0, 0, count, count, size, offset)
        yield b"PK\6\7" + struct.pack("<LQL", 0, offset + size, 1)
    few = min(count, 0xFFFF)
    yield b"PK\5\6" + struct.pack("<4H2LH", 0, 0, few, few, min(size, _FULL), min(offset, _FULL), 0)


def in_blocks(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Join small pieces, each of which would cost a server a write."""
    block = bytearray()
    for piece in pieces:
        block += piece
        if len(block) >= _BLOCK:
            yield bytes(block)
            block.clear()
    yield bytes(block)
