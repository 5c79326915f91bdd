"""Works out the queries that a mirror must send to cover its areas and document types.

The platform's protocol asks for each type in its own way: by bidding zone, by control area or by
border. For BE and FR, generation outages (A80) take one query for each zone. Countertrading (A91)
takes four: one for each direction of the border, and one for the inside of each zone.

A `Position` is stored under its query's text, so the order of a query's parameters must not change.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import permutations, product

from documents.formats import items, network
from documents.formats.areas import AREAS, zones_over
from documents.formats.borders import BORDERS, codes_between
from documents.formats.sources import PLATFORM, SOURCES
from ingest.rules.allocation import CONTRACTS

# These types come as one document for each notice, and can be followed by their time of update.
FOLLOWED = ("A77", "A78", "A79", "A80", "B47")
TYPES = (*FOLLOWED, "A76", "A95", *network.TYPES, *items.DOCUMENT_TYPES)

_SOURCES_WITH_FEED = [name for name, source in SOURCES.items() if source.feed]
PROTOCOLS = (PLATFORM.name, *_SOURCES_WITH_FEED)
INCOME = "B10"  # This is the business type of congestion income.

Query = dict[str, str]


def queries(types: Sequence[str], areas: Sequence[str]) -> Iterator[Query]:
    for document_type in types:
        for parameters in _parameters_for(document_type, areas):
            yield {"documentType": document_type} | parameters


def control_areas(areas: Sequence[str]) -> list[str]:
    """Return the control areas that these are, or contain, or else lie in. Each comes once."""
    codes = []
    for code in areas:
        inside = _control_areas_inside(code)
        if inside:
            codes += inside
        else:
            codes.append(_control_area_around(code))
    return list(dict.fromkeys(codes))


def _control_areas_inside(code: str) -> list[str]:
    area = AREAS.get(code)
    if area is None or area.control_area:
        return [code]  # An unknown code may be a control area, so it is asked for as it is.
    codes = []
    for part in area.contains:
        codes += _control_areas_inside(part)
    return codes


def _control_area_around(code: str) -> str:
    for larger in zones_over(code):
        if AREAS[larger].control_area:
            return larger
    return code


def may_be_refused(query: Query) -> bool:
    """Say whether a platform may rightly refuse a query, as another one asks for the same data.

    Congestion income goes by a zone in a flow-based region, by a border's own code outside one, and
    by both ends on a Gridnotice.
    """
    return query.get("businessType") == INCOME and query["in_Domain"] not in BORDERS


def _parameters_for(document_type: str, areas: Sequence[str]) -> list[Query]:
    """Return the parameters, besides the document type, of each query for one type."""
    if document_type == "A78":  # These are transmission outages, in each of their reporting modes.
        return [
            *_borders(areas),
            *_insides(areas),
            *_one_for_each("controlArea_Domain", control_areas(areas)),
            *_one_for_each("pTDF_Domain.mRID", areas),
        ]
    if document_type == "B47":  # This is market information.
        return _one_for_each("controlArea_Domain", control_areas(areas))
    if document_type == "A95":  # These are the configurations of production units (B11).
        return _with_business_type("B11", _one_for_each("biddingZone_Domain", areas))
    if document_type == network.REDISPATCH:
        cross_border = _with_business_type("A46", _borders(areas))
        internal = _with_business_type("A85", _insides(areas))
        return cross_border + internal
    if document_type == network.COSTS:
        return _insides(areas)
    if document_type in network.TYPES:
        return _borders(areas) + _insides(areas)
    if document_type in items.DOCUMENT_TYPES:
        return _capacity_parameters(document_type, areas)
    return _one_for_each("biddingZone_Domain", areas)


def _one_for_each(parameter: str, areas: Sequence[str]) -> list[Query]:
    return [{parameter: area} for area in areas]


def _with_business_type(code: str, places: list[Query]) -> list[Query]:
    return [place | {"businessType": code} for place in places]


def _borders(areas: Sequence[str]) -> list[Query]:
    """Return both directions between every two areas."""
    directions = permutations(areas, 2)
    queries = []
    for in_area, out_area in directions:
        queries.append({"in_Domain": in_area, "out_Domain": out_area})
    return queries


def _insides(areas: Iterable[str]) -> list[Query]:
    """Return each area as both ends, which asks for what lies within it."""
    return [{"in_Domain": area, "out_Domain": area} for area in areas]


def _capacity_parameters(document_type: str, areas: Sequence[str]) -> list[Query]:
    """Return a query for each item of a document type, each contract and each place."""
    all_parameters = []
    for type_of_item, business_type in items.BY_CODES:
        if type_of_item != document_type:
            continue
        places = _borders(areas)
        if business_type == INCOME:
            places += _insides(areas) + _insides(codes_between(areas))
        for contract in CONTRACTS:
            selectors = _item_selectors(document_type, business_type, contract)
            for place, selector in product(places, selectors):
                contract_type = {"contract_MarketAgreement.Type": contract}
                all_parameters.append(place | selector | contract_type)
    return all_parameters


def _item_selectors(document_type: str, business_type: str, contract: str) -> list[Query]:
    """Return the parameters that pick an item out of its document type.

    The platform wants the auction type for offered capacity (A31) and for capacity with third
    countries (A94), and the business type for the rest.
    """
    if document_type not in ("A31", "A94"):
        return [{"businessType": business_type}]
    auction_types = ["A01", "A02"]  # These are implicit and explicit.
    if document_type == "A31" and contract == "A07":
        auction_types.append("A08")  # Intraday capacity is also offered continuously.
    selectors = []
    for auction_type in auction_types:
        selectors.append({"auction.Type": auction_type})
    return selectors
