import pytest

from tests.support.actions import read, steps_of, store
from tests.support.allocation_samples import capacity
from tests.support.files import unzipped
from tests.support.other_samples import configuration, information, network
from tests.support.reference import schema_errors
from tests.support.samples import BE, DE_LU, FR, LINE, PLANT, TENNET, UNIT, outage, upload

pytestmark = pytest.mark.django_db
MARCH = {"periodStart": "202603010000", "periodEnd": "202604010000"}
UNITS = {"documentType": "A80", "biddingZone_Domain": BE}
BORDER = {"in_Domain": FR, "out_Domain": BE}
LATER = "2026-02-10T00:00:00Z"


def documents(client, query):
    response = client.get("/api", query)
    assert response.status_code == 200, response.content
    if response["Content-Type"] == "text/xml":
        return [] if b"No matching data found" in response.content else [response.content]
    assert response["Content-Type"] == "application/zip"
    return list(unzipped(response.content).values())


def names(client, query):
    return [f"{n.mrid}{n.number}" for n in map(read, documents(client, query))]


@pytest.fixture
def portal():
    store(
        *(outage(mrid="a"), outage(mrid="a", revision=2, created=LATER)),
        *(outage(mrid="off", status="A09"), outage(mrid="forced", business="A54")),
        *(
            outage(mrid="oops"),
            outage(mrid="oops", revision=2, status="A13", series=[], created=LATER),
        ),
        *(outage(type, mrid=type) for type in ("A77", "A78", "A78b", "A78c", "A79")),
    )


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (UNITS | MARCH, "a2 forced1 off1"),
        (UNITS | MARCH | {"docStatus": "A05"}, "a2 forced1"),
        (UNITS | MARCH | {"docStatus": "A13"}, "oops2"),
        (UNITS | MARCH | {"businessType": "A54", "psrType": "B01", "mRID": ""}, "forced1"),
        (UNITS | MARCH | {"registeredResource": LINE}, ""),
        (UNITS | MARCH | {"offset": 1, "Offset": 0}, "forced1 off1"),
        (UNITS | MARCH | {"offset": 3}, ""),
        ({k.upper(): v for k, v in (UNITS | MARCH).items()}, "a2 forced1 off1"),
        (UNITS | {"TimeInterval": "2026-03-02T23:59Z/2028-01-01T00:00Z"}, "a2 forced1 off1"),
        (UNITS | {"periodStart": "202603021200", "periodEnd": "202603021200"}, ""),
        (UNITS | {"periodStartUpdate": "202602050000", "periodEndUpdate": "202603010000"}, "a2"),
        ({"documentType": "A80", "mRID": "oops"}, "oops1 oops2"),
        (UNITS | MARCH | {"biddingZone_Domain": "10YXX-UNKNOWN--0"}, ""),
        (UNITS | MARCH | {"documentType": "A77", "registeredResource": PLANT}, "A771"),
        (UNITS | MARCH | {"documentType": "A79"}, "A791"),
        (MARCH | BORDER | {"documentType": "A78"}, "A781"),
        (MARCH | {"documentType": "A78", "in_Domain": BE, "out_Domain": FR}, ""),
        (MARCH | {"documentType": "A78", "pTDF_Domain.mRID": FR}, "A78c1"),
    ],
)
def test_what_a_request_selects(client, portal, query, expected):
    assert names(client, query) == expected.split()


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ({}, "Mandatory parameter documentType is missing"),
        (UNITS, "Mandatory parameter periodStart is missing"),
        (UNITS | {"periodStart": "202603010000"}, "Mandatory parameter periodEnd is missing"),
        (MARCH | {"documentType": "A80"}, "Mandatory parameter biddingZone_Domain is missing"),
        (UNITS | MARCH | {"colour\0": "red"}, "Input parameter does not exist: colour"),
        (UNITS | MARCH | {"periodEnd": "202613010000"}, "periodEnd"),
        (UNITS | MARCH | {"periodEnd": "202601010000"}, "ends before it starts"),
        (UNITS | MARCH | {"offset": "-1"}, "offset"),
        (UNITS | MARCH | {"mRID": "a\0"}, "mRID"),
        (UNITS | MARCH | {"documentType": "A44"}, "documentType"),
    ],
)
def test_errors_are_acknowledgements(shared, client, query, words):
    response = client.get("/api", query)
    assert (response.status_code, response["Content-Type"]) == (400, "text/xml")
    assert words in response.text
    assert "acknowledgementdocument:7:0" in response.text
    assert schema_errors(response.content) == []


