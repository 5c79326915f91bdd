"""Putting revisions into messages.

A message is "gathering" until it is first tried: later revisions are added to it, so few are sent.
"""

import secrets
from dataclasses import dataclass
from datetime import datetime

from django.db import transaction
from django.db.models import QuerySet

from documents.formats.findings import plural
from documents.models import Message, Revision, Webhook
from portal.messaging.alerts.state import AlertCategory, AlertState

CHANGES, ALERT = "changes", "alert"
# A mail keeps more than it lists, as its reader may end some of their alerts before it is sent.
_MOST = {Message.Channel.WEBHOOK: 500, Message.Channel.EMAIL: 5000, Message.Channel.CHAT: 10}


@dataclass
class Alert:
    """Revisions to tell a webhook of, or else a subscriber with this address."""

    address: str
    category: AlertCategory
    daily_at: datetime | None  # It waits for the digest of this time.
    revisions: set[int]
    subscriptions: set[int]
    webhook: Webhook | None = None

    @property
    def channel(self) -> Message.Channel:
        if self.webhook is None:
            return Message.Channel.EMAIL
        return Message.Channel.CHAT if self.webhook.chat else Message.Channel.WEBHOOK

    @property
    def may_omit(self) -> bool:
        """Say whether what does not fit in one message is only counted.

        A program gets all news. Without a filter it gets the feed itself, and misses nothing.
        """
        if self.webhook is None or self.webhook.chat:
            return True
        return self.category == AlertCategory.HISTORY and bool(self.webhook.filter)

    def store(self, now: datetime) -> None:
        """Add the revisions to a message that is gathering, or to new ones. Use a transaction."""
        own = _gathering().filter(address=self.address, webhook=self.webhook)
        # The lock keeps the courier from claiming it between this read and the write.
        found = filter(self._belongs_in, own.select_for_update().order_by("-id"))
        message = next(found, None) or self._new(now)
        left = self._fill(message, sorted(self.revisions))
        while left:
            left = self._fill(self._new(now), left)

    def _fill(self, message: Message, revisions: list[int]) -> list[int]:
        """Save a message with as many of the revisions as fit, and return those left to store."""
        state, held = AlertState.of(message), message.revisions or []
        room = max(_MOST[self.channel] - len(held), 0)
        taken, left = revisions[:room], revisions[room:]
        state.subscriptions |= self.subscriptions
        if self.may_omit:
            state.omitted += len(left)
            left = []
        _save(message, [*held, *taken], state)
        return left

    def _belongs_in(self, message: Message) -> bool:
        state = AlertState.of(message)
        daily_at = message.due_at if state.daily else None
        return (state.category, daily_at) == (self.category, self.daily_at)

    def _new(self, now: datetime) -> Message:
        event = CHANGES if self.webhook else ALERT
        message = Message(
            key=f"{event}-{secrets.token_hex(12)}",
            event=event,
            channel=self.channel,
            address=self.address,
            webhook=self.webhook,
            priority=Message.Priority.PROMPT if self.webhook else Message.Priority.BULK,
            gathering=True,
            created_at=now,
            due_at=self.daily_at or (None if self.category == AlertCategory.HISTORY else now),
        )
        AlertState(self.category, daily=bool(self.daily_at), digest_at=self.daily_at).put_into(
            message
        )
        return message


def _gathering() -> QuerySet[Message]:
    return Message.objects.filter(gathering=True, sent_at=None)


def _save(message: Message, revisions: list[int], state: AlertState) -> None:
    message.revisions = revisions
    state.put_into(message)
    # Only the operator reads this subject. The receiver's is worded when the message is sent.
    if state.category == AlertCategory.HISTORY:
        what = "Loaded history"
    else:
        what = "Daily digest" if state.daily else "Alert"
    message.subject = f"{what}: {plural(len(revisions) + state.omitted, 'change')}"
    message.save()


def release(now: datetime) -> None:
    """Let the messages about a load of history go out."""
    if (held := _gathering().filter(due_at=None)).exists():
        held.update(due_at=now)


@transaction.atomic
def release_digests(address: str, subscriptions: set[int], now: datetime) -> None:
    """Send at once what was gathered for the digest of any of these subscriptions."""
    for message in _gathering().filter(address=address, due_at__gt=now).select_for_update():
        state = AlertState.of(message)
        if state.daily and state.subscriptions & subscriptions:
            message.due_at = now
            message.save(update_fields=["due_at"])


def take_earlier_revisions(message: Message) -> None:
    """Move into a message what would otherwise reach its receiver after it, but came before.

    Say revision 1 of a notice waits for the digest, and another alert of the same address tells of
    revision 2 at once. That mail then has both, and the digest neither. Call this in the
    transaction that claims the message for its first attempt.
    """
    state = AlertState.of(message)
    others = _gathering().filter(channel=message.channel, address=message.address)
    others = others.filter(webhook=message.webhook_id).exclude(id=message.id)
    if message.channel == Message.Channel.WEBHOOK:
        # A long load fills thousands of messages, which are in order among themselves.
        others = others.exclude(data__round=state.category.value)
    if not others.exists():
        return

    own = set(message.revisions or ())
    earlier = _up_to(own)
    for other in others.select_for_update():
        held, its_state = other.revisions or [], AlertState.of(other)
        moved = earlier.intersection(held)
        if not moved:
            continue
        own |= moved
        state.subscriptions |= its_state.subscriptions
        kept = [id for id in held if id not in moved]
        if kept or its_state.omitted:
            _save(other, kept, its_state)
        else:
            other.delete()
    _save(message, sorted(own), state)


def _up_to(ids: set[int]) -> set[int]:
    """Return the revisions, and all of the same documents that arrived before them."""
    last_of = dict(
        Revision.objects.filter(id__among=ids).order_by("id").values_list("document", "id")
    )
    same_documents = Revision.objects.filter(document__among=last_of)
    rows = same_documents.values_list("id", "document")
    return {id for id, document in rows if id <= last_of[document]}
