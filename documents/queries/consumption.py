"""Outages of consumption units, which are public only as sums for each bidding zone."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime

from django.db.models import Max, Min, QuerySet

from documents.formats.notice import CONSUMPTION, PLANNED
from documents.formats.periods import Span
from documents.models import Revision
from documents.queries.levels import ZERO, Level, added_up, deepest
from documents.queries.published import load
from documents.queries.selection import Selection, counting, narrow


@dataclass(frozen=True)
class ZoneSum:
    area: str
    levels: list[Level]
    incomplete: bool  # A unit without a nominal power is missing from it.


def _revisions(
    areas: frozenset[str], as_of: datetime | None, span: Span | None
) -> QuerySet[Revision]:
    start, end = span or (None, None)
    revisions = counting(Revision.objects.filter(kind="outage", type=CONSUMPTION), as_of)
    return narrow(revisions, Selection(areas=areas, start=start, end=end))


def extent(areas: frozenset[str], as_of: datetime | None) -> Span | None:
    """The time over which the sums are known to vary."""
    ends = _revisions(areas, as_of, None).aggregate(a=Min("reach_start_at"), b=Max("reach_end_at"))
    return Span(ends["a"], ends["b"]) if ends["a"] else None


def zone_sums(areas: frozenset[str], as_of: datetime | None, span: Span) -> list[ZoneSum]:
    """An imported sum stands in place of the units, which it may already contain."""
    units: dict[str, dict[str, list[Level]]] = defaultdict(lambda: defaultdict(list))
    sums: dict[str, dict[str, list[Level]]] = defaultdict(lambda: defaultdict(list))
    incomplete = set()
    for published in load(_revisions(areas, as_of, span), masked=False):
        notice = published.as_counted(as_of).notice
        for series in notice.series:
            zone = series.area or next(iter(published.areas), None)
            if zone is None or (areas and zone not in areas):
                continue
            for step in series.steps:
                if step.quantity is None or not step.span.overlaps(span):
                    continue
                mw = notice.unavailable(series, step) if series.assets else max(step.quantity, ZERO)
                if mw is None:
                    incomplete.add(zone)
                    continue
                level = Level(*step.span, mw, mw if series.business_type == PLANNED else ZERO)
                if series.assets:
                    units[zone][series.assets[0].resource or published.id].append(level)
                else:
                    sums[zone][series.business_type].append(level)

    result = []
    for zone in sorted({*units, *sums, *incomplete}):
        given = [level for levels in sums[zone].values() for level in deepest(levels)]
        covered = [Span(level.start, level.end) for level in given]
        own = (
            Level(*part, level.mw, level.planned_mw)
            for levels in units[zone].values()
            for level in deepest(levels)
            for part in Span(level.start, level.end).without(covered)
        )
        result.append(ZoneSum(zone, added_up([*given, *own], span), zone in incomplete))
    return result
