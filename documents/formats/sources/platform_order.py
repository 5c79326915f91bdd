"""The order of the Transparency Platform's revisions.

The platform gives the same revision in two formats: as XML, and as rows of a bulk table. Those two
are called twins. Users may import either or both, in any order, and the same one must count.
"""

from collections.abc import Sequence
from datetime import datetime

from documents.formats.periods import BEGINNING
from documents.formats.sources.ordering import OrderableRevision, R

TABLE = "table"  # A revision that came from a bulk table has this version.


def are_twins(first: OrderableRevision, second: OrderableRevision) -> bool:
    """Say whether two revisions are the same one, once as XML and once as a table's rows."""
    same_revision = first.number == second.number and first.status == second.status
    first_is_table = first.version == TABLE
    second_is_table = second.version == TABLE
    return same_revision and first_is_table != second_is_table


def order(revisions: Sequence[R]) -> list[R]:
    """Order revisions by number and then by creation time, so that the last one counts.

    There are two exceptions among revisions with the same number. XML says more than a table, so it
    wins over its twin. And the platform cancels an outage without raising its number, so a table's
    cancellation wins over its active rows.
    """
    known_as_xml = set()
    for revision in revisions:
        if revision.version != TABLE:
            known_as_xml.add((revision.number, revision.status))

    def sort_key(revision: R) -> tuple[int, datetime, int, str]:
        if revision.version != TABLE:
            return revision.number, revision.created_at, 0, revision.fingerprint

        has_twin = (revision.number, revision.status) in known_as_xml
        gives_way = has_twin or revision.status == "active"
        # The earliest possible time sorts it before the others with its number.
        created_at = BEGINNING if gives_way else revision.created_at
        # The id prefers the later arrival, to which `join` has given the earlier one's rows too.
        return revision.number, created_at, revision.id, revision.fingerprint

    return sorted(revisions, key=sort_key)


def join(stored: bytes, new: bytes) -> bytes:
    """Return a piece with the rows of both, as a version's rows lie in several months' files."""
    return stored if new in stored else stored + new
