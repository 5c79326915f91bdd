"""The write lock and fast inserts: the seam between SQLite and PostgreSQL."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import lru_cache
from itertools import count
from typing import Any

import msgspec
from django.db import connection, models, transaction

from documents.formats.values import plain
from documents.models.fields import ExactDecimalField, ResolutionField, UntilField

LOCK_KEY = int.from_bytes(b"gridnote")


@contextmanager
def writing() -> Iterator[None]:
    """A transaction that is the only writer of documents.

    With one writer at a time a lineage cannot fork, and ids rise in the order of commits. Do the
    slow work, such as parsing, before taking it. On SQLite every transaction takes the write lock.
    """
    with transaction.atomic():
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_xact_lock(%s)", [LOCK_KEY])
        yield


def free_ids(model: type[models.Model]) -> Iterator[int]:
    """Unused keys, valid inside `writing()`. A table that takes these must take no others."""
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT max(id) FROM {model._meta.db_table}")
        return count((cursor.fetchone()[0] or 0) + 1)


def insert(model: type[models.Model], rows: Sequence[Mapping[str, Any]]) -> None:
    """Insert rows that all have the same keys in one order: field names, a link as its key."""
    if not rows:
        return
    names = tuple(rows[0])
    values = _adapt(model, names, [list(row.values()) for row in rows])
    columns = ", ".join(_columns(model, names))
    table = model._meta.db_table
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor == "postgresql":
            with cursor.copy(f"COPY {table} ({columns}) FROM STDIN") as copy:
                for row in values:
                    copy.write_row(row)
        else:
            marks = ", ".join(["%s"] * len(names))
            cursor.executemany(f"INSERT INTO {table} ({columns}) VALUES ({marks})", values)


def update(
    model: type[models.Model], names: tuple[str, ...], rows: Sequence[Sequence[Any]]
) -> None:
    """Set some fields of many rows. Each row is its id, then the values."""
    if rows:
        values = _adapt(model, names, [[*rest, id] for id, *rest in rows])
        changes = ", ".join(f"{column} = %s" for column in _columns(model, names))
        with connection.cursor() as cursor:
            cursor.executemany(f"UPDATE {model._meta.db_table} SET {changes} WHERE id = %s", values)


def _columns(model: type[models.Model], names: tuple[str, ...]) -> list[str]:
    columns = {field.name: field.column for field in model._meta.concrete_fields}
    return [f'"{columns[name]}"' for name in names]


def _adapt(
    model: type[models.Model], names: tuple[str, ...], rows: list[list[Any]]
) -> list[list[Any]]:
    """Do what the fields would do to each value, at a fraction of the cost."""
    adapters: dict[type, Callable[[Any], str]] = {models.JSONField: _json, ExactDecimalField: plain}
    adapters |= {ResolutionField: str, models.DateField: str}
    if connection.vendor == "sqlite":
        adapters[models.DateTimeField] = adapters[UntilField] = _sqlite_instant
    for index, name in enumerate(names):
        field = model._meta.get_field(name)
        if isinstance(field, UntilField):
            for row in rows:
                row[index] = field.get_prep_value(row[index])
        if adapt := adapters.get(type(field)):
            for row in rows:
                if row[index] is not None:
                    row[index] = adapt(row[index])
    return rows


def _json(value: object) -> str:
    return msgspec.json.encode(value, enc_hook=str).decode()


@lru_cache(maxsize=4096)  # A revision has each of its times several times over.
def _sqlite_instant(instant: datetime) -> str:
    return instant.astimezone(UTC).isoformat(" ")[:-6]
