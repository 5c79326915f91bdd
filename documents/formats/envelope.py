"""What all kinds share in turning documents into notices and back: the header and the reasons.

An import lets small faults through, such as an unknown code. A download must be valid all the same,
so the helpers here leave out or mend what the schema would refuse.
"""

from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Any

from documents.formats import codes
from documents.formats.common import MAX_REASON_TEXT, Reason, Status
from documents.formats.notice import STATUS_CODES, STATUS_NAMES, Cause, Notice

# These four are market roles.
AGGREGATOR = "A32"
INFORMATION_RECEIVER = "A33"
DATA_PROVIDER = "A39"
SYSTEM_OPERATOR = "A04"

COMPLEMENTARY = "A95"  # This reason code says that only the text gives the reason.
_ROUNDING = Context(prec=40, rounding=ROUND_HALF_UP)


@dataclass(frozen=True, slots=True, kw_only=True)
class Envelope:
    """The receiver of a document and both parties' roles. The defaults are those of a download."""

    receiver: str
    sender_role: str = AGGREGATOR
    receiver_role: str = INFORMATION_RECEIVER

    def header(self, notice: Notice) -> dict[str, Any]:
        """Return the header fields that every kind of document has."""
        return {
            "mrid": notice.mrid,
            "type": notice.type,
            "created_at": notice.created_at,
            "sender": notice.sender,
            "sender_role": self.sender_role,
            "receiver": self.receiver,
            "receiver_role": self.receiver_role,
        }


def notice_header(document: Any, kind: str) -> dict[str, Any]:
    """Return the fields that a notice takes from every kind of document."""
    return {
        "kind": kind,
        "sender": document.sender,
        "mrid": document.mrid,
        "number": getattr(document, "revision", 1),
        "type": document.type,
        "status": status_name(getattr(document, "status", None)),
        "created_at": document.created_at,
    }


def status_name(status: Status | None) -> str:
    return STATUS_NAMES.get(status.value, "") if status else "active"


def status_element(name: str) -> Status:
    return Status(value=STATUS_CODES[name])


def causes(reasons: tuple[Reason, ...]) -> tuple[Cause, ...]:
    causes_given = []
    for reason in reasons:
        causes_given.append(Cause(reason.code or COMPLEMENTARY, reason.text))
    return tuple(causes_given)


def reason_elements(causes: tuple[Cause, ...]) -> tuple[Reason, ...]:
    """Return reasons as valid elements: with a listed code, and a text that is short enough."""
    elements = []
    for cause in causes:
        code = cause.code if cause.code in codes.REASONS else COMPLEMENTARY
        text = None if cause.text is None else cause.text[:MAX_REASON_TEXT]
        elements.append(Reason(code=code, text=text))
    return tuple(elements)


def listed(code: str | None, code_list: codes.CodeList) -> str | None:
    """Return the code if the code list has it, and None otherwise."""
    return code if code in code_list else None


def series_id(mrid: str, index: int, max_length: int) -> str:
    """Return a series' mRID, or its number from 1 if the mRID is blank or too long."""
    return mrid if 0 < len(mrid) <= max_length else str(index + 1)


def one_decimal(power: Decimal | None) -> Decimal | None:
    """Round a figure to one decimal. Return None if it is missing or negative."""
    if power is None or power < 0:
        return None
    return power.quantize(Decimal("0.1"), context=_ROUNDING)
