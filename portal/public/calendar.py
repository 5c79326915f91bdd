"""The calendar by month, week and day, and the live panel above it.

A month and a week are drawn as a grid of days, which `documents.queries.calendar` fills. A day is a
list of notices. A week and a day also have a chart.
"""

import math
import re
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from django import forms
from django.utils.functional import cached_property

from documents.formats.findings import quote
from documents.formats.localtime import DAY, days_span, local, month_span, next_month
from documents.formats.periods import Span, moment_at
from documents.formats.relative_times import RelativeTime
from documents.queries.availability import Availability, availability, total_of
from documents.queries.calendar import Week, grid, information
from documents.queries.depth import DEEPEST_FIRST
from documents.queries.history import news
from documents.queries.levels import added_up
from documents.queries.published import LazySummaries, Published
from documents.queries.selection import Selection, select
from portal.kinds.outage import OutageFilter
from portal.public.base import PublicPageView
from portal.public.charts import step_chart
from portal.public.notices import PAGE_SIZE, Paged
from portal.public.outages import outage_filters_without
from portal.public.paging import SelectionPaginator
from portal.public.periods import FIRST_DAY, LAST_DAY
from portal.public.windows import nearest_instants, other_matches
from portal.sums.outlook import layers
from portal.wording.caveats import Caveats

LANES = {"month": 4, "week": 20}  # The most bars that lie one below the other in a week.
SHADES = 5
LIVE_ROWS = 3
CONTROLS = outage_filters_without("start", "end")


class CalendarDate(forms.CharField):
    """A field for a day or a month. A month is read as its first day."""

    def clean(self, value: Any) -> date | RelativeTime | None:
        text = super().clean(value)
        if not text:
            return None
        relative = RelativeTime.read(text)
        if relative:
            return relative
        try:
            match = re.fullmatch(r"([0-9]{4})-([0-9]{1,2})(?:-([0-9]{1,2}))?", text)
            if match:
                return date(int(match[1]), int(match[2]), int(match[3] or 1))
        except ValueError:
            pass
        raise forms.ValidationError(
            f"{quote(text)} is not a date. Write it like 2026-01 or 2026-01-31."
        )


class CalendarParameters(OutageFilter, Paged):
    month = CalendarDate()
    week = CalendarDate()
    day = CalendarDate()

    def clean(self) -> dict[str, Any]:
        values = super().clean()
        for name in self.relative_times.keys() & {"month", "week", "day"}:
            values[name] = local(values[name], self.zone).date()
        return values


class CalendarPeriod(NamedTuple):
    """The month, week or day that is on show."""

    first: date
    span: Span
    previous: date  # The first day of the period before.
    following: date  # The first day of the period after.


def _period_around(day: date, view: str, zone: ZoneInfo) -> CalendarPeriod:
    if view == "month":
        first = day.replace(day=1)
        previous = (first - DAY).replace(day=1)
        return CalendarPeriod(first, month_span(day, zone), previous, next_month(first))
    if view == "week":
        first, days = _monday_of(day), 7
    else:
        first, days = day, 1
    span = days_span(first, days, zone)
    return CalendarPeriod(first, span, first - days * DAY, first + days * DAY)


def _monday_of(day: date) -> date:
    return day - day.weekday() * DAY


