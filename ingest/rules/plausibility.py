"""Flags what an upload is allowed to say, but what is more likely a mistake.

A forced outage that starts in six weeks is probably a planned one, or has the wrong date. No guide
forbids it, so it is published, and its sender is told.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from documents.formats.allocation import AllocationDocument, Instance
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

_STARTS_WITHIN = timedelta(days=30)
_ENDS_WITHIN = timedelta(days=5 * 365)


class _Doubt(NamedTuple):
    """A finding that has no place in the document yet. Equal ones are reported once."""

    rule: Rule
    message: str


def of_outage(document: Node, notice: Notice, now: datetime) -> Iterator[Finding]:
    """Check an upload that has been completed from the register."""
    if notice.status != "active":
        return
    doubts: list[_Doubt] = []
    for series in notice.series:
        doubts += _of_series(notice, series)

    repeated = repeated_direction(notice.series)
    if repeated:
        border = _border_in_words(repeated.out_area, repeated.in_area)
        doubts.append(_Doubt(TWICE, f"{border} is given twice for the same time."))

    is_forced = notice.planned is False  # None means that the notice does not say.
    if is_forced and notice.start_at - now > _STARTS_WITHIN:
        doubts.append(_Doubt(FAR_OFF, f"It is forced, yet starts at {iso(notice.start_at)}."))
    elif is_forced and notice.end_at and notice.end_at - now > _ENDS_WITHIN:
        doubts.append(_Doubt(FAR_OFF, f"It is forced, yet lasts until {iso(notice.end_at)}."))
    yield from _as_findings(document, doubts)


def of_network(document: Node, notice: Notice, now: datetime) -> Iterator[Finding]:
    """Check an uploaded redispatch, countertrade, cost, project or list of critical elements."""
    if notice.status != "active":
        return
    # Redispatch, its costs and a project may all lie within one area.
    needs_two_areas = notice.type in (COUNTERTRADING, CRITICAL_ELEMENTS)
    doubts = []
    for series in notice.series:
        for doubt in _of_border(series.out_area, series.in_area):
            if needs_two_areas or doubt.rule is not SAME_AREA:
                doubts.append(doubt)

    after_the_event = notice.type in (REDISPATCH, COUNTERTRADING, COSTS)
    if after_the_event and notice.end_at and notice.end_at - now > _STARTS_WITHIN:
        message = f"This is reported afterwards, yet lasts until {iso(notice.end_at)}."
        doubts.append(_Doubt(AHEAD, message))
    yield from _as_findings(document, doubts)


def _as_findings(document: Node, doubts: list[_Doubt]) -> Iterator[Finding]:
    for doubt in dict.fromkeys(doubts):
        yield document.finding(doubt.rule, "series", doubt.message)


def _of_series(notice: Notice, series: Series) -> Iterator[_Doubt]:
    yield from _of_border(series.out_area, series.in_area)
    if notice.type == TRANSMISSION and says_nothing(series):
        yield _Doubt(UNSTATED, "It names no element and gives no figure.")
    for step in series.steps:
        figure: Decimal | None
        if step.feed_in is not None:
            figure = step.feed_in
            limit = series.nominal_mw
            state = "fed in"
        else:
            figure = step.quantity
            limit = step.installed
            state = "available"
        if figure is not None and limit is not None and figure > limit:
            yield _Doubt(ABOVE_INSTALLED, f"{figure} MW is {state}, of an installed {limit} MW.")
            return  # The first such step is enough to make the point.


def says_nothing(series: Series) -> bool:
    """Say whether a series of a network outage has no area, no asset and no figure."""
    for step in series.steps:
        if step.quantity is not None or step.zones:
            return False
    return not (series.in_area or series.out_area or series.assets)


def repeated_direction(all_series: tuple[Series, ...]) -> Series | None:
    """Return a series that overlaps an earlier one in the same direction, if there is one."""
    borders = []
    for series in all_series:
        if series.in_area and series.out_area:
            borders.append(series)
    # In this order, if any two series of a direction overlap, then two neighbours do.
    borders.sort(key=lambda series: (series.out_area, series.in_area, series.start_at))
    for first, second in pairwise(borders):
        same_direction = (first.out_area, first.in_area) == (second.out_area, second.in_area)
        if same_direction and second.start_at < first.end_at:
            return second
    return None


def of_allocation(document: AllocationDocument) -> Iterator[Finding]:
    """Check an uploaded calendar. A finding that many instances share is given at the first."""
    first_place: dict[_Doubt, Node] = {}
    for instance in document.instances:
        if instance.damaged:
            continue
        for product in instance.products:
            for doubt in _of_border(product.out_area, product.in_area):
                first_place.setdefault(doubt, product)
        for doubt in _of_auction_times(instance):
            first_place.setdefault(doubt, instance)
    for doubt, node in first_place.items():
        yield node.finding(doubt.rule, None, doubt.message)


def _of_auction_times(instance: Instance) -> Iterator[_Doubt]:
    name = quote(instance.name)
    if instance.allocating.start >= instance.delivery.end:
        yield _Doubt(AUCTION_TIMES, f"{name} is held after its delivery.")
    if instance.bidding and instance.bidding.end > instance.allocating.end:
        yield _Doubt(AUCTION_TIMES, f"The bidding for {name} ends after its allocation.")


def _of_border(out_area: str | None, in_area: str | None) -> Iterator[_Doubt]:
    if not out_area or not in_area:
        return
    border = _border_in_words(out_area, in_area)
    if out_area == in_area:
        yield _Doubt(SAME_AREA, f"{border} leads from an area to itself.")
    elif lie_apart(out_area, in_area):
        yield _Doubt(APART, f"{border} is no known border. Check both areas.")


def _border_in_words(out_area: str | None, in_area: str | None) -> str:
    return f"{_area_in_words(out_area)} → {_area_in_words(in_area)}"


def _area_in_words(code: str | None) -> str:
    return AREAS[code].short_name if code in AREAS else str(code)
