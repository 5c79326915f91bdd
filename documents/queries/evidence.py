"""The details behind each line of a provider's proof: which figures, from whom, in which bytes.

`proof` lists the lines, each a `Deadline` of a revision or of an obligation. `with_evidence` loads
what was published for them, a batch at a time.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from itertools import islice, pairwise
from typing import NamedTuple

from django.db.models import Q

from documents.formats import codes, items
from documents.formats.notice import Notice, Series, Terms
from documents.formats.periods import Span
from documents.models import ForwardedFile, Forwarding, Fulfilment, Obligation, Revision
from documents.queries.areas import Atlas
from documents.queries.compliance import Deadline, product_words
from documents.queries.published import Published, by_ids, by_sequence

_AT_ONCE = 100
_LONGEST_REASONS = 30_000  # A spreadsheet's cell holds 32,767 characters.


class Name(NamedTuple):
    """A unit, a plant, an asset or a border."""

    name: str | None
    code: str | None


class EvidencePart(NamedTuple):
    """A series of network or capacity data, and what it is about."""

    item: str
    auction: str | None
    product: str  # This is the direction, with the category and the round if it has them.
    series: Series

    @property
    def subject(self) -> str:
        return ", ".join(filter(None, (self.auction, self.product)))

    @property
    def currency(self) -> str | None:
        return self.series.terms.currency if self.series.terms else None


class Signed(NamedTuple):
    """A revision, who sent it, and the hash of its bytes."""

    revision: Published
    author: str
    approver: str
    sha256: str
    takeover: str | None = None
    forwarding: Forwarding | None = None
    forwarded_sha256: str = ""  # This is the hash of the last file that went to ENTSO-E.


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What stands behind a deadline. Where that is several revisions, the texts name them all."""

    item: str
    subject: str
    names: list[Name]
    start: datetime
    end: datetime | None
    signed: list[Signed]
    series: list[Series]
    parts: list[EvidencePart]
    auction: str
    unavailable_mw: Decimal | None = None  # This is the most that one resource is out.

    @property
    def resource(self) -> str:
        return _joined(name.name for name in self.names)

    @property
    def resource_code(self) -> str:
        return _joined(name.code for name in self.names)

    @property
    def document(self) -> str:
        return _joined(signed.revision.id for signed in self.signed)

    @property
    def mrid(self) -> str:
        return _joined(signed.revision.notice.mrid for signed in self.signed)

    @property
    def revision(self) -> str:
        return "; ".join(str(signed.revision.notice.number) for signed in self.signed)

    @property
    def status(self) -> str:
        return _joined(signed.revision.notice.status for signed in self.signed)

    @property
    def author(self) -> str:
        return _joined(signed.author for signed in self.signed)

    @property
    def approver(self) -> str:
        return _joined(signed.approver for signed in self.signed)

    @property
    def sha256(self) -> str:
        return _joined(signed.sha256 for signed in self.signed)

    @property
    def takeover(self) -> str:
        """Return "adopted" or "claimed" for what was first published elsewhere, or else ""."""
        return _joined(signed.takeover for signed in self.signed)

    @property
    def forwardings(self) -> list[Forwarding]:
        return list(filter(None, [signed.forwarding for signed in self.signed]))

    @property
    def entsoe_state(self) -> str:
        return _joined(forwarding.state for forwarding in self.forwardings)

    @property
    def entsoe_mrid(self) -> str:
        return _joined(forwarding.mrid for forwarding in self.forwardings)

    @property
    def entsoe_sent_at(self) -> datetime | None:
        return _last_of_all([forwarding.sent_at for forwarding in self.forwardings])

    @property
    def entsoe_answered_at(self) -> datetime | None:
        return _last_of_all([forwarding.answered_at for forwarding in self.forwardings])

    @property
    def entsoe_reasons(self) -> str:
        texts = []
        for forwarding in self.forwardings:
            texts += forwarding.reason_texts
        reasons = _joined(texts)
        if len(reasons) > _LONGEST_REASONS:
            return f"{reasons[:_LONGEST_REASONS]}… The acknowledgement has the rest."
        return reasons

    @property
    def entsoe_uploaded_by(self) -> str:
        return _joined(forwarding.uploaded_by for forwarding in self.forwardings)

    @property
    def entsoe_sha256(self) -> str:
        return _joined(signed.forwarded_sha256 for signed in self.signed)

    @property
    def lowest_mw(self) -> Decimal | None:
        return min(self._powers(), default=None)

    @property
    def highest_mw(self) -> Decimal | None:
        return max(self._powers(), default=None)

    @property
    def energy_mwh(self) -> Decimal | None:
        return self._total([part.series.energy() for part in self.parts])

    @property
    def amount(self) -> Decimal | None:
        return self._total([part.series.money() for part in self.parts])

    @property
    def currency(self) -> str:
        return _joined(part.currency for part in self.parts)

    def _powers(self) -> Iterator[Decimal]:
        for series in self.series:
            if series.terms and series.terms.counts_energy:
                continue
            for step in series.steps:
                if step.quantity is not None:
                    yield step.quantity
                if step.feed_in is not None:
                    yield step.feed_in

    def _total(self, figures: list[Decimal | None]) -> Decimal | None:
        """Add up the parts' figures, if they are about one thing at different times.

        Other series stand side by side, as one may repeat or total others.
        """
        known = []
        for figure in figures:
            if figure is not None:
                known.append(figure)
        subjects = set()
        for part in self.parts:
            subjects.add((part.item, part.subject, part.currency))
        if not known or len(subjects) > 1:
            return None
        spans = []
        for part in self.parts:
            spans.append(Span(part.series.start_at, part.series.end_at))
        for earlier, later in pairwise(sorted(spans)):
            if earlier.overlaps(later):
                return None
        return sum(known, Decimal(0))


