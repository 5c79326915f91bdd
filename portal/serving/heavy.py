"""Long work, done in a process of its own.

There it does not share Python's interpreter lock with pages and uploads, it can be killed at any
moment, and all its memory comes back when it ends.
"""

import shutil
import tempfile
import time
import zlib
from collections.abc import Iterable
from contextlib import ExitStack
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from django.core.handlers.asgi import ASGIRequest
from django.http import HttpRequest
from filelock import FileLock, Timeout

from documents.queries import time_limit
from portal.serving import heavy_process, processes
from portal.serving.answers import Parts
from portal.serving.clients import ClientConnection
from portal.serving.lanes import Busy

Environ = dict[str, Any]
_VISITOR_LOCKS = 1024  # Visitors are spread over so many names, so that lock files stay few.


class HeavyProcessLost(Exception):
    """The process ended before its answer did, as when the system kills it for lack of memory."""


def take_place(
    kind: str, places: int, visitor: str, client: ClientConnection, patience: float
) -> ExitStack:
    """Wait for one of the server's places for long work, of which one visitor gets at most half.

    Close the result to give the place back. Places are locks on files, because all workers share
    them, and a worker that is killed must not keep one.
    """
    deadline = time.monotonic() + patience
    visitors_name = f"{kind}-visitor-{zlib.crc32(visitor.encode()) % _VISITOR_LOCKS}"
    with ExitStack() as held:
        for name, count in ((visitors_name, max(places // 2, 1)), (kind, places)):
            while (lock := _free_lock(name, count)) is None:
                if time.monotonic() > deadline or client.left.wait(0.05):
                    raise Busy
            held.callback(lock.release)
        return held.pop_all()


def _free_lock(name: str, count: int) -> Any:
    """Take and return one of the `count` locks of this name, or None if all are taken."""
    for number in range(count):
        lock = FileLock(processes.scratch_folder() / f"{name}-{number}.lock", thread_local=False)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            continue
        return lock
    return None


def environ_of(request: HttpRequest, names: Iterable[str]) -> Environ:
    """Return a WSGI environ without a body, with the request's address and these of its keys."""
    query = request.META.get("QUERY_STRING", "")
    if isinstance(request, ASGIRequest):
        query = _as_wsgi_text(query)
    environ = {name: request.META[name] for name in names if name in request.META}
    return environ | {
        "SCRIPT_NAME": _as_wsgi_text(request.META.get("SCRIPT_NAME", "")),
        "PATH_INFO": _as_wsgi_text(request.path_info),
        "QUERY_STRING": query,
        "wsgi.url_scheme": request.scheme,
    }


def _as_wsgi_text(text: str) -> str:
    return text.encode(errors="surrogatepass").decode("latin-1")


def in_own_process(environ: Environ, body: HttpRequest | None, *, low_priority: bool) -> Parts:
    """Yield the response that a new process gives. Closing this generator kills the process."""
    # A killed process cannot remove its temporary files, so they go into a folder that we remove.
    scratch = processes.scratch_folder()
    with tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as folder:
        with Path(folder, "body").open("wb") as file:
            if body is not None:
                shutil.copyfileobj(body, file)
        receiving, sending = processes.spawning.Pipe(duplex=False)
        process = processes.spawning.Process(
            target=heavy_process.main, args=(environ, folder, sending, low_priority)
        )
        with sending:
            process.start()
        try:
            while (part := _next_part(receiving)) is not None:
                yield part
        finally:
            process.kill()
            process.join()
            receiving.close()


def _next_part(receiving: Connection) -> Any:
    time_limit.check()
    while not receiving.poll(0.1):
        time_limit.check()
    try:
        return receiving.recv()
    except (EOFError, OSError):
        raise HeavyProcessLost from None
