"""The lines of an uploaded document around what was found in it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from documents.formats.findings import RULES, WHOLE_DOCUMENT, Finding
from documents.formats.parsing import readable

SHOWN_FINDINGS, AROUND, LINE_LENGTH = 100, 2, 400
PlainFinding = tuple[str, int, str]  # These are a rule's id, a line and a message.


class ExcerptLine(NamedTuple):
    """A line of an uploaded document, with the findings about it."""

    number: int
    text: str
    findings: list[tuple[str, str]]  # Each is a reason code and a message.
    after_gap: bool


def plain(findings: Iterable[Finding]) -> list[PlainFinding]:
    return [(finding.rule.id, finding.line, finding.text) for finding in findings]


def as_text(data: bytes) -> str | None:
    """Return a file as text, or None for one like a workbook, which would only show as noise."""
    text = readable(data)
    return None if "\ufffd\ufffd\ufffd" in text[:1000] else text


def excerpt(data: bytes, findings: Sequence[PlainFinding]) -> list[ExcerptLine]:
    text, found = as_text(data) if findings else None, defaultdict(list)
    lines = text.split("\n") if text is not None else []
    for rule, line, message in findings[:SHOWN_FINDINGS]:
        found[min(line, len(lines))].append((RULES[rule].code, message))
    whole = found.pop(WHOLE_DOCUMENT, [])
    near = {n for line in found for n in range(line - AROUND, line + AROUND + 1)}
    return [ExcerptLine(WHOLE_DOCUMENT, "", whole, False)] * bool(whole) + [
        ExcerptLine(n, _around_fault(lines[n - 1], found[n]), found[n], n > 1 and n - 1 not in near)
        for n in sorted(near)
        if 1 <= n <= len(lines)
    ]


def _around_fault(line: str, findings: list[tuple[str, str]]) -> str:
    """Cut a long line down to the part that the first finding's words point to."""
    if len(line) <= LINE_LENGTH:
        return line
    start = max(_column(line, findings[0][1]) - LINE_LENGTH // 2, 0) if findings else 0
    end = start + LINE_LENGTH
    return "…" * (start > 0) + line[start:end] + "…" * (end < len(line))


def _column(line: str, message: str) -> int:
    if stated := re.search(r"\bcolumn (\d+)", message):
        return min(int(stated[1]), len(line))
    element, _, rest = message.partition(" ")
    opening = rf"<(?:\w+:)?{re.escape(element.rstrip(':'))}\b[^>]*>"
    # Of several elements of that name, the one whose value the message repeats is the likely one.
    places = [(m[1] not in rest, m.start()) for m in re.finditer(opening + r"([^<]*)", line)]
    return min(places)[1] if places else 0
