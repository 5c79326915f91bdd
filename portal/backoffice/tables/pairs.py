"""A plan's rows beside their notices: before and after, and the choice of another notice."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from django.utils import timezone

from documents.formats import codes, stepwise
from documents.formats.localtime import local
from documents.formats.notice import Notice, Step
from documents.formats.periods import Span
from documents.queries.published import Published
from ingest.tables.files.sheets import Place
from ingest.tables.plans.plan_comparison import Pair, PlanProposal
from ingest.tables.plans.plan_matching import AS_NEW, PairedBy, Review
from ingest.tables.proposal import CHANGED, ProposalLine
from portal.wording import words

# A page has about so many notices to choose from in all its lists, so that a large plan opens.
CHOICES_ON_A_PAGE = 12_000
FEWEST_CHOICES = 3
SHOWN_PERIODS = 12
_THINNEST_BAR = 1.5  # In percent of a timeline's width.
_HOW = {
    PairedBy.MRID: "By its mRID",
    PairedBy.CHOICE: "Chosen by hand",
    PairedBy.KEY: "By its key",
    PairedBy.TIMES: "Same times",
    PairedBy.FIT: "Best fit",
}


class PairBar(NamedTuple):
    """Where a bar lies in its timeline. Both are percentages, as SVG takes them."""

    x: str
    width: str


class PairTimeline(NamedTuple):
    before: list[PairBar]
    after: list[PairBar]
    span: Span


class NoticePeriod(NamedTuple):
    """A stretch of a notice without a gap."""

    span: Span
    available: str


class PairChoice(NamedTuple):
    value: str
    label: str
    is_selected: bool


class ShownPair(NamedTuple):
    pair: Pair
    how: str
    is_a_guess: bool  # Only the best fit ties the row to a notice that it does not overlap.
    timeline: PairTimeline | None
    choices: list[PairChoice]  # A row with an mRID has none.


def review_in(values: Iterable[str]) -> Review:
    """Return the pairs that a person has changed, from the values of the form's lists."""
    pairs = {}
    for value in values:
        number, _, rest = value.partition(" ")
        id, _, sheet = rest.partition(" ")
        if number.isdecimal() and len(number) < 10 and id:
            pairs[Place(sheet, int(number))] = id
    return Review(pairs)


def _value(place: Place, id: str) -> str:
    return f"{place.number} {id} {place.sheet}"


def available(notice: Notice) -> str:
    """Return words like `400 MW available`, or `0 to 400 MW available` for several steps."""
    return _available_in(notice.all_steps())


def _available_in(steps: Iterable[Step]) -> str:
    powers = set()
    for step in steps:
        if step.quantity is not None:
            powers.add(step.quantity)
    if not powers:
        return ""
    if len(powers) == 1:
        return f"{words.megawatts(min(powers))} available"
    return f"{words.number(min(powers))} to {words.megawatts(max(powers))} available"


def periods(notice: Notice) -> list[NoticePeriod]:
    """Return a notice's separate periods in order of time, each with its own power."""
    steps = notice.all_steps()
    spans = stepwise.covered(step.span for step in steps) or [notice.reach()]
    starts = [span.start for span in spans]
    steps_in: list[list[Step]] = [[] for _ in spans]
    for step in steps:
        steps_in[bisect_right(starts, step.start_at) - 1].append(step)
    notice_periods = []
    for span, its_steps in zip(spans, steps_in, strict=True):
        notice_periods.append(NoticePeriod(span, _available_in(its_steps)))
    return notice_periods


def in_words(notice: Notice) -> str:
    """Return words like `from 3 May 2026 08:00 CEST until …, 0 MW available`, for each period."""
    all_periods, phrases = periods(notice), []
    for span, power in all_periods[:SHOWN_PERIODS]:
        times = words.from_until(*span)
        phrases.append(f"{times}, {power}" if power else times)
    if len(all_periods) > SHOWN_PERIODS:
        phrases.append(f"and {len(all_periods) - SHOWN_PERIODS:,} more")
    return "; ".join(phrases)


def reason(notice: Notice) -> str:
    """Return the reason and the text on one line, like `foreseen maintenance: “Turbine”`."""
    parts = []
    for code, text in notice.reasons:
        title = codes.REASONS.title(code).lower()
        parts.append(f"{title}: “{' '.join(text.split())}”" if text else title)
    return "; ".join(parts) or "no reason given"


def cause(notice: Notice) -> str:
    """Return the nature, reason and text, like `Planned, foreseen maintenance: “Turbine”`."""
    return f"{words.nature(notice).capitalize()}, {reason(notice)}"


