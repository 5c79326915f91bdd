"""The warnings that go with a figure, wherever it goes: pages, JSON, headers and workbooks."""

import math
import string
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple
from urllib.parse import quote

from documents.formats.findings import either, plural
from documents.formats.notice import GENERATION, PRODUCTION
from documents.formats.periods import Span, from_ticks
from documents.formats.sources import source_named
from documents.queries import backtest, flags
from documents.queries.areas import AreaInfo, Atlas
from documents.queries.availability import Availability, availability, of_generation
from documents.queries.backtest import AnyGate
from documents.queries.coverage import Coverage, unknown_codes
from documents.queries.doubts import Doubts
from documents.queries.origins import credit_for, feeds_behind
from documents.queries.selection import Selection, undatable
from portal.wording.feeds import what_feeds_lack

GENERATION_ONLY = "This sums generation only. Outages of the grid (A78, A79) add nothing to it."
_MOST_ZONES_IN_A_LINE = 6
# What follows "1 notice", and what follows "2 notices".
_DOUBT_WORDS = {
    flags.NO_NOMINAL_POWER: (
        "is not in the total, because the nominal power is unknown",
        "are not in the total, because the nominal power is unknown",
    ),
    flags.ABOVE_REGISTER: ("is far above the register", "are far above the register"),
    flags.OPEN_ENDED: ("is open-ended", "are open-ended"),
    flags.HISTORY_MISSING: (
        "is left out that may have been known by then",
        "are left out that may have been known by then",
    ),
    flags.POSSIBLE_COPY: ("may be a copy", "may be copies"),
}


class DoubtCount(NamedTuple):
    """How many notices have a doubt, and in which sum, so that a page can link to their list."""

    doubt: str
    notices: int
    span: Span
    as_of: datetime | None
    at_gate: bool

    def in_words(self) -> str:
        of_one, of_several = _DOUBT_WORDS[self.doubt]
        noun = "matching notice" if self.doubt == flags.HISTORY_MISSING else "notice"
        return f"{plural(self.notices, noun)} {of_one if self.notices == 1 else of_several}."


