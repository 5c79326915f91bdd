"""The state of the data: a number that changes whenever anything that the public may see does.

The portal works an answer out once for each state, and makes its ETags from the state. The number
is called the mark. It says nothing but whether the data is still the same.

Database triggers change it, so no way of writing can forget to: not the admin, a script or plain
SQL. A new model that public answers read must be listed here.
`tests/documents/models/test_watched_tables.py` fails until it is, or is named there as not public.
"""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

from django.apps import apps
from django.db import connection, models

from documents.models.ledger import install_touch_triggers
from documents.models.upstreams import stale_after
from documents.models.writing import LOCK_KEY

# A notice shows for so long that its zone is still reported on. See `queries.coverage`.
COVERED_FOR = timedelta(days=90)

_REGISTER = ("Resource", "ResourceEntry", "Placement", "Alias")
_PUBLIC = (
    *_REGISTER,
    "Area",
    "Area_contains",
    "Party",
    "Party_areas",
    "Resource_providers",
    "Document",
    "Revision",
    "RevisionArea",
    "Replacement",
    "FullReplacement",
    "Phrase",
    "Horizon",
    "Copy",
    "PossibleCopy",
    "AliasStatement",
    "Identity",
    "Upstream",
    "LedgerEntry",
    "CreditedFeed",
)
# These only gain rows together with their revision, so they need no trigger on INSERT. SQLite would
# run that once for each row.
_PARTS_OF_REVISIONS = ("Series", "SeriesTerms", "SeriesAsset", "Step", "ZoneImpact", "Problem")
_EVERY_EVENT = ("INSERT", "UPDATE", "DELETE")


class DataState(models.Model):
    """The one row that holds the mark.

    The mark is random, so that a restored backup cannot repeat a mark for different data.
    """

    mark = models.BigIntegerField()
    register_mark = models.BigIntegerField(db_default=0)  # This changes with the register alone.

    @classmethod
    def current(cls) -> int:
        """Return the mark of all the data that public answers read."""
        return cls._read("mark")

    @staticmethod
    def at(now: datetime) -> str:
        """Return the mark, together with what the clock alone changes on every page.

        That is whether the banner has ended, how many mirrors are stale, and which outage was the
        last to grow too old to cover its zone.
        """
        as_parameter = connection.ops.adapt_datetimefield_value
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT mark,"
                " (SELECT count(*) FROM documents_identity WHERE banner_until <= %s),"
                " (SELECT count(*) FROM documents_upstream"
                "  WHERE coalesce(failing_since, succeeded_at, added_at) < %s),"
                " (SELECT max(published_at) FROM documents_revision"
                "  WHERE kind = 'outage' AND published_at < %s)"
                " FROM documents_datastate",
                [
                    as_parameter(now),
                    as_parameter(now - stale_after()),
                    as_parameter(now - COVERED_FOR),
                ],
            )
            return repr(cursor.fetchone())

    @classmethod
    def of_register(cls) -> int:
        """Return the mark of the register of resources alone."""
        return cls._read("register_mark")

    @staticmethod
    def _read(column: str) -> int:
        # Every request asks this, and the ORM takes longer to build it than the database to answer.
        with connection.cursor() as cursor:
            cursor.execute(f"SELECT {column} FROM documents_datastate")
            mark: int = cursor.fetchone()[0]
        return mark


@contextmanager
def keeping_the_register_mark() -> Iterator[None]:
    """Let the block rewrite rows of the register in a way that changes nothing it says.

    What was worked out from the register then stays in use. Use it inside `writing()`, so that no
    other change can come in between.
    """
    before = DataState.of_register()
    yield
    DataState.objects.update(register_mark=before)


def install_triggers() -> None:
    """Create the marks and the triggers that change them.

    This must run after every migration, because SQLite drops a table's triggers whenever a
    migration remakes the table.
    """
    _create_triggers("changes_data_state", "mark", _PUBLIC, _EVERY_EVENT)
    _create_triggers("changes_data_state", "mark", _PARTS_OF_REVISIONS, ("UPDATE", "DELETE"))
    _create_triggers("changes_register_state", "register_mark", _REGISTER, _EVERY_EVENT)
    install_touch_triggers()
    marks = {"mark": secrets.randbits(53), "register_mark": secrets.randbits(53)}
    DataState.objects.update_or_create(id=1, defaults=marks)


def _create_triggers(
    trigger: str, column: str, model_names: tuple[str, ...], events: tuple[str, ...]
) -> None:
    """Make each of these events on these models' tables set a column of the state at random."""
    tables = {}
    for name in model_names:
        tables[name] = apps.get_model("documents", name)._meta.db_table
    if connection.vendor == "postgresql":
        statements = _postgresql_triggers(trigger, column, tables, events)
    else:
        statements = _sqlite_triggers(trigger, column, tables, events)
    with connection.cursor() as cursor:
        for statement in statements:
            cursor.execute(statement)


def _postgresql_triggers(
    trigger: str, column: str, tables: dict[str, str], events: tuple[str, ...]
) -> Iterator[str]:
    state = DataState._meta.db_table
    # The lock of `writing()` comes first, so that two writers cannot wait for each other.
    yield (
        f"CREATE OR REPLACE FUNCTION {trigger}() RETURNS trigger LANGUAGE plpgsql AS $$"
        f"BEGIN PERFORM pg_advisory_xact_lock({LOCK_KEY});"
        f"UPDATE {state} SET {column} = random() * 2 ^ 52; RETURN NULL; END $$"
    )
    for table in tables.values():
        yield (
            f"CREATE OR REPLACE TRIGGER {trigger} BEFORE {' OR '.join(events)} ON {table} "
            f"FOR EACH STATEMENT EXECUTE FUNCTION {trigger}()"
        )


def _sqlite_triggers(
    trigger: str, column: str, tables: dict[str, str], events: tuple[str, ...]
) -> Iterator[str]:
    # A trigger of SQLite has only one event, and its name must be unique in the whole database.
    state = DataState._meta.db_table
    for model_name, table in tables.items():
        for event in events:
            yield (
                f"CREATE TRIGGER IF NOT EXISTS {trigger}_{model_name}_{event} AFTER {event} "
                f"ON {table} BEGIN UPDATE {state} SET {column} = random(); END"
            )
