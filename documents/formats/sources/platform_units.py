"""The platform's lists of units, read as unit configurations: one for each plant.

`ProductionAndGenerationUnits` has a row for each unit of each plant, for each period in which they
were as it says. The 14.1.B list has a row for each plant and period, and no units. A piece has all
of one plant's rows, under the plant's code, and its units' rows under other plants.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from documents.formats import codes, configuration
from documents.formats.areas import market_time
from documents.formats.findings import Finding, either, quote
from documents.formats.localtime import DAY, local, midnight
from documents.formats.notice import Notice, Series, Terms
from documents.formats.periods import FOREVER, Span
from documents.formats.sources.platform_outages import SENDER
from documents.formats.sources.table_rows import (
    ASSUMED,
    RawRow,
    TableColumns,
    TableRow,
    of_best_areas,
    rows_in,
    time_in,
)

VERSION = "unit-table"
MARK = "#list of units"
# A plant has this resource type in its terms if no list of units tells which ones it has.
UNITS_UNKNOWN = "A13"

COLUMNS = TableColumns(
    {
        "start": "ValidityPeriodStart(UTC) ValidFrom",
        "end": "ValidityPeriodEnd(UTC) ValidTo",
        "plant": "ProductionUnitCode",
        "plant_name": "ProductionUnitName",
        "plant_status": "ProductionUnitStatus Status",
        "plant_fuel": "ProductionUnitType ProductionType",
        "plant_location": "ProductionUnitLocation",
        "plant_mw": "ProductionUnitInstalledCapacity[MW] InstalledCapacity[MW]",
        "voltage": "ProductionUnitVoltage[kV] VoltageLevel[kV]",
        "area": "AreaCode",
        "area_type": "AreaTypeCode",
        "unit": "GenerationUnitCode",
        "unit_name": "GenerationUnitName",
        "unit_status": "GenerationUnitStatus",
        "unit_fuel": "GenerationUnitType",
        "unit_location": "GenerationUnitLocation",
        "unit_mw": "GenerationUnitInstalledCapacity[MW]",
        "updated": "UpdateTime(UTC)",
    },
    needless="AreaDisplayName AreaMapCode AreaName MapCode",
)
_ALWAYS = ("plant", "start", "end", "plant_status", "plant_mw", "area", "updated")
_OF_UNITS = ("unit", "unit_status", "unit_mw")
_STATUSES = ("commissioned", "decommissioned", "cancelled")
# A download as XML has room for codes of these lengths.
_LONGEST_CODE = 60
_LONGEST_AREA = 18
_NEVER = 9000  # An end in this year or later stands for none.


def is_header(header: Sequence[str]) -> bool:
    """Say whether a row is meant as the header of a list of units, however faulty."""
    columns = set(COLUMNS.of(header)) - {""}
    has_a_period = "start" in columns or "end" in columns
    return "plant" in columns and has_a_period and len(columns) >= 5


def header_fault(header: Sequence[str]) -> str:
    has_units = any(column.startswith("unit") for column in COLUMNS.of(header))
    return COLUMNS.fault(header, _ALWAYS + _OF_UNITS if has_units else _ALWAYS)


class _UnitRow(TableRow):
    def __init__(self, line: int, raw: RawRow) -> None:
        super().__init__(line, raw, COLUMNS)
        self.plant = self.code("plant", _LONGEST_CODE)
        self.area = self.code("area", _LONGEST_AREA)
        self.updated = self.time("updated")
        self.unit = self.code("unit", _LONGEST_CODE) if self["unit"] else ""
        if self["unit_mw"] and not self.unit:
            raise self.fault("is not a code.", "unit")
        start = self._day("start")
        end = self._day("end") if self["end"] else FOREVER
        self.period = Span(start, end)
        if self.period.end < self.period.start:
            raise self.fault("is before the start.", "end")

    def _day(self, column: str) -> datetime:
        """Return the local midnight that is nearest to a time, as a configuration holds for days.

        In Belgium, 2019-12-31 23:00, 2019-12-31 23:59:59 and 2020-01-01 all begin 1 January.
        """
        instant = None
        if re.fullmatch(r"\d{4}-\d\d-\d\d", self[column]):
            instant = time_in(f"{self[column]} 00:00")
        if instant is None:
            instant = self.time(column)
        if instant.year >= _NEVER:
            return FOREVER
        zone = market_time(self.area)
        return midnight(local(instant + DAY / 2, zone).date(), zone)


class _UnitRecord(NamedTuple):
    """What a row says of a plant or a unit.

    If two records hold at once, the one that sorts last counts. That is the later updated.
    """

    updated: datetime
    period: Span
    plant: str
    location: str
    name: str
    fuel: str
    mw: str  # Figures are text here, with "" for none, so that any two records compare.
    voltage: str
    in_service: bool

    @property
    def nominal_mw(self) -> Decimal | None:
        if not self.in_service:
            return Decimal(0)
        return Decimal(self.mw) if self.mw else None

    def ends(self, other: "_UnitRecord") -> bool:
        """Say whether this record ends another that begins before it and states no end."""
        if other.period.end != FOREVER or self.period.start <= other.period.start:
            return False
        return self.updated > other.updated or self.period.end == FOREVER


class _UnitHistory:
    """The records of one plant or unit, from any number of downloads of the lists.

    A list of January says 400 MW from 2015, without an end. One of June says 400 MW from 2015 to
    2020, and 450 MW from 2020 to 2030. June's first record replaces January's, as both begin at the
    same time. So there are 400 MW from 2015, 450 from 2020, and no record holds from 2030.
    """

    def __init__(self, records: set[_UnitRecord]) -> None:
        self._records = records
        # Of the records that begin at the same time in the same plant, the last updated stand.
        last_update: dict[tuple[str, datetime], datetime] = {}
        for record in sorted(records):
            last_update[record.plant, record.period.start] = record.updated
        standing = []
        for record in records:
            if record.updated == last_update[record.plant, record.period.start]:
                standing.append(record)

        self._periods = {}
        for record in standing:
            end = record.period.end
            for other in standing:
                if other.ends(record):
                    end = min(end, other.period.start)
            self._periods[record] = Span(record.period.start, end)

    def holding(self, at: datetime) -> _UnitRecord | None:
        """Return the record that counts at an instant, if the period of any covers it."""
        covering = []
        for record, period in self._periods.items():
            if period.start <= at < period.end:
                covering.append(record)
        return max(covering, default=None)

    def as_of(self, at: datetime) -> _UnitRecord | None:
        """Return the record that holds at an instant, or None if the first has not yet begun.

        Where none holds any more, this returns the last one, marked as out of service.
        """
        holding = self.holding(at)
        if holding:
            return holding
        begun = []
        for record in self._records:
            if record.period.start <= at:
                begun.append(record)
        if not begun:
            return None
        last = max(begun, key=lambda record: (record.period.start, record))
        return last._replace(in_service=False)


def read(piece: bytes, findings: list[Finding]) -> Notice:
    """Return one plant's rows as a configuration, with a series for it and each unit on each day.

    The days are those on which any of the plant's periods begins or ends.
    """
    distinct = {raw: line for line, raw in rows_in(piece, MARK)}
    plant = next(iter(distinct)).label  # Every row is labelled with the plant of the piece.
    rows = [_UnitRow(line, raw) for raw, line in distinct.items()]
    plant_rows = []
    for row in rows:
        if row.plant == plant:
            plant_rows.append(row)

    plant_history = _UnitHistory({_record(row, "plant", findings) for row in plant_rows})
    unit_records = defaultdict[str, set[_UnitRecord]](set)
    for row in rows:
        if row.unit and row.unit != row.plant:
            unit_records[row.unit].add(_record(row, "unit", findings))
    units = {}
    for code in sorted(unit_records):
        units[code] = _UnitHistory(unit_records[code])

    # Every day that any row names is stated, even by a row that has been replaced. So this takes
    # the place of all that an earlier import of fewer rows has put in the register.
    days: set[datetime] = set()
    for row in plant_rows:
        days.update(row.period)
    days.discard(FOREVER)
    series: list[Series] = []
    for day in sorted(days):
        record = plant_history.as_of(day)
        assert record is not None
        plant_series = _plant(record, day, plant_rows, findings)
        series.append(plant_series)
        series.extend(_units(plant_series, record.in_service, units))
    if not series:
        raise plant_rows[0].fault("is no real time.", "start")

    numbered = []
    for number, unnumbered in enumerate(series, 1):
        numbered.append(replace(unnumbered, mrid=str(number)))

    # Rows that were missing at first may be older than the others. The piece that has them too
    # must still be the later one.
    created_at = max(row.updated for row in rows) + timedelta(microseconds=len(rows))
    return Notice(
        kind=configuration.CONFIGURATION.kind,
        sender=SENDER,
        mrid=plant,
        number=1,
        type=configuration.TYPE,
        status="active",
        created_at=created_at,
        start_at=series[0].start_at,
        end_at=None,
        series=tuple(numbered),
    )


def _record(row: _UnitRow, level: str, findings: list[Finding]) -> _UnitRecord:
    """Return what a row says of its "plant" or of its "unit"."""
    status = f"{level}_status"
    fuel = f"{level}_fuel"
    if not row[status]:
        message = "is empty, and is taken as commissioned."
        findings.append(Finding(ASSUMED, row.line, row.heading(status), message))
    fuel_code = codes.RESOURCE_TYPES.find(row[fuel])
    if row[fuel] and not fuel_code:
        message = f"{quote(row[fuel])} is not a known fuel."
        findings.append(Finding(ASSUMED, row.line, row.heading(fuel), message))
    return _UnitRecord(
        updated=row.updated,
        period=row.period,
        plant=row.plant,
        location=row[f"{level}_location"],
        name=row[f"{level}_name"],
        fuel=fuel_code or "",
        mw=_figure(row, f"{level}_mw", "MW"),
        voltage=_figure(row, "voltage", "kV"),
        in_service=not row[status] or row.choice(status, _STATUSES) == "commissioned",
    )


def _figure(row: _UnitRow, column: str, unit: str) -> str:
    if not row[column]:
        return ""
    figure = row.figure(column, unit)
    if figure < 0:
        raise row.fault("is below zero.", column)
    return str(figure)


def _plant(
    record: _UnitRecord, day: datetime, rows: list[_UnitRow], findings: list[Finding]
) -> Series:
    of_its_period = []
    for row in rows:
        if row.period.start == record.period.start:
            of_its_period.append(row)
    areas = _latest_areas(of_best_areas(of_its_period))
    if len(areas) > 1:
        message = f"is {either(areas)}. It counts in the last."
        findings.append(Finding(ASSUMED, of_its_period[0].line, "AreaCode", message))
    control_area_rows = []
    for row in of_its_period:
        if "CTA" in row["area_type"].upper():
            control_area_rows.append(row)
    control_areas = _latest_areas(control_area_rows)
    lists_units = any(row.has("unit") for row in rows)
    return Series(
        mrid="",
        business_type=configuration.PRODUCTION_UNIT,
        start_at=day,
        end_at=FOREVER,
        area=areas[-1],
        plant=record.plant,
        plant_name=record.name or None,
        # The 14.1.B list has no locations.
        location=record.location or max(row["plant_location"] for row in of_its_period) or None,
        fuel=record.fuel or None,
        nominal_mw=record.nominal_mw,
        terms=Terms(
            voltage_kv=Decimal(record.voltage) if record.voltage else None,
            control_areas=tuple(control_areas),
            resource_type=None if lists_units else UNITS_UNKNOWN,
        ),
    )


def _latest_areas(rows: list[_UnitRow]) -> list[str]:
    latest = max((row.updated for row in rows), default=None)
    areas = set()
    for row in rows:
        if row.updated == latest:
            areas.add(row.area)
    return sorted(areas)


def _units(plant: Series, in_service: bool, units: dict[str, _UnitHistory]) -> Iterator[Series]:
    """Yield the plant's units on its day. One that has gone to another plant is left to that."""
    for code, history in units.items():
        record = history.as_of(plant.start_at)
        if record and record.plant == plant.plant:
            yield replace(
                plant,
                unit=code,
                unit_name=record.name or None,
                location=record.location or None,
                fuel=record.fuel or None,
                nominal_mw=record.nominal_mw if in_service else Decimal(0),
            )
