"""The reader, which turns an XML tree into dataclasses and checks it against the declaration.

One reader serves every kind and version of document, by following the `Layout` that
`documents.formats.declaration` makes for it. It does not stop at a fault: it adds a finding, puts a
placeholder where it must, and reads on, so that a sender learns of all the faults at once.
"""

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
_LONGEST_CACHED = 200  # Long texts seldom repeat, and would fill the memory.
# To skip one of these elements would lose a status, a series or a part of a curve.
_NEVER_SKIPPED = ("docStatus", "value", "TimeSeries", "Point", "quantity")
_SCHEMA_HINTS = "{http://www.w3.org/2001/XMLSchema-instance}"
_ALLOWED_HINTS = {f"{_SCHEMA_HINTS}schemaLocation", f"{_SCHEMA_HINTS}noNamespaceSchemaLocation"}


def read(root: etree._Element, format: Format[N], version: str) -> tuple[N, list[Finding]]:
    """Return as much of the document as can be read, and the findings about its structure.

    A document that is `damaged` must not be stored. Raises Unreadable past MAX_FINDINGS.
    """
    reader = _Reader(format.layout(version), version)
    document = reader.read_node(root, reader.root)
    return cast(N, document), reader.findings


class _Reader:
    """The reading of one document, which collects its findings."""

    def __init__(self, root: Layout, version: str) -> None:
        self.root = root
        self.version = version
        self.findings: list[Finding] = []
        self.refusals = 0  # This counts the findings that refuse the document.

    def report(self, rule: Rule, element: etree._Element, message: str, name: str = "") -> None:
        line = element.sourceline or 1
        self.findings.append(Finding(rule, line, name or name_of(element), message))
        if rule.effect is Effect.REFUSE:
            self.refusals += 1
        if len(self.findings) > MAX_FINDINGS:
            first = self.findings[0]
            message = f"The document has over {MAX_FINDINGS:,} faults. The first is {first.text}"
            raise Unreadable(TOO_COMPLEX, first.line, message)

    def read_node(self, element: etree._Element, layout: Layout) -> Node:
        """Read an element that has children. It is `damaged` if anything in it is refused."""
        refusals_before = self.refusals
        self.check_attributes(element, allowed=None)
        self.check_for_stray_text(element, element.text)

        values: dict[str, Any] = {}
        lists: dict[str, list[Node]] = {}
        previous: Slot | None = None
        # This loop runs for every element of a document, so it calls as little as it can.
        for child in element:
            tail = child.tail
            if tail and tail.strip(_BLANKS):
                self.check_for_stray_text(child, tail)

            slot = layout.by_tag.get(child.tag)  # type: ignore[arg-type]
            if slot is None:
                self.report_unknown(child, layout)
                continue
            if slot.foreign:
                self.report_foreign(child, slot, layout)
            elif previous and slot.place < previous.place:
                self.report(ORDER, child, f"is out of order. Move it before {previous.name}.")
            previous = slot

            if isinstance(slot.content, Layout):
                value: Any = self.read_node(child, slot.content)
            else:
                # Codes and times repeat, so the slot caches each value by its text and attributes.
                spelling = (child.text, *child.items())
                value = slot.read.get(spelling)
                if value is None or len(child):
                    value = self.read_and_cache(child, slot, slot.content, spelling)

            if slot.repeats:
                repeated = lists.setdefault(slot.field, [])
                if len(repeated) == slot.at_most:
                    message = f"may appear {slot.at_most} times. Send the rest in another document."
                    self.report(UNEXPECTED, child, message)
                repeated.append(value)
            elif slot.field in values:
                rule = UNEXPECTED if values[slot.field] == value else AMBIGUOUS
                self.report(rule, child, "may appear only once here. Remove one.")
            else:
                values[slot.field] = value

        for field, nodes in lists.items():
            values[field] = tuple(nodes)
        for slot in layout.required:
            if slot.field not in values:
                self.report_missing(element, slot)
                if not slot.has_default:
                    values[slot.field] = _blank(slot.content)
        return layout.node(source=element, damaged=self.refusals > refusals_before, **values)

    def read_and_cache(
        self, element: etree._Element, slot: Slot, value_type: Value[Any], spelling: object
    ) -> Any:
        """Read a value. One with a fault is not cached, as each use of it needs its finding."""
        findings_before = len(self.findings)
        value = self.read_value(element, slot, value_type)
        if len(self.findings) == findings_before and len(str(spelling)) < _LONGEST_CACHED:
            remember(slot.read, spelling, value)
        return value

    def read_value(self, element: etree._Element, slot: Slot, value_type: Value[Any]) -> Any:
        """Read an element that holds only text. If that fails, return a placeholder."""
        text = element.text or ""
        placeholder = None if slot.has_default else value_type.blank
        self.check_attributes(element, allowed=value_type.attribute)
        if len(element):
            self.report(GARBLED, element, "holds elements. Give it a plain value.")
            return placeholder

        # A misfit breaks the schema, but its meaning is clear, so its value is used. The text and
        # the attribute can each be one. What is garbled has no clear meaning.
        try:
            try:
                value = value_type.read(text)
            except Misfit as misfit:
                self.report(MISFIT, element, str(misfit))
                value = misfit.value
            if value_type.attribute:
                value = value_type.qualify(value, element.get(value_type.attribute))
        except Misfit as misfit:
            self.report(MISFIT, element, str(misfit))
        except Garbled as garbled:
            if text.strip() or slot.essential:
                self.report(GARBLED, element, str(garbled))
            else:
                self.report(MISFIT, element, "is empty. Give it a value, or leave it out.")
            return placeholder

        if value == "" and slot.has_default:
            return None
        return value

    def check_attributes(self, element: etree._Element, allowed: str | None) -> None:
        for attribute in element.keys():  # noqa: SIM118 (an element iterates over its children)
            if attribute != allowed and attribute not in _ALLOWED_HINTS:
                message = f"takes no attribute {quote(attribute)}. Remove it."
                self.report(UNEXPECTED, element, message)

    def check_for_stray_text(self, element: etree._Element, text: str | None) -> None:
        if text and text.strip(_BLANKS):
            message = f"has the stray text {quote(text.strip())} next to it. Remove that."
            self.report(UNEXPECTED, element, message)

    def report_missing(self, parent: etree._Element, slot: Slot) -> None:
        rule = ESSENTIAL if slot.essential else MISSING
        self.report(rule, parent, f"is missing from {name_of(parent)}. Add it.", slot.name)

    def report_foreign(self, element: etree._Element, slot: Slot, layout: Layout) -> None:
        """Report an element that only other versions have, with its name in this one if any."""
        remedy = "Remove it, or change the version."
        for other in layout.slots:
            if other.field == slot.field and not other.foreign:
                remedy = f"Write {other.name}."
        self.report(UNEXPECTED, element, f"does not exist in version {self.version}. {remedy}")

    def report_unknown(self, element: etree._Element, layout: Layout) -> None:
        """Report an unknown element, and refuse the document if skipping it could lose meaning.

        Skipping an extension is safe, but skipping a mangled status or period is not.
        """
        name = name_of(element)
        known_names = {}
        for slot in layout.slots:
            known_names[slot.name.lower()] = slot.name
        if name in known_names.values():
            message = "is in another namespace. Use that of the root element."
            self.report(AMBIGUOUS, element, message)
            return

        similar = get_close_matches(name.lower()[:100], known_names, n=1, cutoff=0.85)
        if similar:
            message = f"is not an element here. Write {known_names[similar[0]]}."
            self.report(AMBIGUOUS, element, message)
        elif any(name_of(inner) in _NEVER_SKIPPED for inner in element.iter()):
            self.report(AMBIGUOUS, element, "does not belong here. Move it, or remove it.")
        else:
            self.report(UNEXPECTED, element, "is not an element of this document. Remove it.")


def _blank(content: Value[Any] | Layout) -> Any:
    """Return the placeholder for a required element that is missing."""
    if isinstance(content, Value):
        return content.blank
    values = {}
    for slot in content.slots:
        if not slot.has_default:
            values[slot.field] = _blank(slot.content)
    return content.node(damaged=True, **values)
