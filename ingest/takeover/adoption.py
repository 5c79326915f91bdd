"""`import --adopt`, which makes an earlier system's files the history of the providers they name.

A file is read as an import is, so it is not refused for its receiver or for an upload rule. It is
stored as an upload is, with the register's names and powers, but keeps its own publication time.

Say the old system sent a forced outage that began at 10:00 as `OUT-7`, revision 1 at 10:30 and
revision 2 at 15:00. Adopted a month later, in either order, it was published at 10:30 and is on
time. The provider's next revision is number 3, and goes to ENTSO-E as `OUT-7`.

A revision that was imported before is adopted where it lies. It keeps its id and its bytes.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from django.utils import timezone

from documents.formats.capacity import CAPACITY
from documents.formats.findings import Finding, Rule, plural, quote
from documents.formats.kinds import OUTAGE_KINDS
from documents.formats.market_information import MARKET_INFORMATION
from documents.formats.network import NETWORK
from documents.formats.notice import Notice
from documents.formats.outage import OUTAGE
from documents.formats.sources import READERS
from documents.models import (
    Copy,
    Document,
    Mode,
    Origin,
    Party,
    Receipt,
    Revision,
    Takeover,
)
from documents.models.audit import COMMAND_LINE, audit
from documents.models.writing import writing
from documents.queries.areas import Atlas
from documents.queries.published import as_stored
from ingest import pipeline
from ingest.checking import Checked
from ingest.derived.documents import DocumentComparison
from ingest.derived.resources import ImportedConfigurations, ResourceComparison
from ingest.pipeline import REFUSED, STORED, UNCHANGED, Outcome
from ingest.receiving import stored_ids
from ingest.rules.quality import CREATED_AFTER_END
from ingest.sources import Source
from ingest.stages import replacing, timing
from ingest.stages.admission import SENDER, Admission, is_confidential
from ingest.stages.completion import RegisterExtract
from ingest.stages.filing import CONFLICT, Filing, FilingTarget
from ingest.stages.lineage import RevisionRecord
from ingest.stages.rewriting import RevisionContent, rewrite
from ingest.stages.rows import prepare_rows
from ingest.tables.conventions import UNSTATED, Conventions
from ingest.takeover.handover import Handover, id_as_senders
from ingest.takeover.naming import (
    forwarded_as,
    keep_old_mrid,
    notice_resources,
    second_notice_at_entsoe,
    with_blanks_filled,
)

# As uploads, the other kinds would overwrite the register or act on today's deadlines.
ADOPTED_KINDS = (OUTAGE.kind, MARKET_INFORMATION.kind, NETWORK.kind, CAPACITY.kind)
ONLY_IMPORTED = (
    "Imported, and not adopted. Only outages, market information, network data and capacity data "
    "in ENTSO-E's XML are adopted."
)
FOR_OWNERS = "To make it its owner's notice, run this again with --adopt --for-owners."


def adopt_documents(sources: Iterable[Source], *, for_owners: bool = False) -> Iterator[Outcome]:
    """Adopt files, and yield one outcome for each, in order."""
    for batch in pipeline.batches(sources):
        store = begin_adoption(batch, (), None, for_owners=for_owners)
        yield from store()


def begin_adoption(
    batch: list[Source],
    areas: Sequence[str],
    encoding: str | None,
    conventions: Conventions = UNSTATED,
    *,
    for_owners: bool = False,
) -> Callable[[], list[Outcome]]:
    """Check a batch, and return a function that stores it, as `pipeline.begin_import` does."""
    if batch[0].table:
        return pipeline.begin_import(batch, areas, encoding, conventions)
    checked_batch = [_checked_for_adoption(source) for source in batch]
    return partial(_store, checked_batch, areas, for_owners)


def _checked_for_adoption(source: Source) -> Checked:
    checked = pipeline.checked_import(source)
    if checked.refusals or checked.kind not in ADOPTED_KINDS or checked.version in READERS:
        return checked
    checked.takeover = Takeover.ADOPTED.value
    checked.prepared = None
    # A platform may publish an old notice anew. A provider's own file has its true date.
    checked.findings = _without(CREATED_AFTER_END, checked.findings)
    return checked


def _without(rule: Rule, findings: list[Finding]) -> list[Finding]:
    remaining = []
    for finding in findings:
        if finding.rule.id != rule.id:
            remaining.append(finding)
    return remaining


def _store(batch: list[Checked], areas: Sequence[str], for_owners: bool) -> list[Outcome]:
    to_adopt = []
    to_import = []
    for checked in batch:
        if checked.takeover:
            to_adopt.append(checked)
        else:
            to_import.append(checked)

    # Unit configurations go first, as they may describe the resources of the others.
    imported = iter(pipeline.isolating_faults(pipeline.store_imports, to_import, areas))
    adopt = partial(_adopt, for_owners=for_owners)
    adopted = iter(pipeline.isolating_faults(adopt, to_adopt, areas))
    outcomes = []
    for checked in batch:
        outcome = next(adopted) if checked.takeover else next(imported)
        if not checked.takeover and outcome.result == STORED:
            outcome = replace(outcome, note=f"{outcome.note} {ONLY_IMPORTED}".strip())
        outcomes.append(outcome)
    return outcomes


def _adopt(batch: list[Checked], areas: Sequence[str], *, for_owners: bool) -> list[Outcome]:
    with writing():
        adoption = _Adoption(batch, areas, for_owners)
        outcomes = [adoption.adopt(checked) for checked in batch]
        return pipeline.with_doubts(adoption.save(outcomes))


class _Adoption:
    """One batch of files on its way into the records. Use it inside `writing()`."""

    def __init__(self, batch: list[Checked], given_areas: Sequence[str], for_owners: bool) -> None:
        self._given_areas = given_areas
        self._now = timezone.now()
        self._for_owners = for_owners
        notices = [_notice_of(checked) for checked in batch]
        self._register = RegisterExtract(notices)
        self._handover = Handover(notices, self._register)
        if for_owners:
            self._handover.give_to_owners()
        to_file = [self._handover.as_owners(checked) for checked in batch]
        self._filing = Filing(to_file)

        atlas = Atlas()
        senders = {_notice_of(checked).sender for checked in to_file}
        self._admissions: dict[str, Admission] = {}  # These are by the provider's code.
        for provider in Party.objects.filter(code__among=senders, is_provider=True):
            self._admissions[provider.code] = Admission(provider, atlas, self._register)

        # These are the stored revisions that get other content, by id, and the imports among them.
        self._contents: dict[int, Notice] = {}
        self._former_imports: dict[int, RevisionRecord] = {}
        self._filed: set[int] = set()
        # These are the ids of the revisions that are filed as an owner's, by their files' sender.
        self._sent_by = defaultdict[str, list[int]](list)

    def adopt(self, read: Checked) -> Outcome:
        sent = _notice_of(read)
        outcome = self._adopt(self._handover.as_owners(read), sent.sender)
        senders_id = id_as_senders(sent)
        remark = self._handover.remarks.pop(senders_id, "")
        if not remark:
            return outcome
        if outcome.result == UNCHANGED and senders_id in self._handover.moved:
            outcome = replace(outcome, result=STORED)
        return replace(outcome, note=f"{outcome.note} {remark}".strip())

    def _adopt(self, read: Checked, sender: str) -> Outcome:
        # If the batch fails, each file is tried again, so `read` must stay as it is.
        checked = replace(read, findings=list(read.findings))
        notice = _notice_of(checked)
        admission = self._admissions.get(notice.sender)
        if admission is None:
            message = (
                f"Its sender {quote(notice.sender)} is no provider here. Add it with `gridnotice "
                "provider`, and run this again. Import ENTSO-E's own downloads without --adopt."
            )
            return _refused(checked, SENDER, message)

        destination = self._filing.destination(checked, self._now)
        remarks, completed = self._completed(notice, admission)
        if destination.repeats:
            changed = self._adopt_stored(destination, completed)
            if not changed:
                return Outcome(checked.name, UNCHANGED, destination.id)
        else:
            overtaken = self._upload_overtaken_by(destination)
            if overtaken:
                message = (
                    f"Revision {overtaken.number} of {quote(notice.mrid)} was uploaded to this "
                    f"portal, so its history cannot have a revision {notice.number}. If the file "
                    "is right, its provider must upload it as the next revision."
                )
                return _refused(checked, CONFLICT, message)
            self._file(checked, destination, completed, admission)
            if sender != notice.sender:
                self._sent_by[sender].append(destination.revision.id)
        flags = tuple(checked.flags)
        return Outcome(checked.name, STORED, destination.id, flags=flags, note=" ".join(remarks))

    def _completed(self, notice: Notice, admission: Admission) -> tuple[list[str], Notice]:
        """Return remarks on a notice's resources, and the notice with the register's values."""
        remarks = []
        may_be_confidential = False
        others = []
        for code, start in notice_resources(notice).items():
            registered = self._register.get(code)
            if registered is None or registered.resource.origin == Origin.NOTICE:
                remarks.append(
                    f"{quote(code)} is not in the register, so it has only the name and size that "
                    "files give. Load it, and run this again."
                )
            elif not admission.is_own(registered, start):
                others.append(code)
                if is_confidential(registered):
                    may_be_confidential = True
        if others:
            rights = "can revise this notice, while the owner cannot"
            if may_be_confidential:
                rights = "can cancel or withdraw this notice, but not revise it"
            remarks.append(
                f"{quote(others[-1])} is not registered to {admission.provider}, which {rights}."
            )
            if notice.kind in OUTAGE_KINDS and not self._for_owners:
                remarks.append(FOR_OWNERS)
        if may_be_confidential:  # The sender would learn another provider's names from it.
            return remarks, notice
        return remarks, with_blanks_filled(self._register.completed(notice), notice)

    def _upload_overtaken_by(self, destination: FilingTarget) -> RevisionRecord | None:
        """Return an upload to this portal that the old file would displace or contest."""
        for other in self._filing.revisions_of(destination.id):
            is_upload = other.mode == Mode.SUBMIT and not other.takeover
            if is_upload and other.number <= destination.revision.number:
                return other
        return None

    def _file(
        self, checked: Checked, destination: FilingTarget, completed: Notice, admission: Admission
    ) -> None:
        checked.notice = completed
        checked.prepared = prepare_rows(completed, upload=True)
        areas = completed.areas() or self._register.asset_areas(completed)
        is_bare_withdrawal = not (completed.series or completed.declaration.takes_senders_areas)
        if not areas and not is_bare_withdrawal:
            areas = [*self._given_areas, *admission.own_areas]
        self._filing.file(checked, destination, areas, self._now)
        self._filed.add(destination.revision.id)

    def _adopt_stored(self, destination: FilingTarget, completed: Notice) -> bool:
        """Adopt the stored revision that a file repeats, and say whether that changes anything."""
        repeat = destination.revision
        changed = False
        for revision in self._filing.revisions_of(destination.id):
            if revision.number != repeat.number or revision.fingerprint != repeat.fingerprint:
                continue
            if revision.id in self._filed or revision.id in self._contents:
                continue
            if revision.mode == Mode.IMPORT:
                (stored,) = as_stored([revision.id])
                self._former_imports[revision.id] = revision
                # The file may be a retry with a later date. The stored revision keeps its own.
                self._contents[revision.id] = replace(stored.notice, series=completed.series)
                changed = True
            elif revision.takeover == Takeover.ADOPTED:
                # The register may have got what it lacked when the file was first adopted.
                (stored,) = as_stored([revision.id])
                filled = with_blanks_filled(stored.notice, completed)
                if filled != stored.notice:
                    self._contents[revision.id] = filled
                    changed = True
        return changed

    def save(self, outcomes: list[Outcome]) -> list[Outcome]:
        """Store the batch, and return its outcomes with any remarks on mRIDs and claims."""
        self._filing.save()
        for sender, revision_ids in self._sent_by.items():
            Revision.objects.filter(id__among=revision_ids).update(sent_by=sender)
        self._rewrite_stored()

        ids = set(stored_ids(outcomes))
        if not ids:
            return outcomes
        # A file may come after its successor, whose deadline and flags then change.
        DocumentComparison(sorted(ids)).mend()
        documents = Document.objects.filter(id__among=ids)
        documents.exclude(revisions__mode=Mode.IMPORT).update(mode=Mode.SUBMIT)
        self._log(outcomes)

        collisions = _keep_mrids_for_entsoe(ids)
        outcomes = _with_remarks(outcomes, collisions)
        return _with_remarks(outcomes, _remarks_on_claims(ids))

    def _rewrite_stored(self) -> None:
        if not self._contents:
            return
        for id, revision in self._former_imports.items():
            revision.mode, revision.takeover = Mode.SUBMIT.value, Takeover.ADOPTED.value
            timing.measure(revision, self._contents[id], earlier=[])
            Revision.objects.filter(id=id).update(
                mode=Mode.SUBMIT, takeover=Takeover.ADOPTED, undated=False, due_at=revision.due_at
            )
        receipts = Revision.objects.filter(id__among=self._former_imports).values("receipt")
        Receipt.objects.filter(id__in=receipts).update(mode=Mode.SUBMIT)
        # A provider's own documents stand side by side. Only downloads replace each other.
        replacing.release(self._former_imports.keys())

        contents = {}
        codes: set[str] = set()
        for id, notice in self._contents.items():
            contents[id] = RevisionContent(notice, [None] * len(notice.series))
            codes.update(notice_resources(notice))
        rewrite(contents)
        # The register has learnt from these revisions what they said before.
        ResourceComparison(ImportedConfigurations(), sorted(codes)).mend()

    def _log(self, outcomes: list[Outcome]) -> None:
        ids = stored_ids(outcomes)
        senders = dict(Document.objects.filter(id__among=ids).values_list("id", "sender"))
        counts = Counter(senders[id] for id in ids)
        for provider, count in counts.items():
            detail = f"{plural(count, 'revision')} from an earlier system."
            audit(COMMAND_LINE, "adopted", detail, provider)


def _notice_of(checked: Checked) -> Notice:
    assert checked.notice is not None
    return checked.notice


def _refused(checked: Checked, rule: Rule, message: str) -> Outcome:
    return Outcome(checked.name, REFUSED, refusals=(Finding(rule, 1, "", message),))


def _with_remarks(outcomes: list[Outcome], remarks: dict[str, str]) -> list[Outcome]:
    """Add each document's remark to the first of its files that was stored."""
    remaining = dict(remarks)
    with_remarks = []
    for outcome in outcomes:
        if outcome.result == STORED and outcome.id in remaining:
            note = f"{outcome.note} {remaining.pop(outcome.id)}".strip()
            outcome = replace(outcome, note=note)
        with_remarks.append(outcome)
    return with_remarks


