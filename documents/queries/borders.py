"""All that is published of one direction of a border, side by side.

That is its capacities and prices, the capacity that outages leave, and countertrading. Each item
and product is a line of figures over time. Lines are never added to each other, because one series
may repeat or total others.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from decimal import Decimal
from heapq import heappop, heappush
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from django.db.models import F, Sum

from documents.formats import codes, stepwise
from documents.formats.network import COUNTERTRADING
from documents.formats.notice import TRANSMISSION, Notice, Series, Step, Terms
from documents.formats.periods import Resolution, Span
from documents.models import Series as SeriesRow
from documents.queries.areas import Atlas
from documents.queries.published import load
from documents.queries.selection import Selection, select

MOST_STEPS = 300_000
_TYPES_BY_KIND = {"capacity": (), "outage": (TRANSMISSION,), "network": (COUNTERTRADING,)}
LEFT = "Transfer capacity left by outages"
BINDING = "Lowest capacity left by outages"
_START, _END = attrgetter("start"), attrgetter("end")
_BEFORE_ALL_OTHERS = ("Offered capacity", "Allocated capacity", "Already allocated capacity")


class _LineKey(NamedTuple):
    """The fields of a `BorderLine`, but for its figures."""

    item: str
    product: str
    unit: str
    out_area: str
    in_area: str


class TooMuch(Exception):
    def __init__(self) -> None:
        super().__init__(f"This period has over {MOST_STEPS:,} steps. Shorten it.")


class BorderFigure(NamedTuple):
    start: datetime
    end: datetime
    value: Decimal
    each: Resolution | None  # If the value is an amount for each interval, this is its length.
    total: Decimal | None
    kind: str
    document: str


@dataclass
class BorderLine:
    """The figures of one item and product. Any that would overlap get another line."""

    item: str
    product: str
    unit: str  # It is MW, MWh, a currency, or a currency for each MW or MWh.
    out_area: str  # These are the series' own ends, which may lie inside those that were asked for.
    in_area: str
    figures: list[BorderFigure] = field(default_factory=list)

    @property
    def total(self) -> Decimal | None:
        totals = []
        for figure in self.figures:
            if figure.total is not None:
                totals.append(figure.total)
        return sum(totals, Decimal(0)) if totals else None


def selections(
    out_area: str, in_area: str, span: Span, as_of: datetime | None, atlas: Atlas
) -> list[Selection]:
    """Return a selection for each kind of document that has figures on this direction."""
    direction = Selection(
        as_of=as_of,
        start=span.start,
        end=span.end,
        counts=True,
        out_areas=atlas.with_parts([out_area]),
        in_areas=atlas.with_parts([in_area]),
    )
    of_each_kind = []
    for kind, types in _TYPES_BY_KIND.items():
        of_each_kind.append(replace(direction, kind=kind, types=frozenset(types)))
    return of_each_kind


def lines_of(chosen: list[Selection]) -> list[BorderLine]:
    """Return the lines of one direction, from its `selections`. Raises TooMuch."""
    step_count = 0
    for selection in chosen:
        step_count += select(selection).aggregate(steps=Sum("size"))["steps"] or 0
    if step_count > MOST_STEPS:
        raise TooMuch

    # A run is the figures that one series gives for one line.
    runs_by_key = defaultdict[_LineKey, list[list[BorderFigure]]](list)
    for selection in chosen:
        for published in load(select(selection, ["start_at", "id"])):
            notice = published.as_counted(selection.as_of).notice
            for series in notice.series:
                if series.out_area in selection.out_areas and series.in_area in selection.in_areas:
                    for key, run in _runs(notice, published.id, series, selection.period()):
                        runs_by_key[key].append(run)

    lines = []
    for key, runs in runs_by_key.items():
        lines.extend(_without_overlaps(key, runs))
    return sorted(lines, key=_display_order)


def _display_order(line: BorderLine) -> tuple[int, str, str]:
    if line.item in _BEFORE_ALL_OTHERS:
        return _BEFORE_ALL_OTHERS.index(line.item), line.item, line.product
    return len(_BEFORE_ALL_OTHERS), line.item, line.product


def _without_overlaps(key: _LineKey, runs: list[list[BorderFigure]]) -> list[BorderLine]:
    """Put each run on the first line that has room for it, or else on a new line.

    A later document that corrects one day of a month leaves a gap in the month's run, and fills it.
    """
    lines: list[BorderLine] = []
    for run in sorted(runs, key=lambda run: run[0].start):
        line = _line_with_room(run, lines)
        if line is None:
            product = key.product
            if lines:
                suffix = f"series {len(lines) + 1}"
                product = f"{product}, {suffix}" if product else suffix
            line = BorderLine(key.item, product, key.unit, key.out_area, key.in_area)
            lines.append(line)
        is_in_a_gap = bool(line.figures) and run[0].start < line.figures[-1].end
        line.figures += run
        if is_in_a_gap:
            line.figures.sort(key=_START)
    return lines


def _line_with_room(run: list[BorderFigure], lines: list[BorderLine]) -> BorderLine | None:
    for line in lines:
        if line.figures[-1].each != run[0].each:
            continue
        if not any(_overlaps(figure, line) for figure in run):
            return line
    return None


def _overlaps(figure: BorderFigure, line: BorderLine) -> bool:
    following = bisect_right(line.figures, figure.start, key=_END)
    return following < len(line.figures) and line.figures[following].start < figure.end


def binding_lines(lines: list[BorderLine]) -> list[BorderLine]:
    """Return the lowest capacity that outages leave, for each pair of ends on which they overlap.

    One outage leaves 900 MW all week, and another 400 MW on Tuesday. The line has 400 MW on
    Tuesday and 900 MW on the other days. Each figure names the notice that binds.
    """
    by_ends = defaultdict[tuple[str, str], list[BorderLine]](list)
    for line in lines:
        if line.item == LEFT and line.unit == "MW":
            by_ends[line.out_area, line.in_area].append(line)
    binding = []
    for (out_area, in_area), overlapping in by_ends.items():
        if len(overlapping) > 1:
            binding.append(BorderLine(BINDING, "", "MW", out_area, in_area, _lowest(overlapping)))
    return binding


def _lowest(lines: list[BorderLine]) -> list[BorderFigure]:
    starting_at = defaultdict[datetime, list[BorderFigure]](list)
    edges: set[datetime] = set()
    for line in lines:
        for figure in line.figures:
            starting_at[figure.start].append(figure)
            edges.update((figure.start, figure.end))

    lowest: list[BorderFigure] = []
    begun: list[tuple[Decimal, datetime, str]] = []  # It is a heap, with the lowest value first.
    for start, end in pairwise(sorted(edges)):
        for figure in starting_at[start]:
            heappush(begun, (figure.value, figure.end, figure.document))
        while begun and begun[0][1] <= start:
            heappop(begun)
        if not begun:
            continue
        value, _, document = begun[0]
        last = lowest[-1] if lowest else None
        if last and (last.end, last.value, last.document) == (start, value, document):
            lowest[-1] = last._replace(end=end)
        else:
            lowest.append(BorderFigure(start, end, value, None, None, "outage", document))
    return lowest


def _runs(
    notice: Notice, document: str, series: Series, span: Span
) -> Iterator[tuple[_LineKey, list[BorderFigure]]]:
    """Yield a series' quantities, prices and amounts within `span`, each as a run of figures."""
    if series.terms:
        terms = series.terms
        item = codes.BUSINESS_TYPES.title(series.business_type)
    else:  # It is the series of an outage, which is always in MW.
        terms = Terms(measure="MAW")
        item = LEFT
    product = _product_name(terms)
    currency = terms.currency or ""
    unit_of_field = {
        "quantity": "MWh" if terms.counts_energy else "MW",
        "price": f"{currency}/{codes.UNITS.title(terms.price_measure or 'MWH')}",
        "amount": currency,
    }

    steps = []
    for step in series.steps:
        if step.span.overlaps(span):
            steps.append(_within(step, span, series.zone))
    for step_field, unit in unit_of_field.items():
        # Money and energy are given for each interval, and add up. Power and prices do not.
        adds_up = step_field == "amount" or unit == "MWh"
        figures = []
        for step in steps:
            value = getattr(step, step_field)
            if value is None:
                continue
            interval, total = None, None
            if adds_up and step.resolution:
                interval, total = step.resolution, step.total(value, series.zone)
            start, end = step.span
            figures.append(BorderFigure(start, end, value, interval, total, notice.kind, document))
        if figures:
            title = f"Price of {item.lower()}" if step_field == "price" else item
            key = _LineKey(title, product, unit, series.out_area or "", series.in_area or "")
            yield key, figures


