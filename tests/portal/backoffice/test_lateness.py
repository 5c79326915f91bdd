"""Proof, Compliance, the public score and a notice's page give one verdict on a document."""

import re
from datetime import timedelta
from typing import NamedTuple

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from documents.formats.periods import HOUR, iso
from documents.models import Revision
from ingest.derived.verification import Verification
from tests.support.actions import at, get, undone
from tests.support.other_samples import network
from tests.support.people import Visitor
from tests.support.reports import table
from tests.support.samples import upload

YEARS = "start=2025-06-01&end=2026-12-31"
MARCH = "start=2026-03-01&end=2026-03-31"
NOW = at("2026-03-02T09:20Z")
NINE = at("2026-03-02T09:00Z")
# These are the first instants of December to April in Brussels.
MONTHS = [
    at(f"{day}Z")
    for day in (
        *("2025-11-30T23:00", "2025-12-31T23:00", "2026-01-31T23:00", "2026-02-28T23:00"),
        "2026-03-31T22:00",
    )
]
STATUSES = {"active": None, "cancelled": "A09", "withdrawn": "A13"}


class Sent(NamedTuple):
    """A revision. It is in time with an `earlier` of 0, and each further step makes it later."""

    earlier: int = 0
    status: str = "active"
    planned: bool = False  # Only an outage can be.


def outage(number, sent):
    start = NINE - 2 * sent.earlier * HOUR
    planned = sent.planned or sent.status == "cancelled"  # A forced outage cannot be cancelled.
    business, status = "A53" if planned else "A54", STATUSES[sent.status]
    xml = upload(revision=number, start=iso(start), business=business, status=status)
    return xml, None if planned else start + HOUR


def countertrading(number, sent):
    end = NINE - 2 * sent.earlier * HOUR
    xml = network("A91", revision=number, end=iso(end), points={1: 5}, status=STATUSES[sent.status])
    return xml, end + HOUR


def costs(number, sent):
    start, end, due_at = MONTHS[2 - sent.earlier :][:3]
    status = STATUSES[sent.status]
    return network("A92", revision=number, start=iso(start), end=iso(end), status=status), due_at


def verdicts(rows):
    return [(row["due_at"], row["state"]) for row in rows]


def on_the_page(screen):
    """Return the due time and the state that a notice's page shows, if it shows any."""
    found = []
    for shown in screen.root.xpath("//dt[starts-with(., 'First ')]/following-sibling::dd[1]"):
        due_at = at(shown.xpath("string(.//time/@datetime)"))
        found.append((f"{due_at:%FT%TZ}", "met" if "On time" in shown.text_content() else "late"))
    return found


@pytest.mark.parametrize("write", [outage, countertrading, costs])
@settings(max_examples=8)
@given(
    series=st.lists(
        st.builds(Sent, st.integers(0, 2), st.sampled_from(["active", *STATUSES]), st.booleans()),
        min_size=1,
        max_size=4,
    )
)
@example(series=[Sent(), Sent(earlier=1)])
@example(series=[Sent(earlier=1), Sent(), Sent(status="withdrawn")])
@example(series=[Sent(), Sent(planned=True)])
@example(series=[Sent(), Sent(status="cancelled")])
@example(series=[Sent(earlier=1, status="withdrawn")])
def test_every_page_agrees_after_any_series_of_revisions(owner, editor, clock, write, series):
    with undone():
        deadlines = []
        for number, sent in enumerate(series, 1):
            clock.move_to(NOW + timedelta(hours=number - 1))
            xml, due_at = write(number, sent)
            id = owner.publish(xml)
            if due_at and (sent.status == "active" or number == 1):
                deadlines.append(due_at)

        expected, counted = [], []
        if deadlines:
            is_late = min(deadlines) < NOW
            expected = [(f"{min(deadlines):%FT%TZ}", "late" if is_late else "met")]
            stands = sent.status == "active" and due_at is not None
            counted = expected if is_late or stands else []

        proof = [row for row in table(editor, f"proof/?{YEARS}") if row["due_at"]]
        assert verdicts(proof) == expected
        assert verdicts(row for row in proof if row["counts"].lower() == "true") == counted
        assert verdicts(table(editor, f"compliance/?{YEARS}")) == counted

        kind, route = ("outage", "outages") if write is outage else ("network", "network")
        assert on_the_page(editor.open(f"{kind}/{id}/")) == expected
        assert on_the_page(Visitor().open(f"/{route}/{id}/?revision=1")) == expected
        notice = get(editor.client, f"{route}/{id}/")
        if notice["due_at"] or expected:
            state = "late" if notice["lateness_seconds"] else "met"
            assert [(notice["due_at"], state)] == expected

        if write is outage:
            scores = get(editor.client, "timeliness/")["results"]
            on_time = [int(state == "met") for _, state in counted]
            assert [score["on_time"] for score in scores] == on_time


def test_proof_says_which_revision_moved_the_deadline(owner, editor):
    owner.publish(outage(1, Sent())[0], outage(2, Sent(earlier=1))[0])
    for report in ("proof", "compliance"):
        shown = editor.open(f"{report}/?{MARCH}")
        assert re.search("2 Mar 2026 09:00 CET ?Late due by revision 2’s times", shown.text)
    assert list(Verification().faults()) == []


def test_proof_has_what_fell_due_in_the_period_though_it_was_sent_before(owner, editor, clock):
    clock.move_to(at("2026-02-10T00:00Z"))
    owner.publish(network("A92"))
    due = [("2026-02-28T23:00:00Z", "met")]
    assert verdicts(table(editor, f"compliance/?{MARCH}")) == due
    assert verdicts(table(editor, f"proof/?{MARCH}")) == due


def test_the_verdict_does_not_rest_on_the_lateness_that_was_stored(owner, editor):
    owner.publish(outage(1, Sent(earlier=1))[0])
    Revision.objects.update(lateness_seconds=0)
    assert verdicts(table(editor, f"proof/?{MARCH}")) == [("2026-03-02T08:00:00Z", "late")]


def test_the_legend_says_what_counts(owner, editor):
    prompt = {"mrid": "prompt", "business": "A54", "start": iso(NINE)}
    owner.publish(upload(**prompt), upload(**prompt, revision=2, status="A13"))
    owner.publish(upload(business="A54"), upload(business="A54", revision=2, status="A13"))
    page = editor.open(f"compliance/?{MARCH}")
    assert [(row.met, row.late) for row in page.response.context["rows"]] == [(0, 1)]
    assert "A late one counts whatever becomes of it" in page
    assert "on time stops counting once it is withdrawn" in page
    assert "Met not counted" in editor.open(f"proof/?{MARCH}")
