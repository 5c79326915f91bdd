"""ENTSO-E's answers, its silence, and what people see of them and do about them."""

import csv
from datetime import timedelta
from io import StringIO

import pytest
from django.core.management import call_command
from django.utils import timezone

from documents.models import Forwarding, ForwardingAnswer, Heartbeat, Message
from documents.queries.forwarding import HOLD
from ingest import periodic
from ingest.forwarding import answers
from tests.support.endpoint import answer, field
from tests.support.samples import OWNER, group, reason, tag, upload

REJECTION = reason("A02"), reason("999", "Unknown <unit>\nData provider: X")


def listed(owner, **query):
    return owner.get("forwardings/", **query).json()["results"]


def states(owner):
    return [row["state"] for row in reversed(listed(owner))]


def told(event):
    messages = Message.objects.filter(event=f"forwarding-{event}").order_by("id")
    return list(messages.values_list("recipient", flat=True))


@pytest.fixture
def sent(owner, entsoe):
    """The id of a notice whose first revision the endpoint has collected."""
    id = owner.publish(upload())
    entsoe.collect()
    return id


@pytest.mark.parametrize(
    ("reasons", "options", "state"),
    [
        ([reason("A01")], {}, "accepted"),
        ([reason("A01")], {"version": "8:1"}, "accepted"),
        ([reason("A01")], {"version": "8:2"}, "accepted"),
        (REJECTION, {}, "rejected"),
        ([reason("A03")], {}, "rejected"),
        ([reason("999", "Odd")], {}, "rejected"),
        ([reason("A01"), reason("A02")], {}, "rejected"),
        ([reason("A01")], {"more": group("Rejected_TimeSeries", tag("mRID", "1"))}, "rejected"),
    ],
)
def test_only_a01_means_published(owner, entsoe, sent, reasons, options, state):
    data = answer(sent, 1, *reasons, **options)
    entsoe.deliver(data, data)
    assert states(owner) == [state]
    assert told("rejected") == ([] if state == "accepted" else [OWNER, None])
    assert ForwardingAnswer.objects.get().content == data
    assert list(entsoe.inbox.iterdir()) == []


def test_the_real_acknowledgements_are_read(owner, entsoe, sent, shared):
    folder = shared / "corpus" / "acknowledgements"
    Forwarding.objects.update(mrid="MONTH_AHEAD_TOTAL_LOAD_FORECAST")
    entsoe.deliver(*(path.read_bytes() for path in sorted(folder.iterdir())))
    (row,) = listed(owner, state="rejected")
    assert [reason["code"] for reason in row["reasons"]] == ["A02", "A41"]
    assert "Expected resolution: P7D \nDelivered" in row["reasons"][1]["text"]
    assert told("stray") == [None, None]

    Forwarding.objects.update(mrid="ACTUAL_TOTAL_LOAD_PER_BZN")
    entsoe.deliver((folder / "ACK_positive.xml").read_bytes())
    assert states(owner) == ["accepted"]


def test_what_matches_nothing_is_kept_for_the_operator(owner, entsoe, sent, operator):
    strays = [answer(sent, 2), answer("other", 1), answer(None, None, *REJECTION), b"\0", upload()]
    (entsoe.inbox / "unfinished.tmp").write_bytes(answer(sent, 1))
    entsoe.deliver(*strays)
    assert states(owner) == ["sent"]
    assert sorted(kept.content for kept in ForwardingAnswer.objects.all()) == sorted(strays)
    assert told("stray") == [None] * 5
    page = operator.open("/admin/documents/forwarding/").follow("Answers that match nothing: 5")
    assert "which this portal has not sent" in page
    for kept in ForwardingAnswer.objects.all():
        assert kept.problem in operator.open(f"/admin/documents/forwardinganswer/{kept.id}/change/")


def test_an_answer_that_breaks_off_is_given_time(owner, entsoe, sent, monkeypatch):
    entsoe.deliver(answer(sent, 1)[:200])
    assert not ForwardingAnswer.objects.exists()
    monkeypatch.setattr(answers, "PATIENCE", timedelta.min)
    periodic.serve_folders()
    assert "cannot be read" in ForwardingAnswer.objects.get().problem


def test_the_rejection_of_a_repeat_does_not_undo_an_acceptance(owner, entsoe, sent):
    entsoe.deliver(answer(sent, 1), answer(sent, 1, *REJECTION))
    assert (states(owner), told("rejected")) == (["accepted"], [])


def test_silence_is_told_once_and_a_late_answer_counts(owner, entsoe, sent, clock):
    owner.publish(upload(mrid="second"))
    periodic.serve_folders()
    clock.shift(timedelta(minutes=9))
    periodic.watch_deadlines()
    assert states(owner) == ["sent", "sent"]
    clock.shift(timedelta(minutes=1))
    periodic.watch_deadlines()
    periodic.watch_deadlines()
    assert (states(owner), told("unanswered")) == (["unanswered"] * 2, [OWNER, None])
    text = Message.objects.get(recipient=OWNER).text
    assert "has collected the file" in text
    assert "not been seen to collect" in text
    entsoe.deliver(answer(sent, 1))
    assert states(owner) == ["accepted", "unanswered"]


