"""The notices that put a total in doubt. Counts and lists of them all come from here.

Four doubts are about notices that the sum has read. Such notices are rare, so an index gives all
that have the doubt, and those among the sum's losses are kept. The fifth is about notices that the
sum could not read, as they were first seen later.

Say a unit has been out since December, and only revision 15 of 6 January is on file. As of
3 January, the total lacks its 456 MW, although the market knew. That is `history-missing`. Had the
first on file been revision 1, the outage would have been real news, and no doubt.
"""

from collections import defaultdict
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from django.db.models import Min

from documents.formats.losses import UNKNOWN
from documents.formats.periods import LATEST, Span, from_ticks, ticks
from documents.models import PossibleCopy, Revision, Series
from documents.models.lengths import IsOpenEnded
from documents.models.series import OVERRULED
from documents.queries import flags, time_limit
from documents.queries.availability import of_generation
from documents.queries.backtest import AnyGate
from documents.queries.filters import links_to_selected_copies
from documents.queries.levels import Array, Profile
from documents.queries.losses import CountingPeriods, SelectedLosses, counted, selected_losses
from documents.queries.once import once_for_each_state
from documents.queries.selection import Selection


class DoubtedNotice(NamedTuple):
    id: str
    doubt: str
    mw: Decimal | None  # The most that it takes out by itself in the period, if that is known.
    sequence: int  # The id of the revision to show for it.


class Doubts:
    """The doubts of one sum, given the `losses` that it has read."""

    def __init__(
        self, selection: Selection, losses: SelectedLosses, span: Span, gate: AnyGate | None
    ) -> None:
        self._selection = of_generation(replace(selection, start=span.start, end=span.end))
        self._span = span
        # Each stretch between two edges is shown as it was known at its moment.
        if gate:
            self._edges, self._moments = gate.days(span, selection.as_of)
        else:
            self._edges = np.array([ticks(span.start), ticks(span.end)])
            self._moments = np.array([ticks(selection.as_of or LATEST)])

        # A query that finds revisions notes their documents here, if it has them at hand.
        self._document_of: dict[int, str] = {}
        self._losses = {
            flags.NO_NOMINAL_POWER: losses.where(losses.losses["watts"] == UNKNOWN),
            flags.ABOVE_REGISTER: _of_revisions(losses, _revisions_above_register()),
            flags.OPEN_ENDED: _of_revisions(losses, self._open_ended()),
        }
        if gate or selection.as_of:
            self._losses[flags.HISTORY_MISSING] = self._missing_losses()
        self._losses[flags.POSSIBLE_COPY] = _of_revisions(losses, self._possible_copies(losses))

        ids = set()
        for doubted in self._losses.values():
            ids.update(doubted.revisions.tolist())
        ids.difference_update(self._document_of)
        if ids:
            revisions = Revision.objects.filter(id__among=ids)
            self._document_of.update(revisions.values_list("id", "document"))

    def counts(self) -> dict[str, int]:
        """Return the number of notices with each doubt that has any."""
        counts = {}
        for doubt, losses in self._losses.items():
            documents = {self._document_of[id] for id in losses.revisions.tolist()}
            if documents:
                counts[doubt] = len(documents)
        return counts

    def notices(self) -> list[DoubtedNotice]:
        """Return a row for each notice and doubt, the largest first."""
        notices = []
        for doubt, losses in self._losses.items():
            # In a backtest, several revisions of one notice may count, each on its own days.
            rows_by_document = defaultdict(list)
            for row, id in enumerate(losses.revisions.tolist()):
                rows_by_document[self._document_of[id]].append(row)
            for document, rows in rows_by_document.items():
                time_limit.check()
                own = losses.where(np.array(rows))
                notices.append(
                    DoubtedNotice(document, doubt, self._peak(own), int(own.revisions.max()))
                )
        return sorted(notices, key=lambda notice: (-(notice.mw or 0), notice.id, notice.doubt))

    def _peak(self, losses: SelectedLosses) -> Decimal | None:
        if (losses.losses["watts"] == UNKNOWN).all():
            return None
        peak = Profile.of(counted(losses).parts, self._span).peak()
        return peak.mw if peak else None

    def _open_ended(self) -> list[int]:
        document_of = _documents_of_open_ended()
        self._document_of.update(document_of)
        return list(document_of)

    def _possible_copies(self, losses: SelectedLosses) -> list[int]:
        """Return the revisions that had a possible copy on some day on which they count."""
        if not _has_possible_copies():  # A portal with one source has none.
            return []
        links = flags.suspected_copies(self._selection.as_of).filter(
            document__revisions__reach_start_at__lt=self._span.end,
            document__revisions__reach_end_at__gt=self._span.start,
        )
        last_stretch = self._edges.searchsorted(np.minimum(losses.losses["end"], self._edges[-1]))
        known_at = self._moments[last_stretch - 1]
        last_known_at: dict[int, int] = {}
        for id, moment in zip(losses.revisions.tolist(), known_at.tolist(), strict=True):
            last_known_at[id] = max(moment, last_known_at.get(id, moment))

        ids = []
        for id, since_at in links.values_list("document__revisions", "since_at"):
            if id in last_known_at and ticks(since_at) <= last_known_at[id]:
                ids.append(id)
        return ids

    def _missing_losses(self) -> SelectedLosses:
        """Return the losses that notices had when first seen, on the days that lack them."""
        later = Revision.objects.filter(published_at__gt=from_ticks(self._moments.item(0)))
        matches = later.matching(replace(self._selection, counts=None))
        first_seen = matches.filter(flags.begins_midway()).public(self._selection.kind)
        rows = sorted(first_seen.values_list("id", "losses", "document", "published_at"))

        seen_at = {}
        for id, _, document, published_at in rows:
            self._document_of[id] = document
            seen_at[document] = ticks(published_at)
        self._let_copies_stand_in(seen_at)
        ids = np.array([row[0] for row in rows], np.int64)
        until = np.array([seen_at[row[2]] for row in rows], np.int64)
        missing_from = np.full(len(rows), self._edges[0])
        periods = CountingPeriods(ids, missing_from, self._edges[self._moments.searchsorted(until)])
        return selected_losses(rows, self._selection, self._span, periods)

    def _let_copies_stand_in(self, seen_at: dict[str, int]) -> None:
        """Take an outage as seen once any copy of it was, and as missing only once."""
        if not seen_at:
            return
        links = links_to_selected_copies(self._selection).filter(
            document__among=list(seen_at), until_at__gt=LATEST
        )
        rows = links.values_list("document", "other", "yields")
        with_times = rows.annotate(first=Min("other__revisions__published_at"))
        for document, other, yields, first_published_at in with_times:
            if yields and other in seen_at:
                seen_at[document] = self._moments.item(0)
            else:
                seen_at[document] = min(seen_at[document], ticks(first_published_at))


@once_for_each_state
def _revisions_above_register() -> list[int]:
    return list(Series.objects.filter(OVERRULED).values_list("revision", flat=True))


@once_for_each_state
def _documents_of_open_ended() -> dict[int, str]:
    """Return the document of each open-ended revision, by the revision's id."""
    return dict(Revision.objects.filter(IsOpenEnded()).values_list("id", "document"))


@once_for_each_state
def _has_possible_copies() -> bool:
    return PossibleCopy.objects.exists()


def _of_revisions(losses: SelectedLosses, ids: list[int]) -> SelectedLosses:
    is_wanted: Array = np.isin(losses.revisions, ids)
    return losses.where(is_wanted)
