"""The front: it talks to every client, keeps public answers, and gives the rest to workers."""

import asyncio
import hashlib
import logging
import re
import time
from collections.abc import Hashable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any
from weakref import WeakValueDictionary

from django import db
from django.conf import settings
from django.core.exceptions import SuspiciousOperation
from django.http import HttpRequest, HttpResponse, HttpResponseNotModified

from documents.formats.parsing import MAX_DOCUMENT_BYTES
from portal.http import middleware, status, throttle
from portal.serving import routes
from portal.serving.answers import ROOM, Answer, Body, KeptAnswers
from portal.serving.checks import Checks
from portal.serving.clients import (
    Client,
    Gone,
    Message,
    Receive,
    Send,
    have_stalled_connections_dropped,
)
from portal.serving.pools import Busy, Pool
from portal.serving.streams import Full, Streams

logger = logging.getLogger(__name__)

LARGE_BODY = 1024 * 1024
STALLED = 5  # The health check fails once the readers' queue has stood still for this many seconds.
# Work goes on for this many seconds after its client leaves. Most finishes by then, and is kept.
GRACE = 0.5
HOLD_BACK = 1  # Seconds that an answer's first bytes wait for its end, which may be a failure.

# A public answer is made from only these keys of the environ, so no cookie or token can reach one
# that is kept.
_SHARED = (
    *("PATH_INFO", "QUERY_STRING", "SERVER_NAME", "SERVER_PORT", "wsgi.url_scheme"),
    *("HTTP_HOST", "HTTP_X_FORWARDED_PROTO"),
)


class Front:
    """The ASGI application, which answers from its cache or passes a request to a pool."""

    def __init__(self) -> None:
        # Uploads come first for the processor too, then pages, then heavy work. The steps are
        # small enough that an import on the same machine starves neither.
        self.heavy = Pool(settings.HEAVY_WORKERS, patience=10, niceness=12)
        self.readers = Pool(settings.WORKERS, patience=20, niceness=2, overflow=self.heavy)
        self.uploads = Pool(2, patience=60)
        self.large_uploads = Pool(1, patience=120)
        self.signed_in = Pool(2, patience=60)
        self.streams = Pool(2, patience=60, niceness=2, overflow=self.heavy)
        self._streams = Streams(self._page_of_events)
        self._checks, self._health = Checks(), ThreadPoolExecutor(1, "health")
        self._kept, self._static, self._state = KeptAnswers(), KeptAnswers(), 0
        self._latest = WeakValueDictionary[bytes, Answer]()
        self._working: set[asyncio.Task[None]] = set()

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._live(receive, send)
        elif scope["type"] == "http":
            have_stalled_connections_dropped()
            with suppress(Gone):
                await self._serve(Client(scope, receive, send))

    async def _live(self, receive: Receive, send: Send) -> None:
        """Handle ASGI's lifespan: start the first workers, and stop the idle ones at shutdown."""
        await receive()
        for pool in (self.readers, self.uploads):
            await pool.warm_up()
        await send({"type": "lifespan.startup.complete"})
        await receive()
        for pool in vars(self).values():
            if isinstance(pool, Pool):
                pool.close()
        await send({"type": "lifespan.shutdown.complete"})

    async def _serve(self, client: Client) -> None:
        request, started = client.request, time.perf_counter()
        try:
            answer = await self._answer(client)
        except TimeoutError:
            answer = _own(request, status.too_slow(request))
        except Busy:
            answer = _own(request, status.busy(request))
        except OSError as error:
            logger.error("A request cannot be held: %s", error)
            answer = _own(request, status.unavailable(request))
        if answer is None:
            return middleware.log(request, 200, started)
        answer.readers += 1
        try:
            await client.while_connected(_deliver(client, answer, started))
        finally:
            answer.readers -= 1
            if not answer.over and request.method in ("GET", "HEAD"):
                asyncio.get_running_loop().call_later(GRACE, _stop_if_unwanted, answer)

    async def _answer(self, client: Client) -> Answer | None:
        """Return the answer to a request, or None after a stream, which has been sent."""
        request = client.request
        reads = request.method in ("GET", "HEAD")
        if request.path == "/healthz":
            stalled = self.readers.stalled_for() > STALLED
            loop = asyncio.get_running_loop()
            return Answer.of(await loop.run_in_executor(self._health, _health, request, stalled))
        if reads and request.path.startswith(settings.STATIC_URL):
            key = _key(client)
            return _revalidated(request, self._static.get(key)) or self._share(
                client, self.readers, self._static, key
            )
        with suppress(SuspiciousOperation):  # Django says what is wrong with such a query.
            if public := routes.as_public(request):
                return await self._public(client, public)
        view, is_api = routes.view_of(request.path_info), middleware.is_api(request)
        if request.method == "GET" and getattr(view, "is_stream", False):
            return await self._stream(client)
        body = await client.body(MAX_DOCUMENT_BYTES if is_api else middleware.MAX_FORM_BYTES)
        # A small table may take seconds to check, for which other uploads must not wait.
        if body.size > LARGE_BODY or (not reads and getattr(view, "has_slow_posts", False)):
            pool = self.large_uploads
        elif is_api and request.method == "POST":
            pool = self.uploads
        else:
            has_token = getattr(view, "authentication_classes", None)
            private = has_token or request.path.startswith(("/backoffice", "/admin", "/metrics"))
            pool = self.signed_in if private else self.readers
        return self._start(pool, client.environ, body)

    async def _public(self, client: Client, public: routes.PublicRequest) -> Answer:
        """Answer a public request with 304, a kept answer or a new one.

        Every request to the API counts towards its rate limit. A page only counts if it has to be
        rendered.
        """
        request, is_api = client.request, middleware.is_api(client.request)
        state, wait = await self._checks.ask(request if is_api else None)
        if state is None:
            return _own(request, status.unavailable(request))
        if wait:
            return _own(request, status.too_many(request, wait))
        if state != self._state:
            self._kept.clear()
            self._state = state
        etag = public.etag(state)
        key = (etag, _key(client))
        if routes.is_known_to_client(request, etag):
            return _own(request, middleware.not_modified(etag))
        if not (is_api or self._kept.get(key)):
            wait = (await self._checks.ask(request)).wait
            if wait and not self._kept.get(key):  # Another may have begun it meanwhile.
                return _own(request, status.too_many(request, wait))
        if answer := self._kept.get(key):
            return answer
        if public.heavy and Body.held > ROOM:
            raise Busy
        pool = self.heavy if public.heavy else self.readers
        return self._share(client, pool, self._kept, key)

    async def _stream(self, client: Client) -> Answer | None:
        request = client.request
        state, wait = await self._checks.ask(request)
        if wait or state is None:
            return _own(
                request, status.too_many(request, wait) if wait else status.unavailable(request)
            )
        names = (*_SHARED, "HTTP_LAST_EVENT_ID")
        environ = {name: client.environ[name] for name in names if name in client.environ}
        try:
            return await self._streams.serve(
                client, environ | {"REQUEST_METHOD": "GET", throttle.COUNTED: True}
            )
        except Full:
            return _own(request, status.too_many_streams(request))

    async def _page_of_events(self, environ: dict[str, Any]) -> Answer:
        answer = self._start(self.streams, environ, Body())
        while not answer.over:
            await answer.changed()
        return answer

    def _share(self, client: Client, pool: Pool, kept: KeptAnswers, key: Hashable) -> Answer:
        """Start an answer that other clients can share, or join a queued one, and keep it."""
        # An answer that no worker has begun will read data that is new enough for this client too.
        address = _key(client)
        answer = self._latest.get(address)
        if answer is None or answer.begun or answer.over:
            environ = {name: client.environ[name] for name in _SHARED if name in client.environ}
            environ |= {"REQUEST_METHOD": "GET", "HTTP_ACCEPT_ENCODING": _encoding(client)}
            answer = self._start(pool, environ | {throttle.COUNTED: True}, Body())
            self._latest[address] = answer
        kept.put(key, answer)
        assert answer.work is not None
        answer.work.add_done_callback(lambda _: kept.trim())
        return answer

    def _start(self, pool: Pool, environ: dict[str, Any], body: Body) -> Answer:
        answer = Answer()
        answer.work = asyncio.create_task(
            _work(pool, environ | {middleware.LOGGED: True}, body, answer)
        )
        self._working.add(answer.work)
        answer.work.add_done_callback(self._working.discard)
        return answer


