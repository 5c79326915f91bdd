import hashlib
from datetime import timedelta

import pytest
import time_machine
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command
from django.utils import timezone

from documents.formats.parsing import MAX_DOCUMENT_BYTES
from documents.models import Party, Receipt, Revision, Token
from ingest.checking import check
from ingest.tables.resources.loading import import_table
from tests.support.actions import at, get, mrids, read, run_import
from tests.support.cast import Ack, Provider
from tests.support.other_samples import information, network
from tests.support.reference import schema_errors
from tests.support.samples import (
    BE,
    DE_LU,
    FR,
    NL,
    OWNER,
    PORTAL,
    REGISTER,
    RIVAL,
    SECRET_LINE,
    TENNET,
    UNIT_2,
    UPLOADS,
    asset,
    code,
    reason,
    upload,
)
from tests.support.traffic import SUBMISSIONS

pytestmark = pytest.mark.django_db


@time_machine.travel(at("2026-02-03T08:00:05Z"), tick=False)
def test_an_upload_is_filled_in_and_published_on_receipt(owner, client):
    ack = owner.send(upload())
    repeated = [ack.root.findtext(f"{{*}}received_MarketDocument.{n}") for n in ("mRID", "type")]
    assert repeated == ["notice-1", "A80"]
    assert ack.root.findtext("{*}receiver_MarketParticipant.mRID") == OWNER
    outage = get(client, f"outages/{ack.id}/")
    assert (outage["created_at"], outage["published_at"]) == (
        "2026-02-01T10:00:00Z",
        "2026-02-03T08:00:05Z",
    )
    (series,) = outage["series"]
    assert (series["unit"]["name"], series["plant"]["name"]) == ("Rivière 1", "Rivière")
    assert (series["fuel"]["code"], series["steps"][0]["unavailable_mw"]) == ("B14", 600)
    download = read(client.get(f"/api/v1/outages/{ack.id}/xml/").content)
    assert (download.mrid, download.sender) == (ack.id, PORTAL)
    assert (download.created_at, download.series[0].nominal_mw) == (timezone.now(), 1000)
    assert mrids(client, as_of="2026-02-02") == []


def test_nominal_power_is_that_at_the_start_and_stays_with_the_revision(owner, client):
    now = owner.publish(upload())
    later = owner.publish(upload(mrid="later", start="2026-12-31T23:00Z", end="2027-01-02T00:00Z"))
    import_table("new.csv", REGISTER.replace(b"B14,1000", b"B14,7"), timezone.now())
    assert "Nothing has changed" in owner.send(upload(created="2026-02-09T00:00:00Z")).texts[0]
    assert [get(client, f"outages/{id}/")["series"][0]["nominal_mw"] for id in (now, later)] == [
        1000,
        1050,
    ]
    assert Revision.objects.count() == 2


def test_everything_wrong_comes_in_one_answer(owner):
    faults = {"process": "A16", "receiver": RIVAL, "unit": code("98WNOBODY"), "area": FR}
    data = upload(points={1: -5, 30: 1}, reasons=[reason("A95")], mrid="m" * 61, **faults)
    ack = owner.send(data)
    assert set(ack.codes) == {"A02", "A94", "A79", "A53", "A64", "A80", "A46", "A49", "A69"}
    lines = data.decode().splitlines()
    assert (
        lines[int(ack.texts[ack.codes.index("A46")].split()[1][:-1]) - 1]
        == "<quantity>-5</quantity>"
    )


def test_a_garbled_value_hides_no_other_finding_and_causes_none(owner):
    assert sorted(owner.send(upload(points={1: "lots"}, process="A16")).codes) == [
        "A02",
        "A79",
        "A94",
    ]


@pytest.mark.parametrize(
    "data",
    [
        *(b"", b"\xff\xfe\x00", b"<a>\x01</a>", upload()[:300], upload(mrid="m" * 60)),
        upload(mrid="m" * 300, sender="s" * 300, revision="x", created="soon", sender_role="Z"),
        upload(points=dict.fromkeys(range(1, 1500), -1), resolution="PT1M"),
        upload().replace(b"<Point>", b"<Point><" + b"n" * 3000 + b"/>"),
    ],
    ids=range(8),
)
def test_an_acknowledgement_is_always_valid(shared, owner, data):
    ack = owner.send(data)
    assert "acknowledgementdocument:8:1" in ack.root.tag
    assert schema_errors(ack.xml) == []
    assert len(ack.codes) <= 1003


