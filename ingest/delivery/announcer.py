"""What delivery needs from the portal, which has the filters and the words of alerts."""

from datetime import datetime
from importlib import import_module
from typing import Protocol

from django.conf import settings
from django.db import transaction
from django.utils.module_loading import import_string

from documents.models import Message, Party


class Announcer(Protocol):
    def queue(self, now: datetime) -> None:
        """Queue alerts about the revisions that have not been told yet."""

    def compose(self, message: Message) -> dict[str, str] | None:
        """Fill in an alert's words, and return its mail headers, or None if it has become void."""

    def forget_the_old(self, now: datetime) -> None:
        """Delete the subscriptions that were never confirmed, and old alerts."""

    def stand_ins(self, provider: Party | None) -> list[str]:
        """Return who is mailed for a provider that has no address of its own."""


def announcer() -> Announcer:
    return import_module(settings.ANNOUNCER)


def wake_on_commit() -> None:
    """Have a pass of delivery begin in another process, as soon as this transaction commits."""
    # It is named apart from the announcer, which takes half a second to load.
    transaction.on_commit(import_string(settings.WAKE), robust=True)
