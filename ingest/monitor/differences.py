"""Tells providers where ENTSO-E has differed from their notices for some time.

Say `RECONCILE_AFTER` is an hour. An outage is first seen to be missing at 10:05, and another at
10:30. One message at 11:05 names the first, and one at 11:30 the second. Neither is named again,
unless it is mended and comes back, or something else about it goes wrong.

A provider's row and its message are written together, so a pass can die or run twice.
"""

import logging
import uuid
from datetime import datetime

from django.conf import settings
from msgspec import json

from documents.formats.findings import plural
from documents.models import Party, Reconciliation
from documents.models.writing import writing
from documents.queries import providers
from documents.queries.areas import Atlas
from ingest import outbox
from ingest.reconciliation import reports, words
from ingest.reconciliation.comparing import NoticeDifference, compare
from ingest.reconciliation.coverage import ComparedRange
from ingest.reconciliation.reports import ReconciliationReport

logger = logging.getLogger(__name__)

EVENT = "reconciliation"
MOST_NAMED = 20  # A message counts the rest, and links to the page that has them all.


def tell_of_differences(now: datetime) -> int:
    """Bring each provider's comparison up to date, and return how many messages were queued."""
    coverage = ComparedRange()
    if not coverage.upstreams:
        return 0
    portal_basis = reports.portal_basis(coverage, now)
    count = 0
    for provider in Party.objects.filter(is_provider=True):
        try:
            kept = _brought_up_to_date(provider, coverage, portal_basis, now)
            report = reports.report_from(reports.comparison_in(kept), provider, coverage, now)
            if _follow_up(kept, report, coverage, now):
                count += 1
        except Exception:  # One provider must not stall the others, whatever is wrong.
            logger.exception("The monitor failed to reconcile %s.", provider.code)
    return count


def _brought_up_to_date(
    provider: Party, coverage: ComparedRange, portal_basis: str, now: datetime
) -> Reconciliation:
    """Return the provider's row. The comparing is done without the write lock."""
    kept = Reconciliation.objects.filter(provider=provider).first()
    if kept and kept.portal_basis == portal_basis:
        return kept
    # The basis is read first, so a revision that arrives meanwhile leads to another comparison.
    basis = reports.provider_basis(provider, coverage, now)
    if kept and kept.basis == basis:
        comparison = kept.comparison
    else:
        comparison = json.encode(compare(provider, coverage)).decode()
    values = {"portal_basis": portal_basis, "basis": basis, "comparison": comparison}
    with writing():
        kept, _ = Reconciliation.objects.update_or_create(provider=provider, defaults=values)
    return kept


def _follow_up(
    kept: Reconciliation, report: ReconciliationReport, coverage: ComparedRange, now: datetime
) -> bool:
    """Note which differences have come and gone, and tell of those that have lasted."""
    first_seen = {}
    told = []
    lasting = []
    told_before = set(kept.told)
    # A difference is remembered while a new revision waits for the mirror, or it would be news.
    confirmed = {difference.id for difference in report.differences} - report.unconfirmed
    for difference in reports.comparison_in(kept).differences:
        key = difference.key
        if difference.id not in confirmed and key not in kept.first_seen:
            continue
        first_seen[key] = kept.first_seen.get(key, now.isoformat())
        if key in told_before:
            told.append(key)
        elif difference.id in confirmed and report.mirror != "stale":
            since = datetime.fromisoformat(first_seen[key])
            if _has_lasted(since, coverage.looked_at(difference.position_ids), now):
                lasting.append(difference)
                told.append(key)
    if first_seen == kept.first_seen and set(told) == told_before:
        return False

    with writing():
        stored = Reconciliation.objects.get(pk=kept.pk)
        if stored.first_seen != kept.first_seen or stored.told != kept.told:
            return False  # Another pass has got there first.
        Reconciliation.objects.filter(pk=kept.pk).update(first_seen=first_seen, told=told)
        return bool(lasting) and _tell(stored, report, lasting, now)


def _has_lasted(since: datetime, looked_at: datetime, now: datetime) -> bool:
    """Say whether the time is up, and the mirror has looked again since the difference was seen."""
    if not settings.RECONCILE_AFTER:
        return True
    return now - since >= settings.RECONCILE_AFTER and looked_at > since


def _tell(
    kept: Reconciliation,
    report: ReconciliationReport,
    lasting: list[NoticeDifference],
    now: datetime,
) -> bool:
    zone = providers.usual_zone(providers.own_areas(report.provider), Atlas())
    paragraphs = []
    for difference in lasting[:MOST_NAMED]:
        start = words.time_in_words(difference.start, zone)
        paragraphs.append(
            f"{difference.name}, from {start} ({difference.mrid})\n"
            f"{words.what_differs(difference, zone)} {words.what_to_do(difference, report)}"
        )
    if len(lasting) > MOST_NAMED:
        paragraphs.append(f"The page lists these and {len(lasting) - MOST_NAMED} more.")
    listed = [{"id": difference.id, "state": difference.state} for difference in lasting]
    return outbox.post(
        report.provider,
        key=f"{EVENT}-{uuid.uuid4().hex}",
        event=EVENT,
        subject=f"ENTSO-E differs from this portal on {plural(len(lasting), 'notice')}",
        text="\n\n".join(paragraphs),
        about=kept,
        data={"differences": listed},
        now=now,
    )
