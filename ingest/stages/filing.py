"""The second half of the pipeline, which stores checked notices as revisions of their documents.

A `Filing` takes one batch through one transaction:

1. It loads the stored revisions of all the documents that the batch is about.
2. For each notice, `destination` finds its document, and says whether it only repeats a stored
   revision. For an upload, `conflicts` says whether it may follow the stored ones.
3. `file` adds the notice to its document's lineage, in memory.
4. `save` inserts all the rows, and brings up to date what is derived from them: which revision
   counts, lateness, replaced downloads, the register, sizes, carried steps, and copies.
"""

import logging
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from operator import attrgetter
from typing import NamedTuple

from django.conf import settings
from django.db.models import Max
from django.utils import timezone
from django.utils.functional import cached_property

from documents.formats.findings import Effect, Finding, Rule
from documents.formats.kinds import KINDS, PUBLIC_KINDS
from documents.formats.notice import GENERATION, PRODUCTION, PUBLIC_OUTAGE_TYPES, Notice
from documents.formats.sources import READERS, reader_of
from documents.formats.writer import CannotWrite
from documents.models import Area, Document, Mode, Party, Revision, RevisionArea, Takeover
from documents.models.writing import update
from documents.queries.downloads import download
from documents.queries.published import by_ids
from ingest.checking import Checked, check
from ingest.kinds import INTAKES
from ingest.register import aliases, from_configurations, from_notices, records
from ingest.register.from_notices import ImportedSeries
from ingest.register.sizing import Sizing
from ingest.signals import announce_on_commit
from ingest.stages import carrying, copies, lineage, register_changes, replacing, settling, timing
from ingest.stages.lineage import RevisionRecord
from ingest.stages.regrouping import DocumentKey, Regrouping
from ingest.stages.rewriting import rewrite
from ingest.stages.rows import PendingRows, mode_of
from ingest.stages.without_codes import MAY_LACK_CODES

logger = logging.getLogger(__name__)

CONFLICT = Rule(
    "revision-conflict", "A51", Effect.UPLOAD, "The revision is not higher than the current one"
)
TYPE_CHANGED = Rule("type-changed", "A51", Effect.UPLOAD, "A revision changes the document's type")

# Ids rise with arrival. Until a revision is filed it has this one, which is above any real id.
_LAST_TO_ARRIVE = 2**63
# These columns of a stored revision can change when another revision of its document arrives.
_LINEAGE_COLUMNS = ("superseded_at", "contested", "redundant", "lateness_seconds", "area")


class FilingTarget(NamedTuple):
    """Where a notice would be filed."""

    id: str  # The id of its document.
    revision: RevisionRecord  # The revision that it would become.
    repeats: bool  # It adds nothing to the stored revisions.
    key: DocumentKey


class _NewRevision(NamedTuple):
    """A revision that has been filed, and waits for `save`."""

    document_id: str
    revision: RevisionRecord
    checked: Checked
    receipt_id: int
    notice: Notice
    key: DocumentKey


