"""Turns figures from a grid or a table into the next revisions of capacity documents.

A person edits figures by obligation and time, but the portal publishes documents. One obligation's
figures may lie in several documents, and one document may serve several obligations. So each new
figure goes into the document that already holds its time, and no time is published twice.

Say an uploaded document gives 500 MW for 00:00 to 12:00, and a grid is saved with 450 MW for the
whole day. The uploaded document gets a revision with 450 MW for the morning. The afternoon goes
into the duty's default document, whose mRID is `duty-` and the obligation's id.

Nothing is stored here. The caller submits the revisions, as it would any upload.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from documents.formats import items, stepwise
from documents.formats.capacity import CAPACITY
from documents.formats.notice import Notice, Series, Step, Terms
from documents.formats.periods import Resolution, Span
from documents.models import Document, Fulfilment, Obligation, Party
from documents.queries import providers
from documents.queries.published import load
from ingest.deadlines.duties import Duty, SeriesKey, duties_of
from ingest.deadlines.matching import currency_of, has_money, product_of

# A grid and a template can have rows of these lengths. None is one row for all that is missing.
ROW_LENGTHS = {
    "PT15M": Resolution(minutes=15),
    "PT30M": Resolution(minutes=30),
    "PT60M": Resolution(minutes=60),
    "P1D": Resolution(days=1),
    "P1M": Resolution(months=1),
    "whole": None,
}
_LOCKED = (
    "This time is published already: by another party, for a whole zone, in MWh or in another "
    "currency. Its sender must withdraw that first, or revise its XML document."
)
_NOT_ASKED = (
    "The allocation no longer asks for this. What is published can be corrected or withdrawn, but "
    "no time can be added."
)
_INDIVISIBLE = (
    "It covers only part of an interval whose amount is published. Take the whole of that interval."
)


class FiguresConflict(Exception):
    """Figures cannot take the place of those that are published. The trouble starts at `at`."""

    def __init__(self, at: datetime, message: str) -> None:
        super().__init__(message)
        self.at = at


class DocumentChange(NamedTuple):
    """A document's current revision, and its next one."""

    id: str
    before: Notice | None  # This is None for a new document.
    after: Notice | None  # This is None if the document needs no revision.


