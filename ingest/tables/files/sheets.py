"""Reads a CSV or XLSX file into a `Sheet`: its rows, with their cells under column names.

People's files have titles above the header, rows of units, totals and merged cells. Those are dealt
with here, and each gets a note. What a cell means is left to the reader of each kind of table.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

from documents.formats.decoding import text_of_head
from documents.formats.findings import Unreadable, either, quote
from documents.formats.parsing import MAX_DOCUMENT_BYTES
from documents.formats.sources import platform_outage_rows, platform_units, unread
from ingest.archives import ZIP_MARKS
from ingest.tables.files import decoding, headers
from ingest.tables.files.headers import HeaderRow, Heading
from ingest.tables.files.layouts import CLOCK_COLUMNS, RESOURCES, TableLayout, heading_of, zone_in
from ingest.tables.files.raw_rows import DayAndTime, RawSheet, RawSheetRow, is_filled

WORKBOOK = "xlsx"
_HEAD = 100_000  # A text file's header is looked for this far from its start.
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_SUM = re.compile(
    r"((grand|sub) ?-?)?(total\w*|totaal|sum|summe|summa|somme|gesamt\w*|razem|celkem)\b", re.I
)
_OTHER_UNIT = re.compile(r"(^|_)(kw|gw|kwh|gwh|percent)(_|$)")
_UNIT = re.compile(r"[(\[]?(?:in )?(-|mw|(?P<other>[kg]w|%))[)\]]?", re.I)


class Place(NamedTuple):
    """Where a row is. The sheet is only named if several were read."""

    sheet: str
    number: int

    def __str__(self) -> str:
        return self._in_its_sheet(f"row {self.number}")

    def up_to(self, last: int) -> str:
        """Return words like `rows 4 to 7`."""
        return self._in_its_sheet(f"rows {self.number} to {last}")

    def _in_its_sheet(self, rows: str) -> str:
        return f"sheet {quote(self.sheet)}, {rows}" if self.sheet else rows


class SheetRow(NamedTuple):
    place: Place
    cells: dict[str, object]  # It has each column that its sheet has, even if the cell is empty.
    headings: Mapping[str, str]  # This has the heading of each of those columns.
    hidden: bool = False
    struck: bool = False  # One of its own cells that are read is struck through.


@dataclass
class Sheet:
    """The rows of all the sheets in a file that hold its kind of table."""

    layout: TableLayout
    headings: list[Heading]
    guessed: bool = False  # The bytes were not UTF-8, and were read as Western European.
    saved_as: str = ""  # This is WORKBOOK, or the separator of a text.
    rows: list[SheetRow] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # These say how it was read.
    warnings: list[str] = field(default_factory=list)  # These say what may not be as it was meant.
    # This has each column's heading as the file spells it, by the sheet that a place names.
    labels: dict[str, dict[str, str]] = field(default_factory=dict)


class UnknownColumns(Unreadable):
    """The header cannot be understood until a person says which column is which.

    `sheet` has the headings and no rows. Without `has_header`, too few are known to be sure that
    they are the header at all.
    """

    def __init__(self, line: int, message: str, sheet: Sheet, *, has_header: bool) -> None:
        super().__init__(decoding.UNREADABLE, line, message)
        self.sheet, self.has_header = sheet, has_header


class _Opened(NamedTuple):
    raw_sheets: dict[str, RawSheet]  # A text is the sheet "".
    saved_as: str
    guessed: bool = False


def is_table(data: bytes) -> bool:
    """Return whether a file found in a folder may be meant as a resource table, however faulty."""
    try:
        readings = _possible_readings(data)
    except Unreadable:
        return True  # It may be a table, so its fault should be reported.
    column_names = {*RESOURCES.required, "provider"}
    for rows in readings:
        header = headers.find(rows, [RESOURCES], {})
        if header is None:
            continue
        if not header.missing or len(column_names & set(header.names)) >= headers.KNOWN:
            return True
    return False


def _possible_readings(data: bytes) -> list[list[RawSheetRow]]:
    """Return the rows of each sheet of a workbook, or a text's first rows by each separator."""
    if data.startswith(ZIP_MARKS):
        raw_sheets = decoding.of_workbook(data, RESOURCES.max_rows)
        return [raw_sheet.rows for raw_sheet in raw_sheets.values()]
    head = text_of_head(data[:_HEAD])
    readings = []
    for separator in decoding.SEPARATORS:
        readings.append(list(decoding.records(head, separator)))
    return readings


