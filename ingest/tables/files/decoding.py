"""Turns the bytes of a CSV or XLSX file into raw rows, before anything is known of the columns.

The limits on rows and cells are applied here, so that a huge file is refused before it is held.
"""

import csv
import io
import warnings
from collections.abc import Iterator

from documents.formats.decoding import marked_encoding
from documents.formats.findings import Effect, Rule, Unreadable
from documents.formats.parsing import MAX_DOCUMENT_BYTES
from ingest.tables.files import workbooks
from ingest.tables.files.raw_rows import BadWorkbook, RawSheet, RawSheetRow

UNREADABLE = Rule("table-unreadable", "A94", Effect.REFUSE, "A file is not a resource table")

WESTERN = "cp1252"
CODE_PAGES = {
    WESTERN: "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1257": "Baltic",
}
SEPARATORS = ",;\t|"
_MAX_LINE_BREAKS_IN_A_ROW = 5
_END_OF_FILE = "\x1a"  # Some old programs end a text with this character.
CELLS_FOR_EACH_ROW = 20  # This times the limit on rows is the limit on cells.


def fault(line: int, message: str) -> Unreadable:
    return Unreadable(UNREADABLE, line, message)


def too_many(line: int, limit: int, things: str) -> Unreadable:
    return fault(line, f"The table has over {limit:,} {things}. Split it.")


def decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """Return a file's text, and whether its encoding was guessed. Raises Unreadable.

    A byte-order mark overrules the `encoding` that a person has given. With neither, the file is
    UTF-8 if it can be, and otherwise is guessed to be what Excel saves in Western Europe.
    """
    known_encoding = marked_encoding(data) or encoding
    try:
        return data.decode(known_encoding or "utf-8"), False
    except UnicodeDecodeError as error:
        if known_encoding or _is_damaged_utf8(data):
            line = data.count(b"\n", 0, error.start) + 1
            message = f"Byte 0x{data[error.start]:02X} is not valid {known_encoding or 'UTF-8'}."
            raise fault(line, f"{message} Save the file as UTF-8.") from None
    # Five bytes mean nothing in this code page. They become surrogates, which `cells.text`
    # refuses, so that only a cell that is read can be at fault.
    return data.decode(WESTERN, errors="surrogateescape"), True


def _is_damaged_utf8(data: bytes) -> bool:
    """Say whether a file with a bad byte has valid UTF-8 too, and so is in no other code page."""
    valid_text = data.decode("utf-8", errors="ignore")
    non_ascii_count = len(valid_text) - len(valid_text.encode("ascii", errors="ignore"))
    return non_ascii_count > 1  # In a code page, one such character can come about by chance.


def of_text(text: str, separator: str, max_rows: int) -> list[RawSheetRow]:
    """Return a text's rows. It gives up at twice `max_rows`, wherever the header may be."""
    if text.count(separator) > CELLS_FOR_EACH_ROW * max_rows:
        raise too_many(1, CELLS_FOR_EACH_ROW * max_rows, "cells")
    return list(records(text, separator, max_rows))


def records(text: str, separator: str, max_rows: int | None = None) -> Iterator[RawSheetRow]:
    """Yield a text's rows. Without a limit it is only a sample, and a fault just ends it."""
    lines = io.StringIO(text.removesuffix(_END_OF_FILE), newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if max_rows and reader.line_num - line > _MAX_LINE_BREAKS_IN_A_ROW:
                raise csv.Error("a quotation mark is not closed")
            if max_rows and line > 2 * max_rows:
                raise too_many(line, max_rows, "rows")
            yield RawSheetRow(line, list(cells))
            line = reader.line_num + 1
    except csv.Error as error:
        if max_rows:
            raise fault(line, f"The table cannot be read from row {line}: {error}.") from None


def of_workbook(data: bytes, max_rows: int) -> dict[str, RawSheet]:
    """Return each sheet, by its name. It gives up at twice `max_rows`, as for a text."""
    raw_sheets = {}
    row_count = cell_count = characters = 0
    try:
        with warnings.catch_warnings(action="ignore"):
            for name, raw_sheet, rows in workbooks.sheets(data, at_most=2 * max_rows + 1):
                raw_sheets[name] = raw_sheet
                for row in rows:
                    row_count += 1
                    cell_count += len(row.cells)
                    # A text is in the file once, however many cells show it.
                    for cell in row.cells:
                        if isinstance(cell, str):
                            characters += len(cell)
                    if row_count > 2 * max_rows:
                        raise too_many(row.number, max_rows, "rows")
                    if cell_count > CELLS_FOR_EACH_ROW * max_rows:
                        raise too_many(row.number, CELLS_FOR_EACH_ROW * max_rows, "cells")
                    if characters > MAX_DOCUMENT_BYTES:
                        message = "The cells hold over 50 MiB of text. Split the table."
                        raise fault(row.number, message)
                    raw_sheet.rows.append(row)
    except BadWorkbook as error:
        raise fault(1, str(error)) from None
    return raw_sheets
