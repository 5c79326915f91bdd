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
_ROWS = [row.split() for row in _TABLE.split(";")]
_PAIRS = {frozenset((first, other)) for first, *others in _ROWS for other in others}
_COUNTRIES = {country for row in _ROWS for country in row}


def _countries_of(area: str) -> set[str]:
    """Read them from the short name: DE-LU lies in two, and NO2 in one."""
    parts = AREAS[area].short_name.split("-") if area in AREAS else []
    return {part.rstrip("0123456789") for part in parts} & _COUNTRIES


def lie_apart(first: str, second: str) -> bool:
    """Say whether two areas are known to be in countries that do not adjoin."""
    pairs = [frozenset((a, b)) for a in _countries_of(first) for b in _countries_of(second)]
    return bool(pairs) and not any(len(pair) == 1 or pair in _PAIRS for pair in pairs)
