"""Pages that look at a stretch of time, and can zoom and pan.

That stretch is the page's window. Unless the visitor gives its start, it has whole local days.
"""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from dateutil.relativedelta import relativedelta

from documents.formats.localtime import DAY, local, midnight
from documents.formats.periods import BEGINNING, FOREVER, MINUTE, Span
from documents.queries.selection import Selection, nearest, select
from portal.public.base import PublicPageView

ZOOMS = {"Day": 1, "Week": 7, "Month": 31, "Quarter": 92, "Year": 365, "3 years": 1096}
# A window of so many calendar months counts as the zoom of so many days.
_DAYS_OF_MONTHS = {1: ZOOMS["Month"], 3: ZOOMS["Quarter"], 12: ZOOMS["Year"], 36: ZOOMS["3 years"]}
# A window that starts within these can be zoomed and panned within the years that Python can hold.
_LIMITS = Span(BEGINNING + 1500 * DAY, FOREVER - 3000 * DAY)


class WindowView(PublicPageView):
    days = ZOOMS["Month"]  # The window's length, unless the visitor gives both of its ends.

    def window(self) -> Span:
        """Return the period asked for, or else one around now."""
        start = self.form.cleaned_data.get("start")
        end = self.form.cleaned_data.get("end")
        if start and end and start < end:
            return Span(start, end)
        if start:
            return Span(_within_limits(start), self._whole_days(start, self.days).end)
        if end:
            return self._whole_days(_within_limits(end) - self.days * DAY, self.days)
        return self._around(self.now, self.days)

    def moving_period(self) -> Span | None:
        values = self.form.cleaned_data
        # The window follows the ends that are given, or else the time that the page is as of.
        names = []
        for name in ("start", "end"):
            if values.get(name):
                names.append(name)
        if not names and self.as_of:
            names.append("as_of")
        return self.window() if set(names) <= self.form.relative_times.keys() else None

    def _whole_days(self, instant: datetime, days: int) -> Span:
        """Return so many local days, of which the first is the one with this instant."""
        first_day = local(_within_limits(instant), self.zone).date()
        return Span(midnight(first_day, self.zone), midnight(first_day + days * DAY, self.zone))

    def _around(self, instant: datetime, days: int) -> Span:
        """Return a window around an instant. Three quarters lie ahead, as that matters more."""
        return self._whole_days(_within_limits(instant) - days // 4 * DAY, days)

    def _windows_around(self, instants: list[datetime]) -> list[tuple[datetime, Span]]:
        """Return each instant with the window that a link to it opens."""
        windows = []
        for instant in instants:
            windows.append((instant, self._around(instant, self.days)))
        return windows

    def navigation(self, span: Span) -> dict[str, Any]:
        """Return the context for the links that zoom and pan."""
        length = span.end - span.start
        days = min(max(round(length / DAY), 1), ZOOMS["3 years"])
        focus = self.now if span.start <= self.now < span.end else span.start + length / 4
        months = self._whole_months(span)
        zooms = []
        for name, zoom_days in ZOOMS.items():
            is_current = zoom_days == _DAYS_OF_MONTHS.get(months, days)
            zooms.append((name, self._around(focus, zoom_days), is_current))
        return {
            "span": span,
            "zooms": zooms,
            "earlier": self._panned(span, -1, days, months),
            "later": self._panned(span, 1, days, months),
            "present": self._around(self.now, days),
        }

    def _whole_months(self, span: Span) -> int:
        """Return how many calendar months a window is made of, or 0 if it is not of whole ones."""
        if not _LIMITS.covers(span):
            return 0
        first = local(span.start, self.zone).date().replace(day=1)
        stop = local(span.end, self.zone).date().replace(day=1)
        if span != Span(midnight(first, self.zone), midnight(stop, self.zone)):
            return 0
        months = 12 * (stop.year - first.year) + stop.month - first.month
        return months if months <= max(_DAYS_OF_MONTHS) else 0

    def _panned(self, span: Span, direction: int, days: int, months: int) -> Span:
        """Return the window before or after. After November comes December, with all its days."""
        if months:
            length = relativedelta(months=months)
            first = local(span.start, self.zone).date() + length * direction
            return Span(midnight(first, self.zone), midnight(first + length, self.zone))
        # Counting from noon reaches the right day even if the clocks change on the way.
        noon = _within_limits(span.start) + timedelta(hours=12)
        return self._whole_days(noon + direction * days * DAY, days)

    def elsewhere(
        self, selection: Selection, span: Span, counted: Selection | None = None
    ) -> dict[str, Any]:
        """Return the context that tells the visitor of an empty page where else to look.

        If the page shows only a part of the selection, `counted` is that part.
        """
        instants = nearest_instants(replace(counted or selection, start=span.start, end=span.end))
        return {
            "nearest": self._windows_around(instants),
            "others": {} if instants else other_matches(selection),
        }


def other_matches(selection: Selection) -> dict[str, bool]:
    """Say whether active notices, and whether retracted ones, match at any time at all.

    The result is empty unless the selection is of active notices only.
    """
    ever = replace(selection, start=None, end=None)
    if ever.statuses != {"active"}:
        return {}
    retracted = replace(ever, statuses=frozenset({"cancelled", "withdrawn"}))
    return {"active": select(ever).exists(), "retracted": select(retracted).exists()}


def nearest_instants(selection: Selection) -> list[datetime]:
    """Return when a match is last out before the selection's period and first after it, if ever."""
    before, after = nearest(selection)
    instants = []
    if before:
        instants.append(before - MINUTE)  # At its very end, an outage is already over.
    if after:
        instants.append(after)
    return instants


def _within_limits(instant: datetime) -> datetime:
    return min(max(instant, _LIMITS.start), _LIMITS.end)
