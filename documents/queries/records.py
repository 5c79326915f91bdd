"""A resource's record: how much of the time it was out, and how its return dates slipped."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from statistics import median
from typing import NamedTuple

from documents.formats import stepwise
from documents.formats.localtime import DAY
from documents.formats.notice import Notice
from documents.formats.periods import HOUR, Span
from documents.models import Mode, Revision
from documents.queries.aliases import public_aliases
from documents.queries.published import Published, load
from documents.queries.related import on_its_whole_plant
from documents.queries.selection import Selection, select
from documents.queries.sizes import as_totalled

USUAL_LENGTH = 1096 * DAY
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


class ResourceRecord(NamedTuple):
    span: Span
    figures: list[RecordFigures]
    cases: list[Case]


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
    own = Selection(resources=frozenset({code}), as_of=as_of, end=end, counts=True)
    of_plants = on_its_whole_plant(code, own)
    if start is None:
        firsts = []
        for selection in (own, *of_plants):
            first = select(selection, ["start_at"]).values_list("start_at", flat=True).first()
            if first:
                firsts.append(max(first, selection.start or first))
        start = max(min(firsts), end - USUAL_LENGTH) if firsts else None
    if start is None or start >= end:
        return None

    span, outages = Span(start, end), dict[str, _RecordedOutage]()
    for selection in (own, *of_plants):
        during = replace(selection, start=max(start, selection.start or start))
        for outage in _outages(during, on_whole_plant=selection is not own):
            outages.setdefault(outage.published.id, outage)
    in_order = sorted(outages.values(), key=lambda one: one.published.notice.start_at)
    cases = _cases([one for one in in_order if one.published.notice.reach().end <= end], as_of)

    figures = []
    for nature, wanted in _NATURES.items():
        chosen = [one for one in in_order if one.published.notice.planned in wanted]
        slips = [case.slip_hours for case in cases if case.planned in wanted]
        figures.append(_figures(nature, chosen, slips, span))
    return ResourceRecord(span, figures, cases)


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
    own = []
    for series in notice.series:
        assets = [asset.resource for asset in series.assets]
        if not codes.isdisjoint([series.plant, series.local_code or series.unit, *assets]):
            own.append(series)
    has_figures = any(series.steps for series in notice.series)
    for series in own or notice.series:
        for step in series.steps:
            if notice.unavailable(series, step) != 0:
                yield step.span
        if not has_figures:
            yield Span(series.start_at, series.end_at)


def _cases(ended: list[_RecordedOutage], as_of: datetime | None) -> list[Case]:
    revisions = Revision.objects.filter(document__among=[one.published.id for one in ended])
    lineages = defaultdict(list)
    columns = ("document", "number", "mode", "end_at", "created_at", "undated")
    for document, *rest in revisions.published_by(as_of).oldest_first().values_list(*columns):
        lineages[document].append(rest)

    cases = []
    for published, _, on_whole_plant in ended:
        notice = published.notice
        number, mode, announced, created_at, undated = lineages[published.id][0]
        if not (announced and notice.end_at):
            continue
        # An import may lack the first announcement, or have it only as dated after the event.
        if mode == Mode.IMPORT and (number > 1 or undated or created_at > announced):
            continue
        times = notice.start_at, announced, notice.end_at
        slip = _hours(notice.end_at - announced)
        cases.append(Case(published.id, notice.planned, *times, slip, on_whole_plant))
    return cases


def _hours(length: timedelta) -> float:
    return round(length / HOUR, 2)


def _figures(
    nature: str, outages: list[_RecordedOutage], slips: list[float], span: Span
) -> RecordFigures:
    times = stepwise.covered(time for outage in outages for time in outage.times_out)
    out = (span.end - span.start) - sum((b - a for a, b in span.without(times)), timedelta())
    return RecordFigures(
        nature,
        len(outages),
        _hours(out),
        round(100 * (out / (span.end - span.start)), 2),
        len(slips),
        sum(slip > 0 for slip in slips),
        slips.count(0),
        sum(slip < 0 for slip in slips),
        round(median(slips), 2) if slips else None,
        max(slips, default=None),
        sum(outage.on_whole_plant for outage in outages),
    )
