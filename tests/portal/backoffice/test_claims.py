"""Claiming a notice that is known only from ENTSO-E."""

import pytest

from documents.models import AuditEntry, Document, Party, Revision, Submission
from ingest.derived.verification import Verification
from ingest.sources import Source
from ingest.takeover.adoption import adopt_documents
from ingest.takeover.claiming import CannotClaim, claim
from portal.accounts.models import Role
from portal.backoffice.models import Draft
from tests.support.actions import get, out, store
from tests.support.endpoint import answer, field
from tests.support.people import Person, Visitor
from tests.support.samples import OWNER, PORTAL, RIVAL_PLANT, UNIT, outage, upload

LATER = "2026-03-04T00:00Z"


def from_entsoe(type="A80", **given):
    fields = {"mrid": "theirs", "revision": 3, "business": "A54", "points": {1: 700}}
    return outage(type, sender=PORTAL, **fields | given)


@pytest.fixture
def theirs(owner):
    return store(from_entsoe())


def own():
    return Revision.objects.current().get(document__sender=OWNER)


@pytest.mark.parametrize("number", [1, 3])
def test_a_claimed_notice_counts_once_and_is_not_late(owner, editor, client, number):
    store(from_entsoe(revision=number))
    form = editor.open("outage/").follow("known only from ENTSO-E").follow("Claim")
    preview = form.press("Preview", old_mrid="OUT-7")
    assert f"Your next revision is number {number + 1}" in preview
    page = preview.press("Claim")
    assert f"Revision {number} was claimed" in page
    assert preview.press("Claim").path == page.path  # A second click changes nothing.
    assert own().document.forward_as == "OUT-7" and not Submission.objects.exists()
    assert out(client) == [300] and "Nothing to claim" in editor.open("claims/")
    entry = AuditEntry.objects.get(action="claimed")
    assert (entry.actor, entry.provider) == ("editor@example.org", OWNER)

    page.follow("Revise").publish({"0-start": "2026-03-02T03:00", "0-0-mw": "900"})
    store(from_entsoe(revision=number + 5, end=LATER))
    assert (own().number, own().lateness_seconds) == (number + 1, None)
    assert Visitor().open(f"/outages/{own().document_id}/").status == 200
    assert out(client, start="2026-03-02T02:00Z") == [100]
    assert max(out(client, end=LATER)) == 100
    assert "Claimed" in editor.open("proof/?start=2026-03-01&end=2026-03-31")
    assert list(Verification().faults()) == []


@pytest.mark.parametrize("type", ["A77", "A78", "A78b", "A79", "A80"])
def test_each_type_can_be_claimed_and_withdrawn(owner, editor, client, type):
    id = claim(owner.party, store(outage(type, sender=PORTAL)), "OUT-7", "somebody")
    editor.open(f"outage/{id}/withdraw/").press("Withdraw")
    assert own().status == "withdrawn" and list(Verification().faults()) == []
    assert not any(notice["counts"] for notice in get(client, "outages/")["results"])


def test_not_knowing_the_mrid_is_a_choice_with_a_warning(editor, theirs):
    form = editor.open(f"claims/{theirs}/")
    assert "or tick" in form.press("Preview").errors["old_mrid"]
    assert "own id" in form.press("Preview", old_mrid="theirs").errors["old_mrid"]
    preview = form.press("Preview", is_unknown="on")
    assert "ENTSO-E shows the outage twice" in preview
    preview.press("Claim")
    assert own().document.forward_as is None


def test_an_mrid_that_is_in_use_is_refused(owner, rival, theirs):
    owner.publish(upload("A77", mrid="mine"))
    rivals = rival.publish(upload("A77", plant=RIVAL_PLANT, sender=rival.party.code))
    for mrid in ("mine", rivals):
        with pytest.raises(CannotClaim, match="nother notice"):
            claim(owner.party, theirs, mrid, "somebody")


def test_the_second_of_two_colleagues_claims_nothing(editor, manager, theirs):
    first = editor.open(f"claims/{theirs}/").press("Preview", old_mrid="a")
    second = manager.open(f"claims/{theirs}/").press("Preview", old_mrid="b")
    first.press("Claim")
    assert not Draft.objects.unfinished().exists()
    for page in (second.press("Claim"), second.reload()):
        assert "by editor@example.org. Your draft was not used." in page
    assert "by editor@example.org" in manager.open(f"claims/{theirs}/")
    assert own().document.mrid == "a"


def test_a_claim_waits_for_approval_like_a_revision(editor, manager, theirs):
    Party.objects.filter(code=OWNER).update(approval="everything")
    waiting = editor.open(f"claims/{theirs}/").press("Preview", old_mrid="a").press("Ask for")
    assert not Document.objects.filter(sender=OWNER).exists()
    manager.open(waiting.address).press("Approve")
    assert "Approved by manager@example.org" in AuditEntry.objects.get(action="claimed").detail


