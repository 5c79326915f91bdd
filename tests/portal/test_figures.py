"""What a notice has out, and when, on pages, in feeds and in the change feed."""

import random
import re
from datetime import timedelta

import pytest
import time_machine
from django.utils import timezone

from documents.formats.impact import Scope, deepest, impact_at
from documents.formats.periods import HOUR, Span, iso
from documents.models import Revision
from documents.queries.published import by_ids, summaries
from ingest.checking import check
from ingest.derived.verification import Verification
from portal.kinds.changes import describe
from tests.support.actions import at, get, mrids, out, read, store
from tests.support.downloads import content, entries, events
from tests.support.people import Visitor
from tests.support.samples import BE, FR, START, UNIT, UNIT_2, outage, point, upload

pytestmark = pytest.mark.django_db
NOW = "2026-03-02T09:20Z"


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(at(NOW), tick=False) as traveller:
        yield traveller


def march(first, last, available, **more):
    """A series from one day of March to another, on a unit of 1,000 MW."""
    days = {"start": f"2026-03-{first:02}T00:00Z", "end": f"2026-03-{last:02}T00:00Z"}
    return {"points": {1: available}} | days | more


def of_series(*series, type="A80", **given):
    numbered = [one | {"id": number} for number, one in enumerate(series, 1)]
    interval = min(one["start"] for one in series), max(one["end"] for one in series)
    return outage(type, series=numbered, interval=interval, **given)


def plain(text):
    return " ".join(text.split())


def test_a_unit_counts_by_its_deepest_series_and_units_add_up_as_in_the_totals(client):
    second = {"unit": UNIT_2, "unit_name": "Rivière 2"}
    document = of_series(
        march(2, 5, 900), march(3, 4, 700), march(3, 4, 950, **second), march(6, 7, 950, **second)
    )
    days = [impact_at(read(document), at(START) + timedelta(n)) for n in range(5)]
    assert [impact and impact.mw for impact in days] == [100, 350, 100, None, 50]
    id = store(document)
    assert out(client, end="2026-03-07T00:00Z") == [100, 350, 100, 0, 50]
    assert re.search(
        "Then ?350 MW out in all", Visitor().open(f"/outages/{id}/?as_of=2026-03-03T12:00Z").text
    )


LONG = {n: 400 + n % 2 for n in range(1, 4001)} | {1000: 0}
STATES = {
    "100 MW out since 2 March 01:00 CET until 3 March 01:00 CET, "
    "then 300 MW out until 5 March 01:00 CET": of_series(march(2, 3, 900), march(3, 5, 700)),
    "100 MW out until 5 March 01:00 CET": of_series(march(2, 3, 900), march(3, 5, 900)),
    "100 MW out since 2 March 01:00 CET until 3 March 01:00 CET, "
    "then 300 MW out from 8 March 01:00 CET until 9 March 01:00 CET": of_series(
        march(2, 3, 900), march(8, 9, 700)
    ),
    "300 MW out from 8 March 01:00 CET until 9 March 01:00 CET": of_series(
        march(1, 2, 0), march(8, 9, 700)
    ),
    "0 MW out since 2 March 05:00 CET until 3 March 01:00 CET": outage(points={1: 0, 5: 1000}),
    "100 MW out since 2 March 01:00 CET until 2 March 20:00 CET, then 1,000 MW out at its "
    "deepest, in steps until 3 March 01:00 CET": outage(points={1: 900, 20: 0, 22: 500}),
    "ended 2 March 01:00 CET, was 800 MW out at its deepest": outage(
        start="2026-03-01T00:00Z", end=START, points={1: 200, 5: 900}
    ),
    "at least 100 MW out until 3 March 01:00 CET": of_series(
        march(2, 3, 900), march(2, 3, 5, unit=UNIT_2, nominal=None)
    ),
    "as little as 200 MW left for FR → BE until 3 March 01:00 CET": of_series(
        march(2, 3, 900), march(2, 3, 200, in_area=BE, out_area=FR), type="A78"
    ),
    "400 MW feed-in until 3 March 01:00 CET": outage("A79"),
    "up to 300 MW less trade until 3 March 01:00 CET": outage(
        "A78c", points=[point(1, zones=[(BE, 300, 200)])]
    ),
    "599 MW out since 2 March 10:20 CET until 2 March 10:21 CET, then 1,000 MW out at its "
    "deepest, in steps until 5 March 01:00 CET": outage(
        end="2026-03-05T00:00Z", resolution="PT1M", points=LONG
    ),
}


