"""The writer, which turns dataclasses into valid XML, or else raises CannotWrite."""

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
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class CannotWrite(Exception):
    """The version cannot hold the content. The message names the element."""


def write(document: N, format: Format[N], version: str | None = None) -> bytes:
    version = version or format.default_version
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        f'<{format.root} xmlns="{format.namespace(version)}">',
    ]
    try:
        _children(document, format.layout(version), "  ", lines)
    except CannotWrite as error:
        raise CannotWrite(f"Version {version} cannot hold this document: {error}") from None
    lines.append(f"</{format.root}>\n")
    return "\n".join(lines).encode()


def _children(node: Node, layout: Layout, indent: str, lines: list[str]) -> None:
    for slot in layout.slots:
        value = getattr(node, slot.field)
        if value is None or (slot.repeats and not value):
            if slot.required:
                raise CannotWrite(f"it requires {slot.name}.")
        elif slot.foreign:
            raise CannotWrite(f"it has no {slot.name}.")
        elif isinstance(slot.content, Layout):
            for child in value if slot.repeats else (value,):
                lines.append(f"{indent}<{slot.name}>")
                _children(child, slot.content, indent + "  ", lines)
                lines.append(f"{indent}</{slot.name}>")
        elif type(value) not in _RECURRING:
            lines.append(indent + _leaf(slot, slot.content, value))
        else:
            if (line := slot.written.get(value)) is None:
                line = _leaf(slot, slot.content, value)
                if len(line) < 300:
                    remember(slot.written, value, line)
            lines.append(indent + line)


def _leaf(slot: Slot, kind: Value[Any], value: object) -> str:
    text = kind.write(value)
    try:
        kind.read(text)
    except (Misfit, Garbled) as error:
        raise CannotWrite(f"{slot.name} {error}") from None
    if NOT_IN_XML.search(text):
        raise CannotWrite(f"{slot.name} has a control character.")
    attribute = f' {kind.attribute}="{kind.attribute_of(value)}"' if kind.attribute else ""
    return f"<{slot.name}{attribute}>{text.translate(_ESCAPES)}</{slot.name}>"
