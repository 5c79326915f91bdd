"""The reading of CSV and XLSX files into rows under a header."""

import csv
import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from documents.formats.findings import Effect, Rule, Unreadable
from documents.formats.parsing import BYTE_ORDER_MARKS, MAX_DOCUMENT_BYTES
from ingest.files import workbooks
from ingest.files.archives import ZIP_MARKS
from ingest.files.workbooks import Row

UNREADABLE = Rule("table-unreadable", "A94", Effect.REFUSE, "A file is not a resource table")

REQUIRED = ("eic", "kind", "name", "type", "nominal_mw", "area", "provider")
COLUMNS = (*REQUIRED, "location", "parent", "valid_from", "restricted")
WESTERN = "cp1252"
CODE_PAGES = {
    WESTERN: "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1257": "Baltic",
}
# MAX_ROWS counts the rows below the header. Reading gives up at twice as many rows, wherever the
# header may be.
MAX_ROWS, MAX_CELLS = 100_000, 2_000_000
_HEAD = 100_000  # A text file's header is looked for this far from its start.
_TITLE_ROWS = 30


@dataclass
class Sheet:
    rows: list[tuple[int, dict[str, object]]]  # Each row comes with its number in the file.
    ignored: list[str]  # These columns are not ones that a resource table has.
    absent: list[str]  # The sheet lacks these optional columns.
    guessed: bool = False  # The bytes were not UTF-8, and were read as Western European.


def is_table(data: bytes) -> bool:
    """Return whether a file found in a folder may be meant as a resource table, however faulty."""
    if not data.startswith(ZIP_MARKS):
        return _separator(data[:_HEAD].decode(_marked(data) or "utf-8", "replace")) is not None
    try:
        return any(map(_header, _workbook(data)))
    except Unreadable:
        return True  # It may be a table, so its fault should be reported.


def read(data: bytes, encoding: str | None) -> Sheet:
    candidates, guessed = _candidates(data, encoding)
    found = [(rows, header) for rows in candidates if (header := _header(rows))]
    if not found:
        raise _fault(
            1, f"No header row was found. Give one with the columns {', '.join(REQUIRED)}."
        )
    if len(found) > 1:
        raise _fault(1, "Several sheets look like resource tables. Save each as a file of its own.")
    rows, (line, names) = found[0]
    if missing := [name for name in REQUIRED if name not in names]:
        raise _fault(line, f"The header lacks {', '.join(missing)}. Add each as a column.")
    if twice := [name for name in COLUMNS if names.count(name) > 1]:
        raise _fault(line, f"The header has {twice[0]} twice. Remove one.")
    if beyond := [number for number, _ in rows if number > line][MAX_ROWS:]:
        raise _too_many(beyond[0], MAX_ROWS, "rows")
    ignored = [name for name in names if name and name not in COLUMNS]
    sheet = Sheet([], ignored, [name for name in COLUMNS if name not in names], guessed)
    for number, cells in rows:
        if number <= line or not any(map(_filled, cells)) or list(map(_name, cells)) == names:
            continue
        if any(map(_filled, cells[len(names) :])) and not data.startswith(ZIP_MARKS):
            message = f"Row {number} is longer than the header. Quote values with a separator."
            raise _fault(number, message)
        sheet.rows.append((number, dict(zip(names, cells, strict=False))))
    return sheet


def _fault(line: int, message: str) -> Unreadable:
    return Unreadable(UNREADABLE, line, message)


def _too_many(line: int, limit: int, things: str) -> Unreadable:
    return _fault(line, f"The table has over {limit:,} {things}. Split it.")


def _filled(cell: object) -> bool:
    return cell is not None and bool(str(cell).strip())


def _name(cell: object) -> str:
    """Return a header cell as a column name: `Nominal (MW)` becomes `nominal_mw`."""
    return re.sub(r"[\W_]+", "_", str(cell or "").casefold()).strip("_")


def _header(rows: list[Row]) -> tuple[int, list[str]] | None:
    """Return the line number and column names of the first row that looks like a header."""
    for line, cells in islice((row for row in rows if any(map(_filled, row[1]))), _TITLE_ROWS):
        names = list(map(_name, cells))
        if len(set(names) & set(REQUIRED)) >= 3:
            return line, names
    return None


def _candidates(data: bytes, encoding: str | None) -> tuple[list[list[Row]], bool]:
    """Return the rows of each sheet, and whether the encoding was guessed. A text has one sheet."""
    if len(data) > MAX_DOCUMENT_BYTES:
        raise _fault(1, "The file is over 50 MiB. Split it.")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise _fault(1, "This is an old or encrypted Excel file. Save it as plain XLSX or CSV.")
    if data.startswith(ZIP_MARKS):
        return _workbook(data), False
    text, guessed = _decode(data, encoding)
    if not (separator := _separator(text[:_HEAD])):
        return [], guessed
    if text.count(separator) > MAX_CELLS:
        raise _too_many(1, MAX_CELLS, "cells")
    return [list(_records(text, separator, strict=True))], guessed


def _separator(head: str) -> str | None:
    """Return the separator with which the start of a text has a header row, or None."""
    return next((s for s in ",;\t|" if _header(list(_records(head, s, strict=False)))), None)


def _marked(data: bytes) -> str | None:
    """Return the encoding that the first bytes show, or None."""
    wide = ("utf-16-le" if data[0] else "utf-16-be") if b"\0" in data[:2] else None
    return next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), wide)


def _decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """Return the text, and whether its encoding was guessed."""
    chosen = _marked(data) or encoding
    try:
        return data.decode(chosen or "utf-8"), False
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        # Valid non-ASCII UTF-8 beside a bad byte means a damaged file, not another code page.
        valid = data.decode(errors="ignore")
        if chosen or len(valid) - len(valid.encode("ascii", "ignore")) > 1:
            message = f"Byte 0x{data[error.start]:02X} is not valid {chosen or 'UTF-8'}."
            raise _fault(line, f"{message} Save the file as UTF-8.") from None
    return data.decode(WESTERN, errors="surrogateescape"), True


def _records(text: str, separator: str, *, strict: bool) -> Iterator[Row]:
    lines = io.StringIO(text.removesuffix("\x1a"), newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if strict and reader.line_num - line > 5:
                raise csv.Error("a quotation mark is not closed")
            if strict and line > 2 * MAX_ROWS:
                raise _too_many(line, MAX_ROWS, "rows")
            yield line, list(cells)
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise _fault(line, f"The table cannot be read from row {line}: {error}.") from None


def _workbook(data: bytes) -> list[list[Row]]:
    sheets = defaultdict[str, list[Row]](list)
    count = characters = 0
    try:
        with warnings.catch_warnings(action="ignore"):
            for rows, (sheet, (number, cells)) in enumerate(workbooks.rows(data), 1):
                count += len(cells)
                # A text is in the file once, however many cells show it.
                characters += sum(len(cell) for cell in cells if isinstance(cell, str))
                if rows > 2 * MAX_ROWS:
                    raise _too_many(number, MAX_ROWS, "rows")
                if count > MAX_CELLS:
                    raise _too_many(number, MAX_CELLS, "cells")
                if characters > MAX_DOCUMENT_BYTES:
                    raise _fault(number, "The cells hold over 50 MiB of text. Split the table.")
                sheets[sheet].append((number, cells))
    except workbooks.BadWorkbook as error:
        raise _fault(1, str(error)) from None
    return list(sheets.values())
