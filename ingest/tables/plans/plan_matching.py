"""Decides which published notice each outage of a plan is, and which notices it leaves out.

Five ways are tried in turn: the row's mRID, a person's choice, the provider's own key for the
outage, equal times, and the best fit. A notice is "free" until a row has taken it.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from documents.formats.localtime import local
from documents.formats.periods import BEGINNING, FOREVER, Span
from documents.models import Document
from documents.queries.published import Published
from ingest.tables.conventions import RENUMBERED
from ingest.tables.files.sheets import Place
from ingest.tables.plans import plan_fit
from ingest.tables.plans.plan_fit import FURTHEST_MOVE, UNNAMED, NoticeFacts, RowFacts
from ingest.tables.plans.plan_rows import PlanOutage, PlanRows
from ingest.tables.plans.published_notices import PublishedPlan, fits_a_plan, sole_resource

AS_NEW = "new"  # A person chooses this in place of a notice's id.
ALL_TIME = Span(BEGINNING, FOREVER)
_NOT_ON_OFFER = "The notice that you chose for it is no longer one that it can be. Check its pair."
_ByTimes = defaultdict[tuple[str, Span], list[NoticeFacts]]  # A key is a resource and a time.


class Review(NamedTuple):
    """A person sees a preview before anything is published, and may have changed some pairs."""

    pairs: Mapping[Place, str]  # Each row has the id of a notice, or `AS_NEW`.


class PairedBy(StrEnum):
    """What has decided which notice a row is."""

    MRID = "mrid"
    CHOICE = "choice"
    KEY = "key"
    TIMES = "times"
    FIT = "fit"


class NoticeMatch(NamedTuple):
    notice: Published | None  # The outage is new if this is None.
    by: PairedBy


class Matching:
    """Pairs a plan's outages with notices. Each way only takes what the earlier ones have left.

    Outages go by their index in `rows.outages`.
    """

    def __init__(
        self, rows: PlanRows, published: PublishedPlan, now: datetime, review: Review | None
    ) -> None:
        self._rows = rows
        self._published = published
        self._now = now
        self._previewed = review is not None
        self._free = dict(published.by_id)  # No row has taken these notices yet.
        self.matches: dict[int, NoticeMatch] = {}
        self.is_renumbered = rows.conventions.keys == RENUMBERED
        # Each of these rows has the times of an active notice, but the keys pair them otherwise.
        self.contradictions: dict[int, Published] = {}

        self._by_mrid()
        if review:
            self._by_choice(review.pairs)
        if not self.is_renumbered:
            self._by_key()
        self._by_same_times()
        self._by_best_fit()
        # These notices look like rows that stay new, but it would be too bold to pair them.
        self.guesses: dict[int, Published] = {}
        for index, id in self._best_pairs(ALL_TIME, only_evident=False).items():
            self.guesses[index] = self._free[id]
        for index, _ in self._unpaired():
            self.matches[index] = NoticeMatch(None, PairedBy.FIT)

    def _unpaired(self) -> Iterator[tuple[int, PlanOutage]]:
        for index, outage in enumerate(self._rows.outages):
            if index not in self.matches:
                yield index, outage

    def _take(self, index: int, id: str, by: PairedBy) -> None:
        self.matches[index] = NoticeMatch(self._free.pop(id), by)

    def _by_mrid(self) -> None:
        for index, outage in self._unpaired():
            if not outage.mrid:
                continue
            known = []
            for id in self._published.ids_named_by(outage.mrid):
                if id in self._free:
                    known.append(id)
            if known:
                self._take(index, known[0], PairedBy.MRID)
            else:
                self.matches[index] = NoticeMatch(None, PairedBy.MRID)

    def _by_choice(self, pairs: Mapping[Place, str]) -> None:
        chosen_for: dict[str, Place] = {}
        for index, outage in self._unpaired():
            place, resource, _ = outage.rows[0]
            id = pairs.get(place)
            if id is None:
                continue
            if id == AS_NEW:
                self.matches[index] = NoticeMatch(None, PairedBy.CHOICE)
            elif id in chosen_for:
                message = f"You chose one notice for it and for {chosen_for[id]}, which keeps it."
                self._rows.note(f"{message} Check its pair.", place)
            elif id in self._free and resource_to_choose(self._free[id]) == resource:
                self._take(index, id, PairedBy.CHOICE)
                chosen_for[id] = place
            else:
                self._rows.note(_NOT_ON_OFFER, place)

    def _by_key(self) -> None:
        keyed = {}
        for index, outage in self._unpaired():
            if "key" in outage.stated:
                keyed[index] = outage
        if not keyed:
            return
        by_times = self._free_by_times()
        for index, outage in keyed.items():
            named = []
            for holder in self.named_by_key(outage):
                if holder.id in self._free:
                    named.append(holder)
            if named:
                self._take(index, named[0].id, PairedBy.KEY)
        self._note_contradictions(keyed, by_times)
        self._prefer_twins(keyed, by_times)

    def _note_contradictions(self, keyed: dict[int, PlanOutage], by_times: _ByTimes) -> None:
        for index, outage in keyed.items():
            at_same_times = by_times[outage.rows[0].resource, outage.span]
            active_ids = []
            for candidate in at_same_times:
                if candidate.is_active:
                    active_ids.append(candidate.id)
            match = self.matches.get(index)
            if match and match.notice:
                agree = match.notice.id in active_ids
            else:  # Its key is new, so it gets a notice with its times unless another key has it.
                agree = any(id in self._free for id in active_ids)
            if active_ids and not agree:
                self.contradictions[index] = self._published.by_id[active_ids[0]]

    def _prefer_twins(self, keyed: dict[int, PlanOutage], by_times: _ByTimes) -> None:
        """Pair a row with a free notice that says just the same, whichever notice its key names.

        Otherwise the key's notice would become a second copy of that twin.
        """
        row_of_twin: dict[str, int] = {}
        for index, outage in keyed.items():
            match, row = self.matches.get(index), RowFacts.of(outage)
            same = by_times[outage.rows[0].resource, outage.span]
            twins = []
            for candidate in same:
                if candidate.is_active and plan_fit.other_content(row, candidate) == 0:
                    twins.append(candidate.id)
            if match and match.notice and match.notice.id not in twins:
                row_of_twin.update(dict.fromkeys(twins, index))

        free_twins = []
        for id in row_of_twin:
            if id in self._free:
                free_twins.append(id)
        while free_twins:
            id = free_twins.pop()
            index = row_of_twin[id]
            released, by = self.matches[index]
            if released and by == PairedBy.KEY:
                self._take(index, id, PairedBy.TIMES)
                self._free[released.id] = released
                # The notice that is free now may be the twin of another row in its turn.
                if released.id in row_of_twin:
                    free_twins.append(released.id)

    def named_by_key(self, outage: PlanOutage) -> list[Published]:
        """Return the notices that a row's key can mean, the nearest in time first."""
        if "key" not in outage.stated:
            return []
        holders = self._published.with_key(outage.stated["key"])
        named = []
        for holder in holders:
            if not self.why_key_is_reused(outage, holder):
                named.append(holder)
        return sorted(named, key=lambda holder: abs(holder.notice.start_at - outage.span.start))

    def why_key_is_reused(self, outage: PlanOutage, holder: Published) -> str:
        """Say why a notice with a row's key is another outage. Return "" if it is the same."""
        notice, row = holder.notice, outage.span
        zone = self._rows.conventions.zone
        if {series.resource for series in notice.series} != {outage.rows[0].resource}:
            return "is on another resource"
        forced = notice.planned is False
        if plan_fit.rewrites_the_past(row, notice.reach(), forced=forced, now=self._now):
            return "was a forced outage" if forced else "is over"
        same_year = local(row.start, zone).year == local(notice.start_at, zone).year
        is_near = row.overlaps(notice.reach()) or abs(row.start - notice.start_at) <= FURTHEST_MOVE
        return "" if same_year or is_near else "is in another year"

    def _free_by_times(self) -> _ByTimes:
        by_times = _ByTimes(list)
        for resource, candidates in self._free_candidates().items():
            for candidate in candidates:
                by_times[resource, candidate.span].append(candidate)
        return by_times

    def _by_same_times(self) -> None:
        by_times = self._free_by_times()
        for index, outage in self._unpaired():
            same = []
            active = []
            for candidate in by_times[outage.rows[0].resource, outage.span]:
                if candidate.id in self._free:
                    same.append(candidate)
                    if candidate.is_active:
                        active.append(candidate)
            if not same:
                continue
            row = RowFacts.of(outage)
            best = min(active or same, key=lambda candidate: plan_fit.other_content(row, candidate))
            # A row that says something else may be a neighbour that has slipped into these times.
            if not (self._previewed and plan_fit.other_content(row, best)):
                self._take(index, best.id, PairedBy.TIMES)

    def _by_best_fit(self) -> None:
        # A notice of another year is likely to be a row of that year's plan. And without a preview
        # nobody could stop a wrong guess, so then only evident pairs are made.
        pairs = self._best_pairs(self._published.years, only_evident=not self._previewed)
        for index, id in pairs.items():
            self._take(index, id, PairedBy.FIT)

    def _best_pairs(self, within: Span, *, only_evident: bool) -> dict[int, str]:
        rows = defaultdict[str, dict[int, RowFacts]](dict)
        for index, outage in self._unpaired():
            rows[outage.rows[0].resource][index] = RowFacts.of(outage)
        candidates = self._free_candidates()
        pairs: dict[int, str] = {}
        for resource, resource_rows in rows.items():
            notices = []
            for facts in candidates[resource]:
                if facts.span.overlaps(within):
                    notices.append(facts)
            pairs |= plan_fit.best_pairs(
                resource_rows, notices, self._now, only_evident=only_evident
            )
        return pairs

    def _free_candidates(self) -> dict[str, list[NoticeFacts]]:
        """Return the free notices that one row can stand for, by resource."""
        by_resource = defaultdict[str, list[NoticeFacts]](list)
        for id, published in self._free.items():
            resource = sole_resource(published.notice)
            if resource:
                candidate = NoticeFacts.of(
                    id,
                    published.notice,
                    has_key=bool(self._published.key_of(id)) and not self.is_renumbered,
                    may_return=self._published.may_return(published, previewed=self._previewed),
                )
                by_resource[resource].append(candidate)
        return by_resource

    def is_free(self, id: str) -> bool:
        return id in self._free

    def new_mrids(self) -> dict[int, str]:
        """Return an mRID for each new outage that has none.

        It follows from the row, so that a table that is sent twice at once makes each notice once.
        """
        waiting = {}
        for index, outage in enumerate(self._rows.outages):
            if not (outage.mrid or self.matches[index].notice):
                waiting[index] = outage

        given: dict[int, str] = {}
        attempt = 0
        while waiting:
            tried = {}
            for index, outage in waiting.items():
                tried[index] = _mrid_for(outage, attempt)
            ids = {self._published.id_of(mrid) for mrid in tried.values()}
            # A notice that once had these times keeps their mRID, wherever it has moved since.
            taken = set(Document.objects.filter(id__among=ids).values_list("mrid", flat=True))
            for index, mrid in tried.items():
                if mrid not in taken:
                    given[index] = mrid
                    del waiting[index]
            attempt += 1
        return given

    def left_out(self) -> list[Published]:
        """Return the planned outages that are not over, could be in the plan, and are not."""
        missing = []
        for published in self._free.values():
            notice, reach = published.notice, published.notice.reach()
            is_ahead = reach.overlaps(self._published.years) and reach.end > self._now
            if is_ahead and notice.status == "active" and notice.planned and fits_a_plan(notice):
                missing.append(published)
        return sorted(missing, key=lambda published: published.notice.start_at)


def resource_to_choose(published: Published) -> str | None:
    """Return the resource for whose rows a person may choose this notice, if there is one."""
    return None if published.notice.status == "withdrawn" else sole_resource(published.notice)


def _mrid_for(outage: PlanOutage, attempt: int) -> str:
    return UNNAMED + Document.id_for(outage.rows[0].resource, str(outage.span), str(attempt))[:16]
