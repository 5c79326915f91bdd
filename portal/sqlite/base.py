import sqlite3
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from django.db import OperationalError
from django.db.backends.sqlite3 import base, operations
from django.db.models.expressions import Col
from filelock import FileLock, Timeout

from portal.config import home


def _instant(text: bytes) -> datetime:
    return datetime.fromisoformat(text.decode() + "Z")


# Django's own reads an instant in two steps that take five times as long.
sqlite3.register_converter("datetime", _instant)


class DatabaseOperations(operations.DatabaseOperations):
    def get_db_converters(self, expression: Any) -> list[Any]:
        if expression.output_field.get_internal_type() != "DateTimeField":
            return super().get_db_converters(expression)
        return [] if isinstance(expression, Col) else [_computed_instant]


def _computed_instant(value: datetime | str | None, *_: object) -> datetime | None:
    return datetime.fromisoformat(value).replace(tzinfo=UTC) if isinstance(value, str) else value


class DatabaseWrapper(base.DatabaseWrapper):
    ops_class = DatabaseOperations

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
            with self._turnstile():
                connection.execute("PRAGMA journal_mode=WAL")
        # An import changes the same index pages again and again. Let it, before copying them back.
        connection.execute("PRAGMA wal_autocheckpoint=20000")
        connection.execute("PRAGMA journal_size_limit=100000000")
        return connection

    def _turnstile(self) -> Any:
        lock = FileLock(f"{self.settings_dict['NAME']}.lock")
        try:
            return lock.acquire(
                self.settings_dict["OPTIONS"].get("timeout", 5), poll_interval=0.002
            )
        except (Timeout, OSError) as error:
            raise OperationalError(f"database is locked: {error}") from None

    def _start_transaction_under_autocommit(self) -> None:
        """SQLite keeps no queue, so an import could take the lock again before a waiting upload.

        Whoever is waiting holds the turnstile, and so is next.
        """
        if self.is_in_memory_db():
            return super()._start_transaction_under_autocommit()  # type: ignore[misc,no-any-return]
        with self._turnstile():
            return super()._start_transaction_under_autocommit()  # type: ignore[misc,no-any-return]
