"""What follows when one row of the register is added, corrected or removed. Use it in `writing()`.

Each row is a whole description, and a plant has a power of its own beside its units'. So one change
must be repeated in the resource's later rows, and in its plant or its units.

Take a plant of 1,380 MW with two units of 690 MW. Retiring a unit from 1 June gives the plant a row
of 690 MW from that day. Retiring the plant instead gives both units a row of 0 MW.

Nothing records why a row is there. All is worked out from the resource as it was and as it is, so
taking a change back is a change like any other: the unit gains 690 MW, and so does its plant.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from documents.models import Origin, Resource, ResourceEntry
from documents.queries.aliases import all_aliases
from documents.queries.resources import Registered, with_entries
from ingest.register import records
from ingest.register.records import Description, RegisterEntry

_ZERO = Decimal(0)
_MOMENT = timedelta(microseconds=1)
_INHERITED = ("name", "type", "location", "nominal_mw", "area", "parent")

Powers = dict[datetime, Decimal | None]  # A resource's MW from each date on.


class ResourceChange(NamedTuple):
    """A resource as it was and as it is. Where it is not registered, it has no entries."""

    before: Registered
    after: Registered

    @property
    def code(self) -> str:
        return self.after.resource.code

    def dates(self) -> list[datetime]:
        return dates_of(self.before, self.after)

    def changes_power_at(self, instant: datetime) -> bool:
        return self.before.power_at(instant).mw != self.after.power_at(instant).mw


class Followed(NamedTuple):
    changes: list[ResourceChange]  # The first is that of the resource itself.
    not_yours: list[Registered]  # These should have followed, but are somebody else's.


class _PowerUpdate(NamedTuple):
    """What a plant or unit needs, to follow a change to another resource."""

    resource: Registered
    powers: Powers
    vacated: set[datetime]  # Its rows of these dates may have lost their reason.


def registered(code: str) -> Registered:
    """Return a resource as it is now, which may be without entries."""
    matches = with_entries(Resource.objects.filter(code=code))
    return matches[0] if matches else Registered(Resource(code=code), [], [])


def follow(before: Registered, own: Collection[str], now: datetime) -> Followed:
    """Bring the register in line with a resource whose rows have changed since `before`.

    Of other resources, only those whose codes are in `own` are changed.
    """
    code = before.resource.code
    _pass_on_to_later_rows(before)
    change = ResourceChange(before, registered(code))

    # Where a row has gone, those that followed from it may be left with nothing to say.
    rows_gone = set(dates_of(change.before)) - set(dates_of(change.after))
    retirements_gone = _retirements(change.before) - _retirements(change.after)
    updates = []
    for plant in _plants_of(change):
        updates.append(_PowerUpdate(plant, _powers_of_plant(plant, change), rows_gone))
    for unit in _units_of(code):
        updates.append(_PowerUpdate(unit, _powers_of_unit(unit, change), retirements_gone))

    others, not_yours = [], []
    for other, powers, vacated in updates:
        differs = _first_difference(other, powers) is not None
        if other.resource.code in own:
            _set_powers(other, powers, vacated, now)
            if differs:
                others.append(ResourceChange(other, registered(other.resource.code)))
        elif differs:
            not_yours.append(other)

    _retire_again_with_the_plant(change, own, now)
    _leave_out_units_that_stay_retired(change, now)
    return Followed([ResourceChange(before, registered(code)), *others], not_yours)


def retire_later_rows(code: str, since: datetime, now: datetime) -> None:
    """Bring the rows after a retirement to 0 MW, as they would otherwise end it."""
    resource = registered(code)
    later = []
    for date in dates_of(resource):
        if date > since:
            later.append(date)
    _set_powers(resource, dict.fromkeys(later, _ZERO), (), now)


def begins_at(resource: Registered) -> datetime | None:
    """Return the time before which a resource does not exist. Notices cannot tell that."""
    if any(entry.origin > Origin.NOTICE for entry in resource.entries):
        return resource.entries[0].valid_from
    return None


def description_at(resource: Registered, instant: datetime) -> Description:
    entry = resource.at(instant)
    values = []
    for field in Description._fields:
        values.append(entry.serializable_value(field))
    return Description._make(values)


def dates_of(*resources: Registered) -> list[datetime]:
    """Return the dates on which any of these resources has a row, in order."""
    dates: set[datetime] = set()
    for resource in resources:
        dates.update(entry.valid_from for entry in resource.entries)
    return sorted(dates)


def exists_at(resource: Registered, instant: datetime) -> bool:
    if not resource.entries:
        return False
    beginning = begins_at(resource)
    return beginning is None or beginning <= instant


# The resource's own later rows


def _pass_on_to_later_rows(before: Registered) -> None:
    """Let each untouched row keep what it had changed, and take the rest from the row before it.

    Say a unit is re-rated from 2028, and then renamed from 2027. The row of 2028 had only changed
    the power, so it keeps that and takes the new name.
    """
    code = before.resource.code
    rows = records.stored_entries([code], Origin.ENTERED)[code]
    for index, row in enumerate(rows):
        after = registered(code)  # This is read anew, as the row before may have changed.
        date = row.valid_from
        if date not in dates_of(before):
            continue  # This is the row that was added.
        if date in (dates_of(before)[0], dates_of(after)[0]):
            continue  # A first row has none before it.
        if description_at(before, date) != description_at(after, date):
            continue  # This is the row that was corrected.

        changes = _inherited_changes(row, before, after)
        if changes:
            rows[index] = row._replace(description=row.description._replace(**changes))
            records.replace_entries({code: rows}, Origin.ENTERED)


def _inherited_changes(row: RegisterEntry, before: Registered, after: Registered) -> dict[str, Any]:
    """Return new values for the fields in which a row only repeated the row before it."""
    date = row.valid_from
    description = description_at(before, date)
    old_predecessor = description_at(before, date - _MOMENT)
    new_predecessor = description_at(after, date - _MOMENT)

    changes = {}
    for field in _INHERITED:
        old_value = getattr(old_predecessor, field)
        new_value = getattr(new_predecessor, field)
        was_inherited = row.states(field) and getattr(description, field) == old_value
        if was_inherited and new_value != old_value:
            changes[field] = new_value
    if _repeats(before, date):
        changes.pop("nominal_mw", None)
    if "area" in changes:
        changes["control_area"] = None  # The old control area went with the old area.
    return changes


def _repeats(resource: Registered, date: datetime) -> bool:
    """Say whether a row has this date and changes nothing. Such a row is there for its power.

    A unit's own retirement of 2028 becomes one when its whole plant is retired from 2027.
    """
    if date not in dates_of(resource)[1:]:
        return False
    return description_at(resource, date) == description_at(resource, date - _MOMENT)


# A plant follows its unit


def _plants_of(unit: ResourceChange) -> list[Registered]:
    named = set()
    for entry in (*unit.before.entries, *unit.after.entries):
        named.add(entry.parent_id)
    plants = Resource.objects.filter(code__among=named - {None, unit.code})
    return with_entries(plants.order_by("code"))


def _units_of(plant: str) -> list[Registered]:
    its_codes = all_aliases().all_codes([plant])
    named = ResourceEntry.objects.filter(parent__among=its_codes).values("resource")
    units = Resource.objects.filter(code__in=named).exclude(code=plant)
    return with_entries(units.order_by("code"))


def _share(plant: Registered, unit: Registered, instant: datetime) -> Decimal | None:
    """Return the MW that a unit gives to a plant at an instant, or None if they are not known."""
    if exists_at(unit, instant) and plant.has_unit(unit, instant):
        return unit.power_at(instant).mw
    return _ZERO


def _sum_of_units(plant: Registered, units: Iterable[Registered], instant: datetime) -> Decimal:
    total = _ZERO
    for unit in units:
        total += _share(plant, unit, instant) or _ZERO
    return total


def _powers_of_plant(plant: Registered, unit: ResourceChange) -> Powers:
    """Return a plant's power from each date on, once it has changed by as much as its unit."""
    if _only_the_link_changes(plant, unit):
        return {}
    units, powers = _units_of(plant.resource.code), Powers()
    for date in dates_of(plant, unit.before, unit.after):
        mw = plant.power_at(date).mw
        if mw is None or not exists_at(plant, date):
            continue
        old_share = _share(plant, unit.before, date)
        new_share = _share(plant, unit.after, date)
        if old_share is None or new_share is None or old_share == new_share:
            powers[date] = mw
        elif mw == 0 and old_share != 0:
            powers[date] = mw  # The plant was retired while this unit ran, and stays retired.
        elif mw + new_share - old_share > 0:
            powers[date] = mw + new_share - old_share
        else:
            # The plant's own figure was below its units'. It lasts while any of them does.
            powers[date] = _sum_of_units(plant, units, date)
    return powers


