"""Worker processes, in pools that cannot hold each other up."""

import asyncio
import multiprocessing
import os
import shutil
import socket
import tempfile
import time
from contextlib import suppress
from typing import Any

import msgspec

from portal.serving import worker
from portal.serving.answers import Answer, Body
from portal.serving.worker import CHUNK, LENGTH, framed

SLOW = 1  # Seconds. Work that takes longer is heavy, whatever its address says.

# Workers are copies of one process that has loaded the portal, so a new one starts at once.
_processes = multiprocessing.get_context("forkserver")
_processes.set_forkserver_preload([worker.__name__])


class Busy(Exception):
    """There is no room for the request now."""


class Worker:
    """The front's handle on one worker process."""

    def __init__(self, process: Any, folder: str, streams: tuple[Any, Any]) -> None:
        self._process, self._folder = process, folder
        self._reader: asyncio.StreamReader = streams[0]
        self._writer: asyncio.StreamWriter = streams[1]

    @classmethod
    async def start(cls) -> "Worker":
        ours, theirs = socket.socketpair()
        with theirs:
            folder = tempfile.mkdtemp(prefix="gridnotice-")
            process = _processes.Process(target=worker.main, args=(theirs, folder), daemon=True)
            await asyncio.to_thread(process.start)
        return cls(process, folder, await asyncio.open_connection(sock=ours))

    @property
    def is_alive(self) -> bool:
        return not self._reader.at_eof()

    def lower_priority(self, niceness: int) -> None:
        """Lower the process's priority. The system does not allow raising it again."""
        with suppress(OSError):
            usual = os.getpriority(os.PRIO_PROCESS, 0)
            os.setpriority(os.PRIO_PROCESS, self._process.pid, usual + niceness)

    async def answer(self, environ: dict[str, Any], body: Body, answer: Answer) -> None:
        answer.begun = True
        self._writer.write(framed(msgspec.msgpack.encode(environ)))
        for offset in range(0, body.size, CHUNK):
            self._writer.write(framed(body.read(offset, CHUNK)))
            await self._writer.drain()
        self._writer.write(framed(b""))
        answer.status, answer.headers = msgspec.msgpack.decode(await self._chunk())
        while chunk := await self._chunk():
            answer.add(chunk)

    async def _chunk(self) -> bytes:
        (length,) = LENGTH.unpack(await self._reader.readexactly(LENGTH.size))
        return await self._reader.readexactly(length)

    def stop(self) -> None:
        self._process.kill()
        self._writer.close()
        shutil.rmtree(self._folder, ignore_errors=True)


class Pool:
    """Workers for up to `size` requests at a time. Others wait `patience` seconds, or get Busy."""

    def __init__(
        self, size: int, patience: float, niceness: int = 0, overflow: "Pool | None" = None
    ) -> None:
        """Make an empty pool. Slow work moves to the `overflow` pool as soon as that has room."""
        self._places = asyncio.Semaphore(size)
        self._patience, self._niceness, self._overflow = patience, niceness, overflow
        self._idle: list[Worker] = []
        self._waiting, self._moved_at = 0, time.monotonic()

    def stalled_for(self) -> float:
        """Return the seconds for which requests have waited without any of them getting a turn."""
        return time.monotonic() - self._moved_at if self._places.locked() and self._waiting else 0

    async def warm_up(self) -> None:
        self._idle.append(await self._worker())

    async def answer(self, environ: dict[str, Any], body: Body, answer: Answer) -> None:
        """Have a worker fill in the answer, or raise Busy. Cancelling this stops the worker."""
        await self._take_a_place()
        pool, own, reusable = self, None, False
        try:
            own, started = await self._worker(), time.monotonic()
            async with asyncio.TaskGroup() as group:
                work = group.create_task(own.answer(environ, body, answer))
                while pool._overflow and (await asyncio.wait([work], timeout=SLOW))[1]:
                    if not pool._overflow._places.locked():
                        await pool._overflow._places.acquire()
                        pool._places.release()
                        pool = pool._overflow
                        own.lower_priority(pool._niceness)
            # Long work leaves much memory behind, and a new process has none.
            reusable = pool is self and time.monotonic() - started < 2 * SLOW
        finally:
            if own and reusable:
                self._idle.append(own)
            elif own:
                own.stop()
            pool._places.release()

    async def _take_a_place(self) -> None:
        self._waiting += 1
        try:
            async with asyncio.timeout(self._patience):
                await self._places.acquire()
        except TimeoutError:
            raise Busy from None
        finally:
            self._waiting -= 1
        self._moved_at = time.monotonic()

    async def _worker(self) -> Worker:
        while self._idle:
            if (found := self._idle.pop()).is_alive:
                return found
            found.stop()
        found = await Worker.start()
        found.lower_priority(self._niceness)
        return found

    def close(self) -> None:
        while self._idle:
            self._idle.pop().stop()
