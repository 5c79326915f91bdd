"""What every download needs to be valid, whatever an import let through."""

from dataclasses import dataclass

from documents.formats import codes
from documents.formats.common import MAX_REASON_TEXT, Reason, Status
from documents.formats.notice import STATUS_CODES, STATUS_NAMES, Cause

AGGREGATOR, INFORMATION_RECEIVER = "A32", "A33"
COMPLEMENTARY = "A95"


@dataclass(frozen=True, slots=True, kw_only=True)
class Envelope:
    """Who writes a document to whom. The defaults are those of a download."""

    receiver: str
    sender_role: str = AGGREGATOR
    receiver_role: str = INFORMATION_RECEIVER


def status_name(status: Status | None) -> str:
    return STATUS_NAMES.get(status.value, "") if status else "active"


def status_element(name: str) -> Status:
    return Status(value=STATUS_CODES[name])


def causes(reasons: tuple[Reason, ...]) -> tuple[Cause, ...]:
    return tuple(Cause(reason.code or COMPLEMENTARY, reason.text) for reason in reasons)


def reason_elements(causes: tuple[Cause, ...]) -> tuple[Reason, ...]:
    return tuple(
        Reason(
            code=code if code in codes.REASONS else COMPLEMENTARY,
            text=text and text[:MAX_REASON_TEXT],
        )
        for code, text in causes
    )


def listed(code: str | None, code_list: codes.CodeList) -> str | None:
    return code if code in code_list else None


def series_id(mrid: str, index: int, max_length: int) -> str:
    return mrid if 0 < len(mrid) <= max_length else str(index + 1)
