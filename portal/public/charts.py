"""Step charts, laid out here and drawn by `parts/chart.html`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from html import escape
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from django.utils import timezone
from django.utils.safestring import mark_safe

from documents.formats.periods import Span, ticks
from documents.queries.levels import ZERO, Array, Level, Parts, Profile, part, within
from portal import words
from portal.public.axis import Tick, percent, time_ticks, value_ticks

# Past this, steps are narrower than a pixel or two, and are drawn as means.
MAX_COLUMNS, MEANS = 400, 300
HEIGHT = 10_000  # Of a path's drawing. Whole numbers are quick to write.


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


@dataclass(frozen=True)
class Chart:
    """Positions are in percent, so that one drawing fits any width without stretching its text."""

    label: str
    areas: list[Shape]
    lines: list[Shape]
    columns: str  # Markup. A template is slow over hundreds of them.
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    now: float | None
    averaged: bool
    marks: list[tuple[float, float, int]]  # Numbers on the layers, for those who see no colour.
    height = HEIGHT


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
    edges, averaged = _edges(span, layers)
    values = _means(layers, edges) if averaged else _values(layers, edges)
    drawn = np.nan_to_num(np.array(values, float))
    bounds = np.vstack((np.zeros(len(edges) - 1), drawn[: len(stack)])).cumsum(axis=0)
    drawn[: len(stack)] = bounds[1:]
    scale = value_ticks(float(drawn.min()), float(drawn.max()))
    xs = [percent(edge, span) for edge in edges]
    written = np.array(list(map(str, xs)), object)

    def y(value: Any) -> Any:
        return np.round(100 * (scale[-1] - value) / (scale[-1] - scale[0]), 2)

    def heights(value: Any) -> Any:
        return np.round(y(value) * HEIGHT / 100).astype(int)

    floors = pairwise(heights(bounds))
    areas = [
        Shape(
            one.label,
            one.style or f"s{n}",
            f"M0 {heights(0)}{_outline(top, written)}{_outline(below[::-1], written[::-1])}Z",
        )
        for n, (one, (below, top)) in enumerate(zip(stack, floors, strict=True), 1)
    ]
    strokes = []
    for n, one in enumerate(lines, len(stack)):
        own = values[n]
        steps = zip([None, *own], own, heights(drawn[n]).tolist(), pairwise(written), strict=False)
        moves = (
            f"{f'M{x0} ' if before is None else 'V'}{height}H{x1}"
            for before, value, height, (x0, x1) in steps
            if value is not None
        )
        strokes.append(Shape(one.label, one.style, "".join(moves)))
    return Chart(
        label=label,
        areas=areas,
        lines=[stroke for stroke in strokes if stroke.path],
        columns=_columns(edges, xs, _hovers(layers, values, len(stack), unit)),
        x_ticks=time_ticks(span, timezone.get_current_timezone()),
        y_ticks=[
            Tick(
                float(y(v)), words.measured(Decimal(f"{v:.12g}"), unit if v == scale[-1] else None)
            )
            for v in scale
        ],
        now=percent(now, span) if now and span.start <= now < span.end else None,
        averaged=averaged,
        marks=list(_marks(y(bounds), xs)) if len(stack) > 1 else [],
    )


def _edges(span: Span, layers: list[Layer]) -> tuple[list[datetime], bool]:
    """Those of the columns, and whether they are even ones that hold means."""
    if all(len(one.steps) <= MAX_COLUMNS for one in layers):
        edges = (edge for one in layers for step in one.steps for edge in step[:2])
        inner = {edge for edge in edges if span.start < edge < span.end}
        if len(inner) < MAX_COLUMNS:
            return sorted({*inner, *span}), False
    width = (span.end - span.start) / MEANS
    return sorted({*span, *(min(span.start + width * n, span.end) for n in range(MEANS))}), True


def _values(layers: list[Layer], edges: list[datetime]) -> list[list[Any]]:
    spans = [Span(*pair) for pair in pairwise(edges)]
    return [[own[0].mw if own else None for own in within(one.steps, spans)] for one in layers]


def _means(layers: list[Layer], edges: list[datetime]) -> list[list[Any]]:
    span, bounds = Span(edges[0], edges[-1]), list(map(ticks, edges))
    found = [_profile(one.steps, span).rough_means(bounds).tolist() for one in layers]
    for n, one in enumerate(layers):
        if not isinstance(one.steps, Profile):  # It may have gaps.
            known = zip(found[n], _values([one], edges)[0], strict=True)
            found[n] = [None if first is None else mean for mean, first in known]
    return found


def _profile(steps: Sequence[Level], span: Span) -> Profile:
    if isinstance(steps, Profile):
        return steps
    return Profile.of(Parts.of(part(Span(*level[:2]), level.mw) for level in steps), span)


def _outline(heights: Array, xs: Array) -> str:
    """From the first edge to the last, joining what stays level."""
    turns = np.column_stack((heights, xs[1:]))[np.append(heights[:-1] != heights[1:], True)]
    return "V%dH%s" * len(turns) % tuple(turns.flat)


def _marks(bounds: Array, xs: list[float]) -> Iterator[tuple[float, float, int]]:
    """Each layer's number goes where it has the most room, if it has any."""
    widths = np.diff(xs).round(2).clip(0.001, 4)
    for number, (below, top) in enumerate(pairwise(bounds), 1):
        room = (below - top > 5) * (below - top).clip(0, 12) * widths
        if len(best := (room == room.max()).nonzero()[0]) and room.any():
            n = best[len(best) // 2]
            yield round((xs[n] + xs[n + 1]) / 2, 2), round(float(below[n] + top[n]) / 2, 2), number


def _columns(edges: list[datetime], xs: list[float], texts: Iterable[str]) -> str:
    times = pairwise(words.moments(edges))
    columns = [
        f'<rect class="hover" x="{left}%" width="{right - left:.3f}%" height="100%">'
        f"<title>{start} to {end}{text}</title></rect>"
        for (left, right), (start, end), text in zip(pairwise(xs), times, texts, strict=True)
        if text
    ]
    return mark_safe("".join(columns))


def _hovers(
    layers: list[Layer], values: list[list[Any]], stacked: int, unit: str | None
) -> Iterator[str]:
    """For each column, markup with a line for each layer. A tall stack leaves out its zeros."""
    rows = [
        (one.label, own if stacked < 3 or n >= stacked else [value or None for value in own])
        for n, (one, own) in enumerate(zip(layers, map(_rounded, values), strict=True))
    ]
    if stacked > 1:
        known = ([v for v in own if v is not None] for own in zip(*values[:stacked], strict=True))
        rows.append(("Total", _rounded([sum(own) if own else None for own in known])))
    return map("".join, zip(*(_lines(*row, unit) for row in rows), strict=True))


def _rounded(values: list[Any]) -> list[Any]:
    """Means, which are floats, get two decimals below 100 and none from there. Others are exact."""
    return [
        (Decimal(f"{value:.2f}") if 0.005 <= abs(value) < 100 else round(value))
        if type(value) is float
        else value
        for value in values
    ]


def _lines(label: str, values: list[Any], unit: str | None) -> list[str]:
    before, after = f"\n{escape(label)}: ", escape(words.measured(0, unit).removeprefix("0"))
    return [
        f"{before}{value:,}{after}"  # Thousands of these, so the short way.
        if type(value) is int and value > 0
        else ("" if value is None else before + escape(words.measured(value, unit)))
        for value in values
    ]
