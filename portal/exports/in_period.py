"""The last column of a period's table of notices, which marks the steps that lie in the period.

A notice matches if any part of it overlaps the period, and the table has all of its steps. So
whoever adds up the rows for one day must keep only those whose `in_period` is true.

No column may move between releases, so a column that is new to these tables goes after this one.
"""

from documents.queries.selection import Selection
from portal.kinds.columns import Columns, RowData


def with_in_period(columns: Columns, selection: Selection) -> Columns:
    """Return the columns with `in_period` added, if the selection has a start or an end."""
    if not (selection.start or selection.end):
        return columns
    period = selection.period()

    def overlaps_period(row: RowData) -> bool:
        stretch = row.step or row.notice
        ends_in_time = stretch.end_at is None or stretch.end_at > period.start
        return stretch.start_at < period.end and ends_in_time

    return columns | {"in_period": overlaps_period}