def _only_the_link_changes(plant: Registered, unit: ResourceChange) -> bool:
    """Say whether a unit is only being listed under a plant, or struck off that list.

    Somebody who registers a plant of 900 MW and then its two units of 450 MW has built nothing. The
    plant only grows by a unit that comes later than itself, from another plant or beyond its spare
    power. And it only shrinks by a unit that is struck off if it had grown for it.
    """
    old_joining = _joins_at(plant, unit.before)
    new_joining = _joins_at(plant, unit.after)
    if old_joining and new_joining:
        return False
    since = old_joining or new_joining
    if since is None or since <= plant.entries[0].valid_from:
        return True

    mw = plant.power_at(since).mw or _ZERO
    if old_joining:
        grown_by = mw - (plant.power_at(since - _MOMENT).mw or _ZERO)
        return grown_by < (unit.before.power_at(since).mw or _ZERO)
    former_plant = unit.after.at(since - _MOMENT).parent_id
    if former_plant not in (None, plant.resource.code):
        return False
    return _sum_of_units(plant, _units_of(plant.resource.code), since) <= mw


def _joins_at(plant: Registered, unit: Registered) -> datetime | None:
    if plant.entries:
        for date in dates_of(unit):
            if plant.has_unit(unit, date):
                return date
    return None


