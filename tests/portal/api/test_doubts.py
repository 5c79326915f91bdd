"""Every total says what it may lack."""

import io
import re
import zipfile
from collections import Counter
from datetime import timedelta
from html import unescape

import openpyxl
import pytest
import time_machine
from django.utils import timezone

from documents.models import Upstream
from tests.support.actions import at, get, load_table, mrids, out, run_import, store
from tests.support.allocation_samples import capacity
from tests.support.samples import (
    BE,
    END,
    FR,
    PLANT,
    SECRET_LINE,
    SMELTER,
    START,
    UNIT,
    UNIT_2,
    asset,
    code,
    outage,
)
from tests.support.source_samples import GB, message, unit_list
from tests.support.walking import body

pytestmark = pytest.mark.django_db

DAY = {"start": START, "end": END}
CLOSED = code("98WCLOSED")


def own_unit(name, **given):
    return outage(mrid=name, plant=code(f"98WP{name}"), unit=code(f"98W{name}"), **given)


def doubts(client, **query):
    """Return each listed doubt with its MW, after checking the list against the sum's counts."""
    rows = get(client, "availability/doubts/", **DAY | query)["results"]
    counts = get(client, "availability/", **DAY | query)["doubts"]
    assert counts == Counter(row["doubt"] for row in rows)
    return [(row["doubt"], row["mw"]) for row in rows]


def uncovered(client, **query):
    return get(client, "availability/", **DAY | query)["uncovered"]


def page(client, path, **query):
    response = client.get(path, query)
    assert response.status_code == 200
    return " ".join(body(response).split())


def follow(client, html, words):
    address = re.search(rf'<a [^>]*href="([^"]+)">\s*{words}', html)[1]
    return " ".join(body(client.get(unescape(address))).split())


def mirror(**given):
    fields = {"url": "https://platform.example.org", "areas": [FR], "types": [], "backlog": 0}
    times = {"start_at": at("2026-01-01T00:00Z"), "succeeded_at": timezone.now()}
    return Upstream.objects.create(requests_per_minute=9, **fields | times | given)


@pytest.fixture
def doubtful():
    load_table("", f"{code('98WLARGE')},generation,Large,B14,450,BE,")
    store(
        outage(),
        own_unit("CLOSED", end="2050-01-01T00:00Z", nominal=980, points={1: 0}),
        own_unit("LARGE", nominal=4500, points={1: 50}),
        own_unit("UNSIZED", nominal=None),
    )


def test_doubts_reach_every_format(client, doubtful):
    listed = [("open-ended", 980), ("above-register", 400), ("no-nominal-power", None)]
    assert doubts(client) == doubts(client, known_at="12:00") == listed
    assert doubts(client, as_of="2026-01-01") == doubts(client, area="FR") == []
    for path in ("availability/", "availability/table/", "availability/drift/"):
        response = client.get(f"/api/v1/{path}", DAY | {"format": "xlsx"})
        assert response["X-Doubts"] == "no-nominal-power=1,above-register=1,open-ended=1"
        assert response["X-Left-Out"] == "1"
        sheet = openpyxl.load_workbook(io.BytesIO(response.getvalue()))["Warnings"]
        assert any("1 notice is open-ended" in row[0] for row in sheet.values)
    assert get(client, "availability/zones/", start=START)["doubts"]["open-ended"] == 1
    record = get(client, f"resources/{CLOSED}/record/", as_of="2026-04-01")
    assert record["doubts"] == {"open-ended": 1}


def test_filters_leave_them_out(client, doubtful):
    assert out(client) == [1980]
    assert out(client, max_days=1) == out(client, flag="-open-ended") == [1000]
    assert out(client, max_days="0.99") == [0]
    assert out(client, exclude_resource=CLOSED) == [1000]
    for doubt, name in (
        ("open-ended", "CLOSED"),
        ("above-register", "LARGE"),
        ("no-nominal-power", "UNSIZED"),
    ):
        assert mrids(client, flag=doubt) == [name]
    for route in ("outages/feed.atom", "outages/calendar.ics", "changes/"):
        (closed,) = get(client, "outages/", mrid="CLOSED")["results"]
        assert closed["id"] in body(client.get(f"/api/v1/{route}", {"flag": "open-ended"}))
        for query in ({"max_days": 9}, {"exclude_resource": CLOSED}):
            response = client.get(f"/api/v1/{route}", query)
            assert response.status_code == 200 and closed["id"] not in body(response)
    assert "is not a flag" in client.get("/api/v1/outages/?flag=nonsense").text


def test_excluding_a_unit_keeps_its_sister_and_takes_its_installed_power(client, owner):
    store(outage(series=[{}, {"id": "2", "unit": UNIT_2, "points": {1: 900}}]))
    assert out(client, exclude_resource=UNIT) == [100]
    assert mrids(client, exclude_resource=UNIT) == ["notice-1"]
    assert mrids(client, exclude_resource=PLANT) == []
    sums = get(client, "availability/", **DAY, resource=PLANT, exclude_resource=UNIT, installed=1)
    assert sums["series"][0]["steps"][0]["available_mw"] == 900


