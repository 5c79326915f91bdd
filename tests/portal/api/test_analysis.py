"""The analyst's answers, on cases that can be worked out by hand."""

from urllib.parse import urlencode

import pytest

from tests.support.actions import get, load_table, store
from tests.support.allocation_samples import capacity
from tests.support.downloads import table
from tests.support.other_samples import network
from tests.support.people import Visitor
from tests.support.samples import BE, FR, PLANT, UNIT, UNIT_2, code, outage

pytestmark = pytest.mark.django_db
DAY = {"start": "2026-03-02T00:00Z", "end": "2026-03-03T00:00Z", "tz": "UTC"}
SOLAR = code("98WSOLAR")


@pytest.fixture
def fleet():
    load_table(
        ",parent",
        f"{PLANT},production,Rivière,B14,2000,BE,,",
        f"{UNIT},generation,Rivière 1,B14,1000,BE,,{PLANT}",
        f"{UNIT_2},generation,Rivière 2,B14,1000,BE,,{PLANT}",
        f"{SOLAR},production,Soleil,B16,50,FR,,",
    )


def page_at(path, query):
    return Visitor().open(f"{path}?{urlencode(query)}")


def csv(client, route, **query):
    response = client.get(f"/api/v1/{route}", {"format": "csv"} | query)
    return table(b"".join(response.streaming_content) if response.streaming else response.content)


def test_a_plant_and_its_units_count_once_and_idle_groups_appear(client, fleet):
    store(outage())
    answer = get(client, "availability/", installed="true", group_by="area,fuel", **DAY)
    figures = {
        one["key"]: [(step["installed_mw"], step["available_mw"]) for step in one["steps"]]
        for one in answer["series"]
    }
    assert figures == {f"{BE},B14": [(2000, 1400)], f"{FR},B16": [(50, 50)]}
    assert answer["from_notices_percent"] == 0


def test_a_fleet_from_notices_says_so(client):
    store(outage())
    assert get(client, "availability/", installed="true")["from_notices_percent"] == 100
    assert "100% of the installed power" in page_at("/availability/", DAY | {"installed": 1})


def test_a_wide_table_has_every_group_and_the_total(client, fleet):
    store(outage(points={1: 400, 13: 900}))
    rows = csv(client, "availability/", layout="wide", installed="true", group_by="plant", **DAY)
    assert [list(row.values())[2:] for row in rows] == [
        ["1400", "50", "1450"],
        ["1900", "50", "1950"],
    ]
    assert list(rows[0])[2:] == [f"{name} (available)" for name in ("Rivière", "Soleil", "total")]


def test_the_surprise_is_what_came_after_the_gate(client):
    store(outage(), outage(revision=2, points={1: 0, 13: 500}, created="2026-03-01T12:00:01Z"))
    known = csv(client, "availability/", known_at="12:00", resolution="P1D", **DAY)
    assert [row["unavailable_mw"] for row in known] == ["600"]
    page = page_at("/availability/", DAY | {"known_at": "12:00"})
    assert "+3,600 MWh" in page and "4,800 more out than known, and 1,200 less" in page
    moves = csv(client, "availability/drift/", **DAY)
    assert [(row["mwh"], row["total_mwh"]) for row in moves[-1:]] == [("3600", "18000")]


def test_a_backtest_warns_of_undatable_notices(client):
    store(outage(created="2026-04-01T00:00:00Z"))
    for format in ("json", "csv", "xlsx"):
        response = client.get(
            "/api/v1/availability/", DAY | {"known_at": "12:00", "format": format}
        )
        assert response["X-Undatable"] == "1"


@pytest.mark.parametrize(
    ("query", "named"),
    [
        ({"known_at": "noon"}, "known_at"),
        ({"days_before": 1}, "known_at"),
        ({"group_by": "fuel,fuel"}, "group_by"),
        ({"layout": "wide"}, "format"),
    ],
)
def test_a_bad_parameter_is_named(client, query, named):
    response = client.get("/api/v1/availability/", query)
    assert response.status_code == 400 and named in response.text


def test_a_zones_share_and_its_change_since_yesterday(client, fleet):
    store(outage(), outage(revision=2, points={1: 0}, created="2026-03-01T18:00:00Z"))
    moment = {"as_of": "2026-03-02T06:00Z", "tz": "UTC"}
    cells = get(client, "availability/zones/", **moment)["results"]
    assert [(c["key"], c["percent"], c["change_mw"]) for c in cells if c["percent"]] == [
        (BE, 50, 400)
    ]
    assert len(cells) == 2 * 14
    assert "Rivière 1" in page_at("/availability/zones/", moment).follow(
        "50% +400 MW since yesterday"
    )


