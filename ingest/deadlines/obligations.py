"""Keeps the `Obligation` rows in step with the calendar and with the data that has arrived.

A slot is one thing that an instance asks for: a data item in one direction, with the product's
category and position where the item is reported by those. An obligation is a slot that one party
owes. A slot has several obligations if it has been handed from one party to another.

`Obligation.state` decides who is late from the fields that this module sets. Say that the offered
capacity is due on 26 March at 09:00:

    what happens                                    field                 state at 10:00
    the data is complete at 08:30                   fulfilled_at 08:30    met
    the data is complete at 09:20                   fulfilled_at 09:20    late
    nothing comes                                                         overdue
    the auction is cancelled at 08:00               closed_at 08:00       cancelled
    the auction is cancelled at 09:30               closed_at 09:30       overdue
    at 08:00 the auction is put off by three hours  due_at 12:00          pending
    at 09:30 the auction is put off by three hours  due_at stays 09:00    overdue
    another party first enters the auction at 09:30 excused               pending

So a later change to the calendar cannot undo a miss. The one exception is a deadline that had
already passed when its own provider entered it: see `_was_entered_overdue`.

Call the functions that write inside `writing()`.
"""

from datetime import datetime

from django.conf import settings

from documents.formats.allocation import YES, Instance, Product
from documents.formats.items import ITEMS
from documents.models import Allocation, AllocationState, Document, Obligation, Party
from documents.models.allocations import Slot
from documents.queries.allocations import instance_of, missing
from ingest.deadlines.due_times import due


def slot_of(product: Product, item: str) -> Slot:
    """Return the key of what is owed for a product: item, direction, category and position."""
    definition = ITEMS[item]
    category = product.category if definition.by_category else None
    position = product.position if definition.by_position else None
    return item, product.in_area, product.out_area, category, position


def slots(instance: Instance, item: str) -> list[Slot]:
    """Return an item's slots, each once. Base and peak products share one slot for revenue."""
    slot_of_each_product = [slot_of(product, item) for product in instance.products]
    return list(dict.fromkeys(slot_of_each_product))


def currencies_of(instance: Instance, slot: Slot) -> list[str]:
    """Return the currencies of the products that a slot stands for. Revenue may have several."""
    item = slot[0]
    currencies = []
    for product in instance.products:
        if slot_of(product, item) == slot:
            currencies.append(product.currency)
    return currencies


def synchronise(
    allocation: Allocation,
    instance: Instance,
    now: datetime,
    replaced: AllocationState | None = None,
) -> None:
    """Create, move and cancel obligations to match an instance. Met or missed deadlines stay.

    `replaced` is the state that the instance has just taken the place of. A deadline that it set by
    mistake may be moved or cancelled although it has passed.
    """
    # A slot leaves this dictionary when its party is found to have an obligation for it already.
    unassigned = _parties_by_slot(instance)
    stored = list(allocation.obligations.all())
    met_slots = set()
    for obligation in stored:
        if obligation.fulfilled_at:
            met_slots.add(obligation.slot)

    for obligation in stored:
        is_asked_for = unassigned.get(obligation.slot) == obligation.provider_id
        is_mistake = replaced is not None and _was_entered_overdue(obligation, replaced)
        # A slot that comes back to a party is not owed again if another has met it meanwhile.
        is_met_by_another = obligation.slot in met_slots and not obligation.fulfilled_at
        stays_closed = obligation.closed_at is not None and is_met_by_another

        if not is_asked_for:
            _close(obligation, now, is_mistake=is_mistake)
        elif not stays_closed:
            del unassigned[obligation.slot]
            # The state depends on `closed_at`, so it is read before the obligation is reopened.
            may_move = is_mistake or obligation.state(now) in ("pending", "cancelled")
            obligation.closed_at = None
            if may_move:
                _set_deadline(obligation, instance, now)
        _save(obligation)

    for slot, party in unassigned.items():
        if slot not in met_slots:
            obligation = _new_obligation(allocation, slot, party)
            _set_deadline(obligation, instance, now)
            _save(obligation)


def _close(obligation: Obligation, now: datetime, *, is_mistake: bool) -> None:
    """Note that the calendar has stopped asking for an obligation, unless that is noted already."""
    if obligation.closed_at is not None:
        return
    if is_mistake:
        # One that is closed by its deadline counts as cancelled, and not as missed.
        obligation.closed_at = obligation.due_at
    else:
        obligation.closed_at = now


