"""Installed power over time, from the register. A plant and its units count once."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import pairwise

import numpy as np
from django.db.models import Q

from documents.formats import codes
from documents.formats.areas import ZONES_AROUND
from documents.formats.losses import Loss, key_of
from documents.formats.periods import BEGINNING, Span, ticks
from documents.models import Origin, ResourceEntry, ResourceKind
from documents.queries.areas import Atlas
from documents.queries.grouping import Label, keys_of
from documents.queries.levels import ZERO, Array, Part, Parts, part
from documents.queries.losses import RECORD, Found
from documents.queries.overlaps import Cells
from documents.queries.resources import Registered, with_entries
from documents.queries.selection import Selection
from documents.queries.visibility import public_resources


class Fleet:
    """The plants and units in a selection's areas, fuels and resources, during a span.

    A plant counts as the larger of its own power and the sum of its units. A part's planned share
    is the power that is known only from notices.
    """

    def __init__(self, selection: Selection, span: Span, atlas: Atlas) -> None:
        self._selection, self._span, self._atlas = selection, span, atlas
        self._parts, self._records = list[Part](), list[Loss]()
        self._names, self._fuels, self._areas = dict[str, str](), set[str](), set[str]()
        # For each unit's key, this has the key of its plant from each time on, in order.
        self._sites = defaultdict[int, dict[int, int]](dict)
        known = {one.resource.code: one for one in _candidates(selection)}
        # A resource table names no control area, but notices may be filed under one.
        self._filed = {
            entry.parent_id or code: entry.area_id
            for code, one in known.items()
            for entry in one.entries
            if entry.area_id in ZONES_AROUND
        }
        units = defaultdict[str, list[Registered]](list)
        for one in known.values():
            for parent in {entry.parent_id for entry in one.entries} & known.keys():
                units[parent or ""].append(one)
        for code, one in known.items():
            dates = {entry.valid_from for own in (one, *units[code]) for entry in own.entries}
            edges = sorted({*span, *(at for at in dates if span.start < at < span.end)})
            for start, end in pairwise(edges):
                self._add_site(one, units[code], Span(start, end), known)

    def _add_site(
        self,
        plant: Registered,
        units: Sequence[Registered],
        span: Span,
        known: dict[str, Registered],
    ) -> None:
        """Add a plant with its units for a time without changes, or a unit that has no plant."""
        whole, code = plant.at(span.start), plant.resource.code
        if whole.parent_id != code and whole.parent_id in known:
            return  # It counts with its plant, or has left that and is gone.
        rest = _power(plant, whole, span.start)
        for unit in units:
            if unit is not plant and plant.has_unit(unit, span.start):
                entry = unit.at(span.start)
                rest -= (power := _power(unit, entry, span.start))
                self._add(entry, whole, power, span)
        self._add(whole, whole, max(rest, ZERO), span)

    def _add(self, entry: ResourceEntry, plant: ResourceEntry, mw: Decimal, span: Span) -> None:
        code, site, selection = entry.resource_id, plant.resource_id, self._selection
        self._sites[key_of(code)][ticks(span.start)] = key_of(site)
        fuel, area = entry.type or plant.type, entry.area_id or plant.area_id
        control_area = entry.control_area_id or plant.control_area_id or self._filed.get(site)
        tests = (
            (selection.areas, (area, control_area)),
            (selection.fuels, (fuel,)),
            (selection.resources, (code, site)),
        )
        if not mw or any(asked and asked.isdisjoint(own) for asked, own in tests):
            return
        start, end, power, doubted, _ = part(span, mw, mw * (entry.origin == Origin.NOTICE))
        self._parts.append((start, end, power, doubted, len(self._records)))
        keys = map(key_of, (site, code, area or control_area, fuel))
        self._records.append(Loss._make((start, end, 0, 0, *keys, False, False)))
        self._names |= {one.resource_id: one.name or one.resource_id for one in (entry, plant)}
        self._fuels.update(filter(None, [fuel]))
        self._areas.update(filter(None, [area or control_area]))

    def labels(self, group_by: str) -> dict[int, Label]:
        if group_by == "fuel":
            return {key_of(code): (code, codes.RESOURCE_TYPES.title(code)) for code in self._fuels}
        if group_by in ("area", "zone"):
            zones = {code: self._atlas.zone_of(code) for code in self._areas}
            return {key_of(code): (zone, self._atlas[zone].name) for code, zone in zones.items()}
        return {key_of(code): (code, name) for code, name in self._names.items()}

    def _site_of(self, unit: int, named: int, at: int) -> int:
        """Return the plant that a loss counts with: `named`, unless the register differs."""
        if not (sites := self._sites.get(unit)) or named in sites.values():
            return named
        return sites[max((since for since in sites if since <= at), default=min(sites))]

    def around(self, out: Found) -> tuple[Parts, Array]:
        """Return the installed parts, with the records that they refer to, around some losses.

        No group may have more out than installed. So what a notice takes out beyond its own unit,
        fuel or zone is moved there from the rest of its plant. What is still short is added, as
        known only from notices.
        """
        own = Parts.of(self._parts)
        records = np.concatenate((np.array(self._records, RECORD), out.losses))
        lost = out.parts._replace(
            watts=-out.parts.watts, source=out.parts.source + len(self._records)
        )
        units = keys_of(records, "unit")
        sites = np.where(
            records["plant"], records["plant"], np.where(units, units, records["resource"])
        )
        theirs = slice(len(self._records), None)
        said = (column[theirs].tolist() for column in (units, sites, records["start"]))
        sites[theirs] = list(map(self._site_of, *said))
        both = Parts.joined((own.where(np.isin(sites[own.source], sites[lost.source])), lost))
        kinds = np.stack([records["area"], records["fuel"], records["plant"], units])
        _, examples, atoms = np.unique(kinds, axis=1, return_index=True, return_inverse=True)
        # A group whose notices take out nothing must still be there.
        empty = lost._replace(watts=lost.watts * 0, planned=lost.watts * 0)
        return Parts.joined((own, empty, *_balancing(both, sites, examples[atoms]))), records


def _balancing(parts: Parts, sites: Array, atoms: Array) -> Iterator[Parts]:
    """Yield the parts that make up each shortfall, at the cost of its site's spare power.

    `parts` are installed power, and lost power as negative. `atoms` has, for each record, the first
    record that is in all the same groups.
    """
    if not len(parts.source):
        return
    cells = Cells.of(parts, sites[parts.source])
    each, cell = cells.pieces()
    pairs, places = np.unique(cell * len(atoms) + atoms[parts.source[each]], return_inverse=True)
    net = np.zeros(len(pairs), parts.watts.dtype)
    np.add.at(net, places, parts.watts[each])
    cell, atom = np.divmod(pairs, len(atoms))
    wanting = np.isin(cell, cell[net < 0])
    cell, atom, net = cell[wanting], atom[wanting], net[wanting].astype(object)
    short, spare = np.maximum(-net, 0), np.maximum(net, 0)
    lacking = _of_cell(short, cell)
    moved = np.minimum(lacking, _of_cell(spare, cell))
    changes = short - _shared(moved, spare, cell), _shared(lacking - moved, short, cell)
    power, doubted = (one.astype(parts.watts.dtype) for one in changes)
    yield Parts(cells.edges[cell], cells.edges[cell + 1], power, doubted, atom)


def _of_cell(values: Array, cell: Array) -> Array:
    """Return, for each value, the sum over its cell. `cell` is in rising order."""
    reached = np.append(0, values.cumsum())
    sums: Array = reached[cell.searchsorted(cell, "right")] - reached[cell.searchsorted(cell)]
    return sums


def _shared(amounts: Array, weights: Array, cell: Array) -> Array:
    """Share out each cell's amount by weight, in whole watts that add up to it exactly."""
    whole, reached = _of_cell(weights, cell), np.append(0, weights.cumsum())
    after = reached[1:] - reached[cell.searchsorted(cell)]

    def up_to(weight: Array) -> Array:
        return np.where(weight == whole, amounts, amounts * weight // np.where(whole, whole, 1))

    shares: Array = up_to(after) - up_to(after - weights)
    return shares


def _power(registered: Registered, entry: ResourceEntry, at: datetime) -> Decimal:
    """Return a resource's power. It has none before its first date, unless notices gave that."""
    first = registered.entries[0].valid_from if registered.entries else BEGINNING
    unbuilt = at < first and any(one.origin != Origin.NOTICE for one in registered.entries)
    return ZERO if unbuilt else entry.nominal_mw or ZERO


def _candidates(selection: Selection) -> list[Registered]:
    """Return the plants and units that may be in the selection, each with all of its plant."""
    found = public_resources().filter(kind__in=(ResourceKind.PRODUCTION, ResourceKind.GENERATION))
    entries = ResourceEntry.objects.all()
    if selection.resources:
        entries = entries.filter(resource__in=selection.resources)
    elif selection.areas:
        entries = entries.filter(Q(area__in=selection.areas) | Q(control_area__in=selection.areas))
    else:
        return with_entries(found)
    named = {code for pair in entries.values_list("resource", "parent") for code in pair if code}
    named.update(
        ResourceEntry.objects.filter(parent__among=named).values_list("resource", flat=True)
    )
    return with_entries(found.filter(code__among=named))
