"""What is queued for ENTSO-E, and the files that are written for it."""

import re
from contextlib import nullcontext
from dataclasses import replace
from io import StringIO

import pytest
from django.core.management import call_command

from documents.formats.outage import OUTAGE
from documents.models import Document, ForwardedFile, Forwarding, Message, Party, Resource
from documents.queries.forwarding import is_on_for
from ingest import periodic
from ingest.checking import check
from ingest.demo.cast import FICTIONAL_PARTIES
from ingest.forwarding import by_people, exchange, sending, setup
from ingest.pipeline import STORED, Upload, read_uploads, rehearse, submit, submit_all
from tests.support.actions import at, read, store, undone
from tests.support.allocation_samples import allocation, capacity, statement
from tests.support.endpoint import answer, field
from tests.support.other_samples import configuration, information, network
from tests.support.reference import schema_errors
from tests.support.samples import (
    CABLE,
    LINE,
    OWNER,
    PORTAL,
    RIVAL,
    SECRET_LINE,
    SMELTER,
    SUBSTATION,
    UPLOADS,
    asset,
    outage,
    period,
    point,
    upload,
)

LONG = {"end": "2030-01-01T00:00Z", "resolution": "PT1M", "points": {1: 400, 999_999: 0.125}}
SAMPLES = [
    *(upload(type, mrid=type) for type in UPLOADS),
    *(upload(type, mrid=type, revision=2, status="A13") for type in UPLOADS),
    upload(mrid="cancelled", status="A09"),
    upload(mrid="long", **LONG),
    upload(mrid="fixed", curve="A01", points={hour: hour for hour in range(1, 25)}),
    upload(mrid="points", curve="A02", periods=[period({2: 5, 9: 7})]),
    upload(mrid="x" * 60, series=[{"id": "s" * 60}]),
    upload(mrid="old", version="3:0"),
    upload("A78b", mrid="hub", assets=[asset(SUBSTATION)], points=[point(1)]),
    information(),
]


def states():
    return list(Forwarding.objects.order_by("id").values_list("state", flat=True))


def publish_samples(owner, to):
    uploads = [Upload(owner.party, xml.replace(PORTAL.encode(), to.encode())) for xml in SAMPLES]
    assert {outcome.result for outcome in submit_all(uploads)} == {STORED}


def content(xml):
    notice = read(xml)
    series = [replace(series, mrid="") for series in notice.series]
    return notice.type, notice.number, notice.status, notice.reasons, series


@pytest.mark.parametrize("version", OUTAGE.versions)
def test_a_portal_that_plays_entsoe_accepts_every_file(owner, entsoe, settings, version):
    settings.FORWARD_VERSION = version
    with undone():
        # The portal of a grid operator, whose EIC the second portal knows as a provider's.
        settings.PORTAL_EIC = OWNER
        publish_samples(owner, to=OWNER)
        files = entsoe.collect()
        sent = [row.state == "sent" for row in Forwarding.objects.order_by("id")]
        ids = list(Forwarding.objects.filter(state="sent").order_by("id").values_list("document"))
        told = Message.objects.filter(event="forwarding-failed").count()

    # Only version 4:2 can hold the zones of mode c, or a substation's point without a figure.
    assert sent.count(False) == (0 if version == "4:2" else 3)
    assert told == 2 * sent.count(False)
    assert [(field(xml, "mRID"),) for xml in files] == ids
    originals = [xml for xml, is_sent in zip(SAMPLES, sent, strict=True) if is_sent]
    assert list(map(content, files)) == list(map(content, originals))
    assert all(f"outagedocument:{version}".encode() in xml for xml in files[:-1])

    settings.PORTAL_EIC, settings.FORWARD_OUT = PORTAL, ""
    outcomes = submit_all([Upload(owner.party, xml) for xml in files])
    assert {outcome.result for outcome in outcomes} == {STORED}


@pytest.mark.parametrize("version", OUTAGE.versions)
def test_every_file_is_valid(owner, entsoe, settings, shared, version):
    settings.FORWARD_VERSION = version
    publish_samples(owner, to=PORTAL)
    periodic.serve_folders()
    call_command("validate", str(entsoe.outbox), stderr=StringIO())
    assert not any(schema_errors(xml) for xml in entsoe.collect())


def test_the_header_and_the_name(owner, entsoe, settings):
    id = owner.publish(upload("A76"))
    settings.PORTAL_EIC = RIVAL
    periodic.serve_folders()
    (path,) = entsoe.outbox.iterdir()
    assert re.fullmatch(rf"gridnotice_{PORTAL}_TRANSPARENCY_[0-9a-f-]{{36}}\.xml", path.name)
    xml = path.read_bytes()
    assert field(xml, "mRID") == id
    assert field(xml, "sender_MarketParticipant.mRID") == RIVAL
    assert field(xml, "receiver_MarketParticipant.mRID") == PORTAL
    assert field(xml, "receiver_MarketParticipant.marketRole.type") == "A32"
    assert SMELTER.encode() in xml
    assert not any(word in xml for word in (OWNER.encode(), b"Molten", b"nominalP"))
    assert ForwardedFile.objects.get().content == xml


