"""Running a pass in a thread, so that a slow receiver or platform holds up no other task."""

import logging
import threading
from collections.abc import Callable

from django.db import connection

logger = logging.getLogger(__name__)


def start(name: str, work: Callable[[], object], at_once: int) -> bool:
    """Begin the work, unless so many of its name are running. Return whether it was begun.

    The thread dies with the process, which every pass is made to survive.
    """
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
