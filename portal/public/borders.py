"""The page of a border, with both of its directions."""

from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from documents.formats.periods import Resolution, Span
from documents.queries import borders
from documents.queries.borders import BorderLine
from documents.queries.near_borders import near_border
from portal.public.charts import Chart, layer, step_chart
from portal.public.places import WindowParameters
from portal.public.windows import WindowView, nearest_instants
from portal.sums.borders import BorderDirection, both_directions, caveats_of

_COLOURS = 8  # The stylesheet has the classes s1 to s8 for lines.


class LineRange(NamedTuple):
    """A row of the table under a chart."""

    line: BorderLine
    lowest: Decimal
    highest: Decimal


class Panel(NamedTuple):
    """The lines of one direction that share a unit, as a chart and a table."""

    chart: Chart | None
    rows: list[LineRange]


class BorderView(WindowView):
    takes = WindowParameters
    template = "public/border.html"
    section = "capacity"

    def content(self, **route: str) -> dict[str, Any]:
        span = self.window()
        areas = [route["first"], route["second"]]
        directions = both_directions(areas, span, self.as_of, self.form.atlas)
        context = self.navigation(span)
        context |= {"first": directions[0].out_area, "second": directions[0].in_area}
        try:
            lines_by_direction = [borders.lines_of(way.selections) for way in directions]
        except borders.TooMuch as error:
            return context | {"too_much": error}

        has_figures = any(lines_by_direction)
        nearest = [] if has_figures else _nearest_figures(directions, span)
        panels_by_direction = []
        for direction, lines in zip(directions, lines_by_direction, strict=True):
            self._name_inner_ends(lines, direction)
            panels = []
            for group in _grouped_by_unit(lines):
                panels.append(self._panel(group, span))
            panels_by_direction.append((direction, panels))
        return context | {
            "directions": panels_by_direction,
            "anything": has_figures,
            "nearest": self._windows_around(nearest),
            "near": near_border(directions[0].selections[0]),
            "caveats": caveats_of(directions),
            "figures_query": self.api_query(start=span.start, end=span.end),
        }

    def _name_inner_ends(self, lines: list[BorderLine], direction: BorderDirection) -> None:
        """Put its ends before the product of each line that runs between parts of the two areas."""
        border_ends = (direction.out_area.code, direction.in_area.code)
        for line in lines:
            line_ends = (line.out_area, line.in_area)
            if line_ends != border_ends:
                ends = " → ".join(self.form.atlas[code].short_name for code in line_ends)
                line.product = ", ".join(filter(None, (ends, line.product)))

    def _panel(self, lines: list[BorderLine], span: Span) -> Panel:
        layers, rows = [], []
        for index, line in enumerate(lines):
            label = ", ".join(filter(None, (line.item, line.product)))
            steps = []
            for figure in line.figures:
                steps.append((Span(figure.start, figure.end), figure.value))
            layers.append(layer(label, steps, f"s{index % _COLOURS + 1}"))
            values = [figure.value for figure in line.figures]
            rows.append(LineRange(line, min(values), max(values)))
        unit = lines[0].unit
        chart = step_chart(f"Figures in {unit}", span, [], layers, unit=unit, now=self.now)
        return Panel(chart, rows)


def _grouped_by_unit(lines: list[BorderLine]) -> list[list[BorderLine]]:
    """Group the lines that can share an axis. Euros per hour and euros per day cannot."""
    groups: dict[tuple[str, Resolution | None], list[BorderLine]] = {}
    for line in sorted(lines, key=_rank_of_unit):
        interval = line.figures[0].each
        groups.setdefault((line.unit, interval), []).append(line)
    return list(groups.values())


def _rank_of_unit(line: BorderLine) -> int:
    """Put power first, then prices such as EUR/MWh, and then amounts of energy or money."""
    if line.unit == "MW":
        return 0
    if "/" in line.unit:
        return 1
    return 2


def _nearest_figures(directions: list[BorderDirection], span: Span) -> list[datetime]:
    """Return the last time before the span and the first after it at which there are figures."""
    earlier, later = [], []
    for direction in directions:
        for selection in direction.selections:
            for instant in nearest_instants(selection):
                if instant < span.start:
                    earlier.append(instant)
                else:
                    later.append(instant)
    return sorted(earlier)[-1:] + sorted(later)[:1]
