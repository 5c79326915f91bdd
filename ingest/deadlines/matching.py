"""Decides which obligation each series of an uploaded capacity document counts towards.

A series need not say which auction it is for, so it is matched by what it does say:

1. An allocation fits if it has the series' auction type, contract, direction, category and
   position, and its delivery period covers the series.
2. It must name the sender for this item, and must not be cancelled.
3. Of the obligations that are left, the best one is taken. `_best_obligation` has the order.
4. Amounts and prices must be in the currency of that obligation's product.

Say two intraday auctions sell BE → FR for 27 March. The offered capacity of ID1 is due on 26 March
at 14:00, and that of ID2 at 21:00. A series for the whole day whose `auction.mRID` is ID2 meets
ID2's obligation. One that names no auction meets ID1's, which is due first, and a second such
series meets ID2's, because ID1's is met. A revision of a series stays with the obligation that it
had.

A series that covers only 00:00 to 12:00 is matched too. Its obligation is met when other series
have covered the rest of the day, which `obligations.recount` works out.

`match` only reads. Call `record` inside `writing()`.
"""

from collections import defaultdict
from datetime import datetime
from typing import NamedTuple

from django.utils.functional import cached_property

from documents.formats import items, stepwise
from documents.formats.allocation import IMPLICIT, Instance
from documents.formats.capacity import CapacityDocument
from documents.formats.findings import Effect, Finding, Rule, either, quote
from documents.formats.items import Item
from documents.formats.notice import Notice, Series, Step, Terms
from documents.formats.periods import Span, iso
from documents.models import AllocationState, Document, Fulfilment, Obligation, Revision
from documents.models.allocations import Slot
from documents.queries.allocations import delivered, instance_of, missing
from documents.queries.published import load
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

INCOME = items.ITEMS["congestion_income"]
REVENUE = items.ITEMS["auction_revenue"]


class SeriesMatch(NamedTuple):
    """An obligation, the mRID of a series that counts towards it, and the times that it covers."""

    obligation: Obligation
    series: str
    spans: list[Span]


class AuctionProduct(NamedTuple):
    """All that a series says of the auction and the product that it is for."""

    auction: str | None
    auction_type: str | None
    contract: str | None
    out_area: str | None
    in_area: str | None
    category: str | None
    position: int | None


class _FittingAllocation(NamedTuple):
    """An allocation that a series fits, with those of its slots that the series could fill."""

    id: str
    instance: Instance
    cancelled: bool
    slots: list[Slot]


class _NoMatch(Exception):
    """No allocation takes a series as it is."""

    def __init__(self, rule: Rule, message: str, field: str | None = None) -> None:
        self.rule = rule
        self.message = message
        self.field = field


class _EarlierRevisions:
    """What a document has said and met before the revision that is being matched."""

    def __init__(self, document_id: str) -> None:
        self.document_id = document_id
        fulfilments = Fulfilment.objects.filter(document=document_id)
        self.fulfilments = list(fulfilments.select_related("obligation__allocation"))

    def _fulfilments_of(self, series: Series) -> list[Fulfilment]:
        of_series = []
        for fulfilment in self.fulfilments:
            if fulfilment.series == series.mrid:
                of_series.append(fulfilment)
        return of_series

    def ever_met_by(self, series: Series) -> list[Obligation]:
        """Return the obligations that any revision of a series has counted towards."""
        return [fulfilment.obligation for fulfilment in self._fulfilments_of(series)]

    def now_met_by(self, series: Series) -> list[Obligation]:
        """Return the obligations that the published revision of a series counts towards."""
        fulfilments = self._fulfilments_of(series)
        met = []
        for fulfilment in fulfilments:
            if fulfilment.spans:
                met.append(fulfilment.obligation)
        return met

    @cached_property
    def _published_series(self) -> dict[str, Series]:
        active = Revision.objects.current().filter(document=self.document_id, status="active")
        revisions = load(active, masked=False)
        if not revisions:
            return {}
        return {series.mrid: series for series in revisions[0].notice.series}

    def is_corrected_by(self, series: Series) -> bool:
        """Say whether a series only repeats, changes or takes back figures that are published.

        Say 500 MW is published for 00:00 to 12:00. Then 450 MW for the same hours is a correction,
        and so is 500 MW for 00:00 to 06:00. A series that goes on to 18:00 is not.
        """
        published = self._published_series.get(series.mrid)
        if published is None:
            return False
        if published.business_type != series.business_type:
            return False
        if product_of(published) != product_of(series):
            return False
        old_currency = currency_of(published)
        new_currency = currency_of(series)
        if old_currency is not None and new_currency is not None and old_currency != new_currency:
            return False
        published_times = stepwise.covered(step.span for step in published.steps)
        new_times = [step.span for step in series.steps]
        return stepwise.covered(published_times + new_times) == published_times


