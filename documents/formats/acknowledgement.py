"""The acknowledgement document (IEC 62325-451-1), versions 7:0 to 9:0."""

from dataclasses import dataclass
from datetime import datetime

from documents.formats import codes, common
from documents.formats.common import PARTY, ROLE, Interval, Reason
from documents.formats.declaration import Format, Node, added, many, one, optional
from documents.formats.values import Code, Text

ACCEPTED, REJECTED = "A01", "A02"

_MRID = common.identifier(longer_since="8:1")
_RECEIVED = "received_MarketDocument"


@dataclass(frozen=True, kw_only=True)
class PeriodInError(Node):
    interval: Interval = one("timeInterval", Interval)
    reasons: tuple[Reason, ...] = many("Reason", Reason, required=True)


@dataclass(frozen=True, kw_only=True)
class RejectedSeries(Node):
    mrid: str = one("mRID", _MRID)
    version: int | None = optional("version", common.REVISION)
    periods: tuple[PeriodInError, ...] = many("InError_Period", PeriodInError)
    reasons: tuple[Reason, ...] = many("Reason", Reason)


@dataclass(frozen=True, kw_only=True)
class RejectedRecord(Node):
    mrid: str = one("mRID", Text())
    periods: tuple[PeriodInError, ...] = many("InError_Period", PeriodInError)
    reasons: tuple[Reason, ...] = many("Reason", Reason)


@dataclass(frozen=True, kw_only=True)
class Acknowledgement(Node):
    mrid: str = one("mRID", _MRID)
    created_at: datetime = one("createdDateTime", common.TO_THE_SECOND)
    sender: str = one("sender_MarketParticipant.mRID", PARTY)
    sender_role: str = one("sender_MarketParticipant.marketRole.type", ROLE)
    receiver: str = one("receiver_MarketParticipant.mRID", PARTY)
    receiver_role: str | None = optional("receiver_MarketParticipant.marketRole.type", ROLE)
    received_mrid: str | None = optional(f"{_RECEIVED}.mRID", _MRID)
    received_revision: int | None = optional(f"{_RECEIVED}.revisionNumber", common.REVISION)
    received_type: str | None = optional(f"{_RECEIVED}.type", Code(codes.DOCUMENT_TYPES))
    received_process: str | None = optional(
        added("8:0", f"{_RECEIVED}.process.processType"), Code(codes.PROCESS_TYPES)
    )
    received_title: str | None = optional(f"{_RECEIVED}.title", Text(150))
    received_created_at: datetime | None = optional(
        f"{_RECEIVED}.createdDateTime", common.TO_THE_SECOND
    )
    time_series: tuple[RejectedSeries, ...] = many("Rejected_TimeSeries", RejectedSeries)
    reasons: tuple[Reason, ...] = many("Reason", Reason, required=True)
    periods: tuple[PeriodInError, ...] = many("InError_Period", PeriodInError)
    series: tuple[RejectedSeries, ...] = many(added("9:0", "Rejected_Series"), RejectedSeries)
    records: tuple[RejectedRecord, ...] = many(
        added("9:0", "Rejected_MktActivityRecord"), RejectedRecord
    )


ACKNOWLEDGEMENT = Format(
    kind="acknowledgement",
    title="acknowledgement",
    root="Acknowledgement_MarketDocument",
    node=Acknowledgement,
    urn="451-1:acknowledgementdocument",
    versions=("7:0", "8:0", "8:1", "9:0"),
    default_version="8:1",
)
