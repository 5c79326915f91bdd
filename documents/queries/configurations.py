"""The register as a unit configuration document."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from documents.formats import configuration
from documents.formats.configuration import CONFIGURATION
from documents.formats.envelope import Envelope
from documents.formats.kinds import as_xml
from documents.formats.notice import Notice, Series, Terms
from documents.formats.periods import FOREVER
from documents.models import Origin
from documents.queries.resources import Registered, units_of


def _later_dates(plant: Registered, at: datetime) -> list[datetime]:
    """Return the dates of a plant's records after the one that stands for it at `at`."""
    first = max(at, plant.at(at).valid_from or at)
    own = (entry for entry in plant.entries if entry.origin != Origin.NOTICE)
    return sorted({entry.valid_from for entry in own if entry.valid_from > first})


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
    dated = [
        (plant, date)
        for plant in plants
        for date in (at, *(_later_dates(plant, at) if later_too else ()))
    ]
    units = {
        date: units_of([plant for plant, own in dated if own == date], date)
        for date in {date for _, date in dated}
    }
    series = []
    for plant, date in dated:
        entry = plant.at(date)
        areas = tuple(filter(None, [entry.control_area_id or entry.area_id]))
        providers = tuple(plant.providers) or (portal,)
        whole = Series(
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
            terms=Terms(voltage_kv=entry.voltage_kv, control_areas=areas, providers=providers),
        )
        series.append(whole)
        series += [
            replace(
                whole,
                unit=u.resource_id,
                unit_name=u.name,
                location=u.location,
                fuel=u.type,
                nominal_mw=u.nominal_mw,
            )
            for u in units[date][plant.resource.code]
        ]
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
