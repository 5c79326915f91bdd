"""A border's page, a unit's record and the list behind a zone's cell, worked out by hand."""

import pytest
from lxml import html

from tests.support.actions import get, load_table, store
from tests.support.allocation_samples import capacity
from tests.support.downloads import offered, table
from tests.support.samples import BE, FR, LINE, NL, PLANT, UNIT, UNIT_2, asset, outage, point

pytestmark = pytest.mark.django_db
MARCH = {"start": "2026-03-01T00:00Z", "end": "2026-04-01T00:00Z"}
BORDER = "/borders/BE/FR/"


def page_at(client, path, query=MARCH):
    response = client.get(path, query)
    assert response.status_code == 200
    return html.fromstring(response.text)


def texts(page, xpath):
    return [" ".join(element.text_content().split()) for element in page.xpath(xpath)]


def listed(page):
    links = page.xpath("//*[@id='without-direction']//th/a/@href")
    return {link.split("/")[2] for link in links}


def test_a_border_shows_an_outage_that_names_both_zones(client):
    id = store(outage("A78c"))
    store(outage("A78c", mrid="elsewhere", points=[point(1, zones=[(BE, 1, 1), (NL, 1, 1)])]))
    page = page_at(client, BORDER)
    assert listed(page) == {id}
    assert "Nothing is published" not in page.text_content()
    assert "1 of the transmission outages in these zones" in texts(page, "//*[@id='one-side']")[0]
    assert listed(page_at(client, BORDER, MARCH | {"as_of": "2026-01-01"})) == set()


def test_a_border_shows_an_outage_of_its_own_line_unless_that_is_restricted(client):
    store(outage("A78", mrid="last year", start="2025-03-02T00:00Z", end="2025-03-03T00:00Z"))
    id = store(outage("A78b"))
    store(outage("A78b", mrid="other", assets=[asset("OTHER", "South line", "B21")]))
    assert listed(page_at(client, BORDER)) == {id}
    load_table(",restricted", f"{LINE},asset,North line,B21,,BE,,true")
    assert listed(page_at(client, BORDER)) == set()


@pytest.mark.parametrize("area", [BE, "10YDOM--BE-FR--O"])
def test_a_border_links_to_congestion_income_under_one_code(client, area):
    id = store(capacity("income", in_area=area, out_area=area))
    page = page_at(client, BORDER)
    assert "Nothing is published" not in page.text_content()
    (link,) = page.xpath("//*[@id='one-side']//a/@href")
    assert id in client.get(link).text


def test_a_correction_of_one_day_joins_its_months_line(client):
    store(capacity(mrid="month", points={1: 900}, **MARCH))
    store(capacity(mrid="day", points={1: 555}, created="2026-03-01T09:00:00Z"))
    page = page_at(client, BORDER)
    assert texts(page, "//td[@data-label='Lowest']") == ["555 MW"]
    rows = get(client, "borders/BE/FR/")["results"]
    assert [row["value"] for row in rows] == [900, 555, 900]
    assert len({row["product"] for row in rows}) == 1


def test_of_overlapping_outages_the_lowest_binds(client):
    month = store(outage("A78", mrid="month", points={1: 900}, **MARCH))
    day = store(outage("A78", mrid="day", points={1: 400, 13: 950}))
    page, links = offered(client, BORDER, MARCH)
    assert texts(page, "//tbody/tr")[-1] == "Lowest capacity left by outages 400 MW 900 MW"
    binding = []
    for row in table(links["CSV of the figures"]):
        if row["item"].startswith("Lowest"):
            binding.append((row["start"], row["value"], row["id"]))
    assert binding == [
        ("2026-03-01T00:00:00Z", "900", month),
        ("2026-03-02T00:00:00Z", "400", day),
        ("2026-03-02T12:00:00Z", "900", month),
    ]
    assert len(get(client, "borders/BE/FR/")["results"]) == 3


def test_an_item_has_one_colour_in_both_directions(client):
    store(capacity(), capacity("already"), capacity("already", mrid="b", out_area=FR, in_area=BE))
    styles = page_at(client, BORDER).xpath("//figcaption//path/@class")
    assert styles == ["stroke s1", "stroke s7", "stroke s7"]


def test_borders_are_listed_and_each_has_date_fields(client):
    store(capacity())
    assert page_at(client, "/borders/", {}).xpath("//main//li/a/@href") == [BORDER]
    page = page_at(client, BORDER)
    assert page.xpath("//form[@class='filters']//*[@type='datetime-local']/@name") == list(MARCH)
    assert page.xpath("//a[. = 'Clear']/@href") == [BORDER]


def test_records_share_a_window_and_give_the_energy_lost(client):
    days = {"start": "2026-03-01T00:00Z", "end": "2026-03-11T00:00Z"}
    store(outage(mrid="slight", nominal=133, points={1: 132}, **days))
    store(outage(unit=UNIT_2, points={1: 500}, start="2026-03-09T00:00Z", end=days["end"]))
    store(outage(mrid="closed", unit="OLD", start="2025-01-01T00:00Z", end="2050-01-01T00:00Z"))
    for unit, shares in ((UNIT, ["100%", "0.8%"]), (UNIT_2, ["20%", "10%"])):
        page = page_at(client, f"/resources/{unit}/", {"as_of": days["end"]})
        assert texts(page, "//*[@id='record']//tbody/tr[3]//*[self::strong or self::b]") == shares
    rows = get(client, f"resources/{UNIT}/record/", **days)["results"]
    energy = [(row["lost_mwh"], row["percent_of_energy"]) for row in rows]
    assert energy == [(240, 0.75), (0, 0), (240, 0.75)]


def test_the_list_behind_a_cell_adds_up_to_it(client):
    load_table("", f"{PLANT},production,Rivière,B14,2000,BE,")
    store(
        outage(mrid="all day"),
        outage(mrid="half", points={1: 0}, end="2026-03-02T12:00Z"),
        outage("A77", mrid="covered", points={1: 1900}),
    )
    zones = page_at(client, "/availability/zones/", {"as_of": "2026-03-02T06:00Z", "tz": "UTC"})
    cell = zones.xpath("//td/a")[0]
    assert cell.get("title").startswith("800 MW")
    page = page_at(client, cell.get("href"), None)
    assert texts(page, "//td[@data-label='Adds to the mean']") == ["500 MW", "300 MW", "0 MW"]
    assert texts(page, "//*[@id='mean']/strong") == ["800 MW"]
    kind = texts(page, "//select[@name='type']/option[@selected]")
    assert kind == ["All generation"]
    second = page_at(client, cell.get("href") + "&page_size=1&page=2", None)
    assert "of which 300 MW are on this page" in texts(second, "//*[@id='mean']")[0]
