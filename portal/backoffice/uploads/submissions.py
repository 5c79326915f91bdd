"""The log of submissions, and mending one that was rejected."""

import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse, QueryDict

from documents.formats.parsing import readable
from documents.models import AllocationState, Revision, Submission
from documents.queries import providers
from documents.queries.published import summaries
from documents.queries.search import Search
from ingest import pipeline
from ingest.pipeline import REFUSED, Upload
from portal.accounts.models import Role
from portal.api.protocol import xml_file
from portal.backoffice.base import OfficeView, first_or_404
from portal.backoffice.draft_store.contract import Changed, Preview, Result
from portal.backoffice.drafts.page import PublishingView
from portal.backoffice.office import Office
from portal.backoffice.uploads.excerpts import SHOWN_FINDINGS, as_text, excerpt, plain
from portal.backoffice.uploads.sending import effect_of_upload, key_of_outcomes, needs_approval
from portal.kinds import headlines
from portal.wording import words

MAX_EDITABLE_BYTES = 1024 * 1024


def log_rows(submissions: QuerySet[Submission]) -> QuerySet[Submission]:
    return providers.without_bytes(submissions).select_related("provider").order_by("-id")


def titled(office: Office, submissions: Iterable[Submission]) -> list[tuple[Submission, str]]:
    """Return each submission with the name of what it is about, or else its mRID or file name."""
    rows = list(submissions)
    current = Revision.objects.current().filter(document__in=[row.document_id for row in rows])
    # An agent is not told what the owner's notice says by now.
    current = current.filter(document__sender=office.provider)
    titles = {}
    for published in summaries(current.values_list("id", flat=True), masked=False):
        named = headlines.title(published.notice), words.places(published.notice, (), office.atlas)
        titles[published.id] = ", ".join(filter(None, named))

    allocation_names: dict[int, set[str]] = defaultdict(set)
    states = AllocationState.objects.filter(receipt__in=[row.receipt_id for row in rows])
    for receipt, name in states.values_list("receipt", "allocation__name").distinct():
        allocation_names[receipt].add(name)

    with_titles = []
    for row in rows:
        title = titles.get(row.document_id or "")
        if not title:
            title = ", ".join(sorted(allocation_names[row.receipt_id])[:3])
        with_titles.append((row, title or row.mrid or row.receipt.name or "Unreadable"))
    return with_titles


class SubmissionLogView(OfficeView):
    template = "backoffice/submissions.html"
    section = "submissions"

    def content(self) -> dict[str, Any]:
        rows, result = providers.submissions(self.provider), self.asked("result")
        if result == "rejected":
            rows = rows.filter(result=REFUSED)
        elif result:
            rows = rows.exclude(result=REFUSED)
        conditions = [self._having(word) for word in self.asked("q").split()]
        page = self.paged(log_rows(rows.filter(*conditions)))
        return {"page": page, "rows": titled(self.office, page), "result": result}

    def _having(self, word: str) -> Q:
        fields = ("mrid", "type", "actor", "approver", "public_id", "document__id", "receipt__name")
        revisions = Revision.objects.filter(document__sender=self.provider)
        notices = revisions.filter(Search(word, masked=False).condition())
        states = AllocationState.objects.filter(
            allocation__sender=self.provider, allocation__name__icontains=word
        )
        condition = Q()
        for field in fields:
            condition |= Q((f"{field}__icontains", word))
        condition |= Q(document__in=notices.values("document"))
        condition |= Q(receipt__in=states.values("receipt"))
        return condition


def _named(page: OfficeView) -> Submission:
    return first_or_404(providers.submissions(page.provider).filter(public_id=page.kwargs["id"]))


class MendSubmissionView(PublishingView):
    template = "backoffice/submission.html"
    section = "submissions"
    reader = Role.VIEWER
    button, outcome = "Submit again", "submitted"

    def load(self) -> None:
        self.submission = _named(self)
        self.title = f"Mend {self.submission.mrid or self.submission.receipt.name or 'an upload'}"

    def summary(self, sent: QueryDict) -> tuple[str, datetime | None]:
        return self.title[:200], None

    def content(self) -> dict[str, Any]:
        submission = self.submission
        data, findings = submission.receipt.content, submission.receipt.findings
        return {
            "submission": submission,
            "is_own": submission.provider_id == self.provider.code,
            "subject": titled(self.office, [submission])[0][1],
            "lines": excerpt(data, findings),
            "unshown": len(findings[SHOWN_FINDINGS:]),
            "text": as_text(data) if len(data) <= MAX_EDITABLE_BYTES else None,
            "answer": readable(bytes(submission.acknowledgement)),
        }

    def _upload(self, sent: QueryDict) -> Upload:
        # The text is sent as UTF-8, so the XML declaration must say so, whatever it said before.
        text = re.sub(
            r"\A(\s*<\?xml[^>]*?encoding\s*=\s*)(\"[^\"]*\"|'[^']*')",
            r'\1"UTF-8"',
            sent.get("xml", ""),
        )
        name, data = self.submission.receipt.name, text.encode()
        return Upload(
            self.provider, data, name, actor=self.author, approver=self.approver, may_be_agent=False
        )

    def filled_in(self, sent: QueryDict) -> dict[str, Any]:
        return {"text": sent.get("xml", "")}

    def check(self, sent: QueryDict) -> Preview:
        self.uploads = [self._upload(sent)]
        self.batch = pipeline.read_uploads(self.uploads)
        (outcome,) = pipeline.rehearse(self.uploads, self.batch)
        lines = excerpt(self.uploads[0].data, plain(outcome.refusals or outcome.remarks))
        html = self.drawn("backoffice/parts/mended.html", checked=outcome, lines=lines)
        if outcome.refusals:
            return Preview(html=html)
        return Preview(
            key=key_of_outcomes([outcome]),
            effects=[effect_of_upload(outcome)],
            documents=[outcome.id] if outcome.id else [],
            html=html,
            needs_approval=needs_approval(self.provider, self.batch),
            must_be_seen=False,
        )

    def commit(self, sent: QueryDict, preview: Preview) -> Result:
        (outcome,) = pipeline.submit_read(self.uploads, self.batch)
        if key_of_outcomes([outcome]) != preview.key:
            raise Changed
        address = self.office.address("submission", outcome.submission)
        return Result("Accepted.", address, [effect_of_upload(outcome)])


class SubmissionXmlView(OfficeView):
    """The download of a submitted document, exactly as it was received."""

    def get(self, request: HttpRequest) -> HttpResponse:
        return xml_file(_named(self).receipt.content, f"submission-{self.kwargs['id']}")


class AcknowledgementXmlView(OfficeView):
    def get(self, request: HttpRequest) -> HttpResponse:
        answer = bytes(_named(self).acknowledgement)
        return xml_file(answer, f"acknowledgement-{self.kwargs['id']}")
