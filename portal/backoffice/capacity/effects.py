"""What publishing does to the figures of each obligation, in sentences."""

from collections.abc import Iterator, Sequence

from documents.formats import stepwise
from documents.formats.periods import Span
from documents.queries.areas import Atlas
from ingest.deadlines.duties import Duty
from ingest.deadlines.figures import PublishedFigures
from ingest.deadlines.matching import has_money
from ingest.tables.proposal import NEW, UNCHANGED, ProposalLine
from portal.wording import words

_LISTED_SPANS = 3


def effects_on(before: PublishedFigures, atlas: Atlas) -> list[str]:
    """Compare figures that were read before a submission with those that are stored now."""
    after = before.read_again()
    sentences: list[str] = []
    for id, old in before.duties.items():
        sentences += _effects(old, after.duties[id], name_of(old, atlas))
    # An item that has changed hands has two obligations, which share their figures.
    return list(dict.fromkeys(sentences))


def effect_of_rows(line: ProposalLine) -> str:
    """Say what a run of rows in a capacity table does. It is empty if they change nothing."""
    if line.state == UNCHANGED:
        return ""
    verb = "New" if line.state == NEW else "Corrected"
    return f"{verb}: {line.subject}: {line.figures}, {times_in_words([line.span])}."


def name_of(duty: Duty, atlas: Atlas) -> str:
    """Return a name like `Offered capacity, BE → FR, base (BE-FR-D, 27 March 2026)`."""
    return f"{duty.title(atlas)} ({duty.auction()})"


def times_in_words(spans: Sequence[Span]) -> str:
    spans = stepwise.covered(spans)
    if len(spans) > _LISTED_SPANS:
        first, last = words.moment(spans[0].start), words.moment(spans[-1].end)
        return f"in {len(spans)} periods between {first} and {last}"
    return " and ".join(words.from_until(*span) for span in spans)


def _effects(old: Duty, new: Duty, name: str) -> Iterator[str]:
    # An amount that replaces another in any part is a correction as a whole, or totals would lie.
    corrected = stepwise.touched(new.steps, _times_changed(old, new), new.zone)
    corrected_times = [step.span for step in corrected]
    replaced = stepwise.touched(old.steps, corrected_times, old.zone)
    old_or_corrected = stepwise.covered([*(step.span for step in old.steps), *corrected_times])
    added = stepwise.touched(
        new.steps, new.instance.delivery.span.without(old_or_corrected), new.zone
    )

    if added:
        figures = new.in_words(added, new.published_currency)
        yield f"New: {name}: {figures}, {times_in_words([step.span for step in added])}."
    if corrected:
        figures = new.in_words(corrected, new.published_currency)
        former = old.in_words(replaced, old.published_currency)
        times = times_in_words(corrected_times)
        comma = "," if new.item.money else ""
        yield f"Corrected: {name}: {figures}{comma} in place of {former}, {times}."
    gone = new.instance.delivery.span.without(_times_not_lost(old, new))
    if gone:
        due_again = new.is_asked_for and new.obligation.fulfilled_at is None
        consequence = " That time is due again." if due_again else ""
        yield f"Withdrawn: {name}, {times_in_words(gone)}.{consequence}"


def _times_changed(old: Duty, new: Duty) -> Iterator[Span]:
    """Yield the times that had a figure, and now have another."""
    currency_differs = old.published_currency != new.published_currency
    for step in new.steps:
        for earlier in stepwise.overlapping(old.steps, step.span):
            if not stepwise.same_figures(earlier, step) or (currency_differs and has_money(step)):
                yield Span(max(earlier.start_at, step.start_at), min(earlier.end_at, step.end_at))


def _times_not_lost(old: Duty, new: Duty) -> list[Span]:
    never_published = old.instance.delivery.span.without(old.published_times())
    return [*never_published, *new.published_times()]
