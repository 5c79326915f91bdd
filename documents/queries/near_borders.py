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
