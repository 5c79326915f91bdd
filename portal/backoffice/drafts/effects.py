"""What publishing a notice does, in a sentence."""

from documents.formats.impact import breaks_in
from documents.formats.notice import Notice
from portal.kinds import headlines
from portal.kinds.changes import describe
from portal.wording import words


def effect_of(before: Notice | None, after: Notice) -> str:
    """Return a line like `New: Heron 1, from 2 Mar 2026 10:00 CET until …, 600 MW out, forced.`"""
    known = before or after
    about = f"{headlines.title(known)}, {_times(known)}"
    if before is None:
        facts = filter(None, (about, headlines.overall(after), words.nature(after)))
        return f"New: {', '.join(facts)}."
    if after.status != before.status and after.status != "active":
        return f"{after.status.capitalize()}: {about}."
    sentence = f"Revised: {about}: {'; '.join(describe(before, after))}."
    has_moved = _times(after) != _times(before) and not breaks_in(after)
    return f"{sentence} It then runs {_times(after)}." if has_moved else sentence


def _times(notice: Notice) -> str:
    if notice.end_at is None:
        return f"from {words.moment(notice.start_at)} with an open end"
    return words.from_until(notice.start_at, notice.end_at)
