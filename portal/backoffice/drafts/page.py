"""The one flow by which every page publishes: keep a draft, preview it, approve it, commit it.

A POST saves the form and redirects to its draft, and a GET shows the draft's preview. So Back and
reload lose nothing and repeat nothing. A page supplies `check` and `commit`, by `contract.py`.
"""

from collections.abc import Mapping
from datetime import datetime, tzinfo
from typing import Any

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import (
    Http404,
    HttpRequest,
    HttpResponse,
    HttpResponseBase,
    JsonResponse,
    QueryDict,
)
from django.shortcuts import redirect
from django.template.loader import render_to_string
from django.utils import timezone

from documents.formats.findings import either
from documents.models.writing import writing
from portal.accounts.models import Role
from portal.backoffice.base import OfficeView
from portal.backoffice.draft_store import keeping, kept_previews, unsent
from portal.backoffice.draft_store.contract import Changed, Preview, Repeated, Result
from portal.backoffice.drafts import approval
from portal.backoffice.models import Draft, DraftQuerySet
from portal.filters.fields import Zone
from portal.wording import words

COPIED = "The draft had changed hands or state, so what you typed is kept as a draft of its own."


class PublishingView(OfficeView):
    """The base of every page that publishes. `sent` is always the form as it was posted."""

    reader = Role.EDITOR
    title: str
    button = "Publish"
    action = "publish"  # This is the value of that button.
    outcome = "published"  # This completes "Not …", where the button has stored nothing.
    draft: Draft | None = None
    approver = ""  # While a second person approves the draft, this names them.

    # What a page supplies.

    def load(self) -> None:
        """Fetch what the form is about."""

    def blank(self) -> HttpResponseBase:
        """Return the page before anything is typed."""
        return self.show()

    def check(self, sent: QueryDict) -> Preview:
        """Work out what a commit would do. This keeps nothing, and spares the write lock."""
        raise NotImplementedError

    def commit(self, sent: QueryDict, preview: Preview) -> Result:
        """Do what the preview says, or raise Changed.

        It is called inside `writing()`, just after `check`, so it may use what that has read.
        """
        raise NotImplementedError

    def filled_in(self, sent: QueryDict) -> dict[str, Any]:
        """Return the template context for the form, with what was typed into it."""
        return {}

    def asks_for_preview(self, sent: QueryDict) -> bool:
        """Say whether the form was sent to be checked, and not only to be kept or rearranged."""
        return True

    def was_tried(self, sent: QueryDict) -> bool:
        """Say whether the form was sent by a button that commits."""
        return sent.get("do") == self.action

    def zone_for(self, sent: QueryDict) -> tzinfo:
        """Return the time zone that the form's times are in."""
        return self.office.zone

    def summary(self, sent: QueryDict) -> tuple[str, datetime | None]:
        """Return the title of the form's draft, and the deadline that it would meet."""
        return self.title, None

    def is_untouched(self, sent: QueryDict) -> bool:
        """Say whether the form has come back just as it was given out."""
        return False

    def is_only_a_slip(self) -> bool:
        """Say whether the form that was just held back has nothing to come back to."""
        return False

    def attached(self) -> Mapping[str, bytes]:
        """Return the files that came with the request, by name."""
        return {}

    def to_keep(self, posted: QueryDict, files: Mapping[str, bytes]) -> QueryDict:
        """Return the fields for the draft, given those that were posted with these files."""
        return posted

    # What a page may use.

    @property
    def author(self) -> str:
        """Return who is logged as the sender. An approver publishes in the name of the author."""
        if self.draft and self.approver:
            return str(self.draft.author)
        return str(self.request.user)

    def zone_named(self, name: str) -> tzinfo:
        """Return the time zone that a form names. Without a valid one, it is the person's own."""
        try:
            return Zone(required=False).clean(name) or self.office.zone
        except ValidationError:
            return self.office.zone

    def drawn(self, template: str, **context: Any) -> str:
        """Return a preview's HTML. Colleagues are shown the same, so it cannot name the viewer."""
        waiting = bool(self.draft and self.draft.waiting)
        about_draft = {"draft": self.draft, "waiting": waiting}
        return render_to_string(template, self.common() | about_draft | context, self.request)

    def show(self, status: int = 200, **extra: Any) -> HttpResponse:
        draft, membership = self.draft, self.office.membership
        if membership.role < self.writer:
            return super().show(status, **extra)
        others = self._drafts().unfinished().defer("fields").order_by("-updated_at")
        waiting = bool(draft and draft.waiting)
        about_draft = {
            "draft": draft,
            "draft_key": draft.key if draft else keeping.new_key(),
            "ticket": unsent.ticket(membership, self.request.path, self.title, self.writer),
            "other_drafts": () if draft else others[:5],
            "waiting": waiting,
            "afresh": f"{self.request.path}?{keeping.query_of(self.request)}".rstrip("?"),
            "may_approve": draft and waiting and membership.user in approval.approvers(draft),
        }
        return super().show(status, **about_draft | extra)

    def _drafts(self) -> DraftQuerySet:
        drafts = Draft.objects.of(self.office.membership).filter(path=self.request.path)
        return drafts.select_related("author")

    # Showing a draft.

    def get(self, request: HttpRequest) -> HttpResponseBase:
        draft = self._drafts().filter(key=self.asked("draft")).first()
        if draft and draft.state == Draft.State.CLOSED:
            return self._closed(draft)
        self.load()
        self.draft = draft
        if draft is None:
            return self.blank()
        with timezone.override(self.zone_for(draft.data)):
            return self.show_draft(draft)

    def show_draft(self, draft: Draft) -> HttpResponseBase:
        sent = draft.data
        if not self.asks_for_preview(sent):
            return self.show(**self.filled_in(sent))
        try:
            preview = kept_previews.kept_or_made(draft, self.office, lambda: self.check(sent))
        except Repeated as repeated:
            return self._respond(repeated.result)
        was_tried = self.was_tried(sent) and not draft.waiting
        shown = {
            "preview": preview,
            "previewed": preview.key,
            "needs_approval": preview.needs_approval,
            "held_back": was_tried and not _is_confirmed(preview, sent),
            "had_a_preview": bool(sent.get("previewed")),
        }
        return self.show(**self.filled_in(sent) | preview.extra | shown)

    def _closed(self, draft: Draft) -> HttpResponse:
        # After a double click, the first one's message may still be waiting to be shown.
        if not len(messages.get_messages(self.request)):
            messages.success(self.request, draft.remark)
        return redirect(draft.result)

    # Keeping and publishing it.

    def post(self, request: HttpRequest) -> HttpResponseBase:
        action = request.POST.get("do", "")
        try:
            self.load()
        except Http404:
            # A draft may outlive what it is about, and publishing it may even have removed that.
            posted_draft = self._drafts().filter(key=request.POST.get("draft", ""))
            if action != "discard" and not posted_draft.filter(state=Draft.State.CLOSED).exists():
                raise
            return self._decide("discard")
        if action in ("approve", "reopen", "discard"):
            return self._decide(action)

        draft, copied, discarded = self._keep()
        self.draft = draft
        if action == "keep":
            return _answer_to_autosave(draft, copied)
        if draft.state == Draft.State.CLOSED:
            return self._closed(draft)
        if discarded:
            message = (
                f"{discarded} What you typed is kept as a new draft, and is not {self.outcome}."
            )
            messages.warning(request, message)
            return redirect(draft.address)
        if self.was_tried(request.POST) and not draft.waiting:
            response = self._publish(draft)
            if response:
                return response
            if self.is_only_a_slip():
                keeping.unlist(draft)
        if copied:
            messages.warning(request, COPIED)
        return redirect(draft.address)

    def _keep(self) -> keeping.SavedDraft:
        request, files = self.request, self.attached()
        posted = self.to_keep(request.POST, files)
        with timezone.override(self.zone_for(posted)):
            title, due_at = self.summary(posted)
            touched_before = self._drafts().unfinished().filter(key=posted.get("draft", ""))
            untouched = not touched_before.exists() and self.is_untouched(posted)
        query, fields = keeping.query_of(request), dict(posted.lists())
        if files:
            fields.pop("previewed", None)  # That was a preview of other files.
        sent = keeping.PostedForm(
            request.path, query, title, self.writer, fields, due_at, untouched
        )
        return keeping.keep(self.provider, self.office.membership.user, sent, files)

    def _publish(self, draft: Draft) -> HttpResponse | None:
        """Commit a draft, or ask for its approval. Return None if it is held back."""
        sent = draft.data
        with timezone.override(self.zone_for(sent)):
            try:
                preview = self.check(sent)
                if not _is_confirmed(preview, sent):
                    return None
                if preview.needs_approval and not self.approver:
                    self._ask(draft, preview)
                    return redirect(draft.address)
                return self._commit_once(draft, preview)
            except Repeated as repeated:
                self._close(draft, repeated.result)
                return self._respond(repeated.result)
            except Changed:
                return None

    def _commit_once(self, draft: Draft, preview: Preview) -> HttpResponse:
        with writing():
            # A second click, or a colleague, may have come first while this one was checked.
            stored = self._drafts().select_for_update(of=["self"]).get(id=draft.id)
            if stored.state == Draft.State.CLOSED:
                return self._closed(stored)
            if (stored.state, stored.changes) != (draft.state, draft.changes):
                raise Changed
            result = self.commit(draft.data, preview)
            if self.approver:
                approval.tell_of_approval(draft, result, self.request)
            self._close(draft, result)
        keeping.clear_out(self.provider)
        return self._respond(result)

    def _close(self, draft: Draft, result: Result) -> None:
        remark = (
            f"That was {self.outcome} at {words.moment(timezone.now())}, by {self.request.user}."
        )
        keeping.close(draft, remark, result.address)

    def _respond(self, result: Result) -> HttpResponse:
        if result.context is not None:
            self.draft = None  # The page's form is for the next time.
            return self.show(**result.context)
        for warning in result.warnings:
            messages.warning(self.request, warning)
        if result.said:
            messages.success(self.request, result.said)
        return redirect(result.address)

    # Approving it.

    def _ask(self, draft: Draft, preview: Preview) -> None:
        people = approval.ask(draft, preview, self.office.membership.user, self.request)
        if people:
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
        self.draft = draft = self._drafts().filter(key=sent.get("draft", "")).first()
        if draft is None:
            return redirect(self.office.address("drafts"))
        if draft.state == Draft.State.CLOSED:
            return self._closed(draft)
        if sent.get("changes") != str(draft.changes):
            messages.error(request, "Nothing was done: the draft has changed. Look at it again.")
        elif action == "discard":
            approval.discard(draft, request)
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
        # What counts is the preview that the approver has seen, and they must have seen one.
        draft.fields["previewed"] = [self.request.POST.get("approved") or "none"]
        self.approver = str(self.request.user)
        response = self._publish(draft)
        if response:
            return response
        message = (
            f"Not {self.outcome}. Something has changed since you opened it: look at it again."
        )
        messages.error(self.request, message)
        return redirect(draft.address)


def _is_confirmed(preview: Preview, sent: QueryDict) -> bool:
    """Say whether a draft has no fault, and would do just what its sender has been shown."""
    if not preview.key:
        return False
    seen = sent.get("previewed", "")
    if seen:
        return seen == preview.key
    return not preview.must_be_seen


def _answer_to_autosave(draft: Draft, copied: bool) -> JsonResponse:
    message = COPIED if copied else f"Draft kept at {timezone.localtime():%H:%M}"
    return JsonResponse(
        {"draft": draft.key, "changes": draft.changes, "address": draft.address, "said": message}
    )
