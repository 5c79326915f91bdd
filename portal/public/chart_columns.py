"""A chart's layers cut into common columns, and the tooltip of each column."""

from collections.abc import Iterable, Iterator, Sequence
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

# Past MAX_COLUMNS, steps are narrower than a pixel or two, so MEANS columns of means are drawn.
MAX_COLUMNS, MEANS = 400, 300

Steps = Sequence[Level]  # In order of time.
Values = list[Any]  # For each column an exact number, a mean as a float, or None.


@dataclass(frozen=True)
class Columns:
    """The slices of time that all the layers of a chart are cut into."""

    edges: list[int]  # In microseconds, as `periods.ticks` gives them.
    averaged: bool  # True if the columns are of equal width and hold means.

    @classmethod
    def of(cls, span: Span, layers: list[Steps]) -> "Columns":
        start, end = map(ticks, span)
        if all(len(steps) <= MAX_COLUMNS for steps in layers):
            inner = {edge for steps in layers for edge in _edges(steps) if start < edge < end}
            if len(inner) < MAX_COLUMNS:
                return cls(sorted({start, *inner, end}), False)
        width = round((end - start) / MEANS)
        return cls(sorted({end, *(min(start + width * n, end) for n in range(MEANS))}), True)

    @cached_property
    def instants(self) -> list[datetime]:
        return list(map(from_ticks, self.edges))

    def values(self, steps: Steps) -> Values:
        if isinstance(steps, Profile):
            return steps.rough_means(self.edges).tolist() if self.averaged else self._exact(steps)
        spans = [Span(*pair) for pair in pairwise(self.instants)]
        firsts = [own[0].mw if own else None for own in within(steps, spans)]
        if not self.averaged:
            return firsts
        parts = Parts.of(part(Span(*level[:2]), level.mw) for level in steps)
        means = self.values(Profile.of(parts, Span(spans[0].start, spans[-1].end)))
        return [None if first is None else mean for mean, first in zip(means, firsts, strict=True)]

    def _exact(self, steps: Profile) -> Values:
        known = [megawatts(w) if w % MEGA else w // MEGA for w in steps.watts.tolist()]
        around = [None, *known, None]
        return [around[n] for n in steps.edges.searchsorted(self.edges[:-1], "right").tolist()]

    def markup(self, xs: list[float], texts: Iterable[str]) -> str:
        """Return the SVG rectangles that show each column's tooltip."""
        times = pairwise(words.moments(self.instants))
        columns = [
            f'<rect class="hover" x="{left}%" width="{right - left:.3f}%" height="100%">'
            f"<title>{start} to {end}{text}</title></rect>"
            for (left, right), (start, end), text in zip(pairwise(xs), times, texts, strict=True)
            if text
        ]
        return "".join(columns)


def _edges(steps: Steps) -> list[int]:
    if isinstance(steps, Profile):
        return list(steps.edges.tolist())
    return [ticks(edge) for step in steps for edge in step[:2]]


def hovers(
    labels: list[str], values: list[Values], stacked: int, unit: str | None
) -> Iterator[str]:
    """Return each column's tooltip, with a line for each layer.

    A stack of three or more layers leaves out its zeros.
    """
    lines = [
        _lines(label, own, unit, with_zeros=stacked < 3 or n >= stacked)
        for n, (label, own) in enumerate(zip(labels, values, strict=True))
    ]
    if stacked > 1:
        columns = zip(*values[:stacked], strict=True)
        lines.append(_lines("Total", list(map(_total, columns)), unit, with_zeros=True))
    return map("".join, zip(*lines, strict=True))


def _total(column: Sequence[Any]) -> Any:
    known = [value for value in column if value is not None]
    return sum(known) if known else None


def _lines(label: str, values: Values, unit: str | None, *, with_zeros: bool) -> list[str]:
    """Return one layer's line of the tooltip for each column.

    Means get two decimals below 100, and none from there. Other values are exact.
    """
    before, after = f"\n{escape(label)}: ", escape(words.measured(0, unit).removeprefix("0"))

    @cache  # An exact level lasts for many columns.
    def line(value: Any) -> str:
        if type(value) is float:
            value = Decimal(f"{value:.2f}") if 0.005 <= abs(value) < 100 else round(value)
        if value is None or not (value or with_zeros):
            return ""
        return before + escape(words.measured(value, unit))

    return [
        # There are thousands of these, so the common case takes a short cut.
        f"{before}{round(value):,}{after}"
        if type(value) in (int, float) and value >= 100
        else line(value)
        for value in values
    ]
