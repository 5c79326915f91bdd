"""ACER's urgent market messages (UMMs), in which inside information platforms publish outages.

`umm_feeds` finds the messages in a file, and `read` turns one into a notice: an outage of a unit or
of a border, or else market information. No schema is at hand, so elements are found by their names,
in any order. The times and figures are read as Elexon's are, by `remit`.

A message does not say whether it is on a unit or a plant, nor whether Dismissed means cancelled or
superseded. It is read as a unit's, and as cancelled. `ingest.stages.settling` decides both.
"""

import hashlib
import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial

from lxml import etree

from documents.formats import codes, parsing
from documents.formats.declaration import name_of
from documents.formats.envelope import COMPLEMENTARY
from documents.formats.findings import Effect, Finding, Rule, Unreadable, quote
from documents.formats.notice import CONSUMPTION, FORCED, TRANSMISSION, Asset, Cause, Notice, Series
from documents.formats.periods import BEGINNING, Span
from documents.formats.sources import events, ordering, remit, umm_feeds
from documents.formats.sources.declaration import DataSource, Feed, FeedMemory, LeftOut, Reader
from documents.formats.sources.remit import (
    ASSUMED,
    DISAGREES,
    FieldNames,
    NoticeHeader,
    RemitMessage,
    fault,
    joined,
)

NO_EIC = Rule(
    "remit-no-eic",
    "A69",
    Effect.FLAG,
    "The message gives its asset no EIC, so the asset is known by its sender and name",
)

# Only these senders are known to name first the zone that the power comes from. This one is RTE.
_ZONES_IN_ORDER = ("10XFR-RTE------Q",)
# A thread has 25 characters, and may hold underscores too. So the version is cut off the end.
_MESSAGE_ID = re.compile(r"(.+)_([0-9]{3})")
# This finds the id in a message that cannot be parsed, whose tags may be escaped once or twice.
_ID_IN_RAW_TEXT = re.compile(r"messageId(?:>|&gt;|&amp;gt;)\s{0,99}([^\s<&]{1,60}_[0-9]{3})")
_SCHEMA_VERSION = re.compile(r"ElectricitySchema_V([0-9]+)")
# The children of these are read apart, since each may come several times.
_GROUPS = ("capacityInterval", "affectedAsset", "marketParticipant")
_LONGEST_NAME = 200
_SECOND = timedelta(seconds=1)


class _AcerMessage(RemitMessage):
    """A `UMM` element, or one of the groups in it. Its fields are the elements that hold text."""

    names = FieldNames(
        start="eventStart",
        end="eventStop",
        normal="installedCapacity",
        profile="capacityInterval",
        segment_start="intervalStart",
        segment_end="intervalStop",
    )

    def __init__(self, element: etree._Element, findings: list[Finding]) -> None:
        self.schema = str(element.tag).rpartition("}")[0]  # This is its namespace.
        self.texts: dict[str, list[str]] = {}  # This has every text of each name.
        self._groups: dict[str, list[etree._Element]] = {name: [] for name in _GROUPS}
        self._collect(element)
        super().__init__({name: texts[0] for name, texts in self.texts.items()}, findings)

    def _collect(self, parent: etree._Element) -> None:
        for child in parent:
            name = name_of(child)
            if name in self._groups:
                self._groups[name].append(child)
            elif len(child) and name not in ("remarks", "unavailabilityReason"):
                self._collect(child)
            else:
                text = "".join(map(str, child.itertext())).strip()
                if text not in ("", "-"):
                    self.texts.setdefault(name, []).append(text)

    def groups(self, name: str) -> list["_AcerMessage"]:
        return [_AcerMessage(element, self._findings) for element in self._groups[name]]

    def all_of(self, name: str) -> list[str]:
        """Return the distinct texts of an element that may repeat."""
        return list(dict.fromkeys(self.texts.get(name, ())))

    def text(self, name: str) -> str:
        if len(self.all_of(name)) > 1:
            raise fault(f"{name} is given twice, with different values.")
        return super().text(name)

    def time(self, name: str) -> datetime | None:
        """Return a time to the second. An end at 22:59:59 means 23:00:00."""
        time = super().time(name)
        if time is None:
            return None
        if datetime.fromisoformat(self.text(name)).tzinfo is None:
            self.flag(ASSUMED, name, "has no time zone, and is taken as UTC.")
        time = time.replace(microsecond=0)
        is_an_end = name in (self.names.end, self.names.segment_end)
        if is_an_end and (time.minute, time.second) == (59, 59):
            self.flag(ASSUMED, name, "is a second before the hour, and is taken as the hour.")
            return time + _SECOND
        return time

    def profile(self) -> list["_AcerMessage"]:
        return self.groups("capacityInterval")

    def segment_power(self, segment: RemitMessage) -> Decimal:
        """Return an interval's available power, which allows for other events on the unit too.

        A unit of 900 MW may have 100 MW unavailable and only 500 MW available. The 500 count.
        """
        installed = self.power("installedCapacity")
        available = segment.power("availableCapacity")
        unavailable = segment.power("unavailableCapacity")
        if installed and unavailable is not None:
            if available is None:
                return installed - unavailable
            if installed - available != unavailable:
                explanation = f"{unavailable} is not {installed} less {available}."
                self.flag(DISAGREES, "unavailableCapacity", explanation)
        if available is None:
            raise fault("availableCapacity is missing in a capacityInterval.")
        return available

    def unavailable_power(self) -> Decimal | None:
        return self._of_first_interval("unavailableCapacity")

    def available_power(self) -> Decimal | None:
        return self._of_first_interval("availableCapacity")

    def _of_first_interval(self, name: str) -> Decimal | None:
        """Return a figure of the whole event. An interval's serves if the installed power fails."""
        own = self.power(name)
        intervals = self.profile()
        if own is None and intervals and not self.power("installedCapacity"):
            return intervals[0].power(name)
        return own


