"""Reporting a notice, and revising it in its full form."""

from collections.abc import Sequence
from datetime import date, datetime
from itertools import pairwise
from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import QueryDict
from django.utils.module_loading import import_string

from documents.formats.kinds import OUTAGE_KINDS
from documents.formats.notice import Notice
from documents.queries import providers
from documents.queries.published import Published, load
from ingest import drafting
from ingest.pipeline import Outcome
from portal.backoffice.draft_store.contract import Result, key_of
from portal.backoffice.drafts import approval
from portal.backoffice.drafts.effects import effect_of
from portal.backoffice.drafts.form_page import DocumentFormView
from portal.backoffice.forms.nested import MAX_ROWS, NestedForm, Values, count_rows
from portal.backoffice.notices.notice_form import SWITCH, NoticeForm, WritesNotice
from portal.backoffice.notices.pages import notice_context, revisions_of
from portal.kinds import OFFICE_FORMS, headlines
from portal.kinds.changes import describe
from portal.wording import words

MOST_ALIKE = 5


class ReportNoticeView(DocumentFormView):
    """The page that reports a new notice or, with an id in the address, its next revision."""

    section = "notices"
    preview_template = "backoffice/parts/notice_preview.html"
    base: Notice | None = None  # This is the last of the `revisions`.
    revisions: Sequence[Published] = ()
    confirmation = "Published."

    @property
    def kind(self) -> str:
        return str(self.kwargs["kind"])

    @property
    def notice_form(self) -> type[NoticeForm]:
        form: type[NoticeForm] = import_string(OFFICE_FORMS[self.kind].form)
        return form

    def load(self) -> None:
        self.form_class, self.title = self.notice_form, OFFICE_FORMS[self.kind].title
        if "id" in self.kwargs:
            self.fetch()
            self.title = f"Revise {headlines.title(self.revisions[-1].notice)}"

    def fetch(self) -> None:
        """Read the notice that the address names."""
        self.revisions = revisions_of(self.office, self.kind, self.kwargs["id"])
        self.base = self.revisions[-1].notice

    def first_values(self) -> Values:
        if not self.base:
            return self.notice_form.blank_values(self.office, self.request.GET)
        return self.values_of(self.base)

    def values_of(self, notice: Notice) -> Values:
        form = self.notice_form
        if form.can_hold(notice):
            values = form.values_of(notice)
            if count_rows(values) <= MAX_ROWS:
                return values
        raise PermissionDenied("The form cannot hold this notice. Upload its revision as XML.")

    def subject(self, values: Values) -> str:
        return "" if self.base else self.notice_form.subject(self.office, values)

    def due_at(self, values: Values) -> datetime | None:
        return None if self.base else self.notice_form.due_at(values)

    def is_forced(self, values: Values) -> bool:
        # Calling a planned outage forced is no way round an approval.
        was_forced = self.base is None or self.base.planned is False
        return was_forced and self.notice_form.is_forced(values)

    def needs_approval(self, values: Values) -> bool:
        return approval.is_needed(self.provider, forced=self.is_forced(values))

    def content(self) -> dict[str, Any]:
        return {} if self.base else self.notice_form.blank_context()

    def version(self, form: NestedForm) -> str:
        return str(self.revisions[-1].sequence) if self.revisions else ""

    def news(self, form: NestedForm, since: str) -> list[str]:
        versions = [str(revision.sequence) for revision in self.revisions]
        last_seen = versions.index(since) if since in versions else 0
        submissions = providers.publications(self.provider, self.kwargs["id"])
        actors = {}
        for number, submission in submissions.items():
            actors[number] = submission.actor

        news = []
        for before, after in pairwise(self.revisions[last_seen:]):
            number = after.notice.number
            actor = actors.get(number) or "an import"
            changes = "; ".join(describe(before.notice, after.notice))
            line = f"Revision {number}, by {actor} at {words.moment(after.received_at)}: {changes}."
            for text in _new_texts(before.notice, after.notice):
                line += f" It now says: “{text}”"
            news.append(line)
        return news

    def documents(self, form: NestedForm, mrid: str, now: datetime) -> list[bytes]:
        assert isinstance(form, WritesNotice)
        if self.base:
            notice = form.notice(self.base.mrid, self.base.number + 1, now)
        else:
            notice = form.notice(mrid, 1, now)
        return [drafting.as_upload(notice)]

    def filled_in(self, sent: QueryDict) -> dict[str, Any]:
        context = super().filled_in(sent)
        if sent.get("do", "").startswith(SWITCH) and self.draft and self.draft.untouched:
            # A form that has only been switched is as blank as one that was just given out.
            context["given"] = key_of(context["form"].as_a_browser_sends_it())
        return context

    def effects(self, outcomes: list[Outcome]) -> list[str]:
        stored = self._stored(outcomes[0], masked=False)
        before = self.revisions[-1].notice if self.revisions else None
        effects = [effect_of(before, stored.notice)]
        for other in self._alike(stored):
            since = words.moment(other.notice.start_at)
            effects.append(f"Stays beside it: {headlines.title(other.notice)}, from {since}.")
        return effects

    def details(self, outcomes: list[Outcome]) -> dict[str, Any]:
        before = self.revisions[-1] if self.revisions else None
        whole = self._stored(outcomes[0], masked=False)
        # The preview shows what the public will see. Of a confidential notice, it shows all.
        context = notice_context(self.office, self._stored(outcomes[0], masked=True), before)
        if not context["public"]:
            context = notice_context(self.office, whole, before)
        context["changes"] = describe(before.notice, whole.notice) if before else ()
        context["alike"] = self._alike(whole)
        context["claimable"] = self._claimable_alike(whole)
        return context

    def _claimable_alike(self, stored: Published) -> list[Published]:
        """Return notices from ENTSO-E that a new outage overlaps, and that may be the same."""
        if self.base or self.kind not in OUTAGE_KINDS:
            return []
        # The preview has stored the new outage, so an exact copy already gives way to it.
        claimable = providers.claimable(self.provider, but_for=stored.id)
        alike = self.notice_form.alike(claimable, stored.notice)
        return load(alike.distinct().order_by("id")[:MOST_ALIKE], masked=False)

    def _stored(self, outcome: Outcome, *, masked: bool) -> Published:
        current = providers.notices(self.provider, self.kind).current()
        (stored,) = load(current.filter(document=outcome.id), masked=masked)
        return stored

    def _alike(self, stored: Published) -> list[Published]:
        """Return some of the provider's other active notices that may report the same thing."""
        if stored.notice.status != "active":
            return []
        active = providers.notices(self.provider, self.kind).current().filter(status="active")
        alike = self.notice_form.alike(active.exclude(document=stored.id), stored.notice)
        return load(alike.distinct().order_by("id")[:MOST_ALIKE], masked=False)

    def published(self, document: str | None, values: Values) -> Result:
        return Result(self.confirmation, self.office.address("notice", self.kind, document))


