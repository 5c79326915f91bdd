"""Checks and stores allocation configurations (A51), which make up a provider's calendar.

An instance is identified by its sender, its name and its delivery period, and has one `Allocation`
row. Each version of it is an `AllocationState`. The state whose document was created last is the
current one, and the obligations follow from it.

Call the functions that write inside `writing()`.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from documents.formats import allocation as formats
from documents.formats import codes
from documents.formats.allocation import ALLOCATION, AllocationDocument, Instance
from documents.formats.envelope import listed
from documents.formats.findings import Effect, Finding, Rule, quote
from documents.formats.periods import iso
from documents.models import Allocation, AllocationState, Area, Document, Party, Product
from documents.queries.allocations import PLAIN_FIELDS, instance_of
from documents.queries.areas import Atlas
from documents.queries.providers import own_areas, reporting_areas
from ingest.deadlines import obligations
from ingest.register import records
from ingest.stages.admission import Admission

UNREGISTERED = Rule(
    "provider-unregistered",
    "A59",
    Effect.UPLOAD,
    "A party named for an item is not a provider here",
)
NO_AREA = Rule(
    "provider-area",
    "A80",
    Effect.UPLOAD,
    "A party named for an item reports for neither end of a product",
)
STALE = Rule(
    "instance-stale",
    "A51",
    Effect.UPLOAD,
    "An instance was last given by a document created no earlier",
)


def id_of(sender: str, instance: Instance) -> str:
    """Return the id of the `Allocation` that an instance describes."""
    return Document.id_for(ALLOCATION.kind, sender, f"{instance.name} {instance.delivery.span}")


def _stored_states(sender: str, instance: Instance) -> list[AllocationState]:
    """Return every stored version of an instance, oldest first."""
    states = AllocationState.objects.filter(allocation=id_of(sender, instance))
    states = states.select_related("allocation").prefetch_related("products")
    return list(states.order_by("created_at", "id"))


def state_matches(state: AllocationState, instance: Instance) -> bool:
    """Return whether a stored state says the same as an instance."""
    # A document may leave `cancelled` out, which means no.
    return instance_of(state) == replace(instance, cancelled=instance.cancelled or formats.NO)


def check(document: AllocationDocument, admission: Admission) -> Iterator[Finding]:
    """Yield the findings about an upload that need the database, such as an unknown provider."""
    yield from admission.sender(document, document.sender)
    areas_by_provider = _areas_of_named_providers(document, admission.atlas)
    for instance in document.instances:
        for product in instance.products:
            yield from admission.one_area_of(product, "in_area", "out_area")
        # A cancelled instance asks nothing of its parties, so they need not be providers any more.
        if instance.cancelled != formats.YES:
            yield from _check_named_parties(instance, areas_by_provider)
        if document.sender == admission.provider.code:
            yield from _check_not_stale(document, instance)


def _areas_of_named_providers(
    document: AllocationDocument, atlas: Atlas
) -> dict[str, frozenset[str]]:
    """Return the areas that each named party reports for. One that is no provider is left out."""
    named_codes: set[str] = set()
    for instance in document.instances:
        named_codes.update(obligations.named_parties(instance).values())

    areas_by_provider = {}
    for provider in Party.objects.filter(code__among=named_codes, is_provider=True):
        areas_by_provider[provider.code] = reporting_areas(own_areas(provider), atlas)
    return areas_by_provider


def _check_named_parties(
    instance: Instance, areas_by_provider: dict[str, frozenset[str]]
) -> Iterator[Finding]:
    """Check that each named party is a provider, and reports for one end of every product."""
    for item, party in obligations.named_parties(instance).items():
        if party not in areas_by_provider:
            message = f"{quote(party)} is not a provider here. Ask the operator to register it."
            yield instance.finding(UNREGISTERED, item, message)
            continue
        areas = areas_by_provider[party]
        for product in instance.products:
            if product.in_area not in areas and product.out_area not in areas:
                name = quote(product.name)
                message = f"{party} reports for neither end of {name}. Name another party."
                yield instance.finding(NO_AREA, item, message)
                break  # One finding for each item is enough.


def _check_not_stale(document: AllocationDocument, instance: Instance) -> Iterator[Finding]:
    """Refuse an instance that a document of the same or a later creation time has given.

    Say a document created at 10:00 gave the instance, and one of 12:00 repeated it. One of 11:00
    that changes it is refused. Sending the first again is harmless, and is let through.
    """
    states = _stored_states(document.sender, instance)
    if not states:
        return
    latest = states[-1]
    confirmed_at = latest.allocation.confirmed_at
    is_repeat = document.created_at >= latest.created_at and state_matches(latest, instance)
    if document.created_at <= confirmed_at and not is_repeat:
        message = (
            f"{quote(instance.name)} was last given by a document created at "
            f"{iso(confirmed_at)}. Give this one a later createdDateTime."
        )
        yield instance.finding(STALE, "name", message)


def changed_instances(document: AllocationDocument) -> list[Instance]:
    """Return the instances that differ from their stored state at the document's creation time."""
    changed = []
    for instance in document.instances:
        states = _states_at(document.created_at, _stored_states(document.sender, instance))
        if not any(state_matches(state, instance) for state in states):
            changed.append(instance)
    return changed


