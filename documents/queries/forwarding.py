"""Whether, for whom and what the portal passes on to ENTSO-E, and what a provider may see of it."""

from datetime import datetime

from django.conf import settings
from django.db.models import Q, QuerySet

from documents.models import Forwarding, ForwardingAnswer, Heartbeat, Party
from documents.models.forwarding import ForwardingQuerySet

USUAL_KINDS = ("outage", "market-information")
# ENTSO-E's rules for uploading unit configurations are not known, so those are never passed on.
OPTIONAL_KINDS = ("network", "capacity", "problem")
# A `Heartbeat` of this name says when a backup was restored. Its table is in every backup, so the
# hold can be part of the restore's own transaction.
HOLD = "forwarding held"
DEMO_CODES = "99XDEMO-"  # The EICs of the demo's fictional providers begin with this.


def is_on() -> bool:
    return bool(settings.FORWARD_OUT and settings.FORWARD_IN)


def is_in_use() -> bool:
    """Say whether forwarding is on, or has been."""
    return is_on() or Forwarding.objects.exists()


def is_forwarded_kind(kind: str) -> bool:
    return kind in USUAL_KINDS or (kind in OPTIONAL_KINDS and kind in settings.FORWARD_KINDS)


def chosen_parties() -> QuerySet[Party]:
    """Return the parties that the setting allows, and that the operator has not switched off.

    What a visitor tries out in a fictional provider's name must not reach ENTSO-E, so the demo's
    providers are off until they are switched on.
    """
    on_by_default = Q(forwarding_switch=None) & ~Q(code__startswith=DEMO_CODES)
    parties = Party.objects.filter(on_by_default | Q(forwarding_switch__is_on=True))
    if settings.FORWARD_PROVIDERS:
        return parties.filter(code__in=settings.FORWARD_PROVIDERS)
    return parties


def is_on_for(provider: str) -> bool:
    return is_on() and chosen_parties().filter(code=provider).exists()


def held_since() -> datetime | None:
    """Return when a backup was restored, if the operator has not released forwarding since."""
    return Heartbeat.objects.filter(task=HOLD).values_list("finished_at", flat=True).first()


def of_provider(provider: Party) -> ForwardingQuerySet:
    return Forwarding.objects.filter(provider=provider).select_related("document")


def stray_answers() -> QuerySet[ForwardingAnswer]:
    """Return the answers that match nothing, and that the operator has not yet dealt with."""
    return ForwardingAnswer.objects.filter(forwarding=None, seen_at=None)
