"""What tests do again and again."""

import json
from contextlib import contextmanager
from datetime import datetime
from itertools import permutations

from django.db import transaction
from django.utils import timezone

from documents.formats.periods import iso
from ingest.checking import check
from ingest.derived.verification import Verification
from ingest.pipeline import import_documents
from ingest.sources import Source
from ingest.tables.resources.loading import import_table
from tests.support.samples import END, START

at = datetime.fromisoformat


def run_import(*documents):
    return list(import_documents(Source(f"{n}.xml", data) for n, data in enumerate(documents)))


def store(*documents):
    """Import documents that must be accepted. Returns the public id of the last."""
    outcomes = run_import(*documents)
    assert [outcome.refusals for outcome in outcomes if outcome.refusals] == []
    return outcomes[-1].id


def in_every_order(*documents):
    """Imports them one by one in each order, and yields while they are stored."""
    for arrival in permutations(documents):
        with undone():
            for document in arrival:
                store(document)
            yield
            assert list(Verification().faults()) == []


def load_table(columns, *rows):
    """Returns the note of a resource table that must be accepted."""
    text = "\n".join([f"eic,kind,name,type,nominal_mw,area,provider{columns}", *rows])
    loaded = import_table("table.csv", text.encode(), timezone.now())
    assert loaded.faults == []
    return loaded.note


def read(data):
    """The notice in a document that an import accepts."""
    checked = check("test.xml", data)
    assert checked.refusals == []
    return checked.notice


def steps_of(notice):
    steps = notice.series[0].steps
    return [(iso(step.start_at), iso(step.end_at), step.quantity) for step in steps]


def get(client, path, **parameters):
    response = client.get(f"/api/v1/{path}", parameters)
    assert response.status_code == 200, response.getvalue()
    return json.loads(response.getvalue())  # A large answer comes in blocks.


def out(client, **query):
    """The MW of generation that are out in each step, by default of the samples' day."""
    (total,) = get(client, "availability/", **{"start": START, "end": END} | query)["series"]
    return [step["unavailable_mw"] for step in total["steps"]]


def mrids(client, path="outages/", **parameters):
    return sorted(result["mrid"] for result in get(client, path, **parameters)["results"])


@contextmanager
def undone():
    """Rolls back, so that each example of a property test starts from the same records."""
    with transaction.atomic():
        yield
        transaction.set_rollback(True)