def split(data: bytes) -> list[tuple[int, bytes]]:
    """Return each message's place in the file and its own XML, in order of publication."""
    numbered = enumerate(umm_feeds.pieces_of(data), 1)
    return sorted(numbered, key=lambda pair: published_at(pair[1]) or BEGINNING)


def published_at(piece: bytes) -> datetime | None:
    """Return when a message was published, or None if that cannot be read."""
    with suppress(Unreadable):
        return _message_in(piece, []).time("publicationDateTime")
    return None


def _message_in(piece: bytes, findings: list[Finding]) -> _AcerMessage:
    elements = umm_feeds.messages_in(parsing.parse(piece))
    if len(elements) > 1:
        raise fault("It holds several messages. Load it with `gridnotice import`.")
    return _AcerMessage(elements[0], findings)


def read(piece: bytes, findings: list[Finding]) -> Notice:
    """Return one message as a notice, and add what was assumed to `findings`."""
    try:
        return _notice_in(piece, findings)
    except Unreadable as error:
        # Only the platform can mend its message, so the reader is not told to.
        cause = error.finding.text.removesuffix(parsing.MEND_IT).rstrip()
        message_id = _ID_IN_RAW_TEXT.search(piece.decode(errors="replace"))
        if message_id:
            cause = f"Message {quote(message_id[1])}: {cause}"
        raise Unreadable(error.finding.rule, error.finding.line, cause) from error


def _notice_in(piece: bytes, findings: list[Finding]) -> Notice:
    message = _message_in(piece, findings)
    _check_schema(message)
    published = message.needed_time("publicationDateTime")
    message_id = _MESSAGE_ID.fullmatch(message.identifier("messageId"))
    if message_id is None:
        raise message.garbled("messageId", "does not end in a version like _001")
    thread, version = message_id.groups()
    if int(version) == 0:
        message.flag(ASSUMED, "messageId", "has the version 0, which is taken as 1.")

    header = NoticeHeader(
        mrid=thread,
        sender=_sender(message),
        number=max(int(version), 1),
        status=remit.status_of(message),
        created_at=published,
        announced_at=published,
    )
    type = _type(message)
    if type is None:
        zones = _zones(message)
        return remit.information(message, header, zones[0] if zones else None, _as_text(message))
    notice = remit.outage(
        message,
        header,
        type,
        _cause(message),
        subject=partial(_on_its_asset, message, type, header["sender"]),
        names_subject=lambda: bool(message.groups("affectedAsset")),
    )
    return _as_transfer_capacity(notice) if type == TRANSMISSION else notice


def _check_schema(message: _AcerMessage) -> None:
    if "GasSchema" in message.schema or "balancingZone" in message.texts:
        raise LeftOut("messages on gas")
    version = _SCHEMA_VERSION.search(message.schema)
    if version and version[1] not in ("1", "2", "3"):
        raise fault(f"It is in version {quote(version[1])} of ACER's schema. V1 to V3 are read.")


def _sender(message: _AcerMessage) -> str:
    """Return the first participant's EIC, or else its ACER code, or else its name."""
    for participant in message.groups("marketParticipant"):
        for name in ("eic", "ace", "name"):
            if participant.text(name):
                return participant.identifier(name)
    raise fault("marketParticipant is missing.")


def sender_name(piece: bytes) -> str:
    """Return the name of the participant that is the sender, unless that name is its only code."""
    for participant in _message_in(piece, []).groups("marketParticipant"):
        names = participant.all_of("name")
        if participant.all_of("eic") or participant.all_of("ace"):
            return " ".join(names[0].split())[:_LONGEST_NAME] if names else ""
        if names:
            break
    return ""


