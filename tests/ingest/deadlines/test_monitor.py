import pytest
from django.utils import timezone

from documents.formats.problem import PROBLEM
from documents.models import Message, Obligation
from ingest.monitor import passes
from portal.config.version import VERSION
from tests.support.actions import read, run_import
from tests.support.allocation_samples import allocation, capacity, statement
from tests.support.reference import schema_errors
from tests.support.samples import BE, NL, OWNER, RIVAL, upload


@pytest.fixture
def watch(clock):
    """Runs the monitor twice at a time, and gives the events that this raised."""

    def run(time, day=1):
        clock(time, day)
        before = list(Message.objects.values_list("id", flat=True))
        for _ in range(2):
            passes.run(timezone.now())
        return list(Message.objects.exclude(id__in=before).values_list("event", flat=True))

    return run


def escalations(provider):
    return provider.get("problem-statements/", type="A34").json()["results"]


def test_a_reminder_comes_before_and_one_escalation_after(shared, owner, rival, watch):
    owner.publish(allocation(), capacity(end="2026-03-02T12:00Z"))
    assert [watch(t) for t in ("05:59", "06:00", "08:00", "08:01", "23:00")] == [
        [],
        ["reminder"],
        [],
        ["escalation"],
        [],
    ]
    (raised,) = escalations(owner)
    assert (raised["receiver"], raised["expected_type"], raised["expected_at"]) == (
        OWNER,
        "A31",
        "2026-03-01T08:00:00Z",
    )
    assert raised["reason"]["code"] == "A91"
    assert "Missing: 2026-03-02T12:00Z/2026-03-03T00:00Z" in raised["reason"]["text"]
    assert escalations(rival) == []
    assert rival.get(f"problem-statements/{raised['id']}/xml/").status_code == 404
    for version in PROBLEM.versions:
        assert (
            schema_errors(
                owner.get(f"problem-statements/{raised['id']}/xml/", version=version).content
            )
            == []
        )


def test_a_monitor_that_was_down_across_the_deadline_still_escalates(owner, watch):
    owner.publish(allocation())
    assert watch("09:00", day=20) == ["escalation"]


@pytest.mark.parametrize(
    "then",
    [capacity(), allocation(created="2026-02-02T00:00:00Z", cancelled="A01")],
    ids=["met", "cancelled"],
)
def test_nothing_is_raised_for_what_is_not_owed(owner, watch, then):
    owner.publish(allocation(), then)
    assert watch("07:00") == watch("09:00") == []


def test_a_withdrawal_after_the_deadline_escalates_once(owner, watch):
    owner.publish(allocation(), capacity())
    assert watch("09:00") == []
    owner.publish(capacity(revision=2, status="A13"))
    assert watch("09:01") == ["escalation"]
    owner.publish(capacity(revision=3), capacity(revision=4, status="A13"))
    assert watch("09:02") == []


def test_a_deadline_that_had_passed_is_escalated_to_whoever_configured_it(
    owner, rival, clock, watch
):
    clock("09:00")
    owner.publish(allocation(offered=RIVAL))
    assert watch("09:01") == ["escalation"]
    assert (len(escalations(owner)), escalations(rival)) == (1, [])
    assert rival.get("obligations/", state="overdue,late").json()["results"] == []
    rival.publish(capacity(sender=RIVAL))
    assert len(rival.get("obligations/", state="met").json()["results"]) == 1


def test_an_announced_delay_holds_the_escalation_but_not_the_deadline(owner, watch):
    id = owner.publish(statement(area=BE))
    owner.publish(allocation())
    assert watch("10:59") == []
    (obligation,) = owner.get("obligations/").json()["results"]
    assert (obligation["state"], obligation["held_until"]) == ("overdue", "2026-03-01T11:00:00Z")
    assert watch("11:00") == ["escalation"]
    assert read(owner.get(f"problem-statements/{id}/xml/").content) == read(statement(area=BE))


def test_a_hold_has_a_limit(owner, watch):
    owner.publish(allocation(), statement(until="9999-01-01T00:00:00Z"))
    assert (watch("07:59", day=2), watch("08:00", day=2)) == ([], ["escalation"])


def test_a_revision_can_end_a_hold(owner, watch):
    owner.publish(allocation(), statement())
    assert watch("09:00") == []
    owner.publish(statement(revision=2, reason="A93", until=None))
    assert watch("09:01") == ["escalation"]
    assert Message.objects.get(event="problem-statement").recipient is None  # The operator.


