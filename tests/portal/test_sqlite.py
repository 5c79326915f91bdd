"""SQLite's writers take turns."""

import pytest
from django.db import OperationalError, connections, transaction
from django.db.utils import ConnectionHandler
from filelock import FileLock

from portal.sqlite import base


def test_a_transaction_waits_at_the_turnstile(tmp_path, monkeypatch, django_db_blocker):
    monkeypatch.setattr(base, "WAIT_SECONDS", 0.05)
    path = tmp_path / "new folder" / "own.sqlite3"
    database = {"ENGINE": "portal.sqlite", "NAME": str(path)}
    connections["own"] = own = ConnectionHandler({"default": database})["default"]
    try:
        with django_db_blocker.unblock():
            with transaction.atomic("own"), own.cursor() as cursor:
                assert cursor.execute("PRAGMA journal_mode").fetchone() == ("wal",)
            with FileLock(f"{path}.lock"), pytest.raises(OperationalError, match="is locked"):
                transaction.atomic("own").__enter__()
            own.close()
    finally:
        del connections["own"]
