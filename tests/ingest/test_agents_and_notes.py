"""Uploads by an agent, to another receiver and in gzip, and the notes on other notices."""

import gzip
import io

import pytest
from django.core.management import CommandError, call_command

from documents.formats.parsing import MAX_DOCUMENT_BYTES
from documents.models import AuditEntry, Document, Party, Resource, Revision, Submission
from ingest.pipeline import Upload, submit, submit_all
from portal.accounts.models import Role
from tests.support import people
from tests.support.actions import store
from tests.support.cast import Ack
from tests.support.samples import (
    END,
    OWNER,
    PORTAL,
    RIVAL,
    SECRET_LINE,
    UNIT,
    UNIT_2,
    asset,
    code,
    outage,
    upload,
)

LATER = "2026-03-04T00:00Z"


@pytest.fixture
def agent(owner, rival):
    call_command("provider", OWNER, "--agent", RIVAL)
    return rival


@pytest.fixture
def partner(owner, rival):
    """A provider that may report on all the owner's resources, under its own name."""
    for resource in Resource.objects.filter(providers=OWNER):
        resource.providers.add(RIVAL)
    return rival


def test_an_agent_revises_the_owners_notice(owner, agent, editor):
    id = owner.publish(upload(points={1: 123}))
    ack = agent.send(upload(revision=2, end=LATER))
    assert (ack.codes, ack.id, Document.objects.get().sender_id) == (["A01"], id, OWNER)
    assert ack.root.findtext("{*}receiver_MarketParticipant.mRID") == RIVAL

    (sent,) = agent.get("submissions/").json()["results"]
    assert (sent["provider"], sent["agent"]) == (OWNER, RIVAL)
    assert owner.get("submissions/").json()["results"][0] == sent
    for page in ("submissions/", f"outage/{id}/"):
        assert f"of agent Rival Power ({RIVAL})" in editor.open(page)
    assert "123 MW" in AuditEntry.objects.get(provider=OWNER, action="revised").detail
    assert "123" not in AuditEntry.objects.get(provider=RIVAL, action="sent as an agent").detail


def test_an_agent_reads_only_what_it_sent(owner, agent):
    id = agent.publish(upload("A76"))
    owner.publish(upload("A76", revision=2), upload("A76", mrid="potline"))
    assert "potline" not in agent.send(upload("A76", mrid="third")).texts[0]
    person = people.Person("desk@example.org", agent.party, Role.EDITOR)
    assert "Molten Works" not in person.open("submissions/")
    page = person.open(f"submissions/{Submission.objects.earliest('id').public_id}/")
    assert (page.status, "Molten Works" in page, "The notice" in page) == (200, False, False)
    assert person.open(f"outage/{id}/").status == 404
    assert len(agent.get("submissions/").json()["results"]) == 2


def test_who_is_no_agent(owner, agent):
    assert "A78" in owner.send(upload(sender=RIVAL)).codes
    assert submit(Upload(agent.party, upload(), may_be_agent=False)).result == "refused"
    Party.objects.filter(code=OWNER).update(is_provider=False)
    assert "A78" in agent.send(upload()).codes
    call_command("provider", OWNER, "--remove-agent", RIVAL)
    assert "A78" in agent.send(upload()).codes
    for other in (OWNER, code("98XNOBODY")):
        with pytest.raises(CommandError):
            call_command("provider", OWNER, "--agent", other)


@pytest.mark.parametrize("given", [{}, {"status": "A09"}, {"start": END, "end": LATER}])
def test_a_notice_that_looks_like_anothers_gets_a_warning(owner, partner, given):
    id = owner.publish(upload())
    ack = partner.send(upload(sender=RIVAL, revision=2, **given))
    assert ack.codes == ["A01"]
    assert f"notice {id} has this mRID" in ack.texts[0]
    assert f"as its agent with {OWNER} as sender" in ack.texts[0]


