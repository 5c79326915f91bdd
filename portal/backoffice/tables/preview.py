"""The preview of an outage plan or a capacity table."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from documents.formats.findings import plural
from documents.formats.notice import Notice
from ingest.deadlines.figures import DocumentChange
from ingest.table_uploads import CheckedTable
from ingest.tables.files.sheets import Place, Sheet
from ingest.tables.plans.plan_comparison import PlanProposal
from ingest.tables.plans.plan_matching import PairedBy
from ingest.tables.proposal import CHANGED, NEW, UNCHANGED, ProposalLine
from ingest.tables.row_reader import Remark
from portal.backoffice.capacity.effects import effect_of_rows
from portal.backoffice.drafts import approval
from portal.backoffice.drafts.effects import effect_of
from portal.backoffice.tables.pairs import Pairs, ShownPair, cause, in_words, periods, reason
from portal.backoffice.tables.questions import ADVICE
from portal.kinds.changes import describe

HEADER = ("sheet", "row", "state", "subject", "message", "effect")
SHOWN_LINES, SHOWN_NOTES = 2000, 50


class ShownLine(NamedTuple):
    rows: str
    line: ProposalLine
    changes: list[str]
    pair: ShownPair | None  # Only a plan's lines have one.


class LineGroup(NamedTuple):
    """The lines of one state."""

    state: str
    rows: int  # This counts all the rows that have the state.
    lines: list[ShownLine]
    is_cut: bool


def worded(remarks: Iterable[Remark], sheet: Sheet) -> list[tuple[str, str]]:
    """Return each remark's place and its message, in the words of the page and of the file."""
    in_order = sorted(remarks, key=lambda remark: remark.place)
    worded_remarks = []
    for remark in in_order:
        worded_remarks.append((remark.where_in(sheet), remark.with_advice(ADVICE)))
    return worded_remarks


def notes_context(notes: list[Remark], sheet: Sheet) -> dict[str, Any]:
    """Return the notes that need attention apart from those that say how the file was read."""
    warnings, routine_notes = [], []
    for note in notes:
        if note.is_routine:
            routine_notes.append(note)
        else:
            warnings.append(note)
    return {
        "notes": worded(warnings, sheet)[:SHOWN_NOTES],
        "more_notes": len(warnings[SHOWN_NOTES:]),
        "routine_notes": worded(routine_notes, sheet),
    }


def needs_approval(table: CheckedTable, changes: Iterable[DocumentChange]) -> bool:
    """Say whether these of a table's changes need a second person."""
    notices = list[Notice]()
    for _, before, after in changes:
        if after:
            notices += filter(None, (before, after))
    is_all_forced = all(notice.planned is False for notice in notices)
    return bool(notices) and approval.is_needed(table.provider, forced=is_all_forced)


def _button(table: CheckedTable) -> dict[str, bool]:
    """Return what the button does as the rows stand, and whether a tick changes that."""
    ticked = table.plan.cancelled if table.plan else set()
    of_rows = []
    for change in table.proposal.changes:
        if change.id not in ticked:
            of_rows.append(change)
    rows_need_it = needs_approval(table, of_rows)
    # Only planned outages are listed as left out.
    ticks_need_it = bool(table.proposal.left_out) and approval.is_needed(
        table.provider, forced=False
    )
    return {
        "needs_approval": rows_need_it,
        "only_ticks_need_approval": ticks_need_it and not rows_need_it,
    }


def _rows(places: list[Place]) -> str:
    first, last = places[0], places[-1]
    if first == last:
        return str(first)
    if first.sheet == last.sheet and last.number - first.number == len(places) - 1:
        return first.up_to(last.number)
    return f"{first} and {len(places) - 1:,} more"


def context(table: CheckedTable) -> dict[str, Any]:
    proposal, plan = table.proposal, table.plan
    wrong = {fault.place for fault in table.faults}
    lines = []
    for line in proposal.lines:
        if wrong.isdisjoint(line.places):
            lines.append(line)
    listed = _first_of_each_state(lines, plan)
    pairs = Pairs(plan, len(listed)) if plan else None
    has_work = bool(table.examined or proposal.left_out or (plan and plan.new_keys))
    wrong_rows = 0
    for place in wrong:
        if place.number:
            wrong_rows += 1
    page = {
        "faults": worded(table.faults, table.sheet),
        **notes_context(proposal.notes, table.sheet),
        **_button(table),
        "groups": _groups(table, lines, listed, pairs),
        "wrong": wrong_rows,
        "ready": has_work and not table.faults,
    }
    if plan and pairs:
        to_cancel, to_keep = [], []
        for published in plan.left_out:
            if published.id in plan.cancelled:
                to_cancel.append(published)
            else:
                to_keep.append(published)
        page |= {
            "is_plan": True,
            "has_choices": bool(plan.on_offer),
            "has_keys": any(pair.key for pair in plan.pairs.values()),
            "lists_are_cut": pairs.lists_are_cut,
            "has_held_rows": any(pair.is_held for pair in plan.pairs.values()),
            "new_keys": _keys_kept(plan),
            "left_out": plan.left_out,
            "cancelled": plan.cancelled,
            "to_cancel": to_cancel,
            "to_keep": to_keep,
        }
    return page