def has_money(step: Step) -> bool:
    return step.amount is not None or step.price is not None


def currency_of(series: Series) -> str | None:
    """Return the currency of a series' amounts or prices, or None if it has neither."""
    if series.terms and any(has_money(step) for step in series.steps):
        return series.terms.currency
    return None


def product_of(series: Series) -> AuctionProduct:
    terms = series.terms or Terms()
    return AuctionProduct(
        auction=terms.auction,
        auction_type=terms.auction_type,
        contract=terms.contract,
        out_area=series.out_area,
        in_area=series.in_area,
        category=terms.category,
        position=terms.position,
    )


def match(
    document: CapacityDocument, notice: Notice, id: str, findings: list[Finding]
) -> list[SeriesMatch]:
    """Match each series, adding to `findings` those that match nothing. `id` is the document's.

    What is published can be corrected or taken back, whatever has become of its allocation. It then
    stays with the obligations that it was sent for.
    """
    if notice.status != "active" and Document.objects.filter(id=id).exists():
        return []  # Taking a document back is always allowed, and leaves it meeting nothing.

    earlier = _EarlierRevisions(id)
    matches: list[SeriesMatch] = []
    for node, series in zip(document.series, notice.series, strict=True):
        item = items.BY_CODES.get((notice.type, series.business_type))
        terms = series.terms or Terms()
        if node.damaged or item is None or not terms.auction_type or not terms.contract:
            continue  # The structural check or `rules.capacity` reports such a series.

        met_so_far = earlier.now_met_by(series)
        try:
            chosen = _obligations_in_calendar(notice, item, series, earlier, matches)
        except _NoMatch as error:
            if not earlier.is_corrected_by(series):
                findings.append(node.finding(error.rule, error.field, error.message))
                continue
            chosen = met_so_far

        # A correction must not reopen an obligation by moving to another one.
        would_leave_one = not set(met_so_far).issubset(chosen)
        if would_leave_one and earlier.is_corrected_by(series):
            chosen = met_so_far

        spans = _spans_with_figures(item, series)
        for obligation in chosen:
            matches.append(SeriesMatch(obligation, series.mrid, spans))
    return matches


def _spans_with_figures(item: Item, series: Series) -> list[Span]:
    """Return the times for which a series gives the item's own figure. A price is not enough."""
    spans = []
    for step in series.steps:
        figure = step.amount if item.money else step.quantity
        if figure is not None:
            spans.append(step.span)
    return spans


def _obligations_in_calendar(
    notice: Notice,
    item: Item,
    series: Series,
    earlier: _EarlierRevisions,
    matches: list[SeriesMatch],
) -> list[Obligation]:
    """Return the obligations that a series meets as the allocations are now. Raises _NoMatch.

    `matches` are those of the series that come before it in the document.
    """
    allocations = _allocations_asking_sender(notice.sender, item, series, earlier)
    if notice.status != "active":
        return []

    chosen: list[Obligation]
    if series.business_type == items.REQUESTED:
        chosen = []  # Requested capacity is published with the use of capacity, but meets nothing.
    elif _is_income_of_zone(item, series):
        chosen = _obligations_of_zone(_fitting_obligations(allocations, item), series)
    else:
        chosen = _best_obligation(_fitting_obligations(allocations, item), series, earlier, matches)

    currency = currency_of(series)
    allowed_currencies = _allowed_currencies(allocations, chosen)
    if currency and currency not in allowed_currencies:
        choices = either(sorted(allowed_currencies))
        message = f"the product is in {choices}. Give its figures in that."
        raise _NoMatch(CURRENCY, message, "currency")
    return chosen


