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


_ALL_ITEMS = [
    Item(
        name="offered_capacity",
        title="Offered capacity",
        article="11.1",
        document_type="A31",
        business_type="A31",
        by_category=True,
        by_position=True,
        in_advance=True,
    ),
    Item(
        name="already_allocated",
        title="Already allocated capacity",
        article="12.1.c",
        document_type="A26",
        business_type="A29",
        by_category=True,
        by_position=False,
        in_advance=True,
    ),
    Item(
        name="use_of_capacity",
        title="Use of capacity",
        article="12.1.a",
        document_type="A25",
        business_type="B05",
        by_category=True,
        by_position=True,
        priced=True,
    ),
    Item(
        name="auction_revenue",
        title="Auction revenue",
        article="12.1.a",
        document_type="A25",
        business_type="B07",
        by_category=False,
        by_position=False,
        money=True,
    ),
    Item(
        name="congestion_income",
        title="Congestion income",
        article="12.1.e",
        document_type="A25",
        business_type="B10",
        by_category=False,
        by_position=False,
        money=True,
    ),
    Item(
        name="third_countries",
        title="Capacity with third countries",
        article="12.1.h",
        document_type="A94",
        business_type="A34",
        by_category=True,
        by_position=True,
        priced=True,
    ),
]
ITEMS = {item.name: item for item in _ALL_ITEMS}

# Requested capacity goes with the use of capacity, but does not meet its obligation.
REQUESTED = "A43"
BY_CODES = {(item.document_type, item.business_type): item for item in ITEMS.values()}
BY_CODES["A25", REQUESTED] = ITEMS["use_of_capacity"]
DOCUMENT_TYPES = tuple(dict.fromkeys(type for type, _ in BY_CODES))


def title_of(type: str) -> str:
    """Name a document type by the items that it carries, if any, which is how people know it."""
    titles = []
    for item in ITEMS.values():
        if item.document_type == type:
            titles.append(item.title.lower())
    return either(titles).capitalize() if titles else codes.DOCUMENT_TYPES.title(type)
