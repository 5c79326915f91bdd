"""Uploading documents, and the log of submissions."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from documents.formats.findings import RULES, WHOLE_DOCUMENT, Finding
from documents.formats.parsing import MAX_DOCUMENT_BYTES, readable
from documents.models import Submission
from documents.queries import providers
from ingest.pipeline import REFUSED, Outcome, Upload, submit
from ingest.sources import UNOPENED, Source, opened
from portal.accounts.models import Role
from portal.api.protocol import xml_file
from portal.backoffice.base import OfficePage, one

MAX_DOCUMENTS = 1000
MAX_UPLOAD_BYTES = 4 * MAX_DOCUMENT_BYTES  # This limits the unpacked size of all files together.
MAX_EDITABLE_BYTES = 1024 * 1024
SHOWN_FINDINGS, AROUND, LINE_LENGTH = 100, 2, 400
_REVISION = re.compile(rb"revisionNumber>\s*(\d{1,3})")


class Line(NamedTuple):
    """A line of an uploaded document, with the findings about it."""

    number: int
    text: str
    findings: list[tuple[str, str]]  # Each is a reason code and a message.
    after_gap: bool


def excerpt(data: bytes, findings: Sequence[tuple[str, int, str]]) -> list[Line]:
    """Return the document's lines around the findings, each a rule id, a line and a message."""
    lines, found = readable(data).split("\n") if findings else [], defaultdict(list)
    for rule, line, text in findings[:SHOWN_FINDINGS]:
        found[min(line, len(lines))].append((RULES[rule].code, text))
    whole = found.pop(WHOLE_DOCUMENT, [])
    near = {n for line in found for n in range(line - AROUND, line + AROUND + 1)}
    return [Line(WHOLE_DOCUMENT, "", whole, False)] * bool(whole) + [
        Line(n, lines[n - 1][:LINE_LENGTH], found[n], n > 1 and n - 1 not in near)
        for n in sorted(near)
        if 1 <= n <= len(lines)
    ]


def _plain(findings: Iterable[Finding]) -> list[tuple[str, int, str]]:
    return [(finding.rule.id, finding.line, finding.text) for finding in findings]


class Uploads(OfficePage):
    template = "backoffice/upload.html"
    section = "submissions"
    reader = Role.EDITOR

    def post(self, request: HttpRequest) -> HttpResponse:
        sources, size, skipped = list[Source](), 0, list[str]()
        for file in request.FILES.getlist("files"):
            for source in opened(file.name or "", file, skipped.append):
                sources.append(source)
                size += len(source.data)
                if len(sources) > MAX_DOCUMENTS or size > MAX_UPLOAD_BYTES:
                    limit = f"{MAX_DOCUMENTS:,} documents or {MAX_UPLOAD_BYTES >> 20} MiB"
                    return self.show(
                        413, fault=f"This is over {limit}. Nothing was sent: split it."
                    )
        if not sources:
            return self.show(
                400, fault="There is no XML document in this. Choose XML files or a ZIP."
            )
        # Sort by revision. By file name, revision 10 would come first and get revision 2 refused.
        sources.sort(key=lambda s: int(m[1]) if (m := _REVISION.search(s.data, 0, 4096)) else 0)
        dry_run = request.POST.get("do") != "submit"
        results = [(source.data, self._send(source, dry_run)) for source in sources]
        results.sort(key=lambda result: result[1].result != REFUSED)
        return self.show(
            results=[(o, excerpt(data, _plain(o.refusals or o.remarks))) for data, o in results],
            rejected=sum(outcome.result == REFUSED for _, outcome in results),
            dry_run=dry_run,
            skipped=skipped,
        )

    def _send(self, source: Source, dry_run: bool) -> Outcome:
        if source.table:
            advice = "This is a table. Upload it on the page of your resources."
            source = source._replace(fault=Finding(UNOPENED, 1, "", advice))
        if source.fault:
            return Outcome(source.name, REFUSED, refusals=(source.fault,))
        upload = Upload(self.provider, source.data, source.name, actor=str(self.request.user))
        return submit(upload, dry_run=dry_run)


def log_rows(submissions: QuerySet[Submission]) -> QuerySet[Submission]:
    return providers.without_bytes(submissions).order_by("-id")


class Log(OfficePage):
    template = "backoffice/submissions.html"
    section = "submissions"

    def content(self) -> dict[str, Any]:
        rows, result = providers.submissions(self.provider), self.asked("result")
        if result:
            rows = (rows.filter if result == "rejected" else rows.exclude)(result=REFUSED)
        for word in self.asked("q").split():
            places = ("mrid", "type", "actor", "public_id", "document__id", "receipt__name")
            rows = rows.filter(Q(*((f"{p}__icontains", word) for p in places), _connector=Q.OR))
        return {"page": self.paged(log_rows(rows)), "result": result}


class OneSubmission(OfficePage):
    template = "backoffice/submission.html"
    section = "submissions"

    def submission(self) -> Submission:
        return one(providers.submissions(self.provider).filter(public_id=self.kwargs["id"]))

    def content(self) -> dict[str, Any]:
        submission = self.submission()
        data, findings = submission.receipt.content, submission.receipt.findings
        small = len(data) <= MAX_EDITABLE_BYTES
        return {
            "submission": submission,
            "lines": excerpt(data, findings),
            "unshown": len(findings[SHOWN_FINDINGS:]),
            "text": readable(data) if small else None,
            "answer": readable(bytes(submission.acknowledgement)),
        }

    def post(self, request: HttpRequest) -> HttpResponse:
        """Submit the document again, as the user has edited it."""
        name = self.submission().receipt.name
        # The text is sent as UTF-8, so the XML declaration must say so, whatever it said before.
        text = re.sub(
            r"\A(\s*<\?xml[^>]*?encoding\s*=\s*)(\"[^\"]*\"|'[^']*')",
            r'\1"UTF-8"',
            request.POST.get("xml", ""),
        )
        outcome = submit(Upload(self.provider, text.encode(), name, actor=str(request.user)))
        if outcome.result == REFUSED:
            return redirect(self.office.address("submission", outcome.submission))
        return self.done("Accepted.", "submission", outcome.submission)


class Bytes(OneSubmission):
    """The download of a submitted document, exactly as it was received."""

    http_method_names = ["get", "head"]

    def get(self, request: HttpRequest) -> HttpResponse:
        return xml_file(self.submission().receipt.content, f"submission-{self.kwargs['id']}")


class Acknowledgement(Bytes):
    def get(self, request: HttpRequest) -> HttpResponse:
        answer = bytes(self.submission().acknowledgement)
        return xml_file(answer, f"acknowledgement-{self.kwargs['id']}")
