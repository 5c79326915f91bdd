"""Without Redis, `serve` starts this process to run Celery's tasks on Celery's schedule."""

import logging
import os
import signal
import sys
import threading
import time

import django
from django.db import connection

from portal.celery import app

logger = logging.getLogger(__name__)

# A pass that waits for a slow receiver must not hold up the next, nor may passes pile up.
AT_ONCE = 3


def main(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    django.setup()
    app.loader.import_default_modules()
    schedule = {entry["task"]: entry["schedule"] for entry in app.conf.beat_schedule.values()}
    next_at = dict.fromkeys(schedule, 0.0)
    while os.getppid() == parent:
        for task, seconds in schedule.items():
            running = sum(thread.name == task for thread in threading.enumerate())
            if time.monotonic() >= next_at[task] and running < AT_ONCE:
                next_at[task] = time.monotonic() + seconds
                threading.Thread(target=_run, args=[task], name=task, daemon=True).start()
        time.sleep(0.25)


def _run(task: str) -> None:
    try:
        app.tasks[task]()
    except Exception:
        logger.exception("The task %s failed. It runs again on its schedule.", task)
    finally:
        connection.close()


if __name__ == "__main__":
    main(int(sys.argv[1]))
