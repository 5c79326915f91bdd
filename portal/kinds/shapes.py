"""The parts of the JSON that all kinds share.

The OpenAPI schema is made from these same types. A class's name is the released name of its
component there, and its docstring is the component's description.
"""

from datetime import datetime
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from documents.formats import codes
from documents.formats.findings import either
from documents.formats.notice import Asset, Cause
from documents.formats.sources import SOURCES
from documents.queries.areas import Atlas
from documents.queries.published import Published

SequenceNumber = Annotated[int, Meta(description="No other revision on this portal has it.")]


class Code(Struct):
    code: str
    title: str


class Reason(Struct):
    code: str
    title: str
    text: str | None


class AreaName(Struct):
    code: str
    short_name: str
    name: str


class Named(Struct):
    code: str | None
    name: str | None


class GridAsset(Struct):
    """Code, name and location are null for a restricted asset."""

    code: str | None
    name: str | None
    type: Code | None
    location: str | None


class Notice(Struct):
    id: str
    mrid: Annotated[str, Meta(description="As its sender wrote it.")]
    sender: str
    sender_name: str | None
    revision: int
    type: str
    type_title: str
    status: Literal["active", "cancelled", "withdrawn"]
    start: datetime
    end: datetime | None
    created_at: datetime
    published_at: datetime
    received_at: datetime
    areas: list[AreaName]
    reason: Annotated[Reason | None, Meta(description="The first of `reasons`.")]
    reasons: list[Reason]
    flags: list[str]
    due_at: Annotated[datetime | None, Meta(description="The legal deadline, if it was submitted.")]
    lateness_seconds: Annotated[int | None, Meta(description="Of the first submitted revision.")]
    source: Annotated[str, Meta(description=f"{either(list(SOURCES))}.")]
    credit: Annotated[str | None, Meta(description="Words that must go wherever its data goes.")]


def code(value: str | None, code_list: codes.CodeList) -> Code | None:
    return Code(value, code_list.title(value)) if value else None


def area(value: str | None, atlas: Atlas) -> AreaName | None:
    return areas((value,), atlas)[0] if value else None


def areas(values: tuple[str, ...], atlas: Atlas) -> list[AreaName]:
    names = []
    for code in values:
        names.append(AreaName(code, atlas[code].short_name, atlas[code].name))
    return names


def reasons(causes: tuple[Cause, ...]) -> list[Reason]:
    titled = []
    for code, text in causes:
        titled.append(Reason(code, codes.REASONS.title(code), text))
    return titled


def assets(named: tuple[Asset, ...]) -> list[GridAsset]:
    shapes = []
    for asset in named:
        asset_type = code(asset.type, codes.RESOURCE_TYPES)
        shapes.append(GridAsset(asset.resource, asset.name, asset_type, asset.location))
    return shapes


def notice_fields(published: Published, atlas: Atlas) -> dict[str, Any]:
    """Return the fields of `Notice`, as keyword arguments for a kind's subclass of it."""
    notice = published.notice
    all_reasons = reasons(notice.reasons)
    return {
        "id": published.id,
        "mrid": notice.mrid,
        "sender": notice.sender,
        "sender_name": published.sender_name or None,
        "revision": notice.number,
        "type": notice.type,
        "type_title": codes.DOCUMENT_TYPES.title(notice.type),
        "status": notice.status,
        "start": notice.start_at,
        "end": notice.end_at,
        "created_at": notice.created_at,
        "published_at": published.published_at,
        "received_at": published.received_at,
        "areas": areas(published.areas, atlas),
        "reason": all_reasons[0] if all_reasons else None,
        "reasons": all_reasons,
        "flags": list(published.flags),
        "due_at": published.due_at,
        "lateness_seconds": published.lateness_seconds,
        "source": published.source,
        "credit": published.credit or None,
    }
