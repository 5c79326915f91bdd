"""The types of the change feed's results, for the OpenAPI schema."""

from typing import Annotated, Any, Literal

from msgspec import UNSET, Meta, Struct, UnsetType, defstruct

from portal.kinds import PUBLIC
from portal.kinds.base import PublicKind

_WITH_RESTATED = Meta(description="Only with `restated=true`.")
_NEWS_FIELDS: list[Any] = [
    ("change", str),
    ("summary", str),
    ("url", str),
    ("cursor", str),
    ("restated", Annotated[bool, _WITH_RESTATED] | UnsetType, UNSET),
    ("removed", Annotated[bool, _WITH_RESTATED] | UnsetType, UNSET),
]


def _change_of(kind: PublicKind) -> type:
    """Return a type like `OutageChange`: an outage, with its kind and what it changed."""
    fields = [("kind", Literal[kind.name]), *_NEWS_FIELDS]
    return defstruct(f"{kind.shape.__name__}Change", fields, bases=(kind.shape,))


BriefChange = defstruct(
    "BriefChange",
    [
        ("kind", Literal[tuple(PUBLIC)]),
        ("id", str),
        ("revision", int),
        ("type", str),
        ("status", Literal["active", "cancelled", "withdrawn"]),
        *_NEWS_FIELDS,
        ("sequence", Annotated[int, _WITH_RESTATED] | UnsetType, UNSET),
    ],
)


class Removal(Struct):
    """Delete the revision with this `sequence`, if you hold it. Only with `restated=true`."""

    sequence: int
    cursor: str
    restated: bool
    removed: bool


# A client may take the first type that fits, so the brief one comes after the full ones.
RESULT_SHAPES = (*map(_change_of, PUBLIC.values()), BriefChange, Removal)
# msgspec has no union of types that share a `kind`, so the schema gets this one ready-made.
_ANY_RESULT = [{"$ref": f"#/components/schemas/{shape.__name__}"} for shape in RESULT_SHAPES]
ChangeResult = Annotated[Any, Meta(extra_json_schema={"anyOf": _ANY_RESULT})]
