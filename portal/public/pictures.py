"""A page's chart as an SVG file that stands alone, for a report or a message.

`?picture=chart` on a page gives it in place of the page. It is drawn from the same `Chart`, and
says all that the page says around it: what it shows, when that was known, what it may lack, and
where the data is from.

Office programs read little of SVG. So the file has no stylesheet, and every position is in pixels.
"""

import re
import textwrap
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from django.http import Http404, HttpRequest, HttpResponse
from django.template.loader import render_to_string
from django.utils.http import content_disposition_header
from django.utils.text import slugify
from lxml import etree, html

from portal.public.charts import HEIGHT, Chart, Shape
from portal.wording import words

_WIDTH, _MARGIN = 1100, 32
_PLOT_LEFT, _PLOT_WIDTH = 128, 920
_INK = "#14212e"
_QUIET = "#556473"
_GRID = "#dde3e9"
_WARNING = "#5c4300"
_LETTER_WIDTH = 0.58  # Of the font's size. It is generous, as the reader's font is not known.
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")

# These are the light colours of `static/charts.css`. A test keeps the two equal.
COLOURS = {
    "s1": "#3d7cc9",
    "s2": "#e8a33d",
    "s3": "#3fa58a",
    "s4": "#c96a9b",
    "s5": "#7cc0e8",
    "s6": "#d9693c",
    "s7": "#8b76cf",
    "s8": "#a9b94f",
    "s9": "#97a4b1",
    "left": "#74b9a5",
    "fuel-B01": "#6f9e4c",
    "fuel-B02": "#a0714a",
    "fuel-B03": "#c9a58a",
    "fuel-B04": "#e8913d",
    "fuel-B05": "#66707c",
    "fuel-B06": "#b8484f",
    "fuel-B07": "#d98c8c",
    "fuel-B08": "#8a8248",
    "fuel-B09": "#d9603c",
    "fuel-B10": "#7cc0e8",
    "fuel-B11": "#4aa3c2",
    "fuel-B12": "#3d6fc9",
    "fuel-B13": "#2b8088",
    "fuel-B14": "#8b76cf",
    "fuel-B15": "#b5d98f",
    "fuel-B16": "#ecd04e",
    "fuel-B17": "#a9b03f",
    "fuel-B18": "#35a088",
    "fuel-B19": "#86d4b8",
    "fuel-B20": "#c7bfd6",
    "fuel-B25": "#d475ad",
}
_THEME_COLOURS = {"planned": "#2f6fbd", "forced": "#cf4a1f", "limit": _QUIET}
_DASHES = {
    "limit": "2 4",
    "before": "7 3",
    "dash1": "7 3",
    "dash2": "2 3",
    "dash3": "9 3 2 3",
    "dash4": "14 5",
}


class Picture(NamedTuple):
    charts: list[Chart]
    warnings: list[str]


def picture_file(request: HttpRequest, context: dict[str, Any]) -> HttpResponse:
    """Return the picture that the request names, from a page's context. Raises Http404."""
    picture = _picture_named(context["picture"], context)
    drawing = _Drawing(picture.charts[0].label)
    plot_height = 380 if len(picture.charts) == 1 else 200
    subject = _subject(context)
    for chart in picture.charts:
        drawing.paragraph(chart.label, size=21, colour=_INK, weight="bold")
        drawing.paragraph(subject, size=15, colour=_INK)
        start, end = words.moments(list(chart.span))
        known_at = words.moment(context["now"])
        drawing.paragraph(f"{start} to {end} · As known at {known_at}", size=13)
        drawing.plot(chart, plot_height, "then" if context["as_of"] else "now")
        drawing.legend(_with_dated_outlook(chart, context.get("compare")))
        if chart.averaged:
            drawing.paragraph("Drawn as means.")
        drawing.y += 14

    for warning in picture.warnings + _paragraphs_of("picture_warnings", request, context):
        drawing.paragraph(warning, colour=_WARNING, weight="bold")
    identity = context["identity"]
    drawing.paragraph(f"Source: {identity.name}, {request.build_absolute_uri(request.path)}")
    for paragraph in _paragraphs_of("small_print", request, context):
        drawing.paragraph(paragraph)

    name = f"{identity.slug}-{slugify(picture.charts[0].label)}.svg"
    headers = {"Content-Disposition": content_disposition_header(True, name) or ""}
    return HttpResponse(drawing.finished(), "image/svg+xml; charset=utf-8", headers=headers)


