"""The upkeep of obligations as the calendar and the data change. Use it inside `writing()`."""

from datetime import datetime

from django.conf import settings

from documents.formats.allocation import YES, Instance, Product
from documents.formats.items import ITEMS
from documents.models import Allocation, Document, Obligation, Party
from documents.models.allocations import Slot
from documents.queries.allocations import instance_of, missing
from ingest.deadlines.due_times import due


def slot_of(product: Product, item: str) -> Slot:
    """Return the key of what is owed for a product: item, direction, category and position."""
    kind = ITEMS[item]
    category = product.category if kind.by_category else None
    position = product.position if kind.by_position else None
    return item, product.in_area, product.out_area, category, position


def slots(instance: Instance, item: str) -> list[Slot]:
    return list(dict.fromkeys(slot_of(product, item) for product in instance.products))


def synchronise(allocation: Allocation, instance: Instance, now: datetime) -> None:
    """Create, move and cancel obligations to match an instance. Met or missed deadlines stay."""
    named = {item: getattr(instance, item) for item in ITEMS if instance.cancelled != YES}
    providers = Party.objects.filter(code__in=filter(None, named.values()), is_provider=True)
    registered = set(providers.values_list("code", flat=True))
    wanted = {
        slot: party
        for item, party in named.items()
        if party in registered
        for slot in slots(instance, item)
    }
    stored = list(allocation.obligations.all())
    met = {obligation.slot for obligation in stored if obligation.fulfilled_at}
    for obligation in stored:
        met_by_another = obligation.slot in met and not obligation.fulfilled_at
        if wanted.get(obligation.slot) != obligation.provider_id:
            obligation.closed_at = obligation.closed_at or now
        elif not (obligation.closed_at and met_by_another):
            del wanted[obligation.slot]
            movable = obligation.state(now) in ("pending", "cancelled")
            obligation.closed_at = None
            if movable:
                _set_deadline(obligation, instance, now)
        _save(obligation)
    for slot, party in wanted.items():
        if slot not in met:
            item, in_area, out_area, category, position = slot
            obligation = Obligation(
                id=Document.id_for("obligation", party, f"{allocation.id} {slot}"),
                allocation=allocation,
                provider_id=party,
                item=item,
                in_area_id=in_area,
                out_area_id=out_area,
                category=category,
                position=position,
            )
            _set_deadline(obligation, instance, now)
            _save(obligation)


def _set_deadline(obligation: Obligation, instance: Instance, now: datetime) -> None:
    obligation.due_at, obligation.explanation = due(
        ITEMS[obligation.item], instance, settings.DEADLINES
    )
    obligation.excused = (
        obligation.due_at < now and obligation.provider_id != obligation.allocation.sender_id
    )
    if now <= obligation.due_at:
        obligation.escalation = None  # Any earlier escalation was about another deadline.


def recount(obligation: Obligation, now: datetime) -> None:
    """Meet or reopen an obligation, after its data has changed."""
    if not missing(obligation):
        obligation.fulfilled_at = obligation.fulfilled_at or now
    elif obligation.fulfilled_at:
        in_time = obligation.state(now) == "met"
        obligation.fulfilled_at = None
        # While the obligation was met, updates left its deadline alone. If the deadline has moved
        # to a time that is still to come, it applies from here on.
        instance = instance_of(obligation.allocation.states.get(current=True))
        moved = due(ITEMS[obligation.item], instance, settings.DEADLINES)
        if in_time and moved.at >= now:
            _set_deadline(obligation, instance, now)
        elif in_time and obligation.closed_at:
            obligation.closed_at = min(obligation.closed_at, obligation.due_at)
        _save(obligation)
        # If the item was handed to another party while it was met, that party owes it.
        synchronise(obligation.allocation, instance, now)
        return
    _save(obligation)


def _save(obligation: Obligation) -> None:
    """Save an obligation, with the time at which the monitor must next look at it."""
    watched = not (obligation.fulfilled_at or obligation.called_off or obligation.escalation_id)
    obligation.check_at = obligation.due_at - settings.REMINDER_LEAD if watched else None
    obligation.save()