@pytest.mark.parametrize(
    "change",
    [
        {"area": NL},
        {"expected": "A25"},
        {"period": ("2026-03-03T00:00Z", "2026-03-04T00:00Z")},
        {"reason": "A93"},
    ],
)
def test_a_statement_about_something_else_holds_nothing(owner, watch, change):
    owner.publish(allocation(), statement(**change))
    assert watch("09:00") == ["escalation"]


def test_only_the_partys_own_upload_holds(owner, rival, watch):
    owner.publish(allocation())
    rival.publish(statement(sender=RIVAL))
    run_import(statement())
    assert watch("09:00") == ["escalation"]


def test_a_provider_is_reminded_of_each_end_of_its_outage(owner, watch):
    owner.publish(upload(), upload(mrid="off", status="A09"))
    run_import(upload(mrid="imported"))
    assert (watch("21:59", day=2), watch("22:00", day=2)) == ([], ["outage-ending"])
    assert "Rivière 1" in Message.objects.get().subject
    owner.publish(upload(revision=2, points={1: 0}))
    assert watch("22:30", day=2) == []
    owner.publish(upload(revision=3, end="2026-03-03T06:00Z"))
    assert watch("05:00", day=3) == ["outage-ending"]


def test_one_bad_row_stalls_no_other(owner, watch):
    owner.publish(allocation(instances=[{"name": "bad"}, {"name": "good"}]))
    Obligation.objects.filter(allocation__name="bad").update(item="damaged")
    assert watch("09:00") == ["escalation"]


def test_health_tells_when_the_monitor_last_ran(db, client, watch, clock):
    assert client.get("/healthz").json()["monitor"] == "never ran"
    watch("06:00")
    assert client.get("/healthz").json() == {
        "database": "ok",
        "monitor": "ok",
        "monitor_last_run_at": "2026-03-01T06:00:00Z",
        "delivery": "ok",
        "readers": "ok",
        "temporary_files": "ok",
        "version": VERSION,
    }
    clock("06:10")
    late = client.get("/healthz")
    assert (late.status_code, late.json()["monitor"]) == (200, "late")


LATER = "2026-02-02T10:00:00Z"


def test_a_deadline_that_is_put_right_is_watched_again(owner, rival, clock, watch):
    clock("08:30")
    owner.publish(allocation(offered=RIVAL))
    assert watch("08:31") == ["escalation"]
    owner.publish(
        allocation(offered=RIVAL, created=LATER, bidding=("2026-03-01T08:00Z", "2026-03-01T15:00Z"))
    )
    assert (watch("13:00"), watch("14:01")) == (["reminder"], ["escalation"])
    assert (len(escalations(owner)), len(escalations(rival))) == (1, 1)


def test_a_handover_after_a_miss_does_not_escalate_it_again(owner, rival, watch):
    owner.publish(allocation())
    assert watch("08:05") == ["escalation"]
    owner.publish(allocation(offered=RIVAL, created=LATER))
    assert watch("08:06") == []


def test_data_that_is_withdrawn_after_a_handover_is_owed_by_the_successor(owner, rival, watch):
    owner.publish(allocation(), capacity(), allocation(offered=RIVAL, created=LATER))
    owner.publish(capacity(revision=2, status="A13"))
    assert watch("09:00") == ["escalation"]
    assert (len(escalations(owner)), len(escalations(rival))) == (0, 1)


def test_a_successor_is_credited_with_what_was_delivered_before_it(owner, rival, watch):
    noon = "2026-03-02T12:00Z"
    owner.publish(allocation(), capacity(end=noon), allocation(offered=RIVAL, created=LATER))
    rival.publish(capacity(sender=RIVAL, start=noon))
    assert watch("09:00") == []


def test_an_item_that_is_handed_back_is_owed_only_if_it_is_missing(owner, rival, watch):
    owner.publish(allocation(), allocation(offered=RIVAL, created=LATER))
    rival.publish(capacity(sender=RIVAL))
    owner.publish(allocation(created="2026-02-03T10:00:00Z"))
    assert watch("09:00") == []
    rival.publish(capacity(sender=RIVAL, revision=2, status="A13"))
    assert watch("09:01") == ["escalation"]
    assert (len(escalations(owner)), escalations(rival)) == (1, [])
