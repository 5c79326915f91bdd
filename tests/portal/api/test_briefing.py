"""The briefing and the comparison: by hand, and against as-of requests on random histories."""

import io
import random
from collections import Counter
from decimal import Decimal
from zoneinfo import ZoneInfo

import openpyxl
import pytest
import time_machine
from django.db import connection
from django.test.utils import CaptureQueriesContext
from lxml import html

from documents.formats.localtime import DAY
from documents.formats.periods import HOUR, iso, ticks
from documents.models import Copy
from documents.queries import net_effects
from documents.queries.areas import Atlas
from documents.queries.availability import availability
from documents.queries.briefing import Briefing, periods_from
from documents.queries.selection import Selection
from tests.support.actions import at, get, store
from tests.support.downloads import table
from tests.support.people import Visitor
from tests.support.samples import BE, FR, UNIT_2, code, outage, upload
from tests.support.source_samples import as_json, remit

pytestmark = pytest.mark.django_db
BRUSSELS = ZoneInfo("Europe/Brussels")
NIGHT = "2026-03-02T03:00:00Z"
MORNING = {"as_of": "2026-03-02T06:00Z", "tz": "UTC"}
COMPARED = {
    "start": "2026-03-02T00:00Z",
    "end": "2026-03-03T00:00Z",
    "compare": "2026-03-01T06:00Z",
}
PLANTS = [code(f"98WP{number}") for number in range(3)]
UNITS = [code(f"98WU{number}") for number in range(6)]


def download(client, route, **query):
    response = client.get(f"/api/v1/availability/{route}/", {"format": "csv"} | query)
    assert response.status_code == 200
    return table(response.getvalue())


def changes(client, **query):
    rows = download(client, "changes", **COMPARED | query)
    return [(row["change"], Decimal(row["mwh"])) for row in rows]


def figures(client, period="today", **query):
    found = {}
    for row in get(client, "availability/briefing/", **MORNING | query)["results"]:
        if row["period"] == period:
            found[row["area"], row["fuel"]] = row
    return found


def test_a_second_notice_on_a_unit_that_is_out_has_no_effect(client):
    store(outage(points={1: 0}), outage(mrid="again", points={1: 0}, end="2026-03-02T23:00Z"))
    store(outage(mrid="second", points={1: 1}, created=NIGHT))
    trip = store(outage(mrid="trip", unit=UNIT_2, points={1: 700}, created=NIGHT))
    assert [mwh for _, mwh in changes(client)] == [7200, 0]
    assert "add up to the chart’s difference of +7,200 MWh" in Visitor().open(
        "/availability/?start=2026-03-02T00:00Z&end=2026-03-03T00:00Z&compare=2026-03-01"
    )
    row = figures(client)[BE, "B14"]
    assert (row["mean_mw"], row["change_mw"], row["change_mwh"]) == (1300, 300, 7200)
    assert [(notice["id"], notice["change_mw"]) for notice in row["notices"]] == [(trip, 300)]


def test_the_manuals_example_goes_by_the_order_of_publication(client):
    store(outage(), outage(revision=2, status="A09", created="2026-03-02T03:00:00Z"))
    store(outage(mrid="C", points={1: 200}, created="2026-03-02T02:00:00Z"))
    first = store(outage(mrid="B", points={1: 0}, created="2026-03-02T01:00:00Z"))
    rows = download(client, "changes", **COMPARED)
    assert (rows[0]["id"], [row["mwh"] for row in rows]) == (first, ["9600", "0", "0"])


def elexons(**fields):
    return as_json(remit(**{"biddingZone": BE, "publishTime": NIGHT} | fields))[1:-1]


def test_a_copy_that_takes_over_is_one_row(client):
    old, new = store(outage()), store(elexons())
    ((words, mwh),) = changes(client)
    assert mwh == 0 and "counts in place of" in words and "Elexon" in words
    store(elexons(revisionNumber=2, availableCapacity=500, publishTime="2026-03-02T04:00:00Z"))
    ((words, mwh),) = changes(client)
    assert mwh == -2400 and "500\N{NO-BREAK SPACE}MW out" in words
    (notice,) = figures(client)[BE, "B14"]["notices"]
    assert (notice["id"], notice["replaces"], notice["change_mwh"]) == (new, old, -2400)
    assert changes(client, source="platform") == []


def test_a_copy_that_takes_over_and_is_cancelled_says_so(client, owner):
    store(outage(mrid="platform"))
    with time_machine.travel(at("2026-03-01T08:00Z")):
        owner.publish(upload())
    with time_machine.travel(at("2026-03-01T09:00Z")):
        owner.publish(upload(revision=2, status="A09"))
    ((words, mwh),) = changes(client)
    assert mwh == -14400 and "counts in place of" in words and "it is cancelled" in words


