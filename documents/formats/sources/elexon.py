"""Elexon's REMIT messages, as the Insights API of Great Britain gives them in JSON.

`split` cuts a file into its messages, and `read` turns one message into a notice: an outage of a
unit, or else market information.

Real messages often lack a field, or contradict themselves. To refuse one would leave its earlier
revision in force, so a message is read wherever its meaning is clear, and is flagged for whatever
had to be assumed.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any, TypedDict

from documents.formats import codes
from documents.formats.areas import AREAS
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
from documents.formats.periods import BEGINNING, Span, iso
from documents.formats.sources import elexon_units, events, ordering
from documents.formats.sources.declaration import DataSource, Feed, Reader, lowest_steps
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
INTERCONNECTOR = Rule(
    "remit-interconnector",
    "A64",
    Effect.FLAG,
    "The unit is an interconnector. It counts as generation, as its sender has reported it",
)

GREAT_BRITAIN = "10YGB----------A"
OPEN_END = datetime(2100, 1, 1, tzinfo=UTC)  # An outage must end, and pandas cannot hold 9999.
HIGHEST_NUMBER = 32_767
# A file is taken as Elexon's if it has an mRID and three of these fields.
_TYPICAL_FIELDS = (
    "revisionNumber",
    "publishTime",
    "eventStatus",
    "registrationCode",
    "participantId",
    "assetId",
    "affectedUnit",
    "normalCapacity",
    "outageProfile",
)
# These are the endings of an `eventType`, which may begin with a cause, such as space weather.
_TYPES = {
    "production unavailability": GENERATION,
    "produa": GENERATION,
    "consumption unavailability": CONSUMPTION,
    "consua": CONSUMPTION,
}
# These stand for a missing time: the years before 1900, the first day of Unix time, and 9999.
_NO_TIME = re.compile(r"(0\d|1[0-8])\d\d-|1969-12-31|1970-01-01|9999-")
_NO_ASSET = ("NO_ASSET", "NONE", "NULL", "UNKNOWN")
_NATURES = {"planned": PLANNED, "unplanned": FORCED}
_STATUSES = ("active", "inactive", "dismissed")
_CAPACITIES = ("normalCapacity", "availableCapacity", "unavailableCapacity")
_SECOND = timedelta(seconds=1)
_JSON_ERRORS = (ValueError, RecursionError)
_NOT_A_SEPARATOR = re.compile(r"[^\s,]")
_START_OF_DATA = re.compile(r'"data"\s*:\s*\[')


class _NoticeHeader(TypedDict):
    """The fields of a `Notice` that outages and market information read alike."""

    mrid: str
    sender: str
    number: int
    status: str
    created_at: datetime
    announced_at: datetime


def _fault(message: str) -> Unreadable:
    return Unreadable(UNREADABLE, 1, message)


def owns(head: bytes) -> bool:
    """Say whether bytes begin like Elexon's messages. Other sources' JSON has an `mrid` too."""
    text = head[:16384].decode(json.detect_encoding(head), "ignore").lstrip("\ufeff \t\r\n")
    if not text.startswith(("[", "{")):
        return False
    if re.match(r'(\{\s*"data"\s*:\s*)?\[\s*\]', text):
        return True  # This is its answer for a time without messages.
    if re.search(r'"dataset"\s*:\s*"REMIT"', text):
        return True
    typical_fields = []
    for name in _TYPICAL_FIELDS:
        if f'"{name}"' in text:
            typical_fields.append(name)
    return '"mrid"' in text and len(typical_fields) >= 3


def split(data: bytes) -> list[tuple[int, bytes]]:
    """Return each message's place in the file and its own bytes, in order of publication."""
    encoding = json.detect_encoding(data)
    # A bad byte of UTF-8 is kept, so that it refuses its own message and not the whole file.
    errors = "surrogateescape" if encoding.startswith("utf-8") else "strict"
    pieces = []
    try:
        text = data.decode(encoding, errors).lstrip("\ufeff")
        for message_text in _message_texts(text):
            pieces.append(message_text.encode(errors="surrogateescape"))
    except _JSON_ERRORS as error:
        raise _fault(f"This JSON is damaged or cut short: {error}. Download it again.") from None
    return sorted(enumerate(pieces, 1), key=lambda numbered: _publication_order(numbered[1]))