class PublishedFigures:
    """What a provider has published for some obligations.

    `put` and `withdraw` change a copy of its documents, and `changes` gives their next revisions.
    """

    def __init__(self, provider: Party, obligations: Iterable[Obligation]) -> None:
        self.provider = provider
        self.duties = {duty.obligation.id: duty for duty in duties_of(obligations)}
        fulfilments = _fulfilments_by_obligation([duty.obligation for duty in self.duties.values()])

        document_ids = set()
        for obligation_id, duty in self.duties.items():
            document_ids.add(self._default_document_id(duty))
            for fulfilment in fulfilments[obligation_id]:
                document_ids.add(fulfilment.document_id)
        revisions = providers.notices(provider, CAPACITY.kind).current()
        revisions = revisions.filter(document__among=document_ids)
        self.stored = {}
        for published in load(revisions, masked=False):
            self.stored[published.id] = published

        # This is the copy that is edited: the series of each document, by their mRIDs.
        self._series: dict[str, dict[str, Series]] = {}
        for document_id, published in self.stored.items():
            notice = published.notice
            if notice.status == "active":
                self._series[document_id] = {series.mrid: series for series in notice.series}
        # Each edited document is noted with a duty, from which a new one takes its mRID and type.
        self._edited: dict[str, Duty] = {}

        for obligation_id, duty in self.duties.items():
            self._fill_in(duty, fulfilments[obligation_id])

    @classmethod
    def of_documents(cls, provider: Party, ids: Iterable[str]) -> "PublishedFigures":
        """Return the figures of all obligations that some of the provider's documents serve."""
        served = Fulfilment.objects.filter(document__among=list(ids)).values("obligation")
        return cls(provider, Obligation.objects.filter(id__in=served))

    def read_again(self) -> "PublishedFigures":
        """Return the figures of the same obligations, as they are stored now."""
        obligations = Obligation.objects.filter(id__among=list(self.duties))
        return PublishedFigures(self.provider, obligations)

    def _default_document_id(self, duty: Duty) -> str:
        return Document.id_for(CAPACITY.kind, self.provider.code, _default_mrid(duty))

    def _find(self, key: SeriesKey) -> Series | None:
        return self._series.get(key.document, {}).get(key.mrid)

    def _fill_in(self, duty: Duty, fulfilments: list[Fulfilment]) -> None:
        """Fill in what is published for a duty. Of two series for one time, the later is shown."""
        steps: list[Step] = []
        for fulfilment in reversed(fulfilments):
            key = SeriesKey(fulfilment.document_id, fulfilment.series)
            series = self._find(key)
            if series is None:
                # Only the provider's documents are loaded, so this series is another party's.
                duty.locked += _spans_of(fulfilment)
                duty.other_senders.add(fulfilment.document.sender_id)
                continue

            if _is_editable(duty, series):
                duty.series.insert(0, key)
                duty.published_currency = duty.published_currency or currency_of(series)
                steps += _parts_outside(series.steps, steps)
            else:
                duty.locked += _spans_of(fulfilment)
                duty.other_series.append(key)
            duty.other_series += self._requests_beside(duty, key.document, series)
        duty.steps = stepwise.joined(steps)

    def _requests_beside(self, duty: Duty, document: str, series: Series) -> list[SeriesKey]:
        """Return the requested capacity that a document gives with a use of capacity.

        It meets no obligation, but is withdrawn with the figures that it belongs to.
        """
        if duty.item != items.ITEMS["use_of_capacity"]:
            return []
        requests = []
        for other in self._series[document].values():
            if other.business_type != items.REQUESTED or product_of(other) != product_of(series):
                continue
            if duty.instance.delivery.span.covers(Span(other.start_at, other.end_at)):
                requests.append(SeriesKey(document, other.mrid))
        return requests

    def put(
        self, duty: Duty, steps: Sequence[Step], currency: str, cleared: Sequence[Span] = ()
    ) -> list[str]:
        """Let steps replace what is published for their times, and remove the `cleared` times.

        Return the ids of the documents that hold the duty's figures. Raises FiguresConflict.
        """
        new_times = [step.span for step in steps]
        replaced = stepwise.covered([*new_times, *cleared])
        _check_times(duty, steps, replaced)

        default_key = SeriesKey(self._default_document_id(duty), duty.obligation.id)
        unplaced = list(steps)
        try:
            _check_currency(duty, steps, currency, replaced)
            for key in duty.series:
                if key == default_key:
                    continue
                its_steps = self._series[key.document][key.mrid].steps
                its_times = [step.span for step in its_steps]
                its_new_steps, _ = stepwise.split(steps, its_times, duty.zone)
                self._write(duty, key, its_new_steps, replaced)
                _, unplaced = stepwise.split(unplaced, its_times, duty.zone)
            if unplaced or default_key in duty.series:
                self._write(duty, default_key, unplaced, replaced)
        except stepwise.Indivisible as error:
            raise FiguresConflict(error.at, _INDIVISIBLE) from None

        if any(has_money(step) for step in steps):
            for key in (*duty.series, default_key):
                self._set_currency(key, currency)

        document_ids = [key.document for key in duty.series]
        if unplaced:
            document_ids.append(default_key.document)
        return document_ids

    def withdraw(self, duty: Duty, span: Span) -> None:
        """Take back all of the provider's figures for a duty in a span. Raises FiguresConflict.

        What their documents say of other duties and other times stays.
        """
        try:
            for key in (*duty.series, *duty.other_series):
                self._write(duty, key, [], [span])
        except stepwise.Indivisible as error:
            raise FiguresConflict(error.at, _INDIVISIBLE) from None

    def _write(self, duty: Duty, key: SeriesKey, steps: list[Step], replaced: list[Span]) -> None:
        """Remove the `replaced` times from a series, and add `steps`. Drop it if it is empty."""
        series = self._find(key) or _empty_series(duty)
        document = self._series.setdefault(key.document, {})
        self._edited[key.document] = duty

        _, staying = stepwise.split(series.steps, replaced, duty.zone)
        new_steps = stepwise.joined(staying + steps)
        if not new_steps:
            document.pop(key.mrid, None)
        elif new_steps != series.steps:
            document[key.mrid] = replace(
                series, steps=new_steps, start_at=new_steps[0].start_at, end_at=new_steps[-1].end_at
            )

    def _set_currency(self, key: SeriesKey, currency: str) -> None:
        series = self._find(key)
        if series is None or not any(has_money(step) for step in series.steps):
            return
        terms = replace(series.terms or Terms(), currency=currency)
        if any(step.price is not None for step in series.steps):
            terms = replace(terms, price_measure=terms.price_measure or "MWH")
        self._series[key.document][key.mrid] = replace(series, terms=terms)

    def changes(self, now: datetime) -> Iterator[DocumentChange]:
        """Yield each document that `put` or `withdraw` has touched."""
        for document_id, duty in self._edited.items():
            before = self.stored[document_id].notice if document_id in self.stored else None
            all_series = tuple(self._series[document_id].values())
            if before and before.status == "active" and before.series == all_series:
                yield DocumentChange(document_id, before, None)
            else:
                previous = before or self._empty_notice(duty, now)
                yield DocumentChange(document_id, before, _next_revision(previous, all_series, now))

    def _empty_notice(self, duty: Duty, now: datetime) -> Notice:
        """Return a revision 0 of a duty's default document, for the first to follow on from."""
        return Notice(
            kind=CAPACITY.kind,
            sender=self.provider.code,
            mrid=_default_mrid(duty),
            number=0,
            type=duty.item.document_type,
            status="active",
            created_at=now,
            start_at=now,
            end_at=now,
        )


