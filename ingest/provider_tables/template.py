"""A capacity table with a row for each step that is still missing, and no figures."""

from collections.abc import Iterator
from datetime import tzinfo
from itertools import islice

from django.db.models import QuerySet

from documents.formats import codes, stepwise
from documents.formats.allocation import TIME_ZONES
from documents.formats.periods import Resolution
from documents.models import Allocation, AllocationState, Obligation
from documents.queries.allocations import delivered, missing
from documents.queries.areas import Atlas
from ingest.files.layouts import CAPACITY

HEADER = tuple(CAPACITY.columns)


class TooLong(Exception):
    def __init__(self) -> None:
        super().__init__(
            f"A table takes {CAPACITY.max_rows:,} rows, and this has more. Choose longer steps, "
            "or fewer obligations."
        )


def rows(
    obligations: QuerySet[Obligation], length: Resolution | None, zone: tzinfo
) -> list[tuple[object, ...]]:
    """Return the rows for those of the obligations that are open. Raises TooLong.

    Times are text in `zone`, with their offset, so that a clock change leaves no doubt.
    """
    found = list(islice(_rows(obligations, length, zone), CAPACITY.max_rows + 1))
    if len(found) > CAPACITY.max_rows:
        raise TooLong
    return found


def _rows(
    obligations: QuerySet[Obligation], length: Resolution | None, zone: tzinfo
) -> Iterator[tuple[object, ...]]:
    order = ("allocation__start_at", "allocation__name", "due_at", "item", "out_area", "id")
    owed = list(obligations.filter(Obligation.OPEN).select_related("allocation").order_by(*order))
    given, atlas = delivered(owed), Atlas()
    states = AllocationState.objects.filter(
        current=True, allocation__among={one.allocation_id for one in owed}
    )
    zones = dict(states.values_list("allocation", "time_zone"))
    unclear = _sharing_name_and_time({one.allocation.name for one in owed})
    for one in owed:
        allocation = one.allocation
        name = allocation.id if allocation.id in unclear else allocation.name
        areas = atlas[one.out_area_id].short_name, atlas[one.in_area_id].short_name
        product = one.category and codes.CATEGORIES.title(one.category), one.position
        calendar = TIME_ZONES.get(zones[allocation.id], TIME_ZONES["CET"])
        for gap in missing(one, given[one.id]):
            for span in stepwise.divided(gap, length, allocation.start_at, calendar):
                start, end = (at.astimezone(zone).isoformat(timespec="minutes") for at in span)
                yield name, one.item, *areas, start, end, None, None, *product


def _sharing_name_and_time(names: set[str]) -> set[str]:
    """Return the ids of the allocations that overlap another of their name."""
    found, reaching = set[str](), dict[str, Allocation]()
    for allocation in Allocation.objects.filter(name__among=names).order_by("start_at"):
        longest = reaching.setdefault(allocation.name, allocation)
        if longest is not allocation and allocation.start_at < longest.end_at:
            found |= {longest.id, allocation.id}
        if allocation.end_at > longest.end_at:
            reaching[allocation.name] = allocation
    return found
