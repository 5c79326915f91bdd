"""Elexon's REMIT messages, as the Insights API of Great Britain gives them in JSON."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any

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
_OWN_NAMES = (
    *("revisionNumber", "publishTime", "eventStatus", "registrationCode", "participantId"),
    *("assetId", "affectedUnit", "normalCapacity", "outageProfile"),
)
# Such an event type may follow a cause, such as a space weather event.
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
_FAULTS = (ValueError, RecursionError)
_GAP, _WRAPPER = re.compile(r"[\s,]*"), re.compile(r'"data"\s*:\s*\[')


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
    own_names = [name for name in _OWN_NAMES if f'"{name}"' in text]
    return '"mrid"' in text and len(own_names) >= 3


def split(data: bytes) -> list[tuple[int, bytes]]:
    """Return each message's place in the file and its own bytes, in order of publication."""
    try:
        encoding = json.detect_encoding(data)
        text = data.decode(encoding, "surrogateescape" if "8" in encoding else "strict")
        found = [piece.encode(errors="surrogateescape") for piece in _pieces(text.lstrip("\ufeff"))]
    except _FAULTS as error:
        raise _fault(f"This JSON is damaged or cut short: {error}. Download it again.") from None
    return sorted(enumerate(found, 1), key=lambda pair: _order(pair[1]))


def _pieces(text: str) -> Iterator[str]:
    """Yield the text of each message: of an array, one that is wrapped, or one on each line."""
    decoder, at, inside = json.JSONDecoder(strict=False), 0, False
    while (at := _GAP.match(text, at).end()) < len(text) or inside:  # type: ignore[union-attr]
        if text.startswith("]" if inside else "[", at):
            at, inside = at + 1, not inside
            continue
        start, (value, at) = at, decoder.raw_decode(text, at)
        wrapper = not inside and isinstance(value, dict) and isinstance(value.get("data"), list)
        if wrapper and (array := _WRAPPER.search(text, start, at)):
            yield from _pieces(text[array.end() - 1 : decoder.raw_decode(text, array.end() - 1)[1]])
        else:
            yield text[start:at]


def _order(piece: bytes) -> tuple[datetime, int]:
    with suppress(Unreadable):
        message = _Message(_parsed(piece), [])
        return message.time("publishTime") or BEGINNING, message.revision()
    return BEGINNING, 0


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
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
    except (*_FAULTS, ArithmeticError) as error:
        raise _fault(f"This is not valid JSON: {error}.") from None


class _Message:
    """The fields of a message, or of a segment of its profile. One that is garbled raises."""

    def __init__(self, values: Any, findings: list[Finding]) -> None:
        if not isinstance(values, dict):
            raise _fault("This is no REMIT message, which is an object with an mrid.")
        self.values, self._findings = values, findings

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
        return "" if value is None else NOT_IN_XML.sub("\ufffd", str(value).strip())

    def identifier(self, name: str) -> str:
        if not 0 < len(text := self.text(name)) <= MAX_IDENTIFIER or not text.isprintable():
            raise self._garbled(name, "is too long, or has a control character")
        return text

    def one_of(self, name: str, choices: tuple[str, ...]) -> str:
        if (text := self.text(name).lower()) not in choices:
            raise self._garbled(name, f"is not {either(choices)}")
        return text

    def power(self, name: str, *, needed: bool = False) -> Decimal | None:
        if not (text := self.text(name)) and not needed:
            return None
        if not re.fullmatch(r"-?[0-9]{1,12}(\.[0-9]{1,16})?([eE][+-]?[0-9])?", text):
            raise self._garbled(name, "is not a number like 1234.5")
        return Decimal(plain(Decimal(text)))

    def revision(self) -> int:
        text = self.text("revisionNumber").removesuffix(".0")
        if not re.fullmatch(r"[0-9]{1,5}", text) or int(text) > HIGHEST_NUMBER:
            raise self._garbled("revisionNumber", f"is not a whole number up to {HIGHEST_NUMBER}")
        if not int(text):
            self.flag(ASSUMED, "revisionNumber", "is 0, and is taken as 1.")
        return int(text) or 1

    def time(self, name: str) -> datetime | None:
        """Return a time, or None if it is missing or is a stand-in, such as one in the year 1."""
        if not (text := self.text(name)) or _NO_TIME.match(text):
            return None
        with suppress(ValueError, OverflowError):
            if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d", text):
                stated = datetime.fromisoformat(text)
                return stated.replace(tzinfo=stated.tzinfo or UTC).astimezone(UTC)
        raise self._garbled(name, "is not a time like 2026-01-31T23:00:00Z")

    def needed_time(self, name: str) -> datetime:
        if (time := self.time(name)) is None:
            raise self._garbled(name, "is no real time")
        return time

    def profile(self) -> list["_Message"]:
        if not isinstance(segments := self.values.get("outageProfile") or [], list):
            raise self._garbled("outageProfile", "is not a list")
        return [_Message(segment, self._findings) for segment in segments]


