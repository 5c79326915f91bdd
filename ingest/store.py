"""The second half of the pipeline: file checked notices into their lineages."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from django.conf import settings
from django.db.models import Max
from django.utils import timezone
from django.utils.functional import cached_property

from documents.formats.configuration import CONFIGURATION
from documents.formats.findings import Effect, Finding, Rule
from documents.formats.kinds import KINDS
from documents.formats.notice import Notice
from documents.formats.writer import CannotWrite
from documents.models import Area, Document, Mode, Party, Revision, RevisionArea
from documents.models.writing import update
from documents.queries.downloads import download
from documents.queries.published import by_ids
from documents.queries.visibility import PUBLIC_KINDS
from ingest import configuring, learning, lineage, register, replacing, timing
from ingest.checking import Checked, check
from ingest.lineage import Link
from ingest.rows import Rows, mode_of

logger = logging.getLogger(__name__)

CONFLICT = Rule(
    "revision-conflict", "A51", Effect.UPLOAD, "The revision is not higher than the current one"
)
TYPE_CHANGED = Rule("type-changed", "A51", Effect.UPLOAD, "A revision changes the document's type")


class Place(NamedTuple):
    """Where a notice would go."""

    id: str
    link: Link
    repeats: bool


class _New(NamedTuple):
    id: str
    link: Link
    checked: Checked
    receipt: int
    now: datetime
    notice: Notice


class Filing:
    """A batch of notices on their way into the records. Use it inside `writing()`."""

    def __init__(self, batch: Sequence[Checked], *, replay: bool = False) -> None:
        """A `replay` of history may publish before what other documents have published."""
        self.rows, self._replay = Rows(), replay
        notices = [checked.notice for checked in batch if checked.notice]
        ids = {Document.id_for(n.kind, n.sender, n.mrid) for n in notices}
        # A download from this portal may have the public id in place of its mRID.
        returning = Document.objects.filter(id__among={n.mrid for n in notices})
        self._own_downloads = set(returning.values_list("kind", "id"))
        self._lineages = lineage.stored_lineages(ids | {id for _, id in self._own_downloads})
        self._mark_saved()

    def _mark_saved(self) -> None:
        self._before = {
            link.id: replace(link, areas=set(link.areas))
            for links in self._lineages.values()
            for link in links
        }
        self._new: list[_New] = []
        self._touched: dict[str, str] = {}  # Document ids, with their kinds.

    def place(self, checked: Checked, now: datetime) -> Place:
        """Call it before completing the notice, so that a retry is known after any change."""
        notice = checked.notice
        assert notice is not None
        from_here = not checked.upload and notice.sender == settings.PORTAL_EIC
        returns = from_here and (notice.kind, notice.mrid) in self._own_downloads
        id = notice.mrid if returns else Document.id_for(notice.kind, notice.sender, notice.mrid)
        links = self._lineages[id]
        link = Link(
            id=0,
            number=notice.number,
            created_at=notice.created_at,
            fingerprint=checked.fingerprint(),
            published_at=self._publication_of_upload(links, now)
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
        )
        known = returns and any(other.number == link.number for other in links)
        repeats = known or lineage.repeated(link, links) is not None
        return Place(id, link, repeats or self._is_download(checked, link, links))

    def _publication_of_upload(self, links: list[Link], now: datetime) -> datetime:
        times = [link.published_at for link in links]
        if not self._replay and self._ahead:
            times += [self._ahead, *(new.link.published_at for new in self._new[-1:])]
        return timing.publication_of_upload(now, max(times, default=None))

    @cached_property
    def _ahead(self) -> datetime | None:
        """The latest publication, if another server's clock has put it ahead of this one's."""
        now = timezone.now()
        ahead = Revision.objects.filter(kind__in=KINDS, published_at__gt=now, mode=Mode.SUBMIT)
        latest: datetime | None = ahead.aggregate(at=Max("published_at"))["at"]
        if latest and latest - now > timing.CLOCKS_DIFFER:
            logger.warning("An upload was published at %s. Check the servers' clocks.", latest)
        return latest

    def _is_download(self, checked: Checked, link: Link, links: list[Link]) -> bool:
        """Whether this is a stored revision as downloaded, which rounds and masks."""
        twins = [
            other.id
            for other in links
            if other.number == link.number
            and (other.published_at == link.published_at or other.created_at == link.created_at)
        ]
        if checked.upload or not twins or checked.kind not in PUBLIC_KINDS:
            return False
        if any(id not in self._before for id in twins):
            self.save()  # A twin came in this batch, and a download is written from the records.
            self._mark_saved()
        for published in by_ids(twins):
            with suppress(CannotWrite):
                again = check("", download(published, settings.PORTAL_EIC, checked.version)).notice
                if again and again.fingerprint() == link.fingerprint:
                    return True
        return False

    def conflicts(self, checked: Checked, place: Place) -> Iterable[Finding]:
        """What keeps an upload from following the revisions that are there."""
        document, links = checked.document, self._lineages[place.id]
        assert document is not None and checked.notice is not None
        if place.repeats or not links or not place.link.number:
            return
        if place.link.type != links[0].type:
            message = f"this document is of type {links[0].type}. Withdraw it, and use a new mRID."
            yield document.finding(TYPE_CHANGED, "type", message)
        numbered = checked.notice.kind != CONFIGURATION.kind
        if fault := lineage.conflict(place.link, links, numbered=numbered):
            yield document.finding(CONFLICT, "revision" if numbered else "created_at", fault)

    def file(self, checked: Checked, place: Place, areas: Iterable[str], now: datetime) -> int:
        """Add a notice that is news. Returns the id of its receipt."""
        notice, (id, link, _) = checked.notice, place
        assert notice is not None
        links = self._lineages[id]
        if not links:
            identity = {"kind": notice.kind, "sender": notice.sender, "mrid": notice.mrid}
            self.rows.add(
                Document, id=id, mode=link.mode, mrid_key=Document.key_of(notice.mrid), **identity
            )
        checked.findings += timing.measure(link, notice, links)
        link.id, link.areas = self.rows.new_id(Revision), set(areas)
        links.append(link)
        receipt = self.rows.add_receipt(checked, now)
        self._new.append(_New(id, link, checked, receipt, now, notice))
        self._touched[id] = notice.kind
        return receipt

    def widen(self, place: Place, kind: str, areas: Iterable[str]) -> None:
        """List a stored document that names no area under more areas."""
        for link in self._lineages[place.id]:
            if not link.names_areas:
                link.areas = link.areas.union(areas)
        self._touched[place.id] = kind

    def save(self) -> None:
        register.ensure(Party, (new.notice.sender for new in self._new))
        register.ensure(Area, (area for new in self._new for area in new.link.areas))
        moved, widened = [], []
        for id, kind in self._touched.items():
            lineage.settle(self._lineages[id], kind)
            for link in self._lineages[id]:
                before = self._before.get(link.id)
                for area in sorted(link.areas - (before.areas if before else set())):
                    self.rows.add(RevisionArea, revision=link.id, area=area)
                if before and (before.superseded_at, before.contested) != (
                    link.superseded_at,
                    link.contested,
                ):
                    moved.append((link.id, link.superseded_at, link.contested))
                if before and before.areas != link.areas:
                    widened.append((link.id, link.area, link.area_bits))
        for new in self._new:
            self.rows.add_revision(new.id, new.link, new.checked, new.receipt, new.now)
        self.rows.save()
        update(Revision, ("superseded_at", "contested"), moved)
        update(Revision, ("area", "area_bits"), widened)
        if retyped := [id for id in self._touched if lineage.is_retyped(self._lineages[id])]:
            Document.objects.filter(id__among=retyped).update(retyped=True)
        compiled = {new.id for new in self._new if new.notice.compiled}
        replacing.settle([link.id for id in compiled for link in self._lineages[id]])
        self._teach_the_register()

    def _teach_the_register(self) -> None:
        """It reads the new rows. Their links to resources are only checked at the commit."""
        sighted = []
        for new in self._new:
            if new.notice.kind == CONFIGURATION.kind:
                enter = configuring.enter_upload if new.checked.upload else configuring.enter_import
                enter(new.notice, new.link.published_at)
            elif not new.checked.upload:
                about = new.notice.type, new.notice.status, new.link.published_at
                sighted += [learning.Stated(*about, series) for series in new.notice.series]
        if sighted:
            learning.learn_from(sighted)