def test_a_restricted_code_is_left_out_or_else_nothing_is_sent(owner, entsoe):
    owner.publish(upload("A78", mrid="a", assets=[asset(SECRET_LINE), asset(LINE)]))
    owner.publish(upload("A78b", mrid="b", assets=[asset(SECRET_LINE)]), upload("A79", mrid="c"))
    Resource.objects.filter(code=CABLE).update(restricted=True)
    files = entsoe.collect()
    assert [[a.resource for a in read(xml).series[0].assets] for xml in files] == [[LINE], []]
    assert states() == ["sent", "sent", "rejected"]
    assert "restricted asset" in Message.objects.get(recipient=OWNER).text


def test_only_new_uploads_are_queued(owner, entsoe):
    store(outage(mrid="imported"))
    owner.send(upload(mrid="tried"), "?dry_run=true")
    owner.send(upload(mrid="refused", points={1: -1}))
    previewed = [Upload(owner.party, upload(mrid="previewed", revision=n)) for n in (1, 2)]
    rehearse(previewed, read_uploads(previewed))
    history = Upload(owner.party, upload(mrid="history"), received_at=at("2026-03-02T00:20Z"))
    assert submit(history).result == STORED
    owner.publish(network(), configuration())
    assert states() == []
    owner.publish(upload(), upload())
    assert states() == ["waiting"]


def test_other_kinds_go_if_they_are_named(owner, entsoe, settings):
    settings.FORWARD_KINDS = ["network", "capacity", "problem", "configuration"]
    owner.publish(network(assets=[LINE, SECRET_LINE]), allocation(), capacity(), statement())
    owner.publish(configuration())
    files = entsoe.collect()
    kinds = [check("", xml, upload_to=PORTAL).kind for xml in files]
    assert kinds == ["network", "capacity", "problem"]
    assert SECRET_LINE.encode() not in files[0]
    assert any("configuration" in fault for fault in setup.faults())


def test_the_operator_chooses_the_providers(owner, entsoe, settings):
    def provider(*options):
        output = StringIO()
        call_command("provider", OWNER, "--no-token", *options, stdout=output)
        return output.getvalue()

    owner.publish(upload(mrid="queued before"))
    assert "are not passed on" in provider("--no-forward")
    owner.publish(upload(mrid="while off"))
    assert entsoe.collect() == []
    assert "are passed on" in provider("--forward")
    assert len(entsoe.collect()) == 1

    for code in FICTIONAL_PARTIES:
        assert not is_on_for(Party.objects.create(code=code, is_provider=True).code)
    settings.FORWARD_PROVIDERS = [RIVAL]
    assert not is_on_for(OWNER)
    settings.FORWARD_PROVIDERS, settings.FORWARD_IN = [], ""
    assert not is_on_for(OWNER)
    assert "GRIDNOTICE_FORWARD_IN" in setup.faults()[0]


def test_an_old_mrid_is_kept_unless_another_notice_has_taken_it(owner, entsoe):
    ids = [owner.publish(upload(mrid=mrid, revision=3)) for mrid in "ab"]
    Document.objects.update(forward_as="known-7")
    assert [field(xml, "mRID") for xml in entsoe.collect()] == ["known-7"]
    entsoe.deliver(answer("known-7", 3))
    assert states() == ["accepted", "rejected"]

    call_command("forward", as_new=ids[1], stdout=StringIO())
    by_people.send_again(Forwarding.objects.get(document=ids[1]), "somebody")
    assert [field(xml, "mRID") for xml in entsoe.collect()] == [ids[1]]


def test_a_pass_that_is_killed_after_its_file_repeats_it_in_order(owner, entsoe, monkeypatch):
    def die(*arguments):
        raise KeyboardInterrupt

    owner.publish(*(upload(revision=number) for number in (1, 2, 3)))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(sending, "_mark_as_sent", die)
        periodic.serve_folders()
    assert (states(), len(list(entsoe.outbox.iterdir()))) == (["waiting"] * 3, 1)
    assert [field(xml, "revisionNumber") for xml in entsoe.collect()] == ["1", "2", "3"]
    assert ForwardedFile.objects.count() == 3


def test_nothing_is_written_out_of_turn_or_under_a_bad_name(owner, entsoe, monkeypatch, settings):
    owner.publish(upload())
    with monkeypatch.context() as patch:
        patch.setattr(exchange, "turn", lambda name: nullcontext(False))
        assert entsoe.collect() == []
    settings.FORWARD_APPLICATION = "my_portal"
    assert entsoe.collect() == []
    assert "GRIDNOTICE_FORWARD_APPLICATION" in Message.objects.get().text
    assert states() == ["waiting"]