@pytest.mark.parametrize("path", ["/", "/availability/", "/availability/zones/", "/areas/BE/"])
def test_a_page_leads_to_the_notices_and_to_a_total_without_them(client, doubtful, path):
    listed = follow(client, page(client, path, **DAY), "1 notice is open-ended")
    assert "980 MW" in listed.replace("\xa0", " ")
    for words in ("Leave out this unit", "Leave these out"):
        assert follow(client, listed, words).count("Leave out this unit") == 1
    total = follow(client, follow(client, listed, "Leave out this unit"), "See the total")
    assert "open-ended" not in total and f"exclude_resource={CLOSED}" in total


def test_history_is_missing_only_where_the_first_revision_is(client):
    late = "2026-03-02T09:00:00Z"
    store(outage(revision=15, created=late), own_unit("NEWS", created=late))
    store(own_unit("KNOWN"), own_unit("KNOWN", revision=2, created=late))
    missing = [("history-missing", 600)]
    assert doubts(client, known_at="12:00") == doubts(client, as_of="2026-03-01") == missing
    assert doubts(client) == doubts(client, known_at="12:00", days_before=0) == []
    assert mrids(client, flag="history-missing") == ["notice-1"]
    query = DAY | {"compare": "2026-03-01T00:00Z"}
    changes = client.get("/api/v1/availability/changes/", query)
    assert changes["X-Doubts"] == "history-missing=1"
    (row,) = [line for line in body(changes).splitlines() if ",15," in line]
    assert "first seen, at revision 15" in row and row.endswith(",")
    compared = page(client, "/availability/", **query)
    assert "History missing (1)" in follow(client, compared, "1 matching notice")


def test_a_possible_copy_is_a_doubt_from_when_both_were_known(client):
    store(message(affectedUnitEIC=None), outage(area=GB))
    assert doubts(client) == doubts(client, known_at="12:00") == [("possible-copy", 600)] * 2
    assert doubts(client, as_of="2026-02-01T09:30Z") == []
    assert len(mrids(client, flag="possible-copy", counts="true")) == 2
    assert out(client, flag="possible-copy", resource=UNIT, q="riviere") == [600]
    assert "Elexon" in get(client, "availability/zones/", start=START)["credit"]
    assert "Elexon" in get(client, f"resources/{UNIT}/record/")["credit"]
    store(unit_list({"T_RIV-1": UNIT}))
    assert doubts(client) == []
    assert out(client, exclude_resource="T_RIV-1") == [0]


def test_a_zone_without_recent_notices_has_no_data(client):
    store(outage())
    autumn = {"start": "2026-10-01", "end": "2026-10-02"}
    assert uncovered(client, area="BE,FR") == [FR]
    assert uncovered(client, **autumn) == [BE]
    assert uncovered(client, **autumn, as_of="2026-03-01") == []
    assert uncovered(client, area="BE", as_of="2026-01-01") == [BE]
    glance = page(client, "/availability/zones/", start="2026-10-01")
    assert glance.count("<small>no data</small>") == 14 and " 0% " not in glance
    for path in ("/", "/availability/", "/timeline/", "/areas/FR/"):
        html = page(client, path, area="FR", **DAY)
        assert "There is no data for this" in html and "is on record" not in html


def test_kept_answers_follow_the_clock_and_providers_areas(client, owner):
    store(outage(area=FR))
    summer = {"area": "FR", "start": "2026-08-01", "end": "2026-08-02"}
    with time_machine.travel(at("2026-05-02T09:59Z"), tick=False) as clock:
        assert uncovered(client, **summer) == []
        clock.shift(timedelta(minutes=2))
        assert uncovered(client, **summer) == [FR]
        owner.party.areas.add(FR)
        assert uncovered(client, **summer) == []


def test_a_mirror_covers_its_zones_until_it_is_stale(client):
    with time_machine.travel(at("2026-03-01T00:00Z"), tick=False) as clock:
        mirror()
        assert uncovered(client, area="FR") == []
        assert uncovered(client, area="FR", start="2025-01-01", end="2025-02-01") == [FR]
        clock.shift(timedelta(days=2))
        response = client.get("/api/v1/availability/", DAY | {"area": "FR"})
        assert (response["X-Stale"], response["X-Uncovered"]) == ("platform", FR)
        assert response.json()["stale"] == ["platform"]
        for query in ({"area": "BE"}, {"source": "elexon"}, {"as_of": "2026-02-01"}):
            assert get(client, "availability/", **query)["stale"] == []


def test_a_confidential_code_is_as_unknown_as_a_mistyped_one(client, owner):
    store(outage("A76"), outage(mrid="public"))
    codes = sorted([SMELTER, SECRET_LINE, "TYPÖ"])
    query = DAY | {"resource": ",".join([UNIT, *codes])}
    assert get(client, "availability/", **query)["unknown"] == codes
    assert client.get("/api/v1/outages/", query)["X-Unknown"].endswith(",TYP%C3%96")
    answers = set()
    for name in codes:
        answers.add(str(get(client, "availability/", **DAY, resource=name)).replace(name, ""))
    assert len(answers) == 1


