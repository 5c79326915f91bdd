"""How the time of a grid is divided into rows."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise

from documents.formats import stepwise
from documents.formats.localtime import DAY
from documents.formats.notice import Step
from documents.formats.periods import Resolution, Span
from ingest.deadlines.duties import Duty
from ingest.deadlines.figures import ROW_LENGTHS
from portal.backoffice.capacity.grid_cells import fields_of

MAX_CELLS = 6000
_UP_TO_AN_HOUR = ("PT60M", "PT30M", "PT15M")


def if_few_enough(rows: Iterable[Span], duties: Sequence[Duty]) -> list[Span] | None:
    """Return the rows, or None if a grid of these duties cannot hold so many."""
    most = MAX_CELLS // sum(len(fields_of(duty)) for duty in duties)
    first_rows = list(islice(rows, most + 1))
    return first_rows if len(first_rows) <= most else None


def rows_over(asked: Sequence[Sequence[Span]], length: str, duty: Duty) -> Iterator[Span]:
    """Yield rows of a length over the spans that each column asks for, split where those differ."""
    spans: list[Span] = []
    for column_spans in asked:
        spans += column_spans
    edges = {span.start for span in spans} | {span.end for span in spans}
    asked_times = [Step(*span) for span in stepwise.covered(spans)]
    for start, end in pairwise(sorted(edges)):
        part = Span(start, end)
        if stepwise.overlapping(asked_times, part):
            origin = duty.instance.delivery.start
            yield from stepwise.divided(part, ROW_LENGTHS[length], origin, duty.zone)


def rows_of_published(duty: Duty, length: str, *, with_gaps: bool) -> Iterator[Span]:
    """Yield rows that each lie within one published figure, or within a time that has none."""
    delivery, steps = duty.instance.delivery.span, list(duty.steps)
    if with_gaps:
        for gap in delivery.without(duty.published_times()):
            steps.append(Step(*gap))
    for step in sorted(steps, key=lambda step: step.span):
        if step.resolution:  # An amount is for each of its intervals, and cannot be divided anew.
            yield from stepwise.divided(step.span, step.resolution, step.start_at, duty.zone)
        else:
            yield from stepwise.divided(step.span, ROW_LENGTHS[length], delivery.start, duty.zone)


def usual_length(duty: Duty, like: Duty | None) -> str:
    """Return hours for a short delivery and one row for a long one, or finer ones like `like`."""
    start, end = duty.instance.delivery.span
    longest_first = _UP_TO_AN_HOUR if end - start < 3 * DAY else tuple(reversed(ROW_LENGTHS))
    if not (like and like.steps):
        return longest_first[0]

    resolution = like.steps[0].resolution
    if resolution:  # Amounts of money have one, and cannot be divided in any other way.
        for name, length in ROW_LENGTHS.items():
            if length == resolution:
                return name
        return "whole"

    for name in longest_first:
        if _changes_only_between(ROW_LENGTHS[name], like):
            return name
    return longest_first[0]


def _changes_only_between(length: Resolution | None, duty: Duty) -> bool:
    """Say whether a duty's figures change only from one row of this length to the next."""
    delivery = duty.instance.delivery.span
    edges = {step.start_at for step in duty.steps} | {step.end_at for step in duty.steps}
    changes = edges - {delivery.start, delivery.end}
    if length is None:
        return not changes
    for instant in changes:
        whole_rows = length.count(Span(delivery.start, instant), duty.zone)
        if length.after(delivery.start, whole_rows, duty.zone) != instant:
            return False
    return True
