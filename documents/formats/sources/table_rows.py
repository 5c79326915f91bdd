"""The rows of a source's tables: their columns, their cells, and the pieces that store them.

A heading is what a file calls a column, such as `StartTS`. A column is our own name for it, such
as `step_start`, and stays the same from one release of the table to the next.

A piece holds the rows of one revision, as tab-separated text. They may come from several files, so
each run of rows has two lines above it. The first has a fixed text that names the format (its
"mark"), and a label that says what else is known of those rows. The second is their header:

    #bulk table    generation
    MRID           Version    Status    ...
    x7Kq           2          Active    ...
"""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple, TypeVar

from documents.formats.findings import Effect, Rule, Unreadable, either, quote
from documents.formats.periods import BEGINNING
from documents.formats.sources.gathering import GatheredPiece
from documents.formats.values import MAX_IDENTIFIER, plain
from documents.formats.writer import NOT_IN_XML

BAD_ROW = Rule("extract-row", "A94", Effect.REFUSE, "A row of a bulk table cannot be understood")
ASSUMED = Rule(
    "extract-assumed",
    "A69",
    Effect.FLAG,
    "A bulk table leaves open if it is of a unit or a plant, or the area, fuel, status or assets",
)

# The platform repeats a row under each type of area that it lies in. The first type is the best.
AREA_TYPES = ("BZN", "CTA", "CTY")
_SPACE = re.compile(r"[\s\ufeff]")
_UNIT = re.compile(r"[(\[](utc|mw|kv)[)\]]$")


def name_of(heading: str) -> str:
    """Return a heading without what varies between releases: `NewNTC [MW]` becomes `newntc`."""
    return _UNIT.sub("", _SPACE.sub("", heading.lower()))


class TableColumns:
    """The columns of one kind of table.

    `headings` has each column's headings in one release or another, separated by spaces.
    `needless` has the headings that are known, and say nothing that the others do not.
    """

    def __init__(self, headings: Mapping[str, str], needless: str) -> None:
        self._headings = headings
        self._needless = {name_of(heading) for heading in needless.split()}
        self._by_name = {}
        for column, spellings in headings.items():
            for heading in spellings.split():
                self._by_name[name_of(heading)] = column
        # Every row asks for this, and a file has only one header.
        self.places = lru_cache(maxsize=64)(self._places)

    def of(self, header: Sequence[str]) -> list[str]:
        """Return the column under each heading, or "" for one that is not read."""
        columns = []
        for heading in header:
            columns.append(self._by_name.get(name_of(heading), ""))
        return columns

    def _places(self, header: tuple[str, ...]) -> dict[str, int]:
        """Return the index of each column that the header has."""
        places = {}
        for place, column in enumerate(self.of(header)):
            if column:
                places[column] = place
        return places

    def fault(self, header: Sequence[str], required: Sequence[str]) -> str:
        """Return what is wrong with a header, as the end of a sentence, or ""."""
        columns = self.of(header)
        for column in required:
            if column not in columns:
                return f"lacks the column {either(self._headings[column].split())}"
        for heading, column in zip(header, columns, strict=True):
            if column and columns.count(column) > 1:
                return f"has the column {heading} twice"
        return ""

    def notes(self, header: Sequence[str], unused: Collection[str] = ()) -> list[str]:
        """Return sentences that name each heading that is not read.

        `unused` has the columns that other tables of this kind need, but this one does not.
        """
        needless = []
        unknown = []
        for heading, column in zip(header, self.of(header), strict=True):
            if name_of(heading) in self._needless:
                needless.append(heading)
            elif not column or column in unused:
                unknown.append(quote(heading))
        notes = []
        if unknown:
            notes.append(f"Unknown columns, which are not read: {', '.join(unknown)}.")
        if needless:
            notes.append(f"Columns not needed, and not read: {', '.join(needless)}.")
        return notes


class RawRow(NamedTuple):
    """A row as its file has it, before any cell is read."""

    label: str
    header: tuple[str, ...]
    cells: tuple[str, ...]


RowOrigins = dict[RawRow, tuple[str, int]]  # This has the file and line of each distinct row.


