"""Hand-written documents of the kinds other than outages."""

from tests.support.samples import (
    BE,
    END,
    FR,
    LINE,
    OWNER,
    START,
    code,
    coded,
    document,
    group,
    interval,
    parties,
    period,
    reason,
    status_of,
    tag,
)

NEW_PLANT, NEW_UNIT = code("98WNEWPLANT"), code("98WNEWUNIT")


def addressing(fields):
    return parties(**{k: v for k, v in fields.items() if k.startswith(("sender", "receiver"))})


def information(**given):
    get = ({"end": "2026-03-09T00:00:00Z", "text": "Low water", "status": "A05"} | given).get
    return document(
        "OtherTransparencyMarketInformation_MarketDocument",
        "451-n:otmidocument:1:0",
        tag("mRID", get("mrid", "news-1")),
        tag("revisionNumber", get("revision", 1)),
        tag("type", get("type", "B47")),
        addressing(given),
        tag("createdDateTime", get("created", "2026-02-01T10:00:00Z")),
        status_of(get("status")),
        tag("publication_DateAndOrTime.dateTime", get("announced", "2026-02-01T09:30:00Z")),
        tag("start_DateAndOrTime.dateTime", get("start", "2026-03-02T00:00:00Z")),
        tag("end_DateAndOrTime.dateTime", get("end")),
        tag("reason.code", get("reason", "A95")),
        tag("reason.text", get("text")),
    )


def figure(position, name, value):
    return group("Point", tag("position", position), tag(name, value))


_NETWORK = {
    "A63": {"business": "A46", "measure": "MWH", "direction": "A01", "assets": [LINE]},
    "A91": {"business": "B03", "measure": "MAW", "direction": "A02"},
    "A90": {"business": "B01", "measure": "MAW", "completed": "2027-12-31", "assets": [LINE]},
    "A92": {
        "business": "B04",
        "currency": "EUR",
        "in_area": BE,
        "resolution": "P1M",
        "start": "2025-12-31T23:00Z",
        "end": "2026-01-31T23:00Z",
        "points": [figure(1, "congestionCost_Price.amount", "-1234.56")],
    },
    "B07": {
        "business": "B40",
        "process": "A35",
        "assets": [LINE],
        "resolution": "P1Y",
        "start": "2025-12-31T23:00Z",
        "end": "2026-12-31T23:00Z",
        "points": {1: None},
    },
}


def _network_series(version, fields):
    get = fields.get
    curve = period(get("points"), get("start"), get("end"), get("resolution", "PT15M"), "Period")
    return group(
        "TimeSeries",
        tag("mRID", get("id", 1)),
        tag("businessType", get("business")),
        coded("in_Domain.mRID", get("in_area")),
        coded("out_Domain.mRID", get("out_area")),
        tag(f"quantity_Measure{'ment' if version >= '4:1' else ''}_Unit.name", get("measure")),
        tag("currency_Unit.name", get("currency")),
        tag("mktPSRType.psrType", get("resource_type")),
        tag("curveType", get("curve", "A03")),
        tag("end_DateAndOrTime.date", get("completed")),
        tag("flowDirection.direction", get("direction")),
        *(group("Asset_RegisteredResource", coded("mRID", code)) for code in get("assets", ())),
        coded("connecting_MarketParticipant.mRID", get("party")),
        *get("periods", [curve]),
        *get("reasons", [reason("B24")]),
    )


def network(type="A63", version="4:1", **given):
    usual = {
        "in_area": FR,
        "out_area": BE,
        "start": START,
        "end": END,
        "points": {1: "62.5", 21: 0},
    }
    fields = usual | _NETWORK.get(type, {}) | given
    get = fields.get
    return document(
        "TransmissionNetwork_MarketDocument",
        f"451-6:transmissionnetworkdocument:{version}",
        tag("mRID", get("mrid", "measure-1")),
        tag("revisionNumber", get("revision", 1)),
        tag("type", type),
        tag("process.processType", get("process", "A16")),
        tag("createdDateTime", get("created", "2026-03-03T00:30:00Z")),
        addressing(given),
        interval("period.timeInterval", *get("interval", (get("start"), get("end")))),
        status_of(get("status")),
        *(_network_series(version, fields | own) for own in get("series", [{}])),
    )


def _unit(version, code, get):
    last = [
        tag("generatingUnit_PSRType.psrType", "B04"),
        tag("generatingUnit_Location.name", "Ghent"),
    ]
    return group(
        "GeneratingUnit_PowerSystemResources",
        coded("mRID", code),
        tag("name", "New unit"),
        tag("nominalP", get("unit_nominal", 400), ' unit="MAW"'),
        *(last if version < "3:2" else reversed(last)),
    )


def _plant(version, get):
    names = tag("name", get("name", "New plant")), tag("location.name", "Ghent")
    plant = group("RegisteredResource", coded("mRID", get("plant", NEW_PLANT)), *names)
    if version < "3:2":
        plant = "".join(f"{line}\n" for line in plant.splitlines()[1:-1])
        plant = plant.replace("</", "\0").replace("<", "<registeredResource.")
        plant = plant.replace("\0", "</registeredResource.")
    return group(
        "TimeSeries",
        tag("mRID", get("id", 1)),
        tag("businessType", get("business", "B11")),
        tag("implementation_DateAndOrTime.date", get("since", "2026-01-01")),
        coded("biddingZone_Domain.mRID", get("area", BE)),
        plant,
        group("ControlArea_Domain", coded("mRID", get("control_area", get("area", BE)))),
        group("Provider_MarketParticipant", coded("mRID", get("provider", OWNER))),
        group(
            "MktPSRType",
            tag("psrType", get("fuel", "B04")),
            tag("production_PowerSystemResources.highVoltageLimit", 380, ' unit="KVT"'),
            tag("nominalIP_PowerSystemResources.nominalP", get("nominal", 800), ' unit="MAW"'),
            *(_unit(version, code, get) for code in get("units", [get("unit", NEW_UNIT)])),
        ),
    )


def configuration(version="3:0", **given):
    get = given.get
    return document(
        "Configuration_MarketDocument",
        f"451-6:configurationdocument:{version}",
        tag("mRID", get("mrid", "plants-1")),
        tag("type", "A95"),
        tag("process.processType", "A36"),
        addressing(given),
        tag("createdDateTime", get("created", "2026-02-01T10:00:00Z")),
        *(_plant(version, (given | own).get) for own in get("series", [{}])),
    )
