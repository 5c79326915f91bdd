"""A person's deadlines as an iCalendar feed. The secret in its address is its only protection."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from documents.formats.items import ITEMS
from documents.models import Obligation
from documents.queries import providers
from documents.queries.areas import Atlas
from portal.accounts.models import Membership
from portal.backoffice.base import first_or_404
from portal.exports.feeds import icalendar
from portal.policy import Audience, Policy, declare

BACK, AHEAD = timedelta(days=30), timedelta(days=400)


@declare(Policy(Audience.PERSON))
@never_cache
@require_safe
def deadlines(request: HttpRequest, secret: str) -> HttpResponse:
    provider = first_or_404(Membership.objects.with_feed(secret)).provider
    now = timezone.now()
    rows = providers.obligations(provider).filter(due_at__range=(now - BACK, now + AHEAD))
    events = _events(rows.select_related("allocation").order_by("due_at", "id").iterator())
    content = icalendar(f"Deadlines of {provider}", events)
    return HttpResponse(content, "text/calendar; charset=utf-8")


def _events(obligations: Iterator[Obligation]) -> Iterator[dict[str, Any]]:
    atlas, now = Atlas(), timezone.now()
    for owed in obligations:
        state, allocation = owed.state(now), owed.allocation
        direction = f"{atlas[owed.out_area_id].short_name} → {atlas[owed.in_area_id].short_name}"
        yield {
            "uid": f"{owed.id}@gridnotice",
            # Only a later document moves or cancels a deadline.
            "sequence": max(int(allocation.confirmed_at.timestamp()) - 1_500_000_000, 0) % 2**31,
            "dtstamp": now,
            "dtstart": owed.due_at,
            "status": "CANCELLED" if state == "cancelled" else "CONFIRMED",
            "summary": f"{ITEMS[owed.item].title}, {allocation.name}, {direction} ({state})",
            "description": f"For delivery {allocation.delivery}.\n{owed.explanation}",
        }
