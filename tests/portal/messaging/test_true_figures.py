"""Every figure in a message is the one on the notice's page, at the time that it names."""

import random
import re
from datetime import datetime, timedelta

import pytest
import time_machine
from django.core.management import call_command
from django.utils import timezone

from documents.formats.periods import HOUR, MINUTE, iso
from tests.support.actions import at, get, out
from tests.support.downloads import content, entries, events
from tests.support.people import Visitor
from tests.support.ports import free_port
from tests.support.samples import UNIT, UNIT_2, upload

pytestmark = pytest.mark.usefixtures("clock")
TRIP = {"business": "A54", "end": "2026-03-10T10:00Z"}


def test_a_digest_has_the_figure_at_sending_and_dates_each_change(owner, subscribe, deliver, clock):
    subscribe(often="daily")
    id = owner.publish(upload(points={1: 200}, **TRIP))
    clock.move_to(at("2026-03-02T15:05Z"))
    owner.publish(upload(revision=2, points={1: 200, 25: 900}, **TRIP))
    assert deliver() == []
    clock.move_to(at("2026-03-03T06:00Z"))
    (mail,) = deliver()
    briefing, _, news = mail.body.partition("\n\n")
    assert briefing.startswith("Briefing for")
    state, new, eased, address = news.splitlines()[:4]
    assert state.endswith(": 100 MW out since 3 March 01:00 CET until 10 March 11:00 CET")
    assert new == "New forced outage (published 2 March 10:20 CET)"
    assert eased.startswith("Available power raised") and eased.endswith("2 March 16:05 CET)")
    assert address == f"http://testserver/outages/{id}/"


@pytest.mark.parametrize(
    ("revised", "state", "since"),
    [
        ({"end": "2026-03-02T09:00Z"}, "ended 2 March 10:00 CET, was 600 MW out", "Revised"),
        ({"status": "A13"}, "was 600 MW out until 10 March 11:00 CET", "Withdrawn"),
    ],
)
def test_a_first_mail_that_was_held_up_has_the_present_state(
    owner, subscribe, deliver, settings, clock, revised, state, since
):
    subscribe()
    working = settings.EMAIL_BACKEND
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", free_port()
    owner.publish(upload(**TRIP))
    deliver()
    clock.move_to(at("2026-03-02T10:00Z"))
    settings.EMAIL_BACKEND = working
    owner.publish(upload(revision=2, **TRIP | revised))
    first, last = deliver()
    status = "Withdrawn: " if "status" in revised else ""
    assert first.body.splitlines()[:3] == [
        f"{status}Rivière 1 (BE, nuclear): {state}",
        "New forced outage (published 2 March 10:20 CET)",
        f"{since} since, on 2 March 11:00 CET",
    ]
    assert state in last.subject


TIME = r"\d+ March \d\d:\d\d"
CLAIM = re.compile(
    rf"(?P<figure>(?:up to )?(?P<mw>[\d,]+) MW out(?: in all)?)(?P<deepest> at its deepest)?"
    rf"(?:, in steps)?(?: (?:since|from) (?P<start>{TIME}) CET)?(?: until (?P<end>{TIME}) CET)?"
)
TITLE_TIMES = re.compile(r" (?:since|from) (.+?) CET until (.+?) CET")


def instant(text):
    return datetime.strptime(f"2026 {text} +0100", "%Y %d %B %H:%M %z")


def random_revision(dice, number):
    """One to three series on two units, which may overlap, follow each other or leave breaks."""
    hour = timezone.now().replace(minute=0, second=0, microsecond=0)
    series = []
    for id in range(dice.randint(1, 3)):
        start = hour + dice.choice((-8, -2, 0, 4, 10)) * HOUR
        positions = [1, *dice.sample(range(2, 7), dice.choice((0, 0, 1, 2)))]
        series.append(
            {
                "id": id + 1,
                "unit": dice.choice((UNIT, UNIT, UNIT_2)),
                "start": iso(start),
                "end": iso(start + 6 * HOUR),
                "points": {position: dice.choice((0, 300, 900)) for position in sorted(positions)},
            }
        )
    interval = min(one["start"] for one in series), max(one["end"] for one in series)
    return upload(revision=number, series=series, interval=interval, business="A54")


