"""Which unit is this? One unit counts once, under whichever of its codes it is named."""

import json

import pytest
from django.utils import timezone

from ingest.tables.resources.loading import import_table
from tests.support.actions import get, in_every_order, load_table, mrids, out, store
from tests.support.people import Visitor
from tests.support.samples import (
    DE_LU,
    LINE,
    OWNER,
    PLANT,
    RIVAL_PLANT,
    SECRET_LINE,
    SMELTER,
    START,
    TENNET,
    UNIT,
    UNIT_2,
    asset,
    code,
    outage,
)
from tests.support.source_samples import GB, extract, message, row, unit_list
from tests.support.walking import body

pytestmark = pytest.mark.django_db

STATION, COMPANY = code("98WSTATION"), code("98XCOMPANY")
LATER = {"publishTime": "2026-02-02T09:00:00Z"}
SISTER = {"mrid": "OWNER-RMT-2", "assetId": "T_RIV-2", "affectedUnit": "RIV-2"}
NO_EIC = {"affectedUnitEIC": None}


def installed(client, **query):
    found = get(client, "availability/", start=START, end="2026-03-03", installed="true", **query)
    return found["series"][0]["steps"][0]["installed_mw"]


def flags(client, **query):
    return [one["flags"] for one in get(client, "outages/", **query)["results"]]


def test_a_resend_without_the_eic_is_the_same_unit_and_notice(client):
    for _ in in_every_order(message(), message(availableCapacity=840, **NO_EIC, **LATER)):
        assert (out(client), installed(client), len(mrids(client))) == ([160], 1000, 1)
        (unit,) = get(client, "resources/")["results"]
        assert (unit["code"], unit["aliases"]) == (UNIT, ["T_RIV-1"])


def test_a_dismissal_without_the_eic_cancels(client):
    for _ in in_every_order(message(), message(eventStatus="Dismissed", **NO_EIC, **LATER)):
        assert out(client) == [0]


def test_each_code_of_a_unit_leads_to_it(client):
    store(message(), message(mrid="other", availableCapacity=0, **NO_EIC))
    for named in (UNIT, "T_RIV-1"):
        assert mrids(client, resource=named) == mrids(client, q=named) == ["OWNER-RMT-1", "other"]
        assert out(client, resource=named) == [1000]
        assert get(client, f"resources/{named}/")["code"] == UNIT
        assert [one["code"] for one in get(client, "resources/", q=named)["results"]] == [UNIT]
        assert get(client, f"resources/{named}/record/")["results"][2]["outages"] == 2
        page = Visitor().open(f"/resources/{named}/")
        assert "Also known as" in page and "T_RIV-1" in page and UNIT in page
        assert len(get(client, "changes/", resource=named)["results"]) == 2
    by_unit = get(client, "availability/", group_by="unit")["series"]
    assert [(one["key"], one["name"]) for one in by_unit] == [(UNIT, "RIV-1")]


@pytest.mark.parametrize("status", ["active", "all"])
def test_every_filter_at_once_finds_it_on_every_route(client, status):
    """SQLite refuses a query whose parts are nested too deeply."""
    load_table(
        ",parent", f"{PLANT},production,P,,2000,{TENNET},,", f"{UNIT},generation,U,,1000,,,{PLANT}"
    )
    store(outage(area=DE_LU), message(biddingZone=DE_LU))
    query = {"resource": PLANT, "area": TENNET, "fuel": "B14", "q": "RIV-1", "type": "A80"}
    query |= {"source": "elexon,platform", "status": status, "counts": "true", "min_mw": 1}
    period = {"start": "2026-03-01", "end": "2026-03-05", "min_mw_in_period": 1}
    id = get(client, "outages/", source="elexon")["results"][0]["id"]
    for route in ("outages/", "outages/feed.atom", "outages/calendar.ics", "changes/"):
        assert id in body(client.get(f"/api/v1/{route}", query)), route
    for page in ("/outages/", "/timeline/", "/", "/availability/"):
        assert client.get(page, query | period | {"as_of": "2026-02-20"}).status_code == 200
    del query["status"]
    assert out(client, **query) == [600]


def test_two_sources_codes_are_a_doubt_until_the_list_links_them(client):
    store(message(**NO_EIC), outage(area=GB))
    assert out(client) == [1200]
    assert ["possible-copy" in own for own in flags(client)] == [True, True]
    assert flags(client, as_of="2026-02-01T09:30Z") == [["remit-assumed"]]
    id = get(client, "outages/", source="elexon")["results"][0]["id"]
    assert "It may be the same outage as Rivière 1" in Visitor().open(f"/outages/{id}/")

    store(unit_list({"T_RIV-1": UNIT}))
    assert out(client) == [600] and mrids(client, counts="true") == ["OWNER-RMT-1"]
    assert not any("possible-copy" in own for own in flags(client))


def test_the_list_links_in_any_order_and_gives_no_power(client):
    for _ in in_every_order(message(**NO_EIC), outage(area=GB), unit_list({"T_RIV-1": UNIT})):
        assert (out(client), installed(client)) == ([600], 1000)
        assert get(client, "resources/RIV-1/")["aliases"] == ["RIV-1", "T_RIV-1"]


