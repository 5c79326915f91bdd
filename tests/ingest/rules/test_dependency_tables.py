"""Every cell of the guide's tables, written out a second time, by column."""

import pytest

from ingest.checking import check
from tests.support.other_samples import information, network
from tests.support.samples import (
    BE,
    FR,
    LINE,
    NL,
    PLANT,
    PORTAL,
    UNIT,
    asset,
    period,
    point,
    reason,
    upload,
)

VALUES = {
    **{"area": BE, "in_area": FR, "out_area": NL, "plant": PLANT, "unit": UNIT, "nominal": 600},
    **{
        "plant_name": "P",
        "location": "L",
        "fuel": "B04",
        "unit_name": "U",
        "assets": [asset(LINE)],
    },
}
# What an upload must have, and may have. All else must be absent.
COLUMNS = {
    "A76": ("area assets", ""),
    "A77": ("area plant", ""),
    "A80": ("area plant unit", ""),
    "A78": ("in_area out_area", "assets"),
    "A78b": ("", "assets"),
    "A78c": ("", "assets"),
    "A79": ("area nominal assets", ""),
}


def codes(document):
    return {finding.rule.code for finding in check("", document, upload_to=PORTAL).refusals}


@pytest.mark.parametrize("field", VALUES)
@pytest.mark.parametrize("type", COLUMNS)
def test_series_fields(type, field):
    required, allowed = (names.split() for names in COLUMNS[type])
    absent = codes(upload(type, **{field: [] if field == "assets" else None}))
    present = codes(upload(type, **{field: VALUES[field]}))
    assert absent == ({"A69"} if field in required else set())
    if type == "A78b" and field in ("in_area", "out_area"):
        assert present == {"A69"}  # One area makes it mode a, which needs the other.
    else:
        assert present == (set() if field in required + allowed else {"A77"})


@pytest.mark.parametrize("field", ["name", "type", "location"])
@pytest.mark.parametrize("type", ["A76", "A78", "A78b", "A78c", "A79"])
def test_an_uploaded_asset_is_only_a_code(type, field):
    assert codes(upload(type, assets=[asset(LINE, **{field: "B21"})])) == {"A77"}


@pytest.mark.parametrize("type", COLUMNS)
def test_only_offshore_outages_have_wind_periods(type):
    assert codes(upload(type, wind=type != "A79")) >= {"A77", "A69"}
    assert "A69" in codes(upload(type, periods=[]))


@pytest.mark.parametrize("type", COLUMNS)
def test_point_fields(type):
    zones = [(BE, 1, 1)] if type == "A78c" else []
    own = {"quantity": None if zones else 5, "zones": zones}
    assert codes(upload(type, points=[point(1, installed=9, **own)])) == {"A77"}
    assert "A77" in codes(upload(type, points=[point(1, 5, zones=[(BE, 1, 1)])]))
    empty = codes(upload(type, points=[point(1, **own), point(2)]))
    assert empty == (set() if type == "A78b" else {"A69"})


@pytest.mark.parametrize("zone", [(None, 1, 1), (BE, None, 1), (BE, 1, None)])
def test_a_zone_has_its_code_and_both_figures(zone):
    assert codes(upload("A78c", points=[point(1, zones=[zone])])) == {"A69"}


@pytest.mark.parametrize("type", COLUMNS)
def test_reason_codes(type):
    for business, usual in (("A53", "B19"), ("A54", "B18")):
        if type == "A79" and business == "A53":
            continue
        allowed = {usual, "A95"} | (set() if type[:3] in ("A78", "A79") else {"B20"})
        for code in ("B18", "B19", "B20", "A95", "B24"):
            found = codes(upload(type, business=business, reasons=[reason(code, "Why")]))
            assert found == (set() if code in allowed else {"A77"}), (business, code)
    assert codes(upload(type, reasons=[])) == {"A69"}


@pytest.mark.parametrize(
    ("field", "allowed"),
    [
        ("sender_role", "A20 A04 A32 A39"),
        ("receiver_role", "A32 A04 A39 A33"),
        ("status", "A05 A09 A13"),
        ("resolution", "PT60M PT30M PT15M PT1M PT1H"),
        ("version", "3:0 3:1 4:0 4:1 4:2"),
    ],
)
def test_every_listed_value_is_accepted(field, allowed):
    assert [value for value in allowed.split() if codes(upload(**{field: value}))] == []


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        *(({"status": status}, set()) for status in ("A05", "A09", "A13")),
        ({"end": None}, set()),
        ({"start": "2026-03-02T01:00:00.5+01:00"}, set()),
        ({"type": "A80"}, {"A94"}),
        ({"sender_role": "A39"}, {"A78"}),
        ({"receiver_role": "A33"}, {"A53"}),
        ({"text": None}, {"A69"}),
        ({"text": " "}, {"A69"}),
        ({"start": None}, {"A69"}),
        ({"announced": None}, {"A69"}),
        ({"start": "2026-03-02T00:00:00"}, {"A04"}),
        ({"end": "2026-03-01T00:00:00Z"}, {"A04"}),
    ],
)
def test_market_information(change, expected):
    assert codes(information(**change)) == expected


@pytest.mark.parametrize(
    ("type", "change", "expected"),
    [
        *((type, {}, set()) for type in ("A90", "A63", "A91", "A92")),
        ("A90", {"business": "B02", "points": {1: -100}, "process": "A35"}, set()),
        ("A63", {"business": "B03"}, {"A62"}),
        ("A63", {"points": {1: -1}}, {"A46"}),
        ("A63", {"process": "A26"}, {"A79"}),
        ("A91", {"measure": None}, {"A69"}),
        ("A91", {"periods": [period({1: 1}, end="2026-03-04T00:00Z", name="Period")]}, {"A04"}),
        ("A92", {"points": [point(1)]}, {"A69"}),
    ],
)
def test_network_documents(type, change, expected):
    assert codes(network(type, **change)) == expected
