"""Mail in the portal's name."""

from email.utils import formataddr, parseaddr

from django.conf import settings
from django.core.mail import EmailMessage

from documents.models import Identity
from documents.models.identity import PRODUCT


def letter(subject: str, text: str, to: str, headers: dict[str, str] | None = None) -> EmailMessage:
    """Return a mail. Once the operator has set the portal's identity, it is signed with that."""
    identity, sender = Identity.current(), settings.DEFAULT_FROM_EMAIL
    if identity.name != PRODUCT or identity.contact:
        name, address = parseaddr(sender)
        sender = formataddr((name or identity.name, address))
        signature = filter(None, (identity.name, settings.PUBLIC_URL, identity.contact))
        text = f"{text.rstrip()}\n\n{' · '.join(signature)}\n"
    reply_to = [identity.contact] if identity.contact else None
    return EmailMessage(subject, text, sender, [to], headers=headers, reply_to=reply_to)
