"""The periodic work as Celery's tasks. `portal.celery` gives each its queue and its time limit."""

from celery import shared_task

from ingest import periodic


@shared_task(name="monitor")
def watch_deadlines() -> None:
    has_news = periodic.watch_deadlines()
    # A worker's commits wake delivery on its own queue. A script may have nobody to wake.
    request = watch_deadlines.request
    if has_news and (request.called_directly or request.is_eager):
        periodic.deliver_messages(woken=True)


@shared_task(name="deliver")
def deliver_messages(*, woken: bool = False) -> None:
    periodic.deliver_messages(woken=woken)


@shared_task(name="mirror")
def mirror_upstreams() -> None:
    periodic.mirror_upstreams()


@shared_task(name="folders")
def serve_folders() -> None:
    periodic.serve_folders()
