"""The steps that the rows of one version of an outage give, where rows may overrule each other.

Every list of rows here has the last updated first.
"""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal
from itertools import pairwise

from documents.formats.findings import Unreadable
from documents.formats.notice import Step
from documents.formats.sources.declaration import lowest_steps
from documents.formats.sources.platform_outage_rows import OutageRow, RowFigure
from documents.formats.sources.table_rows import BAD_ROW

_UNKNOWN = Decimal("Infinity")  # While steps are joined, this stands for a missing figure.


def steps_of(rows: list[OutageRow]) -> tuple[Step, ...]:
    """Return the rows' steps. Of two that overlap, the later updated counts.

    A row of 1 March gives 100 MW from Monday to Friday, and one of 9 March gives 0 MW on Wednesday.
    The steps are then 100, 0 and 100 MW.

    A row without a figure gives a step of unknown power, where none that is as recent has one.
    """
    figures = _figures_latest_first(rows)
    if _any_overlap(figures):
        figures = _without_overruled_time(figures)

    steps = []
    for step in lowest_steps(figures):
        if step.quantity == _UNKNOWN:
            steps.append(Step(step.start_at, step.end_at))
        else:
            steps.append(step)
    return tuple(steps)


def _figures_latest_first(rows: list[OutageRow]) -> list[RowFigure]:
    """Return the rows' figures, in the order in which they overrule each other."""
    # Files repeat a step, and it counts as of the last row that has it.
    latest_row = {}
    for row in reversed(rows):
        if row.step:
            latest_row[row.step] = row
    known = defaultdict[datetime, dict[RowFigure, OutageRow]](dict)
    for figure, row in latest_row.items():
        known[row.updated][figure] = row
    unknown = defaultdict[datetime, list[RowFigure]](list)
    for row in rows:
        if row.unknown:
            unknown[row.updated].append(RowFigure(row.unknown, _UNKNOWN))

    figures = []
    for updated in sorted(known.keys() | unknown.keys(), reverse=True):
        figures += _agreed(known[updated])
        figures += unknown[updated]
    return figures


def _any_overlap(figures: list[RowFigure]) -> bool:
    neighbours = pairwise(sorted(figures))
    return any(earlier.span.end > later.span.start for earlier, later in neighbours)


def _without_overruled_time(latest_first: list[RowFigure]) -> list[RowFigure]:
    """Cut each figure down to the time that no figure before it in the list covers."""
    remaining: list[RowFigure] = []
    for figure in latest_first:
        covered = [other.span for other in remaining]
        for span in figure.span.without(covered):
            remaining.append(RowFigure(span, figure.mw))
    return remaining


def _agreed(rows: dict[RowFigure, OutageRow]) -> list[RowFigure]:
    """Join the figures of rows that were updated together. Raises if two contradict each other."""
    furthest: RowFigure | None = None  # Of the figures so far, this one ends last.
    for figure in sorted(rows):
        if figure.span.start == figure.span.end:
            continue
        if furthest and figure.span.overlaps(furthest.span) and figure.mw != furthest.mw:
            line = max(rows[figure].line, rows[furthest].line)
            raise Unreadable(BAD_ROW, line, "Another row gives other power for the same time.")
        if furthest is None or figure.span.end > furthest.span.end:
            furthest = figure
    figures = []
    for step in lowest_steps(rows):
        figures.append(RowFigure(step.span, step.quantity or Decimal(0)))
    return figures


def last_corrected_at(all_rows: list[OutageRow], rows: list[OutageRow]) -> datetime | None:
    """Return when a version last overruled its own earlier rows, or None if it never did.

    Say a row of 1 March gives 100 MW for a day, and one of 9 March gives 0 MW for it. The notice
    has 0 MW, and nobody could know that before 9 March. So it must not be dated any earlier.

    `rows` are those of `all_rows` that have the latest facts.
    """
    if len(rows) < len(all_rows):
        return _facts_corrected_at(all_rows, rows)
    if rows[0].updated == rows[-1].updated or rows[0].is_grid:
        return None
    return _figures_corrected_at(rows)


def _facts_corrected_at(all_rows: list[OutageRow], rows: list[OutageRow]) -> datetime:
    """Return the first update of `rows` after the last row that has other facts."""
    overruled = []
    for row in all_rows:
        if row.facts != rows[0].facts:
            overruled.append(row)
    last_overruled_at = max(row.updated for row in overruled)
    later_updates = []
    for row in rows:
        if row.updated > last_overruled_at:
            later_updates.append(row.updated)
    return min(later_updates)


def _figures_corrected_at(rows: list[OutageRow]) -> datetime | None:
    """Return when a row last gave other power for a time that an earlier row has."""
    # The earliest rows come last, so their times are the ones that stay.
    stated_since = {}
    unknown_since = {}
    for row in rows:
        if row.step:
            stated_since[row.step] = row.updated
        if row.unknown:
            unknown_since[row.unknown] = row.updated

    corrections = []
    for earlier, later in pairwise(sorted(stated_since)):
        if earlier.span.overlaps(later.span) and earlier.mw != later.mw:
            corrections.append(max(stated_since[earlier], stated_since[later]))
    # A figure may also be given, or taken away, after another row for the same time.
    for unknown_span, unknown_at in unknown_since.items():
        for figure, stated_at in stated_since.items():
            if figure.span.overlaps(unknown_span) and stated_at != unknown_at:
                corrections.append(max(stated_at, unknown_at))
    return max(corrections, default=None)
