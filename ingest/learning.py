"""What documents teach the register. Use it inside `writing()`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime

from documents.formats import notice as notices
from documents.formats.configuration import LOAD
from documents.formats.notice import Notice, Terms
from documents.models import Origin, ResourceKind
from ingest.register import Claim, Description, Entry, claim, enter, replace_entries, stored_entries


def learn_from(batch: Sequence[Notice]) -> None:
    """Register what imported notices say. Entries of a higher origin stay, and still count."""
    kinds: dict[str, ResourceKind] = {}
    sightings = defaultdict(list)
    for notice in batch:
        for code, kind, at, description in _sightings(notice):
            if code not in kinds or kind is ResourceKind.CONSUMPTION:
                kinds[code] = kind
            # A notice is withdrawn for being wrong.
            if notice.status != "withdrawn":
                sightings[code].append(Entry(at, at, notice.created_at, description))
    claim({code: Claim(kind) for code, kind in kinds.items()}, Origin.NOTICE)
    stored = stored_entries(sightings, Origin.NOTICE)
    merged = {code: _merge(stored[code], seen) for code, seen in sightings.items()}
    replace_entries({c: e for c, e in merged.items() if e != stored[c]}, Origin.NOTICE)


def learn_configuration(notice: Notice, *, upload: bool) -> None:
    """Register a unit configuration. For one resource and date, the later-created one counts."""
    claims, entries = dict[str, Claim](), defaultdict(list)
    for series in notice.series:
        terms, code = series.terms or Terms(), series.unit or series.plant
        if not code or series.unit == series.plant:
            continue
        kind = ResourceKind.GENERATION if series.unit else ResourceKind.PRODUCTION
        providers = (*terms.providers, notice.sender) if upload else terms.providers
        plant = claims.get(series.plant or "")
        if series.fuel == LOAD or (plant and plant.kind is ResourceKind.CONSUMPTION):
            kind = ResourceKind.CONSUMPTION
        claims[code] = Claim(kind, providers)
        description = Description(
            name=series.unit_name if series.unit else series.plant_name,
            type=series.fuel,
            location=series.location,
            nominal_mw=series.nominal_mw,
            area=series.area,
            voltage_kv=terms.voltage_kv,
            control_area=next(iter(terms.control_areas), None),
            parent=series.plant if series.unit else None,
        )
        entries[code].append(
            Entry(series.start_at, series.start_at, notice.created_at, description)
        )
    enter(claims, entries, Origin.ENTERED if upload else Origin.CONFIGURATION, by_receipt=upload)


def _sightings(notice: Notice) -> Iterator[tuple[str, ResourceKind, datetime, Description]]:
    for series in notice.series:
        at, area = series.start_at, series.area
        if series.plant:
            # In an outage of a unit, the nominal power is the unit's.
            nominal = series.nominal_mw if notice.type == notices.PRODUCTION else None
            plant = Description(series.plant_name, series.fuel, series.location, nominal, area)
            yield series.plant, ResourceKind.PRODUCTION, at, plant
        if series.unit and series.unit != series.plant:
            nominal = series.nominal_mw if notice.type == notices.GENERATION else None
            unit = Description(series.unit_name, series.fuel, series.location, nominal, area)
            yield series.unit, ResourceKind.GENERATION, at, unit._replace(parent=series.plant)
        kind = (
            ResourceKind.CONSUMPTION if notice.type == notices.CONSUMPTION else ResourceKind.ASSET
        )
        for asset in series.assets:
            if asset.resource:
                described = Description(asset.name, asset.type, asset.location, area=area)
                yield asset.resource, kind, at, described


def _merge(stored: list[Entry], seen: list[Entry]) -> list[Entry]:
    """Join sightings into runs of time over which they agree."""
    ends = [entry._replace(valid_from=entry.confirmed_at) for entry in stored]
    by_time: dict[datetime, Entry] = {}
    for entry in sorted((*stored, *ends, *seen), key=lambda entry: entry.stated_at):
        if earlier := by_time.get(entry.valid_from):
            entry = entry._replace(description=entry.description.over(earlier.description))
        by_time[entry.valid_from] = entry
    runs: list[Entry] = []
    for at, (_, _, stated_at, description) in sorted(by_time.items()):
        if runs and description.agrees_with(runs[-1].description):
            run = runs.pop()
            joined = description.over(run.description)
            runs.append(Entry(run.valid_from, at, max(stated_at, run.stated_at), joined))
        else:
            inherited = description.over(runs[-1].description) if runs else description
            runs.append(Entry(at, at, stated_at, inherited))
    return runs
