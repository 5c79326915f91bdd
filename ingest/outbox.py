"""The outbox, where messages are queued as rows for the portal to send."""

from collections.abc import Collection
from datetime import datetime
from typing import Any

from django.db import transaction

from documents.models import (
    Document,
    EndQuestion,
    Forwarding,
    ForwardingAnswer,
    Message,
    Obligation,
    Party,
    Reconciliation,
    Upstream,
)
from ingest.signals import announce_on_commit, message_posted

About = (
    Document
    | Forwarding
    | ForwardingAnswer
    | EndQuestion
    | Obligation
    | Reconciliation
    | Upstream
    | None
)


def unposted(keys: Collection[str]) -> set[str]:
    """Return those of the keys for which no message has been queued."""
    posted = Message.objects.filter(key__among=keys).values_list("key", flat=True)
    return set(keys).difference(posted)


def post(
    recipient: Party | None,
    *,
    key: str,
    event: str,
    subject: str,
    text: str,
    data: dict[str, Any],
    now: datetime,
    about: About = None,
    document: str = "",
    mailboxes: Collection[str] = (),
    priority: Message.Priority = Message.Priority.DEADLINE,
) -> bool:
    """Queue an event for a provider, or for the operator if `recipient` is None.

    The portal gives it the recipient's addresses, and a link to the page of what it is `about`.
    With `mailboxes`, it is mailed to those alone. Each key is queued only once. Return whether this
    call queued it.
    """
    if not unposted([key]):
        return False
    content = {
        "event": event,
        "recipient": recipient,
        "subject": " ".join(subject.split()),
        "text": text,
        "data": data,
        "document": document,
        "priority": priority,
        "created_at": now,
        "due_at": now,
    }
    with transaction.atomic():
        for address in mailboxes:
            Message.objects.get_or_create(
                content, key=key, channel=Message.Channel.EMAIL, address=address
            )
        if not mailboxes:
            # It stays a message to the log if the recipient turns out to have no address.
            message, is_new = Message.objects.get_or_create(
                content, key=key, channel=Message.Channel.LOG, address=""
            )
            if is_new:
                message_posted.send(Message, message=message, about=about)
        announce_on_commit()
    return True
