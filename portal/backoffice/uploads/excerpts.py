"""The lines of an uploaded document around what was found in it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from documents.formats.findings import RULES, WHOLE_DOCUMENT, Finding
from documents.formats.parsing import readable

SHOWN_FINDINGS = 100
AROUND = 2  # This many lines are shown before and after a line with a finding.
LINE_LENGTH = 400
PlainFinding = tuple[str, int, str]  # These are a rule's id, a line and a message.


class ExcerptLine(NamedTuple):
    """A line of an uploaded document, with the findings about it."""

    number: int
    text: str
    findings: list[tuple[str, str]]  # Each is a reason code and a message.
    after_gap: bool


def plain(findings: Iterable[Finding]) -> list[PlainFinding]:
    plain_findings = []
    for finding in findings:
        plain_findings.append((finding.rule.id, finding.line, finding.text))
    return plain_findings


def as_text(data: bytes) -> str | None:
    """Return a file as text, or None for one like a workbook, which would only show as noise."""
    text = readable(data)
    return None if "\ufffd\ufffd\ufffd" in text[:1000] else text


def excerpt(data: bytes, findings: Sequence[PlainFinding]) -> list[ExcerptLine]:
    """Return the lines with findings, and a few around each. Findings on no line come first."""
    if not findings:
        return []
    text = as_text(data)
    lines = text.split("\n") if text is not None else []

    by_line: dict[int, list[tuple[str, str]]] = defaultdict(list)
    for rule, number, message in findings[:SHOWN_FINDINGS]:
        # A file that is not text has no lines, so all its findings are about the whole.
        by_line[min(number, len(lines))].append((RULES[rule].code, message))

    shown = []
    about_the_whole = by_line.pop(WHOLE_DOCUMENT, [])
    if about_the_whole:
        shown.append(ExcerptLine(WHOLE_DOCUMENT, "", about_the_whole, after_gap=False))

    numbers: set[int] = set()
    for number in by_line:
        numbers.update(range(number - AROUND, number + AROUND + 1))
    for number in sorted(numbers):
        if 1 <= number <= len(lines):
            line = _around_fault(lines[number - 1], by_line[number])
            after_gap = number > 1 and number - 1 not in numbers
            shown.append(ExcerptLine(number, line, by_line[number], after_gap))
    return shown


def _around_fault(line: str, findings: list[tuple[str, str]]) -> str:
    """Cut a long line down to the part that the first finding's words point to."""
    if len(line) <= LINE_LENGTH:
        return line
    start = max(_column(line, findings[0][1]) - LINE_LENGTH // 2, 0) if findings else 0
    end = start + LINE_LENGTH
    before = "…" if start > 0 else ""
    after = "…" if end < len(line) else ""
    return before + line[start:end] + after


def _column(line: str, message: str) -> int:
    stated = re.search(r"\bcolumn (\d+)", message)
    if stated:
        return min(int(stated[1]), len(line))
    element, _, rest = message.partition(" ")
    opening = rf"<(?:\w+:)?{re.escape(element.rstrip(':'))}\b[^>]*>"
    # Of several elements of that name, the one whose value the message repeats is the likely one.
    matches = list(re.finditer(opening + r"([^<]*)", line))
    for match in matches:
        if match[1] in rest:
            return match.start()
    return matches[0].start() if matches else 0
