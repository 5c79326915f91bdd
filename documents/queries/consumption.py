"""Outages of consumption units, which are public only as sums for each bidding zone.

There are two kinds of series. One with an asset is on a single unit, and on each unit the deepest
counts. One without is a sum that a source has already made. Where such a sum covers a time, it
replaces the single units, which it may contain. Say units have 150 and 200 MW out all day, and an
imported sum has 500 MW until noon. The zone has 500 MW out until noon, and 350 MW after.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache

from django.db.models import Max, Min, QuerySet

from documents.formats.notice import CONSUMPTION, PLANNED, Notice, Series, Step
from documents.formats.periods import Span, from_ticks, ticks
from documents.models import Revision
from documents.queries.areas import Atlas
from documents.queries.levels import ZERO, Part, Parts, Profile, part
from documents.queries.overlaps import deepest_in_groups
from documents.queries.published import Published, load
from documents.queries.resources import Registered, registered_under
from documents.queries.selection import Selection
from documents.queries.sizes import size_of


@dataclass(frozen=True)
class ZoneSum:
    """The unavailable consumption of one bidding zone over time."""

    area: str
    levels: Profile
    incomplete: bool  # True if the sum lacks a unit whose nominal power is unknown.


def _revisions(
    areas: frozenset[str], as_of: datetime | None, span: Span | None, atlas: Atlas
) -> QuerySet[Revision]:
    """Return the consumption outages of the whole bidding zones that these areas lie in.

    A sum for less than a zone would reveal more than is public.
    """
    start, end = span or (None, None)
    zones = atlas.with_parts(map(atlas.zone_of, areas)) if areas else areas
    revisions = Revision.objects.filter(type=CONSUMPTION).current(as_of)
    return revisions.matching(Selection(areas=zones, start=start, end=end))


def extent(areas: frozenset[str], as_of: datetime | None, atlas: Atlas) -> Span | None:
    """Return the span that the consumption outages of these areas cover, or None without any."""
    revisions = _revisions(areas, as_of, None, atlas)
    ends = revisions.aggregate(start=Min("reach_start_at"), end=Max("reach_end_at"))
    if ends["start"] is None:
        return None
    return Span(ends["start"], ends["end"])


@dataclass
class _ZoneParts:
    """What the notices of one zone take out, before overlaps are removed."""

    by_unit: dict[str, list[Part]] = field(default_factory=dict)
    sums_by_business_type: dict[str, list[Part]] = field(default_factory=dict)
    incomplete: bool = False


def zone_sums(
    areas: frozenset[str], as_of: datetime | None, span: Span, atlas: Atlas
) -> list[ZoneSum]:
    """Return the unavailable consumption of each bidding zone during `span`."""
    outages = load(_revisions(areas, as_of, span, atlas), masked=False)
    if not outages:
        return []
    register = registered_under(_units_without_power(outages))
    zone_of = cache(atlas.zone_of)

    zones = defaultdict[str, _ZoneParts](_ZoneParts)
    for published in outages:
        notice = published.as_counted(as_of).notice
        for series in notice.series:
            if series.area:
                zone = zone_of(series.area)
            elif published.areas:
                zone = zone_of(published.areas[0])
            else:
                continue
            if areas and areas.isdisjoint(atlas.with_parts([zone])):
                continue

            series = _with_register_power(series, register)
            for step in series.steps:
                if step.quantity is None or not step.span.overlaps(span):
                    continue
                _add_step(zones[zone], published.id, notice, series, step)

    sums = []
    for zone in sorted(zones):
        sums.append(ZoneSum(zone, _added_up(zones[zone], span), zones[zone].incomplete))
    return sums


def _units_without_power(outages: list[Published]) -> set[str | None]:
    """No document has room for a consumption unit's power, so an import relies on the register."""
    codes: set[str | None] = set()
    for published in outages:
        for series in published.notice.series:
            if series.nominal_mw is None:
                codes.update(asset.resource for asset in series.assets)
    return codes


def _with_register_power(series: Series, register: dict[str, Registered]) -> Series:
    if not series.assets or series.nominal_mw is not None:
        return series
    unit = register.get(series.assets[0].resource or "")
    if unit is None:
        return series
    return replace(series, nominal_mw=size_of(None, unit.power_at(series.start_at)))


def _add_step(zone: _ZoneParts, document: str, notice: Notice, series: Series, step: Step) -> None:
    if series.assets:
        mw = notice.unavailable(series, step)
        if mw is None:
            zone.incomplete = True
            return
        parts = zone.by_unit.setdefault(series.assets[0].resource or document, [])
    else:
        # A sum gives the power that is out, and not what is left.
        mw = max(step.quantity or ZERO, ZERO)
        parts = zone.sums_by_business_type.setdefault(series.business_type, [])
    planned_mw = mw if series.business_type == PLANNED else ZERO
    parts.append(part(step.span, mw, planned_mw))


def _added_up(zone: _ZoneParts, span: Span) -> Profile:
    """Add up a zone's imported sums, and its single units in the times that those leave."""
    parts = _deepest_of_each(zone.sums_by_business_type)
    covered_by_sums = []
    for start, end, *_ in parts:
        covered_by_sums.append(Span(from_ticks(start), from_ticks(end)))
    for start, end, watts, planned, unit_number in _deepest_of_each(zone.by_unit):
        for rest in Span(from_ticks(start), from_ticks(end)).without(covered_by_sums):
            parts.append((ticks(rest.start), ticks(rest.end), watts, planned, unit_number))
    return Profile.of(Parts.of(parts), span)


def _deepest_of_each(groups: dict[str, list[Part]]) -> list[Part]:
    """Return each group's parts without overlaps: at any time, only its deepest part counts."""
    numbered = []
    for group_number, group in enumerate(groups.values()):
        for start, end, watts, planned, _ in group:
            numbered.append((start, end, watts, planned, group_number))
    parts = Parts.of(numbered)
    return list(deepest_in_groups(parts, groups=parts.row).as_tuples())
