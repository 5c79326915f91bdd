"""Telling trouble with the database or the disk from a fault in the program."""

import errno
import sqlite3

from django import db

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_READ_ONLY, _STATEMENT_TOO_COMPLEX = "25006", "54"  # PostgreSQL's codes.


def is_unavailable(error: BaseException | None) -> bool:
    """Whether the same work may succeed later. Cleaning up can fail too, so causes count."""
    if error is None:
        return False
    return _passes(error) or is_unavailable(error.__cause__ or error.__context__)


def _passes(error: BaseException) -> bool:
    if isinstance(error, OSError):
        return error.errno in _NO_ROOM
    # Both drivers also call it operational when they cannot take a statement.
    state = getattr(error.__cause__, "sqlstate", None) or ""
    code = getattr(error.__cause__, "sqlite_errorcode", None)
    if state.startswith(_STATEMENT_TOO_COMPLEX) or code == sqlite3.SQLITE_ERROR:
        return False
    return state == _READ_ONLY or isinstance(error, db.OperationalError | db.InterfaceError)
