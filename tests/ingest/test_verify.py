import io
import zlib
from contextlib import suppress

import pytest
from django.core.management import call_command
from django.db import connection
from django.db.models import F
from django.utils import timezone

from documents import models as m
from documents.formats.periods import LATEST
from ingest.derived import verification
from ingest.pipeline import import_documents
from ingest.sources import gather
from ingest.tables.resources.loading import import_table
from tests.support.actions import store, undone
from tests.support.allocation_samples import allocation, statement
from tests.support.other_samples import configuration, information, network
from tests.support.samples import BE, FR, REGISTER, UPLOADS, outage, upload

pytestmark = pytest.mark.django_db


def verify():
    """The exit status, the faults and the closing line."""
    printed, status = io.StringIO(), 1
    with suppress(SystemExit):
        call_command("verify", stdout=printed)
        status = 0
    *faults, summary = printed.getvalue().splitlines()
    return status, faults, summary


def test_uploads_of_every_kind_pass_even_after_the_register_changes(owner, client, monkeypatch):
    monkeypatch.setattr(verification, "AT_ONCE", 3)
    id = owner.publish(*(upload(type, mrid=type) for type in UPLOADS))
    owner.publish(information(), network(), allocation(), statement(), upload(mrid="A80"))
    owner.send(b"no XML")
    changed = REGISTER.replace(b"1000", b"900").replace(b"B21", b"B22").replace(b"Namur", b"Huy")
    assert import_table("changed.csv", changed, timezone.now()).changed
    download = client.get(f"/api/v1/outages/{id}/xml/").content
    store(download.replace(b"revisionNumber>1<", b"revisionNumber>2<"), configuration())
    store(outage(revision=3), outage(), outage(points={1: 7}), outage(revision=4, series=[]))
    assert verify() == (0, [], "Checked 12 documents, 16 revisions, 21 receipts. Faults: 0.")


def test_the_corpus_passes(shared):
    assert list(import_documents(gather([shared / "corpus"])))
    assert verify()[:2] == (0, [])
    assert m.Revision.objects.count() > 332


def lose_revision():
    last = m.Revision.objects.get(number=2)
    m.Step.objects.filter(series__revision=last).delete()
    last.series.all().delete()
    last.areas.all().delete()
    m.LedgerEntry.objects.filter(revision=last).delete()
    last.delete()


def change(model, where=None, **values):
    return lambda: model.objects.filter(**where or {}).update(**values)


FIRST = {"number": 1, "type": "A80", "mode": "import"}
DAMAGE = [
    (change(m.Receipt, {"name": "0.xml"}, compressed=zlib.compress(b"<a/>")), "match their hash"),
    (change(m.Receipt, {"name": "register.csv"}, compressed=b"rot"), "'register.csv', do not"),
    (
        change(m.Step, quantity=401),
        "series[0].steps[0].quantity is '401', and its receipt says '400'",
    ),
    (m.Step.objects.filter(quantity=5).delete, "the count of series[0].steps is 0"),
    (change(m.Series, {"revision__mode": "import"}, unit_name="X"), "series[0].unit_name is 'X'"),
    (change(m.Series, {"revision__mode": "submit"}, nominal_mw=1), "peak_mw does not follow"),
    (change(m.Series, {"identity__isnull": False}, identity="x"), "identity of a series"),
    (change(m.SeriesTerms, measure="KWT"), "series[0].terms.measure is 'KWT'"),
    (change(m.Revision, FIRST, status="withdrawn"), "revision 1: status is 'withdrawn'"),
    (change(m.Revision, FIRST, reasons=7), "revision 1: its records are unreadable"),
    (change(m.Revision, FIRST, published_at=timezone.now()), "published_at is"),
    (change(m.Revision, FIRST, fingerprint="x"), "fingerprint is 'x'"),
    (change(m.Revision, FIRST, losses=b"\x90"), "losses does not follow"),
    (change(m.Revision, FIRST, shelf=F("shelf") + 1), "shelf does not follow"),
    (change(m.Revision, FIRST, superseded_at=None), "superseded_at is 'None', and its lineage"),
    (change(m.Revision, FIRST, area=FR), "area is"),
    (m.Horizon.objects.filter(kind="outage").delete, "beyond its month's horizon"),
    (change(m.Horizon, first_published_at=LATEST), "beyond its month's horizon"),
    (change(m.Phrase, text="x"), "text for searches"),
    (change(m.Document, mrid_key=0), "its keys do not follow"),
    (m.RevisionArea.objects.filter(area=BE).delete, f"not listed under {BE}"),
    (lose_revision, "the revision of 'notice-1' is missing"),
    (m.Submission.objects.filter(kind="allocation").delete, "its submission is missing"),
    (change(m.Product, currency="CHF"), "is not as its receipt says"),
]


def test_each_kind_of_damage_is_named(owner):
    store(outage(), outage(revision=2, points={1: 5}), network())
    owner.publish(upload(mrid="sent"), allocation())
    for damage, words in DAMAGE:
        with undone():
            damage()
            status, faults, _ = verify()
        assert status == 1 and words in "\n".join(faults), (words, faults)
    assert verify()[:2] == (0, [])


def test_a_row_that_has_lost_its_parent_is_named():
    """PostgreSQL lets none be committed. SQLite does, for a program that does not ask otherwise."""
    store(outage())
    with undone():
        m.RevisionArea.objects.update(revision=404)
        named = "its row in documents_revision is missing" in str(verify()[1])
    assert named == (connection.vendor == "sqlite")


def test_a_text_that_searches_would_not_find_is_named():
    """Only SQLite has the index in a table of its own."""
    store(outage())
    with connection.cursor() as cursor:
        if sqlite := connection.vendor == "sqlite":
            cursor.execute("INSERT INTO phrase_trigrams (phrase_trigrams) VALUES ('delete-all')")
    status, faults, _ = verify()
    assert (status, [fault[:22] for fault in faults]) == (
        (1, ["search index: it lacks"]) if sqlite else (0, [])
    )
