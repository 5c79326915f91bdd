"""Telling apart the events that a source has published under one mRID.

An event is one real outage. Senders sometimes use an mRID again for another outage, which must not
replace the first, so each event becomes a notice of its own.

A source names one of the functions here as its `DataSource.tell_apart`, or has its own. That is
given all the messages of one kind and mRID, so the result does not depend on their arrival.
"""

from collections.abc import Callable, Iterable
from datetime import datetime
from typing import NamedTuple

from documents.formats.notice import GENERATION, PRODUCTION
from documents.formats.periods import BEGINNING


class EventMessage(NamedTuple):
    """The facts of one revision that show which event it is about.

    Messages sort by these fields, and so first by their time of publication.
    """

    published_at: datetime
    number: int
    created_at: datetime
    sender: str
    type: str
    status: str
    start_at: datetime
    end_at: datetime
    local_code: str  # This is the source's own code for the unit, or "".
    code: str  # This is the code of the unit or plant, or "" if it names none or several.

    def has_unit_of(self, other: "EventMessage") -> bool:
        """Say whether both name the same unit. Two units may give their station's EIC."""
        if self.local_code and other.local_code:
            return self.local_code == other.local_code
        return bool(self.code) and self.code == other.code

    def may_have_unit_of(self, other: "EventMessage") -> bool:
        """Say whether both name the same unit, or one of them names none."""
        return not self.code or not other.code or self.has_unit_of(other)

    def touches_period_of(self, other: "EventMessage") -> bool:
        return self.start_at <= other.end_at and other.start_at <= self.end_at


Event = list[EventMessage]  # These are in order of publication.
TellApart = Callable[[Iterable[EventMessage]], list[Event]]


def by_unit(messages: Iterable[EventMessage]) -> list[Event]:
    """Make an event for each sender and unit. A message without a unit joins its sender's first."""
    events: dict[tuple[str, str], Event] = {}
    unnamed = []
    for message in sorted(messages):
        if message.code:
            events.setdefault((message.sender, message.code), []).append(message)
        else:
            unnamed.append(message)

    for message in unnamed:
        senders_units = []
        for sender, unit_code in events:
            if sender == message.sender:
                senders_units.append(unit_code)
        code = senders_units[0] if senders_units else ""
        events.setdefault((message.sender, code), []).append(message)
    return [sorted(event) for event in events.values()]


def by_unit_and_period(messages: Iterable[EventMessage]) -> list[Event]:
    """Begin a new event wherever the numbering starts again, on another unit or in another period.

    Revisions 1 and 2 are on unit A in March. Another revision 1 on unit B, or on A in June, begins
    a second notice. A revision 3 on B, or in June, only moves the first. If revision 3 comes as two
    records, on A and on B, then A's goes on with the first notice and B's begins another.
    """
    in_order = sorted(messages)
    published_together: dict[tuple[datetime, int], list[EventMessage]] = {}
    for message in in_order:
        published_together.setdefault((message.published_at, message.number), []).append(message)

    events: list[Event] = []
    for message in in_order:
        # Consumption that is corrected to generation must not keep that confidential.
        candidates = []
        for earlier_event in events:
            if earlier_event[0].type == message.type:
                candidates.append(earlier_event)
        candidates.sort(key=_latest_message, reverse=True)

        event = _revised_on_same_unit(message, candidates)
        if event is None:
            records = published_together[message.published_at, message.number]
            event = _moved_from_another_unit(message, candidates, records)
        if event:
            event.append(message)
        else:
            events.append([message])
    return events


def by_thread(messages: Iterable[EventMessage]) -> list[Event]:
    """Do as `by_unit_and_period`, for a source whose version numbers alone give the order.

    Such a source may date an old version anew, so a revision 1 in another period is no new event.
    And a message on a unit may turn out to be on a plant, so those are one type here.
    """
    originals: dict[EventMessage, list[EventMessage]] = {}
    for message in messages:
        type = GENERATION if message.type == PRODUCTION else message.type
        undated = message._replace(published_at=BEGINNING, created_at=BEGINNING, type=type)
        originals.setdefault(undated, []).append(message)

    events = []
    for undated_event in by_unit_and_period(originals):
        event = []
        for undated in undated_event:
            event += originals[undated]
        events.append(sorted(event))
    return events


def _latest_message(event: Event) -> EventMessage:
    return event[-1]


def _revised_on_same_unit(message: EventMessage, latest_first: list[Event]) -> Event | None:
    """Return the event on the message's own unit that it revises, if any."""
    of_its_sender = []
    of_other_senders = []
    for event in latest_first:
        if _has_this_number_on_another_unit(event, message):
            continue
        if any(earlier.sender == message.sender for earlier in event):
            if any(message.may_have_unit_of(earlier) for earlier in event):
                of_its_sender.append(event)
        elif any(message.has_unit_of(earlier) for earlier in event):
            of_other_senders.append(event)

    # The surest sign is a period that the event has had before.
    for event in of_its_sender:
        if any(message.touches_period_of(earlier) for earlier in event):
            return event
    # Otherwise the outage has been moved in time, unless its numbering starts again.
    for event in of_its_sender:
        if not _starts_again(message, event):
            return event
    # Real senders change their code in the middle of an outage, or dismiss it under another.
    for event in of_other_senders:
        if message.status != "active" or message.number > event[-1].number:
            return event
    return None


def _has_this_number_on_another_unit(event: Event, message: EventMessage) -> bool:
    for earlier in event:
        if earlier.number == message.number and not earlier.may_have_unit_of(message):
            return True
    return False


def _starts_again(message: EventMessage, event: Event) -> bool:
    """Say whether a message is the first revision of a new outage.

    It is not if it dismisses one, or if it is an old revision that was published again.
    """
    if message.number > 1 or message.status != "active":
        return False
    return all(earlier.created_at < message.created_at for earlier in event)


def _moved_from_another_unit(
    message: EventMessage, latest_first: list[Event], records: list[EventMessage]
) -> Event | None:
    """Return the sender's latest event, if the message only corrects which unit that is about.

    `records` are all the messages that were published at the same time with the same number. If one
    of them is still on the event's unit, the event has not moved.
    """
    for event in latest_first:
        latest = _latest_message(event)
        if latest.sender != message.sender:
            continue
        numbering_goes_on = all(earlier.number < message.number for earlier in event)
        stays_on_its_unit = any(record.has_unit_of(latest) for record in records)
        if numbering_goes_on and not stays_on_its_unit:
            return event
        break
    return None
