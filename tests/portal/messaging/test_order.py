"""Each receiver hears of a notice in order, through failures and changes of pace."""

import random
from datetime import timedelta

import pytest
from django.core.management import call_command
from django.utils import timezone

from documents.models import Message
from ingest.backfills import loading_history
from ingest.monitor import passes
from ingest.pipeline import import_documents
from ingest.sources import Source
from ingest.tasks import deliver_messages
from portal.messaging import courier
from portal.messaging.alerts import gathering
from tests.support.actions import at, store
from tests.support.ports import free_port
from tests.support.samples import outage, upload

pytestmark = pytest.mark.usefixtures("clock")
TRIP = {"business": "A54"}
WITHDRAWN = {"revision": 2, "status": "A13", **TRIP}


def revisions_told(hook):
    return [[one["revision"] for one in call.json["data"]["results"]] for call in hook.calls]


def test_a_mail_that_failed_goes_before_the_next(owner, subscribe, deliver, settings, clock):
    subscribe()
    working = settings.EMAIL_BACKEND
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", free_port()
    owner.publish(upload(**TRIP))
    for _ in range(4):
        deliver()
        clock.shift(timedelta(minutes=5))
    settings.EMAIL_BACKEND = working
    owner.publish(upload(**WITHDRAWN))
    first, last = deliver()
    assert "New forced outage" in first.body and "Withdrawn" in last.body
    clock.shift(timedelta(hours=1))
    assert deliver() == []


def test_a_change_to_at_once_sends_what_was_gathered_first(owner, subscribe, deliver, clock):
    page = subscribe(often="daily")
    owner.publish(upload(**TRIP), upload(mrid="another", **TRIP))
    assert deliver() == []
    page.press("Send at once")
    owner.publish(upload(**WITHDRAWN))
    gathered, withdrawal = deliver()
    assert "2 changes" in gathered.subject and "Withdrawn" in withdrawal.subject
    clock.shift(timedelta(days=1))
    assert deliver() == []


def test_a_digest_never_repeats_the_past_of_what_was_told_at_once(owner, subscribe, deliver, clock):
    subscribe(often="daily")
    id = owner.publish(upload(mrid="another", **TRIP), upload(**TRIP))
    deliver()
    subscribe(f"/outages/{id}/")
    owner.publish(upload(**WITHDRAWN))
    (mail,) = deliver()
    assert "New forced outage" in mail.body and "Withdrawn" in mail.body
    clock.shift(timedelta(days=1))
    (digest,) = deliver()
    assert digest.subject == "Your daily digest: 1 change" and id not in digest.body


def test_news_takes_along_the_history_of_its_notice(hook, deliver):
    call_command("webhook", hook.url)
    with loading_history():
        store(outage(), outage(mrid="another"))
        deliver()
        fresh = outage(revision=2, created=f"{timezone.now():%FT%TZ}")
        list(import_documents([Source("a.xml", fresh, mirrored=True)]))
        deliver()
    deliver()
    assert revisions_told(hook) == [[1, 2], [1]]


def test_busy_news_does_not_use_up_the_tries_of_a_failed_message(owner, hook, client, clock):
    call_command("webhook", hook.url)
    hook.status = 500
    for number in range(1, courier.MAX_TRIES + 3):
        owner.publish(upload(revision=number, points={1: number}))
        deliver_messages()
        clock.shift(timedelta(seconds=20))
    assert Message.objects.filter(event="changes").earliest("id").tries == 4
    assert client.get("/healthz").json()["delivery"] == "ok"
    hook.status = 200
    hook.calls.clear()
    deliver_messages()
    assert revisions_told(hook) == [[1], list(range(2, courier.MAX_TRIES + 3))]


def test_the_operator_can_give_up_a_message_that_holds_back_others(owner, hook, operator):
    call_command("webhook", hook.url)
    hook.status = 413
    for number in (1, 2):
        owner.publish(upload(revision=number, points={1: number}))
        deliver_messages()
    failed = operator.open("/admin/").follow("Failed deliveries")
    assert hook.url in failed
    (id,) = failed.root.xpath("//input[@name='_selected_action']/@value")
    assert "1 given up" in failed.press("Go", action="give_up", _selected_action=id)
    hook.status = 200
    deliver_messages()
    assert revisions_told(hook)[-1] == [2]


def test_a_message_to_a_removed_webhook_is_not_promised_another_try(owner, hook, operator):
    call_command("webhook", hook.url)
    hook.status = 500
    owner.publish(upload())
    deliver_messages()
    call_command("webhook", hook.url, remove=True)
    failed = operator.open("/admin/").follow("Failed deliveries")
    (id,) = failed.root.xpath("//input[@name='_selected_action']/@value")
    page = failed.press("Go", action="retry", _selected_action=id)
    assert f"the webhook {hook.url} was removed" in page and "will be tried" not in page


def test_a_reminder_is_not_sent_once_its_outage_has_been_extended(owner, mailoutbox, clock):
    owner.party.email = "desk@example.org"
    owner.party.save()
    owner.publish(upload(mrid="ends"), upload(mrid="goes on"))
    clock.move_to(at("2026-03-02T23:45Z"))
    assert passes.run(timezone.now())["reminders"] == 2
    owner.publish(upload(mrid="goes on", revision=2, end="2026-03-05T00:00Z"))
    courier.run()
    (mail,) = mailoutbox
    assert "a revision of ends with" in mail.body and "http://testserver/backoffice/" in mail.body


@pytest.mark.parametrize("seed", range(3))
def test_whatever_fails_a_webhook_takes_each_revision_once_and_in_order(
    owner, hook, clock, monkeypatch, seed
):
    monkeypatch.setitem(gathering._MOST, Message.Channel.WEBHOOK, 3)
    call_command("webhook", hook.url)
    dice, published, taken = random.Random(seed), [], []

    def deliver(status):
        hook.status = status
        hook.calls.clear()
        deliver_messages(woken=status == 500 and dice.random() < 0.5)
        for call in hook.calls if status == 200 else ():
            taken.extend(one["cursor"] for one in call.json["data"]["results"])

    for number in range(1, 16):
        id = owner.publish(upload(mrid=dice.choice("ab"), revision=number, points={1: number}))
        published.append(f"{id}-{number}-0")
        deliver(dice.choice((200, 500, 500, 500)))
        clock.shift(timedelta(seconds=dice.choice((1, 70, 600))))
    clock.shift(timedelta(hours=1))
    deliver(200)
    assert taken == published
