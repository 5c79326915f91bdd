"""What the front asks the database and the rate limit, without ever waiting for them itself."""

import asyncio
import logging
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from django import db
from django.http import HttpRequest

from documents.models import DataState
from portal.http import throttle

logger = logging.getLogger(__name__)


class Checked(NamedTuple):
    state: int | None  # None if the database is down.
    wait: int  # Seconds, for a client that is over its limit.


class Checks:
    """One reading of the state serves all who asked before it began, so none gets an old one."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "checks")
        self._asking: list[tuple[HttpRequest | None, asyncio.Future[Checked]]] = []
        self._task: asyncio.Task[None] | None = None

    async def ask(self, counted: HttpRequest | None) -> Checked:
        future: asyncio.Future[Checked] = asyncio.get_running_loop().create_future()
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


def _check(requests: list[HttpRequest | None]) -> list[Checked]:
    try:
        state = _state()
        return [Checked(state, throttle.count(request) if request else 0) for request in requests]
    except Exception as error:
        expected = isinstance(error, db.Error)
        logger.error(
            "No answer can be given: %s", " ".join(str(error).split()), exc_info=not expected
        )
        db.connection.close()
        return [Checked(None, 0)] * len(requests)


def _state() -> int:
    try:
        return DataState.current()
    except db.Error:  # The database may have been restarted, so try once on a new connection.
        db.connection.close()
    return DataState.current()
