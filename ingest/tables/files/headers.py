"""Finding the header among the first rows of a table, and which column each heading is."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import time, timedelta
from typing import NamedTuple

from ingest.tables.files.layouts import DAY_WORDS, TIME_WORDS, TableLayout, heading_of, without_zone
from ingest.tables.files.raw_rows import RawSheetRow, is_filled, spelt_out

KNOWN = 3  # A row with this many of a table's required columns is its header.
_TITLE_ROWS, _SAMPLES = 30, 3
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[AP]M)?", re.IGNORECASE)


class HeaderRow(NamedTuple):
    layout: TableLayout
    line: int  # The table's rows come after this one.
    cells: list[object]  # These are as the file has them.
    labels: list[str]  # Here a heading "Time" has become "From Time", after its neighbour.
    columns: list[str]  # This has "" for each heading that is not read.

    @property
    def names(self) -> list[str]:
        return [heading_of(label) for label in self.labels]

    @property
    def missing(self) -> list[str]:
        missing = []
        for name in self.layout.required:
            if name not in self.columns:
                missing.append(name)
        return missing

    @property
    def known(self) -> int:
        return len(self.layout.required) - len(self.missing)

    @property
    def is_known(self) -> bool:
        return self.known >= KNOWN

    @property
    def rank(self) -> tuple[bool, int, int]:
        """Return what makes one reading of a file better than another."""
        fit = self.known - len(self.missing) if self.is_known else 0
        return self.is_known, fit, len(self.cells)


class Heading(NamedTuple):
    """A heading of the file, and the column that it is taken for, if any."""

    name: str
    label: str
    column: str
    samples: list[str]


def find(
    rows: list[RawSheetRow], layouts: Sequence[TableLayout], matched: Mapping[str, str]
) -> HeaderRow | None:
    """Return the first row that is known as a header, or else the widest that might be one."""
    top = []
    for row in rows:
        if any(map(is_filled, row.cells)):
            top.append(row)
        if len(top) == 2 * _TITLE_ROWS:
            break
    widest, widest_width = None, 0
    for index, row in enumerate(top[:_TITLE_ROWS]):
        line, labels = _labels(row, top[index + 1 :])
        names = [heading_of(label) for label in labels]
        readings = []
        for layout in layouts:
            columns = layout.assign(names, matched)
            readings.append(HeaderRow(layout, line, row.cells, labels, columns))
        best = max(readings, key=lambda header: (header.rank, header.known))
        if best.is_known:
            return best
        width = sum(map(is_filled, row.cells))
        if len(set(names) - {""}) >= KNOWN and width > widest_width:
            widest, widest_width = best, width
    return widest


def _labels(row: RawSheetRow, below: list[RawSheetRow]) -> tuple[int, list[str]]:
    """Return a header's last line, and its headings, with each time of day named after its date.

    All of these give "From" and "From time", in one spelling or another:

        From | Time          From |          From |
                             Date | Time     1 June | 08:00
    """
    labels = []
    for cell in row.cells:
        labels.append(str(cell) if is_filled(cell) else "")
    labels.append("")  # A row does not keep the empty cell at its end.
    line = row.number
    for position in range(1, len(labels)):
        left, label = labels[position - 1], labels[position]
        if not left:
            continue
        if label:
            if _is_one_of(label, TIME_WORDS):
                labels[position] = f"{left} {label}"
        elif below and _says_date_and_time(below[0], position):
            labels[position] = f"{left} {below[0].cells[position]}"
            line = below[0].number
        elif _holds_times_of_day(below, position):
            labels[position] = f"{left} time"
    if not labels[-1]:
        labels.pop()
    return line, labels


def _is_one_of(cell: object, words: Sequence[str]) -> bool:
    return without_zone(heading_of(cell)) in words


def _says_date_and_time(row: RawSheetRow, position: int) -> bool:
    if position >= len(row.cells):
        return False
    day, clock = row.cells[position - 1], row.cells[position]
    return _is_one_of(day, DAY_WORDS) and _is_one_of(clock, TIME_WORDS)


def _holds_times_of_day(rows: list[RawSheetRow], position: int) -> bool:
    cells = _filled_cells(rows, position)
    if not cells:
        return False
    return isinstance(cells[0], time | timedelta) or bool(_TIME_OF_DAY.fullmatch(str(cells[0])))


def _filled_cells(rows: list[RawSheetRow], position: int) -> list[object]:
    cells = []
    for row in rows:
        if position < len(row.cells) and is_filled(row.cells[position]):
            cells.append(row.cells[position])
    return cells


def headings_with_samples(sheets: Iterable[tuple[list[RawSheetRow], HeaderRow]]) -> list[Heading]:
    """Return each heading of the sheets once, with a few of the values below it."""
    headings: dict[str, Heading] = {}
    for rows, header in sheets:
        below = []
        for row in rows:
            if row.number > header.line:
                below.append(row)
            if len(below) == _TITLE_ROWS:
                break
        for position, name in enumerate(header.names):
            if not name or name in headings:
                continue
            values = [printable(cell) for cell in _filled_cells(below, position)]
            samples = list(dict.fromkeys(values))[:_SAMPLES]
            label = printable(header.labels[position])
            headings[name] = Heading(name, label, header.columns[position], samples)
    return list(headings.values())


def printable(cell: object) -> str:
    words = " ".join(spelt_out(cell).split())[:60]
    letters = []
    for letter in words:
        letters.append(letter if letter.isprintable() else "?")
    return "".join(letters)
