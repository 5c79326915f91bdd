"""What each database needs to plan its queries well: real statistics, and a few settings."""

from typing import Any

from django.db import connection, transaction

from documents.models.writing import writing

# Below this many revisions every plan is quick, and statistics would soon be out of date.
LEAST_REVISIONS = 500


def refresh_statistics() -> None:
    """Measure the tables again if the number of revisions has grown much since the last time."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT max(id) FROM documents_revision")
        revisions = cursor.fetchone()[0] or 0
        if revisions < LEAST_REVISIONS:
            return
        if connection.vendor == "sqlite":
            _refresh_sqlite(cursor, revisions)
        else:
            _refresh_postgresql(cursor, revisions)


def _refresh_sqlite(cursor: Any, revisions: int) -> None:
    """SQLite never does this by itself. Uploads wait meanwhile, so it is done at each doubling."""
    measured = 0
    cursor.execute("SELECT 1 FROM sqlite_master WHERE name = 'sqlite_stat1'")
    if cursor.fetchone():
        cursor.execute("SELECT stat FROM sqlite_stat1 WHERE idx = 'revision_lineage'")
        for (stat,) in cursor.fetchall():
            measured += int(stat.split()[0])  # The first number counts the index's rows.
    if revisions >= 2 * measured:
        with writing():
            # Other connections only read the statistics again after a change of the schema.
            cursor.execute("DROP TABLE IF EXISTS sqlite_stat1")
            cursor.execute("ANALYZE documents_revision")
            cursor.execute("ANALYZE documents_series")


def _refresh_postgresql(cursor: Any, revisions: int) -> None:
    """Autovacuum does this too, but up to a minute later. Until then, a query can take minutes."""
    cursor.execute("SELECT reltuples FROM pg_class WHERE oid = 'documents_revision'::regclass")
    if revisions >= 1.05 * cursor.fetchone()[0]:
        if transaction.get_autocommit():
            cursor.execute("VACUUM (ANALYZE, SKIP_LOCKED, INDEX_CLEANUP OFF)")
        else:
            cursor.execute("ANALYZE (SKIP_LOCKED)")  # VACUUM cannot run inside a transaction.


def configure_connection(connection: Any, **_: Any) -> None:
    """Set PostgreSQL up for short queries. Its defaults suit long reports on spinning disks."""
    if connection.vendor != "postgresql":
        return
    try:
        with connection.cursor() as cursor:
            cursor.execute(
                "SET jit = off; SET random_page_cost = 1.1;"
                "SET max_parallel_workers_per_gather = 0;"
                # Under a stricter default, a single statement would fail where it only has to wait.
                "SET default_transaction_isolation = 'read committed'"
            )
    except BaseException:  # A request's time limit stops this query too.
        connection.close()  # Or later requests would use it without these settings.
        raise
