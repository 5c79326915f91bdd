"""Uploading XML documents, or only checking them."""

import io
import re
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import IO, Any

from django.http import HttpRequest, HttpResponse, HttpResponseBase, QueryDict

from documents.formats.findings import WHOLE_DOCUMENT, Finding, Unreadable, plural
from documents.formats.outage import OUTAGE
from documents.formats.parsing import MAX_DOCUMENT_BYTES
from documents.models import Document, Party
from documents.queries import providers
from ingest import gzipped, pipeline
from ingest.checking import Checked
from ingest.pipeline import REFUSED, STORED, UNCHANGED, Outcome, Upload
from ingest.receiving import stored_ids
from ingest.sources import UNOPENED, Source, opened, printable
from portal.backoffice.draft_store.contract import Changed, Preview, Result, key_of
from portal.backoffice.drafts import approval
from portal.backoffice.drafts.page import PublishingView
from portal.backoffice.drafts.weight import has_files_over
from portal.backoffice.uploads.excerpts import excerpt, plain
from portal.policy import LARGE_XML_BYTES, Audience, Policy

MAX_DOCUMENTS = 1000
MAX_UPLOAD_BYTES = 4 * MAX_DOCUMENT_BYTES  # This limits the unpacked size of all files together.
_REVISION = re.compile(rb"revisionNumber>\s*(\d{1,3})")
_A_TABLE = "This is a table, and no XML. Send it by “Load a table”."
_VERDICTS = {STORED: "Accepted", UNCHANGED: "Unchanged", REFUSED: "Rejected"}
_TOO_MUCH = f"{MAX_DOCUMENTS:,} documents or {MAX_UPLOAD_BYTES >> 20} MiB"


