"""The periodic tasks. They take no arguments: what is due is in the database."""

from celery import shared_task
from django.utils import timezone

from ingest.deadlines import monitor
from ingest.delivery import courier


@shared_task(name="monitor")
def watch_deadlines() -> None:
    if monitor.run(timezone.now()).total():
        courier.run()


@shared_task(name="deliver")
def deliver_messages() -> None:
    courier.run()
