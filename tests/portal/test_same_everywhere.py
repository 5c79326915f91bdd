"""Pages, files, feeds and the API give one set for one filter, and keep text as text."""

import io
import json
import zipfile

import pytest
from lxml import html

from portal.exports import files
from tests.support.actions import read, store
from tests.support.allocation_samples import capacity
from tests.support.downloads import content, entries, events, offered, sheet, table
from tests.support.files import unzipped
from tests.support.other_samples import information, network
from tests.support.samples import FR, PLANT, UNIT, outage, reason

pytestmark = pytest.mark.django_db
NASTY = "=cmd|' /C calc'!A0 <b onx=\"1\">&amp;;,\\n"


@pytest.fixture
def portal():
    store(
        outage(mrid="-dash", points={1: 0, 5: 100}),
        outage("A77", mrid="plant", area=FR, business="A54", created="2026-02-20T00:00:00Z"),
        outage("A78c", mrid="zones"),
        outage("A79", mrid="sea"),
        outage(mrid="off"),
        outage(mrid="off", revision=2, status="A09", created="2026-02-10T00:00:00Z"),
        outage(mrid="april", start="2026-04-01T00:00Z", end="2026-04-02T00:00Z"),
        *(information(end=None), network(), capacity()),
    )


@pytest.mark.parametrize(
    ("path", "query", "count"),
    [
        ("/outages/", {}, 5),
        ("/outages/", {"status": "all"}, 6),
        ("/outages/", {"area": "FR"}, 2),
        ("/outages/", {"planned": "true", "min_mw": 601, "q": "riviere"}, 1),
        ("/outages/", {"as_of": "2026-02-05T00:00"}, 5),
        ("/outages/", {"start": "2026-03-03T00:30"}, 5),
        ("/outages/", {"start": "2026-03-03T00:30", "tz": "UTC"}, 1),
        ("/outages/", {"fuel": "B16"}, 0),
        ("/timeline/", {"start": "2026-03-01", "end": "2026-03-31"}, 4),
        ("/market-information/", {}, 1),
        ("/network/", {"area": "BE"}, 1),
        ("/capacity/", {"contract": "A01"}, 1),
    ],
)
def test_every_view_of_a_filter_has_the_same_notices(client, portal, path, query, count):
    page, links = offered(client, path, {"status": "active"} | query)
    ids = {result["id"] for result in json.loads(links["API link"])["results"]}
    assert len(ids) == count
    hrefs = page.xpath("//tbody//a/@href | //svg/a/@href")
    assert {href.split("/")[2] for href in hrefs if not href.startswith("/borders/")} == ids
    assert {row["id"] for row in table(links["CSV"])} == ids
    assert {row[0].value for row in sheet(links["XLSX"])[1:]} == ids
    members = unzipped(links["XML"])
    assert {name.partition("-")[0] for name in members} == ids
    assert all(map(read, members.values()))
    if query.keys() & {"start", "as_of"}:  # A subscription outlasts the times on show.
        ids = {result["id"] for result in client.get("/api/v1/outages/").json()["results"]}
    assert {entry.link.split("/")[-2] for entry in entries(links["Atom feed"])} == ids
    assert {event.uid.value.partition("@")[0] for event in events(links["iCalendar"])} == ids


def test_a_table_has_a_row_for_each_step_with_plant_and_unit(client, portal):
    rows = table(content(client, "/api/v1/outages/export/?mrid=-dash"))
    names = ("mrid", "plant", "plant_name", "unit", "unit_name", "start", "unavailable_mw")
    assert [[row[name] for name in names] for row in rows] == [
        ["-dash", PLANT, "Rivière", UNIT, "Rivière 1", "2026-03-02T00:00:00Z", "1000"],
        ["-dash", PLANT, "Rivière", UNIT, "Rivière 1", "2026-03-02T04:00:00Z", "900"],
    ]
    lines = content(
        client, "/api/v1/outages/export/?format=jsonl&status=cancelled&all_revisions=true"
    )
    assert [json.loads(line)["status"] for line in lines.splitlines()] == ["active", "cancelled"]


