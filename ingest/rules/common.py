"""The rules that hold for several kinds of document, and the checks that the other modules share.

A check takes a parsed node and the name of one of its fields, so that its finding can point to the
line in the XML. `node.child(field)` is that field's element, or None if the document leaves it out.
"""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any

from stdnum.eu import eic

from documents.formats import capacity, codes, configuration, curves, network, outage
from documents.formats.common import Interval, Reason, Status
from documents.formats.declaration import Node, name_of
from documents.formats.findings import Effect, Finding, Rule, either, quote
from documents.formats.notice import STATUS_NAMES
from documents.formats.values import ForeignCode, plain

SeriesWithUnits = capacity.TimeSeries | network.TimeSeries
AnySeries = SeriesWithUnits | configuration.TimeSeries | outage.TimeSeries

MAX_NUMBER_LENGTH = 17
RECEIVER_ROLES = ("A32", "A04", "A39", "A33")

IDENTITY = Rule("identity-blank", "A69", Effect.REFUSE, "The mRID or the sender is blank")
TYPE = Rule("document-type", "A94", Effect.REFUSE, "The type is not one of this kind of document")
STATUS = Rule("status", "A59", Effect.REFUSE, "The status is not active, cancelled or withdrawn")
PROCESS = Rule("process-type", "A79", Effect.REJECT, "The process type does not fit the document")
SENDER_ROLE = Rule("sender-role", "A78", Effect.REJECT, "The sender's role is not allowed")
RECEIVER_ROLE = Rule("receiver-role", "A53", Effect.REJECT, "The receiver's role is not allowed")
SENDER_CODE = Rule("sender-code", "A78", Effect.REJECT, "The sender's code is not a valid EIC")
RECEIVER_CODE = Rule(
    "receiver-code", "A53", Effect.REJECT, "The receiver's code is not a valid EIC"
)
RECEIVER = Rule("receiver-not-us", "A53", Effect.UPLOAD, "The receiver is not this portal")
PARTY_CODE = Rule("party-code", "A59", Effect.REJECT, "Another party's code is not a valid EIC")
NO_UNIT = Rule("unit-missing", "A69", Effect.REJECT, "Figures have no unit or currency")
UNIT = Rule("unit", "A77", Effect.REFUSE, "The unit or currency is not one that is published")
AREA_CODE = Rule("area-code", "A80", Effect.REJECT, "An area's code is not a valid EIC")
RESOURCE_CODE = Rule("resource-code", "A64", Effect.REJECT, "A resource's code is not a valid EIC")
SERIES_ID = Rule("series-id", "A55", Effect.REJECT, "A series' id is blank or repeated")
NO_SERIES = Rule("series-missing", "A69", Effect.REJECT, "There is no time series")
BUSINESS_UNKNOWN = Rule(
    "business-type-unknown", "A62", Effect.REFUSE, "The business type is not in the code list"
)
BUSINESS = Rule(
    "business-type", "A62", Effect.REJECT, "The business type does not fit the document"
)
CURVE = Rule("curve-type", "A59", Effect.REFUSE, "The curve type is not A01, A02 or A03")
REQUIRED = Rule(
    "field-required", "A69", Effect.REJECT, "A field that the guide requires is missing"
)
BLANK = Rule("field-blank", "A69", Effect.UPLOAD, "An element is there, but blank")
NOT_USED = Rule("field-not-used", "A77", Effect.REJECT, "A field is given that the guide excludes")
DOWNLOAD_ONLY = Rule(
    "field-download-only", "A77", Effect.UPLOAD, "A field is given that only downloads carry"
)
SIGNED = Rule("quantity-signed", "A46", Effect.REJECT, "A quantity has a sign")
LONG_NUMBER = Rule("quantity-length", "A42", Effect.REJECT, "A number has over 17 characters")
NO_ZONE = Rule("time-without-zone", "A04", Effect.REJECT, "A time has no zone, and is read as UTC")
OUTSIDE_DOCUMENT = Rule(
    "outside-document", "A04", Effect.REJECT, "A series reaches outside the document's interval"
)
NO_EXPLANATION = Rule("reason-text-missing", "A69", Effect.REJECT, "Reason A95 has no text")
BLANK_TEXT = Rule("reason-text-blank", "A59", Effect.FLAG, "A reason's text is blank")


def one_of(
    node: Node, field: str, allowed: Sequence[str], code_list: codes.CodeList, rule: Rule
) -> Iterator[Finding]:
    """Check that a field holds an allowed code. The structural check reports a missing field."""
    code = getattr(node, field)
    if code not in allowed and node.child(field) is not None:
        choices = either([code_list.describe(choice) for choice in allowed])
        yield node.finding(rule, field, f"{quote(code or '')} is not allowed here. Use {choices}.")


