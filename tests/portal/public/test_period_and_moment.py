"""A page is about a period and a moment. Its figures, order, links and downloads follow."""

import io
from urllib.parse import parse_qs, urlsplit

import openpyxl
import pytest
import time_machine
from django.core.management import call_command
from lxml import html

from portal.kinds.changes import describe
from tests.support.actions import at, get, mrids, read, store
from tests.support.allocation_samples import capacity
from tests.support.downloads import content, entries, events, offered, table
from tests.support.other_samples import information
from tests.support.people import Screen, Visitor
from tests.support.samples import FR, PLANT, PORTAL, UNIT, UNIT_2, outage, reason, upload

pytestmark = pytest.mark.django_db
NOW, LATER = "2026-03-10T12:00Z", "2026-02-10T00:00:00Z"
DAY = {"start": "2026-03-02T00:00Z", "end": "2026-03-03T00:00Z"}


def visit(address):
    return Visitor().open(address)


def submit(page, label, **typed):
    """Send a form that changes the address."""
    _, data = page.request(label, typed)
    return Screen(page.client, page.client.get(page.path, data))


def figures(page):
    return [
        " ".join(cell.split()) for cell in page.root.xpath("//td[@class='figure']/strong/text()")
    ]


@pytest.fixture
def deep_then_shallow():
    """900 MW for a day and then 40 MW, beside 300 MW throughout."""
    month = {"start": "2026-03-02T00:00Z", "end": "2026-03-20T00:00Z"}
    store(outage(mrid="steady", unit=UNIT_2, unit_name="Steady", points={1: 700}, **month))
    why = [reason("B19", "Pump repair")]
    return store(outage(mrid="eased", points={1: 100, 25: 960}, reasons=why, **month))


def test_the_list_behind_out_now_has_the_figures_of_now(deep_then_shallow):
    calendar = visit(f"/?as_of={NOW}")
    assert "Out then 340 MW" in calendar
    listed = calendar.follow("2 outages")
    assert figures(listed) == ["300 MW out", "40 MW out"]
    assert figures(submit(listed, "Apply", min_mw_in_period="100")) == ["300 MW out"]
    assert figures(listed.follow("Latest")).count("40 MW out") == 1
    page = listed.follow("Rivière 1")
    tiles = "Then 40 MW out until 20 Mar 2026 01:00 CET Why Pump repair At its deepest 900 MW out"
    assert tiles in " ".join(" ".join(page.root.itertext()).split())


def test_the_api_filters_and_orders_by_the_period(client, deep_then_shallow):
    store(outage("A78", mrid="grid", end="2026-03-20T00:00Z"))
    later = {"start": NOW, "end": "2026-03-11"}
    assert mrids(client, min_mw=100, **later) == ["eased", "steady"]
    assert mrids(client, min_mw_in_period=100, **later) == ["steady"]
    assert mrids(client, min_mw_in_period=900, end="2026-03-02T00:01Z") == ["eased"]
    for period, expected in ((later, "steady eased grid"), ({}, "eased steady grid")):
        page, seen = get(client, "outages/", order="-unavailable_mw", page_size=1, **period), []
        while seen.extend(page["results"]) or page["next"]:
            page = client.get(page["next"]).json()
        assert [one["mrid"] for one in seen] == expected.split()
    assert client.get("/api/v1/network/", {"order": "-unavailable_mw"}).status_code == 400


def test_a_least_power_is_compared_exactly(client):
    store(outage(nominal="1000.3", points={1: "400.2", 2: 1000}))
    assert mrids(client, min_mw_in_period="600.1", end="2026-03-02T00:30Z") == ["notice-1"]


def test_every_view_ranks_by_its_own_time(deep_then_shallow):
    day = visit("/?day=2026-03-10")
    assert "Peak 340 MW" in day
    assert figures(day) == figures(day.follow("2 outages")) == ["300 MW out", "40 MW out"]
    assert figures(visit("/areas/BE/?start=2026-03-10&end=2026-03-11")) == figures(day)
    timeline = visit("/timeline/?start=2026-03-10&end=2026-03-11")
    assert timeline.root.xpath("//text[contains(@class, 'figure')]/text()") == [
        "300\xa0MW",
        "40\xa0MW",
    ]
    weeks = visit("/?month=2026-03").response.context["weeks"]
    firsts = [bar.published.notice.mrid for week in weeks for bar in week.bars if bar.lane == 1]
    assert firsts == ["eased", "steady", "steady"]


def test_a_forced_outage_that_is_over_says_so():
    store(outage(business="A54"))
    assert "BE, ended 2 days ago" in visit("/?as_of=2026-03-05T01:00Z")
    assert "BE, 600 MW out" in visit("/?as_of=2026-03-02T01:00Z")


def test_a_move_does_not_hide_a_new_depth():
    moved = outage(start="2026-03-05T00:00Z", end="2026-03-06T00:00Z", points={1: 300})
    told = describe(read(outage(points={1: 900})), read(moved))
    assert told[2:] == ["at its deepest 700\xa0MW out, where it was 100\xa0MW out"]


