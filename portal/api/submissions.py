"""Uploading documents, and the log of a provider's uploads."""

from contextlib import suppress
from datetime import datetime
from io import BytesIO
from typing import Any

from django import forms
from django.conf import settings
from django.db.models import QuerySet
from django.http import HttpResponse
from django.utils import timezone
from msgspec import Struct
from rest_framework.exceptions import NotAuthenticated, ParseError
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from documents import models
from documents.formats.findings import RULES, Finding, Unreadable, quote
from documents.formats.parsing import MAX_DOCUMENT_BYTES, NOT_XML, TOO_LARGE, TOO_LARGE_ADVICE
from documents.queries.providers import submissions, without_bytes
from ingest import gzipped
from ingest.pipeline import REFUSED, Upload, submit
from ingest.sources import printable
from ingest.stages.acknowledging import acknowledgement
from ingest.stages.admission import SENDER
from portal.api.private import NO_TOKEN, PrivateView, or_not_found, provider_sends_over
from portal.api.protocol import Page, Paging, xml_file
from portal.filters.fields import Truth
from portal.filters.parameters import Parameters
from portal.policy import LARGE_XML_BYTES, Audience, Policy

# Other values are ignored, as some clients put their character set into this header.
_UNREAD_COMPRESSIONS = ("br", "compress", "deflate", "zstd")


class Fault(Struct):
    rule: str
    code: str
    line: int
    message: str


class Submission(Struct):
    """`id` is the mRID of its acknowledgement, and `document` the id of what it was filed under.

    `provider` is the EIC of its owner, and `agent` that of another provider who has sent it.
    """

    id: str
    received_at: datetime
    accepted: bool
    result: str
    kind: str | None
    type: str | None
    mrid: str | None
    revision: int | None
    document: str | None
    sha256: str
    findings: list[Fault]
    provider: str
    agent: str | None


def _present(rows: QuerySet[models.Submission]) -> list[Submission]:
    return [_submission(row) for row in without_bytes(rows)]


def _submission(row: models.Submission) -> Submission:
    findings = []
    for rule, line, message in row.receipt.findings:
        findings.append(Fault(rule, RULES[rule].code, line, message))
    return Submission(
        id=row.public_id,
        received_at=row.receipt.received_at,
        accepted=row.result != REFUSED,
        result=row.result,
        kind=row.kind,
        type=row.type,
        mrid=row.mrid,
        revision=row.number,
        document=row.document_id,
        sha256=row.receipt.sha256,
        findings=findings,
        provider=row.provider_id,
        agent=row.agent_id,
    )


class LogParameters(Paging):
    accepted = Truth(help_text="true for accepted uploads, false for rejected ones.")
    mrid = forms.CharField(help_text="The document's mRID.")


class UploadParameters(Parameters):
    dry_run = Truth(help_text="true checks it, and stores nothing.")


class SubmissionListView(PrivateView):
    policy = Policy(Audience.PROGRAM, heavy=provider_sends_over(LARGE_XML_BYTES))
    takes = LogParameters
    post_takes = UploadParameters
    gives = Page[Submission]
    post_media_types = ("application/xml",)
    post_gives = dict.fromkeys((200, 401, 413, 422), "application/xml")

    def get(self, request: Request) -> Response:
        """Your uploads, newest first."""
        rows, values = submissions(self.provider), self.form.cleaned_data
        if values["accepted"] is True:
            rows = rows.exclude(result=REFUSED)
        elif values["accepted"] is False:
            rows = rows.filter(result=REFUSED)
        if values["mrid"]:
            rows = rows.filter(mrid=values["mrid"])
        return Response(self.paged(rows, ("-id",), _present))

    def post(self, request: Request) -> HttpResponse:
        """Upload one XML document as the body. The answer is an acknowledgement."""
        body = body_of(request)
        if body is None:
            return _turned_away(
                413, self.provider.code, Finding(TOO_LARGE, 1, "", TOO_LARGE_ADVICE)
            )
        dry_run = bool(self.form.cleaned_data["dry_run"])
        data, name = body
        upload = Upload(
            self.provider, data, name, actor=str(request.auth), fault=_encoding_fault(request)
        )
        outcome = submit(upload, dry_run=dry_run)
        status = 422 if outcome.result == REFUSED else 200
        return HttpResponse(outcome.acknowledgement, "application/xml", status)

    def handle_exception(self, exc: Exception) -> Any:
        if self.request.method != "POST" or not isinstance(exc, NotAuthenticated):
            return super().handle_exception(exc)
        response = _turned_away(401, settings.PORTAL_EIC, Finding(SENDER, 1, "", NO_TOKEN))
        response["WWW-Authenticate"] = "Bearer"
        return response


