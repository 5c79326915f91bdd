"""Ports on loopback that stay free until a test uses them.

A port that the system picks is free only for the moment: any outgoing connection may get it
next, and so may another worker of the same run. So each process takes a block of its own, below
the range from which systems pick.
"""

import socket
from functools import cache
from itertools import cycle

FIRST_PORT = 20_000
BLOCK_SIZE = 200
BLOCKS = 60


def free_port():
    _, ports = _own_block()
    for _ in range(BLOCK_SIZE):
        port = next(ports)
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        return port
    raise AssertionError("Every port of this process's block is in use.")


@cache
def _own_block():
    """A block belongs to the process that holds its first port. The cache keeps that socket."""
    for first in range(FIRST_PORT, FIRST_PORT + BLOCKS * BLOCK_SIZE, BLOCK_SIZE):
        try:
            holder = socket.create_server(("127.0.0.1", first))
        except OSError:
            continue
        return holder, cycle(range(first + 1, first + BLOCK_SIZE))
    raise AssertionError("Every block of ports is taken.")