def _remarks_on_claims(ids: set[str]) -> dict[str, str]:
    """Return a remark, by id, for each outage that its provider has claimed under another mRID.

    Two notices of one reporter are never copies of each other, but both are copies of ENTSO-E's.
    """
    claims = Revision.objects.filter(takeover=Takeover.CLAIMED).values("document")
    active_claims = Revision.objects.current().filter(document__in=claims, status="active")
    links = Copy.objects.filter(other__in=active_claims.values("document"))
    remarks = {}
    for link in links.filter(document__copies__other__among=ids).select_related("other").distinct():
        claimed = link.other
        copies = Copy.objects.filter(document=link.document_id, other__sender=claimed.sender_id)
        for id in copies.exclude(other=claimed).values_list("other", flat=True):
            remarks[id] = (
                f"Its provider has claimed this outage as {quote(claimed.mrid, 70)}, with the id "
                f"{claimed.id}, so it is listed twice. Have the provider withdraw the claimed "
                "notice, after making any changes of that one in the adopted one."
            )
    return remarks


def _keep_mrids_for_entsoe(ids: set[str]) -> dict[str, str]:
    """Set `forward_as`. Return a remark, by id, for each document that ENTSO-E may have twice."""
    collisions = {}
    documents = Document.objects.filter(id__among=ids, forward_as=None)
    for document in documents.order_by("sender", "id"):
        holder = forwarded_as(document.kind, document.mrid).first()
        if holder is None:
            second_notice = second_notice_at_entsoe(document.id, document.mrid)
            if second_notice:
                collisions[document.id] = second_notice
            keep_old_mrid(document.id, document.mrid)
            continue
        collisions[document.id] = (
            f"{holder.sender} has the mRID {quote(document.mrid)} too, and the two would collide "
            f"at ENTSO-E. So this one's next revision goes there as a new notice, {document.id}. "
            "Have the old one withdrawn at ENTSO-E then."
        )
    return collisions
