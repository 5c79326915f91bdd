"""The front's reads of the data state and the rate limit, done in a thread so it never blocks."""

import asyncio
import logging
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from django import db
from django.http import HttpRequest

from documents.models import DataState
from portal.http import throttle

logger = logging.getLogger(__name__)


class CheckResult(NamedTuple):
    """The data state and the verdict of the rate limit, for one request."""

    state: int | None  # None if the database is down.
    wait: int  # The seconds to wait if the client is over its limit, and otherwise 0.


class Checks:
    """A queue that runs the checks in batches.

    One reading of the state serves all who asked before it began, so none gets an old state.
    """

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "checks")
        self._asking: list[tuple[HttpRequest | None, asyncio.Future[CheckResult]]] = []
        self._task: asyncio.Task[None] | None = None

    async def ask(self, counted: HttpRequest | None) -> CheckResult:
        """Return the current state. If a request is given, also count it against its limit."""
        future: asyncio.Future[CheckResult] = asyncio.get_running_loop().create_future()
        self._asking.append((counted, future))
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._answer_all())
        return await future

    async def _answer_all(self) -> None:
        while self._asking:
            batch, self._asking = self._asking, []
            requests = [request for request, _ in batch]
            found = await asyncio.get_running_loop().run_in_executor(self._thread, _check, requests)
            for (_, future), checked in zip(batch, found, strict=True):
                if not future.done():
                    future.set_result(checked)


def _check(requests: list[HttpRequest | None]) -> list[CheckResult]:
    try:
        state = _state()
        return [
            CheckResult(state, throttle.count(request) if request else 0) for request in requests
        ]
    except Exception as error:
        expected = isinstance(error, db.Error)
        logger.error(
            "No answer can be given: %s", " ".join(str(error).split()), exc_info=not expected
        )
        db.connection.close()
        return [CheckResult(None, 0)] * len(requests)


def _state() -> int:
    try:
        return DataState.current()
    except db.Error:  # The database may have been restarted, so try once on a new connection.
        db.connection.close()
    return DataState.current()
