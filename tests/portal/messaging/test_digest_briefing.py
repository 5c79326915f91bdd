"""The briefing at the head of the daily digest."""

import re
from unittest.mock import patch

import pytest

from documents.queries.briefing import Briefing
from tests.support.actions import at
from tests.support.people import Visitor
from tests.support.samples import upload

pytestmark = pytest.mark.usefixtures("clock")
LONG = {"start": "2026-03-02T10:00Z", "end": "2026-03-09T23:00Z"}


def plain(mail):
    return mail.body.replace("\N{NO-BREAK SPACE}", " ")


def test_a_digest_begins_with_the_change_since_the_last(owner, subscribe, deliver, clock):
    for email in ("one@example.org", "two@example.org"):
        subscribe("/outages/?area=BE", email, often="daily")
    owner.publish(upload(**LONG))
    deliver()
    clock.move_to(at("2026-03-03T06:03Z"))
    with patch("portal.messaging.alerts.digest_head.Briefing", wraps=Briefing) as worked_out:
        mails = deliver()
    assert (len(mails), worked_out.call_count) == (2, 1)
    assert plain(mails[0]).splitlines()[:6] == [
        "Briefing for Outages: in Belgium",
        "Net change in the mean power out, from 2 Mar 2026 07:00 CET until 3 Mar 2026 07:00 CET:",
        "Today: +600 MW, to 600 MW out (Nuclear +600)",
        "Tomorrow: +600 MW, to 600 MW out (Nuclear +600)",
        "Next week: +86 MW, to 86 MW out (Nuclear +86)",
        "Next month: no net change, 0 MW out",
    ]
    link = re.search(r"http://testserver/availability/briefing/\S+", mails[0].body)[0]
    assert "Net change +600 +14,400" in Visitor().open(link)

    clock.move_to(at("2026-03-05T12:00Z"))  # The days between had no news, and so no digest.
    owner.publish(upload(revision=2, points={1: 900}, **LONG))
    deliver()
    clock.move_to(at("2026-03-06T06:00Z"))
    text = plain(deliver()[0])
    assert "from 3 Mar 2026 07:00 CET until 6 Mar 2026 07:00 CET" in text
    assert "Today: −500 MW, to 100 MW out (Nuclear −500)" in text


def test_mail_at_once_and_digests_of_the_grid_have_none(owner, subscribe, deliver, clock):
    subscribe("/outages/?type=A78", "grid@example.org", often="daily")
    subscribe("/outages/?type=A80")
    owner.publish(upload(**LONG), upload("A78", mrid="line", **LONG))
    mails = list(deliver())
    clock.move_to(at("2026-03-03T06:00Z"))
    mails += deliver()
    assert ["Briefing" in mail.body for mail in mails] == [False, False]


def test_a_digest_has_the_doubts_and_the_zones_without_data(owner, subscribe, deliver, clock):
    subscribe("/outages/?area=BE,PL", "one@example.org", often="daily")
    owner.publish(upload(start=LONG["start"], end="2031-01-01T00:00Z"))
    deliver()
    clock.move_to(at("2026-03-03T06:03Z"))
    text = plain(deliver()[0])
    assert "1 notice is open-ended." in text and "There is no data for PL." in text
