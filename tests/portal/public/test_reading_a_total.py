"""What a reader needs beside a total: the way back from its doubts, dates, names and energy."""

from urllib.parse import parse_qsl, urlsplit

import pytest
from lxml import html

from portal.public.tags import percent_of
from tests.support.actions import store
from tests.support.samples import UNIT, UNIT_2, outage

pytestmark = pytest.mark.django_db
MARCH = {"start": "2026-03-01T00:00Z", "end": "2026-04-01T00:00Z"}
ENDLESS = {"start": "2026-03-01T00:00Z", "end": "2099-01-01T00:00Z"}


def page_at(client, address, query=None):
    response = client.get(address, query)
    assert response.status_code == 200
    return html.fromstring(response.text)


def href(page, words):
    return page.xpath("//main//a[contains(., $words)]/@href", words=words)[0]


def asked(address):
    return dict(parse_qsl(urlsplit(address).query))


@pytest.mark.parametrize("more", [{}, {"group_by": "nature", "known_at": "12:00"}])
def test_leaving_doubts_out_leads_back_to_the_same_view(client, more):
    store(outage(**ENDLESS))
    view = {"area": "BE,FR", "start": "today", "end": "today+7d", "resolution": "P1D"}
    view |= {"group_by": "area", "compare": "now-24h"} | more
    page = page_at(client, "/availability/", view)
    for words in ("open-ended", "Leave these out"):
        page = page_at(client, href(page, words))
    back = asked(href(page, "See the total"))
    assert back.pop("max_days")
    assert back == view


def test_the_briefings_shortcuts_move_with_the_clock_unless_it_is_of_the_past(client):
    page = page_at(client, "/availability/briefing/")
    assert asked(href(page, "Yesterday 18:00")) == {"compare": "today-6h"}
    page = page_at(client, href(page, "A week"))
    assert asked(page.xpath("//form//a[@aria-current]/@href")[0]) == {"compare": "now-7d"}
    page = page_at(client, "/availability/briefing/", {"as_of": "2026-03-10T12:00Z"})
    assert asked(href(page, "Yesterday 18:00"))["compare"] == "2026-03-09T17:00Z"


def test_a_tiny_share_is_neither_none_nor_a_tenth():
    assert percent_of(0.05, 12) == percent_of(0.0, 9633) == "<0.1%"
    assert (percent_of(0.0, 0), percent_of(0.1, 26)) == ("0%", "0.1%")


def test_a_record_says_when_its_notices_begin(client):
    store(outage(**MARCH), outage(mrid="2", unit=UNIT_2, **MARCH | {"start": "2026-03-09T00:00Z"}))
    assert "on file begin on 9 Mar 2026" in client.get(f"/resources/{UNIT_2}/").text
    assert "on file begin" not in client.get(f"/resources/{UNIT}/").text


def test_a_table_by_month_has_names_and_energy(client):
    store(outage(start="2026-03-02T00:00Z", end="2026-03-03T00:00Z", nominal=1000, points={1: 400}))
    query = {"start": "2026-03-01", "end": "2026-04-10", "resolution": "P1M", "view": "table"}
    page = page_at(client, "/availability/", query)
    names = page.xpath("//table[contains(@class, 'dense')]/tbody//th/text()")
    assert names == ["March 2026", "April 2026 (partial)"]
    assert page.xpath("//td[@data-label='MWh out']/text()") == ["14,400", "0"]


def test_a_surprise_says_that_history_is_missing(client):
    query = MARCH | {"known_at": "12:00"}
    store(outage(**MARCH))
    assert "May be no surprise" not in client.get("/availability/", query).text
    store(outage(mrid="late", unit=UNIT_2, created="2026-06-01T00:00:00Z", **MARCH))
    tiles = page_at(client, "/availability/", query).xpath("normalize-space(//dl[@class='tiles'])")
    assert "the history of 1 notice is missing" in tiles


def test_a_picture_dates_the_earlier_outlook_and_names_no_route(client):
    store(outage(**ENDLESS))
    query = MARCH | {"compare": "2026-02-20T11:00Z", "picture": "chart"}
    picture = client.get("/availability/", query).text
    assert "Earlier outlook, as known at 20 Feb 2026 12:00 CET" in picture
    assert "is open-ended." in picture
    assert "availability/doubts/" not in picture
