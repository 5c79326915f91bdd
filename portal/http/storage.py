"""Telling trouble with the database or the disk from a fault in the program."""

import errno
import sqlite3

from django import db

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_READ_ONLY, _STATEMENT_TOO_COMPLEX = "25006", "54"  # PostgreSQL's codes.


def is_unavailable(error: BaseException | None) -> bool:
    """Say whether an error means that the same work may succeed later.

    The errors behind it count too, because cleaning up after one can raise another.
    """
    if error is None:
        return False
    return _is_temporary(error) or is_unavailable(error.__cause__ or error.__context__)


def _is_temporary(error: BaseException) -> bool:
    """Say whether this one error is a passing trouble with the database or the disk."""
    if isinstance(error, OSError):
        return error.errno in _NO_ROOM
    # Both drivers also raise OperationalError for a statement that they will never accept.
    state = getattr(error.__cause__, "sqlstate", None) or ""
    code = getattr(error.__cause__, "sqlite_errorcode", None)
    if state.startswith(_STATEMENT_TOO_COMPLEX) or code == sqlite3.SQLITE_ERROR:
        return False
    return state == _READ_ONLY or isinstance(error, db.OperationalError | db.InterfaceError)
