"""What each database is told, so that it takes the right index whatever it holds."""

from typing import Any

from django.db import connection

# The shape of a large portal: rows, then rows for each value of an index's first n columns.
# SQLite never gathers statistics by itself, and without any it takes `kind` to be selective.
_SHAPE = {
    "documents_revision": {
        "revision_lineage": "1000000 5 1",
        "revision_shelf": "1000000 500000 200 10 2 1",
        "revision_start": "1000000 500000 5 1 1",
        "revision_area_start": "1000000 500000 12000 5 1 1",
        "revision_published": "1000000 500000 1",
        "revision_area_published": "1000000 500000 12000 1",
        "revision_phrase": "1000000 10 2 1",
        "revision_end": "200000 200000 2",
        "revision_due": "20000 1",
        "revision_undatable": "1000 1000 1",
    },
    "documents_series": {
        "series_plant": "1000000 100",
        "series_unit": "1000000 50",
    },
}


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
            "SET jit = off; SET random_page_cost = 1.1; SET max_parallel_workers_per_gather = 0"
        )


def analyse() -> None:
    """After a large import, rather than when PostgreSQL gets round to it."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("ANALYZE")
