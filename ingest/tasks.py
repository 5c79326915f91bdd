"""The periodic tasks. They take no arguments: what is due is in the database."""

from collections import deque
from datetime import timedelta

from celery import shared_task
from django.db.models import Q
from django.utils import timezone

from documents.models import Upstream
from documents.models.statistics import refresh_statistics
from ingest.delivery import courier, feed
from ingest.mirror import following
from ingest.monitor import passes
from ingest.tables import loading

MIRROR_SECONDS = 240


@shared_task(name="monitor")
def watch_deadlines() -> None:
    if passes.run(timezone.now()).total():
        courier.run()
    loading.finish_tables(timezone.now() - loading.CUT_OFF_AFTER)
    refresh_statistics()


@shared_task(name="deliver")
def deliver_messages() -> None:
    feed.queue_changes(timezone.now())
    courier.run()


@shared_task(name="mirror")
def mirror_upstreams() -> None:
    """Run a short pass over each idle upstream, so that no worker is long kept from deadlines."""
    for upstream in Upstream.objects.all():
        now = timezone.now()
        idle = Upstream.objects.filter(
            Q(resting_until=None) | Q(resting_until__lte=now), id=upstream.id
        )
        if idle.update(resting_until=now + timedelta(seconds=4 * MIRROR_SECONDS)):
            deque(following.run(upstream, MIRROR_SECONDS), maxlen=0)
