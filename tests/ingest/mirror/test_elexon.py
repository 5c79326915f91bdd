"""A mirror of Elexon, against a stub of its messages and its list of units."""

from dataclasses import replace
from datetime import timedelta
from urllib.parse import urlencode

import pytest
from django.core.management import call_command
from django.utils import timezone

from documents.formats.sources import SOURCES
from documents.formats.sources.declaration import Credentials
from documents.models import Position, Revision, Upstream
from ingest import tasks
from ingest.mirror.freshness import in_words
from tests.support.actions import at
from tests.support.mirrored import stored
from tests.support.source_samples import remit
from tests.support.upstreams import Elexon

pytestmark = pytest.mark.django_db


def test_elexon_is_filled_and_followed_without_a_key(waits, clock):
    with Elexon().running() as elexon:
        elexon.publish(
            remit(publishTime="2026-01-05T00:00:00Z"), remit(mrid="bad", eventStatus="?")
        )
        call_command("mirror", f"--add={elexon.url}", "--protocol=elexon", "--from=2026-01-01")
        tasks.mirror_upstreams()
        elexon.publish(remit(revisionNumber=2, publishTime="2026-02-05T09:00:00Z"))
        tasks.mirror_upstreams()
        assert stored() == [("OWNER-RMT-1", 1), ("OWNER-RMT-1", 2)]
        assert Upstream.objects.get().state(timezone.now()) == "ok"
        elexon.fault = lambda query: (200, {}, b"<html>Sign in</html>")
        tasks.mirror_upstreams()
    assert "no messages of Elexon" in Upstream.objects.get().last_error


def test_a_bad_day_is_passed_over_and_a_reused_mrid_is_two_notices(waits, clock):
    january = {"eventStartTime": "2026-01-06T00:00:00Z", "eventEndTime": "2026-01-07T00:00:00Z"}
    with Elexon().running() as elexon:
        elexon.publish(
            remit(mrid="hidden", publishTime="2026-01-03T12:00:00Z"),
            remit(publishTime="2026-01-05T12:00:00Z", **january),
            remit(publishTime="2026-01-20T12:00:00Z"),
            remit(revisionNumber=2, publishTime="2026-02-04T12:00:00Z"),
        )
        elexon.fault = lambda query: (
            "01-03" in query.get("publishDateTimeFrom", "") and (500, {}, b"")
        )
        call_command("mirror", f"--add={elexon.url}", "--protocol=elexon", "--from=2026-01-01")
        for _ in range(2):
            tasks.mirror_upstreams()
        assert Revision.objects.current().count() == 2 and Upstream.objects.get().last_error
        elexon.fault = lambda query: None
        tasks.mirror_upstreams()
    assert ("hidden", 1) in stored() and Upstream.objects.get().state(timezone.now()) == "ok"


@pytest.fixture
def elexon(waits, clock):
    with Elexon().running() as elexon:
        elexon.publish(remit(publishTime="2026-02-04T09:00:00Z"))
        call_command("mirror", f"--add={elexon.url}", "--protocol=elexon", "--from=2026-02-04")
        yield elexon


def test_the_list_of_units_comes_first_and_then_once_a_day(elexon, clock):
    counts = []
    for _ in range(3):
        tasks.mirror_upstreams()
        counts.append(elexon.asked.count({}))
        clock.shift(timedelta(hours=13))
    assert (elexon.asked[0], counts) == ({}, [1, 1, 2])


@pytest.mark.parametrize(
    "answer", [(500, {}, b""), (200, {}, b"<html/>"), (200, {}, b'[{"elexonBmUnit": ')], ids=str
)
def test_the_messages_are_current_without_the_list_of_units(elexon, clock, answer):
    elexon.fault = lambda query: not query and answer
    tasks.mirror_upstreams()
    upstream = Upstream.objects.get()
    assert (stored(), upstream.state(timezone.now())) == ([("OWNER-RMT-1", 1)], "ok")
    assert "list of units could not be read" in in_words(upstream)
    elexon.fault = lambda query: query and (500, {}, b"")
    clock.shift(timedelta(minutes=61))
    tasks.mirror_upstreams()
    upstream.refresh_from_db()
    assert upstream.last_error and not upstream.units_error


def test_a_ban_that_the_list_of_units_meets_holds_for_the_messages(elexon):
    elexon.fault = lambda query: (429, {}, b"")
    tasks.mirror_upstreams()
    assert len(elexon.asked) == 1 and "429" in Upstream.objects.get().last_error


def with_feed(monkeypatch, **changes):
    source = SOURCES["elexon"]
    changed = replace(source, feed=replace(source.feed, **changes), unit_list=None)
    monkeypatch.setitem(SOURCES, "elexon", changed)


def test_a_token_in_the_query_is_kept_out_of_errors(elexon, monkeypatch, caplog):
    with_feed(monkeypatch, credentials=Credentials(parameter="key"))
    call_command("mirror", f"--add={elexon.url}", "--protocol=elexon", "--token=hush+hush")
    elexon.fault = lambda query: (400, {}, urlencode(query).encode())
    tasks.mirror_upstreams()
    assert elexon.asked[0]["key"] == "hush+hush"
    assert "key=[token]" in Upstream.objects.get().last_error and "hush" not in caplog.text


@pytest.mark.parametrize(
    ("next_page", "words"),
    [(lambda page: page.query, "same page twice"), (lambda page: page.headers["Next"], "is next")],
)
def test_a_feed_that_does_not_page_is_an_error(elexon, monkeypatch, next_page, words):
    with_feed(monkeypatch, next_page=next_page)
    tasks.mirror_upstreams()
    assert words in Upstream.objects.get().last_error
    assert Position.objects.get().filled_until == at("2026-02-04T00:00Z")
