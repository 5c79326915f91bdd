"""The problem statement document (IEC 62325-451-5), versions 3:0 to 3:2."""

from dataclasses import dataclass
from datetime import datetime

from documents.formats import codes, common, envelope
from documents.formats.common import AREA, PARTY, ROLE, Interval, Reason
from documents.formats.declaration import Format, Node, added, many, one, optional
from documents.formats.envelope import Envelope, listed
from documents.formats.findings import Finding
from documents.formats.notice import Cause, Notice, Problem
from documents.formats.values import Code

# These are the two document types.
ESCALATION = "A34"
TROUBLE_SHOOTING = "A35"
# These are its reason codes.
NOT_RECEIVED = "A91"
DELAYED = "A92"
DELAYED_INDEFINITELY = "A93"

_EXPECTED = "expected_MarketDocument"


@dataclass(frozen=True, kw_only=True)
class ProblemDocument(Node):
    mrid: str = one("mRID", common.identifier(longer_since="3:1"))
    revision: int = one("revisionNumber", common.REVISION)
    type: str = one("type", Code(codes.DOCUMENT_TYPES))
    sender: str = one("sender_MarketParticipant.mRID", PARTY)
    sender_role: str = one("sender_MarketParticipant.marketRole.type", ROLE, essential=False)
    receiver: str = one("receiver_MarketParticipant.mRID", PARTY)
    receiver_role: str = one("receiver_MarketParticipant.marketRole.type", ROLE, essential=False)
    created_at: datetime = one("createdDateTime", common.TO_THE_SECOND)
    interval: Interval = one("period.timeInterval", Interval)
    expected_type: str = one(f"{_EXPECTED}.type", Code(codes.DOCUMENT_TYPES))
    expected_at: datetime = one(f"{_EXPECTED}.createdDateTime", common.TO_THE_SECOND)
    expected_process: str | None = optional(
        f"{_EXPECTED}.process.processType", Code(codes.PROCESS_TYPES)
    )
    timeframe: str | None = optional(
        added("3:2", f"{_EXPECTED}.process.energyMarket.timeframe"), Code(codes.TIMEFRAMES)
    )
    delivery_at: datetime | None = optional(
        "delivery_MarketDocument.createdDateTime", common.TO_THE_SECOND
    )
    domain: str | None = optional("domain.mRID", AREA)
    reasons: tuple[Reason, ...] = many("Reason", Reason, required=True)


PROBLEM = Format(
    kind="problem",
    title="problem statement",
    root="ProblemStatement_MarketDocument",
    node=ProblemDocument,
    urn="451-5:problemdocument",
    versions=("3:0", "3:1", "3:2"),
    default_version="3:1",
)


def to_notice(document: ProblemDocument, findings: list[Finding]) -> Notice:
    return Notice(
        **envelope.notice_header(document, PROBLEM.kind),
        start_at=document.interval.start,
        end_at=document.interval.end,
        domain=document.domain,
        reasons=envelope.causes(document.reasons),
        problem=Problem(
            receiver=document.receiver,
            sender_role=listed(document.sender_role, codes.ROLES) or envelope.DATA_PROVIDER,
            receiver_role=listed(document.receiver_role, codes.ROLES) or envelope.DATA_PROVIDER,
            expected_type=document.expected_type,
            expected_at=document.expected_at,
            expected_process=document.expected_process,
            timeframe=document.timeframe,
            delivery_at=document.delivery_at,
        ),
    )


def to_document(notice: Notice, version: str, cover: Envelope) -> ProblemDocument:
    """Return the statement as a document. It has its own two parties, so `cover` is ignored."""
    problem = notice.problem
    assert problem is not None and notice.end_at is not None
    parties = Envelope(
        receiver=problem.receiver,
        sender_role=problem.sender_role,
        receiver_role=problem.receiver_role,
    )
    return ProblemDocument(
        **parties.header(notice),
        revision=notice.number,
        interval=Interval(start=notice.start_at, end=notice.end_at),
        expected_type=problem.expected_type,
        expected_at=problem.expected_at,
        expected_process=listed(problem.expected_process, codes.PROCESS_TYPES),
        timeframe=listed(problem.timeframe, codes.TIMEFRAMES),
        delivery_at=problem.delivery_at,
        domain=notice.domain,
        reasons=envelope.reason_elements(notice.reasons or (Cause(envelope.COMPLEMENTARY),)),
    )
