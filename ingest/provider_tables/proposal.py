"""What a provider's table would publish, row by row."""

from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from typing import NamedTuple

from documents.formats.allocation import TIME_ZONES
from documents.formats.findings import quote
from documents.formats.periods import Span
from documents.queries.published import Published
from ingest.deadlines.figures import Change
from ingest.files.layouts import zone_in
from ingest.files.sheets import Place, Sheet
from ingest.tables import cells, times
from ingest.tables.cells import BadCell
from ingest.tables.reading import WHOLE_TABLE, Remark, RowReader

NEW, CHANGED, UNCHANGED = "new", "changed", "unchanged"
LAST_YEAR = 9000


class Conventions(NamedTuple):
    """How to read what a table does not spell out. Without the last two, doubtful cells fail."""

    zone: tzinfo
    decimal: str = ""  # It is "." or ",".
    dates: str = ""  # See `tables.times`.


class Line(NamedTuple):
    """Rows that are about one thing and share a state, with the id of their document."""

    places: list[Place]
    state: str
    subject: str
    span: Span
    document: str
    figures: str = ""
    says_changes: bool = False  # `figures` also says what they replace.


@dataclass
class Proposal:
    faults: list[Remark]
    notes: list[Remark]
    lines: list[Line] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    # These are the provider's planned outages in a plan's years that the plan does not have.
    left_out: list[Published] = field(default_factory=list)
    due_at: datetime | None = None  # This is the first deadline that the table would meet.


class TimedRows(RowReader):
    """The base of the readers of tables whose rows have a start and an end."""

    def __init__(self, sheet: Sheet, conventions: Conventions) -> None:
        super().__init__(sheet)
        self.conventions = conventions
        self.notes = [Remark(WHOLE_TABLE, "", note) for note in sheet.notes]
        if sheet.guessed:
            self.note("It is not UTF-8, and was read as Windows-1252.", WHOLE_TABLE)

    def note(self, message: str, place: Place, column: str = "") -> None:
        self.notes.append(Remark(place, column, message))

    def zone_of(self, column: str) -> tzinfo:
        """Return the zone of a column's times, which its heading may name."""
        return TIME_ZONES.get(zone_in(self.row.headings[column]), self.conventions.zone)

    def instant(self, column: str, cell: object) -> datetime:
        at = times.instant(cell, self.zone_of(column), self.conventions.dates)
        if at.second or at.microsecond:
            raise BadCell(f"{quote(cells.text(cell))} has seconds. Give it to the minute.")
        if at.year > LAST_YEAR:
            raise BadCell(f"{quote(cells.text(cell))} is too far off. Check the year.")
        return at

    def span(self) -> Span | None:
        """Return the row's start and end, or None if they are wrong."""
        start = self.cell("start", lambda cell: self.instant("start", cell), required=True)
        end = self.cell("end", lambda cell: self.instant("end", cell), required=True)
        if not (start and end):
            return None
        if end <= start:
            self.fault("end", "is not after the start. Correct one of them.")
            return None
        return Span(start, end)

    def note_bare_dates(self) -> None:
        bare = (row for row in self.sheet.rows if times.has_no_clock(row.cells["end"]))
        if first := next(bare, None):
            message = "An end without a time is the start of that day, which is not included."
            self.note(message, first.place, "end")
