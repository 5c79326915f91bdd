"""The figures that a provider has published for its obligations, and revisions that change them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from decimal import Decimal
from typing import NamedTuple

from documents.formats import codes, stepwise
from documents.formats.allocation import TIME_ZONES, Instance
from documents.formats.capacity import CAPACITY
from documents.formats.items import ITEMS, Item
from documents.formats.notice import Notice, Series, Step, Terms
from documents.formats.periods import Resolution, Span
from documents.models import AllocationState, Document, Fulfilment, Obligation, Party
from documents.queries import providers
from documents.queries.allocations import instance_of
from documents.queries.areas import Atlas
from documents.queries.published import load
from ingest.deadlines.obligations import slot_of

# A grid and a template can have rows of these lengths. None is one row for all that is missing.
ROW_LENGTHS = {
    "PT15M": Resolution(minutes=15),
    "PT30M": Resolution(minutes=30),
    "PT60M": Resolution(minutes=60),
    "P1D": Resolution(days=1),
    "P1M": Resolution(months=1),
    "whole": None,
}


class Unfit(Exception):
    """Figures cannot take the place of those that are published."""

    def __init__(self, at: datetime, message: str) -> None:
        super().__init__(message)
        self.at = at


class Change(NamedTuple):
    """A document as it stands, if it does, and its next revision, if it needs one."""

    id: str
    before: Notice | None
    after: Notice | None


@dataclass
class Duty:
    """An obligation, with its allocation's terms and the figures that are published for it."""

    obligation: Obligation
    instance: Instance
    # These are the sender's own series that count towards it, by document id and series mRID.
    series: list[tuple[str, str]] = field(default_factory=list)
    steps: tuple[Step, ...] = ()
    # Another party has sent these times, or they came in a form that only XML can revise.
    locked: list[Span] = field(default_factory=list)

    @property
    def item(self) -> Item:
        return ITEMS[self.obligation.item]

    @property
    def zone(self) -> tzinfo:
        return TIME_ZONES.get(self.instance.time_zone, TIME_ZONES["CET"])

    @property
    def currency(self) -> str:
        slot = self.obligation.slot
        own = (p.currency for p in self.instance.products if slot_of(p, slot[0]) == slot)
        return next(own, self.instance.products[0].currency)

    def product(self, atlas: Atlas) -> str:
        """Name the direction, and the category and the round where the item has them."""
        owed = self.obligation
        direction = f"{atlas[owed.out_area_id].short_name} → {atlas[owed.in_area_id].short_name}"
        category = owed.category and codes.CATEGORIES.title(owed.category).lower()
        turn = f"round {owed.position}" if (owed.position or 1) > 1 else ""
        return ", ".join(filter(None, (direction, category, turn)))

    def step(self, span: Span, value: Decimal, price: Decimal | None = None) -> Step:
        """Return a figure as a step. Money is the amount for the whole span."""
        if self.item.money:
            return Step(*span, amount=value, resolution=stepwise.length_of(span, self.zone))
        return Step(*span, quantity=value, price=price)

    def at_its_prices(self, step: Step) -> list[Step]:
        """Return a step with the published prices, for a table or a grid without such a column."""
        if self.item.money:
            return [step]
        stored = stepwise.overlapping(self.steps, step.span)
        priced = stepwise.split(stored, [step.span], self.zone)[0]
        parts = [replace(part, quantity=step.quantity) for part in priced]
        rest = step.span.without(part.span for part in parts)
        return list(stepwise.joined([*parts, *(step.during(*span) for span in rest)]))