# Units follow their plant's retirement


def _powers_of_unit(unit: Registered, plant: ResourceChange) -> Powers:
    """Return a unit's power from each date on, once its plant is retired, or is so no longer."""
    powers = Powers()
    for date in dates_of(unit, plant.before, plant.after):
        mw = unit.power_at(date).mw
        if not exists_at(unit, date):
            continue
        if plant.after.has_unit(unit, date):
            since = _retirement_undone(plant, date)
            if plant.after.power_at(date).mw == 0 and plant.changes_power_at(date):
                mw = _ZERO
            elif mw == 0 and since:
                mw = _power_regained(unit, since, date)
        powers[date] = mw
    return powers


def _retirements(resource: Registered) -> set[datetime]:
    """Return the dates on which a resource goes down to 0 MW."""
    dates = set()
    for power in resource.powers[1:]:
        if power.mw == 0:
            dates.add(power.since)
    return dates


def _retire_again_with_the_plant(
    plant: ResourceChange, own: Collection[str], now: datetime
) -> None:
    """Give the units that had retired earlier a row for their plant's retirement too.

    Otherwise, taking back such a unit's own retirement would let it outlive its plant.
    """
    for date in _retirements(plant.after) - _retirements(plant.before):
        for unit in _units_of(plant.code):
            code = unit.resource.code
            belongs = exists_at(unit, date) and plant.after.has_unit(unit, date)
            if code in own and belongs and date not in dates_of(unit):
                rows = records.stored_entries([code], Origin.ENTERED)[code]
                rows.append(RegisterEntry(date, date, now, description_at(unit, date)))
                records.replace_entries({code: rows}, Origin.ENTERED)


