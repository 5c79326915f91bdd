"""Which countries are joined by a land border or a cable, to notice a wrongly chosen area."""

from documents.formats.areas import AREAS

# Each pair stands once, under the country that comes first in the alphabet.
_TABLE = """
AL GR ME MK RS XK; AT CH CZ DE HU IT SI SK; BA HR ME RS; BE DE FR GB LU NL; BG GR MK RO RS TR;
BY LT LV PL RU UA; CH DE FR IT; CY GR; CZ DE PL SK; DE DK FR GB LU NL NO PL SE; DK GB NL NO SE;
EE FI LV RU; ES FR PT; FI NO RU SE; FR GB IE IT LU; GB IE NL NO; GE RU TR; GR IT MK TR;
HR HU ME RS SI; HU RO RS SI SK UA; IT ME MT SI; LT LV PL RU SE; LV RU; MD RO UA; ME RS XK; MK RS XK;
NL NO; NO RU SE; PL RU SE SK UA; RO RS UA; RS XK; RU UA; SK UA
"""


def _read_table() -> dict[str, set[str]]:
    """Return the neighbours of each country."""
    neighbours: dict[str, set[str]] = {}
    for row in _TABLE.split(";"):
        country, *others = row.split()
        for other in others:
            neighbours.setdefault(country, set()).add(other)
            neighbours.setdefault(other, set()).add(country)
    return neighbours


_NEIGHBOURS = _read_table()


def _countries_of(area: str) -> set[str]:
    """Return the countries in an area's short name: DE-LU lies in two, and NO2 in one."""
    if area not in AREAS:
        return set()
    parts = set()
    for part in AREAS[area].short_name.split("-"):
        parts.add(part.rstrip("0123456789"))
    return parts & _NEIGHBOURS.keys()


def lie_apart(first: str, second: str) -> bool:
    """Say whether two areas are known to be in countries that do not adjoin."""
    first_countries = _countries_of(first)
    second_countries = _countries_of(second)
    if not first_countries or not second_countries:
        return False
    for country in first_countries:
        if country in second_countries or _NEIGHBOURS[country] & second_countries:
            return False
    return True
