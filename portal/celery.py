"""The Celery app, for `celery -A portal worker` and `celery -A portal beat`."""

import logging
import os

from celery import Celery, signals
from django.conf import settings
from kombu import Queue

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
logging.captureWarnings(True)

# A worker can be kept for a queue: `--queues=monitor`. The folders share the queue of delivery, as
# both wait for other machines, and so workers that name their queues need no new one.
QUEUES = {"monitor": "monitor", "deliver": "deliver", "mirror": "mirror", "folders": "deliver"}
# A task that outlasts its seconds here is killed, which every pass is made to survive.
TIME_LIMITS = {"monitor": 1800, "deliver": 1800, "mirror": 3600, "folders": 600}


def _beat_schedule() -> dict[str, dict[str, object]]:
    schedule: dict[str, dict[str, object]] = {}
    for task, seconds in settings.SCHEDULE.items():
        # Calls that no worker took up expire, so that they do not pile up while workers are down.
        schedule[task] = {"task": task, "schedule": seconds, "options": {"expires": 5 * seconds}}
    return schedule


app = Celery("gridnotice", include=["ingest.tasks"])
app.conf.update(
    broker_url=settings.REDIS_URL or "memory://",
    broker_connection_max_retries=None,
    task_ignore_result=True,
    # A worker takes all of these unless it is told otherwise. Earlier releases send to `celery`.
    task_queues=[
        Queue(name, routing_key=name) for name in ("monitor", "deliver", "mirror", "celery")
    ],
    task_routes={task: {"queue": queue} for task, queue in QUEUES.items()},
    task_annotations={task: {"time_limit": seconds} for task, seconds in TIME_LIMITS.items()},
    # Tasks mostly wait for other servers, so the number of cores says little.
    worker_concurrency=4,
    worker_cancel_long_running_tasks_on_connection_loss=True,
    worker_prefetch_multiplier=1,
    # Beat keeps no file. A pass that is missed or lost is made good by the next one.
    beat_scheduler="celery.beat:Scheduler",
    beat_schedule=_beat_schedule(),
)


@signals.setup_logging.connect
def _keep_djangos_logging(**_: object) -> None:
    """Do nothing. While this signal has a receiver, Celery sets up no logging of its own."""
