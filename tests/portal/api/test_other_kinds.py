"""Market information, network documents, unit configurations and consumption."""

from collections import Counter
from itertools import permutations

import pytest

from documents.formats.configuration import CONFIGURATION
from documents.formats.network import NETWORK
from documents.models import ResourceEntry
from ingest.pipeline import import_documents
from ingest.sources import Source, gather
from tests.support import cast
from tests.support.actions import get, mrids, read, store, undone
from tests.support.other_samples import NEW_PLANT, NEW_UNIT, configuration, information, network
from tests.support.reference import schema_errors
from tests.support.samples import (
    BE,
    DE_LU,
    END,
    FR,
    LINE,
    NL,
    OWNER,
    PLANT,
    RIVAL_PLANT,
    SMELTER,
    START,
    TENNET,
    UNIT,
    upload,
)

pytestmark = pytest.mark.django_db
NEWS = "market-information/"


def hour(n):
    return f"2026-03-02T{n:02}:00Z"


def test_market_information_has_revisions_open_ends_and_its_providers_areas(owner, client):
    id = owner.publish(information(), information(revision=2, end=None, text="Mothballed"))
    (found,) = get(client, NEWS, area="NL", start="2090-01-01")["results"]
    assert (found["end"], found["text"], found["revision"]) == (None, "Mothballed", 2)
    assert mrids(client, NEWS, area="FR") == mrids(client) == []
    assert "Mothballed" in client.get("/", {"month": "2026-03"}).text
    assert "Mothballed" in client.get(f"/{NEWS}{id}/").text
    for revision, status, name in ((3, "A09", "cancelled"), (4, "A13", "withdrawn")):
        owner.publish(information(revision=revision, status=status))
        assert (mrids(client, NEWS), mrids(client, NEWS, status=name)) == ([], ["news-1"])


def test_each_import_of_market_information_adds_its_area(client):
    def bring(data, *areas):
        return next(import_documents([Source("", data)], areas=areas)).result

    results = bring(information(), BE), bring(information(), FR), bring(information(revision=2), NL)
    assert results == ("stored", "unchanged", "stored")
    (found,) = get(client, NEWS, area="FR")["results"]
    assert [area["code"] for area in found["areas"]] == [BE, FR, NL]
    assert found["published_at"] == "2026-02-01T09:30:00Z"


def test_the_platforms_way_of_writing_times_is_imported_as_utc(shared, client):
    id = store(information(start="2024-09-18T10:00", announced="2024-09-18T09:00", status=None))
    found = get(client, f"{NEWS}{id}/")
    assert (found["start"], found["status"]) == ("2024-09-18T10:00:00Z", "active")
    assert "time-without-zone" in found["flags"]
    assert schema_errors(client.get(f"/api/v1/{NEWS}{id}/xml/").content) == []


def test_energy_is_an_amount_for_each_step(owner, client):
    (series,) = get(client, f"network/{owner.publish(network())}/")["series"]
    first = series["steps"][0]
    assert (first["quantity"], first["resolution"], first["total_mwh"]) == (62.5, "PT15M", 1250)
    assert (series["direction"]["title"], series["assets"][0]["name"]) == ("Up", "North line")
    assert mrids(client, "network/", resource=LINE, type="A63", area="FR") == ["measure-1"]
    assert "1,250\xa0MWh" in client.get("/network/").text


def test_power_is_a_level(owner, client):
    step = get(client, f"network/{owner.publish(network('A91'))}/")["series"][0]["steps"][0]
    assert (step["quantity"], step["resolution"], step["total_mwh"]) == (62.5, None, None)


@pytest.mark.parametrize("type", ["A90", "A63", "A91", "A92"])
def test_network_downloads_are_valid_in_every_version(shared, owner, client, type):
    id = owner.publish(network(type, mrid="m" * 60, id="s" * 60))
    assert client.get(f"/network/{id}/").status_code == 200
    for version in NETWORK.versions:
        xml = client.get(f"/api/v1/network/{id}/xml/", {"version": version}).content
        assert schema_errors(xml) == []
        assert read(xml).series[0].steps == read(network(type)).series[0].steps


