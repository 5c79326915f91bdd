"""A capacity table as changes to what is published for a provider's obligations."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date, datetime
from itertools import groupby, pairwise
from typing import NamedTuple

from django.db.models import Q

from documents.formats import stepwise
from documents.formats.findings import plural, quote
from documents.formats.localtime import DAY
from documents.formats.notice import Step
from documents.formats.periods import Span
from documents.models import AllocationState, Obligation, Party
from documents.queries.allocations import delivered
from ingest.deadlines.duties import Duty
from ingest.deadlines.figures import Figures, Unfit
from ingest.deadlines.matching import has_money
from ingest.tables.capacity.capacity_rows import CapacityRow, CapacityRows, ObligationKey
from ingest.tables.conventions import Conventions
from ingest.tables.files.sheets import Place, Sheet
from ingest.tables.proposal import CHANGED, NEW, UNCHANGED, Proposal, ProposalLine
from ingest.tables.reading import MAX_FAULTS, WHOLE_TABLE


class _FilledRow(NamedTuple):
    place: Place
    span: Span
    steps: list[Step]  # There are several where the published prices change within the row.


def propose(sheet: Sheet, provider: Party, conventions: Conventions, now: datetime) -> Proposal:
    rows = CapacityRows(sheet, conventions)
    proposal = Proposal(rows.wrong, rows.notes)
    filled = [entry for entry in rows.entries if entry.has_figures()]
    _tell_of_empty_rows(rows, any_filled=bool(filled))

    calendar, by_obligation = _Calendar(provider, rows), defaultdict[str, list[CapacityRow]](list)
    for entry in filled:
        if len(rows.wrong) < MAX_FAULTS and (owed := calendar.find(entry)):
            by_obligation[owed.id].append(entry)
    figures = Figures(provider, (calendar.by_id[id] for id in by_obligation))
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


def _tell_of_empty_rows(rows: CapacityRows, *, any_filled: bool) -> None:
    empty = [entry.row.place for entry in rows.entries if not entry.has_figures()]
    if empty and not (any_filled or rows.wrong):
        rows.fault("value", "is empty in every row. Fill in the figures.", empty[0])
    elif empty:
        message = (
            f"Rows without a figure change nothing, and what is missing there stays due: "
            f"{plural(len(empty), 'row')}, from this one."
        )
        rows.note(message, empty[0], "value")


def _put(
    rows: CapacityRows, figures: Figures, duty: Duty, entries: list[CapacityRow]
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
    except Unfit as error:
        at_fault = next((row for row in filled if row.span.end > error.at), filled[-1])
        rows.fault("value", str(error), at_fault.place)
        return []
    subject = f"{duty.item.title}, {duty.instance.name}, {duty.product(rows.atlas)}"
    return list(_lines(duty, filled, currency, subject, documents[-1]))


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
        said = duty.in_words([step for row in run for step in row.steps], currency)
        if state == CHANGED:
            replaced = stepwise.touched(duty.steps, [row.span for row in run], duty.zone)
            said += f", in place of {duty.in_words(replaced, duty.published_currency)}"
        places = sorted(row.place for row in run)
        yield ProposalLine(places, state, subject, span, document, said, says_changes=True)


def _state(duty: Duty, row: _FilledRow, currency: str) -> str:
    if not stepwise.overlapping(duty.steps, row.span):
        return NEW
    for step in row.steps:
        held = stepwise.overlapping(duty.steps, step.span)
        if not (held and held[0].span.covers(step.span) and stepwise.same_figures(held[0], step)):
            return CHANGED
        if has_money(step) and currency != duty.published_currency:
            return CHANGED
    return UNCHANGED


class _Calendar:
    """The obligations that a provider may send data for, in the time of a table's rows."""

    def __init__(self, provider: Party, rows: CapacityRows) -> None:
        self._rows = rows
        self.by_id: dict[str, Obligation] = {}
        self._closed_without_figures: set[str] = set()
        self._by_day = defaultdict[tuple[str, date], list[Obligation]](list)
        if not rows.entries:
            return
        start = min(entry.span.start for entry in rows.entries)
        end = max(entry.span.end for entry in rows.entries)
        # Whoever sends the use of capacity may send the revenue too.
        uses = AllocationState.objects.filter(current=True, use_of_capacity=provider.code)
        revenue = Q(item="auction_revenue", allocation__in=uses.values("allocation"))
        own = Obligation.objects.filter(
            Q(provider=provider) | revenue,
            allocation__end_at__gt=start,
            allocation__start_at__lt=end,
        )
        days = {entry.span.start.date() for entry in rows.entries}
        for owed in own.select_related("allocation").order_by("due_at", "id"):
            self.by_id[owed.id], allocation = owed, owed.allocation
            first, last = max(allocation.start_at, start), min(allocation.end_at, end)
            for n in range((last.date() - first.date()).days + 1):
                if (day := first.date() + n * DAY) in days:
                    for name in (allocation.name.casefold(), allocation.id):
                        self._by_day[name, day].append(owed)
        closed = [owed for owed in self.by_id.values() if owed.closed_at]
        self._closed_without_figures = {id for id, spans in delivered(closed).items() if not spans}

    def find(self, entry: CapacityRow) -> Obligation | None:
        """Return the one obligation that a row is for, or add a fault that says why none is."""
        key, span = entry.key, entry.span
        # A download puts an apostrophe before a name that a spreadsheet would take for a formula.
        name = key.allocation.casefold().removeprefix("'")
        found = [
            owed
            for owed in self._by_day.get((name, span.start.date()), ())
            if owed.allocation.start_at <= span.start < owed.allocation.end_at
        ]
        for column, fits, message in _tests(key, span, self._closed_without_figures):
            if not (found := [owed for owed in found if fits(owed)]):
                self._rows.fault(column, message(), entry.row.place)
                return None
        if not found[1:]:
            return found[0]
        # An item that has changed hands has an obligation for each party, and one of them is open.
        found = [owed for owed in found if not owed.closed_at] or found
        for column, field in _DISTINGUISHING.items():
            if len({getattr(owed, field) for owed in found}) > 1:
                advice = "Give the allocation’s id" if column == "allocation" else "Fill it in"
                doubt = f"is needed, as {len(found)} obligations fit this row. {advice}."
                self._rows.fault(column, doubt, entry.row.place)
                return None
        return found[0]


