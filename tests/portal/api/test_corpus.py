"""Real downloads, against values that a separate reader worked out."""

from collections import Counter
from decimal import Decimal

import pytest

from ingest.pipeline import import_documents
from ingest.sources import gather
from tests.support.actions import get, read, run_import
from tests.support.reference import expected_outages, schema_errors

pytestmark = pytest.mark.django_db


@pytest.fixture
def outages(shared, client):
    outcomes = import_documents(gather([shared / "corpus/outages"]))
    assert Counter(outcome.result for outcome in outcomes) == {"stored": 332}
    return get(client, "outages/", status="all", page_size=1000)["results"]


def test_every_value_is_the_expected_one(outages):
    expected = expected_outages()
    assert len(outages) == len(expected) == 332
    for outage in outages:
        row, (series,) = expected[outage["mrid"]], outage["series"]
        said = [str(outage[name]).lower() for name in ("revision", "type", "status", "planned")]
        assert said == [row[name].lower() for name in ("revision", "type", "status", "planned")]
        assert series["nominal_mw"] == (float(row["nominal_mw"]) if row["nominal_mw"] else None)
        figure = "feed_in_mw" if outage["type"] == "A79" else "available_mw"
        assert [
            (f"{step['start'][:16]}Z/{step['end'][:16]}Z", Decimal(str(step[figure])))
            for step in series["steps"]
        ] == [(step.split("=")[0], Decimal(step.split("=")[1])) for step in row["steps"].split()]


@pytest.mark.parametrize("version", ["4:2", "3:0"])
def test_every_export_is_valid_and_reads_back_the_same(shared, client, outages, version):
    originals = {n.mrid: n for n in (read(s.data) for s in gather([shared / "corpus/outages"]))}
    exports = []
    for outage in outages:
        xml = client.get(f"/api/v1/outages/{outage['id']}/xml/", {"version": version}).content
        assert f"outagedocument:{version}".encode() in xml
        assert schema_errors(xml) == []
        assert read(xml) == originals[outage["mrid"]]
        exports.append(xml)
    assert {outcome.result for outcome in run_import(*exports)} == {"unchanged"}


def test_an_as_of_view_owns_up_to_what_it_cannot_date(client, outages):
    page = get(client, "outages/", type="A79", as_of="2025-01-01")
    assert page["undatable"] == 27  # Those of one ZIP were all created in 2025.
