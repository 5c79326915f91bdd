"""One time limit for a whole call to another server.

The timeouts of httpx, requests and smtplib apply to each read, so an answer that comes a byte at a
time never runs into them. Leaving such a call to a thread would only move the wait. Here its
connections are shut down when the time is up, which makes the call itself fail.

Apprise and Authlib do not hand out their sockets. Python announces every connection by its audit
event `socket.connect`, so we listen to that.
"""

import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any


class TooSlow(TimeoutError):
    """The other server has not finished within the time limit."""


class Limit:
    """The time that one call has left, and the connections that it has opened."""

    def __init__(self, seconds: float) -> None:
        self._ends_at = time.monotonic() + seconds
        self._connections: list[socket.socket] = []

    @property
    def seconds_left(self) -> float:
        return self._ends_at - time.monotonic()

    def watch(self, connection: socket.socket) -> None:
        # TLS takes the descriptor away from the plain socket. A duplicate stays usable. A socket
        # that was wrapped before it connects refuses `dup()`, so we go by its descriptor.
        duplicate = socket.fromfd(connection.fileno(), connection.family, connection.type)
        self._connections.append(duplicate)
        seconds_left = self.seconds_left
        if seconds_left <= 0:
            raise TooSlow("No time is left to connect.")
        # Not every system lets a shutdown interrupt a socket that is still connecting.
        timeout = connection.gettimeout()
        if timeout is None or timeout > seconds_left:
            connection.settimeout(seconds_left)

    def cut_off(self) -> None:
        self._ends_at = min(self._ends_at, time.monotonic())  # A timer may fire a little early.
        for connection in self._connections:
            with suppress(OSError):  # It never connected, or has ended already.
                connection.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        for connection in self._connections:
            connection.close()


_current: ContextVar[Limit | None] = ContextVar("time limit", default=None)


@contextmanager
def time_limit(seconds: float) -> Iterator[Limit]:
    """Cut off the connections that this thread opens in the block, once the seconds have passed.

    Whatever error the block then ends with is raised as TooSlow. Looking up a host name cannot be
    interrupted, and has the system's own limit.
    """
    _listen_for_connections()
    limit = Limit(seconds)
    timer = threading.Timer(seconds, limit.cut_off)
    timer.daemon = True
    timer.start()
    token = _current.set(limit)
    try:
        yield limit
    except Exception as error:
        if limit.seconds_left <= 0:
            raise TooSlow(f"No whole answer came within {seconds:g} s.") from error
        raise
    finally:
        _current.reset(token)
        timer.cancel()
        timer.join()
        limit.close()


@cache  # A hook cannot be removed, so it is added once, and only by a process that needs it.
def _listen_for_connections() -> None:
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "socket.connect" and (limit := _current.get()):
        limit.watch(arguments[0])
