"""Names for the area codes that stand for a border, which capacity data may give as both areas."""

from collections.abc import Sequence
from itertools import permutations

from documents.formats.areas import AREAS, zones_over

# Each entry has a code, the border's two sides, and any word that tells it from the other codes of
# that border.
_TABLE = """
10YDOM-1001A042X AL GR; 10YDOM-1001A054Q AL ME; 10YDOM-1010A032Z AL RS; 10Y1001C--001057 AL XK;
10YDOM-1010A009U AT CH; 10YDOM-AT-CZ---5 AT CZ; 10YDOM-1010A016X AT DE;
10YDOM-1010A0205 AT DE-Amprion; 10YDOM-1010A018T AT DE-TenneT; 10YDOM-1010A019R AT DE-TransnetBW;
10YDOM-AT-HU---0 AT HU; 10YDOM-1010A0116 AT IT; 10YDOM-AT-SI---V AT SI; 10YDOM-1001A046P BA HR;
10YDOM-1001A045R BA ME; 10YDOM-1001A0303 BA RS; 22Y201903141---O BE DE;
22Y201903142---J BE DE-Amprion; 10YDOM--BE-FR--O BE FR; 10Y1001C--000190 BE GB;
10YDOM-1001A086D BE LU; 10YDOM--BE-NL--8 BE NL; 10YDOM-1001A043V BG GR; 10YDOM-1001A093G BG MK;
10YDOM-1001A090M BG RO; 10YDOM-1001A033Y BG RS; 10YDOM--BG-TR--E BG TR; 10YDOM-1010A0124 CH DE;
10Y1001C--000085 CH DE-Amprion; 10Y1001C--000069 CH DE-TransnetBW; 10YDOM--CH-FR--W CH FR;
10YDOM-1001A0060 CH IT; 10Y1001C--00029Y CZ DE; 10YDOM-CZ-D8---V CZ DE-50Hertz;
10YDOM-CZ-D2---O CZ DE-TenneT; 10YDOM--CZ-PL--S CZ PL; 10YDOM-1001A083J CZ SK;
10YDOM--DE-FR--8 DE FR; 10YDOM-1001A092I DE NL; 10Y1001C--000360 DE NO; 10YDOM-1001A062R DE SE4;
10Y1001C--000174 DE-50Hertz DE-Amprion; 10Y1001C--00010I DE-50Hertz DE-TenneT;
10Y1001C--00012E DE-50Hertz DE-TransnetBW; 10YDOM-1010A0221 DE-50Hertz DK;
10YDOM-D8-PL---R DE-50Hertz PL; 10Y1001C--00011G DE-Amprion DE-TenneT;
10Y1001C--00014A DE-Amprion DE-TransnetBW; 10Y1001C--000077 DE-Amprion FR;
10Y1001C--00005B DE-Amprion LU; 10YDOM-RWE-NL--W DE-Amprion NL; 10Y1001C--000352 DE-LU SE4;
10Y1001C--00013C DE-TenneT DE-TransnetBW; 10YDOM-1010A0213 DE-TenneT DK;
10YDOM-EON-NL--2 DE-TenneT NL; 10Y1001C--000093 DE-TransnetBW FR; 10YDOM-1001A049J DK NO;
10YDOM-1001A050Y DK NO SK1-2; 10YDOM-1001A051W DK NO SK3-4;
45Y0000000000054 DK1 DE-TenneT virtual; 10YDOM-1001A044T DK1 DK2;
45Y0000000000038 DK1 DK2 virtual; 45Y000000000009X DK1 GB; 10YDOM-1001A094E DK1 NL;
10Y1001C--000603 DK1 NL AC; 45Y0000000000046 DK1 NL virtual; 45Y000000000001C DK1 NO2 virtual;
10YDOM-1001A079A DK1 SE3; 45Y000000000002A DK1 SE3 virtual;
45Y0000000000070 DK2 DE-50Hertz virtual; 45Y0000000000062 DK2 DK1 virtual;
10YDOM-1001A080P DK2 SE4; 10Y1001C--00020F EE Estlink; 10YDOM-1001A057K EE FI;
10YDOM-1001A058I EE LV; 10YDOM-1001A059G EE RU; 10YDOM-1001A036S ES Andorra;
10YDOM-1010A0140 ES Morocco; 10YDOM--ES-PT--T ES PT; 10Y1001C--00021D FI Estlink;
10YDOM-1001A078C FI NO4; 10YDOM-1001A084H FI RU; 10YDOM-1001A063P FI SE1; 10YDOM-1001A064N FI SE3;
10YDOM--FR-GB--Y FR GB; 10Y1001C--00097H FR GB ElecLink; 11Y0-0000-0265-K FR GB GB1A;
10Y1001C--001065 FR GB IFA; 10Y1001C--00093P FR GB IFA2; 10YDOM-1001A038O FR GB Mandarins;
10YDOM-1001A037Q FR GB Sellindge; 10YDOM-1001A001A FR GB balancing; 10YDOM--FR-IT--Q FR IT;
10YDOM-1010A025W GB IE; 10YDOM-1010A024Y GB NIE; 10YDOM-1001A0028 GB NL;
49Y000000000001Q GB NL Maasvlakte; 10Y1001C--001405 GB NO; 10YDOM-1010A0108 GR IT;
10YDOM-1001A053S GR MK; 10YDOM--GR-TR--8 GR TR; 10YDOM--HR-HU--B HR HU; 10YDOM-1010A026U HR RS;
10YDOM-1001A0044 HR SI; 10YDOM-1001A027T HU RO; 10YDOM-1010A0132 HU RS; 10Y1001C--001227 HU SI;
10YDOM-1001A028R HU SK; 10YDOM-1001A029P HU UA; 10YDOM-1001A061T IT Alps; 10Y1001C--00057T IT ME;
10YDOM-1001A085F IT MT; 10YDOM-1001A0036 IT SI; 10Y1001C--001413 IT-CNOR Corsica;
10Y1001C--000409 IT-CNOR IT-CSUD; 10Y1001C--00039V IT-CNOR IT-SACO-DC;
10Y1001C--000441 IT-CSUD IT-South; 10Y1001C--00091T IT-Calabria IT-Sicily;
10Y1001C--000417 IT-North IT-CNOR; 10Y1001C--000433 IT-Sardinia IT-CSUD;
10Y1001C--000425 IT-Sardinia IT-SACO-DC; 10Y1001C--00056V IT-Sicily IT-Rossano;
10Y1001C--00092R IT-South IT-Calabria; 10Y1001C--00055X IT-South IT-Rossano;
10YDOM-1001A055O LT LV; 10YDOM-1001A081N LT PL; 10YDOM-1001A060V LT SE; 10YDOM-1001A056M LV RU;
10YDOM-1001A091K MD RO; 10Y1001C--00147S MD UA; 10YDOM-1001A034W ME RS; 10Y1001C--00102D ME XK;
10YDOM-1001A0311 MK RS; 10Y1001C--001049 MK XK; 10YDOM-1001A041Z NL NO;
10YDOM-1001A039M NL NO Eemshaven; 10YDOM-1001A0400 NL NO Feda; 10YDOM-1001A073M NO1 NO2;
10YDOM-1001A074K NO1 NO3; 10YDOM-1001A075I NO1 NO5; 10YDOM-1001A065L NO1 SE3;
50YNBFFTWZRAHA3P NO2 DE virtual; 50YCUY85S1HH29EK NO2 DK1 virtual;
50Y-HTS3792HUOAC NO2 GB virtual; 50Y73EMZ34CQL9AJ NO2 NL virtual; 10YDOM-1001A076G NO2 NO5;
10YDOM-1001A077E NO3 NO4; 10YDOM-1001A0889 NO3 NO5; 10YDOM-1001A066J NO3 SE2;
10YDOM-1001A067H NO4 SE1; 10YDOM-1001A068F NO4 SE2; 10YDOM-1001A069D PL SE4;
10YDOM-PL-SK---O PL SK; 10Y1001C--000158 PL UA; 10YDOM-1001A035U RO RS; 10YDOM-1001A0897 RO UA;
10Y1001C--00103B RS XK; 10YDOM-1001A070S SE1 SE2; 10YDOM-1001A071Q SE2 SE3;
10YDOM-1001A072O SE3 SE4; 46Y000000000006O SE3 SE4 SydVästlänken; 10Y1001C--000166 SK UA
"""
_SIDES = {area.short_name: area.name for area in AREAS.values()} | {
    "DE": "Germany",
    "IE": "Ireland",
}