class UnusableFiles(Exception):
    """The files hold no document, or too many."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def needs_approval(provider: Party, batch: Iterable[Checked]) -> bool:
    """Say whether a second person must approve these read uploads."""
    notices = []
    for checked in batch:
        if not checked.refusals:
            notices.append(checked.notice)
    if not notices:
        return False
    ids = []
    for notice in notices:
        if not notice or notice.planned is not False:
            return approval.is_needed(provider, forced=False)
        ids.append(Document.id_for(notice.kind, provider.code, notice.mrid))
    # Calling a planned outage forced is no way round an approval.
    stored = providers.notices(provider, OUTAGE.kind).current().filter(document__among=ids)
    return approval.is_needed(provider, forced=not stored.filter(planned=True).exists())


class UploadView(PublishingView):
    policy = Policy(Audience.PERSON, heavy=has_files_over(LARGE_XML_BYTES))
    template = "backoffice/upload.html"
    section = "submissions"
    title = "Upload XML"
    button = "Submit"
    action = "submit"
    outcome = "submitted"

    def post(self, request: HttpRequest) -> HttpResponseBase:
        files = request.FILES.getlist("files")
        total_size = 0
        for file in files:
            total_size += file.size or 0
        if total_size > MAX_UPLOAD_BYTES:
            return self.show(413, fault=f"This is over {_TOO_MUCH}. Nothing was sent: split it.")
        at_once = request.POST.get("do") == self.action and not request.POST.get("previewed")
        if at_once and self.provider.approval == Party.Approval.NOTHING:
            # The log keeps each document, so a draft would only store them twice.
            named_files = []
            for file in files:
                named_files.append((file.name or "", file))
            return self._submit_at_once(named_files)
        return super().post(request)

    def attached(self) -> Mapping[str, bytes]:
        files: dict[str, bytes] = {}
        for number, file in enumerate(self.request.FILES.getlist("files"), 1):
            name = printable(file.name or "")
            files[f"{number}/{name}" if name in files else name] = file.read()
        return files

    def summary(self, sent: QueryDict) -> tuple[str, datetime | None]:
        names = []
        for file in self.request.FILES.getlist("files"):
            names.append(printable(file.name or ""))
        return f"Upload {', '.join(names) or sent.get('name', '')}"[:200], None

    def _kept_files(self) -> list[tuple[str, IO[bytes]]]:
        assert self.draft is not None
        files: list[tuple[str, IO[bytes]]] = []
        for file in self.draft.files.order_by("id"):
            files.append((file.name, io.BytesIO(file.content)))
        return files

    def _sources(self, files: Iterable[tuple[str, IO[bytes]]]) -> list[Source]:
        """Return the files' documents, in the order of their revisions. Raises UnusableFiles."""
        sources = list[Source]()
        size = 0
        self.skipped = list[str]()
        for name, file in files:
            for source in opened(name, file, self.skipped.append):
                if source.table:
                    fault = Finding(UNOPENED, WHOLE_DOCUMENT, "", _A_TABLE)
                    source = source._replace(data=b"", fault=fault)
                source = _unpacked(source)
                sources.append(source)
                size += len(source.data)
                if len(sources) > MAX_DOCUMENTS or size > MAX_UPLOAD_BYTES:
                    raise UnusableFiles(
                        413, f"This is over {_TOO_MUCH}. Nothing was sent: split it."
                    )
        if not sources:
            raise UnusableFiles(400, "There is no XML document in this. Choose XML files or a ZIP.")
        # By file name, revision 10 would come first and get revision 2 refused.
        sources.sort(key=_revision_number)
        return sources

    def _uploads(self, sources: Iterable[Source]) -> list[Upload]:
        uploads = []
        for source in sources:
            if not source.fault:
                upload = Upload(
                    self.provider,
                    source.data,
                    source.name,
                    actor=self.author,
                    approver=self.approver,
                    may_be_agent=False,
                )
                uploads.append(upload)
        return uploads

    def check(self, sent: QueryDict) -> Preview:
        files = self._kept_files()
        names = ", ".join(name for name, _ in files)
        try:
            self.sources = self._sources(files)
        except UnusableFiles as error:
            return Preview(extra={"fault": str(error), "status": error.status})
        if sum(len(source.data) for source in self.sources) > MAX_DOCUMENT_BYTES:
            # A check holds all of them in memory.
            fault = f"A check or an approval takes up to {MAX_DOCUMENT_BYTES >> 20} MiB. Split it."
            return Preview(extra={"fault": fault, "status": 413})
        self.uploads = self._uploads(self.sources)
        self.batch = pipeline.read_uploads(self.uploads)
        outcomes = _with_unopened(self.sources, pipeline.rehearse(self.uploads, self.batch))
        results = self._results(self.sources, outcomes)
        return Preview(
            key=key_of_outcomes(outcomes),
            effects=[effect_of_upload(outcome) for outcome in outcomes],
            documents=stored_ids(outcomes),
            html=self.drawn("backoffice/parts/upload_results.html", dry_run=True, **results),
            needs_approval=needs_approval(self.provider, self.batch),
            # Files that come with the button have had no check that could be out of date.
            must_be_seen=False,
            extra={"names": names},
        )

    def commit(self, sent: QueryDict, preview: Preview) -> Result:
        outcomes = _with_unopened(self.sources, pipeline.submit_in_turn(self.uploads, self.batch))
        if key_of_outcomes(outcomes) != preview.key:
            raise Changed
        rejected = _count_rejected(outcomes)
        return Result(
            f"{plural(len(outcomes) - rejected, 'document')} accepted, and {rejected} rejected.",
            self.office.address("submissions"),
            [effect_of_upload(outcome) for outcome in outcomes],
            context=self._results(self.sources, outcomes) | {"other_drafts": ()},
        )

    def _submit_at_once(self, files: Iterable[tuple[str, IO[bytes]]]) -> HttpResponse:
        try:
            sources = self._sources(files)
        except UnusableFiles as error:
            return self.show(error.status, fault=str(error))
        outcomes = _with_unopened(sources, list(map(pipeline.submit, self._uploads(sources))))
        return self.show(**self._results(sources, outcomes), other_drafts=())

    def _results(self, sources: list[Source], outcomes: list[Outcome]) -> dict[str, Any]:
        """Return the context that shows each outcome under its lines, the rejected ones first."""
        results = []
        for source, outcome in zip(sources, outcomes, strict=True):
            lines = excerpt(source.data, plain(outcome.refusals or outcome.remarks))
            results.append((outcome, lines))
        results.sort(key=lambda result: result[0].result != REFUSED)
        rejected = _count_rejected(outcomes)
        return {"results": results, "rejected": rejected, "skipped": self.skipped}


def _unpacked(source: Source) -> Source:
    """Unpack a gzip file here already, so that its size and its revision number are known."""
    try:
        return source._replace(data=gzipped.unpacked(source.data))
    except Unreadable as error:
        return source._replace(data=b"", fault=error.finding)


def _revision_number(source: Source) -> int:
    """Return the number near a document's start, or 0. The document is not parsed for this."""
    match = _REVISION.search(source.data, 0, 4096)
    return int(match[1]) if match else 0


def _count_rejected(outcomes: list[Outcome]) -> int:
    results = [outcome.result for outcome in outcomes]
    return results.count(REFUSED)


def _with_unopened(sources: list[Source], outcomes: list[Outcome]) -> list[Outcome]:
    """Return an outcome for each source, given those of the sources that could be opened."""
    whole, of_opened = [], iter(outcomes)
    for source in sources:
        if source.fault:
            whole.append(Outcome(source.name, REFUSED, refusals=(source.fault,)))
        else:
            whole.append(next(of_opened))
    return whole


def key_of_outcomes(outcomes: list[Outcome]) -> str:
    results = []
    for outcome in outcomes:
        results.append((outcome.name, outcome.result, outcome.note))
    return key_of(results)


def effect_of_upload(outcome: Outcome) -> str:
    """Return a line like `Rejected: a.xml. The revision number is too low.`"""
    why = outcome.refusals[0].text if outcome.refusals else outcome.note
    return f"{_VERDICTS[outcome.result]}: {outcome.name}. {why}"
