"""Invitations and password resets.

They are sent at once, and not through the outbox, so that no link is kept in a table or a log.
One that fails is recorded as a message without its text, for the operator to see.

Send them after the commit. On SQLite a transaction holds the write lock, so every upload would wait
for the mail server.
"""

import logging
from typing import Any

from django.conf import settings
from django.contrib.auth.tokens import default_token_generator
from django.http import HttpRequest
from django.urls import reverse
from django.utils import timezone
from django.utils.http import urlsafe_base64_encode

from documents.models import Identity, Message
from portal.accounts.models import User
from portal.branding.letters import letter

logger = logging.getLogger(__name__)

INVITATION, RESET = "invitation", "password-reset"
VALID = "It works once, for three days."


def address(path: str, request: HttpRequest | None = None) -> str:
    """Return a path as an absolute URL, or unchanged if no host name can be trusted."""
    if settings.PUBLIC_URL or request is None:
        return f"{settings.PUBLIC_URL}{path}"
    # A stranger who could choose the host name could have another's link point at it.
    trusted = request.user.is_authenticated or "*" not in settings.ALLOWED_HOSTS
    return request.build_absolute_uri(path) if trusted else path


def password_link(user: User, request: HttpRequest | None = None) -> str:
    """Return where a person chooses a password, or else where they sign in without one."""
    if not user.may_use_password:
        return address(reverse("accounts:sign-in"), request)
    user_id = urlsafe_base64_encode(str(user.pk).encode())
    token = default_token_generator.make_token(user)
    return address(reverse("accounts:set-password", args=[user_id, token]), request)


def invite(user: User, to_what: str, request: HttpRequest | None = None) -> bool:
    """Mail an invitation, and return whether a mail server accepted it."""
    start_page = address(reverse("backoffice:start"), request)
    if not user.may_use_password:
        way_in = f"Sign in with {settings.OIDC_NAME}:\n\n{start_page}"
    elif user.has_usable_password():
        way_in = f"Sign in as usual:\n\n{start_page}"
    else:
        way_in = f"Choose a password at this address. {VALID}\n\n{password_link(user, request)}"
    text = f"You are invited {to_what}.\n\n{way_in}"
    return _send(user, INVITATION, f"Your invitation to {Identity.current().name}", text)


def offer_reset(user: User, request: HttpRequest) -> bool:
    text = (
        f"Choose a new password at this address of the portal. {VALID}\n\n"
        f"{password_link(user, request)}\n\nIf you did not ask for this, nothing needs doing."
    )
    return _send(user, RESET, f"A new password for {Identity.current().name}", text)


def _send(user: User, event: str, subject: str, text: str) -> bool:
    if not settings.EMAIL_HOST:
        return False
    lookup: dict[str, Any] = {
        "key": f"{event}-{user.pk}",
        "channel": Message.Channel.EMAIL,
        "address": user.email,
    }
    try:
        letter(subject, f"{text}\n", user.email).send()
    except (OSError, UnicodeError) as error:  # smtplib can only sign in with ASCII.
        logger.warning("Could not mail %s: %s", user.email, error)
        now = timezone.now()
        defaults = {
            "event": event,
            "subject": subject,
            "text": "Its text is not kept, as it may hold a link to sign in.",
            "data": {},
            "created_at": now,
            "sent_at": None,
            "tries": 1,
        }
        message, _ = Message.objects.update_or_create(defaults=defaults, **lookup)
        message.attempts.create(started_at=now, succeeded=False, detail=f"{error}"[:500])
        return False
    # An earlier failure of the same mail is made good.
    Message.objects.filter(**lookup).update(sent_at=timezone.now())
    return True
