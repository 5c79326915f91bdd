"""One sheet of a workbook, as a person sees it: with its formats, merged cells and hidden rows.

openpyxl's streaming mode keeps most of that to itself, and its other mode builds every cell of a
merged range, however large. So this module, and no other, uses the parser behind both.
"""

import re
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.utils.datetime import from_excel
from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser

from ingest.tables.files.raw_rows import BadWorkbook, RawSheetRow, Uncalculated

MAX_COLUMNS = 200
MAX_MERGED_CELLS = 2_000_000
# In a number format, these are text that is shown as it is, colours and languages.
_NOT_PLACEHOLDERS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_OTHER_UNIT = re.compile(r"%|(?<![a-z])[kg]w", re.IGNORECASE)


class Style(NamedTuple):
    """What a cell's format says of its meaning."""

    struck: bool
    shows_clock: bool
    percentage: bool  # The cell shows a hundred times its value.
    other_unit: str  # The format writes this after the figure, such as "kW".


@dataclass
class FilledRow:
    """A row's cells that hold something. Columns count from 0."""

    number: int
    hidden: bool
    values: dict[int, object] = field(default_factory=dict)
    struck: set[int] = field(default_factory=set)
    merged: set[int] = field(default_factory=set)

    def as_grid_row(self) -> RawSheetRow:
        width = max(self.values, default=-1) + 1
        cells = [self.values.get(column) for column in range(width)]
        return RawSheetRow(self.number, cells, self.hidden, tuple(self.struck), tuple(self.merged))


class Worksheet(WorkSheetParser):
    """A sheet's rows. `zeros_are_placeholders` says that no formula has been worked out yet."""

    def __init__(self, sheet: Any, *, zeros_are_placeholders: bool) -> None:
        book = sheet.parent
        self._file = sheet._get_source()
        super().__init__(
            self._file,
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
            rich_text=True,
        )
        self._sheet = sheet
        self._zeros_are_placeholders = zeros_are_placeholders
        self._styles: dict[int, Style] = {}
        self.last_row_number = 0
        # 24:00 is stored as the number 1, which openpyxl takes for a day in 1900 or 1904.
        self._first_midnight = from_excel(1, book.epoch)

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell: dict[str, Any] = super().parse_cell(element)
        if element.find(FORMULA_TAG) is None:
            return cell
        gives_empty_text = element.get("t") == "str" and element.find(VALUE_TAG) is not None
        lacks_result = cell["value"] is None and not gives_empty_text
        is_placeholder = self._zeros_are_placeholders and element.findtext(VALUE_TAG) == "0"
        if lacks_result or is_placeholder:
            cell["value"] = Uncalculated(f"={element.findtext(FORMULA_TAG)}")
        return cell

    def filled_rows(self, at_most: int) -> list[FilledRow]:
        """Read the sheet, and return its rows that hold something, up to a limit."""
        rows: list[FilledRow] = []
        with self._file:
            for number, cells in self.parse():
                self.last_row_number = max(self.last_row_number, number)
                row = self._row(number, cells)
                if row.values:
                    rows.append(row)
                if len(rows) >= at_most:
                    break
        rows.sort(key=lambda row: row.number)
        self._spread_merged_cells(rows)
        return rows

    def hidden_columns(self) -> set[int]:
        """Return the hidden columns, counted from 0. The rows must have been read."""
        hidden: set[int] = set()
        for attributes in self.column_dimensions.values():
            if _is_hidden(attributes, size="width"):
                first = max(int(attributes["min"]), 1)
                last = min(int(attributes.get("max", first)), MAX_COLUMNS)
                hidden.update(range(first - 1, last))
        return hidden

    def _row(self, number: int, cells: list[dict[str, Any]]) -> FilledRow:
        attributes = self.row_dimensions.pop(str(number), {})
        row = FilledRow(number, _is_hidden(attributes, size="ht"))
        for cell in cells:
            value, column = cell["value"], cell["column"] - 1
            if value is None or column >= MAX_COLUMNS:
                continue
            style = self._style(cell["style_id"] or 0)
            if style.struck or _has_struck_words(value):
                row.struck.add(column)
            row.values[column] = self._as_shown(value, style)
        return row

    def _style(self, style_id: int) -> Style:
        if style_id not in self._styles:
            cell = ReadOnlyCell(self._sheet, 1, 1, None, style_id=style_id)
            number_format = cell.number_format.split(";")[0]
            placeholders = _NOT_PLACEHOLDERS.sub("", number_format).lower()
            unit = _OTHER_UNIT.search(number_format.replace("\\", "").replace("_%", ""))
            self._styles[style_id] = Style(
                struck=bool(cell.font.strike),
                shows_clock="h" in placeholders,
                percentage="%" in placeholders,
                other_unit=unit[0] if unit else "",
            )
        return self._styles[style_id]

    def _as_shown(self, value: object, style: Style) -> object:
        """Return a value with what its format adds to it: 0.5 that is shown as 50% is "50%"."""
        if isinstance(value, CellRichText):
            return str(value)
        if isinstance(value, datetime):
            if value == self._first_midnight:
                return timedelta(days=1)
            if value.time() == time() and not style.shows_clock:
                return value.date()
        elif isinstance(value, int | float):
            if style.percentage:
                return f"{value * 100:.15g}%"
            if style.other_unit:
                return f"{value:.15g} {style.other_unit}"
        return value

    def _spread_merged_cells(self, rows: list[FilledRow]) -> None:
        """Give each row of a merged range the value that the range shows, in its first column."""
        numbers = [row.number for row in rows]
        cells_left = MAX_MERGED_CELLS
        for area in self.merged_cells.mergeCell if self.merged_cells else ():
            covered = rows[bisect_left(numbers, area.min_row) : bisect_right(numbers, area.max_row)]
            columns = range(area.min_col - 1, min(area.max_col, MAX_COLUMNS))
            cells_left -= len(covered) * max(len(columns), 1)
            if cells_left < 0:
                raise BadWorkbook.over(f"{MAX_MERGED_CELLS:,} merged cells")
            if covered and columns:
                _merge(covered, columns, area.min_row)


def _merge(covered: list[FilledRow], columns: range, top_number: int) -> None:
    top, first = covered[0], columns[0]
    shown = top.values.get(first) if top.number == top_number else None
    is_struck = shown is not None and first in top.struck
    for row in covered:
        # LibreOffice can keep what the cells held before they were merged. Nobody sees that.
        for column in columns:
            row.values.pop(column, None)
            row.struck.discard(column)
        if shown is not None:
            row.values[first] = shown
            if is_struck:
                row.struck.add(first)
            if row is not top:
                row.merged.add(first)


def _is_hidden(attributes: dict[str, str], size: str) -> bool:
    """Say whether a row or column is hidden, by hand or by a filter, or has been shrunk away."""
    return attributes.get("hidden") in ("1", "true") or attributes.get(size) == "0"


def _has_struck_words(value: object) -> bool:
    if not isinstance(value, CellRichText):
        return False
    return any(isinstance(part, TextBlock) and part.font.strike for part in value)