def _picture_named(name: str, context: dict[str, Any]) -> Picture:
    charts: list[Chart | None]
    warnings = []
    if name == "chart":
        charts = context.get("charts") or [context.get("chart")]
        warnings = _notes(context.get("caveats"))
        if context.get("earlier_caveats"):
            for note in context["earlier_caveats"].notes_on_total():
                warnings.append(f"In the earlier outlook: {note}")
        if context.get("too_fine"):
            warnings.append(f"{context['too_fine']} The exact steps are shown instead.")
    elif name == "drift":
        charts = [context.get("drift_chart")]
        warnings = _notes(context.get("drift_caveats"), "At its start: ")
    elif name == "consumption":
        charts = [context.get("consumption")]
        if context.get("consumption_incomplete"):
            warnings.append("The sum lacks some notices whose power is unknown.")
    elif name == "plant":
        charts = [(context.get("whole_plant") or {}).get("chart")]
    else:
        raise Http404("A picture is one of chart, drift, consumption or plant.")
    drawn = list(filter(None, charts))
    if not drawn:
        raise Http404("This page has no such chart for this filter and period.")
    return Picture(drawn, warnings)


def _notes(caveats: Any, opening: str = "") -> list[str]:
    if not caveats:
        return []
    notes = [opening + note for note in caveats.notes_on_total(with_routes=False)]
    notes.extend(caveats.notes_on_request())
    return notes


def _with_dated_outlook(chart: Chart, compare: datetime | None) -> Chart:
    """Put its time into the label of an earlier outlook, as a picture has no form that shows it."""
    lines = []
    for line in chart.lines:
        if compare and "before" in line.style.split():
            lines.append(line._replace(label=f"{line.label}, as known at {words.moment(compare)}"))
        else:
            lines.append(line)
    return replace(chart, lines=lines)


def _subject(context: dict[str, Any]) -> str:
    """Return the place or the filter that the page is about, in words."""
    if context.get("subject"):
        return str(context["subject"])
    bar = context["filter_bar"]
    if bar is None:
        return ""
    # Consumption is summed by area alone, whatever else the page is filtered by.
    only = "area" if context["picture"] == "consumption" else None
    parts = bar.in_words(only)
    if context["picture"] == "drift":
        start, end = words.moments(list(context["span"]))
        parts.insert(0, f"The outlook for {start} to {end}")
    return " · ".join(parts)


def _paragraphs_of(part: str, request: HttpRequest, context: dict[str, Any]) -> list[str]:
    """Return a part of the page as plain text, with the address of each link to another site."""
    markup = render_to_string(f"public/parts/{part}.html", context, request)
    paragraphs = []
    for paragraph in html.fromstring(f"<div>{markup}</div>").iter("p"):
        for link in paragraph.iter("a"):
            address = link.get("href", "")
            if address.startswith("http") and address != link.text:
                link.text = f"{link.text} ({address})"
        paragraphs.append(" ".join(paragraph.text_content().split()))
    return paragraphs


def _colour_of(shape: Shape) -> str:
    for style in shape.style.split():
        colour = COLOURS.get(style) or _THEME_COLOURS.get(style)
        if colour:
            return colour
    return _INK


def _stroke_of(shape: Shape) -> dict[str, object]:
    stroke: dict[str, object] = {"fill": "none", "stroke": _colour_of(shape), "stroke_width": 2}
    for style in shape.style.split():
        if style in _DASHES:
            stroke["stroke_dasharray"] = _DASHES[style]
        if style == "binding":
            stroke["stroke_width"] = 4
    return stroke


def _x_at(percent: float) -> float:
    return round(_PLOT_LEFT + _PLOT_WIDTH * percent / 100, 2)


def _in_pixels(path: str, top: float, height: int) -> str:
    """Move a chart's path, whose x is in percent and whose y goes up to `HEIGHT`, into the plot."""

    def y_at(text: str) -> float:
        return round(top + height * float(text) / HEIGHT, 2)

    commands = []
    for command, numbers in re.findall("([MVHZ])([^MVHZ]*)", path):
        if command == "M":
            x, y = numbers.split()
            commands.append(f"M{_x_at(float(x))} {y_at(y)}")
        elif command == "H":
            commands.append(f"H{_x_at(float(numbers))}")
        elif command == "V":
            commands.append(f"V{y_at(numbers)}")
        else:
            commands.append(command)
    return "".join(commands)


