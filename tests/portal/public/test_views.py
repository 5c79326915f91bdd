"""The calendar's views, the timeline, availability, and the pages of places."""

import re
from itertools import combinations

import pytest
import time_machine
from lxml import html

from documents.models import Identity
from documents.models.statistics import refresh_statistics
from portal.kinds.changes import describe
from tests.support import walking
from tests.support.actions import at, load_table, read, store
from tests.support.allocation_samples import capacity
from tests.support.other_samples import information, network
from tests.support.samples import BE, FR, LINE, PLANT, UNIT, UNIT_2, outage, period, reason, upload

pytestmark = pytest.mark.django_db
LATER = "2026-02-10T00:00:00Z"


def text(client, path, **query):
    response = client.get(path, query)
    assert response.status_code == 200
    return " ".join(html.fromstring(response.text).text_content().split())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"end": "2026-03-06T00:00Z"}, ["end moved 3 days later"]),
        (
            {"start": "2026-03-01T22:30Z", "resolution": "PT30M"},
            ["start moved 1 hour 30 minutes earlier"],
        ),
        ({"status": "A09"}, ["cancelled"]),
        ({"points": {1: 0}}, ["available power lowered from 400 MW to 0 MW"]),
        (
            {"points": {1: 400, 24: 500}},
            [
                "available power raised from 400 MW to 500 MW, "
                "2 Mar 2026 23:00 UTC to 3 Mar 2026 00:00 UTC"
            ],
        ),
        ({"business": "A54"}, ["now forced", "reason changed"]),
        (
            {"nominal": 900, "reasons": [reason("B19", "Why")]},
            ["nominal power from 1,000 MW to 900 MW", "reason changed"],
        ),
        ({"unit": UNIT_2, "unit_name": "Second"}, ["now about Second"]),
        ({"series": [{}, {"id": 2}]}, ["1 series added"]),
        ({}, ["no change in what it says"]),
    ],
)
def test_a_revision_is_told_in_words(change, words):
    told = describe(read(outage()), read(outage(**change)))
    assert [sentence.replace("\xa0", " ") for sentence in told] == words


@time_machine.travel(at("2026-03-02T12:00Z"))
def test_the_calendar_says_what_is_out_and_what_changed(client):
    store(outage(), outage(revision=2, end="2026-03-04T00:00Z", created=LATER))
    store(
        outage(mrid="trip", business="A54", points={1: 0}),
        outage(mrid="off", status="A09", unit=UNIT_2),
    )
    shown = text(client, "/")
    assert "Out now 1,000 MW Planned 600 MW Forced 400 MW" in shown
    assert "end moved 1 day later" in shown
    assert "Out then 0 MW" in text(client, "/", as_of="2026-02-05")
    weeks = client.get("/", {"month": "2026-03"}).context["weeks"]
    days = {str(d.date): d for week in weeks for d in week.days}
    assert [(days[f"2026-03-0{n}"].peak.mw, days[f"2026-03-0{n}"].shade) for n in (1, 2, 4)] == [
        (0, 0),
        (1000, 5),
        (600, 3),
    ]


@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", 23), ("2026-10-25", 25)])
def test_a_day_view_is_as_long_as_its_day(client, day, hours):
    span = client.get("/", {"day": day}).context["span"]
    assert (span.end - span.start).total_seconds() == hours * 3600


def test_five_thousand_outages_make_a_small_page(client):
    store(
        *(
            outage(
                mrid=f"n{n}",
                unit=f"U{n}",
                start=f"2026-03-{n % 28 + 1:02}T00:00Z",
                end="2026-03-30T00:00Z",
            )
            for n in range(5000)
        )
    )
    refresh_statistics()  # As the import command does.
    for query in ({"month": "2026-03"}, {"week": "2026-03-25"}, {"day": "2026-03-29"}):
        response = client.get("/", query)
        assert response.context["total"] == 5000
        assert len(response.content) < 150_000


def test_the_timeline_has_a_row_for_each_unit_and_border(client):
    store(outage(points={1: 0, 13: 900}), outage(mrid="2"), outage("A77", mrid="3", nominal=500))
    store(outage("A78", mrid="4"), outage("A78", mrid="5", in_area=BE, out_area=FR))
    lines = client.get("/timeline/", {"start": "2026-03-01"}).context["lines"]
    assert [(line.label, len(line.bars)) for line in lines] == [
        ("Rivière 1", 2),
        ("Rivière", 1),
        ("BE ↔ FR", 2),
    ]
    assert sorted([piece.depth for piece in bar.pieces] for bar in lines[0].bars) == [[2], [4, 1]]


