"""What is published, as a plan that a provider can edit. Loading it unedited changes nothing."""

from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, tzinfo

from documents.formats import codes
from documents.formats.localtime import readings, wall_clock
from documents.formats.notice import Notice, Series
from documents.models import Party
from documents.queries.published import Published
from ingest.tables import cells
from ingest.tables.plans.plan_notices import OTHER
from ingest.tables.plans.published_notices import entries_of, fits_a_plan

# The name is for people, and is not read.
HEADER = (
    "resource",
    "start",
    "end",
    "available_mw",
    "mrid",
    "planned",
    "reason",
    "text",
    "status",
    "name",
)
Table = tuple[Sequence[str], list[tuple[object, ...]]]


def for_csv(notices: Sequence[Published], zone: tzinfo) -> Table:
    """Return the header and the rows, whose times are text with their offset."""
    rows: list[tuple[object, ...]] = []
    for published in notices:
        rows += _rows(published.notice, zone, _with_offset)
    return HEADER, rows


def for_workbook(notices: Sequence[Published], zone: tzinfo, provider: Party) -> Table:
    """Return the header and the rows, with date cells, and with keys if any notice has one.

    A date cell has no zone, so the headings name it. A colleague may work in another.
    """
    header = []
    for name in HEADER:
        if name in ("start", "end"):
            header.append(f"{name} ({zone})")
        else:
            header.append(name)
    keys = {}
    for id, entry in entries_of(provider).items():
        if entry.key:
            keys[id] = entry.key
    has_keys = any(published.id in keys for published in notices)
    if has_keys:
        header.append("key")

    rows = []
    for published in notices:
        for row in _rows(published.notice, zone, _date_cell):
            if has_keys:
                row += (keys.get(published.id),)
            rows.append(row)
    return header, rows


def _with_offset(instant: datetime, zone: tzinfo) -> str:
    return instant.astimezone(zone).isoformat(timespec="minutes")


def _date_cell(instant: datetime, zone: tzinfo) -> datetime | str:
    """Return the local time. In the hour that the clocks repeat, only text can say which it is."""
    wall = wall_clock(instant, zone).replace(second=0, microsecond=0)
    if len(readings(wall, zone)) > 1:
        return _with_offset(instant, zone)
    return wall.replace(tzinfo=UTC)  # A cell has no zone, and shows a UTC time as it stands.


def _rows(
    notice: Notice, zone: tzinfo, time_cell: Callable[[datetime, tzinfo], object]
) -> Iterator[tuple[object, ...]]:
    """Yield a row for each step of a notice, if a plan can hold it."""
    if not fits_a_plan(notice):
        return
    reason, text = "", None
    if notice.reasons:
        code, text = notice.reasons[0]
        reason = "Other" if code == OTHER else codes.REASONS.title(code)
    notice_cells = notice.mrid, notice.planned is not False, reason, text, notice.status
    for series in notice.series:
        for step in series.steps:
            start, end = time_cell(step.start_at, zone), time_cell(step.end_at, zone)
            power = cells.unmistakable(step.quantity)
            yield series.resource, start, end, power, *notice_cells, _name(series)


def _name(series: Series) -> str | None:
    asset = series.assets[0].name if series.assets else None
    return series.unit_name or series.plant_name or asset or None
