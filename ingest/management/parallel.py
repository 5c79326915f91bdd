"""A process pool for work in two halves: first halves run in parallel, second halves in order.

Only the input and the result cross between processes. What lies between the halves stays where it
was made, which matters because passing a parsed document costs as much as parsing it.

An import parses a batch in the first half, and stores it in the second. So one worker parses the
next batch while the other stores this one. For each input, three messages cross a worker's pipe:
the input, the go-ahead for the second half, and the result.
"""

import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import cycle
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from django.db import connection, transaction

# The second halves take about as long as the first, so more processes would only queue.
MOST_PROCESSES = 2

_GO_AHEAD = None

Input = TypeVar("Input")
Result = TypeVar("Result")
# A `Work` function does the first half, and returns a function that does the second.
Work = Callable[[Input], Callable[[], Result]]
Runner = Callable[[Iterable[Input]], Iterator[Result]]


class WorkerLost(Exception):
    """A worker process ended without sending its result."""


@contextmanager
def in_parallel(work: Work[Input, Result]) -> Iterator[Runner[Input, Result]]:
    """Provide a function that maps inputs to results. Enter this before starting any thread."""
    if not _can_use_workers():
        yield partial(_run_here, work)
        return

    connection.close()  # A forked process must not share its parent's connection.
    context = multiprocessing.get_context("fork")
    pipes: list[Connection] = []
    processes = []
    for _ in range(MOST_PROCESSES):
        parent_end, worker_end = context.Pipe()
        pipes.append(parent_end)
        process = context.Process(target=_serve, args=(work, worker_end, pipes))
        processes.append(process)
        process.start()
        worker_end.close()
    try:
        yield partial(_run_in_workers, pipes)
    finally:
        for pipe in pipes:
            pipe.close()
        for process in processes:
            process.join()


def _can_use_workers() -> bool:
    # Forking is unsafe outside Linux, and another process would not see into an open transaction.
    return (
        sys.platform == "linux"
        and len(os.sched_getaffinity(0)) >= 2
        and transaction.get_autocommit()
    )


def _run_here(work: Work[Input, Result], inputs: Iterable[Input]) -> Iterator[Result]:
    for item in inputs:
        second_half = work(item)
        yield second_half()


def _run_in_workers(pipes: list[Connection], inputs: Iterable[object]) -> Iterator[Any]:
    """Hand the inputs to the workers in turn, and yield their results in the same order."""
    busy = deque[Connection]()  # The first of these has the go-ahead.

    def next_result() -> object:
        answer = busy.popleft().recv()
        if isinstance(answer, Exception):
            raise answer
        if busy:
            busy[0].send(_GO_AHEAD)
        return answer

    try:
        for pipe, item in zip(cycle(pipes), inputs):
            # A result is held back until its worker has new input, so that the worker need not
            # wait for the caller.
            results = []
            if len(busy) == len(pipes):
                results.append(next_result())
            pipe.send(item)
            if not busy:
                pipe.send(_GO_AHEAD)
            busy.append(pipe)
            yield from results
        while busy:
            yield next_result()
    except (EOFError, ConnectionError):
        raise WorkerLost from None


def _serve(work: Work[Input, Result], pipe: Connection, parent_ends: list[Connection]) -> None:
    """Run a worker process until its pipe closes, which happens however the parent ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on.
    # The fork has copied these. As long as a copy is open, a pipe does not close with the parent.
    for parent_end in parent_ends:
        parent_end.close()

    with suppress(EOFError, ConnectionError):
        while True:
            second_half = work(pipe.recv())
            pipe.recv()  # This waits for the go-ahead.
            answer: Result | Exception
            try:
                answer = second_half()
            except Exception as error:  # Whatever it is, the parent raises it again.
                answer = error
            pipe.send(answer)
    connection.close()
