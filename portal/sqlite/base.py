import sqlite3
from pathlib import Path
from typing import Any

from django.db.backends.sqlite3 import base
from filelock import FileLock

from portal import home


class DatabaseWrapper(base.DatabaseWrapper):
    def get_new_connection(self, conn_params: dict[str, Any]) -> sqlite3.Connection:
        path = Path(self.settings_dict["NAME"])
        if self.is_in_memory_db():
            return super().get_new_connection(conn_params)  # type: ignore[no-any-return]
        try:
            home.create(path.parent)
        except OSError as error:
            message = f"cannot make the folder {path.parent}: {error.strerror}"
            raise sqlite3.OperationalError(message) from error
        connection: sqlite3.Connection = super().get_new_connection(conn_params)
        if connection.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
            # The switch does not wait for other connections, so first starts must take turns.
            with FileLock(path.with_name("journal.lock")):
                connection.execute("PRAGMA journal_mode=WAL")
        return connection