@pytest.mark.parametrize("state", STATES, ids=range(len(STATES)))
def test_a_summary_claims_a_figure_only_for_as_long_as_it_holds(client, state):
    store(STATES[state].replace(b"2026-02-01T10:00:00Z", b"2026-03-02T09:20:00Z"))
    (result,) = get(client, "changes/", brief="true")["results"]
    assert result["summary"].partition(": ")[2] == f"{state}. {result['change']}"


def test_a_summary_does_not_depend_on_the_clock_and_history_names_its_year(client, clock):
    store(outage())
    (before,) = get(client, "changes/")["results"]
    clock.shift(timedelta(days=365))
    store(outage(mrid="loaded later"))
    again, later = get(client, "changes/")["results"]
    assert again["summary"] == before["summary"] and "2026" not in before["summary"]
    assert "until 3 March 2026 01:00 CET" in later["summary"]


def test_a_summary_says_where_totals_take_another_size(client, owner):
    store(outage(nominal=10_000))
    summary = get(client, "changes/")["results"][0]["summary"]
    assert "9,600 MW out from" in summary and "totals count 600 MW out" in summary
    assert out(client) == [600]


def test_an_outage_that_is_still_to_come_says_from_when_and_what_is_its_deepest(client):
    store(of_series(march(9, 10, 900), march(10, 12, 100), business="A54"))
    assert "BE, to come: 100 MW out from 9 March 01:00 CET" in Visitor().open("/")
    (entry,) = entries(content(client, "/api/v1/outages/feed.atom"))
    (event,) = events(content(client, "/api/v1/outages/calendar.ics"))
    assert "900 MW out at its deepest, from 9 Mar 2026 01:00 CET until" in plain(entry.title)
    assert plain(event.summary.value) == "Rivière 1 (BE, 900 MW out at its deepest, forced)"


def test_a_notice_that_leaves_a_feeds_filter_gets_a_last_entry_and_stays_true(client):
    store(outage(mrid="small", points={1: 990}))
    seen = []
    for number, mw in enumerate((300, 50, 40, 200), 1):
        store(outage(revision=number, points={1: 1000 - mw}))
        (entry,) = entries(content(client, "/api/v1/outages/feed.atom?min_mw=100"))
        (event,) = events(content(client, "/api/v1/outages/calendar.ics?min_mw=100"))
        assert f"BE, {mw} MW out" in plain(entry.title)
        assert f"BE, {mw} MW out" in plain(event.summary.value)
        seen.append(int(entry.id.rpartition(":")[2]))
    assert seen == [1, 2, 2, 4]
    assert [one["revision"] for one in get(client, "changes/", min_mw=100)["results"]] == [1, 2, 4]


def test_an_outage_is_not_out_between_its_series(client, owner, clock):
    parts = [march(5, 7, 400, id=1), march(20, 22, 400, id=2)]
    id = owner.publish(upload(series=parts, interval=(parts[0]["start"], parts[1]["end"])))
    clock.move_to(at("2026-03-10T12:00Z"))
    tenth = {"start": "2026-03-10T00:00Z", "end": "2026-03-11T00:00Z"}
    assert mrids(client, **tenth) == []
    assert mrids(client, start="2026-03-10", end="2026-03-21") == ["notice-1"]

    day = Visitor().open("/?day=2026-03-10")
    assert day.text.count("0 outages") == 2 and "not stated" not in day
    assert "The nearest are in March 2026" in day
    assert id not in client.get("/timeline/", tenth).text
    assert re.search(
        "Now ?Not out ?until 20 Mar 2026 01:00 CET, then 600",
        Visitor().open(f"/outages/{id}/").text,
    )

    month = client.get("/?month=2026-03&tz=UTC").context
    days = [day for week in month["weeks"] for day in week.days]
    bars = [bar for week in month["weeks"] for bar in week.bars]
    assert [day.date.day for day in days if day.total] == [5, 6, 20, 21]
    assert [(iso(bar.span.start), iso(bar.span.end)) for bar in bars] == [
        (part["start"], part["end"]) for part in parts
    ]
    assert month["total"] == 1 and client.get("/?week=2026-03-10").context["total"] == 0
    (event,) = events(content(client, "/api/v1/outages/calendar.ics"))
    assert "Not out from 2026-03-07T00:00Z to 2026-03-20T00:00Z" in event.description.value
    assert list(Verification().faults()) == []