@pytest.mark.parametrize(
    ("revised", "group", "words"),
    [
        ({"area": FR}, (FR, "B14"), "area changed"),
        ({"fuel": "B04"}, (BE, "B04"), "fuel changed from nuclear to gas"),
    ],
)
def test_a_unit_that_changes_group_is_a_fall_and_a_rise(client, revised, group, words):
    store(outage(), outage(revision=2, created=NIGHT, **revised))
    rows = figures(client)
    assert {key: row["change_mw"] for key, row in rows.items()} == {(BE, "B14"): -600, group: 600}
    assert rows[group]["notices"][0]["change"] == words
    assert changes(client) == [(words, 0)]


def test_available_power_is_compared_like_with_like(client):
    store(outage(), outage(revision=2, points={1: 100}, created=NIGHT))
    query = COMPARED | {"installed": "true", "known_at": "12:00", "tz": "UTC"}
    (row,) = download(client, "table", **query)
    assert (row["total_mw"], row["Earlier outlook, out"]) == ("900", "600")
    assert (row["Total, available"], row["Earlier outlook, available"]) == ("100", "400")
    page = html.fromstring(client.get("/availability/", query | {"view": "table"}).text)
    cells = page.xpath("//table[contains(@class, 'dense')]//td")
    assert [(cell.get("data-label"), cell.text_content().strip()) for cell in cells[3:]] == [
        ("Earlier outlook, out", "600"),
        ("Known at the gate, out", "600"),
        ("Nuclear, available", "100"),
        ("Total, available", "100"),
        ("Earlier outlook, available", "400"),
        ("Known at the gate, available", "400"),
        ("Installed", "1,000"),
    ]


@pytest.mark.parametrize(
    "path",
    [
        "/availability/",
        "/availability/briefing/",
        "/api/v1/availability/table/",
        "/api/v1/availability/changes/",
        "/api/v1/availability/briefing/",
    ],
)
def test_history_is_not_told_backwards(client, path):
    response = client.get(path, {"as_of": "2026-03-01", "compare": "2026-03-02"})
    assert response.status_code == 400 and "It is later than the time" in response.text


@pytest.mark.parametrize("query", [{"compare": "2999-01-01"}, {"rows": "notices"}, {"end": NIGHT}])
def test_a_parameter_that_cannot_apply_is_named(client, query):
    response = client.get("/api/v1/availability/briefing/", query)
    assert response.status_code == 400 and f"{next(iter(query))}: " in response.text


def test_least_mw_with_lay_it_over_is_refused_in_the_pages_words():
    page = Visitor().open("/availability/?min_mw_in_period=100&known_at=12:00")
    assert page.status == 400 and "Least unit MW does not go with “Lay it over”" in page
    assert "known_at" not in page.text and "min_mw" not in page.text


def test_least_mw_with_hours_before_is_refused_in_the_pages_words():
    page = Visitor().open("/availability/?min_mw_in_period=100&hours_before=1&resolution=PT60M")
    assert page.status == 400 and "Least unit MW does not go with “hours before”" in page
    assert "hours_before" not in page.text and "min_mw" not in page.text


def test_the_periods_follow_the_local_calendar():
    periods = periods_from(at("2026-03-28T23:30Z"), BRUSSELS)  # It is Sunday there.
    assert [(iso(span.start), iso(span.end)) for span in periods.values()] == [
        ("2026-03-28T23:00Z", "2026-03-29T22:00Z"),
        ("2026-03-29T22:00Z", "2026-03-30T22:00Z"),
        ("2026-03-29T22:00Z", "2026-04-05T22:00Z"),
        ("2026-03-31T22:00Z", "2026-04-30T22:00Z"),
    ]


def test_each_figure_opens_its_notices_and_downloads_as_it_is_shown(client, monkeypatch):
    store(outage(start="2026-03-02T06:00Z", end="2026-03-03T12:00Z", created=NIGHT))
    for unit in UNITS[:2]:
        store(outage(mrid=unit, unit=unit, area=FR, points={1: 950}, created=NIGHT))
    store(outage(mrid="unknown", unit=UNIT_2, nominal=None))
    page = Visitor().open("/availability/?as_of=2026-03-02T06:00Z&tz=UTC").follow("Briefing")
    assert "Tomorrow: All these zones" in page and "Net change +300 +7,200" in page
    assert "1 notice is not in the total" in page

    monkeypatch.setattr("portal.public.briefing.MOST_NOTICES", 1)
    links = html.fromstring(page.response.text).xpath("//table[@class='net-changes']//a/@href")
    today = Visitor().open(links[0].removesuffix("#opened"))
    assert "2 more, which the download lists +100 +2,400 Net change +550 +13,200" in today

    def offered(text):
        (address,) = html.fromstring(page.response.text).xpath(f"//a[.='{text}']/@href")
        return client.get(address)

    rows = table(offered("CSV of the figures").getvalue())
    assert list(rows[0].values())[:6] == [BE, "B14", "today", "450", "450", "10800"]
    rows = table(offered("CSV of their notices").getvalue())
    assert [row["change_mwh"] for row in rows] == ["10800", "7200", "1200", "1200"]
    response = offered("XLSX of the figures")
    book = openpyxl.load_workbook(io.BytesIO(response.getvalue()))
    assert response["X-Left-Out"] == "1" and "1 notice" in book["Warnings"]["A1"].value