def _message_texts(text: str) -> Iterator[str]:
    """Yield the text of each message, exactly as the file has it, since that is what is stored.

    The messages may be in an array, in the `data` array of an object, or one on each line. Several
    such files may have been joined.
    """
    decoder = json.JSONDecoder(strict=False)
    position = _skip_separators(text, 0)
    in_array = False
    # If the text ends inside an array, the decoder raises: the file has been cut short.
    while position < len(text) or in_array:
        if not in_array and text.startswith("[", position):
            in_array = True
            end = position + 1
        elif in_array and text.startswith("]", position):
            in_array = False
            end = position + 1
        else:
            value, end = decoder.raw_decode(text, position)
            wraps_messages = isinstance(value, dict) and isinstance(value.get("data"), list)
            data_field = None
            if wraps_messages and not in_array:
                data_field = _START_OF_DATA.search(text, position, end)
            if data_field:
                array_start = data_field.end() - 1
                _, array_end = decoder.raw_decode(text, array_start)
                yield from _message_texts(text[array_start:array_end])
            else:
                yield text[position:end]
        position = _skip_separators(text, end)


def _skip_separators(text: str, position: int) -> int:
    """Return the first position from this one that has neither a space nor a comma."""
    following = _NOT_A_SEPARATOR.search(text, position)
    return following.start() if following else len(text)


def _publication_order(piece: bytes) -> tuple[datetime, int]:
    try:
        message = _RemitMessage(_parsed(piece), [])
        return message.time("publishTime") or BEGINNING, message.revision()
    except Unreadable:
        return BEGINNING, 0  # `read` will refuse it, wherever it stands.


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Make an object's dictionary. Left to itself, `json` would take the last of two values."""
    values = dict(pairs)
    for name, value in pairs:
        if values[name] is not value and values[name] != value:
            raise _fault(f"{quote(name)} is given twice, with different values.")
    return values


def _parsed(piece: bytes) -> Any:
    try:
        return json.loads(
            piece, parse_float=Decimal, object_pairs_hook=_without_repeats, strict=False
        )
    except (*_JSON_ERRORS, ArithmeticError) as error:
        raise _fault(f"This is not valid JSON: {error}.") from None


class _RemitMessage:
    """The fields of a message, or of one segment of its profile.

    Each method reads a field by its name, and raises Unreadable if the field is garbled.
    """

    def __init__(self, values: Any, findings: list[Finding]) -> None:
        if not isinstance(values, dict):
            raise _fault("This is no REMIT message, which is an object with an mrid.")
        self.values = values
        self._findings = findings

    def flag(self, rule: Rule, name: str, message: str) -> None:
        self._findings.append(Finding(rule, 1, name, message))

    def _garbled(self, name: str, advice: str) -> Unreadable:
        if self.values.get(name) in (None, ""):
            return _fault(f"{name} is missing.")
        return _fault(f"{name}: {quote(str(self.values[name]))} {advice}.")

    def text(self, name: str) -> str:
        value = self.values.get(name)
        if isinstance(value, dict | list | bool):
            raise self._garbled(name, "is not a text")
        if value is None:
            return ""
        return NOT_IN_XML.sub("\ufffd", str(value).strip())

    def identifier(self, name: str) -> str:
        text = self.text(name)
        if not text or len(text) > MAX_IDENTIFIER or not text.isprintable():
            raise self._garbled(name, "is too long, or has a control character")
        return text

    def one_of(self, name: str, choices: tuple[str, ...]) -> str:
        text = self.text(name).lower()
        if text not in choices:
            raise self._garbled(name, f"is not {either(choices)}")
        return text

    def power(self, name: str, *, needed: bool = False) -> Decimal | None:
        text = self.text(name)
        if not text and not needed:
            return None
        if not re.fullmatch(r"-?[0-9]{1,12}(\.[0-9]{1,16})?([eE][+-]?[0-9])?", text):
            raise self._garbled(name, "is not a number like 1234.5")
        return Decimal(plain(Decimal(text)))

    def revision(self) -> int:
        text = self.text("revisionNumber").removesuffix(".0")
        if not re.fullmatch(r"[0-9]{1,5}", text) or int(text) > HIGHEST_NUMBER:
            raise self._garbled("revisionNumber", f"is not a whole number up to {HIGHEST_NUMBER}")
        number = int(text)
        if number == 0:
            self.flag(ASSUMED, "revisionNumber", "is 0, and is taken as 1.")
            return 1
        return number

    def time(self, name: str) -> datetime | None:
        """Return a time, or None if it is missing or is a placeholder, such as the year 1."""
        text = self.text(name)
        if not text or _NO_TIME.match(text):
            return None
        with suppress(ValueError, OverflowError):
            if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d", text):
                stated = datetime.fromisoformat(text)
                return stated.replace(tzinfo=stated.tzinfo or UTC).astimezone(UTC)
        raise self._garbled(name, "is not a time like 2026-01-31T23:00:00Z")

    def needed_time(self, name: str) -> datetime:
        time = self.time(name)
        if time is None:
            raise self._garbled(name, "is no real time")
        return time

    def profile(self) -> list["_RemitMessage"]:
        """Return the segments of the profile, which gives the available power over time."""
        segments = self.values.get("outageProfile") or []
        if not isinstance(segments, list):
            raise self._garbled("outageProfile", "is not a list")
        messages = []
        for segment in segments:
            messages.append(_RemitMessage(segment, self._findings))
        return messages

    def profile_times(self, name: str) -> list[datetime]:
        """Return the `startTime` or the `endTime` of each segment that has one."""
        times = []
        for segment in self.profile():
            time = segment.time(name)
            if time:
                times.append(time)
        return times


