"""An XLSX reader. A small file can unpack to a great deal, so its size is checked first."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import repeat
from typing import Any
from xml.parsers import expat

from documents.formats.parsing import MAX_DOCUMENT_BYTES, count_nodes

MAX_SHEETS, MAX_COLUMNS = 100, 200
# These limit the elements and attributes in all, and those outside the cells. Styles cost far more
# to read than cells.
MAX_NODES, MAX_OTHER_NODES = 3_000_000, 300_000
MAX_ROW_CELLS = 16_384  # Excel has the same limit.
MAX_ROW_NUMBERS = 2_000_000  # A sheet may have a format on the last of its million rows.
_CELL_PARTS = ("xl/worksheets/", "xl/sharedStrings", "xl/calcChain", "xl/externalLinks/")

Row = tuple[int, list[object]]


class BadWorkbook(Exception):
    pass


class Uncalculated(str):
    """A formula whose result the file does not hold."""


def rows(data: bytes) -> Iterator[tuple[str, Row]]:
    """Yield each non-empty row of the visible sheets, with its sheet's name. Raises BadWorkbook."""
    try:
        # Formulas and their results are read apart. Most workbooks have none, and are read once.
        written = _rows(data, results=False) if _measure(data) else repeat(None)
        for (sheet, number, values), other in zip(_rows(data, results=True), written, strict=False):
            formulas = other[2] if other else values
            if formulas.count(None) < len(formulas):
                cells = [
                    Uncalculated(formula) if value is None and formula else value
                    for value, formula in zip(values, formulas, strict=True)
                ]
                while cells and cells[-1] is None:
                    cells.pop()
                yield sheet, (number, cells)
    except BadWorkbook:
        raise
    except Exception:  # openpyxl passes on whatever its parsers raise.
        message = "This is not an XLSX workbook that can be read. Save it as XLSX or CSV."
        raise BadWorkbook(message) from None


def _rows(data: bytes, *, results: bool) -> Iterator[tuple[str, int, tuple[Any, ...]]]:
    import openpyxl  # This package is slow to import, and rarely needed.

    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=results, keep_links=False
    )
    left, last = MAX_ROW_NUMBERS, None
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()
            for number, row in enumerate(sheet.iter_rows(max_col=MAX_COLUMNS, values_only=True), 1):
                if (left := left - 1) < 0:
                    raise _over(f"{MAX_ROW_NUMBERS:,} rows, counting empty ones")
                # openpyxl yields the same object for every row that the file leaves out.
                if row is not last:
                    yield sheet.title, number, (last := row)


def _measure(data: bytes) -> bool:
    """Return whether the workbook has formulas. Raise if it is too large or complex to be read."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = archive.infolist()
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise zipfile.BadZipFile  # Only with these does zipfile stop at the stated size.
    if sum(part.file_size for part in parts) > MAX_DOCUMENT_BYTES:
        raise BadWorkbook("The workbook unpacks to over 50 MiB. Split it, or save it as CSV.")
    nodes = other_nodes = sheets = 0
    formulas = False
    for part in parts:
        with archive.open(part) as file:
            content = file.read(part.file_size)
        count = count_nodes(narrow := content.replace(b"\0", b""))  # It may be UTF-16.
        nodes += count
        other_nodes += 0 if part.filename.startswith(_CELL_PARTS) else count
        sheets += len(re.findall(rb"[<:]sheet\s", narrow))
        formulas = formulas or bool(re.search(rb"[<:]f[\s>/]", narrow))
        if count > MAX_ROW_CELLS and nodes <= MAX_NODES:
            _measure_rows(content)
    if nodes > MAX_NODES:
        raise _over(f"{MAX_NODES:,} elements and attributes")
    if other_nodes > MAX_OTHER_NODES:
        raise _over(f"{MAX_OTHER_NODES:,} elements and attributes of styles and the like")
    if sheets > MAX_SHEETS:
        raise _over(f"{MAX_SHEETS} sheets")
    return formulas


def _measure_rows(xml: bytes) -> None:
    """Refuse overlong rows, since openpyxl holds a whole row in memory however little is read."""
    children = [0]  # This counts the children of each element that is open.

    def start(name: str, _: object) -> None:
        children[-1] += 1
        children.append(0)

    def end(name: str) -> None:
        if children.pop() > MAX_ROW_CELLS and name.rpartition(":")[2] == "row":
            raise _over(f"{MAX_ROW_CELLS:,} cells in a row")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    with suppress(expat.ExpatError):  # The part may be a picture, and not XML.
        parser.Parse(xml, True)


def _over(limit: str) -> BadWorkbook:
    return BadWorkbook(f"The workbook has over {limit}. Split it, or save it as CSV.")
