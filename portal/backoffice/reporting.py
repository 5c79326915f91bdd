"""Reporting a notice, and every way to change one."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import Any, ClassVar

from django.core.exceptions import PermissionDenied
from django.db.models import Q
from django.http import HttpResponse
from django.utils.module_loading import import_string

from documents.formats.notice import Notice
from documents.models import Revision
from documents.queries import providers
from documents.queries.published import Published, load
from ingest import drafting
from ingest.pipeline import Outcome
from portal.backoffice.forms.local_time import LocalTime
from portal.backoffice.forms.nested import MAX_ROWS, Nested, Values, size
from portal.backoffice.forms.notice import NoticeForm
from portal.backoffice.notices import notice_context, revisions_of
from portal.backoffice.publishing import Publishing
from portal.kinds import OFFICE_FORMS
from portal.wording import headlines, words
from portal.wording.changes import describe


class Report(Publishing):
    """The page that reports a new notice or, with an id in the address, its next revision."""

    section = "notices"
    preview_template = "backoffice/parts/notice_preview.html"
    revisions: Sequence[Published] = ()

    @property
    def kind(self) -> str:
        return str(self.kwargs["kind"])

    @property
    def notice_form(self) -> type[NoticeForm]:
        form: type[NoticeForm] = import_string(OFFICE_FORMS[self.kind].form)
        return form

    def load(self) -> None:
        self.form_class, self.title = self.notice_form, OFFICE_FORMS[self.kind].title
        if id := self.kwargs.get("id"):
            self.revisions = revisions_of(self.office, self.kind, id)
            self.base = self.revisions[-1].notice
            self.title = f"Revise {headlines.title(self.base)}"

    def first_values(self) -> Values:
        if not self.base:
            return self.notice_form.blank_values(self.office, self.request.GET)
        values = self.notice_form.values_of(self.base)
        if size(values) > MAX_ROWS or not self.notice_form.can_hold(self.base):
            raise PermissionDenied("The form cannot hold this notice. Upload its revision as XML.")
        return values

    def content(self) -> dict[str, Any]:
        return {} if self.base else self.notice_form.blank_context()

    def version(self, form: Nested) -> str:
        return str(self.revisions[-1].sequence) if self.revisions else ""

    def news(self, since: str) -> list[str]:
        marks = [str(revision.sequence) for revision in self.revisions]
        sent = providers.publications(self.provider, self.kwargs["id"])
        actors = {number: submission.actor for number, submission in sent.items()}
        return [
            f"Revision {b.notice.number}, by {actors.get(b.notice.number) or 'an import'} at "
            f"{words.moment(b.received_at)}: {'; '.join(describe(a.notice, b.notice))}."
            for a, b in pairwise(self.revisions[marks.index(since) if since in marks else 0 :])
        ]

    def documents(self, form: Any, mrid: str, now: datetime) -> list[bytes]:
        identity = (self.base.mrid, self.base.number + 1) if self.base else (mrid, 1)
        return [drafting.as_upload(form.notice(*identity, now))]

    def preview(self, outcomes: list[Outcome]) -> dict[str, Any]:
        own = providers.notices(self.provider, self.kind).current()
        (shown,) = load(own.filter(document=outcomes[0].id))
        before = self.revisions[-1] if self.revisions else None
        context = notice_context(self.office, shown, before)
        (whole,) = load(own.filter(document=outcomes[0].id), masked=False)
        if not context["public"]:
            context |= notice_context(self.office, whole, before)
        named = {
            c
            for s in whole.notice.series
            for c in (s.unit or s.plant, *(a.resource for a in s.assets))
            if c
        }
        start, end = whole.notice.reach()
        overlapping = own.filter(
            status="active", reach_end_at__gt=start, reach_start_at__lt=end
        ).filter(
            Q(series__unit__in=named)
            | Q(series__unit=None, series__plant__in=named)
            | Q(series__assets__resource__in=named)
        )
        return context | {
            "changes": describe(before.notice, whole.notice) if before else (),
            "overlapping": load(
                overlapping.exclude(document=shown.id).distinct()[:5], masked=False
            ),
        }

    def published(self, document: str | None, values: Values) -> HttpResponse:
        return self.done("Published.", "notice", self.kind, document)


class Change(Report):
    """The base of the pages that revise a notice in one click, without a preview."""

    preview_template = ""
    own_form: ClassVar[type[Nested]] = Nested
    explanation: ClassVar[str]

    def load(self) -> None:
        super().load()
        self.form_class, self.title = self.own_form, f"{self.button}: {headlines.title(self.base)}"

    def first_values(self) -> Values:
        return {}

    def content(self) -> dict[str, Any]:
        return {"about": self.revisions[-1], "explanation": self.explanation}


class EndForm(Nested):
    end = LocalTime(label="New end")


class Extend(Change):
    own_form, button = EndForm, "Extend"
    explanation = "Its last figures hold until the new end."

    def first_values(self) -> Values:
        return {"end": self.base.end_at}

    def fault(self, start: datetime, end: datetime | None, new: datetime) -> str | None:
        """Return what is wrong with `new` as the notice's end, or None if nothing is."""
        if end is None:
            return "This notice has an open end."
        return f"It must be after {words.moment(end)}." if new <= end else None

    def documents(self, form: Any, mrid: str, now: datetime) -> list[bytes]:
        notice: Notice = self.base
        fault = self.fault(notice.start_at, notice.end_at, form.cleaned_data["end"])
        if notice.status != "active":
            fault = f"This notice is {notice.status}. Revise it instead."
        elif any(series.gaps() for series in notice.series):
            fault = "This notice has times without a figure. Revise it, or upload its revision."
        if fault:
            form.add_error("end", fault)
            return []
        moved = drafting.ending_at(drafting.following(notice, now), form.cleaned_data["end"])
        return [drafting.as_upload(moved)]


class End(Extend):
    button = "End now"
    explanation = "It counts until this time. If it was over earlier, give that time."

    def first_values(self) -> Values:
        return {"end": self.office.now}

    def fault(self, start: datetime, end: datetime | None, new: datetime) -> str | None:
        if new <= start:
            return "It must be after the start. What never happened is cancelled or withdrawn."
        return f"The notice ends at {words.moment(end)} already." if end and new >= end else None


class Withdraw(Change):
    status, button = "withdrawn", "Withdraw"
    explanation = "For a notice that was sent in error. It stops counting, and stays on record."

    def documents(self, form: Any, mrid: str, now: datetime) -> list[bytes]:
        if self.base.status in (self.status, "withdrawn"):
            form.add_error(None, f"This notice is {self.base.status} already.")
            return []
        notice = replace(drafting.following(self.base, now), status=self.status)
        stored = Revision.objects.get(id=self.revisions[-1].sequence)
        return [self.notice_form.retraction(stored, notice, now)]


class Cancel(Withdraw):
    status, button = "cancelled", "Cancel notice"
    explanation = "For a plan that is called off. It stops counting, and stays on record."