class CopyNoticeView(ReportNoticeView):
    """The page that starts a new notice from an old one."""

    def load(self) -> None:
        self.form_class, self.title = self.notice_form, OFFICE_FORMS[self.kind].title
        self.original = revisions_of(self.office, self.kind, self.kwargs["id"])[-1].notice

    def first_values(self) -> Values:
        return _timeless(self.values_of(self.original))

    def content(self) -> dict[str, Any]:
        about = f"{headlines.title(self.original)}, from {words.moment(self.original.start_at)}"
        return {"explanation": f"A new notice, like that on {about}. That one stays as it is."}


def _timeless(values: Values) -> Values:
    """Return a form's values without its times, so that a copy cannot repeat an event unnoticed."""
    timeless = {}
    for name, value in values.items():
        is_a_time = isinstance(value, date) or name == "year"
        if not is_a_time:
            timeless[name] = value
    timeless["rows"] = [_timeless(row) for row in values.get("rows", ())]
    return timeless


def _new_texts(before: Notice, after: Notice) -> list[str]:
    known = _texts(before)
    new_texts = []
    for text in _texts(after):
        if text not in known:
            new_texts.append(text)
    return new_texts


def _texts(notice: Notice) -> list[str]:
    reasons = list(notice.reasons)
    for series in notice.series:
        reasons += series.reasons
    texts = []
    for reason in reasons:
        if reason.text:
            texts.append(reason.text)
    return list(dict.fromkeys(texts))
