"""What imported notices add to the register, in any order of arrival. Use it inside `writing()`."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from django.db.models import Q

from documents import models
from documents.formats import notice as notices
from documents.formats.configuration import CONFIGURATION
from documents.formats.notice import Asset, Series
from documents.models import Mode, Origin, ResourceKind
from ingest.register import records
from ingest.register.records import Claim, Description, Entry


class ImportedSeries(NamedTuple):
    """A series of an imported notice, with that notice's type, status and publication time."""

    type: str
    status: str
    published_at: datetime
    series: Series


class ResourceMentions:
    """What some series say of the resources that they name."""

    def __init__(self, stated: Iterable[ImportedSeries]) -> None:
        self.kinds: dict[str, ResourceKind] = {}
        self.seen = defaultdict[str, list[Entry]](list)
        for type, status, published_at, series in stated:
            at = series.start_at
            for code, kind, description in _described(type, series):
                self.kinds[code] = records.first_kind(self.kinds.get(code, kind), kind)
                if status != "withdrawn":  # A notice is withdrawn for being wrong.
                    self.seen[code].append(Entry(at, at, published_at, description))

    @classmethod
    def stored(cls, codes: Collection[str]) -> "ResourceMentions":
        """Load the mentions in all stored imports. They are complete for these resources only."""
        return cls(_stored_series(codes) if codes else ())

    def runs(self, code: str) -> list[Entry]:
        """Join a resource's mentions into one entry for each run of time over which they agree."""
        runs: list[Entry] = []
        for entry in records.by_date(sorted(self.seen[code], key=lambda e: e.recency), _over):
            if runs and entry.description.agrees_with(runs[-1].description):
                run = runs.pop()
                stated_at = max(entry.stated_at, run.stated_at)
                runs.append(
                    _over(entry, run)._replace(valid_from=run.valid_from, stated_at=stated_at)
                )
            else:
                runs.append(_over(entry, runs[-1]) if runs else entry)
        return runs


def _over(new: Entry, old: Entry) -> Entry:
    return new._replace(description=new.description.over(old.description))


def learn_from(batch: Sequence[ImportedSeries]) -> None:
    """Register what imported notices say. Entries of a higher origin stay, and still count.

    The notices' rows must have been saved first.
    """
    new = ResourceMentions(batch)
    records.claim({code: Claim(kind) for code, kind in new.kinds.items()}, Origin.NOTICE)
    stored = records.stored_entries(new.seen, Origin.NOTICE)
    found = {code: _confirmed(stored[code], seen) for code, seen in new.seen.items()}
    whole = ResourceMentions.stored([code for code, runs in found.items() if not runs])
    found = {code: runs or whole.runs(code) for code, runs in found.items()}
    changed = {code: runs for code, runs in found.items() if runs != stored[code]}
    records.replace_entries(changed, Origin.NOTICE)


def _confirmed(stored: list[Entry], seen: list[Entry]) -> list[Entry]:
    """Return the stored entries with their dates extended by these mentions.

    Return an empty list if a mention says anything new, or if nothing is stored.
    """
    runs = list(stored)
    for at, _, stated_at, description, *_ in seen if runs else ():
        index = max(bisect_right(runs, at, key=lambda run: run.valid_from) - 1, 0)
        run = runs[index]
        if description.over(run.description) != run.description:
            return []
        runs[index] = run._replace(
            valid_from=min(run.valid_from, at),
            confirmed_at=max(run.confirmed_at, at),
            stated_at=max(run.stated_at, stated_at),
        )
    return runs


def _stored_series(codes: Collection[str]) -> Iterator[ImportedSeries]:
    """Yield the imported series that name these resources, with the fields `_described` reads."""
    imported = models.Series.objects.filter(revision__mode=Mode.IMPORT)
    imported = imported.exclude(revision__kind=CONFIGURATION.kind)
    common = ("revision__type", "revision__status", "revision__published_at", "start_at", "area")

    def stated(row: tuple[Any, ...], **said: Any) -> ImportedSeries:
        type, status, published_at, at, area, *_ = row
        series = Series(mrid="", business_type="", start_at=at, end_at=at, area=area, **said)
        return ImportedSeries(type, status, published_at, series)

    named = ("plant", "plant_name", "unit", "unit_name", "fuel", "location", "nominal_mw")
    of_plants = imported.filter(Q(plant__among=codes) | Q(unit__among=codes))
    for row in of_plants.values_list(*common, *named).iterator():
        yield stated(row, **dict(zip(named, row[len(common) :], strict=True)))
    asset = ("assets__resource", "assets__name", "assets__type", "assets__location")
    of_assets = imported.filter(assets__resource__among=codes)
    for row in of_assets.values_list(*common, *asset).iterator():
        yield stated(row, assets=(Asset(*row[len(common) :]),))


def _described(type: str, series: Series) -> Iterator[tuple[str, ResourceKind, Description]]:
    """Yield the code, kind and description of each resource that a series names."""
    area = series.area
    if series.plant:
        # In an outage of a unit, the nominal power is the unit's.
        nominal = series.nominal_mw if type == notices.PRODUCTION else None
        plant = Description(series.plant_name, series.fuel, series.location, nominal, area)
        yield series.plant, ResourceKind.PRODUCTION, plant
    if series.unit and series.unit != series.plant:
        nominal = series.nominal_mw if type == notices.GENERATION else None
        unit = Description(series.unit_name, series.fuel, series.location, nominal, area)
        yield series.unit, ResourceKind.GENERATION, unit._replace(parent=series.plant)
    kind = ResourceKind.CONSUMPTION if type == notices.CONSUMPTION else ResourceKind.ASSET
    for asset in series.assets:
        if asset.resource:
            described = Description(asset.name, asset.type, asset.location, area=area)
            yield asset.resource, kind, described
