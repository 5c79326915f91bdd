"""The rules for the problem statement document, from version 1.1 of its guide."""

from collections.abc import Iterator

from documents.formats import codes, problem
from documents.formats.findings import Effect, Finding, Rule
from documents.formats.problem import ProblemDocument
from ingest.rules import common

REASON = Rule(
    "problem-reason", "A77", Effect.REJECT, "The reason does not fit the statement's type"
)

REASONS = {
    problem.ESCALATION: (problem.NOT_RECEIVED,),
    problem.TROUBLE_SHOOTING: (problem.DELAYED, problem.DELAYED_INDEFINITELY),
}


def check(document: ProblemDocument, *, upload: bool) -> Iterator[Finding]:
    yield from common.header(document, types=tuple(REASONS))
    yield from common.valid_eic(document, "domain", common.AREA_CODE)
    yield from common.forwards(document, "interval")
    if document.type in REASONS:
        for reason in document.reasons:
            yield from common.one_of(reason, "code", REASONS[document.type], codes.REASONS, REASON)
    reason_codes = [reason.code for reason in document.reasons]
    if problem.DELAYED in reason_codes:
        yield from common.uses(
            document, {"delivery_at": "U"}, "a statement with A92", upload=upload
        )
