"""A commit does what its preview said, and everybody is told what has happened."""

from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from documents.models import Message, Revision
from ingest import pipeline
from portal.accounts.models import Role
from portal.backoffice.models import Draft
from portal.backoffice.tables.loading import LoadTableView
from tests.support.files import chosen
from tests.support.people import Person
from tests.support.samples import UNIT, upload

PLANNED = {
    "nature": "A53",
    "0-start": "2026-04-02T10:00",
    "0-end": "2026-04-03T10:00",
    "0-resource": UNIT,
    "0-0-mw": "400",
}
PLAN = ["resource,start,end,available_mw", f"{UNIT},2026-06-01 08:00,2026-06-02 08:00,5"]


@pytest.fixture
def ruled(manager):
    manager.open("access/").press("Save the rule", rule="everything")


@pytest.fixture
def checks(monkeypatch):
    """Has an entry for each time that a table is checked."""
    made, check = [], LoadTableView.check

    def counted(page, sent):
        made.append(sent)
        return check(page, sent)

    monkeypatch.setattr(LoadTableView, "check", counted)
    return made


def waiting(person):
    return person.open(Draft.objects.get(state="waiting").address)


def last_mail():
    return Message.objects.latest("id")


def test_a_preview_is_worked_out_once_for_a_state_of_the_data(owner, editor, checks):
    preview = editor.open("tables/").press("Preview", table=chosen("a.csv", PLAN))
    assert preview.reload().text == preview.reload().text and len(checks) == 1
    owner.publish(upload())
    preview.reload()
    assert len(checks) == 2


def test_a_preview_of_independent_documents_writes_none_of_them(owner):
    uploads = [pipeline.Upload(owner.party, upload(mrid=name)) for name in "abc"]
    with CaptureQueriesContext(connection) as queries:
        outcomes = pipeline.rehearse(uploads, pipeline.read_uploads(uploads))
    assert [outcome.result for outcome in outcomes] == [pipeline.STORED] * 3
    assert {query["sql"].split()[0] for query in queries} == {"SELECT"}


def test_a_check_foresees_what_submitting_gives(owner):
    owner.publish(upload(mrid="known"))
    documents = [
        upload(mrid="known"),
        upload(mrid="new"),
        upload(mrid="twice"),
        upload(mrid="twice", revision=2, points={1: 7}),
        upload(mrid="faulty", points={1: -5}),
    ]
    uploads = [pipeline.Upload(owner.party, data) for data in documents]
    foreseen = pipeline.rehearse(uploads, pipeline.read_uploads(uploads))
    assert Revision.objects.count() == 1
    real = pipeline.submit_in_turn(uploads, pipeline.read_uploads(uploads))
    assert [(one.result, one.note) for one in foreseen] == [(one.result, one.note) for one in real]


def test_the_approver_is_mailed_and_shown_each_effect(editor, manager, ruled):
    editor.open("outage/new/").publish(PLANNED, "Ask for approval")
    effect = "New: Rivière 1, from 2 Apr 2026 10:00 CEST until 3 Apr 2026 10:00 CEST, 600"
    assert effect in last_mail().text and effect in waiting(manager)
    waiting(manager).press("Approve and publish")
    assert last_mail().address == "editor@example.org" and effect in last_mail().text


def test_the_author_is_told_which_documents_of_an_upload_were_rejected(editor, manager, ruled):
    files = [
        chosen("good.xml", upload(mrid="good")),
        chosen("bad.xml", upload(mrid="bad", points={1: -5})),
    ]
    editor.open("upload/").press("Submit", files=files)
    waiting(manager).press("Approve and")
    text = last_mail().text
    assert "1 document accepted, and 1 rejected." in text and "is published" not in text
    assert "- Accepted: good.xml." in text and "- Rejected: bad.xml." in text


