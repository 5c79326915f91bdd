"""The conversion of cells to values. A cell that could mean two things is refused."""

import re
import unicodedata
from datetime import UTC, date, datetime, time, tzinfo
from decimal import Decimal

from documents.formats import codes
from documents.formats.findings import either, quote
from documents.formats.times import FIRST_YEAR
from documents.formats.values import plain
from documents.formats.writer import NOT_IN_XML
from documents.models import ResourceKind
from ingest.files.workbooks import Uncalculated
from ingest.rules.common import eic_fault

_YES = {"true", "yes", "y", "1", "x", "ja", "wahr", "waar", "oui", "vrai", "si", "sí"}
_NO = {"false", "no", "n", "0", "nein", "nee", "falsch", "onwaar", "non", "faux"}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff\u00ad"))


class BadCell(Exception):
    pass


def text(cell: object) -> str:
    if isinstance(cell, Uncalculated):
        raise BadCell("is a formula without a result. Open and save the file, or type the value.")
    if isinstance(cell, float):
        return plain(Decimal(f"{cell:.15g}"))  # Spreadsheets show 15 digits; the rest is noise.
    words = " ".join(str("" if cell is None else cell).translate(_INVISIBLE).split())
    if NOT_IN_XML.search(words):
        raise BadCell("holds a control character, or is in another encoding. See --encoding.")
    if re.fullmatch(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!)", words):
        raise BadCell(f"holds the spreadsheet error {words}. Type the value.")
    return unicodedata.normalize("NFC", words)


def eic(cell: object) -> str:
    code = text(cell).upper()
    if fault := eic_fault(code):
        raise BadCell(fault)
    return code


def eics(cell: object) -> tuple[str, ...]:
    return tuple(eic(part) for part in re.split(r"[\s,;]+", text(cell)) if part)


def kind(cell: object) -> ResourceKind:
    word = text(cell).casefold()
    for choice in ResourceKind:
        if word in (choice.value, choice.label.casefold(), f"{choice.value} unit"):
            return choice
    raise BadCell(f"{quote(text(cell))} is not {either(ResourceKind.values)}.")


def resource_type(cell: object) -> str:
    if code := codes.RESOURCE_TYPES.find(text(cell)):
        return code
    raise BadCell(
        f"{quote(text(cell))} is not a known type. Use a code or title like B14 or Nuclear."
    )


def truth(cell: object) -> bool:
    if (word := text(cell).casefold()) not in _YES | _NO:
        raise BadCell(f"{quote(text(cell))} is not yes or no.")
    return word in _YES


def power(cell: object) -> Decimal:
    given = text(cell)
    digits = re.sub(r"(?<=\d)[ '’](?=\d{3}\b)", "", re.sub(r"(?i)\s*mw$", "", given))
    if isinstance(cell, str):
        if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits):
            whole, fraction = digits[:-4] + digits[-3:], f"{digits[:-4]}.{digits[-3:]}0"
            raise BadCell(f"{quote(given)} is ambiguous. Write {whole} or {fraction}.")
        if grouped := re.fullmatch(
            r"[1-9]\d{0,2}(([.,])\d{3})(?:\2\d{3})*(?:(?!\2)[.,]\d+)?", digits
        ):
            digits = digits.replace(grouped[2], "")
    if not re.fullmatch(
        r"[0-9]{1,9}([.,][0-9]{0,15})?|[.,][0-9]{1,15}", re.sub(r"[eE]\+?0?\d$", "", digits)
    ):
        raise BadCell(f"{quote(given)} is not a power in MW. Write it like 1234.5.")
    return Decimal(plain(Decimal(digits.replace(",", "."))))


def instant(cell: object, zone: tzinfo) -> datetime:
    """Return a cell as a UTC time. A date means its midnight; a time without an offset is local."""
    try:
        moment = cell if isinstance(cell, date) else _written_instant(text(cell))
        if not isinstance(moment, datetime):
            moment = datetime.combine(moment, time())
        if moment.year >= FIRST_YEAR:
            return moment.replace(tzinfo=moment.tzinfo or zone).astimezone(UTC)
    except (ValueError, OverflowError):
        pass
    raise BadCell(f"{quote(text(cell))} is not a date. Write it like 2026-01-31.")


def _written_instant(words: str) -> datetime:
    if match := re.fullmatch(r"(\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4})\.?( .+)?", words):
        day, month, year = int(match[1]), int(match[3]), match[4]
        # With dots the day comes first everywhere.
        if match[2] != "." and month > 12:
            day, month = month, day
        elif match[2] != "." and day <= 12 and day != month:
            readings = f"{year}-{month:02}-{day:02} or {year}-{day:02}-{month:02}"
            raise BadCell(f"{quote(words)} is ambiguous. Write {readings}.")
        words = f"{year}-{month:02}-{day:02}{match[5] or ''}"
    elif match := re.fullmatch(r"(\d{4})([./-])(\d\d?)\2(\d\d?)( .+)?", words):
        words = f"{match[1]}-{int(match[3]):02}-{int(match[4]):02}{match[5] or ''}"
    return datetime.fromisoformat(words)
