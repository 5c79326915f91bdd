"""Keeping the register of areas, parties and resources. Use it inside `writing()`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from documents.formats import notice as notices
from documents.formats.notice import Notice
from documents.formats.text import searchable
from documents.models import Area, Origin, Party, Resource, ResourceEntry, ResourceKind
from documents.models.writing import insert


class Description(NamedTuple):
    """What a resource is like. None is not known."""

    name: str | None = None
    type: str | None = None
    location: str | None = None
    nominal_mw: Decimal | None = None
    area: str | None = None
    control_area: str | None = None
    parent: str | None = None

    def agrees_with(self, other: "Description") -> bool:
        return self == other or all(
            a is None or b is None or a == b for a, b in zip(self, other, strict=True)
        )

    def over(self, other: "Description") -> "Description":
        """This one, with its gaps filled from the other."""
        return Description._make(b if a is None else a for a, b in zip(self, other, strict=True))


class Entry(NamedTuple):
    valid_from: datetime
    confirmed_at: datetime
    stated_at: datetime
    description: Description


def ensure(model: type[Area] | type[Party], codes: Iterable[str | None]) -> None:
    """Register the codes that are new."""
    wanted = set(filter(None, codes))
    known = model.objects.filter(code__in=wanted).values_list("code", flat=True)
    for code in sorted(wanted.difference(known)):
        model.objects.create(code=code)


def learn_from(batch: Sequence[Notice]) -> None:
    """Register what imported notices say. Entries of a higher origin stay, and still count."""
    ensure(Party, (notice.sender for notice in batch))
    ensure(Area, (area for notice in batch for area in notice.areas()))
    kinds: dict[str, ResourceKind] = {}
    sightings = defaultdict(list)
    for notice in batch:
        for code, kind, at, description in _sightings(notice):
            if code not in kinds or kind is ResourceKind.CONSUMPTION:
                kinds[code] = kind
            # A notice is withdrawn for being wrong.
            if notice.status != "withdrawn":
                sightings[code].append(Entry(at, at, notice.created_at, description))
    ensure_resources(kinds)
    stored = stored_entries(sightings, Origin.NOTICE)
    merged = {code: _merge(stored[code], seen) for code, seen in sightings.items()}
    replace_entries({c: e for c, e in merged.items() if e != stored[c]}, Origin.NOTICE)


def ensure_resources(kinds: dict[str, ResourceKind]) -> None:
    known = set(Resource.objects.filter(code__in=kinds).values_list("code", flat=True))
    new = [(code, kind.value) for code, kind in kinds.items() if code not in known]
    insert(Resource, [{"code": code, "kind": kind, "restricted": False} for code, kind in new])


def stored_entries(codes: Iterable[str], origin: Origin) -> defaultdict[str, list[Entry]]:
    entries = defaultdict(list)
    rows = ResourceEntry.objects.filter(resource__in=list(codes), origin=origin)
    columns = ("resource", *Entry._fields[:3], *Description._fields)
    for code, *values in sorted(rows.values_list(*columns)):
        entries[code].append(Entry._make((*values[:3], Description._make(values[3:]))))
    return entries


def replace_entries(entries: dict[str, list[Entry]], origin: Origin) -> None:
    if not entries:
        return
    ResourceEntry.objects.filter(resource__in=entries, origin=origin).delete()
    insert(
        ResourceEntry,
        [
            {
                "resource": code,
                "origin": origin.value,
                "valid_from": valid_from,
                "confirmed_at": confirmed_at,
                "stated_at": stated_at,
                "search": searchable(code, description.name, description.location),
                **description._asdict(),
            }
            for code, history in entries.items()
            for valid_from, confirmed_at, stated_at, description in history
        ],
    )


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
