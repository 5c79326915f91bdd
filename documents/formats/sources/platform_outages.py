"""The Transparency Platform's bulk tables of outages.

The tables have a row for each step of each version of an outage. A version is what XML calls a
revision. `platform_outage_files` gathers one version's rows into a piece, and `read` turns that
into a notice. The rows' label is `generation` or `production`, if their file's name says which.

The platform corrects rows without raising the version, so files of different months may disagree.
The row that was updated last counts.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from documents.formats import codes
from documents.formats.envelope import COMPLEMENTARY
from documents.formats.findings import Effect, Finding, Rule, Unreadable, either, quote
from documents.formats.notice import (
    FORCED,
    GENERATION,
    PLANNED,
    PRODUCTION,
    STATUS_CODES,
    TRANSMISSION,
    Asset,
    Cause,
    Notice,
    Series,
    Step,
)
from documents.formats.outage import OUTAGE
from documents.formats.periods import Span, iso
from documents.formats.sources.declaration import PUBLICATION_UNKNOWN, lowest_steps
from documents.formats.sources.table_rows import (
    ASSUMED,
    BAD_ROW,
    RawRow,
    RowOrigins,
    TableColumns,
    TableRow,
    of_best_areas,
    piece_of,
    rows_in,
)

NO_POWER = Rule(
    "extract-no-power",
    "A69",
    Effect.FLAG,
    "A bulk table gives no available power for some of the time, so totals leave that time out",
)
OTHER_ZONE = Rule(
    "extract-time-zone",
    "A04",
    Effect.FLAG,
    "A bulk table names a time zone, which its times may be in. They are taken as UTC",
)

# The platform loaded its old outages into a new system, and dated them at that. Real downloads of
# old outages are dated 6 and 7 October. The load's ends are not known, so this has a margin.
BULK_LOAD = Span(datetime(2025, 10, 5, tzinfo=UTC), datetime(2025, 10, 11, tzinfo=UTC))

SENDER = "10X1001A1001A450"  # The platform's XML names this sender, so both are one document.
MARK = "#bulk table"
# Each column, with the headings that it has in one extract or another.
_HEADINGS = {
    "mrid": "InstanceCode MRID",
    "version": "Version",
    "status": "Status",
    "nature": "Type",
    "start": "StartOutage(UTC) StartOutage",
    "end": "EndOutage(UTC) EndOutage",
    "step_start": "StartTimeSeries(UTC) StartTS",
    "step_end": "EndTimeSeries(UTC) EndTS",
    "mw": "AvailableCapacity[MW] AvailableCapacity NewNTC[MW] NewNTC",
    "updated": "UpdateTime(UTC) UpdateTime",
    "published": "VersionPublicationTimestamp(UTC)",
    "area": "AreaCode",
    "area_type": "AreaTypeCode OutAreaTypeCode",
    "out_area": "OutAreaCode",
    "in_area": "InAreaCode",
    "code": "AssetCode PowerResourceEIC",
    "name": "AssetName UnitName",
    "level": "AssetType",
    "fuel": "ProductionType",
    "nominal": "InstalledCapacity InstalledCapacity[MW]",
    "assets": "AssetsCodes AffectedAssetsCodes",
    "asset_names": "AssetsNames AffectedAssetsNames",
    "asset_types": "AssetsTypes AffectedAssetsTypes",
    "asset_locations": "AssetsLocations AffectedAssetsLocations",
    "reason": "Reason",
    "text": "ReasonText",
    "comment": "Comment",
    "zone": "TimeZone",
}
_COLUMNS = TableColumns(
    _HEADINGS,
    needless="""OldVersion AreaDisplayName AreaName AreaMapCode MapCode InAreaTypeCode
    OutAreaDisplayName OutAreaName OutAreaMapCode OutMapCode
    InAreaDisplayName InAreaName InAreaMapCode InMapCode""",
)
_UNIT_COLUMNS = ("area", "code", "name", "level", "fuel", "nominal")
_GRID_COLUMNS = ("assets", "asset_names", "asset_types", "asset_locations")
_TIMES = {"start", "end", "step_start", "step_end"}
_REQUIRED = ("mrid", "version", "status", "nature", "start", "end", "step_start", "step_end", "mw")
LEVELS = {"generation": GENERATION, "production": PRODUCTION}
_NATURES = {"planned": PLANNED, "forced": FORCED, "unplanned": FORCED}
_UNKNOWN = Decimal("Infinity")  # While steps are joined, this stands for a missing figure.
_UTC = ("", "UTC", "GMT", "Z")


def columns_of(header: Sequence[str]) -> list[str]:
    """Return the column under each heading, or "" for one that is not read."""
    return _COLUMNS.of(header)


def is_header(header: Sequence[str]) -> bool:
    """Say whether a row is meant as the header of a bulk table, however faulty."""
    columns = set(columns_of(header))
    return len(columns & _TIMES) >= 2 and len(columns) >= 7


def is_of_grid(header: tuple[str, ...]) -> bool:
    places = _COLUMNS.places(header)
    return "out_area" in places or "in_area" in places


def header_fault(header: Sequence[str]) -> str:
    """Return what is wrong with a header, as the end of a sentence, or "" if nothing is."""
    place_columns = ("out_area", "in_area") if is_of_grid(tuple(header)) else ("area", "code")
    date_column = "published" if "published" in columns_of(header) else "updated"
    return _COLUMNS.fault(header, (*_REQUIRED, *place_columns, date_column))


def header_notes(header: tuple[str, ...]) -> list[str]:
    return _COLUMNS.notes(header, unused=_UNIT_COLUMNS if is_of_grid(header) else _GRID_COLUMNS)


def level_in(file_name: str) -> str:
    """Return whether a file's name says `generation` or `production`. Older tables do not."""
    base_name = re.split(r"[/\\]", file_name)[-1].lower()
    named = []
    for level in LEVELS:
        if level in base_name:
            named.append(level)
    return named[0] if len(named) == 1 else ""