@lru_cache(maxsize=65536)
def eic_fault(code: str) -> str | None:
    """Return what is wrong with an Energy Identification Code and how to mend it, or None."""
    if len(code) == 16 and code == eic.compact(code) and eic.is_valid(code):
        return None
    if len(code) != 16:
        return f"{quote(code)} has {len(code)} characters. An EIC has 16."
    if code.strip("0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"):
        return f"{quote(code)} is no EIC. Use capital letters, digits and dashes only."
    return f"{quote(code)} fails the check in its last character. Look for a typing error."


def is_area_code(code: str) -> bool:
    """Say whether a code is a valid EIC of an area, which has Y as its third character."""
    return not eic_fault(code) and code[2] == "Y"


def valid_eic(node: Node, field: str, rule: Rule) -> Iterator[Finding]:
    code = getattr(node, field)
    if isinstance(code, ForeignCode):
        message = f'uses coding scheme {code.scheme}. Give its EIC, with codingScheme="A01".'
        yield node.finding(rule, field, message)
    elif code:
        fault = eic_fault(code)
        if fault:
            yield node.finding(rule, field, fault)
    elif code == "" and node.child(field) is not None:
        yield node.finding(rule, field, "is blank. Give its EIC.")


def filled(node: Node, field: str, rule: Rule) -> Iterator[Finding]:
    """Check that a field's element is not blank, if it is there."""
    if not getattr(node, field) and node.child(field) is not None:
        yield node.finding(rule, field, "is blank. Fill it in.")


def header(
    document: Node,
    *,
    types: Sequence[str],
    sender_roles: Sequence[str] | None = None,
    receiver_roles: Sequence[str] = RECEIVER_ROLES,
) -> Iterator[Finding]:
    """Check a document's mRID, its type and its two parties. By default any role may send."""
    for field in ("mrid", "sender"):
        yield from filled(document, field, IDENTITY)
    yield from one_of(document, "type", types, codes.DOCUMENT_TYPES, TYPE)
    if sender_roles:
        yield from one_of(document, "sender_role", sender_roles, codes.ROLES, SENDER_ROLE)
    yield from one_of(document, "receiver_role", receiver_roles, codes.ROLES, RECEIVER_ROLE)
    yield from valid_eic(document, "sender", SENDER_CODE)
    yield from valid_eic(document, "receiver", RECEIVER_CODE)


def addressed_to(document: Node, portal: str, others: Sequence[str] = ()) -> Iterator[Finding]:
    receiver = getattr(document, "receiver", None)
    if receiver and receiver != portal and receiver not in others:
        yield document.finding(
            RECEIVER, "receiver", f"{quote(receiver)} is not this portal. Write {portal}."
        )


def blanks(document: Node, found: Sequence[Finding]) -> Iterator[Finding]:
    """Report the blank elements that are not yet in `found`.

    A blank element reads as an absent one, which could change what an upload means.
    """
    if document.source is None:
        return
    reported = {(finding.line, finding.element) for finding in found}
    for element in document.source.iter():
        has_children = len(element) > 0
        if has_children or (element.text or "").strip():
            continue
        line = element.sourceline or 1
        name = name_of(element)
        is_free_text = name in ("text", "description")
        if not is_free_text and (line, name) not in reported:
            yield Finding(BLANK, line, name, "is blank. Fill it in, or leave it out.")


def zoned(node: Node, field: str) -> Iterator[Finding]:
    """Check that a time has a time zone."""
    instant = getattr(node, field)
    if instant and instant.tzinfo is None:
        yield node.finding(NO_ZONE, field, "has no zone. Give it in UTC, with Z.")


def forwards(node: Node, field: str) -> Iterator[Finding]:
    """Check that an interval ends after it starts."""
    interval = getattr(node, field)
    if interval and not interval.damaged:
        yield from curves.check_span(node, field, interval.span)


def inside(period: curves.PeriodLike[Any], interval: Interval) -> Iterator[Finding]:
    """Check that a period lies inside the document's interval."""
    if period.damaged or interval.damaged:
        return
    if not interval.span.covers(period.interval.span):
        message = (
            f"{period.interval.span} is not inside the document's {interval.span}. Correct one."
        )
        yield period.finding(OUTSIDE_DOCUMENT, "interval", message)


def units(series: SeriesWithUnits, *, quantities: bool, money: bool) -> Iterator[Finding]:
    """Check that a series with quantities or money gives an allowed unit or currency."""
    if series.measure:
        yield from one_of(series, "measure", ("MAW", "MWH"), codes.UNITS, UNIT)
    elif quantities:
        yield series.finding(NO_UNIT, "measure", "is missing. Give one, such as MAW.")

    if series.currency:
        currencies = sorted(codes.CURRENCIES.codes)
        yield from one_of(series, "currency", currencies, codes.CURRENCIES, UNIT)
    elif money:
        yield series.finding(NO_UNIT, "currency", "is missing. Give one, such as EUR.")


