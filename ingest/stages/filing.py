"""The second half of the pipeline, which stores checked notices as revisions of their documents."""

import logging
from collections.abc import Iterable, Sequence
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
from documents.formats.sources import READERS
from documents.formats.writer import CannotWrite
from documents.models import Area, Document, Mode, Party, Revision, RevisionArea
from documents.models.writing import update
from documents.queries.downloads import download
from documents.queries.published import by_ids
from ingest.checking import Checked, check
from ingest.intakes import INTAKES
from ingest.register import aliases, from_configurations, from_notices, records
from ingest.register.sizing import Sizing
from ingest.signals import announce_on_commit
from ingest.stages import carrying, copies, lineage, register_changes, replacing, timing
from ingest.stages.lineage import RevisionRecord
from ingest.stages.regrouping import Home, Regrouping
from ingest.stages.rewriting import rewrite
from ingest.stages.rows import PendingRows, mode_of

logger = logging.getLogger(__name__)

CONFLICT = Rule(
    "revision-conflict", "A51", Effect.UPLOAD, "The revision is not higher than the current one"
)
TYPE_CHANGED = Rule("type-changed", "A51", Effect.UPLOAD, "A revision changes the document's type")

_LAST_TO_ARRIVE = 2**63  # This stands for a revision's id until it is filed.


class FilingTarget(NamedTuple):
    """The document that a notice belongs to, its would-be revision, and whether it is a repeat."""

    id: str
    revision: RevisionRecord
    repeats: bool
    home: Home


class _NewRevision(NamedTuple):
    id: str
    revision: RevisionRecord
    checked: Checked
    receipt: int
    notice: Notice
    home: Home


