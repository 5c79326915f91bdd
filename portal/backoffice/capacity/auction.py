"""What the pages for capacity data are about: a provider's duties in one allocation."""

from django.db.models import Q, QuerySet

from documents.formats.periods import Span
from documents.models import Fulfilment, Obligation, Party
from documents.queries import providers
from documents.queries.allocations import delivered, missing
from ingest.deadlines.duties import Duty
from ingest.deadlines.figures import PublishedFigures


def owed_or_served(provider: Party) -> QuerySet[Obligation]:
    """Return the provider's obligations, and those of others for which it has sent the revenue."""
    served = Fulfilment.objects.filter(document__sender=provider).values("obligation")
    return Obligation.objects.filter(Q(provider=provider) | Q(id__in=served))


class Auction:
    def __init__(self, provider: Party, allocation: str) -> None:
        self.provider = provider
        rows = owed_or_served(provider).filter(allocation=allocation)
        obligations = list(rows.select_related("allocation"))
        self.figures = PublishedFigures(provider, obligations)
        self.duties = self.figures.duties
        # The times that the provider has still to send, by obligation id.
        self.missing: dict[str, list[Span]] = {}
        given = delivered(obligations)
        for owed in obligations:
            is_asked = owed.closed_at is None and owed.provider_id == provider.code
            self.missing[owed.id] = missing(owed, given[owed.id]) if is_asked else []
        self._earlier: dict[str, Duty | None] = {}

    def earlier(self, duty: Duty) -> Duty | None:
        """Return the same duty in the last allocation of this name that has data for it."""
        owed = duty.obligation
        if owed.id not in self._earlier:
            self._earlier[owed.id] = self._find_earlier(owed)
        return self._earlier[owed.id]

    def _find_earlier(self, owed: Obligation) -> Duty | None:
        alike = providers.obligations(self.provider).filter(
            allocation__name=owed.allocation.name,
            allocation__start_at__lt=owed.allocation.start_at,
            fulfilled_at__isnull=False,
            item=owed.item,
            out_area=owed.out_area_id,
            in_area=owed.in_area_id,
            category=owed.category,
            position=owed.position,
        )
        last = alike.order_by("-allocation__start_at").first()
        if last is None:
            return None
        duty = PublishedFigures(self.provider, [last]).duties[last.id]
        return duty if duty.steps else None
