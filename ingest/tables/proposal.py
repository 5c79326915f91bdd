"""What a provider's table would publish, row by row."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from documents.formats.periods import Span
from documents.queries.published import Published
from ingest.deadlines.figures import DocumentChange
from ingest.tables.files.sheets import Place
from ingest.tables.row_reader import Remark

NEW = "new"
CHANGED = "changed"
UNCHANGED = "unchanged"


class ProposalLine(NamedTuple):
    """Rows that are about one thing and share a state, with the id of their document."""

    places: list[Place]
    state: str
    subject: str
    span: Span
    document: str
    figures: str = ""
    says_changes: bool = False  # `figures` also says what they replace.


@dataclass
class Proposal:
    """All that a table would publish. With any `faults`, none of it is."""

    faults: list[Remark]
    notes: list[Remark]
    lines: list[ProposalLine] = field(default_factory=list)
    changes: list[DocumentChange] = field(default_factory=list)
    # These are the provider's planned outages in a plan's years that the plan does not have.
    left_out: list[Published] = field(default_factory=list)
    due_at: datetime | None = None  # This is the first deadline that the table would meet.
