"""The copy of a SQLite database that is kept while it is upgraded."""

import sys
from collections.abc import Sequence
from pathlib import Path

from django.core.management.base import CommandError
from django.db import OperationalError, connection
from django.db.migrations.recorder import MigrationRecorder

ENDING = ".before-upgrade"


def _path() -> Path | None:
    if connection.vendor != "sqlite" or connection.is_in_memory_db():  # type: ignore[attr-defined]
        return None
    return Path(f"{connection.settings_dict['NAME']}{ENDING}")


def make(plan: Sequence[object] = (), **_: object) -> None:
    """Copy the database before it is migrated. The copy of an upgrade that failed stays.

    This receives Django's `pre_migrate` signal, whose `plan` lists the migrations to apply.
    """
    if not plan:
        return
    path = _path()
    if path is None:
        return
    if not MigrationRecorder(connection).applied_migrations():
        return  # A new database has nothing to lose.
    if not path.exists():
        _copy_to(path)
    print(f"Until this upgrade has succeeded, the old database is kept as {path}", file=sys.stderr)


def _copy_to(path: Path) -> None:
    # The copy gets its name only when it is whole, so that half a copy is never relied on.
    unfinished = path.with_name(f"{path.name}.part")
    unfinished.unlink(missing_ok=True)
    unfinished.touch(mode=0o600)
    try:
        with connection.cursor() as cursor:
            cursor.execute("VACUUM INTO %s", [str(unfinished)])
    except OperationalError as error:
        unfinished.unlink()
        message = f"Nothing is upgraded, as no copy could be made first: {error}."
        raise CommandError(message) from None
    unfinished.rename(path)


def drop() -> None:
    """Delete the copy, once the upgrade has succeeded."""
    path = _path()
    if path:
        path.unlink(missing_ok=True)
