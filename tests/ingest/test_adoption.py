"""`import --adopt`, and revising what was published before this portal."""

import json

import pytest
import time_machine
from django.core.management import call_command
from django.utils import timezone

from documents.models import (
    AuditEntry,
    Document,
    Forwarding,
    Message,
    Replacement,
    Revision,
    Submission,
)
from documents.queries.endings import unconfirmed
from ingest.derived.verification import Verification
from ingest.forwarding.by_people import record_upload_by_hand, send_again, why_not_again
from ingest.monitor.endings import remind_of_endings
from ingest.sources import Source
from ingest.takeover.adoption import adopt_documents
from ingest.takeover.claiming import claim
from portal.accounts.models import Role
from portal.messaging.alerts.queueing import Batch
from portal.messaging.alerts.state import AlertCategory
from tests.support.actions import at, get, load_table, out, store, undone
from tests.support.allocation_samples import allocation, capacity
from tests.support.endpoint import answer, field
from tests.support.files import zipped
from tests.support.other_samples import information, network
from tests.support.people import Person
from tests.support.reports import table
from tests.support.samples import (
    OWNER,
    PORTAL,
    RIVAL,
    RIVAL_PLANT,
    UNIT,
    UNIT_2,
    code,
    outage,
    upload,
)

LATER = "2026-03-04T00:00Z"
PROOF = "proof/?start=2026-03-01&end=2026-03-31"


@pytest.fixture(autouse=True)
def clock(settings):
    settings.PORTAL_EIC = PORTAL
    with time_machine.travel(at("2026-03-02T23:30Z")) as traveller:
        yield traveller


def old(revision=1, created="00:30", type="A80", **given):
    """A forced outage from midnight, as the old system sent it to another receiver."""
    fields = {"business": "A54", "receiver": code("98XELSEWHERE"), "points": {1: 700}} | given
    return upload(type, revision=revision, created=f"2026-03-02T{created}:00Z", **fields)


def adopt(*documents):
    return list(adopt_documents(Source(f"{n}.xml", data) for n, data in enumerate(documents)))


def faults():
    return list(Verification().faults())


def current(client):
    (notice,) = get(client, "outages/")["results"]
    return notice


def test_files_keep_their_identity_and_get_names_and_sizes(owner, client, tmp_path, capsys):
    (tmp_path / "old.zip").write_bytes(zipped({"b.xml": old(2, "06:00"), "a.xml": old()}))
    for expected in ((2, 0), (0, 2)):
        call_command("import", "--adopt", str(tmp_path), "--json")
        summary = json.loads(capsys.readouterr().out)
        assert (summary["stored"], summary["unchanged"]) == expected
        assert summary["notes"] == [] and summary["flags"] == {}

    notice = current(client)
    assert (notice["mrid"], notice["revision"], notice["source"]) == ("notice-1", 2, "upload")
    assert notice["published_at"] == "2026-03-02T06:00:00Z"
    assert "Rivière 1" in json.dumps(notice, ensure_ascii=False) and out(client) == [300]
    assert Document.objects.get().forward_as == "notice-1"
    assert not Submission.objects.exists() and faults() == []
    assert AuditEntry.objects.get(action="adopted", provider=OWNER).detail.startswith("2 revisions")


@pytest.mark.parametrize("imported_before", [False, True])
def test_the_order_of_files_does_not_change_the_lateness(owner, client, imported_before):
    # Revision 2 moves the start back to 22:00, so the notice was due at 23:00.
    files = [old(), old(2, "06:00", start="2026-03-01T22:00Z"), old(3, "07:00")]
    for order in (files, files[::-1], [files[2], files[0], files[1]]):
        with undone():
            if imported_before:
                store(*order)
            for file in order:
                assert [outcome.result for outcome in adopt(file)] == ["stored"]
            notice = current(client)
            assert (notice["revision"], notice["lateness_seconds"]) == (3, 90 * 60)
            assert notice["source"] == "upload" and Revision.objects.count() == 3
            assert faults() == []


def test_the_proof_has_the_true_times_and_says_adopted(editor):
    adopt(old(2, "06:00"), old(created="01:20"))
    assert "Adopted" in editor.open(PROOF)
    rows = table(editor, PROOF)
    assert [(row["delivered_at"][11:16], row["state"], row["takeover"]) for row in rows] == [
        ("01:20", "late", "adopted"),
        ("06:00", "revision", "adopted"),
    ]


