"""The writer, which turns a document's dataclasses into valid XML, or else raises CannotWrite.

It follows the same `Layout` as the reader, so what it writes can be read back.
"""

import re
from datetime import date
from decimal import Decimal
from typing import Any, TypeVar

from documents.formats.declaration import Format, Layout, Node, Slot, remember
from documents.formats.periods import Resolution
from documents.formats.times import Clock
from documents.formats.values import Garbled, Misfit, Value

N = TypeVar("N", bound=Node)

_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"})
# Equal values of these types are written alike, so their XML can be cached. That is not true of
# instants, or of codes with a scheme.
_RECURRING = frozenset({str, int, Decimal, date, Clock, Resolution})
_LONGEST_CACHED = 300  # Long texts seldom repeat, and would fill the memory.
# XML 1.0 cannot hold these characters, not even escaped.
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class CannotWrite(Exception):
    """The version cannot hold the content. The message names the element."""


def write(document: N, format: Format[N], version: str | None = None) -> bytes:
    """Return a document as UTF-8, by default in its format's usual version."""
    version = version or format.default_version
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        f'<{format.root} xmlns="{format.namespace(version)}">',
    ]
    try:
        _write_children(document, format.layout(version), "  ", lines)
    except CannotWrite as error:
        raise CannotWrite(f"Version {version} cannot hold this document: {error}") from None
    lines.append(f"</{format.root}>\n")
    return "\n".join(lines).encode()


def _write_children(node: Node, layout: Layout, indent: str, lines: list[str]) -> None:
    """Add the XML of a node's children to `lines`, in the schema's order."""
    for slot in layout.slots:
        value = getattr(node, slot.field)
        if value is None or (slot.repeats and not value):
            if slot.required:
                raise CannotWrite(f"it requires {slot.name}.")
        elif slot.foreign:
            raise CannotWrite(f"it has no {slot.name}.")
        elif isinstance(slot.content, Layout):
            children = value if slot.repeats else [value]
            for child in children:
                lines.append(f"{indent}<{slot.name}>")
                _write_children(child, slot.content, indent + "  ", lines)
                lines.append(f"{indent}</{slot.name}>")
        elif type(value) not in _RECURRING:
            lines.append(indent + _element_with_value(slot, slot.content, value))
        else:
            line = slot.written.get(value)
            if line is None:
                line = _element_with_value(slot, slot.content, value)
                if len(line) < _LONGEST_CACHED:
                    remember(slot.written, value, line)
            lines.append(indent + line)


def _element_with_value(slot: Slot, value_type: Value[Any], value: object) -> str:
    text = value_type.write(value)
    # Reading the text back applies the schema's limits, such as a name's length.
    try:
        value_type.read(text)
    except (Misfit, Garbled) as error:
        raise CannotWrite(f"{slot.name} {error}") from None
    if NOT_IN_XML.search(text):
        raise CannotWrite(f"{slot.name} has a control character.")
    attribute = ""
    if value_type.attribute:
        attribute = f' {value_type.attribute}="{value_type.attribute_of(value)}"'
    return f"<{slot.name}{attribute}>{text.translate(_ESCAPES)}</{slot.name}>"