@pytest.mark.parametrize("mrid", ["notice-1", "another"])
@pytest.mark.parametrize(
    "given", [{"type": "A76"}, {"type": "A78b", "assets": [asset(SECRET_LINE)]}]
)
def test_no_note_tells_of_what_is_confidential(owner, partner, given, mrid):
    owner.publish(upload(**given))
    ack = partner.send(upload(sender=RIVAL, mrid=mrid, **given))
    assert (ack.codes, "notice" in ack.texts[0]) == (["A01"], False)
    assert "overlaps your notice notice-1" in owner.send(upload(mrid="second", **given)).texts[0]


@pytest.mark.parametrize(
    ("given", "is_noted"),
    [
        ({"end": LATER}, True),
        ({"start": END, "end": LATER}, False),
        ({"unit": UNIT_2}, False),
        ({"status": "A09"}, False),
    ],
)
def test_an_overlap_with_anybodys_notice_is_noted_and_no_flag(owner, given, is_noted):
    id = store(outage(sender=PORTAL, mrid="theirs"))
    ack = owner.send(upload(**given))
    assert (f"overlaps another sender's notice {id}" in ack.texts[0]) == is_noted
    assert "overlaps-notice" not in Revision.objects.get(document=ack.id).flags


def test_a_notice_does_not_overlap_its_own_copy(owner):
    owner.publish(upload())
    store(outage(sender=PORTAL, mrid="theirs"))
    assert "overlaps" not in owner.send(upload(revision=2, end=LATER)).texts[0]


def test_a_batch_sees_what_it_has_filed(owner):
    documents = [upload(), upload(mrid="b"), upload(revision=2, status="A09"), upload(mrid="c")]
    outcomes = submit_all([Upload(owner.party, data) for data in documents])
    assert b"overlaps your notice notice-1" in outcomes[1].acknowledgement
    assert b"overlaps your notice b on" in outcomes[3].acknowledgement
    assert b"other notice" not in outcomes[3].acknowledgement


def test_a_plans_row_is_told_of_anothers_notice(owner):
    id = store(outage(sender=PORTAL, mrid="theirs"))
    rows = ["resource,start,end,available_mw", f"{UNIT},2026-03-02T06:00Z,{LATER},0"]
    assert f"overlaps another sender's notice {id}" in str(owner.send_table(rows))


def test_the_form_warns_of_anothers_notice(owner, editor):
    id = owner.publish(upload())
    theirs = store(outage(sender=PORTAL, mrid="theirs", end=LATER))
    preview = editor.open(f"outage/{id}/revise/").press("Preview", text="Longer")
    assert f"overlaps another sender's notice {theirs}" in preview


def test_further_receivers(owner, settings, tmp_path, capsys):
    settings.PORTAL_EIC = code("98XPORTAL")
    assert "A53" in owner.send(upload()).codes
    (tmp_path / "a.xml").write_bytes(upload())
    call_command("validate", str(tmp_path))
    assert "GRIDNOTICE_RECEIVERS" in capsys.readouterr().err
    settings.RECEIVERS = [PORTAL]
    owner.publish(upload())
    assert "A53" in owner.send(upload(receiver=RIVAL)).codes


def test_gzip_is_read(owner, editor):
    owner.publish(gzip.compress(upload()))
    assert Submission.objects.get().receipt.content == upload()
    files = []
    for number in (10, 2):
        files.append(io.BytesIO(gzip.compress(upload(revision=number))))
        files[-1].name = f"{number}.xml.gz"
    assert "2 documents accepted" in editor.open("upload/").press("Submit", files=files)


def test_what_cannot_be_unpacked_is_refused_by_name(owner):
    assert "gzip file is damaged" in owner.send(gzip.compress(upload())[:-9]).texts[1]
    assert owner.send(gzip.compress(b" " * (MAX_DOCUMENT_BYTES + 1), 1)).status == 413
    headers = owner.headers | {"Content-Encoding": "br"}
    response = owner.client.post("/api/v1/submissions/", b"\x8b", "text/xml", headers=headers)
    assert "Content-Encoding 'br'" in Ack(response).texts[1]
