"""What Django's ASGI application lacks for slow, careless and departing clients.

Django reads a body of any size for as long as it takes, and writes an answer for as long as that
takes. `Guarded` puts limits on both, and lets the middleware see when a client has left.
"""

import asyncio
import logging
import threading
from collections.abc import Awaitable, Callable, Mapping
from enum import Enum, auto
from typing import Any, ClassVar

from django.conf import settings
from django.http import HttpRequest

from documents.formats.parsing import MAX_DOCUMENT_BYTES
from portal.http.middleware import MAX_FORM_BYTES
from portal.serving import processes

logger = logging.getLogger(__name__)

Scope = dict[str, Any]
Message = Mapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
Application = Callable[[Any, Any, Any], Awaitable[None]]  # It takes these three.

ROOM_FOR_BODIES = 1024**3  # While a worker holds so many bytes of requests, it takes no large one.
# The system buffers megabytes of an answer, and makes room only in large steps. A client that reads
# slowly therefore looks idle for long, and gets this many times `IDLE_SECONDS`.
READING_ALLOWANCE = 10

_CLIENT = "gridnotice.client"
_END_OF_BODY = {"type": "http.request", "body": b""}


class Gone(Exception):
    """The answer cannot be completed. Its connection is closed, so the client can tell."""


class BodyFault(Enum):
    TOO_SLOW = auto()
    NO_ROOM = auto()
    DISK_FAILED = auto()


class ClientConnection:
    """What the middleware knows of the other end of one request."""

    def __init__(self) -> None:
        self.left = threading.Event()  # It has disconnected, or has had its whole answer.
        self.body_fault: BodyFault | None = None  # If set, no view may see the request.

    @classmethod
    def of(cls, request: HttpRequest) -> "ClientConnection":
        """Return the request's client. Under WSGI, that is never seen to disconnect."""
        return getattr(request, "scope", {}).get(_CLIENT) or cls()


class Guarded:
    """ASGI middleware around Django's application."""

    def __init__(self, django_application: Application) -> None:
        self._django = django_application

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await _lifespan(receive, send)
            return
        exchange = _Exchange(scope, receive, send)
        try:
            await self._answer(exchange)
        except Gone:
            pass  # An answer that gets no end makes the web server close the connection.
        finally:
            exchange.close()

    async def _answer(self, exchange: "_Exchange") -> None:
        try:
            await self._django(exchange.scope, exchange.receive, exchange.send)
        except OSError as error:
            if exchange.has_answered:
                raise
            logger.error("A request cannot be held: %s", error)
            exchange.client.body_fault, exchange.has_body = BodyFault.DISK_FAILED, False
            await self._django(exchange.scope, exchange.receive, exchange.send)


async def _lifespan(receive: Receive, send: Send) -> None:
    await receive()
    processes.notice_stop_signals()
    processes.end_with_parent(processes.remove_scratch_folder)
    processes.end_without_slow_readers(lambda: _Exchange.uploads > 0)
    await send({"type": "lifespan.startup.complete"})
    await receive()
    await send({"type": "lifespan.shutdown.complete"})


class _Exchange:
    """One request and its answer, between the web server and Django."""

    held_bytes: ClassVar[int] = 0  # Of all the bodies in this worker.
    uploads: ClassVar[int] = 0  # So many of its requests may change something.

    def __init__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self.client = ClientConnection()
        self.has_body = self.has_answered = False
        self._receive, self._send = receive, send
        self._size = 0
        self._has_unread_body = False
        self._is_upload = scope["method"] not in ("GET", "HEAD")
        if self._is_upload:
            _Exchange.uploads += 1
        is_api = scope["path"] == "/api" or scope["path"].startswith("/api/")
        self._limit = MAX_DOCUMENT_BYTES if is_api else MAX_FORM_BYTES

        self._headers: list[tuple[bytes, bytes]] = []
        self._declared_size: int | None = None
        for name, value in scope.get("headers", ()):
            if name == b"content-length" and value.isdigit():
                self._declared_size = int(value)
            if name == b"security_token":
                # Clients of `/api` send this, and Django drops every header with an underscore.
                name = b"security-token"
            self._headers.append((name, value))
        self.scope = scope | {"headers": self._headers, _CLIENT: self.client}

    async def receive(self) -> Message:
        if self.has_body:
            return await self._disconnect()
        message = await self._part_of_body()
        self.has_body = not message.get("more_body", False)
        self._has_unread_body = message is _END_OF_BODY
        if self.has_body and self._declared_size is None and self.scope["method"] == "POST":
            # Django makes its request only now, and parses no form that lacks a length.
            self._headers.append((b"content-length", str(self._size).encode()))
        return message

    async def _part_of_body(self) -> Message:
        """Return the body's next part. One over the limit is cut, and its view refuses its size."""
        if self.client.body_fault or max(self._size, self._declared_size or 0) > self._limit:
            return _END_OF_BODY
        is_large = self._size > settings.FILE_UPLOAD_MAX_MEMORY_SIZE
        if is_large and _Exchange.held_bytes > ROOM_FOR_BODIES:
            self.client.body_fault = BodyFault.NO_ROOM
            return _END_OF_BODY
        try:
            async with asyncio.timeout(settings.IDLE_SECONDS):
                message = await self._receive()
        except TimeoutError:
            self.client.body_fault = BodyFault.TOO_SLOW
            return _END_OF_BODY

        self._size += len(message.get("body", b""))
        _Exchange.held_bytes += len(message.get("body", b""))
        is_cut_short = self._declared_size is not None and self._size < self._declared_size
        if is_cut_short and not message.get("more_body", False):
            return {"type": "http.disconnect"}
        return message

    async def _disconnect(self) -> Message:
        while True:
            message = await self._receive()
            if message["type"] == "http.disconnect":
                self.client.left.set()
                return message

    async def send(self, message: Message) -> None:
        self.has_answered = True
        if self._has_unread_body and message["type"] == "http.response.start":
            # The web server will hang up, so the client must not send its next request here.
            message = {**message, "headers": [*message["headers"], (b"connection", b"close")]}
        try:
            async with asyncio.timeout(READING_ALLOWANCE * settings.IDLE_SECONDS):
                await self._send(message)
        except TimeoutError:
            raise Gone from None

    def close(self) -> None:
        self.client.left.set()
        _Exchange.held_bytes -= self._size
        if self._is_upload:
            _Exchange.uploads -= 1
