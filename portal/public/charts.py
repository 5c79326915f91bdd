"""Step charts, laid out here and drawn by `parts/chart.html`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from django.utils import timezone

from documents.formats.periods import Span, ticks
from documents.queries.levels import ZERO, Level, Profile, part, within
from portal import words
from portal.public.axis import Tick, percent, time_ticks, value_ticks

# Past this, steps are narrower than a pixel or two, and are drawn as means.
MAX_COLUMNS = 400


class Layer(NamedTuple):
    label: str
    steps: Sequence[Level]  # In order of time. Only `mw` is drawn.
    style: str = ""


def layer(label: str, values: Iterable[tuple[Span, Decimal | None]], style: str = "") -> Layer:
    return Layer(
        label, [Level(*span, value, ZERO) for span, value in values if value is not None], style
    )


class Shape(NamedTuple):
    label: str
    style: str
    path: str


class Column(NamedTuple):
    x: str  # Text already: a template is slow with numbers, and there are hundreds.
    width: str
    text: str


@dataclass(frozen=True)
class Chart:
    """Positions are in percent, so that one drawing fits any width without stretching its text."""

    label: str
    areas: list[Shape]
    lines: list[Shape]
    columns: list[Column]
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    now: float | None
    averaged: bool
    marks: list[tuple[float, float, int]]  # Numbers on the layers, for those who see no colour.


def step_chart(
    label: str,
    span: Span,
    stack: Sequence[Layer],
    lines: Sequence[Layer] = (),
    *,
    unit: str | None = "MAW",
    now: datetime | None = None,
) -> Chart | None:
    layers = [*stack, *lines]
    if span.start >= span.end or not any(one.steps for one in layers):
        return None
    inner: set[datetime] = set()
    averaged = any(len(one.steps) > MAX_COLUMNS for one in layers)
    if not averaged:
        edges = (edge for one in layers for step in one.steps for edge in step[:2])
        inner = {edge for edge in edges if span.start < edge < span.end}
        averaged = len(inner) >= MAX_COLUMNS
    if averaged:
        inner = {
            span.start + (span.end - span.start) / MAX_COLUMNS * n for n in range(1, MAX_COLUMNS)
        }
    spans = [Span(*edges) for edges in pairwise(sorted({*inner, *span}))]
    values = [_values(one, spans, averaged) for one in layers]

    tops, reached = [], [0.0] * len(spans)
    for own in values[: len(stack)]:
        reached = [below + float(value or 0) for below, value in zip(reached, own, strict=True)]
        tops.append(reached)
    drawn = [
        *(v for top in tops for v in top),
        *(float(v or 0) for own in values[len(stack) :] for v in own),
    ]
    scale = value_ticks(min(drawn), max(drawn))
    xs = [percent(edge, span) for edge in (*(column.start for column in spans), span.end)]

    @cache
    def y(value: float) -> float:
        return round(100 * (scale[-1] - value) / (scale[-1] - scale[0]), 2)

    def outline(heights: Sequence[float], edges: Sequence[float]) -> str:
        """From the first edge to the last, joining what stays level."""
        runs = zip(heights, edges[1:], [*heights[1:], None], strict=True)
        return "".join(f"V{y(height)}H{x}" for height, x, following in runs if height != following)

    areas = [
        Shape(
            one.label,
            one.style or f"s{n + 1}",
            f"M0 {y(0)}{outline(top, xs)}{outline(below[::-1], xs[::-1])}Z",
        )
        for n, (one, (below, top)) in enumerate(
            zip(stack, pairwise([[0.0] * len(spans), *tops]), strict=True)
        )
    ]
    marks = []
    for n, (below, top) in enumerate(
        pairwise([[0.0] * len(spans), *tops]) if len(stack) > 1 else (), 1
    ):
        room = [
            (min(height, 12) * min(x1 - x0, 4), i)
            for i, (a, b, (x0, x1)) in enumerate(zip(below, top, pairwise(xs), strict=True))
            if (height := y(a) - y(b)) > 5
        ]
        if room:
            i = max(room)[1]
            marks.append((round((xs[i] + xs[i + 1]) / 2, 2), y((below[i] + top[i]) / 2), n))
    strokes = []
    for one, own in zip(lines, values[len(stack) :], strict=True):
        moves = (
            f"{f'M{x0} {y(float(value))}' if before is None else f'V{y(float(value))}'}H{x1}"
            for before, value, (x0, x1) in zip([None, *own], own, pairwise(xs), strict=False)
            if value is not None
        )
        strokes.append(Shape(one.label, one.style, "".join(moves)))
    times = pairwise(words.moments([*(column.start for column in spans), span.end]))
    columns = [
        Column(str(x0), f"{x1 - x0:.3f}", f"{start} to {end}\n{_hover(layers, own, stack, unit)}")
        for (x0, x1), (start, end), *own in zip(pairwise(xs), times, *values, strict=True)
        if own.count(None) < len(own)
    ]
    return Chart(
        label=label,
        areas=areas,
        lines=[stroke for stroke in strokes if stroke.path],
        columns=columns,
        x_ticks=time_ticks(span, timezone.get_current_timezone()),
        y_ticks=[
            Tick(y(v), words.measured(Decimal(f"{v:.12g}"), unit if v == scale[-1] else None))
            for v in scale
        ],
        now=percent(now, span) if now and span.start <= now < span.end else None,
        averaged=averaged,
        marks=marks,
    )


def _values(one: Layer, spans: list[Span], averaged: bool) -> list[Decimal | None]:
    steps = one.steps
    if not averaged:
        return [levels[0].mw if levels else None for levels in within(steps, spans)]
    if isinstance(steps, Profile):
        known = [True] * len(spans)
    else:
        known = [bool(levels) for levels in within(steps, spans)]
        parts = (part(Span(*level[:2]), level.mw) for level in steps)
        steps = Profile.of(parts, Span(spans[0].start, spans[-1].end))
    edges = [*(ticks(span.start) for span in spans), ticks(spans[-1].end)]
    means = zip(steps.means(edges, with_planned=False).mw, known, strict=True)
    return [round(Decimal(mw), 1) if given else None for mw, given in means]


def _hover(
    layers: list[Layer], values: list[Decimal | None], stack: Sequence[Layer], unit: str | None
) -> str:
    lines, stacked = [], len(stack)
    for n, (one, value) in enumerate(zip(layers, values, strict=True)):
        if value is not None and (value or stacked < 3 or n >= stacked):
            lines.append(f"{one.label}: {words.measured(value, unit)}")
    if stacked > 1:
        lines.append(f"Total: {words.measured(sum(filter(None, values[:stacked]), ZERO), unit)}")
    return "\n".join(lines)
