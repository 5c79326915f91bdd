"""Backtests: showing each delivery day as it was known at a set time before it.

That time is the day's gate, such as 12:00 on the day before, when the day-ahead auction closes.
Each day shows the revisions that counted at its own gate, so no day uses later knowledge.

Say the gate is 12:00 on the day before, and an outage lasts from Tuesday to Friday:

    Revision    Published        Out       Counts at the gates of    Shown on
    1           Monday 09:00     300 MW    Monday and Tuesday        Tuesday and Wednesday
    2           Tuesday 15:00    500 MW    Wednesday onwards         Thursday and Friday

Wednesday shows 300 MW, because revision 2 came three hours after Wednesday's gate on Tuesday.

So each revision's losses are cut to the days on which it is shown. From there on, `availability`
adds them up like any others.

`HoursBefore` gives each step of a resolution a gate of its own. Read "step" for "day" then.
"""

from collections import Counter
from dataclasses import replace
from datetime import date, datetime, time, tzinfo
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from django.db.models import Min

from documents.formats.localtime import DAY, local, midnight
from documents.formats.periods import BEGINNING, EPOCH, FOREVER, HOUR, Span, from_ticks, ticks
from documents.models import Revision
from documents.models.lineage import RevisionQuerySet
from documents.queries import time_limit
from documents.queries.copies import times_of_yielding
from documents.queries.levels import Array
from documents.queries.losses import CountingPeriods, SelectedLosses, selected_losses
from documents.queries.selection import Selection, select
from documents.queries.slots import Slots


class Lifetime(NamedTuple):
    """A time in which a revision counted. It starts as a row of `losses.RevisionLosses` does."""

    id: int
    losses: bytes | memoryview | None
    document: str
    since: datetime
    until: datetime


class Gate(NamedTuple):
    """A local time, so many days before delivery."""

    at: time
    days_before: int
    zone: tzinfo

    def days(self, span: Span, as_of: datetime | None) -> tuple[Array, Array]:
        """Return the edges of the local days in a span, and the time of each day's gate, as ticks.

        There is one more edge than there are days. No gate is later than `as_of`.

        Say the gate is at 02:30. On the night when the clocks go back, that is the first 02:30. On
        the night when they jump from 02:00 to 03:00, it is 03:30 by the new clock.
        """
        first_day, last_day = self._day_of(span.start), self._day_of(span.end)
        latest_gate = ticks(as_of or FOREVER)
        edges = [ticks(span.start)]
        gates = []
        for number in range((last_day - first_day).days + 1):
            day = first_day + number * DAY
            if day != first_day:
                edges.append(ticks(midnight(day, self.zone)))
            gate = datetime.combine(day - self.days_before * DAY, self.at, self.zone)
            gates.append(min(ticks(gate), latest_gate))
        edges.append(ticks(span.end))
        return np.array(edges, np.int64), np.array(gates, np.int64)

    def _day_of(self, instant: datetime) -> date:
        # Stay clear of the ends of time, where arithmetic on dates would overflow.
        instant = min(max(instant, BEGINNING), FOREVER - 2 * DAY)
        return local(instant, self.zone).date()


class HoursBefore(NamedTuple):
    """A gate for each step, so many elapsed hours before the step starts."""

    hours: int
    slots: Slots

    def days(self, span: Span, as_of: datetime | None) -> tuple[Array, Array]:
        """Return the edges of the steps, and the time of each one's gate, as `Gate.days` does."""
        edges = np.array(self.slots.edges(span), np.int64)
        lead = ticks(EPOCH + self.hours * HOUR)
        starts = edges[:-1] if len(edges) > 1 else edges  # An empty span has one edge.
        return edges, np.minimum(starts - lead, ticks(as_of or FOREVER))


AnyGate = Gate | HoursBefore


def counting_during(selection: Selection, first: datetime, last: datetime) -> RevisionQuerySet:
    """Return the public matches that were current at any moment from `first` to `last`."""
    known = Revision.objects.filter(superseded_at__gt=first, published_at__lte=last)
    return known.matching(replace(selection, counts=None)).public(selection.kind)


