"""The page of a border, with both of its directions."""

from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from documents.formats.codes import BUSINESS_TYPES
from documents.formats.periods import Resolution, Span
from documents.queries import borders
from documents.queries.borders import BorderLine
from documents.queries.near_borders import near_border
from portal.public.charts import Chart, layer, step_chart
from portal.public.places import WindowParameters
from portal.public.windows import WindowView, nearest_instants
from portal.sums.borders import BorderDirection, both_directions, caveats_of
from portal.sums.colours import favourite_of
from portal.wording import words

# An item has one colour on every border and in both directions. Its products differ by dashes.
_ITEM_COLOURS = {
    BUSINESS_TYPES.title("A31"): "s1",  # Offered capacity.
    BUSINESS_TYPES.title("A34"): "s3",  # Allocated to third countries.
    BUSINESS_TYPES.title("A29"): "s7",  # Already allocated.
    BUSINESS_TYPES.title("B05"): "s2",  # Allocated, with its price.
    BUSINESS_TYPES.title("A43"): "s5",  # Requested.
    BUSINESS_TYPES.title("B07"): "s8",  # Auction revenue.
    BUSINESS_TYPES.title("B10"): "s3",  # Congestion income, which shares no chart with A34.
    BUSINESS_TYPES.title("B03"): "s4",  # Countertrading.
    borders.LEFT: "s6",
    borders.BINDING: "binding",
}
_DASHES = ("", "dash1", "dash2", "dash3", "dash4")
LineStyles = dict[tuple[str, str], str]  # By item and product.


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
    controls = ("start", "end")

    def content(self, **route: str) -> dict[str, Any]:
        span = self.window()
        areas = [route["first"], route["second"]]
        directions = both_directions(areas, span, self.as_of, self.form.atlas)
        context = self.navigation(span)
        first, second = directions[0].out_area, directions[0].in_area
        context |= {"first": first, "second": second, "subject": f"{first.name} ↔ {second.name}"}
        try:
            lines_by_direction = [borders.lines_of(way.selections) for way in directions]
        except borders.TooMuch as error:
            return context | {"too_much": error}

        has_figures = any(lines_by_direction)
        nearest = [] if has_figures else _nearest_figures(directions, span)
        has_overlaps = False
        for direction, lines in zip(directions, lines_by_direction, strict=True):
            binding = borders.binding_lines(lines)
            has_overlaps = has_overlaps or bool(binding)
            lines += binding
            self._name_inner_ends(lines, direction)
        styles = _line_styles(lines_by_direction[0] + lines_by_direction[1])

        panels_by_direction = []
        charts = []
        for direction, lines in zip(directions, lines_by_direction, strict=True):
            panels = []
            for group in _grouped_by_unit(lines):
                panels.append(self._panel(direction, group, span, styles))
            panels_by_direction.append((direction, panels))
            charts += [panel.chart for panel in panels]
        lowest = "true" if has_overlaps else None
        return context | {
            "directions": panels_by_direction,
            "charts": charts,
            "has_overlaps": has_overlaps,
            "near": near_border(first.code, second.code, span, self.as_of, self.form.atlas),
            "anything": has_figures,
            "nearest": self._windows_around(nearest),
            "caveats": caveats_of(directions),
            "figures_query": self.api_query(start=span.start, end=span.end, lowest=lowest),
        }

    def _name_inner_ends(self, lines: list[BorderLine], direction: BorderDirection) -> None:
        """Put its ends before the product of each line that runs between parts of the two areas."""
        border_ends = (direction.out_area.code, direction.in_area.code)
        for line in lines:
            line_ends = (line.out_area, line.in_area)
            if line_ends != border_ends:
                ends = " → ".join(self.form.atlas[code].short_name for code in line_ends)
                line.product = ", ".join(filter(None, (ends, line.product)))

    def _panel(
        self, direction: BorderDirection, lines: list[BorderLine], span: Span, styles: LineStyles
    ) -> Panel:
        layers, rows = [], []
        for line in lines:
            label = ", ".join(filter(None, (line.item, line.product)))
            steps = []
            for figure in line.figures:
                steps.append((Span(figure.start, figure.end), figure.value))
            layers.append(layer(label, steps, styles[line.item, line.product]))
            values = [figure.value for figure in line.figures]
            rows.append(LineRange(line, min(values), max(values)))
        unit = lines[0].unit
        interval = lines[0].figures[0].each
        title = f"{direction.out_area.short_name} → {direction.in_area.short_name}, in {unit}"
        if interval:
            title += f" in each {words.per(interval)}"
        chart = step_chart(title, span, [], layers, unit=unit, now=self.now)
        return Panel(chart, rows)


def _line_styles(lines: list[BorderLine]) -> LineStyles:
    """Return the style of each item and product, which is the same in both directions."""
    products_by_item: dict[str, set[str]] = {}
    for line in lines:
        products_by_item.setdefault(line.item, set()).add(line.product)
    styles = {}
    for item, products in products_by_item.items():
        priced_item = item.removeprefix("Price of ").capitalize()
        colour = _ITEM_COLOURS.get(item) or _ITEM_COLOURS.get(priced_item) or favourite_of(item)
        for index, product in enumerate(sorted(products)):
            styles[item, product] = f"{colour} {_DASHES[index % len(_DASHES)]}".strip()
    return styles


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
