"""Conversion to curve type A01, for clients that ask for it. No other module expands a curve."""

from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeVar

from documents.formats.areas import market_time
from documents.formats.curves import FIXED_BLOCKS

D = TypeVar("D")

MAX_POINTS = 200_000


class TooManyPoints(Exception):
    pass


def as_fixed_blocks(document: D) -> D:
    """Return a document of A03 series with a point for every position. Raises TooManyPoints."""
    whole: Any = document
    total = sum(
        _count(series, period)
        for series in whole.series
        for period in getattr(series, _field(series))
    )
    if total > MAX_POINTS:
        raise TooManyPoints(
            f"Curve type A01 would take {total:,} points, and the limit is {MAX_POINTS:,}. "
            "Shorten the period, or ask for curveType A03."
        )
    expanded: D = replace(whole, series=tuple(map(_expanded, whole.series)))
    return expanded


def _field(series: Any) -> str:
    """Return the name of the field that holds the series' periods."""
    return "available" if hasattr(series, "available") else "periods"


def _count(series: Any, period: Any) -> int:
    span, resolution = period.interval.span, period.resolution
    count: int = resolution.count(span, resolution.calendar_of(span, market_time(series.in_area)))
    return count


def _expanded(series: Any) -> Any:
    periods = []
    for period in getattr(series, _field(series)):
        edges = [*(point.position for point in period.points), _count(series, period) + 1]
        points = (
            replace(point, position=position)
            for point, (first, past) in zip(period.points, pairwise(edges), strict=True)
            for position in range(first, past)
        )
        periods.append(replace(period, points=tuple(points)))
    return replace(series, curve_type=FIXED_BLOCKS, **{_field(series): tuple(periods)})
