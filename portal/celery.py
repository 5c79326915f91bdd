"""The Celery app, for `celery -A portal worker` and `celery -A portal beat`."""

import logging
import os

from celery import Celery, signals
from django.conf import settings

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
logging.captureWarnings(True)

app = Celery("gridnotice", include=["ingest.tasks"])
app.conf.update(
    broker_url=settings.REDIS_URL or "memory://",
    broker_connection_max_retries=None,
    task_ignore_result=True,
    worker_cancel_long_running_tasks_on_connection_loss=True,
    worker_prefetch_multiplier=1,
    # Beat keeps no file. A pass that is missed or lost is made good by the next one.
    beat_scheduler="celery.beat:Scheduler",
    beat_schedule={
        task: {"task": task, "schedule": seconds, "options": {"expires": 5 * seconds}}
        for task, seconds in settings.SCHEDULE.items()
    },
)


@signals.setup_logging.connect
def _keep_djangos_logging(**_: object) -> None:
    """Do nothing. While this signal has a receiver, Celery sets up no logging of its own."""
