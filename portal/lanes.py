"""Lanes through a web process, so that an upload never queues behind readers."""

import io
import mmap
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from django.db import connection, connections

from portal import memory

# Python runs one thread at a time. More would only slow each other, and each holds a connection.
READERS, WRITERS, BULK = 2, 3, 2
SMALL_BODY = 1 << 20
# Requests that may wait in a process, each on a thread that does nothing else.
WAITING = 128
# For this many seconds in all, a reader stands back for writers.
PATIENCE = 0.1
_USUAL_TURN, _SHORT_TURN = sys.getswitchinterval(), 0.00005
# Until when they do. Forked web processes share it, and the first to have no writer lifts it.
_writing_until = memoryview(mmap.mmap(-1, 8)).cast("d")

Application = Callable[[dict[str, Any], Any], Iterable[bytes]]


class Lanes:
    """A WSGI application around another."""

    def __init__(self, application: Application) -> None:
        self._application = application
        self._readers, self._writers = ThreadPoolExecutor(READERS), ThreadPoolExecutor(WRITERS)
        self._bulk = ThreadPoolExecutor(BULK)
        self._writing, self._counting = 0, threading.Lock()

    def __call__(self, environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        if environ["REQUEST_METHOD"] in ("GET", "HEAD") and environ["PATH_INFO"] != "/healthz":
            return self._readers.submit(self._read, environ, start_response).result()
        # A body may come slowly. A small one is awaited here; large ones only hold up their like.
        length = environ.get("CONTENT_LENGTH") or ""
        if length.isdecimal() and int(length) <= SMALL_BODY:
            environ["wsgi.input"] = io.BytesIO(environ["wsgi.input"].read(int(length)))
        elif environ["PATH_INFO"] != "/healthz":
            return self._bulk.submit(self._answer, environ, start_response).result()
        self._count_writers(1)
        try:
            return self._writers.submit(self._answer, environ, start_response).result()
        finally:
            self._count_writers(-1)

    def _count_writers(self, more: int) -> None:
        with self._counting:
            self._writing += more
            _writing_until[0] = time.monotonic() + PATIENCE if self._writing else 0
            # A writer gives way at every query, and would wait 5 ms each time to get its turn back.
            sys.setswitchinterval(_SHORT_TURN if self._writing else _USUAL_TURN)

    def _read(self, environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        patience = PATIENCE

        def after_writers(execute: Callable[..., Any], *query: Any) -> Any:
            nonlocal patience
            while patience > 0 and (now := time.monotonic()) < _writing_until[0]:
                if connection.in_atomic_block:
                    break
                time.sleep(0.002)
                patience -= time.monotonic() - now
            return execute(*query)

        with connection.execute_wrapper(after_writers):
            answer = self._answer(environ, start_response)
        memory.sweep()
        return answer

    def _answer(self, environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        response: Any = self._application(environ, start_response)
        if getattr(response, "streaming", True):
            return _streamed(response)
        try:
            return list(response)
        finally:
            response.close()


def _streamed(response: Any) -> Iterator[bytes]:
    """Outside the lanes, so that a slow download holds up nobody."""
    try:
        yield from response
    finally:
        response.close()
        connections.close_all()