def lifetimes(selection: Selection, first: datetime, last: datetime) -> list[Lifetime]:
    """Return the times in which matches counted between `first` and `last`, in order of id.

    A revision counts from its publication until it is superseded, except while a copy counts in
    its place. So it can have several lifetimes.
    """
    columns = ("id", "losses", "document", "published_at", "superseded_at")
    # If the database had to sort by id, SQLite would read the whole table in that order.
    rows = sorted(counting_during(selection, first, last).values_list(*columns), key=itemgetter(0))
    yielding = times_of_yielding(selection, {document for _, _, document, _, _ in rows})

    all_lifetimes = []
    for id, losses, document, published_at, superseded_at in rows:
        time_limit.check()
        while_current = Span(published_at, superseded_at or FOREVER)
        times = while_current.without(yielding.get(document, ()))
        if not selection.counts:
            # The reader wants the copies that gave way, which is all the rest of the time.
            times = while_current.without(times)
        for since, until in times:
            if since <= last and until > first:
                all_lifetimes.append(Lifetime(id, losses, document, since, until))
    return all_lifetimes


def known_losses(selection: Selection, span: Span, gate: AnyGate) -> SelectedLosses:
    """Return the losses of each revision, cut to the days at whose gates that revision counted."""
    day_edges, gates = gate.days(span, selection.as_of)
    first_gate, last_gate = from_ticks(gates.item(0)), from_ticks(gates.item(-1))

    losses_of_batches = []
    for batch in _with_each_revision_once(lifetimes(selection, first_gate, last_gate)):
        time_limit.check()
        ids = np.array([lifetime.id for lifetime in batch], np.int64)
        since = np.array([ticks(lifetime.since) for lifetime in batch], np.int64)
        until = np.array([ticks(lifetime.until) for lifetime in batch], np.int64)
        # A revision is shown from the first day whose gate is at or after `since`, up to the first
        # whose gate is at or after `until`.
        shown_from = day_edges[gates.searchsorted(since)]
        shown_until = day_edges[gates.searchsorted(until)]
        periods = CountingPeriods(ids, shown_from, shown_until)
        losses_of_batches.append(selected_losses(batch, selection, span, periods))
    return SelectedLosses.joined(losses_of_batches)


def _with_each_revision_once(all_lifetimes: list[Lifetime]) -> list[list[Lifetime]]:
    """Split lifetimes into batches, because `selected_losses` takes one period for each revision.

    The first batch has every revision's first lifetime, the next the rare second ones, and so on.
    """
    batches: list[list[Lifetime]] = [[]]
    lifetimes_so_far: Counter[int] = Counter()
    for lifetime in all_lifetimes:
        index = lifetimes_so_far[lifetime.id]
        lifetimes_so_far[lifetime.id] += 1
        if index == len(batches):
            batches.append([])
        batches[index].append(lifetime)
    return batches


def undatable(selection: Selection, span: Span, gate: AnyGate) -> int:
    """Count the notices that a backtest lacks on some day, but that may have been known by then.

    Their first publication is not on record: see `selection.undatable`.
    """
    day_edges, gates = gate.days(span, selection.as_of)
    during_span = replace(selection, start=span.start, end=span.end, as_of=None)
    first_gate = from_ticks(gates.item(0))
    undated = select(during_span).filter(undated=True, published_at__gt=first_gate)
    start_of_outage = dict(undated.values_list("document", "reach_start_at"))

    count = 0
    documents = Revision.objects.filter(document__among=start_of_outage).values_list("document")
    for document, first_published_at in documents.annotate(Min("published_at")):
        # The outage's first day has its earliest gate, so that is the one to test.
        start = ticks(start_of_outage[document])
        first_day = max(int(day_edges.searchsorted(start, "right")) - 1, 0)
        if ticks(first_published_at) > gates.item(first_day):
            count += 1
    return count
