"""The mirror, against a stub that fails in the ways that a platform does."""

from datetime import timedelta

import pytest
from django.core.management import call_command
from django.utils import timezone

from documents.formats.areas import AREAS
from documents.models import Position, Upstream
from ingest import periodic, tasks
from ingest.mirror.follower import PERIOD
from ingest.mirror.notices import UPDATE
from ingest.mirror.queries import TYPES, may_be_refused, queries
from tests.support.actions import at, get
from tests.support.files import numbered
from tests.support.mirrored import stored
from tests.support.other_samples import network
from tests.support.people import Visitor
from tests.support.samples import outage, upload
from tests.support.upstreams import TOKEN, Platform, refusal, said, when, zipped

pytestmark = pytest.mark.django_db
# A ZIP file whose member names compression method 99 in place of 8.
UNKNOWN_METHOD = numbered([outage()]).replace(b"\x14\0\0\0\x08\0", b"\x14\0\0\0\x63\0")


@pytest.fixture
def stub(waits, clock):
    with Platform().running() as stub:
        stub.waits, stub.clock = waits, clock
        add(stub, "A80")
        yield stub


def add(stub, type):
    range_ = ("--from=2026-01-01", "--until=2026-05-01")
    call_command(
        "mirror", f"--add={stub.url}", f"--token={TOKEN}", "--area=BE", f"--type={type}", *range_
    )


def pass_with(stub, *documents):
    """Runs a pass in which they are the download for March, and waits until the next is due."""
    answer = zipped(documents) if len(documents) > 1 else (200, {}, documents[0])
    stub.fault = lambda query: (
        answer if query["periodStart"] == "202603010000" else said(200, "No matching data found")
    )
    tasks.mirror_upstreams()
    stub.clock.shift(timedelta(hours=2))


def test_it_fills_in_whole_lineages_and_then_follows(stub):
    stub.publish(
        outage(),
        outage(revision=2),
        outage(mrid="oops"),
        outage(mrid="oops", revision=3, status="A13"),
    )
    call_command("mirror")
    assert stored() == [("notice-1", 1), ("notice-1", 2), ("oops", 1), ("oops", 3)]
    stub.publish(*(outage(revision=n, created=f"2026-02-0{n + 3}T00:00:00Z") for n in (3, 4)))
    stub.clock.shift(timedelta(days=400))
    assert min(stub.waits[1:]) >= 0.199  # 300 requests a minute.
    stub.asked.clear()
    tasks.mirror_upstreams()
    assert len(stored()) == 6


def test_a_document_that_leaves_a_page_meanwhile_hides_no_other(stub):
    stub.publish(*(outage(mrid=f"n{n}") for n in range(450)))
    stub.clock.shift(timedelta(days=30))  # They are then no recent updates.

    def drop_one_before_the_second_page(query):
        if query["offset"] == "180":
            stub.documents.pop(outage(mrid="n0"), None)

    stub.fault = drop_one_before_the_second_page
    call_command("mirror")
    assert len(stored()) == 450


@pytest.mark.parametrize(
    "text",
    [
        "The number of instances (9000) exceeds the allowed maximum (200)",
        "Offset must be at most 4800",
    ],
)
def test_it_narrows_a_window_that_is_too_large(stub, text):
    def refuse_a_long_window(query):
        if "periodStartUpdate" in query:
            return None
        window = when(query["periodEnd"]) - when(query["periodStart"])
        return said(400, text) if window > timedelta(days=20) else None

    stub.publish(outage())
    stub.fault = refuse_a_long_window
    call_command("mirror")
    assert stored() == [("notice-1", 1)]


@pytest.mark.parametrize(
    ("answer", "pauses"),
    [((503, {}, b"Maintenance"), [1, 2]), ((429, {"Retry-After": 7}, b""), [7, 7])],
)
def test_it_backs_off_and_tries_again(stub, answer, pauses):
    stub.publish(outage())
    stub.fault = lambda query: len(stub.asked) < 3 and answer
    call_command("mirror")
    assert (stub.waits[1:3], stored()) == (pytest.approx(pauses), [("notice-1", 1)])