@pytest.mark.parametrize("first", [False, True])
def test_a_period_of_its_own_is_not_called_a_moved_end(first):
    day = "2026-01-10" if first else "2026-09-06"
    apart = {"start": f"{day}T08:00Z", "end": f"{day}T09:00Z", "points": {1: 0}}
    series = [apart, {"id": 2}] if first else [{}, apart | {"id": 2}]
    whole = ("2026-01-01T00:00Z", "2026-12-01T00:00Z")
    one = check("a.xml", outage()).notice
    two = check("a.xml", outage(series=series, interval=whole)).notice
    with timezone.override("UTC"):
        (gained,), (lost,) = describe(one, two), describe(two, one)
    times = "10 Jan 2026" if first else "6 Sep 2026"
    assert " ".join(gained.split()) == (
        f"adds {times} 08:00 UTC to {times} 09:00 UTC with 1,000 MW out"
    )
    assert lost == gained.replace("adds", "drops")


SECOND = {"unit": UNIT_2, "unit_name": "Rivière 2"}
TO_BE = {"in_area": BE, "out_area": FR}


def created(document, instant):
    return document.replace(b"2026-02-01T10:00:00Z", instant.encode())


@pytest.mark.parametrize("state", STATES, ids=range(len(STATES)))
def test_the_latest_forced_outages_say_all_that_is_ahead(state):
    store(STATES[state].replace(b">A53<", b">A54<"))
    (entry,) = Visitor().open("/").root.xpath("//ul[@class='news']/li/p")
    expected = "ended 9 hours ago" if state.startswith("ended") else state
    assert plain(entry.text_content()).endswith(expected)


def test_a_notices_page_says_what_follows_a_break_and_that_it_has_ended(clock):
    address = f"/outages/{store(of_series(march(2, 3, 900), march(8, 9, 700)))}/"
    assert "3 Mar 2026 01:00 CET, then 300 MW out from 8 Mar" in Visitor().open(address)
    clock.move_to(at("2026-03-09T00:00Z"))
    assert re.search("Now ?Ended ?on 9 Mar 2026 01:00 CET", Visitor().open(address).text)


def test_two_units_are_added_up_wherever_a_figure_is_given(client, clock):
    id = store(of_series(march(2, 5, 500), march(2, 3, 600, **SECOND)))
    assert re.search("At its deepest ?900 MW out in all", Visitor().open(f"/outages/{id}/").text)
    listed = Visitor().open("/outages/")
    assert "900 MW out in all" in listed and "of 1,000 MW" not in listed
    (entry,) = entries(content(client, "/api/v1/outages/feed.atom"))
    assert "900 MW out in all at its deepest" in plain(entry.title)
    assert mrids(client, min_mw=500) == ["notice-1"] and mrids(client, min_mw=501) == []

    clock.move_to(at("2026-03-04T00:00Z"))
    (cell,) = Visitor().open("/outages/?start=now&end=now").root.xpath("//td[@data-label='Now']")
    assert plain(cell.text_content()) == "500 MW out"


def test_the_deepest_figure_is_the_greatest_of_any_instant():
    dice = random.Random(1)
    for _ in range(40):
        series = []
        for _ in range(dice.randint(2, 4)):
            first = dice.randint(2, 4)
            points = {hour: dice.randrange(1000) for hour in (1, 7, 13)}
            unit = dice.choice(({}, SECOND))
            series.append(march(first, first + dice.randint(1, 2), 0, points=points, **unit))
        notice = read(of_series(*series))
        hours = [at(START) + n * HOUR for n in range(dice.randrange(40), dice.randrange(41, 99))]
        impacts = filter(None, (impact_at(notice, hour) for hour in hours))
        greatest = max(impacts, key=lambda impact: impact.mw, default=None)
        assert deepest(notice, Span(hours[0], hours[-1] + HOUR)) == greatest


