"""An XLSX reader. A small file can unpack to a great deal, so its size is checked first."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from xml.parsers import expat

from documents.formats.parsing import MAX_DOCUMENT_BYTES, count_nodes
from ingest.tables.files.raw_rows import BadWorkbook, RawSheet, RawSheetRow

MAX_SHEETS = 100
# These limit the elements and attributes in all, and those outside the cells. Styles cost far more
# to read than cells.
MAX_NODES, MAX_OTHER_NODES = 3_000_000, 300_000
MAX_ROW_CELLS = 16_384  # Excel has the same limit.
MAX_ROW_NUMBERS = 2_000_000  # A sheet may have a format on the last of its million rows.
_CELL_PARTS = ("xl/worksheets/", "xl/sharedStrings", "xl/calcChain", "xl/externalLinks/")
_OPEN_DOCUMENT = b"application/vnd.oasis.opendocument"
# A program that cannot work out formulas writes 0 for each, and asks for this.
_ASKS_FOR_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


def sheets(data: bytes, at_most: int) -> Iterator[tuple[str, RawSheet, Iterator[RawSheetRow]]]:
    """Yield each sheet's name, its grid without rows, and its rows. Raises BadWorkbook.

    Rows come one by one, so that the caller can stop at a limit. A sheet gives `at_most` of them.
    """
    if _OPEN_DOCUMENT in data[:100]:
        raise BadWorkbook("This is an OpenDocument file (ODS). Save it as XLSX or CSV.")
    try:
        yield from _sheets(data, at_most)
    except BadWorkbook:
        raise
    except Exception:  # openpyxl passes on whatever its parsers raise.
        message = "This is not an XLSX workbook that can be read. Save it as XLSX or CSV."
        raise BadWorkbook(message) from None


def _sheets(data: bytes, at_most: int) -> Iterator[tuple[str, RawSheet, Iterator[RawSheetRow]]]:
    import openpyxl  # This package is slow to import, and rarely needed.

    from ingest.tables.files.worksheets import Worksheet

    is_uncalculated = _measure(data)
    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False, rich_text=True
    )
    row_numbers = 0
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            yield sheet.title, RawSheet(hidden=True), iter(())
            continue
        worksheet = Worksheet(sheet, zeros_are_placeholders=is_uncalculated)
        rows = worksheet.filled_rows(at_most)
        row_numbers += worksheet.last_row_number
        if row_numbers > MAX_ROW_NUMBERS:
            raise BadWorkbook.over(f"{MAX_ROW_NUMBERS:,} rows, counting empty ones")
        grid = RawSheet(hidden_columns=worksheet.hidden_columns())
        yield sheet.title, grid, (row.as_grid_row() for row in rows)


def _measure(data: bytes) -> bool:
    """Raise if the workbook is too large or complex to be read.

    Return whether it asks for its formulas to be worked out when it is opened.
    """
    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = archive.infolist()
    for part in parts:
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile  # Only with these does zipfile stop at the stated size.
    if sum(part.file_size for part in parts) > MAX_DOCUMENT_BYTES:
        raise BadWorkbook("The workbook unpacks to over 50 MiB. Split it, or save it as CSV.")
    nodes = other_nodes = sheet_count = 0
    is_uncalculated = False
    for part in parts:
        with archive.open(part) as file:
            content = file.read(part.file_size)
        narrow = content.replace(b"\0", b"")  # It may be UTF-16.
        count = count_nodes(narrow)
        nodes += count
        sheet_count += len(re.findall(rb"[<:]sheet\s", narrow))
        if not part.filename.startswith(_CELL_PARTS):
            other_nodes += count
            if _ASKS_FOR_CALCULATION.search(narrow):
                is_uncalculated = True
        if count > MAX_ROW_CELLS and nodes <= MAX_NODES:
            _measure_rows(content)
    if nodes > MAX_NODES:
        raise BadWorkbook.over(f"{MAX_NODES:,} elements and attributes")
    if other_nodes > MAX_OTHER_NODES:
        limit = f"{MAX_OTHER_NODES:,} elements and attributes of styles and the like"
        raise BadWorkbook.over(limit)
    if sheet_count > MAX_SHEETS:
        raise BadWorkbook.over(f"{MAX_SHEETS} sheets")
    return is_uncalculated


def _measure_rows(xml: bytes) -> None:
    """Refuse overlong rows, since openpyxl holds a whole row in memory however little is read."""
    children = [0]  # This counts the children of each element that is open.

    def start(name: str, _: object) -> None:
        children[-1] += 1
        children.append(0)

    def end(name: str) -> None:
        if children.pop() > MAX_ROW_CELLS and name.rpartition(":")[2] == "row":
            raise BadWorkbook.over(f"{MAX_ROW_CELLS:,} cells in a row")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    with suppress(expat.ExpatError):  # The part may be a picture, and not XML.
        parser.Parse(xml, True)
