"""The matching of capacity data to the obligations that it meets. Use it inside `writing()`."""

from collections import defaultdict
from datetime import datetime
from typing import NamedTuple

from documents.formats import items
from documents.formats.allocation import IMPLICIT, Instance
from documents.formats.capacity import CapacityDocument
from documents.formats.findings import Effect, Finding, Rule, either, quote
from documents.formats.items import Item
from documents.formats.notice import Notice, Series, Terms
from documents.formats.periods import Span, iso
from documents.models import AllocationState, Document, Fulfilment, Obligation
from documents.models.allocations import Slot
from documents.queries.allocations import delivered, instance_of, missing
from ingest.deadlines import obligations

UNMATCHED = Rule(
    "capacity-unmatched", "A59", Effect.UPLOAD, "A series matches no allocation instance"
)
NOT_NAMED = Rule(
    "capacity-not-yours",
    "A78",
    Effect.UPLOAD,
    "The allocation does not name the sender for this item",
)
CURRENCY = Rule(
    "capacity-currency", "A59", Effect.UPLOAD, "The currency is not that of the product"
)
CANCELLED = Rule("allocation-cancelled", "A99", Effect.UPLOAD, "The allocation is cancelled")

INCOME, REVENUE = items.ITEMS["congestion_income"], items.ITEMS["auction_revenue"]


class Match(NamedTuple):
    """An obligation, the mRID of a series that counts towards it, and the times that it covers."""

    obligation: Obligation
    series: str
    spans: list[Span]


class _Candidate(NamedTuple):
    allocation: str
    instance: Instance
    cancelled: bool
    slots: list[Slot]


def match(
    document: CapacityDocument, notice: Notice, id: str, findings: list[Finding]
) -> list[Match]:
    """Match each series, adding to `findings` those that match nothing. `id` is the document's."""
    # Published data can be taken back, whatever has become of its allocation.
    if notice.status != "active" and Document.objects.filter(id=id).exists():
        return []
    links = Fulfilment.objects.filter(document=id)
    earlier = set(links.values_list("obligation", "series"))
    stays = set(links.values_list("obligation__allocation", "series"))
    matches: list[Match] = []
    for node, series in zip(document.series, notice.series, strict=True):
        item, terms = (
            items.BY_CODES.get((notice.type, series.business_type)),
            series.terms or Terms(),
        )
        if node.damaged or not (item and terms.auction_type and terms.contract):
            continue
        fitting = _candidates(item, series, terms)
        own = [c for c in fitting if notice.sender in _senders(item, c.instance)]
        live = [c for c in own if not c.cancelled]
        named = [c for c in own if (c.allocation, series.mrid) in stays] or [
            c for c in own if c.instance.name == terms.auction
        ]
        if not fitting:
            message = (
                "no allocation has this auction type, contract, direction, category and position, "
                f"and delivers over {Span(series.start_at, series.end_at)}. Check them."
            )
            findings.append(node.finding(UNMATCHED, None, message))
        elif not own:
            message = (
                f"you are not named for its {item.title.lower()}. Ask the allocation's sender."
            )
            findings.append(node.finding(NOT_NAMED, None, message))
        elif not live or (named and all(c.cancelled for c in named)):
            message = (
                f"allocation {quote((named or own)[0].instance.name)} is cancelled. Leave this out."
            )
            findings.append(node.finding(CANCELLED, None, message))
        elif notice.status == "active":
            meets = series.business_type != items.REQUESTED
            chosen = _choose(live, item, series, id, earlier, matches) if meets else []
            if asked := _other_currencies(series, live, chosen):
                message = f"the product is in {either(asked)}. Give its figures in that."
                findings.append(node.finding(CURRENCY, "currency", message))
            figure = "amount" if item.money else "quantity"
            spans = [step.span for step in series.steps if getattr(step, figure) is not None]
            matches += [Match(obligation, series.mrid, spans) for obligation in chosen]
    return matches


def _other_currencies(
    series: Series, candidates: list[_Candidate], chosen: list[Obligation]
) -> list[str]:
    """Return the currencies of the products that a series is about, if it uses none of them."""
    currency = series.terms.currency if series.terms else None
    if not currency or all(s.amount is None and s.price is None for s in series.steps):
        return []
    met = {(obligation.allocation_id, obligation.slot) for obligation in chosen}
    asked = {
        product.currency
        for candidate in candidates
        for slot in candidate.slots
        if not met or (candidate.allocation, slot) in met
        for product in candidate.instance.products
        if obligations.slot_of(product, slot[0]) == slot
    }
    return [] if currency in asked else sorted(asked)


