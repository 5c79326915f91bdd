"""Reads the rows of a capacity table, and checks each by itself.

A table may have 400,000 rows that repeat a few keys and times, so each of those is read once.
"""

from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from documents.formats import codes
from documents.formats.findings import either, quote
from documents.formats.items import ITEMS, Item
from documents.formats.localtime import wall_clock
from documents.formats.periods import Span
from ingest.tables import cells, times
from ingest.tables.cells import BadCell
from ingest.tables.conventions import Conventions
from ingest.tables.files.layouts import heading_of
from ingest.tables.files.sheets import Place, Sheet, SheetRow
from ingest.tables.timed_rows import TimedRows


def _items_by_word() -> dict[str, Item]:
    """Return each data item under its name and its title, both spelt as headings are."""
    items = {}
    for item in ITEMS.values():
        items[heading_of(item.name)] = item
        items[heading_of(item.title)] = item
    return items


_ITEMS = _items_by_word()
_KEY_COLUMNS = ("allocation", "item", "out_area", "in_area", "category", "position")


class ObligationKey(NamedTuple):
    """What a row says of the obligation that it is for."""

    allocation: str
    item: Item
    out_area: str
    in_area: str
    category: str | None
    position: int | None


class CapacityRow(NamedTuple):
    """A row's key and time. Its figures are read once its currency is known."""

    row: SheetRow
    key: ObligationKey
    span: Span

    def has_figures(self) -> bool:
        return not (_is_empty(self.row, "value") and _is_empty(self.row, "price"))


class CapacityRows(TimedRows):
    """The reader of a capacity table. `entries` has the rows whose key and times are valid."""

    def __init__(self, sheet: Sheet, conventions: Conventions) -> None:
        super().__init__(sheet, conventions)
        self.entries: list[CapacityRow] = []
        self._keys: dict[tuple[object, ...], ObligationKey] = {}
        self._instants: dict[tuple[str, str, object], datetime] = {}
        self._last_span: dict[ObligationKey, Span] = {}
        # For each key, this has the first row whose time was inferred and is not yet confirmed.
        self._inferred: dict[ObligationKey, tuple[Place, times.Unclear]] = {}

        for row in self.rows():
            key = self._key()
            span = self._span_inferred_at_clock_change(key) if key else None
            if span is None:
                span = self._span_as_written(key)
            if key and span:
                self._last_span[key] = span
                self.entries.append(CapacityRow(row, key, span))
        self.note_bare_dates()

    def instant(self, column: str, cell: object) -> datetime:
        """Read each time once, as it recurs for every item and direction."""
        written = self.row.headings[column], column, cell  # The heading may name a zone.
        if written not in self._instants:
            self._instants[written] = super().instant(column, cell)
        return self._instants[written]

    def _key(self) -> ObligationKey | None:
        """Return what the row says of its obligation, or None if that has a fault."""
        typed = tuple(map(self.row.cells.get, _KEY_COLUMNS))
        if typed in self._keys:
            return self._keys[typed]

        faults_before = len(self.wrong)
        name = self.cell("allocation", cells.text, required=True)
        item = self.cell("item", _item, required=True)
        out_area = self.cell("out_area", self.area, required=True)
        in_area = self.cell("in_area", self.area, required=True)
        category = self.cell("category", _category)
        position = self.cell("position", _position)
        if len(self.wrong) > faults_before or not (name and item and out_area and in_area):
            return None
        self._keys[typed] = ObligationKey(name, item, out_area, in_area, category, position)
        return self._keys[typed]

    def _span_inferred_at_clock_change(self, key: ObligationKey) -> Span | None:
        """Return the span of a row at a clock change, if it plainly follows the row before.

        It must start where that one ends, and be as long. The next clear row must then follow it.

        Say that hourly rows in CET run from 02:00 to 03:00 twice, on the day that the clocks go
        back. If the row before ended at 00:00 UTC, they are 00:00 to 01:00 and 01:00 to 02:00 UTC.
        """
        before = self._last_span.get(key)
        if before is None:
            return None
        unclear = self._unclear_time()
        if unclear is None:
            return None

        length = before.end - before.start
        span = Span(before.end, before.end + length)
        zone = self.zone_of("end")
        try:
            written_start = times.stated(self.row.cells["start"], self.conventions.dates)
            written_end = times.stated(self.row.cells["end"], self.conventions.dates)
        except BadCell:
            return None  # Reading the row as it is written reports this.
        # People write the end as the clock shows it, or as if the clocks had not changed.
        possible_ends = wall_clock(span.end, zone), written_start + length
        if written_start != wall_clock(span.start, zone) or written_end not in possible_ends:
            return None
        self._inferred.setdefault(key, (self.row.place, unclear))
        return span

    def _unclear_time(self) -> times.Unclear | None:
        """Return the fault of the row's start or end, if the clocks repeat or skip that time."""
        for column in ("start", "end"):
            try:
                self.instant(column, self.row.cells[column])
            except times.Unclear as error:
                return error
            except BadCell:
                break
        return None

    def _span_as_written(self, key: ObligationKey | None) -> Span | None:
        """Return the row's own times, and check that they confirm any inferred rows before it."""
        span = self.span()
        if key is None or key not in self._inferred:
            return span
        place, unclear = self._inferred.pop(key)
        if span and span.start != self._last_span[key].end:
            self.fault("", f"{unclear} The rows here do not show which.", place)
        return span

    def figures(self, entry: CapacityRow, currency: str) -> tuple[Decimal | None, Decimal | None]:
        """Return a row's value and price. Each is None if its cell is empty or wrong."""
        self.row = entry.row
        item, decimal = entry.key.item, self.conventions.decimal
        money = partial(cells.money, decimal=decimal, currency=currency)
        value = self.cell("value", money if item.money else partial(cells.power, decimal=decimal))
        price = self.cell("price", money)
        if price is not None and not item.priced:
            self.fault("price", f"is not part of {item.title.lower()}. Clear it.")
        elif price is not None and _is_empty(entry.row, "value"):
            self.fault("value", "is empty. A price needs a figure beside it.")
        return value, price


def _is_empty(row: SheetRow, column: str) -> bool:
    cell = row.cells.get(column)
    return cell is None or not str(cell).strip()


def _item(cell: object) -> Item:
    typed = cells.text(cell)
    item = _ITEMS.get(heading_of(typed))
    if item is None:
        raise BadCell(f"{quote(typed)} is not {either(list(ITEMS))}.")
    return item


def _category(cell: object) -> str:
    typed = cells.text(cell)
    code = codes.CATEGORIES.find(typed)
    if not code:
        titles = list(codes.CATEGORIES.titles.values())
        raise BadCell(f"{quote(typed)} is not {either(titles)}.")
    return code


def _position(cell: object) -> int:
    with suppress(BadCell):  # The message below suits a round better than that for any number.
        number = cells.number(cell)
        if number > 0 and number == int(number):
            return int(number)
    raise BadCell(f"{quote(cells.text(cell))} is not the number of a round, such as 1.")
