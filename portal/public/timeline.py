"""The timeline page, which has a row for each resource or border, and a bar for each series.

`documents.queries.timeline` finds the rows, and this module lays them out. Bars that overlap in
time lie in lanes, one below the other. A bar is cut into pieces, shaded by how much is out.
"""

from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from django.utils.html import escape, format_html_join
from django.utils.safestring import mark_safe

from documents.formats import codes
from documents.formats.notice import Notice, Series, Step
from documents.formats.periods import Span
from documents.formats.summaries import Block
from documents.queries.areas import Atlas
from documents.queries.published import Published
from documents.queries.timeline import ResourceTimeline, TimelineRow
from portal.kinds import headlines
from portal.public.axis import percent, percent_if_inside, time_ticks
from portal.public.outages import OUTAGE_FILTERS, PagedOutageFilter
from portal.public.windows import WindowView
from portal.wording import words
from portal.wording.caveats import Caveats

ROWS = 50
_GRID_LINE = '<line class="grid" x1="{0}%" x2="{0}%" y2="100%"/>'  # Every row repeats these.

# These are in pixels.
LANE_HEIGHT = 26
LEAST_ROW_HEIGHT = 42

# These are in percent of the timeline's width.
NARROW = 0.5  # A step below this is joined to its neighbours.
LEAST_WIDTH = 0.25
LETTER = 0.85  # The width of a letter on a large screen.
SMALL_LETTER = 2.3  # The same on a small screen.

# A depth of 1, 2 or 3 says that up to so many thirds of the capacity are out.
UNKNOWN_DEPTH = 0
FULL_DEPTH = 4


class BarPiece(NamedTuple):
    """A stretch of a bar that is drawn in one shade."""

    x: float
    width: float
    depth: int
    label: str


class SeriesBar(NamedTuple):
    """One series of a notice, as drawn on the timeline."""

    published: Published
    y: int
    pieces: list[BarPiece]
    text: str  # The tooltip.

    def style(self) -> str:
        return f"{words.nature(self.published.notice)} {self.published.notice.status}"

    def drawing(self) -> str:
        """Return its pieces as SVG. Only the labels are text, and those are escaped."""
        shapes = []
        for x, width, depth, label in self.pieces:
            box = f'x="{x}%" width="{width}%" y="{self.y}" height="22"'
            shapes.append(f'<rect class="depth{depth}" {box} rx="2"/>')
            if self.published.notice.planned is False:
                shapes.append(f'<rect class="hatched" {box}/>')
            if label:
                snug = " snug" if width < SMALL_LETTER * len(label) else ""
                place = f'x="{x}%" dx="4" y="{self.y + 15}"'
                shapes.append(f'<text class="figure{snug}" {place}>{escape(label)}</text>')
        return mark_safe("".join(shapes))


class DrawnRow(NamedTuple):
    """One row of the timeline, for a resource or a border."""

    label: str
    detail: str
    resource: str | None
    bars: list[SeriesBar]
    height: int


class TimelineView(WindowView):
    takes = PagedOutageFilter
    form: PagedOutageFilter
    template = "public/timeline.html"
    section = "timeline"
    controls = OUTAGE_FILTERS

    def content(self, **route: str) -> dict[str, Any]:
        span = self.window()
        selection = replace(self.form.selection(), start=span.start, end=span.end)
        timeline = ResourceTimeline(selection)
        page = self.form.page_of(timeline, ROWS)
        ticks = time_ticks(span, self.zone)

        context = self.navigation(span) | self.download_menu(start=span.start, end=span.end)
        if len(timeline) == 0:
            context |= self.elsewhere(selection, span)
        lines = []
        for row in page.object_list:
            lines.append(_draw_row(row, span, self.form.atlas))
        return context | {
            "page": page,
            "lines": lines,
            "ticks": ticks,
            "grid": format_html_join("", _GRID_LINE, [(tick.at,) for tick in ticks]),
            "now_at": percent_if_inside(self.now, span),
            "caveats": Caveats.of(selection).with_coverage(selection, span),
        }


class _Lanes:
    """The lanes of one row. A bar goes into the first lane that is free at its start."""

    def __init__(self) -> None:
        self.free_from: list[datetime] = []

    def place(self, span: Span) -> int:
        for lane, free_from in enumerate(self.free_from):
            if free_from <= span.start:
                self.free_from[lane] = span.end
                return lane
        self.free_from.append(span.end)
        return len(self.free_from) - 1


def _draw_row(row: TimelineRow, span: Span, atlas: Atlas) -> DrawnRow:
    row_kind, *row_codes = row.key
    lanes = _Lanes()
    bars = []
    for published, series_indexes in sorted(row.notices, key=lambda pair: pair[0].notice.reach()):
        areas = () if row_kind == "border" else published.areas
        for notice in _split_by_series(published.notice, series_indexes):
            reach = notice.reach()
            if reach.overlaps(span):
                y = lanes.place(reach) * LANE_HEIGHT + 5
                tooltip = _tooltip(notice, published, words.places(notice, areas, atlas), span)
                bars.append(SeriesBar(published, y, _pieces(notice, span), tooltip))

    if row_kind == "border":
        label = " ↔ ".join(atlas[code].short_name for code in row_codes)
        detail = "Border"
    else:
        label, detail = _label_and_detail(row, atlas)
    resource = row_codes[0] if row_kind == "resource" else None
    height = max(len(lanes.free_from) * LANE_HEIGHT + 8, LEAST_ROW_HEIGHT)
    return DrawnRow(label, detail, resource, bars, height)