def with_evidence(deadlines: Iterable[Deadline]) -> Iterator[tuple[Deadline, Evidence]]:
    remaining = iter(deadlines)
    atlas = Atlas()
    while some_deadlines := list(islice(remaining, _AT_ONCE)):
        batch = _EvidenceBatch([deadline.reference for deadline in some_deadlines], atlas)
        for deadline in some_deadlines:
            # A revision's id is a number, and an obligation's is text.
            if isinstance(deadline.reference, int):
                yield deadline, batch.of_revision(deadline, deadline.reference)
            else:
                yield deadline, batch.of_obligation(deadline, deadline.reference)


class _EvidenceBatch:
    """Some revisions and obligations, with the revisions that fulfilled those obligations."""

    def __init__(self, ids: Sequence[int | str], atlas: Atlas) -> None:
        self._atlas = atlas
        obligation_ids = []
        revision_ids = set()
        for id in ids:
            if isinstance(id, str):
                obligation_ids.append(id)
            else:
                revision_ids.add(id)

        obligations = Obligation.objects.filter(id__in=obligation_ids)
        self._obligations = obligations.select_related("allocation").in_bulk()
        self._fulfilling = _fulfilling(self._obligations)

        for series_by_revision in self._fulfilling.values():
            revision_ids.update(series_by_revision)
        self._signed = _signed(revision_ids)
        self._matched = _matched({signed.revision.id for signed in self._signed.values()})

    def of_revision(self, deadline: Deadline, id: int) -> Evidence:
        signed = self._signed[id]
        document, notice = signed.revision.id, signed.revision.notice
        # A withdrawal may come without series. It is about what its document said before.
        about = notice.series or _earlier_series(signed.revision)
        parts = []
        for series in about:
            if series.terms:
                parts.append(self._part(document, notice, series))

        item, subject = deadline.item, deadline.subject
        if parts and notice.type in items.DOCUMENT_TYPES:
            # One type carries several items, and the grid's mRIDs say nothing to a reader.
            item = _joined(part.item for part in parts)
            subject = _joined(part.subject for part in parts)
        names: list[Name] = []
        for series in about:
            names.extend(self._names(series))
        return Evidence(
            item=item,
            subject=subject,
            names=names,
            start=notice.start_at,
            end=notice.end_at,
            signed=[signed],
            series=list(notice.series),
            parts=parts if notice.series else [],
            auction=_joined(part.auction for part in parts),
            unavailable_mw=notice.peak_mw(),
        )

    def of_obligation(self, deadline: Deadline, id: str) -> Evidence:
        obligation = self._obligations[id]
        signed, parts = [], []
        for revision, mrids in self._fulfilling.get(id, {}).items():
            published = self._signed[revision].revision
            notice = published.notice
            its_series = []
            for series in notice.series:
                if series.mrid in mrids:
                    its_series.append(series)
            if notice.status == "active" and its_series:
                signed.append(self._signed[revision])
                for series in its_series:
                    parts.append(self._part(published.id, notice, series))

        is_money = items.ITEMS[obligation.item].money
        return Evidence(
            item=deadline.item,
            subject=deadline.subject,
            names=[self._border(obligation.out_area_id, obligation.in_area_id)],
            start=obligation.allocation.start_at,
            end=obligation.allocation.end_at,
            signed=signed,
            series=[] if is_money else [part.series for part in parts],
            parts=parts,
            auction=obligation.allocation.name,
        )

    def _part(self, document: str, notice: Notice, series: Series) -> EvidencePart:
        terms = series.terms or Terms()
        item = items.BY_CODES.get((notice.type, series.business_type))
        if item and series.business_type != items.REQUESTED:
            title = item.title
        else:
            title = codes.BUSINESS_TYPES.title(series.business_type)

        # A series need not name its auction. It is then that of the obligation that it has met.
        auction = terms.auction
        if not auction:
            span = Span(series.start_at, series.end_at)
            auction_names = []
            for obligation in self._matched.get((document, series.mrid), []):
                if obligation.allocation.delivery.overlaps(span):
                    auction_names.append(obligation.allocation.name)
            auction = _joined(auction_names)

        direction = self._border(series.out_area, series.in_area).name
        product = [direction, *product_words(terms.category, terms.position)]
        return EvidencePart(title, auction, ", ".join(filter(None, product)), series)

    def _names(self, series: Series) -> Iterator[Name]:
        """Yield each thing that a series is about."""
        code = series.unit or series.plant
        if code:
            yield Name(series.unit_name or series.plant_name or code, code)
        for asset in series.assets:
            yield Name(asset.name or asset.resource, asset.resource)
        if series.out_area and series.in_area:
            yield self._border(series.out_area, series.in_area)

    def _border(self, *ends: str | None) -> Name:
        areas = _distinct(ends)
        return Name(" > ".join(self._atlas[code].short_name for code in areas), " > ".join(areas))