def test_a_rival_and_a_viewer_can_claim_nothing(owner, rival, theirs):
    stranger = Person("rival@example.org", rival.party, Role.MANAGER)
    assert "Nothing to claim" in stranger.open("claims/")
    assert stranger.open(f"claims/{theirs}/").status == 404
    with pytest.raises(CannotClaim):
        claim(rival.party, theirs, "OUT-7", "somebody")
    viewer = Person("viewer@example.org", owner.party, Role.VIEWER)
    assert "Rivière 1" in viewer.open("claims/") and viewer.open(f"claims/{theirs}/").status == 403


def test_a_notice_that_also_names_a_rivals_plant_cannot_be_claimed(editor):
    store(from_entsoe("A77", series=[{}, {"id": 2, "plant": RIVAL_PLANT}]))
    assert "Nothing to claim" in editor.open("claims/")


@pytest.mark.parametrize("end", ["2026-03-03T01:00", "2026-03-05T10:00"])
def test_a_new_outage_points_to_the_notice_that_it_overlaps(editor, theirs, end):
    typed = {"0-resource": UNIT, "0-0-mw": "0", "0-start": "2026-03-02T01:00", "0-end": end}
    preview = editor.open("outage/new/").press("Preview", typed, nature="A54", reason="B18")
    assert preview.follow("claim that one").path.endswith(f"/claims/{theirs}/")


def test_the_old_files_can_be_adopted_after_a_claim(owner, theirs):
    claim(owner.party, theirs, "OUT-7", "somebody")
    sources = []
    for number in (1, 3):
        created = f"2026-03-02T0{number}:20:00Z"
        sources.append(
            Source("", upload(mrid="OUT-7", revision=number, business="A54", created=created))
        )
    assert [outcome.result for outcome in adopt_documents(sources)] == ["stored", "stored"]
    assert not own().contested and list(Verification().faults()) == []


def test_a_draft_whose_notice_was_withdrawn_says_so(editor, theirs):
    preview = editor.open(f"claims/{theirs}/").press("Preview", old_mrid="a")
    store(from_entsoe(revision=4, status="A13"))
    assert "cannot be claimed any more" in preview.reload()
    assert not Draft.objects.unfinished().exists()


def test_the_mrid_is_checked_and_final_and_the_history_names_entsoe(editor, theirs):
    store(from_entsoe("A77", mrid="AnotherId", plant=RIVAL_PLANT))
    form = editor.open(f"claims/{theirs}/")
    assert "own id" in form.press("Preview", old_mrid="anotherid").errors["old_mrid"]
    preview = editor.open(f"claims/{theirs}/").press("Preview", old_mrid="OUT-7")
    assert "Check the mRID: it cannot be changed later" in preview
    preview.press("Claim")
    page = Visitor().open(f"/outages/{own().document_id}/")
    assert "Taken over from ENTSO-E" in page and "First published" not in page


@pytest.mark.parametrize(
    ("number", "given", "is_accepted"),
    [(4, {"end": LATER}, True), (3, {"end": LATER}, False), (4, {}, True)],
)
def test_a_claim_joins_an_earlier_upload(
    owner, editor, client, entsoe, theirs, number, given, is_accepted
):
    fields = {"mrid": "OUT-7", "business": "A54", "points": {1: 900}} | given
    ack = owner.send(upload(revision=number, **fields))
    address = f"/backoffice/{OWNER}/claims/{theirs}/"
    assert "known only from ENTSO-E" in ack.texts[0] and address in ack.texts[0]
    assert ack.texts[0].endswith("passed on.")
    entsoe.collect()
    if is_accepted:
        entsoe.deliver(answer(ack.id, number))

    form = editor.open("claims/").follow("Claim")
    assert form.path == address
    page = form.press("Preview", old_mrid="OUT-7").press("Claim")
    assert f"mRID {ack.id} withdrawn there" in page and "ENTSO-E has revision 3" in page
    assert ("has accepted it as a second" in page) == is_accepted
    assert (own().number, own().takeover, own().contested) == (number, None, False)
    assert set(out(client, end=LATER)) - {0} == {100}
    assert "Nothing to claim" in editor.open("claims/?show=all")
    assert "First published" not in Visitor().open(f"/outages/{ack.id}/").root.xpath("string(//ol)")
    owner.publish(upload(revision=number + 1, **fields))
    assert [field(xml, "mRID") for xml in entsoe.collect()] == ["OUT-7"]
    assert list(Verification().faults()) == []


def test_a_join_never_displaces_the_upload(owner, theirs):
    owner.publish(upload(mrid="OUT-7", business="A54", end=LATER))
    with pytest.raises(CannotClaim, match="Upload yours as revision 4"):
        claim(owner.party, theirs, "OUT-7", "somebody")
