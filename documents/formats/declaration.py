"""The means to declare a format once, as dataclasses whose fields name their XML elements.

    @dataclass(frozen=True, kw_only=True)
    class Reason(Node):
        code: str = one("code", Code(codes.REASONS))
        text: str | None = optional("text", Text(512))

One declaration serves all versions of a format: `Since` and `added` say where they differ. For a
given version, `layout` turns it into a `Layout`, which has a `Slot` for each element. The reader,
the structural check and the writer all work from that.
"""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, TypeVar, cast

from lxml import etree

from documents.formats.findings import Finding, Rule
from documents.formats.values import Identifier, Value

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
N = TypeVar("N", bound="Node")


@dataclass(frozen=True)
class Since(Generic[T]):
    """A part of a declaration that is `then` from `version` on, and `before` in older versions."""

    version: str
    then: T
    before: T


def _resolve(part: Any, version: str) -> Any:
    if isinstance(part, Since):
        return part.then if version >= part.version else part.before
    return part


@dataclass(frozen=True, kw_only=True)
class Node:
    """An XML element with children. It keeps its `source`, so that a finding can name the line."""

    source: etree._Element | None = dataclasses.field(default=None, compare=False, repr=False)
    # This is true if something in the node could not be read, and a placeholder took its place.
    damaged: bool = dataclasses.field(default=False, compare=False, repr=False)

    def child(self, field: str) -> etree._Element | None:
        """Return the element that a field was read from, or None."""
        if self.source is None:
            return None
        names = _declared(type(self))[field].names
        return next(self.source.iterchildren(*(f"{{*}}{name}" for name in names)), None)

    def damaged_at(self, field: str) -> bool:
        """Return whether an empty field was given a value that could not be read."""
        element = self.child(field) if self.damaged else None
        return element is not None and bool((element.text or "").strip())

    def finding(self, rule: Rule, field: str | None, message: str) -> Finding:
        """Return a finding at the field's element, or at this node if there is no such element."""
        element = self.child(field) if field else None
        if element is not None:
            return Finding(rule, element.sourceline or 1, name_of(element), message)

        # A node that was made in code, and not read from a file, has no element.
        line = 1
        name = ""
        if self.source is not None:
            line = self.source.sourceline or 1
            name = name_of(self.source)
        if field:
            name = _declared(type(self))[field].names[0]
        return Finding(rule, line, name, message)


def name_of(element: etree._Element) -> str:
    """Return an element's tag without its namespace."""
    return str(element.tag).rpartition("}")[2]


Content = Value[Any] | type[Node]


@dataclass(frozen=True)
class _Declared:
    """What `one`, `optional` or `many` has said of a field, for all versions."""

    name: str | Since[str | None]
    content: Content | Since[Any]
    required: bool | Since[bool]
    repeats: bool = False
    essential: bool = False
    shift: float | Since[float] = 0
    at_most: int | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """Return each name that the element has in any version, the newest first."""
        if isinstance(self.name, Since):
            names = []
            for name in (self.name.then, self.name.before):
                if name:
                    names.append(name)
            return tuple(names)
        return (self.name,)


def one(
    name: str | Since[str | None],
    content: Content | Since[Any],
    *,
    essential: bool = True,
    shift: float | Since[float] = 0,
) -> Any:
    """Declare a required element. If it is not `essential`, a document can be read without it.

    `shift` moves the element that many places, for a version that orders its elements otherwise.
    """
    declared = _Declared(name, content, required=True, essential=essential, shift=shift)
    return dataclasses.field(metadata={_Declared: declared})


def optional(
    name: str | Since[str | None],
    content: Content | Since[Any],
    *,
    required: bool | Since[bool] = False,
    essential: bool = False,
    shift: float | Since[float] = 0,
) -> Any:
    """Declare an element that some or all versions let a document omit. The field is then None."""
    declared = _Declared(name, content, required, essential=essential, shift=shift)
    return dataclasses.field(default=None, metadata={_Declared: declared})


def many(
    name: str | Since[str | None],
    content: type[Node],
    *,
    required: bool | Since[bool] = False,
    essential: bool = False,
    at_most: int | None = None,
) -> Any:
    """Declare an element that may repeat. The field is a tuple."""
    declared = _Declared(
        name, content, required, repeats=True, essential=essential, at_most=at_most
    )
    return dataclasses.field(default=(), metadata={_Declared: declared})


