"""The grid in which a provider types the capacity data of one allocation."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from django.core.exceptions import BadRequest
from django.http import QueryDict
from django.utils import timezone

from documents.formats import codes, stepwise
from documents.formats.findings import plural
from documents.formats.localtime import DAY, local
from documents.formats.notice import Notice, Step
from documents.formats.periods import EPOCH, HOUR, MINUTE, Span
from ingest.deadlines.duties import Duty
from ingest.deadlines.figures import ROW_LENGTHS, FiguresConflict
from portal.backoffice.capacity.auction import Auction
from portal.backoffice.capacity.grid_cells import Cells, Column, fields_of
from portal.backoffice.capacity.grid_rows import (
    MAX_CELLS,
    if_few_enough,
    rows_of_published,
    rows_over,
    usual_length,
)
from portal.backoffice.capacity.grid_view import (
    CapacityGridLine,
    GridCell,
    GridHeading,
    days_and_times,
    units_of,
)
from portal.backoffice.capacity.typed_figures import Notation, is_ambiguous, without_accounting
from portal.backoffice.forms.nested import NestedForm, Values
from portal.wording import words

LENGTH_NAMES = {
    "PT15M": "15 minutes",
    "PT30M": "30 minutes",
    "PT60M": "Hours",
    "P1D": "Days",
    "P1M": "Months",
    "whole": "One figure",
}
_DECIMAL_SIGNS = {"point": ".", "comma": ","}
_CHOOSE_DECIMAL_SIGN = "Choose the decimal sign."
_LAST_MINUTE = 3 * 10**9  # Counted from 1970. A row that starts later would overflow a date.


class ToolRefused(Exception):
    """A tool has left the grid as it was. The message says why."""


class DecimalQuestion(NamedTuple):
    """The one question about all figures like `1,200`, with what each answer makes of the first."""

    example: str
    cell_count: int
    readings: dict[str, str]  # These go by the name of the decimal sign.


class GridForm(NestedForm):
    """A form with a row for each step and a column for each obligation.

    Its values are `spans` (the rows), their `length`, `cells` by obligation id, `correcting`, the
    `decimal` sign if it has been asked for, and the `currency` that each column is headed with.
    """

    base: Auction

    @classmethod
    def read(cls, data: QueryDict, path: str = "") -> Values:
        rows = _unpacked(data.get("spans", ""))
        ids = list(dict.fromkeys(data.getlist("column")))[: MAX_CELLS // max(len(rows), 1)]
        cells, currencies = {}, {}
        for index, id in enumerate(ids):
            cells[id] = {
                "value": _typed(data, f"value-{index}", len(rows)),
                "price": _typed(data, f"price-{index}", len(rows)),
            }
            currency = data.get(f"currency-{index}")
            if currency in codes.CURRENCIES.codes:
                currencies[id] = currency
        return {
            "spans": rows,
            "length": data.get("length", ""),
            "correcting": bool(data.get("correcting")),
            "decimal": data.get("decimal", ""),
            "currency": currencies,
            "cells": cells,
        }

    @staticmethod
    def asking(auction: Auction, duties: Sequence[Duty]) -> Values:
        """Return the values of an empty grid for what these duties lack."""
        asked = [auction.missing[duty.obligation.id] for duty in duties]
        length = usual_length(duties[0], auction.earlier(duties[0]))
        rows = if_few_enough(rows_over(asked, length, duties[0]), duties)
        if rows is None:
            length = "whole"
            rows = if_few_enough(rows_over(asked, length, duties[0]), duties) or []
        columns = []
        for duty, spans in zip(duties, asked, strict=True):
            columns.append(Column.asking(duty, rows, spans))
        return _values(rows, length, columns) | {"correcting": False, "currency": {}}

    @staticmethod
    def correcting(duty: Duty, day: Span | None) -> Values:
        """Return the values of a grid with a duty's published figures. It is empty if too long."""
        currency = duty.published_currency or duty.currency
        can_add = duty.is_asked_for and currency == duty.currency

        def rows_of(length: str) -> list[Span] | None:
            rows = rows_of_published(duty, length, with_gaps=can_add)
            return if_few_enough((row for row in rows if not day or row.overlaps(day)), [duty])

        length = usual_length(duty, duty)
        if day and length in ("P1M", "whole"):
            length = "P1D"
        rows = rows_of(length)
        if rows is None:
            rows, length = rows_of("whole") or [], ""
        column = Column.asking(duty, rows, stepwise.covered(rows))
        for number, row in enumerate(rows):
            column.write(number, duty.steps, row)
        settings = {"correcting": True, "currency": {duty.obligation.id: currency}}
        return _values(rows, length, [column]) | settings

    def adjust_fields(self) -> None:
        duties = self.base.duties
        if not self.values["cells"] or self.values["cells"].keys() - duties.keys():
            raise BadRequest("This grid is for obligations that you do not have.")
        self.spans: list[Span] = self.values["spans"]
        self.columns: list[Column] = []
        for id, typed in self.values["cells"].items():
            cells = {}
            for field in fields_of(duties[id]):
                cells[field] = typed[field]
            self.columns.append(Column(duties[id], cells))
        if not _lie_in_order(self.spans, self.columns[0].duty.instance.delivery.span):
            raise BadRequest("This grid’s rows are not those of its allocation.")
        self.faults: dict[tuple[int, str, int], str] = {}  # These go by column, field and row.
        self.steps: list[list[Step]] = []

    def as_a_browser_sends_it(self) -> object:
        """Return the cells that are filled. Other rows or more columns are nothing to keep."""
        return self._texts()

    def _texts(self) -> list[str]:
        texts: list[str] = []
        for column in self.columns:
            texts += column.texts()
        return texts

    def currency_of(self, duty: Duty) -> str:
        """Return the currency that a column is headed with.

        The form carries it, so that a change of the product cannot relabel what was typed.
        """
        return str(self.values["currency"].get(duty.obligation.id) or duty.currency)

    def _notation(self, duty: Duty) -> Notation:
        decimal = _DECIMAL_SIGNS.get(self.values.get("decimal", ""), "")
        return Notation(self.currency_of(duty), decimal)

    # The tools.

    def edit(self, action: str) -> None:
        """Apply a tool, and say what it did. Only Clear and a new currency remove figures."""
        try:
            self.values["said"] = self._apply(*action.split(":", 1))
        except ToolRefused as refusal:
            self.values["refusal"] = str(refusal)

    def _apply(self, tool: str, subject: str = "") -> str:
        if tool == "length" and subject in ROW_LENGTHS:
            self._redraw(subject, [])
            return ""
        if tool == "also":
            added = []
            for duty in self.others():
                if subject in ("all", duty.obligation.id):
                    added.append(duty)
            self._redraw(self.values["length"], added)
            return ""
        column_tools = {
            "fill": self._fill_down,
            "clear": self._clear,
            "copy": self._copy,
            "currency": self._take_products_currency,
        }
        for column in self.columns:
            if column.duty.obligation.id == subject and tool in column_tools:
                return column_tools[tool](column)
        raise BadRequest

    def _fill_down(self, column: Column) -> str:
        count = column.fill_down()
        if not count:
            raise ToolRefused("No empty cell has a figure above it.")
        return f"Filled {plural(count, 'cell')}."

    def _clear(self, column: Column) -> str:
        column.clear()
        return "The column is cleared."

    def _copy(self, column: Column) -> str:
        earlier, currency = self.base.earlier(column.duty), self.currency_of(column.duty)
        if earlier is None:
            raise ToolRefused(
                "Nothing was copied: no earlier allocation of this name has these figures."
            )
        if column.holds_money and earlier.published_currency not in (None, currency):
            raise ToolRefused(
                f"Nothing was copied: the one before is in {earlier.published_currency}, and this "
                f"one in {currency}."
            )
        filled, left = column.copy(self.spans, earlier)
        day = local(earlier.instance.delivery.start, earlier.zone)
        message = f"Copied {plural(filled, 'row')} from {day.day} {day:%B %Y}."
        if left:
            message += f" It has no one figure for {plural(left, 'row')}: fill in those."
        return message

    def _take_products_currency(self, column: Column) -> str:
        currency = column.duty.currency
        self.values["currency"][column.duty.obligation.id] = currency
        column.clear_money()
        what = "amounts" if column.duty.item.money else "prices"
        return f"The column is now in {currency}. Nothing is converted: type its {what} anew."

    def _redraw(self, length: str, added: list[Duty]) -> None:
        """Divide the grid anew, with further columns. Refuse if a figure would be lost."""
        old = {column.duty.obligation.id: column for column in self.columns}
        asked = {}
        for id, column in old.items():
            asked[id] = column.asked(self.spans)
        for duty in added:
            asked[duty.obligation.id] = self.base.missing[duty.obligation.id]
        duties = []
        for id, duty in self.base.duties.items():
            if id in asked:
                duties.append(duty)
        if length not in ROW_LENGTHS:
            length = "whole"
        rows = if_few_enough(rows_over(list(asked.values()), length, duties[0]), duties)
        if rows is None:
            raise ToolRefused(
                f"Nothing has changed: a grid has up to {MAX_CELLS:,} cells. Load a table instead."
            )
        columns = []
        for duty in duties:
            column = Column.asking(duty, rows, asked[duty.obligation.id])
            if duty.obligation.id in old:
                self._carry_over(old[duty.obligation.id], column, rows)
            columns.append(column)
        self.values |= _values(rows, length, columns)

    def _carry_over(self, old: Column, new: Column, rows: list[Span]) -> None:
        if rows == self.spans:
            new.cells = old.cells
            return
        refusal = ToolRefused(
            f"Nothing has changed: the figures for {self._title(old.duty)} do not fit such rows. "
            "Mend or clear that column first."
        )
        steps, faults = old.read(self.spans, self._notation(old.duty))
        if faults:
            raise refusal
        for number, row in enumerate(rows):
            if stepwise.overlapping(steps, row) and not new.write(number, steps, row):
                raise refusal

    # Checking and publishing.

    def cross_check(self) -> None:
        needs_decimal_sign = False
        for index, column in enumerate(self.columns):
            steps, faults = column.read(self.spans, self._notation(column.duty))
            self.steps.append(steps)
            for (field, row), fault in faults.items():
                if fault.setting == "decimal":
                    needs_decimal_sign = True
                else:
                    self.faults[index, field, row] = str(fault)
        if self.faults:
            self.add_error(None, f"{plural(len(self.faults), 'cell')} cannot be read.")
        if needs_decimal_sign:
            self.add_error(None, _CHOOSE_DECIMAL_SIGN)
        if not (self.errors or self._texts() or self.values["correcting"]):
            self.add_error(None, "The grid has no figure.")

    def revisions(self, now: datetime) -> list[Notice]:
        """Return the documents to publish, or add an error and return none."""
        for column, steps in zip(self.columns, self.steps, strict=True):
            try:
                self._put(column, steps)
            except FiguresConflict as error:
                place = f"{self._title(column.duty)}, {words.moment(error.at)}"
                self.add_error(None, f"{place}: {error}")
        revisions = []
        for change in self.base.figures.changes(now):
            if change.after:
                revisions.append(change.after)
        if not (revisions or self.errors):
            self.add_error(None, "These figures are published already.")
        return [] if self.errors else revisions

    def _put(self, column: Column, steps: list[Step]) -> None:
        duty, currency = column.duty, self.currency_of(column.duty)
        if not column.holds_money:
            # XML may have given it prices, which the grid does not show. They stay as they are.
            priced_steps: list[Step] = []
            for step in steps:
                priced_steps += duty.at_its_prices(step)
            steps = priced_steps
            currency = duty.published_currency or currency
        # In a correction, an emptied cell takes its figure back.
        cleared = column.asked(self.spans) if self.values["correcting"] else []
        self.base.figures.put(duty, steps, currency, cleared)

    # What the template shows.

    def _title(self, duty: Duty) -> str:
        return duty.title(self.office.atlas)

    def only_lacks_decimal_sign(self) -> bool:
        return list(self.non_field_errors()) == [_CHOOSE_DECIMAL_SIGN]

    def complaints(self) -> list[str]:
        """Return the errors for the banner. The decimal question needs none beside it."""
        if self.only_lacks_decimal_sign() and self.decimal_question():
            return []
        return [str(error) for error in self.non_field_errors()]

    def decimal_question(self) -> DecimalQuestion | None:
        ambiguous = []
        for text in self._texts():
            if is_ambiguous(text):
                ambiguous.append(text)
        if not ambiguous:
            return None
        example = re.sub(r"^\D+|\D+$", "", ambiguous[0])
        readings = {}
        for name, sign in _DECIMAL_SIGNS.items():
            figure = Notation("", sign).read(example, money=False)
            readings[name] = f"{figure:f}"
        return DecimalQuestion(example, len(ambiguous), readings)

    def accounting_cells(self) -> list[tuple[str, str]]:
        """Return the first few different cells in accounting format, and how each is read."""
        read_as = {}
        for text in self._texts():
            figure = without_accounting(text)
            if figure != text:
                read_as[text] = figure
        # A dash, which is read as 0, is the most in doubt.
        zeros_first = sorted(read_as.items(), key=lambda pair: pair[1] != "0")
        return zeros_first[:3]

    def in_another_currency(self) -> list[tuple[Duty, str]]:
        """Return the columns that are not headed with their product's currency, and their own."""
        columns = []
        for column in self.columns:
            currency = self.currency_of(column.duty)
            if column.holds_money and currency != column.duty.currency:
                columns.append((column.duty, currency))
        return columns

    def others(self) -> list[Duty]:
        """Return the allocation's other duties that still lack figures."""
        if self.values["correcting"]:
            return []
        missing, shown = self.base.missing, self.values["cells"]
        others = []
        for id, duty in self.base.duties.items():
            if missing[id] and id not in shown:
                others.append(duty)
        return others

    def offers(self) -> list[tuple[str, str]]:
        offers = []
        for duty in self.others():
            offers.append((duty.obligation.id, self._title(duty)))
        return offers

    def lengths(self) -> list[tuple[str, str]]:
        """Return the lengths of a row that make sense for the allocation."""
        start, end = self.columns[0].duty.instance.delivery.span
        too_long = set()
        if end - start <= DAY + HOUR:
            too_long.add("P1D")
        if end - start <= 32 * DAY:
            too_long.add("P1M")
        lengths = []
        for key, name in LENGTH_NAMES.items():
            if key not in too_long:
                lengths.append((key, name))
        return lengths

    def packed_spans(self) -> str:
        """Return the rows for a hidden field. `60+15` is 01:00 to 01:15 UTC on 1 January 1970."""
        packed = []
        for start, end in self.spans:
            packed.append(f"{(start - EPOCH) // MINUTE}+{(end - start) // MINUTE}")
        return " ".join(packed)

    def can_copy(self) -> bool:
        """Say whether any column can be copied. All then show the button, to be equally high."""
        return any(self.base.earlier(column.duty) for column in self.columns)

    def heads(self) -> Iterator[GridHeading]:
        for column in self.columns:
            duty, currency = column.duty, self.currency_of(column.duty)
            can_copy = self.base.earlier(duty) is not None
            product = duty.product(self.office.atlas)
            yield GridHeading(duty, product, currency, units_of(duty, currency), can_copy)

    def lines(self) -> Iterator[CapacityGridLine]:
        titles = [self._title(column.duty) for column in self.columns]
        names = days_and_times(self.spans, timezone.get_current_timezone())
        last_day = None
        for row, (day, time) in enumerate(names):
            cells = []
            for index, column in enumerate(self.columns):
                for field, texts in column.cells.items():
                    title = f"{titles[index]}, price" if field == "price" else titles[index]
                    name, label = f"{field}-{index}-{row}", f"{title}, {day} {time}"
                    fault = self.faults.get((index, field, row), "")
                    cells.append(GridCell(name, texts[row], label, fault))
            yield CapacityGridLine("" if day == last_day else day, time, cells)
            last_day = day


def _unpacked(packed: str) -> list[Span]:
    """Read rows as `packed_spans` writes them: each as its start and its length, in minutes."""
    rows = []
    for minute, length in re.findall(r"(\d{1,10})\+(\d{1,8})", packed)[:MAX_CELLS]:
        start = EPOCH + min(int(minute), _LAST_MINUTE) * MINUTE
        rows.append(Span(start, start + int(length) * MINUTE))
    return rows


def _typed(data: QueryDict, column: str, row_count: int) -> Cells:
    cells: Cells = []
    for row in range(row_count):
        text = data.get(f"{column}-{row}")
        cells.append(None if text is None else text.strip())
    return cells


def _lie_in_order(rows: list[Span], delivery: Span) -> bool:
    for row in rows:
        if row.start >= row.end or not delivery.covers(row):
            return False
    return all(first.end <= second.start for first, second in pairwise(rows))


def _values(rows: list[Span], length: str, columns: list[Column]) -> Values:
    cells = {}
    for column in columns:
        cells[column.duty.obligation.id] = column.cells
    return {"spans": rows, "length": length, "cells": cells}
