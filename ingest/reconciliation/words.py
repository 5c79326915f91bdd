"""Says what differs, what to do about it, and how far a report can be trusted."""

from datetime import datetime, tzinfo

from documents.formats.findings import plural
from documents.formats.periods import iso
from ingest.reconciliation.comparing import (
    DIFFERENT,
    MISSING_HERE,
    MISSING_THERE,
    NoticeDifference,
)
from ingest.reconciliation.reports import ReconciliationReport
from ingest.stages.differences import DifferenceDetail

TITLES = {MISSING_THERE: "Missing at ENTSO-E", DIFFERENT: "Different", MISSING_HERE: "Missing here"}

_FIGURES = {
    "available": "the available capacity",
    "feed_in": "the wind feed-in",
    "import": "the unavailable import capability",
    "export": "the unavailable export capability",
}
MIRROR_WARNINGS = {
    "absent": "This portal does not mirror ENTSO-E’s notices, so nothing is compared.",
    "stale": "The mirror of ENTSO-E is stale, so this list may be wrong by now.",
    "failing": "The mirror of ENTSO-E failed in its last pass, so this list may be behind.",
    "filling": "The mirror of ENTSO-E is still filling, so this list is not complete.",
}


def time_in_words(instant: datetime, zone: tzinfo) -> str:
    try:
        local = instant.astimezone(zone)
    except OverflowError:
        return iso(instant)
    return f"{local.day} {local:%b %Y %H:%M %Z}"


def what_differs(difference: NoticeDifference, zone: tzinfo) -> str:
    if difference.state == MISSING_THERE:
        return f"It is {difference.status} here, and ENTSO-E does not show it."
    if difference.state == MISSING_HERE:
        return "ENTSO-E shows it as active, and nobody has uploaded it here."
    sentences = [_detail_in_words(detail, zone) for detail in difference.details]
    if difference.is_duplicate:
        sentences.insert(0, "ENTSO-E has a second notice of this event.")
    return " ".join(sentences)


def _detail_in_words(detail: DifferenceDetail, zone: tzinfo) -> str:
    here, there = _value(detail, detail.here, zone), _value(detail, detail.there, zone)
    if detail.at:
        subject = f"From {time_in_words(detail.at, zone)}, {_FIGURES[detail.field]}"
    elif detail.field in ("status", "nature"):
        subject = "It"
    else:
        subject = f"The {detail.field}"
    return f"{subject} is {here} here, and {there} at ENTSO-E."


def _value(detail: DifferenceDetail, value: str | None, zone: tzinfo) -> str:
    if not value:
        return "not given"
    if detail.field in _FIGURES:
        return f"{value} MW"
    if detail.field in ("start", "end"):
        return time_in_words(datetime.fromisoformat(value), zone)
    return f"“{value}”" if detail.field == "text" else value


def what_to_do(difference: NoticeDifference, report: ReconciliationReport) -> str:
    if difference.id in report.unconfirmed:
        return "Wait: the mirror has not looked since your last revision, which may be on its way."
    if difference.state == MISSING_THERE:
        return "Check that it was sent to ENTSO-E and accepted. If not, send it again."
    if difference.state == MISSING_HERE and difference.id not in report.claimable_ids:
        return (
            "It cannot be claimed here. If it is yours, ask the operator to adopt the file that "
            "was sent. If it is wrong, have it withdrawn at ENTSO-E."
        )
    if difference.state == MISSING_HERE:
        return "If it is yours, claim it. If it is wrong, have it withdrawn at ENTSO-E."
    if difference.is_duplicate:
        return f"Have the notice {difference.entsoe_mrid} withdrawn at ENTSO-E."
    return "If this portal is right, send the last revision to ENTSO-E again. If not, revise it."


def warnings(report: ReconciliationReport) -> list[str]:
    """Return the reasons for which an empty list would not mean that all is well."""
    sentences = []
    if report.mirror in MIRROR_WARNINGS:
        sentences.append(MIRROR_WARNINGS[report.mirror])
    if report.unreadable:
        count = plural(report.unreadable, "document")
        sentences.append(f"The mirror could not read {count}, which may be listed as missing.")
    if report.waiting:
        count = plural(report.waiting, "notice")
        sentences.append(f"The mirror has yet to look for {count}, uploaded since its last pass.")
    return sentences


def left_out(report: ReconciliationReport) -> list[str]:
    """Say which of the provider's notices are not compared."""
    sentences = []
    if report.uncovered:
        count = plural(report.uncovered, "notice")
        sentences.append(f"Not compared: {count} outside the mirror’s areas, types or period.")
    if report.consumption:
        count = plural(report.consumption, "consumption outage")
        sentences.append(f"Not compared: {count}, as ENTSO-E publishes only their sums.")
    return sentences