def test_a_record_counts_time_once_and_slips_from_the_first_announcement(client, fleet):
    def hours(first, last):
        return {"start": f"2026-03-02T{first:02}:00Z", "end": f"2026-03-02T{last:02}:00Z"}

    store(
        outage(mrid="slipped", **hours(0, 4)),
        outage(mrid="slipped", revision=2, **hours(0, 6)),
        outage(mrid="trip", business="A54", **hours(4, 12)),
        outage(mrid="unknown first", revision=3, business="A54", **hours(10, 12)),
        outage(mrid="off", status="A09", **hours(12, 20)),
    )
    answer = get(client, f"resources/{UNIT}/record/", start=DAY["start"], end=DAY["end"])
    names = ("nature", "percent_of_time", "cases", "later", "median_slip_hours")
    assert [tuple(map(row.get, names)) for row in answer["results"]] == [
        ("planned", 25, 1, 1, 2),
        ("forced", 33.33, 1, 0, 0),
        ("all", 50, 2, 1, 1),
    ]


def test_a_border_has_each_direction_and_adds_nothing(client):
    forth, back = {"out_area": BE, "in_area": FR}, {"out_area": FR, "in_area": BE}
    ids = [store(capacity(mrid=n, auction=n, **ends)) for n, ends in enumerate((forth, back))]
    store(network("A91", **forth))
    rows = csv(client, "borders/BE/FR/")
    assert {(row["out_area"], row["kind"]) for row in rows} == {
        (BE, "capacity"),
        (FR, "capacity"),
        (BE, "network"),
    }
    for ends, id in zip((forth, back), ids, strict=True):
        assert [one["id"] for one in get(client, "capacity/", **ends)["results"]] == [id]
    page = page_at("/borders/BE/FR/", {"start": rows[0]["start"], "end": rows[0]["end"]})
    assert "BE → FR" in page and "FR → BE" in page
    assert client.get("/borders/BE/BE/").status_code == 404


def installed(client, **query):
    (total,) = get(client, "availability/", installed="true", **DAY | query)["series"]
    return total["steps"][0]["installed_mw"], total["steps"][0]["available_mw"]


def test_a_unit_that_changes_plant_later_counts_once(client):
    june = {"start": "2026-06-01T00:00Z", "end": "2026-06-02T00:00Z", "plant": code("98WOTHER")}
    store(outage(points={1: 0}), outage(mrid="june", **june))
    assert installed(client) == installed(client, end="2026-07-01") == (1000, 0)


def test_a_plant_does_not_count_before_its_first_date(client):
    load_table(",valid_from", f"{PLANT},production,Rivière,B14,2000,BE,,2026-01-01")
    store(outage("A77"))
    assert installed(client, start="2025-06-01") == (0, 0) and installed(client)[0] == 2000


def test_a_control_area_has_the_plants_whose_notices_are_filed_under_it(client):
    load_table("", f"{PLANT},production,Rivière,B14,2000,DE-LU,")
    store(outage(area="10YDE-EON------1"))
    assert installed(client, area="DE-TenneT") == (2000, 1400)
    moment = {"as_of": DAY["start"], "tz": "UTC", "area": "DE-TenneT", "min_mw": 500}
    links = page_at("/availability/zones/", moment).root.xpath("//td/a/@href")
    assert "area=DE-TenneT" in links[0] and "min_mw=500" in links[0]


def test_a_backtest_without_a_period_has_what_was_withdrawn_since(client):
    store(outage(), outage(revision=2, status="A13", created="2026-03-05T00:00:00Z"))
    assert {row["unavailable_mw"] for row in csv(client, "availability/", known_at="12:00")} == {
        "600"
    }
    assert "from today’s register" in page_at(
        "/availability/", DAY | {"known_at": "12:00", "installed": 1}
    )


def test_the_lines_of_a_border_keep_their_own_ends(client):
    parts = [("10YNO-1--------2", "10Y1001A1001A46L"), ("10YNO-4--------9", "10Y1001A1001A44P")]
    store(*(capacity(mrid=a, auction=a, out_area=a, in_area=b) for a, b in parts))
    assert {(row["out_area"], row["in_area"]) for row in csv(client, "borders/NO/SE/")} == set(
        parts
    )
    assert client.get("/borders/NO/NO1/").status_code == 404
