"""Going through a sheet's rows, and gathering what is wrong with their cells."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from documents.queries.areas import Atlas, UnknownArea
from ingest.files.sheets import Place, Row, Sheet
from ingest.rules.common import is_area_code
from ingest.tables import cells
from ingest.tables.cells import BadCell

T = TypeVar("T")

MAX_FAULTS = 200
WHOLE_TABLE = Place("", 0)


class Remark(NamedTuple):
    """What is wrong with a cell, a row or the whole table, or is worth knowing about it."""

    place: Place
    column: str
    message: str
    setting: str = ""  # Giving this convention would settle it.

    @property
    def where(self) -> str:
        parts = (self.place.number and str(self.place), self.column and f"column {self.column}")
        return ", ".join(part for part in parts if part)


class RowReader:
    """The base of a table's reader. `row` is the row that `rows` has reached."""

    row: Row

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.atlas = sheet, Atlas()
        self.wrong: list[Remark] = []
        self._areas: dict[str, str] = {}

    def rows(self) -> Iterator[Row]:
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
        if (typed := cells.text(cell)) not in self._areas:
            try:
                self._areas[typed] = self.atlas.find(typed).code
            except UnknownArea as error:
                if not is_area_code(typed):
                    raise BadCell(str(error)) from None
                self._areas[typed] = typed
        return self._areas[typed]
