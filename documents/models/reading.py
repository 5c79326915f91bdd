"""Reading rows by their keys, with SQL that is made once. Making it costs more than running it."""

from collections.abc import Iterable, Sequence
from typing import Any

from django.db import connection, models

from documents.models.fields import as_one_parameter


class Fetch:
    """Call it with values of the field `key`, for the `columns` of those rows, in no order."""

    def __init__(self, model: type[models.Model], key: str, columns: Sequence[str]) -> None:
        self._model, self._key, self._columns = model, key, columns
        self._compiled: tuple[str, list[Any]] | None = None

    def _compile(self) -> tuple[str, list[Any]]:
        rows = self._model._default_manager.filter(**{f"{self._key}__among": [0]})
        compiler = rows.values_list(*self._columns).query.get_compiler(connection.alias)
        sql, _ = compiler.as_sql()
        converters = compiler.get_converters([column for column, *_ in compiler.select])
        return sql, list(converters.items())

    def __call__(self, keys: Iterable[int]) -> list[Sequence[Any]]:
        if not (keys := list(keys)):
            return []
        sql, converters = self._compiled = self._compiled or self._compile()
        with connection.cursor() as cursor:
            cursor.execute(sql, [as_one_parameter(keys, connection.vendor)])
            rows: list[Any] = list(map(list, cursor.fetchall()))
        for index, (steps, expression) in converters:
            for convert in steps:
                for row in rows:
                    if row[index] is not None:
                        row[index] = convert(row[index], expression, connection)
        return rows