@pytest.mark.parametrize("as_of", ["1900-01-02", "2026-03-02", "9999-12-31T23:00Z"])
def test_a_briefing_of_nothing_is_empty(client, as_of):
    assert get(client, "availability/briefing/", as_of=as_of)["results"] == []
    assert client.get("/availability/briefing/", {"as_of": as_of}).status_code == 200


def test_each_moment_is_read_once():
    store(outage(), outage(revision=2, points={1: 0}, created=NIGHT))
    now = at("2026-03-02T06:00Z")
    with CaptureQueriesContext(connection) as queries:
        Briefing(Selection(as_of=now), now - DAY, now, BRUSSELS, Atlas())
    assert len([query for query in queries if '"losses"' in query["sql"]]) == 2


def store_history(chance, now):
    """Notices overlap, tie, move, change zone and fuel, are withdrawn and are copied."""
    documents = []
    for mrid in range(16):
        number = chance.randrange(len(UNITS))
        about = {"mrid": mrid, "plant": PLANTS[number // 2], "unit": UNITS[number]}
        oddities = [{"type": "A77", "unit": None}, {"plant": None}, {"nominal": "999.0000001"}]
        about |= chance.choice([{}, {}, {"type": "A77", "unit": None}, *oddities])
        for revision in range(1, chance.randint(2, 5)):
            if revision == 1 or chance.random() < 0.7:  # Otherwise it repeats the last revision.
                start = now + chance.randrange(-60, 60) * HOUR
                hours = chance.choice([7, 40, 200, 1100])
                fields = about | {
                    "start": iso(start),
                    "end": iso(start + hours * HOUR),
                    "area": chance.choice([BE, BE, FR]),
                    "fuel": chance.choice(["B14", "B14", "B04"]),
                    "status": chance.choice([None] * 5 + ["A09"]),
                    "points": {1: chance.choice([0, 333, 800]), 5: chance.choice([0, 333, 901])},
                }
            created = now + (revision * 20 - 90 + chance.randrange(20)) * HOUR
            documents.append(outage(**fields, revision=revision, created=f"{created:%FT%TZ}"))
            if mrid % 3 == 0 and chance.random() < 0.8:
                created += chance.choice([-9, 0, 9]) * HOUR
                copy = fields | {"sender": "COPIER", "created": f"{created:%FT%TZ}"}
                documents.append(outage(**copy, revision=revision))
    store(*documents)


def totals_as_of(instant, span, filters):
    """The mean MW and the MWh of each zone and fuel, as `availability/` has them."""
    means, energies = Counter(), Counter()
    sums = availability(Selection(as_of=instant, **filters), span, "area,fuel", Atlas())
    for group in sums.groups:
        means[group.key] = group.levels.means([ticks(span.start), ticks(span.end)])[0].mw
        energies[group.key] = group.levels.energy()
    return means, energies


FILTERS = [
    {},
    {"areas": frozenset({BE})},
    {"fuels": frozenset({"B14"}), "resources": frozenset(PLANTS[:2])},
    {"min_mw_in_period": Decimal(700)},
    {"counts": False},
]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("morning", ["2026-03-28T06:00Z", "2026-10-25T06:00Z"])
def test_the_briefing_is_two_as_of_requests_and_its_notices_add_up(seed, morning, monkeypatch):
    now = at(morning)
    store_history(random.Random(f"{seed}{morning}"), now)
    monkeypatch.setattr(net_effects, "LOSSES_AT_ONCE", 60)
    assert Copy.objects.exists()
    for filters, hours in zip(FILTERS, (40, 24, 60, 50, 45), strict=True):
        since = now - hours * HOUR
        selection = Selection(as_of=now, **filters)
        briefing = Briefing(selection, since, now, BRUSSELS, Atlas())
        assert filters or briefing.added_up().has_changed()
        for period, span in briefing.periods.items():
            mw, mwh = totals_as_of(now, span, filters)
            mw_then, mwh_then = totals_as_of(since, span, filters)
            unseen = set(+mwh) | set(+mwh_then)
            for row in briefing.rows:
                key, figure = f"{row.area.code},{row.fuel.code}", row.figures[period]
                unseen.discard(key)
                assert (figure.mean_mw(), figure.change_mw()) == (mw[key], mw[key] - mw_then[key])
                assert abs(figure.change_mwh() - (mwh[key] - mwh_then[key])) <= Decimal("1e-6")
                for places in (0, 6):
                    shares = figure.shares(places)
                    assert sum(share.mw for share in shares) == figure.change_mw(places)
                    assert sum(share.mwh for share in shares) == figure.change_mwh(places)
            assert unseen == set()

        listed = net_effects.ChangesSince(selection, span, since)
        assert sum(change.mwh for change in listed) == listed.net_mwh()
        assert abs(listed.net_mwh() - (mwh.total() - mwh_then.total())) <= Decimal("1e-6")
