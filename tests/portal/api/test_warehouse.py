"""A copy that follows `changes/?restated=true` stays equal to the portal."""

import csv
import json
from dataclasses import replace

import pytest
from django.core.management import call_command

from documents.models import Area, LedgerEntry, Party, Resource, Revision, Touch
from documents.models.writing import writing
from documents.queries.published import as_stored
from documents.queries.restating import catch_up
from ingest.stages.rewriting import RevisionContent, rewrite
from portal.kinds import PUBLIC
from tests.support.actions import get, load_table, store
from tests.support.allocation_samples import capacity
from tests.support.other_samples import information, network
from tests.support.samples import BE, LINE, OWNER, SMELTER, UNIT, UNIT_2, asset, outage, upload
from tests.support.source_samples import message

pytestmark = pytest.mark.django_db

NEWS = ("kind", "change", "summary", "url", "cursor", "restated", "removed")


def download(client, path, **query):
    return client.get(f"/api/v1/{path}", query).getvalue().decode().splitlines()


class Warehouse:
    def __init__(self, client, **query):
        self.client, self.query, self.cursor, self.rows = client, query, "", {}

    def follow(self):
        results = []
        while True:
            query = {"restated": "true", "after": self.cursor, "page_size": 2} | self.query
            page = get(self.client, "changes/", **query)
            results += page["results"]
            self.cursor = page["cursor"]
            if not page["next"]:
                break
        for result in results:
            self.rows.pop(result["sequence"], None)
            if not result["removed"]:
                self.rows[result["sequence"]] = {k: v for k, v in result.items() if k not in NEWS}
        return results

    def sync(self):
        """Returns the results that made it equal to the export."""
        results = self.follow()
        query = {"format": "jsonl", "status": "all", "all_revisions": "true"}
        exported = list(map(json.loads, download(self.client, "outages/export/", **query)))
        assert self.rows == {row["sequence"]: row for row in exported}
        assert len(self.rows) == len(exported)
        return results


@pytest.fixture
def warehouse(client):
    return Warehouse(client)


def restrict(code, restricted=True):
    with writing():
        Resource.objects.filter(code=code).update(restricted=restricted)


def test_restricting_an_asset_and_lifting_that_restate_its_revisions(owner, client, warehouse):
    owner.publish(*(upload("A78", revision=n, assets=[asset(LINE)]) for n in (1, 2)))
    assert [result["restated"] for result in warehouse.sync()] == [False, False]
    plain_cursor = get(client, "changes/")["cursor"]
    restrict(LINE)
    results = warehouse.sync()
    assert [(r["sequence"], r["restated"]) for r in results] == [(1, True), (2, True)]
    assert LINE not in str(results) + str(Warehouse(client).sync())
    assert get(client, "changes/", after=plain_cursor)["results"] == []
    assert get(client, "changes/", after=plain_cursor, restated="true")["results"] == results
    restrict(LINE)
    assert warehouse.sync() == []
    restrict(LINE, False)
    assert LINE in str(warehouse.sync())


def test_a_removal_tells_only_a_number(owner, client, warehouse):
    id = owner.publish(upload())
    warehouse.sync()
    restrict(UNIT)
    removal = {"sequence": 1, "restated": True, "removed": True}
    assert warehouse.sync() == [removal | {"cursor": warehouse.cursor}]
    assert Warehouse(client).sync() == Warehouse(client, area="FR").follow()
    assert id not in str(Warehouse(client).sync())
    restrict(UNIT, False)
    assert [(r["id"], r["sequence"]) for r in warehouse.sync()] == [(id, 1)]


def test_what_was_never_public_leaves_no_trace(owner, warehouse):
    store(outage(mrid="first"), upload("A76", mrid="load"), outage("A77", mrid="m", plant=SMELTER))
    store(outage(mrid="second", unit=UNIT_2))
    assert [(r["mrid"], r["sequence"]) for r in warehouse.sync()] == [("first", 1), ("second", 2)]


def test_a_later_revision_can_make_the_earlier_confidential(owner, warehouse):
    store(outage("A77"))
    warehouse.sync()
    store(outage("A77", revision=2, plant=SMELTER))
    assert [(r["sequence"], r["removed"]) for r in warehouse.sync()] == [(1, True)]


def test_a_size_is_restated_and_leaves_a_filter_that_it_fails(client, warehouse):
    store(outage(nominal=None))
    warehouse.sync()
    large, abroad = Warehouse(client, min_mw=500), Warehouse(client, area="FR")
    load_table("", f"{UNIT},generation,U,,1000,BE,")
    assert [r["series"][0]["nominal_mw"] for r in warehouse.sync()] == [1000]
    large.follow()
    assert list(large.rows) == [1] and abroad.follow() == []
    load_table("", f"{UNIT},generation,U,,500,BE,")
    assert [r["series"][0]["nominal_mw"] for r in warehouse.sync()] == [500]
    large.follow()
    assert large.rows == {}


