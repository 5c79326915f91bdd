"""Gathering the rows of the platform's lists of units by plant. They are few, and fit in memory."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import IO

from documents.formats.findings import Finding, Unreadable
from documents.formats.sources import platform_units
from documents.formats.sources.gathering import Added, GatheredPiece, Progress, StrayRows
from documents.formats.sources.table_files import TableFile, find_header
from documents.formats.sources.table_rows import BAD_ROW, RawRow, RowOrigins, piece_of

MOST_ROWS_OF_A_FILE = 500_000
MOST_ROWS_OF_A_PLANT = 5_000


class UnitFiles:
    """The `Gatherer` of the rows of any number of lists of units."""

    def __init__(self) -> None:
        self._rows: RowOrigins = {}

    def close(self) -> None:
        self._rows.clear()

    def owns(self, head: bytes) -> bool:
        return find_header(head, platform_units.is_header) is not None

    def add(self, name: str, head: bytes, file: IO[bytes], progress: Progress) -> Added:
        header = find_header(head, platform_units.is_header)
        assert header is not None
        table = TableFile(head, file, header)
        fault = platform_units.header_fault(header.headings)
        if fault:
            message = f"This is a list of units of the platform, but it {fault}."
            raise Unreadable(BAD_ROW, header.line, message)

        rows = list(islice(table.rows(), MOST_ROWS_OF_A_FILE + 1))
        if len(rows) > MOST_ROWS_OF_A_FILE:
            message = f"The list has over {MOST_ROWS_OF_A_FILE:,} rows. Split it."
            raise Unreadable(BAD_ROW, rows[-1][0], message)
        for line, cells in rows:
            self._rows.setdefault(RawRow("", header.headings, tuple(cells)), (name, line))
        progress(name, len(rows))
        return Added(len(rows), platform_units.COLUMNS.notes(header.headings) + table.notes)

    def pieces(self) -> Iterator[GatheredPiece | StrayRows]:
        """Yield a piece for each plant."""
        of_plant = defaultdict[str, list[RawRow]](list)
        of_unit = defaultdict[str, list[RawRow]](list)
        for row in self._rows:
            plant = _cell(row, "plant")
            unit = _cell(row, "unit")
            if not plant:
                yield self._fault(row, "The row has no ProductionUnitCode.")
                continue
            of_plant[plant].append(row)
            if unit:
                of_unit[unit].append(row)

        for plant in sorted(of_plant):
            rows = set(of_plant[plant])
            # A unit whose period in this plant ends may go on in another, and is then not retired.
            for unit in {_cell(row, "unit") for row in of_plant[plant]}:
                rows.update(of_unit.get(unit, ()))
            if len(rows) > MOST_ROWS_OF_A_PLANT:
                message = f"Its plant has over {MOST_ROWS_OF_A_PLANT:,} rows. Import fewer files."
                yield self._fault(of_plant[plant][0], message)
                continue
            labelled = {}
            for row in rows:
                labelled[row._replace(label=plant)] = self._rows[row]
            yield piece_of(platform_units.MARK, labelled)

    def _fault(self, row: RawRow, message: str) -> StrayRows:
        file, line = self._rows[row]
        return StrayRows(file, Finding(BAD_ROW, line, "", message))


def _cell(row: RawRow, column: str) -> str:
    """Return a row's text in a column, or "" if the header lacks it or the row is too short."""
    place = platform_units.COLUMNS.places(row.header).get(column)
    if place is None or place >= len(row.cells):
        return ""
    return row.cells[place].strip()
