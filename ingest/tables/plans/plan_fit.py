"""Scores how well a row of a plan fits a notice on its resource, and finds the best pairs.

`plan_matching` asks for this where neither an mRID, a key nor equal times have paired a row. The
score is called the misfit: 0 is a perfect fit, and from 1 on the row is taken for a new outage.
"""

import re
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from documents.formats.notice import Notice
from documents.formats.periods import Span
from ingest.tables.plans.plan_rows import PlanOutage

# The mRID of a notice starts with this if it came from a row without one.
UNNAMED = "plan-"
# An outage that is otherwise the same may move this far, and twice as far if it has the same text.
FURTHEST_MOVE = timedelta(days=90)

# Each difference adds to a pair's misfit. From `NO_FIT` on, the row is rather a new outage.
NO_FIT = 1.0
_OTHER_LENGTH = 0.6  # A part of this counts: half of it for an outage that is half as long.
_OTHER_TEXT = 0.5  # A part of this counts too, by the words that the texts do not share.
_OTHER_POWER = 0.45
_OTHER_REASON = 0.25
_NOT_ACTIVE = 0.45
_NOT_FROM_A_PLAN = 0.15
_LAST_RESORT = 0.95  # Where the times alone make a pair likely, its misfit is no more than this.
_AT_THE_SAME_TIMES = 0.05  # With the very same times, only this share of a misfit counts.

# A row is compared with this many notices before it and after it, so that large plans stay quick.
_NEIGHBOURS = 12
_WHOLE_NUMBERS = 1_000_000  # The solver is exact with whole numbers, so misfits are scaled up.


class RowFacts(NamedTuple):
    """What is compared of a row. What its table does not say is None."""

    span: Span
    powers: frozenset[Decimal | None]
    planned: bool | None
    reason: str | None
    words: frozenset[str] | None
    has_key: bool
    is_active: bool

    @classmethod
    def of(cls, outage: PlanOutage) -> "RowFacts":
        stated, columns = outage.stated, outage.columns
        return cls(
            span=outage.span,
            powers=frozenset(row.step.quantity for row in outage.rows),
            planned=stated.get("planned", True) if "planned" in columns else None,
            reason=stated.get("reason"),
            words=_words(stated.get("text")) if "text" in columns else None,
            has_key="key" in stated,
            is_active=stated.get("status", "active") == "active",
        )


class NoticeFacts(NamedTuple):
    """What is compared of a published notice."""

    id: str
    span: Span
    powers: frozenset[Decimal | None]
    planned: bool | None
    reason: str | None
    words: frozenset[str]
    has_key: bool
    is_active: bool
    may_return: bool  # It is cancelled, and a row would make it active again.
    is_from_a_row: bool

    @classmethod
    def of(cls, id: str, notice: Notice, *, has_key: bool, may_return: bool) -> "NoticeFacts":
        reason, text = notice.reasons[0] if notice.reasons else (None, None)
        powers: set[Decimal | None] = set()
        for series in notice.series:
            powers.update(step.quantity for step in series.steps)
        return cls(
            id=id,
            span=notice.reach(),
            powers=frozenset(powers),
            planned=notice.planned,
            reason=reason,
            words=_words(text),
            has_key=has_key,
            is_active=notice.status == "active",
            may_return=may_return,
            is_from_a_row=notice.mrid.startswith(UNNAMED),
        )


def _words(text: str | None) -> frozenset[str]:
    return frozenset(re.findall(r"\w+", (text or "").casefold()))


def rewrites_the_past(row: Span, notice: Span, *, forced: bool, now: datetime) -> bool:
    """Say whether a row would turn an outage that is over, or a forced one, into a future one."""
    has_happened = notice.end <= now or (forced and notice.start <= now)
    return has_happened and row.start > now


def is_evident(row: RowFacts, notice: NoticeFacts) -> bool:
    """Say whether the times alone show that a row is an active notice after an edit.

    They do if the two share a start or an end. For a notice that came from such a row, it is enough
    that they overlap, and that neither is over twice as long as the other.
    """
    if not (notice.is_active and row.span.overlaps(notice.span)):
        return False
    keeps_its_nature = row.planned is None and notice.is_from_a_row
    if not (keeps_its_nature or _same_nature(row, notice)):
        return False
    if row.span.start == notice.span.start or row.span.end == notice.span.end:
        return True
    return notice.is_from_a_row and _length_ratio(row.span, notice.span) >= 0.5


def _same_nature(row: RowFacts, notice: NoticeFacts) -> bool:
    row_is_planned = row.planned is not False
    return notice.planned == row_is_planned


def _length_ratio(first: Span, second: Span) -> float:
    shorter, longer = sorted((first.end - first.start, second.end - second.start))
    return shorter / longer


def other_content(row: RowFacts, notice: NoticeFacts) -> float:
    """Return the misfit of all but the times. It is 0 if the row says what the notice says."""
    total = 0.0
    if row.powers != notice.powers:
        total += _OTHER_POWER
    if row.reason and row.reason != notice.reason:
        total += _OTHER_REASON
    if row.words is not None and row.words != notice.words:
        shared = len(row.words & notice.words) / len(row.words | notice.words)
        total += _OTHER_TEXT * (1 - shared)
    return total


