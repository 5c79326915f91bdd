"""Creating, changing and cancelling allocation instances."""

from dataclasses import replace
from datetime import datetime, timedelta, tzinfo
from typing import Any

from django.conf import settings
from django.db.models import Max, Min, Q, QuerySet

from documents.formats import allocation
from documents.formats.allocation import MAX_INSTANCES, TIME_ZONES, Instance
from documents.formats.findings import plural, quote
from documents.formats.localtime import DAY, days_span, local
from documents.models import AllocationState
from documents.queries.allocations import instance_of
from ingest import drafting
from ingest.deadlines.calendar import id_of
from ingest.pipeline import Outcome
from portal.backoffice.allocations.allocation_form import AllocationForm, ScopeForm
from portal.backoffice.allocations.calendar import current_state, current_states
from portal.backoffice.allocations.history import history_of
from portal.backoffice.allocations.published_figures import (
    FiguresOfChangedInstances,
    concerns_figures,
)
from portal.backoffice.draft_store.contract import Result
from portal.backoffice.drafts.form_page import DocumentFormView
from portal.backoffice.forms.nested import NestedForm, Values
from portal.wording import words
from portal.wording.instances import describe

_SHOWN_NEWS = 5


class ConfigureInstancesView(DocumentFormView):
    """The base of the pages that write allocation instances."""

    section = "allocations"
    form_class: type[NestedForm] = AllocationForm
    preview_template = "backoffice/parts/allocation_preview.html"
    button, outcome = "Save", "saved"
    # `documents` works these out. The first two go by the id of the allocation.
    written: dict[str, Instance]
    stored: dict[str, Instance]
    figures: FiguresOfChangedInstances

    def instances(self, form: NestedForm) -> list[Instance]:
        """Return the instances that a valid form writes, or add an error and return none."""
        raise NotImplementedError

    def zone_of(self, values: Values, posted: str = "") -> tzinfo:
        return TIME_ZONES.get(values.get("time_zone") or "", TIME_ZONES["CET"])

    def states_of(self, instances: list[Instance]) -> QuerySet[AllocationState]:
        ids = []
        for instance in instances:
            ids.append(id_of(self.provider.code, instance))
        return current_states(self.office).filter(allocation__among=ids)

    def documents(self, form: NestedForm, mrid: str, now: datetime) -> list[bytes]:
        instances = self.instances(form)
        states = self.states_of(instances).prefetch_related("products")
        self.written = {}
        for instance in instances:
            self.written[id_of(self.provider.code, instance)] = instance
        self.stored = {}
        for state in states:
            self.stored[state.allocation_id] = instance_of(state)
        changed = {}
        for id, before in self.stored.items():
            if concerns_figures(before, self.written[id]):
                changed[id] = self.written[id]
        self.figures = FiguresOfChangedInstances(self.office, changed)

        # A document has no revision number: it must be created later than the last.
        earliest = []
        for state in states:
            earliest.append(state.allocation.confirmed_at + timedelta(seconds=1))
        documents = self._configurations(instances, mrid, max([now, *earliest]))
        if form.cleaned_data.get("withdraw_figures"):
            # These come second, or the obligations would be missed for the moment in between.
            for notice in self.figures.withdraw(now):
                documents.append(drafting.as_upload(notice))
        return documents

    def _configurations(self, instances: list[Instance], mrid: str, at: datetime) -> list[bytes]:
        parties = {"sender": self.provider.code, "receiver": settings.PORTAL_EIC}
        documents = []
        for first in range(0, len(instances), MAX_INSTANCES):
            batch = instances[first : first + MAX_INSTANCES]
            documents.append(allocation.as_upload(batch, f"{mrid}-{first}", at, **parties))
        return documents

    def effects(self, outcomes: list[Outcome]) -> list[str]:
        instances = []
        for id, instance in self.written.items():
            about = f"{instance.name}, for delivery from {words.moment(instance.delivery.start)}"
            changes = "; ".join(self._changes(id))
            instances.append(f"{about}: {changes}." if id in self.stored else f"New: {about}.")
        return self.figures.warnings() + self.figures.withdrawals() + instances

    def _changes(self, id: str) -> list[str]:
        if id not in self.stored:
            return []
        changes = list(describe(self.stored[id], self.written[id], self.office.atlas))
        return changes or ["no change"]

    def details(self, outcomes: list[Outcome]) -> dict[str, Any]:
        still_owed = Q(allocation__obligations__closed_at=None)
        due = Min("allocation__obligations__due_at", filter=still_owed)
        states = self.states_of(list(self.written.values())).annotate(first_due_at=due)
        with_changes = []
        for state in states:
            with_changes.append((state, self._changes(state.allocation_id)))
        return {
            "states": with_changes,
            "staying": self.figures.warnings(),
            "can_withdraw": self.figures.can_be_withdrawn,
            "withdrawals": self.figures.withdrawals(),
        }


