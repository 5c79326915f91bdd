"""The ledger: each time that a revision became public, came to show something else, or ceased to.

`changes/?restated=true` reads it. It is written in two steps, both in the commit of the change.
Database triggers leave a `Touch` for whatever may alter a notice, so no way of writing can forget
to. At the end of `writing()`, `documents.queries.restating` turns the touches into entries.

`_WATCHES` is the one list of what can change a notice's JSON after its arrival.
"""

from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from django.db import connection, models


class LedgerEntry(models.Model):
    """One event of a revision. Ids rise in the order of commits.

    What has never been public has no entry, so the public may see the ids: their gaps count
    nothing confidential. The id of a revision's first entry is its `sequence` in the API.
    """

    id = models.BigIntegerField(primary_key=True)
    revision = models.ForeignKey("Revision", models.PROTECT, related_name="+")
    is_first = models.BooleanField()
    listed = models.BooleanField()  # If not, the revision has ceased to be public.
    rewritten = models.BooleanField()  # Its own columns or rows changed, so any filter may differ.
    # A hash of what it shows of other records. See `documents.queries.restating`.
    surroundings = models.BigIntegerField()

    class Meta:
        verbose_name_plural = "ledger entries"


class Touch(models.Model):
    """A record that has changed, and is not yet in the ledger."""

    id = models.TextField(primary_key=True)  # A `Touched` and the record's key, as in `size:17`.


class Touched(StrEnum):
    # These are sure to change what the revisions show.
    REVISION = "revision"
    SIZE = "size"  # Its key is a revision's too.
    DOCUMENT = "document"
    SENDER = "sender"
    AREA = "area"
    # These call for a comparison, as their rows are often deleted and written again unchanged.
    LINKS = "links"  # Its key is a document's.
    DOUBT = "doubt"  # Its key is a series'.
    RESOURCE = "resource"
    EVERYTHING = "everything"


class _Watch(NamedTuple):
    table: str
    touched: Touched
    key: str  # The column that has the touched record's key.
    events: tuple[str, ...] = ()  # INSERT, DELETE or both.
    # An UPDATE counts if one of these changes. Each is a column, or a test that begins with one.
    values: tuple[str, ...] = ()
    only_if: str = "TRUE"  # `{row}` stands for the row.


_BOTH = ("INSERT", "DELETE")
_SHOWN_OF_REVISIONS = (
    *("document_id", "kind", "number", "type", "status", "planned", "start_at", "end_at"),
    *("announced_at", "domain", "reasons", "flags", "contested", "redundant"),
    *("created_at", "received_at", "published_at", "due_at", "lateness_seconds"),
)
_IS_SECRET = "({row}.restricted OR {row}.kind = 'consumption')"
_WATCHES = (
    _Watch("revision", Touched.REVISION, "id", ("INSERT",), _SHOWN_OF_REVISIONS),
    _Watch("revisionarea", Touched.REVISION, "revision_id", _BOTH),
    # A corrected rereading and carried steps both replace all the series of a revision.
    _Watch("series", Touched.REVISION, "revision_id", ("DELETE",)),
    _Watch("series", Touched.SIZE, "revision_id", values=("register_mw",)),
    # This is the flag for a power above the register's.
    _Watch(
        "series",
        Touched.SIZE,
        "revision_id",
        values=("sizes IS NULL",),
        only_if="{row}.nominal_mw IS NOT NULL",
    ),
    _Watch("document", Touched.DOCUMENT, "id", values=("sender_id", "mrid", "source")),
    _Watch("document", Touched.LINKS, "id", values=("retyped", "taken_over_at")),
    _Watch("party", Touched.SENDER, "code", values=("name",)),
    _Watch("area", Touched.AREA, "code", values=("short_name", "name")),
    _Watch("copy", Touched.LINKS, "document_id", _BOTH, ("yields", "until_at")),
    _Watch("possiblecopy", Touched.LINKS, "document_id", _BOTH),
    _Watch("replacement", Touched.DOUBT, "series_id", _BOTH, only_if="NOT {row}.certain"),
    _Watch("resource", Touched.RESOURCE, "code", _BOTH, only_if=_IS_SECRET),
    _Watch("resource", Touched.RESOURCE, "code", values=("restricted", "kind")),
    _Watch("alias", Touched.RESOURCE, "code", _BOTH, ("main",)),
)


class _Trigger(NamedTuple):
    name: str
    table: str
    event: str
    condition: str
    action: str


def _triggers() -> Iterator[_Trigger]:
    differs = "IS DISTINCT FROM" if connection.vendor == "postgresql" else "IS NOT"
    for number, watch in enumerate(_WATCHES):
        events = (*watch.events, "UPDATE") if watch.values else watch.events
        for event in events:
            row = "OLD" if event == "DELETE" else "NEW"
            condition = watch.only_if.format(row=row)
            if event == "UPDATE":
                changes = [f"(OLD.{value}) {differs} (NEW.{value})" for value in watch.values]
                condition += f" AND ({' OR '.join(changes)})"
            action = (
                f"INSERT INTO documents_touch (id) VALUES ('{watch.touched}:' || {row}.{watch.key})"
                " ON CONFLICT DO NOTHING"
            )
            name = f"touches_{number}_{event.lower()}"
            yield _Trigger(name, f"documents_{watch.table}", event, condition, action)


def has_touch_triggers() -> bool:
    if connection.vendor == "postgresql":
        query = "SELECT tgname FROM pg_trigger"
    else:
        query = "SELECT name FROM sqlite_master WHERE type = 'trigger'"
    with connection.cursor() as cursor:
        cursor.execute(query)
        installed = {name for (name,) in cursor.fetchall()}
    return all(trigger.name in installed for trigger in _triggers())


def install_touch_triggers() -> None:
    """Create the triggers that leave touches, where they are missing."""
    with connection.cursor() as cursor:
        for name, table, event, condition, action in _triggers():
            when = f"AFTER {event} ON {table} FOR EACH ROW WHEN ({condition})"
            if connection.vendor == "postgresql":
                cursor.execute(
                    f"CREATE OR REPLACE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $$"
                    f"BEGIN {action}; RETURN NULL; END $$"
                )
                cursor.execute(f"CREATE OR REPLACE TRIGGER {name} {when} EXECUTE FUNCTION {name}()")
            else:
                cursor.execute(f"CREATE TRIGGER IF NOT EXISTS {name} {when} BEGIN {action}; END")


def drop_touch_triggers() -> None:
    """Drop them, for a restore, or for a migration that alters a column which they name."""
    with connection.cursor() as cursor:
        for trigger in _triggers():
            if connection.vendor == "postgresql":
                cursor.execute(f"DROP FUNCTION IF EXISTS {trigger.name} CASCADE")
            else:
                cursor.execute(f"DROP TRIGGER IF EXISTS {trigger.name}")
