"""Outgoing messages. They wait in the database, so a crash or a flush of Redis loses none."""

from django.db import models

from documents.models.parties import Party


class Webhook(models.Model):
    """An address that the operator has set, for a provider's events or for the change feed."""

    provider = models.OneToOneField(
        Party, models.CASCADE, null=True, blank=True, related_name="webhook"
    )
    url = models.TextField()
    secret = models.TextField()
    # The id of the last revision that was queued for this webhook.
    position = models.BigIntegerField(default=0)

    def __str__(self) -> str:
        return self.url


class Message(models.Model):
    """One event, for one address. `key` is the same for every address and in every attempt."""

    class Channel(models.TextChoices):
        EMAIL = "email"
        WEBHOOK = "webhook"
        LOG = "log"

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
    created_at = models.DateTimeField()
    # When the next attempt is due. A sender claims the message by moving this ahead, so the claim
    # runs out by itself if the sender dies.
    due_at = models.DateTimeField(null=True)
    tries = models.IntegerField(default=0)
    sent_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["key", "channel", "address"], name="message_once")
        ]
        indexes = [
            models.Index(
                fields=["due_at"], name="message_due", condition=models.Q(due_at__isnull=False)
            )
        ]

    def __str__(self) -> str:
        return self.subject


class Attempt(models.Model):
    """One attempt to deliver a message."""

    message = models.ForeignKey(Message, models.CASCADE, related_name="attempts")
    started_at = models.DateTimeField()
    # This is None while the attempt runs, and stays None if its process dies.
    succeeded = models.BooleanField(null=True)
    detail = models.TextField(blank=True)

    def __str__(self) -> str:
        return {True: "Sent", False: "Failed", None: "Unfinished"}[self.succeeded]


class Heartbeat(models.Model):
    """The time at which a periodic task last finished."""

    task = models.TextField(primary_key=True)
    finished_at = models.DateTimeField()
