"""The pipeline's part for uploads: each is checked against the records, filed and acknowledged."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

from django.conf import settings
from django.utils import timezone

from documents.formats.declaration import Node
from documents.formats.findings import WHOLE_DOCUMENT, Finding, plural
from documents.models import AuditEntry, Party, Submission
from documents.queries.areas import Atlas
from ingest.checking import Checked
from ingest.handlers.base import RecordsHandler
from ingest.handlers.lookup import notice_handler, records_handler
from ingest.rules import quality
from ingest.stages import agency, forwarding
from ingest.stages.acknowledging import acknowledgement
from ingest.stages.admission import Admission
from ingest.stages.auditing import Act, Auditor, act_of_agent
from ingest.stages.completion import RegisterExtract
from ingest.stages.filing import Filing, FilingTarget
from ingest.stages.overlapping import OverlapFinder

STORED, UNCHANGED, REFUSED = (result.value for result in Submission.Result)
FORM = "form"  # An upload has this in place of a file's name if it was typed into a form.


@dataclass(frozen=True, slots=True)
class Outcome:
    """What became of a file. It is handed out only after the transaction has committed."""

    name: str
    result: str
    id: str | None = None
    refusals: tuple[Finding, ...] = ()
    flags: tuple[str, ...] = ()
    remarks: tuple[Finding, ...] = ()  # These are the findings about an upload that was accepted.
    note: str = ""
    submission: str | None = None
    acknowledgement: bytes = b""


def stored_ids(outcomes: Sequence[Outcome]) -> list[str]:
    """Return the id of the document of each revision that was stored. An id may so repeat."""
    ids = []
    for outcome in outcomes:
        if outcome.id and outcome.result == STORED:
            ids.append(outcome.id)
    return ids


class Upload(NamedTuple):
    provider: Party  # This is who sends it, which may be an agent of the document's owner.
    data: bytes
    name: str = ""
    received_at: datetime | None = None  # This is given only when history is being replayed.
    actor: str = ""  # The audit log names this as the sender.
    id: str = ""  # This sets the submission's id, for a sender that must recognise it later.
    approver: str = ""  # This names the second person who has approved it, if any.
    fault: Finding | None = None  # This rejects it unread.
    # The back-office turns this off, as its people would get round the owner's approvals.
    may_be_agent: bool = True
    # A form and a plan turn this off, as they point out the sender's other notices themselves.
    notes_own_overlaps: bool = True


class Examined(NamedTuple):
    """An upload with all its findings. A notice in it has been completed from the register."""

    checked: Checked
    destination: FilingTarget | None = None
    matched: object = None  # What the handler's `match` returned, for its `after_upload`.


class Reception:
    """A batch of uploads that have been read. Each sees the register as it was before the first."""

    def __init__(self, uploads: Sequence[Upload], batch: Sequence[Checked]) -> None:
        atlas = Atlas()
        self._is_history = any(upload.received_at for upload in uploads)
        self.filing = Filing(batch, replay=self._is_history)
        notices = []
        for checked in batch:
            if checked.notice:
                notices.append(checked.notice)
        self._register = RegisterExtract(notices)
        self._overlaps = OverlapFinder(notices)

        under_other_names = []
        for upload, checked in zip(uploads, batch, strict=True):
            if _sender_of(checked) not in ("", upload.provider.code):
                under_other_names.append((upload.provider.code, _sender_of(checked)))
        self._owners = agency.owners_by_agent(under_other_names)

        self._admissions: dict[str, Admission] = {}  # These are by the owner's code.
        for upload, checked in zip(uploads, batch, strict=True):
            owner = self._owner(upload, checked)
            self._admissions[owner.code] = Admission(owner, atlas, self._register)
        self._auditor = Auditor(self.filing.current_revisions(), atlas)

    def _owner(self, upload: Upload, read: Checked) -> Party:
        """Return whose upload this is: its provider's, unless that sends as another's agent."""
        if not upload.may_be_agent:
            return upload.provider
        return self._owners.get((upload.provider.code, _sender_of(read)), upload.provider)

    def examine(self, upload: Upload, read: Checked, now: datetime) -> Examined:
        """Check an upload against the records. This only reads, and leaves `read` as it is."""
        provider = self._owner(upload, read)
        checked = replace(read, findings=list(read.findings))
        document = checked.document
        notice = checked.notice
        admission = self._admissions[provider.code]
        records = records_handler(checked)
        if records and document:
            checked.findings += records.check_upload(document, admission)
        if not (document and notice):
            return Examined(checked)

        handler = notice_handler(notice)
        checked.findings += admission.check(document, notice, needs_an_area=handler.needs_an_area)
        checked.findings += handler.check_rights(document, notice, admission)
        # If the upload names another sender, even a conflict would reveal that sender's data.
        if notice.sender != provider.code:
            return Examined(checked)

        destination = self.filing.destination(checked, now)
        checked.findings += self.filing.conflicts(checked, destination)
        if destination.repeats:
            return Examined(checked, destination)
        matched = handler.match(document, notice, destination.id, checked.findings)
        if not checked.refusals:
            checked.notice = handler.completed(notice, self._register)
            checked.findings += quality.check(document, checked.notice, upload=True)
            checked.findings += handler.remarks(document, checked.notice, now)
            checked.findings += self._overlaps.notes(
                notice,
                destination.id,
                own=upload.notes_own_overlaps,
                private=provider == upload.provider,  # An agent reads nothing else of the owner's.
            )
        return Examined(checked, destination, matched)

    def foresee(self, upload: Upload, read: Checked) -> Outcome:
        """Return what a notice would get if it came now, and alone. This only reads."""
        examined = self.examine(upload, read, timezone.now())
        checked, destination, _ = examined
        note = self._act(examined).detail if upload.actor else ""
        if checked.refusals or destination is None:
            return Outcome(checked.name, REFUSED, refusals=tuple(checked.refusals), note=note)
        return Outcome(
            checked.name,
            UNCHANGED if destination.repeats else STORED,
            destination.id,
            flags=() if destination.repeats else tuple(checked.flags),
            remarks=tuple(checked.findings),
            note=note,
        )

    def receive(self, upload: Upload, read: Checked, *, dry_run: bool) -> Outcome:
        """File an upload if it passes, and log it either way. Use it inside `writing()`."""
        # The time is taken under the lock, so that publication times follow the commits' order.
        now = upload.received_at or timezone.now()
        examined = self.examine(upload, read, now)
        checked = examined.checked
        act = self._act(examined) if upload.actor else None
        owner = self._owner(upload, read)
        agent = None if owner == upload.provider else upload.provider
        actor = agency.actor_of_agent(upload.actor, agent) if agent else upload.actor
        outcome, receipt = self._file(owner, read, examined, now)
        if outcome.result == STORED and outcome.id and read.notice:
            self._overlaps.add(read.notice, outcome.id)
        outcome = _acknowledged(outcome, checked, upload, now, dry_run)
        self.filing.rows.add(
            Submission,
            public_id=outcome.submission,
            provider=owner.code,
            agent=agent.code if agent else None,
            receipt=receipt,
            actor=actor,
            approver=upload.approver,
            result=outcome.result,
            acknowledgement=outcome.acknowledgement,
            document=outcome.id,
            kind=checked.kind or None,
            type=getattr(checked.document, "type", None) or None,
            mrid=getattr(checked.document, "mrid", None) or None,
            number=getattr(checked.document, "revision", None) or None,
        )
        if act:
            approval = f" Approved by {upload.approver}." if upload.approver else ""
            self._audit(owner, actor, Act(act.action, act.detail + approval), now)
            if agent:
                act = act_of_agent(checked, owner)
                self._audit(agent, upload.actor, act, now)
        return replace(outcome, note=act.detail) if act else outcome

    def _audit(self, provider: Party, actor: str, act: Act, now: datetime) -> None:
        self.filing.rows.add(
            AuditEntry,
            at=now,
            actor=actor,
            action=act.action,
            detail=act.detail,
            provider=provider.code,
        )

    def _act(self, examined: Examined) -> Act:
        """Return what the upload does, for the audit log. Call this before it is filed."""
        checked, destination, _ = examined
        records = records_handler(checked)
        if records and checked.document and not checked.refusals:
            return records.act(checked.document, self._auditor.atlas)
        return self._auditor.act(checked, destination)

    def _file(
        self, provider: Party, read: Checked, examined: Examined, now: datetime
    ) -> tuple[Outcome, int]:
        """Store an upload that has passed. Return its outcome and the id of its receipt."""
        checked, destination, matched = examined
        records = records_handler(checked)
        if records and not checked.refusals:
            return store_records(checked, records, self.filing, now)

        notice = read.notice  # This is the notice as it was sent, without the register's values.
        if checked.refusals or notice is None or destination is None:
            receipt = self.filing.rows.add_receipt(checked, now)
            return Outcome(checked.name, REFUSED, refusals=tuple(checked.refusals)), receipt
        if destination.repeats:
            receipt = self.filing.rows.add_receipt(checked, now)
            return Outcome(checked.name, UNCHANGED, destination.id), receipt

        # It is listed under the areas that it names, or else its assets', or else its sender's.
        own_areas = self._admissions[provider.code].own_areas
        areas = notice.areas() or self._register.asset_areas(notice) or own_areas
        receipt = self.filing.file(checked, destination, areas, now)
        if not self._is_history:
            forwarding.queue(self.filing, destination, notice, now)
        notice_handler(notice).after_upload(notice, destination.id, provider, matched, now)
        return Outcome(checked.name, STORED, destination.id, flags=tuple(checked.flags)), receipt


def _sender_of(checked: Checked) -> str:
    """Return the code that a document of any kind names as its sender, if it could be read."""
    return getattr(checked.document, "sender", None) or ""


def store_records(
    checked: Checked, handler: RecordsHandler[Node], filing: Filing, now: datetime
) -> tuple[Outcome, int]:
    changed, receipt = handler.store(checked, filing.rows, now)
    result = STORED if changed else UNCHANGED
    return Outcome(checked.name, result, flags=tuple(checked.flags)), receipt


def _acknowledged(
    outcome: Outcome, checked: Checked, upload: Upload, now: datetime, dry_run: bool
) -> Outcome:
    """Return the outcome with its acknowledgement, remarks and submission id filled in."""
    id = upload.id or uuid.uuid4().hex
    answer = acknowledgement(
        portal=settings.PORTAL_EIC,
        receiver=upload.provider.code,
        now=now,
        accepted=outcome.result != REFUSED,
        text=_summary(outcome, checked, dry_run),
        document=checked.document,
        findings=outcome.refusals,
        mrid=id,
    )
    remarks = () if outcome.refusals else tuple(checked.findings)
    return replace(
        outcome, submission=None if dry_run else id, acknowledgement=answer, remarks=remarks
    )


def _summary(outcome: Outcome, checked: Checked, dry_run: bool) -> str:
    """Return the text of an acknowledgement's first reason."""
    with_id = f", with the id {outcome.id}" if outcome.id else ""
    if outcome.result == STORED:
        text = f"Accepted{with_id}."
        for finding in checked.findings[:5]:
            line = "" if finding.line == WHOLE_DOCUMENT else f", line {finding.line}"
            text += f" Note{line}: {finding.text}"
    elif outcome.result == UNCHANGED:
        text = f"Accepted before{with_id}. Nothing has changed."
    else:
        text = f"Rejected, with {plural(len(outcome.refusals), 'finding')}."

    if dry_run:
        return f"Check only, and nothing is stored. It would be: {text}"
    return text
