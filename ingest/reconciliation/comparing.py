"""Comparing all of one provider's notices with ENTSO-E's.

`matching` may link an upload with several notices, so they are paired one to one, and those that
agree go first. Say an owner cancels an outage and then announces it again, and both reach ENTSO-E.
All four notices have the same unit and times. The cancelled ones are paired, and so are the active
ones, and nothing differs. Had the second not arrived, it would be missing there.
"""

from collections import defaultdict
from datetime import datetime

from django.db.models import Exists, OuterRef
from msgspec import Struct, json

from documents.formats.notice import CONSUMPTION, Notice
from documents.formats.text import short_hash
from documents.models import Copy, Mode, Party, Revision
from documents.queries.aliases import all_aliases
from documents.queries.published import Published
from ingest.mirror.queries import FOLLOWED
from ingest.reconciliation import matching
from ingest.reconciliation.coverage import ComparedRange
from ingest.stages.differences import DifferenceDetail, NoticeComparer, text_of
from ingest.stages.without_codes import hidden_codes

MISSING_THERE = "missing_there"
MISSING_HERE = "missing_here"
DIFFERENT = "different"
STATES = (MISSING_THERE, DIFFERENT, MISSING_HERE)
LONGEST_NAME = 80


class NoticeDifference(Struct, kw_only=True):
    """A notice on which the two sides disagree. It is the upload, unless it is missing here."""

    id: str
    state: str
    kind: str
    type: str
    mrid: str
    revision: int
    status: str
    name: str
    resources: list[str]
    start: datetime
    end: datetime | None
    received_at: datetime
    entsoe_id: str | None  # This is the id that ENTSO-E's notice has in this portal.
    entsoe_mrid: str | None
    details: list[DifferenceDetail]
    is_duplicate: bool  # ENTSO-E has the upload right, and has this notice of the event as well.
    position_ids: list[int]  # These queries of the mirror cover it.

    @property
    def key(self) -> str:
        """Return a text that stays for as long as the same thing is wrong."""
        content = json.encode([self.state, self.status, self.start, self.end, self.details])
        return f"{self.id}-{short_hash(content.decode())}"


class ProviderComparison(Struct):
    differences: list[NoticeDifference] = []
    agreeing: int = 0
    uncovered: int = 0  # The mirror does not ask for these uploads' area, type or period.
    consumption: int = 0  # ENTSO-E publishes these only as sums.


def compare(provider: Party, coverage: ComparedRange) -> ProviderComparison:
    """Compare every notice, which takes a while. `reports` knows when that can be spared."""
    return _Comparing(provider, coverage).run()


