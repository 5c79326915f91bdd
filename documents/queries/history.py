"""What has changed lately: the latest news of a selection, and the changes since some moment."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Exists, Min, OuterRef, Q, QuerySet, Subquery

from documents.formats.periods import LATEST, Span
from documents.models import Revision
from documents.queries.availability import generation_outages
from documents.queries.flags import HISTORY_MISSING, with_any
from documents.queries.losses import RevisionEnergy, energy_by_revision
from documents.queries.published import LazySummaries, Published, summaries
from documents.queries.selection import Selection, select

# `news` looks through this many of the latest revisions, unless the selection is narrow.
RECENT = 10_000
_LATEST_FIRST = ("-published_at", "-id")
_AT_ONCE = 500  # So many changes are loaded in one go.
_NOTHING_OUT = RevisionEnergy(Decimal(0), b"")


class NoticeChange(NamedTuple):
    """A notice before and after a change. `before` is None if the notice is new."""

    before: Published | None
    after: Published
    mwh: Decimal = Decimal(0)  # How much more energy the notice takes out after the change.
    first_published_at: datetime | None = None  # Only a new notice has this.


class LatestNews(NamedTuple):
    """The latest forced outages and the latest revised notices, which are loaded on first use."""

    loader: LazySummaries
    forced_ids: list[int]
    changed_ids: list[tuple[int, int]]

    def forced(self) -> list[Published]:
        return [self.loader[id] for id in self.forced_ids]

    def changes(self) -> list[NoticeChange]:
        """Return the latest changes to notices, including cancellations and withdrawals."""
        changes = []
        for old, new in self.changed_ids:
            changes.append(NoticeChange(self.loader[old], self.loader[new]))
        return changes


def news(selection: Selection, count: int, loader: LazySummaries) -> LatestNews:
    """Return up to `count` forced outages and `count` changes of a selection, the latest first."""
    if not (selection.resources or selection.mrid):
        selection = _only_recent(selection)

    forced = select(replace(selection, planned=False), _LATEST_FIRST)
    forced_ids = []
    if not selection.planned:
        forced_ids = list(forced.values_list("id", flat=True)[:count])

    # A document is public as a whole, so its lower revisions need no test of their own.
    lower = Revision.objects.filter(document=OuterRef("document"), number__lt=OuterRef("number"))
    lower = lower.published_by(selection.as_of)
    previous_id = Subquery(lower.oldest_first().reverse().values("id")[:1])
    in_any_status = select(replace(selection, statuses=frozenset()), _LATEST_FIRST)
    changed_ids = list(in_any_status.filter(Exists(lower)).values_list(previous_id, "id")[:count])

    loader.expect(forced_ids)
    for before_and_after in changed_ids:
        loader.expect(before_and_after)
    return LatestNews(loader, forced_ids, changed_ids)


def _only_recent(selection: Selection) -> Selection:
    """Narrow a selection to the last `RECENT` revisions.

    Otherwise one that matches nothing would make the database read every revision.
    """
    known = Q(kind=selection.kind, published_at__lte=selection.as_of or LATEST)
    times = Revision.objects.filter(known).order_by("-published_at")
    since = times.values_list("published_at", flat=True)[RECENT:].first()
    if since is None:
        return selection
    return replace(selection, published_after=max(since, selection.published_after or since))


class ChangesSince:
    """The changes that make the outlook differ from that as of `since`, the largest first.

    The outlook is the unavailable generation over `span`. A notice that took out 300 MW for ten of
    its hours and takes out 500 MW now is a change of 2,000 MWh. Each notice is measured by itself,
    whatever overlaps it. Notices are only loaded when a slice is taken.
    """

    def __init__(self, selection: Selection, span: Span, since: datetime) -> None:
        selection = replace(selection, start=span.start, end=span.end)
        self._kind = selection.kind
        self._as_of = selection.as_of
        self._since = since

        now = _counting_revisions(selection)
        then = _counting_revisions(replace(selection, as_of=since))
        changed = []
        revision_ids = []
        for document in now.keys() | then.keys():
            if now.get(document) == then.get(document):
                continue
            changed.append(document)
            for revisions in (now, then):
                if document in revisions:
                    revision_ids.append(revisions[document])
        energies = energy_by_revision(revision_ids, selection, span)

        self._more_mwh: dict[str, Decimal] = {}
        for document in changed:
            # No revision has the id 0, so a document that does not match takes out nothing.
            new = energies.get(now.get(document, 0), _NOTHING_OUT)
            old = energies.get(then.get(document, 0), _NOTHING_OUT)
            # An outage that has only moved has the same MWh, but another fingerprint.
            if new != old:
                self._more_mwh[document] = new.mwh - old.mwh
        self._documents = sorted(self._more_mwh, key=self._largest_first)

    def _largest_first(self, document: str) -> tuple[Decimal, str]:
        return -abs(self._more_mwh[document]), document

    def __len__(self) -> int:
        return len(self._documents)

    def __getitem__(self, part: slice) -> list[NoticeChange]:
        documents = self._documents[part]
        revisions = Revision.objects.filter(document__among=documents).public(self._kind)
        after = _summaries_by_document(revisions.current(self._as_of))
        before = _summaries_by_document(revisions.current(self._since))
        new = revisions.filter(document__among=after.keys() - before.keys())
        # If a notice's history is missing, so is the time of its first publication.
        new = new.exclude(with_any([HISTORY_MISSING], None))
        first_published_at = dict(new.values_list("document").annotate(Min("published_at")))

        changes = []
        for document in documents:
            if document not in after:
                continue
            change = NoticeChange(
                before=before.get(document),
                after=after[document],
                mwh=self._more_mwh[document],
                first_published_at=first_published_at.get(document),
            )
            changes.append(change)
        return changes

    def __iter__(self) -> Iterator[NoticeChange]:
        for first in range(0, len(self), _AT_ONCE):
            yield from self[first : first + _AT_ONCE]


def _counting_revisions(selection: Selection) -> dict[str, int]:
    """Return the id of the revision that counts for each generation outage, by document."""
    return dict(generation_outages(selection).values_list("document", "id"))


def _summaries_by_document(revisions: QuerySet[Revision]) -> dict[str, Published]:
    ids = revisions.values_list("id", flat=True)
    return {published.id: published for published in summaries(ids)}