@pytest.fixture
def compared():
    store(outage(), outage(mrid="new", unit=UNIT_2, created=LATER, points={1: 900}))
    abroad = {"id": 2, "unit": "U", "area": FR}
    store(
        outage(
            mrid="new", revision=2, unit=UNIT_2, created="2026-02-20T00:00:00Z", series=[{}, abroad]
        )
    )
    return DAY | {"compare": "2026-02-05T00:00Z", "view": "table", "area": "BE", "tz": "UTC"}


def test_a_comparison_downloads_as_it_is_shown(client, compared):
    page, links = offered(client, "/availability/", compared)
    published = page.xpath("normalize-space(//td[@data-label='Published'])")
    assert published.startswith("10 Feb 2026 00:00 UTC")
    assert page.xpath("normalize-space(//td[@data-label='Energy out'])") == "+14,400 MWh"
    (row,) = table(links["CSV of the figures"])
    assert list(row.values())[2:] == ["1200", "1200", "0", "1200", "600"]
    assert list(row)[2:] == ["total_mw", "planned_mw", "forced_mw", "Nuclear", "Earlier outlook"]
    (change,) = table(links["CSV of the changes"])
    assert (change["mwh"], change["first_published_at"]) == ("14400", LATER)


def test_the_table_by_nature_has_each_column_once(client, compared):
    page = html.fromstring(client.get("/availability/", compared | {"group_by": "nature"}).text)
    heads = page.xpath("//table[contains(@class, 'dense')]/thead//th/text()")
    assert heads == ["From", "Total MW", "Planned", "Forced", "Earlier outlook"]


def test_a_warning_travels_into_every_format(client, tmp_path, capsys):
    store(outage(created="2026-06-01T00:00:00Z"), outage(mrid="2", unit=UNIT_2, nominal=None))
    then = DAY | {"as_of": NOW}
    for path, formats, left_out in (
        ("availability/", ("json", "csv", "xlsx"), "1"),
        ("availability/table/", ("csv", "xlsx"), "1"),
        ("outages/export/", ("csv", "xlsx", "xml", "jsonl"), None),
        ("outages/", ("",), None),
        ("outages/feed.atom", ("",), None),
        ("outages/calendar.ics", ("",), None),
    ):
        for format in formats:
            response = client.get(f"/api/v1/{path}", then | ({"format": format} if format else {}))
            assert (response["X-Undatable"], response.get("X-Left-Out")) == ("1", left_out)
            assert "X-Undatable" in response["Access-Control-Expose-Headers"]
            if format == "xlsx":
                book = openpyxl.load_workbook(io.BytesIO(b"".join(response.streaming_content)))
                assert "1 matching notice is left out" in book["Warnings"]["A1"].value
    assert "In the earlier outlook, 1 matching" in visit(
        f"/availability/?start=2026-03-02&compare={NOW}"
    )
    assert client.get("/api/v1/availability/table/", DAY | {"compare": NOW})["X-Undatable"] == "1"
    assert "1 that cannot be dated" in visit("/?as_of=2026-03-02T12:00Z")
    assert "1 notice is not in the total" in visit("/?month=2026-03")
    call_command("export", format="csv", output=str(tmp_path / "a.csv"), as_of=[NOW])
    assert "1 matching notice is left out" in capsys.readouterr().err


def test_timeliness_downloads_its_table(owner, client):
    with time_machine.travel("2026-03-02T03:00Z", tick=False):
        owner.publish(
            upload(business="A54"), upload(mrid="2", business="A54", start="2026-03-02T03:00Z")
        )
    page = html.fromstring(client.get("/timeliness/", DAY).text)
    (row,) = table(content(client, page.xpath("//a[. = 'CSV']/@href")[0]))
    assert list(row.values())[1:4] == ["Owner Power", "2", "1"]
    (record,) = get(client, "timeliness/")["results"]
    assert (record["provider"], record["total"], record["on_time"]) == (owner.party.code, 2, 1)


def test_a_calendar_is_never_empty_and_an_open_end_lasts(client):
    assert b"BEGIN:VTIMEZONE" in content(client, "/api/v1/market-information/calendar.ics")
    store(information(end=None))
    (event,) = events(content(client, "/api/v1/market-information/calendar.ics"))
    assert event.dtend.value.year == 2100


def test_readers_see_a_correction_under_the_same_number(client):
    seen = []
    for revision in (outage(), outage(points={1: 0}, created=LATER), outage(revision=2)):
        store(revision)
        (event,) = events(content(client, "/api/v1/outages/calendar.ics"))
        (entry,) = entries(content(client, "/api/v1/outages/feed.atom"))
        seen.append((event.sequence.value, entry.id.split(":", 3)[3]))
    assert seen == [("1", "1"), ("2", "1:1"), ("3", "2")]


