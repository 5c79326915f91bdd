"""The headings and lines of a grid, as its template shows them."""

from datetime import tzinfo
from typing import NamedTuple

from documents.formats.localtime import DAY, local
from documents.formats.periods import HOUR, Span
from ingest.deadlines.duties import Duty


class GridHeading(NamedTuple):
    duty: Duty
    product: str
    currency: str
    units: list[str]  # There is one for each of its fields.
    can_copy: bool


class GridCell(NamedTuple):
    name: str
    text: str | None
    label: str
    fault: str


class CapacityGridLine(NamedTuple):
    day: str  # This is empty but in the first row of a day.
    time: str
    cells: list[GridCell]


def units_of(duty: Duty, currency: str) -> list[str]:
    if duty.item.money:
        return [f"{currency} in the row’s time"]
    return ["MW", f"Price, {currency}/MWh"] if duty.item.priced else ["MW"]


def days_and_times(rows: list[Span], zone: tzinfo) -> list[tuple[str, str]]:
    """Return each row's day, like `Fri 27 Mar 2026`, and its time from start to end."""
    zone_names: set[str | None] = set()
    for row in rows:
        zone_names.update(local(edge, zone).tzname() for edge in row)
    clocks_change = len(zone_names) > 1
    names = []
    for row in rows:
        start, end = local(row.start, zone), local(row.end, zone)
        if row.end - row.start >= DAY - HOUR:
            time = f"{start:%H:%M} until {end.day} {end:%b %Y %H:%M}"
        else:
            # The end is on the clock of the start, so that the repeated hour reads as one hour.
            until = start.replace(tzinfo=None) + (row.end - row.start)
            time = f"{start:%H:%M}–{until:%H:%M}"
            if clocks_change:
                time += f" {start.tzname()}"
        names.append((f"{start:%a} {start.day} {start:%b %Y}", time))
    return names
