"""A worker: a process that runs the views for one request after another.

A message is a head, then the chunks of a body, then an empty chunk. Each has its length before it.
"""

import logging
import shutil
import signal
import socket
import struct
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from io import BufferedRWPair
from typing import Any

import msgspec

from portal.serving.answers import IN_MEMORY, Headers
from portal.wsgi import application

logger = logging.getLogger(__name__)

LENGTH = struct.Struct("!I")
CHUNK = 64 * 1024


def framed(chunk: bytes) -> bytes:
    return LENGTH.pack(len(chunk)) + chunk


def main(channel: socket.socket, folder: str) -> None:
    """Answer requests until the channel closes.

    Temporary files go in `folder`, which the front removes, as a worker may be killed at any time.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The server finishes what it has begun.
    tempfile.tempdir = folder
    try:
        with suppress(ConnectionError, EOFError), channel.makefile("rwb") as pipe:
            while True:
                _answer(pipe, _request(pipe))
    except Exception:
        logger.exception("An answer broke off.")
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _chunks(pipe: BufferedRWPair) -> Iterator[bytes]:
    while len(prefix := pipe.read(LENGTH.size)) == LENGTH.size:
        if not (length := LENGTH.unpack(prefix)[0]):
            return
        yield pipe.read(length)
    raise EOFError


def _request(pipe: BufferedRWPair) -> dict[str, Any]:
    chunks = _chunks(pipe)
    environ: dict[str, Any] = msgspec.msgpack.decode(next(chunks))
    body = tempfile.SpooledTemporaryFile(4 * IN_MEMORY)  # noqa: SIM115 (`_answer` closes it)
    body.writelines(chunks)
    body.seek(0)
    return environ | {"wsgi.input": body, "wsgi.errors": sys.stderr}


def _answer(pipe: BufferedRWPair, environ: dict[str, Any]) -> None:
    def start(status: str, headers: Headers, *_: Any) -> Any:
        pipe.write(framed(msgspec.msgpack.encode((int(status[:3]), headers))))

    with environ["wsgi.input"]:
        response: Any = application(environ, start)
        try:
            for piece in response:
                for offset in range(0, len(piece), CHUNK):
                    pipe.write(framed(piece[offset : offset + CHUNK]))
        finally:
            response.close()
    pipe.write(framed(b""))
    pipe.flush()
