"""The notices that bear on a border, but name none of its directions.

A transmission outage may give the capacity of a line (mode b), or what each zone loses of its trade
(mode c). Congestion income may name one zone, or a code for the border, as both of its ends.
"""

from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from django.db.models import Exists, F, OuterRef, Q

from documents.formats.borders import codes_between
from documents.formats.notice import TRANSMISSION
from documents.formats.periods import Span
from documents.models import Series, SeriesAsset
from documents.queries.areas import Atlas
from documents.queries.published import Published, summaries
from documents.queries.selection import Selection, select

CONGESTION_INCOME = "B10"
MOST_SHOWN = 50


class NearBorder(NamedTuple):
    outages: list[Published]  # These name both sides, or one of the border's lines.
    outage_count: int
    one_sided_count: int  # These name one side only, and so may be on any of its borders.
    income_areas: list[str]  # Congestion income is published under each of these codes alone.


def near_border(
    first: str, second: str, span: Span, as_of: datetime | None, atlas: Atlas
) -> NearBorder:
    sides = [atlas.with_parts([first]), atlas.with_parts([second])]
    ever = Selection(as_of=as_of, counts=True, types=frozenset({TRANSMISSION}))
    during = replace(ever, start=span.start, end=span.end)
    on_first, on_second = [_without_direction(replace(during, areas=side)) for side in sides]
    on_border = on_first & on_second
    lines = _lines_between(sides, ever)
    if lines:  # The filter finds nothing by the code of a restricted asset.
        on_border |= _without_direction(replace(during, resources=lines))

    in_order = select(during).filter(id__among=on_border).order_by("start_at", "id")
    shown = list(in_order.values_list("id", flat=True)[:MOST_SHOWN])
    areas = sides[0] | sides[1] | set(codes_between([first, second]))
    return NearBorder(
        outages=summaries(shown, span),
        outage_count=len(on_border),
        one_sided_count=len((on_first | on_second) - on_border),
        income_areas=_with_own_income(areas, span, as_of),
    )


def _without_direction(selection: Selection) -> set[int]:
    """Return the ids of the matches that have a series which leads from no area into another."""
    undirected = Q(in_area=None) | Q(out_area=None) | Q(in_area=F("out_area"))
    series = Series.objects.filter(undirected, revision=OuterRef("pk"))
    return set(select(selection).filter(Exists(series)).values_list("id", flat=True))


def _lines_between(sides: list[frozenset[str]], outages: Selection) -> frozenset[str]:
    """Return the assets that an outage of either direction has named, at any time."""
    codes: set[str] = set()
    for out_areas, in_areas in (sides, reversed(sides)):
        revisions = select(replace(outages, areas=out_areas)).values("id")
        assets = SeriesAsset.objects.filter(
            series__revision__in=revisions,
            series__out_area__in=out_areas,
            series__in_area__in=in_areas,
        )
        codes.update(filter(None, assets.values_list("resource", flat=True).distinct()))
    return frozenset(codes)


def _with_own_income(areas: frozenset[str], span: Span, as_of: datetime | None) -> list[str]:
    capacity = Selection(kind="capacity", as_of=as_of, start=span.start, end=span.end, areas=areas)
    series = Series.objects.filter(
        revision__in=select(capacity).values("id"),
        business_type=CONGESTION_INCOME,
        in_area__in=areas,
        in_area=F("out_area"),
    )
    return sorted(series.values_list("in_area", flat=True).distinct())