def test_the_operator_adds_an_alias_and_undoes_one(client, operator):
    store(message(**NO_EIC), outage(area=GB), message(**SISTER, affectedUnitEIC=UNIT_2))
    add = operator.open("/admin/documents/aliasstatement/add/")
    assert "The register has no NOPE" in add.press("Save", code="nope", other="T_RIV-1")
    assert "not the same resource" in add.press("Save", code=UNIT, other=PLANT)
    listed = add.press("Save", code=UNIT, other="t_riv-1")
    assert out(client) == [1200] and out(client, resource=UNIT) == [600]

    every = listed.root.xpath("//input[@name='_selected_action']/@value")
    undone = listed.press("Go", action="undo", _selected_action=every)
    assert "now count as two resources" in undone
    assert out(client) == [1800] and get(client, "resources/T_RIV-2/")["aliases"] == []
    store(message(**SISTER, affectedUnitEIC=UNIT_2, revisionNumber=2, **LATER))
    assert get(client, "resources/T_RIV-2/")["nominal_mw"] == 1000


def test_the_admin_warns_of_an_unlikely_alias(operator):
    store(message(normalCapacity=900, **NO_EIC), outage())
    add = operator.open("/admin/documents/aliasstatement/add/")
    assert "No notice or table has named T_TYPO" in add.press("Save", code=UNIT, other="T_TYPO")
    linked = add.press("Save", code=UNIT, other="T_RIV-1")
    assert "different areas" in linked and "had 1,000 MW, and T_RIV-1 900 MW" in linked


@pytest.mark.parametrize("shared_code", [STATION, COMPANY])
def test_units_that_give_one_eic_stay_two(client, shared_code):
    both = message(affectedUnitEIC=shared_code), message(affectedUnitEIC=shared_code, **SISTER)
    for _ in in_every_order(*both):
        assert (out(client), installed(client)) == ([1200], 2000)
        assert (out(client, resource=shared_code), out(client, resource="T_RIV-2")) == (
            [1200],
            [600],
        )
        assert len(mrids(client, resource=shared_code)) == 2
        assert client.get(f"/resources/{shared_code}/").status_code == 200


def test_a_stations_eic_is_its_units_plant_until_the_list_gives_it_to_one(client):
    store(message(affectedUnitEIC=STATION), message(affectedUnitEIC=STATION, **SISTER))
    assert get(client, "resources/T_RIV-2/")["parent"] == STATION
    store(unit_list({"T_RIV-1": STATION}))
    assert get(client, "resources/T_RIV-2/")["parent"] is None
    assert get(client, "resources/T_RIV-1/")["kind"] == "generation"
    assert (out(client), out(client, resource=STATION)) == ([1200], [600])


def test_an_eic_that_the_list_gives_to_two_units_is_neithers(client):
    store(unit_list({"T_RIV-1": STATION, "T_RIV-2": STATION}))
    store(message(affectedUnitEIC=STATION), message(**SISTER, **NO_EIC))
    assert out(client) == [1200]


def test_every_unit_of_one_message_counts(client):
    second = {"assetId": "T_RIV-2", "affectedUnitEIC": UNIT_2, "availableCapacity": 940}
    revised = message(revisionNumber=2, **LATER | second | {"availableCapacity": 900})
    for _ in in_every_order(message(), message(**second), revised):
        assert (out(client), out(client, as_of="2026-02-01T12:00Z")) == ([700], [660])


@pytest.mark.parametrize("step", [1, -1])
def test_one_mrid_on_two_units_of_a_table_is_two_notices(load, client, step):
    load_table("", f"{UNIT},generation,One,,1000,BE,", f"{UNIT_2},generation,Two,,1000,BE,")
    rows = [row(), row(Version=2, Status="Cancelled"), row(AssetCode=UNIT_2, Available=900)]
    load(("first.csv", extract(*rows[::step][:1])))
    load(("all.csv", extract(*rows)))
    assert out(client) == [100] and len(mrids(client, status="all")) == 2


def test_a_unit_is_in_the_plant_that_another_notice_gives(client):
    june = {"start": "2026-06-01T00:00Z", "end": "2026-06-02T00:00Z"}
    of_unit = outage(mrid="june", area=GB, nominal=990, **june)
    of_plant = outage("A77", mrid="plant", area=GB, points={1: 1957})
    for _ in in_every_order(of_unit, message(availableCapacity=957), of_plant):
        assert out(client) == [43] == out(client, resource=PLANT)
        assert mrids(client, resource=PLANT) == ["OWNER-RMT-1", "june", "plant"]


def test_a_search_finds_an_outage_by_a_name_that_only_its_copy_has(client):
    store(message(), outage(area=GB))
    assert mrids(client, q="Namur", counts="true") == ["notice-1"]
    assert mrids(client, q="nuclear", counts="true") == ["OWNER-RMT-1"]


