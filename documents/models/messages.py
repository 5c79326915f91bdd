"""Outgoing messages. They wait in the database, so a crash or a flush of Redis loses none."""

import base64
import secrets

from django.db import models

from documents.models.parties import Party

SECRET_PREFIX = "whsec_"


def new_secret() -> str:
    """Return a webhook's signing secret, in the form that Standard Webhooks gives."""
    return SECRET_PREFIX + base64.b64encode(secrets.token_bytes(24)).decode()


class Webhook(models.Model):
    """An address that the operator has set, for a provider's events or for the change feed."""

    provider = models.OneToOneField(
        Party, models.CASCADE, null=True, blank=True, related_name="webhook"
    )
    url = models.TextField()
    secret = models.TextField()
    # The id of the last revision that was queued for this webhook.
    position = models.BigIntegerField(default=0)
    filter = models.TextField(blank=True, db_default="")  # This is a query for `changes/`.
    chat = models.BooleanField(default=False, db_default=False)  # Apprise sends to it.

    def __str__(self) -> str:
        """Return the address, or for a chat service only its start, as the rest is its secret."""
        if self.chat:
            scheme, _, _ = self.url.partition("://")
            return f"{scheme}://… (number {self.pk})"
        return self.url


class MessageQuerySet(models.QuerySet["Message"]):
    def being_retried(self) -> "MessageQuerySet":
        """Return the messages that have been tried, and are neither sent nor given up."""
        return self.filter(due_at__isnull=False, tries__gt=0)

    def not_held_up(self) -> "MessageQuerySet":
        """Leave out the alerts that wait behind one that their receiver fails to take."""
        failing = Message.objects.being_retried().filter(revisions__isnull=False)
        return self.exclude(gathering=True, address__in=failing.values("address"))


class Message(models.Model):
    """One event, for one address. `key` is the same for every address and in every attempt."""

    class Channel(models.TextChoices):
        EMAIL = "email"
        WEBHOOK = "webhook"
        CHAT = "chat"
        LOG = "log"

    class Priority(models.IntegerChoices):
        DEADLINE = 0
        PROMPT = 1  # These are few: pushed changes, and a link that somebody waits for.
        BULK = 2

    key = models.TextField()
    event = models.TextField()
    recipient = models.ForeignKey(Party, models.PROTECT, null=True, related_name="messages")
    channel = models.TextField(choices=Channel)
    address = models.TextField(blank=True)
    webhook = models.ForeignKey(Webhook, models.SET_NULL, null=True, related_name="messages")
    subject = models.TextField()
    text = models.TextField()
    data = models.JSONField()
    document = models.TextField(blank=True)  # The XML that is sent with the message, if any.
    priority = models.SmallIntegerField(choices=Priority, default=0, db_default=0)
    # An alert only has the ids of its revisions. It is worded when it is sent, so that it cannot
    # name what has become confidential meanwhile.
    revisions = models.JSONField(null=True)
    # An alert is "gathering" while further revisions may be added to it, which is until the first
    # attempt. Without a due time, it is held back.
    gathering = models.BooleanField(default=False, db_default=False)
    created_at = models.DateTimeField()
    # When the next attempt is due. A sender claims the message by moving this ahead, so the claim
    # runs out by itself if the sender dies.
    due_at = models.DateTimeField(null=True)
    tries = models.IntegerField(default=0)
    sent_at = models.DateTimeField(null=True)

    objects = MessageQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["key", "channel", "address"], name="message_once")
        ]
        indexes = [
            models.Index(
                fields=["due_at"], name="message_due", condition=models.Q(due_at__isnull=False)
            ),
            models.Index(
                fields=["address"], name="message_unsent", condition=models.Q(sent_at__isnull=True)
            ),
        ]

    def __str__(self) -> str:
        return self.subject

    @property
    def is_by_webhook(self) -> bool:
        return self.channel in (self.Channel.WEBHOOK, self.Channel.CHAT)

    @property
    def webhook_is_gone(self) -> bool:
        return self.is_by_webhook and self.webhook_id is None


class Attempt(models.Model):
    """One attempt to deliver a message."""

    message = models.ForeignKey(Message, models.CASCADE, related_name="attempts")
    started_at = models.DateTimeField()
    # This is None while the attempt runs, and stays None if its process dies.
    succeeded = models.BooleanField(null=True)
    detail = models.TextField(blank=True)

    def __str__(self) -> str:
        return {True: "Sent", False: "Failed", None: "Unfinished"}[self.succeeded]


class Backfill(models.Model):
    """A load of history that is under way. Alerts about it wait for its end, and go out as one."""

    name = models.TextField(primary_key=True)
    renewed_at = models.DateTimeField()
    has_news = models.BooleanField()  # What it brings of the last minutes is told at once.


class Heartbeat(models.Model):
    """The time at which a periodic task last finished."""

    task = models.TextField(primary_key=True)
    finished_at = models.DateTimeField()
