"""The page that asks "Is it back?" about one end of a forced outage.

Confirming is done here, and publishes nothing. The buttons that move the end are small forms that
post to the pages Extend and End now, so drafts, approval and conflicts work as they do there.
"""

from datetime import datetime
from typing import Any

from django.contrib import messages
from django.core.exceptions import BadRequest
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from documents.formats.periods import iso
from documents.models import AuditEntry, EndQuestion
from documents.models.writing import writing
from documents.queries import endings, providers
from documents.queries.published import Published
from portal.backoffice.base import OfficeView
from portal.backoffice.endings import shortcuts
from portal.backoffice.endings.listing import confirmable_from, name_of_parts
from portal.backoffice.models import Draft
from portal.backoffice.notices.pages import revisions_of
from portal.kinds import headlines
from portal.wording import words


class IsItBackView(OfficeView):
    """The parameter `end` names the end, so that an old mail cannot confirm a later one."""

    template = "backoffice/is_it_back.html"
    section = "notices"
    title = "Is it back?"

    def load(self) -> None:
        self.revisions = revisions_of(self.office, "outage", self.kwargs["id"])
        self.current = self.revisions[-1]
        self.ends = endings.ends_of(self.current.notice)
        self.questions = endings.questions().filter(document=self.current.id)
        self.end = self._named_end() or self._most_pressing_end()

    def _named_end(self) -> datetime | None:
        text = self.request.POST.get("end") or self.asked("end")
        if not text:
            return None
        try:
            end = datetime.fromisoformat(text)
        except ValueError:
            end = None
        if end is None or end.tzinfo is None:
            raise BadRequest("The link is incomplete: its end is not a time.")
        return end

    def _most_pressing_end(self) -> datetime | None:
        """Return the first end that waits for an answer or is still to come, or else the last."""
        waiting = self.questions.filter(state=EndQuestion.State.OPEN)
        waiting_ends = set(waiting.values_list("end_at", flat=True))
        for end in self.ends:
            if end in waiting_ends or end > self.office.now:
                return end
        return self.ends[-1] if self.ends else None

    def _is_near(self, end: datetime) -> bool:
        return confirmable_from(end) <= self.office.now

    def content(self) -> dict[str, Any]:
        self.load()
        notice, end = self.current.notice, self.end
        other_ends = []
        for other in self.ends:
            if other != end:
                name = name_of_parts(endings.cut_to_end(notice, other))
                other_ends.append({"end": other, "iso": iso(other), "name": name})
        context = {"current": self.current, "other_ends": other_ends}
        if end is None or end not in self.ends:
            return context | {"name": name_of_parts(notice)} | self._answer_by_revision()

        ending = endings.cut_to_end(notice, end)
        confirmed = self.questions.filter(end_at=end, state=EndQuestion.State.CONFIRMED).first()
        context |= {
            "name": name_of_parts(ending),
            "figure": headlines.overall(ending),
            "end": end,
            "iso_end": iso(end),
            "has_run_out": end <= self.office.now,
            "confirmed": confirmed,
            "may_confirm": confirmed is None and self._is_near(end),
            "confirmable_from": confirmable_from(end),
        }
        if self.office.membership.may_edit:
            context |= shortcuts.forms_for(self.office, self.current, end)
            drafts = Draft.objects.of(self.office.membership)
            context["to_approve"] = drafts.filter(
                state=Draft.State.WAITING,
                path__startswith=self.office.address("notice", "outage", self.current.id),
            )
        return context

    def _answer_by_revision(self) -> dict[str, Any]:
        """Return which revision took the end away, and who sent it, if the outage ever had it."""
        answer: Published | None = None
        for revision in reversed(self.revisions):
            ends = endings.ends_of(revision.notice)
            had_it = self.end in ends if self.end else bool(ends)
            if had_it and answer:
                submission = providers.publications(self.provider, answer.id).get(
                    answer.notice.number
                )
                return {"answer": answer, "actor": submission.actor if submission else "an import"}
            answer = revision
        return {}

    def post(self, request: HttpRequest) -> HttpResponse:
        with writing():  # Neither a revision nor a colleague can come between look and answer.
            self.load()
            end = self._named_end()
            if end is None:
                raise BadRequest("The form does not say which end is confirmed.")
            if end not in self.ends:
                messages.error(request, "Nothing was confirmed: the outage has changed.")
            elif not self._is_near(end):
                messages.error(request, "Nothing was confirmed: this end is still too far off.")
            else:
                self._confirm(end)
        page = self.office.address("is-it-back", self.current.id)
        return redirect(f"{page}?end={iso(end)}" if end in self.ends else request.get_full_path())

    def _confirm(self, end: datetime) -> None:
        question, _ = self.questions.get_or_create(
            document_id=self.current.id, end_at=end, defaults={"revision_id": self.current.sequence}
        )
        if question.state == EndQuestion.State.CONFIRMED:
            return  # The page says who came first.
        notice = self.current.notice
        name = name_of_parts(endings.cut_to_end(notice, end))
        question.confirmation = AuditEntry.objects.create(
            at=self.office.now,
            actor=str(self.request.user),
            action="confirmed an outage’s end",
            detail=f"{notice.mrid}, revision {notice.number}: {name} at {words.moment(end)}.",
            provider=self.provider.code,
        )
        question.state, question.check_at = EndQuestion.State.CONFIRMED, None
        question.save()
