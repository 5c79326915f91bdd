"""What an operator relies on: clean failures, logs and metrics."""

import errno
import json
import logging
import re
import uuid
from datetime import timedelta

import pytest
import time_machine
from django.db import InterfaceError, OperationalError, connection, transaction
from django.test import Client
from prometheus_client.parser import text_string_to_metric_families

from documents.models import Message, Obligation, Submission
from ingest.monitor import passes
from portal.accounts.mail import password_link
from portal.config import logs
from portal.http import metrics, storage
from tests.support import walking
from tests.support.actions import at
from tests.support.allocation_samples import allocation
from tests.support.samples import OWNER, upload


def failing(error):
    def execute(*_):
        raise error

    return connection.execute_wrapper(execute)


@pytest.mark.parametrize(
    "error",
    [OperationalError("gone"), InterfaceError("closed"), OSError(errno.ENOSPC, "No space")],
    ids=repr,
)
def test_without_storage_each_kind_of_route_says_503_in_its_own_shape(owner, editor, error):
    client = editor.client
    client.raise_request_exception = False
    with failing(error):
        answers = page, office, rest, sent, platform = (
            client.get("/"),
            client.get(editor.home),
            client.get("/api/v1/outages/"),
            client.post("/api/v1/submissions/", upload(), "text/xml", headers=owner.headers),
            client.get("/api?documentType=A80&mRID=1"),
        )
    assert {(answer.status_code, answer["Retry-After"]) for answer in answers} == {(503, "10")}
    assert all("<h1>The portal is unavailable</h1>" in answer.text for answer in (page, office))
    assert all("database is down" in answer.json()["detail"] for answer in (rest, sent))
    assert "<code>999</code>" in platform.text
    assert not Submission.objects.exists()
    assert client.get(editor.home).status_code == 200


def test_a_fault_in_the_program_is_not_passed_off_as_an_outage(db):
    with failing(KeyError("bug")):
        assert Client(raise_request_exception=False).get("/").status_code == 500
    with pytest.raises(Exception, match="nowhere") as raised, transaction.atomic():
        connection.cursor().execute("SELECT * FROM nowhere")
    assert not storage.is_unavailable(raised.value)


def test_no_nul_reaches_the_database(owner, manager):
    """On any route, as a part of its path, a parameter or a field."""
    manager.user.is_superuser = True
    manager.user.save()
    client, seen = manager.client, []

    def watch(execute, sql, values, *rest):
        seen.extend(value for value in values or () if isinstance(value, str) and "\0" in value)
        return execute(sql, values, *rest)

    with connection.execute_wrapper(watch):
        for pattern, view in walking.routes():
            pattern = pattern.replace("<slug:provider>", OWNER)
            for address in walking.addresses(pattern, ["a%00"]):
                for name in walking.parameters(view) or ["q"]:
                    answer = client.get(address, {name: "a\0"}, headers=owner.headers)
                    assert answer.status_code in (400, 404), (address, name)
        refused = Client().post("/backoffice/sign-in/", {"username": "a\0", "password": "b"})
        Client().get("/backoffice/", headers={"Cookie": r'sessionid="abcdefgh\000"'})
    assert seen == []
    assert refused.status_code == 400
    assert re.search("username.* holds a NUL character", refused.text)


def test_a_form_past_its_limits_is_told_which(db, client):
    large = client.post("/backoffice/sign-in/", CONTENT_LENGTH=str(2**28 + 1))
    assert (large.status_code, "up to 256 MiB" in large.text) == (413, True)
    assert "up to 10,000 fields" in client.get("/api?" + "a=1&" * 10_001).text
    assert "up to 10 MiB of text" in client.post("/", {"xml": "x" * 11 * 2**20}).text


def test_without_proxies_no_forwarded_header_counts(db, client):
    forged = {"X-Forwarded-Proto": "https", "X-Forwarded-Host": "elsewhere.example"}
    following = client.get("/api/v1/areas/?page_size=1", headers=forged).json()["next"]
    assert following.startswith("http://testserver/")


@pytest.mark.parametrize("format", logs.FORMATS)
def test_logs_hold_no_secret(owner, editor, caplog, format):
    caplog.set_level(logging.INFO)
    caplog.handler.setFormatter(logs.FORMATS[format]())
    link, feed = password_link(editor.user), uuid.uuid4().hex
    paths = (link, f"/backoffice/feeds/{feed}.ics", f"/api?securityToken={owner.token}&mRID=1")
    with failing(RuntimeError(f"postgres://me:hunter2@db/x refused {owner.token}")):
        for path in paths:
            Client(raise_request_exception=False).get(path, headers=owner.headers)
    logging.getLogger("library").warning(
        "redis://:swordfish@cache?password=opensesame %s", {"Authorization": "Bearer letmein"}
    )
    secrets = (link.split("/")[-2], feed, owner.token[9:], "hunter2", "swordfish", "opensesame")
    assert [secret for secret in (*secrets, "letmein") if secret in caplog.text] == []
    assert "postgres://me:***@db/x" in caplog.text
    if format == "json":
        lines = [json.loads(line) for line in caplog.text.splitlines()]
        assert [line["path"] for line in lines if "status" in line] == [
            "/backoffice/password/***",
            "/backoffice/feeds/***",
            "/api",
        ]
        assert "Traceback" in lines[0]["exception"]


def scraped(client):
    answer = client.get("/metrics", headers={"Authorization": "Bearer sesame"})
    return {
        " ".join([sample.name.removeprefix("gridnotice_"), *sample.labels.values()]): sample.value
        for family in text_string_to_metric_families(answer.text)
        for sample in family.samples
    }


def test_metrics_are_not_public(owner, client, settings):
    assert client.get("/metrics", headers={"Authorization": "Bearer "}).status_code == 404
    settings.METRICS_TOKEN = "sesame"
    for headers in ({}, owner.headers):
        assert client.get("/metrics", headers=headers).status_code == 401


def test_metrics_follow_uploads_the_monitor_and_delivery(owner, client, settings, monkeypatch):
    settings.METRICS_TOKEN = "sesame"
    monkeypatch.setattr(metrics, "figures", metrics.PortalCollector())
    assert set(scraped(client).values()) == {0}
    with time_machine.travel(at("2026-02-01T12:00Z"), tick=False) as clock:
        owner.publish(upload(), upload(), allocation())
        assert scraped(client)["submissions_total stored"] == 2
        owner.send(b"no XML")
        now = Obligation.objects.earliest("check_at").check_at + timedelta(seconds=90)
        clock.move_to(now)
        assert scraped(client)["monitor_lag_seconds"] == 90
        passes.run(now)
        clock.shift(30)
        assert scraped(client) == {
            "submissions_total stored": 2,
            "submissions_total unchanged": 1,
            "submissions_total refused": 1,
            "revisions_total": 1,
            "monitor_last_run_timestamp_seconds": now.timestamp(),
            "monitor_lag_seconds": 0,
            "delivery_backlog": Message.objects.count(),
            "delivery_lag_seconds": 30,
        }
