"""What a revision changed, in words, for a notice's history, its alerts and the feeds.

`describe` compares a revision with the one before it, and gives phrases such as `end moved 2 hours
later` or `available power lowered from 400 MW to 0 MW`. It goes from the whole notice to each of
its series, and from there to the figures of the steps.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from django.utils.text import capfirst

from documents.formats.impact import direction_of
from documents.formats.notice import Notice, Series, Step, Terms
from documents.formats.periods import MINUTE, Span
from documents.formats.summaries import is_summary
from ingest.stages.differences import text_of
from portal.kinds import headlines, wording_of
from portal.wording import words

EXACT_UP_TO = 3000  # Up to this size, a revision's changes are described step by step.
_MOST_FIGURES = 3  # For each series. Further changes are only counted.
_MOST_DESCRIBED = 12  # For the whole revision.
# These are the fields of a step, each with its name in words.
_FIGURES = {
    "quantity": "quantity",
    "feed_in": "wind feed-in",
    "installed": "installed capacity",
    "amount": "amount",
    "price": "price",
    "redispatched": "total redispatch",
}


def describe(before: Notice | None, after: Notice) -> list[str]:
    """Return short phrases for what changed between two revisions. `before` is None for a first."""
    if before is None:
        if after.number > 1:  # The revisions before it are not on file.
            status = "" if after.status == "active" else f", as {after.status}"
            return [f"first seen, at revision {after.number}{status}"]
        if after.status == "active":
            return ["first published"]
        return [f"first published, as {after.status}"]
    phrases = list(dict.fromkeys(_differences(before, after)))
    if not phrases:
        return ["no change in what it says"]
    left_over = len(phrases) - _MOST_DESCRIBED
    if left_over > 1:  # A single one takes no more room than its count would.
        return [*phrases[:_MOST_DESCRIBED], f"{left_over:,} more changes"]
    return phrases


def as_news(before: Notice | None, after: Notice) -> str:
    """Return a line like `New forced outage` or `End moved 2 hours later; reason changed`."""
    if before is None and after.status == "active":
        return capfirst(wording_of(after).novelty(after)) or ""
    return capfirst("; ".join(describe(before, after))) or ""


def differences(notice: Notice, copy: Notice) -> list[str]:
    """Return short phrases for where a copy of an outage differs from it.

    Data sources round times differently, so a difference of up to a minute is none.
    """
    phrases = []
    if notice.status != copy.status:
        phrases.append(f"it is {copy.status}")
    is_known_by_text = notice.declaration.known_by_text
    if not (is_known_by_text or (notice.series and copy.series)):
        return phrases
    for verb, time, time_of_copy in (
        ("starts", notice.start_at, copy.start_at),
        ("ends", notice.end_at, copy.end_at),
    ):
        if time and time_of_copy and abs(time_of_copy - time) > MINUTE:
            way = "later" if time_of_copy > time else "earlier"
            phrases.append(f"it {verb} {words.length(time_of_copy - time)} {way}")
    if is_known_by_text:
        if (notice.end_at is None) != (copy.end_at is None):
            phrases.append("it has an end" if copy.end_at else "it has an open end")
        if text_of(notice) != text_of(copy):
            phrases.append("its text differs")
        return phrases
    if notice.planned != copy.planned:
        phrases.append(f"it is {words.nature(copy)}")
    effect_of_copy = headlines.effect(copy)
    if effect_of_copy != headlines.effect(notice):
        phrases.append(f"at its deepest it has {effect_of_copy or 'no figure'}")
    elif _steps_differ(notice, copy):
        phrases.append("some of its steps differ")
    return phrases


def _steps_differ(notice: Notice, copy: Notice) -> bool:
    for series, series_of_copy in zip(notice.series, copy.series, strict=False):
        for span, step, step_of_copy in _overlaps(series.steps, series_of_copy.steps):
            if span.end - span.start > MINUTE and step.quantity != step_of_copy.quantity:
                return True
    return False


def _moved(name: str, before: datetime | None, after: datetime | None) -> Iterator[str]:
    if before and after and before != after:
        way = "later" if after > before else "earlier"
        yield f"{name} moved {words.length(after - before)} {way}"
    elif before != after:
        yield f"{name} set to {words.moment(after)}" if after else f"{name} left open"


def _differences(before: Notice, after: Notice) -> Iterator[str]:
    if before.status != after.status:
        yield "active again" if after.status == "active" else after.status
    periods = _periods_added_or_removed(before, after)
    # A bare retraction does not give its own times, and a period of its own moves no other.
    if bool(before.series) == bool(after.series) and not periods:
        yield from _moved("start", before.start_at, after.start_at)
        yield from _moved("end", before.end_at, after.end_at)
    if after.series and before.series:
        if before.planned != after.planned:
            yield f"now {words.nature(after)}"
        added = len(after.series) - len(before.series)
        yield from periods
        if added and not periods:
            yield f"{abs(added)} series {'added' if added > 0 else 'removed'}"
        yield from _of_each_series(before, after, by_period=bool(periods))
    if before.reasons != after.reasons:
        yield f"{wording_of(after).reasons_name} changed"


def _of_each_series(before: Notice, after: Notice, *, by_period: bool) -> Iterator[str]:
    """Describe each series' changes. Among several, a phrase names its unit or direction."""
    labels = _labels(after)
    times_used = Counter(labels)
    earlier = _earlier_series(before, after, by_period=by_period)
    details = []
    for old, new in zip(earlier, after.series, strict=True):
        details.append(list(_details(old, new)) if old else [])
    # What changed in every series is said once, without a label.
    common_details = set(details[0]).intersection(*details)
    whole_moved = (before.start_at, before.end_at) != (after.start_at, after.end_at)

    for index, (old, new) in enumerate(zip(earlier, after.series, strict=True)):
        if old is None:
            continue
        label = labels[index]
        has_namesake = times_used[label] > 1
        name = label if label and not has_namesake else f"part {index + 1}"
        moves = _part_moved(name, before, after, old, new)
        yield from moves

        about = f"for {label}, " if label else ""
        for phrase in details[index]:
            yield phrase if phrase in common_details else about + phrase
        moved = whole_moved or bool(moves)
        # Only their times tell the periods of one unit apart.
        dated = has_namesake and after.declaration.timed_by_series
        for phrase in _amounts(after, old, new, moved=moved, dated=dated):
            yield about + phrase


