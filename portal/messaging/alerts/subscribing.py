"""Asking for alerts, confirming and ending them, and forgetting what is no longer needed."""

from collections.abc import Collection
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.crypto import get_random_string, salted_hmac
from django.utils.encoding import punycode

from documents.models import Message
from documents.models.writing import writing
from documents.queries import changes
from ingest import outbox
from ingest.signals import announce_on_commit
from portal.alerts.models import Asking, Subscriber, Subscription
from portal.messaging.addressing import link
from portal.messaging.alerts.gathering import ALERT, release_digests

CONFIRMATION = "alert-confirmation"
MAILS_A_DAY, ASKINGS_A_DAY = 3, 100  # The first is for a mailbox, and the second for a client.
MOST_UNCONFIRMED, MOST_CONFIRMED = 10, 100
UNCONFIRMED_KEPT = timedelta(days=2)
MESSAGES_KEPT = timedelta(days=7)
A_DAY = timedelta(days=1)


class TooManyAlerts(Exception):
    """A limit on alerts is reached. The message is for the visitor."""


def _hashed(text: str) -> str:
    return salted_hmac("gridnotice.alerts", text, algorithm="sha256").hexdigest()[:32]


def _mailbox(email: str) -> str:
    """Return one spelling for addresses that may lead to one mailbox, like a.b+c@d and ab@d."""
    name, _, domain = email.lower().rpartition("@")
    return f"{name.partition('+')[0].replace('.', '')}@{punycode(domain)}"


def ask(email: str, wanted: Subscription, client: str, now: datetime) -> None:
    """Store an unconfirmed subscription and mail its link, as far as the limits allow.

    Only the client's own limit raises TooManyAlerts, so that nothing is told of the address.
    """
    today = Asking.objects.filter(at__gt=now - A_DAY)
    asking = Asking(client=_hashed(client), mailbox=_hashed(_mailbox(email)), at=now)
    with writing():  # The lock keeps requests that come at once within the limits.
        if today.filter(client=asking.client).count() >= ASKINGS_A_DAY:
            raise TooManyAlerts(
                f"You have asked for {ASKINGS_A_DAY} alerts today. Try again tomorrow."
            )
        subscriber = Subscriber.objects.get_or_create(email=email)[0]
        unconfirmed = subscriber.subscriptions.filter(since=None)
        same = unconfirmed.filter(filter=wanted.filter).first()
        wanted.pk = same.pk if same else None
        wanted.subscriber = subscriber
        wanted.asked_at = now
        wanted.save()
        oldest = list(unconfirmed.order_by("-asked_at").values_list("id", flat=True))
        unconfirmed.filter(id__in=oldest[MOST_UNCONFIRMED:]).delete()
        if today.filter(mailbox=asking.mailbox).count() < MAILS_A_DAY:
            _mail_link(subscriber, now)
        else:
            asking.mailbox = ""
        asking.save()


def _mail_link(subscriber: Subscriber, now: datetime) -> None:
    # It has nothing that the asker has typed, so the form cannot carry a text to a stranger.
    text = (
        "Somebody has asked for alerts to this address. If that was you, confirm them here:\n\n"
        f"{link('alerts:manage', subscriber.secret)}\n\n"
        "If it was not, do nothing: the request is deleted in two days.\n"
    )
    outbox.post(
        None,
        key=f"{CONFIRMATION}-{get_random_string(24)}",
        event=CONFIRMATION,
        subject="Confirm your alert",
        text=text,
        data={},
        now=now,
        mailboxes=[subscriber.email],
        priority=Message.Priority.PROMPT,
    )


def confirm(subscription: Subscription) -> None:
    """Begin a subscription at the present. One that has its filter already takes its settings."""
    with writing():
        confirmed = subscription.subscriber.subscriptions.exclude(since=None)
        same = confirmed.filter(filter=subscription.filter).exclude(id=subscription.id)
        if same.update(time_zone=subscription.time_zone):
            set_pace(list(same), daily=subscription.daily)
            subscription.delete()
        elif confirmed.count() >= MOST_CONFIRMED:
            raise TooManyAlerts(f"An address can have {MOST_CONFIRMED} alerts. End one first.")
        else:
            Subscription.objects.filter(id=subscription.id, since=None).update(since=changes.end())


@transaction.atomic
def set_pace(subscriptions: list[Subscription], *, daily: bool) -> None:
    """Have one subscriber's alerts come as a digest, or else at once, the gathered ones first."""
    ids = {one.id for one in subscriptions}
    Subscription.objects.filter(id__in=ids).update(daily=daily)
    if not daily:
        release_digests(subscriptions[0].subscriber.email, ids, timezone.now())
        announce_on_commit()


@transaction.atomic
def end(subscriptions: QuerySet[Subscription]) -> int:
    """Delete subscriptions, and all trace of a subscriber who is left with none. Count them."""
    owners: Collection[int] = set(subscriptions.values_list("subscriber", flat=True))
    count = subscriptions.delete()[0]
    gone = Subscriber.objects.filter(id__among=owners, subscriptions=None)
    addresses = list(gone.values_list("email", flat=True))
    Message.objects.filter(event__in=(ALERT, CONFIRMATION), address__among=addresses).delete()
    Subscriber.objects.filter(email__among=addresses).delete()
    return count


def forget_the_old(now: datetime) -> None:
    """Delete what has expired. Each look comes first, as a write would make uploads wait."""
    if (
        expired := Subscription.objects.filter(since=None, asked_at__lt=now - UNCONFIRMED_KEPT)
    ).exists():
        end(expired)
    old_mail = Message.objects.filter(
        Q(event__in=(ALERT, CONFIRMATION)),
        due_at=None,
        gathering=False,
        created_at__lt=now - MESSAGES_KEPT,
    )
    for rows in (Asking.objects.filter(at__lte=now - A_DAY), old_mail):
        if rows.exists():
            rows.delete()