class Filing:
    """A batch of notices on their way into the records. Use it inside `writing()`."""

    def __init__(self, batch: Sequence[Checked], *, replay: bool = False) -> None:
        """Load the batch's stored revisions.

        With `replay`, uploads come with past times of arrival, so they may be published before
        other documents that are already stored.
        """
        self.rows = PendingRows()
        self._replay = replay
        self._regrouping = Regrouping(batch)
        # This writes, but only for an import, which holds the lock. Examining uploads only reads.
        regrouped = self._regrouping.move()

        document_ids = set()
        mrids = set()
        self._highest_numbers: dict[str, int] = {}  # These are the batch's, by document id.
        for checked in batch:
            if checked.notice:
                id = self._regrouping.key_of(checked).id
                document_ids.add(id)
                highest = self._highest_numbers.get(id, 0)
                self._highest_numbers[id] = max(highest, checked.notice.number)
                mrids.add(checked.notice.mrid)

        # A download from this portal may have a document's id in place of its mRID. This maps the
        # kind and mRID of such a download to the document that it is of.
        self._own_downloads: dict[tuple[str, str], str] = {}
        # These documents have lost all their revisions to another, to which their ids lead.
        self._merged_ids: set[str] = set()
        documents = Document.objects.filter(id__among=mrids | document_ids)
        for kind, id, merged_into in documents.values_list("kind", "id", "merged_into"):
            if id in mrids:
                self._own_downloads[kind, id] = merged_into or id
            if merged_into:
                self._merged_ids.add(id)

        document_ids.update(regrouped, self._own_downloads.values())
        self._lineages = lineage.stored_lineages(document_ids)
        self._start_from_saved()
        self._changed_documents.update(regrouped)
        self._regrouped_ids.update(regrouped)

    def _start_from_saved(self) -> None:
        """Note that the database has all that is in memory, so that `save` writes only changes."""
        self._as_saved: dict[int, RevisionRecord] = {}  # These are by revision id.
        for revisions in self._lineages.values():
            for revision in revisions:
                self._as_saved[revision.id] = replace(revision, areas=set(revision.areas))
        self._new: list[_NewRevision] = []
        self._changed_documents: dict[str, str] = {}  # This maps each one's id to its kind.
        self._regrouped_ids: set[str] = set()
        self._ids_with_more_areas: set[str] = set()

    def current_revisions(self) -> dict[str, int]:
        """Return the id of the stored revision that counts for each of the batch's documents."""
        current = {}
        for document_id, revisions in self._lineages.items():
            if revisions:
                current[document_id] = lineage.in_order(revisions)[-1].id
        return current

    def revisions_of(self, document_id: str) -> Sequence[RevisionRecord]:
        """Return the stored and filed revisions of one of the batch's documents."""
        return self._lineages[document_id]

    def destination(self, checked: Checked, now: datetime) -> FilingTarget:
        """Return where a notice belongs, and whether it repeats a stored revision.

        Call it before completing the notice, so that a retry is recognised even after the register
        has changed.
        """
        notice = checked.notice
        assert notice is not None
        key = self._regrouping.key_of(checked)
        downloaded_id = None
        if not checked.upload and notice.sender == settings.PORTAL_EIC:
            downloaded_id = self._own_downloads.get((notice.kind, notice.mrid))
        document_id = downloaded_id or key.id
        revisions = self._lineages[document_id]

        if checked.upload or checked.takeover == Takeover.CLAIMED:
            published_at = self._publication_of_upload(revisions, now)
        else:
            published_at = timing.publication_of_import(notice, now)
        revision = RevisionRecord(
            id=_LAST_TO_ARRIVE,
            number=notice.number,
            created_at=notice.created_at,
            fingerprint=checked.fingerprint(),
            published_at=published_at,
            type=notice.type,
            mode=mode_of(checked),
            received_at=now,
            status=notice.status,
            planned=notice.planned,
            start_at=notice.start_at,
            end_at=notice.end_at,
            names_areas=bool(notice.areas()),
            version=checked.version,
            takeover=checked.takeover,
        )

        if revision.mode == Mode.IMPORT and revision.status != "active":
            timing.date_dismissal(revision, revisions)

        number_is_stored = any(other.number == revision.number for other in revisions)
        repeats = (
            (downloaded_id is not None and number_is_stored)
            or (number_is_stored and self._is_only_superseded(checked, revision, document_id))
            or lineage.is_repeat(revision, revisions)
            or self._is_download_of_stored(checked, revision, revisions)
        )
        return FilingTarget(document_id, revision, repeats, key)

    def _is_only_superseded(
        self, checked: Checked, revision: RevisionRecord, document_id: str
    ) -> bool:
        """Say whether a message is dismissed only as it has a higher version. See `settling`."""
        if revision.status == "active" or not checked.source.dismisses_superseded:
            return False
        numbers = [other.number for other in self._lineages[document_id]]
        return max([*numbers, self._highest_numbers.get(document_id, 0)]) > revision.number

    def _publication_of_upload(self, revisions: list[RevisionRecord], now: datetime) -> datetime:
        """Return an upload's publication time, which is never before its document's last one."""
        times = [revision.published_at for revision in revisions]
        # If some server's clock is ahead, uploads must still be published in the order of arrival.
        if not self._replay and self._future_publication:
            times.append(self._future_publication)
            if self._new:
                times.append(self._new[-1].revision.published_at)
        return timing.publication_of_upload(now, max(times, default=None))

    @cached_property
    def _future_publication(self) -> datetime | None:
        """Return the latest upload's publication time, if another server put it in the future."""
        now = timezone.now()
        ahead = Revision.objects.filter(kind__in=KINDS, published_at__gt=now, mode=Mode.SUBMIT)
        latest: datetime | None = ahead.aggregate(at=Max("published_at"))["at"]
        if latest and latest - now > timing.CLOCKS_DIFFER:
            logger.warning("An upload was published at %s. Check the servers' clocks.", latest)
        return latest

    def _is_download_of_stored(
        self, checked: Checked, revision: RevisionRecord, revisions: list[RevisionRecord]
    ) -> bool:
        """Say whether an import is what this portal gives out for one of the stored revisions.

        A download is rounded and masked, so its fingerprint is not its revision's. The only way to
        tell is to write that download again, and compare.
        """
        if checked.upload or checked.kind not in PUBLIC_KINDS:
            return False
        if checked.version in READERS:  # Downloads are XML, and never in a source's own format.
            return False

        candidate_ids = []
        for other in revisions:
            same_time = (
                other.published_at == revision.published_at
                or other.created_at == revision.created_at
            )
            if other.number == revision.number and same_time:
                candidate_ids.append(other.id)
        if not candidate_ids:
            return False

        if any(id not in self._as_saved for id in candidate_ids):
            # One from this batch must be saved first, since downloads are written from the records.
            self.save()
            self._start_from_saved()
        for published in by_ids(candidate_ids):
            with suppress(CannotWrite):
                xml = download(published, settings.PORTAL_EIC, checked.version)
                downloaded = check("", xml).notice
                if downloaded and downloaded.fingerprint() == revision.fingerprint:
                    return True
        return False

    def conflicts(self, checked: Checked, destination: FilingTarget) -> Iterable[Finding]:
        """Yield the findings that keep an upload from following the stored revisions."""
        document = checked.document
        assert document is not None and checked.notice is not None
        revisions = self._lineages[destination.id]
        # A revision number that could not be read has a finding of its own.
        if destination.repeats or not revisions or not destination.revision.number:
            return

        first_type = revisions[0].type
        if destination.revision.type != first_type:
            message = f"this document is of type {first_type}. Withdraw it, and use a new mRID."
            yield document.finding(TYPE_CHANGED, "type", message)
        numbered = checked.notice.declaration.numbered
        fault = lineage.conflict(destination.revision, revisions, numbered=numbered)
        if fault:
            yield document.finding(CONFLICT, "revision" if numbered else "created_at", fault)

    def file(
        self, checked: Checked, destination: FilingTarget, areas: Iterable[str], now: datetime
    ) -> int:
        """Add a notice as a new revision, and return the id of its receipt."""
        notice = checked.notice
        assert notice is not None
        revision = destination.revision
        revisions = self._lineages[destination.id]
        if not revisions:
            self._begin_document(checked, notice, destination)

        earlier = timing.predecessors(revision, revisions)
        checked.findings += timing.measure(revision, notice, earlier)
        revision.id = self.rows.new_id(Revision)
        revision.areas = set(areas)
        revision.undated = timing.is_undated(checked.flags)
        revisions.append(revision)

        receipt_id = self.rows.add_receipt(checked, now)
        self._new.append(
            _NewRevision(destination.id, revision, checked, receipt_id, notice, destination.key)
        )
        self._changed_documents[destination.id] = notice.kind
        return receipt_id

    def _begin_document(self, checked: Checked, notice: Notice, destination: FilingTarget) -> None:
        mode = destination.revision.mode
        if destination.id in self._merged_ids:
            # Its sender has a notice of its own under this mRID after all.
            Document.objects.filter(id=destination.id).update(merged_into=None, mode=mode)
            self._regrouped_ids.add(destination.id)
            return
        self.rows.add(
            Document,
            id=destination.id,
            mode=mode,
            mrid_key=Document.key_of(notice.mrid),
            source=checked.source.name,
            kind=destination.key.kind,
            sender=destination.key.sender,
            mrid=destination.key.mrid,
            reuse=destination.key.reuse,
        )

    def add_areas(self, destination: FilingTarget, kind: str, areas: Collection[str]) -> None:
        """List a stored document that names no area under more areas."""
        for revision in self._lineages[destination.id]:
            if not (revision.names_areas or revision.areas.issuperset(areas)):
                revision.areas = revision.areas.union(areas)
                self._ids_with_more_areas.add(destination.id)
        self._changed_documents[destination.id] = kind

    def save(self) -> None:
        """Insert the new revisions, and bring up to date all that follows from them."""
        self._register_senders_and_areas()

        lineages = {}
        for document_id, kind in self._changed_documents.items():
            revisions = self._lineages[document_id]
            if revisions:  # Regrouping may have left it without any.
                lineage.mark_superseded(revisions, kind)
                timing.mark_lateness(revisions)
                lineages[document_id] = revisions
        self._insert(lineages)
        self._update_stored_revisions(lineages)
        self._update_stored_documents(lineages)

        # The order matters: sizes depend on the register, and copies on sizes and carried steps.
        self._update_replacements()
        self._update_register()
        self._update_sizes()
        self._settle()
        self._update_carried_steps(lineages)
        self._update_copies()
        if self._new:
            announce_on_commit()

    def _register_senders_and_areas(self) -> None:
        areas: set[str] = set()
        public_areas: set[str] = set()
        for new in self._new:
            areas |= new.revision.areas
            if new.notice.kind in PUBLIC_KINDS:
                public_areas |= new.revision.areas
        records.ensure(Party, [new.notice.sender for new in self._new])
        self._name_senders()
        records.ensure(Area, areas)
        records.note_data_in(public_areas)

    def _name_senders(self) -> None:
        """Give a nameless sender the name in its message. Only the operator names a provider."""
        names: dict[str, str] = {}
        for new in self._new:
            reader = reader_of(new.checked.version)
            if reader and reader.sender_name and not names.get(new.notice.sender):
                names[new.notice.sender] = reader.sender_name(new.checked.data)
        for code, name in names.items():
            if name:
                Party.objects.filter(code=code, name="", is_provider=False).update(name=name)

    def _insert(self, lineages: dict[str, list[RevisionRecord]]) -> None:
        for revisions in lineages.values():
            for revision in revisions:
                saved = self._as_saved.get(revision.id)
                saved_areas = saved.areas if saved else set()
                for area in sorted(revision.areas - saved_areas):
                    self.rows.add(RevisionArea, revision=revision.id, area=area)
        for new in self._new:
            self.rows.add_revision(
                new.document_id,
                new.revision,
                new.checked,
                new.receipt_id,
                sent_by=None if new.notice.sender == new.key.sender else new.notice.sender,
                profile_starts=carrying.profile_starts(new.notice, new.checked.source),
            )
        self.rows.save()

    def _update_stored_revisions(self, lineages: dict[str, list[RevisionRecord]]) -> None:
        values_of = attrgetter(*_LINEAGE_COLUMNS)
        changes = []
        for revisions in lineages.values():
            for revision in revisions:
                saved = self._as_saved.get(revision.id)
                if saved and values_of(saved) != values_of(revision):
                    changes.append((revision.id, *values_of(revision)))
        update(Revision, _LINEAGE_COLUMNS, changes)

    def _update_stored_documents(self, lineages: dict[str, list[RevisionRecord]]) -> None:
        changes = []
        for document_id, revisions in lineages.items():
            saved = []
            for revision in revisions:
                if revision.id in self._as_saved:
                    saved.append(revision)
            # A new document is inserted as its first revision alone would make it.
            before = lineage.document_columns(saved or revisions[:1])
            after = lineage.document_columns(revisions)
            if after != before or document_id in self._regrouped_ids:
                changes.append((document_id, *after))
        update(Document, lineage.DocumentColumns._fields, changes)

    def _update_replacements(self) -> None:
        downloads = set()
        for new in self._new:
            if new.notice.compiled:
                downloads.add(new.document_id)
        revision_ids = []
        for document_id in downloads:
            revision_ids += [revision.id for revision in self._lineages[document_id]]
        replacing.recompute(revision_ids)

    def _update_register(self) -> None:
        """Update the register from the new revisions, whose rows must have been inserted.

        Their references to resources are only checked at the commit, so the resources may come
        after.
        """
        has_configurations = False
        configured: list[from_configurations.ConfiguredResource] = []
        imported_series = []
        for new in self._new:
            notice, published_at = new.notice, new.revision.published_at
            if INTAKES[notice.kind].describes_resources:
                has_configurations = True
                if new.checked.upload:
                    from_configurations.enter_upload(notice, published_at)
                else:
                    configured += from_configurations.records_in(notice, published_at)
            elif not new.checked.upload:  # An uploaded notice takes its names from the register.
                for series in notice.series:
                    imported_series.append(
                        ImportedSeries(notice.type, notice.status, published_at, series)
                    )
        if configured:
            from_configurations.enter_imports(configured)

        # Aliases come first, as what notices say is kept under each resource's main code.
        code_pairs = set()
        for imported in imported_series:
            code_pairs.add((imported.series.local_code, imported.series.unit))
        has_new_pairs = aliases.note_messages(code_pairs)
        if has_new_pairs or has_configurations:
            register_changes.follow_aliases()

        if imported_series:
            from_notices.learn_from(imported_series)
        if imported_series or has_configurations or self._regrouped_ids:
            from_notices.forget_the_confidential()

    def _update_sizes(self) -> None:
        notices = {}
        for new in self._new:
            if new.notice.type in (PRODUCTION, GENERATION):
                notices[new.revision.id] = new.notice
        if notices:
            Sizing.of_revisions(list(notices)).save(notices)

    def _settle(self) -> None:
        document_ids = set(self._regrouped_ids)
        plants = set()
        for new in self._new:
            source = new.checked.source
            if source.names_plants_as_units or source.dismisses_superseded:
                document_ids.add(new.document_id)
            for series in new.notice.series:
                if series.plant and not new.checked.upload:
                    plants.add(series.plant)
        settling.settle(document_ids)
        settling.follow_register(plants)

    def _update_carried_steps(self, lineages: dict[str, list[RevisionRecord]]) -> None:
        # After a regrouping any revision may have another predecessor, so all are looked at.
        arrived = None if self._regrouped_ids else {new.revision.id for new in self._new}
        rewrite(carrying.corrections(lineages, arrived))

    def _update_copies(self) -> None:
        document_ids = self._regrouped_ids | self._ids_with_more_areas
        for new in self._new:
            if new.notice.type in PUBLIC_OUTAGE_TYPES or new.notice.type in MAY_LACK_CODES:
                document_ids.add(new.document_id)
        copies.relink(document_ids)
