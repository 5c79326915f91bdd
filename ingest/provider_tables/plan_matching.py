"""Which published notice each outage of a plan is, and which notices the plan leaves out."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, timedelta, tzinfo
from itertools import count

from django.db.models import Q
from django.utils.functional import cached_property

from documents.formats.localtime import local, midnight
from documents.formats.notice import OFFSHORE, Notice
from documents.formats.outage import OUTAGE
from documents.formats.periods import MINUTE, Span
from documents.models import Document, Party
from documents.queries import providers
from documents.queries.published import Published, load
from ingest.provider_tables.plan_rows import Outage
from ingest.receiving import FORM

# The mRID of a notice starts with this if it came from a row without one.
UNNAMED = "plan-"


def fits_a_plan(notice: Notice) -> bool:
    """Say whether each series is on one resource, with one figure at a time, as a row is."""
    return notice.type != OFFSHORE and all(
        series.resource
        and not (series.in_area or series.out_area or series.assets[1:])
        and not any(step.zones for step in series.steps)
        for series in notice.series
    )


class Matching:
    """A provider's notices in the calendar years of a plan, and those that the plan names."""

    def __init__(self, provider: Party, outages: Sequence[Outage], zone: tzinfo) -> None:
        self._provider = provider
        first = local(min(outage.span.start for outage in outages), zone).year
        last = local(max(outage.span.end for outage in outages) - MINUTE, zone).year
        self.years = Span(*(midnight(date(year, 1, 1), zone) for year in (first, last + 1)))
        mrids = {outage.mrid for outage in outages if outage.mrid}
        # A download from the portal has the public id in place of the mRID.
        ids = mrids | set(map(self.id_of, mrids))
        current = providers.notices(provider, OUTAGE.kind).current()
        in_years = Q(reach_end_at__gt=self.years.start, reach_start_at__lt=self.years.end)
        found = load(current.filter(in_years | Q(document__among=ids)).order_by("id"), masked=False)
        self._unmatched = {one.id: one for one in found}
        typed = current.filter(receipt__name=FORM, number__gt=1, document__among=self._unmatched)
        self._last_by_form = set(typed.values_list("document", flat=True))
        self.found: dict[int, Published] = {}  # This goes by the index of the outage.
        for index, outage in enumerate(outages):
            if outage.mrid:
                self._take(index, self.id_of(outage.mrid), outage.mrid)
        self._match_unnamed({n: one for n, one in enumerate(outages) if not one.mrid})

    def id_of(self, mrid: str) -> str:
        return Document.id_for(OUTAGE.kind, self._provider.code, mrid)

    def _take(self, index: int, *ids: str) -> None:
        for id in ids:
            if index not in self.found and id in self._unmatched:
                self.found[index] = self._unmatched.pop(id)

    def _match_unnamed(self, outages: dict[int, Outage]) -> None:
        """Pair rows with notices on their resource: first by equal times, then by similar ones."""
        by_time, movable = defaultdict(list), defaultdict(list)
        for one in self._unmatched.values():
            notice = one.notice
            if len(notice.series) == 1 and fits_a_plan(notice):
                code = notice.series[0].resource
                by_time[code, notice.reach()].append(one)
                if notice.status == "active":
                    for month in _months(notice.reach(), self.years):
                        movable[code, month].append(one)
        for index, outage in outages.items():
            same = by_time[outage.rows[0].resource, outage.span]
            same.sort(key=lambda one: one.notice.status != "active")
            self._take(index, *(one.id for one in same))
        pairs = {
            (-overlap, index, one.id)
            for index, outage in outages.items()
            if index not in self.found
            for month in _months(outage.span, self.years)
            for one in movable[outage.rows[0].resource, month]
            if (overlap := _resemblance(outage, one.notice))
        }
        for _, index, id in sorted(pairs):
            self._take(index, id)

    def new_mrids(self, outages: Sequence[Outage]) -> dict[int, str]:
        """Return an mRID for each new outage that has none, by its index.

        It follows from the row, so that a table that is sent twice at once makes each notice once.
        """
        waiting = {n: o for n, o in enumerate(outages) if not (o.mrid or n in self.found)}
        given: dict[int, str] = {}
        for attempt in count():
            if not waiting:
                break
            tried = {
                n: UNNAMED + Document.id_for(o.rows[0].resource, str(o.span), str(attempt))[:16]
                for n, o in waiting.items()
            }
            stored = Document.objects.filter(id__among=set(map(self.id_of, tried.values())))
            taken = set(stored.values_list("mrid", flat=True))
            given |= {n: mrid for n, mrid in tried.items() if mrid not in taken}
            waiting = {n: outage for n, outage in waiting.items() if n not in given}
        return given

    def overtaken_by_form(self, id: str) -> list[Notice]:
        """Return a notice's earlier revisions, if its last was typed into a form."""
        if id not in self._last_by_form:
            return []
        lineage = providers.notices(self._provider, OUTAGE.kind).filter(document=id)
        return [one.notice for one in load(lineage.oldest_first(), masked=False)[:-1]]

    @cached_property
    def _others(self) -> dict[tuple[str | None, int], list[tuple[Span, str]]]:
        """Return the times and mRIDs of active notices that no row is, by resource and month."""
        found = defaultdict(list)
        for notice in (one.notice for one in self._unmatched.values()):
            for series in notice.series if notice.status == "active" else ():
                span = Span(series.start_at, series.end_at)
                for month in _months(span, self.years):
                    found[series.resource, month].append((span, notice.mrid))
        return found

    def overlapped_by(self, outage: Outage) -> str | None:
        """Return the mRID of a notice outside the plan that shares a resource and time with it."""
        near = (
            mrid
            for row in outage.rows
            for month in _months(row.step.span, self.years)
            for span, mrid in self._others.get((row.resource, month), ())
            if span.overlaps(row.step.span)
        )
        return next(near, None)

    def is_cancelled(self, id: str) -> bool:
        return id in self._unmatched and self._unmatched[id].notice.status == "cancelled"

    def left_out(self, now: datetime) -> list[Published]:
        """Return the planned outages that are not over, could be in the plan, and are not."""
        found = (
            one
            for one in self._unmatched.values()
            if one.notice.status == "active" and one.notice.planned and fits_a_plan(one.notice)
            if one.notice.reach().end > now
        )
        return sorted(found, key=lambda one: one.notice.start_at)


def _months(span: Span, within: Span) -> range:
    first, last = max(span.start, within.start), min(span.end, within.end)
    return range(12 * first.year + first.month, 12 * last.year + last.month + 1)


def _resemblance(outage: Outage, notice: Notice) -> timedelta | None:
    """Return how long a row overlaps a notice, if it is likely that notice after an edit.

    It is if they share a start or an end. For a notice that came from such a row, it is enough that
    neither is over twice as long as the other.
    """
    row, stored, from_a_row = outage.span, notice.reach(), notice.mrid.startswith(UNNAMED)
    unstated = from_a_row and "planned" not in outage.columns
    if not unstated and notice.planned != outage.stated.get("planned", True):
        return None
    short, long = sorted((row.end - row.start, stored.end - stored.start))
    alike = row.start == stored.start or row.end == stored.end or (from_a_row and long <= 2 * short)
    overlap = min(row.end, stored.end) - max(row.start, stored.start)
    return overlap if alike and row.overlaps(stored) else None