def status(node: Status | None, *more: str) -> Iterator[Finding]:
    if node:
        yield from one_of(node, "value", (*STATUS_NAMES, *more), codes.STATUSES, STATUS)


def process(document: Node, *allowed: str) -> Iterator[Finding]:
    return one_of(document, "process", allowed, codes.PROCESS_TYPES, PROCESS)


def curve_type(series: Node) -> Iterator[Finding]:
    return one_of(series, "curve_type", curves.CURVE_TYPES, codes.CURVE_TYPES, CURVE)


def business_type(series: Node, code: str, allowed: Sequence[str]) -> Iterator[Finding]:
    rule = BUSINESS if code in codes.BUSINESS_TYPES else BUSINESS_UNKNOWN
    return one_of(series, "business_type", allowed, codes.BUSINESS_TYPES, rule)


def series_ids(document: Node, all_series: Sequence[AnySeries]) -> Iterator[Finding]:
    """Check that there is a series, and that each has an mRID of its own."""
    if not all_series:
        yield document.finding(NO_SERIES, "series", "is missing. Add at least one.")
    seen = set()
    for series in all_series:
        mrid = series.mrid
        if not mrid and series.child("mrid") is not None:
            yield series.finding(SERIES_ID, "mrid", "is blank. Give the series an id, such as 1.")
        elif mrid and mrid in seen:
            yield series.finding(SERIES_ID, "mrid", f"{quote(mrid)} names two series. Change one.")
        seen.add(mrid)


def uses(node: Node, column: Mapping[str, str], case: str, *, upload: bool) -> Iterator[Finding]:
    """Check one column of a dependency table. `case` names the column, as in `type A80`.

    The column has a letter for each field:

        letter  means              in an upload  in an import
        U       used               required      required
        N       not used           forbidden     forbidden
        D       only in downloads  forbidden     optional
        P       used in uploads    required      optional
        O       optional           optional      optional
    """
    for field, letter in column.items():
        value = getattr(node, field)
        is_given = value is not None and value != ()
        is_required = letter == "U" or (letter == "P" and upload)
        if is_given and letter == "N":
            yield node.finding(NOT_USED, field, f"is not used in {case}. Remove it.")
        elif is_given and letter == "D" and upload:
            message = "is only for downloads: the portal fills it in from its register. Remove it."
            yield node.finding(DOWNLOAD_ONLY, field, message)
        elif not is_given and is_required and not node.damaged_at(field):
            yield node.finding(REQUIRED, field, f"is required in {case}. Add it.")


def table(heading: str, rows: str) -> dict[str, dict[str, str]]:
    """Read a dependency table that is laid out as in a guide, and return its columns by name.

    `table("A80 A77", "unit U N")` gives `{"A80": {"unit": "U"}, "A77": {"unit": "N"}}`.
    """
    names = heading.split()
    columns: dict[str, dict[str, str]] = {}
    for name in names:
        columns[name] = {}
    for row in rows.strip().splitlines():
        field, *letters = row.split()
        for name, letter in zip(names, letters, strict=True):
            columns[name][field] = letter
    return columns


def spelling(node: Node, field: str, value: Decimal, *, upload: bool) -> str:
    """Return a number as an upload wrote it. An import is judged by its value, plainly spelt."""
    element = node.child(field) if upload else None
    if element is None:
        return plain(value)
    return (element.text or "").strip()


def quantity(node: Node, field: str, *, upload: bool, signed: bool = False) -> Iterator[Finding]:
    """Check that a number is short enough, and has no sign unless it may be `signed`."""
    value = getattr(node, field)
    if value is None:
        return
    text = spelling(node, field, value, upload=upload)
    if not signed and text[0] in "+-":
        yield node.finding(SIGNED, field, f"{quote(text)} has a sign. Give 0 or more, unsigned.")
    if len(text) > MAX_NUMBER_LENGTH:
        yield node.finding(LONG_NUMBER, field, f"has {len(text)} characters. Round it to 17.")


def reason_text(reason: Reason, *, explained: bool = True) -> Iterator[Finding]:
    """Check that a reason's text is not blank, and, if `explained`, that reason A95 has a text."""
    if reason.text:
        return
    if explained and reason.code == "A95":
        yield reason.finding(NO_EXPLANATION, "text", "is required with reason A95. Say why.")
    elif reason.child("text") is not None:
        yield reason.finding(BLANK_TEXT, "text", "is blank. Fill it, or leave it out.")