class _VersionFacts(NamedTuple):
    """What all the rows of one version must agree on."""

    mrid: str
    number: int
    status: str
    nature: str
    span: Span
    code: str


class RowFigure(NamedTuple):
    """The available power that a row gives for some time."""

    span: Span
    mw: Decimal


class OutageRow(TableRow):
    """One row: the `facts` of its version, and either a `step` or a time of `unknown` power."""

    def __init__(self, line: int, raw: RawRow) -> None:
        super().__init__(line, raw, _COLUMNS)
        self.is_grid = self.has("in_area")
        names_level = self.has("level") and not self.is_grid
        self.level = self.choice("level", tuple(LEVELS)) if names_level else raw.label
        self.facts = _VersionFacts(
            mrid=self.code("mrid"),
            number=self.number(),
            status=self.choice("status", tuple(STATUS_CODES)),
            nature=_NATURES[self.choice("nature", tuple(_NATURES))],
            span=self.span("start", "end"),
            code="" if self.is_grid else self.code("code"),
        )
        dated_by_publication = self.has("published") and not self["updated"]
        self.updated = self.time("published" if dated_by_publication else "updated")

        # A grid outage need not have a figure, nor one that is called off. If any other row has
        # none, the power is unknown for its time.
        self.step: RowFigure | None = None
        self.unknown: Span | None = None
        if self["mw"]:
            self.step = RowFigure(self.span("step_start", "step_end"), self.figure("mw"))
        elif self.facts.status == "active" and not self.is_grid:
            has_own_times = self["step_start"] or self["step_end"]
            self.unknown = self.span("step_start", "step_end") if has_own_times else self.facts.span

    def number(self) -> int:
        number = version_in(self["version"])
        if not number:
            raise self.fault("is not a whole number from 1 to 9999.", "version")
        return number

    def span(self, start: str, end: str) -> Span:
        span = Span(self.time(start), self.time(end))
        if span.end < span.start:
            raise self.fault("is before the start.", end)
        return span


def cells_by_column(header: tuple[str, ...], cells: Sequence[str]) -> dict[str, str]:
    """Return a row's cells by their columns, as far as the row reaches."""
    by_column = {}
    for column, place in _COLUMNS.places(header).items():
        if place < len(cells):
            by_column[column] = cells[place]
    return by_column


def version_in(cell: str) -> int:
    """Return the number in a cell, or 0 if it has none."""
    match = re.fullmatch(r"\s*([0-9]{1,4})(\.0)?\s*", cell)
    return int(match[1]) if match else 0


def by_unit(piece: bytes) -> list[bytes]:
    """Return a piece for each unit. Stored ones may have the rows of all units with one mRID."""
    rows_by_unit = defaultdict[str, RowOrigins](dict)
    for line, raw in rows_in(piece, MARK):
        unit = OutageRow(line, raw).facts.code
        rows_by_unit[unit][raw] = "", line
    return [piece_of(MARK, rows).data for rows in rows_by_unit.values()]


