"""A response that is made once and read by many clients, each at its own pace."""

import tempfile
import threading
from collections.abc import Generator, Iterable, Iterator
from http.cookies import SimpleCookie
from typing import ClassVar, NamedTuple
from weakref import WeakSet

from django.http import HttpResponse, HttpResponseBase, StreamingHttpResponse

from documents.queries import time_limit
from portal.serving import processes
from portal.serving.clients import ClientConnection, Gone

IN_MEMORY = 256 * 1024  # A body that is larger goes to a temporary file.
SENT_WHOLE = 1024 * 1024  # A body that is larger is sent in blocks, so no client holds a copy.
BLOCK = 64 * 1024


class ResponseHead(NamedTuple):
    status: int
    headers: dict[str, str]
    cookies: SimpleCookie
    streaming: bool


# A response on its way from a view to an `SharedAnswer`: its head, and then the blocks of its body.
Parts = Generator[ResponseHead | bytes, None, None]


def parts_of(response: HttpResponseBase) -> Parts:
    yield ResponseHead(
        response.status_code, dict(response.items()), response.cookies, response.streaming
    )
    if isinstance(response, HttpResponse):
        yield response.content
        return
    assert isinstance(response, StreamingHttpResponse)
    for block in response:
        yield block
        time_limit.check()


class SharedAnswer:
    """A response, which may still be growing."""

    _alive: ClassVar[WeakSet["SharedAnswer"]] = WeakSet()
    _counting: ClassVar[threading.Lock] = threading.Lock()

    def __init__(self, first_client: ClientConnection) -> None:
        self.head: ResponseHead | None = None
        self.size = 0
        self.has_ended = False
        self.fault: BaseException | None = None  # Why it ended before it was complete.
        # The file is closed, and so removed, when the last reference to the answer goes.
        self._body = tempfile.SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115
        self._clients = [first_client]
        self._is_abandoned = False
        self._changed = threading.Condition()
        with SharedAnswer._counting:
            SharedAnswer._alive.add(self)

    def __del__(self) -> None:
        self._body.close()

    @classmethod
    def held_bytes(cls) -> int:
        """Return the size of all answers that are kept, or that a client is still reading."""
        with cls._counting:
            return sum(answer.size for answer in cls._alive)

    def fill(self, parts: Iterable[ResponseHead | bytes]) -> None:
        for part in parts:
            with self._changed:
                if isinstance(part, ResponseHead):
                    self.head = part
                else:
                    self._body.seek(self.size)
                    self._body.write(part)
                    self.size += len(part)
                self._changed.notify_all()
        self._body.flush()  # A full disk must show now, and not while a client reads.
        self.end()

    def end(self, fault: BaseException | None = None) -> None:
        with self._changed:
            self.has_ended, self.fault = True, fault
            self._clients.clear()
            self._changed.notify_all()

    def join(self, client: ClientConnection) -> bool:
        """Count a client among those who wait for this answer, unless it is too late for that."""
        with self._changed:
            if self.fault or (self._is_abandoned and not self.has_ended):
                return False
            if not self.has_ended:
                self._clients.append(client)
            return True

    def is_wanted(self) -> bool:
        """Say whether it is worth making the rest. A server that stops waits for no download."""
        with self._changed:
            all_left = all(client.left.is_set() for client in self._clients)
            self._is_abandoned = all_left or processes.stopping.is_set()
            return not self._is_abandoned

    def wait_until_it_begins(self) -> None:
        """Wait until there is something to send, and raise the fault if it fails before that."""
        with self._changed:
            self._changed.wait_for(
                lambda: self.has_ended or (self.head and self.head.streaming and self.size)
            )
        if self.fault:
            raise self.fault

    def response(self, client: ClientConnection) -> HttpResponseBase:
        assert self.head is not None
        status, headers, cookies, streaming = self.head
        response: HttpResponseBase
        if streaming or self.size > SENT_WHOLE:
            response = StreamingHttpResponse(self._blocks(client), status=status, headers=headers)
            if self.has_ended and not self.fault:
                response["Content-Length"] = self.size
        else:
            response = HttpResponse(self._read(0, self.size), status=status, headers=headers)
        if "Content-Type" not in headers:
            del response["Content-Type"]  # Django adds one, which a 304 must not have.
        response.cookies.update(cookies)
        return response

    def _read(self, offset: int, count: int) -> bytes:
        with self._changed:
            self._body.seek(offset)
            return self._body.read(count)

    def _blocks(self, client: ClientConnection) -> Iterator[bytes]:
        """Yield the body as it grows. Raises Gone if it breaks off, so it never looks whole."""
        sent = 0
        try:
            while True:
                with self._changed:
                    if sent == self.size and not self.has_ended:
                        self._changed.wait(0.5)
                    if self.fault or client.left.is_set():
                        raise Gone
                    if sent == self.size and self.has_ended:
                        return
                    block = self._read(sent, BLOCK)
                sent += len(block)
                if block:
                    yield block
        finally:
            client.left.set()
