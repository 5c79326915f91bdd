"""A lock for long work. It is held across transactions, and ends with its process."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django import db
from django.db import connection
from filelock import FileLock, Timeout

from documents.formats.text import short_hash


@contextmanager
def turn(name: str) -> Iterator[bool]:
    """Try to take the lock of this name, without waiting, and provide whether that succeeded."""
    key = short_hash(name)
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_try_advisory_lock(%s)", [key])
            taken = cursor.fetchone()[0]
        try:
            yield taken
        finally:
            with suppress(db.Error), connection.cursor() as cursor:  # A lost session has no lock.
                if taken:
                    cursor.execute("SELECT pg_advisory_unlock(%s)", [key])
        return
    if connection.is_in_memory_db():  # type: ignore[attr-defined]
        yield True
        return
    lock = FileLock(f"{connection.settings_dict['NAME']}.{key:x}.lock", blocking=False)
    with suppress(Timeout):
        lock.acquire()
    try:
        yield lock.is_locked
    finally:
        lock.release()