def _other_times(row: RowFacts, notice: NoticeFacts) -> float:
    moved = min(abs(row.span.start - notice.span.start), abs(row.span.end - notice.span.end))
    distance = moved / FURTHEST_MOVE
    if row.words and row.words == notice.words:
        distance /= 2
    # With the square, two outages that each slip a week fit better than the two crossed over.
    for_the_move = (distance + distance**2) / 2
    return for_the_move + _OTHER_LENGTH * (1 - _length_ratio(row.span, notice.span))


def _may_have_moved(row: RowFacts, notice: NoticeFacts, now: datetime) -> bool:
    """Say whether a row may be proposed as a notice, where their times do not make it evident."""
    if not (notice.is_active or notice.may_return) or not _same_nature(row, notice):
        return False
    if not row.is_active:  # Nothing is cancelled on a guess.
        return False
    if len(notice.powers) > 1:  # One row would flatten its steps.
        return False
    if not notice.planned or notice.span.end <= now or row.span.end <= now:
        return row.span.overlaps(notice.span)
    return True


def misfit(row: RowFacts, notice: NoticeFacts, now: datetime, *, only_evident: bool) -> float:
    """Return how unlike a row and a notice are.

    An outage that has moved by a week has 0.04, and 0.49 if its power differs too.
    """
    if row.span != notice.span:
        if row.has_key and notice.has_key:  # The plan itself says that these are two outages.
            return NO_FIT
        if rewrites_the_past(row.span, notice.span, forced=notice.planned is False, now=now):
            return NO_FIT
        evident = is_evident(row, notice)
        if not evident and (only_evident or not _may_have_moved(row, notice, now)):
            return NO_FIT

    total = other_content(row, notice)
    if not notice.is_active:
        total += _NOT_ACTIVE
    if not notice.is_from_a_row:
        total += _NOT_FROM_A_PLAN
    if row.span == notice.span:
        return total * _AT_THE_SAME_TIMES

    total += _other_times(row, notice)
    shortened = notice.is_active and notice.span.covers(row.span)
    return min(total, _LAST_RESORT) if evident or shortened else total


def best_pairs(
    rows: Mapping[int, RowFacts], notices: list[NoticeFacts], now: datetime, *, only_evident: bool
) -> dict[int, str]:
    """Return the id of each row's notice, such that all the misfits together are least.

    All are of one resource. A row that is better left new is not in the result.
    """
    misfits: dict[tuple[int, int], float] = {}
    for position, row, near in _with_neighbours(list(rows.values()), notices):
        for column in near:
            score = misfit(row, notices[column], now, only_evident=only_evident)
            if score < NO_FIT:
                misfits[position, column] = score
    if not misfits:
        return {}
    indexes = list(rows)
    assigned = _assign(misfits, len(rows), len(notices))
    notice_ids = {}
    for position, column in assigned:
        notice_ids[indexes[position]] = notices[column].id
    return notice_ids


def _with_neighbours(
    rows: list[RowFacts], notices: list[NoticeFacts]
) -> Iterator[tuple[int, RowFacts, set[int]]]:
    """Yield each row with its position, and those of the notices that start or end nearest it."""
    by_start = sorted(range(len(notices)), key=lambda column: notices[column].span.start)
    by_end = sorted(range(len(notices)), key=lambda column: notices[column].span.end)
    starts = [notices[column].span.start for column in by_start]
    ends = [notices[column].span.end for column in by_end]

    def around(columns: list[int], middle: int) -> list[int]:
        return columns[max(middle - _NEIGHBOURS, 0) : middle + _NEIGHBOURS]

    for position, row in enumerate(rows):
        near = set(around(by_start, bisect_left(starts, row.span.start)))
        near.update(around(by_end, bisect_left(ends, row.span.end)))
        yield position, row, near


def _assign(
    misfits: Mapping[tuple[int, int], float], rows: int, notices: int
) -> list[tuple[int, int]]:
    """Solve the assignment problem, and return the positions of each pair's row and notice."""
    # SciPy is slow to import, and only an edited plan needs it.
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    # The solver pairs every row, so each gets a column of its own that stands for "new".
    costs = dict(misfits)
    for row in range(rows):
        costs[row, notices + row] = NO_FIT
    # It takes a weight of 0 for no edge at all.
    weights = [1 + round(cost * _WHOLE_NUMBERS) for cost in costs.values()]
    positions = [row for row, _ in costs], [column for _, column in costs]
    graph = csr_matrix((weights, positions), shape=(rows, notices + rows))
    paired_rows, paired_columns = min_weight_full_bipartite_matching(graph)
    pairs = zip(paired_rows.tolist(), paired_columns.tolist(), strict=True)
    with_notice = []
    for row, column in pairs:
        if column < notices:
            with_notice.append((row, column))
    return with_notice