@pytest.mark.parametrize(
    "answer",
    [
        (500, {}, b""),
        (429, {}, b"Banned"),
        (302, {"Location": "/login"}, b""),
        (200, {}, b""),
        (200, {}, b"<html>No matching data found</html>"),
        (200, {}, zipped([outage()])[2][:-30]),
        zipped([]),
        said(401, f"Authentication failed. {TOKEN}"),
        said(200, "Internal error"),
        said(400, "Mandatory parameter x is missing"),
        zipped([said(200, "Try later")[2]]),
        said(503, "No matching data found"),
        (200, {}, UNKNOWN_METHOD),
    ],
    ids=range(13),
)
def test_no_error_is_taken_for_no_data(stub, caplog, capsys, answer):
    stub.publish(outage())
    stub.fault = lambda query: answer
    with pytest.raises(SystemExit, match="1"):
        call_command("mirror")
    call_command("mirror", "--list")
    assert Position.objects.get().filled_until == at("2026-01-01T00:00Z")
    assert TOKEN not in caplog.text + str(capsys.readouterr())
    stub.fault = lambda query: None
    stub.clock.shift(timedelta(minutes=11))
    call_command("mirror")
    assert (stored(), Upstream.objects.get().last_error) == ([("notice-1", 1)], "")


def test_the_task_and_the_command_sit_out_one_ban(stub):
    stub.fault = lambda query: (429, {}, b"")
    tasks.mirror_upstreams()
    tasks.mirror_upstreams()
    add(stub, "A80")
    with pytest.raises(SystemExit, match="1"):
        call_command("mirror")
    assert len(stub.asked) == 1
    assert Upstream.objects.get().resting_until > timezone.now() + timedelta(minutes=9)


def test_a_failure_between_a_notice_and_its_history_loses_neither(stub):
    stub.publish(outage(), outage(revision=2))
    stub.fault = lambda query: "mRID" in query and (500, {}, b"")
    tasks.mirror_upstreams()
    stub.fault = lambda query: None
    call_command("mirror")
    assert len(stored()) == 2


def test_a_compiled_download_is_stored_again_only_when_it_changes(stub):
    add(stub, "A91")
    counts = []
    for mw in (5, 5, 6):
        pass_with(stub, network("A91", mrid=f"download{len(counts)}", points={1: mw}))
        counts.append(len(stored()))
    assert counts == [1, 1, 2]


def test_a_history_that_is_refused_holds_up_no_notice(stub):
    stub.publish(outage(revision=3), outage(mrid="other"))
    stub.fault = lambda query: "mRID" in query and said(400, "Not allowed")
    call_command("mirror")
    assert stored() == [("notice-1", 3), ("other", 1)]


def test_a_consumption_sum_that_turns_forced_is_not_counted_twice(stub, client):
    add(stub, "A76")
    for business in ("A53", "A54"):
        pass_with(stub, upload("A76", mrid=business, business=business, assets=[], points={1: 100}))
    (step,) = get(client, "consumption/")["series"][0]["steps"]
    assert (step["unavailable_mw"], step["forced_mw"]) == (100, 100)


def test_a_download_that_cannot_be_read_hides_no_change_beside_it(stub):
    add(stub, "A91")
    for number, mw in enumerate((5, 5, 6)):
        pass_with(stub, network("A91", mrid=f"download{number}", points={1: mw}), b"garbled")
    assert stored() == [("download0", 1), ("download2", 1)]


def test_a_download_that_was_refused_is_stored_once_it_is_mended(stub):
    add(stub, "A91")
    pass_with(stub, network("A91").replace(b"</curveType>", b"</curveType><value/>"))
    assert stored() == []
    pass_with(stub, network("A91"))
    assert stored() == [("measure-1", 1)]


def test_a_consumption_sum_that_cannot_be_read_is_not_taken_for_zero(stub, client):
    def sums():
        (step,) = get(client, "consumption/")["series"][0]["steps"]
        return step["unavailable_mw"]

    add(stub, "A76")
    pass_with(stub, upload("A76", assets=[], points={1: 100}))
    pass_with(stub, b"garbled", b"too")
    assert sums() == 100
    pass_with(stub, upload("A76", mrid="forced", business="A54", assets=[], points={1: 70}))
    assert sums() == 70