def test_a_report_after_the_end_is_late(owner, client):
    adopt(old(created="05:00", end="2026-03-02T03:00Z"))
    notice = current(client)
    assert (notice["lateness_seconds"], notice["flags"]) == (4 * 3600, []) and faults() == []


@pytest.mark.parametrize("load", [store, adopt])
def test_the_next_revision_is_not_late_for_being_the_first_upload(owner, client, clock, load):
    load(old())
    clock.move_to(at("2026-03-23T01:00Z"))
    owner.publish(upload(revision=2, business="A54", end="2026-03-30T00:00Z"))
    assert current(client)["lateness_seconds"] == 0 and faults() == []


@pytest.mark.parametrize("load", [store, adopt])
def test_an_upload_counts_before_an_older_copy_from_entsoe(owner, client, load):
    load(upload(revision=2, points={1: 700}, created="2026-02-02T10:00:00Z"))
    store(outage(mrid="theirs", sender=PORTAL, points={1: 700}))
    assert out(client) == [300]
    owner.publish(upload(revision=3, points={1: 700}, end=LATER))
    assert out(client, end=LATER) == [300]
    owner.publish(upload(revision=4, points={1: 700}, end=LATER, status="A09"))
    assert out(client, end=LATER) in ([], [0]) and faults() == []


def test_the_adopted_notice_counts_in_place_of_entsoes(owner, client):
    store(outage(mrid="theirs", sender=PORTAL, business="A54", points={1: 600}))
    adopt(old())
    assert out(client) == [300]


def test_an_adopted_outage_reminds_of_its_end(owner):
    adopt(old())
    assert remind_of_endings(timezone.now()) == 1
    assert "Rivière 1" in Message.objects.get().subject


def test_it_is_revised_by_form_and_plan(owner, editor, client):
    (adopted,) = adopt(old(end=LATER, mrid="OUT-7"))
    assert "Rivière 1" in editor.open("outage/")
    page = editor.open(f"outage/{adopted.id}/")
    assert "Adopted from an earlier system, up to revision 1" in page
    with undone():
        page.follow("Withdraw").press("Withdraw")
        assert Revision.objects.current().get().status == "withdrawn"
    page.follow("Revise").publish({"0-0-mw": "500"})
    answer = owner.send_table(
        [
            "mrid,eic,start,end,available_mw,nature",
            f"OUT-7,{UNIT},2026-03-02T00:00Z,{LATER},0,forced",
        ]
    )
    assert answer["status"] == 200, answer
    assert current(client)["revision"] == 3 and faults() == []


def test_a_sender_that_is_no_provider_is_refused(owner):
    refused, stored = adopt(old(sender=code("98XSTRANGER")), old())
    assert "is no provider here" in refused.refusals[0].text
    assert stored.result == "stored" and Revision.objects.count() == 1


def test_history_is_not_refused_for_an_upload_rule(owner):
    (outcome,) = adopt(old(reasons=[]))
    assert (outcome.result, outcome.flags) == ("stored", ("reason-missing",))


def test_an_unknown_resource_is_named_and_filled_in_by_the_next_run(owner, client):
    plant = code("98WNEW")
    file = old(type="A77", plant=plant)
    assert "is not in the register" in adopt(file)[0].note and faults() == []
    load_table("", f"{plant},production,Newcomer,B04,800,BE,{OWNER}")
    assert [adopt(file)[0].result for _ in range(2)] == ["stored", "unchanged"]
    assert "Newcomer" in json.dumps(current(client)) and out(client) == [100] and faults() == []


def test_another_providers_resource_is_named_and_keeps_its_secrets(owner, rival):
    assert "is not registered to Owner Power" in adopt(old(type="A77", plant=RIVAL_PLANT))[0].note
    (outcome,) = adopt(old(type="A76", sender=RIVAL, mrid="load"))
    assert "is not registered to Rival Power" in outcome.note
    names = Revision.objects.filter(document=outcome.id).values_list("series__assets__name")
    assert list(names) == [(None,)] and faults() == []


def test_two_providers_cannot_share_an_mrid_at_entsoe(owner, rival):
    (first,) = adopt(old())
    (second,) = adopt(old(type="A77", plant=RIVAL_PLANT, sender=RIVAL))
    assert "would collide at ENTSO-E" in second.note
    forward_as = dict(Document.objects.values_list("id", "forward_as"))
    assert forward_as == {first.id: "notice-1", second.id: None}