@pytest.mark.parametrize("type", [type for type in UPLOADS if type != "A76"])
def test_every_download_of_an_upload_is_valid_and_returns_unchanged(shared, owner, client, type):
    id = owner.publish(upload(type, mrid="m" * 60, id="s" * 60))
    for version in ("4:2",) if len(type) > 3 else ("3:0", "4:2"):
        xml = client.get(f"/api/v1/outages/{id}/xml/", {"version": version}).content
        assert schema_errors(xml) == []
        assert [(o.result, o.id) for o in run_import(xml)] == [("unchanged", id)]


def test_mode_b_takes_its_capacity_and_area_from_the_register_or_the_sender(owner, client):
    known = get(client, f"outages/{owner.publish(upload('A78b'))}/")
    assert known["series"][0]["steps"][0]["installed_mw"] == 1200
    owner.publish(
        upload("A78b", mrid="unnamed", assets=[]),
        upload("A78b", mrid="secret", assets=[asset(SECRET_LINE)]),
    )
    assert mrids(client, area=BE) == ["notice-1", "secret", "unnamed"]
    assert mrids(client, area=NL) == ["secret", "unnamed"]


def test_a_control_area_may_report_for_the_zone_around_it(client):
    operator = Provider(client, OWNER, "Grid", [TENNET])
    assert operator.send(upload("A78", out_area=DE_LU, assets=[])).status == 200
    assert (
        operator.send(upload("A78", mrid="2", out_area="10YDE-VE-------2", assets=[])).status == 422
    )


def test_a_rival_can_neither_revise_nor_probe(owner, rival, client):
    owner.publish(upload(revision=5))
    assert "A51" not in rival.send(upload()).codes
    assert set(rival.send(upload(revision=6, status="A13")).codes) == {"A02", "A78", "A64"}
    unknown, secret = (
        rival.send(upload("A78b", sender=RIVAL, assets=[asset(c)]))
        for c in (code("98TNONE"), SECRET_LINE)
    )
    assert unknown.texts[1][40:] == secret.texts[1][40:]
    assert rival.send(upload(sender=RIVAL, unit=UNIT_2)).codes.count("A64") == 2
    assert mrids(client) == ["notice-1"]


def test_revisions_only_go_up_but_may_be_retried(owner, client):
    id = owner.publish(upload(revision=2), upload(revision=4, status="A09"), upload(revision=2))
    assert "Send it as revision 5" in owner.send(upload(revision=3)).texts[1]
    assert [r["revision"] for r in get(client, f"outages/{id}/revisions/")["results"]] == [2, 4]


def test_a_dry_run_stores_nothing(owner):
    receipts = Receipt.objects.count()
    assert owner.send(upload(), "?dry_run=true").codes == ["A01"]
    assert owner.send(upload(area=FR), "?dry_run=true").status == 422
    assert (Revision.objects.count(), Receipt.objects.count()) == (0, receipts)
    assert (
        owner.client.post(
            f"{SUBMISSIONS}?dryrun=true", upload(), "text/xml", headers=owner.headers
        ).status_code
        == 400
    )


def test_a_rejected_upload_is_kept_for_its_sender_alone(owner, rival, client):
    data = upload(area=FR)
    ack = owner.send(data)
    (entry,) = owner.get("submissions/", accepted="false").json()["results"]
    assert (entry["accepted"], entry["sha256"]) == (False, hashlib.sha256(data).hexdigest())
    assert owner.get(f"submissions/{entry['id']}/xml/").content == data
    assert owner.get(f"submissions/{entry['id']}/acknowledgement/").content == ack.xml
    assert rival.get("submissions/").json()["results"] == []
    for suffix in ("", "xml/", "acknowledgement/"):
        assert rival.get(f"submissions/{entry['id']}/{suffix}").status_code == 404
        assert client.get(f"{SUBMISSIONS}{entry['id']}/{suffix}").status_code == 401


@pytest.mark.parametrize("header", ["", "Bearer", "Bearer nonsense", "Basic abc", "Bearer é"])
def test_without_a_valid_token_nothing_is_read(client, header):
    response = client.post(
        SUBMISSIONS, upload(), "application/xml", headers={"Authorization": header}
    )
    assert (response.status_code, Ack(response).codes) == (401, ["A02", "A78"])
    assert response["WWW-Authenticate"] == "Bearer"


def test_too_large_an_upload_is_turned_away(owner):
    ack = owner.send(upload().ljust(MAX_DOCUMENT_BYTES + 1))
    assert (ack.status, ack.codes) == (413, ["A02", "A94"])


def test_the_content_type_does_not_matter(owner, client):
    form = client.post(
        SUBMISSIONS, upload(), "application/x-www-form-urlencoded", headers=owner.headers
    )
    file = client.post(
        SUBMISSIONS, {"file": SimpleUploadedFile("a.xml", upload(mrid="2"))}, headers=owner.headers
    )
    client.post(SUBMISSIONS, {"xml": upload(mrid="è").decode()}, headers=owner.headers)
    assert (form.status_code, file.status_code, Revision.objects.count()) == (200, 200, 3)
    assert Receipt.objects.latest("id").content == upload(mrid="è")


