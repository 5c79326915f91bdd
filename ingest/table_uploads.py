"""Checks a provider's outage plan or capacity table, and submits it whole or not at all.

`ingest.tables` works out which documents a table would publish. This module hands them to the
pipeline, for the back-office and the API alike. Checking does not take the write lock.
"""

import hashlib
from collections.abc import Collection, Iterable
from datetime import datetime

from django.db import transaction
from django.utils import timezone

from documents.formats.findings import Finding, plural
from documents.formats.writer import CannotWrite
from documents.models import Party
from documents.models.audit import audit
from documents.models.writing import writing
from ingest import drafting, pipeline
from ingest.checking import Checked
from ingest.pipeline import Upload
from ingest.stages.filing import CONFLICT
from ingest.tables.capacity.capacity_comparison import propose_capacity
from ingest.tables.conventions import Conventions
from ingest.tables.files.layouts import CAPACITY, PLAN
from ingest.tables.files.sheets import Place, Sheet
from ingest.tables.plans.plan_comparison import PlanProposal, propose_plan
from ingest.tables.plans.plan_matching import Review
from ingest.tables.plans.published_notices import remember
from ingest.tables.proposal import Proposal
from ingest.tables.row_reader import WHOLE_TABLE, Remark

LAYOUTS = (PLAN, CAPACITY)
_FAULTS_FOR_EACH_DOCUMENT = 5
_MEANWHILE = "Somebody has just revised this notice. Check it, and send the table again."


class CheckedTable:
    """A table with all its faults, and the uploads that would publish it."""

    def __init__(
        self,
        sheet: Sheet,
        provider: Party,
        conventions: Conventions,
        cancel: Collection[str] = (),
        review: Review | None = None,
    ) -> None:
        """Without a `review`, nobody sees a preview, and a plan only makes evident pairs."""
        self.provider, self.layout = provider, sheet.layout
        self.sheet = sheet
        now: datetime = timezone.now().replace(microsecond=0)
        self.proposal: Proposal
        self.plan: PlanProposal | None = None  # This is the proposal, if it is a plan's.
        if sheet.layout == PLAN:
            self.plan = propose_plan(sheet, provider, conventions, now, cancel, review)
            self.proposal = self.plan
        else:
            self.proposal = propose_capacity(sheet, provider, conventions, now)
            if cancel:
                self.proposal.faults.append(Remark(WHOLE_TABLE, "", "Only a plan can cancel."))
        # A finding about a document is shown at the first row that went into it.
        self._places: dict[str, Place] = {}
        for line in self.proposal.lines:
            self._places.setdefault(line.document, line.places[0])

        # These two lists, and `_batch`, have one item for each document, in the same order.
        self._ids: list[str] = []
        self._uploads: list[Upload] = []
        self._write_documents()
        self._batch = pipeline.read_uploads(self._uploads)

        # These are the documents to publish by id, with the names and powers from the register.
        self.examined: dict[str, Checked] = {}
        self._examine_documents()

    def _write_documents(self) -> None:
        for id, _, after in self.proposal.changes:
            if not after:
                continue  # This document stays as it is.
            try:
                xml = drafting.as_upload(after)
            except CannotWrite as error:
                self.proposal.faults.append(self._remark(id, str(error)))
                continue
            self._uploads.append(Upload(self.provider, xml, notes_own_overlaps=False))
            self._ids.append(id)

    def _examine_documents(self) -> None:
        results = pipeline.examine(self._uploads, self._batch)
        self.examined = dict(zip(self._ids, results, strict=True))
        for id, checked in self.examined.items():
            if checked.refusals:
                self._add_faults(id, checked.refusals)
                continue
            for finding in checked.findings:
                self.proposal.notes.append(self._remark(id, finding.message))

    def _remark(self, id: str, message: str) -> Remark:
        return Remark(self._places.get(id, WHOLE_TABLE), "", message)

    def _add_faults(self, id: str, refusals: Iterable[Finding]) -> None:
        """Add the first few different reasons for which the pipeline refuses a document."""
        messages = []
        for finding in refusals:
            messages.append(_MEANWHILE if finding.rule is CONFLICT else finding.text)
        different_messages = list(dict.fromkeys(messages))
        for message in different_messages[:_FAULTS_FOR_EACH_DOCUMENT]:
            self.proposal.faults.append(self._remark(id, message))

    @property
    def faults(self) -> list[Remark]:
        return sorted(self.proposal.faults, key=lambda fault: fault.place)

    @property
    def kind(self) -> str:
        return "outage" if self.layout == PLAN else "capacity"

    @property
    def mark(self) -> str:
        """Return a hash of what the rows would publish, which a preview can be held to.

        Any notice that is left out may be ticked afterwards, so it counts as it is stored.
        """
        left_out = {}
        for published in self.proposal.left_out:
            left_out[published.id] = published.sequence
        documents = []
        for id, checked in zip(self._ids, self._batch, strict=True):
            if id not in left_out:
                number = checked.notice.number if checked.notice else None
                documents.append((id, number, checked.fingerprint()))
        keys = self.plan.new_keys if self.plan else {}
        return hashlib.sha256(ascii((documents, left_out, keys)).encode()).hexdigest()

    def submit(self, name: str, data: bytes, actor: str, approver: str = "") -> bool:
        """Publish the table, and return whether it is accepted. If not, `faults` says why.

        `name` and `data` are those of the file, for the logs.
        """
        about = f"{self.layout.title.capitalize()} {name}".strip()
        about += f" with SHA-256 {hashlib.sha256(data).hexdigest()}"
        if not self.faults:
            self._store(name or self.layout.title, about, actor, approver)

        faults = self.faults  # Storing may have found more of them.
        if not faults:
            return True
        first = faults[0]
        reason = ": ".join(filter(None, (first.where, first.message)))
        audit(actor, "had a table rejected", f"{about}: {reason}", self.provider.code)
        return False

    def _store(self, name: str, about: str, actor: str, approver: str) -> None:
        uploads = []
        for upload in self._uploads:
            uploads.append(upload._replace(name=name, actor=actor, approver=approver))
        for checked in self._batch:
            checked.name = name
        with writing():
            outcomes = pipeline.submit_read(uploads, self._batch)
            for id, outcome in zip(self._ids, outcomes, strict=True):
                self._add_faults(id, outcome.refusals)
            if self.proposal.faults:
                transaction.set_rollback(True)
            else:
                if self.plan:
                    remember(self.plan.entries.values())
                detail = f"{about}: {plural(len(uploads), 'document')} published."
                audit(actor, "loaded a table", detail, self.provider.code)
