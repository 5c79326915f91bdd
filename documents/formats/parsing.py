"""The one way from bytes to an XML tree. It keeps DTDs out, and bounds the tree's size.

Anybody's file may arrive here. So the text is decoded and checked first, and lxml only sees what
can neither fetch an entity nor fill the memory.
"""

import codecs
import re
import threading
from itertools import islice

from lxml import etree

from documents.formats import decoding
from documents.formats.findings import Effect, Rule, Unreadable, quote

MEND_IT = "Mend it, or export the file again."
MAX_DOCUMENT_BYTES = 50 * 1024 * 1024
TOO_LARGE_ADVICE = "The file is over 50 MiB. Split it into smaller documents."
GZIP_MARK = b"\x1f\x8b"  # Every gzip file starts so.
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

BYTE_ORDER_MARKS = decoding.BYTE_ORDER_MARKS  # Users' scripts import this from here.

_DECLARATION = re.compile(r"[\s\ufeff]*<\?xml\s[^>]*\?>")
# Only spaces, comments and processing instructions can stand before a DOCTYPE.
_BEFORE_DOCTYPE = re.compile(r"(?:\s+|<!--.*?-->|<\?.*?\?>)*+(?=<!DOCTYPE)", re.DOTALL)
# A long namespace is refused because the name of each element and attribute in it repeats it.
_LONG = f"{{{MAX_NAMESPACE + 1}}}"
_LONG_NAMESPACE = re.compile(rf"""xmlns(?<=\sxmlns)[^\s=]*+\s*+=\s*+("[^"]{_LONG}|'[^']{_LONG})""")
# No real file is in one of Python's own codecs, and some of them take hours over a large file.
_REFUSED_CODECS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape")
_local = threading.local()


def parse(data: bytes) -> etree._Element:
    """Return the root element, whose `sourceline`s count the lines of `data`."""
    if len(data) > MAX_DOCUMENT_BYTES:
        raise Unreadable(TOO_LARGE, 1, TOO_LARGE_ADVICE)
    text = _without_declaration(_with_unix_line_ends(_decode(data)))
    _check_text(text)

    utf8 = text.encode(errors="surrogatepass")
    # No element or attribute takes fewer than four bytes, so a small file needs no counting.
    if len(utf8) > 4 * MAX_NODES and count_nodes(utf8) > MAX_NODES:
        message = f"The document has over {MAX_NODES:,} elements and attributes. Split it."
        raise Unreadable(TOO_COMPLEX, 1, message)

    try:
        root = etree.fromstring(utf8, _parser())
    except etree.XMLSyntaxError as error:
        for words, message in _PARSER_LIMITS.items():
            if error.msg.startswith(words):
                raise Unreadable(TOO_COMPLEX, error.lineno or 1, message) from None
        raise Unreadable(NOT_XML, error.lineno or 1, _explain(error, text)) from None
    _check_tree(root, utf8)
    return root


def _with_unix_line_ends(text: str) -> str:
    """Return the text with one sort of line end, so that lxml and we count the same lines."""
    if "\r" not in text:
        return text
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _without_declaration(text: str) -> str:
    """Drop the XML declaration, but keep its lines.

    It has done its job once the text is decoded, and lxml would refuse a blank line before it.
    """
    declaration = _DECLARATION.match(text)
    if not declaration:
        return text
    return "\n" * declaration[0].count("\n") + text[declaration.end() :]


def _check_text(text: str) -> None:
    """Refuse what must not reach the parser."""
    if not text or text.isspace():
        raise Unreadable(NOT_XML, 1, "The file is empty. Send one XML document.")

    before_doctype = _BEFORE_DOCTYPE.match(text)
    if before_doctype:
        message = "A DOCTYPE is not allowed, and no DTD or entity is ever read. Remove it."
        raise Unreadable(DOCTYPE, before_doctype[0].count("\n") + 1, message)

    long_namespace = _LONG_NAMESPACE.search(text)
    if long_namespace:
        message = f"A namespace has over {MAX_NAMESPACE} characters. Use that of the schema."
        raise Unreadable(TOO_COMPLEX, text.count("\n", 0, long_namespace.start()) + 1, message)


def count_nodes(xml: bytes) -> int:
    """Return an upper bound on the number of elements and attributes, without building a tree."""
    return xml.count(b"<") - xml.count(b"</") + xml.count(b"=")


def _check_tree(root: etree._Element, data: bytes) -> None:
    """Refuse a tree with too many attributes or points. The bytes show if it may have them."""
    if data.count(b"=") > MAX_ATTRIBUTES:
        crowded = root.xpath(f"(//*[@*[{MAX_ATTRIBUTES + 1}]])[1]")
        if crowded:
            message = f"An element has over {MAX_ATTRIBUTES} attributes. Follow the schema."
            raise Unreadable(TOO_COMPLEX, crowded[0].sourceline or 1, message)

    if len(data) > MAX_POINTS:
        points_past_the_limit = islice(root.iter("{*}Point"), MAX_POINTS, None)
        point = next(points_past_the_limit, None)
        if point is not None:
            message = f"The document has over {MAX_POINTS:,} points. Split it."
            raise Unreadable(TOO_COMPLEX, point.sourceline or 1, message)


def readable(data: bytes) -> str:
    """Return the bytes as text for a person, with the lines that findings count. It never fails."""
    try:
        text = _decode(data)
    except Unreadable:
        text = data.decode(errors="replace")
    # PostgreSQL cannot hold a zero byte, nor UTF-8 a lone surrogate.
    text = _with_unix_line_ends(text).replace("\0", "\ufffd")
    return text.encode(errors="replace").decode()


def _explain(error: etree.XMLSyntaxError, text: str) -> str:
    if not text.lstrip().startswith("<"):
        return f"This is not XML: it starts with {quote(text.lstrip(), 20)}. Send an XML document."
    cause = " ".join(re.sub(r", line \d+, column \d+$", "", error.msg).split())
    # The line's number is enough, unless the line is very long.
    where = f" at column {error.position[1]}" if error.position[1] > 200 else ""
    return f"The XML is not well-formed{where}: {cause[:200]}. {MEND_IT}"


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
    if data.startswith(GZIP_MARK):
        raise Unreadable(NOT_XML, 1, "This is a gzip file, not XML. Unpack it first.")
    encoding = decoding.xml_encoding(data)
    try:
        if codecs.lookup(encoding).name in _REFUSED_CODECS:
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