def read(piece: bytes, findings: list[Finding]) -> Notice:
    """Return the rows of one version as a notice, and add what was assumed to `findings`."""
    # From here on, every list of rows has the last updated first.
    all_rows = [OutageRow(line, raw) for line, raw in rows_in(piece, MARK)]
    all_rows.sort(key=lambda row: row.updated, reverse=True)
    latest = all_rows[0]
    all_rows = _rows_of_unit(all_rows, latest.facts.code)  # See `by_unit`.
    for row in all_rows:
        if row.updated == latest.updated and row.facts != latest.facts:
            raise row.fault("Its times, type or unit differ from another row's of this version.")

    # The platform may have corrected a version after an earlier month's file was made.
    rows = []
    for row in all_rows:
        if row.facts == latest.facts:
            rows.append(row)

    publication_times = []
    for row in rows:
        if row["published"]:
            publication_times.append(row.time("published"))

    if latest.is_grid:
        type = TRANSMISSION
        series = _series_of_grid(rows, findings)
    else:
        type = _type_of_unit_outage(rows, findings)
        series = (_series_of_unit(rows, type, findings),)

    created_at = min(publication_times, default=rows[-1].updated)
    corrected_at = last_corrected_at(all_rows, rows)
    if corrected_at:
        created_at = max(created_at, corrected_at)
    if publication_times and _is_dated_at_bulk_load(created_at, rows):
        message = "It is dated at the platform's bulk load of October 2025, and is older."
        findings.append(Finding(PUBLICATION_UNKNOWN, latest.line, "", message))
    _check_time_zone(rows, findings)

    return Notice(
        kind=OUTAGE.kind,
        sender=SENDER,
        mrid=latest.facts.mrid,
        number=latest.facts.number,
        type=type,
        status=latest.facts.status,
        created_at=created_at,
        start_at=latest.facts.span.start,
        end_at=latest.facts.span.end,
        reasons=_reasons(rows),
        series=series,
    )


def _type_of_unit_outage(rows: list[OutageRow], findings: list[Finding]) -> str:
    """Return whether the rows are about a generation unit or a whole plant, as a document type."""
    for row in rows:
        if row.level:
            return LEVELS.get(row.level, GENERATION)
    message = "The file's name has neither `generation` nor `production`. It is taken as a unit."
    findings.append(Finding(ASSUMED, rows[0].line, "", message))
    return GENERATION


def _is_dated_at_bulk_load(published_at: datetime, rows: list[OutageRow]) -> bool:
    """Say whether a version was only loaded at the time that it is said to be published at.

    One of 6 October 2025 was, if its outage began in September or its rows were updated in June.
    If it is about November and was updated that day, it may well have been news.
    """
    if not BULK_LOAD.start <= published_at < BULK_LOAD.end:
        return False
    for row in rows:
        if row.facts.span.start < BULK_LOAD.start or row.updated < BULK_LOAD.start:
            return True
    return False


def _check_time_zone(rows: list[OutageRow], findings: list[Finding]) -> None:
    for row in rows:
        if row["zone"].upper() not in _UTC:
            message = f"is {quote(row['zone'])}, but the times are taken as UTC."
            findings.append(Finding(OTHER_ZONE, row.line, row.heading("zone"), message))
            return


def _rows_of_unit(rows: list[OutageRow], code: str | None) -> list[OutageRow]:
    of_unit = []
    for row in rows:
        if row.facts.code == code:
            of_unit.append(row)
    return of_unit


def last_corrected_at(all_rows: list[OutageRow], rows: list[OutageRow]) -> datetime | None:
    """Return when a version last overruled its own earlier rows, or None if it never did.

    Say a row of 1 March gives 100 MW for a day, and one of 9 March gives 0 MW for it. The notice
    has 0 MW, and nobody could know that before 9 March. So it must not be dated any earlier.

    `rows` are those of `all_rows` that have the latest facts.
    """
    if len(rows) < len(all_rows):
        return _facts_corrected_at(all_rows, rows)
    if rows[0].updated == rows[-1].updated or rows[0].is_grid:
        return None
    return _figures_corrected_at(rows)


def _facts_corrected_at(all_rows: list[OutageRow], rows: list[OutageRow]) -> datetime:
    """Return the first update of `rows` after the last row that has other facts."""
    overruled = []
    for row in all_rows:
        if row.facts != rows[0].facts:
            overruled.append(row)
    last_overruled_at = max(row.updated for row in overruled)
    later_updates = []
    for row in rows:
        if row.updated > last_overruled_at:
            later_updates.append(row.updated)
    return min(later_updates)