def read(piece: bytes, findings: list[Finding]) -> Notice:
    """Return one message as a notice, and add what was assumed to `findings`."""
    message = _RemitMessage(_parsed(piece), findings)
    published = message.needed_time("publishTime")
    dismissed = message.one_of("eventStatus", _STATUSES) == "dismissed"
    nature = _NATURES.get(message.text("unavailabilityType").lower())

    # ENTSO-E has two words for "dismissed": a planned outage is cancelled, and any other withdrawn.
    if not dismissed:
        status = "active"
    elif nature == PLANNED:
        status = "cancelled"
    else:
        status = "withdrawn"

    header = _NoticeHeader(
        mrid=message.identifier("mrid"),
        sender=_sender(message),
        number=message.revision(),
        status=status,
        created_at=message.time("createdTime") or published,
        announced_at=published,
    )
    type = _type(message)
    if type is None:
        return _information(message, header)
    return _outage(message, header, type, nature)


def _sender(message: _RemitMessage) -> str:
    if message.text("registrationCode"):
        return message.identifier("registrationCode")
    return message.identifier("participantId")


def _outage(message: _RemitMessage, header: _NoticeHeader, type: str, nature: str | None) -> Notice:
    published = header["announced_at"]
    reason = _joined(": ", [message.text("cause"), message.text("relatedInformation")])
    without_series = Notice(
        **header,
        kind=OUTAGE.kind,
        type=type,
        reasons=(Cause(COMPLEMENTARY, reason or None),),
        start_at=published,
        end_at=published,
    )
    try:
        series = _series(message, type, nature, published)
    except Unreadable as error:
        if header["status"] == "active":
            raise
        # Refusing this would leave the outage in force.
        message.flag(ASSUMED, "", f"It is dismissed without its figures. {error}")
        # Its unit is kept if it can be read, as that tells which event is dismissed.
        with suppress(Unreadable):
            if _asset_id(message) or _eic(message):
                unit_only = _on_its_unit(message, type, nature, Span(published, published))
                return replace(without_series, series=(unit_only,))
        return without_series
    return replace(without_series, start_at=series.start_at, end_at=series.end_at, series=(series,))


def _joined(separator: str, texts: list[str]) -> str:
    """Join the texts that are not empty."""
    return separator.join(text for text in texts if text)


def _type(message: _RemitMessage) -> str | None:
    """Return the type of outage that a message is, or None for market information."""
    event = message.text("eventType")
    if not event and message.text("messageType").startswith("Unavailabilit"):
        event = f"{message.text('assetType')} unavailability"
    words = " ".join(event.lower().split())
    for ending, type in _TYPES.items():
        if words.endswith(ending):
            return type
    return None


