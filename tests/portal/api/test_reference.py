import pytest
from drf_spectacular.validation import validate_schema

from documents.formats.areas import AREAS
from documents.models import Area
from documents.models.areas import install_known_areas
from tests.support.actions import get, store
from tests.support.samples import BE, CABLE, DE_LU, PLANT, TENNET, UNIT, outage

pytestmark = pytest.mark.django_db


def test_areas_are_listed_whole_and_know_their_parts(client):
    assert {area["code"] for area in get(client, "areas/")["results"]} == set(AREAS)
    assert len(get(client, "areas/NO/")["contains"]) == 5
    assert get(client, "areas/LU/")["within"] == [DE_LU]
    assert "Did you mean BE" in client.get("/api/v1/areas/Belgum/").json()["detail"]


def test_an_area_that_the_operator_renamed_stays_so():
    Area.objects.filter(code=BE).update(name="België")
    install_known_areas()
    assert Area.objects.get(code=BE).name == "België"


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({}, {PLANT, UNIT, CABLE}),
        ({"kind": "generation"}, {UNIT}),
        ({"area": "DE-LU"}, {CABLE}),
        ({"type": "nuclear"}, {PLANT, UNIT}),
        ({"parent": PLANT}, {UNIT}),
        ({"q": "namur"}, {PLANT, UNIT}),
    ],
)
def test_resources_can_be_filtered(client, parameters, expected):
    store(outage(), outage("A79", mrid="sea", area=TENNET))
    assert {r["code"] for r in get(client, "resources/", **parameters)["results"]} == expected


def test_openapi_is_valid_and_describes_the_filters(client):
    schema = client.get("/api/schema/").json()
    validate_schema(schema)
    parameters = {p["name"] for p in schema["paths"]["/api/v1/outages/"]["get"]["parameters"]}
    assert {"as_of", "area", "min_mw", "page_size"} <= parameters
    nominal = schema["components"]["schemas"]["OutageSeries"]["properties"]["nominal_mw"]
    assert nominal == {"anyOf": [{"type": "number"}, {"type": "null"}]}
    assert "steps" in schema["components"]["schemas"]["OutageSeries"]["properties"]
