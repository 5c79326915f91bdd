"""The briefing: how the outlook for four periods has changed since a moment, and through what.

The periods are today, tomorrow, next week from Monday and next month, on one zone's calendar. A
figure is the net change in the mean power that is out in one of them.

Say a trip at night takes out 600 MW from 06:00 today until noon tomorrow. Today's figure is then
+450 MW or +10,800 MWh, and tomorrow's is +300 MW or +7,200 MWh. `net_effects` finds each notice's
share in a figure.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from decimal import Decimal
from typing import NamedTuple

from documents.formats.localtime import DAY, days_span, local, month_span, next_month
from documents.formats.periods import BEGINNING, FOREVER, Span, ticks
from documents.queries.areas import Atlas
from documents.queries.grouping import Label
from documents.queries.history import NoticeChange
from documents.queries.losses import SelectedLosses
from documents.queries.net_effects import (
    FULL_PLACES,
    ONE_HOUR,
    CountedChange,
    Energy,
    NetEffects,
    load_notices,
    rounded_mean,
    rounded_shares,
)
from documents.queries.selection import Selection

PERIOD_TITLES = {
    "today": "Today",
    "tomorrow": "Tomorrow",
    "next_week": "Next week",
    "next_month": "Next month",
}


def periods_from(now: datetime, zone: tzinfo) -> dict[str, Span]:
    """Return the four periods by name. On a Sunday, tomorrow is the first day of next week."""
    # All of them must lie within the years that Python can hold.
    today = local(min(max(now, BEGINNING + 2 * DAY), FOREVER - 100 * DAY), zone).date()
    next_monday = today + (7 - today.weekday()) * DAY
    return {
        "today": days_span(today, 1, zone),
        "tomorrow": days_span(today + DAY, 1, zone),
        "next_week": days_span(next_monday, 7, zone),
        "next_month": month_span(next_month(today), zone),
    }


class NoticeShare(NamedTuple):
    """One change's part in a figure."""

    change: CountedChange
    mw: Decimal
    mwh: Decimal


@dataclass
class BriefingFigure:
    """What is out in one period, and each change's net effect on that."""

    span: Span
    energy: Energy = 0
    effects: dict[CountedChange, Energy] = field(default_factory=dict)

    @property
    def _duration(self) -> int:
        return ticks(self.span.end) - ticks(self.span.start)

    def _rounded_from(self, places: int) -> Energy:
        """Return the energy from which a change is counted when it is rounded.

        In full it is the earlier total, so that the change is the difference of two answers of the
        API. For reading it is 0, or one notice could be +46 MW in a zone and +47 MW in its fuel.
        """
        return self.energy - sum(self.effects.values()) if places == FULL_PLACES else 0

    def add(self, other: "BriefingFigure") -> None:
        """Take in another group's figure. What only moved from one to the other drops out."""
        self.energy += other.energy
        for change, effect in other.effects.items():
            self.effects[change] = self.effects.get(change, 0) + effect
            if not self.effects[change]:
                del self.effects[change]

    def mean_mw(self, places: int = FULL_PLACES) -> Decimal:
        return rounded_mean(self.energy, self._duration, places)

    def change_mw(self, places: int = FULL_PLACES) -> Decimal:
        return self._change(self._duration, places)

    def change_mwh(self, places: int = FULL_PLACES) -> Decimal:
        return self._change(ONE_HOUR, places)

    def _change(self, duration: int, places: int) -> Decimal:
        net = sum(self.effects.values())
        return rounded_shares(self._rounded_from(places), [net], duration, places)[0]

    def shares(self, places: int = FULL_PLACES) -> list[NoticeShare]:
        """Return the changes, the largest first. They add up to the figure at the same `places`."""
        changes = sorted(self.effects, key=self._largest_first)
        effects = [self.effects[change] for change in changes]
        mw = rounded_shares(self._rounded_from(places), effects, self._duration, places)
        mwh = rounded_shares(self._rounded_from(places), effects, ONE_HOUR, places)
        return list(map(NoticeShare, changes, mw, mwh))

    def _largest_first(self, change: CountedChange) -> tuple[Energy, str]:
        effect = self.effects[change]
        return min(effect, -effect), change.document


class BriefingRow(NamedTuple):
    """The four figures of a zone and a fuel. Where either is None, all of them are added up."""

    area: Label | None
    fuel: Label | None
    figures: dict[str, BriefingFigure]  # These are by the period's name.

    def has_changed(self) -> bool:
        return any(figure.effects for figure in self.figures.values())


class Briefing:
    """The figures of each zone and fuel that has something out, or had at `since`."""

    def __init__(
        self, selection: Selection, since: datetime, now: datetime, zone: tzinfo, atlas: Atlas
    ) -> None:
        self.since = since
        self.periods = periods_from(now, zone)
        self.span = Span(self.periods["today"].start, self.periods["next_month"].end)
        self.selection = replace(selection, start=self.span.start, end=self.span.end)

        figures = defaultdict[tuple[Label, ...], dict[str, BriefingFigure]](self._no_figures)
        readings = []
        for names in self._periods_read_together():
            spans = [self.periods[name] for name in names]
            net = NetEffects(selection, since, spans, ("area", "fuel"), atlas)
            readings.append(net)
            for (group, period), energy in net.energy.items():
                figures[group][names[period]].energy = energy
            for change, effects in net.effects.items():
                for (group, period), effect in effects.items():
                    figures[group][names[period]].effects[change] = effect

        # The caveats are found from these.
        self.losses = SelectedLosses.joined([net.losses for net in readings])
        self.earlier_losses = SelectedLosses.joined([net.earlier_losses for net in readings])

        self.rows: list[BriefingRow] = []
        for area, fuel in sorted(figures):
            self.rows.append(BriefingRow(area, fuel, figures[area, fuel]))

    def _periods_read_together(self) -> list[list[str]]:
        if self.selection.min_mw_in_period is None:
            return [list(self.periods)]
        # This filter lets other notices through in each period.
        return [[name] for name in self.periods]

    def _no_figures(self) -> dict[str, BriefingFigure]:
        return {name: BriefingFigure(span) for name, span in self.periods.items()}

    def added_up(self, area: Label | None = None, fuel: Label | None = None) -> BriefingRow:
        """Return the sum of the rows of one zone, of one fuel, or of all."""
        figures = self._no_figures()
        for row in self.rows:
            if area in (None, row.area) and fuel in (None, row.fuel):
                for name, figure in row.figures.items():
                    figures[name].add(figure)
        return BriefingRow(area, fuel, figures)

    def by_fuel(self) -> list[BriefingRow]:
        fuels = _by_name(row.fuel for row in self.rows)
        return [self.added_up(fuel=fuel) for fuel in fuels]

    def by_area(self) -> list[BriefingRow]:
        areas = _by_name(row.area for row in self.rows)
        return [self.added_up(area=area) for area in areas]

    def notices(self, changes: Iterable[CountedChange]) -> dict[CountedChange, NoticeChange]:
        return load_notices(list(dict.fromkeys(changes)), self.selection, self.since)


def _by_name(labels: Iterable[Label | None]) -> list[Label]:
    return sorted(set(filter(None, labels)), key=lambda label: (label.name, label.code))
