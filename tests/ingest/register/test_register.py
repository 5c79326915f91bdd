"""What imported notices teach the register."""

from itertools import permutations
from pathlib import Path

import pytest
from django.utils import timezone

from ingest.tables.resources.loading import import_table
from tests.support.actions import get, store, undone
from tests.support.cast import Provider
from tests.support.samples import BE, PLANT, UNIT, code, outage

pytestmark = pytest.mark.django_db


def in_year(year, **fields):
    times = {"start": f"{year}-01-01T00:00Z", "end": f"{year}-01-02T00:00Z"}
    return outage(mrid=str(year), **times, **fields)


def test_a_unit_does_not_lend_its_power_to_its_plant(client):
    store(outage())
    unit, plant = get(client, f"resources/{UNIT}/"), get(client, f"resources/{PLANT}/")
    assert (unit["name"], unit["nominal_mw"], unit["parent"]) == ("Rivière 1", 1000, PLANT)
    assert (plant["name"], plant["nominal_mw"], plant["kind"]) == ("Rivière", None, "production")
    store(outage("A77", mrid="plant"))
    assert get(client, f"resources/{PLANT}/")["nominal_mw"] == 2000


def test_capacity_over_time_does_not_depend_on_arrival(client):
    notices = [in_year(2020, nominal=900), in_year(2022, nominal=950), in_year(2024, nominal=900)]
    for arrival in permutations(notices):
        with undone():
            for notice in arrival:
                store(notice)
            history = get(client, f"resources/{UNIT}/")["capacities"]
            assert [(c["valid_from"][:4], c["nominal_mw"]) for c in history] == [
                ("2020", 900),
                ("2022", 950),
                ("2024", 900),
            ]


def test_an_unknown_area_is_registered(client):
    island = code("98YISLAND")
    store(outage(area=island))
    assert get(client, f"areas/{island}/")["code"] == island
    assert len(get(client, "outages/", area=island)["results"]) == 1


def test_the_examples_of_the_manual_go_together(client):
    docs = Path(__file__).parents[3] / "docs"
    table = (docs / "register.md").read_text("utf-8").split("```csv\n")[1].split("```")[0]
    provider = Provider(client, "99XEXAMPLE-----Q", "Example Power", [BE])
    assert import_table("resources.csv", table.encode(), timezone.now()).faults == []
    id = provider.publish((docs / "outage.xml").read_bytes())
    steps = client.get(f"/api/v1/outages/{id}/").json()["series"][0]["steps"]
    assert [step["unavailable_mw"] for step in steps] == [1000, 600]
