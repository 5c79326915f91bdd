import pytest
from django.core.management import call_command
from standardwebhooks import Webhook as Verifier

from tests.support.actions import get, store
from tests.support.other_samples import information, network
from tests.support.receivers import webhook_receiver
from tests.support.samples import outage, upload

pytestmark = pytest.mark.django_db


def follow(client, cursor=""):
    seen = []
    while (page := get(client, "changes/", after=cursor, page_size=2))["results"]:
        seen += [
            (change["kind"], change["revision"], change["status"]) for change in page["results"]
        ]
        cursor = page["cursor"]
    assert (page["cursor"], page["next"]) == (cursor or "0", None)
    return seen, cursor


def test_every_public_revision_comes_once_in_order_of_arrival(client):
    assert follow(client) == ([], "")
    store(outage(revision=3, status="A13"), upload("A76", mrid="load"), information(), outage())
    seen, cursor = follow(client)
    assert seen == [
        ("outage", 3, "withdrawn"),
        ("market-information", 1, "active"),
        ("outage", 1, "active"),
    ]
    store(outage(), outage(points={1: 7}), network())
    assert follow(client, cursor)[0] == [("outage", 1, "active"), ("network", 1, "active")]


@pytest.mark.parametrize("cursor", ["17", "a" * 24 + "-1-0", "\0"])
def test_a_foreign_cursor_is_refused(client, cursor):
    assert list(client.get("/api/v1/changes/", {"after": cursor}).json()["parameters"]) == ["after"]


@pytest.mark.django_db(transaction=True)
def test_the_feed_can_be_pushed(capsys):
    store(outage(mrid="before"))
    with webhook_receiver() as hook:
        call_command("webhook", hook.url)
        secret = capsys.readouterr().out.split()[-1]
        id = store(upload("A76", mrid="load"), outage(), outage(revision=2, status="A09"))
        call_command("monitor")
        call_command("monitor")
    (call,) = hook.calls
    results = Verifier(secret).verify(call.body, dict(call.headers))["data"]["results"]
    assert [(r["id"], r["revision"], r["status"]) for r in results] == [
        (id, 1, "active"),
        (id, 2, "cancelled"),
    ]
