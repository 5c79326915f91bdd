"""Finds ACER's urgent market messages in a file: an RSS or Atom feed, or a bare document.

A feed's item holds a whole document, as escaped text, as CDATA or as elements. The feed and each
such document go through `parsing.parse`, so both have the limits of any XML document. `umm` reads
what the messages say.
"""

import html
import re
from copy import deepcopy

from lxml import etree

from documents.formats import decoding, parsing
from documents.formats.declaration import name_of
from documents.formats.findings import Unreadable
from documents.formats.sources.remit import fault

DOCUMENT = "REMITUrgentMarketMessages"
_FEEDS = ("rss", "feed", "RDF")
_HEAD_BYTES = 65536
_MOST_NAMESPACES = 20

_START_TAG = re.compile(r"<(?:[\w.-]+:)?([A-Za-z][\w.-]*)[\s/>]")
_START_OF_ITEM = re.compile(r"<(?:\w+:)?(?:item|entry)[\s>]")
_END_OF_FEED = re.compile(r"</(?:\w+:)?(?:rss|feed|RDF)\s*>")
_BETWEEN_ITEMS = re.compile(rf"(?={_START_OF_ITEM.pattern})|(?<=</item>)|(?<=</entry>)")
_XML_DECLARATION = re.compile(r"<\?xml\s[^<>]{0,200}\?>")
_PREFIX = re.compile(r"""\sxmlns:(\w{1,50})=("[^"<&]{1,500}"|'[^'<&]{1,500}')""")


def owns(head: bytes) -> bool:
    """Say whether bytes begin like a document of these messages, or a feed of them or of none."""
    text = decoding.text_of_head(head[:_HEAD_BYTES])
    first_tag = _START_TAG.search(text)
    if first_tag is None or text.lstrip().startswith(("[", "{")):
        return False
    if first_tag[1] in _FEEDS:
        return DOCUMENT in text or not _START_OF_ITEM.search(text)
    # A browser may save the feed inside a page.
    return first_tag[1] in (DOCUMENT, "html") and DOCUMENT in text


def pieces_of(data: bytes) -> list[bytes]:
    """Return each message of a file as XML of its own, in the file's order. Raises Unreadable.

    A damaged item is a piece too, as it stands, so that it is refused by itself when it is read.
    """
    try:
        root = parsing.parse(data)
    except Unreadable as error:
        if error.finding.rule not in (parsing.NOT_XML, parsing.ENCODING):
            raise
        return _pieces_of_broken_feed(data, error)

    items = list(root.iter("{*}item", "{*}entry"))
    if name_of(root) == "html" and not items:
        # A browser shows a feed that is served as plain text as the text of a page.
        text = "".join(map(str, root.itertext()))
        first_tag = _START_TAG.search(text)
        if first_tag and first_tag[1] in _FEEDS:
            return pieces_of(text[first_tag.start() :].encode())
    if name_of(root) == DOCUMENT or not (items or name_of(root) in _FEEDS):
        return [_as_bytes(message) for message in messages_in(root)]
    pieces = []
    for item in items:
        pieces += _pieces_of_item(item)
    return pieces


def messages_in(element: etree._Element) -> list[etree._Element]:
    """Return the `UMM` elements of a document or of an item. Raises Unreadable if it has none."""
    messages = list(element.iter("{*}UMM"))
    if messages:
        return messages
    # An item may have the document twice, as its summary and as its content.
    for child in element:
        text = "".join(map(str, child.itertext())).strip()
        if DOCUMENT in text and "messageId" in text:
            messages = list(_parsed_text(text).iter("{*}UMM"))
            if messages:
                return messages
    raise fault(f"It holds no {DOCUMENT} with a UMM in it.")


def _parsed_text(text: str) -> etree._Element:
    if text.startswith("&lt;"):  # It has been escaped twice.
        text = html.unescape(text)
    # The text is decoded already. The byte order mark overrules an encoding that it declares.
    return parsing.parse(text.encode("utf-8-sig"))


def _as_bytes(element: etree._Element) -> bytes:
    # A copy declares only the namespaces that it uses, however many its feed has.
    return etree.tostring(deepcopy(element), encoding="utf-8", with_tail=False)


def _pieces_of_item(item: etree._Element) -> list[bytes]:
    try:
        return [_as_bytes(message) for message in messages_in(item)]
    except Unreadable:
        return [_as_bytes(item)]


def _pieces_of_broken_feed(data: bytes, error: Unreadable) -> list[bytes]:
    """Cut a feed that is not well-formed at its items, and parse each of them by itself.

    One stray `&` or bad byte then costs one item. This also reads a feed that was copied from a
    browser's window, which has a sentence on top and an XML declaration inside each item.
    """
    text = _decoded(data, error)
    first_item = _START_OF_ITEM.search(text)
    if first_item is None:
        raise error
    parts = _BETWEEN_ITEMS.split(text[first_item.start() :])
    if not _END_OF_FEED.search(parts[-1]):
        raise fault("This feed is cut short. Download it again.")

    # An item may use prefixes that the feed declares.
    prefixes = dict(_PREFIX.findall(text, 0, first_item.start())[:_MOST_NAMESPACES])
    declarations = ""
    for prefix, address in prefixes.items():
        declarations += f" xmlns:{prefix}={address}"

    pieces = []
    for part in parts:
        if not (_START_OF_ITEM.match(part) or "messageId" in part):
            continue
        wrapped = f"<feed{declarations}>{_XML_DECLARATION.sub('', part)}</feed>"
        piece = wrapped.encode(errors="surrogateescape")
        try:
            items = list(parsing.parse(piece))
        except Unreadable:
            pieces.append(piece)
            continue
        for item in items:
            pieces += _pieces_of_item(item)
    return pieces


def _decoded(data: bytes, error: Unreadable) -> str:
    """Return a feed as text. A bad byte of UTF-8 is kept, so that it refuses only its own item."""
    if error.finding.rule is parsing.NOT_XML:
        return parsing.readable(data)
    if decoding.xml_encoding(data) not in ("utf-8", "utf-8-sig"):
        raise error
    return data.decode(errors="surrogateescape")
