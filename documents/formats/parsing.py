"""The XML parser: the one place that decodes bytes, keeps DTDs out and bounds a tree's size."""

import codecs
import re
import threading
from itertools import islice

from lxml import etree

from documents.formats.findings import Effect, Rule, Unreadable, quote

MAX_DOCUMENT_BYTES = 50 * 1024 * 1024
TOO_LARGE_ADVICE = "The file is over 50 MiB. Split it into smaller documents."
MAX_NODES = 1_000_000  # Both elements and attributes count as nodes.
MAX_POINTS = 250_000
MAX_ATTRIBUTES = 100
MAX_NAMESPACE = 500
_PARSER_LIMITS = {
    "Excessive depth": "Elements are nested over 256 deep. Follow the schema.",
    "Resource limit exceeded": "A value has over 10,000,000 bytes. Shorten it.",
}

NOT_XML = Rule("not-xml", "A94", Effect.REFUSE, "The file is not well-formed XML")
ENCODING = Rule("encoding", "A94", Effect.REFUSE, "The bytes do not fit the file's encoding")
DOCTYPE = Rule("doctype", "A94", Effect.REFUSE, "The file has a DOCTYPE")
TOO_LARGE = Rule("too-large", "A94", Effect.REFUSE, "The file is larger than 50 MiB")
TOO_COMPLEX = Rule("too-complex", "A94", Effect.REFUSE, "The document is past one of the limits")

# UTF-32 comes first, because its little-endian forms begin like those of UTF-16.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UNMARKED = (
    (re.compile(rb"[<\s]\0\0\0"), "utf-32-le"),
    (re.compile(rb"\0\0\0[<\s]"), "utf-32-be"),
    (re.compile(rb"[<\s]\0"), "utf-16-le"),
    (re.compile(rb"\0[<\s]"), "utf-16-be"),
)
_DECLARED = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]{1,40})["']""")
_DECLARATION = re.compile(r"[\s\ufeff]*<\?xml\s[^>]*\?>")
_BEFORE_DOCTYPE = re.compile(r"(?:\s+|<!--.*?-->|<\?.*?\?>)*+(?=<!DOCTYPE)", re.DOTALL)
# A long namespace is refused because the name of each element and attribute in it repeats it.
_LONG = f"{{{MAX_NAMESPACE + 1}}}"
_LONG_NAMESPACE = re.compile(rf"""xmlns(?<=\sxmlns)[^\s=]*+\s*+=\s*+("[^"]{_LONG}|'[^']{_LONG})""")
# No real file is in one of Python's own codecs, and some of them take hours over a large file.
_NO_ENCODINGS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape")
_local = threading.local()


def parse(data: bytes) -> etree._Element:
    """Return the root element, whose `sourceline`s count the lines of `data`."""
    if len(data) > MAX_DOCUMENT_BYTES:
        raise Unreadable(TOO_LARGE, 1, TOO_LARGE_ADVICE)
    text = _decode(data)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if declaration := _DECLARATION.match(text):
        # The text is decoded, so drop the declaration: the parser would refuse anything before it.
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    if not text or text.isspace():
        raise Unreadable(NOT_XML, 1, "The file is empty. Send one XML document.")
    if prolog := _BEFORE_DOCTYPE.match(text):
        message = "A DOCTYPE is not allowed, and no DTD or entity is ever read. Remove it."
        raise Unreadable(DOCTYPE, prolog[0].count("\n") + 1, message)
    if long := _LONG_NAMESPACE.search(text):
        message = f"A namespace has over {MAX_NAMESPACE} characters. Use that of the schema."
        raise Unreadable(TOO_COMPLEX, text.count("\n", 0, long.start()) + 1, message)
    data = text.encode(errors="surrogatepass")
    # No element or attribute takes fewer than four bytes, so a small file needs no counting.
    if len(data) > 4 * MAX_NODES and count_nodes(data) > MAX_NODES:
        message = f"The document has over {MAX_NODES:,} elements and attributes. Split it."
        raise Unreadable(TOO_COMPLEX, 1, message)
    try:
        root = etree.fromstring(data, _parser())
    except etree.XMLSyntaxError as error:
        for words, message in _PARSER_LIMITS.items():
            if error.msg.startswith(words):
                raise Unreadable(TOO_COMPLEX, error.lineno or 1, message) from None
        raise Unreadable(NOT_XML, error.lineno or 1, _explain(error, text)) from None
    _check_tree(root, data)
    return root


