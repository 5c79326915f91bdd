"""What all REMIT messages have in common, whether they come as Elexon's JSON or as ACER's XML.

REMIT is the regulation that makes owners publish their outages. A source gives its messages as a
subclass of `RemitMessage`, and says what each is about. The times and figures are read here.

Real messages often lack a field, or contradict themselves. To refuse one would leave its earlier
revision in force, so a message is read wherever its meaning is clear, and is flagged for whatever
had to be assumed.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any, ClassVar, NamedTuple, TypedDict

from documents.formats import codes
from documents.formats.envelope import COMPLEMENTARY
from documents.formats.findings import Effect, Finding, Rule, Unreadable, either, quote
from documents.formats.market_information import MARKET_INFORMATION
from documents.formats.notice import (
    CONSUMPTION,
    FORCED,
    GENERATION,
    PLANNED,
    Asset,
    Cause,
    Notice,
    Series,
    Step,
)
from documents.formats.outage import OUTAGE
from documents.formats.periods import Span, iso
from documents.formats.sources.declaration import lowest_steps
from documents.formats.values import MAX_IDENTIFIER, plain
from documents.formats.writer import NOT_IN_XML

UNREADABLE = Rule("remit-unreadable", "A94", Effect.REFUSE, "A REMIT message cannot be understood")
DISAGREES = Rule(
    "remit-figures-disagree",
    "A42",
    Effect.FLAG,
    "The unavailable capacity is not the normal less the available, which is what counts",
)
PROFILE = Rule(
    "remit-profile",
    "A04",
    Effect.FLAG,
    "The profile has a gap or an overlap, or other times than the event. The profile counts",
)
ASSUMED = Rule(
    "remit-assumed",
    "A69",
    Effect.FLAG,
    "The message lacks a usable time, power, unit code, area, fuel, nature or number",
)
ENDS_BEFORE_START = Rule(
    "remit-ends-before-start",
    "A04",
    Effect.FLAG,
    "The message ends before it starts, so it has no length, and takes nothing out",
)

OPEN_END = datetime(2100, 1, 1, tzinfo=UTC)  # An outage must end, and pandas cannot hold 9999.
# These are the endings of an `eventType`, which may begin with a cause, such as space weather.
_TYPES = {
    "production unavailability": GENERATION,
    "produa": GENERATION,
    "consumption unavailability": CONSUMPTION,
    "consua": CONSUMPTION,
}
# These stand for a missing time: the years before 1900, the first day of Unix time, and 9999.
_NO_TIME = re.compile(r"(0\d|1[0-8])\d\d-|1969-12-31|1970-01-01|9999-")
_NATURES = {"planned": PLANNED, "unplanned": FORCED}
_STATUSES = ("active", "inactive", "dismissed")
_SECOND = timedelta(seconds=1)


class FieldNames(NamedTuple):
    """What a format calls the fields whose names differ between formats."""

    start: str
    end: str
    normal: str
    profile: str
    segment_start: str
    segment_end: str


class NoticeHeader(TypedDict):
    """The fields of a `Notice` that outages and market information read alike."""

    mrid: str
    sender: str
    number: int
    status: str
    created_at: datetime
    announced_at: datetime


def fault(message: str) -> Unreadable:
    return Unreadable(UNREADABLE, 1, message)


class RemitMessage:
    """The fields of a message, or of one segment of its profile.

    Each method reads a field by its name, and raises Unreadable if the field is garbled.
    """

    names: ClassVar[FieldNames]

    def __init__(self, values: Mapping[str, Any], findings: list[Finding]) -> None:
        self.values = values
        self._findings = findings

    def flag(self, rule: Rule, name: str, message: str) -> None:
        self._findings.append(Finding(rule, 1, name, message))

    def garbled(self, name: str, advice: str) -> Unreadable:
        if self.values.get(name) in (None, ""):
            return fault(f"{name} is missing.")
        return fault(f"{name}: {quote(str(self.values[name]))} {advice}.")

    def text(self, name: str) -> str:
        value = self.values.get(name)
        if isinstance(value, dict | list | bool):
            raise self.garbled(name, "is not a text")
        if value is None:
            return ""
        return NOT_IN_XML.sub("\ufffd", str(value).strip())

    def identifier(self, name: str) -> str:
        text = self.text(name)
        if not text or len(text) > MAX_IDENTIFIER or not text.isprintable():
            raise self.garbled(name, "is too long, or has a control character")
        return text

    def one_of(self, name: str, choices: tuple[str, ...]) -> str:
        text = self.text(name).lower()
        if text not in choices:
            raise self.garbled(name, f"is not {either(choices)}")
        return text

    def power(self, name: str, *, needed: bool = False) -> Decimal | None:
        text = self.text(name)
        if not text and not needed:
            return None
        if not re.fullmatch(r"-?[0-9]{1,12}(\.[0-9]{1,16})?([eE][+-]?[0-9])?", text):
            raise self.garbled(name, "is not a number like 1234.5")
        return Decimal(plain(Decimal(text)))

    def time(self, name: str) -> datetime | None:
        """Return a time, or None if it is missing or is a placeholder, such as the year 1."""
        text = self.text(name)
        if not text or _NO_TIME.match(text):
            return None
        with suppress(ValueError, OverflowError):
            if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d", text):
                stated = datetime.fromisoformat(text)
                return stated.replace(tzinfo=stated.tzinfo or UTC).astimezone(UTC)
        raise self.garbled(name, "is not a time like 2026-01-31T23:00:00Z")

    def needed_time(self, name: str) -> datetime:
        time = self.time(name)
        if time is None:
            raise self.garbled(name, "is no real time")
        return time

    def available_power(self) -> Decimal | None:
        return self.power("availableCapacity")

    def unavailable_power(self) -> Decimal | None:
        return self.power("unavailableCapacity")

    def profile(self) -> Sequence["RemitMessage"]:
        """Return the segments of the profile, which gives the available power over time."""
        raise NotImplementedError

    def segment_power(self, segment: "RemitMessage") -> Decimal:
        """Return the power that is available during a segment of the profile."""
        raise NotImplementedError

    def profile_times(self, name: str) -> list[datetime]:
        """Return the start or the end of each segment that has one."""
        times = []
        for segment in self.profile():
            time = segment.time(name)
            if time:
                times.append(time)
        return times


def joined(separator: str, texts: list[str]) -> str:
    """Join the texts that are not empty."""
    return separator.join(text for text in texts if text)


def nature_of(message: RemitMessage) -> str | None:
    """Return the business type for planned or forced, or None if the message gives neither."""
    return _NATURES.get(message.text("unavailabilityType").lower())


def status_of(message: RemitMessage) -> str:
    """Return the notice's status. An Inactive outage did happen, so it is active too."""
    if message.one_of("eventStatus", _STATUSES) != "dismissed":
        return "active"
    # ENTSO-E has two words for "dismissed": a planned outage is cancelled, and any other withdrawn.
    return "cancelled" if nature_of(message) == PLANNED else "withdrawn"


