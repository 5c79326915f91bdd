"""Reading rows together with their few children, in one query."""

from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Any

from django.db.models import QuerySet

Values = dict[str, Any]


class WithChildren:
    """A query for some columns of a model, and of the rows that point to it by `relation`.

    `prefetch_related` would take a second query and build model instances, which nothing needs.
    """

    def __init__(
        self,
        rows: QuerySet[Any],
        columns: Sequence[str],
        relation: str,
        child_columns: Sequence[str],
    ) -> None:
        self._columns, self._child_columns = columns, child_columns
        joined = (f"{relation}__{name}" for name in child_columns)
        self._rows = rows.values_list(*columns, *joined, "pk", f"{relation}__pk")

    def read(self, **lookups: Iterable[int]) -> list[tuple[int, Values, list[Values]]]:
        """Return each row's id, its values and those of its children, all in order of id."""
        found: list[tuple[int, Values, list[Values]]] = []
        for row in sorted(self._rows.filter(**lookups), key=itemgetter(-2, -1)):
            id, child = row[-2:]
            if not found or found[-1][0] != id:
                found.append((id, dict(zip(self._columns, row, strict=False)), []))
            if child is not None:
                own = row[len(self._columns) :]
                found[-1][2].append(dict(zip(self._child_columns, own, strict=False)))
        return found
