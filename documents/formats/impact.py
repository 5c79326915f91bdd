"""How much power an outage takes out, over all its series.

Every page, feed and message asks this module, so that they all give the same figure.
`impact_at` answers for an instant, and `deepest` for the worst moment.
`portal.kinds.headlines` puts the answers into words.

This is the figure that the notice itself states. A total may count less of it: where notices
overlap (`documents.queries.overlaps`), or where the register says that the unit is much smaller
(`documents.queries.sizes.as_totalled`).
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from enum import Enum, auto
from typing import NamedTuple

from documents.formats.notice import OFFSHORE, OUTAGE_TYPES, TRANSMISSION, Notice, Series, Step
from documents.formats.periods import BEGINNING, FOREVER, Span, moment_at
from documents.formats.stepwise import covered
from documents.formats.summaries import Block

# An edge is the start or the end of a step. `stretch_at` looks at this many in each direction, so
# that a notice with thousands of steps is not slow to put into words.
_MOST_EDGES = 25

_UnitKey = str | int  # See `unit_of`.


class ImpactMeasure(Enum):
    """What the megawatts of an impact mean."""

    OUT = auto()  # A plant or a unit lacks this power.
    LEFT = auto()  # A border or a line keeps this capacity.
    FEED_IN = auto()  # Offshore wind still feeds in this much.
    LESS_TRADE = auto()  # A zone loses this much of its import or export.


class Scope(Enum):
    """How the figure of an impact was reached from those of the notice's series."""

    ONE = auto()  # The figure is that of one unit or direction, or of each alike.
    SUM = auto()  # It adds up several units.
    PARTIAL_SUM = auto()  # It adds up some of them, as the size of the others is unknown.
    CEILING = auto()  # It adds up summaries of several units, so the true sum may be lower.
    WORST = auto()  # It is that of the worst of several directions, assets or zones.


class FlowDirection(NamedTuple):
    """One way across a border: power flows out of one area and into the other."""

    out_area: str
    in_area: str


class Impact(NamedTuple):
    """The one figure that sums up an outage, such as "350 MW out, in all"."""

    measure: ImpactMeasure
    mw: Decimal
    scope: Scope = Scope.ONE
    # The directions that have this figure, unless all of the notice's do.
    directions: tuple[FlowDirection, ...] = ()


class Stretch(NamedTuple):
    """Some time through which a notice has one impact."""

    span: Span
    impact: Impact


def impact_at(notice: Notice, instant: datetime) -> Impact | None:
    """Return what a notice has out at an instant, or None if it gives no figure for that time.

    A notice has three series. Unit 1 lacks 100 MW from Monday to Wednesday, and by a second series
    300 MW on Tuesday. Unit 2 lacks 50 MW on Tuesday and on Friday. As in the totals, a unit counts
    with its deepest series, and units add up:

        Monday 100 MW, Tuesday 350 MW, Wednesday 100 MW, Thursday None, Friday 50 MW.

    The directions of a border do not add up, so the worst of them counts. A notice that is
    cancelled or withdrawn has nothing out.

    A long notice must have its exact steps at the instant: `summaries(ids, moment_at(instant))`.
    Where it has only a summary, the answer is None, and never the figure of another time.
    """
    if notice.status != "active" or notice.type not in OUTAGE_TYPES:
        return None
    running = list(_steps_within(notice, moment_at(instant)))
    if _includes_summary(running):
        return None
    if notice.type in (TRANSMISSION, OFFSHORE):
        return _impact_on_grid(notice, running)
    return _impact_on_units(notice, running)


def deepest(notice: Notice, within: Span | None = None) -> Impact | None:
    """Return the worst impact that a notice states, in any status, for all time or a period.

    For the example of `impact_at` that is Tuesday's 350 MW. Lists filter and order by something
    else: `Notice.peak_mw`, the 300 MW of the deepest single unit.

    A summary does not say when within a block its unit is deepest. So where that decides the sum
    of several units, the scope is `CEILING`.
    """
    if notice.type not in OUTAGE_TYPES:
        return None
    steps = list(_steps_within(notice, within or Span(BEGINNING, FOREVER)))
    if notice.type in (TRANSMISSION, OFFSHORE):
        return _impact_on_grid(notice, steps)
    units = {unit_of(notice, series) for series in notice.series}
    if len(units) == 1:
        return _impact_on_units(notice, steps)

    # Units only add up while they are out together, so the worst moment must be found first.
    instant = _deepest_instant(notice, steps, within.start if within else BEGINNING)
    running = []
    for series, step in steps:
        if step.start_at <= instant < step.end_at:
            running.append((series, step))

    impact = _impact_on_units(notice, running)
    if impact is None:
        return None
    if impact.scope != Scope.ONE and _includes_summary(running):
        return impact._replace(scope=Scope.CEILING)
    for series, step in steps:
        if notice.unavailable(series, step) is None:
            # The step of unknown depth may be worse, even though it lies at another time.
            return impact._replace(scope=Scope.PARTIAL_SUM)
    return impact