def test_more_than_a_page_needs_an_offset(client):
    store(*(outage(mrid=f"n{n:03}") for n in range(201)))
    assert (
        "The number of instances (201) exceeds the allowed maximum (200)"
        in client.get("/api", UNITS | MARCH).text
    )
    pages = [names(client, UNITS | MARCH | {"offset": n}) for n in (0, 200)]
    assert pages[0] + pages[1] == [f"n{n:03}1" for n in range(201)]
    assert client.get("/api", UNITS | MARCH | {"offset": 200})["X-Total-Count"] == "201"


def test_every_outage_is_version_3_with_a_point_unless_it_needs_more(shared, client, portal):
    for xml in documents(client, {"documentType": "A80", "mRID": "oops"}):
        assert b"outagedocument:3:0" in xml
        assert (schema_errors(xml), len(steps_of(read(xml)))) == ([], 1)


def test_mode_b_is_asked_for_by_control_area(owner, client):
    owner.publish(upload("A78b"), upload("A78", mrid="2"), upload("A78c", mrid="3"))
    (xml,) = documents(client, MARCH | {"documentType": "A78", "controlArea_Domain": BE})
    assert read(xml).series[0].steps[0].installed == 1200


def test_a_control_area_finds_the_plants_that_the_register_has_in_it(client):
    units = configuration(plant=PLANT, unit=UNIT, area=DE_LU).replace(
        f'01">{DE_LU}</mRID'.encode(), f'01">{TENNET}</mRID'.encode()
    )
    store(units, outage(area=DE_LU))
    assert names(client, UNITS | MARCH | {"biddingZone_Domain": TENNET}) == ["notice-11"]
    assert names(client, UNITS | MARCH | {"biddingZone_Domain": "10YDE-VE-------2"}) == []


@pytest.mark.parametrize("curve", ["A03", "A01"])
def test_compiled_documents_are_valid_and_cut_to_the_period(shared, owner, client, curve):
    owner.publish(
        upload("A76"), network(), network("A91", mrid="2"), network("A91", mrid="3", status="A09")
    )
    store(capacity(), capacity(mrid="other", contract="A02"))
    period = {"periodStart": "202603020110", "periodEnd": "202603020300", "curveType": curve}
    for query, start, mw in (
        ({"documentType": "A76", "biddingZone_Domain": BE}, "01:10", 100),
        (BORDER | {"documentType": "A63"}, "01:00", 62.5),
        (BORDER | {"documentType": "A91"}, "01:10", 62.5),
        (BORDER | {"documentType": "A31", "contract_MarketAgreement.Type": "A01"}, "01:10", 800),
    ):
        (xml,) = documents(client, query | period)
        assert (schema_errors(xml), xml.count(f"<curveType>{curve}".encode())) == ([], 1)
        assert steps_of(read(xml)) == [(f"2026-03-02T{start}Z", "2026-03-02T03:00Z", mw)]


def test_too_large_an_expansion_is_refused(client):
    store(network("A90", end="2099-01-01T00:00Z"))
    query = BORDER | {"documentType": "A90", "TimeInterval": "2026-01-01T00:00Z/2099-01-01T00:00Z"}
    assert len(documents(client, query)) == 1
    assert "the limit is 200,000" in client.get("/api", query | {"curveType": "A01"}).text


def test_a_token_can_be_required(owner, client, settings):
    settings.DOWNLOADS_NEED_TOKEN = True
    owner.publish(information())
    query = MARCH | {"documentType": "B47", "controlArea_Domain": BE}
    refused = client.get("/api", query | {"securityToken": "wrong"})
    assert (refused.status_code, "Authentication failed." in refused.text) == (401, True)
    assert len(documents(client, query | {"securityToken": owner.token})) == 1
    assert client.get("/api", query, HTTP_SECURITY_TOKEN=owner.token).status_code == 200


def test_a_status_does_not_apply_to_consumption(owner, client):
    owner.publish(upload("A76"))
    (xml,) = documents(client, UNITS | MARCH | {"documentType": "A76", "docStatus": "A13"})
    assert read(xml).status == "active"