def _series(message: _RemitMessage, type: str, nature: str | None, published: datetime) -> Series:
    if nature is None:
        if message.text("unavailabilityType"):
            message.one_of("unavailabilityType", tuple(_NATURES))  # This raises for unknown words.
        message.flag(ASSUMED, "unavailabilityType", "is missing, so it is taken as unplanned.")
    normal, available = _capacities(message)
    span = _span(message, published)
    if span.end < span.start:
        # Senders close an outage that never began at the present time. Refusing that would leave
        # the revision before in force.
        message.flag(ENDS_BEFORE_START, "eventEndTime", f"is {iso(span.end)}, before the start.")
        span = Span(span.start, span.start)
        steps: tuple[Step, ...] = ()
    else:
        steps = _steps(message, span, available)
    return replace(_on_its_unit(message, type, nature, span), nominal_mw=normal, steps=steps)


def _capacities(message: _RemitMessage) -> tuple[Decimal | None, Decimal | None]:
    """Return the normal and the available capacity. One may follow from the other two.

    With 400 MW normal and 150 MW unavailable, 250 MW are available. If the message says 300 MW are,
    then that counts, and the message is flagged.
    """
    normal = message.power("normalCapacity")
    available = message.power("availableCapacity")
    unavailable = message.power("unavailableCapacity")
    if unavailable is None:
        return normal, available
    if normal is None:
        if available is not None:
            normal = available + unavailable
            message.flag(ASSUMED, "normalCapacity", f"is missing, and is taken as {normal}.")
    elif normal == 0 and unavailable > 0:
        message.flag(ASSUMED, "normalCapacity", "is 0 though power is out, so it is not used.")
        return None, available or Decimal(0)
    elif available is None:
        available = normal - unavailable
    elif normal - available != unavailable:
        explanation = f"{unavailable} is not {normal} less {available}."
        message.flag(DISAGREES, "unavailableCapacity", explanation)
    return normal, available


def _span(message: _RemitMessage, published: datetime) -> Span:
    """Return the time of the event. A missing start or end is taken from the profile if it can."""
    start = message.time("eventStartTime")
    end = message.time("eventEndTime")
    if end is None:
        is_over = message.text("eventStatus").lower() == "inactive"
        profile_ends = message.profile_times("endTime")
        if profile_ends:
            end = max(profile_ends)
        elif is_over:
            end = max(start or published, published)
        else:
            end = OPEN_END
        message.flag(ASSUMED, "eventEndTime", f"is missing, and is taken as {iso(end)}.")
    if start is None:
        first_known = min(message.profile_times("startTime"), default=published)
        start = min(first_known, end)
        message.flag(ASSUMED, "eventStartTime", f"is missing, and is taken as {iso(start)}.")
    return Span(start, end)


def _steps(message: _RemitMessage, event: Span, available: Decimal | None) -> tuple[Step, ...]:
    """Return the steps of the profile, or without a profile one step for the whole event."""
    parts = []
    for segment in message.profile():
        span = Span(segment.time("startTime") or event.start, segment.time("endTime") or event.end)
        if span.end < span.start:
            message.flag(PROFILE, "outageProfile", f"has the segment {span}, of no length.")
        elif span.start < span.end:
            parts.append((span, segment.power("capacity", needed=True) or Decimal(0)))
    if not parts:
        if available is None:
            raise _fault("availableCapacity is missing, and no profile gives it.")
        return lowest_steps([(event, available)])

    gap_at = _first_gap_or_overlap(event, [span for span, _ in parts])
    if gap_at:
        message.flag(PROFILE, "outageProfile", f"does not run on at {iso(gap_at)}.")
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


