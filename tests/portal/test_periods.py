"""Addresses that stay useful: relative times, calendar steps, `hours_before` and wide tables."""

import random
from datetime import timedelta
from urllib.parse import parse_qs, urlsplit
from zoneinfo import ZoneInfo

import pytest
import time_machine
from django.core.management import call_command
from lxml import html

from documents.formats.periods import HOUR, iso
from documents.formats.relative_times import RelativeTime
from portal.messaging.alerts.filters import BadFilter, parse
from tests.documents.queries.test_backtest import history
from tests.support.actions import at, get, load_table, mrids, store
from tests.support.downloads import content, sheet, table
from tests.support.samples import END, PLANT, START, UNIT, UNIT_2, code, outage

pytestmark = pytest.mark.django_db
API = "/api/v1/"
NOON = "2026-03-02T12:00:30Z"


def clock(instant):
    return time_machine.travel(at(instant), tick=False)


def steps(client, **query):
    (series,) = get(client, "availability/", **query)["series"]
    return series["steps"]


def rows(client, address):
    return table(content(client, API + address))


def links(client, address):
    return html.fromstring(content(client, address).decode()).xpath("//a")


def link(client, address, label):
    for anchor in links(client, address):
        if label in (anchor.get("aria-label"), anchor.text_content().strip()):
            return anchor.get("href")
    raise AssertionError(f"No link {label}")


def download(client, address, route="availability/?"):
    for anchor in links(client, address):
        href = anchor.get("href", "")
        if href.startswith(API + route) and "format=csv" in href:
            return href
    raise AssertionError(f"No download of {route}")


def query_of(address):
    return {name: values[0] for name, values in parse_qs(urlsplit(address).query).items()}


@pytest.mark.parametrize(
    ("text", "instant"),
    [
        ("now", "2026-03-29T10:00Z"),
        ("Today", "2026-03-28T23:00Z"),
        ("today+1d", "2026-03-29T22:00Z"),
        ("today 1d", "2026-03-29T22:00Z"),
        ("today+24h", "2026-03-29T23:00Z"),
        ("now-1d", "2026-03-28T11:00Z"),
        ("now-24h", "2026-03-28T10:00Z"),
        ("today-1d+12h", "2026-03-28T11:00Z"),
        ("now+1w-90min", "2026-04-05T08:30Z"),
    ],
)
def test_days_keep_the_wall_clock_and_hours_are_elapsed(text, instant):
    relative = RelativeTime.read(text)
    assert iso(relative.at(at("2026-03-29T10:00Z"), ZoneInfo("Europe/Brussels"))) == instant
    assert RelativeTime.read(str(relative)) == relative


@pytest.mark.parametrize(
    ("query", "named"),
    [
        ("start=now-1", "start"),
        ("start=today-9999999d", "start"),
        ("end=now+9999999w", "end"),
        ("start=today+1d&end=today", "end"),
        ("resolution=P1M&align=false", "align"),
        ("hours_before=1", "hours_before"),
        ("hours_before=-1&resolution=P1D", "hours_before"),
        ("hours_before=0&resolution=P1D&known_at=12:00", "hours_before"),
        ("hours_before=1&resolution=P1D&days_before=1", "hours_before"),
        ("hours_before=1&resolution=P1D&min_mw_in_period=5", "min_mw_in_period"),
        ("hours_before=1&resolution=PT15M&start=2000-01-01&end=2030-01-01", "hours_before"),
    ],
)
def test_a_fault_names_its_parameter(client, query, named):
    response = client.get(f"{API}availability/?{query}")
    assert response.status_code == 400 and f'"{named}: ' in response.text


def test_today_is_midnight_in_tz_on_every_route(client, tmp_path):
    store(outage())
    with clock(NOON):
        assert steps(client, start="today", end="now")[0]["start"] == "2026-03-01T23:00:00Z"
        assert len(steps(client, start="now-24h", end="now", resolution="PT60M")) == 24
        assert mrids(client, start="today+1d") == ["notice-1"]
        assert mrids(client, start="today+1d", tz="UTC") == []
        assert mrids(client, start="now", end="now") == ["notice-1"]
        assert get(client, "changes/", start="today+1d", tz="UTC")["results"] == []
        assert len(get(client, "changes/", start="today+1d")["results"]) == 1
        for route in ("outages/feed.atom", "outages/calendar.ics", "outages/export/"):
            assert b"Rivi" in content(client, f"{API}{route}?start=today&end=today+7d&as_of=now")
        output = tmp_path / "out.csv"
        call_command("export", "--format=csv", f"--output={output}", "--start=today-1d")
        assert len(table(output.read_bytes())) == 1


def test_an_alert_refuses_a_time_that_it_would_freeze():
    with pytest.raises(BadFilter, match="start: An alert takes only fixed times"):
        parse("start=today")


