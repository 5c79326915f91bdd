"""Conversion to curve type A01, for clients that ask for it. No other module expands a curve."""

from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeVar

from documents.formats.areas import market_time
from documents.formats.curves import FIXED_BLOCKS
from documents.formats.periods import Resolution

D = TypeVar("D")

MAX_POINTS = 200_000


class TooManyPoints(Exception):
    pass


def as_fixed_blocks(document: D) -> D:
    """Return a document of A03 series with a point for every position. Raises TooManyPoints."""
    # Each kind has its own classes of document, series and period, which only share their fields.
    any_document: Any = document
    total = 0
    for series in any_document.series:
        for period in getattr(series, _periods_field(series)):
            total += _count(series, period)
    if total > MAX_POINTS:
        raise TooManyPoints(
            f"Curve type A01 would take {total:,} points, and the limit is {MAX_POINTS:,}. "
            "Shorten the period, or ask for curveType A03."
        )
    all_series = tuple(_expanded(series) for series in any_document.series)
    expanded: D = replace(any_document, series=all_series)
    return expanded


def _periods_field(series: Any) -> str:
    """Return the name of the field that holds the series' periods."""
    return "available" if hasattr(series, "available") else "periods"


def _count(series: Any, period: Any) -> int:
    """Return the number of positions in a period."""
    span = period.interval.span
    resolution: Resolution = period.resolution
    return resolution.count(span, resolution.calendar_of(span, market_time(series.in_area)))


def _expanded(series: Any) -> Any:
    """Return a series in which each point is repeated up to the position of the next."""
    field = _periods_field(series)
    periods = []
    for period in getattr(series, field):
        edges = [point.position for point in period.points]
        edges.append(_count(series, period) + 1)
        points = []
        for point, (first, next_first) in zip(period.points, pairwise(edges), strict=True):
            for position in range(first, next_first):
                points.append(replace(point, position=position))
        periods.append(replace(period, points=tuple(points)))
    return replace(series, curve_type=FIXED_BLOCKS, **{field: tuple(periods)})
