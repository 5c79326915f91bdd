"""The values of a notice's table rows, worked out before the write lock is taken.

`ingest.stages.rows.prepare_rows` makes them. The type stands apart from that module because
`Checked` carries it, and checking a file must not import Django.
"""

from typing import NamedTuple

from documents.formats.notice import Notice

Columns = dict[str, object]  # The values of one row, by the names of their columns.


class PreparedRows(NamedTuple):
    """The row values that are slow to work out for a long notice."""

    notice: Notice
    phrase: str  # The text that a search finds the notice by.
    columns: Columns  # The derived columns of the revision.
    series_columns: list[Columns]
    steps: list[list[object]]  # The steps of all its series, as the database takes them.
