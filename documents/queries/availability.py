"""Totals of unavailable generation, without the double counting that adding up notices gives.

Only active notices count, and `overlaps` keeps anything from counting twice. The work is done on
arrays of losses. A loss (`formats.losses.Loss`) is the power that one step of a notice takes out.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Max, Min
from django.utils import timezone

from documents.formats import codes, losses
from documents.formats.losses import Loss, key_of, megawatts
from documents.formats.notice import GENERATION, PRODUCTION
from documents.formats.periods import EPOCH, HOUR, Span, ticks
from documents.models import Placement, Revision, RevisionArea, Series
from documents.models.querysets import RevisionQuerySet
from documents.queries.areas import Atlas
from documents.queries.filters import control_areas, filters_in_use
from documents.queries.levels import Array, Parts, Profile
from documents.queries.overlaps import without_overlaps
from documents.queries.placements import placed
from documents.queries.published import by_ids
from documents.queries.resources import with_entries
from documents.queries.selection import Selection, select
from documents.queries.visibility import public_resources

GROUPINGS = ("fuel", "area", "zone", "plant", "unit")
TOTAL = "total"
_UNKNOWN = "unknown"
_HOUR = ticks(EPOCH + HOUR)
_RECORD = np.dtype([(n, "?" if t is bool else "<i8") for n, t in Loss.__annotations__.items()])

RevisionLosses = Iterable[tuple[Any, ...]]  # Each row starts with a revision's id and its losses.


@dataclass(frozen=True)
class Group:
    """The unavailable power over time of one fuel, zone, plant or unit, or of the total."""

    key: str
    name: str
    levels: Profile


@dataclass(frozen=True)
class Availability:
    groups: list[Group]
    left_out: int  # The number of notices whose unavailable power is unknown.


def of_generation(selection: Selection) -> Selection:
    """Narrow a selection to what counts towards a total: active outages of plants and units."""
    generation = frozenset({PRODUCTION, GENERATION})
    types = generation & (selection.types or generation)
    if selection.statuses and "active" not in selection.statuses:
        types = frozenset()
    return replace(selection, types=types or frozenset({"none"}), statuses=frozenset({"active"}))


def generation_outages(selection: Selection) -> RevisionQuerySet:
    return select(of_generation(selection))


def extent(selection: Selection) -> Span | None:
    """Return the span that the selection's generation outages cover, or None if it has none."""
    ends = generation_outages(selection).aggregate(
        start=Min("reach_start_at"), end=Max("reach_end_at")
    )
    return Span(**ends) if ends["start"] else None


def availability(
    selection: Selection, span: Span, group_by: str | None, atlas: Atlas
) -> Availability:
    """Return the unavailable generation during `span`, in groups or as one total.

    Each group's levels cover all of `span`. The groups always add up to the total.
    """
    revisions = generation_outages(replace(selection, start=span.start, end=span.end))
    rows = revisions.values_list("id", "losses")
    if not group_by:
        return total_of(rows, selection, span)
    found = _read(rows, selection, span)
    if group_by == "unit":
        keys = np.where(found.losses["whole_plant"], found.losses["plant"], found.losses["unit"])
    else:
        keys = found.losses["area" if group_by == "zone" else group_by]
    keys = keys[found.parts.source]
    # The latest revision in each group says what its key stands for.
    order = np.lexsort((found.parts.source, keys))
    distinct, sizes = np.unique(keys, return_counts=True)
    pasts = sizes.cumsum()
    labels = _labels(group_by, found.revisions[found.parts.source[order[pasts - 1]]], atlas)
    members: dict[tuple[str, str], list[Array]] = {}
    for key, own in zip(distinct.tolist(), np.split(order, pasts), strict=False):
        members.setdefault(labels.get(key, labels[0]), []).append(own)
    groups = [
        Group(*label, Profile.of(found.parts.where(np.concatenate(own)), span))
        for label, own in sorted(members.items())
    ]
    return Availability(groups, found.left_out)


def total_of(rows: RevisionLosses, selection: Selection, span: Span) -> Availability:
    """Return the ungrouped total, for a caller that has already fetched the revisions' losses."""
    found = _read(rows, selection, span)
    return Availability([Group(TOTAL, "Total", Profile.of(found.parts, span))], found.left_out)


def _labels(group_by: str, revisions: Array, atlas: Atlas) -> dict[int, tuple[str, str]]:
    """Map each key in these revisions to the code and the name of its group."""
    series = Series.objects.filter(revision__among=revisions.tolist())
    if group_by == "fuel":
        fuels = filter(None, series.values_list("fuel", flat=True))
        known = {key_of(fuel): (fuel, codes.RESOURCE_TYPES.title(fuel)) for fuel in fuels}
        return known | {0: (_UNKNOWN, "Unknown fuel")}
    if group_by in ("area", "zone"):
        zones = {a: atlas.zone_of(a) for a in series.values_list("area", flat=True) if a}
        known = {key_of(area): (zone, atlas[zone].name) for area, zone in zones.items()}
        return known | {0: (_UNKNOWN, "Unknown area")}
    rows = sorted(series.values_list("id", "plant", "plant_name", "unit", "unit_name"))
    pairs = [pair for row in rows for pair in (row[1:3], row[3:]) if pair[0]]
    names = {code: code for code, _ in pairs} | {code: name for code, name in pairs if name}
    known = {key_of(code): (code, name) for code, name in names.items()}
    if group_by == "plant":
        # The register may have a unit in a plant that none of these notices names.
        plants = Placement.objects.filter(resource__among=names).values("plant")
        for one in with_entries(
            public_resources().filter(code__in=plants).exclude(code__among=names)
        ):
            code = one.resource.code
            known[key_of(code)] = code, one.at(timezone.now()).name or code
    return known | {0: (_UNKNOWN, f"Unnamed {group_by}s")}


