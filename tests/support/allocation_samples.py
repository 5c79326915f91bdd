"""Hand-written allocation configurations, capacity data and problem statements.

The usual instance delivers on 2 March 2026, and its gate closes at 09:00 UTC the day before.
"""

from tests.support.other_samples import addressing, figure
from tests.support.samples import (
    BE,
    END,
    FR,
    OWNER,
    START,
    coded,
    document,
    group,
    interval,
    period,
    reason,
    status_of,
    tag,
)

FIELDS = {
    "offered": "offeredCapacityProvider",
    "use": "useOfCapacityProvider",
    "already": "alreadyAllocatedCapacityProvider",
    "revenue": "auctionRevenueProvider",
    "third": "capacityThirdCountriesProvider",
    "income": "congestionIncome",
    "conducting": "conductingParty",
}
# This is a daily instance, as it is typed into the form.
DAILY = {
    "name": "BE-FR-D",
    "delivery_start": "2026-03-27T00:00",
    "delivery_end": "2026-03-28T00:00",
    "allocating_start": "2026-03-26T10:00",
    "allocating_end": "2026-03-26T10:30",
    "0-name": "Base",
    "0-out_area": BE,
    "0-in_area": FR,
}
IMPLICIT = {"auction_type": "A01", "category": None}


def _product(get):
    return group(
        "Point",
        tag("position", get("position", 1)),
        tag("timeSeries.name", "Base"),
        coded("timeSeries.in_Domain.mRID", get("in_area", FR)),
        coded("timeSeries.out_Domain.mRID", get("out_area", BE)),
        tag("timeSeries.currency_Unit.name", "EUR"),
        tag("timeSeries.auction.category", get("category", "A01")),
    )


def _instance(fields):
    get = ({"offered": OWNER, "bidding": ("2026-03-01T08:00Z", "2026-03-01T09:00Z")} | fields).get
    return group(
        "Allocation_TimeSeries",
        tag("name", get("name", "BE-FR-DAILY")),
        tag("cancelledTS", get("cancelled")),
        tag("description", get("description")),
        tag("auction.type", get("auction_type", "A02")),
        tag("subType_Auction.type", get("sub_type")),
        tag("subType_Auction.allocationMode", get("mode")),
        tag("marketAgreement.type", get("contract", "A01")),
        tag("timeZone_AttributeInstanceComponent.attribute", get("zone", "CET")),
        interval("delivery_Period.timeInterval", *get("delivery", (START, END))),
        interval(
            "allocation_Period.timeInterval",
            *get("allocating", ("2026-03-01T09:15Z", "2026-03-01T10:00Z")),
        ),
        interval("bidding_Period.timeInterval", *get("bidding")) if get("bidding") else "",
        *(
            coded(f"{element}_MarketParticipant.mRID", get(name))
            for name, element in FIELDS.items()
        ),
        *(_product((fields | own).get) for own in get("products", [{}])),
    )


def allocation(**given):
    get = given.get
    return document(
        "CapacityAllocationConfiguration_MarketDocument",
        "451-n:capacityallocationconfigurationdocument:1:0",
        tag("mRID", get("mrid", "calendar-1")),
        tag("type", get("type", "A51")),
        tag("process.processType", get("process", "A07")),
        addressing(given),
        tag("createdDateTime", get("created", "2026-02-01T10:00:00Z")),
        *(_instance(given | own) for own in get("instances", [{}])),
    )


ITEMS = {
    "offered": ("A31", "A31"),
    "already": ("A26", "A29"),
    "use": ("A25", "B05"),
    "requested": ("A25", "A43"),
    "revenue": ("A25", "B07"),
    "income": ("A25", "B10"),
    "third": ("A94", "A34"),
}


def _capacity_series(item, get):
    money = item in ("revenue", "income")
    points = get("points", [figure(1, "price.amount", "-12.5")] if money else {1: 800})
    return group(
        "TimeSeries",
        tag("mRID", get("id", 1)),
        tag("auction.mRID", get("auction")),
        tag("auction.type", get("auction_type", "A02")),
        tag("auction.category", get("category", "A01")),
        tag("businessType", get("business", ITEMS[item][1])),
        coded("in_Domain.mRID", get("in_area", FR)),
        coded("out_Domain.mRID", get("out_area", BE)),
        tag("contract_MarketAgreement.type", get("contract", "A01")),
        tag("quantity_Measure_Unit.name", None if money else "MAW"),
        tag("currency_Unit.name", get("currency", "EUR" if money else None)),
        tag("price_Measure_Unit.name", get("price_unit")),
        tag("classificationSequence_AttributeInstanceComponent.position", get("position", 1)),
        tag("curveType", "A03"),
        tag("update_DateAndOrTime.dateTime", get("updated")),
        period(points, get("start", START), get("end", END), name="Period"),
    )


def capacity(item="offered", **given):
    get = given.get
    return document(
        "Publication_MarketDocument",
        "451-3:publicationdocument:7:3",
        tag("mRID", get("mrid", item)),
        tag("revisionNumber", get("revision", 1)),
        tag("type", ITEMS[item][0]),
        addressing(given),
        tag("createdDateTime", get("created", "2026-03-01T07:00:00Z")),
        interval("period.timeInterval", get("start", START), get("end", END)),
        status_of(get("status")),
        *(_capacity_series(item, (given | own).get) for own in get("series", [{}])),
    )


def statement(**given):
    get = ({"until": "2026-03-01T11:00:00Z"} | given).get
    return document(
        "ProblemStatement_MarketDocument",
        "451-5:problemdocument:3:1",
        tag("mRID", get("mrid", "delay-1")),
        tag("revisionNumber", get("revision", 1)),
        tag("type", get("type", "A35")),
        addressing(given),
        tag("createdDateTime", "2026-03-01T07:00:00Z"),
        interval("period.timeInterval", *get("period", (START, END))),
        tag("expected_MarketDocument.type", get("expected", "A31")),
        tag("expected_MarketDocument.createdDateTime", "2026-03-01T08:00:00Z"),
        tag("delivery_MarketDocument.createdDateTime", get("until")),
        coded("domain.mRID", get("area")),
        reason(get("reason", "A92"), "Our system is down"),
    )
