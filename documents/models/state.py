"""A mark that changes with every commit to data that a public answer may show.

Database triggers change it, so no way of writing can forget to: not the admin, a script or plain
SQL.
"""

import secrets

from django.apps import apps
from django.db import connection, models

from documents.models.writing import LOCK_KEY

_SHOWN = (
    *("Area", "Area_contains", "Party", "Resource", "Resource_providers", "ResourceEntry"),
    *("Placement", "Document", "Revision", "RevisionArea", "Replacement", "FullReplacement"),
    *("Phrase", "Horizon", "Copy", "Identity"),
)
# These only gain rows together with their revision, so they need no trigger on INSERT. SQLite would
# run that once for each row.
_PARTS_OF_REVISIONS = ("Series", "SeriesTerms", "SeriesAsset", "Step", "ZoneImpact")
_TRIGGER = "changes_data_state"


class DataState(models.Model):
    """The one row that holds the mark.

    The mark is random, so that a restored backup cannot repeat a mark for different data.
    """

    mark = models.BigIntegerField()

    @classmethod
    def current(cls) -> int:
        # Every request asks this, and the ORM takes longer to build it than the database to answer.
        with connection.cursor() as cursor:
            cursor.execute("SELECT mark FROM documents_datastate")
            mark: int = cursor.fetchone()[0]
        return mark


def install_triggers() -> None:
    """Create the mark and the triggers that change it.

    This must run after every migration, because SQLite drops a table's triggers whenever a
    migration remakes the table.
    """
    state = DataState._meta.db_table
    events: dict[str, tuple[str, ...]] = dict.fromkeys(_SHOWN, ("INSERT", "UPDATE", "DELETE"))
    events |= dict.fromkeys(_PARTS_OF_REVISIONS, ("UPDATE", "DELETE"))
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            # The lock of `writing()` comes first, so that two writers cannot wait for each other.
            cursor.execute(
                f"CREATE OR REPLACE FUNCTION {_TRIGGER}() RETURNS trigger LANGUAGE plpgsql AS $$"
                f"BEGIN PERFORM pg_advisory_xact_lock({LOCK_KEY});"
                f"UPDATE {state} SET mark = random() * 2 ^ 52; RETURN NULL; END $$"
            )
        for name, own in events.items():
            table = apps.get_model("documents", name)._meta.db_table
            if connection.vendor == "postgresql":
                cursor.execute(
                    f"CREATE OR REPLACE TRIGGER {_TRIGGER} BEFORE {' OR '.join(own)} ON {table} "
                    f"FOR EACH STATEMENT EXECUTE FUNCTION {_TRIGGER}()"
                )
                continue
            for event in own:
                cursor.execute(
                    f"CREATE TRIGGER IF NOT EXISTS {_TRIGGER}_{name}_{event} AFTER {event} "
                    f"ON {table} BEGIN UPDATE {state} SET mark = random(); END"
                )
    DataState.objects.update_or_create(id=1, defaults={"mark": secrets.randbits(53)})
