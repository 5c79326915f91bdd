"""Turns: named locks by which processes take turns at a long job, such as a mirror's pass.

Unlike `writing()`, a turn is held across transactions, and nobody waits for it. It ends with its
process, so a crash leaves no lock behind.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django import db
from django.db import connection
from filelock import FileLock, Timeout

from documents.formats.text import short_hash


@contextmanager
def turn(name: str) -> Iterator[bool]:
    """Try to take the lock of this name, without waiting, and provide whether that succeeded.

    The block runs either way, and must not do the job if it is given False.
    """
    key = short_hash(name)
    if connection.vendor == "postgresql":
        with _advisory_lock(key) as taken:
            yield taken
    elif connection.is_in_memory_db():  # type: ignore[attr-defined]
        yield True  # No other process can reach this database.
    else:
        with _file_lock(key) as taken:
            yield taken


@contextmanager
def _advisory_lock(key: int) -> Iterator[bool]:
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_try_advisory_lock(%s)", [key])
        taken = cursor.fetchone()[0]
    try:
        yield taken
    finally:
        with suppress(db.Error), connection.cursor() as cursor:  # A lost session has no lock.
            if taken:
                cursor.execute("SELECT pg_advisory_unlock(%s)", [key])


@contextmanager
def _file_lock(key: int) -> Iterator[bool]:
    """SQLite has no named locks, so this locks a file beside the database."""
    lock = FileLock(f"{connection.settings_dict['NAME']}.{key:x}.lock", blocking=False)
    with suppress(Timeout):
        lock.acquire()
    try:
        yield lock.is_locked
    finally:
        lock.release()
