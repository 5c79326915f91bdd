"""The charts of a notice: one for each series."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal

from documents.formats.network import OPEN_END
from documents.formats.notice import Notice, Series, Step
from documents.formats.periods import FOREVER, Span
from documents.formats.summaries import Block, is_summary
from documents.queries.areas import Atlas
from portal.kinds import wording_of
from portal.public.charts import Chart, layer, step_chart
from portal.sums.colours import styles_of
from portal.sums.layers import Layer
from portal.wording import words

_SHOWN_OF_AN_OPEN_END = timedelta(days=2 * 365)
_MOST_ZONES = 4  # Each has two lines, and more than eight could not be told apart.


def series_chart(
    notice: Notice, series: Series, earlier: Notice | None, atlas: Atlas, now: datetime
) -> Chart | None:
    """Return a series' chart, with the `earlier` revision's laid over it if that differs."""
    if not series.steps:
        return None
    field, label, unit = wording_of(notice).charted(notice, series)
    before = _same_series_in(earlier, series) if earlier else None
    span = _span_of(series.steps + before.steps if before else series.steps)
    summarised = is_summary(series)

    stack = [_layer_of_field(label, series.steps, field, "left")]
    unavailable = []
    for step in series.steps:
        unavailable.append((step.span, notice.unavailable(series, step)))
    if any(mw for _, mw in unavailable):
        stack.append(layer("Unavailable", unavailable, f"{words.nature(notice)} soft"))

    lines = []
    if summarised and field == "quantity":
        lines.append(_highest_of_summary(series))
    if series.nominal_mw is not None:
        lines.append(layer("Nominal power", [(span, series.nominal_mw)], "limit"))
    lines.append(_layer_of_field("Installed capacity", series.steps, "installed", "limit"))
    zone_lines = _lost_trade_lines(series, atlas)
    if zone_lines:
        stack = []
        lines += zone_lines
    # A summary's blocks cannot be compared with exact steps.
    if earlier and before and is_summary(before) == summarised and before.steps != series.steps:
        earlier_label = f"{label} in revision {earlier.number}"
        lines.append(_layer_of_field(earlier_label, before.steps, field, "before"))

    chart = step_chart(f"{label} over time", _with_margin(span), stack, lines, unit=unit, now=now)
    return replace(chart, summarised=summarised) if chart else None


def _same_series_in(notice: Notice, series: Series) -> Series | None:
    for candidate in notice.series:
        if candidate.mrid == series.mrid:
            return candidate
    return None


def _span_of(steps: Sequence[Step]) -> Span:
    start = min(step.start_at for step in steps)
    end = max(step.end_at for step in steps)
    if end == OPEN_END:
        end = max(step.start_at for step in steps) + _SHOWN_OF_AN_OPEN_END
    return Span(start, end)


def _with_margin(span: Span) -> Span:
    """Widen a span by 4% on each side, which shows where the series starts and ends."""
    margin = min((span.end - span.start) // 25, FOREVER - span.end)
    return Span(span.start - margin, span.end + margin)


def _layer_of_field(label: str, steps: Sequence[Step], field: str, style: str) -> Layer:
    return layer(label, [(step.span, getattr(step, field)) for step in steps], style)


def _highest_of_summary(series: Series) -> Layer:
    """Return the highest figure in each block of a summary, whose `quantity` is the lowest."""
    values = []
    for step in series.steps:
        values.append((step.span, step.highest if isinstance(step, Block) else step.quantity))
    return layer("Highest", values, "s1")


def _lost_trade_lines(series: Series, atlas: Atlas) -> list[Layer]:
    """Return the import and export that each zone loses, if the outage gives figures by zone."""
    imports: dict[str | None, list[tuple[Span, Decimal | None]]] = defaultdict(list)
    exports: dict[str | None, list[tuple[Span, Decimal | None]]] = defaultdict(list)
    for step in series.steps:
        for zone in step.zones:
            imports[zone.area].append((step.span, zone.import_mw))
            exports[zone.area].append((step.span, zone.export_mw))

    lines: list[Layer] = []
    areas = list(imports)[:_MOST_ZONES]
    styles = styles_of(sorted(area or "" for area in areas))
    for area in areas:
        name = atlas[area or ""].short_name
        for way, lost in (("import", imports[area]), ("export", exports[area])):
            lines.append(layer(f"{name} {way} lost", lost, f"{styles[area or '']} {way}"))
    return lines
