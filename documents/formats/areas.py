"""Europe's bidding zones and control areas."""

from dataclasses import dataclass
from functools import lru_cache
from zoneinfo import ZoneInfo

MARKET_TIME = "Europe/Brussels"

# Code | short name, then other spellings | name | roles | time zone | short names that it contains.
# Roles: Z is a bidding zone, C a control area. "DE" and "IE" spell the zones that the plants of
# those countries are reported under, because that is what someone who types them is looking for.
_TABLE = """
10YAL-KESH-----5 | AL | Albania | ZC | Europe/Tirane |
10YAT-APG------L | AT | Austria | ZC | Europe/Vienna |
10YBA-JPCC-----D | BA | Bosnia and Herzegovina | ZC | Europe/Sarajevo |
10YBE----------2 | BE | Belgium | ZC | Europe/Brussels |
10YCA-BULGARIA-R | BG | Bulgaria | ZC | Europe/Sofia |
10Y1001A1001A51S | BY | Belarus | ZC | Europe/Minsk |
10YCH-SWISSGRIDZ | CH | Switzerland | ZC | Europe/Zurich |
10YDOM-REGION-1V | CWE | Central Western Europe | | Europe/Brussels | BE DE-AT-LU FR NL
10YCY-1001A0003J | CY | Cyprus | ZC | Asia/Nicosia |
10YCZ-CEPS-----N | CZ | Czechia | ZC | Europe/Prague |
10YDOM-CZ-DE-SKK | CZ-DE-SK | Czechia, Germany and Slovakia (border profile) | Z | Europe/Prague |
10Y1001A1001A63L | DE-AT-LU | Germany, Austria and Luxembourg (until 2018) | Z | Europe/Berlin \
    | DE-LU AT
10Y1001A1001A82H | DE-LU DE Germany | Germany and Luxembourg | Z | Europe/Berlin | DE-Country LU
10Y1001A1001A83F | DE-Country | Germany (country) | | Europe/Berlin \
    | DE-50Hertz DE-Amprion DE-TenneT DE-TransnetBW
10YDE-VE-------2 | DE-50Hertz DE-50HZ 50Hertz | Germany, 50Hertz | C | Europe/Berlin |
10YDE-RWENET---I | DE-Amprion Amprion | Germany, Amprion | C | Europe/Berlin |
10YDE-EON------1 | DE-TenneT | Germany, TenneT | C | Europe/Berlin |
10YDE-ENBW-----N | DE-TransnetBW DE-Transnet TransnetBW | Germany, TransnetBW | C | Europe/Berlin |
10Y1001A1001A65H | DK-Country | Denmark (country) | | Europe/Copenhagen | DK
10Y1001A1001A796 | DK | Denmark | C | Europe/Copenhagen | DK1 DK2
10YDK-1--------W | DK1 | Western Denmark | Z | Europe/Copenhagen |
10YDK-2--------M | DK2 | Eastern Denmark | Z | Europe/Copenhagen |
10Y1001A1001A39I | EE | Estonia | ZC | Europe/Tallinn |
10YES-REE------0 | ES | Spain | ZC | Europe/Madrid |
10YDOM--ES-FR--D | ES-FR | Spain and France (border) | | Europe/Madrid |
10YFI-1--------U | FI | Finland | ZC | Europe/Helsinki |
10YFR-RTE------C | FR | France | ZC | Europe/Paris |
10YGB----------A | GB | Great Britain | ZC | Europe/London |
10Y1001C--00098F | GB-IFA | Great Britain, IFA link | Z | Europe/London |
17Y0000009369493 | GB-IFA2 | Great Britain, IFA2 link | Z | Europe/London |
10Y1001A1001B012 | GE | Georgia | ZC | Asia/Tbilisi |
10YGR-HTSO-----Y | GR | Greece | ZC | Europe/Athens |
10YHR-HEP------M | HR | Croatia | ZC | Europe/Zagreb |
10YHU-MAVIR----U | HU | Hungary | ZC | Europe/Budapest |
10Y1001A1001A59C | IE-SEM IE SEM Ireland | Ireland and Northern Ireland | Z | Europe/Dublin \
    | IE-EirGrid NIE
10YIE-1001A00010 | IE-EirGrid EirGrid | Ireland, EirGrid | C | Europe/Dublin |
10Y1001A1001A958 | IS | Iceland | ZC | Atlantic/Reykjavik |
10YIT-GRTN-----B | IT | Italy | C | Europe/Rome | IT-Brindisi IT-Calabria IT-CNOR IT-CSUD \
    IT-Foggia IT-North IT-Priolo IT-Rossano IT-Sardinia IT-Sicily IT-South
10Y1001A1001A699 | IT-Brindisi IT-BRNN | Italy, Brindisi | Z | Europe/Rome |
10Y1001C--00096J | IT-Calabria IT-CALA | Italy, Calabria | Z | Europe/Rome |
10Y1001A1001A70O | IT-CNOR IT-Centre-North | Italy, Centre-North | Z | Europe/Rome |
10Y1001A1001A71M | IT-CSUD IT-Centre-South | Italy, Centre-South | Z | Europe/Rome |
10Y1001A1001A72K | IT-Foggia IT-FOGN | Italy, Foggia | Z | Europe/Rome |
10Y1001A1001A66F | IT-GR | Italy, border with Greece | Z | Europe/Rome |
10Y1001A1001A84D | IT-Macro-North | Italy, northern macrozone | | Europe/Rome |
10Y1001A1001A85B | IT-Macro-South | Italy, southern macrozone | | Europe/Rome |
10Y1001A1001A877 | IT-Malta | Italy, border with Malta | Z | Europe/Rome |
10Y1001C--000611 | IT-ME | Italy, border with Montenegro | Z | Europe/Rome |
10Y1001A1001A73I | IT-North IT-NORD | Italy, North | Z | Europe/Rome |
10Y1001A1001A80L | IT-North-AT | Italy, border with Austria | Z | Europe/Rome |
10Y1001A1001A68B | IT-North-CH | Italy, border with Switzerland | Z | Europe/Rome |
10Y1001A1001A81J | IT-North-FR | Italy, border with France | Z | Europe/Rome |
10Y1001A1001A67D | IT-North-SI | Italy, border with Slovenia | Z | Europe/Rome |
10Y1001A1001A76C | IT-Priolo IT-PRGP | Italy, Priolo | Z | Europe/Rome |
10Y1001A1001A77A | IT-Rossano IT-ROSN | Italy, Rossano | Z | Europe/Rome |
10Y1001A1001A885 | IT-SACO-AC | Italy, Sardinia to Corsica (AC) | Z | Europe/Rome |
10Y1001A1001A893 | IT-SACO-DC | Italy, Sardinia to Corsica (DC) | Z | Europe/Rome |
10Y1001A1001A74G | IT-Sardinia IT-SARD | Italy, Sardinia | Z | Europe/Rome |
10Y1001A1001A75E | IT-Sicily IT-SICI | Italy, Sicily | Z | Europe/Rome |
10Y1001A1001A788 | IT-South IT-SUD | Italy, South | Z | Europe/Rome |
10YLT-1001A0008Q | LT | Lithuania | ZC | Europe/Vilnius |
10YDOM-PL-SE-LT2 | LT-SE4 | Lithuania and southern Sweden (border profile) | | Europe/Vilnius |
10YLU-CEGEDEL-NQ | LU | Luxembourg | C | Europe/Luxembourg |
10YLV-1001A00074 | LV | Latvia | ZC | Europe/Riga |
10Y1001A1001A990 | MD | Moldova | ZC | Europe/Chisinau |
10YCS-CG-TSO---S | ME | Montenegro | ZC | Europe/Podgorica |
10YMK-MEPSO----8 | MK | North Macedonia | ZC | Europe/Skopje |
10Y1001A1001A93C | MT | Malta | ZC | Europe/Malta |
10Y1001A1001A016 | NIE | Northern Ireland | C | Europe/London |
10YNL----------L | NL | Netherlands | ZC | Europe/Amsterdam |
10YNO-0--------C | NO | Norway | C | Europe/Oslo | NO1 NO2 NO3 NO4 NO5
10YNO-1--------2 | NO1 | South-eastern Norway | Z | Europe/Oslo |
10YNO-2--------T | NO2 | South-western Norway | Z | Europe/Oslo |
10Y1001C--001219 | NO2A | South-western Norway, virtual zone A | Z | Europe/Oslo |
50Y0JVU59B4JWQCU | NO2-NSL | South-western Norway, North Sea Link | Z | Europe/Oslo |
10YNO-3--------J | NO3 | Central Norway | Z | Europe/Oslo |
10YNO-4--------9 | NO4 | Northern Norway | Z | Europe/Oslo |
10Y1001A1001A48H | NO5 | Western Norway | Z | Europe/Oslo |
10YPL-AREA-----S | PL | Poland | ZC | Europe/Warsaw |
10YDOM-1001A082L | PL-CZ | Poland and Czechia (border profile) | C | Europe/Warsaw |
10YPT-REN------W | PT | Portugal | ZC | Europe/Lisbon |
10YRO-TEL------P | RO | Romania | ZC | Europe/Bucharest |
10YCS-SERBIATSOV | RS | Serbia | ZC | Europe/Belgrade |
10Y1001A1001A49F | RU | Russia | ZC | Europe/Moscow |
10Y1001A1001A50U | RU-KGD | Kaliningrad | ZC | Europe/Kaliningrad |
10YSE-1--------K | SE | Sweden | C | Europe/Stockholm | SE1 SE2 SE3 SE4
10Y1001A1001A44P | SE1 | Northern Sweden | Z | Europe/Stockholm |
10Y1001A1001A45N | SE2 | North-central Sweden | Z | Europe/Stockholm |
10Y1001A1001A46L | SE3 | South-central Sweden | Z | Europe/Stockholm |
10Y1001A1001A47J | SE4 | Southern Sweden | Z | Europe/Stockholm |
10YSI-ELES-----O | SI | Slovenia | ZC | Europe/Ljubljana |
10YSK-SEPS-----K | SK | Slovakia | ZC | Europe/Bratislava |
10YTR-TEIAS----W | TR Turkey | Türkiye | ZC | Europe/Istanbul |
10Y1001C--00003F | UA | Ukraine | Z | Europe/Kyiv | UA-BEI UA-DobTPP UA-IPS
10YUA-WEPS-----0 | UA-BEI | Ukraine, Burshtyn island | C | Europe/Kyiv |
10Y1001A1001A869 | UA-DobTPP | Ukraine, Dobrotvir | C | Europe/Kyiv |
10Y1001C--000182 | UA-IPS | Ukraine, main system | C | Europe/Kyiv |
10Y1001A1001A92E | UK | United Kingdom | | Europe/London | GB NIE
10Y1001C--00100H | XK | Kosovo | ZC | Europe/Belgrade |
"""