def _encoding_fault(request: Request) -> Finding | None:
    """Return a finding if the body is compressed in a way that is not read."""
    encoding = request.headers.get("Content-Encoding", "").strip().lower()
    for compression in _UNREAD_COMPRESSIONS:
        if compression in encoding:
            message = f"The Content-Encoding {quote(encoding)} is not read. Use gzip, or none."
            return Finding(NOT_XML, 1, "", message)
    return None


def body_of(request: Request) -> tuple[bytes, str] | None:
    """Return the uploaded document and its file name, or None if it is too large."""
    length = request.META.get("CONTENT_LENGTH") or ""
    if length.isdecimal() and int(length) > MAX_DOCUMENT_BYTES:
        return None
    # Under WSGI, Django reads nothing of a body that comes without a length.
    protocol = request.META.get("SERVER_PROTOCOL", "")
    streamed = "Transfer-Encoding" in request.headers or "2" in protocol  # As in HTTP/2.
    stream = request.META.get("wsgi.input", request) if streamed and not length else request
    data = bytearray()
    while chunk := stream.read(1 << 20):
        data += chunk
        if len(data) > MAX_DOCUMENT_BYTES:
            return None
    try:
        body = gzipped.unpacked(bytes(data))
    except Unreadable as error:
        # The pipeline rejects a damaged one by name, and logs it.
        return None if error.finding.rule is TOO_LARGE else (bytes(data), "")
    if request.content_type.startswith("multipart/form-data"):
        with suppress(ParseError):
            return _only_part(request, body) or (body, "")
    return body, ""


def _only_part(request: Request, form: bytes) -> tuple[bytes, str] | None:
    """Return the content and name of a multipart form's only file, or else of its only field."""

    def parse(encoding: str) -> Any:
        context = {"request": request, "encoding": encoding}
        return MultiPartParser().parse(BytesIO(form), request.content_type, context)

    request.META["CONTENT_LENGTH"] = str(len(form))  # A chunked request has none.
    files = []
    for _, files_of_one_name in parse("utf-8").files.lists():
        files += files_of_one_name
    if len(files) == 1:
        return files[0].read(), printable(files[0].name)
    if files:
        return None

    # Latin-1 gives the bytes back as they came.
    fields = []
    for _, fields_of_one_name in parse("latin-1").data.lists():
        fields += fields_of_one_name
    if len(fields) == 1:
        return fields[0].encode("latin-1"), ""
    return None


def _turned_away(status: int, receiver: str, finding: Finding) -> HttpResponse:
    """Return an acknowledgement that rejects an upload without reading it."""
    answer = acknowledgement(
        portal=settings.PORTAL_EIC,
        receiver=receiver,
        now=timezone.now(),
        accepted=False,
        text="Rejected unread.",
        findings=[finding],
    )
    return HttpResponse(answer, "application/xml", status)


class SubmissionView(PrivateView):
    def rows(self, id: str) -> QuerySet[models.Submission]:
        return or_not_found(submissions(self.provider).filter(public_id=id))


class SubmissionDetailView(SubmissionView):
    """One of your uploads, with its findings."""

    gives = Submission

    def get(self, request: Request, id: str) -> Response:
        return Response(_present(self.rows(id))[0])


class ReceivedXmlView(SubmissionView):
    """The bytes as they were received."""

    gives = "application/xml"

    def get(self, request: Request, id: str) -> HttpResponse:
        return xml_file(self.rows(id).get().receipt.content, f"submission-{id}")


class AcknowledgementView(SubmissionView):
    """The acknowledgement as it was sent."""

    gives = "application/xml"

    def get(self, request: Request, id: str) -> HttpResponse:
        return xml_file(bytes(self.rows(id).get().acknowledgement), f"acknowledgement-{id}")
