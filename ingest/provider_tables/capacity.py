"""A capacity table as changes to what is published for a provider's obligations."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date, datetime
from itertools import groupby, pairwise
from operator import itemgetter

from django.db.models import Q

from documents.formats import stepwise
from documents.formats.findings import plural, quote
from documents.formats.localtime import DAY
from documents.formats.notice import Step
from documents.formats.periods import Span
from documents.formats.values import plain
from documents.models import AllocationState, Obligation, Party
from documents.queries.allocations import PARTIAL_CATEGORIES
from ingest.deadlines.figures import Duty, Figures, Unfit
from ingest.files.sheets import Place, Sheet
from ingest.provider_tables.capacity_rows import CapacityRows, Entry, Key
from ingest.provider_tables.proposal import CHANGED, NEW, UNCHANGED, Conventions, Line, Proposal
from ingest.tables.reading import MAX_FAULTS, WHOLE_TABLE


def propose(sheet: Sheet, provider: Party, conventions: Conventions, now: datetime) -> Proposal:
    rows = CapacityRows(sheet, conventions)
    proposal = Proposal(rows.wrong, rows.notes)
    calendar, by_obligation = _Calendar(provider, rows), defaultdict[str, list[Entry]](list)
    for entry in rows.entries:
        if len(rows.wrong) < MAX_FAULTS and (owed := calendar.find(entry)):
            by_obligation[owed.id].append(entry)
    figures = Figures(provider, (calendar.by_id[id] for id in by_obligation))
    unfilled, deadlines = list[Entry](), list[datetime]()
    for id, entries in by_obligation.items():
        duty = figures.duties[id]
        if not any(_has_figures(entry) for entry in entries):
            unfilled += entries
        elif len(rows.wrong) < MAX_FAULTS and (steps := _steps(rows, duty, entries)):
            try:
                ids = figures.put(duty, [part for _, parts in steps for part in parts])
            except Unfit as error:
                place = next((e for e in entries if e.span.end > error.at), entries[-1]).row.place
                rows.fault("value", str(error), place)
                continue
            proposal.lines += _lines(rows, duty, steps, ids[-1])
            deadlines += [] if duty.obligation.fulfilled_at else [duty.obligation.due_at]
    if unfilled and not (proposal.lines or rows.wrong):
        rows.fault("value", "is empty in every row. Fill in the figures.", unfilled[0].row.place)
    elif unfilled:
        count = plural(len(unfilled), "row")
        message = f"Obligations without any figure are left as they are: {count}, from this one."
        rows.note(message, unfilled[0].row.place, "value")
    if len(rows.wrong) >= MAX_FAULTS:
        rows.fault("", "Not all rows are checked. Mend these first.", WHOLE_TABLE)
    proposal.changes = list(figures.changes(now))
    proposal.due_at = min(deadlines, default=None)
    return proposal


def _has_figures(entry: Entry) -> bool:
    found = (entry.row.cells.get(column) for column in ("value", "price"))
    return any(cell is not None and str(cell).strip() for cell in found)


def _steps(rows: CapacityRows, duty: Duty, entries: list[Entry]) -> list[tuple[Place, list[Step]]]:
    """Return the steps of each of an obligation's rows in order of time, or none at a fault."""
    faults, found, currency = len(rows.wrong), [], duty.currency
    entries.sort(key=lambda entry: entry.span)
    for first, second in pairwise(entries):
        if second.span.start < first.span.end and len(rows.wrong) < MAX_FAULTS:
            rows.fault("start", f"overlaps {first.row.place}. Remove one.", second.row.place)
    for entry in entries:
        before = len(rows.wrong)
        if before >= MAX_FAULTS:
            return []
        value, price = rows.figures(entry, currency)
        if value is not None:
            step = duty.step(entry.span, value, price)
            priced = "price" in entry.row.cells and duty.item.priced
            found.append((entry.row.place, [step] if priced else duty.at_its_prices(step)))
        elif len(rows.wrong) == before and (
            price is not None or duty.obligation.category not in PARTIAL_CATEGORIES
        ):
            rows.fault("value", "is empty. Fill it in, or remove the row.")
    return [] if rows.wrong[faults:] else found


def _lines(
    rows: CapacityRows, duty: Duty, steps: list[tuple[Place, list[Step]]], document: str
) -> Iterator[Line]:
    subject = f"{duty.item.title}, {duty.instance.name}, {duty.product(rows.atlas)}"
    unit = duty.currency if duty.item.money else "MW"
    judged = [(_state(duty, parts), place, parts) for place, parts in steps]
    for state, group in groupby(judged, itemgetter(0)):
        run = list(group)
        span = Span(run[0][2][0].start_at, run[-1][2][-1].end_at)
        said = _range([part for _, _, parts in run for part in parts], unit, duty)
        if state == CHANGED:
            said += f", in place of {_range(stepwise.overlapping(duty.steps, span), unit, duty)}"
        yield Line(sorted(place for _, place, _ in run), state, subject, span, document, said, True)


def _range(steps: list[Step], unit: str, duty: Duty) -> str:
    def between(field: str) -> str:
        found = [figure for step in steps if (figure := getattr(step, field)) is not None]
        return " to ".join(map(plain, dict.fromkeys((min(found), max(found))))) if found else ""

    price = between("price")
    figure = between("amount" if duty.item.money else "quantity")
    return f"{figure} {unit}" + (f" at {price} {duty.currency}/MWh" if price else "")


def _state(duty: Duty, parts: list[Step]) -> str:
    stored = [stepwise.overlapping(duty.steps, part.span) for part in parts]
    if not any(stored):
        return NEW
    same = all(
        held and held[0].span.covers(part.span) and stepwise.same_figures(held[0], part)
        for held, part in zip(stored, parts, strict=True)
    )
    return UNCHANGED if same else CHANGED


class _Calendar:
    """The obligations that a provider may send data for, in the time of a table's rows."""

    def __init__(self, provider: Party, rows: CapacityRows) -> None:
        self._rows = rows
        self.by_id: dict[str, Obligation] = {}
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

    def find(self, entry: Entry) -> Obligation | None:
        """Return the one obligation that a row is for, or add a fault that says why none is."""
        key, span = entry.key, entry.span
        # A download puts an apostrophe before a name that a spreadsheet would take for a formula.
        name = key.allocation.casefold().removeprefix("'")
        found = [
            owed
            for owed in self._by_day.get((name, span.start.date()), ())
            if owed.allocation.start_at <= span.start < owed.allocation.end_at
        ]
        for column, fits, message in _tests(key, span):
            if not (found := [owed for owed in found if fits(owed)]):
                self._rows.fault(column, message(), entry.row.place)
                return None
        if not found[1:]:
            return found[0]
        # An item that has changed hands has an obligation for each party, and one of them is open.
        found = [owed for owed in found if not owed.closed_at] or found[:1]
        for column, field in _DISTINGUISHING.items():
            if len({getattr(owed, field) for owed in found}) > 1:
                advice = "Give the allocation’s id" if column == "allocation" else "Fill it in"
                doubt = f"is needed, as {len(found)} obligations fit this row. {advice}."
                self._rows.fault(column, doubt, entry.row.place)
                return None
        return found[0]


_DISTINGUISHING = {"category": "category", "position": "position", "allocation": "allocation_id"}
_Test = tuple[str, Callable[[Obligation], bool], Callable[[], str]]


def _tests(key: Key, span: Span) -> Iterator[_Test]:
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
        lambda owed: bool(owed.fulfilled_at or not owed.closed_at),
        lambda: f"{name} is cancelled, or no longer asks this of you. Remove the row.",
    )
