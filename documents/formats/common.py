"""Elements that several formats share."""

from dataclasses import dataclass
from datetime import datetime

from documents.formats import codes
from documents.formats.declaration import Node, Since, one, optional
from documents.formats.periods import Span
from documents.formats.times import UtcInstant
from documents.formats.values import Code, Eic, Identifier, Integer, Measure, Number, Text

MAX_POSITION = 999_999
MAX_REASON_TEXT = 512

PARTY = Eic(16)
AREA = Eic(18)
ROLE = Code(codes.ROLES)
RESOURCE_TYPE = Code(codes.RESOURCE_TYPES)
REVISION = Integer(999, plain=True)
POSITION = Integer(MAX_POSITION)
AMOUNT = Number(max_digits=17)
TO_THE_SECOND = UtcInstant(seconds=True)
TO_THE_MINUTE = UtcInstant(seconds=False)


def identifier(longer_since: str) -> Since[Identifier]:
    """Declare an identifier of up to 35 characters, or 60 from version `longer_since` on."""
    return Since(longer_since, Identifier(60), Identifier(35))


def resource_code(longer_since: str) -> Since[Eic]:
    """Declare a resource's code of up to 18 characters, or 60 from version `longer_since` on."""
    return Since(longer_since, Eic(60), Eic(18))


def measure(unit: str, any_decimals_since: str) -> Since[Measure]:
    """Declare a number in `unit`, limited to one decimal before version `any_decimals_since`."""
    older = Measure(unit, one_decimal=True)
    return Since(any_decimals_since, Measure(unit, one_decimal=False), older)


@dataclass(frozen=True, kw_only=True)
class Interval(Node):
    start: datetime = one("start", TO_THE_MINUTE)
    end: datetime = one("end", TO_THE_MINUTE)

    @property
    def span(self) -> Span:
        return Span(self.start, self.end)


@dataclass(frozen=True, kw_only=True)
class Status(Node):
    value: str = one("value", Code(codes.STATUSES))


@dataclass(frozen=True, kw_only=True)
class Reason(Node):
    code: str = one("code", Code(codes.REASONS), essential=False)
    text: str | None = optional("text", Text(MAX_REASON_TEXT))


@dataclass(frozen=True, kw_only=True)
class TransparencyHeader(Node):
    """The header elements that outage and network documents share."""

    mrid: str = one("mRID", identifier(longer_since="4:1"))
    revision: int = one("revisionNumber", REVISION)
    type: str = one("type", Code(codes.DOCUMENT_TYPES))
    process: str = one("process.processType", Code(codes.PROCESS_TYPES), essential=False)
    created_at: datetime = one("createdDateTime", TO_THE_SECOND)
    sender: str = one("sender_MarketParticipant.mRID", PARTY)
    sender_role: str = one("sender_MarketParticipant.marketRole.type", ROLE, essential=False)
    receiver: str = one("receiver_MarketParticipant.mRID", PARTY, essential=False)
    receiver_role: str = one("receiver_MarketParticipant.marketRole.type", ROLE, essential=False)
