"""Compares an outage plan with what is published, and proposes the notices that would follow.

A row that is paired with no notice becomes a new one. A row that differs from its notice becomes a
revision. A notice that the plan leaves out is only cancelled if a person asks for that.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple

from documents.formats.findings import plural, quote
from documents.formats.localtime import local
from documents.formats.notice import Notice
from documents.formats.periods import HOUR
from documents.models import Party, PlanEntry
from documents.queries.published import Published
from ingest import drafting
from ingest.deadlines.figures import DocumentChange
from ingest.tables.conventions import KEYS, Conventions
from ingest.tables.files.sheets import Place, Sheet
from ingest.tables.plans import plan_checks
from ingest.tables.plans.plan_matching import Matching, PairedBy, Review, resource_to_choose
from ingest.tables.plans.plan_notices import as_notice, faults_of, gist
from ingest.tables.plans.plan_overlaps import ActiveNotices
from ingest.tables.plans.plan_rows import PlanOutage, PlanRows
from ingest.tables.plans.published_notices import PublishedPlan, sole_resource
from ingest.tables.proposal import CHANGED, NEW, UNCHANGED, Proposal, ProposalLine
from ingest.tables.row_reader import WHOLE_TABLE, Remark

_OVERTAKEN = (
    "Its notice has since been revised in the back-office, and stays as it is there. "
    "Bring the row up to date, or revise the notice there."
)


class Pair(NamedTuple):
    """An outage of the plan, beside the notice that it is."""

    before: Notice | None
    after: Notice  # This is what its rows say, whether or not that is to be published.
    by: PairedBy
    resource: str
    key: str
    is_held: bool  # The notice is not as the rows say, and stays so. A note says why.


@dataclass
class PlanProposal(Proposal):
    """What a plan would publish. The sets and dictionaries go by notice id, but for `on_offer`."""

    pairs: dict[str, Pair] = field(default_factory=dict)
    cancelled: set[str] = field(default_factory=set)  # They are left out, and to be cancelled.
    new_keys: dict[str, str] = field(default_factory=dict)  # An empty one takes a key away.
    entries: dict[str, PlanEntry] = field(default_factory=dict)  # These are to be stored.
    # Each of these is to be published or revised, and overlaps a notice that stays active.
    overlaps: dict[str, Notice] = field(default_factory=dict)
    on_keys: str = ""  # Where the keys are in doubt, this says what is done about it.
    # A person may pair a row with any of its resource's notices here. They are in order of time.
    on_offer: dict[str, list[Published]] = field(default_factory=dict)


def propose_plan(
    sheet: Sheet,
    provider: Party,
    conventions: Conventions,
    now: datetime,
    cancel: Collection[str],
    review: Review | None,
) -> PlanProposal:
    """Compare a plan with what is published. `cancel` has the ids of left-out notices to cancel."""
    rows = PlanRows(sheet, provider, conventions)
    plan_checks.check_rows(rows)
    if not rows.outages:
        return PlanProposal(rows.wrong, rows.notes)

    comparison = _Comparison(rows, provider, now, review)
    for index, outage in enumerate(rows.outages):
        comparison.add_outage(index, outage)
    if not rows.wrong:  # A row that is wrong would seem to be left out.
        comparison.add_left_out(cancel)
        comparison.add_overlaps()
        comparison.settle_keys()
    if review:
        comparison.add_offers()
    return comparison.proposal


class _Comparison:
    """Fills a proposal, one outage at a time."""

    def __init__(
        self, rows: PlanRows, provider: Party, now: datetime, review: Review | None
    ) -> None:
        self.rows = rows
        self.provider = provider
        self.now = now
        self.previewed = review is not None
        self.published = PublishedPlan(provider, rows.outages, rows.conventions.zone)
        self.matching = Matching(rows, self.published, now, review)
        self.new_mrids = self.matching.new_mrids()
        self.proposal = PlanProposal(rows.wrong, rows.notes)
        self.left_out: dict[str, Published] = {}
        for published in self.matching.left_out():
            self.left_out[published.id] = published
        self.to_publish: dict[str, PlanOutage] = {}  # These are active, and new or changed.

    def add_outage(self, index: int, outage: PlanOutage) -> None:
        stored, by = self.matching.matches[index]
        first_row = outage.rows[0]
        before = stored.notice if stored else None
        after = self._notice_for(index, outage)
        faults = list(faults_of(outage, before, after))
        for column, message in faults:
            self.rows.fault(column, message, first_row.place)
        if faults:
            return

        id = stored.id if stored else self.published.id_of(after.mrid)
        if before is None:
            state = NEW
        elif gist(before) == gist(after):
            state = UNCHANGED
        else:
            state = CHANGED

        is_held = False
        # A person who has chosen this very notice for the row wants the row to count.
        if state == CHANGED and by != PairedBy.CHOICE and self._undoes_a_form(id, after):
            state, is_held = UNCHANGED, True
            self.rows.note(_OVERTAKEN, first_row.place)
        elif after.status != "active" and "status" not in outage.stated:
            is_held = True
            message = f"Its notice stays {after.status}. Give the status active to undo that."
            self.rows.note(message, first_row.place)

        if state == NEW:
            self._note_notices_like(index, outage)
            self._count_deadline(after)
        if state != UNCHANGED and after.status == "active":
            plan_checks.note_likely_slips(self.rows, outage, before, self.now)
            plan_checks.note_shared_mrid(self.rows, outage, before, after)
            self.to_publish[id] = outage

        key = outage.stated.get("key", "")
        if key:
            self._give_key(id, key, outage)
        self.proposal.changes.append(
            DocumentChange(id, before, None if state == UNCHANGED else after)
        )
        self.proposal.lines.append(self._line(outage, state, id))
        self.proposal.pairs[id] = Pair(before, after, by, first_row.resource, key, is_held)

    def _notice_for(self, index: int, outage: PlanOutage) -> Notice:
        stored, by = self.matching.matches[index]
        if stored is None:
            mrid = outage.mrid or self.new_mrids[index]
            return as_notice(self.rows, outage, None, self.provider.code, mrid, self.now)

        before = stored.notice
        after = as_notice(self.rows, outage, before, self.provider.code, before.mrid, self.now)
        is_put_back = by == PairedBy.CHOICE or self.published.may_return(
            stored, previewed=self.previewed
        )
        if is_put_back and "status" not in outage.stated:
            return replace(after, status="active")
        return after

    def _undoes_a_form(self, id: str, after: Notice) -> bool:
        """Say whether a row would bring back a revision that somebody has since changed by hand."""
        return any(gist(earlier) == gist(after) for earlier in self.published.overtaken_by_form(id))

    def _count_deadline(self, new: Notice) -> None:
        if not new.planned:  # A forced outage is due an hour after it begins.
            due_at = new.start_at + HOUR
            self.proposal.due_at = min(self.proposal.due_at or due_at, due_at)

    def _note_notices_like(self, index: int, outage: PlanOutage) -> None:
        """Name a published notice that a new row may have been meant to revise."""
        other = self._former_holder_of_key(outage)
        if other:
            key = quote(outage.stated["key"])
            why = self.matching.why_key_is_reused(outage, other)
            message = (
                f"Its key {key} was that of your notice {self._named(other)}, which {why}. "
                "So this row is a new notice."
            )
        elif index in self.matching.guesses:
            other = self.matching.guesses[index]
            if other.notice.status == "active" and other.notice.reach().overlaps(outage.span):
                return  # The note on overlaps says more.
            message = f"It is new, but looks like your notice {self._named(other)} after a move."
        else:
            return
        self.rows.note(f"{message} {self._advice(outage, other)}", outage.rows[0].place)

    def _advice(self, outage: PlanOutage, other: Published) -> str:
        """Say how to make a row take the place of another notice, in a way that is open to it."""
        if self.previewed and not outage.mrid:
            if resource_to_choose(other) == outage.rows[0].resource:
                return "To revise that one, choose it as this row's notice."
            if other.id in self.left_out:
                return "If this row replaces that one, tick it below to cancel it."
        return "To revise that one, give it as mrid."

    def _former_holder_of_key(self, outage: PlanOutage) -> Published | None:
        """Return a notice outside the plan that has had a new row's key, and is another outage."""
        if outage.mrid or "key" not in outage.stated or self.matching.is_renumbered:
            return None
        with_key = self.published.with_key(outage.stated["key"])
        holders = []
        for published in with_key:
            if self.matching.is_free(published.id):
                holders.append(published)
        if not holders:
            return None
        latest = max(holders, key=lambda published: published.notice.start_at)
        return latest if self.matching.why_key_is_reused(outage, latest) else None

    def _named(self, published: Published) -> str:
        start = local(published.notice.start_at, self.rows.conventions.zone)
        return f"{published.notice.mrid} of {start:%Y-%m-%d}"

    def add_overlaps(self) -> None:
        """Find the rows to publish that overlap a notice which stays as it is."""
        changing = set()
        for change in self.proposal.changes:
            if change.after:
                changing.add(change.id)
        as_their_rows, others = list[Published](), list[Published]()
        for id, published in self.published.by_id.items():
            if id in changing:
                continue
            pair = self.proposal.pairs.get(id)
            if pair and not pair.is_held:
                as_their_rows.append(published)
            else:
                others.append(published)

        in_the_plan, outside = ActiveNotices(as_their_rows), ActiveNotices(others)
        for id, outage in self.to_publish.items():
            other = outside.overlapped_by(outage)
            if other:
                self._note_overlap(id, outage, other)
            else:
                other = in_the_plan.overlapped_by(outage)  # Those two rows have a note already.
            if other:
                self.proposal.overlaps[id] = other.notice

    def _note_overlap(self, id: str, outage: PlanOutage, other: Published) -> None:
        message = f"It overlaps your notice {self._named(other)}, which stays active"
        message += " unless you cancel it." if other.id in self.left_out else "."
        if self.proposal.pairs[id].before is None:
            message += f" {self._advice(outage, other)}"
        self.rows.note(message, outage.rows[0].place)

    def settle_keys(self) -> None:
        """Ask whether the rows were numbered anew if it looks so, or else say what is assumed."""
        if self.matching.is_renumbered:
            if any(pair.key for pair in self.proposal.pairs.values()):
                self._forget_old_keys()
                explanation = (
                    "The rows were numbered anew. They are paired by times, and get the new keys."
                )
                self.proposal.on_keys = explanation
                self.rows.notes.append(Remark(WHOLE_TABLE, "", explanation, is_routine=True))
            return
        if not self.matching.contradictions:
            return

        index, other = next(iter(self.matching.contradictions.items()))
        place, conventions = self.rows.outages[index].rows[0].place, self.rows.conventions
        contradiction = (
            f"The keys contradict the times in {plural(len(self.matching.contradictions), 'row')}: "
            f"{place} has the times of your notice {self._named(other)}, but not its key."
        )
        if conventions.can_ask and not conventions.keys:
            self.rows.wrong.append(Remark(WHOLE_TABLE, "", contradiction, KEYS))
        else:
            explanation = (
                f"{contradiction} The keys count, unless that would publish an outage twice."
            )
            self.proposal.on_keys = explanation
            self.rows.notes.append(
                Remark(WHOLE_TABLE, "", explanation, "" if conventions.keys else KEYS)
            )

    def _forget_old_keys(self) -> None:
        """Take the old keys from notices that no row is, or they could capture a later row."""
        resources = {pair.resource for pair in self.proposal.pairs.values()}
        for id, published in self.published.by_id.items():
            in_its_years = published.notice.reach().overlaps(self.published.years)
            could_be_in_it = in_its_years and sole_resource(published.notice) in resources
            if could_be_in_it and self.matching.is_free(id) and self.published.key_of(id):
                self._entry(id).key = self.proposal.new_keys[id] = ""

    def _entry(self, id: str) -> PlanEntry:
        """Return what is remembered of a notice, to be changed and stored with the plan."""
        known = self.published.entries.get(id)
        if id not in self.proposal.entries:
            key, left_out_in = (known.key, known.left_out_in) if known else ("", None)
            self.proposal.entries[id] = PlanEntry(document_id=id, key=key, left_out_in=left_out_in)
        return self.proposal.entries[id]

    def _give_key(self, id: str, key: str, outage: PlanOutage) -> None:
        if self.published.key_of(id) == key:
            return
        self._entry(id).key = self.proposal.new_keys[id] = key
        # A notice that the key meant until now loses it, or the next load could mean either.
        for other in self.matching.named_by_key(outage):
            if other.id != id and other.id not in self.proposal.new_keys:
                self._entry(other.id).key = self.proposal.new_keys[other.id] = ""

    def _line(self, outage: PlanOutage, state: str, id: str) -> ProposalLine:
        span = outage.span
        names = []
        for code in dict.fromkeys(row.resource for row in outage.rows):
            names.append(self.rows.register[code].at(span.start).name or code)
        places = [row.place for row in outage.rows]
        return ProposalLine(places, state, ", ".join(names), span, id)

    def add_left_out(self, cancel: Collection[str]) -> None:
        self.proposal.left_out = list(self.left_out.values())
        for id in sorted(set(cancel)):
            if id in self.left_out:
                self._cancel(id, self.left_out[id].notice)
            elif self.previewed and id in self.proposal.pairs:
                place = self._first_place_of(id)
                self.rows.note("You had ticked its notice, which is now not cancelled.", place)
            elif not self._is_cancelled(id):
                message = f"{quote(id)} is not among the notices that this plan leaves out."
                self.rows.fault("", f"{message} Do not ask to cancel it.", WHOLE_TABLE)

    def _first_place_of(self, id: str) -> Place:
        for line in self.proposal.lines:
            if line.document == id:
                return line.places[0]
        raise KeyError(id)

    def _cancel(self, id: str, notice: Notice) -> None:
        cancelled = replace(drafting.following(notice, self.now), status="cancelled")
        self.proposal.changes.append(DocumentChange(id, notice, cancelled))
        self.proposal.cancelled.add(id)
        self._entry(id).left_out_in = cancelled.number

    def _is_cancelled(self, id: str) -> bool:
        return self.matching.is_free(id) and self.published.by_id[id].notice.status == "cancelled"

    def add_offers(self) -> None:
        """List the notices that a person may choose for a row, in place of the proposed one."""
        by_mrid = set()
        for id, pair in self.proposal.pairs.items():
            if pair.by == PairedBy.MRID:
                by_mrid.add(id)
        on_offer = defaultdict[str, list[Published]](list)
        for published in sorted(
            self.published.by_id.values(), key=lambda published: published.notice.start_at
        ):
            resource = resource_to_choose(published)
            if resource and published.id not in by_mrid:
                on_offer[resource].append(published)
        self.proposal.on_offer = dict(on_offer)