def _type(message: _AcerMessage) -> str | None:
    """Return the type of outage that a message is, or None for market information."""
    if "OtherSchema" in message.schema:
        return None
    event = message.text("eventType")
    type = remit.type_of_event(event)
    if event.lower().split() == ["transmission", "unavailability"] and _has_direction(message):
        type = TRANSMISSION
    measure = message.text("unitMeasure")
    if type and measure.upper() not in ("", "MW", "MAW"):
        message.flag(ASSUMED, "unitMeasure", f"{quote(measure)} is not MW, so it counts in no sum.")
        return None
    if type and type != TRANSMISSION and len(message.groups("affectedAsset")) > 1:
        message.flag(ASSUMED, "affectedAsset", "is repeated, so the figures are of no one unit.")
        return None
    return type


def _has_direction(message: _AcerMessage) -> bool:
    return _sender(message) in _ZONES_IN_ORDER and len(_zones(message)) == 2


def _zones(message: _AcerMessage) -> list[str]:
    zones = []
    for text in message.all_of("biddingZone"):
        zone = remit.as_eic(text)
        if zone:
            zones.append(zone)
        else:
            message.flag(ASSUMED, "biddingZone", f"{quote(text)} is no EIC, and is not used.")
    return zones


def _cause(message: _AcerMessage) -> Cause:
    """Return the reason under ENTSO-E's code if it has one, with all of the sender's words."""
    reason = message.text("unavailabilityReason")
    remarks = message.text("remarks")
    for code in ("B18", "B19", "B20", COMPLEMENTARY):
        if reason.casefold() == codes.REASONS.titles[code].casefold():
            return Cause(code, remarks or None)
    return Cause(COMPLEMENTARY, joined(": ", [reason, remarks]) or None)


def _on_its_asset(message: _AcerMessage, type: str, sender: str, span: Span) -> Series:
    """Return a series without figures, on the message's unit or border."""
    series = Series(
        mrid="1",
        business_type=remit.nature_of(message) or FORCED,
        start_at=span.start,
        end_at=span.end,
    )
    zones = _zones(message)
    assets = []
    for asset in message.groups("affectedAsset"):
        assets.append(Asset(_code_of(asset, sender), asset.text("name") or None))
    if type == TRANSMISSION:
        return replace(series, out_area=zones[0], in_area=zones[1], assets=tuple(assets))

    if not zones:
        message.flag(ASSUMED, "biddingZone", "is missing.")
    elif len(zones) > 1:
        message.flag(ASSUMED, "biddingZone", "is repeated, and the first is used.")
    if not assets:
        message.flag(ASSUMED, "affectedAsset", "is missing.")
    series = replace(series, area=zones[0] if zones else None)
    unit = assets[0] if assets else Asset(None)
    if type == CONSUMPTION:
        code = unit.resource or message.identifier("messageId").rpartition("_")[0]
        return replace(series, assets=(remit.load_of(code, unit.name),))
    return replace(series, unit=unit.resource, unit_name=unit.name, fuel=remit.fuel_of(message))


def _code_of(asset: _AcerMessage, sender: str) -> str | None:
    """Return an asset's EIC. Without one, make a code of that length from its sender and name."""
    eic = remit.as_eic(asset.text("eic"))
    if eic:
        return eic
    name = " ".join(asset.text("name").casefold().split())
    if not name:
        asset.flag(ASSUMED, "affectedAsset", "has neither an EIC nor a name.")
        return None
    digest = hashlib.sha256(f"{sender}\0{name}".encode()).hexdigest()
    code = f"UMM-{digest[:12].upper()}"
    asset.flag(NO_EIC, "affectedAsset", f"has no EIC, so it is given the code {code}.")
    return code


def _as_transfer_capacity(notice: Notice) -> Notice:
    """Move the installed capacity to the steps, since a border has no nominal power."""
    all_series = []
    for series in notice.series:
        steps = tuple(replace(step, installed=series.nominal_mw) for step in series.steps)
        all_series.append(replace(series, nominal_mw=None, steps=steps))
    return replace(notice, series=tuple(all_series))


def _as_text(message: _AcerMessage) -> str:
    """Return all that a message says as lines of text, so that none of it is lost."""
    in_the_header = ("messageId", "eventStatus", "eventStart", "eventStop", "publicationDateTime")
    lines = []
    for name in message.texts:
        if name not in in_the_header:
            lines.append(f"{name}: {', '.join(message.all_of(name))}")
    for group_name in _GROUPS:
        for group in message.groups(group_name):
            fields = []
            for name in group.texts:
                fields.append(f"{name} {', '.join(group.all_of(name))}")
            lines.append(f"{group_name}: {', '.join(fields)}")
    return "\n".join(lines)


SOURCE = DataSource(
    "umm",
    "an inside information platform",
    reader=Reader(
        version="umm", owns=umm_feeds.owns, read=read, split=split, sender_name=sender_name
    ),
    feed=Feed(memory=FeedMemory(at_least=timedelta(days=90), published_at=published_at)),
    credit_per_feed=True,
    dates_hold=True,
    order=ordering.by_number_and_status,
    tell_apart=events.by_thread,
    profiles_roll=True,
    names_plants_as_units=True,
    dismisses_superseded=True,
)
