"""The calendar."""

import re
from dataclasses import replace
from datetime import date
from typing import Any

from django import forms

from documents.formats.findings import quote
from documents.formats.localtime import DAY, local, month_span, next_month
from documents.formats.periods import MINUTE
from documents.queries.calendar import information, weeks
from documents.queries.selection import nearest, select, undatable
from portal.parameters import OutageFilter
from portal.public.base import Page
from portal.public.outages import OUTAGE_CONTROLS

LANES = 5
FIRST_MONTH, LAST_MONTH = date(1901, 1, 1), date(9998, 12, 1)


class CalendarParameters(OutageFilter):
    month = forms.CharField()

    def clean_month(self) -> date | None:
        if not (text := self.cleaned_data["month"]):
            return None
        if match := re.fullmatch(r"([1-9][0-9]{3})-(0?[1-9]|1[0-2])", text):
            return date(int(match[1]), int(match[2]), 1)
        raise forms.ValidationError(f"{quote(text)} is not a month. Write it like 2026-01.")


class Calendar(Page):
    takes = CalendarParameters
    template = "public/calendar.html"
    section = "calendar"
    controls = tuple(name for name in OUTAGE_CONTROLS if name not in ("start", "end"))

    def content(self, **route: str) -> dict[str, Any]:
        selection = self.form.selection()
        today = local(self.now, self.zone).date()
        month = (
            self.form.cleaned_data["month"] or local(selection.start or self.now, self.zone).date()
        )
        month = min(max(month.replace(day=1), FIRST_MONTH), LAST_MONTH)
        monday = month - month.weekday() * DAY
        span = month_span(month, self.zone)
        in_month = replace(selection, start=span.start, end=span.end)
        content = {
            "month": month,
            "previous": month - DAY,
            "following": next_month(month),
            "today": today,
            "span": span,
            "weeks": weeks(
                selection, monday, ((next_month(month) - monday).days + 6) // 7, self.zone, LANES
            ),
            "information": information(in_month),
            "total": select(in_month).count(),
            "undatable": undatable(in_month),
            "api_query": self.api_query(start=span.start, end=span.end),
        }
        if not content["total"]:
            before, after = nearest(in_month)
            content["before"] = before and local(before - MINUTE, self.zone).date()
            content["after"] = after and local(after, self.zone).date()
        return content
