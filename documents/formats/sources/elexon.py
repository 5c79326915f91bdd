"""Elexon's REMIT messages, as the Insights API of Great Britain gives them in JSON.

`split` cuts a file into its messages, and `read` turns one message into a notice: an outage of a
unit, or else market information. What any REMIT message says alike is read by `remit`.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import Any

from documents.formats.areas import AREAS
from documents.formats.envelope import COMPLEMENTARY
from documents.formats.findings import Effect, Finding, Rule, Unreadable, quote
from documents.formats.notice import (
    CONSUMPTION,
    FORCED,
    Cause,
    Notice,
    Series,
)
from documents.formats.periods import BEGINNING, Span, iso
from documents.formats.sources import elexon_units, events, ordering, remit
from documents.formats.sources.declaration import DataSource, Feed, Reader
from documents.formats.sources.remit import (
    ASSUMED,
    DISAGREES,
    OPEN_END,
    PROFILE,
    UNREADABLE,
    FieldNames,
    NoticeHeader,
    RemitMessage,
    fault,
    joined,
)
from documents.formats.values import plain

# Users' scripts import these from here.
__all__ = [
    "ASSUMED",
    "DISAGREES",
    "GREAT_BRITAIN",
    "HIGHEST_NUMBER",
    "OPEN_END",
    "PROFILE",
    "SOURCE",
    "UNREADABLE",
    "owns",
    "read",
    "split",
]

INTERCONNECTOR = Rule(
    "remit-interconnector",
    "A64",
    Effect.FLAG,
    "The unit is an interconnector. It counts as generation, as its sender has reported it",
)

GREAT_BRITAIN = "10YGB----------A"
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
_NO_ASSET = ("NO_ASSET", "NONE", "NULL", "UNKNOWN")
_CAPACITIES = ("normalCapacity", "availableCapacity", "unavailableCapacity")
_JSON_ERRORS = (ValueError, RecursionError)
_NOT_A_SEPARATOR = re.compile(r"[^\s,]")
_START_OF_DATA = re.compile(r'"data"\s*:\s*\[')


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
        raise fault(f"This JSON is damaged or cut short: {error}. Download it again.") from None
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
        message = _ElexonMessage(_parsed(piece), [])
        return message.time("publishTime") or BEGINNING, message.revision()
    except Unreadable:
        return BEGINNING, 0  # `read` will refuse it, wherever it stands.


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Make an object's dictionary. Left to itself, `json` would take the last of two values."""
    values = dict(pairs)
    for name, value in pairs:
        if values[name] is not value and values[name] != value:
            raise fault(f"{quote(name)} is given twice, with different values.")
    return values


def _parsed(piece: bytes) -> Any:
    try:
        return json.loads(
            piece, parse_float=Decimal, object_pairs_hook=_without_repeats, strict=False
        )
    except (*_JSON_ERRORS, ArithmeticError) as error:
        raise fault(f"This is not valid JSON: {error}.") from None


class _ElexonMessage(RemitMessage):
    names = FieldNames(
        start="eventStartTime",
        end="eventEndTime",
        normal="normalCapacity",
        profile="outageProfile",
        segment_start="startTime",
        segment_end="endTime",
    )

    def __init__(self, values: Any, findings: list[Finding]) -> None:
        if not isinstance(values, dict):
            raise fault("This is no REMIT message, which is an object with an mrid.")
        super().__init__(values, findings)

    def revision(self) -> int:
        text = self.text("revisionNumber").removesuffix(".0")
        if not re.fullmatch(r"[0-9]{1,5}", text) or int(text) > HIGHEST_NUMBER:
            raise self.garbled("revisionNumber", f"is not a whole number up to {HIGHEST_NUMBER}")
        number = int(text)
        if number == 0:
            self.flag(ASSUMED, "revisionNumber", "is 0, and is taken as 1.")
            return 1
        return number

    def profile(self) -> list["_ElexonMessage"]:
        """Return the segments of the profile, which gives the available power over time."""
        segments = self.values.get("outageProfile") or []
        if not isinstance(segments, list):
            raise self.garbled("outageProfile", "is not a list")
        messages = []
        for segment in segments:
            messages.append(_ElexonMessage(segment, self._findings))
        return messages

    def segment_power(self, segment: RemitMessage) -> Decimal:
        return segment.power("capacity", needed=True) or Decimal(0)


def read(piece: bytes, findings: list[Finding]) -> Notice:
    """Return one message as a notice, and add what was assumed to `findings`."""
    message = _ElexonMessage(_parsed(piece), findings)
    published = message.needed_time("publishTime")
    status = remit.status_of(message)
    header = NoticeHeader(
        mrid=message.identifier("mrid"),
        sender=_sender(message),
        number=message.revision(),
        status=status,
        created_at=message.time("createdTime") or published,
        announced_at=published,
    )
    type = _type(message)
    if type is None:
        return remit.information(message, header, _area(message), _as_text(message))
    return _outage(message, header, type)


def _sender(message: _ElexonMessage) -> str:
    if message.text("registrationCode"):
        return message.identifier("registrationCode")
    return message.identifier("participantId")


def _type(message: _ElexonMessage) -> str | None:
    """Return the type of outage that a message is, or None for market information."""
    event = message.text("eventType")
    if not event and message.text("messageType").startswith("Unavailabilit"):
        event = f"{message.text('assetType')} unavailability"
    return remit.type_of_event(event)


def _outage(message: _ElexonMessage, header: NoticeHeader, type: str) -> Notice:
    reason = joined(": ", [message.text("cause"), message.text("relatedInformation")])
    return remit.outage(
        message,
        header,
        type,
        Cause(COMPLEMENTARY, reason or None),
        subject=partial(_on_its_unit, message, type),
        names_subject=lambda: bool(_asset_id(message) or _eic(message)),
    )


def _on_its_unit(message: _ElexonMessage, type: str, span: Span) -> Series:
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
        business_type=remit.nature_of(message) or FORCED,
        start_at=span.start,
        end_at=span.end,
        area=_area(message),
    )
    if type == CONSUMPTION:
        code = asset_id or eic or message.identifier("mrid")
        return replace(series, assets=(remit.load_of(code, name),))
    if asset_id and asset_id.startswith("I_"):
        message.flag(INTERCONNECTOR, "assetId", f"{asset_id} is an interconnector's.")
    fuel = remit.fuel_of(message)
    return replace(series, unit=eic or asset_id, local_code=asset_id, unit_name=name, fuel=fuel)


def _eic(message: _ElexonMessage) -> str | None:
    return remit.as_eic(message.text("affectedUnitEIC"))


def _asset_id(message: _ElexonMessage) -> str | None:
    code = message.text("assetId").upper()
    is_a_code = re.fullmatch(r"[A-Z0-9][A-Z0-9_-]{2,17}", code) and code not in _NO_ASSET
    return code if is_a_code else None


def _area(message: _ElexonMessage) -> str:
    zone = message.text("biddingZone").upper()
    if zone in AREAS:
        return zone
    if zone:
        message.flag(ASSUMED, "biddingZone", f"{quote(zone)} is taken as Great Britain.")
    return GREAT_BRITAIN


def _as_text(message: _ElexonMessage) -> str:
    """Return all that a message says as lines of text, so that none of it is lost."""
    lines = [message.text("messageHeading")]

    subject = ("eventType", "unavailabilityType", "affectedUnit", "affectedUnitEIC", "cause")
    lines.append(joined(", ", [message.text(name) for name in subject]))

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
    return joined("\n", lines)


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
