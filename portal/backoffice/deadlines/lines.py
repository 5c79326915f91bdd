"""The lines that Proof and Compliance share, for their pages and their files."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from documents.queries.compliance import Deadline
from documents.queries.evidence import Evidence, EvidencePart, with_evidence
from portal.wording import words

# A spreadsheet's cell holds 32,767 characters, so `figures` names no more series than this.
MOST_SERIES_IN_A_CELL = 100

# Scripts read these files, so a new column goes at the end.
COLUMNS = (
    *("provider", "provider_name", "item", "subject", "due_at", "delivered_at", "state"),
    *("resource", "resource_code", "start", "end", "unavailable_mw", "lowest_mw", "highest_mw"),
    *("document", "revision", "status", "author", "approver", "sha256"),
    *("counts", "due_by_revision", "mrid", "auction", "energy_mwh", "amount", "currency"),
    "figures",
    "takeover",
    *("entsoe_state", "entsoe_mrid", "entsoe_sent_at", "entsoe_answered_at", "entsoe_reasons"),
    *("entsoe_uploaded_by", "entsoe_sha256"),
)


class SeriesFigure(NamedTuple):
    """The figure of one series, such as `1,250 MWh`, and the words that tell it from the others."""

    value: str
    label: str


class DeadlineLine(NamedTuple):
    deadline: Deadline
    evidence: Evidence
    figures: list[SeriesFigure]

    @property
    def deadline_has_moved(self) -> bool:
        """Say whether the deadline comes from a later revision than the one that the line shows."""
        number = self.deadline.due_by_revision
        return number is not None and str(number) != self.evidence.revision


def lines(deadlines: Iterable[Deadline]) -> Iterator[DeadlineLine]:
    for deadline, evidence in with_evidence(deadlines):
        yield DeadlineLine(deadline, evidence, _figures(evidence.parts))


def rows(deadlines: Iterable[Deadline]) -> Iterator[list[object]]:
    """Yield a value for each of `COLUMNS`."""
    for line in lines(deadlines):
        yield [_cell(line, column) for column in COLUMNS]


def _cell(line: DeadlineLine, column: str) -> object:
    if column == "figures":
        return _in_one_cell(line.figures)
    if hasattr(line.evidence, column):  # Its item and subject say more than the deadline's.
        return getattr(line.evidence, column)
    return getattr(line.deadline, column)


def _figures(parts: list[EvidencePart]) -> list[SeriesFigure]:
    """Return each part's figure. Its label has only what differs among the parts."""
    items = {part.item for part in parts}
    subjects = {part.subject for part in parts}
    starts = {part.series.start_at for part in parts}
    figures = []
    for part in parts:
        label = []
        if len(items) > 1:
            label.append(part.item)
        if len(subjects) > 1:
            label.append(part.subject)
        if len(starts) > 1:
            label.append(f"from {words.moment(part.series.start_at)}")
        figures.append(SeriesFigure(words.figure(part.series), ", ".join(label)))
    return figures


def _in_one_cell(figures: list[SeriesFigure]) -> str:
    texts = []
    for value, label in figures[:MOST_SERIES_IN_A_CELL]:
        texts.append(f"{label}: {value}" if label else value)
    left_out = len(figures[MOST_SERIES_IN_A_CELL:])
    if left_out:
        texts.append(f"and {left_out:,} more series")
    return "; ".join(texts)
