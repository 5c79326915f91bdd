"""Django's SQLite backend, with a write-ahead log and a fair queue for writers."""

import sqlite3
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any

from django.db import OperationalError
from django.db.backends.sqlite3 import base
from filelock import FileLock, Timeout

from portal.config import home

WAIT_SECONDS = 60  # A writer gives up after waiting this long for the others.


def _is_a_file(database: object) -> bool:
    return database != ":memory:" and "mode=memory" not in str(database)


def _turnstile(database: object) -> AbstractContextManager[Any]:
    try:
        return FileLock(f"{database}.lock").acquire(WAIT_SECONDS, poll_interval=0.002)
    except (Timeout, OSError) as error:
        raise OperationalError(f"database is locked: {error}") from None


class Connection(sqlite3.Connection):
    """A connection that first makes its file's folder, and turns the write-ahead log on."""

    def __init__(self, database: str, *args: Any, **options: Any) -> None:
        if _is_a_file(database):
            try:
                home.create(folder := Path(database).parent)
            except OSError as error:
                message = f"cannot make the folder {folder}: {error.strerror}"
                raise sqlite3.OperationalError(message) from error
        super().__init__(database, *args, **options)
        if _is_a_file(database) and self.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
            # The switch does not wait for other connections, so first starts must take turns.
            with _turnstile(database):
                self.execute("PRAGMA journal_mode=WAL")


class DatabaseWrapper(base.DatabaseWrapper):
    def __init__(self, database: dict[str, Any], *args: Any, **options: Any) -> None:
        database["OPTIONS"] |= {"factory": Connection, "timeout": WAIT_SECONDS}
        super().__init__(database, *args, **options)
        self._database, self._for_life = database, ExitStack()
        self._for_life.enter_context(self.execute_wrapper(self._begin_in_turn))

    def _begin_in_turn(self, execute: Callable[..., Any], sql: str, *rest: Any) -> Any:
        """Make each transaction pass a turnstile on its way to the write lock.

        SQLite keeps no queue, so an import could take the lock again before a waiting upload does.
        The writer that is waiting holds the turnstile, and is therefore next.
        """
        if sql.startswith("BEGIN") and _is_a_file(name := self._database["NAME"]):
            with _turnstile(name):
                return execute(sql, *rest)
        return execute(sql, *rest)