class CreateInstanceView(ConfigureInstancesView):
    title = "New allocation"

    def subject(self, values: Values) -> str:
        return (values.get("name") or "")[:20]

    def first_values(self) -> Values:
        zone = TIME_ZONES["CET"]
        start, end = days_span(local(self.office.now, zone).date() + 2 * DAY, 1, zone)
        return {
            "time_zone": "CET",
            "delivery_start": start,
            "delivery_end": end,
            "offered_capacity": self.provider.code,
            "rows": [{"position": 1, "currency": "EUR", "category": "A01"}],
        }

    def instances(self, form: NestedForm) -> list[Instance]:
        assert isinstance(form, AllocationForm)
        instances = form.instances([])
        existing = list(self.states_of(instances).filter(cancelled=False))
        if existing and not form.cleaned_data.get("replace_existing"):
            form.ask_to_replace(_exists_already(existing))
            return []
        return instances

    def details(self, outcomes: list[Outcome]) -> dict[str, Any]:
        return super().details(outcomes) | {"overlapped": self._overlapped()}

    def _overlapped(self) -> list[AllocationState]:
        """Return the provider's other instances of this name that deliver at the same time."""
        new = list(self.written.values())
        around = current_states(self.office).filter(
            cancelled=False,
            allocation__name=new[0].name,
            allocation__start_at__lt=new[-1].delivery.end,
            allocation__end_at__gt=new[0].delivery.start,
        )
        overlapped = []
        for state in around:
            if state.allocation_id in self.written:
                continue
            delivery = state.allocation.delivery
            for instance in new:
                if delivery.overlaps(instance.delivery.span):
                    overlapped.append(state)
                    break
        return overlapped

    def published(self, document: str | None, values: Values) -> Result:
        month = values["delivery_start"].wall()
        return Result("Saved.", f"{self.office.address('allocations')}?month={month:%Y-%m}")


def _exists_already(states: list[AllocationState]) -> str:
    first = states[0].allocation
    sentence = (
        f"You already have {quote(first.name)} for delivery from {words.moment(first.start_at)}"
    )
    if len(states) > 1:
        sentence += f", and {plural(len(states) - 1, 'later instance')} that this would write"
    return f"{sentence}."


class ChangeInstanceView(ConfigureInstancesView):
    """The page that changes an instance, or reinstates one that is cancelled."""

    base: Instance

    def load(self) -> None:
        state = current_state(self.office, self.kwargs["id"])
        self.state, self.base = state, instance_of(state)
        self.title = f"{'Reinstate' if state.cancelled else 'Change'} {self.base.name}"

    def content(self) -> dict[str, Any]:
        start, end = map(words.moment, self.base.delivery.span)
        return {"explanation": f"For delivery from {start} until {end}."}

    def first_values(self) -> Values:
        return AllocationForm.values_of(self.base)

    def _from_here(self) -> QuerySet[AllocationState]:
        """Return the current states of this instance and of the later ones with its name."""
        return current_states(self.office).filter(
            allocation__name=self.base.name, allocation__start_at__gte=self.base.delivery.start
        )

    def version(self, form: NestedForm) -> str:
        return str(self._from_here().aggregate(last=Max("id"))["last"])

    def news(self, form: NestedForm, since: str) -> list[str]:
        seen = int(since) if since.isdecimal() and len(since) < 18 else 0
        states = list(self._from_here().filter(id__gt=seen))
        news = []
        for state in states[:_SHOWN_NEWS]:
            news.append(self._describe_change(state))
        if len(states) > _SHOWN_NEWS:
            news.append(f"So were {len(states) - _SHOWN_NEWS} more.")
        return news

    def _describe_change(self, state: AllocationState) -> str:
        history = history_of(state.allocation, self.office.atlas)
        event = next(event for event in history if event.state == state)
        about = f"{state.allocation.name} for {words.moment(state.allocation.start_at)}"
        sentence = f"{about} was {event.verb} at {words.moment(state.received_at)}"
        return f"{sentence}: {'; '.join(event.changes)}." if event.changes else f"{sentence}."

    def later(self) -> list[Instance]:
        """Return the later instances of this name, as they are before the form's change.

        Reinstating takes the cancelled ones along. Any other change leaves them cancelled.
        """
        states = self._from_here().exclude(id=self.state.id).prefetch_related("products")
        if not self.state.cancelled:
            states = states.filter(cancelled=False)
        later = []
        for state in states:
            later.append(replace(instance_of(state), cancelled=allocation.NO))
        return later

    def instances(self, form: NestedForm) -> list[Instance]:
        assert isinstance(form, AllocationForm)
        return form.instances(self.later())

    def published(self, document: str | None, values: Values) -> Result:
        return Result("Saved.", self.office.address("allocation", self.kwargs["id"]))


class CancelInstanceView(ChangeInstanceView):
    form_class, button = ScopeForm, "Cancel instances"

    def load(self) -> None:
        super().load()
        self.title = f"Cancel {self.base.name}"

    def zone_of(self, values: Values, posted: str = "") -> tzinfo:
        return TIME_ZONES[self.base.time_zone]

    def instances(self, form: NestedForm) -> list[Instance]:
        chosen = [self.base]
        if form.cleaned_data["scope"] == "later":
            chosen += self.later()
        cancelled = []
        for instance in chosen:
            cancelled.append(replace(instance, cancelled=allocation.YES))
        return cancelled