def _label_and_detail(row: TimelineRow, atlas: Atlas) -> tuple[str, str]:
    """Describe a row by its last notice, like `Heron 1` and `BE · Nuclear`."""
    published, series_indexes = row.notices[-1]
    series_in_row = tuple(published.notice.series[index] for index in series_indexes)
    notice = replace(published.notice, series=series_in_row)

    details = [words.places(notice, published.areas, atlas)]
    for series in series_in_row:
        if series.fuel:
            details.append(codes.RESOURCE_TYPES.title(series.fuel))
            break
    if notice.type == "A77":
        details.append("whole plant")
    return headlines.title(notice), " · ".join(filter(None, details))


def _tooltip(notice: Notice, published: Published, places: str, span: Span) -> str:
    nature = words.nature(published.notice)
    lines = [f"{headlines.title(notice)}, {places}: {nature}, {notice.status}"]
    deepest = headlines.effect(notice, span)
    if deepest:
        lines.append(f"{deepest} at its deepest in this period")
    start, end = notice.reach()
    lines.append(f"{words.moment(start)} to {words.moment(end)}")
    return "\n".join(lines)


def _split_by_series(notice: Notice, series_indexes: list[int]) -> list[Notice]:
    """Return each of these series as a notice of its own, with the series' start and end."""
    if not series_indexes:
        return [notice]
    notices = []
    for index in series_indexes:
        series = notice.series[index]
        notices.append(
            replace(notice, series=(series,), start_at=series.start_at, end_at=series.end_at)
        )
    return notices


class _JoinedSteps(NamedTuple):
    """One step, or several neighbours that become one piece."""

    span: Span
    depth: int  # That of the deepest step.
    varies: bool  # True if it stands for several steps.


def _join_narrow_steps(notice: Notice, span: Span) -> list[_JoinedSteps]:
    """Return a notice's steps within `span`, joining those that are too narrow to tell apart.

    Their outlines would otherwise fill the bar.
    """
    joined: list[_JoinedSteps] = []
    for series in notice.series:
        for step in series.steps:
            if not step.span.overlaps(span):
                continue
            # A block of a long series' summary already stands for several steps.
            current = _JoinedSteps(step.span, _depth(series, step), isinstance(step, Block))
            if joined and _belong_together(joined[-1], current, span):
                previous = joined.pop()
                both = Span(previous.span.start, step.end_at)
                current = _JoinedSteps(both, max(previous.depth, current.depth), varies=True)
            joined.append(current)
    return joined or [_JoinedSteps(notice.reach(), UNKNOWN_DEPTH, varies=False)]


def _belong_together(previous: _JoinedSteps, current: _JoinedSteps, span: Span) -> bool:
    if previous.span.end != current.span.start:
        return False
    if not current.varies and not _is_narrow(current.span, span):
        return False  # A single step that is wide enough starts a piece of its own.
    if _is_narrow(previous.span, span):
        return True
    return previous.varies and previous.depth == current.depth


def _is_narrow(part: Span, span: Span) -> bool:
    return percent(part.end, span) - percent(part.start, span) < NARROW


def _pieces(notice: Notice, span: Span) -> list[BarPiece]:
    pieces = []
    for part, depth, varies in _join_narrow_steps(notice, span):
        left = min(percent(part.start, span), 100 - LEAST_WIDTH)
        width = max(round(percent(part.end, span) - left, 3), LEAST_WIDTH)
        visible = Span(max(part.start, span.start), min(part.end, span.end))
        pieces.append(BarPiece(left, width, depth, _label(notice, visible, width, varies)))
    return pieces


def _label(notice: Notice, visible: Span, width: float, varies: bool) -> str:
    """Return the figure to write on a piece, like `600 MW`, or "" if none fits or is true."""
    if width <= 4 * LETTER:
        return ""
    label = headlines.effect(notice, visible)
    if label.endswith(" out"):
        label = label.removesuffix(" out")
        if varies:
            label = f"up to {label}"
    elif varies:  # A figure such as `400 MW left` would not be true all along the piece.
        return ""
    return label if width > len(label) * LETTER else ""


def _depth(series: Series, step: Step) -> int:
    """Return a step's shade. With 400 of 1,000 MW available, 60% is out, which is depth 2."""
    if step.quantity == 0:
        return FULL_DEPTH
    capacity = step.installed or series.nominal_mw
    if not capacity or step.quantity is None:
        return UNKNOWN_DEPTH
    share_out = 1 - step.quantity / capacity
    if share_out >= 1:
        return FULL_DEPTH
    if share_out > 2 / 3:
        return 3
    if share_out > 1 / 3:
        return 2
    return 1
