"""Open streams of changes. The front holds them, and a worker makes each page of their events.

An idle stream costs its socket and no more. One reading of the database serves them all, and only
those whose filter might match are woken.
"""

import asyncio
import logging
from collections import Counter
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from django import db
from django.conf import settings

from documents.queries import changes
from portal.alerts.sieve import Sieve
from portal.http.proxies import client_name
from portal.serving.answers import Answer
from portal.serving.clients import Client

logger = logging.getLogger(__name__)

LOOK_EVERY, HEARTBEAT_EVERY = 0.1, 15  # These are seconds.
SIEVED_UP_TO = 200  # After more revisions than this at once, every stream is woken.
_OWN_HEADERS = ("content-length", "etag", "x-cursor", "x-more", "x-filter")
Fetch = Callable[[dict[str, Any]], Awaitable[Answer]]


class Full(Exception):
    """The server, or this client, has as many streams as it may."""


class Stream:
    def __init__(self) -> None:
        self.filter: str | None = None  # Until this is known, any change wakes the stream.
        self.woken = asyncio.Event()


class Streams:
    def __init__(self, fetch: Fetch) -> None:
        """`fetch` returns a worker's whole answer to a request."""
        self._fetch, self._thread = fetch, ThreadPoolExecutor(1, "streams")
        self._open, self._of_client = set[Stream](), Counter[str]()
        self._fetching: dict[str, asyncio.Future[Answer]] = {}
        self._watching: asyncio.Task[None] | None = None
        self._placed = asyncio.Event()

    async def serve(self, client: Client, environ: dict[str, Any]) -> Answer | None:
        """Send events until the client leaves, or return a refusal. Raises Full."""
        name, stream = client_name(client.request), Stream()
        if len(self._open) >= settings.STREAMS or 2 * self._of_client[name] >= settings.STREAMS:
            raise Full
        self._open.add(stream)
        self._of_client[name] += 1
        try:
            if self._watching is None or self._watching.done():
                self._placed.clear()
                self._watching = asyncio.create_task(self._watch())
            await self._placed.wait()  # What comes after the first page must be seen to be new.
            first = await self._page(environ)
            if first.fault or first.status != 200:
                return first
            await client.while_connected(self._follow(client, stream, environ, first))
            return None
        finally:
            self._open.remove(stream)
            self._of_client -= Counter([name])

    async def _follow(
        self, client: Client, stream: Stream, environ: dict[str, Any], page: Answer
    ) -> None:
        stream.filter = page.header("x-filter")
        headers = [pair for pair in page.headers if pair[0].lower() not in _OWN_HEADERS]
        await client.start(200, [*headers, ("X-Accel-Buffering", "no")])
        await client.write(b": open\n\n", more=True)
        while not page.fault and page.status == 200:
            # A client that does not read is dropped in here, and has held one page at most.
            await client.write_all(page.body)
            while not (page.header("x-more") or stream.woken.is_set()):
                try:
                    await asyncio.wait_for(stream.woken.wait(), HEARTBEAT_EVERY)
                except TimeoutError:
                    await client.write(b": heartbeat\n\n", more=True)
            stream.woken.clear()
            page = await self._page(environ | {"HTTP_LAST_EVENT_ID": page.header("x-cursor")})
        await client.write(b"", more=False)  # The client comes again, from its last event.

    async def _page(self, environ: dict[str, Any]) -> Answer:
        """Fetch a page, or wait for the same one if that was asked for after the last change."""
        key = repr(environ)
        if (fetching := self._fetching.get(key)) is None:
            fetching = self._fetching[key] = asyncio.ensure_future(self._fetch(environ))
            fetching.add_done_callback(
                lambda done: self._fetching.get(key) is done and self._fetching.pop(key)
            )
        return await asyncio.shield(fetching)

    async def _watch(self) -> None:
        loop = asyncio.get_running_loop()
        position: int | None = None
        reached: int | None
        while self._open:
            queries = {stream.filter for stream in self._open}
            try:
                reached, ruled_out = await loop.run_in_executor(
                    self._thread, _look, position, queries
                )
            except Exception as error:
                logger.error("Streams get no changes: %s", " ".join(str(error).split()))
                reached, ruled_out = position, set()
                await asyncio.sleep(1)
            self._placed.set()
            if reached != position:
                self._fetching.clear()
                for stream in self._open:
                    if stream.filter not in ruled_out:
                        stream.woken.set()
            position = reached
            await asyncio.sleep(LOOK_EVERY)


def _look(position: int | None, queries: set[str | None]) -> tuple[int, set[str | None]]:
    """Return the end of the feed, and the filters that nothing since `position` can match."""
    try:
        end = changes.end()
        if position is None or not 0 < end - position <= SIEVED_UP_TO:
            return end, set()
        if not (
            ids := list(changes.after(position).filter(id__lte=end).values_list("id", flat=True))
        ):
            return end, queries
        sieve = Sieve(ids)
        return end, {query for query in queries if query and not sieve.admits(query)}
    except db.Error:
        db.connection.close()
        raise
