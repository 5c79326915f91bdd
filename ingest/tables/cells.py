"""The conversion of cells to values. A cell that could mean two things is refused."""

import re
import unicodedata
from decimal import Decimal

from documents.formats import codes
from documents.formats.findings import either, quote
from documents.formats.values import plain
from documents.formats.writer import NOT_IN_XML
from documents.models import ResourceKind
from ingest.register.aliases import alias_fault
from ingest.rules.common import eic_fault
from ingest.tables.conventions import DECIMAL, ENCODING
from ingest.tables.files.decoding import WESTERN
from ingest.tables.files.raw_rows import Uncalculated

_YES = {"true", "yes", "y", "1", "x", "ja", "wahr", "waar", "oui", "vrai", "si", "sí"}
_NO = {"false", "no", "n", "0", "nein", "nee", "falsch", "onwaar", "non", "faux"}
_KINDS = {
    ResourceKind.PRODUCTION: ("power plant", "power station", "station"),
    ResourceKind.GENERATION: ("unit", "generating unit", "generator", "block"),
    ResourceKind.CONSUMPTION: ("load",),
    ResourceKind.ASSET: ("line", "transmission asset", "network element"),
}
_SYMBOLS = {"EUR": "€", "GBP": "£"}
# In these countries, Windows saves text in a code page other than the Western European one.
_CODE_PAGES = {
    "cp1250": "AL BA CZ HR HU MD ME PL RO RS SI SK XK",
    "cp1251": "BG BY MK RU UA",
    "cp1253": "CY GR",
    "cp1254": "TR",
    "cp1257": "EE LT LV",
}
_SPACE_BETWEEN_THOUSANDS = re.compile(r"(?<=\d)[ '’](?=\d{3}\b)")  # As in 1 200 or 1'200.
_PLAIN_NUMBER = re.compile(r"[0-9]{1,12}([.,][0-9]{0,15})?|[.,][0-9]{1,15}")
_EXPONENT = re.compile(r"[eE]\+?0?\d$")  # A spreadsheet may write 1200 as 1.2E+03.
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1,200 may be 1200 or 1.2.
# This matches 1,234,567 and 1.234,5, which show by themselves which sign groups the thousands.
_GROUPED = re.compile(
    r"[1-9]\d{0,2}(?P<sign>[.,])\d{3}(?:(?P=sign)\d{3})*(?:(?!(?P=sign))[.,]\d+)?"
)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff\u00ad"))


class BadCell(Exception):
    """A cell cannot be read. `setting` names the convention that would settle it, if one would."""

    def __init__(self, message: str, setting: str = "") -> None:
        super().__init__(message)
        self.setting = setting


def text(cell: object) -> str:
    if isinstance(cell, Uncalculated):
        raise BadCell("is a formula without a result. Open and save the file, or type the value.")
    if isinstance(cell, float):
        return plain(Decimal(f"{cell:.15g}"))  # Spreadsheets show 15 digits; the rest is noise.
    words = "" if cell is None else str(cell)
    if words.isascii() and words.isprintable() and not words.startswith(("#", " ")):
        return " ".join(words.split())  # Nearly every cell is as plain as this.
    words = " ".join(words.translate(_INVISIBLE).split())
    if NOT_IN_XML.search(words):
        raise BadCell("holds a control character, or is in another encoding. Remove it.", ENCODING)
    if re.fullmatch(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!)", words):
        raise BadCell(f"holds the spreadsheet error {words}. Type the value.")
    return unicodedata.normalize("NFC", words)


def check_code_page(words: str, country: str) -> None:
    """Refuse text that may be garbled, because it was guessed to be Western European.

    The byte 0xB3 is "³" there, but "ł" in Poland. So a Polish name that has it is refused.
    """
    code_page = _code_page_of(country)
    if code_page is None:
        # Western languages hardly ever have three accented letters in a row.
        if re.search("[^\x00-\x7f]{3}", words):
            raise BadCell(f"reads {quote(words)}. Save the file as UTF-8.", ENCODING)
        return
    other_reading = words.encode(WESTERN, "replace").decode(code_page, "replace")
    if other_reading != words:
        raise BadCell(
            f"is ambiguous: {quote(words)} in the encoding {WESTERN}, "
            f"{quote(other_reading)} in {code_page}. Save the file as UTF-8.",
            ENCODING,
        )


def _code_page_of(country: str) -> str | None:
    for code_page, countries in _CODE_PAGES.items():
        if country in countries.split():
            return code_page
    return None


