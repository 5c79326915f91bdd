"""A duty is an obligation with all that a grid or a table needs to show and edit it.

The `Obligation` row only knows what is owed and when. A `Duty` adds the terms of its allocation,
the figures that are published for it, and words for both. `duties_of` makes duties without figures,
and `figures.PublishedFigures` fills those in.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from decimal import Decimal
from typing import NamedTuple

from documents.formats import codes, stepwise
from documents.formats.allocation import TIME_ZONES, Instance
from documents.formats.items import ITEMS, Item
from documents.formats.localtime import DAY, local
from documents.formats.notice import Step
from documents.formats.periods import HOUR, MINUTE, Span
from documents.formats.values import plain
from documents.models import AllocationState, Obligation
from documents.queries.allocations import instance_of
from documents.queries.areas import Atlas
from documents.queries.obligation_order import in_calendar_order
from ingest.deadlines.obligations import currencies_of


class SeriesKey(NamedTuple):
    """The id of a document, and the mRID of a series in it."""

    document: str
    mrid: str


@dataclass
class Duty:
    """An obligation, with its allocation's terms and the figures that are published for it."""

    obligation: Obligation
    instance: Instance
    # The provider's own series that count towards it, and what they say together.
    series: list[SeriesKey] = field(default_factory=list)
    steps: tuple[Step, ...] = ()
    published_currency: str | None = None  # It is None if the steps have no amount or price.
    # The provider's series that a grid cannot show, such as those in MWh. They can be withdrawn,
    # but not edited.
    other_series: list[SeriesKey] = field(default_factory=list)
    # The codes of other parties whose data counts, such as an earlier provider of the item.
    other_senders: set[str] = field(default_factory=set)
    # The times that other series or other senders cover. No figure can be entered for them.
    locked: list[Span] = field(default_factory=list)

    @property
    def item(self) -> Item:
        return ITEMS[self.obligation.item]

    @property
    def zone(self) -> tzinfo:
        return TIME_ZONES.get(self.instance.time_zone, TIME_ZONES["CET"])

    @property
    def is_asked_for(self) -> bool:
        """Say whether the calendar still asks the provider for it."""
        return self.obligation.closed_at is None

    @property
    def has_own_figures(self) -> bool:
        return bool(self.series or self.other_series)

    @property
    def currency(self) -> str:
        """Return the currency for new figures: the product's, as long as it is asked for."""
        product_currencies = currencies_of(self.instance, self.obligation.slot)
        published = self.published_currency
        if published and (published in product_currencies or not self.is_asked_for):
            return published
        if product_currencies:
            return product_currencies[0]
        return self.instance.products[0].currency  # Its own product has left the instance.

    def published_times(self) -> list[Span]:
        """Return the times that have a figure, whoever has sent it."""
        editable = [step.span for step in self.steps]
        return stepwise.covered(editable + self.locked)

    def product(self, atlas: Atlas) -> str:
        """Name the direction, and the category and the round where the item has them."""
        obligation = self.obligation
        out_area = atlas[obligation.out_area_id].short_name
        in_area = atlas[obligation.in_area_id].short_name
        words = [f"{out_area} → {in_area}"]
        if obligation.category:
            words.append(codes.CATEGORIES.title(obligation.category).lower())
        if obligation.position and obligation.position > 1:
            words.append(f"round {obligation.position}")
        return ", ".join(words)

    def title(self, atlas: Atlas) -> str:
        """Return a name like `Offered capacity, BE → FR, base`."""
        return f"{self.item.title}, {self.product(atlas)}"

    def auction(self) -> str:
        """Return a name like `BE-FR-D, 27 March 2026`, with the last day if it lasts longer."""
        start, end = self.instance.delivery.span
        first = local(start, self.zone)
        last = local(end - MINUTE, self.zone)
        name = f"{self.instance.name}, {first.day} {first:%B %Y}"
        if end - start > DAY + HOUR:  # The day on which summer time ends has 25 hours.
            name += f" to {last.day} {last:%B %Y}"
        return name

    def in_words(self, steps: Sequence[Step], currency: str | None) -> str:
        """Return the range of some figures, like `300 to 800 MW at 2.5 EUR/MWh`."""
        if self.item.money:
            return self._amounts_in_words(steps, currency)
        words = f"{_lowest_to_highest(step.quantity for step in steps)} MW"
        prices = _lowest_to_highest(step.price for step in steps)
        if prices:
            words += f" at {prices} {currency}/MWh"
        return words

    def _amounts_in_words(self, steps: Sequence[Step], currency: str | None) -> str:
        """Return words like `510 GBP each hour, 12,240 GBP in total`."""
        total = Decimal(0)
        for step in steps:
            _, amount = step.totals(self.zone)
            total += amount or 0
        in_total = f"{_money_in_words(total)} {currency} in total"

        # An amount for each interval is worth giving only if there are several, all of one length.
        resolution = steps[0].resolution
        if resolution is None or any(step.resolution != resolution for step in steps):
            return in_total
        span = Span(steps[0].start_at, steps[-1].end_at)
        if resolution.count(span, resolution.calendar_of(span, self.zone)) == 1:
            return in_total
        amounts = _lowest_to_highest([step.amount for step in steps], _money_in_words)
        return f"{amounts} {currency} each {resolution.in_words()}, {in_total}"

    def step(self, span: Span, value: Decimal, price: Decimal | None = None) -> Step:
        """Return a figure as a step. Money is the amount for the whole span."""
        if self.item.money:
            return Step(*span, amount=value, resolution=stepwise.length_of(span, self.zone))
        return Step(*span, quantity=value, price=price)

    def at_its_prices(self, step: Step) -> list[Step]:
        """Return a step with the published prices, for a table or a grid without such a column.

        Say 2 EUR/MWh is published until 12:00, and 3 EUR/MWh after. Then 500 MW for the whole day
        becomes two steps of 500 MW, one at each price.
        """
        if self.item.money:
            return [step]
        overlapping = stepwise.overlapping(self.steps, step.span)
        published, _ = stepwise.split(overlapping, [step.span], self.zone)
        priced = [replace(part, quantity=step.quantity) for part in published]
        unpublished_times = step.span.without(part.span for part in priced)
        unpriced = [step.during(*span) for span in unpublished_times]
        return list(stepwise.joined(priced + unpriced))


