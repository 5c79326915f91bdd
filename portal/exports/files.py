"""Writers that turn rows into CSV or XLSX, and documents into a ZIP, as streams of bytes."""

import csv
import io
import re
import struct
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from itertools import chain, islice
from typing import IO, Any

from isal import isal_zlib

from documents.formats.findings import plural
from documents.formats.values import plain
from documents.models import Identity
from documents.queries import time_limit

SHEET_ROWS = 1_048_576
_CELL_LENGTH = 32_767
_TIME_FORMAT = "yyyy-mm-dd hh:mm:ss"
_DAY_ZERO = datetime(1899, 12, 30, tzinfo=UTC)  # A spreadsheet counts its days from here.
_BLOCK = 1 << 16
# This matches text that a spreadsheet would run as a formula. A dash followed only by a word, as in
# many real mRIDs, is harmless.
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
    text = lru_cache(20_000, typed=True)(_text)  # Sums repeat their times and figures.
    while block := list(islice(lines, 500)):
        buffer = io.StringIO()
        csv.writer(buffer).writerows([map(text, row) for row in block])
        yield buffer.getvalue().encode()


def as_xlsx(
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    notes: Sequence[str] = (),
    title: str = "Times in UTC",
) -> Iterator[bytes]:
    """Return the rows as a workbook. It is built on disk first, so TooManyRows is raised here."""
    from xlsxwriter import Workbook  # Slow to import, and rarely needed.

    # The library removes its own temporary files only when it gets to finish the workbook.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        file = tempfile.TemporaryFile()  # noqa: SIM115 (it is closed once it has been read)
        book = Workbook(file, {"constant_memory": True, "use_zip64": True, "tmpdir": folder})
        identity = Identity.current()
        book.set_properties({"author": identity.name, "comments": identity.terms})
        cut = _write_table(book, title, header, rows)
        if cut:
            notes = [*notes, f"{plural(cut, 'text')} had to be cut to fit a cell. CSV has it all."]
        if notes:  # Notes get their own sheet, so that programs find the table unchanged.
            warnings = book.add_worksheet("Warnings")
            warnings.set_tab_color("#FFC53D")
            for number, note in enumerate(notes):
                warnings.write_string(number, 0, note)
        book.close()
    return _blocks(file)


def _write_table(
    book: Any, title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]
) -> int:
    """Add the table's sheet, and return how many texts were too long for a cell."""
    sheet = book.add_worksheet(title)
    time_format = book.add_format({"num_format": _TIME_FORMAT})
    sheet.freeze_panes(1, 0)
    sheet.set_column(0, len(header) - 1, len(_TIME_FORMAT) + 3)
    cut = 0
    for number, row in enumerate(chain([header], rows)):
        time_limit.check()
        if number >= SHEET_ROWS:
            raise TooManyRows
        for column, value in enumerate(row):
            if isinstance(value, str):
                if len(value) > _CELL_LENGTH:
                    cut += 1
                sheet.write_string(number, column, value)
            elif isinstance(value, datetime):
                sheet.write_number(number, column, _day_number(value), time_format)
            elif isinstance(value, bool):
                sheet.write_boolean(number, column, value)
            elif value is not None:
                sheet.write_number(number, column, float(value))
    return cut


def _day_number(instant: datetime) -> float:
    """Return an instant as a spreadsheet's day number, which counts a 29 February 1900."""
    days = (instant - _DAY_ZERO) / timedelta(days=1)
    return days if days >= 61 else days - 1


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while block := file.read(_BLOCK):
            yield block


# A ZIP has its members one after the other, then a directory with an entry for each, and an end
# record. The layouts below are those of section 4.3 of the ZIP specification. A value that is too
# large for its field is written as the field's largest, and given in a "Zip64" record.
_LARGEST_16_BITS = 0xFFFF
_LARGEST_32_BITS = 0xFFFFFFFF
_ZIP_VERSION = 45  # Version 4.5, which brought Zip64.
_UTF8_NAMES = 0x800
_DEFLATED = 8
_FIRST_OF_JANUARY_1980 = 33  # With a fixed date, the same members give the same bytes.


def as_zip(members: Iterable[tuple[str, bytes]]) -> Iterator[bytes]:
    """Yield a ZIP of any number of small files, in constant memory.

    `zipfile` keeps every member's entry until the end, so this writes the format itself and keeps
    the directory on disk.
    """
    offset = count = 0
    with tempfile.SpooledTemporaryFile(max_size=1 << 22) as directory:
        for name, content in members:
            path = name.encode()
            compressed = isal_zlib.compress(content, 2, wbits=-15)  # Without zlib's own header.
            description = _member_description(path, content, compressed)
            directory.write(_directory_entry(description, path, offset))
            no_extra_field = b"\0\0"
            member = b"PK\3\4" + description + no_extra_field + path + compressed
            offset += len(member)
            count += 1
            yield member
        directory_size = directory.tell()
        yield from _blocks(directory)
    yield from _end_records(count, directory_size, directory_offset=offset)


def _member_description(path: bytes, content: bytes, compressed: bytes) -> bytes:
    """Return the fields that a member's own header and its directory entry share."""
    return struct.pack(
        "<5H3LH",
        _ZIP_VERSION,
        _UTF8_NAMES,
        _DEFLATED,
        0,  # The time of day.
        _FIRST_OF_JANUARY_1980,
        isal_zlib.crc32(content),
        len(compressed),
        len(content),
        len(path),
    )


def _directory_entry(description: bytes, path: bytes, offset: int) -> bytes:
    zip64_offset = b""
    if offset >= _LARGEST_32_BITS:
        zip64_offset = struct.pack("<2HQ", 1, 8, offset)  # An extra field of type 1, with 8 bytes.
    # The zeros are the comment's length, the disk's number and two kinds of file attributes.
    location = struct.pack("<4H2L", len(zip64_offset), 0, 0, 0, 0, min(offset, _LARGEST_32_BITS))
    made_by = struct.pack("<H", _ZIP_VERSION)
    return b"PK\1\2" + made_by + description + location + path + zip64_offset


def _end_records(count: int, directory_size: int, directory_offset: int) -> Iterator[bytes]:
    """Yield the records that lead a reader to the directory.

    A ZIP may span several disks. So the records have disk numbers, which are all 0 here, and they
    count the members twice: on this disk, and in all.
    """
    directory_end = directory_offset + directory_size
    if count >= _LARGEST_16_BITS or directory_end >= _LARGEST_32_BITS:
        record_size = 44
        head = struct.pack("<Q2H2L", record_size, _ZIP_VERSION, _ZIP_VERSION, 0, 0)
        yield b"PK\6\6" + head + struct.pack("<4Q", count, count, directory_size, directory_offset)
        yield b"PK\6\7" + struct.pack("<LQL", 0, directory_end, 1)  # This locates that record.
    count = min(count, _LARGEST_16_BITS)
    size = min(directory_size, _LARGEST_32_BITS)
    offset = min(directory_offset, _LARGEST_32_BITS)
    yield b"PK\5\6" + struct.pack("<4H2LH", 0, 0, count, count, size, offset, 0)


def in_blocks(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Join small pieces, each of which would cost a server a write."""
    block = bytearray()
    for piece in pieces:
        block += piece
        if len(block) >= _BLOCK:
            yield bytes(block)
            block.clear()
    yield bytes(block)