@dataclass(frozen=True, slots=True)
class KnownArea:
    code: str
    short_name: str
    spellings: tuple[str, ...]
    name: str
    bidding_zone: bool
    control_area: bool
    time_zone: str
    contains: tuple[str, ...]


def _read_table() -> dict[str, KnownArea]:
    rows = []
    for line in _TABLE.strip().splitlines():
        rows.append([cell.strip() for cell in line.split("|")])
    code_by_short_name = {names.split()[0]: code for code, names, *_ in rows}

    areas = {}
    for code, names, name, roles, time_zone, parts in rows:
        short_name, *spellings = names.split()
        areas[code] = KnownArea(
            code=code,
            short_name=short_name,
            spellings=tuple(spellings),
            name=name,
            bidding_zone="Z" in roles,
            control_area="C" in roles,
            time_zone=time_zone,
            contains=tuple(code_by_short_name[part] for part in parts.split()),
        )
    return areas


AREAS = _read_table()


@lru_cache(maxsize=1024)  # ZoneInfo caches only eight zones, and reads the others from disk again.
def market_time(area: str | None) -> ZoneInfo:
    """Return an area's time zone, or that of Brussels if the area is unknown."""
    known = AREAS.get(area or "")
    return ZoneInfo(known.time_zone if known else MARKET_TIME)


