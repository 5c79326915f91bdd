"""The threads that run views, in lanes that cannot hold each other up.

Django's ASGI application gives each request a new thread, which would need a new database
connection. So that thread only waits, and a lane's lasting threads do the work.
"""

import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Generic, TypeVar
from weakref import WeakValueDictionary

from django import db
from django.urls import get_script_prefix, set_script_prefix

T = TypeVar("T")


class Busy(Exception):
    """The request has had no turn within the time that it may wait."""


class LocksByKey(Generic[T]):
    """One lock or semaphore for each key, which lasts while somebody holds or awaits it."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make = make
        self._made: WeakValueDictionary[Hashable, T] = WeakValueDictionary()
        self._guard = threading.Lock()

    def __getitem__(self, key: Hashable) -> T:
        with self._guard:
            return self._made.setdefault(key, self._make())


def is_in_transaction() -> bool:
    """Say whether this thread has a transaction open, as a test has. No other could see into it."""
    return any(one.in_atomic_block for one in db.connections.all(initialized_only=True))


class Lane:
    """Threads for so many requests at a time, of which one visitor gets at most half."""

    def __init__(
        self, name: str, places: int, patience: float, *, keeps_connections: bool = True
    ) -> None:
        self.patience = patience  # The seconds that a request waits for its turn.
        self._threads = ThreadPoolExecutor(places, name)
        self._shares = LocksByKey(lambda: threading.Semaphore(max(places // 2, 1)))
        self._keeps_connections = keeps_connections
        self._queued_since: dict[object, float] = {}
        self._last_turn_at = 0.0

    def run(self, work: Callable[[], T], visitor: str, arrived_at: float) -> T:
        """Return the result of the work, or raise Busy if it does not get its turn in time."""
        if is_in_transaction():
            return work()
        deadline = arrived_at + self.patience
        share = self._shares[visitor]
        if not share.acquire(timeout=max(deadline - time.monotonic(), 0)):
            raise Busy
        try:
            job = self.submit(work)
            # Even a request that is out of patience takes a place that is free.
            wait([job], timeout=max(deadline - time.monotonic(), 0.1))
            if job.cancel():
                raise Busy
            return job.result()
        finally:
            share.release()

    def run_quickly(self, work: Callable[[], T]) -> T:
        """Return the result of work that takes no time, or raise Busy if the database hangs."""
        if is_in_transaction():
            return work()
        job = self.submit(work)
        if wait([job], timeout=self.patience).not_done:
            job.cancel()
            raise Busy
        return job.result()

    def submit(self, work: Callable[[], T]) -> Future[T]:
        ticket, prefix = object(), get_script_prefix()

        def take_turn() -> T:
            self._queued_since.pop(ticket, None)
            self._last_turn_at = time.monotonic()
            set_script_prefix(prefix)  # Under WSGI, the portal may be mounted below a path.
            # Django does this around each request, but only in the request's own thread.
            db.close_old_connections()
            try:
                return work()
            finally:
                if not self._keeps_connections:
                    db.connections.close_all()

        self._queued_since[ticket] = time.monotonic()
        job = self._threads.submit(take_turn)
        job.add_done_callback(lambda _: self._queued_since.pop(ticket, None))
        return job

    def stalled_for(self) -> float:
        """Return the seconds for which requests have queued without any of them getting a turn."""
        queued_since = list(self._queued_since.values())
        if not queued_since:
            return 0
        return time.monotonic() - max(min(queued_since), self._last_turn_at)


# Python runs one thread at a time, so more places would not make answers come any sooner. Two let
# one visitor's slow page leave room for the others.
PAGES = Lane("pages", places=2, patience=20)
DOWNLOADS = Lane("downloads", places=2, patience=20)
UPLOADS = Lane("uploads", places=4, patience=60)
OFFICE = Lane("office", places=4, patience=60)
SIGN_ON = Lane("sign-on", places=4, patience=30, keeps_connections=False)
MAIL = Lane("mail", places=4, patience=60, keeps_connections=False)
# A stream that reads from the beginning must not delay what has just happened.
NEW_EVENTS = Lane("new events", places=1, patience=60)
OLD_EVENTS = Lane("old events", places=1, patience=60)
CHECKS = Lane("checks", places=1, patience=8)  # The state of the data, and the rate limit.
HEALTH = Lane("health", places=1, patience=4)