def _new_obligation(allocation: Allocation, slot: Slot, party: str) -> Obligation:
    item, in_area, out_area, category, position = slot
    return Obligation(
        # Stored ids depend on how a slot is written here, so it must stay a plain tuple.
        id=Document.id_for("obligation", party, f"{allocation.id} {slot}"),
        allocation=allocation,
        provider_id=party,
        item=item,
        in_area_id=in_area,
        out_area_id=out_area,
        category=category,
        position=position,
    )


def named_parties(instance: Instance) -> dict[str, str]:
    """Return the code of the party that an instance names for each item, if it names one."""
    parties = {}
    for item in ITEMS:
        party = getattr(instance, item)
        if party:
            parties[item] = party
    return parties


def _parties_by_slot(instance: Instance) -> dict[Slot, str]:
    """Return who owes each slot of an instance. Only the portal's providers can owe anything."""
    if instance.cancelled == YES:
        return {}
    party_by_item = named_parties(instance)
    providers = Party.objects.filter(code__in=party_by_item.values(), is_provider=True)
    provider_codes = set(providers.values_list("code", flat=True))

    party_by_slot = {}
    for item, party in party_by_item.items():
        if party in provider_codes:
            for slot in slots(instance, item):
                party_by_slot[slot] = party
    return party_by_slot


def _was_entered_overdue(obligation: Obligation, state: AllocationState) -> bool:
    """Say whether the sender gave itself this deadline when it had passed, in this state alone.

    Say an auction of 26 March 2026 is saved under 2025. Its offered capacity is overdue at once. If
    the next state corrects the year, that was a typing mistake and no miss. But if any other state
    has set the same deadline, the sender knew of it in time or has confirmed it, and the miss
    stays.
    """
    allocation = obligation.allocation
    if obligation.provider_id != allocation.sender_id:
        return False
    if state.received_at <= obligation.due_at:
        return False

    states_with_this_deadline = []
    for earlier_state in allocation.states.filter(current=False).prefetch_related("products"):
        if _sets_deadline(earlier_state, obligation):
            states_with_this_deadline.append(earlier_state)
    return states_with_this_deadline == [state]


def _sets_deadline(state: AllocationState, obligation: Obligation) -> bool:
    """Say whether a state asks the same party for the same slot, by the same time."""
    instance = instance_of(state)
    return (
        not state.cancelled
        and getattr(instance, obligation.item) == obligation.provider_id
        and obligation.slot in slots(instance, obligation.item)
        and due(ITEMS[obligation.item], instance, settings.DEADLINES).at == obligation.due_at
    )


def _set_deadline(obligation: Obligation, instance: Instance, now: datetime) -> None:
    deadline = due(ITEMS[obligation.item], instance, settings.DEADLINES)
    obligation.due_at = deadline.at
    obligation.explanation = deadline.explanation

    # Nobody is blamed for a deadline that another party set after it had passed.
    has_passed = deadline.at < now
    is_set_by_another = obligation.provider_id != obligation.allocation.sender_id
    obligation.excused = has_passed and is_set_by_another
    if not has_passed:
        obligation.escalation = None  # Any earlier escalation was about another deadline.


def recount(obligation: Obligation, now: datetime) -> None:
    """Meet or reopen an obligation, after its data has changed.

    It is met from the first moment at which its data is complete. A correction keeps that time.
    """
    is_complete = not missing(obligation)
    if not is_complete and obligation.fulfilled_at:
        _reopen(obligation, now)
        return
    if is_complete and not obligation.fulfilled_at:
        obligation.fulfilled_at = now
    _save(obligation)


def _reopen(obligation: Obligation, now: datetime) -> None:
    """Make an obligation owed again, because some of the data that met it has been withdrawn."""
    was_met_in_time = obligation.state(now) == "met"
    obligation.fulfilled_at = None

    instance = instance_of(obligation.allocation.states.get(current=True))
    current_deadline = due(ITEMS[obligation.item], instance, settings.DEADLINES)
    if was_met_in_time:
        if current_deadline.at >= now:
            # While the obligation was met, updates left its deadline alone. If the deadline has
            # moved to a time that is still to come, it applies from here on.
            _set_deadline(obligation, instance, now)
        elif obligation.closed_at:
            # Taking back data that nobody asks for any more is no miss, so it counts as cancelled.
            obligation.closed_at = min(obligation.closed_at, obligation.due_at)
    _save(obligation)

    # If the item was handed to another party while it was met, that party owes it.
    synchronise(obligation.allocation, instance, now)


def _save(obligation: Obligation) -> None:
    """Save an obligation, with the time at which the monitor must next look at it."""
    if obligation.fulfilled_at or obligation.called_off or obligation.escalation_id:
        obligation.check_at = None
    else:
        obligation.check_at = obligation.due_at - settings.REMINDER_LEAD
    obligation.save()
