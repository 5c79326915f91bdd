"""Recognition of a document's format and version, and messages about unsupported documents."""

import re
from collections.abc import Iterable
from typing import Any

from lxml import etree

from documents.formats import codes
from documents.formats.declaration import Format, name_of
from documents.formats.findings import Effect, Rule, Unreadable, either, quote

UNKNOWN_KIND = Rule(
    "unknown-kind", "A94", Effect.REFUSE, "The document's kind or version is not one that is read"
)
NO_DATA = Rule(
    "no-data", "A94", Effect.REFUSE, "A file only says that there is no data. An import skips it"
)
_SAYS_NO_DATA = re.compile(r"\bno (matching )?data\b", re.IGNORECASE)


def says_no_data(root: etree._Element) -> bool:
    """Say whether this is the acknowledgement by which a platform answers that nothing matches."""
    if name_of(root) != "Acknowledgement_MarketDocument":
        return False
    return any(_SAYS_NO_DATA.search(element.text or "") for element in root.iter("{*}text"))


def recognise(root: etree._Element, formats: Iterable[Format[Any]]) -> tuple[Format[Any], str]:
    """Return the format and version, or raise Unreadable with what the document is instead."""
    namespace, _, name = str(root.tag).removeprefix("{").rpartition("}")
    for format in formats:
        if name == format.root:
            for version in format.versions:
                if namespace == format.namespace(version):
                    return format, version
            what_it_has = f"the namespace {quote(namespace, 100)}" if namespace else "no namespace"
            message = (
                f"This {format.title} has {what_it_has}. Use version {either(format.versions)}, "
                f'as in xmlns="{format.namespace(format.default_version)}".'
            )
            raise Unreadable(UNKNOWN_KIND, root.sourceline or 1, message)
    rule = NO_DATA if says_no_data(root) else UNKNOWN_KIND
    raise Unreadable(rule, root.sourceline or 1, describe(root))


def describe(root: etree._Element) -> str:
    """Return a message that says what an unsupported document is."""

    def text(path: str) -> str:
        return " ".join((root.findtext(path) or "").split())

    name = name_of(root)
    if name == "Acknowledgement_MarketDocument":
        reason = text("{*}Reason/{*}text") or text("{*}Reason/{*}code")
        return (
            f"This is an acknowledgement, a reply that holds no data. It says {quote(reason, 120)}."
        )
    if not name.endswith("_MarketDocument"):
        return f"This is no ENTSO-E market document: its root element is {quote(name)}."
    # This turns `GenerationLoad` into `Generation Load`.
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.removesuffix("_MarketDocument"))[:60]
    about = ""
    type = text("{*}type")[:10]
    if type:
        about += f" of type {codes.DOCUMENT_TYPES.describe(type)}"
    business = text("{*}TimeSeries/{*}businessType")[:10]
    if business:
        about += f" with business type {codes.BUSINESS_TYPES.describe(business)}"
    return f"This is a {words} document{about}, which Gridnotice does not publish."
