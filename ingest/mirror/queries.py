"""The queries that a mirror must send to cover given areas and document types."""

from collections.abc import Iterator, Sequence
from itertools import permutations, product

from documents.formats import items, network
from ingest.rules.allocation import CONTRACTS

# These types come as one document for each notice, and can be followed by their time of update.
FOLLOWED = ("A77", "A78", "A79", "A80", "B47")
TYPES = (*FOLLOWED, "A76", "A95", *network.TYPES, *items.DOCUMENT_TYPES)

Query = dict[str, str]


def queries(types: Sequence[str], areas: Sequence[str]) -> Iterator[Query]:
    for type in types:
        yield from ({"documentType": type, **query} for query in _of_type(type, areas))


def _of_type(type: str, areas: Sequence[str]) -> Iterator[Query]:
    borders = [{"in_Domain": a, "out_Domain": b} for a, b in permutations(areas, 2)]
    inside = [{"in_Domain": area, "out_Domain": area} for area in areas]
    if type == "A78":
        yield from borders + inside
        yield from (
            {name: area} for name in ("controlArea_Domain", "pTDF_Domain.mRID") for area in areas
        )
    elif type == "B47":
        yield from ({"controlArea_Domain": area} for area in areas)
    elif type == "A95":
        yield from ({"biddingZone_Domain": area, "businessType": "B11"} for area in areas)
    elif type == network.REDISPATCH:
        yield from (border | {"businessType": "A46"} for border in borders)
        yield from (area | {"businessType": "A85"} for area in inside)
    elif type in network.TYPES:
        yield from inside if type == network.COSTS else borders + inside
    elif type in items.DOCUMENT_TYPES:
        for (of, business), contract in product(items.BY_CODES, CONTRACTS):
            if of == type:
                # The platform wants the auction type for some, and the business type for others.
                named = (
                    [{"auction.Type": a} for a in ("A01", "A02")]
                    if type in ("A31", "A94")
                    else [{"businessType": business}]
                )
                for ends, terms in product(
                    borders + inside if business == "B10" else borders, named
                ):
                    yield ends | terms | {"contract_MarketAgreement.Type": contract}
    else:
        yield from ({"biddingZone_Domain": area} for area in areas)
