"""The compliance report."""

from collections.abc import Iterator
from operator import attrgetter

from django import forms
from django.http import HttpRequest, HttpResponse, HttpResponseBase, QueryDict
from django.utils import timezone

from documents.formats.localtime import days_span
from documents.formats.periods import Span
from documents.formats.times import FIRST_YEAR
from documents.models import Party
from documents.queries.compliance import Deadline, deadlines, tally
from portal.backoffice.base import OfficeView, csv_file
from portal.backoffice.deadlines import lines
from portal.backoffice.forms.local_time import LAST_YEAR
from portal.exports.files import as_csv


class PeriodForm(forms.Form):
    """A period of whole days in the active time zone. By default it is this month so far."""

    start = forms.DateField(label="First day", widget=forms.DateInput({"type": "date"}))
    end = forms.DateField(label="Last day", widget=forms.DateInput({"type": "date"}))

    def __init__(self, query: QueryDict) -> None:
        today = timezone.localdate()
        period = {
            "start": query.get("start") or today.replace(day=1).isoformat(),
            "end": query.get("end") or today.isoformat(),
        }
        super().__init__(period)

    def clean(self) -> None:
        days = self.cleaned_data
        for name, day in list(days.items()):  # An error takes its field out of `days`.
            if not FIRST_YEAR < day.year <= LAST_YEAR:
                self.add_error(name, "Check the year.")
        if not self.errors and days["end"] < days["start"]:
            self.add_error("end", "It is before the first day.")

    def span(self) -> Span:
        first, last = self.cleaned_data["start"], self.cleaned_data["end"]
        return days_span(first, (last - first).days + 1, timezone.get_current_timezone())

    def named(self, report: str) -> str:
        return f"{report}-{self.cleaned_data['start']}-{self.cleaned_data['end']}"

    def deadlines(self, provider: Party | None) -> Iterator[Deadline]:
        return deadlines(provider, self.span(), timezone.now())


def as_file(form: PeriodForm, provider: Party | None) -> HttpResponse:
    name = form.named("compliance")
    return csv_file(as_csv(lines.COLUMNS, lines.rows(form.deadlines(provider))), name)


class ProviderComplianceView(OfficeView):
    template = "backoffice/compliance.html"
    section = "deadlines"

    def get(self, request: HttpRequest) -> HttpResponseBase:
        form = PeriodForm(request.GET)
        if not form.is_valid():
            return self.show(400, form=form)
        if self.asked("format") == "csv":
            return as_file(form, self.provider)
        in_period = list(form.deadlines(self.provider))
        missed = []
        for deadline in in_period:
            if deadline.state in ("late", "overdue"):
                missed.append(deadline)
        missed.sort(key=attrgetter("due_at"))
        page = self.paged(missed)
        return self.show(form=form, rows=tally(in_period), page=page, lines=lines.lines(page))