def _fulfilling(obligations: dict[str, Obligation]) -> dict[str, dict[int, set[str]]]:
    """Return the mRIDs of the series that count for each obligation, by the id of their revision.

    For one that is fulfilled, these are the revisions as they stood at that time.
    """
    links = Fulfilment.objects.filter(obligation__in=list(obligations))
    revisions = Revision.objects.filter(document__in=links.values("document")).order_by("id")
    lineages = defaultdict(list)
    for document, id, received_at in revisions.values_list("document", "id", "received_at"):
        lineages[document].append((id, received_at))

    mrids = defaultdict[str, dict[int, set[str]]](dict)
    for link in links.order_by("id"):
        fulfilled_at = obligations[link.obligation_id].fulfilled_at
        if not fulfilled_at and not link.spans:
            continue  # The series was withdrawn.
        latest = None
        for id, received_at in lineages[link.document_id]:
            if not fulfilled_at or received_at <= fulfilled_at:
                latest = id
        if latest is not None:
            mrids[link.obligation_id].setdefault(latest, set()).add(link.series)
    return mrids


def _signed(ids: set[int]) -> dict[int, Signed]:
    revisions = by_sequence(by_ids(ids, masked=False))
    rows = Revision.objects.filter(id__among=ids).values_list(
        "id",
        "receipt__submission__actor",
        "receipt__submission__approver",
        "receipt__sha256",
        "takeover",
    )
    forwardings = {}
    for forwarding in Forwarding.objects.filter(revision__in=ids):
        forwardings[forwarding.revision_id] = forwarding
    sent_files = ForwardedFile.objects.filter(
        forwarding__in=forwardings.values(), forwarding__sent_at__isnull=False
    )
    file_hashes = dict(sent_files.order_by("id").values_list("forwarding__revision", "sha256"))
    signed = {}
    for id, author, approver, sha256, takeover in rows:
        signed[id] = Signed(
            revisions[id],
            author,
            approver,
            sha256,
            takeover,
            forwardings.get(id),
            file_hashes.get(id, ""),
        )
    return signed


def _matched(documents: set[str]) -> dict[tuple[str, str], list[Obligation]]:
    """Return the obligations that series have been matched to, by document id and series mRID."""
    links = Fulfilment.objects.filter(document__among=documents).order_by("id")
    obligations = defaultdict(list)
    for link in links.select_related("obligation__allocation"):
        obligations[link.document_id, link.series].append(link.obligation)
    return obligations


def _earlier_series(revision: Published) -> tuple[Series, ...]:
    """Return the series of the last revision before this one that had any."""
    if revision.notice.status == "active":
        return ()
    # Adopted files arrive in any order.
    came_before = Q(id__lt=revision.sequence) | Q(number__lt=revision.notice.number)
    earlier = Revision.objects.filter(came_before, document=revision.id)
    with_series = earlier.filter(series__isnull=False).order_by("-number", "-id")
    last_id = with_series.values_list("id", flat=True).first()
    if last_id is None:
        return ()
    return by_ids([last_id], masked=False)[0].notice.series


def _last_of_all(times: list[datetime | None]) -> datetime | None:
    """Return the latest of the times, or None while any of them is missing."""
    if None in times:
        return None
    return max(filter(None, times), default=None)


def _joined(texts: Iterable[str | None]) -> str:
    """Join the distinct texts in their order, and skip empty ones."""
    return "; ".join(_distinct(texts))


def _distinct(texts: Iterable[str | None]) -> list[str]:
    """Return the texts in their order, without repeats or empty ones."""
    distinct = []
    for text in dict.fromkeys(texts):
        if text:
            distinct.append(text)
    return distinct