def stretch_at(notice: Notice, instant: datetime) -> Stretch | None:
    """Return the impact at an instant, with the time around it through which that holds."""
    instant = moment_at(instant).start  # No step ends after the last instant there is.
    impact = impact_at(notice, instant)
    if impact is None:
        return None
    edges: set[datetime] = set()
    for step in _all_steps(notice):
        edges.update(step.span)
    # Both lists begin with the edge that is nearest to the instant.
    earlier = []
    later = []
    for edge in sorted(edges):
        if edge <= instant:
            earlier.append(edge)
        else:
            later.append(edge)
    earlier.reverse()

    start = earlier[0]
    for edge in earlier[1:_MOST_EDGES]:
        if impact_at(notice, edge) != impact:
            break
        start = edge

    end = later[0]
    for edge in later[:_MOST_EDGES]:
        end = edge
        if impact_at(notice, edge) != impact:
            break
    return Stretch(Span(start, end), impact)


def steady_impact(notice: Notice, within: Span | None = None) -> Impact | None:
    """Return the impact of a notice that has the same one from its start to its end.

    Within a period, that is from the first of its steps there to the last.
    """
    if within is None:
        start = notice.start_at
        span = notice.reach()
    else:
        steps = [step for _, step in _steps_within(notice, within)]
        if not steps:
            return None
        first_start = min(step.start_at for step in steps)
        last_end = max(step.end_at for step in steps)
        start = max(first_start, within.start)
        span = Span(start, min(last_end, within.end))

    stretch = stretch_at(notice, start)
    if stretch and stretch.span.covers(span):
        return stretch.impact
    return None


def time_ahead(notice: Notice, instant: datetime) -> Span | None:
    """Return the time from the first of a notice's steps that is not over to the end of its last.

    It begins no earlier than the instant, and is None if all steps are over.
    """
    ahead = []
    for step in _all_steps(notice):
        if step.end_at > instant:
            ahead.append(step)
    if not ahead:
        return None
    first = min(step.start_at for step in ahead)
    return Span(max(first, instant), max(step.end_at for step in ahead))


def breaks_in(notice: Notice) -> list[Span]:
    """Return the times between an outage's series, in which it is not out.

    With series from 5 to 7 and from 20 to 22 December, that is the time from the 7th to the 20th.
    A gap between the steps of one series is no break: the outage goes on, without a figure.
    """
    if len(notice.series) < 2 or not notice.declaration.timed_by_series:
        return []
    series_spans = []
    for series in notice.series:
        span = Span(series.start_at, series.end_at)
        holds_its_steps = all(span.covers(step.span) for step in series.steps)
        if span.start >= span.end or not holds_its_steps:
            return []  # An import may have such a series. Its times prove nothing.
        series_spans.append(span)

    times_out = covered(series_spans)
    return Span(times_out[0].start, times_out[-1].end).without(times_out)


def direction_of(series: Series) -> FlowDirection | None:
    """Return the way across a border that a series is about, or None if it is about no border."""
    if series.out_area and series.in_area and series.out_area != series.in_area:
        return FlowDirection(series.out_area, series.in_area)
    return None


def _all_steps(notice: Notice) -> Iterator[Step]:
    for series in notice.series:
        yield from series.steps


def _steps_within(notice: Notice, span: Span) -> Iterator[tuple[Series, Step]]:
    for series in notice.series:
        for step in series.steps:
            if step.start_at < span.end and span.start < step.end_at:
                yield series, step


def unit_of(notice: Notice, series: Series) -> str | int:
    """Return a key for the series' unit. A series that names none counts as a unit of its own."""
    return notice.what_is_out(series) or id(series)


def _includes_summary(steps: list[tuple[Series, Step]]) -> bool:
    return any(isinstance(step, Block) for _, step in steps)


