"""The fields in which a sum's JSON says what it may lack."""

from typing import Annotated, Any, TypeVar

from msgspec import UNSET, Meta, Struct, UnsetType, structs

from portal.wording.caveats import GENERATION_ONLY, Caveats

Answer = TypeVar("Answer", bound=Struct)

DoubtCounts = (
    Annotated[dict[str, int], Meta(description="The notices with each doubt that has any.")]
    | UnsetType
)
Uncovered = Annotated[list[str], Meta(description="The zones that lack data.")] | UnsetType
Stale = Annotated[list[str], Meta(description="The sources that are behind.")] | UnsetType
Unknown = Annotated[list[str], Meta(description="The codes that name nothing public.")] | UnsetType


def with_caveats(answer: Answer, caveats: Caveats) -> Answer:
    """Return the answer with these fields filled in. Its struct must declare them all."""
    fields: dict[str, Any] = {
        "credit": caveats.credit or UNSET,
        "doubts": caveats.doubt_counts(),
        "uncovered": [zone.code for zone in caveats.uncovered],
        "stale": list(caveats.stale),
        "unknown": list(caveats.unknown),
        "note": GENERATION_ONLY if caveats.generation_only else UNSET,
    }
    return structs.replace(answer, **fields)
