"""The reader, which turns an XML tree into dataclasses and checks it against the declaration."""

from difflib import get_close_matches
from typing import Any, TypeVar, cast

from lxml import etree

from documents.formats.declaration import Format, Layout, Node, Slot, name_of, remember
from documents.formats.findings import Effect, Finding, Rule, Unreadable, quote
from documents.formats.parsing import TOO_COMPLEX
from documents.formats.values import Garbled, Misfit, Value

N = TypeVar("N", bound=Node)

GARBLED = Rule("value-unreadable", "A94", Effect.REFUSE, "A value cannot be read")
MISFIT = Rule("value-format", "A94", Effect.REJECT, "A value is not written as the schema asks")
ESSENTIAL = Rule("essential-missing", "A69", Effect.REFUSE, "An essential element is missing")
MISSING = Rule("element-missing", "A69", Effect.REJECT, "An element of the schema is missing")
AMBIGUOUS = Rule(
    "element-ambiguous", "A94", Effect.REFUSE, "An element is misspelt, misplaced or contradicted"
)
UNEXPECTED = Rule(
    "element-unexpected", "A94", Effect.REJECT, "There is content that the schema does not have"
)
ORDER = Rule("element-order", "A94", Effect.REJECT, "Elements are out of order")
STRUCTURE = frozenset({GARBLED, MISFIT, ESSENTIAL, MISSING, AMBIGUOUS, UNEXPECTED, ORDER})

MAX_FINDINGS = 50_000
_BLANKS = " \t\n\r"
_SCHEMA_HINTS = "{http://www.w3.org/2001/XMLSchema-instance}"
_ALLOWED_HINTS = {f"{_SCHEMA_HINTS}schemaLocation", f"{_SCHEMA_HINTS}noNamespaceSchemaLocation"}


def read(root: etree._Element, format: Format[N], version: str) -> tuple[N, list[Finding]]:
    """Return as much of the document as can be read, and the findings about its structure.

    A document that is `damaged` must not be stored. Raises Unreadable past MAX_FINDINGS.
    """
    reader = _Reader(format.layout(version), version)
    return cast(N, reader.node(root, reader.root)), reader.findings