@pytest.mark.parametrize(
    "address",
    [f"{API}outages/?start=now", "/outages/?as_of=now-1h", f"{API}availability/?end=today"],
)
def test_an_answer_with_a_relative_time_holds_for_its_minute(client, address):
    with clock(NOON):
        known = {"If-None-Match": client.get(address)["ETag"]}
        assert client.get(address, headers=known).status_code == 304
    with clock("2026-03-02T12:01:00Z"):
        assert client.get(address, headers=known).status_code == 200


def test_as_of_now_has_what_was_published_seconds_ago(client):
    with clock("2026-03-02T12:00:10Z"):
        assert mrids(client, as_of="now") == []
    with clock(NOON):
        store(outage(created="2026-03-02T12:00:20Z"))
        assert mrids(client, as_of="now") == mrids(client, published_before="now") == ["notice-1"]


def test_the_next_page_is_of_the_same_period(client):
    store(outage(mrid="a"), outage(mrid="b"))
    with clock(NOON):
        following = get(client, "outages/", start="now", end="now", page_size=1)["next"]
    with clock("2026-03-09T12:00Z"):
        assert len(client.get(following).json()["results"]) == 1


def test_a_page_keeps_its_relative_times_in_its_links(client):
    store(outage())
    page = "/availability/?start=today&end=today+7d&as_of=now&tz=Europe/Lisbon"
    words = {"start": "today", "end": "today+7d", "as_of": "now", "tz": "Europe/Lisbon"}
    with clock(NOON):
        for address in (download(client, page), link(client, page, "Timeline")):
            assert words.items() <= query_of(address).items()
        assert b'name="as_of" type="text" value="now"' in content(client, page)
        assert query_of(link(client, page, "Later"))["end"] == "today+14d"
        assert query_of(link(client, page, "Calendar"))["week"] == "today"
        day = query_of(download(client, "/?day=today+1d", "outages/export"))
        assert (day["start"], day["end"]) == ("today+1d", "today+2d")


def test_the_download_of_a_default_period_moves_with_today(client):
    store(outage())
    with clock(NOON):
        address = download(client, "/availability/")
        assert table(content(client, address))[0]["start"] == "2026-02-22T23:00:00Z"
        fixed = download(client, "/availability/?as_of=2026-03-02")
        assert query_of(fixed)["start"] == "2026-02-22T23:00Z"
    with clock("2026-03-03T12:00Z"):
        assert table(content(client, address))[0]["start"] == "2026-02-23T23:00:00Z"


def test_two_clicks_on_next_month_reach_january(client):
    page = "/availability/?start=2026-11-01&end=2026-12-01"
    later = query_of(link(client, link(client, page, "Later"), "Later"))
    assert (later["start"], later["end"]) == ("2026-12-31T23:00Z", "2027-01-31T23:00Z")


def test_aligned_days_are_local_and_give_the_pages_energy(client):
    store(outage())
    days = {"start": "2026-03-02", "end": "2026-03-03", "resolution": "P1D"}
    (released,) = steps(client, **days)
    assert released["start"] == "2026-03-02T00:00:00Z" and "unavailable_mwh" not in released
    (day,) = steps(client, align="true", **days)
    assert (day["start"], day["partial"]) == ("2026-03-01T23:00:00Z", False)
    assert day["unavailable_mwh"] == 23 * 600
    address = download(client, "/availability/?start=2026-03-02&end=2026-03-03&resolution=P1D")
    assert [row["unavailable_mwh"] for row in table(content(client, address))] == ["13800"]


@pytest.mark.parametrize(
    ("resolution", "second_start", "count"),
    [
        ("PT60M", "2026-01-20T10:00:00Z", 6182),
        ("P1D", "2026-01-20T23:00:00Z", 259),
        ("P7D", "2026-01-25T23:00:00Z", 38),
        ("P1M", "2026-01-31T23:00:00Z", 10),
        ("P3M", "2026-03-31T22:00:00Z", 4),
    ],
)
def test_steps_fall_on_the_calendar_and_say_if_they_are_partial(
    client, resolution, second_start, count
):
    store(outage())
    period = {"start": "2026-01-20T10:20", "end": "2026-10-05T00:30", "align": "true"}
    answer = steps(client, resolution=resolution, **period)
    assert (answer[0]["start"], answer[1]["start"]) == ("2026-01-20T09:20:00Z", second_start)
    assert [step["partial"] for step in answer] == [True] + [False] * (count - 2) + [True]
    assert sum(step["unavailable_mwh"] for step in answer) == 24 * 600


