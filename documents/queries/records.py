"""A resource's track record: how much of the time it was out, and how its return dates slipped.

A slip is the time from the end that an outage was first announced with to its final end. One that
was to end on Monday at 08:00 and ended on Tuesday at 14:00 has slipped by 30 hours. One that ended
early has a negative slip. Time out counts each hour once, however many notices cover it.

Time out says nothing of depth, so the share of energy lost stands beside it. A unit of 133 MW that
lacks 1 MW throughout is out for 100% of the time, and has lost 0.75% of its energy.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from statistics import median
from typing import NamedTuple

from documents.formats import stepwise
from documents.formats.localtime import DAY
from documents.formats.notice import Notice
from documents.formats.periods import FOREVER, HOUR, Span
from documents.models import Mode, Revision
from documents.queries.aliases import public_aliases
from documents.queries.areas import Atlas
from documents.queries.availability import PowerGroup, availability
from documents.queries.published import Published, load
from documents.queries.related import on_its_whole_plant
from documents.queries.selection import Selection, select
from documents.queries.sizes import as_totalled

USUAL_LENGTH = 1096 * DAY
# For each line of figures, the values of `Notice.planned` that it covers.
_NATURES = {"planned": (True,), "forced": (False,), "all": (True, False, None)}


class Case(NamedTuple):
    """An outage that has ended, with the end that its first announcement gave."""

    id: str
    planned: bool | None
    start: datetime
    announced_end: datetime
    end: datetime
    slip_hours: float
    on_whole_plant: bool


class RecordFigures(NamedTuple):
    nature: str  # It is planned, forced or all.
    outages: int
    hours_out: float
    percent_of_time: float
    cases: int  # The slips are over this many outages.
    later: int
    on_time: int
    earlier: int
    median_slip_hours: float | None
    longest_slip_hours: float | None
    on_whole_plant: int  # So many of a unit's outages are those of its whole plant.
    # These two are None if the resource has no known power, as for a line.
    lost_mwh: float | None = None
    percent_of_energy: float | None = None


class ResourceRecord(NamedTuple):
    span: Span
    figures: list[RecordFigures]
    cases: list[Case]
    left_out: int  # The energy lacks so many notices, as their power is unknown.
    first_outage: datetime | None  # When the first outage on file starts.


class _RecordedOutage(NamedTuple):
    published: Published
    times_out: list[Span]
    on_whole_plant: bool


def record_of(
    code: str, start: datetime | None, end: datetime, as_of: datetime | None
) -> ResourceRecord | None:
    """Return the record up to `end`, or None if no outage had begun by then and no start is given.

    Without a start, it covers three years, or the time since the first outage if that is less. A
    unit's record includes the notices on its whole plant.
    """
    on_resource = Selection(resources=frozenset({code}), as_of=as_of, end=end, counts=True)
    selections = [on_resource, *on_its_whole_plant(code, on_resource)]
    first_outage = _first_start(selections)
    if start is None and first_outage:
        start = max(first_outage, end - USUAL_LENGTH)
    if start is None or start >= end:
        return None
    span = Span(start, end)

    by_document: dict[str, _RecordedOutage] = {}
    for selection in selections:
        during_span = replace(selection, start=max(start, selection.start or start))
        for outage in _outages(during_span, on_whole_plant=selection is not on_resource):
            by_document.setdefault(outage.published.id, outage)
    outages = sorted(by_document.values(), key=lambda outage: outage.published.notice.start_at)
    ended = []
    for outage in outages:
        if outage.published.notice.reach().end <= end:
            ended.append(outage)
    cases = _cases(ended, as_of)

    sums = availability(on_resource, span, None, Atlas(), installed=True)
    figures = []
    for nature, planned in _NATURES.items():
        of_nature = []
        for outage in outages:
            if outage.published.notice.planned in planned:
                of_nature.append(outage)
        slips = []
        for case in cases:
            if case.planned in planned:
                slips.append(case.slip_hours)
        figures.append(_with_energy(_figures(nature, of_nature, slips, span), sums.groups))
    return ResourceRecord(span, figures, cases, sums.left_out, first_outage)


def comparable_record_of(code: str, end: datetime, as_of: datetime | None) -> ResourceRecord | None:
    """Return the record over the window that all resources share, or None if it was never out.

    The window is three years, or the time since the portal's first outage if that is less. One
    that began with a unit's own first outage would make every newly troubled unit look worst.
    """
    all_outages = Selection(as_of=as_of, end=end, counts=True)
    on_resource = replace(all_outages, resources=frozenset({code}))
    if _usual_start([on_resource, *on_its_whole_plant(code, on_resource)], end) is None:
        return None
    # A unit that closed long ago has a notice with a far end, which says nothing of when the
    # portal's data begins.
    far_end = min(end, FOREVER - USUAL_LENGTH) + USUAL_LENGTH
    passing = select(all_outages, ["start_at"]).filter(reach_end_at__lte=far_end)
    first_start = passing.values_list("start_at", flat=True).first()
    if first_start is None or first_start >= end:
        return record_of(code, _usual_start([all_outages], end), end, as_of)
    return record_of(code, max(first_start, end - USUAL_LENGTH), end, as_of)


def _with_energy(figures: RecordFigures, groups: list[PowerGroup]) -> RecordFigures:
    """Add the energy lost, which follows the rules of every total: see `availability`."""
    if not groups or groups[0].installed_power is None:
        return figures
    possible = groups[0].installed_power.total.energy()
    if not possible:
        return figures
    levels = groups[0].levels
    by_nature = {"planned": levels.planned(), "forced": levels.forced(), "all": levels}
    lost = by_nature[figures.nature].energy()
    return figures._replace(
        lost_mwh=round(float(lost), 2), percent_of_energy=round(float(100 * lost / possible), 2)
    )


def _usual_start(selections: list[Selection], end: datetime) -> datetime | None:
    """Return the start of the first outage, but at most `USUAL_LENGTH` before `end`."""
    first_start = _first_start(selections)
    return max(first_start, end - USUAL_LENGTH) if first_start else None


def _first_start(selections: list[Selection]) -> datetime | None:
    first_starts: list[datetime] = []
    for selection in selections:
        first_start = select(selection, ["start_at"]).values_list("start_at", flat=True).first()
        if first_start:
            # A plant's outage only counts from when the unit joined the plant.
            first_starts.append(max(first_start, selection.start or first_start))
    return min(first_starts, default=None)


def _outages(selection: Selection, *, on_whole_plant: bool) -> Iterator[_RecordedOutage]:
    """Yield the notices that take out any of the resource's power in the period, or may."""
    period, codes = selection.period(), public_aliases().all_codes(selection.resources)
    for published in load(select(selection, ["start_at", "id"])):
        notice = as_totalled(published.notice, published.sizes)
        times = []
        for start, end in _times_out(notice, codes):
            if start < end and period.overlaps(Span(start, end)):
                times.append(Span(max(start, period.start), min(end, period.end)))
        if times or not notice.series:
            yield _RecordedOutage(published, times, on_whole_plant)


