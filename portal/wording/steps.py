"""The names of the calendar's steps, such as `January 2027` and `Q1 2027`."""

from documents.formats.localtime import local
from documents.formats.periods import Span
from documents.queries.slots import Slots


def step_name(step: Span, slots: Slots) -> str | None:
    """Return the name of an aligned step, or None if it is of less than a day."""
    resolution = slots.resolution
    if not resolution.follows_calendar:
        return None
    start = local(step.start, slots.zone)
    if resolution.days == 1:
        name = f"{start.day} {start:%b %Y}"
    elif resolution.days == 7:
        year, week, _ = start.isocalendar()
        name = f"Week {week} of {year}, from {start.day} {start:%b}"
    elif resolution.months == 1:
        name = f"{start:%B %Y}"
    elif resolution.months == 3:
        name = f"Q{(start.month + 2) // 3} {start.year}"
    else:
        name = str(start.year)
    is_partial = slots.is_inside_a_step(step.start) or slots.is_inside_a_step(step.end)
    return f"{name} (partial)" if is_partial else name
