"""The periodic tasks. They are told nothing of their work: what is due is in the database."""

from collections import deque
from datetime import timedelta

from celery import shared_task
from django.db.models import Q
from django.utils import timezone

from documents.models import Upstream
from documents.models.statistics import refresh_statistics
from ingest.delivery import courier
from ingest.delivery.announcer import announcer
from ingest.mirror import following
from ingest.monitor import passes
from ingest.tables import loading

MIRROR_SECONDS = 240
DELIVERY_SECONDS = 5  # After this long, a pass of alerts lets other tasks have its worker.


@shared_task(name="monitor")
def watch_deadlines() -> None:
    if passes.run(timezone.now()).total():
        courier.run(seconds=0)
    loading.finish_tables(timezone.now() - loading.CUT_OFF_AFTER)
    announcer().forget_the_old(timezone.now())
    refresh_statistics()


@shared_task(name="deliver")
def deliver_messages(*, woken: bool = False) -> None:
    try:
        announcer().queue(timezone.now())
    finally:  # A fault in alerts must not keep deadline mail from going out.
        courier.run(woken=woken, seconds=DELIVERY_SECONDS)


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
