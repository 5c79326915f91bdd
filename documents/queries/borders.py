"""All that is published of one direction of a border, side by side. Nothing here is added up."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from decimal import Decimal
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
_LEFT = "Transfer capacity left by outages"
_BEFORE_ALL_OTHERS = ("Offered capacity", "Allocated capacity", "Already allocated capacity")

Key = tuple[str, str, str, str, str]  # These are the fields of a `BorderLine`, but for its figures.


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
        totals = [one.total for one in self.figures if one.total is not None]
        return sum(totals, Decimal(0)) if totals else None


def selections(
    out_area: str, in_area: str, span: Span, as_of: datetime | None, atlas: Atlas
) -> list[Selection]:
    direction = {"out_areas": atlas.with_parts([out_area]), "in_areas": atlas.with_parts([in_area])}
    common = Selection(as_of=as_of, start=span.start, end=span.end, counts=True)
    return [
        replace(common, kind=kind, types=frozenset(types), **direction)  # type: ignore[arg-type]
        for kind, types in _TYPES_BY_KIND.items()
    ]


def lines_of(chosen: list[Selection]) -> list[BorderLine]:
    """Return the lines of one direction, from its `selections`. Raises TooMuch."""
    if sum(select(one).aggregate(all=Sum("size"))["all"] or 0 for one in chosen) > MOST_STEPS:
        raise TooMuch
    found = defaultdict[Key, list[list[BorderFigure]]](list)
    for selection in chosen:
        for published in load(select(selection, ["start_at", "id"])):
            notice = published.as_counted(selection.as_of).notice
            for series in notice.series:
                if series.out_area in selection.out_areas and series.in_area in selection.in_areas:
                    for key, figures in _figures(notice, published.id, series, selection.period()):
                        found[key].append(figures)
    lines = [line for key, runs in found.items() for line in _without_overlaps(key, runs)]
    ranks = {item: rank for rank, item in enumerate(_BEFORE_ALL_OTHERS)}
    return sorted(
        lines, key=lambda line: (ranks.get(line.item, len(ranks)), line.item, line.product)
    )


def _without_overlaps(key: Key, runs: list[list[BorderFigure]]) -> list[BorderLine]:
    item, product, unit, out_area, in_area = key
    lines: list[BorderLine] = []
    for run in sorted(runs, key=lambda run: run[0].start):
        free = next((line for line in lines if _follows(run[0], line.figures[-1])), None)
        if free is None:
            further = f"series {len(lines) + 1}" * bool(lines)
            named = ", ".join(filter(None, (product, further)))
            lines.append(free := BorderLine(item, named, unit, out_area, in_area))
        free.figures += run
    return lines


def _follows(figure: BorderFigure, last: BorderFigure) -> bool:
    return last.end <= figure.start and last.each == figure.each


def _figures(
    notice: Notice, id: str, series: Series, span: Span
) -> Iterator[tuple[Key, list[BorderFigure]]]:
    terms = series.terms or Terms(measure="MAW")
    item = codes.BUSINESS_TYPES.title(series.business_type) if series.terms else _LEFT
    described = (
        terms.contract and codes.CONTRACT_TYPES.title(terms.contract),
        terms.auction_type and codes.AUCTION_TYPES.title(terms.auction_type),
        terms.category and codes.CATEGORIES.title(terms.category),
        f"round {terms.position}" if (terms.position or 1) > 1 else None,
        terms.direction and codes.DIRECTIONS.title(terms.direction),
    )
    product, currency = ", ".join(filter(None, described)).lower(), terms.currency or ""
    steps = [_within(step, span, series.zone) for step in series.steps if step.span.overlaps(span)]
    units = {
        "quantity": "MWh" if terms.counts_energy else "MW",
        "price": f"{currency}/{codes.UNITS.title(terms.price_measure or 'MWH')}",
        "amount": currency,
    }
    for name, unit in units.items():
        figures = []
        for step in steps:
            if (value := getattr(step, name)) is not None:
                amount = step.resolution and (name == "amount" or unit == "MWh")
                each, total = (
                    (step.resolution, step.total(value, series.zone)) if amount else (None, None)
                )
                figures.append(BorderFigure(*step.span, value, each, total, notice.kind, id))
        if figures:
            title = f"Price of {item.lower()}" if name == "price" else item
            yield (title, product, unit, series.out_area or "", series.in_area or ""), figures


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
        pairs |= {
            (min(two), max(two)) for two in named.values_list("out_area", "in_area").distinct()
        }
    return pairs


Line = BorderLine  # RENAMED