class Page:
    """The notice's page and the totals, as they would be at any time without another revision."""

    def __init__(self, client, id):
        self.client, self.id, self.seen = client, id, {}

    def at(self, moment):
        if moment not in self.seen:
            with time_machine.travel(moment):
                self.seen[moment] = Visitor().open(f"/outages/{self.id}/")
        return self.seen[moment]

    def holds(self, claim, start, end):
        for moment in (start, end - MINUTE):
            assert f"Now {claim['figure']} until" in self.at(moment)
        assert out(self.client, start=iso(start), end=iso(end)) == [
            int(claim["mw"].replace(",", ""))
        ]

    def check_line(self, line):
        claims = list(CLAIM.finditer(line.partition(": ")[2].partition(". ")[0]))
        assert claims, line
        start = timezone.now().replace(second=0, microsecond=0)
        for claim in claims:
            if claim["end"] is None:
                assert ": ended" in line
                self.check_title(claim[0])
                continue
            start, end = instant(claim["start"]) if claim["start"] else start, instant(claim["end"])
            assert end > timezone.now(), line
            if claim["deepest"]:
                listed = Visitor().open(f"/outages/?start={iso(start)}&end={iso(end)}")
                assert claim["figure"] in listed
            else:
                self.holds(claim, start, end)
            start = end

    def check_title(self, title):
        title = " ".join(title.split())
        claim = CLAIM.search(title)
        notice = get(self.client, f"outages/{self.id}/")
        if claim["deepest"]:
            assert f"At its deepest {claim['figure']}" in self.at(at(notice["start"]))
        elif times := TITLE_TIMES.match(title, claim.end()):
            start, end = (instant(time.replace("Mar 2026", "March")) for time in times.groups())
            self.holds(claim, start, end)
        else:
            self.holds(claim, at(notice["start"]), at(notice["end"]))


def test_every_figure_is_that_of_the_page_at_the_time_that_it_names(
    owner, subscribe, deliver, hook, client, clock
):
    subscribe("/outages/")
    call_command("webhook", hook.url)
    call_command("webhook", f"json://{hook.url.removeprefix('http://')}")
    dice, summaries, number = random.Random(1), [], 0
    for _ in range(8):
        for _ in range(dice.choice((1, 2))):
            number += 1
            page = Page(client, owner.publish(random_revision(dice, number)))
            summaries.append(get(client, "changes/", brief="true")["results"][-1]["summary"])
            page.check_line(summaries[-1])
            clock.shift(timedelta(hours=dice.choice((0, 0, 3, 9))))

        (mail,) = deliver()
        (chat,) = (call.json for call in hook.calls if "message" in call.json)
        (webhook,) = (call.json for call in hook.calls if "data" in call.json)
        line = mail.body.splitlines()[0]
        assert line == chat["message"].splitlines()[0] == webhook["text"].splitlines()[0]
        page.check_line(line)
        assert [result["summary"] for result in webhook["data"]["results"]] == summaries
        (entry,) = entries(content(client, "/api/v1/outages/feed.atom"))
        (event,) = events(content(client, "/api/v1/outages/calendar.ics"))
        page.check_title(entry.title)
        page.check_title(event.summary.value)
        hook.calls.clear()
        summaries.clear()


def test_a_digest_opens_a_withdrawn_notices_entry_with_its_status(owner, subscribe, deliver, clock):
    subscribe(often="daily")
    owner.publish(upload(**TRIP))
    owner.publish(upload(revision=2, status="A13", **TRIP))
    deliver()
    clock.move_to(at("2026-03-03T06:00Z"))
    (mail,) = deliver()
    assert mail.body.startswith("Withdrawn: Rivière 1 (BE, nuclear): was 600 MW out")