def _allocations_asking_sender(
    sender: str, item: Item, series: Series, earlier: _EarlierRevisions
) -> list[_FittingAllocation]:
    """Return the allocations that ask the sender for such a series. Raises _NoMatch for none."""
    fitting = _fitting_allocations(item, series)
    if not fitting:
        raise _NoMatch(
            UNMATCHED,
            "no allocation has this auction type, contract, direction, category and position, "
            f"and delivers over {Span(series.start_at, series.end_at)}. Check them.",
        )

    asking = []
    for allocation in fitting:
        if _may_send(sender, item, allocation.instance):
            asking.append(allocation)
    if not asking:
        message = f"you are not named for its {item.title.lower()}. Ask the allocation's sender."
        raise _NoMatch(NOT_NAMED, message)

    # Data for a cancelled auction must not be counted towards another auction of the same day.
    intended = _intended_allocations(asking, series, earlier)
    if all(allocation.cancelled for allocation in intended):
        message = f"allocation {quote(intended[0].instance.name)} is cancelled. Leave this out."
        raise _NoMatch(CANCELLED, message)
    not_cancelled = []
    for allocation in asking:
        if not allocation.cancelled:
            not_cancelled.append(allocation)
    return not_cancelled


def _intended_allocations(
    allocations: list[_FittingAllocation], series: Series, earlier: _EarlierRevisions
) -> list[_FittingAllocation]:
    """Return those that a series was sent for before, or else those that it names, or else all."""
    earlier_ids = set()
    for obligation in earlier.ever_met_by(series):
        earlier_ids.add(obligation.allocation_id)
    sent_for = []
    for allocation in allocations:
        if allocation.id in earlier_ids:
            sent_for.append(allocation)
    if sent_for:
        return sent_for
    auction = product_of(series).auction
    named = []
    for allocation in allocations:
        if allocation.instance.name == auction:
            named.append(allocation)
    return named or allocations


def _allowed_currencies(
    allocations: list[_FittingAllocation], chosen: list[Obligation]
) -> set[str]:
    """Return the currencies of the products that a series meets, or else of all that it fits."""
    chosen_slots = set()
    for obligation in chosen:
        chosen_slots.add((obligation.allocation_id, obligation.slot))
    currencies: set[str] = set()
    for allocation in allocations:
        for slot in allocation.slots:
            if not chosen or (allocation.id, slot) in chosen_slots:
                currencies.update(obligations.currencies_of(allocation.instance, slot))
    return currencies


def _may_send(sender: str, item: Item, instance: Instance) -> bool:
    """Say whether a party may send an item. The use of capacity may come with its revenue."""
    if sender == getattr(instance, item.name):
        return True
    return item is REVENUE and sender == instance.use_of_capacity


def _is_income_of_zone(item: Item, series: Series) -> bool:
    """Return whether a series is congestion income for a whole zone, and not for one direction."""
    return item is INCOME and series.in_area == series.out_area


def _fitting_allocations(item: Item, series: Series) -> list[_FittingAllocation]:
    """Return the allocations that a series fits, whoever they name as its sender."""
    terms = series.terms or Terms()
    states = AllocationState.objects.filter(
        current=True,
        auction_type=terms.auction_type,
        contract=terms.contract,
        allocation__start_at__lte=series.start_at,
        allocation__end_at__gte=series.end_at,
    )
    if not _is_income_of_zone(item, series):
        states = states.filter(products__in_area=series.in_area, products__out_area=series.out_area)

    fitting = []
    for state in states.distinct().select_related("allocation").prefetch_related("products"):
        instance = instance_of(state)
        slots = []
        for slot in obligations.slots(instance, item.name):
            if _fits_slot(item, series, instance, slot):
                slots.append(slot)
        if slots:
            allocation = _FittingAllocation(state.allocation_id, instance, state.cancelled, slots)
            fitting.append(allocation)
    return fitting


def _fits_slot(item: Item, series: Series, instance: Instance, slot: Slot) -> bool:
    """Say whether a series has a slot's direction, and its category and position if it has them."""
    _, in_area, out_area, category, position = slot
    terms = series.terms or Terms()

    has_direction = series.in_area == in_area and series.out_area == out_area
    if not has_direction and not _is_income_of_zone(item, series):
        return False
    if category is not None and category != terms.category:
        return False
    if terms.position is None and instance.auction_type == IMPLICIT:
        return True  # Data for an implicit allocation may leave the position out.
    return position is None or position == terms.position


def _fitting_obligations(allocations: list[_FittingAllocation], item: Item) -> list[Obligation]:
    """Return the obligations in the fitting slots, except those that were closed unmet."""
    slots_by_allocation = {}
    for allocation in allocations:
        slots_by_allocation[allocation.id] = allocation.slots
    of_item = Obligation.objects.filter(allocation__in=slots_by_allocation, item=item.name)

    fitting = []
    for obligation in of_item.select_related("allocation"):
        if obligation.slot not in slots_by_allocation[obligation.allocation_id]:
            continue
        if obligation.closed_at is None or obligation.fulfilled_at:
            fitting.append(obligation)
    return fitting


