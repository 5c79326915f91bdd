"""The yearly critical network elements, from the upload to the pages, the API and XML."""

import pytest
from lxml import html

from documents.formats.network import NETWORK
from documents.models import Revision
from ingest.checking import check
from ingest.derived.verification import Verification
from tests.support.actions import get, mrids, read, run_import, store
from tests.support.downloads import table
from tests.support.other_samples import network
from tests.support.reference import schema_errors
from tests.support.samples import BE, CABLE, DE_LU, FR, LINE, NL, PLANT, SECRET_LINE, reason

pytestmark = pytest.mark.django_db
BACK = {"id": 2, "in_area": BE, "out_area": FR, "assets": [CABLE, SECRET_LINE]}
PLATFORM = {"documentType": "B07", "periodStart": "202601010000", "periodEnd": "202701010000"}


def elements(**fields):
    why = {"reasons": [reason("A96", "Thermal limit in summer")]}
    return network("B07", **{"mrid": "cne-2026", "series": [why, BACK]} | fields)


def test_the_api_gives_each_direction_with_its_elements_and_reasons(owner, client):
    id = owner.publish(elements(), network())
    assert mrids(client, "network/", type="B07") == ["cne-2026"]
    assert mrids(client, "network/", resource=CABLE) == ["cne-2026"]
    assert mrids(client, "network/", type="B07", start="2027-01-01") == []
    (notice,) = get(client, "network/", type="B07", area="FR")["results"]
    assert notice["id"] != id
    assert (notice["type_title"], notice["flags"]) == ("Critical network elements", [])
    assert (notice["start"], notice["end"]) == ("2025-12-31T23:00:00Z", "2026-12-31T23:00:00Z")
    assert (notice["due_at"], notice["lateness_seconds"]) == (None, None)
    out, back = notice["series"]
    assert (out["out_area"]["code"], out["in_area"]["code"]) == (BE, FR)
    assert [asset["name"] for asset in out["assets"]] == ["North line"]
    assert out["reasons"][0]["text"] == "Thermal limit in summer"
    assert [asset["code"] for asset in back["assets"]] == [CABLE, None]
    rows = table(client.get("/api/v1/network/export/?type=B07").getvalue())
    assert [(row["out_area_name"], row["assets"], row["quantity"]) for row in rows] == [
        ("BE", LINE, ""),
        ("FR", CABLE, ""),
    ]


def test_the_pages_show_the_elements_of_each_direction(owner, client):
    id = owner.publish(elements())
    listed = client.get("/network/?type=B07").text
    assert "Critical network elements" in listed and "1 element<" in listed
    assert "2 elements" in listed and "no figure" not in listed
    page = client.get(f"/network/{id}/").text
    cards = html.fromstring(page).xpath("//section[div/h2]")
    assert [card.xpath("normalize-space(div/h2)") for card in cards] == ["BE → FR", "FR → BE"]
    assert "North line" in cards[0].text_content() and "Thermal limit" in cards[0].text_content()
    assert "Restricted asset" in cards[1].text_content()
    assert not any(word in page for word in (SECRET_LINE, "Hushed", "Bunkerville", "<table"))


def test_a_quantity_is_shown_if_there_is_one(owner, client):
    id = owner.publish(network("B07", measure="MAW", points={1: "1234.5"}))
    assert "1,234.5\N{NO-BREAK SPACE}MW" in client.get(f"/network/{id}/").text


@pytest.mark.parametrize("version", NETWORK.versions)
def test_every_download_is_valid_and_comes_back_unchanged(shared, owner, client, version):
    upload = elements(version=version)
    assert schema_errors(upload) == []
    id = owner.publish(upload)
    xml = client.get(f"/api/v1/network/{id}/xml/", {"version": version}).content
    assert schema_errors(xml) == [] and SECRET_LINE.encode() not in xml
    assert [[a.resource for a in s.assets] for s in read(xml).series] == [[LINE], [CABLE]]
    assert [outcome.result for outcome in run_import(xml)] == ["unchanged"]
    assert list(Verification().faults()) == []


def test_the_platform_protocol_gives_one_direction(shared, owner, client):
    owner.publish(elements())
    xml = client.get("/api", PLATFORM | {"in_Domain": FR, "out_Domain": BE}).content
    assert schema_errors(xml) == []
    assert [[a.resource for a in s.assets] for s in read(xml).series] == [[LINE]]
    assert (
        b"No matching" in client.get("/api", PLATFORM | {"in_Domain": NL, "out_Domain": BE}).content
    )


def test_a_revision_replaces_the_list_and_the_past_keeps_it(owner, client, time_machine):
    time_machine.move_to("2026-01-10T00:00Z")
    id = owner.publish(elements())
    time_machine.move_to("2026-06-10T00:00Z")
    owner.publish(elements(revision=2, series=[{"assets": [CABLE]}]))
    assert mrids(client, "network/", resource=LINE) == []
    assert mrids(client, "network/", resource=LINE, as_of="2026-03-01") == ["cne-2026"]
    assert "1 series removed" in client.get(f"/network/{id}/").text
    owner.publish(elements(revision=3, status="A13"))
    assert mrids(client, "network/", type="B07") == []


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"assets": []}, "A69"),
        ({"in_area": None}, "A69"),
        ({"in_area": FR, "out_area": DE_LU}, "A80"),
        ({"assets": [PLANT[:-1] + "0"]}, "A64"),
        ({"business": "Z99"}, "A62"),
    ],
)
def test_an_upload_that_lacks_a_part_is_rejected(owner, fields, code):
    ack = owner.send(network("B07", **fields))
    assert ack.status == 422 and code in ack.codes
    assert not Revision.objects.exists()


def test_a_rival_cannot_name_the_elements(owner, rival):
    assert "A64" in rival.send(network("B07", sender=rival.party.code)).codes


@pytest.mark.parametrize(
    ("start", "end", "flagged"),
    [
        ("2026-01-01T00:00Z", "2027-01-01T00:00Z", False),
        ("2027-12-31T22:00Z", "2028-12-31T22:00Z", False),
        ("2026-01-01T00:00Z", "2028-01-01T00:00Z", True),
        ("2026-03-01T00:00Z", "2027-03-01T00:00Z", True),
        ("2028-02-29T00:00Z", "2029-01-01T00:00Z", True),
        ("9999-01-01T00:00Z", "9999-12-31T00:00Z", True),
    ],
)
def test_a_period_that_is_no_calendar_year_is_flagged(start, end, flagged):
    checked = check("", network("B07", start=start, end=end, resolution="PT60M"))
    assert checked.refusals == [] and ("period-not-a-year" in checked.flags) == flagged


def test_two_downloads_of_one_year_count_once(client):
    store(elements(), elements(mrid="again", created="2026-04-01T00:00:00Z"))
    assert mrids(client, "network/") == ["again"]