def added(version: str, name: str) -> Since[str | None]:
    """Declare the name of an element that versions before `version` do not have."""
    return Since(version, name, None)


def _cached(function: F) -> F:
    """Apply `cache` to a function of classes. mypy takes a frozen dataclass for unhashable."""
    return cast(F, cache(function))


@_cached
def _declared(node: type[Node]) -> dict[str, _Declared]:
    """Return the declaration of each field of a node that stands for an element."""
    declarations = {}
    for field in dataclasses.fields(node):
        if field.metadata:
            declarations[field.name] = field.metadata[_Declared]
    return declarations


@dataclass(frozen=True, slots=True)
class Slot:
    """A declared element, as one version of the format has it."""

    field: str
    name: str
    place: float  # Elements must come in the order of their places.
    content: "Value[Any] | Layout"
    required: bool
    repeats: bool
    essential: bool  # Without it, the document cannot be understood.
    at_most: int | None
    has_default: bool
    foreign: bool  # Only other versions have an element of this name.
    # Codes, names and times repeat from one document to the next, so these two fields cache the
    # values that were read or written without a fault.
    read: dict[Any, Any] = dataclasses.field(default_factory=dict, compare=False, repr=False)
    written: dict[Any, str] = dataclasses.field(default_factory=dict, compare=False, repr=False)


def remember(memory: dict[Any, T], key: Any, value: T) -> None:
    """Store a value in a cache, and empty the cache first if it is full."""
    if len(memory) >= 4096:
        memory.clear()
    memory[key] = value


@dataclass(frozen=True, slots=True)
class Layout:
    """The child elements that a node has in one version of the format."""

    node: type[Node]
    # The slots are in the schema's order. An element that the version lacks is marked `foreign`.
    slots: tuple[Slot, ...]
    required: tuple[Slot, ...]
    by_tag: Mapping[str, Slot]


@_cached
def layout(node: type[Node], version: str, namespace: str) -> Layout:
    """Return the elements that a node has in one version."""
    fields_with_default = set()
    for dataclass_field in dataclasses.fields(node):
        if dataclass_field.default is not dataclasses.MISSING:
            fields_with_default.add(dataclass_field.name)

    slots = []
    by_tag = {}
    for index, (field, declared) in enumerate(_declared(node).items()):
        name_in_version = _resolve(declared.name, version)
        content = _resolve(declared.content, version)
        if not isinstance(content, Value):
            content = layout(content, version, namespace)

        # The names of other versions get a slot too, so that the reader can say what to write.
        for name in declared.names:
            foreign = name != name_in_version
            slot = Slot(
                field=field,
                name=name,
                place=index + _resolve(declared.shift, version),
                content=content,
                required=not foreign and _resolve(declared.required, version),
                repeats=declared.repeats,
                essential=declared.essential,
                at_most=declared.at_most,
                has_default=field in fields_with_default,
                foreign=foreign,
            )
            by_tag[f"{{{namespace}}}{name}"] = slot
            # A field that this version lacks is listed, so that the writer can refuse its value.
            if not foreign or name_in_version is None:
                slots.append(slot)

    slots.sort(key=lambda slot: slot.place)
    required = []
    for slot in slots:
        if slot.required:
            required.append(slot)
    return Layout(node, tuple(slots), tuple(required), by_tag)


@dataclass(frozen=True)
class Format(Generic[N]):
    """A kind of document, in all the versions that are read."""

    kind: str
    title: str
    root: str
    node: type[N]
    urn: str  # This is the middle of the namespace, without the common prefix and the version.
    versions: tuple[str, ...]
    default_version: str
    # These are the endings of the namespaces that do not follow from `urn` and the version.
    other_namespaces: Mapping[str, str] = dataclasses.field(default_factory=dict)

    def namespace(self, version: str) -> str:
        ending = self.other_namespaces.get(version, f"{self.urn}:{version}")
        return f"urn:iec62325.351:tc57wg16:{ending}"

    def layout(self, version: str) -> Layout:
        return layout(self.node, version, self.namespace(version))

    def mrid_length(self, version: str) -> int:
        """Return the length of the longest mRID that the version allows."""
        content = self.layout(version).slots[0].content
        assert isinstance(content, Identifier) and content.max_length
        return content.max_length