def _figures_corrected_at(rows: list[OutageRow]) -> datetime | None:
    """Return when a row last gave other power for a time that an earlier row has."""
    # The earliest rows come last, so their times are the ones that stay.
    stated_since = {}
    unknown_since = {}
    for row in rows:
        if row.step:
            stated_since[row.step] = row.updated
        if row.unknown:
            unknown_since[row.unknown] = row.updated

    corrections = []
    for earlier, later in pairwise(sorted(stated_since)):
        if earlier.span.overlaps(later.span) and earlier.mw != later.mw:
            corrections.append(max(stated_since[earlier], stated_since[later]))
    # A figure may also be given, or taken away, after another row for the same time.
    for unknown_span, unknown_at in unknown_since.items():
        for figure, stated_at in stated_since.items():
            if figure.span.overlaps(unknown_span) and stated_at != unknown_at:
                corrections.append(max(stated_at, unknown_at))
    return max(corrections, default=None)


def _latest_text(rows: list[OutageRow], column: str) -> str | None:
    """Return a column's text in the last updated row that has any, whatever the rows' order."""
    dated_texts = []
    for row in rows:
        if row[column]:
            dated_texts.append((row.updated, row[column]))
    if not dated_texts:
        return None
    _, text = max(dated_texts)
    return text


def _reasons(rows: list[OutageRow]) -> tuple[Cause, ...]:
    """Return the one reason. If its words are those of no code, they join its free text."""
    reason = _latest_text(rows, "reason")
    code = codes.REASONS.find(reason or "")
    texts = [_latest_text(rows, "text"), _latest_text(rows, "comment")]
    if not code:
        texts.insert(0, reason)

    distinct_texts: list[str] = []
    for text in texts:
        if text and text not in distinct_texts:
            distinct_texts.append(text)
    return (Cause(code or COMPLEMENTARY, ": ".join(distinct_texts) or None),)


def steps_of(rows: list[OutageRow]) -> tuple[Step, ...]:
    """Return the rows' steps. Of two that overlap, the later updated counts.

    A row of 1 March gives 100 MW from Monday to Friday, and one of 9 March gives 0 MW on Wednesday.
    The steps are then 100, 0 and 100 MW.

    A row without a figure gives a step of unknown power, where none that is as recent has one.
    """
    figures = _figures_latest_first(rows)
    if _any_overlap(figures):
        figures = _without_overruled_time(figures)

    steps = []
    for step in lowest_steps(figures):
        if step.quantity == _UNKNOWN:
            steps.append(Step(step.start_at, step.end_at))
        else:
            steps.append(step)
    return tuple(steps)


def _figures_latest_first(rows: list[OutageRow]) -> list[RowFigure]:
    """Return the rows' figures, in the order in which they overrule each other."""
    # Files repeat a step, and it counts as of the last row that has it.
    latest_row = {}
    for row in reversed(rows):
        if row.step:
            latest_row[row.step] = row
    known = defaultdict[datetime, dict[RowFigure, OutageRow]](dict)
    for figure, row in latest_row.items():
        known[row.updated][figure] = row
    unknown = defaultdict[datetime, list[RowFigure]](list)
    for row in rows:
        if row.unknown:
            unknown[row.updated].append(RowFigure(row.unknown, _UNKNOWN))

    figures = []
    for updated in sorted(known.keys() | unknown.keys(), reverse=True):
        figures += _agreed(known[updated])
        figures += unknown[updated]
    return figures


def _any_overlap(figures: list[RowFigure]) -> bool:
    neighbours = pairwise(sorted(figures))
    return any(earlier.span.end > later.span.start for earlier, later in neighbours)


def _without_overruled_time(latest_first: list[RowFigure]) -> list[RowFigure]:
    """Cut each figure down to the time that no figure before it in the list covers."""
    remaining: list[RowFigure] = []
    for figure in latest_first:
        covered = [other.span for other in remaining]
        for span in figure.span.without(covered):
            remaining.append(RowFigure(span, figure.mw))
    return remaining


def _agreed(rows: dict[RowFigure, OutageRow]) -> list[RowFigure]:
    """Join the figures of rows that were updated together. Raises if two contradict each other."""
    furthest: RowFigure | None = None  # Of the figures so far, this one ends last.
    for figure in sorted(rows):
        if figure.span.start == figure.span.end:
            continue
        if furthest and figure.span.overlaps(furthest.span) and figure.mw != furthest.mw:
            line = max(rows[figure].line, rows[furthest].line)
            raise Unreadable(BAD_ROW, line, "Another row gives other power for the same time.")
        if furthest is None or figure.span.end > furthest.span.end:
            furthest = figure
    figures = []
    for step in lowest_steps(rows):
        figures.append(RowFigure(step.span, step.quantity or Decimal(0)))
    return figures