def eic(cell: object) -> str:
    code = text(cell).upper()
    fault = eic_fault(code)
    if fault:
        raise BadCell(fault)
    return code


def eics(cell: object) -> tuple[str, ...]:
    valid_codes = []
    for part in re.split(r"[\s,;]+", text(cell)):
        if part:
            valid_codes.append(eic(part))
    return tuple(valid_codes)


def other_codes(cell: object) -> tuple[str, ...]:
    """Return the codes in a list of aliases. They need not be EICs."""
    aliases = []
    for code in re.split(r"[\s,;|]+", text(cell).upper()):
        if not code:
            continue
        fault = alias_fault(code)
        if fault:
            raise BadCell(fault)
        aliases.append(code)
    return tuple(aliases)


def kind(cell: object) -> ResourceKind:
    word = text(cell).casefold()
    for choice in ResourceKind:
        if word in (choice.value, choice.label.casefold(), f"{choice.value} unit", *_KINDS[choice]):
            return choice
    raise BadCell(f"{quote(text(cell))} is not {either(ResourceKind.values)}.")


def resource_type(cell: object) -> str:
    code = codes.RESOURCE_TYPES.find(text(cell))
    if code:
        return code
    raise BadCell(
        f"{quote(text(cell))} is not a known type. Use a code or title like B14 or Nuclear."
    )


def truth(cell: object) -> bool:
    word = text(cell).casefold()
    if word not in _YES | _NO:
        raise BadCell(f"{quote(text(cell))} is not yes or no.")
    return word in _YES


def power(cell: object, decimal: str = "") -> Decimal:
    return number(cell, decimal, what="a power in MW", unit="MW")


def money(cell: object, decimal: str = "", *, currency: str) -> Decimal:
    return number(cell, decimal, what=f"an amount in {currency}", unit=currency, signed=True)


def number(
    cell: object, decimal: str = "", *, what: str = "a number", unit: str = "", signed: bool = False
) -> Decimal:
    """Return a figure, which may carry its `unit`. `decimal` is its decimal sign, if known."""
    given = text(cell)
    if given.endswith("%"):
        raise BadCell(f"{quote(given)} is a share, and not {what}. Write the figure itself.")

    digits = _without_unit(given, unit) if unit else given
    is_negative = signed and digits.startswith(("-", "−"))
    if is_negative:
        digits = digits[1:]
    digits = _SPACE_BETWEEN_THOUSANDS.sub("", digits)
    if isinstance(cell, str):  # A number cell of a workbook has no separators to doubt.
        digits = _ungrouped(digits, given, decimal)

    if _PLAIN_NUMBER.fullmatch(_EXPONENT.sub("", digits)):
        value = Decimal(digits.replace(",", "."))
        limit = 10**12 if signed else 10**9
        if value < limit:
            return Decimal(plain(-value if is_negative else value))
    raise BadCell(f"{quote(given)} is not {what}. Write it like 1234.5.")


def _without_unit(figure: str, unit: str) -> str:
    """Return "35.5" for "EUR 35.5", "€35.5" or "35.5 €/MWh"."""
    symbol = re.escape(_SYMBOLS.get(unit, unit))
    return re.sub(rf"(?i)^({unit}|{symbol}) ?| ?({unit}|{symbol})(/MWh)?$", "", figure)


def as_typed(figure: Decimal) -> str:
    """Write a figure so that it is read back the same: 1.234 would be ambiguous."""
    digits = plain(figure)
    return f"{digits}0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", digits) else digits


def unmistakable(figure: Decimal | None) -> Decimal | str | None:
    """Return a figure for a table that will be loaded again: as text, if it needs another zero."""
    if figure is None or as_typed(figure) == plain(figure):
        return figure
    return as_typed(figure)


def _ungrouped(digits: str, given: str, decimal: str) -> str:
    """Return the digits without their thousands separators."""
    if _AMBIGUOUS.fullmatch(digits):
        before, after = digits[:-4], digits[-3:]
        if not decimal:
            spellings = f"{before}{after} or {before}.{after}0"
            raise BadCell(f"{quote(given)} is ambiguous. Write {spellings}.", DECIMAL)
        return digits if decimal in digits else before + after

    grouped = _GROUPED.fullmatch(digits)
    if grouped:
        digits = digits.replace(grouped["sign"], "")
    if decimal and re.search(r"[.,]", digits) and decimal not in digits:
        raise BadCell(
            f"{quote(given)} does not have {quote(decimal)} as its decimal sign.", DECIMAL
        )
    return digits