def _retirement_undone(plant: ResourceChange, instant: datetime) -> datetime | None:
    """Return the start of the plant's retirement at an instant, if that has been taken back.

    A plant that opens again some time after its retirement has not taken it back.
    """
    was = plant.before.power_at(instant)
    if was.mw != 0 or was.since not in dates_of(plant.before)[1:]:
        return None
    if plant.after.power_at(instant).mw == 0 or plant.after.power_at(was.since).mw == 0:
        return None
    return was.since


def _power_regained(unit: Registered, since: datetime, instant: datetime) -> Decimal | None:
    """Return the power at `instant` of a unit that was retired with its plant at `since`."""
    if unit.power_at(since).mw != 0:
        return _ZERO  # It was not retired with the plant, so it has nothing to regain.
    for date in dates_of(unit):
        if since < date <= instant and _repeats(unit, date):
            return _ZERO  # It has a retirement of its own since then.
    return unit.power_at(since - _MOMENT).mw


def _leave_out_units_that_stay_retired(plant: ResourceChange, now: datetime) -> None:
    """Take out of a plant that is back the units that have retired by themselves since."""
    units, powers = _units_of(plant.code), Powers()
    for date in dates_of(plant.before, plant.after, *units):
        mw = plant.after.power_at(date).mw
        since = _retirement_undone(plant, date)
        if since and mw is not None:
            units_mw_before = _sum_of_units(plant.after, units, since - _MOMENT)
            retired_mw = max(units_mw_before - _sum_of_units(plant.after, units, date), _ZERO)
            mw = max(mw - retired_mw, _ZERO)
        powers[date] = mw
    _set_powers(plant.after, powers, (), now)


# Writing powers into rows


def _first_difference(resource: Registered, powers: Powers) -> datetime | None:
    differing = []
    for date, mw in powers.items():
        if mw != resource.power_at(date).mw:
            differing.append(date)
    return min(differing, default=None)


def _set_powers(
    resource: Registered, powers: Powers, vacated: Collection[datetime], now: datetime
) -> None:
    """Give a resource these powers from these dates on, in as few rows as it takes."""
    code = resource.resource.code
    first = _first_difference(resource, powers)
    rows = {}
    for row in records.stored_entries([code], Origin.ENTERED)[code]:
        rows[row.valid_from] = row
    touched = set()
    for date, mw in powers.items():
        if first is None or date < first:
            continue
        if date not in rows:
            rows[date] = RegisterEntry(date, date, now, description_at(resource, date))
            touched.add(date)
        if rows[date].description.nominal_mw != mw:
            description = rows[date].description._replace(nominal_mw=mw)
            rows[date] = rows[date]._replace(description=description)
            touched.add(date)
    if touched:
        records.replace_entries({code: list(rows.values())}, Origin.ENTERED)

    idle = _idle_rows(registered(code), {*touched, *vacated})
    if idle:
        remaining = []
        for date, row in rows.items():
            if date not in idle:
                remaining.append(row)
        records.replace_entries({code: remaining}, Origin.ENTERED)


def _idle_rows(resource: Registered, candidates: Collection[datetime]) -> list[datetime]:
    """Return the dates of those entered rows among the candidates that make no difference."""
    dates = dates_of(resource)
    idle = []
    remaining = resource
    for entry in resource.entries:
        from_configuration = entry.units is not None
        if entry.origin != Origin.ENTERED or from_configuration:
            continue
        if entry.valid_from not in candidates or entry is resource.entries[0]:
            continue
        other_entries = []
        for other in remaining.entries:
            if other is not entry:
                other_entries.append(other)
        without = replace(remaining, entries=other_entries)
        if all(description_at(without, date) == description_at(resource, date) for date in dates):
            idle.append(entry.valid_from)
            remaining = without
    return idle
