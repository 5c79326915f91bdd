"""The base of every table's reader: it goes through the rows, and collects remarks on them.

A bad cell does not stop the reading, so that a person sees many faults at once. Faults refuse the
whole table, and notes only inform.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

from documents.formats.findings import plural, quote
from documents.queries.areas import Atlas, UnknownArea
from ingest.rules.common import is_area_code
from ingest.tables import cells
from ingest.tables.cells import BadCell
from ingest.tables.conventions import ENCODING, HIDDEN_ROWS, SKIP, STRUCK_ROWS, Conventions
from ingest.tables.files.sheets import Place, Sheet, SheetRow

T = TypeVar("T")

MAX_FAULTS = 200
_NAMED_ROWS = 30
WHOLE_TABLE = Place("", 0)


class Remark(NamedTuple):
    """What is wrong with a cell, a row or the whole table, or is worth knowing about it."""

    place: Place
    column: str
    message: str
    setting: str = ""  # This is the code of the setting that would settle it: see `conventions`.
    is_routine: bool = False  # This note only says how the file was read, and needs no attention.

    def with_advice(self, advice: Mapping[str, str]) -> str:
        """Return the message, and how to give its setting. `advice` says that for each code."""
        return f"{self.message} {advice.get(self.setting, '')}".strip()

    @property
    def where(self) -> str:
        """Return words like `row 3, column end`, with the column's own name."""
        parts = []
        if self.place.number:
            parts.append(str(self.place))
        if self.column:
            parts.append(f"column {self.column}")
        return ", ".join(parts)

    def column_in(self, sheet: Sheet) -> str:
        """Name the column as the file does, like `column “To”`. Return "" if there is none."""
        if not self.column:
            return ""
        label = sheet.labels.get(self.place.sheet, {}).get(self.column)
        if label:
            return f"column “{label}”"
        title = sheet.layout.columns.get(self.column, self.column)
        return f"“{title}” (not in your file)"

    def where_in(self, sheet: Sheet) -> str:
        """Return words like `row 3, column “To”`, for a person who has the file before them."""
        row = str(self.place) if self.place.number else ""
        return ", ".join(filter(None, (row, self.column_in(sheet))))


class RowReader:
    """The base of a table's reader. `row` is the row that `rows` has reached."""

    row: SheetRow

    def __init__(self, sheet: Sheet, conventions: Conventions) -> None:
        self.conventions, self.atlas = conventions, Atlas()
        self.wrong: list[Remark] = []
        self.notes: list[Remark] = []
        for note in sheet.notes:
            self.notes.append(Remark(WHOLE_TABLE, "", note, is_routine=True))
        for warning in sheet.warnings:
            self.notes.append(Remark(WHOLE_TABLE, "", warning))
        self._areas: dict[str, str] = {}
        if sheet.guessed:
            message = "It is not UTF-8, and was read as Windows-1252."
            self.notes.append(Remark(WHOLE_TABLE, "", message, ENCODING))
        self.sheet = replace(sheet, rows=self._rows_to_read(sheet.rows))

    def _rows_to_read(self, rows: list[SheetRow]) -> list[SheetRow]:
        """Return the rows that count, and name those that are hidden or struck through."""
        conventions = self.conventions
        hidden = []
        for row in rows:
            if row.hidden:
                hidden.append(row)
        if conventions.hidden_rows == SKIP:
            rows = _without_hidden(rows)
        struck = []
        for row in rows:
            if row.struck:
                struck.append(row)
        if conventions.struck_rows == SKIP:
            rows = _without_struck(rows)
            if conventions.hidden_rows != SKIP:
                # The note must not call a hidden row published if it is left out as struck.
                hidden = _without_struck(hidden)

        if hidden:
            self._note_rows("Hidden", hidden, HIDDEN_ROWS, conventions.hidden_rows)
        if struck and conventions.can_ask and not conventions.struck_rows:
            message = f"Struck through, wholly or in part: {_named(struck)}."
            self.wrong.append(Remark(WHOLE_TABLE, "", message, STRUCK_ROWS))
        elif struck:
            self._note_rows("Struck through", struck, STRUCK_ROWS, conventions.struck_rows)
        return rows

    def _note_rows(self, state: str, rows: list[SheetRow], setting: str, answer: str) -> None:
        outcome = "and left out" if answer == SKIP else "but published like any other row"
        message = f"{state}, {outcome}: {_named(rows)}."
        to_settle = "" if answer else setting
        self.notes.append(Remark(WHOLE_TABLE, "", message, to_settle, is_routine=answer == SKIP))

    def rows(self) -> Iterator[SheetRow]:
        """Yield the sheet's rows, until so many are wrong that more faults would not help."""
        if not self.sheet.rows:
            self.fault("", "The table has no rows. Add some.", WHOLE_TABLE)
        for row in self.sheet.rows:
            self.row = row
            if len(self.wrong) >= MAX_FAULTS:
                self.fault("", "The rows from here on are not checked. Mend those above first.")
                return
            yield row

    def fault(self, column: str, message: str, place: Place | None = None) -> None:
        self.wrong.append(Remark(place or self.row.place, column, message))

    def cell(self, column: str, read: Callable[[object], T], *, required: bool = False) -> T | None:
        """Return a cell's value, or None if the cell is empty or wrong."""
        cell = self.row.cells.get(column)
        try:
            if cells.text(cell):
                return read(cell)
            if required:
                raise BadCell("is empty. Fill it in.")
        except BadCell as error:
            self.wrong.append(Remark(self.row.place, column, str(error), error.setting))
        return None

    def area(self, cell: object) -> str:
        """Return an area's code. One that the atlas lacks is accepted if it is well formed."""
        typed = cells.text(cell)
        if typed not in self._areas:
            try:
                self._areas[typed] = self.atlas.find(typed).code
            except UnknownArea as error:
                if not is_area_code(typed):
                    raise BadCell(str(error)) from None
                self._areas[typed] = typed
        return self._areas[typed]


def _named(rows: list[SheetRow]) -> str:
    """Name rows as a person finds them: "row 4, row 7 of sheet 'Gas' and 12 more rows"."""
    names = []
    for row in rows[:_NAMED_ROWS]:
        sheet, number = row.place
        names.append(f"row {number} of sheet {quote(sheet)}" if sheet else f"row {number}")
    if len(rows) > _NAMED_ROWS:
        return f"{', '.join(names)} and {plural(len(rows) - _NAMED_ROWS, 'more row')}"
    return ", ".join(names)


def _without_hidden(rows: list[SheetRow]) -> list[SheetRow]:
    visible = []
    for row in rows:
        if not row.hidden:
            visible.append(row)
    return visible


def _without_struck(rows: list[SheetRow]) -> list[SheetRow]:
    unstruck = []
    for row in rows:
        if not row.struck:
            unstruck.append(row)
    return unstruck
