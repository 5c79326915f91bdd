"""The triggers that change the state of the data."""

from django.db import connection


def watched_tables():
    """Ask the database itself which tables have a trigger that changes the state."""
    if connection.vendor == "postgresql":
        query = "SELECT tgrelid::regclass::text FROM pg_trigger WHERE tgname = 'changes_data_state'"
    else:
        query = "SELECT tbl_name FROM sqlite_master WHERE name GLOB 'changes_data_state_*'"
    with connection.cursor() as cursor:
        cursor.execute(query)
        return {table for (table,) in cursor.fetchall()}
