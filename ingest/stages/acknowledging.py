"""The acknowledgement document that answers an upload."""

import uuid
from collections.abc import Sequence
from datetime import datetime

from documents.formats import codes
from documents.formats.acknowledgement import ACCEPTED, ACKNOWLEDGEMENT, REJECTED, Acknowledgement
from documents.formats.common import MAX_REASON_TEXT, Reason
from documents.formats.declaration import Node
from documents.formats.envelope import AGGREGATOR, DATA_PROVIDER, listed
from documents.formats.findings import Finding
from documents.formats.periods import EPOCH
from documents.formats.reader import STRUCTURE
from documents.formats.writer import NOT_IN_XML, write

MAX_REASONS = 1000
UNPROCESSABLE, OTHER = "A94", "A59"


def acknowledgement(
    *,
    portal: str,
    receiver: str,
    now: datetime,
    accepted: bool,
    text: str,
    document: Node | None = None,
    findings: Sequence[Finding] = (),
    mrid: str | None = None,
) -> bytes:
    """Return an acknowledgement as XML.

    It is always valid, because it repeats the received document's values only where they fit.
    """
    reasons = [(ACCEPTED if accepted else REJECTED, text)]
    reasons += [(f.rule.code, f"Line {f.line}: {f.text}") for f in findings[:MAX_REASONS]]
    if more := len(findings[MAX_REASONS:]):
        reasons.append((OTHER, f"There are {more:,} more findings. Mend these, and send it again."))
    if any(f.rule in STRUCTURE for f in findings) and all(c != UNPROCESSABLE for c, _ in reasons):
        reasons.append((UNPROCESSABLE, "The document does not follow its schema, as said above."))
    received_mrid = getattr(document, "mrid", "")
    created_at = getattr(document, "created_at", EPOCH)
    answer = Acknowledgement(
        mrid=mrid or uuid.uuid4().hex,
        created_at=now,
        sender=portal,
        sender_role=AGGREGATOR,
        receiver=receiver,
        receiver_role=listed(getattr(document, "sender_role", None), codes.ROLES) or DATA_PROVIDER,
        received_mrid=received_mrid if 0 < len(received_mrid) <= 60 else None,
        received_revision=getattr(document, "revision", None) or None,
        received_type=listed(getattr(document, "type", None), codes.DOCUMENT_TYPES),
        received_process=listed(getattr(document, "process", None), codes.PROCESS_TYPES),
        received_created_at=None if created_at == EPOCH else created_at,
        reasons=tuple(Reason(code=code, text=fitted(text)) for code, text in reasons),
    )
    return write(answer, ACKNOWLEDGEMENT)


def fitted(text: str) -> str:
    """Fit a text into a reason. A long one loses its middle, because the remedy comes last."""
    text = NOT_IN_XML.sub("?", text)
    if len(text) <= MAX_REASON_TEXT:
        return text
    half = MAX_REASON_TEXT // 2
    return f"{text[: half - 1]}…{text[-half:]}"
