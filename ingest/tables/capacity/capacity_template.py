"""A capacity table with a row for each step that is still missing, and no figures."""

from collections.abc import Iterator
from datetime import tzinfo
from itertools import islice

from django.db.models import QuerySet

from documents.formats import codes, stepwise
from documents.formats.periods import HOUR, Resolution, Span
from documents.models import Allocation, Obligation
from documents.queries.allocations import delivered, missing
from documents.queries.areas import Atlas
from ingest.deadlines.duties import duties_of
from ingest.tables.files.layouts import CAPACITY

HEADER = tuple(CAPACITY.columns)


class TemplateTooLong(Exception):
    def __init__(self) -> None:
        super().__init__(
            f"A table takes {CAPACITY.max_rows:,} rows, and this has more. Choose longer steps, "
            "or fewer obligations."
        )


def rows(
    obligations: QuerySet[Obligation],
    length: Resolution | None,
    zone: tzinfo,
    period: Span | None = None,
) -> list[tuple[object, ...]]:
    """Return the rows for those of the obligations that are open. Raises TemplateTooLong.

    An allocation that is longer than the `period` only has the rows that touch it. Times are text
    in `zone`, with their offset, so that a clock change leaves no doubt.
    """
    table_rows = list(islice(_rows(obligations, length, zone, period), CAPACITY.max_rows + 1))
    if len(table_rows) > CAPACITY.max_rows:
        raise TemplateTooLong
    return table_rows


def _rows(
    obligations: QuerySet[Obligation], length: Resolution | None, zone: tzinfo, period: Span | None
) -> Iterator[tuple[object, ...]]:
    still_open = list(obligations.filter(Obligation.OPEN).select_related("allocation"))
    delivered_spans, atlas = delivered(still_open), Atlas()
    ambiguous_ids = _sharing_name_and_time(
        {obligation.allocation.name for obligation in still_open}
    )
    for duty in duties_of(still_open):
        obligation, allocation = duty.obligation, duty.obligation.allocation
        name = allocation.id if allocation.id in ambiguous_ids else allocation.name
        areas = atlas[obligation.out_area_id].short_name, atlas[obligation.in_area_id].short_name
        category = codes.CATEGORIES.title(obligation.category) if obligation.category else None
        wanted = _part_wanted(allocation.delivery, period)
        for gap in missing(obligation, delivered_spans[obligation.id]):
            for span in stepwise.divided(gap, length, allocation.start_at, duty.zone):
                if span.overlaps(wanted):
                    start = span.start.astimezone(zone).isoformat(timespec="minutes")
                    end = span.end.astimezone(zone).isoformat(timespec="minutes")
                    yield (
                        name,
                        obligation.item,
                        *areas,
                        start,
                        end,
                        None,
                        None,
                        category,
                        obligation.position,
                    )


def _part_wanted(delivery: Span, period: Span | None) -> Span:
    """A day's auction stays whole, even if its time zone puts an hour of it outside the period."""
    if period and delivery.end - delivery.start > period.end - period.start + HOUR:
        return period
    return delivery


def _sharing_name_and_time(names: set[str]) -> set[str]:
    """Return the ids of the allocations that overlap another of their name."""
    ids: set[str] = set()
    last_to_end: dict[str, Allocation] = {}  # By name, this has the one that ends last so far.
    for allocation in Allocation.objects.filter(name__among=names).order_by("start_at"):
        longest = last_to_end.setdefault(allocation.name, allocation)
        if longest is not allocation and allocation.start_at < longest.end_at:
            ids |= {longest.id, allocation.id}
        if allocation.end_at > longest.end_at:
            last_to_end[allocation.name] = allocation
    return ids
