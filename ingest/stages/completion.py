"""Filling an upload in from the register.

Providers send codes only, as the guides ask. The names, fuels and nominal powers that readers see
are taken from the register when the upload is stored.
"""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from documents.formats import notice as notices
from documents.formats.notice import Asset, Notice, Series
from documents.models import ResourceEntry
from documents.queries.resources import Registered, registered_under

SUBSTATION_TYPE = "B23"


class RegisterExtract:
    """The part of the register that a batch of notices names, loaded once."""

    def __init__(self, batch: Iterable[Notice]) -> None:
        codes: set[str | None] = set()
        for notice in batch:
            for series in notice.series:
                codes.update((series.plant, series.unit))
                codes.update(asset.resource for asset in series.assets)
        self._known = registered_under(set(filter(None, codes)))

    def get(self, code: str | None) -> Registered | None:
        return self._known.get(code or "")

    def completed(self, notice: Notice) -> Notice:
        """Return an upload with the register's values for its codes, as of each series' start."""
        all_series = [self._completed(notice, series) for series in notice.series]
        return replace(notice, series=tuple(all_series))

    def _entry(self, code: str | None, at: datetime) -> ResourceEntry:
        """Return the entry in force, or an empty one if the code is not registered."""
        registered = self.get(code)
        return registered.at(at) if registered else ResourceEntry()

    def _completed(self, notice: Notice, series: Series) -> Series:
        at = series.start_at
        plant, unit = self._entry(series.plant, at), self._entry(series.unit, at)
        entries = [self._entry(asset.resource, at) for asset in series.assets]
        assets = []
        for asset, entry in zip(series.assets, entries, strict=True):
            type = entry.type or asset.type
            location = entry.location or asset.location
            assets.append(Asset(asset.resource, entry.name, type, location))
        series = replace(series, assets=tuple(assets))

        if series.plant:
            return replace(
                series,
                plant_name=plant.name,
                unit_name=unit.name,
                location=plant.location or unit.location,
                fuel=unit.type or plant.type,
                nominal_mw=unit.nominal_mw if series.unit else plant.nominal_mw,
            )
        if notice.type == notices.CONSUMPTION and entries:
            return replace(series, nominal_mw=entries[0].nominal_mw)
        if notice.type == notices.TRANSMISSION and len(entries) == 1 and not any(series.areas()):
            # The figures are of one network element, and not of a border.
            installed = None if entries[0].type == SUBSTATION_TYPE else entries[0].nominal_mw
            steps = [replace(step, installed=installed) for step in series.steps]
            return replace(series, steps=tuple(steps))
        return series

    def asset_areas(self, notice: Notice) -> list[str]:
        """Return the areas in which the register places the notice's assets."""
        areas = set()
        for series in notice.series:
            for asset in series.assets:
                entry = self._entry(asset.resource, series.start_at)
                if entry.area_id:
                    areas.add(entry.area_id)
        return sorted(areas)
