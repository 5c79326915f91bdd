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
from documents.queries.published import Published, load
from documents.queries.selection import Selection, select

USUAL_LENGTH = 1096 * DAY


class Case(NamedTuple):
    """An outage that has ended, with the end that its first announcement gave."""

    id: str
    planned: bool | None
    start: datetime
    announced_end: datetime
    end: datetime
    slip_hours: float


class Figures(NamedTuple):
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


class Record(NamedTuple):
    span: Span
    figures: list[Figures]
    cases: list[Case]


def record_of(
    code: str, start: datetime | None, end: datetime, as_of: datetime | None
) -> Record | None:
    """Return the record up to `end`, or None if no outage had begun by then and no start is given.

    Without a start, it covers three years, or the time since the first outage if that is less.
    """
    selection = Selection(resources=frozenset({code}), as_of=as_of, end=end, counts=True)
    if start is None:
        first = select(selection, ["start_at"]).values_list("start_at", flat=True).first()
        start = first and max(first, end - USUAL_LENGTH)
    if start is None or start >= end:
        return None
    span = Span(start, end)
    found = load(select(replace(selection, start=start), ["start_at", "id"]))
    found = [one for one in found if not one.notice.series or any(_times_out(one.notice, code))]
    cases = list(_cases([one for one in found if one.notice.reach().end <= end], as_of))
    natures = {"planned": (True,), "forced": (False,), "all": (True, False, None)}
    figures = [
        _figures(
            nature,
            [one.notice for one in found if one.notice.planned in wanted],
            [case.slip_hours for case in cases if case.planned in wanted],
            code,
            span,
        )
        for nature, wanted in natures.items()
    ]
    return Record(span, figures, cases)


def _cases(ended: list[Published], as_of: datetime | None) -> Iterator[Case]:
    revisions = Revision.objects.filter(document__among=[one.id for one in ended])
    lineages = defaultdict(list)
    columns = ("document", "number", "mode", "end_at", "created_at")
    for document, *rest in revisions.published_by(as_of).oldest_first().values_list(*columns):
        lineages[document].append(rest)
    for one in ended:
        number, mode, announced, created_at = lineages[one.id][0]
        # An import may lack the first announcement, or have it only as dated after the event.
        if mode == Mode.IMPORT and (number > 1 or (announced and created_at > announced)):
            continue
        if announced and (end := one.notice.end_at):
            slip = _hours(end - announced)
            yield Case(one.id, one.notice.planned, one.notice.start_at, announced, end, slip)


def _hours(length: timedelta) -> float:
    return round(length / HOUR, 2)


def _figures(
    nature: str, notices: list[Notice], slips: list[float], code: str, span: Span
) -> Figures:
    times = stepwise.covered(one for notice in notices for one in _times_out(notice, code))
    out = (span.end - span.start) - sum((b - a for a, b in span.without(times)), timedelta())
    return Figures(
        nature,
        len(notices),
        _hours(out),
        round(100 * (out / (span.end - span.start)), 2),
        len(slips),
        sum(slip > 0 for slip in slips),
        slips.count(0),
        sum(slip < 0 for slip in slips),
        round(median(slips), 2) if slips else None,
        max(slips, default=None),
    )


def _times_out(notice: Notice, code: str) -> Iterator[Span]:
    """Yield the times in which a notice takes out any of the resource's power, or may."""
    own = [s for s in notice.series if code in (s.plant, s.unit, *(a.resource for a in s.assets))]
    for series in own or notice.series:
        yield from (step.span for step in series.steps if notice.unavailable(series, step) != 0)
        yield from () if series.steps else [Span(series.start_at, series.end_at)]
