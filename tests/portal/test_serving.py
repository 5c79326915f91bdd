"""The server's parts that need no socket. `journeys/test_crowds` and `test_healing` have more."""

import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.cookies import SimpleCookie

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.core.handlers.asgi import ASGIRequest
from django.db import connection
from django.http import HttpResponse
from django.test import Client as Browser
from django.test.utils import CaptureQueriesContext
from django.urls import include, path

from documents.models import Area
from documents.queries.time_limit import OutOfTime, Unwanted, time_limit
from portal.serving import kept, middleware
from portal.serving.answers import ResponseHead, SharedAnswer
from portal.serving.clients import ClientConnection, Gone, Guarded
from portal.serving.lanes import PAGES, Busy, Lane
from tests.support.actions import store
from tests.support.samples import outage

ENDLESS_QUERY = (
    "WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n FROM numbers)"
    " SELECT count(*) FROM numbers"
)
urlpatterns = [path("deep/", include([path("plain/", lambda request: HttpResponse())]))]


@pytest.mark.urls(__name__)
def test_a_view_without_a_policy_stops_the_start():
    with pytest.raises(ImproperlyConfigured, match=r"test_serving\.<lambda> has no policy"):
        Browser().handler.load_middleware()


def test_a_public_answer_is_made_once_and_is_the_same_for_somebody_signed_in(client, editor):
    store(outage())
    address = "/outages/?as_of=2026-03-01"
    first = editor.client.get(address)
    with CaptureQueriesContext(connection) as queries:
        second = client.get(address)
    assert (len(queries), second.text) == (1, first.text)
    assert "editor@example.org" not in first.text and not first.cookies


@pytest.mark.django_db
@pytest.mark.parametrize(("address", "status"), [("/nothing/", 404), ("/outages", 301)])
def test_a_cache_must_ask_again_for_an_error_or_a_redirect(client, address, status):
    response = client.get(address)
    assert (response.status_code, response["Cache-Control"]) == (status, "no-cache")


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("address", ["/", "/api/v1/outages/", "/api/v1/outages/export/"])
def test_past_the_time_limit_a_refusal_says_how_to_ask_for_less(client, settings, address):
    settings.ANSWER_SECONDS = 0
    refused = client.get(address)
    assert refused.status_code == 400 and "Ask for a shorter period" in refused.text
    settings.ANSWER_SECONDS = 60
    assert client.get(address).status_code == 200


@pytest.mark.django_db(transaction=True)
def test_the_time_limit_ends_a_query_and_leaves_the_connection_usable():
    with pytest.raises(OutOfTime), time_limit(0.2, lambda: True), connection.cursor() as cursor:
        cursor.execute(ENDLESS_QUERY)
    assert Area.objects.exists()


@pytest.mark.django_db
def test_work_that_nobody_wants_ends_at_its_next_query():
    with pytest.raises(Unwanted), time_limit(60, lambda: False):
        Area.objects.exists()


def test_one_visitor_gets_half_of_a_lane():
    lane, begun, over = Lane("test", 2, patience=0.2), threading.Event(), threading.Event()

    def slow():
        begun.set()
        return over.wait(60)

    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(lane.run, slow, "greedy", time.monotonic() + 60)
        begun.wait(60)
        with pytest.raises(Busy):
            lane.run(lambda: "second", "greedy", time.monotonic())
        assert lane.run(lambda: "served", "another", time.monotonic() + 60) == "served"
        over.set()
    assert first.result()


def whole(content):
    answer = SharedAnswer(ClientConnection())
    answer.fill([ResponseHead(200, {}, SimpleCookie(), streaming=False), content])
    return kept.KeptAnswer(answer, "etag", begun_at=0)


def test_the_answers_used_longest_ago_make_room(monkeypatch):
    monkeypatch.setattr(kept, "MOST_BYTES", 25)
    answers = kept.KeptAnswers()
    for key in "abc":
        answers.put(key, whole(b"x" * 10))
        answers.get("a")
    assert [key for key in "abc" if answers.get(key)] == ["a", "c"]


def test_an_answer_that_breaks_off_never_looks_whole():
    client = ClientConnection()
    answer = SharedAnswer(client)

    def parts():
        yield ResponseHead(200, {}, SimpleCookie(), streaming=True)
        yield b"first"
        raise EOFError

    with pytest.raises(EOFError) as broken:
        answer.fill(parts())
    response = answer.response(client)
    blocks = iter(response)
    assert next(blocks) == b"first" and "Content-Length" not in response
    answer.end(broken.value)
    with pytest.raises(Gone):
        next(blocks)
    assert not answer.join(ClientConnection())


def test_no_header_can_pass_for_a_proxys():
    headers = [
        (b"x-forwarded-for", b"192.0.2.1"),
        (b"x_forwarded_for", b"192.0.2.66"),
        (b"security_token", b"t"),
    ]
    seen = {}

    async def django(scope, receive, send):
        seen.update(ASGIRequest(scope, None).META)

    scope = {"type": "http", "method": "GET", "path": "/", "headers": headers}
    asyncio.run(Guarded(django)(scope, None, None))
    assert (seen["HTTP_X_FORWARDED_FOR"], seen["HTTP_SECURITY_TOKEN"]) == ("192.0.2.1", "t")


@pytest.mark.django_db
def test_the_health_check_notices_pages_that_stand_still(client, monkeypatch):
    monkeypatch.setattr(middleware, "STALLED_AFTER", 0)
    over = threading.Event()
    stuck = [PAGES.submit(lambda: over.wait(60)) for _ in range(3)]
    try:
        health = client.get("/healthz")
    finally:
        over.set()
    assert (health.status_code, health.json()["readers"]) == (503, "stalled")
    assert all(job.result() for job in stuck)
    assert client.get("/healthz").json()["readers"] == "ok"