def _earlier_series(before: Notice, after: Notice, *, by_period: bool) -> list[Series | None]:
    """Return, for each series of a revision, what it was in the revision before."""
    if by_period:  # A period that comes first may have taken over another one's mRID.
        periods = _by_period(before)
        return [_same_part(series, periods) for series in after.series]
    by_mrid = {series.mrid: series for series in before.series}
    if len(before.series) != len(after.series):
        return [by_mrid.get(series.mrid) for series in after.series]
    in_place = zip(before.series, after.series, strict=True)
    return [by_mrid.get(new.mrid, old) for old, new in in_place]


def _periods_added_or_removed(before: Notice, after: Notice) -> list[str]:
    """Name the periods that an outage has gained or lost, if all its others have stayed."""
    if not (before.series and after.series and after.declaration.timed_by_series):
        return []
    was, now = _by_period(before), _by_period(after)
    # For sets, `<` means that the right one has all of the left one, and more.
    if was.keys() < now.keys():
        verb = "adds"
        notice = after
        differing = now.keys() - was.keys()
    elif now.keys() < was.keys():
        verb = "drops"
        notice = before
        differing = was.keys() - now.keys()
    else:
        return []
    by_period = was | now
    whole_title = headlines.title(notice)
    phrases = []
    for period in sorted(differing):
        part = replace(notice, series=tuple(by_period[period]))
        figure = headlines.overall(replace(part, start_at=period.start, end_at=period.end))
        times = f"{words.moment(period.start)} to {words.moment(period.end)}"
        if headlines.title(part) != whole_title:
            times = f"{headlines.title(part)}, {times}"
        phrases.append(f"{verb} {times} with {figure}" if figure else f"{verb} {times}")
    return phrases


