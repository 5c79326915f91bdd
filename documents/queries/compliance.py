"""Every legal deadline in a period, and whether it was kept. The Compliance page shows these.

A deadline belongs to a notice, which `lateness` judges, or to an obligation of the allocation
calendar. `tally` counts them for each provider and item. With 7 met, 1 late, 1 overdue and 3
pending, 7 of the 9 that are decided were met, which is 77 percent.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import NamedTuple

from django.db.models import Q

from documents.formats import codes
from documents.formats.items import ITEMS
from documents.formats.notice import OUTAGE_TYPES
from documents.formats.periods import Span
from documents.models import Obligation, Party, Revision
from documents.queries.areas import Atlas
from documents.queries.lateness import Judged, judged
from documents.queries.obligation_order import in_calendar_order


class Deadline(NamedTuple):
    provider: str
    provider_name: str
    item: str
    subject: str
    due_at: datetime | None
    delivered_at: datetime | None
    state: str  # met, late, overdue or pending. `proof` has more.
    reference: int | str  # This is the id of a revision, or of an obligation.
    counts: bool = False  # Compliance counts it.
    due_by_revision: int | None = None  # This is the number of the revision that set the deadline.


class Tally(NamedTuple):
    """How many of one provider's deadlines for one item are in each state."""

    provider_name: str
    item: str
    met: int
    late: int
    overdue: int
    pending: int

    @property
    def percent(self) -> int | None:
        """Return the share that was met, ignoring pending ones.

        It rounds down, so 100 means all.
        """
        decided = self.met + self.late + self.overdue
        return 100 * self.met // decided if decided else None


def deadlines(provider: Party | None, span: Span, now: datetime) -> Iterator[Deadline]:
    """Yield the deadlines in `span` that count, of one provider or, for None, of all."""
    due_in_span = Q(due_at__gte=span.start, due_at__lt=span.end)
    notices = Revision.objects.current().filter(due_in_span)
    obligations = Obligation.objects.filter(due_in_span).select_related("allocation", "provider")
    if provider:
        notices = notices.filter(document__sender=provider)
        obligations = obligations.filter(provider=provider)

    for notice in judged(notices):
        if notice.verdict.counts:
            yield of_notice(notice)

    atlas = Atlas()
    for obligation in in_calendar_order(obligations, "due_at").iterator():
        deadline = of_obligation(obligation, atlas, now)
        if deadline.counts:
            yield deadline


def of_notice(notice: Judged) -> Deadline:
    verdict = notice.verdict
    is_outage = notice.type in OUTAGE_TYPES
    return Deadline(
        provider=notice.sender,
        provider_name=notice.sender_name,
        item="Forced outage" if is_outage else codes.DOCUMENT_TYPES.title(notice.type),
        subject=notice.mrid,
        due_at=verdict.due_at,
        delivered_at=verdict.first_published_at,
        state=verdict.state,
        reference=verdict.first_upload,
        counts=verdict.counts,
        due_by_revision=verdict.due_by_revision,
    )


def of_obligation(obligation: Obligation, atlas: Atlas, now: datetime) -> Deadline:
    """An obligation counts unless it was cancelled before it was due, or configured too late."""
    direction = (
        f"{atlas[obligation.out_area_id].short_name} > {atlas[obligation.in_area_id].short_name}"
    )
    subject = [f"{obligation.allocation.name} {obligation.allocation.delivery} {direction}"]
    subject += product_words(obligation.category, obligation.position)
    state = obligation.state(now)
    if obligation.excused and state != "cancelled":
        state = "excused"
    return Deadline(
        provider=obligation.provider_id,
        provider_name=str(obligation.provider),
        item=ITEMS[obligation.item].title,
        subject=", ".join(subject),
        due_at=obligation.due_at,
        delivered_at=obligation.fulfilled_at,
        state=state,
        reference=obligation.id,
        counts=state not in ("cancelled", "excused"),
    )


def product_words(category: str | None, position: int | None) -> list[str]:
    """Name what tells an auction's products in one direction apart, such as `base`, `round 1`."""
    words = []
    if category:
        words.append(codes.CATEGORIES.title(category).lower())
    if position:
        words.append(f"round {position}")
    return words


def tally(all_deadlines: Iterable[Deadline]) -> list[Tally]:
    """Count the deadlines in each state, for each provider and item, in order of name."""
    counts = defaultdict[tuple[str, str, str], Counter[str]](Counter)
    for deadline in all_deadlines:
        # The code keeps apart two providers that have the same name.
        counts[deadline.provider_name, deadline.provider, deadline.item][deadline.state] += 1

    tallies = []
    for (name, _, item), states in sorted(counts.items()):
        met, late = states["met"], states["late"]
        tallies.append(Tally(name, item, met, late, states["overdue"], states["pending"]))
    return tallies