class Filing:
    """A batch of notices on their way into the records. Use it inside `writing()`."""

    def __init__(self, batch: Sequence[Checked], *, replay: bool = False) -> None:
        """Load the batch's stored revisions. A `replay` may publish before other documents did."""
        self.rows, self._replay = PendingRows(), replay
        notices = [checked.notice for checked in batch if checked.notice]
        self._regrouping = Regrouping(batch)
        # Only an import can move stored revisions, and it holds the lock.
        regrouped = self._regrouping.move()
        ids = {self._regrouping.home_of(checked).id for checked in batch if checked.notice}
        # A download from this portal may have the public id in place of its mRID.
        mrids = {notice.mrid for notice in notices}
        self._own_downloads: dict[tuple[str, str], str] = {}
        self._merged: set[str] = set()
        known = Document.objects.filter(id__among=mrids | ids)
        for kind, id, merged_into in known.values_list("kind", "id", "merged_into"):
            if id in mrids:
                self._own_downloads[kind, id] = merged_into or id
            if merged_into:
                self._merged.add(id)
        self._lineages = lineage.stored_lineages({*ids, *regrouped, *self._own_downloads.values()})
        self._mark_saved()
        self._touched |= regrouped
        self._regrouped = set(regrouped)

    def _mark_saved(self) -> None:
        self._before = {
            revision.id: replace(revision, areas=set(revision.areas))
            for revisions in self._lineages.values()
            for revision in revisions
        }
        self._new: list[_NewRevision] = []
        self._touched: dict[str, str] = {}  # This maps the id of each changed document to its kind.
        self._regrouped = set()

    def current_revisions(self) -> dict[str, int]:
        """Return the id of the stored revision that counts for each of the batch's documents."""
        stored = ((id, revisions) for id, revisions in self._lineages.items() if revisions)
        return {id: lineage.in_order(revisions)[-1].id for id, revisions in stored}

    def destination(self, checked: Checked, now: datetime) -> FilingTarget:
        """Return where a notice belongs, and whether it repeats a stored revision.

        Call it before completing the notice, so that a retry is recognised even after the register
        has changed.
        """
        notice = checked.notice
        assert notice is not None
        from_here = not checked.upload and notice.sender == settings.PORTAL_EIC
        returns = from_here and (notice.kind, notice.mrid) in self._own_downloads
        home = self._regrouping.home_of(checked)
        id = self._own_downloads[notice.kind, notice.mrid] if returns else home.id
        revisions = self._lineages[id]
        revision = RevisionRecord(
            id=_LAST_TO_ARRIVE,
            number=notice.number,
            created_at=notice.created_at,
            fingerprint=checked.fingerprint(),
            published_at=self._publication_of_upload(revisions, now)
            if checked.upload
            else timing.publication_of_import(notice, now),
            type=notice.type,
            mode=mode_of(checked),
            received_at=now,
            status=notice.status,
            planned=notice.planned,
            start_at=notice.start_at,
            end_at=notice.end_at,
            names_areas=bool(notice.areas()),
            version=checked.version,
        )
        known = returns and any(other.number == revision.number for other in revisions)
        repeats = known or lineage.is_repeat(revision, revisions)
        repeats = repeats or self._is_download(checked, revision, revisions)
        return FilingTarget(id, revision, repeats, home)

    def _publication_of_upload(self, revisions: list[RevisionRecord], now: datetime) -> datetime:
        times = [revision.published_at for revision in revisions]
        if not self._replay and self._future_publication:
            times += [
                self._future_publication,
                *(new.revision.published_at for new in self._new[-1:]),
            ]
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

    def _is_download(
        self, checked: Checked, revision: RevisionRecord, revisions: list[RevisionRecord]
    ) -> bool:
        """Return whether an import is a download of a stored revision, rounded and masked."""
        twins = [
            other.id
            for other in revisions
            if other.number == revision.number
            and (
                other.published_at == revision.published_at
                or other.created_at == revision.created_at
            )
        ]
        if checked.upload or not twins or checked.kind not in PUBLIC_KINDS:
            return False
        if checked.version in READERS:
            return False
        if any(id not in self._before for id in twins):
            # A twin from this batch must be saved, since downloads are written from the records.
            self.save()
            self._mark_saved()
        for published in by_ids(twins):
            with suppress(CannotWrite):
                again = check("", download(published, settings.PORTAL_EIC, checked.version)).notice
                if again and again.fingerprint() == revision.fingerprint:
                    return True
        return False

    def conflicts(self, checked: Checked, destination: FilingTarget) -> Iterable[Finding]:
        """Yield the findings that keep an upload from following the stored revisions."""
        document, revisions = checked.document, self._lineages[destination.id]
        assert document is not None and checked.notice is not None
        if destination.repeats or not revisions or not destination.revision.number:
            return
        if destination.revision.type != revisions[0].type:
            message = (
                f"this document is of type {revisions[0].type}. Withdraw it, and use a new mRID."
            )
            yield document.finding(TYPE_CHANGED, "type", message)
        numbered = checked.notice.declaration.numbered
        if fault := lineage.conflict(destination.revision, revisions, numbered=numbered):
            yield document.finding(CONFLICT, "revision" if numbered else "created_at", fault)

    def file(
        self, checked: Checked, destination: FilingTarget, areas: Iterable[str], now: datetime
    ) -> int:
        """Add a notice as a new revision, and return the id of its receipt."""
        notice, (id, revision, _, home) = checked.notice, destination
        assert notice is not None
        revisions = self._lineages[id]
        if not revisions and id in self._merged:
            # Its sender has a notice of its own under this mRID after all.
            Document.objects.filter(id=id).update(merged_into=None, mode=revision.mode)
            self._regrouped.add(id)
        elif not revisions:
            self.rows.add(
                Document,
                id=id,
                mode=revision.mode,
                mrid_key=Document.key_of(notice.mrid),
                source=checked.source.name,
                **home._asdict(),
            )
        checked.findings += timing.measure(revision, notice, revisions)
        revision.id, revision.areas = self.rows.new_id(Revision), set(areas)
        revision.undated = timing.is_undated(checked.flags)
        revisions.append(revision)
        receipt = self.rows.add_receipt(checked, now)
        self._new.append(_NewRevision(id, revision, checked, receipt, notice, home))
        self._touched[id] = notice.kind
        return receipt

    def add_areas(self, destination: FilingTarget, kind: str, areas: Iterable[str]) -> None:
        """List a stored document that names no area under more areas."""
        for revision in self._lineages[destination.id]:
            if not revision.names_areas:
                revision.areas = revision.areas.union(areas)
        self._touched[destination.id] = kind

    def save(self) -> None:
        """Insert the new revisions, and bring up to date all that follows from them."""
        records.ensure(Party, (new.notice.sender for new in self._new))
        records.ensure(Area, (area for new in self._new for area in new.revision.areas))
        shown = (new for new in self._new if new.notice.kind in PUBLIC_KINDS)
        records.note_data_in({area for new in shown for area in new.revision.areas})
        touched = {id: self._lineages[id] for id in self._touched if self._lineages[id]}
        for id, revisions in touched.items():
            lineage.mark_superseded(revisions, self._touched[id])
            timing.mark_lateness(revisions)
        self._insert(touched)
        self._update_stored(touched)

        compiled = {new.id for new in self._new if new.notice.compiled}
        replacing.recompute([revision.id for id in compiled for revision in self._lineages[id]])
        self._update_register()
        notices = {new.revision.id: new.notice for new in self._new}
        with_sizes = [id for id, one in notices.items() if one.type in (PRODUCTION, GENERATION)]
        if with_sizes:
            Sizing.of_revisions(with_sizes).save(notices)
        rewrite(carrying.corrections(touched, None if self._regrouped else notices))
        outages = {new.id for new in self._new if new.notice.type in PUBLIC_OUTAGE_TYPES}
        copies.relink(outages | self._regrouped)
        if self._new:
            announce_on_commit()

    def _insert(self, touched: dict[str, list[RevisionRecord]]) -> None:
        for revisions in touched.values():
            for revision in revisions:
                before = self._before.get(revision.id)
                for area in sorted(revision.areas - (before.areas if before else set())):
                    self.rows.add(RevisionArea, revision=revision.id, area=area)
        for id, revision, checked, receipt, notice, home in self._new:
            self.rows.add_revision(
                id,
                revision,
                checked,
                receipt,
                sent_by=None if notice.sender == home.sender else notice.sender,
                profile_starts=carrying.profile_starts(notice, checked.source),
            )
        self.rows.save()

    def _update_stored(self, touched: dict[str, list[RevisionRecord]]) -> None:
        """Update the columns of documents and earlier revisions that follow from a lineage."""
        columns = ("superseded_at", "contested", "redundant", "lateness_seconds", "area")
        values_of = attrgetter(*columns)
        changed_revisions, changed_documents = [], []
        for id, revisions in touched.items():
            for revision in revisions:
                before = self._before.get(revision.id)
                if before and values_of(before) != values_of(revision):
                    changed_revisions.append((revision.id, *values_of(revision)))
            # A document is inserted as its first revision alone would make it.
            stored = [revision for revision in revisions if revision.id in self._before]
            due = lineage.document_columns(revisions)
            if id in self._regrouped or due != lineage.document_columns(stored or revisions[:1]):
                changed_documents.append((id, *due))
        update(Revision, columns, changed_revisions)
        update(Document, lineage.DocumentColumns._fields, changed_documents)

    def _update_register(self) -> None:
        """Update the register from the new revisions, whose rows must have been inserted.

        Their references to resources are only checked at the commit, so the resources may come
        after.
        """
        imported, has_configurations = [], False
        configured: list[from_configurations.Record] = []
        for new in self._new:
            if INTAKES[new.notice.kind].describes_resources:
                has_configurations = True
                if new.checked.upload:
                    from_configurations.enter_upload(new.notice, new.revision.published_at)
                else:
                    published_at = new.revision.published_at
                    configured += from_configurations.records_in(new.notice, published_at)
            elif not new.checked.upload:
                about = new.notice.type, new.notice.status, new.revision.published_at
                for series in new.notice.series:
                    imported.append(from_notices.ImportedSeries(*about, series))
        if configured:
            from_configurations.enter_imports(configured)

        two_codes = {(one.series.local_code, one.series.unit) for one in imported}
        if aliases.note_messages(two_codes) or has_configurations:
            register_changes.follow_aliases()
        if imported:
            from_notices.learn_from(imported)
        if imported or has_configurations or self._regrouped:
            from_notices.forget_the_confidential()
