"""Looking up areas by code or by what people type, and finding which area contains which."""

import re
from collections import defaultdict
from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple

from django.utils.functional import cached_property

from documents.formats.areas import AREAS, MARKET_TIME
from documents.formats.borders import BORDERS
from documents.formats.findings import either, quote
from documents.formats.text import fold
from documents.models import Area


class UnknownArea(Exception):
    pass


class AreaInfo(NamedTuple):
    code: str
    short_name: str
    name: str
    time_zone: str = MARKET_TIME
    bidding_zone: bool = False
    control_area: bool = False
    has_data: bool = False


def _key(text: str) -> str:
    return re.sub(r"[\W_]", "", fold(text))


class Atlas:
    """An in-memory directory of all areas. It caches them, so make one per request or command."""

    @cached_property
    def _areas(self) -> dict[str, AreaInfo]:
        rows = Area.objects.values_list(
            "code", "short_name", "name", "time_zone", "bidding_zone", "control_area", "has_data"
        )
        found = {}
        for code, short_name, name, time_zone, *traits in rows:
            usual = BORDERS.get(code, (code, code))
            found[code] = AreaInfo(
                code, short_name or usual[0], name or usual[1], time_zone, *traits
            )
        return found

    @cached_property
    def _parts(self) -> dict[str, list[str]]:
        parts = defaultdict(list)
        for whole, part in Area.contains.through.objects.values_list("from_area", "to_area"):
            parts[whole].append(part)
        return parts

    def __getitem__(self, code: str) -> AreaInfo:
        return self._areas.get(code) or AreaInfo(code, code, code)

    def all(self) -> list[AreaInfo]:
        return sorted(self._areas.values(), key=lambda area: area.short_name.casefold())

    def parts(self, code: str) -> list[str]:
        """Return the codes of the areas that lie directly inside this one."""
        return sorted(self._parts.get(code, ()))

    def wholes(self, code: str) -> list[str]:
        """Return the codes of the areas that directly contain this one."""
        return sorted(whole for whole, parts in self._parts.items() if code in parts)

    def with_parts(self, codes: Iterable[str]) -> frozenset[str]:
        """Return these areas and all the areas that lie inside them."""
        found, waiting = set(), list(codes)
        while waiting:
            if (code := waiting.pop()) not in found:
                found.add(code)
                waiting += self._parts.get(code, ())
        return frozenset(found)

    def zones_around(self, code: str) -> frozenset[str]:
        """Return the bidding zones that an area lies in."""
        return frozenset(
            whole
            for whole in self._parts
            if self[whole].bidding_zone and code in self.with_parts([whole])
        )

    def zone_of(self, code: str) -> str:
        """Return the smallest bidding zone around an area, or the area if it is one or has none."""
        around = () if self[code].bidding_zone else self.zones_around(code)
        return min(around, key=lambda zone: len(self.with_parts([zone])), default=code)

    def related(self, first: str, second: str) -> bool:
        """Say whether the two areas are the same, or one lies inside the other."""
        return first in self.with_parts([second]) or second in self.with_parts([first])

    def find(self, text: str) -> AreaInfo:
        """Return the area with this code, short name or name, or raise UnknownArea.

        Case, accents and dashes do not matter.
        """
        if area := self._areas.get(text.strip()):
            return area
        if len(short := [a for a in self._areas.values() if a.short_name == text]) == 1:
            return short[0]
        names: dict[str, AreaInfo] = {}
        for area in self._areas.values():
            spellings = AREAS[area.code].spellings if area.code in AREAS else ()
            names |= dict.fromkeys(map(_key, (area.name, *spellings, area.code)), area)
        names |= {_key(area.short_name): area for area in self._areas.values()}
        if area := names.get(_key(text)):
            return area
        close = get_close_matches(_key(text)[:40], names, n=3, cutoff=0.75)
        guesses = list(dict.fromkeys(names[key].short_name for key in close))
        hint = f"Did you mean {either(guesses)}?" if guesses else "Use one like BE or DE-LU."
        raise UnknownArea(f"{quote(text)} is not a known area. {hint}")
