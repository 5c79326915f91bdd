"""What a briefing may lack, and its changes as people read them."""

from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from documents.queries.availability import Availability
from documents.queries.briefing import Briefing
from documents.queries.losses import SelectedLosses
from portal.wording import words
from portal.wording.caveats import Caveats

EARLIER = "In the earlier outlook, "


class BriefingCaveats(NamedTuple):
    """The caveats of the two totals that a briefing compares."""

    current: Caveats
    earlier: Caveats

    @classmethod
    def of(cls, briefing: Briefing) -> "BriefingCaveats":
        now = briefing.selection
        then = replace(now, as_of=briefing.since)
        current = Caveats.of_sum(now, _sums(briefing.losses), briefing.span, None)
        earlier = Caveats.of_sum(then, _sums(briefing.earlier_losses), briefing.span, None)
        return cls(current, earlier.beyond(current))

    def of_both(self) -> Caveats:
        return self.current.worst_of(self.earlier)

    def notes_of_the_earlier(self) -> list[str]:
        """Return the warnings that only the earlier outlook has."""
        current_notes = self.current.notes()
        notes = []
        for note in self.earlier.notes_on_total():
            if note not in current_notes:
                notes.append(EARLIER + note)
        return notes


def _sums(losses: SelectedLosses) -> Availability:
    """Return as much of a sum as its caveats need."""
    return Availability([], len(losses.of_unknown_power()), losses)


def with_sign(value: Decimal) -> str:
    return f"+{words.number(value)}" if value > 0 else words.number(value)
