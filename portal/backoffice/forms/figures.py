"""Fields for numbers. They are text boxes, as a browser's number box reads "35,5" as 355."""

import re
from decimal import Decimal
from typing import Any

from django import forms

from documents.formats.values import plain
from ingest.tables import cells


class PowerInput(forms.TextInput):
    def format_value(self, value: Any) -> str | None:
        """Write a stored figure so that it is read back the same: 1.234 would be ambiguous."""
        if not isinstance(value, Decimal):
            typed: str | None = super().format_value(value)
            return typed
        text = plain(value)
        return f"{text}0" if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) else text


class Power(forms.DecimalField):
    """A power in MW, read as a table's cell is: with a decimal point or a decimal comma."""

    def __init__(self, label: str, **options: Any) -> None:
        widget = PowerInput({"inputmode": "decimal", "autocomplete": "off"})
        super().__init__(label=label, max_digits=16, widget=widget, **options)

    def to_python(self, value: Any) -> Any:
        if not (text := str(value or "").strip()):
            return None
        try:
            return cells.power(text)
        except cells.BadCell as error:
            raise forms.ValidationError(str(error)) from None


class WholeNumber(forms.IntegerField):
    widget = forms.TextInput({"inputmode": "numeric"})