def test_a_sum_says_that_it_has_no_grid(client):
    assert "generation only" in get(client, "availability/", type="A78")["note"]
    assert "note" not in get(client, "availability/")


def test_a_border_shows_what_names_no_direction(client):
    on_line = store(outage("A78b", mrid="b"))
    store(outage("A78", mrid="a", start="2025-01-01T00:00Z", end="2025-01-02T00:00Z"))
    on_zones = store(outage("A78c", mrid="c", assets=[asset(code("98TOTHER"))]))
    store(capacity("income", in_area=BE, out_area=BE))
    html = page(client, "/borders/BE/FR/", **DAY)
    assert on_line in html and on_zones in html and "Congestion income" in html
    assert "Nothing is published" not in html


def test_all_filters_at_once_are_not_too_deep_for_the_database(client, owner):
    store(outage())
    flags = "possible-copy,history-missing,no-nominal-power,nominal-unknown,possibly-replaced"
    query = {"flag": f"{flags},-open-ended", "exclude_resource": PLANT, "max_days": 9, "counts": 1}
    query |= {"resource": PLANT, "area": "DE-Amprion", "fuel": "B14", "q": "riviere"}
    for path in ("outages/feed.atom", "outages/calendar.ics", "changes/"):
        assert client.get(f"/api/v1/{path}", query).status_code == 200
    assert mrids(client, **query, status="all") == doubts(client, **query, known_at="12:00") == []
    assert "No data" in page(client, "/", **query, as_of="2026-03-02", status="all")


def test_the_real_surprise_at_dukovany_is_missing_history(client, shared):
    for path in (shared / "corpus/outages").rglob("*"):
        if path.is_file():
            store_if_at_dukovany(path)
    day = {"area": "CZ", "fuel": "nuclear", "start": "2016-01-04", "end": "2016-01-05"}
    # For 24 hours, these two make the whole surprise of 21,816 MWh.
    missing = [("history-missing", 470), ("history-missing", 439)]
    assert doubts(client, **day, known_at="12:00") == missing


def store_if_at_dukovany(path):
    contents = [path.read_bytes()]
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            contents = [archive.read(name) for name in archive.namelist()]
    run_import(*(content for content in contents if b"EDUK" in content))


def test_the_briefing_says_what_it_may_lack(client):
    store(outage(end="2099-01-01T00:00Z"))
    mirror(areas=[BE], succeeded_at=at("2026-01-02T00:00Z"))
    query = {"as_of": "2026-03-02T06:00Z", "area": "BE,FR", "exclude_resource": CLOSED}
    response = client.get("/api/v1/availability/briefing/", query)
    answer = response.json()
    assert (answer["doubts"], answer["uncovered"]) == ({"open-ended": 1}, [FR])
    assert (answer["stale"], answer["unknown"]) == (["platform"], [CLOSED])
    assert (response["X-Doubts"], response["X-Uncovered"]) == ("open-ended=1", FR)
    assert "generation only" in get(client, "availability/briefing/", type="A78")["note"]

    html = page(client, "/availability/briefing/", **query)
    assert html.count("1 notice is open-ended") == 1 and html.count("csv&amp;bom=true") == 2
    listed = follow(client, html, "1 notice is open-ended")
    assert "open-ended" in follow(client, listed, "CSV of") and "csv&amp;bom=true" in listed
    html = page(client, "/availability/briefing/", **query | {"area": "FR"})
    assert "<h2>No data</h2>" in html and "No change" not in html


def test_hours_before_lacks_history_only_for_steps_whose_gate_came_too_early(client):
    times = {"start": "2026-03-02T00:00Z", "end": "2026-03-03T00:00Z"}
    store(outage(revision=15, created="2026-03-02T10:00:00Z", **times))
    gate = {"hours_before": 2, "resolution": "PT60M", "end": times["end"]}
    assert doubts(client, start="2026-03-02T11:00Z", **gate) == [("history-missing", 600)]
    assert doubts(client, start="2026-03-02T12:00Z", **gate) == []
    html = page(client, "/availability/", start=times["start"], **gate)
    listed = follow(client, html, "1 matching notice is left out")
    assert "history-missing" in follow(client, listed, "CSV of")


def test_a_picture_has_the_doubts_of_its_total_and_of_the_earlier_one(client):
    store(outage(revision=15, end="2099-01-01T00:00Z"))
    picture = page(client, "/availability/", picture="chart", compare="2026-01-01", **DAY)
    assert "1 notice is open-ended" in picture
    assert "In the earlier outlook: 1 matching notice" in picture


def test_an_empty_page_speaks_only_of_the_record_as_its_period_may_be_half_covered(client):
    store(outage())  # It is published on 1 February, and so covers Belgium until 2 May.
    half_covered = {"area": "BE", "start": "2026-05-01", "end": "2026-06-01"}
    assert uncovered(client, **half_covered) == []
    for path in ("/availability/", "/timeline/", "/areas/BE/", f"/resources/{UNIT}/", "/"):
        assert "outage is on record for this" in page(client, path, **half_covered)
