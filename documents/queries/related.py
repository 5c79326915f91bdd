"""Finding the notices that are shown beside a notice or a unit on its page."""

from dataclasses import replace
from datetime import datetime

from django.db.models import Exists, OuterRef

from documents.formats.notice import PRODUCTION, Notice
from documents.models import Placement, Revision, Series
from documents.queries.aliases import public_aliases
from documents.queries.published import Published, summaries
from documents.queries.selection import Selection, select
from documents.queries.visibility import public_resources

_EACH_WAY = 5


def _resources(notice: Notice) -> frozenset[str]:
    named = []
    for series in notice.series:
        named.append(series.local_code or series.unit or series.plant)
        named += [asset.resource for asset in series.assets]
    return frozenset(filter(None, named))


def neighbours(published: Published, as_of: datetime | None) -> list[Published]:
    """Return the active notices on the same unit, plant or asset that start nearest to this one."""
    resources = _resources(published.notice)
    if not resources:
        return []
    others = select(Selection(as_of=as_of, resources=resources, counts=True))
    others = others.exclude(document__in=[published.id, *published.same_as])
    start = published.notice.start_at
    ids = others.values_list("id", flat=True)
    before = list(ids.filter(start_at__lt=start).order_by("-start_at", "id")[:_EACH_WAY])
    after = list(ids.filter(start_at__gte=start).order_by("start_at", "id")[:_EACH_WAY])
    before.reverse()
    return summaries(before + after)


def copies_of(published: Published, as_of: datetime | None) -> list[Published]:
    """Return the current revision of each copy of a notice."""
    return _current(published.same_as, as_of)


def possible_copies_of(published: Published, as_of: datetime | None) -> list[Published]:
    """Return the current revision of each notice that may be a copy."""
    return _current([link.other for link in published.possible_copies], as_of)


def _current(documents: list[str], as_of: datetime | None) -> list[Published]:
    if not documents:
        return []
    others = Revision.objects.filter(document__among=documents).public().current(as_of)
    ids = others.order_by("document").values_list("id", flat=True)
    return [published.as_linked(as_of) for published in summaries(ids)]


def opposite(published: Published, as_of: datetime | None) -> list[Published]:
    """Return the notices that report the same line outage in the other direction."""
    notice = published.notice
    directions = set()
    for series in notice.series:
        if series.in_area and series.out_area:
            directions.add((series.in_area, series.out_area))
    if len(directions) != 1:
        return []
    in_area, out_area = directions.pop()
    if in_area == out_area:
        return []

    start, end = notice.reach()
    selection = Selection(
        as_of=as_of,
        start=start,
        end=end,
        areas=frozenset({in_area, out_area}),
        resources=_resources(notice),
        counts=True,
    )
    reverse = Series.objects.filter(revision=OuterRef("pk"), in_area=out_area, out_area=in_area)
    revisions = select(selection).filter(Exists(reverse))
    if not selection.resources:
        # With no asset to go by, only the very same times make it the same outage.
        revisions = revisions.filter(start_at=notice.start_at, end_at=notice.end_at)
    return summaries(revisions.order_by("start_at", "id").values_list("id", flat=True)[:_EACH_WAY])


def on_its_whole_plant(unit: str, selection: Selection) -> list[Selection]:
    """Return a selection of the notices on the whole plant, for each time that a unit is in one."""
    unit = public_aliases().main(unit)
    period = selection.period()
    placements = (
        Placement.objects.filter(resource=unit, plant__in=public_resources())
        .exclude(plant=unit)
        .filter(start_at__lt=period.end, end_at__gt=period.start)
        .order_by("start_at")
    )

    selections: list[Selection] = []
    for plant, start, end in placements.values_list("plant", "start_at", "end_at"):
        # A placement also ends where only the area changes. Join such neighbours.
        if selections and plant in selections[-1].resources and selections[-1].end == start:
            start = selections.pop().period().start
        on_plant = replace(
            selection,
            resources=frozenset({plant}),
            types=frozenset({PRODUCTION}),
            start=max(start, period.start),
            end=min(end, period.end),
        )
        selections.append(on_plant)
    return selections
