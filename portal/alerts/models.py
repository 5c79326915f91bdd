"""Who has asked for alerts by e-mail. They have no account, only a secret link."""

import secrets

from django.db import models


def _new_secret() -> str:
    return secrets.token_hex(20)


class Subscriber(models.Model):
    email = models.EmailField("e-mail", unique=True)
    secret = models.TextField(unique=True, default=_new_secret)

    def __str__(self) -> str:
        return self.email


class Subscription(models.Model):
    subscriber = models.ForeignKey(Subscriber, models.CASCADE, related_name="subscriptions")
    filter = models.TextField()  # This is a query for `changes/`, as `ChangeFilter` spells it.
    daily = models.BooleanField()
    time_zone = models.TextField()
    asked_at = models.DateTimeField(db_index=True)
    # This is the end of the change feed when it was confirmed, and None until then.
    since = models.BigIntegerField(null=True, db_index=True)

    def __str__(self) -> str:
        return f"number {self.pk}"


class Progress(models.Model):
    """The one row that says up to which revision all subscribers have been told."""

    position = models.BigIntegerField()


class Asking(models.Model):
    """One use of the form, which is kept for a day to limit it. Both texts are keyed hashes."""

    client = models.TextField(db_index=True)
    mailbox = models.TextField(db_index=True)  # It is empty if no mail was sent.
    at = models.DateTimeField(db_index=True)