def _deepest_instant(notice: Notice, steps: list[tuple[Series, Step]], since: datetime) -> datetime:
    """Return the first instant from `since` at which these steps take out the most in all."""
    starting = defaultdict[datetime, list[tuple[_UnitKey, Decimal]]](list)
    ending = defaultdict[datetime, list[tuple[_UnitKey, Decimal]]](list)
    for series, step in steps:
        mw = notice.unavailable(series, step)
        if mw is not None:
            unit = unit_of(notice, series)
            starting[max(step.start_at, since)].append((unit, mw))
            ending[step.end_at].append((unit, mw))

    # The total is adjusted from edge to edge, as a notice may have thousands of series. A unit
    # counts with its deepest running step, so a step only changes the total by what it takes out
    # beyond the unit's other steps.
    running_mw = defaultdict[_UnitKey, list[Decimal]](list)
    total = Decimal(0)
    deepest_total = None
    deepest_at = since
    for edge in sorted(starting.keys() | ending.keys()):
        for unit, mw in starting[edge]:
            total += _excess(mw, running_mw[unit])
            running_mw[unit].append(mw)
        for unit, mw in ending[edge]:
            running_mw[unit].remove(mw)
            total -= _excess(mw, running_mw[unit])
        if deepest_total is None or total > deepest_total:
            deepest_total = total
            deepest_at = edge
    return deepest_at


def _excess(mw: Decimal, others: list[Decimal]) -> Decimal:
    """Return by how much a figure exceeds the highest of the others, or 0 if it does not."""
    highest_other = max(others, default=Decimal(0))
    return max(mw - highest_other, Decimal(0))


def _impact_on_units(notice: Notice, steps: list[tuple[Series, Step]]) -> Impact | None:
    """Return the sum over all units of each unit's deepest step among these."""
    units = set()
    deepest_by_unit: dict[_UnitKey, Decimal] = {}
    for series, step in steps:
        unit = unit_of(notice, series)
        units.add(unit)
        mw = notice.unavailable(series, step)
        if mw is not None:
            deepest_by_unit[unit] = max(mw, deepest_by_unit.get(unit, mw))
    if not deepest_by_unit:
        return None

    if len(deepest_by_unit) < len(units):
        scope = Scope.PARTIAL_SUM
    elif len(units) > 1:
        scope = Scope.SUM
    else:
        scope = Scope.ONE
    return Impact(ImpactMeasure.OUT, sum(deepest_by_unit.values(), Decimal(0)), scope)


def _impact_on_grid(notice: Notice, steps: list[tuple[Series, Step]]) -> Impact | None:
    """Return the worst figure of these steps of a transmission or an offshore outage.

    A notice may state three sorts of figure. The first that these steps have counts: the feed-in
    that remains, the capacity that remains, or the trade that a zone loses.
    """
    return (
        _least_remaining(notice, steps, ImpactMeasure.FEED_IN)
        or _least_remaining(notice, steps, ImpactMeasure.LEFT)
        or _most_trade_lost(steps)
    )


def _least_remaining(
    notice: Notice, steps: list[tuple[Series, Step]], measure: ImpactMeasure
) -> Impact | None:
    """Return the lowest feed-in or capacity that remains in any direction, on any asset.

    With 500 MW left from France to Spain and 800 MW back, that is 500 MW, from France to Spain.
    """
    lowest: dict[tuple[FlowDirection | None, str | None], Decimal] = {}
    for series, step in steps:
        mw = step.feed_in if measure == ImpactMeasure.FEED_IN else step.quantity
        if mw is not None:
            direction_and_asset = (direction_of(series), series.resource)
            lowest[direction_and_asset] = min(mw, lowest.get(direction_and_asset, mw))
    if not lowest:
        return None

    worst = min(lowest.values())
    scope = Scope.WORST if max(lowest.values()) > worst else Scope.ONE
    worst_directions = set()
    for (direction, _), mw in lowest.items():
        if mw == worst:
            worst_directions.add(direction)

    all_directions = {direction_of(series) for series in notice.series}
    if worst_directions == all_directions:
        return Impact(measure, worst, scope)
    across_borders = []
    for worst_direction in worst_directions:
        if worst_direction:
            across_borders.append(worst_direction)
    return Impact(measure, worst, scope, tuple(sorted(across_borders)))


def _most_trade_lost(steps: list[tuple[Series, Step]]) -> Impact | None:
    """Return the most import or export that any zone loses, or None if none loses any."""
    most_lost = Decimal(0)
    for _, step in steps:
        for zone in step.zones:
            for mw in (zone.import_mw, zone.export_mw):
                if mw is not None and mw > most_lost:
                    most_lost = mw
    if not most_lost:
        return None
    return Impact(ImpactMeasure.LESS_TRADE, most_lost, Scope.WORST)
