"""Mail in the portal's name."""

from email.header import Header
from email.utils import formataddr, parseaddr
from typing import Any

from django.conf import settings
from django.core.mail import EmailMessage

from documents.models import Identity
from documents.models.identity import PRODUCT
from portal.http.time_limits import time_limit


class Letter(EmailMessage):
    """A mail whose whole exchange with the mail server has one time limit."""

    def send(self, *arguments: Any, **options: Any) -> int:
        with time_limit(settings.DELIVERY_TIMEOUT):
            return super().send(*arguments, **options)


def letter(subject: str, text: str, to: str, headers: dict[str, str] | None = None) -> Letter:
    """Return a mail. Once the operator has set the portal's identity, it is signed with that."""
    identity = Identity.current()
    sender = settings.DEFAULT_FROM_EMAIL
    if identity.name != PRODUCT or identity.contact:
        name, address = parseaddr(sender)
        sender = formataddr((name or _as_header(identity.name), address))
        signature = filter(None, (identity.name, settings.PUBLIC_URL, identity.contact))
        text = f"{text.rstrip()}\n\n{' · '.join(signature)}\n"
    reply_to = [identity.contact] if identity.contact else None
    return Letter(_as_header(subject), text, sender, [to], headers=headers, reply_to=reply_to)


def _as_header(text: str) -> str:
    """Return a header's value that a mail program shows as this text.

    Django leaves ASCII as it is, so `=?utf-8?q?x?=` in a unit's name would be shown as `x`.
    """
    if "=?" in text:
        # A longer encoded word would not fit behind "Subject:", and the fold may show as a space.
        text = Header(text, "utf-8", maxlinelen=60).encode()
    return " ".join(text.split())
