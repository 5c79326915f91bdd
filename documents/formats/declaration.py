"""How a format is stated: once, as dataclasses whose fields name their elements.

The reader, the structural check and the writer all work from these declarations.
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
    """A part of a declaration that is `then` from `version` on, and `before` until there."""

    version: str
    then: T
    before: T


def _resolve(part: Any, version: str) -> Any:
    if isinstance(part, Since):
        return part.then if version >= part.version else part.before
    return part


@dataclass(frozen=True, kw_only=True)
class Node:
    """An element with children. One that was read remembers where, so that rules can point."""

    source: etree._Element | None = dataclasses.field(default=None, compare=False, repr=False)
    # Something in it could not be read, and a stand-in took its place.
    damaged: bool = dataclasses.field(default=False, compare=False, repr=False)

    def child(self, field: str) -> etree._Element | None:
        """The element that a field was read from."""
        if self.source is None:
            return None
        names = _declared(type(self))[field].names
        return next(self.source.iterchildren(*(f"{{*}}{name}" for name in names)), None)

    def damaged_at(self, field: str) -> bool:
        """Whether a field without a value was given one that could not be read."""
        element = self.child(field) if self.damaged else None
        return element is not None and bool((element.text or "").strip())

    def finding(self, rule: Rule, field: str | None, message: str) -> Finding:
        """A finding at a field's element; at this node's own if that is absent, or for None."""
        element = self.child(field) if field else None
        if element is None:
            line = (self.source.sourceline or 1) if self.source is not None else 1
            if field:
                return Finding(rule, line, _declared(type(self))[field].names[0], message)
            return Finding(rule, line, "" if self.source is None else name_of(self.source), message)
        return Finding(rule, element.sourceline or 1, name_of(element), message)


def name_of(element: etree._Element) -> str:
    return str(element.tag).rpartition("}")[2]


Content = Value[Any] | type[Node]


@dataclass(frozen=True)
class _Declared:
    name: str | Since[str | None]
    content: Content | Since[Any]
    required: bool | Since[bool]
    repeats: bool = False
    essential: bool = False
    shift: float | Since[float] = 0
    at_most: int | None = None

    @property
    def names(self) -> tuple[str, ...]:
        if isinstance(self.name, Since):
            return tuple(name for name in (self.name.then, self.name.before) if name)
        return (self.name,)


def one(
    name: str | Since[str | None],
    content: Content | Since[Any],
    *,
    essential: bool = True,
    shift: float | Since[float] = 0,
) -> Any:
    """A required element. A document can still be understood without one that is not essential.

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
    """An element that some or all versions let a document leave out. It is then None."""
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
    """An element that may repeat, read as a tuple."""
    declared = _Declared(
        name, content, required, repeats=True, essential=essential, at_most=at_most
    )
    return dataclasses.field(default=(), metadata={_Declared: declared})


def added(version: str, name: str) -> Since[str | None]:
    """The name of an element that earlier versions do not have."""
    return Since(version, name, None)


def _cached(function: F) -> F:
    """`cache`, for arguments that are classes: mypy takes a frozen dataclass for unhashable."""
    return cast(F, cache(function))


@_cached
def _declared(node: type[Node]) -> dict[str, _Declared]:
    return {f.name: f.metadata[_Declared] for f in dataclasses.fields(node) if f.metadata}


@dataclass(frozen=True, slots=True)
class Slot:
    """A declared element, as one version has it."""

    field: str
    name: str
    place: float
    content: "Value[Any] | Layout"
    required: bool
    repeats: bool
    essential: bool
    at_most: int | None
    has_default: bool
    foreign: bool  # Only other versions have an element of this name.
    # Codes, names and times repeat from one document to the next. These were read without a fault,
    # and written without one.
    read: dict[Any, Any] = dataclasses.field(default_factory=dict, compare=False, repr=False)
    written: dict[Any, str] = dataclasses.field(default_factory=dict, compare=False, repr=False)


def remember(memory: dict[Any, T], key: Any, value: T) -> None:
    if len(memory) >= 4096:
        memory.clear()
    memory[key] = value


@dataclass(frozen=True, slots=True)
class Layout:
    """A node's children in one version."""

    node: type[Node]
    slots: tuple[Slot, ...]  # In order; an element that the version lacks is there as foreign.
    required: tuple[Slot, ...]
    by_tag: Mapping[str, Slot]


@_cached
def layout(node: type[Node], version: str, namespace: str) -> Layout:
    slots, by_tag = [], {}
    defaults = {f.name for f in dataclasses.fields(node) if f.default is not dataclasses.MISSING}
    for index, (field, declared) in enumerate(_declared(node).items()):
        content, own_name = _resolve(declared.content, version), _resolve(declared.name, version)
        for name in declared.names:
            by_tag[f"{{{namespace}}}{name}"] = slot = Slot(
                field=field,
                name=name,
                place=index + _resolve(declared.shift, version),
                content=content
                if isinstance(content, Value)
                else layout(content, version, namespace),
                required=name == own_name and _resolve(declared.required, version),
                repeats=declared.repeats,
                essential=declared.essential,
                at_most=declared.at_most,
                has_default=field in defaults,
                foreign=name != own_name,
            )
            if own_name in (name, None):
                slots.append(slot)
    slots.sort(key=lambda slot: slot.place)
    return Layout(node, tuple(slots), tuple(slot for slot in slots if slot.required), by_tag)


@dataclass(frozen=True)
class Format(Generic[N]):
    """A kind of document, in all the versions that are read."""

    kind: str
    title: str
    root: str
    node: type[N]
    urn: str  # The namespace, less its version.
    versions: tuple[str, ...]
    default_version: str
    # Versions whose namespace does not follow from their name.
    other_namespaces: Mapping[str, str] = dataclasses.field(default_factory=dict)

    def namespace(self, version: str) -> str:
        ending = self.other_namespaces.get(version, f"{self.urn}:{version}")
        return f"urn:iec62325.351:tc57wg16:{ending}"

    def layout(self, version: str) -> Layout:
        return layout(self.node, version, self.namespace(version))

    def mrid_length(self, version: str) -> int:
        """The longest mRID that the version allows."""
        content = self.layout(version).slots[0].content
        assert isinstance(content, Identifier) and content.max_length
        return content.max_length
