"""How large is it? A notice's own nominal power, unless the register must decide."""

import pytest
from django.core.management import call_command

from documents.models import Series
from tests.support.actions import get, in_every_order, load_table, mrids, out, store, undone
from tests.support.other_samples import configuration
from tests.support.people import Visitor
from tests.support.samples import END, PLANT, START, UNIT, UNRATED, outage, upload
from tests.support.source_samples import message

pytestmark = pytest.mark.django_db


def register(mw, since=""):
    load_table(",valid_from", f"{UNIT},generation,Rivière 1,B14,{mw},BE,,{since}")


def in_both_orders(*steps):
    for order in (steps, steps[::-1]):
        with undone():
            for step in order:
                step()
            yield
            call_command("verify")


def figures(client, start=START, end=END):
    found = get(client, "availability/", start=start, end=end, installed="true")
    return [(one["unavailable_mw"], one["installed_mw"]) for one in found["series"][0]["steps"]]


def test_a_notice_without_a_power_has_the_registers(client):
    for _ in in_both_orders(
        lambda: register(300), lambda: store(outage(nominal=None, points={1: 0}))
    ):
        assert figures(client) == [(300, 300)]
        (notice,) = get(client, "outages/", min_mw=300)["results"]
        (series,) = notice["series"]
        assert (series["nominal_mw"], series["steps"][0]["unavailable_mw"]) == (300, 300)
        period = {"start": "2026-03-02T06:00Z", "end": END}
        assert mrids(client, min_mw_in_period=300, **period) == ["notice-1"]
        assert notice["flags"] == []


def test_other_notices_can_give_that_power(client):
    june = {"start": "2026-06-01T00:00Z", "end": "2026-06-02T00:00Z"}
    for _ in in_every_order(outage(nominal=None), outage(mrid="june", unit_name="Other", **june)):
        assert out(client) == [600]


def test_it_follows_the_register_through_the_outage(client):
    store(outage(nominal=None, points={1: 0}))
    register(300)
    register(350, "2026-03-02 12:00")
    assert out(client) == [300, 350]


@pytest.mark.parametrize(("nominal", "counted"), [(675, 675), (676, 450), (4500, 450)])
def test_a_power_far_above_the_registers_is_not_believed(client, nominal, counted):
    notice = outage(nominal=nominal, points={1: 0})
    for _ in in_both_orders(lambda: register(450), lambda: store(notice)):
        assert figures(client) == [(counted, counted)]
        (shown,) = get(client, "outages/")["results"]
        assert shown["series"][0]["nominal_mw"] == nominal
        assert shown["flags"] == (["above-register"] if counted != nominal else [])
        page = Visitor().open(f"/outages/{shown['id']}/")
        assert ("from the register: 450 MW. So they count up to 450 MW" in page) == (
            counted != nominal
        )


def test_an_overruled_power_is_told_to_whoever_brings_the_notice_or_the_table(load, client):
    register(450)
    summary = load(("a.xml", outage(nominal=4500, points={1: 1000})))
    assert summary["flags"] == {"above-register": 1}
    assert "far higher one of 1 notice" in load_table("", f"{UNIT},generation,One,B14,400,BE,")
    (shown,) = get(client, "outages/")["results"]
    assert "So they count nothing as out" in Visitor().open(f"/outages/{shown['id']}/")
    assert "Above the register" in Visitor().open("/outages/")


def test_a_unit_configuration_overrules_too_and_another_notice_does_not(client):
    store(outage(nominal=4500, points={1: 0}), outage(mrid="small", nominal=10, status="A09"))
    assert out(client) == [4500]
    store(configuration(plant=PLANT, unit=UNIT, unit_nominal=450))
    assert out(client) == [450]


def test_a_retired_unit_has_nothing_out_from_that_day(client):
    for_ever = outage(
        nominal=600, points={1: 0}, start="2020-01-01T00:00Z", end="2099-01-01T00:00Z"
    )
    for _ in in_both_orders(lambda: register(0, "2022-01-01"), lambda: store(for_ever)):
        assert figures(client, "2021-01-01", "2023-01-01") == [(600, 600), (0, 0)]
        record = get(client, f"resources/{UNIT}/record/", start="2023-01-01", end="2024-01-01")
        assert record["results"][2]["hours_out"] == 0


def test_correcting_the_register_gives_a_notice_its_own_power_back(client):
    store(outage())
    register(100)
    register(1000)
    assert out(client) == [600] and get(client, "outages/")["results"][0]["flags"] == []


def test_an_upload_is_sized_once_the_register_has_a_power(owner, client):
    id = owner.publish(upload("A77", plant=UNRATED))
    assert "nominal-unknown" in get(client, f"outages/{id}/")["flags"]
    load_table("", f"{UNRATED},production,Unrated,B04,500,BE,")
    assert out(client) == [100]
    assert "nominal-unknown" not in get(client, f"outages/{id}/")["flags"]


def test_a_normal_capacity_of_nothing_is_no_size(client):
    store(message(normalCapacity=0, availableCapacity=250, unavailableCapacity=250))
    assert get(client, "availability/")["left_out"] == 1
    store(message(mrid="pump", normalCapacity=-134, availableCapacity=120))
    assert get(client, f"resources/{UNIT}/")["nominal_mw"] is None


def test_rebuild_restores_the_sizes(client):
    store(outage(nominal=4500))
    register(1000)
    Series.objects.update(sizes=None)
    with pytest.raises(SystemExit):
        call_command("verify")
    call_command("rebuild")
    assert get(client, "outages/")["results"][0]["flags"] == ["above-register"]


def test_a_units_page_and_record_have_the_notices_on_its_whole_plant(owner, client):
    owner.publish(upload("A77", points={1: 0}))
    page = Visitor().open(f"/resources/{UNIT}/?start=2026-03-01&end=2026-03-05")
    assert "No outage is on record" not in page and "1 outage, 1 on the whole plant" in page
    assert "Notices on its whole plant" in page and "2,000 MW out" in page
    record = get(client, f"resources/{UNIT}/record/")
    assert [(one["hours_out"], one["on_whole_plant"]) for one in record["results"]][2] == (24, 1)
    assert [case["on_whole_plant"] for case in record["cases"]] == [True]


def test_a_unit_that_is_yet_to_come_shows_its_date(client):
    register(300, "2098-05-01")
    for address in (f"/resources/{UNIT}/", "/resources/"):
        assert "300 MW from 1 May 2098" in Visitor().open(address)