def test_an_upload_that_would_now_be_rejected_is_not_approved_unseen(owner, editor, manager, ruled):
    editor.open("upload/").press("Submit", files=chosen("a.xml", upload()))
    seen = waiting(manager)
    owner.publish(upload(revision=2, points={1: 7}))
    page = seen.press("Approve and")
    assert "Something has changed since you opened it" in page and "Rejected: a.xml." in page
    assert not Message.objects.filter(address="editor@example.org").exists()


def test_somebody_who_has_lost_their_role_is_not_mailed(editor, manager, ruled):
    editor.open("outage/new/").publish(PLANNED, "Ask for approval")
    editor.membership.delete()
    waiting(manager).press("Send back", remark="The boiler is cracked")
    assert not Message.objects.filter(address="editor@example.org").exists()


def test_the_author_is_told_that_a_waiting_draft_was_discarded(editor, manager, ruled):
    editor.open("outage/new/").publish(PLANNED, "Ask for approval")
    manager.open("drafts/").press("Discard the draft")
    assert last_mail().address == "editor@example.org"
    assert "manager@example.org has discarded it. Nothing of it is published." in last_mail().text


def test_a_notices_page_shows_that_a_change_of_it_waits(owner, editor, manager, ruled):
    id = owner.publish(upload())
    viewer = Person("viewer@example.org", owner.party, Role.VIEWER)
    editor.open(f"outage/{id}/revise/").publish({"0-0-mw": "100"}, "Ask for approval")
    for person in (manager, viewer):
        assert "A change of this notice waits for approval" in person.open(f"outage/{id}/")
    waiting(manager).press("Send back")
    assert "waits for approval" not in viewer.open(f"outage/{id}/")


def test_a_form_that_nobody_typed_into_is_no_draft(owner, editor):
    id = owner.publish(upload())
    editor.open("outage/new/").press("Preview")
    editor.open(f"outage/{id}/revise/").press("Preview")
    assert "No draft" in editor.open("drafts/")


def test_several_drafts_go_at_once_unless_they_have_changed(editor):
    drafts = [editor.open("outage/new/").press("Preview", PLANNED, text=text) for text in "abc"]
    listed = editor.open("drafts/")
    ticks = listed.root.xpath("//input[@name='discard']/@value")
    drafts[0].press("Preview", text="Changed since")
    address, data = listed.request("Discard the ticked drafts")
    editor.client.post(address, data | {"discard": ticks})
    page = editor.open("drafts/")
    assert "2 drafts discarded." in page and "Not discarded: 1 draft" in page
    assert drafts[0].reload().value("text") == "Changed since"


def test_an_old_draft_expires_unless_it_waits(editor, manager, ruled, clock):
    old = editor.open("outage/new/").press("Preview", PLANNED, text="Old")
    editor.open("outage/new/").publish(PLANNED, "Ask for approval")
    clock.shift(timedelta(days=91))
    editor.client.force_login(editor.user, "django.contrib.auth.backends.ModelBackend")
    assert len(editor.open("drafts/").root.xpath("//input[@name='discard']")) == 1
    assert "That draft has expired, as nobody changed it for 90 days." in old.reload()


def test_what_a_colleague_discards_under_ones_hands_is_kept_anew(editor, manager):
    preview = editor.open("outage/new/").press("Preview", PLANNED, text="An hour's work")
    manager.open("drafts/").press("Discard the draft")
    page = preview.press("Publish")
    assert "discarded by manager@example.org. What you typed is kept as a new draft" in page
    assert page.value("text") == "An hour's work" and not Revision.objects.exists()
    assert "Published." in page.press("Publish")


def test_the_approver_of_an_overtaken_revision_is_told_to_send_it_back(
    owner, editor, manager, ruled
):
    id = owner.publish(upload(business="A53"))
    editor.open(f"outage/{id}/revise/").publish({"0-end": "2026-03-04T10:00"}, "Ask for approval")
    assert "It then runs from 2 Mar 2026 01:00 CET until 4 Mar 2026 10:00 CET." in last_mail().text
    owner.publish(upload(business="A53", revision=2, points={1: 7}))
    page = waiting(manager)
    assert "It must go back to editor@example.org" in page and "want mine" not in page