class CalendarView(PublicPageView):
    takes = CalendarParameters
    form: CalendarParameters
    template = "public/calendar.html"
    section = "calendar"
    controls = CONTROLS

    @cached_property
    def loader(self) -> LazySummaries:
        """Return the loader that the panel and the grid share, so that a notice is read once."""
        return LazySummaries(moment_at(self.now))

    def moving_period(self) -> Span | None:
        # A week or a month does not lie a fixed number of days from today.
        if self._view() != "day" or "day" not in self.form.relative_times:
            return None
        return days_span(min(self.form.cleaned_data["day"], LAST_DAY), 1, self.zone)

    def content(self, **route: str) -> dict[str, Any]:
        selection = self.form.selection()
        view = self._view()
        day_in_address = self.form.cleaned_data[view]
        chosen_day = day_in_address or local(selection.start or self.now, self.zone).date()
        chosen_day = min(max(chosen_day, FIRST_DAY), LAST_DAY)
        today = local(self.now, self.zone).date()
        period = _period_around(chosen_day, view, self.zone)
        span = period.span
        in_period = replace(selection, start=span.start, end=span.end)

        context = self._live_panel()
        context |= self.download_menu(start=span.start, end=span.end, order="-unavailable_mw")
        context |= {
            "view": view,
            "first": period.first,
            "last": period.following - DAY,
            "focus": today if period.first <= today < period.following else chosen_day,
            "previous": period.previous,
            "following": period.following,
            "today": today,
            "span": span,
            # Links to other views carry the period along only if the visitor has chosen it.
            "period": span if day_in_address or selection.start else (None, None),
        }
        if view != "month":
            by_fuel = availability(selection, span, "fuel", self.form.atlas)
            stack = layers(by_fuel.groups, span)
            context["chart"] = step_chart("Unavailable generation", span, stack, now=self.now)
            context["peak"] = added_up([group.levels for group in by_fuel.groups], span).peak()
        if view == "day":
            context |= self._list_of_day(in_period)
            sums, summed_span = by_fuel, span
        else:
            grid_context, sums, summed_span = self._grid_of_days(in_period, period, LANES[view])
            context |= grid_context
        if not context["total"]:
            context |= self._where_else_to_look(in_period)
        caveats = Caveats.of(in_period, sums.left_out)
        context["caveats"] = caveats.with_doubts(in_period, sums, summed_span)
        return context

    def _view(self) -> str:
        if self.form.cleaned_data["day"]:
            return "day"
        if self.form.cleaned_data["week"]:
            return "week"
        return "month"

    def _live_panel(self) -> dict[str, Any]:
        """Return the context of the panel of what is out now and what is new."""
        at_any_time = replace(self.form.selection(), start=None, end=None)
        moment = moment_at(self.now)
        running = replace(at_any_time, start=moment.start, end=moment.end)
        running_rows = select(running).values_list("id", "losses")
        out_now = total_of(running_rows, at_any_time, moment)
        return {
            "out_now": out_now.groups[0].levels[0],
            "out_now_caveats": Caveats.of_sum(running, out_now, moment, None),
            "running": len(running_rows),
            "moment": moment,
            "news": news(at_any_time, LIVE_ROWS, self.loader),
        }

    def _list_of_day(self, in_period: Selection) -> dict[str, Any]:
        values = self.form.cleaned_data
        page_size = values["page_size"] or PAGE_SIZE
        page, rows = SelectionPaginator(in_period, DEEPEST_FIRST, page_size, values["page"]).shown()
        return {
            "page": page,
            "rows": rows,
            "total": page.paginator.count,
            "information": information(in_period),
        }

    def _grid_of_days(
        self, in_period: Selection, period: CalendarPeriod, lanes: int
    ) -> tuple[dict[str, Any], Availability, Span]:
        """Return the grid's context, its sums, and the span that they cover.

        The grid has whole weeks, so that of a month also shows some days of its neighbours.
        """
        monday = _monday_of(period.first)
        week_count = math.ceil((period.following - monday).days / 7)
        grid_span = days_span(monday, 7 * week_count, self.zone)
        announcements = information(replace(in_period, start=grid_span.start, end=grid_span.end))
        weeks, sums, total = grid(in_period, monday, week_count, self.zone, lanes, self.loader)
        for week in weeks:
            for day in week.days:
                day.information = _starting_in(day.span, announcements)
        highest = _highest_peak(weeks)
        _shade_days(weeks, highest)
        context = {
            "weeks": weeks,
            "total": total,
            "highest": highest,
            "information": _running_in(period.span, announcements),
        }
        return context, sums, grid_span

    def _where_else_to_look(self, in_period: Selection) -> dict[str, Any]:
        nearest = []
        for instant in nearest_instants(in_period):
            nearest.append(local(instant, self.zone).date())
        return {"nearest": nearest, "others": {} if nearest else other_matches(in_period)}


def _starting_in(span: Span, notices: list[Published]) -> list[Published]:
    starting = []
    for published in notices:
        if span.start <= published.notice.start_at < span.end:
            starting.append(published)
    return starting


def _running_in(span: Span, notices: list[Published]) -> list[Published]:
    running = []
    for published in notices:
        if published.notice.reach().overlaps(span):
            running.append(published)
    return running


def _highest_peak(weeks: list[Week]) -> Decimal:
    peaks = []
    for week in weeks:
        for day in week.days:
            if day.peak and day.peak.mw:
                peaks.append(day.peak.mw)
    return max(peaks, default=Decimal(0))


def _shade_days(weeks: list[Week], highest: Decimal) -> None:
    """Set each day's shade and meter, as shares of the highest peak on show.

    If that is 1,000 MW, a day with 300 MW planned and 150 MW forced gets shade 3 of 5, and its
    meter shows 30% and 15%.
    """
    for week in weeks:
        for day in week.days:
            if day.peak and day.peak.mw:
                day.shade = math.ceil(SHADES * day.peak.mw / highest)
                planned_percent = float(round(100 * day.peak.planned_mw / highest, 1))
                forced_percent = float(round(100 * day.peak.forced_mw / highest, 1))
                day.shares = (planned_percent, forced_percent)
