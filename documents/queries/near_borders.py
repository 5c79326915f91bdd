"""The notices that bear on a border, but name no direction, and so are on none of its lines."""

from dataclasses import replace
from typing import NamedTuple

from django.db.models import Exists, OuterRef, Q

from documents.formats.borders import codes_between
from documents.formats.notice import TRANSMISSION
from documents.models import RevisionArea, Series, SeriesAsset
from documents.queries.published import Published, summaries
from documents.queries.selection import Selection, select
from documents.queries.visibility import secret_among

MOST_SHOWN = 20
_CONGESTION_INCOME = "B10"


class NearBorder(NamedTuple):
    outages: list[Published]  # They name both zones, or a line that is known to cross the border.
    outage_count: int
    other_outage_count: int  # These are on elements of either side's grid.
    income_areas: str  # The codes under which there is congestion income, with commas between.


def near_border(direction: Selection) -> NearBorder:
    """Return them for the period and the two sides of one direction's selection."""
    here, there = direction.out_areas, direction.in_areas
    period = Selection(as_of=direction.as_of, start=direction.start, end=direction.end)
    grid = replace(period, types=frozenset({TRANSMISSION}), counts=True)
    no_direction = Series.objects.filter(revision=OuterRef("pk"), in_area=None, out_area=None)
    outages = select(grid).filter(Exists(no_direction))

    listed = RevisionArea.objects.filter(revision=OuterRef("pk"))
    is_here = Q(Exists(listed.filter(area__in=here)))
    is_there = Q(Exists(listed.filter(area__in=there)))
    on_a_line = SeriesAsset.objects.filter(resource__among=_lines_across(direction))
    is_on_border = (is_here & is_there) | Q(pk__in=on_a_line.values("series__revision"))
    ids = list(outages.filter(is_on_border).order_by("start_at", "id").values_list("id", flat=True))
    others = outages.filter(is_here | is_there).exclude(id__among=ids)

    codes = {*here, *there, *codes_between(sorted(here | there))}
    of_income = replace(period, kind="capacity", areas=frozenset(codes))
    income = select(of_income).filter(
        series__business_type=_CONGESTION_INCOME, series__in_area__in=codes
    )
    income_areas = set()
    for in_area, out_area in income.values_list("series__in_area", "series__out_area").distinct():
        if out_area in (in_area, None):
            income_areas.add(in_area)
    shown = summaries(ids[:MOST_SHOWN])
    return NearBorder(shown, len(ids), others.count(), ",".join(sorted(income_areas)))


def _lines_across(direction: Selection) -> set[str]:
    """Return the public assets that any outage of this border has named, in either direction."""
    here, there = direction.out_areas, direction.in_areas
    one_way = Q(series__out_area__in=here, series__in_area__in=there)
    other_way = Q(series__out_area__in=there, series__in_area__in=here)
    ever = Selection(as_of=direction.as_of, types=frozenset({TRANSMISSION}), areas=here)
    crossing = select(ever).filter(one_way | other_way)
    codes = set(crossing.values_list("series__assets__resource", flat=True).distinct())
    codes.discard(None)
    return codes - secret_among(codes)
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
