"""Filters on a table's own columns. A page has dozens, and `filter` is slow to look them up."""

from typing import Any, TypeVar

from django.db.models import QuerySet
from django.db.models.sql.where import AND

Rows = TypeVar("Rows", bound=QuerySet[Any, Any])


def where(rows: Rows, **conditions: Any) -> Rows:
    """Like `filter`, for `column__lookup=plain_value`. A value of None sets no condition."""
    rows = rows.all()
    table = rows.query.get_initial_alias()
    for name, value in conditions.items():
        if value is not None:
            column, _, lookup = name.partition("__")
            field = rows.model._meta.get_field(column)
            test = field.get_lookup(lookup or "exact")(field.get_col(table), value)
            rows.query.where.add(test, AND)
    return rows
