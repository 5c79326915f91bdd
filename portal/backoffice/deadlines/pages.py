"""Obligations, problem statements, and announcing a delay."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

from django.conf import settings
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse
from django.urls import reverse

from documents.formats import problem
from documents.formats.findings import plural
from documents.formats.items import ITEMS, title_of
from documents.formats.localtime import days_span
from documents.formats.notice import Notice
from documents.models import Fulfilment, Obligation
from documents.queries import providers
from documents.queries.allocations import holds
from documents.queries.downloads import download
from documents.queries.obligation_order import in_calendar_order
from documents.queries.published import by_ids, load
from ingest.pipeline import Outcome
from portal.accounts import mail, once
from portal.accounts.models import Role
from portal.api.obligations import present
from portal.api.protocol import xml_file
from portal.backoffice.base import OfficeView, first_or_404
from portal.backoffice.deadlines.delay_form import DelayForm
from portal.backoffice.draft_store.contract import Result
from portal.backoffice.drafts.form_page import DocumentFormView
from portal.backoffice.forms.nested import Values
from portal.backoffice.notices.pages import revisions_of
from portal.backoffice.notices.reporting import ReportNoticeView
from portal.wording import words

STATES = ("open", *Obligation.STATES, "all")


class ProviderObligationsView(OfficeView):
    template = "backoffice/obligations.html"
    section = "deadlines"
    writer = Role.VIEWER  # A POST only changes the person's own feed, so a viewer may send one.

    def content(self) -> dict[str, Any]:
        state, now = self.asked("state") or "open", self.office.now
        rows = providers.obligations(self.provider)
        if state == "open":
            rows = rows.filter(Obligation.OPEN)
        elif state in Obligation.STATES:
            rows = rows.filter(Obligation.in_state(state, now))
        try:
            day = date.fromisoformat(self.asked("day")) if self.asked("day") else None
            if day:
                start, end = days_span(day, 1, self.office.zone)
                rows = rows.filter(due_at__gte=start, due_at__lt=end)
        except (ValueError, OverflowError):
            raise Http404("Write the day like 2026-01-31.") from None
        allocation = self.asked("allocation")
        if allocation:
            rows = rows.filter(allocation=allocation)
        document = self.asked("document")
        if document:
            served = Fulfilment.objects.filter(document=document).values("obligation")
            rows = rows.filter(id__in=served)
        rows = in_calendar_order(rows, "due_at" if state in ("open", "pending") else "-due_at")
        page = self.paged(rows.values_list("id", flat=True))
        shown = present(rows.filter(id__in=list(page)), self.office.atlas)
        return {
            "states": STATES,
            "state": state,
            "day": day,
            "narrowed": allocation or document,
            "page": page,
            "obligations": shown,
            "once": once.new_nonce(),
        }

    @transaction.atomic
    def post(self, request: HttpRequest) -> HttpResponse:
        membership = self.office.membership
        if request.POST.get("do") == "new-feed":
            if once.is_repeated(request):
                text = "This feed was made already, and its address still works."
                return self.done(text, "obligations")
            self.note("made a deadline feed")
            path = reverse("backoffice:feed", args=[membership.new_feed()])
            return self.show(feed=mail.address(path, request))
        membership.feed_digest = None
        membership.save(update_fields=["feed_digest"])
        self.note("revoked a deadline feed")
        return self.done("The feed’s address no longer works.", "obligations")


class StatementsView(OfficeView):
    template = "backoffice/statements.html"
    section = "deadlines"

    def content(self) -> dict[str, Any]:
        current = providers.problem_statements(self.provider).current()
        page = self.paged(current.order_by("-id").values_list("id", flat=True))
        rows = by_ids(page)
        return {"page": page, "rows": rows}


class StatementXmlView(OfficeView):
    def get(self, request: HttpRequest) -> HttpResponse:
        revisions = providers.problem_statements(self.provider).filter(document=self.kwargs["id"])
        first_or_404(revisions)
        latest = load(revisions.oldest_first())[-1]
        return xml_file(download(latest, settings.PORTAL_EIC), f"statement-{latest.id}")


class DelayView(ReportNoticeView):
    """The page that announces a delay, or revises such an announcement."""

    section = "deadlines"
    form_class, previews = DelayForm, False
    preview_template = DocumentFormView.preview_template  # A delay has no public page to show.
    title, button = "Announce a delay", "Send"
    outcome = "sent"

    def load(self) -> None:
        self.back = self.office.address("statements")
        id = self.kwargs.get("id")
        if id:
            self.revisions = revisions_of(self.office, problem.PROBLEM.kind, id)
            self.base, self.title = self.revisions[-1].notice, "Revise a delay"

    def effects(self, outcomes: list[Outcome]) -> list[str]:
        return DocumentFormView.effects(self, outcomes)

    def details(self, outcomes: list[Outcome]) -> dict[str, Any]:
        return {}

    def subject(self, values: Values) -> str:
        return title_of(values["expected_type"] or "")

    def due_at(self, values: Values) -> datetime | None:
        return min(values["expected_at"].instants(), default=None)

    def needs_approval(self, values: Values) -> bool:
        return False  # It is not public, and is of no use once it is late.

    def content(self) -> dict[str, Any]:
        return {"explanation": "It covers all your open obligations of this kind, area and period."}

    def first_values(self) -> Values:
        if self.base:
            return DelayForm.values_of(self.base)
        id = self.asked("obligation")
        if not id:
            return {}
        owed = first_or_404(providers.obligations(self.provider).filter(id=id))
        return {
            "expected_type": ITEMS[owed.item].document_type,
            "area": owed.in_area_id,
            "start": owed.allocation.start_at,
            "end": owed.allocation.end_at,
            "expected_at": owed.due_at,
        }

    def published(self, document: str | None, values: Values) -> Result:
        stated = revisions_of(self.office, problem.PROBLEM.kind, document or "")[-1].notice
        assert stated.problem is not None
        covered = self._covered_by(stated, stated.problem.expected_type)
        warnings = list(self._limits(covered, stated.problem.delivery_at))
        effect = self._effect_on_escalations(covered)
        return Result(f"The delay is announced. {effect}", self.back, warnings=warnings)

    def _covered_by(self, delay: Notice, document_type: str) -> list[Obligation]:
        """Return the provider's open obligations of a delay's kind, area and period."""
        items = []
        for item in ITEMS.values():
            if item.document_type == document_type:
                items.append(item.name)
        in_period = providers.obligations(self.provider).filter(
            Obligation.OPEN,
            item__in=items,
            allocation__start_at__lt=delay.end_at,
            allocation__end_at__gt=delay.start_at,
        )
        covered = []
        for owed in in_period.select_related("allocation"):
            for area in (owed.in_area_id, owed.out_area_id):
                # A delay that names no area is for all of them.
                if self.office.atlas.related(delay.domain or area, area):
                    covered.append(owed)
                    break
        return covered

    def _effect_on_escalations(self, covered: list[Obligation]) -> str:
        held_until = holds(covered, settings.LONGEST_HOLD, self.office.atlas).values()
        times = []
        for time in held_until:
            if time > self.office.now:
                times.append(time)
        times.sort()
        if not times:
            return "It holds no escalation."
        until = words.moment(times[0])
        if times[-1] != times[0]:
            until += f" to {words.moment(times[-1])}"
        return f"It holds the escalation of {plural(len(times), 'obligation')} until {until}."

    def _limits(self, covered: list[Obligation], delivery_at: datetime | None) -> Iterator[str]:
        """Yield what the provider might expect of its announcement, and will not get."""
        if not covered:
            yield "It covers none of your open obligations. Check its kind, area and period."
        escalated = 0
        deadlines = []  # Those of the obligations that are not escalated yet.
        for owed in covered:
            if owed.escalation_id is None:
                deadlines.append(owed.due_at)
            else:
                escalated += 1
        if escalated:
            yield f"It came too late for {plural(escalated, 'obligation')}, already escalated."
        if delivery_at and deadlines and delivery_at - min(deadlines) > settings.LONGEST_HOLD:
            longest = words.length(settings.LONGEST_HOLD)
            yield f"An escalation is held for at most {longest} past its deadline."
