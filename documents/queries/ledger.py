"""Reading the ledger, for `changes/?restated=true`. See `documents.models.ledger`.

A position is the id of the last entry that a reader has seen. Its cursor reads `r<id>-<check>`. It
names no document, as that may have become confidential. The check tells this portal's entries from
another's, and from those that a restored backup has lost.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from django.db.models import Min

from documents.formats.text import short_hash
from documents.models import LedgerEntry, Revision
from documents.queries import changes
from documents.queries.selection import Selection

_CURSOR = re.compile(r"r([0-9]{1,15})-[0-9a-f]{8}")


class LedgerFilter(NamedTuple):
    """What a reader follows."""

    kinds: frozenset[str]
    selections: Sequence[Selection]  # Without any, every revision of the kinds matches.
    names_counts: bool  # The reader has given the filter `counts`.
    # It asks about something that can change while a revision's own rows stay, such as its size.
    is_unsteady: bool


class LedgerEvent(NamedTuple):
    """An entry, as one reader is to be told of it."""

    position: int
    revision: int
    restated: bool
    removed: bool


def end() -> int:
    return LedgerEntry.objects.order_by("-id").values_list("id", flat=True).first() or 0


def cursors_at(positions: Sequence[int]) -> dict[int, str]:
    """Return the cursor of each position that there is, and of the start."""
    cursors = {0: changes.START}
    entries = LedgerEntry.objects.filter(id__among=positions)
    for position, received_at in entries.values_list("id", "revision__received_at"):
        cursors[position] = _cursor(position, received_at)
    return cursors


def _cursor(position: int, received_at: datetime) -> str:
    check = short_hash(f"{position} {received_at.timestamp()}") % 16**8
    return f"r{position}-{check:08x}"


def is_cursor(text: str) -> bool:
    return _CURSOR.fullmatch(text) is not None


def position_of(cursor: str) -> int:
    """Return the position of a cursor of either feed, or raise UnknownCursor."""
    match = _CURSOR.fullmatch(cursor)
    if match:
        position = int(match[1])
        if cursors_at([position]).get(position) == cursor:
            return position
    revision = changes.position_of(cursor)
    if not revision:
        return 0
    # A reader of the plain feed goes on from that revision's arrival, and misses no later one.
    later = LedgerEntry.objects.filter(revision__gte=revision).order_by("id")
    first = later.values_list("id", "revision").first()
    if first is None:
        earlier = LedgerEntry.objects.filter(is_first=True).order_by("-revision")
        return earlier.values_list("id", flat=True).first() or 0
    position, its_revision = first
    return position if its_revision == revision else position - 1


def sequences_of(revisions: Sequence[int]) -> dict[int, int]:
    """Return the public `sequence` of each of these revisions."""
    entries = LedgerEntry.objects.filter(revision__among=revisions)
    return dict(entries.values_list("revision").annotate(Min("id")))


def next_events(position: int, wanted: LedgerFilter, count: int) -> tuple[list[LedgerEvent], int]:
    """Return the events after a position, and the position up to which it has looked.

    It stops looking once it has `count` events or more.
    """
    last_position = end()
    window = changes.WINDOW if wanted.selections or wanted.kinds else count
    events: list[LedgerEvent] = []
    while position < last_position and len(events) < count:
        window_end = min(position + window, last_position)
        entries = LedgerEntry.objects.filter(id__gt=position, id__lte=window_end).order_by("id")
        events += _events(list(entries), wanted)
        position = window_end
    return events, position


def _events(entries: list[LedgerEntry], wanted: LedgerFilter) -> list[LedgerEvent]:
    arrived, restated = set(), set()
    for entry in entries:
        if entry.is_first:
            arrived.add(entry.revision_id)
        else:
            restated.add(entry.revision_id)
    listed = _matching(arrived | restated, frozenset(), [])
    matching_arrivals = _matching(arrived, wanted.kinds, wanted.selections)
    # A filter leaves out copies unasked. Whoever holds one must still hear that it does not count.
    selections = wanted.selections
    if not wanted.names_counts:
        selections = [replace(selection, counts=None) for selection in selections]
    matching_again = _matching(restated, wanted.kinds, selections)

    events = []
    for entry in entries:
        revision = entry.revision_id
        if entry.listed != (revision in listed):
            continue  # A later entry says how it stands.
        if revision in (matching_arrivals if entry.is_first else matching_again):
            events.append(LedgerEvent(entry.id, revision, not entry.is_first, removed=False))
        elif not entry.is_first and (not entry.listed or entry.rewritten or wanted.is_unsteady):
            # It may have matched before. No filter narrows removals, as that would reveal what a
            # confidential notice is about.
            events.append(LedgerEvent(entry.id, revision, restated=True, removed=True))
    return events


def _matching(ids: set[int], kinds: frozenset[str], selections: Sequence[Selection]) -> set[int]:
    if not ids:
        return set()
    revisions = Revision.objects.filter(id__among=ids).public(*kinds).published_by(None)
    if selections:
        return set(changes.matches(changes.predecessors(revisions), selections))
    return set(revisions.values_list("id", flat=True))
