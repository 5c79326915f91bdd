"""Unavailable generation as the availability page shows it, and its downloads give it.

An outlook is what the notices say will be out over a period. It changes as revisions come in, so it
can be compared with earlier outlooks for the same period in three ways:

- `compare` gives the outlook as it was at one instant.
- A gate gives each day as it was known at a fixed time before it, such as 12:00 on the day before.
- The drift shows how one day's outlook moved with each revision.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from django.utils import timezone

from documents.formats.localtime import DAY
from documents.formats.periods import BEGINNING, FOREVER, HOUR, Span, from_ticks
from documents.queries import time_limit
from documents.queries.areas import Atlas
from documents.queries.availability import PowerGroup, availability, installed_totals
from documents.queries.backtest import AnyGate
from documents.queries.drift import Drift
from documents.queries.flags import HISTORY_MISSING
from documents.queries.history import NoticeChange
from documents.queries.levels import Level, Profile, added_up
from documents.queries.net_effects import ChangesSince
from documents.queries.selection import Selection
from portal.filters.fields import Instant
from portal.filters.parameters import Parameters
from portal.sums.colours import GREY, styles_of
from portal.sums.layers import Layer
from portal.sums.parameters import AvailabilityFilter, TooFine, grouping_field
from portal.wording.caveats import Caveats

MOST_LAYERS = 8
TOTAL_AVAILABLE = "Total, available"
WATCHED = 42 * DAY  # The drift begins this long before its day.
GROUPS = {
    "fuel": "Fuel",
    "area": "Zone",
    "plant": "Plant",
    "unit": "Unit",
    "area,fuel": "Zone and fuel",
    "nature": "Planned or forced",
}


def layers(groups: list[PowerGroup], span: Span) -> list[Layer]:
    """Return the groups as layers, the largest at the bottom.

    Those beyond the number that a chart can tell apart are joined into one.
    """
    means = {}
    for group in groups:
        means[group.key] = group.levels.rough_mean()
    ranked = []
    for group in groups:
        if means[group.key]:
            ranked.append(group)
    ranked.sort(key=lambda group: -means[group.key])
    styles = styles_of(group.key for group in ranked[:MOST_LAYERS])
    if len(ranked) == MOST_LAYERS + 1:
        styles = styles_of(group.key for group in ranked)
    if len(ranked) <= MOST_LAYERS + 1:  # A layer of "1 others" would save nothing.
        return [Layer(group.name, group.levels, styles[group.key]) for group in ranked]

    largest, others = ranked[:MOST_LAYERS], ranked[MOST_LAYERS:]
    stack = [Layer(group.name, group.levels, styles[group.key]) for group in largest]
    rest = added_up([group.levels for group in others], span)
    stack.append(Layer(f"{len(others)} others", rest, GREY))
    return stack


def by_nature(total: Profile) -> list[Layer]:
    """Split a total into a planned and a forced layer."""
    return [Layer("Planned", total.planned(), "planned"), Layer("Forced", total.forced(), "forced")]


def _as_shown(group: PowerGroup) -> PowerGroup:
    """Return a group with its available power, if it has an installed one, as its levels."""
    if group.installed_power is None:
        return group
    return replace(group, levels=group.installed_power.total.less(group.levels))


def refuse_a_later_compare(form: Parameters) -> None:
    """Refuse a `compare` that is later than `as_of`, which would tell history backwards."""
    since, as_of = form.cleaned_data.get("compare"), form.cleaned_data.get("as_of")
    if since and as_of and since > as_of:
        form.add_error(
            "compare",
            "It is later than the time that you look back to (as_of). Choose an earlier one.",
        )


class OutlookParameters(AvailabilityFilter):
    group_by = grouping_field("nature", help_text="fuel by default.")
    compare = Instant(help_text="Also give the outlook as it was at this time.")

    def clean(self) -> dict[str, Any]:
        values = super().clean()
        refuse_a_later_compare(self)
        return values


@dataclass(frozen=True)
class Surprise:
    """How what happened differs from the outlook, in MWh."""

    more: Decimal  # This much was out that the outlook did not have.
    less: Decimal

    @property
    def net(self) -> Decimal:
        return self.more - self.less


def _surprise(actual: Profile, expected: Profile) -> Surprise:
    """Compare what was out with what was expected, without letting the errors cancel out.

    If 100 MW were expected for two hours, and 300 MW were out in the first and none in the second,
    `more` is 200 MWh and `less` is 100 MWh.
    """
    difference = actual.less(expected)
    more = replace(difference, watts=np.maximum(difference.watts, 0)).energy()
    return Surprise(more=more, less=more - difference.energy())


class OutlookRow(NamedTuple):
    """A row of the outlook's table."""

    span: Span
    total: Level
    figures: list[Decimal]  # The MW in each of the columns that `Outlook.labels` names.


