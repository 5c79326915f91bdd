"""The warnings that go with a figure, wherever it goes."""

import math
import string
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import quote

from documents.formats.periods import Span
from documents.queries import backtest
from documents.queries.availability import Availability, of_generation
from documents.queries.backtest import Gate
from documents.queries.origins import credit_for, feeds_behind
from documents.queries.selection import Selection, undatable
from portal.wording.feeds import what_feeds_lack


class Caveats(NamedTuple):
    """Counts of the notices that a result lacks. A count is None where it does not apply.

    `undatable` ones have no known first publication, and `left_out` ones have no known power.
    """

    undatable: int | None = None
    left_out: int | None = None
    from_notices: int | None = None  # This percentage of the installed power has no other source.
    todays_fleet: bool | None = None  # The outages are of the past, and the register is not.
    credit: str | None = None  # A source's licence asks for these words.
    feeds_lack: str | None = None  # This says what feeds without a history may have left out.

    @classmethod
    def of(cls, selection: Selection, left_out: int | None = None) -> "Caveats":
        count = undatable(selection) if selection.as_of else None
        feeds_lack = what_feeds_lack(feeds_behind(selection))
        return cls(count, left_out, credit=credit_for(selection), feeds_lack=feeds_lack)

    @classmethod
    def of_sum(
        cls, selection: Selection, sums: Availability, span: Span | None, gate: Gate | None
    ) -> "Caveats":
        """Return the caveats of a sum of generation, and of its installed power if it has one."""
        counted = of_generation(selection)
        if gate:
            # Each day has its own moment of knowledge, so `as_of` does not say what is undatable.
            caveats = cls.of(replace(counted, as_of=None), sums.left_out)
            undatable_at_gates = backtest.undatable(counted, span, gate) if span else 0
            caveats = caveats._replace(undatable=undatable_at_gates)
        else:
            caveats = cls.of(counted, sums.left_out)

        fleets = []
        for group in sums.groups:
            if group.installed_power:
                fleets.append(group.installed_power)
        installed_mwh = sum(fleet.total.energy() for fleet in fleets)
        if not installed_mwh:
            return caveats
        from_notices_mwh = sum(fleet.from_notices.energy() for fleet in fleets)
        # Round up, so that a small share is not reported as none: 1 MW of 1,000 gives 1%.
        percent = min(math.ceil(100 * from_notices_mwh / installed_mwh), 100)
        is_of_the_past = gate or selection.as_of
        return caveats._replace(from_notices=percent, todays_fleet=True if is_of_the_past else None)

    def worst_of(self, other: "Caveats") -> "Caveats":
        """Return the larger value of each field, for a result that is made of two."""
        worst = []
        for pair in zip(self, other, strict=True):
            applying = []
            for value in pair:
                if value is not None:
                    applying.append(value)
            worst.append(max(applying, default=None))
        return Caveats._make(worst)

    def headers(self) -> dict[str, str]:
        counts = {
            "X-Undatable": self.undatable,
            "X-Left-Out": self.left_out,
            "X-From-Notices": self.from_notices,
            "X-Credit": self.credit and _as_ascii(self.credit),
        }
        headers = {}
        for name, count in counts.items():
            if count is not None:
                headers[name] = str(count)
        return headers

    def notes(self) -> list[str]:
        notes = []
        if self.undatable:
            if self.undatable == 1:
                notice = "notice is"
                it = "it"
                its = "its"
            else:
                notice = "notices are"
                it = "them"
                its = "their"
            notes.append(
                f"{self.undatable:,} matching {notice} left out that may have been known by then. "
                f"The source dates {it} after {its} own end, "
                "so the first publication is not on record."
            )
        if self.left_out:
            notice = "notice is" if self.left_out == 1 else "notices are"
            notes.append(
                f"{self.left_out:,} {notice} not in the total, "
                "because the nominal power is unknown."
            )
        if self.from_notices:
            notes.append(
                f"{self.from_notices}% of the installed power is known only from outage notices. "
                "Units that never had one are missing, so the fleet is larger than shown."
            )
        if self.todays_fleet:
            notes.append(
                "The installed power is from today’s register, with the entries that hold for each "
                "date. It may have units and ratings that were not yet known then."
            )
        if self.feeds_lack:
            notes.append(self.feeds_lack)
        return notes


def _as_ascii(credit: str) -> str:
    """Return a credit for a header. Other letters are percent-encoded, as in an address."""
    return quote(credit.replace("©", "(c)"), safe=string.punctuation + " ")
