"""Carrying a period from one view to another, widened to what that view can show."""

from datetime import date, datetime, timedelta

from django.utils import timezone

from documents.formats.localtime import days_span, local
from documents.formats.periods import HOUR, iso

OUTAGE_VIEWS = ("calendar", "timeline", "availability", "outage-list")
# The calendar shows no day outside these.
FIRST_DAY, LAST_DAY = date(1901, 1, 1), date(9998, 12, 1)
_CHARTS = ("timeline", "availability")


def for_view(
    view: str, start: datetime | None, end: datetime | None, now: datetime | None
) -> dict[str, str | None]:
    """Return the parameters to set or, if None, to drop in a link to this view of the period."""
    if view == "calendar":
        return {"start": None, "end": None, **_in_the_calendar(start, end, now)}
    if view in _CHARTS and start and end and end - start < HOUR:
        first, last = _days(start, end)
        start, end = days_span(first, (last - first).days + 1, timezone.get_current_timezone())
    return {"start": iso(start) if start else None, "end": iso(end) if end else None}


def _in_the_calendar(
    start: datetime | None, end: datetime | None, now: datetime | None
) -> dict[str, str]:
    """Return the parameter for the smallest calendar view that holds the period.

    For a longer period it is the current month if the period is running, and otherwise its first.
    """
    if start and end:
        first, last = _days(start, end)
        if first == last:
            return {"day": first.isoformat()}
        if first.isocalendar()[:2] == last.isocalendar()[:2]:
            return {"week": first.isoformat()}
        if now and start <= now < end:
            start = now
    instant = start or end
    return {"month": f"{_day(instant):%Y-%m}"} if instant else {}


def _days(start: datetime, end: datetime) -> tuple[date, date]:
    """Return a period's first and last day. One that ends at midnight ends on the day before."""
    return _day(start), _day(max(start, end - timedelta(microseconds=1)))


def _day(instant: datetime) -> date:
    day = local(instant, timezone.get_current_timezone()).date()
    return min(max(day, FIRST_DAY), LAST_DAY)
