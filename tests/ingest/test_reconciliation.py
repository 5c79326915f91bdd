"""Comparing a provider's notices with those that a real mirror has fetched."""

import csv
from datetime import timedelta
from io import BytesIO

import pytest
import time_machine
from django.utils import timezone
from openpyxl import load_workbook

from documents.models import Message, Revision, Upstream
from documents.queries.downloads import download
from documents.queries.published import load
from ingest.mirror import following
from ingest.monitor import differences, passes
from ingest.reconciliation import reports
from tests.support import upstreams
from tests.support.actions import at, get, out, store, undone
from tests.support.other_samples import information
from tests.support.samples import (
    BE,
    FR,
    NL,
    OTHER_PLANT,
    PORTAL,
    RIVAL,
    RIVAL_PLANT,
    SECRET_LINE,
    SMELTER,
    UNIT_2,
    asset,
    code,
    outage,
    upload,
)

LATER = "2026-03-04T00:00Z"


class EntsoE:
    """The platform's stub, the mirror of it, and the clock."""

    def __init__(self, stub, clock):
        self.stub, self.clock = stub, clock
        self.upstream = Upstream.objects.create(
            url=stub.url,
            token=upstreams.TOKEN,
            areas=[BE],
            types=["A80"],
            start_at=at("2026-03-01T00:00Z"),
            end_at=at("2026-04-01T00:00Z"),
            requests_per_minute=10**6,
        )

    def follow(self, **fields):
        Upstream.objects.update(**fields)

    def shows(self, type="A80", **given):
        now = f"{timezone.now():%Y-%m-%dT%H:%M:%SZ}"
        self.stub.publish(outage(type, **{"sender": PORTAL, "mrid": "x", "created": now} | given))

    def mirror(self, minutes=1):
        self.clock.shift(timedelta(minutes=minutes))
        list(following.run(self.upstream))
        assert self.upstream.last_error == ""


@pytest.fixture
def entsoe(owner):
    with (
        time_machine.travel(at("2026-03-01T12:00:10Z"), tick=False) as clock,
        upstreams.Platform().running() as stub,
    ):
        yield EntsoE(stub, clock)


def report(provider, **parameters):
    response = provider.get("reconciliation/", **parameters)
    assert response.status_code == 200, response.content
    return response.json()


def states(provider):
    return {row["id"]: row["state"] for row in report(provider)["results"]}


def as_second_portal_shows(owner, document, portal):
    """Return what a Gridnotice with this EIC gives out once it has accepted the document."""
    with undone():
        id = owner.publish(document)
        return download(load(Revision.objects.filter(document=id))[0], portal)


@pytest.mark.parametrize("portal", [PORTAL, code("98XSECOND")])
def test_an_upload_that_comes_back_from_a_second_portal_counts_once(owner, client, entsoe, portal):
    id = owner.publish(upload())
    entsoe.stub.publish(as_second_portal_shows(owner, upload(mrid=id), portal))
    entsoe.mirror()
    assert out(client) == [600]
    assert sorted(row["counts"] for row in get(client, "outages/")["results"]) == [False, True]
    answer = report(owner)
    assert (answer["results"], answer["agreeing"], answer["reliable"]) == ([], 1, True)


@pytest.mark.parametrize(
    ("type", "given"),
    [
        ("A77", {}),
        ("A78", {}),
        ("A78b", {}),
        ("A78c", {}),
        ("A79", {}),
        ("A78", {"assets": [asset(SECRET_LINE)]}),
        ("A78b", {"assets": [asset(SECRET_LINE)]}),
        ("A79", {"assets": [asset(SECRET_LINE)]}),
    ],
)
def test_each_type_is_missing_until_it_comes_back(owner, entsoe, type, given):
    entsoe.follow(types=[type[:3]], areas=[BE, FR, NL])
    id = owner.publish(upload(type, **given))
    entsoe.mirror()
    assert states(owner) == {id: "missing_there"}
    entsoe.stub.publish(as_second_portal_shows(owner, upload(type, mrid=id, **given), PORTAL))
    entsoe.mirror()
    assert (states(owner), report(owner)["agreeing"]) == ({}, 1)
    owner.publish(upload(type, revision=2, end=LATER, **given))
    assert states(owner) == {id: "different"}


def test_market_information_goes_by_its_text_and_start(owner, entsoe):
    entsoe.follow(types=["B47"], areas=[BE, NL])
    id = owner.publish(information())
    entsoe.mirror()
    assert states(owner) == {id: "missing_there"}
    entsoe.stub.publish(as_second_portal_shows(owner, information(mrid=id), PORTAL))
    entsoe.mirror()
    assert states(owner) == {}
    owner.publish(information(revision=2, text="No water"))
    (row,) = report(owner)["results"]
    assert row["description"] == "The text is “No water” here, and “Low water” at ENTSO-E."


