"""The header and the rows of the platform's bulk tables of outages."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from documents.formats.notice import FORCED, GENERATION, PLANNED, PRODUCTION, STATUS_CODES
from documents.formats.periods import Span
from documents.formats.sources.table_rows import RawRow, TableColumns, TableRow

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