def _by_period(notice: Notice) -> dict[Span, list[Series]]:
    by_period = defaultdict(list)
    for series in notice.series:
        by_period[Span(series.start_at, series.end_at)].append(series)
    return by_period


def _same_part(series: Series, by_period: dict[Span, list[Series]]) -> Series | None:
    """Return the series that had this one's period, and if several had, its resource too."""
    candidates = by_period.get(Span(series.start_at, series.end_at), [])
    for candidate in candidates:
        if candidate.resource == series.resource:
            return candidate
    return candidates[0] if candidates else None


def _labels(notice: Notice) -> list[str]:
    """Name each series by its subject and its direction, leaving out what all have in common."""
    subjects = [words.subject(series) for series in notice.series]
    directions = [direction_of(series) for series in notice.series]
    subjects_differ, directions_differ = len(set(subjects)) > 1, len(set(directions)) > 1
    labels = []
    for subject, direction in zip(subjects, directions, strict=True):
        parts = []
        if subject and subjects_differ:
            parts.append(subject)
        if direction and directions_differ:
            parts.append(words.direction(direction))
        labels.append(" ".join(parts))
    return labels


def _part_moved(name: str, before: Notice, after: Notice, old: Series, new: Series) -> list[str]:
    """Say how one of an outage's parts has moved, unless it spans the whole outage."""
    whole = (before.start_at, before.end_at, after.start_at, after.end_at)
    is_the_whole = (old.start_at, old.end_at, new.start_at, new.end_at) == whole
    if is_the_whole or len(after.series) == 1 or not after.declaration.timed_by_series:
        return []
    return [
        *_moved(f"start of {name}", old.start_at, new.start_at),
        *_moved(f"end of {name}", old.end_at, new.end_at),
    ]


def _terms(before: Terms, after: Terms) -> Iterator[str]:
    was, now = before.completed_on, after.completed_on
    if was and now and was != now:
        yield f"completion moved from {words.day(was)} to {words.day(now)}"
    elif was != now:
        yield f"completion set to {words.day(now)}" if now else "completion no longer dated"
    if replace(before, completed_on=now) != after:
        yield "details changed"


def _details(before: Series, after: Series) -> Iterator[str]:
    if (before.plant, before.unit, before.assets) != (after.plant, after.unit, after.assets):
        yield f"now about {words.subject(after) or 'no named resource'}"
    areas_before = (before.area, before.in_area, before.out_area)
    areas_after = (after.area, after.in_area, after.out_area)
    if areas_before != areas_after:
        yield "area changed"
    if before.reasons != after.reasons:
        yield "reason changed"
    if before.terms != after.terms:
        yield from _terms(before.terms or Terms(), after.terms or Terms())


def _amounts(
    notice: Notice, before: Series, after: Series, *, moved: bool, dated: bool
) -> Iterator[str]:
    """Describe the changes in a series' nominal power and figures.

    `moved` says that its start or end has changed, and `dated` that a phrase must name its times.
    """
    same_nominal_power = before.nominal_mw == after.nominal_mw
    if not same_nominal_power:
        was, now = words.megawatts(before.nominal_mw), words.megawatts(after.nominal_mw)
        yield f"nominal power from {was} to {now}"

    # The blocks of a long series' summary cannot be compared one by one.
    summarised = is_summary(before) or is_summary(after)
    figures = [] if summarised else list(_figures(notice, before, after, dated=dated))
    if figures:
        totals = _totals_changed(before, after)
        if totals:
            yield totals
        yield from figures[:_MOST_FIGURES]
        if len(figures) > _MOST_FIGURES:
            yield f"{len(figures) - _MOST_FIGURES} more changes to its figures"
    # What has moved may have another depth at times that the two revisions do not share.
    elif (moved or summarised) and same_nominal_power:
        was = headlines.effect(replace(notice, series=(before,)))
        now = headlines.effect(replace(notice, series=(after,)))
        if was and now and was != now:
            yield f"at its deepest {now}, where it was {was}"
    if before.steps != after.steps and not (figures or moved):
        yield "figures changed"