def type_of_event(event: str) -> str | None:
    """Return the type of outage of a unit that an `eventType` stands for, if any."""
    words = " ".join(event.lower().split())
    for ending, type in _TYPES.items():
        if words.endswith(ending):
            return type
    return None


def as_eic(text: str) -> str | None:
    code = text.upper()
    return code if re.fullmatch(r"[0-9]{2}[A-Z][A-Z0-9-]{13}", code) else None


def load_of(code: str, name: str | None) -> Asset:
    """Return a unit as a consumer. It may also generate, which must not become confidential."""
    return Asset(f"{code}:load", name)


def outage(
    message: RemitMessage,
    header: NoticeHeader,
    type: str,
    cause: Cause,
    *,
    subject: Callable[[Span], Series],
    names_subject: Callable[[], bool],
) -> Notice:
    """Return a message as an outage.

    `subject` makes a series without figures on what is out, and `names_subject` says whether the
    message names that at all. Both may raise Unreadable.
    """
    published = header["announced_at"]
    without_series = Notice(
        **header,
        kind=OUTAGE.kind,
        type=type,
        reasons=(cause,),
        start_at=published,
        end_at=published,
    )
    try:
        series = _series(message, subject, published)
    except Unreadable as error:
        if header["status"] == "active":
            raise
        # Refusing this would leave the outage in force.
        message.flag(ASSUMED, "", f"It is dismissed without its figures. {error}")
        # Its unit is kept if it can be read, as that tells which event is dismissed.
        with suppress(Unreadable):
            if names_subject():
                return replace(without_series, series=(subject(Span(published, published)),))
        return without_series
    return replace(without_series, start_at=series.start_at, end_at=series.end_at, series=(series,))


def _series(
    message: RemitMessage, subject: Callable[[Span], Series], published: datetime
) -> Series:
    if nature_of(message) is None:
        if message.text("unavailabilityType"):
            message.one_of("unavailabilityType", tuple(_NATURES))  # This raises for unknown words.
        message.flag(ASSUMED, "unavailabilityType", "is missing, so it is taken as unplanned.")
    normal, available = _capacities(message)
    span = _span(message, published)
    if span.end < span.start:
        # Senders close an outage that never began at the present time. Refusing that would leave
        # the revision before in force.
        message.flag(ENDS_BEFORE_START, message.names.end, f"is {iso(span.end)}, before the start.")
        span = Span(span.start, span.start)
        steps: tuple[Step, ...] = ()
    else:
        steps = _steps(message, span, available)
    return replace(subject(span), nominal_mw=normal, steps=steps)