def read(
    data: bytes,
    encoding: str | None,
    layouts: Sequence[TableLayout] = (RESOURCES,),
    matched: Mapping[str, str] | None = None,
) -> Sheet:
    """Read a table of one of the layouts, known by its header. Raises Unreadable.

    `matched` has the column that a person has chosen for each heading, or "" to leave it unread.
    """
    matched = matched or {}
    opened = _open(data, encoding, layouts, matched)
    candidates = {}
    for name, raw_sheet in opened.raw_sheets.items():
        header = headers.find(raw_sheet.rows, layouts, matched)
        if header:
            candidates[name] = header
    wanted = "; or ".join(", ".join(layout.required) for layout in layouts)
    no_header = f"No header row was found. Give one with the columns {wanted}."
    if not candidates:
        raise decoding.fault(1, no_header)

    layout = max(candidates.values(), key=lambda header: header.rank).layout
    known = {}
    for name, header in candidates.items():
        if header.is_known:
            known[name] = header
    # If no header is known, a person is shown the headings of the rows that might be one.
    headed_rows = []
    for name, header in (known or candidates).items():
        headed_rows.append((opened.raw_sheets[name].rows, header))
    headings = headers.headings_with_samples(headed_rows)
    refusal = _refusal_of_foreign_table({heading.name for heading in headings})
    if refusal:
        raise decoding.fault(1, refusal)
    sheet = Sheet(layout, headings, opened.guessed, opened.saved_as)
    if not known:
        raise UnknownColumns(1, no_header, sheet, has_header=False)

    are_several = len(known) > 1
    for name, header in known.items():
        if header.layout != layout:
            both = f"{layout.title} and {header.layout.title}"
            raise decoding.fault(1, f"The sheets hold two kinds of table: {both}. Send each alone.")
        problem = _header_fault(header)
        if problem:
            where = f" of sheet {quote(name)}" if are_several else ""
            message = f"The header{where} {problem}"
            raise UnknownColumns(header.line, message, sheet, has_header=True)
    for name, header in known.items():
        _add_rows(sheet, name if are_several else "", opened.raw_sheets[name], header)
    _note_sheets(sheet, opened.raw_sheets, known)
    ignored = []
    for heading in headings:
        if not heading.column:
            ignored.append(heading.label)
    if ignored:
        sheet.notes.append(f"Columns not read: {quote(', '.join(ignored), 200)}.")
    return sheet


def _note_sheets(
    sheet: Sheet, raw_sheets: dict[str, RawSheet], known: dict[str, HeaderRow]
) -> None:
    if len(known) > 1:
        names = ", ".join(map(quote, known))
        sheet.notes.append(f"These sheets are all read, as one table: {names}.")
    for name, raw_sheet in raw_sheets.items():
        if raw_sheet.hidden:
            sheet.notes.append(f"Sheet {quote(name)} is hidden, and is not read.")
        elif name in known:
            header = known[name]
            for position, column in enumerate(header.columns):
                if column and position in raw_sheet.hidden_columns:
                    label = quote(header.labels[position])
                    sheet.warnings.append(f"Column {label} is hidden, and is read all the same.")
        elif sum(len(row.cells) > 1 for row in raw_sheet.rows) > 1:
            sheet.warnings.append(f"Sheet {quote(name)} has no such header, and is not read.")


def _refusal_of_foreign_table(names: set[str]) -> str:
    """Name a table that comes from a source, and say what to do instead."""
    instead = "Fetch the platform's XML, or the bulk tables of its File Library, and import those."
    if names >= {"created_doc_time", "avail_qty"}:
        return f"This is a data frame of entsoe-py, which lacks the units' codes. {instead}"
    if "status" in names and any(re.match(r"time_interval|start.*end_time", n) for n in names):
        return f"This is an export from the platform's web pages, which lacks the mRIDs. {instead}"
    bare = []
    for name in names:
        bare.append(re.sub(r"_(utc|mw|kv)$", "", name).replace("_", ""))
    refusal = unread.of_headings(bare)
    if refusal:
        return refusal
    if platform_outage_rows.is_header(bare) or platform_units.is_header(bare):
        return (
            "This is a bulk table of the platform. Give it to `gridnotice import` as it was "
            "downloaded: as tab-separated text, with its own headings."
        )
    return ""


