"""Other transparency market information (OTMI), version 1:0."""

from dataclasses import dataclass
from datetime import datetime

from documents.formats import codes, common, envelope
from documents.formats.common import PARTY, ROLE, Reason, Status
from documents.formats.declaration import Format, Node, one, optional
from documents.formats.envelope import Envelope
from documents.formats.findings import Finding
from documents.formats.notice import Notice
from documents.formats.times import AnyInstant, as_utc
from documents.formats.values import Code, Identifier, Text


@dataclass(frozen=True, kw_only=True)
class InformationDocument(Node):
    mrid: str = one("mRID", Identifier(60))
    revision: int = one("revisionNumber", common.REVISION)
    type: str = one("type", Code(codes.DOCUMENT_TYPES))
    sender: str = one("sender_MarketParticipant.mRID", PARTY)
    sender_role: str = one("sender_MarketParticipant.marketRole.type", ROLE, essential=False)
    receiver: str = one("receiver_MarketParticipant.mRID", PARTY, essential=False)
    receiver_role: str = one("receiver_MarketParticipant.marketRole.type", ROLE, essential=False)
    created_at: datetime = one("createdDateTime", common.TO_THE_SECOND)
    status: Status | None = optional("docStatus", Status, required=True)
    announced_at: datetime = one("publication_DateAndOrTime.dateTime", AnyInstant())
    start_at: datetime = one("start_DateAndOrTime.dateTime", AnyInstant())
    end_at: datetime | None = optional("end_DateAndOrTime.dateTime", AnyInstant())
    reason_code: str = one("reason.code", Code(codes.REASONS), essential=False)
    text: str | None = optional("reason.text", Text(common.MAX_REASON_TEXT))


MARKET_INFORMATION = Format(
    kind="market-information",
    title="market information document",
    root="OtherTransparencyMarketInformation_MarketDocument",
    node=InformationDocument,
    urn="451-n:otmidocument",
    versions=("1:0",),
    default_version="1:0",
)


def to_notice(document: InformationDocument, findings: list[Finding]) -> Notice:
    return Notice(
        **envelope.notice_header(document, MARKET_INFORMATION.kind),
        announced_at=as_utc(document.announced_at),
        start_at=as_utc(document.start_at),
        end_at=as_utc(document.end_at) if document.end_at else None,
        reasons=envelope.causes((Reason(code=document.reason_code, text=document.text),)),
    )


def to_document(notice: Notice, version: str, cover: Envelope) -> InformationDocument:
    (reason,) = envelope.reason_elements(notice.reasons)
    return InformationDocument(
        **cover.header(notice),
        revision=notice.number,
        status=envelope.status_element(notice.status),
        announced_at=notice.announced_at or notice.created_at,
        start_at=notice.start_at,
        end_at=notice.end_at,
        reason_code=reason.code,
        text=reason.text,
    )
