"""The one place that tells which encoding a file is in. Python's codecs do the decoding.

Users' files have often been through an editor, a shell or a spreadsheet, which may have saved them
as UTF-16, or with a byte order mark. A file's first bytes show that.

JSON needs nothing from here, as the `json` module detects its encoding. XML is not left to lxml,
which would believe an XML declaration that an editor has left as it was.
"""

import codecs
import re

# UTF-32 comes first, because its little-endian forms begin like those of UTF-16.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# XML begins with `<` or a space. The zero bytes around that character show a wide encoding.
_STARTS_OF_WIDE_XML = (
    (re.compile(rb"[<\s]\0\0\0"), "utf-32-le"),
    (re.compile(rb"\0\0\0[<\s]"), "utf-32-be"),
    (re.compile(rb"[<\s]\0"), "utf-16-le"),
    (re.compile(rb"\0[<\s]"), "utf-16-be"),
)
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]{1,40})["']""")


def marked_encoding(data: bytes) -> str | None:
    """Return the encoding that the first bytes of a table show, or None if they show none."""
    encoding = _by_byte_order_mark(data)
    if encoding:
        return encoding
    # In UTF-16, one of the two bytes of a Latin letter is zero.
    if data[:1] == b"\0":
        return "utf-16-be"
    if data[1:2] == b"\0":
        return "utf-16-le"
    return None


def text_of_head(head: bytes) -> str:
    """Return a file's first bytes as text, to tell by it what the file is. This never fails."""
    return head.decode(marked_encoding(head) or "utf-8", "replace")


def xml_encoding(data: bytes) -> str:
    """Return the encoding of an XML file, trusting its first bytes over its XML declaration."""
    encoding = _by_byte_order_mark(data)
    if encoding:
        return encoding
    if b"\0" in data[:2]:
        for start, wide_encoding in _STARTS_OF_WIDE_XML:
            if start.match(data):
                return wide_encoding

    declaration = _DECLARED_ENCODING.match(data)
    if not declaration:
        return "utf-8"
    declared = declaration[1].decode().lower()
    if declared.replace("-", "").startswith(("utf16", "utf32")):
        return "utf-8"  # A declaration that could be read byte by byte is not in a wide encoding.
    return declared


def _by_byte_order_mark(data: bytes) -> str | None:
    for byte_order_mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(byte_order_mark):
            return encoding
    return None
