"""The Transparency Platform's bulk tables of outages.

The tables have a row for each step of each version of an outage. A version is what XML calls a
revision. `platform_outage_files` gathers one version's rows into a piece, and `read` turns that
into a notice. `platform_outage_rows` reads each row, and `platform_outage_steps` joins their
figures. The rows' label is `generation` or `production`, if their file's name says which.

The platform corrects rows without raising the version, so files of different months may disagree.
The row that was updated last counts.
"""

import re
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime

from documents.formats import codes
from documents.formats.envelope import COMPLEMENTARY
from documents.formats.findings import Effect, Finding, Rule, either, quote
from documents.formats.notice import GENERATION, TRANSMISSION, Asset, Cause, Notice, Series
from documents.formats.outage import OUTAGE
from documents.formats.periods import Span, iso
from documents.formats.sources.declaration import PUBLICATION_UNKNOWN
from documents.formats.sources.platform_outage_rows import LEVELS, OutageRow
from documents.formats.sources.platform_outage_steps import last_corrected_at, steps_of
from documents.formats.sources.table_rows import (
    ASSUMED,
    RowOrigins,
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
_UTC = ("", "UTC", "GMT", "Z")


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