class _Reader:
    def __init__(self, root: Layout, version: str) -> None:
        self.root, self.version = root, version
        self.findings: list[Finding] = []
        self.damage = 0

    def note(self, rule: Rule, element: etree._Element, message: str, name: str = "") -> None:
        line = element.sourceline or 1
        self.findings.append(Finding(rule, line, name or name_of(element), message))
        self.damage += rule.effect is Effect.REFUSE
        if len(self.findings) > MAX_FINDINGS:
            first = self.findings[0]
            message = f"The document has over {MAX_FINDINGS:,} faults. The first is {first.text}"
            raise Unreadable(TOO_COMPLEX, first.line, message)

    def node(self, element: etree._Element, layout: Layout) -> Node:
        damage = self.damage
        values: dict[str, Any] = {}
        lists: dict[str, list[Node]] = {}
        last: Slot | None = None
        self.no_attributes(element, None)
        self.no_text(element, element.text)
        slot_of = layout.by_tag.get
        for child in element:
            if (tail := child.tail) and tail.strip(_BLANKS):
                self.no_text(child, tail)
            slot = slot_of(child.tag)  # type: ignore[arg-type]
            if slot is None:
                self.unknown(child, layout)
                continue
            if slot.foreign:
                self.note(UNEXPECTED, child, self.foreign(slot, layout))
            elif last and slot.place < last.place:
                self.note(ORDER, child, f"is out of order. Move it before {last.name}.")
            last = slot
            if isinstance(slot.content, Layout):
                value: Any = self.node(child, slot.content)
            else:
                spelling = child.text, *child.items()
                if (value := slot.read.get(spelling)) is None or len(child):
                    faults = len(self.findings)
                    value = self.leaf(child, slot, slot.content)
                    if len(self.findings) == faults and len(str(spelling)) < 200:
                        remember(slot.read, spelling, value)
            if slot.repeats:
                lists.setdefault(slot.field, []).append(value)
                if len(lists[slot.field]) - 1 == slot.at_most:
                    message = f"may appear {slot.at_most} times. Send the rest in another document."
                    self.note(UNEXPECTED, child, message)
            elif slot.field in values:
                rule = UNEXPECTED if values[slot.field] == value else AMBIGUOUS
                self.note(rule, child, "may appear only once here. Remove one.")
            else:
                values[slot.field] = value
        for field, nodes in lists.items():
            values[field] = tuple(nodes)
        for slot in layout.required:
            if slot.field not in values:
                rule = ESSENTIAL if slot.essential else MISSING
                self.note(rule, element, f"is missing from {name_of(element)}. Add it.", slot.name)
                if not slot.has_default:
                    values[slot.field] = _blank(slot.content)
        return layout.node(source=element, damaged=self.damage > damage, **values)

    def leaf(self, element: etree._Element, slot: Slot, kind: Value[Any]) -> Any:
        text = element.text or ""
        self.no_attributes(element, kind.attribute)
        if len(element):
            self.note(GARBLED, element, "holds elements. Give it a plain value.")
            return None if slot.has_default else kind.blank
        try:
            try:
                value = kind.read(text)
            except Misfit as misfit:
                self.note(MISFIT, element, str(misfit))
                value = misfit.value
            if kind.attribute:
                value = kind.qualify(value, element.get(kind.attribute))
        except Misfit as misfit:
            self.note(MISFIT, element, str(misfit))
        except Garbled as garbled:
            if text.strip() or slot.essential:
                self.note(GARBLED, element, str(garbled))
            else:
                self.note(MISFIT, element, "is empty. Give it a value, or leave it out.")
            return None if slot.has_default else kind.blank
        return None if value == "" and slot.has_default else value

    def no_attributes(self, element: etree._Element, allowed: str | None) -> None:
        for attribute in element.keys():  # noqa: SIM118 (an element iterates over its children)
            if attribute != allowed and attribute not in _ALLOWED_HINTS:
                self.note(UNEXPECTED, element, f"takes no attribute {quote(attribute)}. Remove it.")

    def no_text(self, element: etree._Element, text: str | None) -> None:
        if text and text.strip(_BLANKS):
            message = f"has the stray text {quote(text.strip())} next to it. Remove that."
            self.note(UNEXPECTED, element, message)

    def foreign(self, slot: Slot, layout: Layout) -> str:
        """Return the message for an element that only other versions have."""
        own = next(s for s in layout.slots if s.field == slot.field)
        remedy = "Remove it, or change the version." if own.foreign else f"Write {own.name}."
        return f"does not exist in version {self.version}. {remedy}"

    def unknown(self, element: etree._Element, layout: Layout) -> None:
        """Report an unknown element, and refuse the document if skipping it could lose meaning.

        Skipping an extension is safe, but skipping a mangled status or period is not.
        """
        name = name_of(element)
        own = {slot.name.lower(): slot.name for slot in layout.slots}
        if name in own.values():
            self.note(AMBIGUOUS, element, "is in another namespace. Use that of the root element.")
        elif close := get_close_matches(name.lower()[:100], own, n=1, cutoff=0.85):
            self.note(AMBIGUOUS, element, f"is not an element here. Write {own[close[0]]}.")
        elif any(self.means_something(inner) for inner in element.iter()):
            self.note(AMBIGUOUS, element, "does not belong here. Move it, or remove it.")
        else:
            self.note(UNEXPECTED, element, "is not an element of this document. Remove it.")

    def means_something(self, element: etree._Element) -> bool:
        """Return whether this is part of a status, series or curve, which must never go unread."""
        return name_of(element) in ("docStatus", "value", "TimeSeries", "Point", "quantity")


def _blank(content: Value[Any] | Layout) -> Any:
    """Return the placeholder for a required element that is missing."""
    if isinstance(content, Value):
        return content.blank
    values = {slot.field: _blank(slot.content) for slot in content.slots if not slot.has_default}
    return content.node(damaged=True, **values)
