"""Receivers that audit sign-ins and end access, whichever page or command is the cause."""

from typing import Any

from django.contrib.auth import SESSION_KEY
from django.contrib.auth.signals import user_logged_in, user_login_failed
from django.contrib.sessions.models import Session
from django.db.models import QuerySet
from django.db.models.signals import post_save, pre_delete, pre_save
from django.dispatch import receiver
from django.http import HttpRequest
from django.utils import timezone

from documents.models import Token
from documents.models.audit import audit
from ingest import tokens
from portal.accounts.expiry import FAILED_TO_SIGN_IN, SIGNED_IN
from portal.accounts.models import Membership, User
from portal.http.proxies import client_address


@receiver(user_logged_in)
def _signed_in(request: HttpRequest, user: User, **_: Any) -> None:
    audit(user, SIGNED_IN, client_address(request))


@receiver(user_login_failed)
def _failed_to_sign_in(credentials: dict[str, Any], request: HttpRequest | None, **_: Any) -> None:
    # An unknown address is not logged: it may be a password, typed into the wrong field.
    user = User.objects.filter(email=str(credentials.get("username")).lower()).first()
    audit(user or "unknown address", FAILED_TO_SIGN_IN, request and client_address(request))


def _revoke(issued: QuerySet[Token]) -> None:
    tokens.revoke(issued, "Gridnotice, as its maker left")


@receiver(pre_delete, sender=Membership)
def _removed(instance: Membership, **_: Any) -> None:
    _revoke(instance.tokens.all())


@receiver(post_save, sender=Membership)
def _changed(instance: Membership, **_: Any) -> None:
    if not instance.may_manage:
        _revoke(instance.tokens.all())


@receiver(post_save, sender=User)
def _deactivated(instance: User, **_: Any) -> None:
    if not instance.is_active:
        _revoke(Token.objects.filter(makers__user=instance))


@receiver(pre_save, sender=User)
def _deactivating_or_reactivating(instance: User, **_: Any) -> None:
    """End a person's sessions and calendar feeds, which would otherwise come back with them."""
    stored = User.objects.filter(pk=instance.pk).first()
    if stored is None or stored.is_active == instance.is_active:
        return
    instance.memberships.update(feed_digest=None)
    session_keys = []  # A session names its person only inside its signed data, so each is read.
    for session in Session.objects.filter(expire_date__gt=timezone.now()).iterator():
        if session.get_decoded().get(SESSION_KEY) == str(instance.pk):
            session_keys.append(session.pk)
    Session.objects.filter(pk__in=session_keys).delete()