class _Drawing:
    """An SVG document that is filled from the top down. `y` is where the next part goes."""

    def __init__(self, title: str) -> None:
        self.root = etree.fromstring('<svg xmlns="http://www.w3.org/2000/svg" role="img"/>')
        self.root.set("font-family", "Arial, Helvetica, sans-serif")
        self.y = _MARGIN - 8
        self._add("title", title)
        self._background = self._add("rect", width=_WIDTH, fill="#ffffff")

    def _add(self, tag: str, text: str | None = None, **attributes: object) -> Any:
        element = etree.SubElement(self.root, f"{{http://www.w3.org/2000/svg}}{tag}")
        if text:
            element.text = _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", text)
        for name, value in attributes.items():
            element.set(name.replace("_", "-"), str(value))
        return element

    def _label(self, text: str, x: float, y: float, anchor: str, colour: str = _QUIET) -> None:
        self._add("text", text, x=x, y=y, font_size=12, text_anchor=anchor, fill=colour)

    def paragraph(
        self, text: str, size: int = 12, colour: str = _QUIET, weight: str = "normal"
    ) -> None:
        letters = int((_WIDTH - 2 * _MARGIN) / (size * _LETTER_WIDTH))
        for line in textwrap.wrap(text, letters, break_on_hyphens=False):
            self.y += round(size * 1.5)
            look = {"font_size": size, "font_weight": weight, "fill": colour}
            self._add("text", line, x=_MARGIN, y=self.y, **look)

    def plot(self, chart: Chart, height: int, word_for_now: str) -> None:
        top = self.y + 36
        bottom = top + height
        for tick in chart.y_ticks:
            y = round(top + height * tick.at / 100, 2)
            self._add("path", d=f"M{_PLOT_LEFT} {y}H{_x_at(100)}", stroke=_GRID)
            self._label(tick.label, _PLOT_LEFT - 8, y + 4, "end")
        for tick in chart.x_ticks:
            self._add("path", d=f"M{_x_at(tick.at)} {top}V{bottom}", stroke=_GRID)
            self._label(tick.label, _x_at(tick.at), bottom + 18, "middle")
        for area in chart.areas:
            self._add("path", d=_in_pixels(area.path, top, height), fill=_colour_of(area))
        for line in chart.spikes + chart.lines:
            self._add("path", None, d=_in_pixels(line.path, top, height), **_stroke_of(line))
        for mark in chart.layer_numbers:
            y = round(top + height * mark.y / 100, 2)
            self._add("circle", cx=_x_at(mark.x), cy=y, r=8, fill="#ffffff")
            self._label(str(mark.number), _x_at(mark.x), y + 4, "middle", _INK)
        if chart.now is not None:
            self._add("path", d=f"M{_x_at(chart.now)} {top}V{bottom}", stroke=_INK)
            self._label(word_for_now, _x_at(chart.now), top - 5, "middle", _INK)
        self.y = bottom + 24

    def legend(self, chart: Chart) -> None:
        x = _WIDTH  # The first entry starts a row.
        for number, shape in enumerate(chart.areas + chart.lines, 1):
            is_area = number <= len(chart.areas)
            label = f"{number}. {shape.label}" if is_area and chart.layer_numbers else shape.label
            width = 44 + round(len(label) * 12 * _LETTER_WIDTH)
            if x + width > _WIDTH - _MARGIN:
                x = _MARGIN
                self.y += 22
            if is_area:
                self._add("rect", x=x, y=self.y - 11, width=24, height=14, fill=_colour_of(shape))
            else:
                self._add("path", None, d=f"M{x} {self.y - 4}H{x + 24}", **_stroke_of(shape))
            self._label(label, x + 30, self.y, "start", _INK)
            x += width

    def finished(self) -> bytes:
        height = str(self.y + _MARGIN)
        self._background.set("height", height)
        self.root.set("width", str(_WIDTH))
        self.root.set("height", height)
        self.root.set("viewBox", f"0 0 {_WIDTH} {height}")
        document: bytes = etree.tostring(self.root, xml_declaration=True, encoding="UTF-8")
        return document