def _zones_around(code: str) -> list[str]:
    """Return the nearest bidding zones that contain an area."""
    zones = []
    for wider in AREAS.values():
        if code not in wider.contains:
            continue
        if wider.bidding_zone:
            zones.append(wider.code)
        else:
            zones.extend(_zones_around(wider.code))
    return zones


def _zones_around_control_areas() -> dict[str, list[str]]:
    zones = {}
    for area in AREAS.values():
        if area.control_area and not area.bidding_zone:
            zones[area.code] = _zones_around(area.code)
    return zones


# This maps each control area that is not a bidding zone itself to the zones that it lies in.
ZONES_AROUND = _zones_around_control_areas()


def zones_over(code: str) -> list[str]:
    """Return every area that contains this one, directly or through other areas."""
    wider_areas = []
    for wider in AREAS.values():
        if code in wider.contains:
            wider_areas.append(wider.code)
            wider_areas.extend(zones_over(wider.code))
    return wider_areas


@lru_cache(maxsize=4096)
def lies_in(area: str | None, wider: str | None) -> bool:
    """Say whether an area is a part of another, as NO2 is of Norway."""
    return area is not None and wider in zones_over(area)


def is_better_place(area: str | None, wider: str | None) -> bool:
    """Say whether an area places a unit better than the wider one around it.

    A control area does not place it better than its bidding zone, under which totals list it.
    """
    return lies_in(area, wider) and wider not in ZONES_AROUND.get(area or "", ())
