"""Several values in the filter bar, the Download menu, pictures and colours."""

import re
from codecs import BOM_UTF8
from pathlib import Path

import pytest
from lxml import etree, html

from documents.models import Identity
from ingest.demo.generate import WEEKS
from portal.public.pictures import COLOURS
from portal.sums.colours import FUELS, styles_of
from tests.support.actions import store
from tests.support.allocation_samples import capacity
from tests.support.downloads import content, offered
from tests.support.samples import BE, FR, NL, UNIT, UNIT_2, code, outage

pytestmark = pytest.mark.django_db
ROOT = Path(__file__).parents[3]
DAY = {"start": "2026-03-02T00:00Z", "end": "2026-03-03T00:00Z", "tz": "UTC"}


@pytest.fixture(autouse=True)
def outages():
    gas = {"fuel": "B04", "plant": code("98WGAS"), "unit": UNIT_2, "points": {1: 0}}
    store(
        outage(),
        outage(mrid="gas", area=FR, unit_name="<b>Gaz</b>", **gas),
        outage(mrid="dutch", area=NL, plant=code("98WNL"), unit=code("98WNL1"), fuel="B02"),
    )


def page_at(client, path, query):
    return html.fromstring(client.get(path, query).text)


def applied(client, page, **ticks):
    (form,) = page.xpath("//form[@class='filters']")
    for box in form.xpath(".//input[@type='checkbox'][@name]"):
        if box.name in ticks:
            box.checked = box.get("value") in ticks[box.name]
    query = {}
    for name, value in form.form_values():
        query.setdefault(name, []).append(value)
    return page_at(client, "/outages/", query)


def areas_in(page):
    return sorted(page.xpath("//td[@data-label='Area']/text()"))


def test_the_bar_takes_several_zones_and_fuels_and_keeps_them(client):
    page = applied(client, page_at(client, "/outages/", {}), area=["BE", "FR"], fuel=["B14", "B04"])
    assert areas_in(page) == areas_in(applied(client, page)) == ["BE", "FR"]
    assert page.xpath("//*[@data-all]/text()") == ["BE, FR", "Gas, Nuclear"]
    assert areas_in(applied(client, page, area=[], fuel=[])) == ["BE", "FR", "NL"]


def test_without_a_tick_a_regional_portal_shows_all_areas(client):
    Identity.objects.update_or_create(pk=1, defaults={"areas": [BE, FR]})
    page = page_at(client, "/outages/", {})
    assert areas_in(page) == areas_in(applied(client, page)) == ["BE", "FR"]
    assert areas_in(applied(client, page, area=[])) == ["BE", "FR", "NL"]


def test_a_wrong_value_can_be_unticked(client):
    page = page_at(client, "/outages/", {"area": "BE,Narnia"})
    assert page.xpath("//details[@open]//input[@checked]/@value") == ["BE", "Narnia"]
    assert areas_in(applied(client, page, area=["BE"])) == ["BE"]


def test_the_menu_is_short_and_every_csv_opens_in_excel(client):
    page, links = offered(client, "/availability/", DAY | {"compare": "2026-01-01"})
    assert len(page.xpath("//*[@class='popover links']/a")) == 5
    assert {"XML", "CSV of the moves", "CSV of the changes", "Change feed"} <= set(links)
    for address in page.xpath("//a[contains(@href, 'format=csv')]/@href"):
        plain = content(client, address.replace("&bom=true", ""))
        assert not plain.startswith(BOM_UTF8)
        assert content(client, address) == BOM_UTF8 + plain
    assert client.get("/api/v1/outages/export/?bom=maybe").status_code == 400


def words_in(picture):
    return " ".join(" ".join(etree.fromstring(picture).itertext()).split())


def test_a_picture_stands_alone(client):
    store(outage(mrid="unrated", unit="U", nominal=None))
    query = DAY | {"area": "BE,FR", "group_by": "unit", "as_of": "2026-02-20T10:00Z"}
    picture = offered(client, "/availability/", query)[1]["Chart as a picture"]
    for expected in (
        "Unavailable generation over time",
        "Area: BE, FR",
        "2 Mar 2026 00:00 UTC to 3 Mar 2026 00:00 UTC",
        "As known at 20 Feb 2026 10:00 UTC",
        "1. <b>Gaz</b>",
        "2. Rivière 1",
        "1 notice is not in the total",
        "http://testserver/availability/",
        "Notices come from",
    ):
        assert expected in words_in(picture)
    assert not etree.fromstring(picture).xpath("//@class | //@style | //@href")


@pytest.mark.parametrize(
    ("path", "name", "expected"),
    [
        ("/areas/BE/", "chart", "Belgium"),
        (f"/resources/{UNIT}/", "chart", "Rivière 1"),
        ("/borders/BE/FR/", "chart", "BE → FR, in MW"),
        ("/availability/", "drift", "The outlook for 2 Mar 2026"),
    ],
)
def test_a_picture_says_what_it_is_of(client, path, name, expected):
    store(capacity())
    assert expected in words_in(client.get(path, DAY | {"picture": name}).content)


@pytest.mark.parametrize("query", [{"picture": "other"}, {"picture": "chart", "fuel": "B16"}])
def test_a_picture_of_nothing_is_refused(client, query):
    assert client.get("/availability/", DAY | query).status_code == 404


def test_a_fuel_keeps_its_colour_whatever_its_rank(client):
    for area, styles in (("BE", ["fuel-B14"]), ("BE,FR", ["fuel-B04", "fuel-B14"])):
        page = page_at(client, "/availability/", DAY | {"area": area})
        swatches = page.xpath("(//figcaption)[1]//i/@class")
        assert swatches == [f"swatch {style}" for style in styles]


def test_colours_differ_and_pictures_have_those_of_pages():
    css = (ROOT / "static/charts.css").read_text()
    in_css = dict(re.findall(r"^\.([\w-]+)(?:,\n\S+)? \{\n  --c: (#\w+);", css, re.MULTILINE))
    assert in_css == COLOURS
    assert len({COLOURS[style] for style in styles_of(FUELS).values()}) == len(FUELS)
    assert len(set(styles_of("ABCDEFGHI").values())) == 9


def test_the_manual_says_how_far_the_demo_reaches():
    assert (WEEKS[0], WEEKS[-1]) == (-26, 26)
    assert "for half a year either side" in (ROOT / "docs/recipes.md").read_text()
