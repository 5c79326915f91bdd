"""Meeting obligations from a grid, and correcting what was sent."""

from datetime import date, datetime
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect

from documents.formats.capacity import CAPACITY
from documents.formats.findings import plural
from documents.formats.localtime import DAY, days_span, local
from documents.formats.periods import MINUTE, Span
from documents.models import Obligation
from documents.queries import providers
from documents.queries.published import Published, load
from ingest import drafting
from ingest.pipeline import Outcome
from portal.api import obligations
from portal.backoffice.base import OfficeView, first_or_404
from portal.backoffice.capacity.auction import Auction, owed_or_served
from portal.backoffice.capacity.effects import effects_on
from portal.backoffice.capacity.grid_form import GridForm
from portal.backoffice.draft_store.contract import Result
from portal.backoffice.drafts.form_page import DocumentFormView
from portal.backoffice.forms.nested import NestedForm, Values
from portal.backoffice.notices.pages import notice_context
from portal.kinds import headlines
from portal.wording import words


class AuctionView(DocumentFormView):
    """The base of the pages that change the figures of the auction of one obligation."""

    section = "deadlines"
    verb: str
    base: Auction

    def load(self) -> None:
        owed = first_or_404(owed_or_served(self.provider).filter(id=self.kwargs["id"]))
        self.base = Auction(self.provider, owed.allocation_id)
        self.duty = self.base.duties[owed.id]
        self.title = f"{self.verb}: {self.duty.auction()}"
        listing = self.office.address("obligations")
        self.back = f"{listing}?state=all&allocation={owed.allocation_id}"


class GridView(AuctionView):
    template = "backoffice/grid.html"
    form_class: type[NestedForm] = GridForm
    preview_template = "backoffice/parts/grid_preview.html"

    def content(self) -> dict[str, Any]:
        return {"duty": self.duty}

    def due_at(self, values: Values) -> datetime | None:
        unmet = []
        for id in values["cells"]:
            if self.base.missing.get(id):
                unmet.append(id)
        return min((self.base.duties[id].obligation.due_at for id in unmet), default=None)

    def version(self, form: NestedForm) -> str:
        # Every column counts, even one that is added later.
        stored = self.base.figures.stored.values()
        return str(max((published.sequence for published in stored), default=0))

    def news(self, form: NestedForm, since: str) -> list[str]:
        seen = int(since) if since.isdecimal() and len(since) < 18 else 0
        in_the_grid = set()
        for id in form.values["cells"]:
            duty = self.base.duties[id]
            owed = duty.obligation
            in_the_grid.add((duty.item.business_type, owed.out_area_id, owed.in_area_id))
        news = []
        for published in self.base.figures.stored.values():
            about = set()
            for series in published.notice.series:
                about.add((series.business_type, series.out_area, series.in_area))
            if published.sequence > seen and about & in_the_grid:
                news.append(self._describe_change(published))
        return news

    def _describe_change(self, published: Published) -> str:
        notice = published.notice
        places = words.places(notice, (), self.office.atlas)
        what = "published" if notice.status == "active" else notice.status
        when = words.moment(published.received_at)
        return f"{headlines.title(notice)} for {places} was {what} at {when}."

    def documents(self, form: NestedForm, mrid: str, now: datetime) -> list[bytes]:
        assert isinstance(form, GridForm)
        return [drafting.as_upload(revision) for revision in form.revisions(now)]

    def effects(self, outcomes: list[Outcome]) -> list[str]:
        return effects_on(self.base.figures, self.office.atlas)

    def details(self, outcomes: list[Outcome]) -> dict[str, Any]:
        assert isinstance(self.form, GridForm)
        ids = [outcome.id for outcome in outcomes]
        current = providers.notices(self.provider, CAPACITY.kind).current()
        documents = []
        for shown in load(current.filter(document__in=ids, status="active").order_by("id")):
            before = self.base.figures.stored.get(shown.id)
            documents.append(notice_context(self.office, shown, before))
        return {
            "documents": documents,
            "obligations": self._states(self.form.values),
            "accounting_cells": self.form.accounting_cells(),
        }

    def _states(self, values: Values) -> list[obligations.Obligation]:
        """Return the states of the grid's obligations, in the order of its columns."""
        ids = []
        for id in self.base.duties:
            if id in values["cells"]:
                ids.append(id)
        states = obligations.present(Obligation.objects.filter(id__in=ids), self.office.atlas)
        return sorted(states, key=lambda state: ids.index(state.id))

    def published(self, document: str | None, values: Values) -> Result:
        states = self._states(values)
        fulfilled, still_open = [], []
        for state in states:
            if state.fulfilled_at is not None:
                fulfilled.append(state)
            if state.missing:
                still_open.append(state)
        counts = []
        if fulfilled:
            counts.append(f"{plural(len(fulfilled), 'obligation')} fulfilled")
        if still_open:
            counts.append(f"{len(still_open)} still open")
        message = f"Published. {', and '.join(counts)}." if counts else "Published."
        return Result(message, self.back)


class SubmitDataView(GridView):
    """The grid for what an obligation lacks, and the others of its auction that are due with it."""

    verb = "Submit data"

    def blank(self) -> HttpResponseBase:
        if not self.base.missing[self.duty.obligation.id]:
            messages.warning(self.request, "Nothing is missing for that obligation.")
            return redirect(self.back)
        return super().blank()

    def first_values(self) -> Values:
        due_at = self.duty.obligation.due_at
        together = []
        for id, duty in self.base.duties.items():
            if self.base.missing[id] and duty.obligation.due_at == due_at:
                together.append(duty)
        return GridForm.asking(self.base, together)


class CorrectDataView(GridView):
    """The grid with what is published for one obligation. `?day=` narrows it to one day."""

    verb = "Correct data"

    def first_values(self) -> Values:
        return GridForm.correcting(self.duty, self._day())

    def _day(self) -> Span | None:
        if not self.asked("day"):
            return None
        try:
            day = days_span(date.fromisoformat(self.asked("day")), 1, self.office.zone)
        except (ValueError, OverflowError):
            raise Http404("Write the day like 2026-01-31.") from None
        if not day.overlaps(self.duty.instance.delivery.span):
            raise Http404("This auction does not deliver on that day.")
        return day

    def content(self) -> dict[str, Any]:
        start, end = self.duty.instance.delivery.span
        if end - start <= 2 * DAY:
            return super().content()
        first = local(start, self.office.zone).date()
        last = local(end - MINUTE, self.office.zone).date()
        return super().content() | {"first_day": first, "last_day": last, "day": self.asked("day")}


class RedirectToGridView(OfficeView):
    """The way from a capacity document to the obligations that it is for, where it is changed."""

    def get(self, request: HttpRequest) -> HttpResponse:
        candidates = owed_or_served(self.provider)
        served = list(
            candidates.filter(fulfilments__document=self.kwargs.get("id", "")).distinct()[:2]
        )
        if len(served) == 1:
            return redirect(self.office.address("correct", served[0].id))
        query = f"?state=all&document={self.kwargs['id']}" if "id" in self.kwargs else ""
        return redirect(self.office.address("obligations") + query)
