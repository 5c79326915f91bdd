"""Reading allocation instances and obligations back from the database.

An allocation instance is one auction in the calendar. An obligation is one item of data that a
provider owes for it, such as the offered capacity, and has a deadline. A fulfilment links an
obligation to a series that delivers some of that data.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from documents.formats import allocation as formats
from documents.formats.allocation import ALLOCATION, Instance
from documents.formats.common import Interval
from documents.formats.envelope import DATA_PROVIDER
from documents.formats.items import ITEMS
from documents.formats.periods import Span
from documents.formats.problem import DELAYED, TROUBLE_SHOOTING
from documents.models import AllocationState, Fulfilment, Mode, Obligation, Revision
from documents.models.allocations import Slot
from documents.queries.areas import Atlas

# These fields have the same name and value in an `Instance` and in an `AllocationState`.
PLAIN_FIELDS = (
    "description",
    "auction_type",
    "sub_type",
    "mode",
    "contract",
    "time_zone",
    *ITEMS,
    "conducting_party",
    "line",
)
# These categories are peak and off-peak. The calendar does not give their hours, so any data for
# them counts as complete.
PARTIAL_CATEGORIES = ("A02", "A03")


def instance_of(state: AllocationState) -> Instance:
    """Convert a stored state back to the `Instance` that an allocation document holds."""
    bidding = None
    if state.bidding_start_at and state.bidding_end_at:
        bidding = Interval(start=state.bidding_start_at, end=state.bidding_end_at)

    products = []
    # `order_by` would query again where the products have been prefetched.
    for stored in sorted(state.products.all(), key=lambda product: product.pk):
        product = formats.Product(
            position=stored.position,
            name=stored.name,
            in_area=stored.in_area_id,
            out_area=stored.out_area_id,
            currency=stored.currency,
            category=stored.category,
        )
        products.append(product)

    plain_fields = {}
    for name in PLAIN_FIELDS:
        plain_fields[name] = getattr(state, name)
    return Instance(
        name=state.allocation.name,
        cancelled=formats.YES if state.cancelled else formats.NO,
        delivery=Interval(start=state.allocation.start_at, end=state.allocation.end_at),
        allocating=Interval(start=state.allocation_start_at, end=state.allocation_end_at),
        bidding=bidding,
        products=tuple(products),
        **plain_fields,
    )


def allocation_download(state: AllocationState, portal: str, version: str | None) -> bytes:
    """Return the instance as a document that its sender could upload. Raises CannotWrite."""
    instance = instance_of(state)
    version = version or formats.usual_version([instance])
    if instance.mode == formats.CONTINUOUS:
        instance = replace(instance, mode=None)  # No version of the schema allows this mode.
    fits = len(state.mrid) <= ALLOCATION.mrid_length(version)
    return formats.as_upload(
        [instance],
        state.mrid if fits else state.allocation_id,
        state.created_at,
        sender=state.allocation.sender_id,
        receiver=portal,
        role=state.sender_role or DATA_PROVIDER,
        version=version,
    )


def delivered(obligations: Iterable[Obligation], *, but: str = "") -> dict[str, list[Span]]:
    """Return the spans that delivered data covers, by obligation id, ignoring the document `but`.

    What an earlier provider of the same item delivered counts too. That provider had an obligation
    of its own, so data is matched by allocation and slot, and not by obligation.
    """
    obligations = list(obligations)
    allocation_ids = {obligation.allocation_id for obligation in obligations}
    fulfilments = Fulfilment.objects.filter(obligation__allocation__among=allocation_ids)

    spans = defaultdict[tuple[str, Slot], list[Span]](list)
    for fulfilment in fulfilments.exclude(document=but).select_related("obligation"):
        key = fulfilment.obligation.allocation_id, fulfilment.obligation.slot
        for start, end in fulfilment.spans:
            spans[key].append(Span(datetime.fromisoformat(start), datetime.fromisoformat(end)))

    spans_by_obligation = {}
    for obligation in obligations:
        spans_by_obligation[obligation.id] = spans[obligation.allocation_id, obligation.slot]
    return spans_by_obligation


def missing(obligation: Obligation, given: list[Span] | None = None) -> list[Span]:
    """Return the parts of the delivery period that no data covers yet."""
    if given is None:
        given = delivered([obligation])[obligation.id]
    if given and obligation.category in PARTIAL_CATEGORIES:
        return []
    return obligation.allocation.delivery.without(given)


def answerable(obligation: Obligation) -> str:
    """Return the code of the party that a missed deadline is escalated to."""
    return obligation.allocation.sender_id if obligation.excused else obligation.provider_id


class _AnnouncedDelay(NamedTuple):
    """A problem statement which says that the data for a period will come late."""

    period: Span
    area: str | None
    delivery_at: datetime

    def covers(self, obligation: Obligation, atlas: Atlas) -> bool:
        if self.area:
            ends = (obligation.in_area_id, obligation.out_area_id)
            if not any(atlas.related(self.area, end) for end in ends):
                return False
        is_after_deadline = self.delivery_at > obligation.due_at
        return is_after_deadline and self.period.overlaps(obligation.allocation.delivery)


def holds(
    obligations: Iterable[Obligation], longest: timedelta, atlas: Atlas
) -> dict[str, datetime]:
    """Return, by obligation id, the time until which announced delays put off its escalation.

    A hold ends at most `longest` after the deadline. Say data is due at 10:00, and `longest` is
    four hours. A delay until 12:00 holds it until 12:00, and one until 18:00 holds it until 14:00.
    Obligations without a hold are left out.
    """
    waiting = []
    for obligation in obligations:
        if not (obligation.fulfilled_at or obligation.called_off or obligation.escalation_id):
            waiting.append(obligation)
    if not waiting:
        return {}

    delays = _announced_delays(waiting)
    held_until: dict[str, datetime] = {}
    for obligation in waiting:
        document_type = ITEMS[obligation.item].document_type
        for delay in delays[answerable(obligation), document_type]:
            if delay.covers(obligation, atlas):
                until = obligation.due_at + min(delay.delivery_at - obligation.due_at, longest)
                held_until[obligation.id] = max(held_until.get(obligation.id, until), until)
    return held_until


def _announced_delays(
    obligations: list[Obligation],
) -> defaultdict[tuple[str, str], list[_AnnouncedDelay]]:
    """Return the delays that may cover these obligations, by sender and late document type."""
    statements = Revision.objects.current().filter(
        kind="problem",
        type=TROUBLE_SHOOTING,
        mode=Mode.SUBMIT,
        reach_end_at__gt=min(obligation.allocation.start_at for obligation in obligations),
        document__sender__in={answerable(obligation) for obligation in obligations},
        problem__delivery_at__isnull=False,
    )
    # These statements all have an end and a delivery time, which the columns' types do not show.
    rows: Iterable[tuple[Any, ...]] = statements.values_list(
        "document__sender",
        "problem__expected_type",
        "reasons",
        "start_at",
        "end_at",
        "domain",
        "problem__delivery_at",
    )
    delays = defaultdict[tuple[str, str], list[_AnnouncedDelay]](list)
    for sender, late_type, reasons, start, end, area, delivery_at in rows:
        if any(code == DELAYED for code, _ in reasons):
            delays[sender, late_type].append(_AnnouncedDelay(Span(start, end), area, delivery_at))
    return delays