class Figures:
    """What a provider has published for some obligations. `put` changes a copy of it."""

    def __init__(self, provider: Party, obligations: Iterable[Obligation]) -> None:
        self.provider, obligations = provider, list(obligations)
        allocations = {owed.allocation_id for owed in obligations}
        states = AllocationState.objects.filter(allocation__among=allocations, current=True)
        instances = {
            state.allocation_id: instance_of(state)
            for state in states.select_related("allocation").prefetch_related("products")
        }
        self.duties = {o.id: Duty(o, instances[o.allocation_id]) for o in obligations}
        links = defaultdict(list)
        given = Fulfilment.objects.filter(obligation__allocation__among=allocations)
        for link in given.select_related("obligation").order_by("id"):
            if link.spans:
                links[link.obligation.allocation_id, link.obligation.slot].append(link)
        wanted = {link.document_id for o in obligations for link in links[o.allocation_id, o.slot]}
        wanted |= {self._own_id(duty) for duty in self.duties.values()}
        own = providers.notices(provider, CAPACITY.kind).current().filter(document__among=wanted)
        self.stored = {one.id: one for one in load(own, masked=False)}
        self._series = {
            id: {series.mrid: series for series in one.notice.series}
            for id, one in self.stored.items()
            if one.notice.status == "active"
        }
        self._touched: dict[str, Duty] = {}
        for duty in self.duties.values():
            self._gather(duty, links[duty.obligation.allocation_id, duty.obligation.slot])

    def _own_id(self, duty: Duty) -> str:
        return Document.id_for(CAPACITY.kind, self.provider.code, _mrid(duty))

    def _gather(self, duty: Duty, links: list[Fulfilment]) -> None:
        direction, steps = (duty.obligation.in_area_id, duty.obligation.out_area_id), list[Step]()
        for link in links:
            series = self._series.get(link.document_id, {}).get(link.series)
            energy = series and series.terms and series.terms.counts_energy and not duty.item.money
            if series and (series.in_area, series.out_area) == direction and not energy:
                duty.series.append((link.document_id, link.series))
                # Where two series cover one time, the later one is shown.
                newer = [Step(*span) for span in stepwise.covered(s.span for s in series.steps)]
                older = (
                    step.during(*part)
                    for step in steps
                    for part in step.span.without(
                        one.span for one in stepwise.overlapping(newer, step.span)
                    )
                )
                steps = [*older, *series.steps]
            else:
                duty.locked += [Span(*map(datetime.fromisoformat, span)) for span in link.spans]
        duty.steps = stepwise.joined(steps)

    def put(self, duty: Duty, steps: Sequence[Step], cleared: Sequence[Span] = ()) -> list[str]:
        """Let steps replace what is published for their times, and remove the `cleared` times.

        A figure goes into the document that holds its time, so that no time is published twice.
        Each duty has a document of its own for the rest. Return the documents' ids. Raises Unfit.
        """
        replaced = stepwise.covered([*(step.span for step in steps), *cleared])
        for span in replaced:
            if clash := next((one for one in duty.locked if one.overlaps(span)), None):
                raise Unfit(
                    max(clash.start, span.start),
                    "This time is published already: by another party, for a whole zone or in "
                    "MWh. Only a revision of that XML document can change it.",
                )
        own, rest = (self._own_id(duty), duty.obligation.id), list(steps)
        try:
            for key in (key for key in duty.series if key != own):
                held = [step.span for step in self._series[key[0]][key[1]].steps]
                self._write(duty, key, stepwise.split(steps, held, duty.zone)[0], replaced)
                rest = stepwise.split(rest, held, duty.zone)[1]
            if rest or own in duty.series:
                self._write(duty, own, rest, replaced)
        except stepwise.Indivisible as error:
            raise Unfit(
                error.at,
                "It covers only part of an interval whose amount is published. Give amounts for "
                "the whole of that interval.",
            ) from None
        return [id for id, _ in duty.series] + [own[0]] * bool(rest)

    def _write(
        self, duty: Duty, key: tuple[str, str], steps: list[Step], replaced: list[Span]
    ) -> None:
        document = self._series.setdefault(key[0], {})
        self._touched[key[0]] = duty
        series = document.get(key[1]) or _empty_series(duty)
        kept = stepwise.joined([*stepwise.split(series.steps, replaced, duty.zone)[1], *steps])
        if not kept:
            del document[key[1]]
        elif kept != series.steps:
            terms = series.terms or Terms()
            if any(step.price is not None for step in kept):
                units = terms.currency or duty.currency, terms.price_measure or "MWH"
                terms = replace(terms, currency=units[0], price_measure=units[1])
            start, end = kept[0].start_at, kept[-1].end_at
            document[key[1]] = replace(series, steps=kept, terms=terms, start_at=start, end_at=end)

    def changes(self, now: datetime) -> Iterator[Change]:
        """Yield each document that `put` has touched."""
        for id, duty in self._touched.items():
            before = self.stored[id].notice if id in self.stored else None
            series = tuple(self._series[id].values())
            if before and before.status == "active" and before.series == series:
                yield Change(id, before, None)
                continue
            base = before or self._empty_notice(duty, now)
            after = replace(base, number=base.number + 1, created_at=now, status="withdrawn")
            if series:
                start, end = min(s.start_at for s in series), max(s.end_at for s in series)
                after = replace(after, status="active", series=series, start_at=start, end_at=end)
            yield Change(id, before, after)

    def _empty_notice(self, duty: Duty, now: datetime) -> Notice:
        return Notice(
            kind=CAPACITY.kind,
            sender=self.provider.code,
            mrid=_mrid(duty),
            number=0,
            type=duty.item.document_type,
            status="active",
            created_at=now,
            start_at=now,
            end_at=now,
        )


def _mrid(duty: Duty) -> str:
    return f"duty-{duty.obligation.id}"


def _empty_series(duty: Duty) -> Series:
    """Return a series whose mRID is the obligation's id, by which it is matched to that one."""
    owed, instance, money = duty.obligation, duty.instance, duty.item.money
    return Series(
        mrid=owed.id,
        business_type=duty.item.business_type,
        start_at=instance.delivery.start,
        end_at=instance.delivery.end,
        in_area=owed.in_area_id,
        out_area=owed.out_area_id,
        terms=Terms(
            measure=None if money else "MAW",
            currency=duty.currency if money else None,
            auction=instance.name,
            auction_type=instance.auction_type,
            contract=instance.contract,
            category=owed.category,
            position=owed.position,
        ),
    )
