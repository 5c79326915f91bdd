"""A provider's notices that a change of the register leaves with the wrong size, revised."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from itertools import count, pairwise

from django.db.models import Q

from documents.formats.notice import CONSUMPTION, GENERATION, PRODUCTION, Notice, Series, Step
from documents.formats.writer import CannotWrite
from documents.models import Party, Revision
from documents.queries import providers
from documents.queries.aliases import all_aliases
from documents.queries.published import Published, load
from documents.queries.resources import Registered
from ingest import drafting
from ingest.pipeline import Upload, submit
from ingest.receiving import FORM
from ingest.register.rerating import ResourceChange
from portal.backoffice.notices.outage_form import OutageForm
from portal.wording import words


@dataclass
class Resized:
    """A notice as it is published, and as it should be."""

    published: Published
    revised: Notice
    refusal: str = ""  # This says why the revision was not accepted.


def find(provider: Party, changes: Sequence[ResourceChange], now: datetime) -> list[Resized]:
    """Return the provider's active notices that run into a time whose power has changed."""
    by_code: dict[str, ResourceChange] = {}
    for change in changes:
        if any(map(change.changes_power_at, change.dates())):
            by_code |= dict.fromkeys(all_aliases().all_codes([change.code]), change)
    naming = (
        Q(series__unit__in=by_code)
        | Q(series__unit=None, series__plant__in=by_code)
        | Q(series__assets__resource__in=by_code)
    )
    active = providers.notices(provider, "outage").current().filter(status="active")
    of_power = active.filter(naming, type__in=(GENERATION, PRODUCTION, CONSUMPTION))

    resized = []
    for published in load(of_power.distinct().order_by("start_at", "id"), masked=False):
        revised = _revised(published.notice, by_code)
        if revised != published.notice:
            resized.append(Resized(published, drafting.following(revised, now)))
    return resized


def publish(resized: Resized, provider: Party, actor: str, approver: str) -> None:
    """Submit a revision, and set its `refusal` if it is not accepted."""
    revised = resized.revised
    try:
        if revised.status == "active":
            xml = drafting.as_upload(revised)
        else:
            stored = Revision.objects.get(id=resized.published.sequence)
            xml = OutageForm.retraction(stored, revised, revised.created_at)
    except CannotWrite as error:
        resized.refusal = str(error)
        return
    outcome = submit(Upload(provider, xml, FORM, actor=actor, approver=approver))
    refusals = " ".join(finding.text for finding in outcome.refusals[:3])
    resized.refusal = words.with_local_times(refusals)


def _revised(notice: Notice, changes: dict[str, ResourceChange]) -> Notice:
    taken = {series.mrid for series in notice.series}
    free_mrids = (str(number) for number in count(1) if str(number) not in taken)

    new_series = []
    for series in notice.series:
        change = changes.get(series.resource or "")
        if change is None or not _is_touched(series, change):
            new_series.append(series)
            continue
        parts = _parts(series, change.after)
        new_series += parts[:1]
        new_series += [replace(part, mrid=next(free_mrids)) for part in parts[1:]]

    if tuple(new_series) == notice.series:
        return notice
    if not new_series:
        # All of it lies after a retirement. Only a planned outage can be cancelled.
        return replace(notice, status="cancelled" if notice.planned else "withdrawn")
    whole = replace(notice, series=tuple(new_series)).with_own_times()
    return replace(whole, interval_start_at=None, interval_end_at=None)


def _is_touched(series: Series, change: ResourceChange) -> bool:
    if change.changes_power_at(series.start_at):
        return True
    for instant in change.dates():
        if series.start_at < instant < series.end_at and change.changes_power_at(instant):
            return True
    return False


def _parts(series: Series, resource: Registered) -> list[Series]:
    """Return a series in one part for each power of its resource, and none for a retirement.

    A series has one nominal power, which an upload takes from the register at the series' start.
    So an outage of May and June, on a unit that goes from 460 to 500 MW on 1 June, becomes two
    series. With 0 MW available, 460 MW are out in the first and 500 in the second.
    """
    edges = [series.start_at]
    for earlier, power in pairwise(resource.powers):
        if power.mw != earlier.mw and series.start_at < power.since < series.end_at:
            edges.append(power.since)
    edges.append(series.end_at)

    parts = []
    for start, end in pairwise(edges):
        mw = resource.power_at(start).mw
        if mw == 0:
            continue
        steps = []
        for step in series.steps:
            if step.start_at < end and start < step.end_at:
                cut = step.during(max(step.start_at, start), min(step.end_at, end))
                steps.append(replace(cut, quantity=_available(step, series.nominal_mw, mw)))
        part = replace(series, start_at=start, end_at=end, nominal_mw=mw, steps=tuple(steps))
        if series.unit:
            part = replace(part, plant=resource.at(start).parent_id or series.plant)
        parts.append(part)
    return parts


def _available(step: Step, was_mw: Decimal | None, mw: Decimal | None) -> Decimal | None:
    """Return what a step leaves available. A unit that was fully available still is."""
    if step.quantity is None or mw is None:
        return step.quantity
    if was_mw and step.quantity >= was_mw:
        return mw
    return min(step.quantity, mw)
