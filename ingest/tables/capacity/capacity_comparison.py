"""Compares a capacity table with what is published for a provider's obligations.

Each row is matched to the one obligation that it is for. The rows of an obligation are then put
into its documents, and the result is a `Proposal`. Nothing is stored here.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby, pairwise
from typing import NamedTuple

from documents.formats import stepwise
from documents.formats.findings import plural
from documents.formats.notice import Step
from documents.formats.periods import Span
from documents.models import Party
from ingest.deadlines.duties import Duty
from ingest.deadlines.figures import FiguresConflict, PublishedFigures
from ingest.deadlines.matching import has_money
from ingest.tables.capacity.capacity_rows import CapacityRow, CapacityRows
from ingest.tables.capacity.obligation_finder import ObligationFinder
from ingest.tables.conventions import Conventions
from ingest.tables.files.sheets import Place, Sheet
from ingest.tables.proposal import CHANGED, NEW, UNCHANGED, Proposal, ProposalLine
from ingest.tables.row_reader import MAX_FAULTS, WHOLE_TABLE


class _FilledRow(NamedTuple):
    place: Place
    span: Span
    steps: list[Step]  # There are several where the published prices change within the row.


def propose_capacity(
    sheet: Sheet, provider: Party, conventions: Conventions, now: datetime
) -> Proposal:
    """Return what a capacity table would publish, with its faults and notes."""
    rows = CapacityRows(sheet, conventions)
    proposal = Proposal(rows.wrong, rows.notes)
    filled = []
    for entry in rows.entries:
        if entry.has_figures():
            filled.append(entry)
    _remark_on_empty_rows(rows, any_filled=bool(filled))

    finder = ObligationFinder(provider, rows)
    by_obligation: dict[str, list[CapacityRow]] = defaultdict(list)
    for entry in filled:
        if len(rows.wrong) >= MAX_FAULTS:
            break
        obligation = finder.find(entry)
        if obligation:
            by_obligation[obligation.id].append(entry)

    figures = PublishedFigures(provider, [finder.by_id[id] for id in by_obligation])
    deadlines = []
    for id, entries in by_obligation.items():
        duty = figures.duties[id]
        lines = _put(rows, figures, duty, entries)
        proposal.lines += lines
        if lines and duty.is_asked_for and not duty.obligation.fulfilled_at:
            deadlines.append(duty.obligation.due_at)

    if len(rows.wrong) >= MAX_FAULTS:
        rows.fault("", "Not all rows are checked. Mend these first.", WHOLE_TABLE)
    proposal.changes = list(figures.changes(now))
    proposal.due_at = min(deadlines, default=None)
    return proposal


def _remark_on_empty_rows(rows: CapacityRows, *, any_filled: bool) -> None:
    empty = []
    for entry in rows.entries:
        if not entry.has_figures():
            empty.append(entry.row.place)
    if empty and not (any_filled or rows.wrong):
        rows.fault("value", "is empty in every row. Fill in the figures.", empty[0])
    elif empty:
        message = (
            f"Rows without a figure change nothing, and what is missing there stays due: "
            f"{plural(len(empty), 'row')}, from this one."
        )
        rows.note(message, empty[0], "value")


def _put(
    rows: CapacityRows, figures: PublishedFigures, duty: Duty, entries: list[CapacityRow]
) -> list[ProposalLine]:
    """Put an obligation's rows into its documents, and return their lines, or none at a fault."""
    gives_prices = duty.item.priced and "price" in entries[0].row.cells
    currency = duty.currency
    if not (duty.item.money or gives_prices):
        currency = duty.published_currency or currency  # The prices stay as they are.
    filled = _read(rows, duty, entries, gives_prices=gives_prices)
    if not filled:
        return []
    steps = []
    for row in filled:
        steps += row.steps
    try:
        documents = figures.put(duty, steps, currency)
    except FiguresConflict as error:
        rows.fault("value", str(error), _row_at(filled, error.at).place)
        return []
    subject = f"{duty.item.title}, {duty.instance.name}, {duty.product(rows.atlas)}"
    return list(_lines(duty, filled, currency, subject, documents[-1]))


def _row_at(filled: list[_FilledRow], instant: datetime) -> _FilledRow:
    """Return the first row that ends after an instant, or else the last row."""
    for row in filled:
        if row.span.end > instant:
            return row
    return filled[-1]


def _read(
    rows: CapacityRows, duty: Duty, entries: list[CapacityRow], *, gives_prices: bool
) -> list[_FilledRow]:
    """Return an obligation's rows in order of time, or none at a fault."""
    faults_before, currency = len(rows.wrong), duty.currency
    entries = sorted(entries, key=lambda entry: entry.span)
    for first, second in pairwise(entries):
        if second.span.start < first.span.end and len(rows.wrong) < MAX_FAULTS:
            rows.fault("start", f"overlaps {first.row.place}. Remove one.", second.row.place)
    filled = []
    for entry in entries:
        if len(rows.wrong) >= MAX_FAULTS:
            return []
        value, price = rows.figures(entry, currency)
        if value is not None:
            step = duty.step(entry.span, value, price)
            steps = [step] if gives_prices else duty.at_its_prices(step)
            filled.append(_FilledRow(entry.row.place, entry.span, steps))
    return [] if len(rows.wrong) > faults_before else filled


def _lines(
    duty: Duty, filled: list[_FilledRow], currency: str, subject: str, document: str
) -> Iterator[ProposalLine]:
    """Yield a line for each run of rows that share a state."""
    for state, group in groupby(filled, lambda row: _state(duty, row, currency)):
        run = list(group)
        span = Span(run[0].span.start, run[-1].span.end)
        steps = []
        for row in run:
            steps += row.steps
        figures_in_words = duty.in_words(steps, currency)
        if state == CHANGED:
            replaced = stepwise.touched(duty.steps, [row.span for row in run], duty.zone)
            figures_in_words += f", in place of {duty.in_words(replaced, duty.published_currency)}"
        places = sorted(row.place for row in run)
        yield ProposalLine(
            places, state, subject, span, document, figures_in_words, says_changes=True
        )


def _state(duty: Duty, row: _FilledRow, currency: str) -> str:
    """Return whether a row is new, changes published figures, or only repeats them."""
    if not stepwise.overlapping(duty.steps, row.span):
        return NEW
    for step in row.steps:
        published = stepwise.overlapping(duty.steps, step.span)
        if not published or not published[0].span.covers(step.span):
            return CHANGED
        if not stepwise.same_figures(published[0], step):
            return CHANGED
        if has_money(step) and currency != duty.published_currency:
            return CHANGED
    return UNCHANGED
