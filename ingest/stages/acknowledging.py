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
    verdict = Reason(code=ACCEPTED if accepted else REJECTED, text=fitted(text))
    # The document may be of any kind, or too broken to be read, so it may lack any field.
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
        reasons=(verdict, *_reasons_for(findings)),
    )
    return write(answer, ACKNOWLEDGEMENT)


def _reasons_for(findings: Sequence[Finding]) -> list[Reason]:
    reasons = []
    for finding in findings[:MAX_REASONS]:
        text = fitted(f"Line {finding.line}: {finding.text}")
        reasons.append(Reason(code=finding.rule.code, text=text))

    left_out = len(findings) - MAX_REASONS
    if left_out > 0:
        text = f"There are {left_out:,} more findings. Mend these, and send it again."
        reasons.append(Reason(code=OTHER, text=text))

    breaks_the_schema = any(finding.rule in STRUCTURE for finding in findings)
    if breaks_the_schema and UNPROCESSABLE not in [reason.code for reason in reasons]:
        text = "The document does not follow its schema, as said above."
        reasons.append(Reason(code=UNPROCESSABLE, text=text))
    return reasons


def fitted(text: str) -> str:
    """Fit a text into a reason. A long one loses its middle, because the remedy comes last."""
    text = NOT_IN_XML.sub("?", text)
    if len(text) <= MAX_REASON_TEXT:
        return text
    half = MAX_REASON_TEXT // 2
    return f"{text[: half - 1]}…{text[-half:]}"
