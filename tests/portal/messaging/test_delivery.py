from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
import time_machine
from django.utils import timezone
from standardwebhooks import Webhook as Verifier

from documents.models import Attempt, Message, Party, Webhook
from documents.models.messages import new_secret
from ingest import outbox
from portal.messaging import courier
from tests.support.ports import free_port
from tests.support.processes import wait_for
from tests.support.receivers import mail_server, webhook_receiver

pytestmark = pytest.mark.django_db(transaction=True)


def provider(code, url=None, email=""):
    party = Party.objects.create(code=code, email=email)
    if url:
        Webhook.objects.create(provider=party, url=url, secret=new_secret())
    return party


def post(party, key="key-1"):
    words = {"subject": "Missed\nBcc: x@example.org", "text": "Späť", "document": "<é/>"}
    return outbox.post(party, key=key, event="escalation", data={}, now=timezone.now(), **words)


def test_a_message_arrives_by_mail_and_by_signed_webhook(settings):
    with mail_server() as smtp, webhook_receiver() as hook:
        settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
        settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", smtp.port
        party = provider("a", hook.url, "desk@example.org")
        assert (post(party), post(party)) == (True, False)
        assert (courier.run(), courier.run()) == ({"sent": 2}, {})
    ((mail,), (call,)) = smtp.mails, hook.calls
    assert (mail["To"], mail["Message-ID"], mail["Bcc"]) == (
        "desk@example.org",
        "<key-1@localhost>",
        None,
    )
    assert next(mail.iter_attachments()).get_content().decode() == "<é/>"
    assert Verifier(party.webhook.secret).verify(call.body, dict(call.headers))["id"] == "key-1"


def test_without_a_mail_server_it_goes_to_the_log(caplog, settings):
    settings.EMAIL_HOST = ""
    post(provider("a", email="desk@example.org"))
    assert courier.run() == {"sent": 1}
    assert "For desk@example.org: Missed" in caplog.text


@pytest.mark.parametrize("status", [500, 302])
def test_failures_are_retried_ever_later_under_one_id(status):
    with webhook_receiver() as hook, time_machine.travel(timezone.now(), tick=False) as clock:
        hook.status = status
        post(provider("a", hook.url))
        for minutes in (1, 2, 4):
            assert courier.run() == {"failed": 1}
            clock.shift(timedelta(minutes=minutes, seconds=-1))
            assert courier.run() == {}
            clock.shift(1)
        hook.status = 200
        assert courier.run() == {"sent": 1}
    assert [call.headers["webhook-id"] for call in hook.calls] == ["key-1"] * 4
    assert list(Attempt.objects.order_by("id").values_list("succeeded", flat=True)) == [
        False,
        False,
        False,
        True,
    ]


def test_a_message_is_given_up_but_kept():
    post(provider("a", f"http://127.0.0.1:{free_port()}"))
    Message.objects.update(tries=courier.MAX_TRIES - 1)
    assert courier.run() == {"failed": 1}
    assert list(Message.objects.values_list("due_at", "sent_at")) == [(None, None)]


def test_a_receiver_that_hangs_delays_nobody_else():
    with webhook_receiver() as dead, webhook_receiver() as alive, ThreadPoolExecutor() as pool:
        dead.open.clear()
        post(provider("a", dead.url), "first")
        post(provider("b", alive.url), "second")
        passing = pool.submit(courier.run)
        wait_for(
            lambda: dead.calls and Message.objects.filter(key="second", due_at=None).exists(),
            "the other",
        )
        assert courier.run() == {}  # The hanging one is claimed, and not sent twice.
        assert not passing.done()
        dead.open.set()
        assert passing.result() == {"sent": 2}