_DISTINGUISHING = {"category": "category", "position": "position", "allocation": "allocation_id"}
_Test = tuple[str, Callable[[Obligation], bool], Callable[[], str]]


def _tests(key: ObligationKey, span: Span, closed_without_figures: set[str]) -> Iterator[_Test]:
    """Yield what narrows the obligations down to a row's, each with the column and the fault."""
    name, title = quote(key.allocation), key.item.title.lower()
    yield (
        "allocation",
        lambda owed: True,
        lambda: f"you owe nothing for {name} at this row’s start. Check the name and the time.",
    )
    yield (
        "item",
        lambda owed: owed.item == key.item.name,
        lambda: f"you are not named for the {title} of {name}. Ask the allocation’s sender.",
    )
    yield (
        "in_area",
        lambda owed: (owed.out_area_id, owed.in_area_id) == (key.out_area, key.in_area),
        lambda: f"{name} has no product in this direction. Check both areas.",
    )
    yield (
        "end",
        lambda owed: span.end <= owed.allocation.end_at,
        lambda: f"lies after the delivery period of {name}. Split the row, or check its zone.",
    )
    yield (
        "category",
        lambda owed: None in (key.category, owed.category) or owed.category == key.category,
        lambda: f"{name} has no product of this category in this direction.",
    )
    yield (
        "position",
        lambda owed: None in (key.position, owed.position) or owed.position == key.position,
        lambda: f"{name} has no such round in this direction.",
    )
    yield (
        "allocation",
        lambda owed: owed.id not in closed_without_figures,
        lambda: f"{name} is cancelled, or no longer asks this of you. Remove the row.",
    )
