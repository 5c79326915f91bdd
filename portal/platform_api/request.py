"""A request in the terms of the ENTSO-E Transparency Platform, read into a selection.

`/api` takes the platform's parameters and gives its documents, so that its clients work here too.
"""

import re
from datetime import UTC, datetime

from django.http import HttpRequest, QueryDict

from documents.formats import parsing
from documents.formats.declaration import name_of
from documents.formats.findings import Unreadable, either, quote
from documents.formats.notice import PROJECT_STATUSES, STATUS_NAMES
from documents.formats.periods import BEGINNING, Span
from documents.queries.areas import Atlas, UnknownArea
from documents.queries.selection import Selection

MAX_BODY = 65_536
_EIC_LENGTH = 16
POSITION = "classificationSequence_AttributeInstanceComponent.position"
# These are all the platform's parameters. One that does not apply to a request is ignored.
_PARAMETER_NAMES = f"""
    securityToken documentType periodStart periodEnd TimeInterval periodStartUpdate periodEndUpdate
    TimeIntervalUpdate biddingZone_Domain controlArea_Domain in_Domain out_Domain pTDF_Domain.mRID
    businessType docStatus registeredResource Asset_RegisteredResource.mRID mRID offset curveType
    auction.Type auction.Category contract_MarketAgreement.Type {POSITION} psrType
    Implementation_DateAndOrTime processType type_MarketAgreement.Type outBiddingZone_Domain
    acquiring_Domain connecting_Domain area_Domain Domain domain.mRID Direction ExportType
    Standard_MarketProduct Original_MarketProduct StorageType Update_DateAndOrTime
    update_DateAndOrTime.dateTime updatedDateAndOrTime subject_Party.name
    subject_Party.marketRole.type
    """.split()
KNOWN = {name.lower(): name for name in _PARAMETER_NAMES}
_STATUSES = STATUS_NAMES | PROJECT_STATUSES


class InvalidPlatformRequest(Exception):
    """A request that gets status 400, with this text."""


def with_attributes(http: HttpRequest) -> QueryDict:
    """Return a request's parameters, with those of the status request in its body."""
    body = http.read(MAX_BODY + 1)
    if len(body) > MAX_BODY:
        raise InvalidPlatformRequest(f"A status request has up to {MAX_BODY:,} bytes.")
    try:
        root = parsing.parse(body)
    except Unreadable as error:
        raise InvalidPlatformRequest(f"Send a StatusRequest_MarketDocument. {error}") from None
    if name_of(root) != "StatusRequest_MarketDocument":
        raise InvalidPlatformRequest(
            "Send a StatusRequest_MarketDocument. Uploads go to /api/v1/submissions/."
        )
    query = http.GET.copy()
    for component in root.iterfind("{*}AttributeInstanceComponent"):
        name = component.findtext("{*}attribute") or ""
        value = component.findtext("{*}attributeValue") or ""
        query[name.strip()] = value
    return query


class PlatformRequest:
    """The parameters of a request, whose names may be in any letter case."""

    def __init__(self, query: QueryDict) -> None:
        self.atlas = Atlas()
        self._values: dict[str, str] = {}
        # If a name is given twice, its usual spelling wins: one client sends offset and Offset.
        usual_spelling_last = sorted(query, key=lambda name: KNOWN.get(name.lower()) == name)
        for spelling in usual_spelling_last:
            name = KNOWN.get(spelling.lower())
            if name is None:
                raise InvalidPlatformRequest(f"Input parameter does not exist: {spelling[:100]}")
            value = str(query[spelling]).strip()
            if not value:
                continue
            self._values[name] = value
            if not value.isprintable():
                raise self.invalid(name, "It has a control character.")

    def get(self, name: str) -> str | None:
        return self._values.get(name)

    def need(self, name: str) -> str:
        if name not in self._values:
            raise InvalidPlatformRequest(f"Mandatory parameter {name} is missing")
        return self._values[name]

    def invalid(self, name: str, advice: str) -> InvalidPlatformRequest:
        shown = "" if name == "securityToken" else f" {quote(self._values[name])}"
        return InvalidPlatformRequest(f"Invalid value{shown} for parameter {name}. {advice}")

    def choice(self, name: str, choices: tuple[str, ...]) -> str | None:
        value = self.get(name)
        if value is not None and value not in choices:
            raise self.invalid(name, f"Use {either(choices)}.")
        return value

    def number(self, name: str) -> int | None:
        value = self.get(name)
        if value is None:
            return None
        if not re.fullmatch(r"[0-9]{1,15}", value):
            raise self.invalid(name, "Use a whole number.")
        return int(value)

    def area(self, name: str) -> frozenset[str]:
        """Return the area in a parameter and those inside it. An unknown EIC matches nothing."""
        value = self.need(name)
        try:
            return self.atlas.with_parts([self.atlas.find(value).code])
        except UnknownArea as error:
            if len(value) != _EIC_LENGTH:
                raise self.invalid(name, str(error)) from None
            return frozenset({value})

    def control_area(self) -> frozenset[str]:
        """Return the requested control area, its parts, and the bidding zones that they lie in."""
        areas = self.area("controlArea_Domain")
        return areas.union(map(self.atlas.zone_of, areas))

    def instant(self, name: str, text: str) -> datetime:
        try:
            if re.fullmatch(r"[0-9]{12}", text):
                text = f"{text[:8]}T{text[8:]}"
            instant = datetime.fromisoformat(text)
            if instant.tzinfo is None:
                instant = instant.replace(tzinfo=UTC)
            minute = instant.astimezone(UTC).replace(second=0, microsecond=0)
            return max(minute, BEGINNING)
        except (ValueError, OverflowError):
            raise self.invalid(name, "Write a time like 202601312300, in UTC.") from None

    def _span(self, start_name: str, end_name: str, interval_name: str) -> Span | None:
        """Read a period that is given either in two parameters, or as `start/end` in one."""
        interval = self.get(interval_name)
        if interval:
            start_text, _, end_text = interval.partition("/")
            start = self.instant(interval_name, start_text)
            end = self.instant(interval_name, end_text)
            blamed = interval_name
        elif self.get(start_name) or self.get(end_name):
            start = self.instant(start_name, self.need(start_name))
            end = self.instant(end_name, self.need(end_name))
            blamed = end_name
        else:
            return None
        if end < start:
            raise self.invalid(blamed, "The period ends before it starts.")
        return Span(start, end)

    @property
    def period(self) -> Span | None:
        return self._span("periodStart", "periodEnd", "TimeInterval")

    @property
    def updated(self) -> Span | None:
        return self._span("periodStartUpdate", "periodEndUpdate", "TimeIntervalUpdate")

    def selection(self, kind: str, *statuses: str) -> Selection:
        """Return the filters that all kinds share. `statuses` apply if none is asked for."""
        period, updated = self.period, self.updated
        if not (period or updated or self.get("mRID")):
            self.need("periodStart")  # This raises, in the platform's own words.
        status = self.choice("docStatus", tuple(_STATUSES))
        return Selection(
            kind=kind,
            types=frozenset({self.need("documentType")}),
            statuses=frozenset([_STATUSES[status]] if status else statuses),
            start=period.start if period else None,
            end=period.end if period else None,
            published_after=updated.start if updated else None,
            published_before=updated.end if updated else None,
        )