def _totals_changed(before: Series, after: Series) -> str:
    """Give the totals of money or energy, whose steps only say what each interval has."""
    for series in (before, after):
        if series.money() is None and series.energy() is None:
            return ""
    if _is_one_interval(before) and _is_one_interval(after):
        return ""
    was, now = words.figure(before), words.figure(after)
    return f"total from {was} to {now}" if was != now else ""


def _per_interval(series: Series, step: Step, field: str) -> str:
    """Return words like ` each hour` for an amount of money or energy, and none for a level."""
    if step.resolution is None or field not in ("amount", "quantity"):
        return ""
    return "" if _is_one_interval(series) else f" each {words.per(step.resolution)}"


def _is_one_interval(series: Series) -> bool:
    """Say whether a series has just one amount, such as a month's costs, which is its total."""
    if len(series.steps) != 1 or series.steps[0].resolution is None:
        return False
    return series.steps[0].total(Decimal(1), series.zone) == 1


class _Overlap(NamedTuple):
    """A time for which two revisions each have one step."""

    span: Span
    old: Step
    new: Step


def _figures(notice: Notice, before: Series, after: Series, *, dated: bool) -> Iterator[str]:
    """Describe the changes in figures, over the time that both revisions give a figure for.

    A change that holds for all of that time names no times, unless `dated` is set.
    """
    overlaps = list(_overlaps(before.steps, after.steps))
    if not overlaps:
        return
    common_time = Span(overlaps[0].span.start, overlaps[-1].span.end)
    for field in _FIGURES:
        for span, phrase in _changes_of_field(notice, before, after, field, overlaps):
            if span == common_time and not dated:
                yield phrase
            else:
                yield f"{phrase}, {words.moment(span.start)} to {words.moment(span.end)}"
    for overlap in overlaps:
        if overlap.old.zones != overlap.new.zones:
            yield "import or export figures changed"
            break


def _changes_of_field(
    notice: Notice, before: Series, after: Series, field: str, overlaps: list[_Overlap]
) -> list[tuple[Span, str]]:
    """Return each change of one field with its time. Neighbours that say the same are joined."""
    terms = after.terms or Terms(measure="MAW")
    unit = terms.currency if field in ("amount", "price") else terms.measure
    name = wording_of(notice).quantity_name if field == "quantity" else _FIGURES[field]
    changes: list[tuple[Span, str]] = []
    for span, old, new in overlaps:
        was, now = getattr(old, field), getattr(new, field)
        if was is None or now is None or was == now:
            continue
        former = words.measured(was, unit)
        if old.resolution != new.resolution:
            former += _per_interval(before, old, field)
        latter = words.measured(now, unit) + _per_interval(after, new, field)
        way = "raised" if now > was else "lowered"
        phrase = f"{name} {way} from {former} to {latter}"

        if changes:
            last_span, last_phrase = changes[-1]
            if last_span.end == span.start and last_phrase == phrase:
                changes.pop()
                span = Span(last_span.start, span.end)
        changes.append((span, phrase))
    return changes


def _overlaps(before: tuple[Step, ...], after: tuple[Step, ...]) -> Iterator[_Overlap]:
    """Yield each span in which two revisions' steps overlap, with the old and the new step.

    An old step from 08:00 to 12:00, and new ones from 06:00 to 10:00 and from 10:00 to 14:00,
    overlap from 08:00 to 10:00 and from 10:00 to 12:00.
    """
    old_index = new_index = 0
    while old_index < len(before) and new_index < len(after):
        old, new = before[old_index], after[new_index]
        span = Span(max(old.start_at, new.start_at), min(old.end_at, new.end_at))
        if span.start < span.end:
            yield _Overlap(span, old, new)
        # Both lists are in order of time, so the step that ends first overlaps nothing further.
        if old.end_at <= new.end_at:
            old_index += 1
        else:
            new_index += 1
