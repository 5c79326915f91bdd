"""The copy of a SQLite database that is kept while it is upgraded."""

import sys
from pathlib import Path
from typing import Any

from django.core.management.base import CommandError
from django.db import OperationalError, connection
from django.db.migrations.recorder import MigrationRecorder

ENDING = ".before-upgrade"


def _path() -> Path | None:
    if connection.vendor != "sqlite" or connection.is_in_memory_db():  # type: ignore[attr-defined]
        return None
    return Path(f"{connection.settings_dict['NAME']}{ENDING}")


def make(plan: Any = (), **_: Any) -> None:
    """Copy the database before it is migrated. The copy of an upgrade that failed stays."""
    if not (plan and (path := _path()) and MigrationRecorder(connection).applied_migrations()):
        return
    if not path.exists():
        (unfinished := path.with_name(f"{path.name}.part")).unlink(missing_ok=True)
        unfinished.touch(mode=0o600)
        try:
            with connection.cursor() as cursor:
                cursor.execute("VACUUM INTO %s", [str(unfinished)])
        except OperationalError as error:
            unfinished.unlink()
            raise CommandError(
                f"Nothing is upgraded, as no copy could be made first: {error}."
            ) from None
        unfinished.rename(path)
    print(f"Until this upgrade has succeeded, the old database is kept as {path}", file=sys.stderr)


def drop() -> None:
    if path := _path():
        path.unlink(missing_ok=True)
