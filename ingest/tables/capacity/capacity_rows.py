"""The rows of a capacity table, read and checked one by one."""

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from functools import cache, partial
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
from ingest.tables.proposal import TimedRows

_ITEMS = {heading_of(word): item for item in ITEMS.values() for word in (item.name, item.title)}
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
    def __init__(self, sheet: Sheet, conventions: Conventions) -> None:
        super().__init__(sheet, conventions)
        self.entries: list[CapacityRow] = []
        self._keys: dict[tuple[object, ...], ObligationKey] = {}
        self._last: dict[ObligationKey, Span] = {}
        self._inferred: dict[ObligationKey, tuple[Place, times.Unclear]] = {}
        self._read_time: Callable[[str, str, object], datetime] = cache(
            lambda heading, column, cell: TimedRows.instant(self, column, cell)
        )
        for row in self.rows():
            key = self._key()
            span = (key and self._following(key)) or self._own_span(key)
            if key and span:
                self._last[key] = span
                self.entries.append(CapacityRow(row, key, span))
        self.note_bare_dates()

    def instant(self, column: str, cell: object) -> datetime:
        """Read each time once, as it recurs for every item and direction."""
        return self._read_time(self.row.headings[column], column, cell)

    def _key(self) -> ObligationKey | None:
        typed = tuple(map(self.row.cells.get, _KEY_COLUMNS))
        if typed not in self._keys:
            faults = len(self.wrong)
            name = self.cell("allocation", cells.text, required=True)
            item = self.cell("item", _item, required=True)
            out_area = self.cell("out_area", self.area, required=True)
            in_area = self.cell("in_area", self.area, required=True)
            product = self.cell("category", _category), self.cell("position", _position)
            if self.wrong[faults:] or not (name and item and out_area and in_area):
                return None
            self._keys[typed] = ObligationKey(name, item, out_area, in_area, *product)
        return self._keys[typed]

    def _following(self, key: ObligationKey) -> Span | None:
        """Return the span of a row at a clock change, if it plainly follows the row before.

        It must start where that one ends, and be as long. The next clear row must then follow it.
        """
        if not ((before := self._last.get(key)) and (unclear := self._unclear())):
            return None
        span, zone = Span(before.end, before.end + (before.end - before.start)), self.zone_of("end")
        with suppress(BadCell):
            start, end = (
                times.stated(self.row.cells[column], self.conventions.dates)
                for column in ("start", "end")
            )
            ends = wall_clock(span.end, zone), start + (span.end - span.start)
            if start == wall_clock(span.start, zone) and end in ends:
                self._inferred.setdefault(key, (self.row.place, unclear))
                return span
        return None

    def _unclear(self) -> times.Unclear | None:
        for column in ("start", "end"):
            try:
                self.instant(column, self.row.cells[column])
            except times.Unclear as error:
                return error
            except BadCell:
                break
        return None

    def _own_span(self, key: ObligationKey | None) -> Span | None:
        span = self.span()
        inferred = self._inferred.pop(key, None) if key else None
        if key and inferred and span and span.start != self._last[key].end:
            self.fault("", f"{inferred[1]} The rows here do not show which.", inferred[0])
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
    if item := _ITEMS.get(heading_of(cells.text(cell))):
        return item
    raise BadCell(f"{quote(cells.text(cell))} is not {either(list(ITEMS))}.")


def _category(cell: object) -> str:
    if code := codes.CATEGORIES.find(cells.text(cell)):
        return code
    raise BadCell(
        f"{quote(cells.text(cell))} is not {either(list(codes.CATEGORIES.titles.values()))}."
    )


def _position(cell: object) -> int:
    with suppress(BadCell):
        if (number := cells.number(cell)) == int(number) > 0:
            return int(number)
    raise BadCell(f"{quote(cells.text(cell))} is not the number of a round, such as 1.")
