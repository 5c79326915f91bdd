"""A column of the grid for capacity data, and its tools. Cells hold text, as typed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from documents.formats import stepwise
from documents.formats.localtime import DAY, readings, wall_clock
from documents.formats.notice import Step
from documents.formats.periods import HOUR, Span
from documents.queries.allocations import PARTIAL_CATEGORIES
from ingest.deadlines.duties import Duty
from ingest.tables import cells
from portal.backoffice.capacity.typed_figures import Notation

WEEK = 7 * DAY
Cells = list[str | None]  # None stands for a time that the grid does not ask for.
Faults = dict[tuple[str, int], cells.BadCell]  # These go by field and row.


@dataclass
class Column:
    """One obligation's cells, by field: `value`, and `price` if its item has one."""

    duty: Duty
    cells: dict[str, Cells]

    @classmethod
    def asking(cls, duty: Duty, rows: Sequence[Span], spans: Sequence[Span]) -> "Column":
        """Return a column with an empty cell in each row that lies in one of the spans."""
        asked_times = [Step(*span) for span in spans]
        empty: Cells = []
        for row in rows:
            if stepwise.overlapping(asked_times, row):
                empty.append("")
            else:
                empty.append(None)
        cells = {}
        for field in fields_of(duty):
            cells[field] = list(empty)
        return cls(duty, cells)

    @property
    def holds_money(self) -> bool:
        return self.duty.item.money or self.duty.item.priced

    def asked(self, rows: Sequence[Span]) -> list[Span]:
        asked_rows = []
        for row, cell in zip(rows, self.cells["value"], strict=True):
            if cell is not None:
                asked_rows.append(row)
        return stepwise.covered(asked_rows)

    def texts(self) -> Iterator[str]:
        """Yield what the filled cells hold."""
        for texts in self.cells.values():
            yield from filter(None, texts)

    def read(self, rows: Sequence[Span], notation: Notation) -> tuple[list[Step], Faults]:
        """Return the steps that the cells give, and what is wrong."""
        steps: list[Step] = []
        faults: Faults = {}
        for number, row in enumerate(rows):
            figures: dict[str, Decimal] = {}
            for field, texts in self.cells.items():
                is_money = field == "price" or self.duty.item.money
                try:
                    text = texts[number]
                    if text:
                        figures[field] = notation.read(text, money=is_money)
                except cells.BadCell as error:
                    faults[field, number] = error
            if "value" in figures:
                steps.append(self.duty.step(row, **figures))
            elif figures and ("value", number) not in faults:
                faults["value", number] = cells.BadCell("A price needs a figure beside it.")
        return steps, faults

    def write(self, number: int, steps: Sequence[Step], span: Span) -> bool:
        """Put in a row what the steps say of a span, and return whether they say one thing."""
        figures = _figures(self.duty, steps, span)
        if figures is None:
            return False
        for texts, figure in zip(self.cells.values(), figures, strict=False):
            if figure is not None and not texts[number]:
                texts[number] = cells.as_typed(figure)
        return True

    def fill_down(self) -> int:
        """Give each empty cell the one above it, and return how many that has filled."""
        count = 0
        for texts in self.cells.values():
            above = ""
            for number, cell in enumerate(texts):
                if cell == "" and above:
                    texts[number] = above
                    count += 1
                above = cell or above
        return count

    def clear(self) -> None:
        for field in self.cells:
            self._empty(field)

    def clear_money(self) -> None:
        """Empty the amounts or the prices, so that none passes for another currency's."""
        if self.holds_money:
            self._empty("value" if self.duty.item.money else "price")

    def _empty(self, field: str) -> None:
        cells = self.cells[field]
        for number, cell in enumerate(cells):
            if cell is not None:
                cells[number] = ""

    def copy(self, rows: Sequence[Span], earlier: Duty) -> tuple[int, int]:
        """Fill empty rows from an earlier allocation by the local clock.

        Return how many are filled, and for how many it has no one figure.
        """
        empty = []
        for number, cell in enumerate(self.cells["value"]):
            if cell == "":
                empty.append(number)
        filled = 0
        for number in empty:
            span = _same_time(rows[number], self.duty, earlier)
            if span and self.write(number, earlier.steps, span):
                filled += 1
        return filled, len(empty) - filled


def fields_of(duty: Duty) -> tuple[str, ...]:
    return ("value", "price") if duty.item.priced else ("value",)


def _figures(
    duty: Duty, steps: Sequence[Step], span: Span
) -> tuple[Decimal | None, Decimal | None] | None:
    """Return the one level and price, or the amount, that steps give for all of a span."""
    try:
        parts = stepwise.split(stepwise.overlapping(steps, span), [span], duty.zone)[0]
    except stepwise.Indivisible:
        return None
    if span.without(part.span for part in parts):
        return None
    if duty.item.money:
        total = Decimal(0)
        for part in parts:
            amount = part.totals(duty.zone)[1]
            total += amount or 0
        return total, None
    levels = set()
    for part in parts:
        price = part.price if duty.item.priced else None
        levels.add((part.quantity, price))
    return levels.pop() if len(levels) == 1 else None


def _same_time(row: Span, duty: Duty, earlier: Duty) -> Span | None:
    """Return a row's time in an earlier allocation, or None if the clocks skipped that."""
    delivery, earlier_delivery = duty.instance.delivery.span, earlier.instance.delivery.span
    zone = duty.zone
    if row == delivery:
        return earlier_delivery
    shift = wall_clock(delivery.start, zone) - wall_clock(earlier_delivery.start, zone)
    if duty.obligation.category in PARTIAL_CATEGORIES and delivery.end - delivery.start > 2 * DAY:
        # Peak hours go by the day of the week, which a shift by whole weeks keeps.
        shift = shift // WEEK * WEEK
        while row.start - shift >= earlier_delivery.end - HOUR:
            shift += WEEK

    def moved(instant: datetime) -> datetime | None:
        wall = wall_clock(instant, zone) - shift
        for reading in readings(wall, zone):
            if wall_clock(reading, zone) == wall:
                return reading
        return None

    start = moved(row.start)
    if start is None:
        return None
    length = row.end - row.start
    # A day or more ends by the clock, as the other day may have 23 or 25 hours.
    end = moved(row.end) if length >= DAY - HOUR else start + length
    return Span(start, end) if end else None
