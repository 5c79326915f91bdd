"""What a source declares. Shared code reads this, and never tests for a source by its name."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from datetime import timedelta
from decimal import Decimal
from heapq import heappop, heappush
from itertools import pairwise

from documents.formats.findings import Finding
from documents.formats.notice import Notice, Step
from documents.formats.periods import Span


@dataclass(frozen=True, kw_only=True)
class Reader:
    """How a source's own format becomes notices. A piece is the bytes of one revision."""

    version: str  # A revision has this in place of the version of its XML.
    owns: Callable[[bytes], bool]  # It says whether bytes begin like this format.
    read: Callable[[bytes, list[Finding]], Notice]  # It reads a piece, or raises Unreadable.
    # It cuts a file into numbered pieces, oldest first, or raises Unreadable.
    split: Callable[[bytes], list[tuple[int, bytes]]] | None = None
    # The pieces restate what the source also gives as XML, and several may make up one revision.
    restates: bool = False


@dataclass(frozen=True, kw_only=True)
class Feed:
    """How a mirror asks a source for all that it published in a span."""

    path: str
    longest: timedelta
    query: Callable[[Span], dict[str, str]]


@dataclass(frozen=True)
class DataSource:
    name: str
    title: str
    _: KW_ONLY
    reader: Reader | None = None
    feed: Feed | None = None
    areas: tuple[str, ...] = ()  # If it has any, it only tells of these.
    credit: str = ""  # Its licence asks for these words, and the year, wherever the data goes.
    licence: str = ""
    # Its publication times are the true ones, so they order its revisions, whatever their numbers.
    # It may also use an mRID again for another event.
    dates_hold: bool = False

    def credit_for(self, year: int) -> str:
        """Return the credit with the licence's address, or "" if the source asks for none."""
        return self.credit and f"{self.credit} {year}. Licence: {self.licence}"


def lowest_steps(parts: Iterable[tuple[Span, Decimal]]) -> tuple[Step, ...]:
    """Return steps in order, with equal neighbours joined. The lowest of an overlap counts."""
    waiting = sorted(parts, reverse=True)
    running, steps = list[tuple[Decimal, Span]](), list[Step]()
    for start, end in pairwise(sorted({edge for span, _ in waiting for edge in span})):
        while waiting and waiting[-1][0].start <= start:
            span, mw = waiting.pop()
            heappush(running, (mw, span))
        while running and running[0][1].end <= start:
            heappop(running)
        if running:
            mw = running[0][0]
            joins = steps and (steps[-1].end_at, steps[-1].quantity) == (start, mw)
            steps.append(Step(steps.pop().start_at if joins else start, end, mw))
    return tuple(steps)