@pytest.mark.parametrize(
    ("here", "there", "description"),
    [
        ({"points": {1: "399.96", 5: "400.04"}}, {}, None),
        ({"status": "A09"}, {"status": "A09", "points": {1: 5}}, None),
        ({"status": "A09"}, {}, "It is cancelled here, and active at ENTSO-E."),
        ({"status": "A13"}, {}, "It is withdrawn here, and active at ENTSO-E."),
        ({}, {"status": "A13"}, "It is active here, and withdrawn at ENTSO-E."),
        (
            {"end": LATER},
            {},
            "The end is 4 Mar 2026 00:00 UTC here, and 3 Mar 2026 00:00 UTC at ENTSO-E.",
        ),
        (
            {"points": {1: 400, 5: "250.5"}},
            {},
            "From 2 Mar 2026 04:00 UTC, the available capacity is 250.5 MW here, "
            "and 400 MW at ENTSO-E.",
        ),
    ],
)
def test_what_differs_is_said(owner, entsoe, here, there, description):
    owner.publish(upload(), upload(revision=2, **here))
    entsoe.shows(**there)
    entsoe.mirror()
    rows = [(row["state"], row["description"]) for row in report(owner)["results"]]
    assert rows == ([("different", description)] if description else [])


def test_notices_with_the_same_times_are_paired_one_to_one(owner, entsoe):
    owner.publish(upload(), upload(revision=2, status="A09"))
    again = owner.publish(upload(mrid="again"))
    entsoe.shows(status="A09")
    entsoe.mirror()
    assert states(owner) == {again: "missing_there"}
    entsoe.shows(mrid="y")
    entsoe.mirror()
    assert states(owner) == {}
    entsoe.shows(mrid="z", points={1: 0})
    entsoe.mirror()
    assert report(owner)["results"][0]["advice"] == "Have the notice z withdrawn at ENTSO-E."


def test_nothing_is_missing_that_the_mirror_could_not_have_fetched(owner, entsoe):
    owner.publish(
        upload("A77", mrid="type"),
        upload(mrid="period", start="2026-05-01T00:00Z", end="2026-05-02T00:00Z"),
        upload("A76", mrid="consumption"),
        upload(mrid="withdrawn"),
        upload(mrid="withdrawn", revision=2, status="A13"),
    )
    assert (report(owner)["mirror"], report(owner)["reliable"]) == ("filling", False)
    entsoe.mirror()
    entsoe.clock.shift(5)
    id = owner.publish(upload(unit=UNIT_2))
    answer = report(owner)
    assert (answer["results"], answer["reliable"]) == ([], False)
    assert (answer["waiting"], answer["uncovered"], answer["consumption"]) == (1, 2, 1)

    entsoe.follow(types=["A77", "A80"])
    owner.publish(upload("A77", mrid="area", plant=OTHER_PLANT, area=NL))
    owner.publish(upload("A77", mrid="type", revision=2, status="A13"))
    entsoe.mirror()
    assert states(owner) == {id: "missing_there"}


def test_only_active_notices_on_ones_own_resources_are_missing_here(owner, rival, entsoe):
    entsoe.follow(types=["A77", "A80"])
    entsoe.shows(unit=UNIT_2)
    entsoe.shows(mrid="off", status="A09")
    entsoe.shows("A77", mrid="theirs", plant=RIVAL_PLANT)
    entsoe.mirror()
    for provider, mrid in ((owner, "x"), (rival, "theirs")):
        rows = report(provider)["results"]
        assert [(row["mrid"], row["state"]) for row in rows] == [(mrid, "missing_here")]
    assert report(owner, state="different")["results"] == []


def test_an_imported_file_of_the_owner_proves_nothing(owner, entsoe):
    store(outage(mrid="old-system"))
    id = owner.publish(upload())
    entsoe.mirror()
    assert states(owner) == {id: "missing_there"}


