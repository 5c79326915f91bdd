"""The rules of the Outage Transparency Process Implementation Guide 5.4, chapter 4.2."""

from collections.abc import Iterator

from documents.formats import codes, curves
from documents.formats.findings import Effect, Finding, Rule
from documents.formats.market_information import InformationDocument
from documents.formats.periods import Span
from documents.formats.times import as_utc
from ingest.rules import common

REASON = Rule("information-reason", "A77", Effect.REJECT, "The reason code is not A95")


def check(document: InformationDocument, *, upload: bool) -> Iterator[Finding]:
    """Check table 2 of the guide. It describes uploads; an import may also be from A32 to A33."""
    yield from common.header(
        document,
        types=("B47",),
        sender_roles=("A04",) if upload else ("A04", "A32"),
        receiver_roles=("A32",) if upload else ("A32", "A33"),
    )
    yield from common.status(document.status)
    yield from common.one_of(document, "reason_code", ("A95",), codes.REASONS, REASON)
    yield from common.uses(document, {"text": "U"}, "market information", upload=upload)
    for field in ("announced_at", "start_at", "end_at"):
        yield from common.zoned(document, field)
    if document.end_at and not document.damaged:
        span = Span(as_utc(document.start_at), as_utc(document.end_at))
        yield from curves.check_span(document, "end_at", span)
