"""Finding who wants to hear of the new revisions, and queueing their messages.

Each audience has a position in the change feed, which moves in one transaction with the messages.
So a pass can die or run twice, and nothing is lost or doubled.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, time, timedelta
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from django.conf import settings
from django.db import transaction
from django.db.models import Min, Q, QuerySet
from django.utils import timezone

from documents.formats.localtime import DAY, local
from documents.models import Backfill, Mode, Revision, Takeover, Webhook
from documents.queries import changes
from ingest import backfills
from portal.alerts.models import Progress, Subscription
from portal.messaging.alerts import filters, gathering
from portal.messaging.alerts.gathering import Alert
from portal.messaging.alerts.sieve import Sieve
from portal.messaging.alerts.state import AlertCategory

logger = logging.getLogger(__name__)

DIGEST_AT = time(7)
FRESH = timedelta(minutes=15)  # An import that comes later than this after publication is history.
_LOADED = Q(mode=Mode.IMPORT) | Q(takeover=Takeover.ADOPTED)


class Batch:
    """The public revisions from one position up to another."""

    def __init__(self, position: int, reached: int, loads: Sequence[Backfill]) -> None:
        public = changes.after(position).filter(id__lte=reached)
        self.pairs = changes.predecessors(public)
        imported = Revision.objects.filter(_LOADED, id__among=self.pairs)
        a_load_has_only_history = not all(load.has_news for load in loads)
        self._history = set[int]()
        rows = imported.values_list("id", "published_at", "received_at", "receipt__mirrored")
        for id, published_at, received_at, mirrored in rows:
            # What a mirror brings meanwhile is no part of that load.
            is_of_that_load = a_load_has_only_history and not mirrored
            if is_of_that_load or received_at - published_at > FRESH:
                self._history.add(id)

    def matches(self, query: str, *, once: bool = True) -> list[int]:
        try:
            return changes.matches(self.pairs, filters.parse(query).selections(once=once))
        except filters.BadFilter as error:  # One stale filter must not stall everybody's alerts.
            logger.error("The filter %s no longer holds. %s", query, error)
            return []

    def category_of(self, id: int) -> AlertCategory:
        return AlertCategory.HISTORY if id in self._history else AlertCategory.NEWS


Plan = Callable[[Batch], list[Alert]]  # It is slow, and so comes before the transaction.


def queue(now: datetime) -> None:
    last = changes.end()
    loads = backfills.running(now)  # A load that has brought any of these revisions is seen here.
    for webhook in Webhook.objects.filter(provider=None, position__lt=last):
        row = Webhook.objects.filter(id=webhook.id)
        _advance(row, webhook.position, last, loads, partial(_for_webhook, webhook))
    if settings.ALERTS:
        _queue_mail(last, loads, now)
    # A load may have begun meanwhile, or have ended with revisions that are still to be queued.
    if not loads and not backfills.running(now) and not _imports_after(last):
        gathering.release(now)


def _imports_after(position: int) -> bool:
    return Revision.objects.filter(_LOADED, id__gt=position).exists()


def _advance(
    row: QuerySet[Any], position: int, last: int, loads: Sequence[Backfill], plan: Plan
) -> None:
    while position < last:
        reached = min(position + changes.WINDOW, last)
        batch = Batch(position, reached, loads)
        alerts = plan(batch) if batch.pairs else []
        with transaction.atomic():
            if not row.filter(position=position).update(position=reached):
                # Another pass has queued some of these, and may not have seen the rest.
                position = next(iter(row.values_list("position", flat=True)), last)
                continue
            for alert in alerts:
                alert.store(timezone.now())
        position = reached


def _for_webhook(webhook: Webhook, batch: Batch) -> list[Alert]:
    by_category = defaultdict(set)
    for id in batch.matches(webhook.filter, once=webhook.chat):
        by_category[batch.category_of(id)].add(id)
    return [
        Alert(str(webhook), category, None, ids, set(), webhook)
        for category, ids in by_category.items()
    ]


def _queue_mail(last: int, loads: Sequence[Backfill], now: datetime) -> None:
    if (earliest := Subscription.objects.aggregate(first=Min("since"))["first"]) is None:
        return
    position = Progress.objects.get_or_create(id=1, defaults={"position": earliest})[0].position
    if position < earliest:  # Nobody was subscribed meanwhile.
        Progress.objects.filter(position=position).update(position=earliest)
    _advance(
        Progress.objects.all(), max(position, earliest), last, loads, partial(_for_subscribers, now)
    )


def _for_subscribers(now: datetime, batch: Batch) -> list[Alert]:
    alerts: dict[tuple[str, AlertCategory, datetime | None], Alert] = {}
    for subscription, ids in _matching(batch):
        address, daily = subscription.subscriber.email, subscription.daily
        daily_at = _next_digest(now, ZoneInfo(subscription.time_zone)) if daily else None
        for id in ids:
            key = (address, batch.category_of(id), daily_at)
            alert = alerts.setdefault(key, Alert(*key, set(), set()))
            alert.revisions.add(id)
            alert.subscriptions.add(subscription.id)
    return list(alerts.values())


def _matching(batch: Batch) -> Iterator[tuple[Subscription, list[int]]]:
    confirmed = Subscription.objects.filter(since__lt=max(batch.pairs))
    queries = set(confirmed.values_list("filter", flat=True))
    found = {query: batch.matches(query) for query in filter(Sieve(batch.pairs).admits, queries)}
    chosen = confirmed.filter(filter__among=[query for query, ids in found.items() if ids])
    for subscription in chosen.select_related("subscriber"):
        yield (
            subscription,
            [id for id in found[subscription.filter] if id > (subscription.since or 0)],
        )


def _next_digest(now: datetime, zone: ZoneInfo) -> datetime:
    today = local(now, zone).date()
    times = (datetime.combine(today + n * DAY, DIGEST_AT, zone) for n in (0, 1))
    return next(at.astimezone(UTC) for at in times if at > now)
