"""The values that a reader can filter by, as plain data.

`filters` turns these values into SQL. Callers use the subclass `selection.Selection`, which joins
the two. The values have a module of their own so that `filters` need not import `selection`.
"""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from documents.formats.periods import BEGINNING, FOREVER, Span
from documents.queries.search import Search


@dataclass(frozen=True, kw_only=True)
class Criteria:
    """The documents that a reader wants. A field that is empty or None rules nothing out."""

    kind: str = "outage"
    as_of: datetime | None = None
    start: datetime | None = None
    end: datetime | None = None
    areas: frozenset[str] = frozenset()
    out_areas: frozenset[str] = frozenset()
    in_areas: frozenset[str] = frozenset()
    senders: frozenset[str] = frozenset()
    sources: frozenset[str] = frozenset()
    counts: bool | None = None  # Of the copies of an outage, True keeps only the one that counts.
    types: frozenset[str] = frozenset()
    business_types: frozenset[str] = frozenset()
    contracts: frozenset[str] = frozenset()
    statuses: frozenset[str] = frozenset({"active"})
    with_retractions: bool = False  # Also show what matched once, and is cancelled or withdrawn.
    ever_matched: bool = False  # Also show what matched once. Only its status must still match.
    planned: bool | None = None
    resources: frozenset[str] = frozenset()
    excluded_resources: frozenset[str] = frozenset()
    flags: frozenset[str] = frozenset()
    excluded_flags: frozenset[str] = frozenset()
    max_days: Decimal | None = None
    fuels: frozenset[str] = frozenset()
    min_mw: Decimal | None = None
    min_mw_in_period: Decimal | None = None
    mrid: str | None = None
    search: Search | None = None
    published_after: datetime | None = None
    published_before: datetime | None = None

    def has_common_words(self) -> bool:
        """Say whether the search words match too many notices for an index to help."""
        return self.search is not None and self.search.phrases is None

    def is_narrow(self) -> bool:
        """Say whether an index can go straight to the matches, however many years are stored."""
        has_rare_words = self.search is not None and not self.has_common_words()
        has_both_ends = self.start is not None and self.end is not None
        return has_both_ends or has_rare_words or bool(self.mrid or self.resources)

    def period(self) -> Span:
        return Span(self.start or BEGINNING, self.end or FOREVER)
