"""Removing clients' IP addresses and strangers' e-mail addresses from old audit entries.

An entry keeps its time, its action and whoever acted with an account. So "ann@x.org signed in,
192.0.2.7" becomes "ann@x.org signed in, (address removed)".
"""

from datetime import datetime, timedelta

from django.conf import settings
from django.db.models import Q, QuerySet
from django.db.models.functions import Lower

from documents.models import AuditEntry
from portal.accounts.mentions import AddressFinder
from portal.accounts.models import User

REMOVED = "(address removed)"
DEFAULT_DAYS = 365
BATCH = 2000  # Uploads wait while a batch is written. The next pass goes on.

SIGNED_IN, FAILED_TO_SIGN_IN = "signed in", "failed to sign in"  # The detail is an IP address.
REFUSED_SIGN_ON = "was refused single sign-on"  # The actor is whatever address was claimed.
# These entries can name somebody who was invited, and never came.
_ABOUT_INVITATIONS = (
    "invited",
    "reactivated and invited",
    "gave a role",
    "changed a role",
    "changed an address",
    "removed",
    "added",
    "changed",
    "deactivated",
    "reactivated",
    "asked for a new password",
    FAILED_TO_SIGN_IN,
    REFUSED_SIGN_ON,
)


def expire_addresses(now: datetime) -> None:
    days = settings.AUDIT_ADDRESS_DAYS
    if days == 0:
        return
    if days is None:
        # Removal cannot be undone, so what an earlier release wrote waits for the operator's word.
        old = AuditEntry.objects.filter(at__lt=now - timedelta(DEFAULT_DAYS), may_expire=True)
    else:
        old = AuditEntry.objects.filter(at__lt=now - timedelta(days))

    _update_a_batch(with_ip_addresses(old), detail=REMOVED)
    refusals = old.filter(action=REFUSED_SIGN_ON).exclude(actor=REMOVED)
    accounts = User.objects.values("email")
    _update_a_batch(
        refusals.alias(address=Lower("actor")).exclude(address__in=accounts), actor=REMOVED
    )
    _remove_invited_strangers(old)


def with_ip_addresses(entries: QuerySet[AuditEntry]) -> QuerySet[AuditEntry]:
    sign_ins = entries.filter(action__in=(SIGNED_IN, FAILED_TO_SIGN_IN))
    return sign_ins.exclude(detail__in=("", "None", REMOVED))  # "None" came without a request.


def _update_a_batch(entries: QuerySet[AuditEntry], **values: str) -> None:
    keys = list(entries.values_list("pk", flat=True)[:BATCH])
    if keys:
        AuditEntry.objects.filter(pk__among=keys).update(**values)


def _remove_invited_strangers(old: QuerySet[AuditEntry]) -> None:
    """Remove those who never took up an invitation, and no longer can.

    While somebody still has access, the log must go on saying who gave it to them.
    """
    without_access = Q(is_active=False) | Q(memberships=None, is_superuser=False)
    strangers = []
    for user in User.objects.filter(without_access, last_login=None).distinct():
        if user.is_only_invited and not user.is_forgotten:
            strangers.append(user.email)
    if not strangers:
        return
    entries = old.filter(action__in=_ABOUT_INVITATIONS)
    # One reading tells who is still named, so that most passes search for nobody.
    texts = set()
    for actor, detail in entries.values_list("actor", "detail").distinct():
        texts.add(f"{actor} {detail}".lower())
    all_text = "\n".join(texts)
    for address in strangers:
        if address in all_text:
            AddressFinder(address).replace_among(entries, ("actor", "detail"), REMOVED)
