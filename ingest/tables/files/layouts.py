"""The tables that people bring: their columns, and the other headings that those go by."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from documents.formats.allocation import TIME_ZONES
from documents.formats.text import fold

# A heading may end in the zone of its times, as in "Start (UTC)" or "Start (Europe/Lisbon)".
_ZONE = re.compile(
    r"_(?:in_)?(utc|gmt|cet|cest|cet_cest|eet|wet|local|local_time"
    r"|(?:africa|america|arctic|asia|atlantic|australia|europe|indian|pacific)_\w+)$"
)
_ZONE_SPELLINGS = {"gmt": "UTC", "cest": "CET", "cet_cest": "CET"}
_LOCAL = ("local", "local_time")

# The time of day of a start or an end may have a column of its own, beside that of the date.
CLOCK_COLUMNS = {"start": "start_clock", "end": "end_clock"}
_CLOCK_TITLES = {"start_clock": "Start: the time of day", "end_clock": "End: the time of day"}
_CLOCK_HEADINGS = {
    "start": ("start_time", "from_time", "begin_time", "time_from", "time_start"),
    "end": ("end_time", "to_time", "until_time", "time_to", "time_until", "time_end"),
}
DAY_WORDS = ("date", "day", "datum", "tag", "jour")
TIME_WORDS = ("time", "at", "hour", "uhrzeit", "zeit", "heure", "tijd")


@dataclass(frozen=True)
class TableLayout:
    """One kind of table. Each column has a description, and may have other headings."""

    key: str
    title: str
    required: Mapping[str, str]
    optional: Mapping[str, str]
    other_headings: Mapping[str, str]  # They are separated by spaces.
    # A row whose first text is a word like "Total" is a sum if these columns hold nothing else.
    identifying: tuple[str, ...]
    max_rows: int = 100_000

    @property
    def columns(self) -> dict[str, str]:
        return {**self.required, **self.optional}

    @property
    def readable(self) -> dict[str, str]:
        """Return all that a heading can be taken for: the columns, and their times of day."""
        if "start" in self.required:
            return self.columns | _CLOCK_TITLES
        return self.columns

    def assign(self, headings: Sequence[str], matched: Mapping[str, str]) -> list[str]:
        """Return the column under each heading, or "" for one that is not read.

        What a person has `matched` comes first, then a column's own name, then its other headings.
        """
        names = [without_zone(heading) for heading in headings]
        readable = self.readable
        assigned = []
        to_guess = {}  # This has the name at each position that no person has matched.
        for position, heading in enumerate(headings):
            column = matched.get(heading, names[position])
            assigned.append(column if column in readable else "")
            if heading not in matched:
                to_guess[position] = names[position]

        for column, clock_column in CLOCK_COLUMNS.items():
            if clock_column in readable and clock_column not in assigned:
                self._find_time_of_day(column, headings, assigned, to_guess)
        for column in self.columns:
            if column not in assigned:
                self._guess(column, assigned, to_guess)
        return assigned

    def _positions(self, column: str, to_guess: dict[int, str]) -> list[int]:
        """Return the positions that have one of a column's other headings."""
        others = self.other_headings.get(column, "").split()
        positions = []
        for position, name in to_guess.items():
            if name in others:
                positions.append(position)
        return positions

    def _guess(self, column: str, assigned: list[str], to_guess: dict[int, str]) -> None:
        positions = self._positions(column, to_guess)
        free = []
        for position in positions:
            if not assigned[position]:
                free.append(position)
        if len(free) == 1:
            assigned[free[0]] = column
        elif not free and len(positions) == 1:
            # "Type" is the kind, if there is a "Fuel" for the type.
            holder = assigned[positions[0]]
            spare = []
            for other in self._positions(holder, to_guess):
                if not assigned[other]:
                    spare.append(other)
            if len(spare) == 1:
                assigned[spare[0]] = holder
                assigned[positions[0]] = column

    def _find_time_of_day(
        self, column: str, headings: Sequence[str], assigned: list[str], to_guess: dict[int, str]
    ) -> None:
        """Take "Start time" for the time of day if there is also a "Start date".

        Alone, it is left to be guessed as the whole start.
        """
        clock_names = set(_CLOCK_HEADINGS[column])
        days = []
        for position, taken in enumerate(assigned):
            if taken == column:
                days.append(position)
        if not days:
            positions = self._positions(column, to_guess)
            for position in positions:
                if to_guess[position] not in clock_names:
                    days.append(position)
        if len(days) != 1:
            return
        clock_names.update(f"{headings[days[0]]}_{word}" for word in TIME_WORDS)
        clocks = []
        for position, name in to_guess.items():
            if name in clock_names:
                clocks.append(position)
        if len(clocks) == 1:
            assigned[clocks[0]] = CLOCK_COLUMNS[column]
            del to_guess[clocks[0]]


