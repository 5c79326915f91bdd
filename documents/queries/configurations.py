"""Writing plants of the register, with their units, as a unit configuration document."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from documents.formats import configuration
from documents.formats.configuration import CONFIGURATION
from documents.formats.envelope import Envelope
from documents.formats.kinds import as_xml
from documents.formats.notice import Notice, Series, Terms
from documents.formats.periods import FOREVER
from documents.models import Origin, ResourceEntry
from documents.queries.resources import Registered, units_of


def _later_dates(plant: Registered, at: datetime) -> list[datetime]:
    """Return the dates of a plant's records after the one that stands for it at `at`."""
    # A plant's first record also stands for the time before its date.
    current_from = max(at, plant.at(at).valid_from or at)
    dates = set()
    for entry in plant.entries:
        if entry.origin != Origin.NOTICE and entry.valid_from > current_from:
            dates.add(entry.valid_from)
    return sorted(dates)


def _plant_series(plant: Registered, date: datetime, at: datetime, portal: str) -> Series:
    """Return a plant's record as it stands on `date`. One without a date starts at `at`."""
    entry = plant.at(date)
    control_area = entry.control_area_id or entry.area_id
    terms = Terms(
        voltage_kv=entry.voltage_kv,
        control_areas=(control_area,) if control_area else (),
        providers=tuple(plant.providers) or (portal,),
    )
    return Series(
        mrid="",
        business_type=configuration.PRODUCTION_UNIT,
        start_at=entry.valid_from or at,
        end_at=FOREVER,
        area=entry.area_id,
        plant=plant.resource.code,
        plant_name=entry.name,
        location=entry.location,
        fuel=entry.type,
        nominal_mw=entry.nominal_mw,
        terms=terms,
    )


def _unit_series(unit: ResourceEntry, of_plant: Series) -> Series:
    return replace(
        of_plant,
        unit=unit.resource_id,
        unit_name=unit.name,
        location=unit.location,
        fuel=unit.type,
        nominal_mw=unit.nominal_mw,
    )


def configuration_download(
    plants: Sequence[Registered],
    at: datetime,
    *,
    mrid: str,
    portal: str,
    now: datetime,
    version: str | None = None,
    later_too: bool = False,
) -> bytes:
    """Return the XML for the plants and their units as they stand at `at`. Raises CannotWrite.

    With `later_too`, each plant's later records follow, as on the Transparency Platform.
    """
    records = []
    plants_on_date = defaultdict(list)
    for plant in plants:
        dates = [at]
        if later_too:
            dates += _later_dates(plant, at)
        for date in dates:
            records.append((plant, date))
            plants_on_date[date].append(plant)
    # The units are loaded once for each date, and not once for each plant.
    units_on_date = {}
    for date, its_plants in plants_on_date.items():
        units_on_date[date] = units_of(its_plants, date)

    series = []
    for plant, date in records:
        of_plant = _plant_series(plant, date, at, portal)
        series.append(of_plant)
        for unit in units_on_date[date][plant.resource.code]:
            series.append(_unit_series(unit, of_plant))

    notice = Notice(
        kind=CONFIGURATION.kind,
        sender=portal,
        mrid=mrid,
        number=1,
        type=configuration.TYPE,
        status="active",
        created_at=now,
        start_at=at,
        end_at=None,
        series=tuple(series),
    )
    return as_xml(notice, Envelope(receiver=portal), version)
