"""What the readers of CSV files and workbooks return: rows of cells, with no header yet."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import time, timedelta
from typing import NamedTuple


class BadWorkbook(Exception):
    @classmethod
    def over(cls, limit: str) -> "BadWorkbook":
        return cls(f"The workbook has over {limit}. Split it, or save it as CSV.")


class Uncalculated(str):
    """A formula whose result the file does not hold."""


class RawSheetRow(NamedTuple):
    """A row of a file. Its number counts from 1, and the positions of its cells from 0."""

    number: int
    cells: list[object]
    hidden: bool = False
    struck: Collection[int] = ()  # The cells at these positions are struck through.
    merged: Collection[int] = ()  # These have their value from a row above.


@dataclass
class RawSheet:
    """A CSV file, or one sheet of a workbook. The rows of a hidden sheet are not read."""

    rows: list[RawSheetRow] = field(default_factory=list)
    hidden_columns: Collection[int] = ()
    hidden: bool = False


@dataclass(frozen=True)
class DayAndTime:
    """The two cells of a time whose date and time of day have a column each."""

    day: object
    clock: object

    def __str__(self) -> str:
        return f"{self.day} {spelt_out(self.clock)}"


def is_filled(cell: object) -> bool:
    return cell is not None and bool(str(cell).strip())


def spelt_out(cell: object) -> str:
    """Return a cell as text. A time of day is rounded to the second, and may be "24:00:00"."""
    if isinstance(cell, time):
        exact_seconds = cell.second + cell.microsecond / 10**6
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=exact_seconds)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)
