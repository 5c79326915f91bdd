"""Finding a published notice that shares a resource and some time with a row of a plan."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from documents.formats.periods import Span
from documents.queries.published import Published
from ingest.tables.plans.plan_rows import PlanOutage


class ActiveNotices:
    """The active ones among some notices, ordered so that a large plan can ask for each row."""

    def __init__(self, notices: Iterable[Published]) -> None:
        periods = defaultdict[str | None, list[tuple[Span, Published]]](list)
        for published in notices:
            if published.notice.status == "active":
                for series in published.notice.series:
                    periods[series.resource].append(
                        (Span(series.start_at, series.end_at), published)
                    )

        # By resource: each period's start, and the period that ends last among those up to it.
        self._starts = defaultdict[str | None, list[datetime]](list)
        self._last_to_end = defaultdict[str | None, list[tuple[Span, Published]]](list)
        for resource, resource_periods in periods.items():
            resource_periods.sort(key=lambda period: period[0])
            last = resource_periods[0]
            for span, published in resource_periods:
                if span.end > last[0].end:
                    last = span, published
                self._starts[resource].append(span.start)
                self._last_to_end[resource].append(last)

    def overlapped_by(self, outage: PlanOutage) -> Published | None:
        for row in outage.rows:
            begun = bisect_left(self._starts[row.resource], row.step.end_at)
            if begun:
                span, published = self._last_to_end[row.resource][begun - 1]
                if span.overlaps(row.step.span):
                    return published
        return None
