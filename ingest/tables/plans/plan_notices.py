"""The notice that an outage of a plan becomes, and what would be wrong with it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from documents.formats import codes, stepwise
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
from ingest import drafting
from ingest.rules.outage import allowed_reasons
from ingest.tables.plans.plan_rows import PlanOutage, PlanRows
from ingest.tables.plans.published_notices import fits_a_plan

FAILURE = "B18"
MAINTENANCE = "B19"
OTHER = "A95"


def as_notice(
    rows: PlanRows, outage: PlanOutage, before: Notice | None, sender: str, mrid: str, now: datetime
) -> Notice:
    """Return an outage as a notice. What the table has no column for stays as it was."""
    if before and "planned" not in outage.columns:
        planned = before.planned is not False
    else:
        planned = outage.stated.get("planned", True)
    return Notice(
        kind=OUTAGE.kind,
        sender=sender,
        mrid=mrid,
        number=before.number + 1 if before else 1,
        type=outage.type,
        status=outage.stated.get("status", before.status if before else "active"),
        created_at=now,
        start_at=outage.span.start,
        end_at=outage.span.end,
        reasons=(_cause(outage, before, planned=planned),),
        series=tuple(_series(rows, outage, PLANNED if planned else FORCED, before)),
    )


def _cause(outage: PlanOutage, before: Notice | None, *, planned: bool) -> Cause:
    code, text = outage.stated.get("reason"), outage.stated.get("text")
    if before and before.reasons:
        earlier = before.reasons[0]
        if "text" not in outage.columns:
            text = earlier.text
        # These two follow from the nature, which may have changed. "Other" needs its text.
        still_holds = earlier.code not in (FAILURE, MAINTENANCE) and (text or earlier.code != OTHER)
        if "reason" not in outage.columns and still_holds:
            code = earlier.code
    usual = MAINTENANCE if planned else FAILURE
    return Cause(code or usual, text)


def _series(
    rows: PlanRows, outage: PlanOutage, nature: str, before: Notice | None
) -> Iterator[Series]:
    """Yield a series for each resource, and a further one after each gap in its steps."""
    steps = defaultdict[str, list[Step]](list)
    for row in outage.rows:
        steps[row.resource].append(row.step)
    earlier = {series.resource: series for series in before.series} if before else {}
    number = 0
    for code, resource_steps in steps.items():
        in_order = stepwise.joined(resource_steps)
        for span in stepwise.covered(step.span for step in resource_steps):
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


def faults_of(
    outage: PlanOutage, before: Notice | None, after: Notice
) -> Iterator[tuple[str, str]]:
    """Yield the column and the message of what the pipeline would also refuse."""
    code, text = after.reasons[0]
    if before and (before.type != after.type or not fits_a_plan(before)):
        yield "mrid", "is that of a notice on another kind of thing. Use another."
    if not before and after.status != "active":
        yield "status", f"is {after.status}, but no such notice is published. Remove the row."
    if after.status == "cancelled" and not after.planned:
        yield "status", "cannot be cancelled for a forced outage. Withdraw it."
    of_the_other_nature = FAILURE if after.planned else MAINTENANCE
    if code not in allowed_reasons(after.type) or code == of_the_other_nature:
        nature = "planned" if after.planned else "forced"
        title = codes.REASONS.title(code).lower()
        yield "reason", f"{title} does not fit a {nature} outage of this resource."
    if code == OTHER and not text:
        if "text" in outage.columns:
            yield "text", "is empty. Say there what the other reason is."
        else:
            yield "text", "is needed to say what the other reason is. Add a column 'text'."
    if after.type != TRANSMISSION and not all(series.area for series in after.series):
        yield "resource", "has no area in the register. Give it one there."


def gist(notice: Notice) -> object:
    """Return what a plan can say of a notice, to tell whether it has changed."""
    steps = defaultdict[str | None, list[Step]](list)
    for series in notice.series:
        steps[series.resource] += [replace(step, installed=None) for step in series.steps]
    reasons = []
    for code, text in notice.reasons:
        reasons.append((code, " ".join((text or "").split())))
    figures = {}
    for resource, resource_steps in steps.items():
        figures[resource] = stepwise.joined(resource_steps)
    return notice.status, notice.planned, reasons, figures