def test_an_old_file_never_displaces_an_upload(owner, client):
    owner.publish(upload(revision=2, business="A54"))
    earlier, later = adopt(old(), old(3, "06:00"))
    assert earlier.result == "stored" and "was uploaded to this portal" in later.refusals[0].text
    notice = current(client)
    assert (notice["revision"], notice["lateness_seconds"]) == (2, 0) and faults() == []


def test_other_kinds(owner, client):
    files = [old(type="A76"), information(), network("A91"), capacity(), allocation()]
    outcomes = adopt(*files)
    assert [outcome.result for outcome in outcomes] == ["stored"] * 5
    assert ["not adopted" in outcome.note for outcome in outcomes] == [False] * 4 + [True]
    assert Revision.objects.filter(takeover="adopted", mode="submit").count() == 4
    assert get(client, "outages/")["results"] == [] and faults() == []


def test_imports_that_replaced_each_other_stand_side_by_side_once_adopted(owner):
    files = [network("A91", mrid=f"n{day}", created=f"2026-02-0{day}T10:00:00Z") for day in (1, 2)]
    store(*files)
    assert Replacement.objects.exists()
    assert [outcome.result for outcome in adopt(*files)] == ["stored", "stored"]
    assert not Replacement.objects.exists() and faults() == []


def test_alerts_take_it_for_history(owner):
    adopt(old())
    id = Revision.objects.get().id
    assert Batch(0, id, []).category_of(id) == AlertCategory.HISTORY


def for_owners(*documents):
    sources = [Source(f"{n}.xml", data) for n, data in enumerate(documents)]
    return list(adopt_documents(sources, for_owners=True))


def mrids_sent(entsoe):
    return [field(xml, "mRID") for xml in entsoe.collect()]


def test_the_sender_revises_what_it_sent_on_an_owners_unit(owner, rival, entsoe):
    (adopted,) = adopt(old(sender=RIVAL, end=LATER))
    assert "--adopt --for-owners" in adopted.note
    rival.publish(upload(sender=RIVAL, revision=2, business="A54", end=LATER))
    page = Person("grid@example.org", rival.party, Role.EDITOR).open(f"outage/{adopted.id}/")
    page.follow("Revise").publish({"0-0-mw": "500"})
    assert mrids_sent(entsoe) == ["notice-1"] * 2
    assert "A64" in rival.send(upload(sender=RIVAL, revision=4, unit=UNIT_2)).codes
    assert "A64" in rival.send(upload(sender=RIVAL, mrid="new")).codes

    assert "Handed over to Owner Power" in for_owners(old(sender=RIVAL, end=LATER))[0].note
    owner.publish(upload(revision=4, business="A54"))
    assert mrids_sent(entsoe) == ["notice-1"] and faults() == []
    assert "A64" in rival.send(upload(sender=RIVAL, revision=5)).codes


@pytest.mark.parametrize("before", [None, store, adopt])
def test_files_become_the_owners_history(owner, rival, editor, client, entsoe, before):
    file = old(sender=RIVAL)
    if before:
        before(file)
    (outcome,) = for_owners(file)
    assert outcome.result == "stored" and faults() == []
    assert [load(file)[0].result for load in (adopt, for_owners)] == ["unchanged"] * 2
    assert "Adopted from" in editor.open(f"outage/{outcome.id}/") and mrids_sent(entsoe) == []
    assert owner.publish(upload(revision=2, business="A54")) == outcome.id
    assert current(client)["revision"] == 2 and mrids_sent(entsoe) == ["notice-1"]
    assert faults() == []


def test_a_handover_joins_the_owners_second_notice(owner, rival, client, entsoe, tmp_path, capsys):
    (adopted,) = adopt(old(sender=RIVAL))
    ack = owner.send(upload(revision=2, business="A54", end=LATER))
    assert "--for-owners" in ack.texts[0] and mrids_sent(entsoe) == [ack.id]
    (tmp_path / "old.xml").write_bytes(old(sender=RIVAL))
    call_command("import", "--adopt", "--for-owners", str(tmp_path / "old.xml"), "--json")
    (note,) = json.loads(capsys.readouterr().out)["notes"]
    assert f"mRID {ack.id} withdrawn there" in note["message"]
    assert (current(client)["id"], current(client)["lateness_seconds"]) == (ack.id, 0)
    assert ack.id in client.get(f"/outages/{adopted.id}/").text
    assert Document.objects.get(id=ack.id).forward_as == "notice-1" and faults() == []


