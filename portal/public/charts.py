"""Step charts of stacked areas with lines over them.

`step_chart` works out every position, and the template `public/parts/chart.html` draws the result
as SVG. In SVG, y grows downwards: of two points, the higher one has the smaller y.

The paths use three commands. `M10 200` moves to x = 10 and y = 200, `V300` draws an upright line to
y = 300, and `H20` draws a level one to x = 20.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from django.utils import timezone
from django.utils.safestring import mark_safe

from documents.formats.periods import Span
from documents.queries.levels import ZERO, Array, Level
from portal.public.axis import Tick, percent, percent_if_inside, time_ticks, value_ticks
from portal.public.chart_columns import ChartColumns, Values, tooltips
from portal.sums.layers import Layer
from portal.wording import words

# The height of the paths' coordinates. It is large so that they can be integers, which are quick to
# write.
HEIGHT = 10_000
NARROW = 0.3  # Percent of the width: about a pixel on a phone.


def layer(label: str, values: Iterable[tuple[Span, Decimal | None]], style: str = "") -> Layer:
    """Return a layer with a step for each span. A value of None leaves a gap."""
    steps = []
    for span, value in values:
        if value is not None:
            steps.append(Level(span.start, span.end, value, ZERO))
    return Layer(label, steps, style)


class Shape(NamedTuple):
    """A layer as an SVG path."""

    label: str
    style: str
    path: str


class LayerNumber(NamedTuple):
    """A number that is written on a layer and in the legend, for those who see no colour."""

    x: float
    y: float
    number: int


@dataclass(frozen=True)
class Chart:
    """A chart that is ready to draw.

    Positions are in percent, so that one drawing fits any width without stretching its text.
    """

    label: str
    span: Span
    areas: list[Shape]
    spikes: list[Shape]  # Upright lines where a step is too short to be seen as an area.
    lines: list[Shape]
    columns: str  # The tooltips come as markup, because a template is slow over hundreds of them.
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    now: float | None
    averaged: bool
    layer_numbers: list[LayerNumber]
    summarised: bool = False  # True if it draws a summary's blocks, not the exact steps.
    height = HEIGHT


class _ValueAxis:
    """The upright axis, which turns values into positions. It takes whole arrays at once."""

    def __init__(self, lowest: float, highest: float) -> None:
        self.values = value_ticks(lowest, highest)
        self.bottom, self.top = self.values[0], self.values[-1]

    def percent_from_top(self, values: Array) -> Array:
        return np.round(100 * (self.top - values) / (self.top - self.bottom), 2)

    def path_ys(self, values: Array) -> Array:
        return np.round(self.percent_from_top(values) * HEIGHT / 100).astype(int)

    def ticks(self, unit: str | None) -> list[Tick]:
        """Return the labelled ticks. Only the top one names the unit."""
        positions = self.percent_from_top(np.array(self.values, float)).tolist()
        ticks = []
        for value, position in zip(self.values, positions, strict=True):
            exact = Decimal(f"{value:.12g}")  # As a float, 3 * 0.1 is 0.30000000000000004.
            ticks.append(Tick(position, words.measured(exact, unit if value == self.top else None)))
        return ticks


def step_chart(
    label: str,
    span: Span,
    stack: Sequence[Layer],
    lines: Sequence[Layer] = (),
    *,
    unit: str | None = "MAW",
    now: datetime | None = None,
) -> Chart | None:
    """Lay out a chart of stacked areas with lines over them, or return None if it is empty."""
    layers = [*stack, *lines]
    if span.start >= span.end or not any(layer.steps for layer in layers):
        return None
    stacked = len(stack)
    columns = ChartColumns.of(span, [layer.steps for layer in layers])
    values = [columns.values(layer.steps) for layer in layers]
    texts = tooltips([layer.label for layer in layers], values, stacked, unit)

    # These arrays have a row for each layer, and a figure for each column. A gap counts as 0.
    figures = np.nan_to_num(np.array(values, float))
    line_figures = figures[stacked:]
    # Layers of 100 and 50 MW have the bounds 0, 100 and 150: each lies between two of these rows.
    bounds = np.vstack((np.zeros_like(figures[0]), figures[:stacked])).cumsum(axis=0)
    drawn = np.vstack((bounds[1:], line_figures))
    axis = _ValueAxis(float(drawn.min()), float(drawn.max()))

    xs = [percent(edge, span) for edge in columns.instants]
    x_texts = [str(x) for x in xs]  # Every path repeats these, so they are formatted once.
    bound_ys = axis.path_ys(bounds)
    areas = _areas(stack, bound_ys, x_texts)
    return Chart(
        label=label,
        span=span,
        areas=areas,
        spikes=_spikes(areas, bound_ys, xs),
        lines=_lines(lines, values[stacked:], axis.path_ys(line_figures), x_texts),
        columns=mark_safe(columns.markup(xs, texts)),
        x_ticks=time_ticks(span, timezone.get_current_timezone()),
        y_ticks=axis.ticks(unit),
        now=percent_if_inside(now, span),
        averaged=columns.averaged,
        layer_numbers=_layer_numbers(axis.percent_from_top(bounds), xs) if stacked > 1 else [],
    )


def _areas(stack: Sequence[Layer], bound_ys: Array, x_texts: list[str]) -> list[Shape]:
    """Return a closed path for each layer: rightwards along its top, and back along its bottom."""
    zero_y = bound_ys[0, 0]
    xs = np.array(x_texts, object)
    areas = []
    for index, stacked_layer in enumerate(stack):
        bottom, top = bound_ys[index], bound_ys[index + 1]
        path = f"M0 {zero_y}{_outline(top, xs)}{_outline(bottom[::-1], xs[::-1])}Z"
        areas.append(Shape(stacked_layer.label, stacked_layer.style or f"s{index + 1}", path))
    return areas


def _outline(ys: Array, xs: Array) -> str:
    """Return the path along the columns from the first edge to the last, joining equal neighbours.

    The ys 70, 70 and 40 between the edges 0, 20, 50 and 100 give `V70H50V40H100`.
    """
    differs_from_next = np.append(ys[:-1] != ys[1:], True)
    corners = np.column_stack((ys, xs[1:]))[differs_from_next]
    # One format string for the whole path is much quicker than one for each corner.
    template = "V%dH%s" * len(corners)
    return template % tuple(corners.flat)


def _spikes(areas: list[Shape], bound_ys: Array, xs: list[float]) -> list[Shape]:
    """Return upright lines for the narrow columns in which the stack rises.

    Without them, a trip that lasts an hour would not be seen in the chart of a year.
    """
    zero_y, stack_top = bound_ys[0, 0], bound_ys[-1]
    top_of_previous_column = np.append(zero_y, stack_top[:-1])
    rises = stack_top < top_of_previous_column
    narrow_columns = np.flatnonzero(rises & (np.diff(xs) < NARROW)).tolist()

    spikes = []
    for area, (bottom, top) in zip(areas, pairwise(bound_ys), strict=True):
        path = ""
        for column in narrow_columns:
            if top[column] < bottom[column]:
                path += f"M{xs[column]} {bottom[column]}V{top[column]}"
        if path:
            spikes.append(Shape(area.label, area.style, path))
    return spikes


def _lines(
    lines: Sequence[Layer], values: list[Values], ys: Array, x_texts: list[str]
) -> list[Shape]:
    shapes = []
    for line, line_values, line_ys in zip(lines, values, ys.tolist(), strict=True):
        path = _line_path(line_values, line_ys, x_texts)
        if path:
            shapes.append(Shape(line.label, line.style, path))
    return shapes


def _line_path(values: Values, ys: list[int], x_texts: list[str]) -> str:
    """Return the path of a line, which breaks off wherever a column has no value."""
    commands = []
    after_a_gap = True
    for column, value in enumerate(values):
        if value is None:
            after_a_gap = True
            continue
        left = x_texts[column]
        right = x_texts[column + 1]
        y = ys[column]
        if after_a_gap:
            commands.append(f"M{left} {y}H{right}")
        else:
            commands.append(f"V{y}H{right}")
        after_a_gap = False
    return "".join(commands)


def _layer_numbers(bounds: Array, xs: list[float]) -> list[LayerNumber]:
    """Put each layer's number where the layer has most room. A thin layer gets none.

    All sizes are in percent. A digit needs a height of over 5, and gains nothing from a height of
    over 12 or a width of over 4. Of the columns with equal room, the middle one is taken.
    """
    widths = np.diff(xs).round(2).clip(0.001, 4)
    numbers = []
    for number, (bottom, top) in enumerate(pairwise(bounds), 1):
        heights = bottom - top
        room = np.where(heights > 5, heights.clip(0, 12) * widths, 0)
        if not room.any():
            continue
        roomiest = np.flatnonzero(room == room.max())
        column = roomiest[len(roomiest) // 2]
        x = round((xs[column] + xs[column + 1]) / 2, 2)
        y = round(float(bottom[column] + top[column]) / 2, 2)
        numbers.append(LayerNumber(x, y, number))
    return numbers