@pytest.mark.parametrize(
    ("late", "after"),
    [
        (timedelta(hours=3), timedelta(minutes=5)),
        (timedelta(days=4), timedelta(hours=1)),
        (timedelta(days=30), timedelta(days=7)),
    ],
)
def test_a_notice_that_appears_late_is_stored(stub, late, after):
    tasks.mirror_upstreams()
    stub.publish(outage(created=f"{timezone.now() - late:%FT%TZ}"))
    stub.clock.shift(after + timedelta(minutes=1))
    tasks.mirror_upstreams()
    assert stored() == [("notice-1", 1)]


def test_the_shortest_turns_still_finish_a_fill_and_show_its_progress(stub, client, monkeypatch):
    monkeypatch.setattr(periodic, "MIRROR_SECONDS", 0)
    monkeypatch.setattr(periodic, "SHORTEST_TURN", 0)
    stub.clock.shift(timedelta(days=30))
    stub.publish(*(outage(mrid=f"n{n}") for n in range(210)), outage(mrid="n0", revision=2))
    for _ in range(3):
        tasks.mirror_upstreams()
    assert 0 < len(stored()) < 211 and "Still filling from 127.0.0.1" in client.get("/").text
    for _ in range(8):
        tasks.mirror_upstreams()
    assert len(stored()) == 211 and "Still filling" not in client.get("/").text


def test_every_query_is_one_that_the_platform_takes():
    codes = {area.short_name: area.code for area in AREAS.values()}
    times = {
        "periodStart": "202601010000",
        "periodEnd": "202602010000",
        "Implementation_DateAndOrTime": "x",
    }
    asked = list(queries(TYPES, [codes[name] for name in ("DE-LU", "CH", "NO2")]))
    taken = [query for query in asked if not refusal(query | times)]
    assert all(may_be_refused(query) for query in asked if query not in taken)
    information = {query["controlArea_Domain"] for query in taken if query["documentType"] == "B47"}
    assert {codes[name] for name in ("DE-TenneT", "DE-Amprion", "CH", "NO")} <= information
    income = {query["in_Domain"] for query in taken if query.get("businessType") == "B10"}
    assert {"10YDOM-1010A0124", "10Y1001C--000360", codes["DE-LU"]} <= income


def test_a_day_with_too_many_series_is_narrowed_and_its_gap_is_noted(stub, capsys):
    def answer(query):
        start, end = when(query["periodStart"]), when(query["periodEnd"])
        if start <= at("2026-03-02T05:30Z") < end:
            return said(400, "The number of series exceeds the allowed maximum (100)")
        return start == at("2026-04-01T00:00Z") and (200, {}, network("A91"))

    add(stub, "A91")
    stub.fault = answer
    call_command("mirror")
    call_command("mirror", "--list")
    assert stored() and "such as 2026-03-02T05:00Z/2026-03-02T06:00Z" in capsys.readouterr().out


def test_a_mirror_that_fails_for_long_is_told_of_everywhere(
    stub, client, settings, mailoutbox, transactional_db
):
    settings.METRICS_TOKEN = "m"
    settings.OPERATOR_EMAIL = "op@example.org"
    settings.EMAIL_HOST = "x"
    stub.publish(outage())
    tasks.mirror_upstreams()
    assert client.get("/healthz").json()["mirrors"][0]["state"] == "ok"
    stub.fault = lambda query: (404, {}, b"")
    for _ in range(4):
        tasks.mirror_upstreams()
        stub.clock.shift(timedelta(minutes=20))
        call_command("monitor")
    assert client.get("/healthz").json()["mirrors"][0]["state"] == "stale"
    assert "has not been read in full since 5 Feb 2026 13:00" in Visitor().open("/")
    metrics = client.get("/metrics", headers={"Authorization": "Bearer m"}).text
    assert f'gridnotice_mirror_stale{{url="{stub.url}"}} 1.0' in metrics
    assert ["HTTP 404" in mail.body for mail in mailoutbox] == [True]
    stub.fault = lambda query: None
    tasks.mirror_upstreams()
    assert "out of date" not in client.get("/").text


