"""What each database is told, so that it takes the right index whatever it holds."""

from datetime import UTC, datetime
from functools import cache
from typing import Any

from django.db import connection
from django.db.models import BooleanField, Exists, Func, Index, QuerySet
from django.db.models.expressions import RawSQL
from django.db.models.sql.datastructures import BaseTable

from documents.models.conditions import Rows

BY_ID = ""  # In place of an index's name.

# The shape of a large portal: rows, then rows for each value of an index's first n columns.
# SQLite never gathers statistics by itself, and without any it takes `kind` to be selective.
_SHAPE = {
    "documents_revision": {
        "revision_lineage": "1000000 5 1",
        "revision_shelf": "1000000 500000 200 10 2 1 1 1 1 1 1 1 1 1 1",
        "revision_start": "1000000 500000 5 1 1 1 1 1 1 1 1 1 1",
        "revision_area": "1000000 500000 12000 5 1 1 1 1 1 1 1 1 1",
        "revision_mixed": "100000 100000 5 1 1 1 1 1 1 1 1 1",
        "revision_published": "1000000 500000 1 1 1 1",
        "revision_phrase": "1000000 10 2 1",
        "revision_end": "200000 200000 2",
        "revision_consumption": "20000 10",
        "revision_due": "20000 1",
        "revision_undatable": "1000 1000 1",
    },
    "documents_series": {
        "series_plant": "1000000 100",
        "series_unit": "1000000 50",
        "series_fuel": "1000000 100000 1",
    },
}


class CarryingIndex(Index):
    """It also holds the columns that it `carries`, which saves fetching the rows.

    SQLite can only have them in the key. PostgreSQL must not, or it would scan the index once for
    each value of a list.
    """

    def __init__(self, *, carries: list[str], **options: Any) -> None:
        super().__init__(**options)
        self.carries = carries

    def create_sql(self, model: Any, schema_editor: Any, using: str = "", **options: Any) -> Any:
        if schema_editor.connection.vendor == "sqlite":
            index = Index(fields=[*self.fields, *self.carries], name=self.name)
        else:
            index = Index(fields=self.fields, include=self.carries, name=self.name)
        return index.create_sql(model, schema_editor, using, **options)

    def deconstruct(self) -> Any:
        path, arguments, options = super().deconstruct()
        return path, arguments, {**options, "carries": self.carries}


class ExistsEach(Exists):
    """Asked for each row in turn. PostgreSQL would make it a join, and may read a whole table."""

    def as_postgresql(self, compiler: Any, connection: Any) -> Any:
        return self.as_sql(compiler, connection, template="EXISTS(%(subquery)s OFFSET 0)")


class Unindexed(Func):
    """A column whose indexes PostgreSQL will not take for an order or a bound."""

    template = "%(expressions)s"

    def as_postgresql(self, compiler: Any, connection: Any) -> Any:
        return self.as_sql(compiler, connection, template="GREATEST(%(expressions)s)")


def through(rows: Rows, index: str) -> Rows:
    """Have SQLite read this index. It cannot tell how soon a limit is reached, so it guesses badly.

    The index only changes the speed. A partial one needs its condition among the filters.
    """
    rows = rows.all()
    alias = rows.query.get_initial_alias()
    rows.query.alias_map[alias] = _read_through(index)(rows.model._meta.db_table, alias)
    return rows


@cache
def _read_through(index: str) -> type[BaseTable]:
    class Table(BaseTable):
        def as_sql(self, compiler: Any, connection: Any) -> Any:
            table, parameters = super().as_sql(compiler, connection)
            hint = f" INDEXED BY {index}" if index else " NOT INDEXED"
            return table + (hint if takes_hints() else ""), parameters

    return Table


def is_literally(column: str, value: str) -> RawSQL:
    """Not as a parameter, or SQLite could not tell that a partial index has them all."""
    return RawSQL(f"{column} = '{value}'", (), BooleanField())


def takes_hints() -> bool:
    return connection.vendor == "sqlite"


def at_least(count: int, rows: QuerySet[Any, Any]) -> bool:
    return rows.order_by()[count - 1 :].exists()


def describe_shape() -> None:
    """After migrating."""
    if connection.vendor != "sqlite":
        return
    rows = [(table, *entry) for table, indexes in _SHAPE.items() for entry in indexes.items()]
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE sqlite_master")  # Makes the table.
        cursor.execute("DELETE FROM sqlite_stat1")
        cursor.executemany("INSERT INTO sqlite_stat1 VALUES (%s, %s, %s)", rows)
        cursor.execute("ANALYZE sqlite_master")  # Reads it.


def tune(connection: Any, **_: Any) -> None:
    """For each new connection. PostgreSQL's defaults are for long reports on spinning disks."""
    if connection.vendor == "postgresql":
        connection.connection.execute(
            "SET jit = off; SET random_page_cost = 1.1; SET max_parallel_workers_per_gather = 0;"
            # A statement outside a transaction would fail where it only has to wait.
            "SET default_transaction_isolation = 'read committed'"
        )
        connection.connection.adapters.register_loader("timestamptz", _instant_loader())


@cache
def _instant_loader() -> type:
    from psycopg.adapt import Buffer, Loader  # Slow to import, and SQLite does without.

    class Instant(Loader):
        """Django's own takes ten times as long."""

        timezone = UTC  # Or Django would put its own back.

        def load(self, data: Buffer) -> datetime:
            return datetime.fromisoformat(str(data, "ascii"))

    return Instant


def analyse(added: int) -> None:
    """After adding revisions. With a stale count, PostgreSQL's plans can take minutes."""
    if connection.vendor != "postgresql" or added < 500:
        return
    with connection.cursor() as cursor:
        cursor.execute("SELECT reltuples FROM pg_class WHERE oid = 'documents_revision'::regclass")
        if added >= cursor.fetchone()[0] / 20:
            vacuum = "VACUUM (ANALYZE, SKIP_LOCKED, INDEX_CLEANUP OFF)"
            cursor.execute("ANALYZE (SKIP_LOCKED)" if connection.in_atomic_block else vacuum)
