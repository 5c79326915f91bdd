"""Invitations and password resets.

They are sent at once, and not through the outbox, so that no link is kept in a table or a log.
"""

import logging

from django.conf import settings
from django.contrib.auth.tokens import default_token_generator
from django.core.mail import send_mail
from django.http import HttpRequest
from django.urls import reverse
from django.utils.http import urlsafe_base64_encode

from portal.accounts.models import User

logger = logging.getLogger(__name__)

VALID = "It works once, for three days."


def address(path: str, request: HttpRequest | None = None) -> str:
    """Return a path as an absolute URL, or unchanged if no host name can be trusted."""
    if settings.PUBLIC_URL or request is None:
        return f"{settings.PUBLIC_URL}{path}"
    # A stranger who could choose the host name could have another's link point at it.
    trusted = request.user.is_authenticated or "*" not in settings.ALLOWED_HOSTS
    return request.build_absolute_uri(path) if trusted else path


def password_link(user: User, request: HttpRequest | None = None) -> str:
    key = urlsafe_base64_encode(str(user.pk).encode()), default_token_generator.make_token(user)
    return address(reverse("accounts:set-password", args=key), request)


def invite(user: User, to_what: str, request: HttpRequest | None = None) -> bool:
    """Mail an invitation, and return whether a mail server accepted it."""
    if user.has_usable_password():
        way_in = f"Sign in as usual:\n\n{address(reverse('backoffice:start'), request)}"
    else:
        way_in = f"Choose a password at this address. {VALID}\n\n{password_link(user, request)}"
    return _send(user, "Your invitation to Gridnotice", f"You are invited {to_what}.\n\n{way_in}")


def offer_reset(user: User, request: HttpRequest) -> bool:
    text = (
        f"Choose a new password at this address of the portal. {VALID}\n\n"
        f"{password_link(user, request)}\n\nIf you did not ask for this, nothing needs doing."
    )
    return _send(user, "A new password for Gridnotice", text)


def _send(user: User, subject: str, text: str) -> bool:
    if not settings.EMAIL_HOST:
        return False
    try:
        send_mail(subject, f"{text}\n", None, [user.email])
    except OSError as error:
        logger.warning("Could not mail %s: %s", user.email, error)
        return False
    return True