def _senders(item: Item, instance: Instance) -> tuple[str | None, ...]:
    """Return the parties that may send an item for an instance."""
    return getattr(instance, item.name), *([instance.use_of_capacity] if item is REVENUE else [])


def _for_a_zone(item: Item, series: Series) -> bool:
    """Return whether a series is congestion income for a whole zone, and not for one direction."""
    return item is INCOME and series.in_area == series.out_area


def _candidates(item: Item, series: Series, terms: Terms) -> list[_Candidate]:
    """Return the allocations that a series fits, whoever they name as its sender."""
    states = AllocationState.objects.filter(
        current=True,
        auction_type=terms.auction_type,
        contract=terms.contract,
        allocation__start_at__lte=series.start_at,
        allocation__end_at__gte=series.end_at,
    )
    if not _for_a_zone(item, series):
        states = states.filter(products__in_area=series.in_area, products__out_area=series.out_area)
    found = []
    for state in states.distinct().select_related("allocation").prefetch_related("products"):
        instance = instance_of(state)
        any_position = terms.position is None and instance.auction_type == IMPLICIT
        slots = [
            slot
            for slot in obligations.slots(instance, item.name)
            if (_for_a_zone(item, series) or slot[1:3] == (series.in_area, series.out_area))
            and slot[3] in (None, terms.category)
            and (any_position or slot[4] in (None, terms.position))
        ]
        if slots:
            found.append(_Candidate(state.allocation_id, instance, state.cancelled, slots))
    return found


def _choose(
    candidates: list[_Candidate],
    item: Item,
    series: Series,
    document: str,
    earlier: set[tuple[str, str]],
    matches: list[Match],
) -> list[Obligation]:
    """Return the obligation that a series fits best, or several for a whole zone's income."""
    slots = {candidate.allocation: candidate.slots for candidate in candidates}
    rows = Obligation.objects.filter(allocation__in=slots, item=item.name)
    fitting = [
        obligation
        for obligation in rows.select_related("allocation")
        if obligation.slot in slots[obligation.allocation_id]
        and (obligation.closed_at is None or obligation.fulfilled_at)
    ]
    auction = series.terms.auction if series.terms else None
    if _for_a_zone(item, series):
        # One figure stands for every direction of the zone, or of all borders in a region.
        fitting = [o for o in fitting if o.allocation.name == auction] or fitting
        return [o for o in fitting if series.in_area in (o.in_area_id, o.out_area_id)] or fitting

    taken = defaultdict[str, list[Span]](list)
    for other in matches:
        taken[other.obligation.id] += other.spans
    given = delivered(fitting, but=document)
    linked = {obligation for obligation, _ in earlier}

    def preference(obligation: Obligation) -> tuple[object, ...]:
        met = not missing(obligation, taken[obligation.id] + given[obligation.id])
        return (
            (obligation.id, series.mrid) not in earlier,
            obligation.id != series.mrid,
            obligation.allocation.name != auction,
            met,
            obligation.id not in linked,
            obligation.due_at,
            obligation.position or 0,
            obligation.id,
        )

    return sorted(fitting, key=preference)[:1]


def record(matches: list[Match], document: str, now: datetime) -> None:
    """Store the matches as all that the document fulfils, in place of its earlier revision's."""
    own = Fulfilment.objects.filter(document=document)
    touched = {*own.values_list("obligation", flat=True), *(m.obligation.id for m in matches)}
    own.update(spans=[])
    for obligation, series, spans in matches:
        delivery = obligation.allocation.delivery
        joined = delivery.without(delivery.without(spans))  # This joins adjacent spans.
        Fulfilment.objects.update_or_create(
            obligation=obligation,
            document_id=document,
            series=series,
            defaults={"spans": [[iso(start), iso(end)] for start, end in joined]},
        )
    changed = list(Obligation.objects.filter(id__in=touched))
    slots = {(obligation.allocation_id, obligation.slot) for obligation in changed}
    around = Obligation.objects.filter(allocation__in={allocation for allocation, _ in slots})
    for id in [
        o.id
        for o in around
        if o.id in touched or (not o.closed_at and (o.allocation_id, o.slot) in slots)
    ]:
        # Each is read afresh, because recounting one obligation may have changed the next.
        obligations.recount(around.select_related("allocation").get(id=id), now)
