"""The one hint that a database gets: SQLite is told when to read revisions in a page's order.

Its planner does not see that a LIMIT ends such a scan early, so it sorts every match instead. At
100,000 revisions, that query took 20 to 60 ms for a page of all outages, in place of 2.
`tests/documents/queries/test_plans.py` checks the plans.
"""

from collections.abc import Sequence
from typing import Any

from django.db import connection
from django.db.models import BooleanField, Func, Q

from documents.queries.criteria import Criteria


def order_hint(selection: Criteria, order: Sequence[Any]) -> Q:
    """Return a condition that is always true, and that makes SQLite take the order's index."""
    column = str(order[0]).lstrip("-") if order else None
    if connection.vendor != "sqlite" or column not in ("document", "start_at", "published_at"):
        return Q()
    # An area's own index has the first two of these columns, so it does better for them.
    if selection.is_narrow() or (selection.areas and column != "published_at"):
        return Q()
    # It claims that very few rows lie in this range of the index, which in fact holds them all.
    template = "likelihood(%(expressions)s >= '', 0.000001)"
    return Q(Func(column, template=template, output_field=BooleanField()))
