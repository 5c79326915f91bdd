"""The fictional companies, plants and lines."""

import csv
import io
import random
from dataclasses import dataclass
from decimal import Decimal

from stdnum.eu import eic

from documents.formats.areas import AREAS
from documents.formats.notice import Asset
from ingest.tables.files.layouts import RESOURCES

ZONE = {area.short_name: area.code for area in AREAS.values()}


def code(kind: str, label: str) -> str:
    """Return a valid EIC under the prefix 99, which no issuing office has."""
    # An EIC may not end in a dash, so another filler is tried if that is the check character.
    for filler in "-0Z":
        body = f"99{kind}DEMO{label:{filler}>8}"
        check_character = eic.calc_check_digit(body)
        if check_character != "-":
            return f"{body}{check_character}"
    raise ValueError(f"No valid EIC has the label {label}.")


GRID_OPERATOR = code("X", "GRID")
PRODUCERS = tuple(code("X", f"POWER{letter}") for letter in "ABC")
INDUSTRY = code("X", "WORKS")
FICTIONAL_PARTIES = {
    INDUSTRY: "Fairy-Tale Metals",
    GRID_OPERATOR: "Imaginary Grid Operator",
    PRODUCERS[0]: "Make-Believe Power",
    PRODUCERS[1]: "Storybook Energy",
    PRODUCERS[2]: "Daydream Generation",
}

# Each row has a plant's name, zone, fuel, number of units, and the MW of each unit.
_PLANTS = (
    ("Cockaigne", "FR", "B14", 4, 1300),
    ("Lilliput", "BE", "B04", 2, 420),
    ("Ruritania", "DE-LU", "B02", 3, 740),
    ("Atlantis", "NL", "B18", 2, 380),
    ("Asgard", "NO2", "B12", 4, 310),
    ("Utopia", "CZ", "B14", 2, 1020),
    ("Eldorado", "ES", "B04", 3, 400),
    ("Laputa", "AT", "B10", 2, 240),
    ("Hyperborea", "SE3", "B14", 2, 1100),
    ("Brobdingnag", "PL", "B05", 4, 560),
    ("Avalon", "FR", "B11", 2, 160),
    ("Arcadia", "IT-North", "B04", 2, 780),
    ("Thule", "FI", "B01", 1, 260),
    ("Erewhon", "DE-LU", "B05", 2, 820),
    ("Lyonesse", "BE", "B14", 2, 1010),
    ("Shangri-La", "CH", "B10", 3, 330),
    ("Camelot", "NL", "B04", 2, 435),
    ("Vineta", "DK1", "B18", 2, 205),
    ("Xanadu", "DE-LU", "B04", 2, 590),
    ("Ys", "FR", "B04", 1, 575),
)


@dataclass(frozen=True)
class PowerPlant:
    number: int
    code: str
    name: str
    area: str
    fuel: str
    units: tuple[tuple[str, str], ...]  # Each unit has a code and a name.
    unit_mw: Decimal
    owner: str

    def nominal_mw(self, unit: int | None = None) -> Decimal:
        """Return the power of the unit with this index, or of the whole plant for None."""
        if unit is None:
            return self.unit_mw * len(self.units)
        return self.unit_mw


def plant(number: int) -> PowerPlant:
    """Return the fictional plant with any number. The demo has twenty besides its fleet."""
    # Beyond the table, its plants come again as "Cockaigne 2" and so on, in random zones.
    repeat, index = divmod(number, len(_PLANTS))
    name, zone, fuel, unit_count, unit_mw = _PLANTS[index]
    if repeat:
        name = f"{name} {repeat + 1}"
        zones = []
        for area in AREAS.values():
            if area.bidding_zone and area.control_area:
                zones.append(area.short_name)
        zone = random.Random(number).choice(sorted(zones))

    units = []
    for unit in range(1, unit_count + 1):
        units.append((code("W", f"{number}U{unit}"), f"{name} Unit {unit}"))
    return PowerPlant(
        number=number,
        code=code("W", f"P{number}"),
        name=f"{name} (fictional)",
        area=ZONE[zone],
        fuel=fuel,
        units=tuple(units),
        unit_mw=Decimal(unit_mw),
        owner=PRODUCERS[number % len(PRODUCERS)],
    )


PLANT_COUNT = len(_PLANTS)

# Each row has a zone, and for each of its plants the fuel, the number of units and their MW.
_FLEET = """
FR B14 4 1330, B14 4 910, B14 2 1500, B14 4 915, B14 4 1310, B14 2 900, B04 2 430, B10 4 300;
DE-LU B02 4 900, B02 2 1060, B05 2 760, B05 2 800, B04 2 560, B04 3 420, B10 4 265, B18 2 400;
ES B14 2 1010, B14 2 1000, B04 3 410, B04 2 800, B12 4 280, B10 3 220;
IT-North B04 3 390, B04 2 770, B04 3 380, B10 4 250, B12 3 180;
PL B02 5 370, B05 4 540, B05 2 900, B04 2 460;
NL B04 3 440, B04 2 430, B05 2 780, B18 2 370;
BE B04 2 450, B10 4 200, B18 2 240;
CZ B14 4 500, B02 3 250, B04 1 840;
AT B04 2 420, B10 3 240, B12 3 250;
CH B14 2 1030, B10 4 250, B12 3 400;
SE3 B14 3 1100, B14 1 1400, B12 2 170;
FI B14 2 890, B14 1 1600, B14 2 500;
NO2 B12 4 320, B12 4 240, B12 2 310;
DK1 B01 2 370, B18 2 200, B04 1 380;
PT B04 3 390, B10 3 260; HU B14 4 480, B04 2 400; RO B14 2 650, B02 3 300, B11 4 190
"""
_STEMS = ("Amber", "Bramble", "Cinder", "Dapple", "Ember", "Fable", "Gloam", "Heather", "Ivory")
_ENDINGS = ("ford", "mere", "wick", "holm", "dale", "haven", "moor", "reach")
_FIRST_OF_FLEET = 900_000  # `plant` gives its numbers to as many plants as a benchmark needs.


