"""An outage plan as new notices and revisions, and such a table made from what is published."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from datetime import datetime, tzinfo
from itertools import pairwise

from documents.formats import codes, stepwise
from documents.formats.findings import quote
from documents.formats.notice import (
    CONSUMPTION,
    FORCED,
    PLANNED,
    TRANSMISSION,
    Asset,
    Cause,
    Notice,
    Series,
    Step,
)
from documents.formats.outage import OUTAGE
from documents.formats.periods import HOUR
from documents.formats.values import plain
from documents.models import Party
from documents.queries.published import Published
from ingest import drafting
from ingest.deadlines.figures import Change
from ingest.files.layouts import PLAN
from ingest.files.sheets import Place, Sheet
from ingest.provider_tables.plan_matching import Matching, fits_a_plan
from ingest.provider_tables.plan_rows import Outage, PlanRow, PlanRows
from ingest.provider_tables.proposal import CHANGED, NEW, UNCHANGED, Conventions, Line, Proposal
from ingest.rules.outage import allowed_reasons
from ingest.tables import cells
from ingest.tables.reading import WHOLE_TABLE

HEADER = (*PLAN.columns, "name")  # The name is for people, and is not read.
_OVERTAKEN = (
    "Its notice has since been revised in the back-office, and stays as it is there. "
    "Bring the row up to date, or revise the notice there."
)


def propose(
    sheet: Sheet, provider: Party, conventions: Conventions, now: datetime, cancel: Collection[str]
) -> Proposal:
    """Compare a plan with what is published. `cancel` has the ids of left-out notices to cancel."""
    rows = PlanRows(sheet, provider, conventions)
    proposal = Proposal(rows.wrong, rows.notes)
    _check_overlaps(rows)
    if not rows.outages:
        return proposal
    matching = Matching(provider, rows.outages, conventions.zone)
    mrids = matching.new_mrids(rows.outages)
    for index, outage in enumerate(rows.outages):
        stored, faults = matching.found.get(index), len(rows.wrong)
        before = stored.notice if stored else None
        mrid = before.mrid if before else outage.mrid or mrids[index]
        after = _notice(rows, outage, before, provider.code, mrid, now)
        _check(rows, outage, before, after)
        if rows.wrong[faults:]:
            continue
        state = NEW if not before else UNCHANGED if _gist(before) == _gist(after) else CHANGED
        id, place = stored.id if stored else matching.id_of(mrid), outage.rows[0].place
        if state == CHANGED and _gist(after) in map(_gist, matching.overtaken_by_form(id)):
            state = UNCHANGED
            rows.note(_OVERTAKEN, place)
        elif after.status != "active" and "status" not in outage.stated:
            rows.note(
                f"Its notice stays {after.status}. Give the status active to undo that.", place
            )
        elif state == NEW and (other := matching.overlapped_by(outage)):
            rows.note(
                f"It overlaps your notice {other}. To revise that one, give it as mrid.", place
            )
        proposal.changes.append(Change(id, before, None if state == UNCHANGED else after))
        proposal.lines.append(_line(rows, outage, state, id))
        if state == NEW and not after.planned:
            proposal.due_at = min(proposal.due_at or after.start_at + HOUR, after.start_at + HOUR)
    if not rows.wrong:  # A row that is wrong would seem to be left out.
        proposal.left_out = matching.left_out(now)
        _cancel(proposal, rows, matching, cancel, now)
    return proposal


def _cancel(
    proposal: Proposal, rows: PlanRows, matching: Matching, ids: Collection[str], now: datetime
) -> None:
    left_out = {one.id: one.notice for one in proposal.left_out}
    for id in sorted(ids):
        if notice := left_out.get(id):
            cancelled = replace(drafting.following(notice, now), status="cancelled")
            proposal.changes.append(Change(id, notice, cancelled))
        elif not matching.is_cancelled(id):
            message = f"{quote(id)} is not among the notices that this plan leaves out."
            rows.fault("", f"{message} Do not ask to cancel it.", WHOLE_TABLE)


def _check_overlaps(rows: PlanRows) -> None:
    """Refuse steps of one notice that overlap, and rows without an mrid that repeat each other."""
    by_resource = defaultdict[str, list[tuple[PlanRow, Outage]]](list)
    for outage in rows.outages:
        own = sorted(outage.rows, key=lambda row: (row.resource, row.step.span))
        for first, second in pairwise(own):
            if first.resource == second.resource and second.step.start_at < first.step.end_at:
                message = f"overlaps {first.place}, which has the same mrid. Shorten one."
                rows.fault("start", message, second.place)
        for row in (
            own if outage.stated.get("status", "active") == "active" or not outage.mrid else ()
        ):
            by_resource[row.resource].append((row, outage))
    for pairs in by_resource.values():
        pairs.sort(key=lambda pair: (pair[0].step.span, pair[0].place))
        for (first, one), (second, other) in pairwise(pairs):
            if first.step.span == second.step.span and not (one.mrid or other.mrid):
                message = f"has the resource and times of {first.place}. Remove one of them."
                rows.fault("", message, second.place)
            elif one is not other and second.step.start_at < first.step.end_at:
                message = f"It overlaps {first.place}. Both are published, and the deeper counts."
                rows.note(message, second.place)


def _notice(
    rows: PlanRows, outage: Outage, before: Notice | None, sender: str, mrid: str, now: datetime
) -> Notice:
    """Return an outage as a notice. What the table has no column for stays as it was."""
    stated, earlier = outage.stated, before.reasons[0] if before and before.reasons else None
    planned = stated.get("planned", True)
    if before and "planned" not in outage.columns:
        planned = before.planned is not False
    code, text = stated.get("reason"), stated.get("text")
    if earlier and "text" not in outage.columns:
        text = earlier.text
    if earlier and "reason" not in outage.columns and earlier.code not in ("B18", "B19"):
        code = earlier.code if text or earlier.code != "A95" else None
    return Notice(
        kind=OUTAGE.kind,
        sender=sender,
        mrid=mrid,
        number=before.number + 1 if before else 1,
        type=outage.type,
        status=stated.get("status", before.status if before else "active"),
        created_at=now,
        start_at=outage.span.start,
        end_at=outage.span.end,
        reasons=(Cause(code or ("B19" if planned else "B18"), text),),
        series=tuple(_series(rows, outage, PLANNED if planned else FORCED, before)),
    )


def _series(rows: PlanRows, outage: Outage, nature: str, before: Notice | None) -> Iterator[Series]:
    """Yield a series for each resource, and a further one after each gap in its steps."""
    steps, number = defaultdict(list), 0
    for row in outage.rows:
        steps[row.resource].append(row.step)
    earlier = {series.resource: series for series in before.series} if before else {}
    for code, own in steps.items():
        in_order = stepwise.joined(own)
        for span in stepwise.covered(step.span for step in own):
            number += 1
            series = Series(
                mrid=str(number),
                business_type=nature,
                start_at=span.start,
                end_at=span.end,
                assets=(Asset(code),) if outage.type in (TRANSMISSION, CONSUMPTION) else (),
                steps=tuple(stepwise.overlapping(in_order, span)),
            )
            if outage.type != TRANSMISSION:
                series = drafting.placed(
                    series, outage.type, code, rows.register, rows.atlas, earlier.get(code)
                )
            yield series


def _check(rows: PlanRows, outage: Outage, before: Notice | None, after: Notice) -> None:
    """Add what the pipeline would also refuse, in the words of a table."""
    place, (code, text) = outage.rows[0].place, after.reasons[0]
    if before and (before.type != after.type or not fits_a_plan(before)):
        rows.fault("mrid", "is that of a notice on another kind of thing. Use another.", place)
    if not before and after.status != "active":
        message = f"is {after.status}, but no such notice is published. Remove the row."
        rows.fault("status", message, place)
    if after.status == "cancelled" and not after.planned:
        rows.fault("status", "cannot be cancelled for a forced outage. Withdraw it.", place)
    if code not in allowed_reasons(after.type) or code == ("B18" if after.planned else "B19"):
        nature = "planned" if after.planned else "forced"
        title = codes.REASONS.title(code).lower()
        rows.fault("reason", f"{title} does not fit a {nature} outage of this resource.", place)
    if code == "A95" and not text:
        rows.fault("text", "is empty. Say there what the other reason is.", place)
    if after.type != TRANSMISSION and not all(series.area for series in after.series):
        rows.fault("resource", "has no area in the register. Give it one there.", place)


def _gist(notice: Notice) -> object:
    """Return what a plan can say of a notice, to tell whether it has changed."""
    steps = defaultdict[str | None, list[Step]](list)
    for series in notice.series:
        steps[series.resource] += [replace(s, installed=None) for s in series.steps]
    reasons = [(code, " ".join((text or "").split())) for code, text in notice.reasons]
    figures = {code: stepwise.joined(own) for code, own in steps.items()}
    return notice.status, notice.planned, reasons, figures


def _line(rows: PlanRows, outage: Outage, state: str, id: str) -> Line:
    span = outage.span
    named = dict.fromkeys(row.resource for row in outage.rows)
    subject = ", ".join(rows.register[code].at(span.start).name or code for code in named)
    left = sorted({row.step.quantity for row in outage.rows if row.step.quantity is not None})
    figures = " to ".join(map(plain, dict.fromkeys(left[:1] + left[-1:])))
    places: list[Place] = [row.place for row in outage.rows]
    return Line(places, state, subject, span, id, figures and f"{figures} MW available")


def as_rows(notices: Iterable[Published], zone: tzinfo) -> Iterator[tuple[object, ...]]:
    """Yield the notices that a plan can hold as its rows. Loading them changes nothing."""
    for notice in (one.notice for one in notices if fits_a_plan(one.notice)):
        code, text = notice.reasons[0] if notice.reasons else ("", None)
        reason = "Other" if code == "A95" else code and codes.REASONS.title(code)
        whole = notice.mrid, notice.planned is not False, reason, text, notice.status
        for series in notice.series:
            for step in series.steps:
                start, end = (at.astimezone(zone).isoformat(timespec="minutes") for at in step.span)
                name = (
                    series.unit_name
                    or series.plant_name
                    or (series.assets and series.assets[0].name)
                )
                yield (
                    series.resource,
                    start,
                    end,
                    cells.unmistakable(step.quantity),
                    *whole,
                    name or None,
                )
