"""The mirror, against a stub that fails in the ways that a platform does."""

from datetime import timedelta
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pytest
import time_machine
from django.core.management import call_command
from django.utils import timezone

from documents.models import Position, Revision, Upstream
from ingest import tasks
from ingest.mirror import client as mirror_client
from tests.support.actions import at, get, read
from tests.support.files import numbered
from tests.support.other_samples import network
from tests.support.receivers import web_server
from tests.support.samples import document, outage, reason, upload

pytestmark = pytest.mark.django_db
TOKEN = "0f0e0d0c-1111-2222-3333-444455556666"
UNKNOWN_METHOD = numbered([outage()]).replace(b"\x14\0\0\0\x08\0", b"\x14\0\0\0\x63\0")


def said(status, text):
    return (
        status,
        {},
        document(
            "Acknowledgement_MarketDocument",
            "451-1:acknowledgementdocument:7:0",
            reason("999", text),
        ),
    )


def zipped(documents):
    return 200, {}, numbered(documents)


def when(text):
    return at(f"{text[:8]}T{text[8:]}Z")


@pytest.fixture
def stub(monkeypatch):
    """`fault` may give another answer for a query. Waits are recorded, and not slept."""
    stub = SimpleNamespace(documents={}, asked=[], waits=[], fault=lambda query: None)
    stub.publish = lambda *documents: stub.documents.update(
        {data: read(data) for data in documents}
    )
    monkeypatch.setattr(
        mirror_client,
        "time",
        SimpleNamespace(sleep=stub.waits.append, monotonic=lambda: sum(stub.waits)),
    )

    def answer(request):
        assert (request.headers["SECURITY_TOKEN"], TOKEN in request.path) == (TOKEN, False)
        query = dict(parse_qsl(urlsplit(request.path).query))
        stub.asked.append(query)
        if fault := stub.fault(query):
            return fault
        found = list(stub.documents.items())
        if "mRID" in query:
            found = [(data, n) for data, n in found if n.mrid == query["mRID"]]
        else:
            found = {n.mrid: (data, n) for data, n in found}.values()
        if "periodStartUpdate" in query:
            found = [
                (d, n)
                for d, n in found
                if when(query["periodStartUpdate"]) <= n.created_at < when(query["periodEndUpdate"])
            ]
        else:
            found = [
                (d, n)
                for d, n in found
                if n.end_at > when(query["periodStart"]) and n.start_at < when(query["periodEnd"])
            ]
        found = [data for data, n in found if (n.status == "withdrawn") == ("docStatus" in query)]
        page = found[int(query["offset"]) :][:200]
        return (
            zipped(page)
            if page
            else said(400 if len(stub.asked) % 2 else 200, "No matching data found")
        )

    with web_server(answer) as stub.url, time_machine.travel(at("2026-02-05T12:00Z")) as stub.clock:
        add(stub, "A80")
        yield stub


def add(stub, type):
    range_ = ("--from=2026-01-01", "--until=2026-05-01")
    call_command(
        "mirror", f"--add={stub.url}", f"--token={TOKEN}", "--area=BE", f"--type={type}", *range_
    )


def pass_with(stub, *documents):
    """Runs a pass in which they are the download for March, and waits until the next is due."""
    answer = zipped(documents) if documents[1:] else (200, {}, documents[0])
    stub.fault = lambda query: (
        answer if query["periodStart"] == "202603010000" else said(200, "No matching data found")
    )
    tasks.mirror_upstreams()
    stub.clock.shift(timedelta(hours=2))


def stored():
    return sorted(Revision.objects.values_list("document__mrid", "number"))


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
    assert all("periodStart" not in query or "mRID" in query for query in stub.asked)


def test_a_document_that_leaves_a_page_meanwhile_hides_no_other(stub):
    stub.publish(*(outage(mrid=f"n{n}") for n in range(450)))
    stub.fault = lambda query: (
        len(stub.asked) == 2 and stub.documents.pop(outage(mrid="n0")) and None
    )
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
    stub.publish(outage())
    stub.fault = lambda q: (
        "periodEnd" in q
        and when(q["periodEnd"]) - when(q["periodStart"]) > timedelta(days=20)
        and said(400, text)
    )
    call_command("mirror")
    assert stored() == [("notice-1", 1)]


@pytest.mark.parametrize(
    ("answer", "waits"),
    [((503, {}, b"Maintenance"), [1, 2]), ((429, {"Retry-After": 7}, b""), [7, 7])],
)
def test_it_backs_off_and_tries_again(stub, answer, waits):
    stub.publish(outage())
    stub.fault = lambda query: len(stub.asked) < 3 and answer
    call_command("mirror")
    assert (stub.waits[1:3], stored()) == (waits, [("notice-1", 1)])


@pytest.mark.parametrize(
    "answer",
    [
        *((500, {}, b""), (429, {}, b"Banned"), (302, {"Location": "/login"}, b""), (200, {}, b"")),
        *(
            (200, {}, b"<html>No matching data found</html>"),
            (200, {}, zipped([outage()])[2][:-30]),
            zipped([]),
        ),
        *(
            said(401, f"Authentication failed. {TOKEN}"),
            said(200, "Internal error"),
            said(400, "Mandatory parameter x is missing"),
        ),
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
    call_command("mirror")
    assert (stored(), Upstream.objects.get().last_error) == ([("notice-1", 1)], "")


def test_the_periodic_task_sits_out_a_ban(stub):
    stub.fault = lambda query: (429, {}, b"")
    tasks.mirror_upstreams()
    asked = len(stub.asked)
    tasks.mirror_upstreams()
    assert len(stub.asked) == asked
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
