import io

import pytest
import time_machine
from django.core.management import call_command

from documents.models import Obligation
from ingest.demo.generate import documents
from ingest.demo.staging import play
from ingest.pipeline import import_documents
from tests.support.actions import at, get
from tests.support.reference import schema_errors
from tests.support.samples import PORTAL

NOW = at("2026-06-10T12:00Z")


@pytest.mark.django_db
@time_machine.travel(NOW)
def test_the_demo_has_the_awkward_cases_and_says_that_it_is_fiction(client):
    assert "Fictional data" not in client.get("/").text
    call_command("demo")
    outages = get(client, "outages/", status="all", page_size=1000)["results"]
    assert {o["type"] for o in outages} == {"A77", "A78", "A79", "A80"}
    assert {o["status"] for o in outages} == {"active", "cancelled", "withdrawn"}
    assert any(o["end"].startswith("2099") for o in outages)
    assert any(o["revision"] > 2 for o in outages)
    assert [o["flags"] for o in outages if o["flags"]] == []
    assert max(at(o["published_at"]) for o in outages) <= NOW
    assert {o["lateness_seconds"] > 0 for o in outages if not o["planned"]} == {True, False}
    assert {n["type"] for n in get(client, "network/")["results"]} == {"A90", "A63", "A91", "A92"}
    assert get(client, "market-information/")["results"]
    assert len(get(client, "consumption/")["series"]) == 2
    assert {o.state(NOW) for o in Obligation.objects.all()} == set(Obligation.STATES)
    assert get(client, "capacity/")["results"]
    page = client.get("/").text
    assert "Fictional data" in page
    assert "Ruritania Unit 1" in client.get("/outages/?q=Ruritania+Unit+1&area=BE").text
    today = [
        cell for cell in get(client, "availability/zones/")["results"] if at(cell["start"]) < NOW
    ]
    assert len(today) >= 8 and all(cell["percent"] < 60 for cell in today)
    assert sum(cell["unavailable_mw"] for cell in today) > 5000
    assert len(get(client, "borders/")["results"]) >= 4
    call_command("verify", stdout=(verified := io.StringIO()))
    assert verified.getvalue().endswith("Faults: 0.\n")


@pytest.mark.django_db
def test_a_later_run_only_adds_what_is_new(client, short_demo):
    list(play(NOW, 1))
    later = list(play(at("2026-07-09T08:00Z"), 1))
    assert {outcome.result for outcome in later} == {"stored", "unchanged"}
    outages = get(client, "outages/", status="all", page_size=1000)["results"]
    assert [o["flags"] for o in outages if o["flags"]] == []


def test_a_seed_fixes_the_documents():
    first, again, other = (list(documents(NOW, PORTAL, seed, 80)) for seed in (1, 1, 2))
    assert first == again != other


def test_any_number_of_valid_files_can_be_written(shared, tmp_path):
    call_command("demo", "--revisions=900", f"--write={tmp_path}")
    files = list(tmp_path.iterdir())
    assert len(files) == 900
    assert [error for path in files for error in schema_errors(path.read_bytes())] == []


@pytest.mark.django_db
def test_the_written_demo_is_valid_and_imports(shared):
    files = list(documents(NOW, PORTAL, 1, None))
    assert [error for file in files for error in schema_errors(file.data)] == []
    assert {outcome.result for outcome in import_documents(files)} == {"stored"}