class _Comparing:
    def __init__(self, provider: Party, coverage: ComparedRange) -> None:
        self.provider = provider
        self.coverage = coverage
        self.result = ProviderComparison()
        self.comparer = NoticeComparer(all_aliases(), hidden_codes())
        self.own_codes = matching.own_codes(provider)

        revisions = matching.uploads_of(provider).filter(type__in=FOLLOWED)
        self.uploads = matching.load_latest(revisions)
        links = set(matching.copy_links(provider).values_list("document", "other"))
        links |= matching.links_without_codes(revisions, self.comparer)
        # A document that its owner has taken over may hold ENTSO-E's revisions itself.
        links |= {(id, id) for id in self.uploads}

        candidates = matching.documents_on(self.own_codes) | {other for _, other in links}
        of_entsoe = matching.from_entsoe().filter(document__among=candidates)
        self.others = matching.load_latest(of_entsoe)
        self.with_other_uploads = self._linked_to_other_providers()

        # This has what differs in each pair, by the ids of the upload and then of the other notice.
        self.details = defaultdict[str, dict[str, list[DifferenceDetail]]](dict)
        for id, other_id in sorted(links):
            if id in self.uploads and other_id in self.others:
                here, there = self.uploads[id].notice, self.others[other_id].notice
                self.details[id][other_id] = self.comparer.details(here, there)

    def _linked_to_other_providers(self) -> set[str]:
        """Return ENTSO-E's notices that another provider has uploaded, as on a shared line."""
        uploaded = Revision.objects.filter(document=OuterRef("other"), mode=Mode.SUBMIT)
        links = Copy.objects.filter(Exists(uploaded), document__among=list(self.others))
        return set(links.exclude(other__sender=self.provider).values_list("document", flat=True))

    def run(self) -> ProviderComparison:
        pairs = self._pairs()
        paired = set(pairs.values())
        for id, upload in self.uploads.items():
            self._judge_upload(upload, pairs.get(id), paired)

        accounted_for = set(self.with_other_uploads)
        for by_other in self.details.values():
            accounted_for.update(by_other)
        for other_id, other in self.others.items():
            if other_id not in accounted_for:
                self._judge_other(other)

        consumption = matching.uploads_of(self.provider).filter(type=CONSUMPTION)
        self.result.consumption = consumption.current().count()
        self.result.differences.sort(key=lambda row: (row.start, row.id), reverse=True)
        return self.result

    def _pairs(self) -> dict[str, str]:
        """Return the id of each upload's counterpart, if it has one."""
        ranked = []
        for id, by_other in self.details.items():
            status = self.uploads[id].notice.status
            for other_id, details in by_other.items():
                other_status = self.others[other_id].notice.status
                rank = (status != other_status, len(details), status != "active", id == other_id)
                ranked.append((rank, id, other_id))

        pairs = {}
        taken = set()
        for _, id, other_id in sorted(ranked):
            if id not in pairs and other_id not in taken:
                pairs[id] = other_id
                taken.add(other_id)
        return pairs

    def _judge_upload(self, upload: Published, other_id: str | None, paired: set[str]) -> None:
        position_ids = self.coverage.positions_for(upload)
        if other_id and not position_ids:
            # A revision may have moved the outage out of the period in which ENTSO-E still has it.
            position_ids = self.coverage.positions_for(self.others[other_id])
        if not position_ids:
            self.result.uncovered += 1
        elif other_id is None and upload.notice.status != "withdrawn":
            self._add(MISSING_THERE, upload, position_ids)
        elif other_id and self.details[upload.id][other_id]:
            self._add(DIFFERENT, upload, position_ids, self.others[other_id])
        else:
            duplicate = self._wrong_duplicate(upload, paired)
            if duplicate:
                self._add(DIFFERENT, upload, position_ids, duplicate, is_duplicate=True)
            else:
                self.result.agreeing += 1

    def _wrong_duplicate(self, upload: Published, paired: set[str]) -> Published | None:
        """Return a further active notice of the upload's event that says something else."""
        for other_id, details in self.details[upload.id].items():
            if other_id == upload.id or other_id in paired or other_id in self.with_other_uploads:
                continue
            other = self.others[other_id]
            if details and other.notice.status == "active":
                return other
        return None

    def _judge_other(self, other: Published) -> None:
        if other.notice.status != "active" or not self._own_names(other.notice):
            return
        position_ids = self.coverage.positions_for(other)
        if position_ids:
            self._add(MISSING_HERE, other, position_ids, other)

    def _own_names(self, notice: Notice) -> dict[str, str]:
        """Return the names of the provider's own resources in a notice. Others may be secret."""
        names = {}
        for series in notice.series:
            named = [(asset.resource, asset.name) for asset in series.assets]
            if series.unit:
                named.append((series.unit, series.unit_name))
            else:
                named.append((series.plant, series.plant_name))
            for code, name in named:
                if code and code in self.own_codes:
                    names[code] = name or code
        return names

    def _add(
        self,
        state: str,
        subject: Published,
        position_ids: list[int],
        other: Published | None = None,
        *,
        is_duplicate: bool = False,
    ) -> None:
        notice = subject.notice
        names = self._own_names(notice)
        name = ", ".join(names.values()) or text_of(notice) or notice.mrid
        if len(name) > LONGEST_NAME:
            name = name[: LONGEST_NAME - 1] + "…"
        details = self.details[subject.id][other.id] if other and state == DIFFERENT else []
        difference = NoticeDifference(
            id=subject.id,
            state=state,
            kind=notice.kind,
            type=notice.type,
            mrid=notice.mrid,
            revision=notice.number,
            status=notice.status,
            name=name,
            resources=list(names),
            start=notice.start_at,
            end=notice.end_at,
            received_at=subject.received_at,
            entsoe_id=other.id if other else None,
            entsoe_mrid=other.notice.mrid if other else None,
            details=details,
            is_duplicate=is_duplicate,
            position_ids=position_ids,
        )
        self.result.differences.append(difference)