def _times_out(notice: Notice, codes: set[str]) -> Iterator[Span]:
    """Yield the times in which a notice takes power out of the resource with these codes."""
    series_on_resource = []
    for series in notice.series:
        assets = [asset.resource for asset in series.assets]
        if not codes.isdisjoint([series.plant, series.local_code or series.unit, *assets]):
            series_on_resource.append(series)

    has_figures = any(series.steps for series in notice.series)
    # If no series names the resource, the notice matched through the register, and all count.
    for series in series_on_resource or notice.series:
        for step in series.steps:
            if notice.unavailable(series, step) != 0:  # An unknown power counts as some.
                yield step.span
        if not has_figures:
            yield Span(series.start_at, series.end_at)


def _cases(ended: list[_RecordedOutage], as_of: datetime | None) -> list[Case]:
    """Return those of the outages whose first announcement is on record, each with its slip."""
    documents = [outage.published.id for outage in ended]
    revisions = Revision.objects.filter(document__among=documents).published_by(as_of)
    rows = revisions.oldest_first().values(
        "document", "number", "mode", "end_at", "created_at", "undated"
    )
    first_revisions = {}
    for row in rows:
        if row["document"] not in first_revisions:
            first_revisions[row["document"]] = row

    cases = []
    for outage in ended:
        notice = outage.published.notice
        first = first_revisions[outage.published.id]
        announced_end = first["end_at"]
        if announced_end is None or notice.end_at is None:
            continue
        # An import may lack the first announcement, or have it only as dated after the event.
        is_doubtful = first["number"] > 1 or first["undated"] or first["created_at"] > announced_end
        if first["mode"] == Mode.IMPORT and is_doubtful:
            continue
        case = Case(
            id=outage.published.id,
            planned=notice.planned,
            start=notice.start_at,
            announced_end=announced_end,
            end=notice.end_at,
            slip_hours=_hours(notice.end_at - announced_end),
            on_whole_plant=outage.on_whole_plant,
        )
        cases.append(case)
    return cases


def _hours(length: timedelta) -> float:
    return round(length / HOUR, 2)


def _figures(
    nature: str, outages: list[_RecordedOutage], slips: list[float], span: Span
) -> RecordFigures:
    later = 0
    earlier = 0
    for slip in slips:
        if slip > 0:
            later += 1
        elif slip < 0:
            earlier += 1

    times_out = []
    on_whole_plant = 0
    for outage in outages:
        times_out.extend(outage.times_out)
        if outage.on_whole_plant:
            on_whole_plant += 1
    length = span.end - span.start
    time_out = length
    for in_service in span.without(stepwise.covered(times_out)):
        time_out -= in_service.end - in_service.start

    return RecordFigures(
        nature=nature,
        outages=len(outages),
        hours_out=_hours(time_out),
        percent_of_time=round(100 * (time_out / length), 2),
        cases=len(slips),
        later=later,
        on_time=slips.count(0),
        earlier=earlier,
        median_slip_hours=round(median(slips), 2) if slips else None,
        longest_slip_hours=max(slips, default=None),
        on_whole_plant=on_whole_plant,
    )