def test_a_file_that_is_never_written_is_told_of_within_the_hour(owner, entsoe, clock):
    entsoe.outbox.rmdir()
    clock.shift(timedelta(minutes=35))  # The outage began 55 minutes ago.
    owner.publish(upload(business="A54"))
    periodic.serve_folders()
    clock.shift(timedelta(minutes=3))
    periodic.watch_deadlines()
    assert (states(owner), told("unanswered")) == (["waiting"], [OWNER, None])
    text = Message.objects.get(recipient=OWNER, event="forwarding-unanswered").text
    assert "must be published by 2026-03-02T01:00" in text
    assert "does not take files" in text
    entsoe.outbox.mkdir()
    assert len(entsoe.collect()) == 1


def test_a_file_in_the_folder_of_errors_is_told_of_at_once(owner, entsoe, settings, tmp_path):
    settings.FORWARD_ERRORS = str(tmp_path)
    owner.publish(upload())
    periodic.serve_folders()
    (path,) = entsoe.outbox.iterdir()
    path.rename(tmp_path / path.name)
    periodic.serve_folders()
    assert (states(owner), told("failed")) == (["rejected"], [OWNER, None])


def test_a_rejection_is_shown_sent_again_and_settled(owner, rival, entsoe, sent, editor, settings):
    rejection = answer(sent, 1, *REJECTION)
    entsoe.deliver(rejection)
    assert "Not accepted by ENTSO-E: 1" in editor.open()
    assert "Unknown <unit>" in editor.open("forwardings/?state=attention")
    assert listed(rival) == []
    settings.METRICS_TOKEN = "secret"
    metrics = owner.client.get("/metrics", headers={"Authorization": "Bearer secret"}).text
    assert 'gridnotice_forwardings{state="rejected"} 1.0' in metrics

    page = editor.open(f"outage/{sent}/").follow("See what you can do")
    assert page.follow("Rejection").response.content == rejection
    assert "queued for ENTSO-E again" in page.press("Send again")
    assert "on its way already" in page.press("Send again")
    assert len(entsoe.collect()) == 1
    entsoe.deliver(rejection)  # This is a repeat, and no answer to the second file.
    assert states(owner) == ["sent"]
    entsoe.deliver(answer(sent, 1, *REJECTION))
    assert told("rejected") == [OWNER, None] * 2

    owner.publish(upload(revision=2))
    assert "There is a later revision" in page.press("Send again")
    assert [field(xml, "revisionNumber") for xml in entsoe.collect()] == ["2"]
    entsoe.deliver(answer(sent, 2))
    assert "Not accepted by ENTSO-E" not in editor.open()
    assert [row["settled"] for row in listed(owner)] == [True, True]

    assert "ENTSO-E: accepted" in editor.open("proof/")
    proof = editor.client.get(f"{editor.home}proof/?format=csv").getvalue().decode("utf-8-sig")
    rows = list(csv.DictReader(StringIO(proof)))
    assert [(row["entsoe_state"], row["entsoe_mrid"]) for row in rows] == [
        ("rejected", sent),
        ("accepted", sent),
    ]
    assert rows[1]["entsoe_sha256"] == Forwarding.objects.get(number=2).files.get().sha256


def test_an_upload_by_hand_is_recorded_and_stops_older_revisions(owner, entsoe, editor, clock):
    id = owner.publish(upload(), upload(revision=2))
    page = editor.open(f"forwardings/{id}/2/")
    xml = editor.client.get(f"{editor.home}forwardings/{id}/2/xml/").content
    assert "editor@example.org has uploaded it by hand" in page.press("I have uploaded it")
    assert "by hand already" in page.press("I have uploaded it")
    assert Forwarding.objects.get(number=2).files.get().content == xml
    assert entsoe.collect() == []
    clock.shift(timedelta(hours=1))
    periodic.watch_deadlines()
    assert (told("unanswered"), Forwarding.objects.needing_attention().count()) == ([], 0)
    entsoe.deliver(answer(id, 2))
    assert states(owner) == ["unanswered", "accepted"]


def test_a_held_portal_neither_sends_nor_takes(owner, entsoe, sent, editor, operator, clock):
    clock.shift(timedelta(hours=1))
    Heartbeat.objects.create(task=HOLD, finished_at=timezone.now())
    owner.publish(upload(revision=2))
    entsoe.deliver(answer(sent, 1))
    periodic.watch_deadlines()
    assert (entsoe.collect(), states(owner)) == ([], ["sent", "waiting"])
    assert (told("trouble"), told("unanswered")) == ([None], [])
    assert "restored from a backup" in editor.open()
    assert "forward --release" in operator.open("/admin/checklist/")
    output = StringIO()
    call_command("forward", stdout=output)
    assert "forward --release" in output.getvalue()

    operator.open("/admin/documents/forwarding/").press("Release forwarding")
    assert (len(entsoe.collect()), states(owner)) == (1, ["accepted", "sent"])
    row = Forwarding.objects.get(number=1)
    assert sent in operator.open(f"/admin/documents/forwarding/{row.id}/change/")
