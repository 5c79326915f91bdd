"""The kinds of text that an element can hold: how each is read, checked and written.

A text can be wrong in two ways. `1e3` breaks the schema, but clearly means 1000: it is a `Misfit`,
which an import accepts with a flag. `1,5 MW` is `Garbled`, and refuses the document.
"""

import re
from decimal import Decimal
from typing import Any, Generic, TypeVar

from documents.formats.codes import CODING_SCHEMES, CodeList
from documents.formats.findings import quote

T = TypeVar("T")

# These bound what is stored. They are far above what any schema or guide allows.
MAX_IDENTIFIER = 200
MAX_DIGITS = 28


class Garbled(Exception):
    """The text has no meaning that could be stored."""


class Misfit(Exception):
    """The text breaks the schema, but `value` is what it means."""

    def __init__(self, value: object, message: str) -> None:
        super().__init__(message)
        self.value = value


class Value(Generic[T]):
    """The base class of value types, each of which reads and writes one kind of element text."""

    blank: Any = ""  # This stands in for a required value that is missing or garbled.
    attribute: str | None = None  # The element must carry this attribute.

    def read(self, text: str) -> T:
        """Return the value, or raise Misfit or Garbled."""
        raise NotImplementedError

    def write(self, value: T) -> str:
        return str(value)

    def qualify(self, value: T, attribute: str | None) -> T:
        """Combine the value with its attribute, or raise Misfit or Garbled."""
        return value

    def attribute_of(self, value: T) -> str:
        return ""


class Text(Value[str]):
    def __init__(self, max_length: int | None = None) -> None:
        self.max_length = max_length

    def read(self, text: str) -> str:
        if self.max_length and len(text) > self.max_length:
            message = f"has {len(text)} characters. Shorten it to {self.max_length}."
            raise Misfit(text.strip(), message)
        return text.strip()


class Identifier(Text):
    def read(self, text: str) -> str:
        if len(text.strip()) > MAX_IDENTIFIER:
            raise Garbled(f"has {len(text)} characters. Shorten it to {self.max_length}.")
        return super().read(text)


class ForeignCode(str):
    """A code from a scheme other than EIC."""

    scheme: str


class Eic(Identifier):
    """The code of a party, an area or a resource."""

    attribute = "codingScheme"

    def qualify(self, value: str, attribute: str | None) -> str:
        scheme = (attribute or "").strip()
        if scheme == "A01":
            return value
        if scheme not in CODING_SCHEMES:
            raise Misfit(value, 'has no valid coding scheme. Add codingScheme="A01".')
        code = ForeignCode(value)
        code.scheme = scheme
        return code

    def attribute_of(self, value: str) -> str:
        return value.scheme if isinstance(value, ForeignCode) else "A01"


class Code(Value[str]):
    def __init__(self, codes: CodeList) -> None:
        self.codes = codes

    def read(self, text: str) -> str:
        code = text.strip()
        if code in self.codes.codes:
            return code
        message = f"{quote(code)} is not a {self.codes.name} code. Use one from the code list."
        if len(code) > MAX_IDENTIFIER:
            raise Garbled(message)
        raise Misfit(code.upper() if code.upper() in self.codes else code, message)


class Integer(Value[int]):
    """A whole number from 1 up. With `plain`, the schema allows no sign, padding or leading 0."""

    blank = 0
    _DIGITS = re.compile(r"\+?0*[0-9]{1,9}")

    def __init__(self, highest: int, *, plain: bool = False) -> None:
        self.highest = highest
        self.plain = plain

    def read(self, text: str) -> int:
        digits = text.strip()
        if not self.plain and re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", digits):
            whole = int(digits.replace(",", ""))  # A position has no decimals, so this is certain.
            raise Misfit(whole, f"{quote(text)} has a separator. Write {whole}.")

        message = f"{quote(text)} is not allowed. Write a whole number from 1 to {self.highest}."
        if len(digits) >= 100 or not self._DIGITS.fullmatch(digits):
            raise Garbled(message)
        number = int(digits)
        in_range = 1 <= number <= self.highest
        if self.plain and not in_range:
            raise Garbled(message)
        if not in_range or (self.plain and text != str(number)):
            raise Misfit(number, message)
        return number


class WholeNumber(Value[int]):
    """Any whole number that fits a database column."""

    blank = 0

    def read(self, text: str) -> int:
        if not re.fullmatch(r"[+-]?[0-9]{1,18}", text.strip()):
            raise Garbled(f"{quote(text)} is not a whole number. Write one of up to 18 digits.")
        return int(text)


def plain(number: Decimal) -> str:
    """Return the shortest exact spelling of a number without an exponent: `158` for 158.0."""
    text = f"{number:f}"
    if "." in text:
        text = text.rstrip("0").removesuffix(".")
    return "0" if text == "-0" else text


class Number(Value[Decimal]):
    """An exact decimal. Equal numbers read the same, however they were spelt."""

    blank = Decimal(0)
    _DECIMAL = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?")

    def __init__(self, max_digits: int = MAX_DIGITS) -> None:
        self.max_digits = max_digits

    def read(self, text: str) -> Decimal:
        text = text.strip()
        match = self._DECIMAL.fullmatch(text)
        if not match:
            raise Garbled(
                f"{quote(text)} is not a number. Write it like 1234.5: "
                "with a decimal point, and no separator or unit."
            )
        spelling = plain(Decimal(text))
        number = Decimal(spelling)
        digits = len(spelling.lstrip("-0").replace(".", ""))
        if digits > self.max_digits:
            message = f"has {digits} digits. Round it to {self.max_digits}."
            if digits > MAX_DIGITS:
                raise Garbled(message)
            raise Misfit(number, message)
        if match[1]:
            raise Misfit(number, f"{quote(text)} has an exponent. Write it as {spelling}.")
        return number

    def write(self, value: Decimal) -> str:
        return plain(value)


class Measure(Number):
    """An unsigned number with a fixed unit. Older schemas allow it one decimal."""

    def __init__(self, unit: str | None, *, one_decimal: bool) -> None:
        super().__init__()
        self.unit = unit or ""
        self.attribute = "unit" if unit else None
        if one_decimal:
            self.pattern = re.compile(r"[0-9]+(\.[0-9])?")
            self.advice = "Write it without a sign, to one decimal."
        else:
            self.pattern = re.compile(r"[0-9]*\.?[0-9]*")
            self.advice = "Write it without a sign."

    def read(self, text: str) -> Decimal:
        number = super().read(text)
        if not self.pattern.fullmatch(text.strip()):
            raise Misfit(number, f"{quote(text.strip())} is not allowed. {self.advice}")
        return number

    def qualify(self, value: Decimal, attribute: str | None) -> Decimal:
        if attribute is None:
            raise Misfit(value, f'has no unit. Add unit="{self.unit}".')
        if attribute.strip() != self.unit:
            raise Garbled(f'is in {quote(attribute)}. Convert it, and write unit="{self.unit}".')
        return value

    def attribute_of(self, value: Decimal) -> str:
        return self.unit
