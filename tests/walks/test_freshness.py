"""Every table that a public answer reads changes the state of the data, so none is kept stale."""

import re

import pytest
import time_machine
from django.apps import apps
from django.db import connection
from django.urls import resolve

from documents.models import Identity, Upstream
from portal.policy import Audience, policy_of
from tests.support import walking
from tests.support.actions import at, store
from tests.support.allocation_samples import capacity
from tests.support.other_samples import information, network
from tests.support.samples import BE, LINE, PLANT, UNIT, outage, upload
from tests.support.triggers import watched_tables

NOW = at("2026-03-02T12:00Z")
OF_THE_PLATFORM = {
    "documentType": "A80",
    "biddingZone_Domain": BE,
    "periodStart": "202601010000",
    "periodEnd": "202701010000",
}


def public_requests(keys):
    """Each public route, plain and with each choice of each of its parameters."""
    for pattern, view in walking.routes():
        if pattern.startswith(walking.SIGNED_IN):
            continue
        for address in walking.addresses(pattern, keys):
            yield address, OF_THE_PLATFORM if address == "/api" else {}
            if address != pattern:
                continue  # With every key and every parameter, this would take minutes.
            for name, field in walking.parameters(view).items():
                values = [choice for choice, _ in getattr(field, "choices", ())]
                known = {"q": "Rivi", "resource": UNIT, "area": BE, "as_of": "2026-03-02T13:00Z"}
                for value in values or [known.get(name, "true")]:
                    yield address, {name: value}


def is_public(response):
    match = resolve(response.request["PATH_INFO"])
    return policy_of(match.func).audience == Audience.PUBLIC


@pytest.mark.django_db
@time_machine.travel(NOW)
def test_every_table_behind_a_kept_answer_has_a_trigger(client, owner):
    Identity.objects.create(about="Us", legal="Ours", privacy="Yours")
    Upstream.objects.create(
        url="https://example.org/api", areas=[BE], types=[], start_at=NOW, requests_per_minute=1
    )
    keys = [owner.publish(upload()), store(outage("A78", mrid="line"))]
    keys += [store(document) for document in (information(), network(), capacity())]
    keys += [PLANT, UNIT, LINE, "BE", "FR"]
    tables = {model._meta.db_table for model in apps.get_models(include_auto_created=True)}
    read, statements = set(), []

    def note(execute, sql, *rest):
        statements.append(sql)
        return execute(sql, *rest)

    with connection.execute_wrapper(note):
        for address, query in public_requests(keys):
            statements.clear()
            response = client.get(address, query)
            if response.status_code == 200 and "ETag" in response and is_public(response):
                read |= tables.intersection(re.findall(r"\w+", " ".join(statements)))
    assert {"documents_upstream", "documents_step", "documents_alias"} <= read
    assert read - watched_tables() == {"documents_datastate"}  # That is the state itself.
