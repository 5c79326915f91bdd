"""Buffers for responses, between the workers that write them and the clients that read them."""

import asyncio
import tempfile
import weakref
from collections import OrderedDict
from collections.abc import Hashable
from contextlib import suppress
from typing import IO, ClassVar

from django.http import HttpResponse

IN_MEMORY = 256 * 1024  # A body that is larger than this goes to a temporary file.
ROOM = 2 * 1024**3  # While all bodies together exceed this, no large one is begun.
KEPT_ANSWERS, KEPT_BYTES = 400, 256 * 1024**2

Headers = list[tuple[str, str]]


class Body:
    """Bytes that one side adds and others read at their own pace, freed with the last reference."""

    held: ClassVar[int] = 0  # The bytes that all bodies hold together.

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115
        self._sizes = [0]  # The size is in a list so that the finalizer sees it change.
        weakref.finalize(self, Body._release, self._file, self._sizes)

    @staticmethod
    def _release(file: IO[bytes], sizes: list[int]) -> None:
        Body.held -= sizes[0]
        # Closing may fail to flush on a full disk, but nobody needs the data.
        with suppress(OSError):
            file.close()

    @property
    def size(self) -> int:
        return self._sizes[0]

    def add(self, chunk: bytes) -> None:
        self._file.seek(self.size)
        self._file.write(chunk)
        self._file.flush()
        self._sizes[0] += len(chunk)
        Body.held += len(chunk)

    def read(self, offset: int, count: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(count)


class Answer:
    """A response, which may still be growing. Any number of clients can read it."""

    def __init__(self) -> None:
        self.status = 0
        self.headers: Headers = []
        self.body = Body()
        self.begun = False  # A worker has the request.
        self.over = False  # Nothing more will come.
        # The reason, if the answer ended before it was complete.
        self.fault: Exception | None = None
        self.readers = 0
        self.work: asyncio.Task[None] | None = None
        self._changed = asyncio.Event()

    @classmethod
    def of(cls, response: HttpResponse) -> "Answer":
        answer = cls()
        answer.status, answer.headers = response.status_code, list(response.items())
        answer.add(response.content)
        answer.end()
        return answer

    def header(self, name: str) -> str:
        return next((value for key, value in self.headers if key.lower() == name), "")

    def add(self, chunk: bytes) -> None:
        self.body.add(chunk)
        self._tell()

    def end(self, fault: Exception | None = None) -> None:
        self.over, self.fault, self.work = True, fault, None
        self._tell()

    def _tell(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()

    async def changed(self) -> None:
        """Wait until the answer grows or ends."""
        await self._changed.wait()


class KeptAnswers:
    """A cache of public answers, complete or under way, which drops the least recently used."""

    def __init__(self) -> None:
        self._answers: OrderedDict[Hashable, Answer] = OrderedDict()

    def get(self, key: Hashable) -> Answer | None:
        if (answer := self._answers.get(key)) is None:
            return None
        if answer.over and (answer.fault or answer.status != 200):
            del self._answers[key]
            return None
        self._answers.move_to_end(key)
        return answer

    def put(self, key: Hashable, answer: Answer) -> None:
        self._answers[key] = answer
        self.trim()

    def trim(self) -> None:
        size = sum(answer.body.size for answer in self._answers.values())
        while len(self._answers) > KEPT_ANSWERS or size > KEPT_BYTES:
            size -= self._answers.popitem(last=False)[1].body.size

    def clear(self) -> None:
        self._answers.clear()