def duties_of(obligations: Iterable[Obligation]) -> list[Duty]:
    """Return the obligations as duties without figures: by delivery, then item, then product."""
    by_id = {obligation.id: obligation for obligation in obligations}
    ordered_rows = in_calendar_order(Obligation.objects.filter(id__among=list(by_id)))
    ordered = []
    for obligation_id in ordered_rows.values_list("id", flat=True):
        ordered.append(by_id[obligation_id])

    allocation_ids = {obligation.allocation_id for obligation in ordered}
    states = AllocationState.objects.filter(allocation__among=allocation_ids, current=True)
    states = states.select_related("allocation").prefetch_related("products")
    instances = {}
    for state in states:
        instances[state.allocation_id] = instance_of(state)
    duties = []
    for obligation in ordered:
        duties.append(Duty(obligation, instances[obligation.allocation_id]))
    return duties


def _money_in_words(amount: Decimal) -> str:
    """Format money like `12,240` or `1,200.50`. No digit is rounded away."""
    exact = Decimal(plain(amount))
    is_whole = exact == round(exact)
    fits_two_decimals = exact == round(exact, 2)
    if fits_two_decimals and not is_whole:
        return f"{exact:,.2f}"
    return f"{exact:,f}"


def _lowest_to_highest(
    figures: Iterable[Decimal | None], write: Callable[[Decimal], str] = plain
) -> str:
    """Return words like `300 to 800`, or `300` if all are the same, or nothing without figures."""
    given = []
    for figure in figures:
        if figure is not None:
            given.append(figure)
    if not given:
        return ""
    lowest = min(given)
    highest = max(given)
    if lowest == highest:
        return write(lowest)
    return f"{write(lowest)} to {write(highest)}"
