"""What an alert's row holds besides its revisions. It is stored in `Message.data`."""

from datetime import datetime
from enum import StrEnum

import msgspec

from documents.models import Message


class AlertCategory(StrEnum):
    """Whether revisions are news, or come from a load of history.

    The two never share a message, so a receiver may have one unsent message for each.
    """

    NEWS = "news"
    HISTORY = "history"  # It waits for its load to end.


class AlertState(msgspec.Struct):
    category: AlertCategory = msgspec.field(name="round")  # Stored messages have it by that name.
    daily: bool = False  # It waits for a digest.
    omitted: int = 0  # So many more revisions did not fit, and are only counted.
    subscriptions: frozenset[int] = frozenset()  # These have asked for a mail's revisions.
    digest_at: datetime | None = None  # A digest is for this time, whenever it is sent.

    @classmethod
    def of(cls, message: Message) -> "AlertState":
        return msgspec.convert(message.data, cls)

    def put_into(self, message: Message) -> None:
        message.data = msgspec.to_builtins(self)
