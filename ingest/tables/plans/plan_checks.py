"""Rows of a plan that contradict each other, or are likely to be a slip."""

from collections import defaultdict
from datetime import datetime, timedelta
from itertools import pairwise

from documents.formats.findings import quote
from documents.formats.localtime import local
from documents.formats.notice import Notice
from documents.formats.periods import MINUTE
from ingest.tables.files.sheets import Place
from ingest.tables.plans.plan_rows import PlanOutage, PlanRow, PlanRows

LONG_AGO = timedelta(days=366)


def check_rows(rows: PlanRows) -> None:
    """Add the faults and notes that the rows have among themselves."""
    for outage in rows.outages:
        _check_steps(rows, outage)
    _check_overlaps(rows)
    _check_keys(rows)


def _check_steps(rows: PlanRows, outage: PlanOutage) -> None:
    in_order = sorted(outage.rows, key=lambda row: (row.resource, row.step.span))
    for first, second in pairwise(in_order):
        if first.resource == second.resource and second.step.start_at < first.step.end_at:
            message = f"overlaps {first.place}, which has the same mrid. Shorten one."
            rows.fault("start", message, second.place)


def _check_overlaps(rows: PlanRows) -> None:
    """Refuse rows without an mrid that repeat each other, and note other outages that overlap."""
    by_resource = defaultdict[str, list[tuple[PlanRow, PlanOutage]]](list)
    for outage in rows.outages:
        if outage.mrid and outage.stated.get("status", "active") != "active":
            continue
        for row in outage.rows:
            by_resource[row.resource].append((row, outage))

    for resource_rows in by_resource.values():
        resource_rows.sort(key=lambda pair: (pair[0].step.span, pair[0].place))
        longest, longest_outage = resource_rows[0]  # Of the rows so far, this one ends last.
        for (first, first_outage), (second, second_outage) in pairwise(resource_rows):
            if first.step.span == second.step.span and not (
                first_outage.mrid or second_outage.mrid
            ):
                message = f"has the resource and times of {first.place}. Remove one of them."
                rows.fault("", message, second.place)
            elif longest_outage is not second_outage and second.step.start_at < longest.step.end_at:
                message = f"It overlaps {longest.place}. Both are published, and the deeper counts."
                rows.note(message, second.place)
            if second.step.end_at >= longest.step.end_at:
                longest, longest_outage = second, second_outage


def _check_keys(rows: PlanRows) -> None:
    """Refuse a key that two rows of one resource have. A row with an mrid does not go by it."""
    first_with: dict[tuple[str, str], Place] = {}
    for outage in rows.outages:
        if outage.mrid or "key" not in outage.stated:
            continue
        key, row = outage.stated["key"], outage.rows[0]
        first = first_with.setdefault((row.resource, key.casefold()), row.place)
        if first != row.place:
            message = f"{quote(key)} is also the key of {first}, on the same resource."
            rows.fault("key", f"{message} Give each outage its own.", row.place)


def note_shared_mrid(
    rows: PlanRows, outage: PlanOutage, before: Notice | None, after: Notice
) -> None:
    """Note rows that add a separate period to a notice, as a copied row keeps its mRID."""
    had = len(before.series) if before else 1
    if len(after.series) > had and len(outage.rows) > 1:
        first, last = outage.rows[0].place, outage.rows[-1].place
        message = (
            f"It has the mRID of {first}. Rows that share an mRID become one notice, here with "
            f"{len(after.series)} separate periods. For a new notice, clear the copy's mRID."
        )
        rows.note(message, last)


def note_likely_slips(
    rows: PlanRows, outage: PlanOutage, before: Notice | None, now: datetime
) -> None:
    """Note what is unlikely about an active outage that is about to be published or revised."""
    place, span = outage.rows[0].place, outage.span
    for row in outage.rows:
        if rows.register[row.resource].is_retired(row.step.end_at - MINUTE):
            message = "The register has it as retired by then. Check the resource and the dates."
            rows.note(message, row.place, "resource")
    if span.end < now - LONG_AGO:
        year = local(span.end, rows.conventions.zone).year
        rows.note(f"It ended in {year}, over a year ago. Check the year.", place)

    if before is None or before.status != "active":
        return
    was = before.reach()
    advice = "If this is another outage, make it a new notice."
    if was.end <= now < span.end:
        rows.note(f"Its notice is over, and this row moves it into the future. {advice}", place)
    elif was.start <= now < span.start:
        what = "is of a forced outage that has begun" if before.planned is False else "has begun"
        rows.note(f"Its notice {what}, and this row moves it into the future. {advice}", place)
