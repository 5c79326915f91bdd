"""The public kinds of notice: each with its address, its filter and its JSON."""

from collections.abc import Callable
from typing import Any, NamedTuple

from documents.queries.areas import Atlas
from documents.queries.published import Published
from portal.api import capacity, market_information, network, outages
from portal.filters import parameters


class PublicKind(NamedTuple):
    prefix: str
    filter: type[parameters.NoticeFilter]
    shape: type
    present: Callable[[Published, Atlas], Any]


PUBLIC = {
    kind.filter.kind: kind
    for kind in (
        PublicKind("outages", parameters.OutageFilter, outages.Outage, outages.present),
        PublicKind(
            "market-information",
            parameters.InformationFilter,
            market_information.MarketInformation,
            market_information.present,
        ),
        PublicKind("network", parameters.NetworkFilter, network.NetworkNotice, network.present),
        PublicKind(
            "capacity", parameters.CapacityFilter, capacity.CapacityNotice, capacity.present
        ),
    )
}
