"""The write lock and fast inserts, which are done differently on SQLite and on PostgreSQL.

An import writes millions of rows, and making a model instance for each would take most of its time.
So `insert` and `update` take plain values, and convert them as the models' fields would.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from functools import lru_cache
from itertools import chain, count, islice
from typing import Any

import msgspec
from django import db
from django.db import connection, models, transaction
from django.dispatch import Signal

from documents.formats.values import plain
from documents.models.fields import ExactDecimalField, ResolutionField, UntilField

LOCK_KEY = int.from_bytes(b"gridnote")
_ROWS_IN_A_STATEMENT = 100

# The outermost `writing()` has done its work, and its transaction is still open.
about_to_commit = Signal()
_is_writing = ContextVar("is_writing", default=False)


@contextmanager
def writing() -> Iterator[None]:
    """Open a transaction that is the only writer of documents.

    With one writer at a time a lineage cannot fork, and ids rise in the order of commits. Do the
    slow work, such as parsing, before taking it. On SQLite every transaction takes the write lock.
    """
    is_outermost = not _is_writing.get()
    with write_lock():
        _is_writing.set(True)
        try:
            yield
            if is_outermost and not transaction.get_rollback():
                about_to_commit.send(None)
        finally:
            _is_writing.set(not is_outermost)


@contextmanager
def write_lock() -> Iterator[None]:
    """Do as `writing()`, but leave the ledger alone, which an older release's tables lack."""
    with transaction.atomic():
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_xact_lock(%s)", [LOCK_KEY])
        yield


def free_ids(model: type[models.Model]) -> Iterator[int]:
    """Return an endless run of unused ids, which are valid inside the current `writing()`.

    A table that takes its ids from here must never take generated ones.
    """
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT max(id) FROM {model._meta.db_table}")
        return count((cursor.fetchone()[0] or 0) + 1)


def insert(model: type[models.Model], rows: Sequence[Mapping[str, Any]]) -> None:
    """Insert many rows quickly.

    Each row maps the same field names, in the same order, to values. A foreign key is given as the
    related row's key.
    """
    if not rows:
        return
    names = tuple(rows[0])
    insert_adapted(model, names, adapted(model, names, [list(row.values()) for row in rows]))


def insert_adapted(
    model: type[models.Model], names: tuple[str, ...], values: Iterable[Sequence[Any]]
) -> None:
    """Insert rows whose values `adapted` has already converted for the database."""
    columns = ", ".join(_columns(model, names))
    table = model._meta.db_table
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            with _as_django_errors(), cursor.copy(f"COPY {table} ({columns}) FROM STDIN") as copy:
                for row in values:
                    copy.write_row(row)
        else:
            # Many rows in one statement take half the time.
            one_row = f"({', '.join(['%s'] * len(names))})"
            remaining = iter(values)
            while batch := list(islice(remaining, _ROWS_IN_A_STATEMENT)):
                placeholders = ", ".join([one_row] * len(batch))
                statement = f"INSERT INTO {table} ({columns}) VALUES {placeholders}"
                cursor.execute(statement, list(chain.from_iterable(batch)))


@contextmanager
def _as_django_errors() -> Iterator[None]:
    """Raise psycopg's exceptions as Django's. Django does so itself, except for COPY."""
    import psycopg  # It is slow to import, and SQLite does without it.

    try:
        yield
    except psycopg.Error as error:
        # Django and psycopg both name their exception classes as PEP 249 does.
        for error_class in type(error).__mro__:
            if hasattr(db, error_class.__name__):
                raise getattr(db, error_class.__name__)(*error.args) from error
        raise


def update(
    model: type[models.Model], names: tuple[str, ...], rows: Sequence[Sequence[Any]]
) -> None:
    """Set some fields of many rows. Each row is its id, then the values."""
    if not rows:
        return
    # The statement takes the id last.
    parameters = adapted(model, names, [[*values, id] for id, *values in rows])
    changes = ", ".join(f"{column} = %s" for column in _columns(model, names))
    with connection.cursor() as cursor:
        cursor.executemany(f"UPDATE {model._meta.db_table} SET {changes} WHERE id = %s", parameters)


def _columns(model: type[models.Model], names: tuple[str, ...]) -> list[str]:
    """Return the fields' quoted column names. They are Django's defaults: none sets `db_column`."""
    columns = []
    for name in names:
        is_foreign_key = model._meta.get_field(name).is_relation
        columns.append(f'"{name}_id"' if is_foreign_key else f'"{name}"')
    return columns


def adapted(
    model: type[models.Model], names: tuple[str, ...], rows: list[list[Any]]
) -> list[list[Any]]:
    """Convert the values in place as their fields would, at a fraction of the cost."""
    for index, adapt, converts_none in _adapters(model, names, connection.vendor):
        for row in rows:
            if converts_none or row[index] is not None:
                row[index] = adapt(row[index])
    return rows


@lru_cache(maxsize=256)
def _adapters(
    model: type[models.Model], names: tuple[str, ...], vendor: str
) -> list[tuple[int, Callable[[Any], Any], bool]]:
    """Return each conversion as a column's index, a function, and whether None is converted too."""
    by_field_type: dict[type, Callable[[Any], str]] = {
        models.JSONField: _json,
        ExactDecimalField: plain,
        ResolutionField: str,
        models.DateField: str,
    }
    if vendor == "sqlite":
        by_field_type[models.DateTimeField] = _sqlite_instant
        by_field_type[UntilField] = _sqlite_instant

    adapters: list[tuple[int, Callable[[Any], Any], bool]] = []
    for index, name in enumerate(names):
        field = model._meta.get_field(name)
        if isinstance(field, UntilField):
            # This field stores None as an instant, which SQLite then needs as text like any other.
            adapters.append((index, field.get_prep_value, True))
        if type(field) in by_field_type:
            adapters.append((index, by_field_type[type(field)], False))
    return adapters


def _json(value: object) -> str:
    return msgspec.json.encode(value, enc_hook=str).decode()


@lru_cache(maxsize=4096)  # The same few instants recur many times in one revision.
def _sqlite_instant(instant: datetime) -> str:
    return instant.astimezone(UTC).isoformat(" ").removesuffix("+00:00")