def _fleet() -> list[PowerPlant]:
    plants: list[PowerPlant] = []
    for row in _FLEET.split(";"):
        zone, descriptions = row.split(maxsplit=1)
        for description in descriptions.split(","):
            fuel, unit_count, unit_mw = description.split()
            plants.append(_fleet_plant(len(plants), zone, fuel, int(unit_count), Decimal(unit_mw)))
    return plants


def _fleet_plant(index: int, zone: str, fuel: str, unit_count: int, unit_mw: Decimal) -> PowerPlant:
    # Nine stems and eight endings give 72 names before one repeats.
    name = _STEMS[index % len(_STEMS)] + _ENDINGS[index % len(_ENDINGS)]
    units = []
    for unit in range(1, unit_count + 1):
        units.append((code("W", f"F{index}U{unit}"), f"{name} {unit}"))
    return PowerPlant(
        number=_FIRST_OF_FLEET + index,
        code=code("W", f"F{index}"),
        name=f"{name} (fictional)",
        area=ZONE[zone],
        fuel=fuel,
        units=tuple(units),
        unit_mw=unit_mw,
        owner=PRODUCERS[index % len(PRODUCERS)],
    )


FLEET = tuple(_fleet())
PLANTS = (*map(plant, range(PLANT_COUNT)), *FLEET)


@dataclass(frozen=True)
class GridLine:
    asset: Asset
    ends: tuple[str, str]
    mw: Decimal


def _line(number: int, name: str, type: str, ends: str, mw: int) -> GridLine:
    first, second = ends.split()
    asset = Asset(code("T", f"LINE{number}"), name, type, "Nowhere")
    return GridLine(asset, (ZONE[first], ZONE[second]), Decimal(mw))


LINES = (
    _line(1, "Lilliput–Cockaigne 380 kV", "B21", "BE FR", 2400),
    _line(2, "Rainbow Bridge HVDC", "B22", "NO2 NL", 700),
    _line(3, "Ruritania–Utopia 380 kV", "B21", "DE-LU CZ", 2100),
)
BORDERS = (
    LINES[0],
    _line(5, "Cockaigne–Eldorado HVDC", "B22", "FR ES", 2800),
    _line(6, "Xanadu–Camelot 380 kV", "B21", "DE-LU NL", 4200),
    _line(7, "Shangri-La–Arcadia 380 kV", "B21", "CH IT-North", 3700),
    _line(8, "Hyperborea–Thule HVDC", "B22", "SE3 FI", 1200),
)
OFFSHORE_LINK = _line(4, "Kraken offshore link", "B22", "DE-LU DE-LU", 860)
# Each smelter has a code, an area and its MW.
SMELTERS = ((code("W", "SMELTER1"), ZONE["DE-LU"], 320), (code("W", "SMELTER2"), ZONE["FR"], 450))


def register_table() -> bytes:
    """Return all the fictional resources as a resource table in CSV."""
    rows: list[tuple[object, ...]] = [(*RESOURCES.required, "provider", "location", "parent")]
    for station in PLANTS:
        place = (station.area, station.owner, "Nowhere")
        rows.append(
            (
                station.code,
                "production",
                station.name,
                station.fuel,
                station.nominal_mw(),
                *place,
                "",
            )
        )
        for unit, name in station.units:
            rows.append(
                (unit, "generation", name, station.fuel, station.unit_mw, *place, station.code)
            )
    for line in (*LINES, *BORDERS[1:], OFFSHORE_LINK):
        asset = line.asset
        place = (line.ends[0], GRID_OPERATOR, "Nowhere")
        rows.append((asset.resource, "asset", asset.name, asset.type, line.mw, *place, ""))
    for number, (unit, area, mw) in enumerate(SMELTERS, 1):
        rows.append((unit, "consumption", f"Smelter {number}", "", mw, area, INDUSTRY, "", ""))
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()


def areas_of(party: str) -> set[str]:
    """Return the areas that a fictional party reports for."""
    if party == GRID_OPERATOR:
        areas: set[str] = set()
        for line in (*LINES, *BORDERS):
            areas.update(line.ends)
        return areas
    if party == INDUSTRY:
        return {area for _, area, _ in SMELTERS}
    plant_areas = set()
    for station in PLANTS:
        if station.owner == party:
            plant_areas.add(station.area)
    return plant_areas
