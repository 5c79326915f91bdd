"""Carrying a period from one view to another, widened to what that view can show."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta, tzinfo

from django.utils import timezone

from documents.formats.localtime import days_span, local
from documents.formats.periods import HOUR, iso
from documents.formats.relative_times import TODAY, RelativeTime

OUTAGE_VIEWS = ("calendar", "timeline", "availability", "outage-list")
# The calendar shows no day outside these.
FIRST_DAY, LAST_DAY = date(1901, 1, 1), date(9998, 12, 1)
_CHARTS = ("timeline", "availability")


def for_view(
    view: str,
    start: datetime | None,
    end: datetime | None,
    now: datetime | None,
    relative_times: Mapping[str, RelativeTime],
) -> dict[str, str | None]:
    """Return the parameters to set or, if None, to drop in a link to this view of the period.

    A period that was given in `relative_times` goes on moving with the clock.
    """
    if view == "calendar":
        parameters = _in_the_calendar(start, end, now)
        if "start" in relative_times:
            is_running = bool(start and end and now and start <= now < end)
            day = TODAY if is_running and "month" in parameters else str(relative_times["start"])
            parameters = dict.fromkeys(parameters, day)
        return {"start": None, "end": None, **parameters}
    if view in _CHARTS and start and end and end - start < HOUR:
        zone = timezone.get_current_timezone()
        first, last = _days(start, end)
        start, end = days_span(first, (last - first).days + 1, zone)
        if "start" in relative_times:
            clock = timezone.now()
            return {"start": from_today(start, clock, zone), "end": from_today(end, clock, zone)}
        return {"start": iso(start), "end": iso(end)}
    period = {"start": iso(start) if start else None, "end": iso(end) if end else None}
    for name in period.keys() & relative_times.keys():
        if period[name]:
            period[name] = str(relative_times[name])
    return period


def from_today(instant: datetime, now: datetime, zone: tzinfo) -> str:
    """Write a local midnight like `today+7d`, and any other time as an instant."""
    relative = RelativeTime.of_midnight(instant, now, zone)
    return str(relative) if relative else iso(instant)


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
