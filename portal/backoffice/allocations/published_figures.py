"""What a change to the calendar means for the figures that are published for it already."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from documents.formats.allocation import YES, Instance
from documents.formats.notice import Notice
from documents.models import Obligation, Party
from ingest.deadlines.duties import Duty
from ingest.deadlines.figures import PublishedFigures
from ingest.deadlines.obligations import currencies_of, slots
from portal.backoffice.capacity.effects import effects_on, name_of
from portal.backoffice.office import Office


class OutdatedFigures(NamedTuple):
    duty: Duty
    cause: str


class FiguresOfChangedInstances:
    """The figures that would no longer fit some instances. Make it before those are stored."""

    def __init__(self, office: Office, changed: dict[str, Instance]) -> None:
        """`changed` has the instances as they would be, by the id of their allocation."""
        self.atlas = office.atlas
        served = Obligation.objects.filter(
            allocation__among=list(changed), fulfilments__isnull=False
        )
        self._figures = PublishedFigures(office.provider, served.distinct())
        # After `withdraw`, this has all that the revised documents served before.
        self._affected: PublishedFigures | None = None
        self.misfits = []
        for duty in self._figures.duties.values():
            cause = _cause(duty, changed[duty.obligation.allocation_id])
            if cause and duty.published_times():
                self.misfits.append(OutdatedFigures(duty, cause))

    @property
    def can_be_withdrawn(self) -> bool:
        if self._affected is not None:
            return False
        return any(misfit.duty.has_own_figures for misfit in self.misfits)

    def withdraw(self, now: datetime) -> list[Notice]:
        """Return the revisions that take back those of the figures that are the provider's own."""
        for duty, _ in self.misfits:
            self._figures.withdraw(duty, duty.instance.delivery.span)
        revisions = {}
        for change in self._figures.changes(now):
            if change.after:
                revisions[change.id] = change.after
        self._affected = PublishedFigures.of_documents(self._figures.provider, revisions)
        return list(revisions.values())

    def withdrawals(self) -> list[str]:
        """Say what has been withdrawn. Call it while the revisions are stored."""
        return effects_on(self._affected, self.atlas) if self._affected else []

    def warnings(self) -> list[str]:
        """Name the figures that stay public though they no longer fit."""
        return list(dict.fromkeys(self._warnings()))

    def _warnings(self) -> Iterator[str]:
        for duty, cause in self.misfits:
            warning = f"Stays public, though {cause}: {name_of(duty, self.atlas)}."
            if duty.has_own_figures and self._affected is None:
                yield warning
            for sender in sorted(duty.other_senders):
                yield f"{warning} Only {Party.name_of(sender)} can withdraw it."


def concerns_figures(before: Instance, after: Instance) -> bool:
    """Say whether a change touches anything that an instance's figures state."""
    return (
        before.cancelled != after.cancelled
        or before.auction_type != after.auction_type
        or before.contract != after.contract
        or before.products != after.products
    )


def _cause(duty: Duty, after: Instance) -> str:
    """Return why a duty's figures do not fit the instance once it has changed, if they do not."""
    before, slot = duty.instance, duty.obligation.slot
    if after.cancelled == YES:
        return "its auction is cancelled"
    if slot not in slots(before, duty.item.name):
        return ""  # An earlier change has removed its product, and has told of that.
    if slot not in slots(after, duty.item.name):
        return "no product has its direction, category and round any more"
    if (before.auction_type, before.contract) != (after.auction_type, after.contract):
        return "it names the former auction type and contract"
    # The figures of another party are not read, but they had to be in the product's currency.
    currency = duty.published_currency
    if duty.locked and (duty.item.money or duty.item.priced):
        currency = currency or duty.currency
    asked = currencies_of(after, slot)
    if currency and currency not in asked:
        return f"it is in {currency} and its product in {asked[0]}"
    return ""
