"""Which colour a layer of a chart gets, as the name of a class in `static/charts.css`.

A colour follows from what a layer is, and never from its rank. So nuclear is the same violet
whether it is the largest fuel in a chart or the smallest.
"""

from collections.abc import Iterable
from zlib import crc32

# Of the resource types, B01 to B20 and B25 are fuels. Those in between are assets of the grid.
FUELS = [f"B{number:02}" for number in range(1, 21)] + ["B25"]
GREY = "s9"
_GENERAL = [f"s{number}" for number in range(1, 9)]


def styles_of(keys: Iterable[str]) -> dict[str, str]:
    """Return a style for each of the fuels, zones, plants or units in one chart.

    Each fuel has a colour of its own. There are too many zones and units for that, so each has a
    favourite among eight, which it gets unless an earlier key of the same chart has taken it.
    """
    styles = {}
    free = list(_GENERAL)
    displaced = []
    for key in keys:
        favourite = favourite_of(key)
        if key in FUELS:
            styles[key] = f"fuel-{key}"
        elif favourite in free:
            styles[key] = favourite
            free.remove(favourite)
        else:
            displaced.append(key)
    for key in displaced:
        styles[key] = free.pop() if free else GREY
    return styles


def favourite_of(key: str) -> str:
    return _GENERAL[crc32(key.encode()) % len(_GENERAL)]
