"""Waking delivery after a commit. A call that is lost is made good by the periodic pass."""

import os
import time
from contextlib import suppress
from pathlib import Path

from django.conf import settings

from portal.config.redis_pause import unless_redis_is_down

_EXPIRES = 10  # A call that has waited this many seconds for a worker is dropped.


def wake_file() -> Path:
    """Return the file whose time of change the scheduler of `serve` watches."""
    return Path(settings.DATA_FOLDER, "wake")


def wake() -> None:
    if settings.REDIS_URL:
        unless_redis_is_down(_call_a_worker, "messages wait for the periodic pass")
        return
    with suppress(OSError):  # Without the file, no scheduler is there to hear it.
        now = time.time_ns()
        os.utime(wake_file(), ns=(now, now))


def _call_a_worker() -> None:
    from portal.celery import app  # It is slow to import, and SQLite alone does without it.

    quick = {"socket_timeout": 0.3, "socket_connect_timeout": 0.3, "max_retries": 0}
    with app.connection_for_write(transport_options=quick) as connection:
        app.send_task(
            "deliver", kwargs={"woken": True}, connection=connection, retry=False, expires=_EXPIRES
        )