@pytest.mark.parametrize("table_first", [True, False])
def test_a_table_that_gives_the_country_leaves_a_unit_in_its_zone(client, table_first):
    steps = [
        lambda: load_table("", f"{UNIT},generation,Riv,,1000,United Kingdom,"),
        lambda: store(message(availableCapacity=900)),
    ]
    for step in steps if table_first else steps[::-1]:
        step()
    assert installed(client, area="GB") == 1000
    assert [one["area"]["code"] for one in get(client, "resources/", area="GB")["results"]] == [GB]


def test_a_wider_area_does_not_replace_an_entered_one_and_the_import_says_so(client):
    load_table("", f"{UNIT},generation,Fall,,100,NO2,")
    assert "narrower area" in load_table("", f"{UNIT},generation,Fall,,120,Norway,")
    assert installed(client, area="NO2") == 120
    load_table("", f"{UNIT},generation,Fall,,120,NO5,")
    assert installed(client, area="NO5") == 120


@pytest.mark.parametrize("named", ["98WMISTYPED-----", "T_RIV-1"])
def test_a_table_describes_a_code_that_notices_have_put_in_the_register(client, named):
    store(message(affectedUnitEIC="98WMISTYPED-----", normalCapacity=9000))
    assert named in load_table("", f"{named},generation,Riv Four,,1000,GB,")
    for either in ("98WMISTYPED-----", "T_RIV-1"):
        assert get(client, f"resources/{either}/")["name"] == "Riv Four"
    assert (out(client), installed(client)) == ([600], 1000)


def test_a_tables_column_gives_aliases_and_an_empty_cell_leaves_them(client):
    store(message(**NO_EIC))
    for cell, aliases in (("t_riv-1; old-1", ["OLD-1", "T_RIV-1"]), ("", ["OLD-1", "T_RIV-1"])):
        load_table(",aliases", f"{UNIT},generation,Riv,,1000,GB,,{cell}")
        assert get(client, f"resources/{UNIT}/")["aliases"] == aliases
        assert out(client, resource="OLD-1") == [600]
    load_table(",aliases", f"{UNIT},generation,Riv,,1000,GB,,OLD-1")
    assert mrids(client, resource=UNIT) == []


@pytest.mark.parametrize(
    ("first", "second", "fault"),
    [
        ("OLD-1", "OLD-1", "given to another resource"),
        (UNIT_2, "", "has a row of its own"),
        (RIVAL_PLANT, "", "not registered to you"),
        ("<b>", "", "is not a code"),
    ],
)
def test_an_alias_that_would_join_two_resources_is_refused(owner, first, second, fault):
    lines = [
        "eic,kind,name,type,nominal_mw,area,aliases",
        f"{UNIT},generation,One,,1000,BE,{first}",
        f"{UNIT_2},generation,Two,,1000,BE,{second}",
    ]
    loaded = import_table("t.csv", "\n".join(lines).encode(), timezone.now(), provider=owner.party)
    (finding,) = loaded.faults
    assert fault in finding.text and not loaded.changed


def test_no_alias_makes_a_confidential_resource_public(owner, client):
    load_table(
        ",restricted,aliases",
        f"{SMELTER},consumption,Molten Works,,500,BE,{OWNER},,T_RIV-1",
        f"{SECRET_LINE},asset,Hushed line,B21,900,,{OWNER},yes,HUSH-1",
    )
    load_table(",aliases", f"{LINE},asset,North line,B21,1200,BE,{OWNER},{code('98TBYSTANDER')}")
    store(message(**NO_EIC), outage("A78", assets=[asset("HUSH-1", "Hushed line", "B21")]))
    assert mrids(client) == ["notice-1"] and mrids(client, resource="HUSH-1") == []
    shown = json.dumps([get(client, "resources/"), get(client, "outages/")])
    assert not any(word in shown for word in ("T_RIV-1", "HUSH", "Hushed", SMELTER))
    assert client.get("/resources/T_RIV-1/").status_code == 404


def test_a_public_units_confidential_alias_is_not_shown(client):
    load_table("", f"{SMELTER},consumption,Molten Works,,500,BE,")
    load_table(",aliases", f"{UNIT},generation,Riv,,1000,BE,,{SMELTER}")
    store(outage())
    assert get(client, f"resources/{UNIT}/")["aliases"] == []
    assert mrids(client, resource=SMELTER) == mrids(client, q=SMELTER) == []


@pytest.mark.parametrize("table_first", [True, False])
def test_a_confidential_notice_teaches_the_register_no_public_unit(client, table_first):
    steps = [
        lambda: load_table("", f"{SMELTER},consumption,Molten Works,,500,BE,"),
        lambda: store(outage(plant=SMELTER, unit_name="Furnace turbine")),
    ]
    for step in steps if table_first else steps[::-1]:
        step()
    assert get(client, "resources/")["results"] == [] and installed(client) == 0
    store(outage(mrid="public", nominal=900))
    unit = get(client, f"resources/{UNIT}/")
    assert (unit["name"], unit["nominal_mw"], unit["parent"]) == ("Rivière 1", 900, PLANT)
