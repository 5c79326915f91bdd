"""A process pool for work in two halves: first halves run in parallel, second halves in order.

Only the input and the result cross between processes. What lies between the halves stays where it
was made, which matters because passing a parsed document costs as much as parsing it.
"""

import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import cycle
from multiprocessing.connection import Connection
from typing import Any

from django.db import connection, transaction

# The second halves take about as long as the first, so more processes would only queue.
MOST_PROCESSES = 2

# A `Work` function does the first half, and returns a function that does the second.
Work = Callable[[Any], Callable[[], Any]]
Runner = Callable[[Iterable[Any]], Iterator[Any]]


class ProcessLost(Exception):
    """A worker process ended without sending its result."""


@contextmanager
def in_parallel(work: Work) -> Iterator[Runner]:
    """Provide a function that maps inputs to results. Enter this before starting any thread."""
    # Forking is unsafe outside Linux, and another process would not see into an open transaction.
    if (
        sys.platform != "linux"
        or len(os.sched_getaffinity(0)) < 2
        or not transaction.get_autocommit()
    ):
        yield lambda inputs: (work(one)() for one in inputs)
        return
    connection.close()
    context, lines, processes = multiprocessing.get_context("fork"), list[Connection](), []
    for _ in range(MOST_PROCESSES):
        near, far = context.Pipe()
        lines.append(near)
        processes.append(context.Process(target=_serve, args=(work, far, lines)))
        processes[-1].start()
        far.close()
    try:
        yield lambda inputs: _run(inputs, lines)
    finally:
        for line in lines:
            line.close()
        for process in processes:
            process.join()


def _run(inputs: Iterable[Any], lines: list[Connection]) -> Iterator[Any]:
    busy = deque[Connection]()

    def result() -> Any:
        answer = busy.popleft().recv()
        if isinstance(answer, Exception):
            raise answer
        if busy:
            busy[0].send(None)  # This tells the next process to run its second half.
        return answer

    try:
        for line, one in zip(cycle(lines), inputs):
            done = [result()] if len(busy) == len(lines) else []
            line.send(one)
            if not busy:
                line.send(None)
            busy.append(line)
            yield from done
        while busy:
            yield result()
    except (EOFError, ConnectionError):
        raise ProcessLost from None


def _serve(work: Work, line: Connection, inherited: list[Connection]) -> None:
    """Run a worker process until its pipe closes, which happens however the parent ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for other in inherited:
        other.close()
    with suppress(EOFError, ConnectionError):
        while True:
            second_half = work(line.recv())
            line.recv()
            try:
                answer = second_half()
            except Exception as error:
                answer = error
            line.send(answer)
    connection.close()