def _next_revision(previous: Notice, all_series: tuple[Series, ...], now: datetime) -> Notice:
    """Return the revision that has these series. Without any, it withdraws the document."""
    revision = replace(previous, number=previous.number + 1, created_at=now)
    if not all_series:
        return replace(revision, status="withdrawn")
    return replace(
        revision,
        status="active",
        series=all_series,
        start_at=min(series.start_at for series in all_series),
        end_at=max(series.end_at for series in all_series),
    )


def _spans_of(fulfilment: Fulfilment) -> list[Span]:
    spans = []
    for start, end in fulfilment.spans:
        spans.append(Span(datetime.fromisoformat(start), datetime.fromisoformat(end)))
    return spans


def _default_mrid(duty: Duty) -> str:
    return f"duty-{duty.obligation.id}"


def _empty_series(duty: Duty) -> Series:
    """Return a series whose mRID is the obligation's id, by which it is matched to that one."""
    obligation = duty.obligation
    instance = duty.instance
    money = duty.item.money
    return Series(
        mrid=obligation.id,
        business_type=duty.item.business_type,
        start_at=instance.delivery.start,
        end_at=instance.delivery.end,
        in_area=obligation.in_area_id,
        out_area=obligation.out_area_id,
        terms=Terms(
            measure=None if money else "MAW",
            currency=duty.currency if money else None,
            auction=instance.name,
            auction_type=instance.auction_type,
            contract=instance.contract,
            category=obligation.category,
            position=obligation.position,
        ),
    )


def _fulfilments_by_obligation(obligations: list[Obligation]) -> dict[str, list[Fulfilment]]:
    """Return what counts towards each obligation, oldest first, whichever provider sent it."""
    allocation_ids = {obligation.allocation_id for obligation in obligations}
    fulfilments = Fulfilment.objects.filter(obligation__allocation__among=allocation_ids)

    by_slot = defaultdict(list)
    for fulfilment in fulfilments.select_related("obligation", "document").order_by("id"):
        if fulfilment.spans:  # That of a withdrawn series is empty.
            obligation = fulfilment.obligation
            by_slot[obligation.allocation_id, obligation.slot].append(fulfilment)

    by_obligation = {}
    for obligation in obligations:
        by_obligation[obligation.id] = by_slot[obligation.allocation_id, obligation.slot]
    return by_obligation


def _is_editable(duty: Duty, series: Series) -> bool:
    """Say whether a series can be shown in the duty's column of a grid, and in its rows."""
    obligation = duty.obligation
    if series.in_area != obligation.in_area_id or series.out_area != obligation.out_area_id:
        return False  # It is the congestion income of a whole zone.
    if series.terms and series.terms.counts_energy and not duty.item.money:
        return False  # It is in MWh, and a grid is in MW.
    # A column has one currency, which is that of its latest series.
    return duty.published_currency is None or currency_of(series) in (None, duty.published_currency)


def _parts_outside(steps: Iterable[Step], others: Iterable[Step]) -> list[Step]:
    """Return the parts of the steps for which the others say nothing."""
    # `overlapping` searches steps, so the covered times are made into steps without figures.
    covered_times = stepwise.covered(other.span for other in others)
    covered = [Step(start, end) for start, end in covered_times]
    parts = []
    for step in steps:
        taken = []
        for overlap in stepwise.overlapping(covered, step.span):
            taken.append(overlap.span)
        for start, end in step.span.without(taken):
            parts.append(step.during(start, end))
    return parts


def _check_times(duty: Duty, steps: Sequence[Step], replaced: list[Span]) -> None:
    """Refuse to change a locked time, or to add a time to a duty that is not asked for."""
    for span in replaced:
        for locked in duty.locked:
            if locked.overlaps(span):
                raise FiguresConflict(max(locked.start, span.start), _LOCKED)
    if not duty.is_asked_for:
        added = _parts_outside(steps, duty.steps)
        if added:
            raise FiguresConflict(added[0].start_at, _NOT_ASKED)


def _check_currency(duty: Duty, steps: Sequence[Step], currency: str, replaced: list[Span]) -> None:
    """Refuse a new currency for only some of a duty's figures."""
    if duty.published_currency in (None, currency) or not any(has_money(step) for step in steps):
        return
    _, staying = stepwise.split(duty.steps, replaced, duty.zone)
    if any(has_money(step) for step in staying):
        raise FiguresConflict(
            steps[0].start_at,
            f"Other figures of this obligation are in {duty.published_currency}, and the product "
            f"is now in {currency}. Give all of them in {currency}, or withdraw those first.",
        )