def test_an_earlier_outlook_lists_the_notices_that_explain_the_difference(client):
    store(
        outage(), outage(revision=2, status="A09", created=LATER), outage(mrid="same", unit=UNIT_2)
    )
    store(outage(mrid="same", unit=UNIT_2, revision=2, reasons=[reason("B20")], created=LATER))
    store(outage("A77", mrid="new", points={1: 1900}, created=LATER))
    changes = client.get(
        "/availability/", {"start": "2026-03-01", "compare": "2026-02-05"}
    ).context["changes"]
    assert [(c.after.notice.mrid, c.mwh) for c in changes] == [("notice-1", -14400), ("new", 0)]


def test_an_outage_page_shows_the_other_direction_and_its_neighbours(client):
    id = store(outage("A78", mrid="back", in_area=BE, out_area=FR, points={1: 77}), outage("A78"))
    shown = text(client, f"/outages/{id}/")
    for words in (
        "North line, BE → FR",
        "North line, FR → BE",
        "77 MW",
        "Other notices on the same asset",
    ):
        assert words in shown


def test_timeliness_counts_public_forced_uploads(owner, client):
    for n, time in enumerate(("00:10", "01:00", "03:00")):
        with time_machine.travel(at(f"2026-03-02T{time}Z"), tick=False):
            owner.publish(
                upload(mrid=f"f{n}", business="A54"),
                upload("A76", mrid=f"c{n}", business="A54"),
                upload(mrid=f"p{n}"),
            )
    assert "Owner Power" in (shown := text(client, "/timeliness/"))
    assert "66%32hours" in shown.replace(" ", "")  # The cells 66%, 3 and 2 hours.


def test_a_unit_page_has_its_capacity_over_time(owner, client):
    shown = text(client, f"/resources/{UNIT}/")
    assert re.search("1,000 MW at first ?1,050 MW from 1 Jan 2027", shown)
    assert "Rivière 2" in text(client, f"/resources/{PLANT}/")


@pytest.mark.parametrize(
    "query",
    [
        {"as_of": "2026-03-05T00:00Z", "tz": "Europe/Lisbon"},
        {"as_of": "9999-12-31T23:59Z", "tz": "Pacific/Kiritimati"},
        {"as_of": "1900-01-01T00:00Z"},
        {"start": "1900-01-01T00:00Z", "end": "9999-12-31T23:59Z"},
        {"start": "9999-12-31T23:00Z"},
        {"end": "1900-01-01T00:01Z"},
        {"start": "2026-03-02T00:00:00Z", "end": "2026-03-02T00:00:01Z"},
    ],
)
def test_every_page_and_route_takes_any_time(client, query):
    Identity.objects.create(about="Us", legal="Ours", privacy="Yours")
    forever = outage(mrid="long", start="1900-01-01T00:00Z", end="9999-12-31T23:59Z")
    ids = [store(document) for document in (forever, information(end=None), network(), capacity())]
    store(outage("A78"), upload("A76", mrid="load", assets=[]))
    load_table("", f"{PLANT},production,Rivière,B14,2000,BE,")
    for pattern, view in walking.routes():
        fields = walking.parameters(view)
        private = getattr(view, "authentication_classes", None)
        public = fields and not private and not pattern.startswith("/api/v1/changes/")
        assert not public or "as_of" in fields, pattern
        known = {k: v for k, v in query.items() if k in fields or not pattern.startswith("/api")}
        if pattern.endswith("/drift/"):  # It takes one day.
            known |= {"start": "2026-03-02", "end": "2026-03-03"}
        statuses = set()
        for address in (
            walking.addresses(pattern, [*ids, PLANT, LINE, "BE", "FR"]) if public else ()
        ):
            response = client.get(address, known)
            statuses.add(response.status_code)
            banner = "You see what had been published by then" in walking.body(response)
            is_page = not address.startswith(("/api", "/live"))
            assert banner == (is_page and "as_of" in query)
        # Each key fits some route, and is unknown to the others. No notice was known in 1900.
        too_early = "<slug:id>" in pattern and query.get("as_of", "2") < "2"
        assert not public or statuses - {404} == (set() if too_early else {200}), pattern


def test_turning_forced_is_a_change_of_outlook(client):
    store(outage(), outage(revision=2, business="A54", created=LATER))
    assert "Now forced" in text(client, "/availability/", start="2026-03-01", compare="2026-02-05")


