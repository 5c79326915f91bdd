"""Without Redis, `serve` starts this process to run Celery's tasks on Celery's schedule."""

import os
import signal
import sys
import time
from contextlib import suppress
from functools import partial

import django

from ingest import background
from portal.alerts.waking import bell
from portal.celery import app
from portal.config import home

# A pass that waits for a slow receiver must not hold up the next, nor may passes pile up.
AT_ONCE, WOKEN_AT_ONCE = 3, 8


def main(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    django.setup()
    app.loader.import_default_modules()
    schedule = {entry["task"]: entry["schedule"] for entry in app.conf.beat_schedule.values()}
    next_at = dict.fromkeys(schedule, 0.0)
    answered = _rung_at()
    while os.getppid() == parent:
        for task, seconds in schedule.items():
            if time.monotonic() >= next_at[task] and _start(task, AT_ONCE):
                next_at[task] = time.monotonic() + seconds
        if (rung := _rung_at()) != answered and _start("deliver", WOKEN_AT_ONCE, woken=True):
            answered = rung
        time.sleep(0.1)


def _rung_at() -> int:
    """Return when delivery was last woken. The bell is put up if it is not there."""
    with suppress(OSError):
        if not bell().exists():
            home.create(bell().parent)
            bell().touch()
        return bell().stat().st_mtime_ns
    return 0


def _start(task: str, at_once: int, **options: bool) -> bool:
    work = partial(app.tasks[task], **options)
    return background.start(" ".join([task, *options]), work, at_once)


if __name__ == "__main__":
    main(int(sys.argv[1]))
