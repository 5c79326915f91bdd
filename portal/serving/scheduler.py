"""Without Redis, `serve` keeps a process that does the periodic work in place of Celery."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import django
from django.conf import settings
from django.db import connection

from portal.config import home
from portal.messaging.waking import wake_file
from portal.serving import processes

logger = logging.getLogger(__name__)

# A pass that waits for a slow receiver must not hold up the next, nor may passes pile up.
AT_ONCE, WOKEN_AT_ONCE = 3, 8
PAUSE_BEFORE_RESTART = 1  # Seconds.


class Scheduler:
    """The process, and a thread that starts it again whenever it ends."""

    def __init__(self) -> None:
        self._stopped = threading.Event()
        self._changing = threading.Lock()
        self._start()
        threading.Thread(target=self._keep_running, name="scheduler", daemon=True).start()

    def _start(self) -> None:
        process = processes.spawning.Process(target=_run_tasks, name="scheduler")
        process.start()
        self._process = process

    def _keep_running(self) -> None:
        while True:
            self._process.join()
            if self._stopped.wait(PAUSE_BEFORE_RESTART):
                return
            status = self._process.exitcode
            logger.error("The scheduler ended with status %s, and is started again.", status)
            with self._changing:
                if self._stopped.is_set():
                    return
                try:
                    self._start()
                except OSError as error:
                    logger.error("The scheduler cannot be started: %s", error)

    def stop(self) -> None:
        """Kill the process. What is due is in the database, so a pass that is cut loses nothing."""
        with self._changing:
            self._stopped.set()
            self._process.kill()


def _run_tasks() -> None:
    processes.leave_stopping_to_parent()
    processes.end_with_parent()
    django.setup()
    from ingest import periodic  # It needs Django to be set up.

    tasks: dict[str, Callable[[], object]] = {
        "monitor": periodic.watch_deadlines,
        "deliver": periodic.deliver_messages,
        "mirror": periodic.mirror_upstreams,
        "folders": periodic.serve_folders,
    }
    next_at = dict.fromkeys(tasks, 0.0)
    deliver_at_once = partial(periodic.deliver_messages, woken=True)
    answered = _last_woken_at()
    while True:
        for task, seconds in settings.SCHEDULE.items():
            is_due = time.monotonic() >= next_at[task]
            if is_due and _begin(task, tasks[task], AT_ONCE):
                next_at[task] = time.monotonic() + seconds
        rung = _last_woken_at()
        if rung != answered and _begin("deliver woken", deliver_at_once, WOKEN_AT_ONCE):
            answered = rung
        time.sleep(0.1)


def _begin(name: str, work: Callable[[], object], at_once: int) -> bool:
    """Begin work in a thread, unless so many of its name are running. Say whether it was begun."""
    if sum(thread.name == name for thread in threading.enumerate()) >= at_once:
        return False
    threading.Thread(target=_run, args=[name, work], name=name, daemon=True).start()
    return True


def _run(name: str, work: Callable[[], object]) -> None:
    try:
        work()
    except Exception:
        logger.exception("The task %s failed. It runs again on its schedule.", name)
    finally:
        connection.close()


def _last_woken_at() -> int:
    """Return when delivery was last woken. The file is made if it is missing."""
    with suppress(OSError):
        if not wake_file().exists():
            home.create(wake_file().parent)
            wake_file().touch()
        return wake_file().stat().st_mtime_ns
    return 0