class Outlook:
    """The unavailable or the available generation over a span, with earlier outlooks if asked."""

    exact: Profile  # All that is unavailable, step by step.
    installed: Profile | None  # The installed power, if the form asks for it.
    # These three are at the resolution asked for. If that is too fine, they are exact, and
    # `too_fine` has the message. With `installed`, the layers show what is available.
    stack: list[Layer]
    lines: list[Layer]
    total: Profile  # All that is unavailable.
    too_fine: str | None
    # With `installed` and an earlier outlook, a table also has these, so that it can compare what
    # is out with what was out, and what is available with what was.
    counterparts: list[Layer]
    surprise: Surprise | None  # How the outlook at the gate erred, if there is a gate.
    missing_at_gate: int  # So many notices may have been known at the gate, but are not on file.

    def __init__(self, form: OutlookParameters, span: Span) -> None:
        values = form.cleaned_data
        self.span = span
        self.selection = replace(form.selection(), start=span.start, end=span.end)
        self.since = values["compare"]
        self.group_by = values["group_by"] or "fuel"
        # Every total knows its planned part, so "nature" needs no groups from the query.
        self.grouping = None if self.group_by == "nature" else self.group_by
        self.gate = form.gate(span)
        self._atlas = form.atlas
        self._with_installed = bool(values["installed"]) and span.start < span.end

        self._add_current_outlook()
        self.earlier_caveats = Caveats()
        self.surprise = None
        self.missing_at_gate = 0
        self.counterparts = []
        if self.since:
            as_it_was = replace(self.selection, as_of=self.since)
            self._add_earlier_outlook("Earlier outlook", "before", as_it_was, gate=None)
        if self.gate:
            expected = self._add_earlier_outlook(
                "Known at the gate", "gate", self.selection, self.gate
            )
            self.surprise = _surprise(self.exact, expected)
        if self.installed and self.counterparts and self.grouping:
            self.counterparts.append(Layer(TOTAL_AVAILABLE, self.installed.less(self.exact)))
        self._apply_resolution(form)

    def _add_current_outlook(self) -> None:
        span = self.span
        current = availability(
            self.selection, span, self.grouping, self._atlas, installed=self._with_installed
        )
        self.caveats = Caveats.of_sum(self.selection, current, span, None)
        self.exact = added_up([group.levels for group in current.groups], span)
        self.installed = None
        if self._with_installed:
            self.installed = added_up(installed_totals(current.groups), span)
        self.stack = self._stack_of(current.groups)
        self.lines = [Layer("Installed", self.installed, "limit")] if self.installed else []

    def _stack_of(self, groups: list[PowerGroup]) -> list[Layer]:
        if self.grouping:
            stack = layers([_as_shown(group) for group in groups], self.span)
            if self.installed:
                relabelled = []
                for layer in stack:
                    relabelled.append(layer._replace(label=f"{layer.label}, available"))
                return relabelled
            return stack
        stack = by_nature(self.exact)
        if self.installed:
            stack.insert(0, Layer("Available", self.installed.less(self.exact), "left"))
        return stack

    def _add_earlier_outlook(
        self, label: str, style: str, selection: Selection, gate: AnyGate | None
    ) -> Profile:
        """Add an earlier outlook's line and caveats, and return what it had as unavailable."""
        earlier = availability(
            selection, self.span, None, self._atlas, gate=gate, installed=self._with_installed
        )
        total = earlier.groups[0]
        if self._with_installed:
            self.lines.append(Layer(f"{label}, available", _as_shown(total).levels, style))
            self.counterparts.append(Layer(f"{label}, out", total.levels))
        else:
            self.lines.append(Layer(label, total.levels, style))

        # Each warning about the installed power is given once. The current outlook has the share
        # that is known only from notices, and with `as_of` also the warning about the register.
        warn_of_register = self._with_installed and not self.selection.as_of
        caveats = Caveats.of_sum(selection, earlier, self.span, gate)
        if gate:
            self.missing_at_gate = caveats.doubt_counts().get(HISTORY_MISSING, 0)
        caveats = caveats._replace(
            from_notices=None, todays_fleet=True if warn_of_register else None
        )
        self.earlier_caveats = self.earlier_caveats.worst_of(caveats.beyond(self.caveats))
        return total.levels

    def _apply_resolution(self, form: OutlookParameters) -> None:
        # All profiles go in one call, because the limit on steps is for all of them together.
        all_layers = self.stack + self.lines + self.counterparts
        profiles = [_profile_of(layer) for layer in all_layers]
        profiles.append(self.exact)
        self.too_fine = None
        try:
            profiles = form.resolved(
                profiles, self.span if self.span.start < self.span.end else None
            )
        except TooFine as error:
            self.too_fine = str(error)

        self.total = profiles.pop()
        resolved = []
        for layer, profile in zip(all_layers, profiles, strict=True):
            resolved.append(layer._replace(steps=profile))
        stacked = len(self.stack)
        drawn = stacked + len(self.lines)
        self.stack, self.lines = resolved[:stacked], resolved[stacked:drawn]
        self.counterparts = resolved[drawn:]

    def changes(self) -> ChangesSince | list[NoticeChange]:
        """Return the notices that make this outlook differ from the one as of `compare`."""
        return ChangesSince(self.selection, self.span, self.since) if self.since else []

    def _columns(self) -> list[Layer]:
        """Return the layers that get a column. Planned and forced do not: the total has them."""
        if self.grouping:
            return self.stack + self.lines + self.counterparts
        return self.stack[:-2] + self.lines + self.counterparts

    def labels(self) -> list[str]:
        return [layer.label for layer in self._columns()]

    def reading_order(self) -> list[int]:
        """Return the indexes of the columns with like beside like. A file keeps their own order.

        What was out comes first, next to the total that is out. The installed power comes last.
        """
        indexes = list(range(len(self._columns())))
        if not self.counterparts:
            return indexes
        first_counterpart = len(indexes) - len(self.counterparts)
        installed = first_counterpart - len(self.lines)  # It is the first of the lines.
        earlier_count = len(self.lines) - 1
        groups = indexes[:installed]
        was_available = indexes[installed + 1 : first_counterpart]
        was_out = indexes[first_counterpart : first_counterpart + earlier_count]
        total_available = indexes[first_counterpart + earlier_count :]
        return [*was_out, *groups, *total_available, *was_available, installed]

    def spans(self) -> list[tuple[int, int]]:
        """Return the span of each table row, in ticks. A row ends wherever a column changes."""
        edges = set(self.total.edges.tolist())
        for layer in self._columns():
            edges.update(_profile_of(layer).edges.tolist())
        return list(pairwise(sorted(edges)))

    def profiles(self) -> list[Profile]:
        """Return the figures of the columns that `labels` names."""
        return [_profile_of(layer) for layer in self._columns()]

    def rows(self, spans: Iterable[tuple[int, int]]) -> Iterator[OutlookRow]:
        """Yield the table's rows for some or all of its `spans`."""
        profiles = self.profiles()
        for start, end in spans:
            time_limit.check()
            span = Span(from_ticks(start), from_ticks(end))
            figures = [_level_at(span.start, profile).mw for profile in profiles]
            yield OutlookRow(span, _level_at(span.start, self.total), figures)