@pytest.mark.parametrize("as_of", ["2026-10-25T01:30:15Z", "2026-10-25T02:30"])
def test_a_form_keeps_the_instants_that_nobody_touched(as_of):
    page = visit(f"/outages/?as_of={as_of}&start=2026-03-02T01:00&end=2026-10-25T01:30Z")

    def instants(screen):
        return screen.response.context["as_of"], screen.response.context["period"]

    for again in (
        submit(page, "Go"),
        submit(page, "Go", tz="Europe/Helsinki"),
        submit(page, "Apply"),
    ):
        assert instants(again) == instants(page)
    typed = submit(page, "Go", tz="UTC", as_of="2026-10-25T12:00")
    assert instants(typed)[0] == at("2026-10-25T12:00Z")


def test_an_earlier_time_shows_the_revision_of_that_time(client):
    id = store(outage(), outage(revision=4, created="2026-02-10T10:00:30Z"))
    page = submit(visit(f"/outages/{id}/?revision=4"), "Go", as_of="2026-02-05T00:00")
    assert page.status == 200 and "Revision 4 was not yet published" in page
    assert page.response.context["notice"].number == 1
    assert visit(f"/outages/{id}/?revision=3").status == 404
    early = visit(f"/outages/{id}/?as_of=2026-01-01&tz=UTC")
    assert early.status == 404 and "not yet published" in early and "As of 1 Jan 2026" in early
    assert early.follow("Open the calendar").response.context["zone"] == "UTC"
    links = visit(f"/outages/{id}/").root.xpath("//a[. = 'As of then']/@href")
    for number, link in zip((4, 1), links, strict=True):
        then = visit(link).response.context
        assert (then["current"].number, then["as_of"]) == (
            number,
            then["shown"].published_at,
        )
    older = visit(f"/outages/{id}/?revision=1").root.xpath("//a[normalize-space() = 'JSON']/@href")[
        0
    ]
    assert client.get(older).json()["revision"] == 1


def test_the_banner_says_that_the_register_is_todays():
    store(outage())
    for path in ("/resources/", f"/resources/{UNIT}/"):
        assert "The register is today’s" in visit(f"{path}?as_of=2026-01-01")


@pytest.mark.parametrize(
    ("origin", "view", "expected"),
    [
        (
            "/?day=2026-03-29",
            "Timeline",
            {"start": "2026-03-28T23:00Z", "end": "2026-03-29T22:00Z"},
        ),
        ("/availability/?start=2026-03-02&end=2026-03-05", "Calendar", {"week": "2026-03-02"}),
        ("/areas/BE/?start=2026-03-02&end=2026-04-05", "Calendar", {"month": "2026-03"}),
        (
            f"/outages/?start={NOW}&end=2026-03-10T12:00:00.000001Z",
            "Calendar",
            {"day": "2026-03-10"},
        ),
        (
            f"/outages/?start={NOW}&end=2026-03-10T12:00:00.000001Z",
            "Availability",
            {"start": "2026-03-09T23:00Z", "end": "2026-03-10T23:00Z"},
        ),
        ("/", "Timeline", {}),
    ],
)
def test_the_period_follows_to_another_view(origin, view, expected):
    store(outage())
    for href in visit(origin).root.xpath("//a[. = $view]/@href", view=view):
        asked = {name: value for name, (value,) in parse_qs(urlsplit(href).query).items()}
        assert asked | {"area": ""} == expected | {"area": ""}


def test_an_empty_page_says_what_there_is_instead():
    store(outage("A78"), outage(mrid="off", status="A09"))
    page = visit("/availability/?start=2026-03-01")
    assert "Only generation is added up" in page
    assert figures(page.follow("1 outage matches")) == ["400 MW left"]
    assert figures(visit("/availability/?start=2027-03-01").follow("the outages that match"))
    for address in (f"/resources/{PLANT}/", f"/?resource={PLANT}"):
        assert figures(visit(address).follow("cancelled or withdrawn notices")) == ["600 MW out"]


def test_an_areas_page_leads_to_the_rest():
    store(*(outage(mrid=str(n), points={1: n}) for n in range(21)), outage(area=FR))
    page = visit("/areas/BE/?start=2026-03-01")
    rest = figures(page.follow("all 21 in this period"))
    assert (len(rest), rest[:15]) == (21, figures(page))


def test_a_short_outage_shows_in_a_year():
    store(outage(end="2026-03-02T01:00Z"))
    assert (
        len(
            visit(f"/resources/{PLANT}/?start=2026-01-01").root.xpath(
                "//path[contains(@class, 'spike')]"
            )
        )
        == 1
    )


def test_a_legend_holds_in_dark_mode_too():
    store(outage())
    assert [
        a for a in ("/?month=2026-03", "/timeline/?start=2026-03-01") if "dark" in visit(a)
    ] == []


def test_a_border_and_the_platform_have_names(client):
    border = "10YDOM--BE-NL--8"
    id = store(capacity(in_area=border, out_area=border, auction_type="A08", sender=PORTAL))
    page = visit(f"/capacity/{id}/")
    for words in ("Border Belgium – Netherlands", "Daily continuous", "ENTSO-E Transparency"):
        assert words in page
    assert page.follow("Border Belgium – Netherlands").status == 200
    assert mrids(client, "capacity/", q="netherlands border") == ["offered"]