def download(name, day, start, end, mw, **fields):
    times = {"start": hour(start), "end": hour(end), "created": f"2026-04-{day:02}T00:00:00Z"}
    return network("A91", mrid=name, id=name, points={1: mw}, **times, **fields)


def counted(client, **parameters):
    return sorted(
        (int(step["start"][11:13]), int(step["end"][11:13]), step["quantity"])
        for document in get(client, "network/", **parameters)["results"]
        for series in document["series"]
        for step in series["steps"]
    )


def test_the_later_download_counts_in_any_order_of_arrival(client):
    downloads = [
        download("a", 1, 0, 8, 10),
        download("b", 2, 4, 12, 20),
        download("c", 3, 0, 5, 30),
    ]
    for arrival in permutations(downloads):
        with undone():
            for data in arrival:
                store(data)
            assert counted(client) == [(0, 5, 30), (5, 12, 20)]
            assert mrids(client, "network/") == ["b", "c"]
            assert counted(client, as_of="2026-04-02") == [(0, 4, 10), (4, 12, 20)]
            assert counted(client, as_of="2026-04-01") == [(0, 8, 10)]


def test_other_series_and_uploads_replace_nothing(owner, client):
    store(download("a", 1, 0, 8, 10), download("b", 2, 0, 8, 20, direction="A01"))
    owner.publish(download("c", 3, 0, 8, 30), download("d", 4, 0, 8, 40))
    assert [mw for _, _, mw in counted(client)] == [10, 20, 30, 40]


def test_real_network_downloads_count_once_and_read_back(shared, client):
    sources = list(gather([shared / "corpus/network"]))
    outcomes = list(import_documents(sources))
    assert Counter(outcome.result for outcome in outcomes) == {"stored": 10}
    shown = {document["id"] for document in get(client, "network/")["results"]}
    assert [o.name.rpartition("/")[2][:24] for o in outcomes if o.id not in shown] == [
        "transmission131_a_redisp",
        "transmission131_c_costs_",
    ]
    for source, outcome in zip(sources, outcomes, strict=True):
        xml = client.get(f"/api/v1/network/{outcome.id}/xml/").content
        assert schema_errors(xml) == []
        assert read(xml) == read(source.data)
        assert client.get(f"/network/{outcome.id}/").status_code == 200


def test_real_unit_configurations_count_once(shared, client):
    outcomes = import_documents(gather([shared / "corpus/units"]))
    assert [outcome.result for outcome in outcomes] == ["stored", "stored"]
    dates = list(ResourceEntry.objects.values_list("resource", "valid_from"))
    assert len(dates) == len(set(dates))
    assert get(client, "resources/22W20181005PU--J/")["capacities"][-1] == {
        "valid_from": "2021-05-18T22:00:00Z",
        "nominal_mw": 385,
    }
    for plant in get(client, "resources/", kind="production")["results"]:
        assert schema_errors(client.get(f"/api/v1/resources/{plant['code']}/xml/").content) == []


@pytest.mark.parametrize("folder", ["out-of-scope", "acknowledgements"])
def test_real_documents_of_other_kinds_are_told_apart(shared, folder):
    for outcome in import_documents(gather([shared / "corpus" / folder])):
        if "IDCT" in outcome.name or "no_matching_data" in outcome.name:
            assert outcome.result == ("stored" if "IDCT" in outcome.name else "empty")
            continue
        (finding,) = outcome.refusals
        words = ("Net position", "DC link", "nominated capacity", "an acknowledgement")
        assert any(word in finding.message for word in words), finding


@pytest.mark.parametrize("version", CONFIGURATION.versions)
def test_a_provider_registers_a_plant_and_reports_on_it(shared, owner, client, version):
    rerated = {"id": 2, "since": "2026-06-01", "unit_nominal": 450}
    owner.publish(configuration(version, series=[{}, rerated]))
    id = owner.publish(upload(plant=NEW_PLANT, unit=NEW_UNIT))
    assert get(client, f"outages/{id}/")["series"][0]["nominal_mw"] == 400
    xml = client.get(
        f"/api/v1/resources/{NEW_PLANT}/xml/", {"version": version, "at": "2026-07-01"}
    )
    assert schema_errors(xml.content) == []
    assert [series.nominal_mw for series in read(xml.content).series] == [800, 450]


