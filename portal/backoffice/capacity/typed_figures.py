"""Reading a cell of the grid, as it is typed or as a spreadsheet puts it on the clipboard."""

import re
from decimal import Decimal
from typing import NamedTuple

from ingest.tables import cells

# A spreadsheet's accounting format shows 0 as a dash, and a negative amount in brackets. The
# currency may stand on either side.
_UNIT = r"(?:[€£]|[A-Z]{3})"
_DASH = re.compile(rf"{_UNIT}?\s*[-–—]\s*{_UNIT}?")
_BRACKETS = re.compile(rf"({_UNIT}?)\s*\(\s*([^()]+?)\s*\)\s*({_UNIT}?)")


class Notation(NamedTuple):
    """How to read a column's figures."""

    currency: str
    decimal: str = ""  # This is "." or ",", once the person has said which `1,200` has.

    def read(self, text: str, *, money: bool) -> Decimal:
        """Return a cell's figure. Raises BadCell.

        The decimal sign only settles figures that could mean two things. So `35.5`, as the grid
        itself writes it, stays valid beside a pasted `1.200`.
        """
        figure = without_accounting(text)
        decimal = self.decimal if is_ambiguous(figure) else ""
        if money:
            return cells.money(figure, decimal, currency=self.currency)
        return cells.power(figure, decimal)


def without_accounting(text: str) -> str:
    """Return `0` for `-`, `-5.00` for `(5.00)`, and any other text as it is."""
    if _DASH.fullmatch(text):
        return "0"
    bracketed = _BRACKETS.fullmatch(text)
    if bracketed is None:
        return text
    before, inside, after = bracketed.groups()
    unit_first = re.fullmatch(rf"({_UNIT})\s*(.+)", inside)
    if unit_first:
        before, inside = unit_first.groups()
    return f"{before}-{inside}{after}"


def is_ambiguous(text: str) -> bool:
    """Say whether a figure such as `1,200` depends on the decimal sign."""
    digits = re.sub(r"^\D+|\D+$", "", text)
    try:
        cells.number(digits)
    except cells.BadCell as error:
        return error.setting == "decimal"
    return False