def _first_of_each_state(
    lines: list[ProposalLine], plan: PlanProposal | None
) -> list[ProposalLine]:
    """Return the lines that the page lists. One that was paired by hand is always among them."""
    listed, seen = [], Counter[str]()
    for line in lines:
        seen[line.state] += 1
        is_chosen = plan and plan.pairs[line.document].by == PairedBy.CHOICE
        if seen[line.state] <= SHOWN_LINES or is_chosen:
            listed.append(line)
    return listed


def _groups(
    table: CheckedTable, lines: list[ProposalLine], listed: list[ProposalLine], pairs: Pairs | None
) -> list[LineGroup]:
    earlier = {}
    for change in table.proposal.changes:
        earlier[change.id] = change.before
    shown = defaultdict[str, list[ShownLine]](list)
    for line in listed:
        checked, before = table.examined.get(line.document), earlier[line.document]
        changes = []
        if before and checked and checked.notice and not line.says_changes:
            changes = describe(before, checked.notice)
        pair = pairs.shown(line) if pairs else None
        shown[line.state].append(ShownLine(_rows(line.places), line, changes, pair))

    groups = []
    for state in (CHANGED, NEW, UNCHANGED):
        of_state = []
        for line in lines:
            if line.state == state:
                of_state.append(line)
        rows = sum(len(line.places) for line in of_state)
        groups.append(
            LineGroup(state, rows, shown[state], is_cut=len(shown[state]) < len(of_state))
        )
    return groups


def _keys_kept(plan: PlanProposal | None) -> int:
    if plan is None:
        return 0
    count = 0
    for key in plan.new_keys.values():
        if key:  # An empty one takes a key away.
            count += 1
    return count


def row_by_row(table: CheckedTable) -> Iterator[tuple[object, ...]]:
    """Yield each row's state and then each cancellation, for a download that leaves nothing out."""
    effects = _effects_by_id(table, table.plan) if table.plan else {}
    lines = {}
    for proposed in table.proposal.lines:
        for place in proposed.places:
            lines[place] = proposed
    wrong = {fault.place for fault in table.faults}
    messages = defaultdict[Place, list[str]](list)
    for remark in (*table.faults, *table.proposal.notes):
        column = remark.column_in(table.sheet)
        messages[remark.place].append(": ".join(filter(None, (column, remark.message))))

    for place in sorted(lines.keys() | messages.keys()):
        state = subject = effect = ""
        line = lines.get(place)
        if line:
            state, subject = line.state, line.subject
            effect = effects.get(line.document, "") if table.plan else effect_of_rows(line)
        if place in wrong:
            state = "wrong"
        yield place.sheet, place.number or None, state, subject, " ".join(messages[place]), effect
    for id in sorted(table.plan.cancelled if table.plan else ()):
        yield "", None, "cancelled", "", "", effects.get(id, "")


def _effects_by_id(table: CheckedTable, plan: PlanProposal) -> dict[str, str]:
    sentences = {}
    for id, before, _ in table.proposal.changes:
        checked = table.examined.get(id)
        if checked and checked.notice:
            sentences[id] = _effect(before, checked.notice, plan.overlaps.get(id))
    return sentences


def _effect(before: Notice | None, after: Notice, overlapped: Notice | None) -> str:
    sentences = [effect_of(before, after)]
    if before:
        sentences.append(f"{cause(after)}.")
    else:
        sentences.append(f"For {reason(after)}.")  # Its line has the nature already.
        if len(periods(after)) > 1:
            sentences.append(f"It has separate periods: {in_words(after)}.")
    if overlapped:
        times = in_words(overlapped)
        sentences.append(f"Warning: it overlaps a notice that stays active, {times}.")
    return " ".join(sentences)


def effects(table: CheckedTable) -> list[str]:
    """Return a line for each notice of a plan, or each run of capacity figures, that would change.

    A doubt about the keys, cancellations and overlaps come first, as a mail has room for the first
    lines only.
    """
    plan = table.plan
    if plan is None:
        row_effects = []
        for line in table.proposal.lines:
            if line.state != UNCHANGED:
                row_effects.append(effect_of_rows(line))
        return row_effects
    by_id = _effects_by_id(table, plan)
    in_order = sorted(by_id, key=lambda id: (id not in plan.cancelled, id not in plan.overlaps))
    lines = [by_id[id] for id in in_order]
    return [plan.on_keys, *lines] if plan.on_keys else lines


def outcome(table: CheckedTable) -> str:
    """Say what publishing the table has done."""
    counts = Counter[str]()
    for _, before, after in table.proposal.changes:
        if after is None:
            counts["unchanged"] += 1
        elif before is None:
            counts["new"] += 1
        elif after.status == "cancelled" and before.status != "cancelled":
            counts["cancelled"] += 1
        else:
            counts["revised"] += 1

    if table.examined:
        done = []
        for state in ("new", "revised", "cancelled", "unchanged"):
            if counts[state]:
                done.append(plural(counts[state], f"{state} document"))
        return f"Published: {', '.join(done)}."
    keys = _keys_kept(table.plan)
    if keys:
        return f"No notice has changed. {plural(keys, 'key')} will be known next time."
    return "Nothing has changed."
