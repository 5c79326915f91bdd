"""Telling apart the events for which a sender has used one mRID."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from documents.formats.notice import Notice
from documents.formats.periods import FOREVER
from documents.models import Document, Revision
from ingest.stages.timing import stated_publication


class _Message(NamedTuple):
    at: datetime
    number: int
    start: datetime
    end: datetime | None
    unit: str | None
    type: str

    def fits(self, other: "_Message") -> bool:
        meets = self.start <= (other.end or FOREVER) and other.start <= (self.end or FOREVER)
        return self[:2] == other[:2] or (meets and self.has_unit_of(other))

    def has_unit_of(self, other: "_Message") -> bool:
        return None in (self.unit, other.unit) or self.unit == other.unit


class Events:
    """The messages that are known under some notices' mRIDs, by the event that each is of."""

    def __init__(self, notices: Sequence[Notice]) -> None:
        self._known = defaultdict[tuple[str, ...], dict[int, list[_Message]]](dict)
        self.ids: set[str] = set()
        if not notices:
            return
        keys = {Document.key_of(notice.mrid) for notice in notices}
        rows = Revision.objects.filter(document__mrid_key__among=keys).values_list(
            *("document", "kind", "document__sender", "document__mrid", "document__reuse"),
            *("announced_at", "created_at", "number", "start_at", "end_at", "series__unit", "type"),
        )
        for id, kind, sender, mrid, reuse, announced_at, created_at, *rest in rows:
            self.ids.add(id)
            message = _Message._make((announced_at or created_at, *rest))
            self._known[kind, sender, mrid].setdefault(reuse, []).append(message)

    def place(self, notice: Notice) -> int:
        """Return which use of its mRID a message belongs to, counting from 0, and note it there."""
        unit = next((series.unit for series in notice.series), None)
        new = _Message(
            stated_publication(notice),
            notice.number,
            notice.start_at,
            notice.end_at,
            unit,
            notice.type,
        )
        events = self._known[notice.kind, notice.sender, notice.mrid]
        # Consumption that is corrected to generation must not keep that confidential.
        alike = {reuse: own for reuse, own in events.items() if own[0].type == new.type}
        if (reuse := _event_of(new, alike)) is None:
            reuse = max(events, default=-1) + 1
        events.setdefault(reuse, []).append(new)
        return reuse


def _event_of(new: _Message, events: dict[int, list[_Message]]) -> int | None:
    firsts = {reuse: min(own, key=lambda one: one[:2]) for reuse, own in events.items()}
    fitting = [
        (abs(one.at - new.at), reuse)
        for reuse, own in events.items()
        for one in own
        if new.fits(one)
    ]
    if fitting:
        return min(fitting)[1]
    # A revision may move its outage anywhere. Only a message that starts again is another event.
    if new.number > 1 and (begun := [(one.at, n) for n, one in firsts.items() if one.at <= new.at]):
        earlier = [one for one in events[max(begun)[1]] if one.at <= new.at]
        if any(map(new.has_unit_of, earlier)) or all(one.number < new.number for one in earlier):
            return max(begun)[1]
    # It may be an earlier revision, which has come after a later one.
    later = [
        (one.at, n)
        for n, one in firsts.items()
        if one.at >= new.at and one.number > new.number and one.has_unit_of(new)
    ]
    return min(later)[1] if later else None
