"""Checking a provider's table without the write lock, and submitting it whole or not at all."""

import hashlib
from collections.abc import Collection, Iterable, Sequence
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
from ingest.tables.capacity import capacity
from ingest.tables.conventions import Conventions
from ingest.tables.files.layouts import CAPACITY, PLAN
from ingest.tables.files.sheets import Sheet
from ingest.tables.plans import plan
from ingest.tables.plans.plan_matching import Review
from ingest.tables.plans.plan_published import remember
from ingest.tables.proposal import Proposal
from ingest.tables.reading import WHOLE_TABLE, Remark

LAYOUTS = (PLAN, CAPACITY)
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
        self.plan: plan.PlanProposal | None = None  # This is the proposal, if it is a plan's.
        if sheet.layout == PLAN:
            self.plan = plan.propose(sheet, provider, conventions, now, cancel, review)
            self.proposal = self.plan
        else:
            self.proposal = capacity.propose(sheet, provider, conventions, now)
            if cancel:
                self.proposal.faults.append(Remark(WHOLE_TABLE, "", "Only a plan can cancel."))
        self._places = {line.document: line.places[0] for line in reversed(self.proposal.lines)}
        self._ids, self._uploads = list[str](), list[Upload]()
        for id, _, after in self.proposal.changes:
            try:
                if after:
                    self._uploads.append(Upload(provider, drafting.as_upload(after)))
                    self._ids.append(id)
            except CannotWrite as error:
                self.proposal.faults.append(self._remark(id, str(error)))
        self._batch = pipeline.read_uploads(self._uploads)
        # These are the documents to publish by id, with the names and powers from the register.
        self.examined: dict[str, Checked] = dict(
            zip(self._ids, pipeline.examine(self._uploads, self._batch), strict=True)
        )
        for id, checked in self.examined.items():
            self._refuse(id, checked.refusals)
            if not checked.refusals:
                self.proposal.notes += [self._remark(id, f.message) for f in checked.findings]

    def _remark(self, id: str, message: str) -> Remark:
        return Remark(self._places.get(id, WHOLE_TABLE), "", message)

    def _refuse(self, id: str, findings: Iterable[Finding]) -> None:
        said = (_MEANWHILE if one.rule is CONFLICT else one.text for one in findings)
        self.proposal.faults += [self._remark(id, text) for text in list(dict.fromkeys(said))[:5]]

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
        left_out = {one.id: one.sequence for one in self.proposal.left_out}
        said = [
            (id, read.notice and read.notice.number, read.fingerprint())
            for id, read in zip(self._ids, self._batch, strict=True)
            if id not in left_out
        ]
        keys = self.plan.new_keys if self.plan else {}
        return hashlib.sha256(ascii((said, left_out, keys)).encode()).hexdigest()

    def submit(self, name: str, data: bytes, actor: str, approver: str = "") -> bool:
        """Publish the table, and return whether it is accepted. If not, `faults` says why.

        `name` and `data` are those of the file, for the logs.
        """
        about = f"{self.layout.title.capitalize()} {name}".strip()
        about += f" with SHA-256 {hashlib.sha256(data).hexdigest()}"
        if not self.faults:
            self._store(name or self.layout.title, about, actor, approver)
        if faults := self.faults:
            said = ": ".join(filter(None, (faults[0].where, faults[0].message)))
            audit(actor, "had a table rejected", f"{about}: {said}", self.provider.code)
        return not faults

    def _store(self, name: str, about: str, actor: str, approver: str) -> None:
        uploads: Sequence[Upload] = [
            upload._replace(name=name, actor=actor, approver=approver) for upload in self._uploads
        ]
        for read in self._batch:
            read.name = name
        with writing():
            outcomes = pipeline.submit_read(uploads, self._batch)
            for id, outcome in zip(self._ids, outcomes, strict=True):
                self._refuse(id, outcome.refusals)
            if self.proposal.faults:
                transaction.set_rollback(True)
            else:
                if self.plan:
                    remember(self.plan.entries.values())
                detail = f"{about}: {plural(len(uploads), 'document')} published."
                audit(actor, "loaded a table", detail, self.provider.code)