def test_pages_and_files_show_a_provider_only_its_own(owner, rival, editor, operator, entsoe):
    owner.publish(upload(mrid="=1+1"), upload(mrid="=1+1", revision=2, end=LATER))
    rival.publish(upload("A77", mrid="rivals", sender=RIVAL, plant=RIVAL_PLANT))
    entsoe.follow(types=["A77", "A80"])
    entsoe.shows()
    entsoe.mirror()
    assert "ENTSO-E differs on 1 notice." in editor.open()
    page = editor.open().follow("See the comparison")
    assert "The end is 4 Mar 2026 01:00 CET here, and 3 Mar 2026 01:00 CET at ENTSO-E." in page
    assert "rivals" not in page
    assert page.follow("ENTSO-E’s notice").status == 200

    def rows(response):
        return list(csv.DictReader(response.getvalue().decode("utf-8-sig").splitlines()))

    (row,) = rows(owner.get("reconciliation/", format="csv"))
    assert (row["state"], row["mrid"]) == ("different", "'=1+1")
    workbook = editor.client.get(page.path, {"format": "xlsx"}).getvalue()
    assert load_workbook(BytesIO(workbook)).worksheets[0]["C2"].value == "different"
    everybody = operator.open("/admin/").follow("Reconciliation with ENTSO-E")
    assert "Owner Power 010" in everybody.text.replace("0 1 0", "010")
    assert len(rows(operator.client.get(everybody.path, {"format": "csv"}))) == 2


def test_only_a_current_mirror_says_that_all_is_well(owner, editor, entsoe):
    owner.publish(upload())
    entsoe.shows()
    entsoe.mirror()
    assert "ENTSO-E shows the same" in editor.open("reconciliation/")
    entsoe.clock.shift(timedelta(minutes=31))
    for page in (editor.open(), editor.open("reconciliation/")):
        assert "is stale" in page and "shows the same" not in page
    Upstream.objects.all().delete()
    assert "does not mirror" in editor.open("reconciliation/")
    assert (report(owner)["mirror"], report(owner)["reliable"]) == ("absent", False)


def test_a_provider_is_told_once_of_what_has_lasted(owner, entsoe):
    def told_after(minutes):
        entsoe.mirror(minutes)
        passes.run(timezone.now())
        messages = Message.objects.filter(event="reconciliation").order_by("id")
        return [len(message.data["differences"]) for message in messages]

    owner.publish(upload(), upload(mrid="second", unit=UNIT_2))
    assert told_after(1) == told_after(59) == []
    assert told_after(1) == told_after(120) == [2]
    message = Message.objects.get(event="reconciliation")
    assert message.recipient == owner.party
    assert "Rivière 1, from 2 Mar 2026 01:00 CET" in message.text
    assert message.text.endswith("/reconciliation/")

    entsoe.shows()
    assert told_after(1) == [2]
    entsoe.shows(revision=2, status="A09")
    assert told_after(1) == [2]
    assert told_after(60) == [2, 1]
    entsoe.shows(revision=3)
    assert told_after(1) == [2, 1]
    entsoe.shows(revision=4, status="A09")
    assert told_after(1) == [2, 1]
    assert told_after(60) == [2, 1, 1]


def test_nothing_is_compared_twice(owner, entsoe, monkeypatch, django_assert_num_queries):
    id = owner.publish(upload())
    entsoe.follow(types=["A77", "A80"])
    entsoe.mirror()
    passes.run(timezone.now())
    compared = []
    for module in (differences, reports):
        monkeypatch.setattr(module, "compare", lambda provider, _: compared.append(provider))
    entsoe.shows("A77", plant=RIVAL_PLANT)
    entsoe.mirror()
    assert states(owner) == {id: "missing_there"}
    passes.run(timezone.now())
    assert owner.party not in compared

    Upstream.objects.update(protocol="elexon")
    with django_assert_num_queries(1):
        assert differences.tell_of_differences(timezone.now()) == 0


@pytest.mark.parametrize("portal", [PORTAL, code("98XSECOND")])
def test_every_link_to_claim_leads_to_a_claim(owner, editor, entsoe, portal):
    entsoe.follow(types=["A77", "A80"])
    entsoe.shows(mrid="own", sender=portal)
    entsoe.shows("A77", mrid="shared", sender=portal, series=[{}, {"id": 2, "plant": RIVAL_PLANT}])
    entsoe.shows("A77", mrid="secret", sender=portal, series=[{}, {"id": 2, "plant": SMELTER}])
    entsoe.mirror()
    assert list(states(owner).values()) == ["missing_here"] * 3

    page = editor.open("reconciliation/")
    assert len(page.root.xpath("//a[text()='Claim it']")) == 1
    assert len(page.root.xpath("//td[contains(., 'cannot be claimed')]")) == 2
    advice = sorted(row["advice"].split(".")[0] for row in report(owner)["results"])
    assert advice == ["If it is yours, claim it", *["It cannot be claimed here"] * 2]
    assert owner.get("reconciliation/?format=csv").getvalue().count(b"cannot be claimed") == 2
    page.follow("Claim it").press("Preview", old_mrid="OUT-7").press("Claim")
    assert (len(states(owner)), report(owner)["agreeing"]) == (2, 1)
    assert "Claim it" not in editor.open("reconciliation/")