def heading_of(cell: object) -> str:
    """Return a header cell in the spelling of column names: `Nominal (MW)` becomes `nominal_mw`."""
    return re.sub(r"[\W_]+", "_", fold(str(cell or ""))).strip("_")


def without_zone(heading: str) -> str:
    named = _ZONE.search(heading)
    if named and (named[1] in _LOCAL or zone_in(heading)):
        return heading[: named.start()]
    return heading


@lru_cache(maxsize=256)  # Each row asks again.
def zone_in(heading: str) -> ZoneInfo | None:
    """Return the time zone that a heading names, if it names one."""
    named = _ZONE.search(heading)
    if not named or named[1] in _LOCAL:
        return None
    abbreviation = _ZONE_SPELLINGS.get(named[1], named[1].upper())
    if abbreviation in TIME_ZONES:
        return TIME_ZONES[abbreviation]
    name = _zones_by_heading().get(named[1])
    return ZoneInfo(name) if name else None


@cache
def _zones_by_heading() -> dict[str, str]:
    return {heading_of(name): name for name in available_timezones()}


_START = "from begin start_time start_date starts from_date date_from begin_date"
_END = "to until end_time end_date ends to_date date_to until_date"

RESOURCES = TableLayout(
    "resources",
    "resource table",
    required={
        "eic": "The resource’s code",
        "kind": "Plant, unit, consumption unit or asset",
        "name": "Name",
        "type": "Fuel or type of asset",
        "nominal_mw": "Nominal power (MW)",
        "area": "Area",
    },
    optional={
        "provider": "Provider’s code",
        "location": "Location",
        "parent": "The unit’s plant",
        "valid_from": "Valid from",
        "restricted": "Restricted",
        "aliases": "Its other codes",
    },
    other_headings={
        "eic": "eic_code code resource_eic unit_eic w_eic",
        "kind": "resource_kind resource_type unit_type category level type",
        "name": "unit_name resource_name",
        "type": "fuel fuel_type production_type psr_type technology",
        "nominal_mw": "installed_capacity_mw installed_capacity capacity_mw installed_mw mw "
        "nominal_power_mw nominal_power nominal_capacity_mw net_capacity_mw power_mw",
        "area": "bidding_zone zone control_area country",
        "aliases": "alias other_codes",
    },
    identifying=("eic", "kind"),
)
PLAN = TableLayout(
    "plan",
    "outage plan",
    required={
        "resource": "Unit, plant or asset",
        "start": "Start",
        "end": "End",
        "available_mw": "Power still available (MW)",
    },
    optional={
        "mrid": "The notice’s mRID",
        "planned": "Planned or forced",
        "reason": "Reason",
        "text": "Public text",
        "status": "Status",
        "key": "Your own number for the outage (private)",
    },
    # Headings such as "Comment" are not guessed: what they hold may not be meant for the public.
    other_headings={
        "resource": "unit plant asset eic eic_code unit_name unit_eic resource_eic resource_name",
        "start": f"{_START} outage_start",
        "end": f"{_END} outage_end",
        "available_mw": "available available_capacity available_capacity_mw available_power_mw "
        "remaining_mw remaining_capacity_mw",
        "planned": "nature type outage_type planned_forced",
        "text": "reason_text public_text",
    },
    identifying=("resource", "start", "end"),
)
CAPACITY = TableLayout(
    "capacity",
    "capacity table",
    required={
        "allocation": "The allocation’s name",
        "item": "Data item",
        "out_area": "From area",
        "in_area": "Into area",
        "start": "Start",
        "end": "End",
        "value": "MW, or money",
    },
    optional={"price": "Price for each MWh", "category": "Category", "position": "Round"},
    other_headings={
        "allocation": "auction allocation_name auction_name",
        "item": "data_item",
        "out_area": "from_area out",
        "in_area": "to_area into_area in",
        "start": f"{_START} delivery_start",
        "end": f"{_END} delivery_end",
        "value": "value_mw mw quantity quantity_mw",
        "price": "price_eur_mwh price_eur",
        "position": "round",
    },
    identifying=("allocation", "start", "end"),
    max_rows=400_000,
)
LAYOUTS = {layout.key: layout for layout in (PLAN, CAPACITY, RESOURCES)}
