"""Why a notice counts differently in a total than it did, in words."""

from documents.formats import codes
from documents.formats.notice import Notice
from documents.formats.sources import source_named
from documents.queries.history import CopyRole, NoticeChange
from documents.queries.published import Published
from portal.kinds.changes import describe, differences

_OF_ONE_NOTICE = {
    CopyRole.GIVES_WAY: "found to be a copy of another notice, which counts in its place",
    CopyRole.COUNTS_AGAIN: "counts again, as it is no longer a copy of another notice",
}


def change_in_words(change: NoticeChange) -> str:
    """Return words like `end moved 2 hours later`, or say what a copy has to do with it."""
    before, after = change.before, change.after
    if before and change.role == CopyRole.TAKES_OVER:
        phrases = differences(before.notice, after.notice) or ["its figures are the same"]
        phrases = _with_change_of_fuel(phrases, before.notice, after.notice)
        return "; ".join([_handover(before, after), *phrases])

    phrases = describe(before.notice if before else None, after.notice)
    if before:
        phrases = _with_change_of_fuel(phrases, before.notice, after.notice)
    if change.role in _OF_ONE_NOTICE:
        is_revised = before is None or before.sequence != after.sequence
        return "; ".join([_OF_ONE_NOTICE[change.role], *(phrases if is_revised else [])])
    return "; ".join(phrases)


def _with_change_of_fuel(phrases: list[str], before: Notice, after: Notice) -> list[str]:
    """Add a change of fuel, which moves power from one total to another."""
    old, new = _fuels(before), _fuels(after)
    if old == new or not (before.series and after.series):
        return phrases
    others = [] if phrases == describe(after, after) else phrases  # That says "no change".
    return [*others, f"fuel changed from {old} to {new}"]


def _fuels(notice: Notice) -> str:
    titles = set()
    for series in notice.series:
        titles.add(codes.RESOURCE_TYPES.title(series.fuel) if series.fuel else "unknown")
    return " and ".join(sorted(titles)).lower()


def _handover(before: Published, after: Published) -> str:
    if before.source == after.source:
        return "this copy counts in place of another notice of the same outage"
    old, new = source_named(before.source).title, source_named(after.source).title
    return f"this copy ({new}) counts in place of another notice ({old})"