def _states_at(created_at: datetime, states: list[AllocationState]) -> list[AllocationState]:
    """Return the states to compare a document with, given all of them, oldest first.

    Imports come in any order. So these are the states that were created at the same time as the
    document, or else the last one before it, or else the first one of all.
    """
    simultaneous = []
    for state in states:
        if state.created_at == created_at:
            simultaneous.append(state)
    if simultaneous:
        return simultaneous
    earlier = []
    for state in states:
        if state.created_at < created_at:
            earlier.append(state)
    if earlier:
        return earlier[-1:]
    return states[:1]


def with_stored(document: AllocationDocument) -> list[tuple[Instance | None, Instance]]:
    """Return a pair (stored, uploaded) for each instance that an upload adds or changes.

    The first of a pair is None if the instance is new.
    """
    instances = {}
    for instance in document.instances:
        instances[id_of(document.sender, instance)] = instance
    current_states = AllocationState.objects.filter(allocation__among=instances, current=True)
    current_states = current_states.select_related("allocation").prefetch_related("products")
    state_by_id = {state.allocation_id: state for state in current_states}

    pairs: list[tuple[Instance | None, Instance]] = []
    for allocation_id, instance in instances.items():
        state = state_by_id.get(allocation_id)
        if state is None:
            pairs.append((None, instance))
        elif not state_matches(state, instance):
            pairs.append((instance_of(state), instance))
    return pairs


def record(
    document: AllocationDocument, instances: list[Instance], receipt: int, now: datetime
) -> None:
    """Store a new state for each of `instances`, and bring their obligations up to date.

    Every stored allocation that the document names counts as confirmed by it, changed or not.
    """
    named_ids = []
    for instance in document.instances:
        named_ids.append(id_of(document.sender, instance))
    unconfirmed = Allocation.objects.filter(id__in=named_ids, confirmed_at__lt=document.created_at)
    unconfirmed.update(confirmed_at=document.created_at)

    areas = []
    for instance in instances:
        for product in instance.products:
            areas += [product.in_area, product.out_area]
    records.ensure(Party, [document.sender])
    records.ensure(Area, areas)

    for instance in instances:
        _record_instance(document, instance, receipt, now)


def _record_instance(
    document: AllocationDocument, instance: Instance, receipt: int, now: datetime
) -> None:
    allocation, _ = Allocation.objects.get_or_create(
        id=id_of(document.sender, instance),
        defaults={
            "sender_id": document.sender,
            "name": instance.name,
            "start_at": instance.delivery.start,
            "end_at": instance.delivery.end,
            "confirmed_at": document.created_at,
        },
    )
    # Only an import can be older than the stored state. It is kept, but changes nothing.
    is_latest = not allocation.states.filter(created_at__gt=document.created_at).exists()
    replaced = allocation.states.filter(current=True).first()
    if is_latest:
        allocation.states.update(current=False)

    plain_values = {}
    for name in PLAIN_FIELDS:
        plain_values[name] = getattr(instance, name)
    state = allocation.states.create(
        receipt_id=receipt,
        mrid=document.mrid,
        sender_role=listed(document.sender_role, codes.ROLES) or "",
        created_at=document.created_at,
        received_at=now,
        current=is_latest,
        cancelled=instance.cancelled == formats.YES,
        allocation_start_at=instance.allocating.start,
        allocation_end_at=instance.allocating.end,
        bidding_start_at=instance.bidding.start if instance.bidding else None,
        bidding_end_at=instance.bidding.end if instance.bidding else None,
        **plain_values,
    )
    products = []
    for product in instance.products:
        products.append(
            Product(
                state=state,
                position=product.position,
                name=product.name,
                in_area_id=product.in_area,
                out_area_id=product.out_area,
                currency=product.currency,
                category=product.category,
            )
        )
    Product.objects.bulk_create(products)

    if is_latest:
        obligations.synchronise(allocation, instance, now, replaced)
