"""The data items that an allocation calls for, under Regulation (EU) 543/2013."""

from dataclasses import dataclass

from documents.formats import codes
from documents.formats.findings import either


@dataclass(frozen=True)
class Item:
    """A kind of capacity data that a party must publish for an allocation."""

    name: str
    title: str
    article: str
    document_type: str
    business_type: str
    by_category: bool  # One is owed for each category, and not only for each direction.
    by_position: bool
    in_advance: bool = False  # The item is due before the allocation, and not after it.
    money: bool = False
    priced: bool = False  # Its figures may come with a price for each MWh.


ITEMS = {
    item.name: item
    for item in (
        Item(
            "offered_capacity",
            "Offered capacity",
            "11.1",
            "A31",
            "A31",
            True,
            True,
            in_advance=True,
        ),
        Item(
            "already_allocated",
            "Already allocated capacity",
            "12.1.c",
            "A26",
            "A29",
            True,
            False,
            in_advance=True,
        ),
        Item("use_of_capacity", "Use of capacity", "12.1.a", "A25", "B05", True, True, priced=True),
        Item(
            "auction_revenue", "Auction revenue", "12.1.a", "A25", "B07", False, False, money=True
        ),
        Item(
            "congestion_income",
            "Congestion income",
            "12.1.e",
            "A25",
            "B10",
            False,
            False,
            money=True,
        ),
        Item(
            "third_countries",
            "Capacity with third countries",
            "12.1.h",
            "A94",
            "A34",
            True,
            True,
            priced=True,
        ),
    )
}

# Requested capacity goes with the use of capacity, but does not meet its obligation.
REQUESTED = "A43"
BY_CODES = {(item.document_type, item.business_type): item for item in ITEMS.values()}
BY_CODES["A25", REQUESTED] = ITEMS["use_of_capacity"]
DOCUMENT_TYPES = tuple(dict.fromkeys(type for type, _ in BY_CODES))


def title_of(type: str) -> str:
    """Name a document type by the items that it carries, if any, which is how people know it."""
    titles = [item.title.lower() for item in ITEMS.values() if item.document_type == type]
    return either(titles).capitalize() if titles else codes.DOCUMENT_TYPES.title(type)