def _capacities(message: RemitMessage) -> tuple[Decimal | None, Decimal | None]:
    """Return the normal and the available capacity. One may follow from the other two.

    With 400 MW normal and 150 MW unavailable, 250 MW are available. If the message says 300 MW are,
    then that counts, and the message is flagged.
    """
    normal = message.power(message.names.normal)
    available = message.available_power()
    unavailable = message.unavailable_power()
    if unavailable is None:
        return normal, available
    if normal is None:
        if available is not None:
            normal = available + unavailable
            message.flag(ASSUMED, message.names.normal, f"is missing, and is taken as {normal}.")
    elif normal == 0 and unavailable > 0:
        message.flag(ASSUMED, message.names.normal, "is 0 though power is out, so it is not used.")
        return None, available or Decimal(0)
    elif available is None:
        available = normal - unavailable
    elif normal - available != unavailable:
        explanation = f"{unavailable} is not {normal} less {available}."
        message.flag(DISAGREES, "unavailableCapacity", explanation)
    return normal, available


def _span(message: RemitMessage, published: datetime) -> Span:
    """Return the time of the event. A missing start or end is taken from the profile if it can."""
    start = message.time(message.names.start)
    end = message.time(message.names.end)
    if end is None:
        is_over = message.text("eventStatus").lower() == "inactive"
        profile_ends = message.profile_times(message.names.segment_end)
        if profile_ends:
            end = max(profile_ends)
        elif is_over:
            end = max(start or published, published)
        else:
            end = OPEN_END
        message.flag(ASSUMED, message.names.end, f"is missing, and is taken as {iso(end)}.")
    if start is None:
        first_known = min(message.profile_times(message.names.segment_start), default=published)
        start = min(first_known, end)
        message.flag(ASSUMED, message.names.start, f"is missing, and is taken as {iso(start)}.")
    return Span(start, end)


def _steps(message: RemitMessage, event: Span, available: Decimal | None) -> tuple[Step, ...]:
    """Return the steps of the profile, or without a profile one step for the whole event."""
    parts = []
    for segment in message.profile():
        start = segment.time(message.names.segment_start) or event.start
        end = segment.time(message.names.segment_end) or event.end
        span = Span(start, end)
        if span.end < span.start:
            message.flag(PROFILE, message.names.profile, f"has the segment {span}, of no length.")
        elif span.start < span.end:
            parts.append((span, message.segment_power(segment)))
    if not parts:
        if available is None:
            raise fault("availableCapacity is missing, and no profile gives it.")
        return lowest_steps([(event, available)])

    gap_at = _first_gap_or_overlap(event, [span for span, _ in parts])
    if gap_at:
        message.flag(PROFILE, message.names.profile, f"does not run on at {iso(gap_at)}.")
    return lowest_steps(parts)


def _first_gap_or_overlap(event: Span, segments: list[Span]) -> datetime | None:
    """Return the first time at which the segments fail to cover the event end to end, if any.

    A second's difference is allowed, so that a segment may end at 23:59:59.
    """
    reached = event.start
    for segment in sorted(segments):
        if abs(segment.start - reached) > _SECOND:
            return reached
        reached = segment.end
    if abs(event.end - reached) > _SECOND:
        return reached
    return None


def fuel_of(message: RemitMessage) -> str | None:
    text = message.text("fuelType")
    fuel = codes.RESOURCE_TYPES.find(text)
    if text and not fuel:
        message.flag(ASSUMED, "fuelType", f"{quote(text)} is not a known fuel.")
    return fuel


def information(message: RemitMessage, header: NoticeHeader, area: str | None, text: str) -> Notice:
    """Return a message that is no outage of a unit as market information, which has no figures."""
    end = message.time(message.names.end)
    start = message.time(message.names.start)
    if start is None:
        start = min(header["announced_at"], end or OPEN_END)
    if end and end < start:
        message.flag(ASSUMED, message.names.end, "is before the start, and is taken as the start.")
        end = start
    return Notice(
        **header,
        kind=MARKET_INFORMATION.kind,
        type="B47",
        start_at=start,
        end_at=end,
        domain=area,
        reasons=(Cause(COMPLEMENTARY, text or None),),
    )