def _header_fault(header: HeaderRow) -> str:
    if header.missing:
        return f"lacks {', '.join(header.missing)}. Add each as a column."
    for column in header.layout.readable:
        if header.columns.count(column) > 1:
            labels = []
            for label, its_column in zip(header.labels, header.columns, strict=True):
                if its_column == column:
                    labels.append(quote(label))
            return f"has {column} twice, as {' and '.join(labels)}. Remove one."
    for label, column in zip(header.labels, header.columns, strict=True):
        if column and (_OTHER_UNIT.search(heading_of(label)) or "%" in label):
            return f"has {quote(label)}, but figures are in MW. Convert that column."
    return ""


def _rows_below_header(
    sheet: Sheet, sheet_name: str, raw_sheet: RawSheet, header: HeaderRow
) -> list[RawSheetRow]:
    """Return the rows below a header and its row of units, or raise if they are too many."""
    below = []
    for row in raw_sheet.rows:
        if row.number > header.line:
            below.append(row)
    if below and _is_row_of_units(below[0]):
        _check_units(below[0], header)
        sheet.notes.append(f"A row of units is not read: {Place(sheet_name, below[0].number)}.")
        del below[0]
    room = sheet.layout.max_rows - len(sheet.rows)  # The limit is for all sheets together.
    if len(below) > room:
        raise decoding.too_many(below[room].number, sheet.layout.max_rows, "rows")
    return below


def _add_rows(sheet: Sheet, sheet_name: str, raw_sheet: RawSheet, header: HeaderRow) -> None:
    """Add the rows that hold data to `sheet`, with notes on what is passed over."""
    names = header.names
    positions = {}
    labels = {}
    for position, column in enumerate(header.columns):
        if column:
            positions[column] = position
            labels[column] = headers.printable(header.labels[position])
    sheet.labels[sheet_name] = labels
    headings = _headings_by_column(positions, names)
    below = _rows_below_header(sheet, sheet_name, raw_sheet, header)

    names_as_written = [heading_of(cell) for cell in header.cells]
    unheaded = []
    for position, name in enumerate(names):
        if not name:
            unheaded.append(position)
    first_merged = first_unheaded = None
    data_rows: list[tuple[RawSheetRow, dict[str, object]]] = []
    for row in below:
        cells, place = row.cells, Place(sheet_name, row.number)
        if not any(map(is_filled, cells)) or _repeats_header(cells, names_as_written):
            continue
        is_longer = any(map(is_filled, cells[len(names) :]))
        if is_longer and sheet.saved_as != WORKBOOK:
            message = f"Row {row.number} is longer than the header. Quote values with a separator."
            raise decoding.fault(row.number, message)
        if is_longer or any(is_filled(_cell_at(row, position)) for position in unheaded):
            first_unheaded = first_unheaded or place

        by_column = {}
        for column, position in positions.items():
            by_column[column] = _cell_at(row, position)
        if _is_sum(by_column, cells, sheet.layout):
            sheet.notes.append(f"A total is not read: {place}.")
            continue
        if row.merged:
            filled = set()
            for column, cell in by_column.items():
                if is_filled(cell):
                    filled.add(positions[column])
            if filled <= set(row.merged):
                continue  # It is only a further line of the row above.
            if filled & set(row.merged):
                first_merged = first_merged or place
        _join_days_and_times(by_column)
        data_rows.append((row, by_column))

    struck, in_doubt = _struck_rows([row for row, _ in data_rows], set(positions.values()))
    for row, by_column in data_rows:
        place = Place(sheet_name, row.number)
        sheet.rows.append(SheetRow(place, by_column, headings, row.hidden, row.number in struck))
    if in_doubt:
        sheet.warnings.append(
            "A merged cell is struck through. That does not count for a row whose own cells are "
            f"not, such as {Place(sheet_name, in_doubt[0])}."
        )
    if first_merged:
        sheet.notes.append(f"A merged cell counts for each of its rows, as in {first_merged}.")
    if first_unheaded:
        sheet.notes.append(f"Cells without a heading are not read, as in {first_unheaded}.")


