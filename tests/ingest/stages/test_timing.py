"""One clock: when revisions count as published, and lateness that cannot be talked away."""

import pytest
from django.utils import timezone
from time_machine import travel

from documents.formats.periods import Span
from documents.models import Revision
from documents.queries import compliance
from ingest.derived.verification import Verification
from tests.support.actions import at, get, in_every_order, mrids, read, run_import, store
from tests.support.samples import BE, END, FR, START, UNIT, outage, upload

pytestmark = pytest.mark.django_db


def test_a_bare_withdrawal_is_found_wherever_its_document_is(client):
    withdrawal = outage(revision=3, status="A13", series=[])
    for _ in in_every_order(outage(), outage(revision=2, area=FR), withdrawal):
        for asked in ({"area": BE}, {"area": FR}, {"resource": UNIT}, {"fuel": "B14"}):
            assert mrids(client, status="withdrawn", **asked) == ["notice-1"]
        assert mrids(client, status="withdrawn", fuel="B04") == []


def test_what_counts_now_counts_as_of_now(client):
    cancellation = outage(revision=2, status="A09", created="2131-01-01T00:00:00Z")
    store(outage(), cancellation, outage(mrid="far", created="9999-01-01T00:00:00Z"))
    now = timezone.now()
    for as_of in ({}, {"as_of": now.isoformat()}):
        assert mrids(client, **as_of) == ["far"]
        for one in get(client, "outages/", status="all", **as_of)["results"]:
            assert "created-in-future" in one["flags"] and at(one["published_at"]) <= now
    xml = client.get(f"/api/v1/outages/{one['id']}/xml/").content
    assert [outcome.result for outcome in run_import(cancellation, xml)] == ["unchanged"] * 2


def test_publication_times_never_fall(owner, client):
    with travel("2026-03-01T12:02Z", tick=False):
        owner.publish(upload())
    with travel("2026-03-01T12:00Z", tick=False):
        owner.publish(upload(revision=2, points={1: 0}), upload(mrid="another"))
    times = list(Revision.objects.order_by("id").values_list("published_at", flat=True))
    assert times == sorted(set(times))
    shown = [get(client, "outages/", mrid="notice-1", as_of=t.isoformat()) for t in times[:2]]
    assert [answer["results"][0]["revision"] for answer in shown] == [1, 2]
    assert list(Verification().faults()) == []


def test_an_outage_has_its_own_times_and_not_those_of_its_document(owner, client, editor):
    own = {"start": "2026-02-03T00:00Z", "end": "2026-02-13T00:00Z"}
    sent = upload(interval=("2025-12-01T00:00Z", "2026-03-01T00:00Z"), **own)
    id = owner.publish(sent)
    shown = get(client, f"outages/{id}/")
    assert (at(shown["start"]), at(shown["end"])) == (at(own["start"]), at(own["end"]))
    assert mrids(client, start="2026-02-14") == []
    assert "10 days" in client.get(f"/outages/{id}/").text
    written = read(client.get(f"/api/v1/outages/{id}/xml/").content)
    assert written.interval_start_at == at("2025-12-01T00:00Z")
    assert "Accepted before" in owner.send(sent).texts[0]
    editor.open(f"outage/{id}/extend/").press("Extend", end="2026-02-20T01:00")
    assert "End moved 7 days later" in client.get(f"/outages/{id}/").text


def forced(**fields):
    return upload(business="A54", **fields)


def publish(provider, moment, *documents):
    with travel(moment, tick=False):
        return provider.publish(*documents)


def scores(client, owner):
    ((record, *_),) = client.get("/timeliness/").context["rows"]
    span = Span(at("2026-01-01T00:00Z"), at(END))
    (tally,) = compliance.tally(compliance.deadlines(owner.party, span, timezone.now()))
    assert (tally.met, tally.late) == (record.on_time, record.total - record.on_time)
    return record.on_time, record.total


@pytest.mark.parametrize(
    "way_out",
    [
        forced(revision=2, status="A13"),
        upload(revision=2, status="A09"),
        forced(revision=2, start="2026-03-02T03:00Z"),
        upload(revision=2),
    ],
)
def test_nothing_improves_a_score(owner, client, way_out):
    publish(owner, START, forced(mrid="prompt"))
    publish(owner, "2026-03-02T03:00Z", forced())
    assert scores(client, owner) == (1, 2)
    publish(owner, "2026-03-02T04:00Z", way_out)
    assert scores(client, owner) == (1, 2)


def test_an_earlier_start_measures_the_first_publication_against_it(owner, client):
    publish(owner, "2026-03-02T00:30Z", forced())
    id = publish(owner, "2026-03-02T09:00Z", forced(revision=2, start="2026-02-28T00:00Z"))
    assert get(client, f"outages/{id}/")["lateness_seconds"] == (47 * 60 + 30) * 60
    assert scores(client, owner) == (0, 1)
    assert client.get("/timeliness/", {"as_of": "2026-03-02T08:00Z"}).context["rows"][0][1] == 100


def test_a_late_plan_stays_flagged_and_its_sender_is_told(owner, client):
    with travel("2026-03-04T00:00Z"):
        assert "was published over an hour later" in owner.send(upload()).texts[0]
        id = owner.publish(upload(revision=2, start="2026-03-05T00:00Z", end="2026-03-06T00:00Z"))
    assert "planned-after-start" in get(client, f"outages/{id}/")["flags"]