def count_nodes(xml: bytes) -> int:
    """Return an upper bound on the number of elements and attributes, without building a tree."""
    return xml.count(b"<") - xml.count(b"</") + xml.count(b"=")


def _check_tree(root: etree._Element, data: bytes) -> None:
    if data.count(b"=") > MAX_ATTRIBUTES:
        for element in root.xpath(f"(//*[@*[{MAX_ATTRIBUTES + 1}]])[1]"):
            message = f"An element has over {MAX_ATTRIBUTES} attributes. Follow the schema."
            raise Unreadable(TOO_COMPLEX, element.sourceline or 1, message)
    if len(data) > MAX_POINTS:
        for point in islice(root.iter("{*}Point"), MAX_POINTS, None):
            message = f"The document has over {MAX_POINTS:,} points. Split it."
            raise Unreadable(TOO_COMPLEX, point.sourceline or 1, message)


def readable(data: bytes) -> str:
    """Return the bytes as text for a person, with the lines that findings count. It never fails."""
    try:
        text = _decode(data)
    except Unreadable:
        text = data.decode(errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "\ufffd")
    return text.encode(errors="replace").decode()


def _explain(error: etree.XMLSyntaxError, text: str) -> str:
    if not text.lstrip().startswith("<"):
        return f"This is not XML: it starts with {quote(text.lstrip(), 20)}. Send an XML document."
    cause = " ".join(re.sub(r", line \d+, column \d+$", "", error.msg).split())
    # The line's number is enough, unless the line is very long.
    where = f" at column {error.position[1]}" if error.position[1] > 200 else ""
    return f"The XML is not well-formed{where}: {cause[:200]}. Mend it, or export the file again."


def _parser() -> etree.XMLParser:
    # A parser serves one thread at a time.
    if not hasattr(_local, "parser"):
        _local.parser = etree.XMLParser(
            encoding="utf-8",
            resolve_entities=False,
            load_dtd=False,
            no_network=True,
            remove_comments=True,
            remove_pis=True,
            collect_ids=False,
        )
    parser: etree.XMLParser = _local.parser
    return parser


def _decode(data: bytes) -> str:
    if data.startswith(b"PK\x03\x04"):
        raise Unreadable(NOT_XML, 1, "This is a ZIP, not XML. Send the documents in it one by one.")
    encoding = _encoding_of(data)
    try:
        if codecs.lookup(encoding).name in _NO_ENCODINGS:
            raise LookupError
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        message = (
            f"Byte 0x{data[error.start]:02X} is not valid {encoding.removesuffix('-sig').upper()}. "
            "Save the file as UTF-8, or name its real encoding in the XML declaration."
        )
        raise Unreadable(ENCODING, data.count(b"\n", 0, error.start) + 1, message) from None
    except (LookupError, UnicodeError):
        message = f"The encoding {quote(encoding)} is unknown. Save the file as UTF-8."
        raise Unreadable(ENCODING, 1, message) from None


def _encoding_of(data: bytes) -> str:
    """Return a file's encoding, trusting its first bytes over its XML declaration.

    Editors re-encode files and leave the declaration as it was.
    """
    for mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        for start, encoding in _UNMARKED:
            if start.match(data):
                return encoding
    declared = _DECLARED.match(data)
    if not declared:
        return "utf-8"
    encoding = declared[1].decode().lower()
    # A declaration that could be read byte by byte is not in a wide encoding.
    return "utf-8" if encoding.replace("-", "").startswith(("utf16", "utf32")) else encoding
