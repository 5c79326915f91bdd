"""The notices that a provider has published around the time of its plan, and their keys."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, tzinfo

from django.db.models import Q

from documents.formats.localtime import local, midnight
from documents.formats.notice import OFFSHORE, Notice
from documents.formats.outage import OUTAGE
from documents.formats.periods import MINUTE, Span
from documents.models import Document, Party, PlanEntry
from documents.queries import providers
from documents.queries.published import Published, load
from ingest.receiving import FORM
from ingest.tables.plans.plan_fit import FURTHEST_MOVE
from ingest.tables.plans.plan_rows import PlanOutage


def fits_a_plan(notice: Notice) -> bool:
    """Say whether each series is on one resource, with one figure at a time, as a row is."""
    if notice.type == OFFSHORE:
        return False
    for series in notice.series:
        if not series.resource or series.in_area or series.out_area or len(series.assets) > 1:
            return False
        if any(step.zones for step in series.steps):
            return False
    return True


def sole_resource(notice: Notice) -> str | None:
    """Return the resource of a notice that one row can stand for, or else None."""
    if len(notice.series) == 1 and fits_a_plan(notice):
        return notice.series[0].resource
    return None


def entries_of(provider: Party) -> dict[str, PlanEntry]:
    """Return what is remembered of a provider's notices, by their ids."""
    entries = PlanEntry.objects.filter(document__sender=provider)
    return {entry.document_id: entry for entry in entries}


def remember(entries: Iterable[PlanEntry]) -> None:
    PlanEntry.objects.bulk_create(
        entries,
        update_conflicts=True,
        unique_fields=["document"],
        update_fields=["key", "left_out_in"],
    )


def _calendar_years(outages: Sequence[PlanOutage], zone: tzinfo) -> Span:
    first = local(min(outage.span.start for outage in outages), zone).year
    last = local(max(outage.span.end for outage in outages) - MINUTE, zone).year
    return Span(midnight(date(first, 1, 1), zone), midnight(date(last + 1, 1, 1), zone))


class PublishedPlan:
    """A provider's notices in and near the years of a plan, and those that its rows name."""

    def __init__(self, provider: Party, outages: Sequence[PlanOutage], zone: tzinfo) -> None:
        self._provider = provider
        self.years = _calendar_years(outages, zone)
        self.entries = entries_of(provider)
        self._ids_by_key = defaultdict[str, list[str]](list)
        for id, entry in sorted(self.entries.items()):
            self._ids_by_key[entry.key.casefold()].append(id)

        named = set[str]()
        for outage in outages:
            if outage.mrid:
                named.update(self.ids_named_by(outage.mrid))
            if "key" in outage.stated:
                named.update(self._ids_by_key[outage.stated["key"].casefold()])
        # An outage may have moved into the plan's years from just outside them.
        near = Q(
            reach_end_at__gt=self.years.start - FURTHEST_MOVE,
            reach_start_at__lt=self.years.end + FURTHEST_MOVE,
        )
        current = providers.notices(provider, OUTAGE.kind).current()
        notices = load(current.filter(near | Q(document__among=named)).order_by("id"), masked=False)
        self.by_id = {published.id: published for published in notices}

        typed_into_form = current.filter(
            receipt__name=FORM, number__gt=1, document__among=self.by_id
        )
        self._last_by_form = set(typed_into_form.values_list("document", flat=True))

    def id_of(self, mrid: str) -> str:
        return Document.id_for(OUTAGE.kind, self._provider.code, mrid)

    def ids_named_by(self, mrid: str) -> tuple[str, str]:
        """Return the ids that a cell may mean. An export has the public id for the mRID."""
        return self.id_of(mrid), mrid

    def key_of(self, id: str) -> str:
        return self.entries[id].key if id in self.entries else ""

    def with_key(self, key: str) -> list[Published]:
        holders = []
        for id in self._ids_by_key[key.casefold()]:
            if id in self.by_id:
                holders.append(self.by_id[id])
        return holders

    def may_return(self, published: Published, *, previewed: bool) -> bool:
        """Say whether a row without a status makes a cancelled notice active again.

        It does if a plan cancelled the notice by leaving it out. Where a person sees a preview, it
        also does for any other that was not cancelled by hand.
        """
        if published.notice.status != "cancelled":
            return False
        entry = self.entries.get(published.id)
        if entry and entry.left_out_in == published.notice.number:
            return True
        return previewed and published.id not in self._last_by_form

    def overtaken_by_form(self, id: str) -> list[Notice]:
        """Return a notice's earlier revisions, if its last was typed into a form."""
        if id not in self._last_by_form:
            return []
        lineage = providers.notices(self._provider, OUTAGE.kind).filter(document=id)
        earlier = []
        for published in load(lineage.oldest_first(), masked=False)[:-1]:
            earlier.append(published.notice)
        return earlier