def piece_of(mark: str, rows: RowOrigins) -> GatheredPiece:
    """Return the rows as a piece, whose bytes do not depend on the order that they came in."""
    records: list[tuple[str, ...]] = []
    places: list[tuple[str, int]] = []
    for (label, header), group in groupby(sorted(rows), key=lambda row: (row.label, row.header)):
        run = list(group)
        # The two lines above a run have no place of their own, and take that of its first row.
        first_place = rows[run[0]]
        records += [(mark, label), header]
        places += [first_place, first_place]
        for row in run:
            records.append(row.cells)
            places.append(rows[row])
    text = io.StringIO()
    csv.writer(text, "excel-tab").writerows(records)
    return GatheredPiece(text.getvalue().encode(errors="surrogateescape"), tuple(places))


def rows_in(piece: bytes, mark: str) -> Iterator[tuple[int, RawRow]]:
    """Yield the rows of a piece, each with its line in the piece."""
    text = io.StringIO(piece.decode(errors="surrogateescape"), newline="")
    records = enumerate(csv.reader(text, "excel-tab"), 1)
    label = ""
    header: tuple[str, ...] = ()
    for line, cells in records:
        if len(cells) == 2 and cells[0] == mark:
            label = cells[1]
            _, headings = next(records)
            header = tuple(headings)
        else:
            yield line, RawRow(label, header, tuple(cells))


class TableRow:
    """A row's cells by column. A cell that could mean two things raises Unreadable."""

    def __init__(self, line: int, raw: RawRow, columns: TableColumns) -> None:
        self.line = line
        self._header = raw.header
        self._cells = raw.cells
        self._places = columns.places(raw.header)
        if len(raw.cells) != len(raw.header):
            raise self.fault(
                f"The row has {len(raw.cells)} cells, and its header {len(raw.header)}."
            )
        if NOT_IN_XML.search("".join(raw.cells)):
            raise self.fault("The row has a control character, or bytes that are not valid text.")

    def has(self, column: str) -> bool:
        return column in self._places

    def __getitem__(self, column: str) -> str:
        return self._cells[self._places[column]].strip() if column in self._places else ""

    def heading(self, column: str) -> str:
        return self._header[self._places[column]]

    def fault(self, message: str, column: str = "") -> Unreadable:
        if column:
            message = f"{self.heading(column)}: {quote(self[column])} {message}"
        return Unreadable(BAD_ROW, self.line, message)

    def code(self, column: str, longest: int = MAX_IDENTIFIER) -> str:
        if not 0 < len(self[column]) <= longest or not self[column].isprintable():
            raise self.fault("is not a code.", column)
        return self[column]

    def choice(self, column: str, choices: tuple[str, ...]) -> str:
        if self[column].lower() not in choices:
            raise self.fault(f"is not {either(choices)}.", column)
        return self[column].lower()

    def figure(self, column: str, unit: str = "MW") -> Decimal:
        if not re.fullmatch(r"-?[0-9]{1,12}(\.[0-9]{1,16})?([eE][+-]?0?[0-9])?", self[column]):
            raise self.fault("is not a number like 1234.5, without a comma or a unit.", column)
        # A spreadsheet in a German locale writes twelve hundred as 1.200.
        if re.fullmatch(r"[1-9]\.[0-9]{3}", self[column]):
            raise self.fault(
                f"could be a few {unit} or thousands. Add a zero, or drop the point.", column
            )
        return Decimal(plain(Decimal(self[column])))

    def time(self, column: str) -> datetime:
        instant = time_in(self[column])
        if instant is None:
            raise self.fault("is not a time like 2026-01-31 23:00:00.", column)
        return instant

    @property
    def area_rank(self) -> int:
        """Return the place in `AREA_TYPES` of the best type that its area is."""
        for rank, type in enumerate(AREA_TYPES):
            if type in self["area_type"].upper():
                return rank
        return len(AREA_TYPES)


R = TypeVar("R", bound=TableRow)


def of_best_areas(rows: Sequence[R]) -> list[R]:
    """Return the rows of the best type of area that any has: bidding zones before control areas."""
    best = min(row.area_rank for row in rows)
    best_rows = []
    for row in rows:
        if row.area_rank == best:
            best_rows.append(row)
    return best_rows


@lru_cache(maxsize=4096)
def time_in(text: str) -> datetime | None:
    """Return the time in a cell, which is UTC unless it says otherwise, or None if it has none."""
    with suppress(ValueError, OverflowError):
        if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d", text):
            stated = datetime.fromisoformat(text)
            instant = stated.replace(tzinfo=stated.tzinfo or UTC).astimezone(UTC)
            return instant if instant >= BEGINNING else None
    return None
