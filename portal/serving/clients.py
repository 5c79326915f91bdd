"""One client's request and its answer, over ASGI. A slow client costs only its socket."""

import asyncio
import io
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote_to_bytes

from django.conf import settings
from django.core.handlers.wsgi import WSGIRequest

from portal.serving.answers import IN_MEMORY, ROOM, Answer, Body, Headers
from portal.serving.pools import Busy

Message = dict[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]

_CHUNK = 128 * 1024


class Gone(Exception):
    """The client has left, or has stopped reading."""


class Client:
    def __init__(self, scope: Message, receive: Receive, send: Send) -> None:
        self._receive, self._send = receive, send
        self.environ = _environ(scope)
        self.request = WSGIRequest(self.environ | {"wsgi.input": io.BytesIO()})

    async def body(self, limit: int) -> Body:
        """Read the request's body. Raises TimeoutError, Busy and Gone.

        A body over the limit comes back empty, and the view only learns its size.
        """
        body, declared = Body(), self.environ.get("CONTENT_LENGTH", "")
        if declared.isdecimal() and int(declared) > limit:
            return body
        more = True
        while more and body.size <= limit:
            async with asyncio.timeout(settings.IDLE_SECONDS):
                message = await self._receive()
            if message["type"] != "http.request":
                raise Gone
            if body.size > IN_MEMORY and Body.held > ROOM:
                raise Busy
            body.add(message.get("body", b""))
            more = message.get("more_body", False)
        if declared.isdecimal() and body.size != int(declared):
            raise Gone
        self.environ["CONTENT_LENGTH"] = str(body.size)
        return body if body.size <= limit else Body()

    async def while_connected(self, work: Awaitable[None]) -> None:
        """Do some work, and stop it if the client disconnects."""
        tasks = [asyncio.ensure_future(one) for one in (work, self._wait_for_disconnect())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
        finally:
            for task in tasks:
                task.cancel()

    async def _wait_for_disconnect(self) -> None:
        while (await self._receive())["type"] != "http.disconnect":
            pass

    async def start(self, status: int, headers: Headers) -> None:
        encoded = [(name.encode(), value.strip().encode("latin-1")) for name, value in headers]
        await self._send({"type": "http.response.start", "status": status, "headers": encoded})

    async def write(self, chunk: bytes, *, more: bool) -> None:
        try:
            async with asyncio.timeout(settings.IDLE_SECONDS):
                await self._send({"type": "http.response.body", "body": chunk, "more_body": more})
        except TimeoutError:
            raise Gone from None

    async def write_all(self, body: Body) -> None:
        for offset in range(0, body.size, _CHUNK):
            await self.write(body.read(offset, _CHUNK), more=True)

    async def send(self, answer: Answer) -> None:
        """Send an answer as it grows. One that breaks off gets no end, so the client can tell."""
        headers = answer.headers
        if answer.over and answer.status not in (204, 304) and not answer.header("content-length"):
            headers = [*headers, ("Content-Length", str(answer.body.size))]
        await self.start(answer.status, headers)
        if self.request.method == "HEAD":
            return await self.write(b"", more=False)
        sent = 0
        while not answer.fault:
            chunk = answer.body.read(sent, _CHUNK)
            sent += len(chunk)
            if answer.over and sent == answer.body.size:
                return await self.write(chunk, more=False)
            await (self.write(chunk, more=True) if chunk else answer.changed())
        return None


def _environ(scope: Message) -> dict[str, Any]:
    """Convert an ASGI scope to a WSGI environ, without the body."""
    path = unquote_to_bytes(scope["raw_path"]) if "raw_path" in scope else scope["path"].encode()
    host, port = scope.get("server") or ("localhost", 80)
    environ = {
        "REQUEST_METHOD": scope["method"],
        "PATH_INFO": path.decode("latin-1"),
        "QUERY_STRING": scope["query_string"].decode("latin-1"),
        "SERVER_NAME": host,
        "SERVER_PORT": str(port),
        "SERVER_PROTOCOL": f"HTTP/{scope['http_version']}",
        "REMOTE_ADDR": (scope.get("client") or [""])[0],
        "wsgi.url_scheme": scope.get("scheme", "http"),
    }
    for raw, value in scope["headers"]:
        # With an underscore, a header could pass for one that a proxy has set.
        if b"_" in raw and raw != b"security_token":
            continue
        name = raw.decode("latin-1").upper().replace("-", "_")
        name = name if name in ("CONTENT_TYPE", "CONTENT_LENGTH") else f"HTTP_{name}"
        before = environ[name] + ("; " if raw == b"cookie" else ",") if name in environ else ""
        environ[name] = before + value.decode("latin-1")
    return environ


@cache
def have_stalled_connections_dropped() -> None:
    """Make Linux drop the connections of clients that stop reading, which ASGI cannot do.

    Connections inherit these options from the socket that accepts them. The second keeps little
    unsent data in the system, so a slow reader is seen to be reading.
    """
    for entry in Path("/proc/self/fd").glob("*"):
        with (
            suppress(OSError),
            socket.fromfd(int(entry.name), socket.AF_INET, socket.SOCK_STREAM) as own,
        ):
            if own.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN):
                milliseconds = int(1000 * settings.IDLE_SECONDS)
                own.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, milliseconds)
                own.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _CHUNK)
