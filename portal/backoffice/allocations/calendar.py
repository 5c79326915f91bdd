"""The allocation calendar, and the page of an instance."""

import calendar
from collections import Counter, defaultdict
from datetime import date
from typing import Any

from django.conf import settings
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse

from documents.formats.items import ITEMS
from documents.formats.localtime import DAY, days_span, local, next_month
from documents.models import AllocationState
from documents.queries import providers
from documents.queries.allocations import allocation_download
from documents.queries.obligation_order import in_calendar_order
from portal.api.obligations import present
from portal.api.protocol import xml_file
from portal.backoffice.allocations.history import history_of
from portal.backoffice.base import OfficeView, first_or_404
from portal.backoffice.forms.local_time import MonthField
from portal.backoffice.office import Office


def current_states(office: Office) -> QuerySet[AllocationState]:
    states = AllocationState.objects.filter(
        allocation__in=providers.allocations(office.provider), current=True
    )
    return states.select_related("allocation").order_by("allocation__start_at", "allocation__name")


def current_state(office: Office, id: str) -> AllocationState:
    return first_or_404(current_states(office).filter(allocation=id))


class AllocationCalendarView(OfficeView):
    template = "backoffice/allocations.html"
    section = "allocations"

    def content(self) -> dict[str, Any]:
        zone, now = self.office.zone, self.office.now
        today = local(now, zone).date()
        first = MonthField.parse(self.asked("month") or f"{today:%Y-%m}")
        if first is None:
            raise Http404("Write the month like 2026-01.")
        days = list(calendar.Calendar().itermonthdates(first.year, first.month))
        start, end = days_span(days[0], len(days), zone)
        states = current_states(self.office).filter(
            allocation__end_at__gt=start, allocation__start_at__lt=end
        )
        starting, running = defaultdict(list), []
        for state in states:
            delivery = state.allocation.delivery
            # Go by the middle of the first day, as in a neighbouring time zone it may start the
            # evening before.
            middle = delivery.start + min(delivery.end - delivery.start, DAY) / 2
            day = local(middle, zone).date()
            if day < days[0]:
                running.append(state)
            starting[day].append(state)
        due = defaultdict[date, Counter[str]](Counter)
        for owed in providers.obligations(self.provider).filter(due_at__gte=start, due_at__lt=end):
            if not owed.called_off:
                due[local(owed.due_at, zone).date()][owed.state(now)] += 1
        # Ask this first: looking a day up in `due` adds it.
        is_empty = not (states or due)
        calendar_days = []
        for day in days:
            calendar_days.append((day, starting[day], sorted(due[day].items())))
        return {
            "first": first,
            "today": today,
            "previous": first - DAY,
            "following": next_month(first),
            "running": running,
            "empty": is_empty,
            "days": calendar_days,
        }


class InstanceView(OfficeView):
    template = "backoffice/allocation.html"
    section = "allocations"

    def content(self) -> dict[str, Any]:
        state = current_state(self.office, self.kwargs["id"])
        owed = in_calendar_order(state.allocation.obligations.all(), "due_at")
        senders = []
        for item in ITEMS:
            if getattr(state, item):
                senders.append((item, getattr(state, item)))
        return {
            "state": state,
            "senders": senders,
            "products": state.products.order_by("id"),
            "obligations": present(owed, self.office.atlas),
            "history": history_of(state.allocation, self.office.atlas),
        }


class InstanceXmlView(OfficeView):
    def get(self, request: HttpRequest) -> HttpResponse:
        state = current_state(self.office, self.kwargs["id"])
        xml = allocation_download(state, settings.PORTAL_EIC, None)
        return xml_file(xml, f"allocation-{state.allocation_id}")
