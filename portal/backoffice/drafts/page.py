"""The base of every page whose form is kept as a draft.

A POST saves the form and redirects to its draft, and a GET shows what sending that gives. So Back
and reload lose nothing and repeat nothing.
"""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from django.contrib import messages
from django.http import (
    Http404,
    HttpRequest,
    HttpResponse,
    HttpResponseBase,
    JsonResponse,
    QueryDict,
)
from django.shortcuts import redirect
from django.utils import timezone

from documents.formats.findings import either
from portal.accounts.models import Role
from portal.backoffice.base import OfficePage
from portal.backoffice.drafts import approval, keeping, unsent
from portal.backoffice.models import Draft, DraftQuerySet
from portal.wording import words

COPIED = "The draft had changed hands or state, so what you typed is kept as a draft of its own."


class Drafted(OfficePage):
    reader = Role.EDITOR
    title: str
    button = "Publish"
    action = "publish"  # This is the value of that button.
    outcome = "published"  # This completes "Not …", where the button has stored nothing.
    draft: Draft | None = None
    approver = ""  # While a second person approves the draft, this names them.

    def load(self) -> None:
        """Fetch what the form is about. Publishing does it again under the write lock."""

    def blank(self) -> HttpResponseBase:
        """Return the page before anything is typed."""
        raise NotImplementedError

    def replay(self, sent: QueryDict) -> HttpResponseBase:
        """Return the page for a form that was sent, with its preview or its faults."""
        raise NotImplementedError

    def publish(self, sent: QueryDict) -> HttpResponse | None:
        """Publish the form, or return None if it is held back. Raises approval.Needed."""
        raise NotImplementedError

    def summary(self, sent: QueryDict) -> tuple[str, datetime | None]:
        """Return the title of the form's draft, and the deadline that it would meet."""
        return self.title, None

    def attached(self) -> Mapping[str, bytes]:
        """Return the files that came with the request, by name."""
        return {}

    @property
    def author(self) -> str:
        return str(self.draft.author if self.draft and self.approver else self.request.user)

    def check_approval(self, *, forced: bool) -> None:
        if not self.approver and approval.is_needed(self.provider, forced=forced):
            raise approval.Needed

    def was_tried(self, sent: QueryDict) -> bool:
        """Say whether a draft was last sent by its button, and is still open for all that."""
        return sent.get("do") == self.action and not (self.draft and self.draft.waiting)

    def drafts(self) -> DraftQuerySet:
        own = Draft.objects.of(self.office.membership).filter(path=self.request.path)
        return own.select_related("author")

    def show(self, status: int = 200, **extra: Any) -> HttpResponse:
        draft, membership = self.draft, self.office.membership
        if membership.role < self.writer:
            return super().show(status, **extra)
        others = self.drafts().unfinished().defer("fields").order_by("-updated_at")
        waiting = bool(draft and draft.waiting)
        own = {
            "draft": draft,
            "draft_key": draft.key if draft else keeping.new_key(),
            "ticket": unsent.ticket(membership, self.request.path, self.title, self.writer),
            "other_drafts": () if draft else others[:5],
            "waiting": waiting,
            "afresh": f"{self.request.path}?{keeping.query_of(self.request)}".rstrip("?"),
            "may_approve": draft and waiting and membership.user in approval.approvers(draft),
        }
        return super().show(status, **own | extra)

    def get(self, request: HttpRequest) -> HttpResponseBase:
        draft = self.drafts().filter(key=self.asked("draft")).first()
        if draft and draft.state == Draft.State.CLOSED:
            return self._closed(draft)
        self.load()
        self.draft = draft
        return self.replay(draft.data) if draft else self.blank()

    def _closed(self, draft: Draft) -> HttpResponse:
        # After a double click, the first one's message may still be waiting to be shown.
        if not len(messages.get_messages(self.request)):
            messages.success(self.request, draft.remark)
        return redirect(draft.result)

    def post(self, request: HttpRequest) -> HttpResponseBase:
        action = request.POST.get("do", "")
        try:
            self.load()
        except Http404:
            # A draft may outlive what it is about, and publishing it may even have removed that.
            closed = self.drafts().filter(
                key=request.POST.get("draft", ""), state=Draft.State.CLOSED
            )
            if action != "discard" and not closed.exists():
                raise
            return self._decide("discard")
        if action in ("approve", "reopen", "discard"):
            return self._decide(action)
        title, due_at = self.summary(request.POST)
        fields, query = dict(request.POST.lists()), keeping.query_of(request)
        sent = keeping.Sent(request.path, query, title, self.writer, fields, due_at)
        user = self.office.membership.user
        draft, copied = keeping.keep(self.provider, user, sent, self.attached())
        self.draft = draft
        if action == "keep":
            return self._kept(draft, copied)
        if draft.state == Draft.State.CLOSED:
            return self._closed(draft)
        if action == self.action and not draft.waiting and (response := self._publish(draft)):
            return response
        if copied:
            messages.warning(request, COPIED)
        return redirect(draft.address)

    def _kept(self, draft: Draft, copied: bool) -> JsonResponse:
        said = COPIED if copied else f"Draft kept at {timezone.localtime():%H:%M}"
        return JsonResponse(
            {"draft": draft.key, "changes": draft.changes, "address": draft.address, "said": said}
        )

    def _publish(self, draft: Draft) -> HttpResponse | None:
        try:
            response = self.publish(draft.data)
        except approval.Needed:
            self._ask(draft)
            return redirect(draft.address)
        if response:
            when = words.moment(timezone.now())
            remark = f"That was {self.outcome} at {when}, by {self.request.user}."
            keeping.close(
                draft, remark, response.get("Location") or self.office.address("submissions")
            )
        return response

    def _ask(self, draft: Draft) -> None:
        if people := approval.ask(draft, self.office.membership.user, self.request):
            names = either([str(person) for person in people])
            messages.warning(
                self.request, f"Not {self.outcome} yet. You have asked {names} to approve it."
            )
        else:
            messages.error(
                self.request,
                f"Not {self.outcome}. It needs a second person’s approval, and nobody else may "
                "give it. A manager can invite an editor, or lift the rule, under Access.",
            )

    def _decide(self, action: str) -> HttpResponse:
        """Approve, reopen or discard a draft as it is stored. The posted fields are not read."""
        request, sent = self.request, self.request.POST
        self.draft = draft = self.drafts().filter(key=sent.get("draft", "")).first()
        if draft is None:
            return redirect(self.office.address("drafts"))
        if draft.state == Draft.State.CLOSED:
            return self._closed(draft)
        if sent.get("changes") != str(draft.changes):
            messages.error(request, "Nothing was done: the draft has changed. Look at it again.")
        elif action == "discard":
            self.note("discarded a draft", draft)
            remark = f"That draft was discarded by {request.user}."
            keeping.close(draft, remark, self.office.address("drafts"))
            return self.done("The draft is discarded.", "drafts")
        elif not draft.waiting:
            messages.error(request, "Nothing was done: the draft no longer waits for approval.")
        elif action == "reopen":
            approval.reopen(draft, request, " ".join(sent.get("remark", "").split()))
        elif request.user not in approval.approvers(draft):
            messages.error(request, "You have had a hand in this draft, so you cannot approve it.")
        else:
            return self._approve(draft)
        return redirect(draft.address)

    def _approve(self, draft: Draft) -> HttpResponse:
        # What counts is the preview that the approver has seen.
        draft.fields["previewed"] = [self.request.POST.get("approved", "")]
        self.approver = str(self.request.user)
        if response := self._publish(draft):
            approval.tell_of_approval(draft, self.request)
            return response
        said = f"Not {self.outcome}. Something has changed since you opened it: look at it again."
        messages.error(self.request, said)
        return redirect(draft.address)