def _struck_rows(rows: list[RawSheetRow], read: set[int]) -> tuple[set[int], list[int]]:
    """Return the numbers of the rows that are struck, and of those where only a shared cell is.

    Whoever strikes a whole row also strikes a cell that it shares with the row above or below.
    """
    struck, in_doubt = set[int](), list[int]()
    for row, following in zip_longest(rows, rows[1:]):
        cells = read.intersection(row.struck)
        if not cells:
            continue
        shared = {*row.merged, *(following.merged if following else ())}
        if cells - shared:
            struck.add(row.number)
        else:
            in_doubt.append(row.number)
    return struck, in_doubt


def _is_row_of_units(row: RawSheetRow) -> bool:
    words = []
    for position, cell in enumerate(row.cells):
        if position not in row.merged and is_filled(cell):
            words.append(str(cell).strip())
    return bool(words) and all(_UNIT.fullmatch(word) for word in words)


def _check_units(row: RawSheetRow, header: HeaderRow) -> None:
    for cell, column in zip(row.cells, header.columns, strict=False):
        unit = _UNIT.fullmatch(str(cell).strip())
        if column and unit and unit["other"]:
            message = f"Row {row.number} has {quote(unit[0])}, but figures are in MW. Convert them."
            raise decoding.fault(row.number, message)


def _cell_at(row: RawSheetRow, position: int) -> object:
    return row.cells[position] if position < len(row.cells) else None


def _headings_by_column(positions: dict[str, int], names: list[str]) -> dict[str, str]:
    """Return each column's heading. Of a date and its time of day, the one with a zone counts."""
    headings = {}
    for column, position in positions.items():
        headings[column] = names[position]
    for column, clock_column in CLOCK_COLUMNS.items():
        clock_heading = headings.pop(clock_column, "")
        if zone_in(clock_heading):
            headings[column] = clock_heading
    return headings


def _join_days_and_times(cells: dict[str, object]) -> None:
    for column, clock_column in CLOCK_COLUMNS.items():
        clock = cells.pop(clock_column, None)
        if is_filled(clock) and is_filled(cells[column]):
            cells[column] = DayAndTime(cells[column], clock)


def _repeats_header(cells: list[object], names: list[str]) -> bool:
    return all(heading_of(cell) == name for cell, name in zip(cells, names, strict=False))


def _is_sum(by_column: dict[str, object], cells: list[object], layout: TableLayout) -> bool:
    """Say whether a row starts with a word like "Total", and names nothing else."""
    first = next(filter(is_filled, cells))
    if not _SUM.match(str(first).strip()):
        return False
    for column in layout.identifying:
        cell = by_column[column]
        if cell is not first and is_filled(cell):
            return False
    return True


def _open(
    data: bytes, encoding: str | None, layouts: Sequence[TableLayout], matched: Mapping[str, str]
) -> _Opened:
    if len(data) > MAX_DOCUMENT_BYTES:
        raise decoding.fault(1, "The file is over 50 MiB. Split it.")
    if data.startswith(_XLS_SIGNATURE):
        message = "This is an old or encrypted Excel file (XLS). Save it as plain XLSX or CSV."
        raise decoding.fault(1, message)
    if data.startswith(ZIP_MARKS):
        max_rows = max(layout.max_rows for layout in layouts)
        return _Opened(decoding.of_workbook(data, max_rows), WORKBOOK)

    text, guessed = decoding.decode(data, encoding)
    if "_MarketDocument" in text[:2000]:
        titles = either([layout.title for layout in layouts])
        raise decoding.fault(1, f"This is an XML document, and no {titles}. Upload it as XML.")
    if text[:100].lstrip().lower().startswith(("<?xml", "<!doctype", "<html")):
        raise decoding.fault(1, "This file is XML or a web page. Save the table as XLSX or CSV.")
    by_separator = {}
    for separator in decoding.SEPARATORS:
        sample = list(decoding.records(text[:_HEAD], separator))
        header = headers.find(sample, layouts, matched)
        if header:
            by_separator[separator] = header
    if not by_separator:
        return _Opened({}, "", guessed)
    separator = max(by_separator, key=lambda sign: by_separator[sign].rank)
    rows = decoding.of_text(text, separator, by_separator[separator].layout.max_rows)
    return _Opened({"": RawSheet(rows)}, separator, guessed)
