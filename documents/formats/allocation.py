"""The capacity allocation configuration document (type A51), versions 1:0 to 1:3."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from documents.formats import codes, common
from documents.formats.common import AREA, PARTY, ROLE, Interval
from documents.formats.declaration import Format, Node, Since, added, many, one, optional
from documents.formats.envelope import AGGREGATOR, DATA_PROVIDER
from documents.formats.values import Code, Eic, Identifier, Text
from documents.formats.writer import write

TYPE = "A51"
PROCESS = "A07"
# These three are auction types.
IMPLICIT = "A01"
EXPLICIT = "A02"
SHADOW = "A06"

YES = "A01"
NO = "A02"
CONTINUOUS = "A05"  # This is an allocation mode.
MAX_INSTANCES = 31
TIME_ZONES = {
    "WET": ZoneInfo("Europe/Lisbon"),
    "CET": ZoneInfo("Europe/Brussels"),
    "EET": ZoneInfo("Europe/Helsinki"),
    "UTC": ZoneInfo("UTC"),
}

_AUCTION = Code(codes.AUCTION_TYPES)


@dataclass(frozen=True, kw_only=True)
class Product(Node):
    """One product of an allocation: a direction across a border, with its category and position."""

    position: int = one("position", common.POSITION)
    name: str = one("timeSeries.name", Text(), essential=False)
    in_area: str = one("timeSeries.in_Domain.mRID", AREA)
    out_area: str = one("timeSeries.out_Domain.mRID", AREA)
    currency: str = one("timeSeries.currency_Unit.name", Code(codes.CURRENCIES))
    category: str | None = optional("timeSeries.auction.category", Code(codes.CATEGORIES))


@dataclass(frozen=True, kw_only=True)
class Instance(Node):
    """One allocation of capacity, such as an auction, for one delivery period."""

    name: str = one("name", Identifier(20))
    cancelled: str | None = optional("cancelledTS", Code(codes.INDICATORS))
    description: str | None = optional("description", Text(100))
    auction_type: str = one("auction.type", _AUCTION)
    sub_type: str | None = optional("subType_Auction.type", _AUCTION)
    mode: str | None = optional(
        Since("1:0a", "auction.allocationMode", "subType_Auction.allocationMode"),
        Code(codes.ALLOCATION_MODES),
        shift=Since("1:0a", -1.5, 0),
    )
    contract: str = one("marketAgreement.type", Code(codes.CONTRACT_TYPES))
    time_zone: str = one("timeZone_AttributeInstanceComponent.attribute", Text())
    delivery: Interval = one("delivery_Period.timeInterval", Interval)
    allocating: Interval = one("allocation_Period.timeInterval", Interval)
    bidding: Interval | None = optional("bidding_Period.timeInterval", Interval)
    # Each of these six fields holds the party that owes the data item of the same name.
    offered_capacity: str | None = optional("offeredCapacityProvider_MarketParticipant.mRID", PARTY)
    use_of_capacity: str | None = optional("useOfCapacityProvider_MarketParticipant.mRID", PARTY)
    already_allocated: str | None = optional(
        "alreadyAllocatedCapacityProvider_MarketParticipant.mRID", PARTY
    )
    auction_revenue: str | None = optional("auctionRevenueProvider_MarketParticipant.mRID", PARTY)
    third_countries: str | None = optional(
        "capacityThirdCountriesProvider_MarketParticipant.mRID", PARTY
    )
    congestion_income: str | None = optional("congestionIncome_MarketParticipant.mRID", PARTY)
    conducting_party: str | None = optional("conductingParty_MarketParticipant.mRID", PARTY)
    line: str | None = optional(added("1:2", "connectingLine_RegisteredResource.mRID"), Eic(60))
    products: tuple[Product, ...] = many("Point", Product, required=True, essential=True)


@dataclass(frozen=True, kw_only=True)
class AllocationDocument(Node):
    mrid: str = one("mRID", common.identifier(longer_since="1:3"))
    type: str = one("type", Code(codes.DOCUMENT_TYPES))
    process: str = one("process.processType", Code(codes.PROCESS_TYPES), essential=False)
    classification: str | None = optional(
        added("1:1", "process.classificationType"), Code(codes.CLASSIFICATIONS)
    )
    sender: str = one("sender_MarketParticipant.mRID", PARTY)
    sender_role: str = one("sender_MarketParticipant.marketRole.type", ROLE, essential=False)
    receiver: str = one("receiver_MarketParticipant.mRID", PARTY, essential=False)
    receiver_role: str = one("receiver_MarketParticipant.marketRole.type", ROLE, essential=False)
    created_at: datetime = one("createdDateTime", common.TO_THE_SECOND)
    instances: tuple[Instance, ...] = many(
        "Allocation_TimeSeries", Instance, required=True, essential=True, at_most=MAX_INSTANCES
    )


ALLOCATION = Format(
    kind="allocation",
    title="allocation configuration",
    root="CapacityAllocationConfiguration_MarketDocument",
    node=AllocationDocument,
    urn="451-6:capacityallocationconfigurationdocument",
    # There are two schemas numbered 1:0. The first is the guide's.
    versions=("1:0", "1:0a", "1:1", "1:2", "1:3"),
    default_version="1:0",
    other_namespaces={
        "1:0": "451-n:capacityallocationconfigurationdocument:1:0",
        "1:0a": "451-6a:capacityallocationconfigurationdocument:1:0",
    },
)


def as_upload(
    instances: Sequence[Instance],
    mrid: str,
    created_at: datetime,
    *,
    sender: str,
    receiver: str,
    role: str = DATA_PROVIDER,
    version: str | None = None,
) -> bytes:
    """Return the XML of an allocation configuration that holds the instances.

    The default version is the guide's, unless the content needs a later one. Raises CannotWrite.
    """
    document = AllocationDocument(
        mrid=mrid,
        type=TYPE,
        process=PROCESS,
        sender=sender,
        sender_role=role,
        receiver=receiver,
        receiver_role=AGGREGATOR,
        created_at=created_at,
        instances=tuple(instances),
    )
    return write(document, ALLOCATION, version or usual_version(instances))


def usual_version(instances: Sequence[Instance]) -> str:
    """Return the guide's version, or 1:2 if an instance names a line, which needs it."""
    return "1:2" if any(instance.line for instance in instances) else ALLOCATION.default_version