def test_every_format_has_the_energy_and_names_partial_steps(client):
    store(outage())
    year = "start=2026-01-01&end=2026-07-01&resolution=P1Y"
    for route in ("availability/", "availability/table/"):
        (row,) = rows(client, f"{route}?{year}&format=csv")
        assert (row["start"], row["unavailable_mwh"]) == ("2025-12-31T23:00:00Z", "14400")
        address = f"{API}{route}?{year}&format=xlsx"
        assert sheet(content(client, address))[1][-1].value == 14400
        response = client.get(address)
        assert response["X-Partial-Steps"] == "last"
        assert "X-Partial-Steps" in response["Access-Control-Expose-Headers"]
    (row,) = rows(client, f"availability/?{year}&format=csv&layout=wide&figure=unavailable_mwh")
    assert row["total (MWh)"] == "14400"
    assert b"The last step is partial" in content(client, f"/availability/?{year}")


@pytest.mark.parametrize(
    "period", ["start=9999-12-30&end=9999-12-31T23:59:59Z", "start=1900-01-01&end=1900-01-03", ""]
)
def test_the_ends_of_time_and_no_data_are_no_error(client, period):
    for resolution in ("PT60M", "P7D", "P1Y"):
        query = f"{period}&resolution={resolution}&align=true&hours_before=9&format=csv"
        for route in ("availability/?group_by=fuel&layout=wide&", "availability/table/?"):
            assert content(client, API + route + query).startswith(b"start,end,")


@pytest.mark.parametrize("seed", range(4))
def test_hours_before_equals_one_request_for_each_step(client, seed):
    chance = random.Random(seed)
    change = at(("2026-03-29T01:00Z", "2026-10-25T01:00Z")[seed % 2])
    history(chance, change - timedelta(days=3, hours=1))
    resolution, reach = (("PT60M", 5), ("P1D", 60))[seed // 2]
    period = {"start": iso(change - reach * HOUR), "end": iso(change + reach * HOUR)}
    common = {"resolution": resolution, "align": "true"}
    for hours in (0, chance.randint(1, 60)):
        answer = steps(client, hours_before=hours, **period, **common)
        assert any(step["unavailable_mw"] for step in answer)
        for step in answer:
            as_of = iso(at(step["start"]) - hours * HOUR)
            single = steps(client, start=step["start"], end=step["end"], as_of=as_of, **common)
            assert single == [step]


def test_the_page_lays_hours_before_over_the_outlook(client):
    store(outage(created="2026-03-02T04:00:00Z"))
    page = f"/availability/?start={START}&end={END}&resolution=PT60M&hours_before=2"
    assert b"+3,600 MWh" in content(client, page)
    for anchor in links(client, page):
        if "hours_before" in anchor.get("href", ""):
            assert client.get(anchor.get("href")).status_code == 200


@pytest.mark.parametrize("more", ["group_by=fuel", "group_by=unit&installed=true"])
def test_a_wide_table_has_the_same_columns_in_any_period(client, more):
    load_table(
        ",parent",
        f"{PLANT},production,Rivière,B14,2000,BE,,",
        f"{UNIT},generation,Rivière 1,B14,1000,BE,,{PLANT}",
        f"{UNIT_2},generation,Rivière 2,B14,1000,BE,,{PLANT}",
        f"{code('98WIDLE')},production,Idle,B16,70,BE,,",
    )
    april = {"start": "2026-04-02T00:00Z", "end": "2026-04-03T00:00Z"}
    store(outage(), outage(mrid="gas", unit=UNIT_2, fuel="B04", **april))
    headers = set()
    for month in (3, 4, 5):
        period = f"start=2026-0{month}-02&end=2026-0{month}-03"
        (row,) = rows(client, f"availability/?{period}&{more}&layout=wide&format=csv")
        headers.add(tuple(row))
        *groups, total = map(int, list(row.values())[2:])
        assert sum(groups) == total and len(groups) >= 2
    assert len(headers) == 1


def test_a_periods_table_says_which_steps_are_in_it(client):
    store(outage(points={1: 400, 7: 500, 13: 900}))
    marked = rows(client, "outages/export/?start=2026-03-02T06:00Z&end=2026-03-02T12:00Z")
    assert list(marked[0])[-1] == "in_period"
    assert [row["in_period"] for row in marked] == ["false", "true", "false"]
    assert "in_period" not in rows(client, "outages/export/")[0]


@pytest.mark.parametrize(
    ("start", "query", "period"),
    [
        (START, "start=today", (START, "now")),
        ("2020-01-01T00:00Z", "", ("now-26304h", "now")),
        ("2020-01-01T00:00Z", "as_of=today", ("today-26304h", "today")),
        (START, "as_of=2026-03-02T06:00Z", (START, "2026-03-02T06:00Z")),
    ],
)
def test_the_download_of_a_record_moves_as_the_record_does(client, start, query, period):
    store(outage(start=start))
    with clock(NOON):
        address = download(client, f"/resources/{UNIT}/?{query}", f"resources/{UNIT}/record")
        assert (query_of(address)["start"], query_of(address)["end"]) == period
        assert table(content(client, address))