def test_the_grid_marks_information_beyond_its_month(client):
    store(information(start="2026-04-02T00:00:00Z", end="2026-04-03T00:00:00Z"))
    page = client.get("/?month=2026-03").context
    marked = [str(day.date) for week in page["weeks"] for day in week.days if day.information]
    assert (marked, page["information"]) == (["2026-04-02"], [])


def test_a_month_counts_each_of_its_own_outages_once(client):
    days = ["03-01", "03-30", "04-01", "04-10", "04-30", "05-01", "05-02", "06-01"]
    periods = list(combinations((f"2026-{day}T00:00Z" for day in days), 2))
    store(*(outage(mrid=f"n{n}", start=start, end=end) for n, (start, end) in enumerate(periods)))
    inside = [p for p in periods if p[0] < "2026-05-01" and p[1] > "2026-04-01T00:00Z"]
    assert client.get("/", {"month": "2026-04", "tz": "UTC"}).context["total"] == len(inside) == 22


@pytest.mark.parametrize(("nominal", "mean"), [(450, "49.5"), (3000, "2,600")])
def test_many_steps_are_drawn_as_means(client, nominal, mean):
    period = {"start": "2026-03-01T00:00Z", "end": "2026-03-26T00:00Z"}
    points = {n: 400 + n % 2 for n in range(1, 601)}
    store(outage(nominal=nominal, points=points, **period))
    page = html.fromstring(client.get("/availability/", period).text)
    titles = page.xpath("//rect[@class='hover']/title/text()")
    assert titles[0].startswith("1 Mar 2026 01:00 CET to 1 Mar 2026 03:00 CET\n")
    assert {title.splitlines()[1] for title in titles} == {f"Nuclear: {mean}\N{NO-BREAK SPACE}MW"}


@pytest.mark.parametrize("path", ["/", "/timeline/", "/availability/"])
def test_a_subscription_outlasts_the_window_on_show(client, path):
    store(outage())
    query = {"area": "BE", "start": "2026-03-01T00:00Z", "end": "2026-03-08T00:00Z"}
    page = html.fromstring(client.get(path, query).text)
    store(outage(mrid="summer", start="2026-07-01T00:00Z", end="2026-07-02T00:00Z"))
    (feed,) = page.xpath("//a[. = 'Atom feed']/@href")
    (listed,) = page.xpath("//a[. = 'API link']/@href")
    assert client.get(feed).text.count("<entry>") == 2
    assert len(client.get(listed).json()["results"]) == 1


def test_a_list_does_not_set_one_units_loss_against_anothers_capacity(client):
    small = {"nominal": 100, "points": {1: 50}}
    store(outage(series=[small, {"id": 2, "unit": UNIT_2}]))
    assert "650 MW out in all 2 Mar" in text(client, "/outages/")
    store(outage(revision=2, series=[{}, {"id": 2, "unit": UNIT_2}]))
    assert "1,200 MW out in all 2 Mar" in text(client, "/outages/")


def test_the_timeline_gives_each_unit_of_a_notice_its_own_time(client):
    def only(day):
        return {"periods": [period({1: 400}, f"{day}T00:00Z", f"{day}T12:00Z")]}

    second = {"id": 2, "unit": UNIT_2, "unit_name": "Second"}
    both = outage(end="2026-05-02T12:00Z", series=[only("2026-03-02"), second | only("2026-05-02")])
    both = both.replace(b"date>2026-05-02", b"date>2026-03-02", 1)  # The first series' end.
    store(b"date>2026-05-02".join(both.rsplit(b"date>2026-03-02", 1)))  # The second one's start.

    def bars(start):
        lines = client.get("/timeline/", {"start": start, "tz": "UTC"}).context["lines"]
        return [(line.label, bar.text.splitlines()[-1]) for line in lines for bar in line.bars]

    assert bars("2026-03-01") == [("Rivière 1", "2 Mar 2026 00:00 UTC to 2 Mar 2026 12:00 UTC")]
    assert bars("2026-05-01") == [("Second", "2 May 2026 00:00 UTC to 2 May 2026 12:00 UTC")]


@pytest.mark.parametrize("path", ["/timeline/", "/areas/BE/", f"/resources/{UNIT}/"])
def test_a_page_as_of_a_time_says_what_it_cannot_date(client, path):
    store(outage(created="2026-06-01T00:00:00Z"))
    assert "1 matching notice is left out" in text(client, path, as_of="2026-03-02T12:00Z")


def test_a_small_peak_is_not_rounded_to_no_gigawatts(client):
    store(outage(points={1: 970}))
    page = html.fromstring(client.get("/", {"month": "2026-03"}).text)
    assert page.xpath("normalize-space(//span[@class='peak'])") == "Peak 30 MW"
