"""The orders that decide which revision of a document counts.

An order puts the revisions of one document from oldest to newest, and the last one counts. It goes
by what they say, so the result is the same in whatever order they arrived. Each source names one of
the orders here as its `DataSource.order`, or has its own.
"""

from collections.abc import Sequence
from datetime import datetime
from operator import attrgetter
from typing import Protocol, TypeVar


class OrderableRevision(Protocol):
    """What an order may ask of a revision."""

    id: int  # Ids rise with arrival.
    number: int
    status: str
    created_at: datetime
    published_at: datetime
    fingerprint: str
    version: str  # This is the version of its XML, or that of its reader.


R = TypeVar("R", bound=OrderableRevision)


class Order(Protocol):
    """A function that returns the revisions of one document from oldest to newest."""

    def __call__(self, revisions: Sequence[R], /) -> list[R]: ...


def by_number(revisions: Sequence[R]) -> list[R]:
    """Order revisions by their number, and those with the same number by their creation time."""
    # The fingerprint breaks a tie the same way, whichever arrived first.
    return sorted(revisions, key=attrgetter("number", "created_at", "fingerprint"))


def came_as_dismissed(revision: OrderableRevision) -> bool:
    """Say whether a revision is a dismissal, in a source that may dismiss without a new date.

    A higher version makes such a dismissal active again. It can still be told by its publication,
    since no other message of that source is published after its own date.
    """
    return revision.status != "active" or revision.published_at > revision.created_at


def by_number_and_status(revisions: Sequence[R]) -> list[R]:
    """Order as `by_number` does, for a source that may dismiss a message without dating it anew."""

    def place(revision: R) -> tuple[int, datetime, bool, str]:
        is_dismissed = came_as_dismissed(revision)
        return revision.number, revision.created_at, is_dismissed, revision.fingerprint

    return sorted(revisions, key=place)


def by_publication(revisions: Sequence[R]) -> list[R]:
    """Order revisions by publication, but put back an old one that was only published again.

    Revision 3 is created at 15:17:40 and published at 15:18:05. Revision 2, created at 15:17:10,
    is published a second later. Revision 3 counts. Had revision 2 been created at 15:18, its sender
    would have stepped the number back, and it would count.
    """
    as_published = sorted(
        revisions, key=attrgetter("published_at", "number", "created_at", "fingerprint")
    )
    ordered: list[R] = []
    highest_number = 0
    for revision in as_published:
        if revision.number < highest_number:
            ordered.insert(_place_before_newer(revision, ordered), revision)
        else:
            ordered.append(revision)
            highest_number = revision.number
    return ordered


def _place_before_newer(revision: R, ordered: list[R]) -> int:
    """Return the index of the first revision that this one is older than, or else the end."""
    for index, other in enumerate(ordered):
        if other.number > revision.number and other.created_at >= revision.created_at:
            return index
    return len(ordered)