def test_a_copy_that_takes_over_restates_the_other(owner, client, warehouse):
    copy = store(outage(mrid="platform"))
    belgian = Warehouse(client, area="BE")
    warehouse.sync()
    belgian.follow()
    own = owner.publish(upload())
    assert [(r["id"], r["counts"]) for r in warehouse.sync()] == [(copy, False), (own, True)]
    belgian.follow()
    assert belgian.rows[1]["counts"] is False
    owner.publish(upload(revision=2, points={1: 300}))
    assert [r["restated"] for r in warehouse.sync()] == [False]
    call_command("rebuild")
    assert warehouse.sync() == []


@pytest.mark.parametrize(
    ("first", "second", "flag"),
    [
        (outage(), outage(points={1: 7}), "revision-contested"),
        (outage(), message(biddingZone=BE, affectedUnitEIC=UNIT_2), "possible-copy"),
    ],
    ids=["contested", "possible copy"],
)
def test_a_flag_that_a_later_notice_causes_is_restated(warehouse, first, second, flag):
    store(first)
    warehouse.sync()
    store(second)
    warehouse.sync()
    assert flag in warehouse.rows[1]["flags"] and len(warehouse.rows) == 2


def test_rewritten_steps_and_a_move_are_restated(warehouse):
    store(outage())
    other = store(outage(mrid="other", revision=2, unit=UNIT_2))
    warehouse.sync()
    revision = Revision.objects.get(number=1)
    notice = as_stored([revision.id])[0].notice
    corrected = replace(notice, series=(replace(notice.series[0], unit_name="Corrected"),))
    with writing():
        rewrite({revision.id: RevisionContent(corrected, [None])})
    assert [r["series"][0]["unit"]["name"] for r in warehouse.sync()] == ["Corrected"]
    with writing():
        moved = Revision.objects.filter(id=revision.id)
        moved.update(document=other, filed_under=revision.document_id)
    assert [(r["sequence"], r["id"]) for r in warehouse.follow()] == [(1, other)]


def test_names_that_plain_sql_changes_are_restated_by_the_monitor(owner, warehouse):
    owner.publish(upload())
    warehouse.sync()
    Party.objects.filter(code=OWNER).update(name="Renamed")
    call_command("monitor")
    assert [r["sender_name"] for r in warehouse.sync()] == ["Renamed"]
    Area.objects.filter(code=BE).update(name="België")
    call_command("monitor")
    assert [r["areas"][0]["name"] for r in warehouse.sync()] == ["België"]


def test_an_upgrade_enters_what_is_stored(warehouse):
    store(outage(), upload("A76", mrid="load"), outage(revision=2))
    LedgerEntry.objects.all().delete()
    Touch.objects.create(id="everything:")
    catch_up()
    assert [(r["revision"], r["sequence"]) for r in warehouse.sync()] == [(1, 1), (2, 2)]


def test_cursors(client):
    assert get(client, "changes/", restated="true", after="now")["cursor"] == "0"
    store(outage())
    cursor = get(client, "changes/", restated="true", after="now")["cursor"]
    store(outage(revision=2))
    (brief,) = get(client, "changes/", restated="true", after=cursor, brief="true")["results"]
    assert brief["sequence"] == 2 and "series" not in brief
    for query in ({"after": cursor}, {"after": "r1-00000000", "restated": "true"}):
        assert list(client.get("/api/v1/changes/", query).json()["parameters"]) == ["after"]


def test_every_export_ends_with_the_arrival_and_the_sequence(client):
    store(outage(), information(), network(), capacity())
    for kind in PUBLIC.values():
        (notice,) = get(client, f"{kind.prefix}/")["results"]
        header, row, *_ = csv.reader(download(client, f"{kind.prefix}/export/"))
        assert header[-2:] == ["received_at", "sequence"]
        assert row[-2:] == [notice["received_at"], str(notice["sequence"])]


def test_the_register_as_csv_has_what_its_json_has(owner, client):
    rows = list(csv.DictReader(download(client, "resources/", format="csv", as_of="2026-03-01")))
    listed = get(client, "resources/")["results"]
    assert [row["code"] for row in rows] == [resource["code"] for resource in listed]
    (unit,) = [row for row in rows if row["code"] == UNIT]
    assert (unit["name"], unit["nominal_mw"], unit["area_name"]) == ("Rivière 1", "1000", "BE")
    assert unit["capacities"].startswith("1000; 1050 from 2026-")
    assert SMELTER not in str(rows)
    assert client.get("/api/v1/resources/?format=csv&page_size=1").status_code == 400


def test_every_instant_of_the_schema_has_its_format(client):
    schemas = json.loads(client.get("/api/schema/?format=json").getvalue())["components"]["schemas"]
    plain = []
    for name, schema in schemas.items():
        for field, described in schema.get("properties", {}).items():
            is_instant = field.endswith("_at") or field in ("start", "end", "valid_from")
            if is_instant and "date-time" not in str(described):
                plain.append((name, field))
    assert plain == []
    assert len(schemas["Changes"]["properties"]["results"]["items"]["anyOf"]) == 6