@pytest.mark.parametrize("way", ["own", "for owners", "handed over"])
def test_adopting_what_was_claimed_without_its_mrid_names_the_claim(owner, rival, client, way):
    theirs = store(outage(sender=PORTAL, mrid="theirs", business="A54", points={1: 700}))
    claimed = claim(owner.party, theirs, None, "somebody")
    assert adopt(old(mrid="another", unit=UNIT_2, status="A13"))[0].note == ""
    if way == "handed over":
        assert claimed not in adopt(old(sender=RIVAL))[0].note
    (outcome,) = adopt(old()) if way == "own" else for_owners(old(sender=RIVAL))
    assert claimed in outcome.note and "withdraw the claimed notice" in outcome.note

    editor = Person("editor@example.org", owner.party, Role.EDITOR)
    editor.open(f"outage/{claimed}/withdraw/").press("Withdraw")
    assert out(client) == [300] and faults() == []
    assert claimed not in adopt(old(2, "06:00"))[0].note


@pytest.mark.parametrize(
    ("given", "owner_was_asked", "waiting"),
    [({}, False, 1), ({}, True, 1), ({"end": LATER}, False, 0)],
)
def test_a_join_keeps_one_question_for_an_end_that_counts(
    owner, rival, clock, given, owner_was_asked, waiting
):
    owner.party.confirms_ends = True
    owner.party.save()
    adopt(old(sender=RIVAL))
    remind_of_endings(timezone.now())
    owner.publish(upload(revision=2, business="A54", **given))
    if owner_was_asked:
        remind_of_endings(timezone.now())
    for_owners(old(sender=RIVAL))
    clock.move_to(at("2026-03-03T00:10Z"))
    assert unconfirmed(owner.party, timezone.now()).count() == waiting
    remind_of_endings(timezone.now())
    assert unconfirmed(owner.party, timezone.now()).count() == waiting


def test_after_a_join_the_higher_revision_can_be_sent_again(owner, rival, entsoe):
    adopt(old(sender=RIVAL))
    owner.publish(upload(revision=3, business="A54", end=LATER))
    entsoe.reject_all("Unknown")
    rival.publish(upload(sender=RIVAL, revision=2, business="A54"))
    entsoe.collect()
    entsoe.deliver(answer("notice-1", 2))
    for_owners(old(sender=RIVAL))

    third, second = Forwarding.objects.order_by("id")
    assert second.state == "accepted" and list(Forwarding.objects.needing_attention()) == [third]
    send_again(third, "somebody")
    (xml,) = entsoe.collect()
    assert (field(xml, "mRID"), field(xml, "revisionNumber")) == ("notice-1", "3")


def test_after_a_join_an_upload_by_hand_stops_the_lower_revision(owner, rival, entsoe):
    adopt(old(sender=RIVAL))
    owner.publish(upload(revision=3, business="A54", end=LATER))
    rival.publish(upload(sender=RIVAL, revision=2, business="A54"))
    for_owners(old(sender=RIVAL))
    record_upload_by_hand(Forwarding.objects.get(number=3), "somebody")
    assert entsoe.collect() == []
    assert "later revision" in why_not_again(Forwarding.objects.get(number=2))


@pytest.mark.parametrize("given", [{"revision": 1}, {"revision": 2, "unit": UNIT_2}])
def test_a_handover_never_overwrites_the_owners_notice(owner, rival, given):
    (adopted,) = adopt(old(sender=RIVAL))
    owner.publish(upload(**given))
    (outcome,) = for_owners(old(sender=RIVAL))
    assert outcome.id == adopted.id and "It stays its sender's" in outcome.note


def test_a_confidential_resource_is_revised_only_by_its_owner(owner, rival):
    file = old(type="A76", sender=RIVAL)
    adopt(file)
    assert "A64" in rival.send(upload("A76", sender=RIVAL, revision=2)).codes
    for_owners(file)
    names = Revision.objects.filter(document__sender=OWNER).values_list("series__assets__name")
    assert list(names) == [("Molten Works",)] and faults() == []
