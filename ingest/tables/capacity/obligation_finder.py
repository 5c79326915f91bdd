"""Finds the obligation that a row of a capacity table is for.

A row names an allocation, a data item, a direction and a time. Its provider's obligations are
narrowed down by one of these after the other, so that a fault can name the column that is wrong.
"""

from collections import defaultdict
from datetime import date

from django.db.models import Q

from documents.formats.findings import quote
from documents.formats.localtime import DAY
from documents.formats.periods import Span
from documents.models import AllocationState, Obligation, Party
from documents.queries.allocations import delivered
from ingest.tables.capacity.capacity_rows import CapacityRow, CapacityRows

# Where several obligations fit a row, these columns can tell them apart, by these fields.
_DISTINGUISHING = {"category": "category", "position": "position", "allocation": "allocation_id"}


class _NoSingleObligation(Exception):
    """No obligation fits a row, or several do. The message is about the row's `column`."""

    def __init__(self, column: str, message: str) -> None:
        super().__init__(message)
        self.column = column


class ObligationFinder:
    """The obligations that a provider may send data for, in the time of a table's rows."""

    def __init__(self, provider: Party, rows: CapacityRows) -> None:
        self._rows = rows
        self.by_id: dict[str, Obligation] = {}
        self._closed_without_figures: set[str] = set()
        # A key is an allocation's name or id, and a UTC day on which it delivers.
        self._by_day: dict[tuple[str, date], list[Obligation]] = defaultdict(list)
        if rows.entries:
            self._load(provider, rows.entries)

    def _load(self, provider: Party, entries: list[CapacityRow]) -> None:
        start = min(entry.span.start for entry in entries)
        end = max(entry.span.end for entry in entries)
        # Whoever sends the use of capacity may send the revenue too.
        uses = AllocationState.objects.filter(current=True, use_of_capacity=provider.code)
        revenue = Q(item="auction_revenue", allocation__in=uses.values("allocation"))
        obligations = Obligation.objects.filter(
            Q(provider=provider) | revenue,
            allocation__end_at__gt=start,
            allocation__start_at__lt=end,
        )

        days_with_rows = {entry.span.start.date() for entry in entries}
        for obligation in obligations.select_related("allocation").order_by("due_at", "id"):
            self.by_id[obligation.id] = obligation
            allocation = obligation.allocation
            first_day = max(allocation.start_at, start).date()
            last_day = min(allocation.end_at, end).date()
            for offset in range((last_day - first_day).days + 1):
                day = first_day + offset * DAY
                if day in days_with_rows:
                    self._by_day[allocation.name.casefold(), day].append(obligation)
                    self._by_day[allocation.id, day].append(obligation)

        closed = []
        for obligation in self.by_id.values():
            if obligation.closed_at:
                closed.append(obligation)
        for id, spans in delivered(closed).items():
            if not spans:
                self._closed_without_figures.add(id)

    def find(self, entry: CapacityRow) -> Obligation | None:
        """Return the one obligation that a row is for, or add a fault that says why none is."""
        try:
            return _the_only_one(self._fitting(entry))
        except _NoSingleObligation as error:
            self._rows.fault(error.column, str(error), entry.row.place)
            return None

    def _delivering_at_start(self, allocation_name: str, span: Span) -> list[Obligation]:
        # A download puts an apostrophe before a name that a spreadsheet would take for a formula.
        name = allocation_name.casefold().removeprefix("'")
        obligations = []
        for obligation in self._by_day.get((name, span.start.date()), ()):
            if obligation.allocation.start_at <= span.start < obligation.allocation.end_at:
                obligations.append(obligation)
        return obligations

    def _fitting(self, entry: CapacityRow) -> list[Obligation]:
        """Return the obligations that agree with all that a row says. There is at least one."""
        key, span = entry.key, entry.span
        name = quote(key.allocation)

        fitting = self._delivering_at_start(key.allocation, span)
        if not fitting:
            message = f"you owe nothing for {name} at this row’s start."
            raise _NoSingleObligation("allocation", f"{message} Check the name and the time.")

        fitting = [owed for owed in fitting if owed.item == key.item.name]
        if not fitting:
            message = f"you are not named for the {key.item.title.lower()} of {name}."
            raise _NoSingleObligation("item", f"{message} Ask the allocation’s sender.")

        direction = key.out_area, key.in_area
        fitting = [owed for owed in fitting if (owed.out_area_id, owed.in_area_id) == direction]
        if not fitting:
            message = f"{name} has no product in this direction. Check both areas."
            raise _NoSingleObligation("in_area", message)

        fitting = [owed for owed in fitting if span.end <= owed.allocation.end_at]
        if not fitting:
            message = f"lies after the delivery period of {name}. Split the row, or check its zone."
            raise _NoSingleObligation("end", message)

        fitting = [owed for owed in fitting if _agree(key.category, owed.category)]
        if not fitting:
            message = f"{name} has no product of this category in this direction."
            raise _NoSingleObligation("category", message)

        fitting = [owed for owed in fitting if _agree(key.position, owed.position)]
        if not fitting:
            raise _NoSingleObligation("position", f"{name} has no such round in this direction.")

        fitting = [owed for owed in fitting if owed.id not in self._closed_without_figures]
        if not fitting:
            message = f"{name} is cancelled, or no longer asks this of you. Remove the row."
            raise _NoSingleObligation("allocation", message)
        return fitting


def _agree(in_row: str | int | None, in_obligation: str | int | None) -> bool:
    """Say whether two categories, or two rounds, agree. One that is not given agrees with any."""
    return in_row is None or in_obligation is None or in_row == in_obligation


def _the_only_one(obligations: list[Obligation]) -> Obligation:
    """Return the obligation that is meant, or raise if a further column is needed to tell."""
    if len(obligations) == 1:
        return obligations[0]
    # An item that has changed hands has an obligation for each party, and one of them is open.
    still_open = []
    for obligation in obligations:
        if not obligation.closed_at:
            still_open.append(obligation)
    if still_open:
        obligations = still_open
    for column, field in _DISTINGUISHING.items():
        values = {getattr(obligation, field) for obligation in obligations}
        if len(values) > 1:
            advice = "Give the allocation’s id" if column == "allocation" else "Fill it in"
            message = f"is needed, as {len(obligations)} obligations fit this row. {advice}."
            raise _NoSingleObligation(column, message)
    return obligations[0]
