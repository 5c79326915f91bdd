"""Run by entsoe-py's own interpreter. Prints what it got for each kind of call."""

import json

import pandas
from entsoe import EntsoePandasClient
from entsoe.exceptions import NoMatchingDataError

client = EntsoePandasClient(api_key="any")
march = {
    "start": pandas.Timestamp("2026-03-01", tz="UTC"),
    "end": pandas.Timestamp("2026-04-01", tz="UTC"),
}


def units(area):
    try:
        return sorted(client.query_unavailability_of_generation_units(area, **march)["mrid"])
    except NoMatchingDataError:
        return []


def row(frame):
    (first,) = frame.to_dict("records")
    return [float(first["avail_qty"]), first.get("nominal_power"), first["start"].isoformat()]


offshore = client.query_unavailability_of_offshore_grid("BE", **march)
offered = client.query_offered_capacity(
    "BE", "FR", contract_marketagreement_type="A01", implicit=False, **march
)
print(
    json.dumps(
        {
            "paged": {area: units(area) for area in ("PT", "AT", "CZ", "PL", "ES")},
            "A80": row(client.query_unavailability_of_generation_units("BE", **march)),
            "A77": row(client.query_unavailability_of_production_units("BE", **march)),
            "A78": row(client.query_unavailability_transmission("BE", "FR", **march)),
            "withdrawn": row(
                client.query_withdrawn_unavailability_of_generation_units("BE", **march)
            ),
            "A79": [list(offshore.columns), sorted(set(offshore.iloc[:, 0]))],
            "A31": [len(offered), sorted(set(offered))],
        }
    )
)
