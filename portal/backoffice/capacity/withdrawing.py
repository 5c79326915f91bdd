"""Taking figures back: those of one auction, or a whole document."""

from datetime import datetime
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponseBase
from django.shortcuts import redirect

from documents.formats.localtime import DAY
from documents.formats.periods import HOUR, Span
from ingest import drafting
from ingest.deadlines.duties import Duty
from ingest.deadlines.figures import FiguresConflict, PublishedFigures
from ingest.pipeline import Outcome
from portal.backoffice.capacity.auction import Auction
from portal.backoffice.capacity.effects import effects_on
from portal.backoffice.capacity.pages import AuctionView
from portal.backoffice.draft_store.contract import Result
from portal.backoffice.forms.local_time import LocalTimeField
from portal.backoffice.forms.nested import NestedForm, Values
from portal.backoffice.notices import quick_changes
from portal.wording import words


class WithdrawalForm(NestedForm):
    base: Auction

    obligations = forms.MultipleChoiceField(
        label="Figures to withdraw",
        widget=forms.CheckboxSelectMultiple,
        error_messages={
            "required": "Choose what to withdraw.",
            "invalid_choice": "Some of these have been withdrawn meanwhile. Check what is left.",
        },
    )
    start = LocalTimeField(label="From")
    end = LocalTimeField(label="Until")

    def adjust_fields(self) -> None:
        choices = []
        for duty in self.base.duties.values():
            if duty.has_own_figures:
                choices.append((duty.obligation.id, duty.title(self.office.atlas)))
        self.set_choices("obligations", choices)
        self.delivery = next(iter(self.base.duties.values())).instance.delivery.span
        if self.delivery.end - self.delivery.start <= DAY + HOUR:
            self.keep("obligations")

    def cross_check(self) -> None:
        self.check_order("start", "end")

    def period(self) -> Span:
        if "start" in self.fields:
            return Span(self.cleaned_data["start"], self.cleaned_data["end"])
        return self.delivery


class WithdrawFiguresView(AuctionView):
    """The page that withdraws an auction's figures, whichever documents hold them."""

    form_class = WithdrawalForm
    verb = "Withdraw figures"
    button, outcome = "Withdraw", "withdrawn"

    def blank(self) -> HttpResponseBase:
        if not self._published():
            messages.warning(self.request, "You have no figures published for that auction.")
            return redirect(self.back)
        return super().blank()

    def _published(self) -> list[str]:
        obligation_ids = []
        for id, duty in self.base.duties.items():
            if duty.has_own_figures:
                obligation_ids.append(id)
        return obligation_ids

    def first_values(self) -> Values:
        start, end = self.duty.instance.delivery.span
        return {"obligations": self._published(), "start": start, "end": end}

    def content(self) -> dict[str, Any]:
        return {
            "explanation": "They stop counting, and stay on record. Figures for other days and "
            "auctions stay public, even if they came in the same document."
        }

    def documents(self, form: NestedForm, mrid: str, now: datetime) -> list[bytes]:
        assert isinstance(form, WithdrawalForm)
        figures = self.base.figures
        for id in form.cleaned_data["obligations"]:
            duty = figures.duties[id]
            try:
                figures.withdraw(duty, form.period())
            except FiguresConflict as error:
                title = duty.title(self.office.atlas)
                form.add_error(None, f"{title}, {words.moment(error.at)}: {error}")
                return []
        revisions = {}
        for change in figures.changes(now):
            if change.after:
                revisions[change.id] = change.after
        # A whole zone's congestion income may stand for obligations that were not chosen.
        self.affected = PublishedFigures.of_documents(self.provider, revisions)
        if not revisions:
            form.add_error(None, "None of these figures is for that time.")
        return [drafting.as_upload(revision) for revision in revisions.values()]

    def effects(self, outcomes: list[Outcome]) -> list[str]:
        return effects_on(self.affected, self.office.atlas)

    def published(self, document: str | None, values: Values) -> Result:
        return Result("The figures are withdrawn, and no longer count.", self.back)


class WithdrawDocumentView(quick_changes.WithdrawNoticeView):
    """The page that withdraws a whole document, and names all that goes with it."""

    template = "backoffice/withdraw_capacity.html"

    def load(self) -> None:
        super().load()
        self.figures = PublishedFigures.of_documents(self.provider, [self.kwargs["id"]])

    def content(self) -> dict[str, Any]:
        by_auction: dict[str, list[Duty]] = {}
        for duty in self.figures.duties.values():
            documents = [key.document for key in duty.series + duty.other_series]
            if self.kwargs["id"] in documents:
                by_auction.setdefault(duty.obligation.allocation_id, []).append(duty)
        auctions = []
        for duties in by_auction.values():
            auctions.append((duties[0], [duty.title(self.office.atlas) for duty in duties]))
        return super().content() | {"auctions": auctions}

    def effects(self, outcomes: list[Outcome]) -> list[str]:
        return super().effects(outcomes) + effects_on(self.figures, self.office.atlas)
