"""A provider's differences as they stand now. Pages, files, the API and messages all ask here.

A comparison depends on the notices, the register and what the mirror covers: its *basis*. The
monitor keeps its last comparison, and a reader uses that one while the basis is the same. When the
mirror last looked is no part of the basis, as it moves with every pass. It is applied here:

    10:00  The mirror looks.
    10:02  An outage is uploaded. ENTSO-E's copy cannot be known yet, so it is only *waiting*.
    10:05  The mirror looks again, and finds no copy. The outage is missing there.
"""

from dataclasses import dataclass
from datetime import datetime

from django.db.models import Max
from django.utils.functional import cached_property
from msgspec import json

from documents.formats.text import short_hash
from documents.models import DataState, Party, Reconciliation, Revision
from documents.queries import providers
from documents.queries.aliases import all_aliases
from ingest.reconciliation import matching
from ingest.reconciliation.comparing import (
    DIFFERENT,
    MISSING_HERE,
    NoticeDifference,
    ProviderComparison,
    compare,
)
from ingest.reconciliation.coverage import ComparedRange
from ingest.stages.without_codes import hidden_codes

# Raise this when `ProviderComparison` or its rules change, so that kept ones are not read.
_LAYOUT = 1


@dataclass(frozen=True)
class ReconciliationReport:
    provider: Party
    mirror: str  # This is `absent`, or a state of `Upstream`.
    as_of: datetime | None
    differences: list[NoticeDifference]
    # These are the ids of those that differ, but were revised here after the mirror last looked.
    unconfirmed: set[str]
    agreeing: int
    waiting: int
    uncovered: int
    consumption: int
    unreadable: int  # The mirror's last pass could not read so many documents.

    @property
    def is_reliable(self) -> bool:
        """Say whether an empty list means that nothing differs, as far as the mirror covers."""
        return self.mirror == "ok" and not self.waiting and not self.unreadable

    @cached_property
    def claimable_ids(self) -> set[str]:
        """Return the ids of ENTSO-E's notices in this report that the provider may claim."""
        entsoe_ids = [difference.entsoe_id for difference in self.differences]
        claimable = providers.claimable(self.provider).filter(document__among=entsoe_ids)
        return set(claimable.values_list("document", flat=True))

    @property
    def all_is_well(self) -> bool:
        return self.is_reliable and not self.differences and self.agreeing > 0


def report_for(provider: Party, coverage: ComparedRange, now: datetime) -> ReconciliationReport:
    """Return the provider's report. This writes nothing."""
    comparison = ProviderComparison()
    if coverage.upstreams:
        kept = Reconciliation.objects.filter(provider=provider).first()
        if kept and _still_holds(kept, provider, coverage, now):
            comparison = comparison_in(kept)
        else:
            comparison = compare(provider, coverage)
    return report_from(comparison, provider, coverage, now)


def _still_holds(
    kept: Reconciliation, provider: Party, coverage: ComparedRange, now: datetime
) -> bool:
    if kept.portal_basis == portal_basis(coverage, now):
        return True
    return kept.basis == provider_basis(provider, coverage, now)


def comparison_in(kept: Reconciliation) -> ProviderComparison:
    return json.decode(kept.comparison, type=ProviderComparison)


def portal_basis(coverage: ComparedRange, now: datetime) -> str:
    """Return a text that changes whenever any provider's basis does."""
    newest = Revision.objects.aggregate(newest=Max("id"))
    return _basis([newest, DataState.of_register()], coverage, now)


def provider_basis(provider: Party, coverage: ComparedRange, now: datetime) -> str:
    """Return a text that stays while only others' notices and resources change."""
    records = [
        matching.newest_revision_ids(provider),
        sorted(matching.own_codes(provider)),
        sorted(hidden_codes()),
        sorted(all_aliases().main_of_alias.items()),
    ]
    return _basis(records, coverage, now)


def _basis(records: object, coverage: ComparedRange, now: datetime) -> str:
    # The date catches what leaves no other trace, such as a rebuild.
    parts = (_LAYOUT, records, coverage.outline(), now.date())
    return str(short_hash(repr(parts)))


def report_from(
    comparison: ProviderComparison, provider: Party, coverage: ComparedRange, now: datetime
) -> ReconciliationReport:
    differences = []
    unconfirmed = set()
    waiting = 0
    for difference in comparison.differences:
        has_looked = difference.received_at <= coverage.looked_at(difference.position_ids)
        if has_looked or difference.state == MISSING_HERE:
            differences.append(difference)
        elif difference.state == DIFFERENT:
            differences.append(difference)
            unconfirmed.add(difference.id)
        else:
            waiting += 1
    return ReconciliationReport(
        provider=provider,
        mirror=coverage.state(now),
        as_of=coverage.as_of(),
        differences=differences,
        unconfirmed=unconfirmed,
        agreeing=comparison.agreeing,
        waiting=waiting,
        uncovered=comparison.uncovered,
        consumption=comparison.consumption,
        unreadable=sum(upstream.refused for upstream in coverage.upstreams),
    )