@pytest.mark.parametrize(
    ("route", "build", "due"),
    [
        ("outages", lambda **k: upload(business="A54", **k), "2026-03-02T01:00:00Z"),
        ("network", lambda **k: network("A63", **k), "2026-03-03T01:00:00Z"),
        ("network", lambda **k: network("A91", **k), "2026-03-03T01:00:00Z"),
        ("network", lambda **k: network("A92", **k), "2026-02-28T23:00:00Z"),
    ],
)
def test_lateness_is_that_of_the_first_submission(owner, client, route, build, due):
    for mrid, delay, lateness in (("early", -60, 0), ("late", 90, 90)):
        with time_machine.travel(at(due) + timedelta(seconds=delay), tick=False):
            owner.publish(build(mrid=mrid))
        found = get(client, f"{route}/{owner.publish(build(mrid=mrid, revision=2))}/")
        assert (found["due_at"], found["lateness_seconds"]) == (due, lateness)


def test_what_has_no_deadline_has_no_lateness(owner, client):
    owner.publish(upload(), network("A90"), information())
    run_import(upload(mrid="imported", business="A54"))
    assert set(Revision.objects.values_list("lateness_seconds", flat=True)) == {None}


def test_the_provider_command_makes_and_revokes_tokens(client, capsys):
    def provider(*arguments):
        call_command("provider", OWNER, *arguments)
        return capsys.readouterr().out.splitlines()[-1]

    def status(token):
        return client.get(SUBMISSIONS, headers={"Authorization": f"Bearer {token}"}).status_code

    with pytest.raises(CommandError, match="needs a --name"):
        provider()
    with pytest.raises(CommandError, match="Did you mean BE"):
        provider("--name=Owner", "--area=Belgum")
    assert not Party.objects.exists()
    first = provider("--name=Owner", "--area=BE", "--area", FR, "--email=desk@example.org")
    second = provider()
    assert {str(area) for area in Party.objects.get().areas.all()} == {"BE", "FR"}
    assert first not in str(list(Token.objects.values()))
    provider("--revoke", first[:8])
    assert (status(first), status(second)) == (401, 200)
    with pytest.raises(CommandError, match="no such valid token"):
        provider("--revoke", second[:8] + first[8:])
    assert status(second) == 200
    provider("--revoke", second.upper())
    assert status(second) == 401


def test_codes_of_another_scheme_are_rejected_or_flagged(owner):
    foreign = upload(plant="NATIONAL-1").replace(b'codingScheme="A01"', b'codingScheme="A10"')
    assert {"A78", "A80", "A64"} <= set(owner.send(foreign).codes)
    assert "resource-code" in run_import(foreign)[0].flags


def test_only_the_portals_own_download_can_use_a_public_id(owner, client):
    id = owner.publish(upload())
    assert run_import(upload(mrid=id, sender=RIVAL, revision=5))[0].id != id


def test_a_notice_can_be_withdrawn_after_its_plant_has_changed_hands(owner):
    owner.publish(upload())
    import_table("sold.csv", REGISTER.replace(OWNER.encode(), RIVAL.encode()), timezone.now())
    assert "A64" in owner.send(upload(revision=2)).codes
    owner.publish(upload(revision=2, status="A13"))


def test_a_retry_may_list_its_series_in_another_order(owner):
    series = [{"id": 1}, {"id": 2, "unit": UNIT_2}]
    assert owner.publish(upload(series=series)) == owner.publish(upload(series=series[::-1]))


def test_a_long_name_of_the_register_is_cut_in_xml_alone(owner, client):
    name = "Rivière, the second of the two reactors by the river"
    table = REGISTER.replace("Rivière 1".encode(), f'"{name}"'.encode())
    assert "35 characters" in import_table("t.csv", table, timezone.now()).note
    id = owner.publish(upload())
    assert client.get(f"/api/v1/outages/{id}/").json()["series"][0]["unit"]["name"] == name
    written = check("", client.get(f"/api/v1/outages/{id}/xml/").content)
    assert written.notice.series[0].unit_name == name[:35]
    assert "name-length" not in written.flags


def test_market_information_keeps_the_publication_time_that_it_states(owner, client):
    id = owner.publish(information(announced="2026-02-01T09:30:00Z"))
    written = check("", client.get(f"/api/v1/market-information/{id}/xml/").content).notice
    assert written.announced_at.isoformat() == "2026-02-01T09:30:00+00:00"
    assert written.created_at == Revision.objects.get().published_at.replace(microsecond=0)
