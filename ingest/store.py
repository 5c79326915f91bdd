"""The second half of the pipeline: file checked notices into their lineages."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from documents.models import Document, Revision, RevisionArea
from documents.models.writing import update
from ingest import lineage, register
from ingest.checking import Checked
from ingest.lineage import Link
from ingest.rows import Rows, mode_of


class Filing:
    """A batch of notices on their way into the records. Use it inside `writing()`."""

    def __init__(self, batch: Sequence[Checked], now: datetime) -> None:
        self.rows = Rows(now)
        notices = [checked.notice for checked in batch if checked.notice]
        ids = {Document.id_for(n.kind, n.sender, n.mrid) for n in notices}
        self._lineages = lineage.stored_lineages(ids)
        self._before = {
            link.id: replace(link, areas=set(link.areas))
            for links in self._lineages.values()
            for link in links
        }
        self._new: list[tuple[str, Link, Checked, int]] = []

    def file(self, checked: Checked) -> tuple[str, bool]:
        """Add a notice that was not refused. Returns its public id, and whether it is news."""
        notice = checked.notice
        assert notice is not None
        id = Document.id_for(notice.kind, notice.sender, notice.mrid)
        links = self._lineages[id]
        link = Link(
            id=0,
            number=notice.number,
            created_at=notice.created_at,
            fingerprint=notice.fingerprint(),
            published_at=notice.created_at,
            type=notice.type,
            areas=set(notice.areas()),
        )
        if lineage.repeated(link, links):
            return id, False
        if not links:
            identity = {"kind": notice.kind, "sender": notice.sender, "mrid": notice.mrid}
            self.rows.add(Document, id=id, mode=mode_of(checked), **identity)
        link.id = self.rows.new_id(Revision)
        links.append(link)
        self._new.append((id, link, checked, self.rows.add_receipt(checked)))
        return id, True

    def save(self) -> None:
        register.learn_from([checked.notice for _, _, checked, _ in self._new if checked.notice])
        moved = []
        for id in dict.fromkeys(id for id, *_ in self._new):
            lineage.settle(self._lineages[id])
            for link in self._lineages[id]:
                before = self._before.get(link.id)
                for area in sorted(link.areas - (before.areas if before else set())):
                    self.rows.add(RevisionArea, revision=link.id, area=area)
                if before and replace(before, areas=link.areas) != link:
                    moved.append((link.id, link.superseded_at, link.contested))
        for id, link, checked, receipt in self._new:
            self.rows.add_revision(id, link, checked, receipt)
        self.rows.save()
        update(Revision, ("superseded_at", "contested"), moved)
