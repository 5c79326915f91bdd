"""Unavailable generation as the availability page shows it, and its downloads give it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from typing import Any

from django import forms

from documents.formats.periods import Span, from_ticks
from documents.queries.availability import Group, availability, of_generation
from documents.queries.history import Change, ChangesSince
from documents.queries.levels import Level, Profile, added_up
from portal.filters.fields import Instant
from portal.filters.sums import AvailabilityFilter, TooFine
from portal.public.charts import Layer
from portal.wording.caveats import Caveats

MOST_LAYERS = 8
GROUPS = {
    "fuel": "Fuel",
    "area": "Zone",
    "plant": "Plant",
    "unit": "Unit",
    "nature": "Planned or forced",
}


def layers(groups: list[Group], span: Span) -> list[Layer]:
    """Return the groups as layers, the largest at the bottom.

    Those beyond the number that a chart can tell apart are joined into one.
    """
    means = {group.key: group.levels.rough_mean() for group in groups}
    ranked = sorted((g for g in groups if means[g.key]), key=lambda g: -means[g.key])
    if len(ranked) <= MOST_LAYERS + 1:
        return [Layer(group.name, group.levels) for group in ranked]
    rest = added_up([group.levels for group in ranked[MOST_LAYERS:]], span)
    others = Layer(f"{len(ranked) - MOST_LAYERS} others", rest)
    return [*(Layer(group.name, group.levels) for group in ranked[:MOST_LAYERS]), others]


def by_nature(total: Profile) -> list[Layer]:
    """Split a total into a planned and a forced layer."""
    return [Layer("Planned", total.planned(), "planned"), Layer("Forced", total.forced(), "forced")]


class OutlookParameters(AvailabilityFilter):
    group_by = forms.ChoiceField(
        choices=[(name, name) for name in (*GROUPS, "zone")],
        help_text="fuel by default.",
        error_messages={"invalid_choice": "Use fuel, area, plant, unit or nature."},
    )
    compare = Instant(help_text="Also give the outlook as it was at this time.")


class Outlook:
    """The unavailable generation over a span, with an earlier outlook to compare if asked.

    `stack`, `lines` and `total` are at the resolution asked for. If that is too fine, they are
    exact, and `too_fine` has the message.
    """

    def __init__(self, form: OutlookParameters, span: Span) -> None:
        values, self.span = form.cleaned_data, span
        self.selection = selection = replace(form.selection(), start=span.start, end=span.end)
        self.since, self.group_by = values["compare"], values["group_by"] or "fuel"
        self.grouping = None if self.group_by == "nature" else self.group_by
        found = availability(selection, span, self.grouping, form.atlas)
        self.caveats = Caveats.of(of_generation(selection), found.left_out)
        self.exact = added_up([group.levels for group in found.groups], span)
        stack = layers(found.groups, span) if self.grouping else by_nature(self.exact)
        lines, self.earlier_caveats = [], Caveats()
        if self.since:
            earlier = replace(selection, as_of=self.since)
            then = availability(earlier, span, None, form.atlas)
            lines = [Layer("Earlier outlook", then.groups[0].levels, "before")]
            self.earlier_caveats = Caveats.of(of_generation(earlier), then.left_out)
        profiles: list[Any] = [*(one.steps for one in (*stack, *lines)), self.exact]
        self.too_fine = None
        try:
            profiles = form.resolved(profiles, span if span.start < span.end else None)
        except TooFine as error:
            self.too_fine = str(error)
        drawn = [one._replace(steps=s) for one, s in zip((*stack, *lines), profiles, strict=False)]
        self.stack, self.lines, self.total = drawn[: len(stack)], drawn[len(stack) :], profiles[-1]

    def changes(self) -> ChangesSince | list[Change]:
        return ChangesSince(self.selection, self.span, self.since) if self.since else []

    def _columns(self) -> list[Layer]:
        """Return the layers that get a column. Planned and forced do not: the total has them."""
        return [*(self.stack if self.grouping else ()), *self.lines]

    def labels(self) -> list[str]:
        return [one.label for one in self._columns()]

    def spans(self) -> list[tuple[int, int]]:
        """Return the span of each table row, in ticks. A row ends wherever a column changes."""
        profiles: list[Any] = [self.total, *(one.steps for one in self._columns())]
        return list(pairwise(sorted({edge for one in profiles for edge in one.edges.tolist()})))

    def rows(self, spans: Iterable[tuple[int, int]]) -> Iterator[tuple[Span, Level, list[Decimal]]]:
        profiles: list[Any] = [one.steps for one in self._columns()]
        for span in (Span(*map(from_ticks, pair)) for pair in spans):
            yield span, self.total.at(span.start), [one.at(span.start).mw for one in profiles]
