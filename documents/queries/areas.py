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
from documents.queries.once import once_for_each_state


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
    """Return a name without case, accents or punctuation, so that DE-LU and "de lu" are equal."""
    return re.sub(r"[\W_]", "", fold(text))


@once_for_each_state
def _areas_by_code() -> dict[str, AreaInfo]:
    rows = Area.objects.values_list(
        "code", "short_name", "name", "time_zone", "bidding_zone", "control_area", "has_data"
    )
    areas = {}
    for code, short_name, name, time_zone, bidding_zone, control_area, has_data in rows:
        # An area that a document brought in has no names, but it may be a known border.
        built_in_names = BORDERS.get(code, (code, code))
        areas[code] = AreaInfo(
            code=code,
            short_name=short_name or built_in_names[0],
            name=name or built_in_names[1],
            time_zone=time_zone,
            bidding_zone=bidding_zone,
            control_area=control_area,
            has_data=has_data,
        )
    return areas


@once_for_each_state
def _parts_by_whole() -> dict[str, list[str]]:
    parts = defaultdict(list)
    for whole, part in Area.contains.through.objects.values_list("from_area", "to_area"):
        parts[whole].append(part)
    return dict(parts)


class Atlas:
    """An in-memory directory of all areas. It caches them, so make one per request or command."""

    @cached_property
    def _areas(self) -> dict[str, AreaInfo]:
        return _areas_by_code()

    @cached_property
    def _parts(self) -> dict[str, list[str]]:
        return _parts_by_whole()

    def __getitem__(self, code: str) -> AreaInfo:
        return self._areas.get(code) or AreaInfo(code, code, code)

    def all(self) -> list[AreaInfo]:
        return sorted(self._areas.values(), key=lambda area: area.short_name.casefold())

    def parts(self, code: str) -> list[str]:
        """Return the codes of the areas that lie directly inside this one."""
        return sorted(self._parts.get(code, ()))

    def wholes(self, code: str) -> list[str]:
        """Return the codes of the areas that directly contain this one."""
        wholes = []
        for whole, parts in self._parts.items():
            if code in parts:
                wholes.append(whole)
        return sorted(wholes)

    def with_parts(self, codes: Iterable[str]) -> frozenset[str]:
        """Return these areas and all the areas that lie inside them."""
        reached = set()
        waiting = list(codes)
        while waiting:
            code = waiting.pop()
            if code not in reached:
                reached.add(code)
                waiting += self._parts.get(code, ())
        return frozenset(reached)

    def zones_around(self, code: str) -> frozenset[str]:
        """Return the bidding zones that an area lies in."""
        zones = []
        for whole in self._parts:
            if self[whole].bidding_zone and code in self.with_parts([whole]):
                zones.append(whole)
        return frozenset(zones)

    def zone_of(self, code: str) -> str:
        """Return the smallest bidding zone around an area, or the area if it is one or has none."""
        if self[code].bidding_zone:
            return code
        return min(self.zones_around(code), key=self._count_with_parts, default=code)

    def _count_with_parts(self, code: str) -> int:
        return len(self.with_parts([code]))

    def related(self, first: str, second: str) -> bool:
        """Say whether the two areas are the same, or one lies inside the other."""
        return first in self.with_parts([second]) or second in self.with_parts([first])

    def find(self, text: str) -> AreaInfo:
        """Return the area with this code, short name or name, or raise UnknownArea.

        Case, accents and dashes do not matter.
        """
        if text.strip() in self._areas:
            return self._areas[text.strip()]
        with_short_name = []
        for area in self._areas.values():
            if area.short_name == text:
                with_short_name.append(area)
        if len(with_short_name) == 1:
            return with_short_name[0]
        by_name = self._by_any_name()
        if _key(text) in by_name:
            return by_name[_key(text)]

        close = get_close_matches(_key(text)[:40], by_name, n=3, cutoff=0.75)
        guesses = list(dict.fromkeys(by_name[key].short_name for key in close))
        hint = f"Did you mean {either(guesses)}?" if guesses else "Use one like BE or DE-LU."
        raise UnknownArea(f"{quote(text)} is not a known area. {hint}")

    def _by_any_name(self) -> dict[str, AreaInfo]:
        """Return the areas by the `_key` of each of their names and codes."""
        by_name = {}
        for area in self._areas.values():
            spellings = AREAS[area.code].spellings if area.code in AREAS else ()
            for name in (area.name, *spellings, area.code):
                by_name[_key(name)] = area
        # Short names come last, so that they win over another area's equal name.
        for area in self._areas.values():
            by_name[_key(area.short_name)] = area
        return by_name
