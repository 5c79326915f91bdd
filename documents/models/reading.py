"""Fast reads, for where Django's own work would take longer than the database's."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, NamedTuple

from django.core.exceptions import EmptyResultSet
from django.db import connection, models
from django.db.backends.utils import CursorWrapper
from django.utils.functional import cached_property

from documents.models.fields import as_one_parameter


def raw_rows(rows: models.QuerySet[Any, Any], *columns: str) -> list[tuple[Any, ...]]:
    """Like `values_list`, for columns whose fields convert nothing: numbers, bytes and instants."""
    try:
        sql, parameters = rows.values_list(*columns).query.sql_with_params()
    except EmptyResultSet:
        return []
    with connection.cursor() as cursor:
        if connection.vendor != "postgresql":
            cursor.execute(sql, parameters)
            return list(cursor.fetchall())
        sql = cursor.mogrify(sql, parameters)
    from psycopg import Cursor  # Slow to import, and SQLite does without.

    # Django's own cursors only take answers as text.
    binary = Cursor(connection.connection)
    binary.format = binary.format.BINARY
    with CursorWrapper(binary, connection) as cursor:
        cursor.execute(sql)
        return list(cursor.fetchall())


class Row(NamedTuple):
    id: int
    parent: int
    values: dict[str, Any]
    children: list[dict[str, Any]]


@dataclass(frozen=True)
class Fetch:
    """Call it with values of the field `parent`, for those rows in order of id.

    Their `children`, a relation that has few rows, come in the same query and in their own order.
    The SQL is made once.
    """

    model: type[models.Model]
    parent: str
    columns: Sequence[str]
    children: str | None = None
    child_columns: Sequence[str] = ()

    def __call__(self, parents: Iterable[int]) -> list[Row]:
        found: list[Row] = []
        for row in sorted(self._read(list(parents)), key=itemgetter(-2, -1)):
            parent, id, child = row[-3:]
            if not found or found[-1].id != id:
                found.append(Row(id, parent, dict(zip(self.columns, row, strict=False)), []))
            if self.children and child is not None:
                own = row[len(self.columns) : -3]
                found[-1].children.append(dict(zip(self.child_columns, own, strict=True)))
        return found

    @cached_property
    def _compiled(self) -> tuple[str, list[Any]]:
        joined = [f"{self.children}__{name}" for name in self.child_columns]
        keys = map(models.F, (self.parent, "pk", f"{self.children}__pk" if self.children else "pk"))
        rows = self.model._default_manager.filter(**{f"{self.parent}__among": [0]})
        query = rows.values_list(*self.columns, *joined, *keys).query
        compiler = query.get_compiler(connection.alias)
        sql, _ = compiler.as_sql()
        converters = compiler.get_converters([column for column, *_ in compiler.select])
        return sql, list(converters.items())

    def _read(self, parents: list[int]) -> list[list[Any]]:
        if not parents:
            return []
        sql, converters = self._compiled
        with connection.cursor() as cursor:
            cursor.execute(sql, [as_one_parameter(parents, connection.vendor)])
            rows = list(map(list, cursor.fetchall()))
        for index, (steps, expression) in converters:
            for convert in steps:
                for row in rows:
                    if row[index] is not None:
                        row[index] = convert(row[index], expression, connection)
        return rows