def test_a_query_that_fails_for_good_starves_no_other(stub):
    options = (f"--add={stub.url}", "--area=BE", "--from=2026-01-01", "--type=A77", "--type=A80")
    call_command("mirror", *options)
    stub.publish(outage())
    stub.fault = lambda query: query["documentType"] == "A77" and (500, {}, b"")
    tasks.mirror_upstreams()
    assert stored() == [("notice-1", 1)] and "HTTP 500" in Upstream.objects.get().last_error


def test_the_weekly_reading_fetches_a_revision_that_came_after_the_next(stub):
    stub.publish(outage(), outage(revision=3))
    tasks.mirror_upstreams()
    stub.publish(outage(revision=2))
    stub.clock.shift(timedelta(days=8))
    tasks.mirror_upstreams()
    assert [number for _, number in stored()] == [1, 2, 3]


def limited_to_a_month(stub, *pairs):
    """The platform refuses over 30 days in the first of these pairs that a query has."""
    refused = []

    def fault(query):
        start, end = next(
            (when(query[start]), when(query[end])) for start, end in pairs if start in query
        )
        if end - start <= timedelta(days=30):
            return None
        refused.append(query)
        return said(400, "Provided time interval is larger than maximum allowed period 'P1M'.")

    stub.fault = fault
    return refused


@pytest.mark.parametrize("pairs", [[UPDATE, PERIOD], [PERIOD]])
def test_a_limit_of_a_month_is_learnt_once_for_fill_updates_and_histories(stub, pairs):
    refused = limited_to_a_month(stub, *pairs)
    long = {"end": "2026-09-01T00:00Z", "created": "2026-01-01T00:00:00Z"}
    stub.publish(outage(**long), outage(revision=2, **long))
    call_command("mirror")
    assert (stored(), Upstream.objects.get().backlog) == ([("notice-1", 1), ("notice-1", 2)], 0)
    stub.publish(outage(mrid="news", created="2026-03-20T00:00:00Z"))
    stub.clock.shift(timedelta(days=90))
    Position.objects.update(swept_at=timezone.now())  # So only updates can bring the news.
    call_command("mirror")
    assert ("news", 1) in stored() and len(refused) == 1


def test_a_history_is_narrowed_when_it_is_the_first_to_meet_the_limit(stub):
    limited_to_a_month(stub, UPDATE, PERIOD)
    stub.publish(*(outage(revision=n, end="2026-09-01T00:00Z") for n in (1, 2)))
    call_command("mirror")
    assert stored() == [("notice-1", 1), ("notice-1", 2)]


def test_a_compiled_download_keeps_to_the_limit(stub):
    add(stub, "A91")
    refused = limited_to_a_month(stub, PERIOD)
    call_command("mirror")
    assert (len(refused), Position.objects.get().gaps, Upstream.objects.get().backlog) == (1, [], 0)


@pytest.mark.parametrize("by", ["command", "admin"])
def test_a_ban_outlasts_its_mirror(stub, operator, by):
    stub.fault = lambda query: (429, {}, b"")
    tasks.mirror_upstreams()
    if by == "command":
        call_command("mirror", f"--remove={stub.url}")
        stub.url += "/"
        add(stub, "A80")
    else:
        page = f"/admin/documents/upstream/{Upstream.objects.get().id}/delete/"
        operator.client.post(page, {"post": "yes"})
        typed = {"url": stub.url, "token": TOKEN, "areas": "BE"}
        start = {"start_at_0": "2026-01-01", "start_at_1": "00:00"}
        operator.open("/admin/documents/upstream/add/").press("Save", typed | start)
    assert not Position.objects.exists()
    stub.fault = lambda query: None
    tasks.mirror_upstreams()
    assert len(stub.asked) == 1
    stub.clock.shift(timedelta(minutes=11))
    tasks.mirror_upstreams()
    assert Upstream.objects.get().state(timezone.now()) == "ok"
