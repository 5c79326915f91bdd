"""Reads the start and the end of each row, for outage plans and capacity tables alike."""

from datetime import datetime, time, tzinfo

from documents.formats.findings import quote
from documents.formats.localtime import DAY
from documents.formats.periods import Span
from ingest.tables import cells, times
from ingest.tables.cells import BadCell
from ingest.tables.conventions import END_DAY, INCLUDED, Conventions
from ingest.tables.files.layouts import heading_of, zone_in
from ingest.tables.files.sheets import Place, Sheet, SheetRow
from ingest.tables.row_reader import WHOLE_TABLE, Remark, RowReader

LAST_YEAR = 9000


class TimedRows(RowReader):
    """The base of the readers of tables whose rows have a start and an end."""

    def __init__(self, sheet: Sheet, conventions: Conventions) -> None:
        super().__init__(sheet, conventions)
        self._note_named_zones()

    def _note_named_zones(self) -> None:
        """Say so if a heading overrules the zone that was given."""
        named = set[str]()
        for labels in self.sheet.labels.values():
            for label in labels.values():
                zone = zone_in(heading_of(label))
                if zone:
                    named.add(str(zone))
        for zone_name in sorted(named - {str(self.conventions.zone)}):
            message = f"Times are read in {zone_name} where their heading names that zone."
            self.notes.append(Remark(WHOLE_TABLE, "", message, is_routine=True))

    def note(self, message: str, place: Place, column: str = "") -> None:
        self.notes.append(Remark(place, column, message))

    def zone_of(self, column: str) -> tzinfo:
        """Return the zone of a column's times, which its heading may name."""
        return zone_in(self.row.headings[column]) or self.conventions.zone

    def instant(self, column: str, cell: object) -> datetime:
        zone, dates = self.zone_of(column), self.conventions.dates
        if column == "end" and self.conventions.end_day == INCLUDED and times.has_no_clock(cell):
            # The day is added on the calendar, as it may have 23 or 25 hours.
            at = times.instant(times.stated(cell, dates) + DAY, zone)
        else:
            at = times.instant(cell, zone, dates)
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
            message = "is not after the start. Correct one of them."
            # A row of one day, such as 1 June to 1 June, is right if its end day is included.
            may_be_one_day = (
                times.has_no_clock(self.row.cells["end"])
                and self.conventions.end_day != INCLUDED
                and start < end + DAY
            )
            setting = END_DAY if may_be_one_day else ""
            self.wrong.append(Remark(self.row.place, "end", message, setting))
            return None
        return Span(start, end)

    def note_bare_dates(self) -> None:
        """Say how ends without a time are read, or ask if somebody is there to answer."""
        first = self._first_row_with_bare_end()
        if first is None:
            self._note_midnights()
            return
        end_day = self.conventions.end_day
        if end_day == INCLUDED:
            message = "An end without a time includes that day, up to 24:00."
            self.notes.append(Remark(first.place, "end", message, is_routine=True))
        elif end_day or not self.conventions.can_ask:
            message = "An end without a time is the start of that day, which is not included."
            setting = "" if end_day else END_DAY
            self.notes.append(
                Remark(first.place, "end", message, setting, is_routine=bool(end_day))
            )
        else:
            message = f"{quote(str(first.cells['end']))} has no time of day."
            self.wrong.insert(0, Remark(first.place, "end", message, END_DAY))

    def _first_row_with_bare_end(self) -> SheetRow | None:
        for row in self.sheet.rows:
            if times.has_no_clock(row.cells["end"]):
                return row
        return None

    def _note_midnights(self) -> None:
        """Warn if every end is a cell that shows 00:00, as a program may write plain dates so."""
        ends = [row.cells["end"] for row in self.sheet.rows]
        if ends and all(isinstance(end, datetime) and end.time() == time() for end in ends):
            message = "Every end is at 00:00, so the day that it names is not included."
            self.note(message, self.sheet.rows[0].place, "end")