def _on_its_unit(message: _RemitMessage, type: str, nature: str | None, span: Span) -> Series:
    """Return a series without figures. The unit is its `assetId`, and the EIC is optional."""
    asset_id = _asset_id(message)
    eic = _eic(message)
    if not eic and asset_id:
        message.flag(ASSUMED, "affectedUnitEIC", f"is no EIC, so the asset id {asset_id} is used.")
    elif not eic:
        message.flag(ASSUMED, "affectedUnitEIC", "is no EIC.")
    name = message.text("affectedUnit") or message.text("assetId") or None
    series = Series(
        mrid="1",
        business_type=nature or FORCED,
        start_at=span.start,
        end_at=span.end,
        area=_area(message),
    )
    if type == CONSUMPTION:
        # It has the code of a unit that also generates, which must not become confidential.
        code = asset_id or eic or message.identifier("mrid")
        return replace(series, assets=(Asset(f"{code}:load", name),))
    if asset_id and asset_id.startswith("I_"):
        message.flag(INTERCONNECTOR, "assetId", f"{asset_id} is an interconnector's.")
    fuel = _fuel(message)
    return replace(series, unit=eic or asset_id, local_code=asset_id, unit_name=name, fuel=fuel)


def _eic(message: _RemitMessage) -> str | None:
    code = message.text("affectedUnitEIC").upper()
    return code if re.fullmatch(r"[0-9]{2}[A-Z][A-Z0-9-]{13}", code) else None


def _asset_id(message: _RemitMessage) -> str | None:
    code = message.text("assetId").upper()
    is_a_code = re.fullmatch(r"[A-Z0-9][A-Z0-9_-]{2,17}", code) and code not in _NO_ASSET
    return code if is_a_code else None


def _area(message: _RemitMessage) -> str:
    zone = message.text("biddingZone").upper()
    if zone in AREAS:
        return zone
    if zone:
        message.flag(ASSUMED, "biddingZone", f"{quote(zone)} is taken as Great Britain.")
    return GREAT_BRITAIN


def _fuel(message: _RemitMessage) -> str | None:
    text = message.text("fuelType")
    fuel = codes.RESOURCE_TYPES.find(text)
    if text and not fuel:
        message.flag(ASSUMED, "fuelType", f"{quote(text)} is not a known fuel.")
    return fuel


def _information(message: _RemitMessage, header: _NoticeHeader) -> Notice:
    """Return a message that is no outage of a unit as market information, which has no figures."""
    end = message.time("eventEndTime")
    start = message.time("eventStartTime")
    if start is None:
        start = min(header["announced_at"], end or OPEN_END)
    if end and end < start:
        message.flag(ASSUMED, "eventEndTime", "is before the start, and is taken as the start.")
        end = start
    return Notice(
        **header,
        kind=MARKET_INFORMATION.kind,
        type="B47",
        start_at=start,
        end_at=end,
        domain=_area(message),
        reasons=(Cause(COMPLEMENTARY, _as_text(message) or None),),
    )


def _as_text(message: _RemitMessage) -> str:
    """Return all that a message says as lines of text, so that none of it is lost."""
    lines = [message.text("messageHeading")]

    subject = ("eventType", "unavailabilityType", "affectedUnit", "affectedUnitEIC", "cause")
    lines.append(_joined(", ", [message.text(name) for name in subject]))

    capacities = []
    for name in _CAPACITIES:
        mw = message.power(name)
        if mw is not None:
            capacities.append(f"{name.removesuffix('Capacity')} {plain(mw)} MW")
    lines.append(", ".join(capacities))

    lines.append(message.text("relatedInformation"))
    lines.append(message.text("durationUncertainty"))
    for segment in message.profile():
        mw = segment.power("capacity")
        figure = "no figure" if mw is None else f"{plain(mw)} MW"
        lines.append(f"{segment.text('startTime')} to {segment.text('endTime')}: {figure}")
    return _joined("\n", lines)


def _published_within(span: Span) -> dict[str, str]:
    return {"publishDateTimeFrom": iso(span.start), "publishDateTimeTo": iso(span.end)}


SOURCE = DataSource(
    "elexon",
    "Elexon",
    reader=Reader(version="elexon", owns=owns, read=read, split=split),
    feed=Feed(
        path="/datasets/REMIT/stream",
        longest=timedelta(days=1),
        query=_published_within,
    ),
    areas=(GREAT_BRITAIN,),
    credit="Contains BMRS data © Elexon Limited copyright and database right",
    licence="https://www.elexon.co.uk/bsc/data/balancing-mechanism-reporting-agent/"
    "copyright-licence-bmrs-data/",
    dates_hold=True,
    unit_list=elexon_units.UNIT_LIST,
    order=ordering.by_publication,
    tell_apart=events.by_unit_and_period,
    profiles_roll=True,
)