def _names(first: str, second: str, *which: str) -> tuple[str, str]:
    note = "".join(f" ({word})" for word in which)
    sides = " – ".join(_SIDES.get(side, side) for side in (first, second))
    return f"{first}–{second} border{note}", f"Border {sides}{note}"


# This maps each border's code to its short name and its full name.
_ROWS = [row.split() for row in _TABLE.split(";")]
BORDERS = {code: _names(*rest) for code, *rest in _ROWS}


def _sides_of(code: str) -> set[str]:
    """Return the names that the table may have for an area: its own, its parts' and its whole's."""
    names = set()
    for area in AREAS.values():
        if area.code == code or code in zones_over(area.code):
            names.add(area.short_name)
    for wider in zones_over(code):
        if AREAS[wider].control_area:
            names.add(AREAS[wider].short_name)
    # The table has borders of "DE" and "IE" as a whole, which any of their parts may lie on.
    countries = {name[:2] for name in names} & {"DE", "IE"}
    return names | countries


def codes_between(areas: Sequence[str]) -> list[str]:
    """Return the code of each border between two of these areas."""
    sides = [_sides_of(area) for area in areas]
    codes = []
    for code, first, second, *_ in _ROWS:
        for here, there in permutations(sides, 2):
            # A name that both areas go by cannot tell the two sides apart.
            if first in here - there and second in there - here:
                codes.append(code)
                break
    return codes
