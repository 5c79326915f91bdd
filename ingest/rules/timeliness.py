"""The legal deadlines of notices, from Regulation (EU) 543/2013, articles 7, 10, 13 and 15."""

from datetime import datetime

from documents.formats import network
from documents.formats.localtime import local, midnight, next_month
from documents.formats.notice import Notice
from documents.formats.periods import HOUR


def due_at(notice: Notice) -> datetime | None:
    """When a notice had to be published. Of several deadlines in one, the first counts.

    A planned outage is due an hour after the decision, which no document dates.
    """
    try:
        if notice.kind == "outage" and notice.planned is False:
            return min(series.start_at for series in notice.series) + HOUR
        if notice.type in (network.REDISPATCH, network.COUNTERTRADING) and notice.series:
            return min(series.end_at for series in notice.series) + HOUR
        if notice.type == network.COSTS and notice.series:
            first = min(notice.series, key=lambda series: series.start_at)
            # Noon: the month may start at the midnight of a neighbouring zone.
            month = local(first.start_at + 12 * HOUR, first.zone).date()
            return midnight(next_month(next_month(month)), first.zone)
    except OverflowError:
        pass
    return None