def _product_name(terms: Terms) -> str:
    """Return words such as "daily, explicit, round 2"."""
    words = []
    if terms.contract:
        words.append(codes.CONTRACT_TYPES.title(terms.contract))
    if terms.auction_type:
        words.append(codes.AUCTION_TYPES.title(terms.auction_type))
    if terms.category:
        words.append(codes.CATEGORIES.title(terms.category))
    if terms.position and terms.position > 1:
        words.append(f"round {terms.position}")
    if terms.direction:
        words.append(codes.DIRECTIONS.title(terms.direction))
    return ", ".join(words).lower()


def _within(step: Step, span: Span, zone: tzinfo) -> Step:
    """Cut a step to a span. An amount for an interval that the span would split stays whole."""
    with suppress(stepwise.Indivisible):
        return stepwise.split([step], [span], zone)[0][0]
    return step


def known_borders(as_of: datetime | None) -> set[tuple[str, str]]:
    """Return the pairs of areas between which anything was published, each once."""
    pairs: set[tuple[str, str]] = set()
    for kind, types in _TYPES_BY_KIND.items():
        revisions = select(Selection(kind=kind, types=frozenset(types), as_of=as_of))
        between = SeriesRow.objects.filter(revision__in=revisions, in_area__isnull=False)
        named = between.filter(out_area__isnull=False).exclude(in_area=F("out_area"))
        for ends in named.values_list("out_area", "in_area").distinct():
            pairs.add((min(ends), max(ends)))
    return pairs