def _series(rows: list[OutageRow], number: int = 1) -> Series:
    """Return a series with the rows' times and steps, which does not yet say what is out."""
    facts = rows[0].facts
    return Series(
        mrid=str(number),
        business_type=facts.nature,
        start_at=facts.span.start,
        end_at=facts.span.end,
        steps=steps_of(rows),
    )


def _series_of_unit(rows: list[OutageRow], type: str, findings: list[Finding]) -> Series:
    """Return the one series of an outage of a generation unit or a whole plant."""
    areas = sorted({row.code("area") for row in of_best_areas(rows)})
    if len(areas) > 1:
        message = f"is {either(areas)}. It counts in the last."
        findings.append(Finding(ASSUMED, rows[0].line, "AreaCode", message))

    fuel_name = _latest_text(rows, "fuel") or ""
    fuel = codes.RESOURCE_TYPES.find(fuel_name)
    if fuel_name and not fuel:
        message = f"{quote(fuel_name)} is not a known fuel."
        findings.append(Finding(ASSUMED, rows[0].line, "ProductionType", message))

    nominal_mw = None
    dated_nominals = []
    for row in rows:
        if row["nominal"]:
            dated_nominals.append((row.updated, row.figure("nominal")))
    if dated_nominals:
        _, nominal_mw = max(dated_nominals)

    series = replace(_series(rows), area=areas[-1], fuel=fuel, nominal_mw=nominal_mw)
    _check_for_unknown_power(series, rows, findings)

    code = rows[0].facts.code
    name = _latest_text(rows, "name")
    if type == GENERATION:
        return replace(series, unit=code, unit_name=name)
    return replace(series, plant=code, plant_name=name)


def _check_for_unknown_power(
    series: Series, rows: list[OutageRow], findings: list[Finding]
) -> None:
    unknown_steps = []
    for step in series.steps:
        if step.quantity is None:
            unknown_steps.append(step)
    if unknown_steps:
        rows_without_power = []
        for row in rows:
            if row.unknown:
                rows_without_power.append(row)
        row = rows_without_power[0]
        message = f"is empty, so the power from {iso(unknown_steps[0].start_at)} is unknown."
        findings.append(Finding(NO_POWER, row.line, row.heading("mw"), message))


def _series_of_grid(rows: list[OutageRow], findings: list[Finding]) -> tuple[Series, ...]:
    """Return a series for each direction of a transmission outage."""
    rows_by_direction = defaultdict(list)
    for row in of_best_areas(rows):
        rows_by_direction[row.code("out_area"), row.code("in_area")].append(row)

    all_series = []
    for number, (out_area, in_area) in enumerate(sorted(rows_by_direction), 1):
        its_rows = rows_by_direction[out_area, in_area]
        assets = _assets(its_rows, findings)
        series = _series(its_rows, number)
        all_series.append(replace(series, out_area=out_area, in_area=in_area, assets=assets))
    return tuple(all_series)


def _separator_in(asset_codes: str) -> str | None:
    """Return the character that separates a row's asset codes, and so its names too."""
    for separator in ("|", ";", ","):
        if separator in asset_codes:
            return separator
    return None


def _one_for_each_asset(
    row: OutageRow, column: str, count: int, findings: list[Finding]
) -> list[str]:
    """Return the names, types or locations of a row's assets, unless they cannot be paired."""
    separator = _separator_in(row["assets"])
    # Without a separator there is one asset, whose name may well have a comma.
    parts = row[column].split(separator) if separator else [row[column]]
    texts = [part.strip() for part in parts]
    if len(texts) == count:
        return texts
    if row[column]:
        message = f"{quote(row[column])} is not one value for each of {count} assets."
        findings.append(Finding(ASSUMED, row.line, "", message))
    return [""] * count


def _assets(rows: list[OutageRow], findings: list[Finding]) -> tuple[Asset, ...]:
    """Return the assets that any of the rows names, each as its last updated row describes it."""
    assets = {}
    for row in sorted(rows, key=lambda row: (row.updated, row["asset_names"])):
        asset_codes = re.findall(r"[^\s,;|]+", row["assets"])
        names = _one_for_each_asset(row, "asset_names", len(asset_codes), findings)
        types = _one_for_each_asset(row, "asset_types", len(asset_codes), findings)
        locations = _one_for_each_asset(row, "asset_locations", len(asset_codes), findings)
        for code, name, type, location in zip(asset_codes, names, types, locations, strict=True):
            assets[code] = Asset(
                code, name or None, codes.RESOURCE_TYPES.find(type), location or None
            )
    return tuple(assets[code] for code in sorted(assets))