def test_a_sum_of_summaries_is_marked_as_a_ceiling():
    in_turns = [{n: 500 + 100 * ((n + shift) % 2) for n in range(1, 500)} for shift in (0, 1)]
    first = march(2, 3, 0, points=in_turns[0], resolution="PT1M")
    store(of_series(first, first | SECOND | {"points": in_turns[1]}))
    ids = list(Revision.objects.values_list("id", flat=True))
    assert deepest(by_ids(ids)[0].notice)[1:3] == (900, Scope.SUM)
    assert "up to 1,000 MW out in all" in Visitor().open("/outages/")
    assert deepest(summaries(ids)[0].notice).scope == Scope.CEILING


def test_a_feed_says_what_a_revision_changed_and_how_the_notice_then_stood(client, clock):
    store(created(outage(points={1: 0, 5: 400}), "2026-03-02T00:10:00Z"))
    store(created(outage(revision=2, points={1: 0, 5: 950}), "2026-03-02T09:00:00Z"))
    addresses = ("/api/v1/outages/feed.atom", "/api/v1/outages/calendar.ics")
    atom, calendar = (content(client, address) for address in addresses)
    (entry,), (event,) = entries(atom), events(calendar)
    standing = "50 MW out since 2 Mar 2026 05:00 CET until 3 Mar 2026 01:00 CET"
    assert plain(entry.title) == plain(event.summary.value)
    assert plain(entry.title) == f"Rivière 1 (BE, {standing}, planned)"
    for text in (entry.summary, event.description.value):
        assert plain(text).startswith("Available power raised from 400 MW to 950 MW, 2 Mar")
        assert f"As of 2 Mar 2026 10:00 CET: {standing}." in plain(text)

    clock.shift(timedelta(days=400))
    assert [content(client, address) for address in addresses] == [atom, calendar]


@pytest.mark.parametrize(
    ("document", "labels"),
    [
        (of_series(march(2, 3, 0), march(3, 12, 950)), ["up to 1,000 MW out", "50 MW out"]),
        (of_series(march(2, 4, 400), march(6, 7, 400)), ["600 MW out", "600 MW out"]),
        (of_series(march(2, 4, 500), march(2, 4, 600, **SECOND)), ["900 MW out"]),
        (of_series(march(2, 3, 200), march(3, 4, 900), type="A78"), ["down to 200 MW left"]),
    ],
    ids=["steps", "break", "units", "border"],
)
def test_a_calendar_bar_marks_a_figure_that_is_not_steady(document, labels):
    store(document)
    bars = Visitor().open("/?month=2026-03").root.xpath("//a[contains(@class, 'bar')]/b")
    assert [plain(bar.text) for bar in bars] == labels


RAISED = "available power raised from 0 MW to 300 MW"


@pytest.mark.parametrize(
    ("type", "other", "said"),
    [
        ("A80", march(2, 3, 0, **SECOND), f"for Rivière 2, {RAISED}"),
        ("A78", march(2, 3, 0, **TO_BE), f"for FR → BE, {RAISED}"),
        ("A80", march(8, 9, 0), f"{RAISED}, 8 Mar 2026 00:00 UTC to 9 Mar 2026 00:00 UTC"),
    ],
    ids=["unit", "direction", "period"],
)
def test_a_change_to_one_of_several_series_says_which(type, other, said):
    before = read(of_series(march(2, 3, 0), other, type=type))
    after = read(of_series(march(2, 3, 0), other | {"points": {1: 300}}, type=type))
    with timezone.override("UTC"):
        assert list(map(plain, describe(before, after))) == [said]


def test_a_units_record_counts_one_hour_in_the_singular(owner):
    store(outage(end="2026-03-02T01:00Z"))
    page = Visitor().open(f"/resources/{UNIT}/")
    assert "1 hour " in page and "1 hours" not in page
