import io
from datetime import timedelta

import pytest
from django.core.management import call_command
from django.db import connection
from django.db.models import F
from django.utils import timezone

from documents import models as m
from documents.formats import codes
from documents.formats.periods import LATEST
from documents.models.state import DataState
from ingest.derived import documents
from ingest.derived.verification import Verification
from ingest.management.base import prepare_database
from tests.support.actions import get, load_table, mrids, store, undone
from tests.support.other_samples import NEW_PLANT, configuration, information, network
from tests.support.samples import BE, FR, OWNER, PLANT, RIVAL, UNIT, code, outage, upload

pytestmark = pytest.mark.django_db
DERIVED = (
    *(m.Document, m.Revision, m.RevisionArea, m.Series, m.Replacement, m.FullReplacement, m.Phrase),
    *(m.Resource, m.Resource.providers.through, m.ResourceEntry, m.Placement),
)


def rebuild():
    printed = io.StringIO()
    call_command("rebuild", stdout=printed)
    return printed.getvalue()


def faults():
    return list(Verification().faults())


def records():
    """Without the numbers of the rows, which a rebuild need not keep."""
    return [sorted(str({**row, "id": None}) for row in model.objects.values()) for model in DERIVED]


def change(model, **values):
    return lambda: model.objects.update(**values)


def test_all_that_is_derived_comes_back(owner):
    store(outage(), outage(revision=2, area=FR), outage(revision=3, status="A13", series=[]))
    store(network(), network(mrid="again", created="2026-03-04T00:00:00Z"), configuration())
    store(outage("A76", mrid="retyped"), outage(mrid="retyped", revision=2), information())
    owner.publish(upload(mrid="sent", business="A54"), upload(mrid="late"))
    whole = records()
    assert rebuild().endswith("Values mended: 0.\n")
    for damage in (
        change(m.Revision, superseded_at=None, contested=True, area=BE),
        change(m.Revision, published_at=F("received_at") + timedelta(days=1)),
        change(m.Revision, losses=None, shelf=0, phrase=1, peak_mw=1, planned=None),
        change(m.Revision, due_at=None, lateness_seconds=None),
        lambda: m.Revision.objects.filter(mode="submit").update(flags=["created-in-future"]),
        change(m.Revision, names_areas=None),
        change(m.Document, mrid_key=0, retyped=False),
        change(m.Series, identity=None),
        change(m.Phrase, text="x"),
        change(m.Horizon, first_published_at=LATEST),
        change(m.ResourceEntry, search=""),
        change(m.Placement, control_area=FR),
        m.RevisionArea.objects.filter(area=FR).delete,
        m.Replacement.objects.all().delete,
        m.FullReplacement.objects.all().delete,
        m.Phrase.objects.all().delete,
        m.ResourceEntry.objects.exclude(origin=m.Origin.ENTERED).delete,
        lambda: m.Resource.objects.get(code=NEW_PLANT).providers.clear(),
    ):
        with undone():
            damage()
            assert faults()
            assert not rebuild().endswith("Values mended: 0.\n")
            assert (faults(), records()) == ([], whole)


def test_a_new_title_of_a_fuel_is_found_after_a_rebuild(client, monkeypatch):
    store(outage())
    monkeypatch.setitem(codes.RESOURCE_TYPES.titles, "B14", "Fission")
    assert faults() and mrids(client, q="fission") == []
    rebuild()
    assert (faults(), mrids(client, q="fission")) == ([], ["notice-1"])


def test_a_lost_search_index_comes_back(client):
    store(outage())
    if connection.vendor == "sqlite":
        with connection.cursor() as cursor:
            cursor.execute("INSERT INTO phrase_trigrams (phrase_trigrams) VALUES ('delete-all')")
    rebuild()
    assert mrids(client, q="riviere") == ["notice-1"]


@pytest.mark.parametrize("area", [BE, code("98YISLAND")])
def test_a_renamed_area_is_found_at_once(client, area):
    store(outage(area=area), outage(mrid="other", area=FR))
    m.Area.objects.filter(code=area).update(name="Königreich Atlantis")
    assert mrids(client, q="atlantis riviere") == mrids(client, q="konig") == ["notice-1"]
    assert faults() == []


def test_an_unreadable_document_is_named_and_stops_nothing(client, capsys):
    broken, _ = store(outage(mrid="broken")), store(outage())
    m.Revision.objects.update(shelf=0)
    m.Revision.objects.filter(document=broken).update(reasons=7)
    with pytest.raises(SystemExit):
        call_command("rebuild")
    assert f"{broken}: its records are unreadable" in capsys.readouterr().out
    assert m.Revision.objects.get(shelf=0).document_id == broken


def test_an_upgrade_that_was_cut_off_goes_on_by_itself(monkeypatch):
    store(*(outage(mrid=str(n)) for n in range(5)))
    m.Revision.objects.update(shelf=0)
    m.PendingRebuild.objects.create()
    monkeypatch.setattr(documents, "AT_ONCE", 2)
    mend, calls = documents.DocumentComparison.mend, []

    def dying(self):
        calls.append(mend(self))
        if len(calls) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(documents.DocumentComparison, "mend", dying)
    with pytest.raises(KeyboardInterrupt):
        prepare_database()
    assert m.Revision.objects.filter(shelf=0).count() == 3
    prepare_database()
    assert (faults(), m.PendingRebuild.objects.exists(), len(calls)) == ([], False, 4)


def test_what_a_table_erased_comes_back_but_not_what_the_operator_did(owner, client):
    load_table(
        "", f"{UNIT},generation,U,B14,1000,BE,{OWNER}", f"{PLANT},production,P,,9,BE,{RIVAL}"
    )
    # As the first release stored them.
    m.ResourceEntry.objects.update(unstated=None)
    m.ResourceEntry.objects.filter(name="U").update(location=None, parent=None, search="")
    m.ResourceEntry.objects.filter(name="P").update(location=None, stated_at=timezone.now())
    rebuild()
    unit = get(client, f"resources/{UNIT}/", as_of="2026-01-01")
    assert (unit["name"], unit["location"], unit["parent"]) == ("U", "Namur", PLANT)
    assert (get(client, f"resources/{PLANT}/")["location"], faults()) == (None, [])


def test_the_next_command_finishes_a_migration_that_was_cut_off_before_its_mark(client):
    DataState.objects.all().delete()
    prepare_database()
    before = client.get("/api/v1/outages/")["ETag"]
    store(outage())
    assert client.get("/api/v1/outages/")["ETag"] != before
