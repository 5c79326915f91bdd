"""The columns of a chart, and the tooltip of each column.

The layers of a chart change at different times. To stack them, `charts.step_chart` cuts them all at
the same instants, into columns. A layer that changes at 06:00 and one that changes at 18:00 give a
day three columns. Where that would make hundreds, the columns are of equal width and hold means.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import cache
from html import escape
from itertools import pairwise
from typing import Any

from django.utils.functional import cached_property

from documents.formats.losses import MEGA, megawatts
from documents.formats.periods import Span, from_ticks, ticks
from documents.queries.levels import Level, Parts, Profile, part, within
from portal.wording import words

MAX_COLUMNS = 400  # With more, a step would be narrower than a pixel or two.
AVERAGED_COLUMNS = 300

Steps = Sequence[Level]  # In order of time.
# A layer's value in each column: an exact int or Decimal, a mean as a float, or None in a gap.
Values = list[Any]


@dataclass(frozen=True)
class ChartColumns:
    """The slices of time that all the layers of a chart are cut into."""

    edges: list[int]  # In microseconds, as `periods.ticks` gives them.
    averaged: bool  # True if the columns are of equal width and hold means.

    @classmethod
    def of(cls, span: Span, layers: list[Steps]) -> "ChartColumns":
        start, end = ticks(span.start), ticks(span.end)
        # The first test spares collecting the edges of a layer with many thousands of steps.
        if all(len(steps) <= MAX_COLUMNS for steps in layers):
            inner_edges = _edges_between(start, end, layers)
            if len(inner_edges) < MAX_COLUMNS:
                return cls(sorted(inner_edges | {start, end}), averaged=False)

        width = round((end - start) / AVERAGED_COLUMNS)
        edges = {end}
        for column in range(AVERAGED_COLUMNS):
            edges.add(min(start + width * column, end))
        return cls(sorted(edges), averaged=True)

    @cached_property
    def instants(self) -> list[datetime]:
        return [from_ticks(edge) for edge in self.edges]

    def values(self, steps: Steps) -> Values:
        """Return a layer's value in each column."""
        if not isinstance(steps, Profile):
            return self._values_with_gaps(steps)
        if self.averaged:
            return self._means(steps)
        return self._exact_values(steps)

    def _means(self, profile: Profile) -> Values:
        means: Values = profile.rough_means(self.edges).tolist()
        return means

    def _exact_values(self, profile: Profile) -> Values:
        # The None at either end is for the columns before and after the profile.
        levels: Values = [None]
        for watts in profile.watts.tolist():
            # Whole megawatts stay ints, which are much quicker to add and to write than Decimals.
            levels.append(megawatts(watts) if watts % MEGA else watts // MEGA)
        levels.append(None)
        level_of_column = profile.edges.searchsorted(self.edges[:-1], "right")
        return [levels[index] for index in level_of_column.tolist()]

    def _values_with_gaps(self, steps: Steps) -> Values:
        """Return the values of a plain list of steps, which unlike a `Profile` may have gaps."""
        spans = [Span(start, end) for start, end in pairwise(self.instants)]
        values: Values = []
        for steps_in_column in within(steps, spans):
            values.append(steps_in_column[0].mw if steps_in_column else None)
        if not self.averaged:
            return values

        parts = Parts.of(part(Span(step.start, step.end), step.mw) for step in steps)
        means = self._means(Profile.of(parts, Span(spans[0].start, spans[-1].end)))
        for column, value in enumerate(values):
            if value is None:  # A profile has 0 in a gap, where the chart must have nothing.
                means[column] = None
        return means

    def markup(self, xs: list[float], tooltips: list[str]) -> str:
        """Return the SVG rectangles that show the tooltips. `xs` has each edge's position."""
        times = words.moments(self.instants)
        rectangles = []
        for column, tooltip in enumerate(tooltips):
            if not tooltip:
                continue
            left, right = xs[column], xs[column + 1]
            rectangles.append(
                f'<rect class="hover" x="{left}%" width="{right - left:.3f}%" height="100%">'
                f"<title>{times[column]} to {times[column + 1]}{tooltip}</title></rect>"
            )
        return "".join(rectangles)


def _edges_between(start: int, end: int, layers: list[Steps]) -> set[int]:
    edges: set[int] = set()
    for steps in layers:
        if isinstance(steps, Profile):
            edges.update(steps.edges.tolist())
        else:
            for step in steps:
                edges.update((ticks(step.start), ticks(step.end)))
    return {edge for edge in edges if start < edge < end}


def tooltips(labels: list[str], values: list[Values], stacked: int, unit: str | None) -> list[str]:
    """Return each column's tooltip, with a line for each layer and one for the stack's total.

    The first `stacked` layers are the stack. If it has three or more, its zeros are left out.
    """
    lines_by_layer = []
    for index, (label, layer_values) in enumerate(zip(labels, values, strict=True)):
        in_tall_stack = index < stacked and stacked >= 3
        lines_by_layer.append(_lines(label, layer_values, unit, with_zeros=not in_tall_stack))
    if stacked > 1:
        totals = [_total(column) for column in _by_column(values[:stacked])]
        lines_by_layer.append(_lines("Total", totals, unit, with_zeros=True))
    return ["".join(lines) for lines in _by_column(lines_by_layer)]


def _by_column(by_layer: list[list[Any]]) -> list[tuple[Any, ...]]:
    """Transpose a table that has a row for each layer."""
    return list(zip(*by_layer, strict=True))


def _total(column: Sequence[Any]) -> Any:
    known = [value for value in column if value is not None]
    return sum(known) if known else None


def _lines(label: str, values: Values, unit: str | None, *, with_zeros: bool) -> list[str]:
    """Return one layer's line of the tooltip for each column.

    Means get two decimals below 100, and none from there. Other values are exact.
    """
    prefix = f"\n{escape(label)}: "
    unit_suffix = escape(words.measured(0, unit).removeprefix("0"))

    @cache  # An exact level lasts for many columns.
    def line_for(value: Any) -> str:
        if type(value) is float:
            value = Decimal(f"{value:.2f}") if 0.005 <= abs(value) < 100 else round(value)
        if value is None or (value == 0 and not with_zeros):
            return ""
        return prefix + escape(words.measured(value, unit))

    lines = []
    for value in values:
        # There are thousands of these, so the common case takes a short cut.
        if type(value) in (int, float) and value >= 100:
            lines.append(f"{prefix}{round(value):,}{unit_suffix}")
        else:
            lines.append(line_for(value))
    return lines
