"""The queries that a mirror must send to cover given areas and document types."""

from collections.abc import Iterator, Sequence
from itertools import permutations, product

from documents.formats import items, network
from documents.formats.areas import AREAS, zones_over
from documents.formats.borders import BORDERS, codes_between
from documents.formats.sources import PLATFORM, SOURCES
from ingest.rules.allocation import CONTRACTS

# These types come as one document for each notice, and can be followed by their time of update.
FOLLOWED = ("A77", "A78", "A79", "A80", "B47")
TYPES = (*FOLLOWED, "A76", "A95", *network.TYPES, *items.DOCUMENT_TYPES)

PROTOCOLS = (PLATFORM.name, *(name for name, source in SOURCES.items() if source.feed))
INCOME = "B10"

Query = dict[str, str]


def queries(types: Sequence[str], areas: Sequence[str]) -> Iterator[Query]:
    for type in types:
        yield from ({"documentType": type, **query} for query in _of_type(type, areas))


def control_areas(areas: Sequence[str]) -> list[str]:
    """Return the control areas that these are, or contain, or else lie in."""

    def inside(code: str) -> list[str]:
        if (area := AREAS.get(code)) is None or area.control_area:
            return [code]
        return [own for part in area.contains for own in inside(part)]

    def around(code: str) -> list[str]:
        return [whole for whole in zones_over(code) if AREAS[whole].control_area][:1] or [code]

    return list(dict.fromkeys(own for code in areas for own in inside(code) or around(code)))


def may_be_refused(query: Query) -> bool:
    """Say whether a platform may rightly refuse a query, as another one asks for the same data.

    Congestion income goes by a zone in a flow-based region, by a border's own code outside one, and
    by both ends on a Gridnotice.
    """
    return query.get("businessType") == INCOME and query["in_Domain"] not in BORDERS


def _auction_types(type: str, contract: str) -> tuple[str, ...]:
    """Return implicit and explicit, and for offered intraday capacity also continuous."""
    return ("A01", "A02", "A08") if (type, contract) == ("A31", "A07") else ("A01", "A02")


def _of_type(type: str, areas: Sequence[str]) -> Iterator[Query]:
    borders = [{"in_Domain": a, "out_Domain": b} for a, b in permutations(areas, 2)]
    inside = [{"in_Domain": area, "out_Domain": area} for area in areas]
    if type == "A78":
        yield from borders + inside
        yield from ({"controlArea_Domain": area} for area in control_areas(areas))
        yield from ({"pTDF_Domain.mRID": area} for area in areas)
    elif type == "B47":
        yield from ({"controlArea_Domain": area} for area in control_areas(areas))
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
                    [{"auction.Type": a} for a in _auction_types(type, contract)]
                    if type in ("A31", "A94")
                    else [{"businessType": business}]
                )
                income = [{"in_Domain": code, "out_Domain": code} for code in codes_between(areas)]
                places = borders + inside + income if business == INCOME else borders
                for ends, terms in product(places, named):
                    yield ends | terms | {"contract_MarketAgreement.Type": contract}
    else:
        yield from ({"biddingZone_Domain": area} for area in areas)
