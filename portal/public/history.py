"""A document's revisions for its page, at a cost that does not grow with their length."""

from datetime import datetime
from typing import NamedTuple

from django.db.models import Count, QuerySet

from documents.formats.periods import moment_at
from documents.models import Revision, Series, Takeover
from documents.queries.lateness import Verdict, verdict_of
from documents.queries.published import Published, summaries, within_budget
from portal.kinds.changes import EXACT_UP_TO, describe

_BUDGET = 12_000  # The most series and steps to load for revisions other than the one shown.


class HistoryEntry(NamedTuple):
    """What is listed of a revision without loading it. These are columns of `Revision`."""

    id: int
    number: int
    status: str
    published_at: datetime
    size: int | None
    superseded_at: datetime | None
    due_at: datetime | None
    takeover: str | None

    @property
    def never_counted(self) -> bool:
        return self.superseded_at is not None and self.superseded_at < self.published_at


class History:
    """A document's revisions, which are only loaded when they are needed."""

    def __init__(
        self, revisions: QuerySet[Revision], now: datetime, *, masked: bool = True
    ) -> None:
        """List the `revisions`, which must be ordered from oldest to newest."""
        rows = revisions.values_list(*HistoryEntry._fields)
        self.entries = [HistoryEntry(*row) for row in rows]
        self._now = now
        self._masked = masked
        self._loaded: dict[int, Published] = {}

    def __getitem__(self, index: int) -> Published:
        self._fetch([self.entries[index]])
        return self._loaded[self.entries[index].id]

    def _fetch(self, entries: list[HistoryEntry]) -> None:
        ids = []
        for entry in entries:
            if entry.id not in self._loaded:
                ids.append(entry.id)
        if not ids:
            return
        moment = moment_at(self._now)
        for published in summaries(ids, moment, masked=self._masked, longer_than=EXACT_UP_TO):
            self._loaded[published.sequence] = published

    def verdict(self) -> Verdict | None:
        """Say whether the document was late. That is the same on the page of each revision."""
        current = self.entries[-1]
        return verdict_of(current.id) if current.due_at else None

    def with_changes(self, shown: int) -> list[tuple[HistoryEntry, list[str]]]:
        """Return the entries, newest first, each with what it changed in words.

        Only the latest ones, as far as the budget goes, and the one at the index `shown` are
        described.
        """
        newest_first = self.entries[::-1]
        affordable = within_budget(_costs(newest_first), _BUDGET)
        shown_and_previous = self.entries[max(shown - 1, 0) : shown + 1]
        self._fetch(newest_first[:affordable] + shown_and_previous)
        described = []
        for index, entry in enumerate(self.entries):
            described.append((entry, self._changes(index)))
        return described[::-1]

    def _changes(self, index: int) -> list[str]:
        """Describe a revision's changes, if both it and the one before it are loaded."""
        if self.entries[index].takeover == Takeover.CLAIMED:
            return ["taken over from ENTSO-E, which had published it before"]
        after = self._loaded.get(self.entries[index].id)
        if after is None:
            return []
        if index == 0:
            if any(entry.takeover == Takeover.CLAIMED for entry in self.entries):
                return ["the earliest revision on record here"]
            return describe(None, after.notice)
        before = self._loaded.get(self.entries[index - 1].id)
        return describe(before.notice, after.notice) if before else []


def _costs(entries: list[HistoryEntry]) -> list[int | None]:
    """Return what each revision costs to load, in series and steps. A long one is summarised."""
    long_ids = []
    for entry in entries:
        if (entry.size or 0) > EXACT_UP_TO:
            long_ids.append(entry.id)
    series = Series.objects.filter(revision__among=long_ids).values_list("revision")
    series_counts = dict(series.annotate(Count("id")))
    costs = []
    for entry in entries:
        if entry.id in series_counts:
            # A summary has some hundreds of blocks, and a series costs as much as a few of them.
            costs.append(300 + 3 * series_counts[entry.id])
        else:
            costs.append(entry.size)
    return costs
