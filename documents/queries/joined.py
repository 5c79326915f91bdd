"""Reading rows together with their few children, in one query.

`prefetch_related` would take a second query and build model instances, which nothing here needs.
"""

from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from django.db.models import QuerySet

Values = dict[str, Any]  # These are a row's values by column name.


class JoinedRow(NamedTuple):
    id: int
    values: Values
    children: list[Values]


class WithChildren:
    """A query for some columns of a model, and of the rows that point to it by `relation`."""

    def __init__(
        self,
        rows: QuerySet[Any],
        columns: Sequence[str],
        relation: str,
        child_columns: Sequence[str],
    ) -> None:
        self._columns = columns
        self._child_columns = child_columns
        joined_columns = [f"{relation}__{name}" for name in child_columns]
        self._rows = rows.values_list(*columns, *joined_columns, "pk", f"{relation}__pk")

    def read(self, **lookups: Iterable[int]) -> list[JoinedRow]:
        """Return the rows that match `lookups`. Rows and their children are in order of id."""
        # The join gives a record for each child, or one with a null child for a row that has none.
        # Each has the row's columns, the child's columns, the row's id and the child's id.
        records = sorted(self._rows.filter(**lookups), key=itemgetter(-2, -1))
        rows: list[JoinedRow] = []
        for record in records:
            id, child_id = record[-2:]
            if not rows or rows[-1].id != id:
                values = dict(zip(self._columns, record, strict=False))
                rows.append(JoinedRow(id, values, []))
            if child_id is not None:
                child_record = record[len(self._columns) :]
                rows[-1].children.append(dict(zip(self._child_columns, child_record, strict=False)))
        return rows