async def _work(pool: Pool, environ: dict[str, Any], body: Body, answer: Answer) -> None:
    try:
        await pool.answer(environ, body, answer)
    except Busy:
        answer.end(Busy())
    except Exception as error:
        logger.error("The answer to %r broke off: %r", environ["PATH_INFO"], error)
        answer.end(EOFError())
    else:
        answer.end()


def _stop_if_unwanted(answer: Answer) -> None:
    if answer.work and not answer.readers:
        answer.work.cancel()
        answer.end(Gone())


async def _deliver(client: Client, answer: Answer, started: float) -> None:
    """Send an answer to the client, or an error in its place if it fails early enough."""
    request = client.request
    while not (answer.over or answer.body.size):
        await answer.changed()
    with suppress(TimeoutError):
        async with asyncio.timeout(HOLD_BACK):
            while not answer.over:
                await answer.changed()
    if answer.fault:
        refusal = status.busy if isinstance(answer.fault, Busy) else status.unavailable
        answer = _own(request, refusal(request))
    middleware.log(request, answer.status, started)
    await client.send(answer)


def _encoding(client: Client) -> str:
    return "gzip" if re.search(r"\bgzip\b", client.environ.get("HTTP_ACCEPT_ENCODING", "")) else ""


def _key(client: Client) -> bytes:
    """Return the cache key of a request. It is a hash, as an address may be long."""
    shared = repr((*map(client.environ.get, _SHARED), _encoding(client)))
    return hashlib.blake2b(shared.encode(), digest_size=16).digest()


def _revalidated(request: HttpRequest, answer: Answer | None) -> Answer | None:
    """Return 304 if the client has the kept static file's own ETag, or else the kept answer."""
    if answer and (etag := answer.header("etag")) and routes.is_known_to_client(request, etag):
        unchanged = {"ETag": etag, "Cache-Control": answer.header("cache-control")}
        return Answer.of(HttpResponseNotModified(headers=unchanged))
    return answer


def _own(request: HttpRequest, response: HttpResponse) -> Answer:
    """Wrap a response that the front gives itself, adding the CORS headers for the APIs."""
    if middleware.is_api(request):
        middleware.open_to_other_sites(response)
    return Answer.of(response)


def _health(request: HttpRequest, readers_stalled: bool) -> HttpResponse:
    db.close_old_connections()
    return status.health(request, readers_stalled=readers_stalled)