def test_a_configuration_cannot_take_over_or_expose_a_resource(owner):
    assert "A64" in owner.send(configuration(plant=RIVAL_PLANT)).codes
    assert "A64" in owner.send(configuration(plant=SMELTER)).codes
    assert "A80" in owner.send(configuration(area=FR)).codes
    owner.publish(configuration(), configuration(nominal=900, created="2026-02-02T00:00:00Z"))
    assert "A51" in owner.send(configuration(nominal=700)).codes


def consumption(client, **parameters):
    (series,) = get(client, "consumption/", area="BE", **parameters)["series"]
    return [
        (s["start"][11:13], s["unavailable_mw"], s["planned_mw"], s["forced_mw"])
        for s in series["steps"]
    ]


def test_consumption_is_summed_with_the_deepest_notice_of_each_unit(owner, client):
    forced = upload("A76", mrid="2", business="A54", start=hour(6), end=hour(9), points={1: 0})
    owner.publish(upload("A76"), forced, upload("A76", mrid="3", status="A09", points={1: 0}))
    assert consumption(client) == [("00", 100, 100, 0), ("06", 500, 100, 400), ("09", 100, 100, 0)]
    assert consumption(client, start=START, end=END, resolution="P1D") == [("00", 150, 100, 50)]
    too_fine = client.get("/api/v1/consumption/", {"start": "2000-01-01", "resolution": "PT15M"})
    assert "limit" in too_fine.json()["parameters"]["resolution"]


def test_an_imported_sum_stands_in_place_of_units_and_of_older_sums(owner, client):
    owner.publish(upload("A76"))
    for mrid, day, mw in (("new", 5, 70), ("old", 4, 900)):
        times = {"start": hour(2), "end": hour(4), "created": f"2026-03-0{day}T00:00:00Z"}
        store(upload("A76", mrid=mrid, assets=[], points={1: mw}, **times))
    assert consumption(client) == [("00", 100, 100, 0), ("02", 70, 70, 0), ("04", 100, 100, 0)]


def test_the_real_consumption_sum_is_unavailable_power(shared, client):
    assert [o.result for o in import_documents(gather([shared / "corpus/consumption"]))] == [
        "stored"
    ]
    (series,) = get(client, "consumption/", area="DE-LU")["series"]
    assert [list(step.values()) for step in series["steps"]] == [
        ["2023-11-30T11:00:00Z", "2023-11-30T23:00:00Z", 126, 126, 0]
    ]


@pytest.mark.parametrize("change", [{"status": "A13"}, {"direction": "A01"}])
def test_a_download_replaces_others_only_while_it_counts(client, change):
    store(download("a", 1, 0, 8, 10), download("b", 2, 0, 8, 20))
    store(
        download("b", 3, 0, 8, 20, revision=2, **change),
        download("b", 4, 0, 8, 20, revision=2, **change),
    )
    assert (0, 8, 10) in counted(client)
    assert counted(client, as_of="2026-04-02") == [(0, 8, 20)]


def test_a_document_without_series_can_be_listed(client):
    store(network(series=[]))
    assert client.get("/network/").status_code == 200


def test_content_that_the_usual_version_lacks_comes_in_the_newest(owner, client):
    id = owner.publish(network(version="4:2", party=OWNER))
    assert read(client.get(f"/api/v1/network/{id}/xml/").content).series[0].terms.party == OWNER


def test_the_units_of_a_load_are_as_confidential_as_it_is(owner, client):
    owner.publish(configuration(fuel="A05"))
    assert client.get(f"/api/v1/resources/{NEW_UNIT}/").status_code == 404


def test_a_configuration_cannot_swap_plant_and_unit(owner):
    assert owner.send(configuration(plant=UNIT, unit=PLANT)).codes == ["A02", "A64", "A64"]


def test_consumption_is_keyed_by_bidding_zone_and_rated_by_the_register(client):
    store(upload("A76", area=TENNET, points={1: 0}), upload("A76", mrid="2", area=DE_LU))
    assert get(client, "consumption/")["series"][0]["incomplete"]
    cast.owner(client)
    for area in (DE_LU, TENNET):
        (series,) = get(client, "consumption/", area=area)["series"]
        assert (series["key"], series["steps"][0]["unavailable_mw"]) == (DE_LU, 500)
