"""Stopping a read that takes too long, or that nobody waits for any more.

A thread cannot be stopped from outside, so it looks for itself: at every database query, and
wherever a long loop calls `check()`. Outside `time_limit`, nothing is ever stopped.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, NamedTuple

from django import db
from django.db.backends.base.base import BaseDatabaseWrapper


class Stopped(BaseException):
    """The work must end. Like KeyboardInterrupt, this passes every `except Exception`."""


class OutOfTime(Stopped):
    """The work has used up its time."""


class Unwanted(Stopped):
    """Nobody waits for the result any more."""


class _Limit(NamedTuple):
    ends_at: float  # By `time.monotonic()`.
    is_wanted: Callable[[], bool]


_limit: ContextVar[_Limit | None] = ContextVar("limit", default=None)


def check() -> None:
    """Raise OutOfTime or Unwanted if the work that is under way should end."""
    limit = _limit.get()
    if limit is None:
        return
    if time.monotonic() >= limit.ends_at:
        raise OutOfTime
    if not limit.is_wanted():
        raise Unwanted


@contextmanager
def time_limit(seconds: float, is_wanted: Callable[[], bool]) -> Iterator[None]:
    """Make the block raise OutOfTime after so many seconds, or Unwanted once it is not wanted."""
    connection = db.connections[db.DEFAULT_DB_ALIAS]
    token = _limit.set(_Limit(time.monotonic() + seconds, is_wanted))
    timer = threading.Timer(seconds, _interrupt_query, [connection])
    timer.daemon = True
    timer.start()
    try:
        with connection.execute_wrapper(_check_before_query):
            yield
    except db.OperationalError:
        check()  # An interrupted query is no fault of the database.
        raise
    finally:
        _limit.reset(token)
        timer.cancel()
        timer.join()  # Otherwise it could interrupt the next user of this connection.


def _check_before_query(execute: Callable[..., Any], *arguments: Any) -> Any:
    check()
    return execute(*arguments)


def _interrupt_query(connection: BaseDatabaseWrapper) -> None:
    """End the query that the database is working on, if there is one."""
    # The connection may be closed or broken by now, and then it has no query either. What that
    # raises depends on the driver and on how far the closing has got, so no exception is named.
    with suppress(Exception):
        if connection.vendor == "postgresql":
            connection.connection.cancel_safe(timeout=2)
        else:
            connection.connection.interrupt()
