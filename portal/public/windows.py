"""Pages that look at a stretch of time, and can zoom and pan."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from documents.formats.localtime import DAY, local, midnight
from documents.formats.periods import BEGINNING, FOREVER, MINUTE, Span
from documents.queries.selection import Selection, nearest, select
from portal.public.base import Page

ZOOMS = {"Day": 1, "Week": 7, "Month": 31, "Quarter": 92, "Year": 365, "3 years": 1096}
_LIMITS = Span(BEGINNING + 1500 * DAY, FOREVER - 3000 * DAY)


class WindowPage(Page):
    days = ZOOMS["Month"]

    def window(self) -> Span:
        """Return the period asked for, or else one around now."""
        start, end = self.form.cleaned_data.get("start"), self.form.cleaned_data.get("end")
        if start and end and start < end:
            return Span(start, end)
        if start or end:
            return self._from(
                start or _within_limits(end) - self.days * DAY, self.days, exact=bool(start)
            )
        return self._around(self.now, self.days)

    def _from(self, start: datetime, days: int, *, exact: bool = False) -> Span:
        start = _within_limits(start)
        first = local(start, self.zone).date()
        return Span(
            start if exact else midnight(first, self.zone), midnight(first + days * DAY, self.zone)
        )

    def _around(self, instant: datetime, days: int) -> Span:
        """Return a window around an instant. Three quarters lie ahead, as that matters more."""
        return self._from(_within_limits(instant) - days // 4 * DAY, days)

    def navigation(self, span: Span) -> dict[str, Any]:
        """Return the context for the links that zoom and pan."""
        length = span.end - span.start
        days = min(max(round(length / DAY), 1), ZOOMS["3 years"])
        focus = self.now if span.start <= self.now < span.end else span.start + length / 4
        noon = _within_limits(span.start) + timedelta(hours=12)
        return {
            "span": span,
            "zooms": [(name, self._around(focus, n), n == days) for name, n in ZOOMS.items()],
            "earlier": self._from(noon - days * DAY, days),
            "later": self._from(noon + days * DAY, days),
            "present": self._around(self.now, days),
        }

    def elsewhere(
        self, selection: Selection, span: Span, counted: Selection | None = None
    ) -> dict[str, Any]:
        """Return the context that tells the visitor of an empty page where else to look.

        If the page shows only a part of the selection, `counted` is that part.
        """
        found = nearest_instants(replace(counted or selection, start=span.start, end=span.end))
        return {
            "nearest": [(instant, self._around(instant, self.days)) for instant in found],
            "others": {} if found else other_matches(selection),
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
    return list(filter(None, (before and before - MINUTE, after)))


def _within_limits(instant: datetime) -> datetime:
    return min(max(instant, _LIMITS.start), _LIMITS.end)
