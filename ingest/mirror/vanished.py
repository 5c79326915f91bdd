"""Writes zeros for the consumption sums that an upstream has stopped giving.

A platform publishes consumption outages only as sums, one for each area and business type. A sum
that it stops giving is zero, though no download says so. Say 300 MW of planned outages turn out to
be forced. The next download has 300 MW forced, and no planned series at all. Unless a zero replaces
the planned sum, the portal shows 600 MW.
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

# Each sum is an area, a business type, a start and an end. They are stored as JSON in this form.
Sums = list[list[str]]


def sums_in(notices: list[Notice]) -> Sums:
    sums = []
    for notice in notices:
        if notice.type != CONSUMPTION:
            continue
        for series in notice.series:
            if series.area:
                start, end = iso(series.start_at), iso(series.end_at)
                sums.append([series.area, series.business_type, start, end])
    return sums


def _span(start: str, end: str) -> Span:
    return Span(datetime.fromisoformat(start), datetime.fromisoformat(end))


def _times_of(sums: Sums, area: str, business_type: str) -> list[Span]:
    """Return the times for which there is a sum of this area and business type."""
    spans = []
    for its_area, its_business_type, start, end in sums:
        if its_area == area and its_business_type == business_type:
            spans.append(_span(start, end))
    return spans


def _zero_series(area: str, business_type: str, span: Span) -> Series:
    return Series(
        mrid="",
        business_type=business_type,
        start_at=span.start,
        end_at=span.end,
        area=area,
        steps=(Step(span.start, span.end, Decimal(0)),),
    )


def zeros(before: Sums, now: Sums) -> Iterator[Source]:
    """Yield a download of zeros for any time that `before` covered and `now` does not."""
    all_series = []
    for area, business_type, start, end in before:
        still_given = _times_of(now, area, business_type)
        for span in _span(start, end).without(still_given):
            all_series.append(_zero_series(area, business_type, span))
    if not all_series:
        return

    notice = Notice(
        kind=OUTAGE.kind,
        sender=settings.PORTAL_EIC,
        mrid=uuid.uuid4().hex,
        number=1,
        type=CONSUMPTION,
        status="active",
        created_at=timezone.now(),
        start_at=min(series.start_at for series in all_series),
        end_at=max(series.end_at for series in all_series),
        series=tuple(all_series),
    )
    xml = as_xml(notice, Envelope(receiver=settings.PORTAL_EIC))
    yield Source("sums that the upstream no longer gives", xml)