class _Asked(NamedTuple):
    """The losses that a selection asks for, each with its revision and its exact power."""

    losses: Array
    revisions: Array
    power: Array


class _Found(NamedTuple):
    """The losses that a selection asks for, and the parts of them that can be added up."""

    losses: Array
    revisions: Array  # The revision id of each loss.
    parts: Parts  # A part's source is an index into `losses` and `revisions`.
    left_out: int


def own_losses(
    revisions: Iterable[int], selection: Selection, span: Span
) -> dict[int, tuple[Decimal, bytes]]:
    """Return the MWh that each revision takes out by itself, within the selection and `span`.

    Each figure comes with bytes that are equal only for revisions that have the same losses.
    """
    rows = Revision.objects.filter(id__among=revisions).values_list("id", "losses")
    asked = _asked(rows, selection, span)
    found, ids, power = (column[asked.power > 0] for column in asked)
    found["start"] = found["start"].clip(ticks(span.start))
    found["end"] = found["end"].clip(None, ticks(span.end))
    # A series without a resource is numbered by its revision. Drop that number, or equal revisions
    # would differ.
    found["resource"] = found["resource"].clip(0)
    distinct, firsts = np.unique(ids, return_index=True)
    if not len(distinct):
        return {}
    energies = np.add.reduceat(
        power.astype(object) * (found["end"] - found["start"]).astype(object), firsts
    )
    content, bounds = found.tobytes(), np.append(firsts, len(found)) * _RECORD.itemsize
    return {
        id: (megawatts(energy) / _HOUR, content[first:past])
        for id, energy, (first, past) in zip(
            distinct.tolist(), energies, pairwise(bounds.tolist()), strict=True
        )
    }


def records(rows: RevisionLosses) -> tuple[Array, Array]:
    """Return the revisions' losses and the revision id of each loss, sorted by that id."""
    rows = list(filter(itemgetter(1), rows))
    if long := [row[0] for row in rows if len(row[1]) == losses.FIRST_BYTES]:
        rest = Revision.objects.filter(id__among=long, more_losses__isnull=False)
        rows += rest.values_list("id", "more_losses")
    packed = list(map(itemgetter(1), rows))
    sizes = np.fromiter(map(len, packed), np.int64) // _RECORD.itemsize
    revisions = np.fromiter(map(itemgetter(0), rows), np.int64).repeat(sizes)
    order = revisions.argsort(kind="stable")
    return np.frombuffer(b"".join(packed), _RECORD).take(order), revisions[order]


def _listed(found: Array, revisions: Array, selection: Selection) -> Array:
    """Return a mask of the losses that name no area, but whose revision is in a selected one."""
    nowhere: Array = found["area"] == 0
    if nowhere.any() and control_areas(selection.areas):
        own = RevisionArea.objects.filter(revision__among=revisions[nowhere].tolist())
        listed = own.filter(area__in=selection.areas).values_list("revision", flat=True)
        nowhere &= np.isin(revisions, list(listed))
    return nowhere


def _asked(rows: RevisionLosses, selection: Selection, span: Span) -> _Asked:
    """Return the losses of these revisions that overlap `span` and pass the selection's filters."""
    found, revisions = records(rows)
    timely = (found["start"] < ticks(span.end)) & (found["end"] > ticks(span.start))
    # A revision with an irregular power is read again below, so all its losses must stay.
    timely |= np.isin(revisions, revisions[found["watts"] == losses.IRREGULAR])
    if not timely.all():
        found, revisions = found[timely], revisions[timely]
    # A series that names no resource counts as a resource of its own.
    found["resource"] -= (found["resource"] < 0) * (revisions << 24)
    power = found["watts"]
    if len(irregular := revisions[power == losses.IRREGULAR]):
        power = power.astype(object)
        exact = [loss.watts for one in by_ids(irregular.tolist()) for loss in losses.of(one.notice)]
        power[np.isin(revisions, irregular)] = exact
    found, sources, controlled = placed(found, control_areas(selection.areas))
    power, revisions = power[sources], revisions[sources]
    wanted = (found["start"] < ticks(span.end)) & (found["end"] > ticks(span.start))
    wanted &= found["start"] < found["end"]
    # A loss also lies in an area that the register puts it in, or that its revision is listed
    # under.
    also = {"area": controlled | _listed(found, revisions, selection)}
    for declared, asked in filters_in_use(selection):
        if declared.loss_fields:
            keys = list(map(key_of, asked))
            tests = (
                np.isin(found[name], keys) | also.get(name, False) for name in declared.loss_fields
            )
            wanted &= np.logical_or.reduce(list(tests))
    return _Asked(found[wanted], revisions[wanted], power[wanted])


def _read(rows: RevisionLosses, selection: Selection, span: Span) -> _Found:
    """Return the selection's losses, with their overlaps removed so that they can be added up."""
    found, revisions, power = _asked(rows, selection, span)
    unknown = found["watts"] == losses.UNKNOWN
    parts = Parts(
        found["start"], found["end"], power, power * found["planned"], np.arange(len(found))
    )
    counting = without_overlaps(parts.where(~unknown), found)
    return _Found(found, revisions, counting, len(set(revisions[unknown].tolist())))
