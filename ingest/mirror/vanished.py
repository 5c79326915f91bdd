"""Zeros for the consumption sums that an upstream has stopped giving.

Such a sum is zero, though no download says so. Left alone, it would be added to the sum that took
its place, as when a planned outage turns forced.
"""

import uuid
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

from django.conf import settings
from django.utils import timezone

from documents.formats.envelope import Envelope
from documents.formats.kinds import as_xml
from documents.formats.notice import CONSUMPTION, Notice, Series, Step
from documents.formats.outage import OUTAGE
from documents.formats.periods import Span, iso
from ingest.sources import Source

Sums = list[list[str]]  # Each sum is an area, a business type, a start and an end.


def sums_in(notices: list[Notice]) -> Sums:
    return [
        [series.area, series.business_type, iso(series.start_at), iso(series.end_at)]
        for notice in notices
        for series in notice.series
        if notice.type == CONSUMPTION and series.area
    ]


def _span(sum: list[str]) -> Span:
    return Span(*map(datetime.fromisoformat, sum[2:]))


def zeros(before: Sums, now: Sums) -> Iterator[Source]:
    """Yield a download of zeros for any time that `before` covered and `now` does not."""
    series = tuple(
        Series(
            mrid="",
            business_type=old[1],
            start_at=start,
            end_at=end,
            area=old[0],
            steps=(Step(start, end, Decimal(0)),),
        )
        for old in before
        for start, end in _span(old).without(_span(new) for new in now if new[:2] == old[:2])
    )
    if series:
        notice = Notice(
            kind=OUTAGE.kind,
            sender=settings.PORTAL_EIC,
            mrid=uuid.uuid4().hex,
            number=1,
            type=CONSUMPTION,
            status="active",
            created_at=timezone.now(),
            start_at=min(one.start_at for one in series),
            end_at=max(one.end_at for one in series),
            series=series,
        )
        xml = as_xml(notice, Envelope(receiver=settings.PORTAL_EIC))
        yield Source("sums that the upstream no longer gives", xml)
