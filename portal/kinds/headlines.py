"""A notice of any kind in a few words. `documents.formats.impact` has the figures of outages."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from documents.formats.impact import (
    Impact,
    ImpactMeasure,
    Scope,
    deepest,
    steady_impact,
    stretch_at,
    time_ahead,
)
from documents.formats.notice import Notice, Series
from documents.formats.periods import Span
from portal.kinds import wording_of
from portal.wording import words

Clock = Callable[[datetime], str]  # It writes an instant, such as `words.moment` does.

# An impact's measure says what its MW are, and its scope how the notice's series were combined.
_PHRASES = {
    (ImpactMeasure.OUT, Scope.ONE): "{} out",
    (ImpactMeasure.OUT, Scope.SUM): "{} out in all",
    (ImpactMeasure.OUT, Scope.PARTIAL_SUM): "at least {} out",
    (ImpactMeasure.OUT, Scope.CEILING): "up to {} out in all",
    (ImpactMeasure.LEFT, Scope.ONE): "{} left",
    (ImpactMeasure.LEFT, Scope.WORST): "as little as {} left",
    (ImpactMeasure.FEED_IN, Scope.ONE): "{} feed-in",
    (ImpactMeasure.FEED_IN, Scope.WORST): "as little as {} feed-in",
    (ImpactMeasure.LESS_TRADE, Scope.WORST): "up to {} less trade",
}
# These are for a figure that holds for only a part of the time that it is shown for.
_AT_TIMES = {
    ImpactMeasure.OUT: "up to {} out",
    ImpactMeasure.LEFT: "down to {} left",
    ImpactMeasure.FEED_IN: "down to {} feed-in",
    ImpactMeasure.LESS_TRADE: "up to {} less trade",
}


def title(notice: Notice) -> str:
    return wording_of(notice).title(notice)


def figure(series: Series, notice: Notice) -> str:
    return wording_of(notice).figure(notice, series)


def in_words(impact: Impact | None) -> str:
    """Return a phrase like `600 MW out` or `400 MW left`. The caller says when it holds."""
    if impact is None:
        return ""
    phrase = _PHRASES[impact.measure, impact.scope].format(words.megawatts(impact.mw))
    if not impact.directions:
        return phrase
    first, *others = impact.directions
    phrase += f" for {words.direction(first)}"
    return f"{phrase} and {len(others)} more" if others else phrase


def effect(notice: Notice, within: Span | None = None) -> str:
    """Return the deepest figure of all time or of a period, for a place that is labelled so."""
    return in_words(deepest(notice, within))


def on_a_bar(notice: Notice, span: Span) -> str:
    """Return a short figure that is true all along a bar: `600 MW out`, or `up to 900 MW out`."""
    worst = deepest(notice, span)
    if worst is None:
        return ""
    mw = words.megawatts(worst.mw)
    is_steady = steady_impact(replace(notice, status="active"), span) is not None
    if worst.scope == Scope.PARTIAL_SUM:
        return in_words(worst) if is_steady else f"{in_words(worst)} at times"
    if is_steady and worst.scope != Scope.WORST and not worst.directions:
        return _PHRASES[worst.measure, Scope.ONE].format(mw)
    return _AT_TIMES[worst.measure].format(mw)


def overall(notice: Notice) -> str:
    """Return a figure for all of a notice's time: `600 MW out`, or `900 MW out at its deepest`."""
    # A retracted notice takes nothing out, so ask what it would if it were active.
    steady = steady_impact(replace(notice, status="active"))
    if steady:
        return in_words(steady)
    worst = effect(notice)
    return f"{worst} at its deepest" if worst else ""


def standing(notice: Notice, at: datetime, clock: Clock) -> list[str]:
    """Say how a notice stands at an instant, in one or two clauses that name their own times.

    Joined by a comma, they read like these:

        600 MW out until Friday
        900 MW out from Thursday until Friday
        100 MW out since Monday until Thursday, then 300 MW out until Friday
        0 MW out since Monday until Tuesday, then 900 MW out at its deepest, in steps until Friday
        ended Monday, was 800 MW out at its deepest
        was 600 MW out until Friday (for one that is cancelled or withdrawn)

    A long notice must have its exact steps at the instant. See `impact_at`.
    """
    overall_figure = overall(notice) or _first_series(notice)
    if notice.status != "active":
        return [_phrase("was", overall_figure, _times(notice, at, clock))]
    ahead = time_ahead(notice, at)
    if not ahead or not deepest(notice, ahead):
        return _without_a_figure_ahead(notice, overall_figure, at, clock)
    if steady_impact(notice):
        return [_phrase(overall_figure, _times(notice, at, clock))]

    first = stretch_at(notice, ahead.start)
    if first is None:
        return [_in_steps(notice, ahead, f"from {clock(ahead.start)}", clock)]
    start, end = first.span
    since = f"since {clock(start)}" if start <= at else f"from {clock(start)}"
    clauses = [f"{in_words(first.impact)} {since} until {clock(end)}"]
    rest = time_ahead(notice, end)
    if rest:
        clauses.append(f"then {after(notice, end, rest, clock)}")
    return clauses


def after(notice: Notice, end: datetime, rest: Span, clock: Clock) -> str:
    """Say what follows the `end` of a stretch, in the `rest` of a notice's time."""
    after_a_gap = f"from {clock(rest.start)}" if rest.start > end else ""
    following = stretch_at(notice, rest.start)
    if following and following.span.end == rest.end:
        return _phrase(in_words(following.impact), after_a_gap, f"until {clock(rest.end)}")
    return _in_steps(notice, rest, after_a_gap, clock)


def _in_steps(notice: Notice, span: Span, beginning: str, clock: Clock) -> str:
    worst = effect(notice, span)
    opening = f"{worst} at its deepest, in steps" if worst else "no figure"
    return _phrase(opening, beginning, f"until {clock(span.end)}")


def _without_a_figure_ahead(
    notice: Notice, overall_figure: str, at: datetime, clock: Clock
) -> list[str]:
    """Word a notice of another kind, or an outage that is over or gives no more figures."""
    if not deepest(notice):
        return [_phrase(overall_figure, _times(notice, at, clock))]
    if notice.end_at and notice.end_at <= at:
        return [f"ended {clock(notice.end_at)}", f"was {overall_figure}"]
    return [_phrase("no figure", _times(notice, at, clock)), f"was {overall_figure}"]


def _first_series(notice: Notice) -> str:
    """Return the figure of a network or capacity document. Its series must not be added."""
    if not (notice.series and notice.series[0].terms):
        return ""
    first = figure(notice.series[0], notice)
    count = len(notice.series)
    return f"{first} in the first of {count:,} series" if count > 1 else first


def _times(notice: Notice, at: datetime, clock: Clock) -> str:
    """Return `from … until …`, without the start for a notice that is running and has an end."""
    if notice.end_at is None:
        return f"from {clock(notice.start_at)}"
    if notice.start_at <= at < notice.end_at:
        return f"until {clock(notice.end_at)}"
    return f"from {clock(notice.start_at)} until {clock(notice.end_at)}"


def _phrase(*parts: str) -> str:
    return " ".join(filter(None, parts))
