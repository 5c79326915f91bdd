"""Run by entsoe-apy's own interpreter. Prints what it got for each kind of call."""

import json

from entsoe import OMI, Market, MasterData, Outages, Transmission

BE, FR = "10YBE----------2", "10YFR-RTE------C"
AREAS = {
    "PT": "10YPT-REN------W",
    "AT": "10YAT-APG------L",
    "CZ": "10YCZ-CEPS-----N",
    "PL": "10YPL-AREA-----S",
    "ES": "10YES-REE------0",
    "FI": "10YFI-1--------U",
}
period = {"period_start": 202512312300, "period_end": 202604010000}
zone, border = {"bidding_zone_domain": BE, **period}, {"in_domain": FR, "out_domain": BE, **period}
daily = {"contract_market_agreement_type": "A01"}
CALLS = {
    "A80": Outages.UnavailabilityOfGenerationUnits(**zone),
    "A77": Outages.UnavailabilityOfProductionUnits(**zone),
    "A78": Outages.UnavailabilityOfTransmissionInfrastructure(**border),
    "A79": Outages.UnavailabilityOfOffshoreGridInfrastructure(**zone),
    "A76": Outages.AggregatedUnavailabilityOfConsumptionUnits(**zone),
    "A63": Transmission.RedispatchingCrossBorder(**border),
    "A91": Transmission.Countertrading(**border),
    "A90": Transmission.ExpansionAndDismantlingProject(**border),
    "A92": Transmission.CostsOfCongestionManagement(in_domain=BE, **period),
    "A31": Market.ExplicitAllocationsOfferedCapacity(**border),
    "A26": Market.TotalCapacityAllocated(**border, **daily),
    "B05": Market.ExplicitAllocationsUseTransferCapacity(**border, **daily, business_type="B05"),
    "B07": Market.ExplicitAllocationsAuctionRevenue(**border),
    "B10": Market.ImplicitFlowBasedAllocationsCongestionIncome(**border | {"in_domain": BE}),
    "A94": Market.TransferCapacitiesThirdCountriesExplicit(**border, **daily),
    "A95": MasterData.ProductionandGenerationUnits(
        bidding_zone_domain=BE, implementation_date_and_or_time="2026-03-01"
    ),
    "B47": OMI.OtherMarketInformation(control_area_domain=BE, **period),
}


def figures(value):
    """Every quantity, amount, plant name and text in a document, in order."""
    if isinstance(value, list):
        return [figure for item in value for figure in figures(item)]
    if not isinstance(value, dict):
        return []
    wanted = (
        "quantity",
        "price_amount",
        "congestion_cost_price_amount",
        "reason_text",
        "registered_resource_name",
    )
    own = [str(value[name]) for name in wanted if value.get(name) is not None]
    return own + figures(list(value.values()))


got = {name: figures([d.model_dump() for d in call.query_api()]) for name, call in CALLS.items()}
got["paged"] = {
    name: sorted(
        d.m_rid
        for d in Outages.UnavailabilityOfGenerationUnits(
            bidding_zone_domain=code, **period
        ).query_api()
    )
    for name, code in AREAS.items()
}
print(json.dumps(got))