def test_the_chart_and_its_csv_have_the_same_figures(client, portal):
    query = {"start": "2026-03-02", "end": "2026-03-03", "group_by": "area", "view": "table"}
    page, links = offered(client, "/availability/", query)
    belgium = [
        row["unavailable_mw"]
        for row in table(links["CSV of the figures"])
        if row["name"] == "Belgium"
    ]
    assert belgium == ["0", "1000", "900"]
    assert page.xpath("//td[@data-label='Belgium']/text()") == ["0", "1,000", "900"]


@pytest.mark.parametrize("status", ["A09", "A13"])
def test_a_subscriber_learns_that_a_notice_is_off(client, status):
    store(outage())
    (before,) = events(content(client, "/api/v1/outages/calendar.ics?area=BE"))
    store(outage(revision=4, status=status, created="2026-02-02T00:00:00Z"))
    _, links = offered(client, "/", {"area": "BE", "month": "2027-01"})
    ((after,), (entry,)) = events(links["iCalendar"]), entries(links["Atom feed"])
    assert after.uid.value == before.uid.value
    assert [(e.sequence.value, e.status.value) for e in (before, after)] == [
        ("1", "CONFIRMED"),
        ("4", "CANCELLED"),
    ]
    assert entry.title.startswith(("Cancelled: ", "Withdrawn: "))


def test_markup_and_formulas_stay_text(client):
    id = store(
        outage(unit_name=NASTY, plant_name=NASTY, reasons=[reason("A95", f"{NASTY}\nEND:VEVENT")])
    )
    period = {"start": "2026-03-01", "end": "2026-03-04", "group_by": "unit"}
    for path in (
        "/",
        "/timeline/",
        "/availability/",
        "/outages/",
        f"/outages/{id}/",
        f"/resources/{UNIT}/",
    ):
        page = html.fromstring(client.get(path, period).text)
        assert NASTY in page.text_content()
        assert page.xpath("//*[@onx]") == []
    _, links = offered(client, "/availability/", period)
    assert (
        table(links["CSV"])[0]["unit_name"]
        == table(links["CSV of the figures"])[0]["name"]
        == f"'{NASTY}"
    )
    for name in ("XLSX", "XLSX of the figures"):
        assert {cell.data_type for cell in sheet(links[name])[1] if cell.value == NASTY} == {"s"}
    (event,), (entry,) = events(links["iCalendar"]), entries(links["Atom feed"])
    assert event.summary.value.startswith(NASTY[:-2])
    assert entry.title.startswith(NASTY)
    assert "<b" not in entry.summary.replace("<br", "")


def test_a_sheet_that_would_overflow_is_refused(client, portal, monkeypatch):
    monkeypatch.setattr(files, "SHEET_ROWS", 3)
    for query in ("", "&type=A78,A79"):  # Found by counting steps, and only while writing zones.
        response = client.get(f"/api/v1/outages/export/?format=xlsx{query}")
        assert "take CSV" in response.json()["parameters"]["format"]


def test_a_zip_can_have_more_members_than_the_classic_format_counts():
    data = b"".join(files.as_zip((f"{n}é.xml", b"x" * (n % 3)) for n in range(66_000)))
    archive = zipfile.ZipFile(io.BytesIO(data))
    assert (len(archive.namelist()), archive.read("65999é.xml")) == (66_000, b"xx")


@pytest.mark.parametrize("query", [f"resource={UNIT}", "fuel=B14", "min_mw=100", "q=riviere"])
def test_a_bare_withdrawal_reaches_those_whose_filter_matched_the_notice(client, query):
    store(
        outage(), outage(revision=2, status="A13", series=[]), outage("A78", mrid="2", status="A09")
    )
    (event,) = events(content(client, f"/api/v1/outages/calendar.ics?{query}"))
    assert event.status.value == "CANCELLED"