def read(piece: bytes, findings: list[Finding]) -> Notice:
    message = _Message(_parsed(piece), findings)
    published = message.needed_time("publishTime")
    dismissed = message.one_of("eventStatus", _STATUSES) == "dismissed"
    nature = _NATURES.get(message.text("unavailabilityType").lower())
    retracted = "cancelled" if nature == PLANNED else "withdrawn"
    header: dict[str, Any] = {
        "mrid": message.identifier("mrid"),
        "sender": message.identifier(
            "registrationCode" if message.text("registrationCode") else "participantId"
        ),
        "number": message.revision(),
        "status": retracted if dismissed else "active",
        "created_at": message.time("createdTime") or published,
        "announced_at": published,
    }
    if (type := _type(message)) is None:
        return _information(message, header)
    said = ": ".join(filter(None, map(message.text, ("cause", "relatedInformation"))))
    header |= {"kind": OUTAGE.kind, "type": type, "reasons": (Cause(COMPLEMENTARY, said or None),)}
    try:
        series = _series(message, type, nature, published)
    except Unreadable as error:
        if not dismissed:
            raise
        # Refusing this would leave the outage in force.
        message.flag(ASSUMED, "", f"It is dismissed without its figures. {error}")
        bare = Notice(**header, start_at=published, end_at=published)
        with suppress(Unreadable):
            if _asset_id(message) or _eic(message):
                span = Span(published, published)
                return replace(bare, series=(_on_its_unit(message, type, nature, span),))
        return bare
    return Notice(**header, start_at=series.start_at, end_at=series.end_at, series=(series,))


def _type(message: _Message) -> str | None:
    """Return the type of outage that a message is, or None for market information."""
    event = message.text("eventType")
    if not event and message.text("messageType").startswith("Unavailabilit"):
        event = f"{message.text('assetType')} unavailability"
    words = " ".join(event.lower().split())
    for ending, type in _TYPES.items():
        if words.endswith(ending):
            return type
    return None


def _series(message: _Message, type: str, nature: str | None, published: datetime) -> Series:
    if nature is None:
        if message.text("unavailabilityType"):
            message.one_of("unavailabilityType", tuple(_NATURES))
        message.flag(ASSUMED, "unavailabilityType", "is missing, so it is taken as unplanned.")
    normal, available = _capacities(message)
    span = _span(message, published)
    if span.end < span.start:
        # Senders close an outage that never began at the present time. Refusing that would leave
        # the revision before in force.
        message.flag(ENDS_BEFORE_START, "eventEndTime", f"is {iso(span.end)}, before the start.")
        span, steps = Span(span.start, span.start), tuple[Step, ...]()
    else:
        steps = _steps(message, span, available)
    return replace(_on_its_unit(message, type, nature, span), nominal_mw=normal, steps=steps)


def _capacities(message: _Message) -> tuple[Decimal | None, Decimal | None]:
    """Return the normal and the available capacity. One may follow from the other two."""
    normal, available, unavailable = map(message.power, _CAPACITIES)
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
        said = f"{unavailable} is not {normal} less {available}."
        message.flag(DISAGREES, "unavailableCapacity", said)
    return normal, available