def _profile_of(layer: Layer) -> Profile:
    assert isinstance(layer.steps, Profile), "Every layer of an outlook is a sum."
    return layer.steps


def _level_at(instant: datetime, profile: Profile) -> Level:
    level = profile.at(instant)
    assert level is not None, "Every profile of an outlook covers its whole span."
    return level


def is_a_day(span: Span) -> bool:
    """Say whether a span is a day at most. The day on which the clocks go back has 25 hours."""
    return span.start < span.end and span.end - span.start <= DAY + HOUR


def drift_of(selection: Selection, span: Span) -> Drift:
    """Watch a day's outlook from six weeks before it until a day after it, or until now."""
    # FOREVER and BEGINNING keep the arithmetic within the years that Python can hold.
    day_after = min(span.end, FOREVER - DAY) + DAY
    until = min(selection.as_of or timezone.now(), day_after)
    counted_back_from = max(min(span.start, until), BEGINNING + WATCHED)
    first = counted_back_from - WATCHED
    return Drift(selection, span, Span(first.replace(second=0, microsecond=0), until))


def drift_caveats(selection: Selection, drift: Drift) -> Caveats:
    """Return the caveats of the outlook that the drift starts from, and of its last."""
    then = replace(selection, start=drift.span.start, end=drift.span.end, as_of=drift.watched.start)
    first_sums = availability(then, drift.span, None, Atlas())
    at_its_start = Caveats.of_sum(then, first_sums, drift.span, None)
    last_sums = availability(selection, drift.span, None, Atlas())
    at_its_end = Caveats(left_out=last_sums.left_out).with_doubts(selection, last_sums, drift.span)
    return at_its_start.worst_of(at_its_end)
