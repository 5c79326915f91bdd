"""What unit configurations put in the register. Use it inside `writing()`.

A unit configuration is the document that describes a plant and its units. As a notice, it has a
series for each plant, followed by one for each of its units.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import NamedTuple

from documents.formats.configuration import LOAD
from documents.formats.notice import Notice, Series, Terms
from documents.formats.sources.platform_units import UNITS_UNKNOWN
from documents.models import Origin, ResourceKind
from ingest.register import records
from ingest.register.records import Claim, Description, RegisterEntry


class ConfiguredResource(NamedTuple):
    """What a configuration says of one plant or unit, from one date."""

    code: str
    claim: Claim
    entry: RegisterEntry


def records_in(notice: Notice, published_at: datetime) -> Iterator[ConfiguredResource]:
    """Yield what a unit configuration says of each plant and unit that it describes."""
    units_of = defaultdict(set)  # These are by the plant's code and the date.
    for series in notice.series:
        if series.unit is not None and series.unit != series.plant:
            units_of[series.plant, series.start_at].add(series.unit)

    loads = set()
    for series in notice.series:
        code = series.unit or series.plant
        # A unit that has its plant's code is described by the plant's own series.
        if not code or series.unit == series.plant:
            continue

        if series.fuel == LOAD or series.plant in loads:
            kind = ResourceKind.CONSUMPTION
            loads.add(code)
        elif series.unit:
            kind = ResourceKind.GENERATION
        else:
            kind = ResourceKind.PRODUCTION

        terms = series.terms or Terms()
        units = None
        if terms.resource_type != UNITS_UNKNOWN:
            units = tuple(sorted(units_of.get((code, series.start_at), ())))
        entry = RegisterEntry(
            valid_from=series.start_at,
            confirmed_at=series.start_at,
            stated_at=published_at,
            description=_description_of(series, terms),
            units=units,
        )
        yield ConfiguredResource(code, Claim(kind, terms.providers or None), entry)


def _description_of(series: Series, terms: Terms) -> Description:
    return Description(
        name=series.unit_name if series.unit else series.plant_name,
        type=series.fuel,
        location=series.location,
        nominal_mw=series.nominal_mw,
        area=series.area,
        voltage_kv=terms.voltage_kv,
        control_area=terms.control_areas[0] if terms.control_areas else None,
        parent=series.plant if series.unit else None,
    )


def enter_upload(notice: Notice, published_at: datetime) -> None:
    """Enter a provider's configuration. Its sender becomes a provider of all that it describes."""
    claims = {}
    entries = defaultdict(list)
    for code, claim, entry in records_in(notice, published_at):
        named_providers = claim.providers or ()
        claims[code] = claim._replace(providers=(*named_providers, notice.sender))
        entries[code].append(entry)
    records.enter(claims, entries)


def enter_imports(configured: list[ConfiguredResource]) -> None:
    """Merge imported configurations with those that were imported before."""
    codes = {resource.code for resource in configured}
    stored = records.stored_entries(codes, Origin.CONFIGURATION)
    merged = MergedConfigurations(stored)
    merged.add(configured)
    records.claim(merged.claims, Origin.CONFIGURATION)

    changed = {}
    for code, entries in merged.entries.items():
        if entries != stored[code]:
            changed[code] = entries
    records.replace_entries(changed, Origin.CONFIGURATION)


class MergedConfigurations:
    """The register entries and claims that imported configurations add up to, in any order.

    For one resource and date, the later-created record counts. A resource's kind and providers are
    those of its record with the latest date.
    """

    def __init__(self, entries: Mapping[str, list[RegisterEntry]]) -> None:
        self.entries = defaultdict(list, entries)
        self.claims: dict[str, Claim] = {}

    def add(self, configured: Iterable[ConfiguredResource]) -> None:
        for code, claim, entry in configured:
            self.entries[code] = records.by_date([*self.entries[code], entry], _later)
            before = self.claims.get(code)
            if self.entries[code][-1] == entry:
                self.claims[code] = claim

            # What any configuration has called a load stays confidential, whatever its date.
            was_a_load = before is not None and before.kind == ResourceKind.CONSUMPTION
            if was_a_load or claim.kind == ResourceKind.CONSUMPTION:
                providers = self.claims[code].providers if code in self.claims else None
                self.claims[code] = Claim(ResourceKind.CONSUMPTION, providers)


def _later(new: RegisterEntry, old: RegisterEntry) -> RegisterEntry:
    return max(old, new, key=lambda entry: entry.recency)
