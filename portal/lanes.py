"""Two lanes through a web process, so that an upload never queues behind readers."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from django.db import connections

# Python runs one thread at a time. More would only slow each other, and each holds a connection.
READERS, WRITERS = 3, 4
# Requests that may wait in a process, each on a thread that does nothing else.
WAITING = 128
_USUAL_TURN, _SHORT_TURN = sys.getswitchinterval(), 0.00005

Application = Callable[[dict[str, Any], Any], Iterable[bytes]]


class Lanes:
    """A WSGI application around another."""

    def __init__(self, application: Application) -> None:
        self._application = application
        self._readers, self._writers = ThreadPoolExecutor(READERS), ThreadPoolExecutor(WRITERS)
        self._writing: set[int] = set()

    def __call__(self, environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        if environ["REQUEST_METHOD"] in ("GET", "HEAD") and environ["PATH_INFO"] != "/healthz":
            return self._readers.submit(self._answer, environ, start_response).result()
        # A writer gives way at every query, and would wait 5 ms each time to get its turn back.
        self._writing.add(threading.get_ident())
        sys.setswitchinterval(_SHORT_TURN)
        try:
            return self._writers.submit(self._answer, environ, start_response).result()
        finally:
            self._writing.discard(threading.get_ident())
            if not self._writing:
                sys.setswitchinterval(_USUAL_TURN)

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