def _obligations_of_zone(fitting: list[Obligation], series: Series) -> list[Obligation]:
    """Return all the obligations that one figure of congestion income stands for.

    Income for BE meets BE → FR, FR → BE and BE → NL, but not FR → ES. A code that is the end of no
    direction is that of a border or a region, and its income meets them all.
    """
    auction = product_of(series).auction
    named = []
    for obligation in fitting:
        if obligation.allocation.name == auction:
            named.append(obligation)
    candidates = named or fitting

    touching_zone = []
    for obligation in candidates:
        if series.in_area in (obligation.in_area_id, obligation.out_area_id):
            touching_zone.append(obligation)
    return touching_zone or candidates


def _best_obligation(
    fitting: list[Obligation],
    series: Series,
    earlier: _EarlierRevisions,
    matches: list[SeriesMatch],
) -> list[Obligation]:
    """Return a list with the obligation that a series fits best, which is empty if none fits."""
    covered_by_this_revision = defaultdict[str, list[Span]](list)
    for other in matches:
        covered_by_this_revision[other.obligation.id] += other.spans
    covered_by_other_documents = delivered(fitting, but=earlier.document_id)
    met_by_series = earlier.ever_met_by(series)
    met_by_document = set()
    for fulfilment in earlier.fulfilments:
        met_by_document.add(fulfilment.obligation_id)
    auction = product_of(series).auction

    def rank(obligation: Obligation) -> tuple[object, ...]:
        covered = (
            covered_by_this_revision[obligation.id] + covered_by_other_documents[obligation.id]
        )
        is_complete = not missing(obligation, covered)
        # False sorts before True, and the first line that differs decides. The best is the one:
        return (
            obligation not in met_by_series,  # that this series has counted towards before,
            obligation.id != series.mrid,  # whose id is the series' mRID, as grids write it,
            obligation.allocation.name != auction,  # whose auction the series names,
            is_complete,  # that still lacks data,
            obligation.id not in met_by_document,  # that this document has counted towards,
            obligation.due_at,  # that is due first,
            obligation.position or 0,  # and that is of the first round.
            obligation.id,
        )

    return sorted(fitting, key=rank)[:1]


def record(matches: list[SeriesMatch], document: str, now: datetime) -> None:
    """Store the matches as all that the document fulfils, in place of its earlier revision's."""
    earlier_fulfilments = Fulfilment.objects.filter(document=document)
    touched_ids = set(earlier_fulfilments.values_list("obligation", flat=True))
    # The rows are emptied and not deleted, so that a series that returns finds its obligation.
    earlier_fulfilments.update(spans=[])

    for obligation, series_mrid, spans in matches:
        touched_ids.add(obligation.id)
        # What is not a gap is covered. Going by the gaps joins spans that follow each other.
        delivery = obligation.allocation.delivery
        gaps = delivery.without(spans)
        covered = delivery.without(gaps)
        Fulfilment.objects.update_or_create(
            obligation=obligation,
            document_id=document,
            series=series_mrid,
            defaults={"spans": [[iso(start), iso(end)] for start, end in covered]},
        )

    for obligation_id in _ids_to_recount(touched_ids):
        # Each is read afresh, because recounting one obligation may have changed the next.
        obligation = Obligation.objects.select_related("allocation").get(id=obligation_id)
        obligations.recount(obligation, now)


def _ids_to_recount(touched_ids: set[str]) -> list[str]:
    """Return the obligations whose data has changed, and the open ones in the same slots.

    Those belong to a party that has taken the slot over. The earlier party's data counts for it.
    """
    touched = list(Obligation.objects.filter(id__in=touched_ids))
    touched_slots = set()
    for obligation in touched:
        touched_slots.add((obligation.allocation_id, obligation.slot))
    allocation_ids = {obligation.allocation_id for obligation in touched}

    ids = []
    for obligation in Obligation.objects.filter(allocation__in=allocation_ids):
        shares_slot = (obligation.allocation_id, obligation.slot) in touched_slots
        if obligation.id in touched_ids or (shares_slot and not obligation.closed_at):
            ids.append(obligation.id)
    return ids
