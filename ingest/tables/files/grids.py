"""The cells of CSV and XLSX files, before anything is known of their columns."""

import csv
import io
import warnings
from collections.abc import Iterator

from documents.formats.findings import Effect, Rule, Unreadable
from documents.formats.parsing import MAX_DOCUMENT_BYTES
from documents.formats.sources.table_files import marked_encoding
from ingest.tables.files import workbooks
from ingest.tables.files.rows import BadWorkbook, RawRow, RawSheet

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
CELLS_FOR_EACH_ROW = 20  # This times the limit on rows is the limit on cells.


def fault(line: int, message: str) -> Unreadable:
    return Unreadable(UNREADABLE, line, message)


def too_many(line: int, limit: int, things: str) -> Unreadable:
    return fault(line, f"The table has over {limit:,} {things}. Split it.")


def decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """Return the text, and whether its encoding was guessed."""
    chosen = marked_encoding(data) or encoding
    try:
        return data.decode(chosen or "utf-8"), False
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        # Valid non-ASCII UTF-8 beside a bad byte means a damaged file, not another code page.
        valid = data.decode(errors="ignore")
        if chosen or len(valid) - len(valid.encode("ascii", "ignore")) > 1:
            message = f"Byte 0x{data[error.start]:02X} is not valid {chosen or 'UTF-8'}."
            raise fault(line, f"{message} Save the file as UTF-8.") from None
    return data.decode(WESTERN, errors="surrogateescape"), True


def of_text(text: str, separator: str, max_rows: int) -> list[RawRow]:
    """Return a text's rows. It gives up at twice `max_rows`, wherever the header may be."""
    if text.count(separator) > CELLS_FOR_EACH_ROW * max_rows:
        raise too_many(1, CELLS_FOR_EACH_ROW * max_rows, "cells")
    return list(records(text, separator, max_rows))


def records(text: str, separator: str, max_rows: int | None = None) -> Iterator[RawRow]:
    """Yield a text's rows. Without a limit it is only a sample, and a fault just ends it."""
    lines = io.StringIO(text.removesuffix("\x1a"), newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if max_rows and reader.line_num - line > 5:
                raise csv.Error("a quotation mark is not closed")
            if max_rows and line > 2 * max_rows:
                raise too_many(line, max_rows, "rows")
            yield RawRow(line, list(cells))
            line = reader.line_num + 1
    except csv.Error as error:
        if max_rows:
            raise fault(line, f"The table cannot be read from row {line}: {error}.") from None


def of_workbook(data: bytes, max_rows: int) -> dict[str, RawSheet]:
    """Return each sheet, by its name. It gives up at twice `max_rows`, as for a text."""
    found = {}
    row_count = cell_count = characters = 0
    try:
        with warnings.catch_warnings(action="ignore"):
            for name, grid, rows in workbooks.sheets(data, at_most=2 * max_rows + 1):
                found[name] = grid
                for row in rows:
                    row_count += 1
                    cell_count += len(row.cells)
                    # A text is in the file once, however many cells show it.
                    characters += sum(len(cell) for cell in row.cells if isinstance(cell, str))
                    if row_count > 2 * max_rows:
                        raise too_many(row.number, max_rows, "rows")
                    if cell_count > CELLS_FOR_EACH_ROW * max_rows:
                        raise too_many(row.number, CELLS_FOR_EACH_ROW * max_rows, "cells")
                    if characters > MAX_DOCUMENT_BYTES:
                        message = "The cells hold over 50 MiB of text. Split the table."
                        raise fault(row.number, message)
                    grid.rows.append(row)
    except BadWorkbook as error:
        raise fault(1, str(error)) from None
    return found