def timeline(before: Notice, after: Notice) -> PairTimeline:
    was = [period.span for period in periods(before)]
    now = [period.span for period in periods(after)]
    whole = Span(min(was[0].start, now[0].start), max(was[-1].end, now[-1].end))

    def bar(span: Span) -> PairBar:
        length = whole.end - whole.start
        width = max(100 * ((span.end - span.start) / length), _THINNEST_BAR)
        x = min(100 * ((span.start - whole.start) / length), 100 - width)
        return PairBar(f"{x:.1f}%", f"{width:.1f}%")

    return PairTimeline([bar(span) for span in was], [bar(span) for span in now], whole)


class Pairs:
    """Shows the pairs of one preview. `shown` says how many rows its page has."""

    def __init__(self, proposal: PlanProposal, shown: int) -> None:
        self._proposal = proposal
        self._most = max(CHOICES_ON_A_PAGE // max(shown, 1), FEWEST_CHOICES)
        self._zone = timezone.get_current_timezone()
        self._labels: dict[str, str] = {}
        self._starts: dict[str, list[datetime]] = {}
        for resource, offered in proposal.on_offer.items():
            self._starts[resource] = [published.notice.start_at for published in offered]

    @property
    def lists_are_cut(self) -> bool:
        return any(len(offered) > self._most for offered in self._proposal.on_offer.values())

    def shown(self, line: ProposalLine) -> ShownPair:
        pair = self._proposal.pairs[line.document]
        drawn = None
        if pair.before and line.state == CHANGED:
            drawn = timeline(pair.before, pair.after)
        is_plainly_new = pair.before is None and pair.by == PairedBy.FIT
        how = "" if is_plainly_new else _HOW[pair.by]
        has_left_its_times = bool(pair.before and not pair.before.reach().overlaps(line.span))
        is_a_guess = pair.by == PairedBy.FIT and has_left_its_times
        return ShownPair(pair, how, is_a_guess, drawn, self._choices(line, pair))

    def _choices(self, line: ProposalLine, pair: Pair) -> list[PairChoice]:
        if pair.by == PairedBy.MRID:
            return []
        place, is_chosen = line.places[0], pair.by == PairedBy.CHOICE
        # What is only proposed has no value, so that it can give way to another row's choice.
        if is_chosen:
            choices = [PairChoice("", "Let the portal propose", False)]
        elif pair.is_held:
            choices = [PairChoice("", "Leave its notice as it is", True)]
        elif pair.before:
            choices = [PairChoice("", self._label(line.document, pair.before), True)]
        else:
            choices = [PairChoice("", "A new notice", True)]

        if pair.before and pair.before.status != "withdrawn" and (is_chosen or pair.is_held):
            label = self._label(line.document, pair.before)
            choices.append(PairChoice(_value(place, line.document), label, is_chosen))
        if pair.before or is_chosen:
            is_selected = is_chosen and pair.before is None
            choices.append(PairChoice(_value(place, AS_NEW), "A new notice", is_selected))
        for published in self._nearest(pair):
            if published.id != line.document:
                label = self._label(published.id, published.notice)
                choices.append(PairChoice(_value(place, published.id), label, False))
        return choices if len(choices) > 1 else []

    def _nearest(self, pair: Pair) -> Sequence[Published]:
        """Return the notices of a row's resource: all, or else those around its start."""
        offered = self._proposal.on_offer.get(pair.resource, [])
        if len(offered) <= self._most:
            return offered
        middle = bisect_left(self._starts[pair.resource], pair.after.start_at)
        first = min(max(middle - self._most // 2, 0), len(offered) - self._most)
        return offered[first : first + self._most]

    def _label(self, id: str, notice: Notice) -> str:
        if id not in self._labels:
            parts = [self._days(notice.reach()), available(notice).removesuffix(" available")]
            if notice.planned is False:
                parts.append("forced")
            if notice.status != "active":
                parts.append(notice.status)
            self._labels[id] = ", ".join(filter(None, parts))
        return self._labels[id]

    def _days(self, span: Span) -> str:
        """Return words like `1 Jun to 6 Jun 2026`. They are few, so that a list shows the power."""
        start, end = (local(instant, self._zone) for instant in span)
        if start.date() == end.date():
            return f"{start.day} {start:%b %Y %H:%M} to {end:%H:%M}"
        if start.year == end.year:
            return f"{start.day} {start:%b} to {end.day} {end:%b %Y}"
        return f"{start.day} {start:%b %Y} to {end.day} {end:%b %Y}"