def _span(message: _Message, published: datetime) -> Span:
    start, end = message.time("eventStartTime"), message.time("eventEndTime")
    if end is None:
        is_over = message.text("eventStatus").lower() == "inactive"
        latest = max(start or published, published) if is_over else OPEN_END
        end = max(filter(None, (one.time("endTime") for one in message.profile())), default=latest)
        message.flag(ASSUMED, "eventEndTime", f"is missing, and is taken as {iso(end)}.")
    if start is None:
        starts = filter(None, (one.time("startTime") for one in message.profile()))
        start = min(min(starts, default=published), end)
        message.flag(ASSUMED, "eventStartTime", f"is missing, and is taken as {iso(start)}.")
    return Span(start, end)


def _steps(message: _Message, event: Span, available: Decimal | None) -> tuple[Step, ...]:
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

    reached = event.start
    for start, end in [*sorted(span for span, _ in parts), (event.end, event.end)]:
        if abs(start - reached) > _SECOND:
            message.flag(PROFILE, "outageProfile", f"does not run on at {iso(reached)}.")
            break
        reached = end
    return lowest_steps(parts)


def _on_its_unit(message: _Message, type: str, nature: str | None, span: Span) -> Series:
    """Return a series without figures. The unit is its `assetId`, and the EIC is optional."""
    asset_id, eic = _asset_id(message), _eic(message)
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


def _eic(message: _Message) -> str | None:
    code = message.text("affectedUnitEIC").upper()
    return code if re.fullmatch(r"[0-9]{2}[A-Z][A-Z0-9-]{13}", code) else None


def _asset_id(message: _Message) -> str | None:
    code = message.text("assetId").upper()
    is_a_code = re.fullmatch(r"[A-Z0-9][A-Z0-9_-]{2,17}", code) and code not in _NO_ASSET
    return code if is_a_code else None


def _area(message: _Message) -> str:
    if (zone := message.text("biddingZone").upper()) and zone not in AREAS:
        message.flag(ASSUMED, "biddingZone", f"{quote(zone)} is taken as Great Britain.")
    return zone if zone in AREAS else GREAT_BRITAIN


def _fuel(message: _Message) -> str | None:
    fuel = codes.RESOURCE_TYPES.find(text := message.text("fuelType"))
    if text and not fuel:
        message.flag(ASSUMED, "fuelType", f"{quote(text)} is not a known fuel.")
    return fuel


def _information(message: _Message, header: dict[str, Any]) -> Notice:
    end = message.time("eventEndTime")
    start = message.time("eventStartTime") or min(header["announced_at"], end or OPEN_END)
    if end and end < start:
        message.flag(ASSUMED, "eventEndTime", "is before the start, and is taken as the start.")
    return Notice(
        **header,
        kind=MARKET_INFORMATION.kind,
        type="B47",
        start_at=start,
        end_at=end and max(start, end),
        domain=_area(message),
        reasons=(Cause(COMPLEMENTARY, "\n".join(filter(None, _words(message))) or None),),
    )


def _words(message: _Message) -> Iterator[str]:
    yield message.text("messageHeading")
    about = ("eventType", "unavailabilityType", "affectedUnit", "affectedUnitEIC", "cause")
    yield ", ".join(filter(None, map(message.text, about)))
    yield ", ".join(
        f"{name.removesuffix('Capacity')} {plain(mw)} MW"
        for name in _CAPACITIES
        if (mw := message.power(name)) is not None
    )
    yield from map(message.text, ("relatedInformation", "durationUncertainty"))
    for one in message.profile():
        mw = one.power("capacity")
        figure = "no figure" if mw is None else f"{plain(mw)} MW"
        yield f"{one.text('startTime')} to {one.text('endTime')}: {figure}"


SOURCE = DataSource(
    "elexon",
    "Elexon",
    reader=Reader(version="elexon", owns=owns, read=read, split=split),
    feed=Feed(
        path="/datasets/REMIT/stream",
        longest=timedelta(days=1),
        query=lambda span: {
            "publishDateTimeFrom": iso(span.start),
            "publishDateTimeTo": iso(span.end),
        },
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
