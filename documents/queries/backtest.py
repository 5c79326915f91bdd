"""Each delivery day as it was known at a set time before it, such as the gate closure."""

from dataclasses import replace
from datetime import datetime, time, tzinfo
from typing import Any, NamedTuple

import numpy as np
from django.db.models import F, Min

from documents.formats.localtime import DAY, local, midnight
from documents.formats.periods import BEGINNING, FOREVER, Span, from_ticks, ticks
from documents.models import Mode, Revision
from documents.models.querysets import RevisionQuerySet
from documents.queries.levels import Array
from documents.queries.losses import Asked, Windows, asked_for
from documents.queries.selection import Selection, select


class Gate(NamedTuple):
    """A local time, so many days before delivery."""

    at: time
    days_before: int
    zone: tzinfo

    def days(self, span: Span, as_of: datetime | None) -> tuple[Array, Array]:
        """Return the edges of the local days in a span, and the moment for each day, as ticks.

        A time that the clocks repeat is its first, and one that they skip is by the clock before.
        """
        inside = (min(max(edge, BEGINNING), FOREVER - 2 * DAY) for edge in span)
        first, last = (local(edge, self.zone).date() for edge in inside)
        days = [first + n * DAY for n in range((last - first).days + 1)]
        edges = [span.start, *(midnight(day, self.zone) for day in days[1:]), span.end]
        gates = (datetime.combine(day - self.days_before * DAY, self.at, self.zone) for day in days)
        moments = np.array(list(map(ticks, gates)), np.int64).clip(None, ticks(as_of or FOREVER))
        return np.array(list(map(ticks, edges)), np.int64), moments


def counting_during(selection: Selection, first: datetime, last: datetime) -> RevisionQuerySet:
    """Return the public matches that counted at any moment from `first` to `last`."""
    known = Revision.objects.filter(superseded_at__gt=first, published_at__lte=last)
    return known.matching(selection).public(selection.kind).order_by("id")


def known_losses(selection: Selection, span: Span, gate: Gate) -> Asked:
    """Return the losses of each revision, cut to the days at whose moments it counted."""
    edges, moments = gate.days(span, selection.as_of)
    revisions = counting_during(selection, *map(from_ticks, moments[[0, -1]].tolist()))
    rows: list[Any] = list(revisions.values_list("id", "losses", "published_at", "superseded_at"))
    ids = np.array([row[0] for row in rows], np.int64)
    since, until = (np.array([ticks(row[n] or FOREVER) for row in rows], np.int64) for n in (2, 3))
    windows = Windows(ids, edges[moments.searchsorted(since)], edges[moments.searchsorted(until)])
    return asked_for(rows, selection, span, windows)


def undatable(selection: Selection, span: Span, gate: Gate) -> int:
    """Count the notices that `selection.undatable` would count for any one of the days."""
    edges, moments = gate.days(span, selection.as_of)
    during = replace(selection, start=span.start, end=span.end, as_of=None)
    doubtful = select(during).filter(
        mode=Mode.IMPORT, created_at__gt=F("end_at"), published_at__gt=from_ticks(moments.item(0))
    )
    starts = dict(doubtful.values_list("document", "reach_start_at"))
    lineages = Revision.objects.filter(document__among=starts).values_list("document")
    count = 0
    for id, published_at in lineages.annotate(Min("published_at")):
        first_day = max(int(edges.searchsorted(ticks(starts[id]), "right")) - 1, 0)
        count += ticks(published_at) > moments.item(first_day)
    return count