class Caveats(NamedTuple):
    """What a result may lack. A count is None where it does not apply.

    `undatable` notices have no known first publication, and `left_out` ones have no known power.
    """

    undatable: int | None = None
    left_out: int | None = None
    from_notices: int | None = None  # This percentage of the installed power has no other source.
    todays_fleet: bool | None = None  # The outages are of the past, and the register is not.
    credit: str | None = None  # A source's licence asks for these words.
    doubts: tuple[DoubtCount, ...] = ()
    uncovered: tuple[AreaInfo, ...] = ()
    stale: tuple[str, ...] = ()  # The names of the sources that are behind.
    unknown: tuple[str, ...] = ()  # These codes of resources name nothing public.
    generation_only: bool = False  # The filter asks for outages that a sum does not count.
    no_data: bool = False  # Every zone that was asked for is uncovered.
    feeds_lack: str | None = None  # This says what feeds without a history may have left out.

    @classmethod
    def of(cls, selection: Selection, left_out: int | None = None) -> "Caveats":
        """Return the caveats of a list of notices."""
        count = undatable(selection) if selection.as_of else None
        unknown = tuple(unknown_codes(selection))
        feeds_lack = what_feeds_lack(feeds_behind(selection))
        return cls(
            count, left_out, credit=credit_for(selection), unknown=unknown, feeds_lack=feeds_lack
        )

    def with_doubts(
        self,
        selection: Selection,
        sums: Availability,
        span: Span | None,
        gate: AnyGate | None = None,
    ) -> "Caveats":
        """Add all that a sum of generation may lack. `span` is None if it has no period."""
        counts = []
        if span and span.start < span.end and sums.losses is not None:
            for doubt, notices in Doubts(selection, sums.losses, span, gate).counts().items():
                counts.append(DoubtCount(doubt, notices, span, selection.as_of, bool(gate)))
        asks_for_the_grid = bool(selection.types - {PRODUCTION, GENERATION})
        caveats = self._replace(doubts=tuple(counts), generation_only=asks_for_the_grid)
        if gate and span:
            _, gates = gate.days(span, selection.as_of)
            selection = replace(selection, as_of=from_ticks(gates.item(-1)))
        return caveats.with_coverage(selection, span or selection.period(), sums)

    def with_doubts_during(self, selection: Selection, span: Span) -> "Caveats":
        """Do as `with_doubts`, for a figure that is not made by `availability`."""
        return self.with_doubts(selection, availability(selection, span, None, Atlas()), span)

    def with_coverage(
        self, selection: Selection, span: Span, sums: Availability | None = None
    ) -> "Caveats":
        """Add the zones that lack data, and the sources that are behind.

        `sums` changes no result. What it has read need not be looked up again.
        """
        atlas = sums.atlas if sums and sums.atlas else Atlas()
        coverage = Coverage(selection, atlas, sums.losses if sums else None)
        zones = coverage.uncovered(span)
        return self._replace(
            uncovered=tuple(atlas[zone] for zone in zones),
            stale=tuple(coverage.stale()),
            no_data=bool(zones) and coverage.lacks_all(zones),
        )

    @classmethod
    def of_sum(
        cls, selection: Selection, sums: Availability, span: Span | None, gate: AnyGate | None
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
        caveats = caveats.with_doubts(selection, sums, span, gate)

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
        doubts: dict[str, DoubtCount] = {}
        for count in (*self.doubts, *other.doubts):
            if count.doubt not in doubts or count.notices > doubts[count.doubt].notices:
                doubts[count.doubt] = count
        return Caveats(
            undatable=_larger(self.undatable, other.undatable),
            left_out=_larger(self.left_out, other.left_out),
            from_notices=_larger(self.from_notices, other.from_notices),
            todays_fleet=self.todays_fleet or other.todays_fleet,
            credit=self.credit or other.credit,
            doubts=tuple(doubts.values()),
            uncovered=tuple(sorted({*self.uncovered, *other.uncovered})),
            stale=tuple(sorted({*self.stale, *other.stale})),
            unknown=tuple(sorted({*self.unknown, *other.unknown})),
            generation_only=self.generation_only or other.generation_only,
            no_data=self.no_data or other.no_data,
            feeds_lack=self.feeds_lack or other.feeds_lack,
        )

    def beyond(self, current: "Caveats") -> "Caveats":
        """Return an earlier outlook's caveats, less those that the current one has just so."""
        doubts = []
        for count in self.doubts:
            is_of_its_own_time = count.doubt == flags.HISTORY_MISSING
            if is_of_its_own_time or current.doubt_counts().get(count.doubt) != count.notices:
                doubts.append(count)
        uncovered = tuple(sorted(set(self.uncovered) - set(current.uncovered)))
        left_out = None if self.left_out == current.left_out else self.left_out
        return self._replace(doubts=tuple(doubts), uncovered=uncovered, left_out=left_out)

    def doubt_counts(self) -> dict[str, int]:
        return {count.doubt: count.notices for count in self.doubts}

    def headers(self) -> dict[str, str]:
        doubts = [f"{count.doubt}={count.notices}" for count in self.doubts]
        counts = {
            "X-Undatable": self.undatable,
            "X-Left-Out": self.left_out,
            "X-From-Notices": self.from_notices,
            "X-Credit": self.credit and _as_ascii(self.credit),
            "X-Doubts": ",".join(doubts) or None,
            "X-Uncovered": ",".join(quote(zone.code) for zone in self.uncovered) or None,
            "X-Stale": ",".join(self.stale) or None,
            "X-Unknown": ",".join(quote(code) for code in self.unknown) or None,
            "X-Note": GENERATION_ONLY if self.generation_only else None,
        }
        headers = {}
        for name, count in counts.items():
            if count is not None:
                headers[name] = str(count)
        return headers

    def notes(self) -> list[str]:
        """Return every warning in words, for a file."""
        return self.notes_on_total() + self.notes_on_request()

    def notes_on_total(self, *, with_routes: bool = True) -> list[str]:
        """Return the warnings in which an earlier outlook may differ from the current one."""
        notes = self._notes_on_counts()
        for count in self.doubts:
            if not (count.doubt == flags.NO_NOMINAL_POWER and self.left_out):
                route = f" See availability/doubts/ for {count.doubt}." if with_routes else ""
                notes.append(count.in_words() + route)
        if self.uncovered:
            notes.append(f"There is no data for {either(self.uncovered_names())}.")
        return notes

    def remarks(self) -> list[str]:
        """Return the words that a page has beside its links to the doubts."""
        unsaid = self
        if flags.HISTORY_MISSING in self.doubt_counts():
            unsaid = unsaid._replace(undatable=None)
        if flags.NO_NOMINAL_POWER in self.doubt_counts():
            unsaid = unsaid._replace(left_out=None)
        remarks = unsaid._notes_on_counts()
        names = self.uncovered_names()
        if len(names) > _MOST_ZONES_IN_A_LINE:
            first = _MOST_ZONES_IN_A_LINE - 1
            names = [*names[:first], f"{len(names) - first} more zones"]
        if names:
            remarks.insert(0, f"There is no data for {either(names)}.")
        return remarks

    def uncovered_names(self) -> list[str]:
        return sorted(zone.short_name for zone in self.uncovered)

    def notes_on_request(self) -> list[str]:
        """Return the warnings that an earlier outlook on the same page need not repeat."""
        notes = []
        for name in self.stale:
            notes.append(f"The mirror of {source_named(name).title} is behind.")
        if self.unknown:
            notes.append(f"No public resource has the code {either(self.unknown)}.")
        if self.generation_only:
            notes.append(GENERATION_ONLY)
        if self.feeds_lack:
            notes.append(self.feeds_lack)
        return notes

    def _notes_on_counts(self) -> list[str]:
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
        return notes


def _larger(first: int | None, second: int | None) -> int | None:
    if first is None:
        return second
    return first if second is None else max(first, second)


def _as_ascii(credit: str) -> str:
    """Return a credit for a header. Other letters are percent-encoded, as in an address."""
    return quote(credit.replace("©", "(c)"), safe=string.punctuation + " ")
