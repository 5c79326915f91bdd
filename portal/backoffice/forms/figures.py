"""Fields for numbers. They are text boxes, as a browser's number box reads "35,5" as 355."""

from decimal import Decimal
from typing import Any

from django import forms

from ingest.tables import cells


class FigureInput(forms.TextInput):
    def format_value(self, value: Any) -> str | None:
        return cells.as_typed(value) if isinstance(value, Decimal) else super().format_value(value)


class PowerField(forms.DecimalField):
    """A power in MW, read as a table's cell is: with a decimal point or a decimal comma."""

    keyboard = "decimal"

    def __init__(self, label: str, **options: Any) -> None:
        widget = FigureInput({"inputmode": self.keyboard, "autocomplete": "off"})
        super().__init__(label=label, max_digits=16, widget=widget, **options)

    def read(self, text: str) -> Decimal:
        return cells.power(text)

    def to_python(self, value: object) -> Any:  # A Decimal, which django-stubs refuses here.
        text = str(value or "").strip()
        if not text:
            return None
        try:
            return self.read(text)
        except cells.BadCell as error:
            raise forms.ValidationError(str(error)) from None


class AmountField(PowerField):
    """A figure that may be negative."""

    keyboard = "text"  # A phone's keypad for decimals has no minus.

    def read(self, text: str) -> Decimal:
        return cells.number(text, signed=True)


class WholeNumberField(forms.IntegerField):
    widget = forms.TextInput({"inputmode": "numeric"})
