"""Flags for what an upload may say, but what is more likely a slip of the hand."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import pairwise

from documents.formats.allocation import AllocationDocument
from documents.formats.areas import AREAS
from documents.formats.declaration import Node
from documents.formats.findings import Effect, Finding, Rule, quote
from documents.formats.neighbours import lie_apart
from documents.formats.network import COSTS, COUNTERTRADING, CRITICAL_ELEMENTS, REDISPATCH
from documents.formats.notice import TRANSMISSION, Notice, Series
from documents.formats.periods import iso

SAME_AREA = Rule("border-one-area", "A80", Effect.FLAG, "A border leads from an area to itself")
APART = Rule("border-unknown", "A80", Effect.FLAG, "Two areas are not known to share a border")
TWICE = Rule(
    "direction-repeated", "A55", Effect.FLAG, "One direction is given twice for the same time"
)
UNSTATED = Rule(
    "element-unstated", "A69", Effect.FLAG, "A network outage has neither an element nor a figure"
)
ABOVE_INSTALLED = Rule(
    "above-installed", "A42", Effect.FLAG, "More is available or fed in than is installed"
)
FAR_OFF = Rule(
    "forced-far-off",
    "A04",
    Effect.FLAG,
    "A forced outage starts over 30 days ahead, or ends over 5 years ahead",
)
AHEAD = Rule(
    "measure-far-off",
    "A04",
    Effect.FLAG,
    "A redispatch, a countertrade or a cost is for a time over 30 days ahead",
)
AUCTION_TIMES = Rule(
    "auction-times",
    "A04",
    Effect.FLAG,
    "An auction is held after its delivery, or its bidding ends after it",
)

_STARTS_WITHIN, _ENDS_WITHIN = timedelta(days=30), timedelta(days=5 * 365)


def of_outage(document: Node, notice: Notice, now: datetime) -> Iterator[Finding]:
    """Check an upload that has been completed from the register."""
    if notice.status != "active":
        return
    found = [fault for series in notice.series for fault in _of_series(notice, series)]
    if repeated := repeated_direction(notice.series):
        border = _border(repeated.out_area, repeated.in_area)
        found.append((TWICE, f"{border} is given twice for the same time."))
    if notice.planned is False and notice.start_at - now > _STARTS_WITHIN:
        found.append((FAR_OFF, f"It is forced, yet starts at {iso(notice.start_at)}."))
    elif notice.planned is False and notice.end_at and notice.end_at - now > _ENDS_WITHIN:
        found.append((FAR_OFF, f"It is forced, yet lasts until {iso(notice.end_at)}."))
    for rule, message in dict.fromkeys(found):
        yield document.finding(rule, "series", message)


def of_network(document: Node, notice: Notice, now: datetime) -> Iterator[Finding]:
    found = [
        (rule, message)
        for series in notice.series
        for rule, message in _of_border(series.out_area, series.in_area)
        # Redispatch, its costs and a project may all lie within one area.
        if rule is not SAME_AREA or notice.type in (COUNTERTRADING, CRITICAL_ELEMENTS)
    ]
    after_the_event = notice.type in (REDISPATCH, COUNTERTRADING, COSTS)
    if after_the_event and notice.end_at and notice.end_at - now > _STARTS_WITHIN:
        found.append((AHEAD, f"This is reported afterwards, yet lasts until {iso(notice.end_at)}."))
    for rule, message in dict.fromkeys(found if notice.status == "active" else ()):
        yield document.finding(rule, "series", message)


def _of_series(notice: Notice, series: Series) -> Iterator[tuple[Rule, str]]:
    yield from _of_border(series.out_area, series.in_area)
    if notice.type == TRANSMISSION and says_nothing(series):
        yield UNSTATED, "It names no element and gives no figure."
    for step in series.steps:
        fed_in = step.feed_in is not None
        figure, limit = (
            (step.feed_in, series.nominal_mw) if fed_in else (step.quantity, step.installed)
        )
        if figure is not None and limit is not None and figure > limit:
            state = "fed in" if fed_in else "available"
            yield ABOVE_INSTALLED, f"{figure} MW is {state}, of an installed {limit} MW."
            return


def says_nothing(series: Series) -> bool:
    """Say whether a series of a network outage has no area, no asset and no figure."""
    figures = any(step.quantity is not None or step.zones for step in series.steps)
    return not (series.in_area or series.out_area or series.assets or figures)


def repeated_direction(all_series: tuple[Series, ...]) -> Series | None:
    """Return a series that overlaps an earlier one in the same direction, if there is one."""
    borders = [one for one in all_series if one.in_area and one.out_area]
    borders.sort(key=lambda one: (one.out_area, one.in_area, one.start_at))
    for first, second in pairwise(borders):
        same = (first.out_area, first.in_area) == (second.out_area, second.in_area)
        if same and second.start_at < first.end_at:
            return second
    return None


def of_allocation(document: AllocationDocument) -> Iterator[Finding]:
    """Give each finding once, however many instances share it."""
    found: dict[tuple[Rule, str], Node] = {}
    for instance in (one for one in document.instances if not one.damaged):
        for product in instance.products:
            for fault in _of_border(product.out_area, product.in_area):
                found.setdefault(fault, product)
        name = quote(instance.name)
        if instance.allocating.start >= instance.delivery.end:
            found.setdefault((AUCTION_TIMES, f"{name} is held after its delivery."), instance)
        if instance.bidding and instance.bidding.end > instance.allocating.end:
            message = f"The bidding for {name} ends after its allocation."
            found.setdefault((AUCTION_TIMES, message), instance)
    for (rule, message), node in found.items():
        yield node.finding(rule, None, message)


def _of_border(out_area: str | None, in_area: str | None) -> Iterator[tuple[Rule, str]]:
    if out_area and out_area == in_area:
        yield SAME_AREA, f"{_border(out_area, in_area)} leads from an area to itself."
    elif out_area and in_area and lie_apart(out_area, in_area):
        yield APART, f"{_border(out_area, in_area)} is no known border. Check both areas."


def _border(*ends: str | None) -> str:
    return " → ".join(AREAS[end].short_name if end in AREAS else str(end) for end in ends)
