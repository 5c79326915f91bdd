"""What a data source declares: its formats, its feed, and the habits of its messages.

Shared code reads these declarations, and never tests for a source by its name.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from heapq import heappop, heappush
from itertools import pairwise
from typing import NamedTuple

from documents.formats.findings import Effect, Finding, Rule
from documents.formats.notice import Notice, Step
from documents.formats.periods import Span
from documents.formats.sources.events import TellApart
from documents.formats.sources.gathering import Gatherer
from documents.formats.sources.ordering import Order, OrderableRevision, by_number

# These are the precedences of sources: the nearer to an outage's owner, the sooner it counts.
THIS_PORTAL = 10
OWNERS_PLATFORM = 20
TRANSPARENCY_PLATFORM = 30

# Any source's reader may find this.
PUBLICATION_UNKNOWN = Rule(
    "publication-unknown",
    "A04",
    Effect.FLAG,
    "Its source dates it at a bulk load, so it was first published at some earlier, unknown time",
)


class LeftOut(Exception):
    """A reader raises this for a sound piece that is not ours. It says what such pieces are."""


@dataclass(frozen=True, kw_only=True)
class Reader:
    """How one of a source's formats becomes notices. A piece is the bytes of one revision.

    A file is one piece, unless the reader has `split` or `gatherer`. A piece is kept with the
    reader's version, so it need not be recognisable by itself.
    """

    version: str  # A revision has this in place of the version of its XML.
    owns: Callable[[bytes], bool]  # It is given a file's first 16 KiB or more, and must be quick.
    read: Callable[[bytes, list[Finding]], Notice]  # It reads a piece, or raises Unreadable.
    # It cuts a file into numbered pieces, oldest first, or raises Unreadable.
    split: Callable[[bytes], list[tuple[int, bytes]]] | None = None
    # A format "restates" if it says again, in less detail, what the source also gives as XML. The
    # platform's bulk tables do. Several of its pieces may make up one revision.
    restates: bool = False
    # This is for a format in which a later file may bring more of a revision. It takes the piece
    # that is stored and the new one, and returns the piece that holds all of both.
    join: Callable[[bytes, bytes], bytes] | None = None
    # This is for a format that spreads a revision over several files: see `gathering`. It makes a
    # new gatherer for each import, and that recognises the files in place of `owns`.
    gatherer: Callable[[], Gatherer] | None = None
    # An earlier release may have stored several revisions as one piece. An upgrade calls this to
    # cut such a piece into one for each.
    recut: Callable[[bytes], list[bytes]] | None = None
    # This is for a format that names its senders. It takes a piece that `read` has accepted.
    sender_name: Callable[[bytes], str] | None = None


@dataclass(frozen=True, kw_only=True)
class Credentials:
    """Where a request carries the operator's token: in a header, or else in a query parameter."""

    header: str = ""
    parameter: str = ""
    prefix: str = ""  # This goes before the token, as "Bearer " does.


class FeedCredit(NamedTuple):
    """What an operator has said of a feed. Files that are imported have no `url`."""

    credit: str
    licence: str = ""
    url: str | None = None


class FeedPage(NamedTuple):
    """One answer of a feed."""

    query: dict[str, str]  # These are the parameters of the request that it answers.
    headers: Mapping[str, str]
    body: bytes


@dataclass(frozen=True, kw_only=True)
class FeedMemory:
    """How long a feed without a history shows its messages."""

    at_least: timedelta
    published_at: Callable[[bytes], datetime | None]  # It dates a piece, if that can be read.


@dataclass(frozen=True, kw_only=True)
class Feed:
    """How a mirror asks a source for all that it published in a span.

    A feed without a `query`, such as RSS, gives all that it has, and is read whole in each pass.
    """

    path: str = ""  # This follows the address that the operator gives.
    longest: timedelta = timedelta(days=1)  # One request may ask for so long a span.
    query: Callable[[Span], dict[str, str]] | None = None
    # It returns the whole query of the page after this one, or None after the last.
    next_page: Callable[[FeedPage], dict[str, str] | None] | None = None
    credentials: Credentials | None = None  # With these, a mirror needs a token.
    # With this, a mirror keeps track of what it may have missed. It needs `credit_per_feed`.
    memory: FeedMemory | None = None


@dataclass(frozen=True, kw_only=True)
class UnitList:
    """A source's list of its units, from which the register takes aliases."""

    version: str  # This names the format, as `Reader.version` does.
    owns: Callable[[bytes], bool]  # It says whether bytes begin like such a list.
    # It returns each unit's other codes by its own code, or raises Unreadable.
    read: Callable[[bytes], dict[str, list[str]]]
    path: str  # A mirror finds the list here.


def _no_twins(first: OrderableRevision, second: OrderableRevision) -> bool:
    return False


@dataclass(frozen=True)
class DataSource:
    """A publisher of notices, and everything that shared code must know to treat them rightly."""

    name: str
    title: str
    _: KW_ONLY
    reader: Reader | None = None
    feed: Feed | None = None
    areas: tuple[str, ...] = ()  # If any are given, the source reports on no others.
    credit: str = ""  # Its licence asks for these words, and the year, wherever the data goes.
    licence: str = ""
    # Many platforms publish in its format, so the operator gives the credit of each feed.
    credit_per_feed: bool = False
    # A source's "dates hold" if each message is dated when it was first published, as Elexon's are.
    # The platform may date an old outage at the day of a download or a bulk load. So if a notice is
    # dated after its outage ended, it was really late in the first case, and is suspect otherwise.
    dates_hold: bool = False
    unit_list: UnitList | None = None
    # Of the copies of one outage, the one whose source has the lowest number counts.
    precedence: int = OWNERS_PLATFORM
    order: Order = by_number  # This decides which revision of a document counts.
    # It says whether two revisions are one and the same, in two of the source's formats.
    are_twins: Callable[[OrderableRevision, OrderableRevision], bool] = _no_twins
    # This is for a source that may use one mRID for several events.
    tell_apart: TellApart | None = None
    # A profile is the steps of a message. It "rolls" if a new revision may leave out the days that
    # have passed. Those are then taken from the revision before.
    profiles_roll: bool = False
    # `ingest.stages.settling` explains these two.
    names_plants_as_units: bool = False
    dismisses_superseded: bool = False
    more_readers: tuple[Reader, ...] = ()  # These are for its other formats.

    @property
    def readers(self) -> tuple[Reader, ...]:
        if self.reader is None:
            return self.more_readers
        return (self.reader, *self.more_readers)

    @property
    def formats(self) -> tuple[Reader | UnitList, ...]:
        """Return all that it reads, in the order in which a file is offered to them."""
        if self.unit_list is None:
            return self.readers
        return (self.unit_list, *self.readers)

    def credit_for(self, year: int) -> str:
        """Return the credit with the licence's address, or "" if the source asks for none."""
        if not self.credit:
            return ""
        return f"{self.credit} {year}. Licence: {self.licence}"


def credit_of_feed(credit: str, licence: str) -> str:
    """Return the operator's words for a feed, with the licence's address if there is one."""
    if not licence:
        return credit
    stop = "" if credit.endswith(".") else "."
    return f"{credit}{stop} Licence: {licence}"


def lowest_steps(parts: Iterable[tuple[Span, Decimal]]) -> tuple[Step, ...]:
    """Turn spans of available power into steps that are in order and do not overlap.

    Where spans overlap, the lowest power counts. Equal neighbours are joined. So 300 MW from 00:00
    to 06:00 and 100 MW from 02:00 to 04:00 give three steps: 300, 100 and 300 MW.
    """
    waiting = sorted(parts, reverse=True)  # The next to start is last, where it is quick to take.
    edges: set[datetime] = set()
    for span, _ in waiting:
        edges.update(span)

    started: list[tuple[Decimal, Span]] = []  # This is a heap, so the lowest power is first.
    steps: list[Step] = []
    for start, end in pairwise(sorted(edges)):
        while waiting and waiting[-1][0].start <= start:
            span, mw = waiting.pop()
            heappush(started, (mw, span))
        # A span that has ended may stay in the heap until it is the lowest.
        while started and started[0][1].end <= start:
            heappop(started)
        if not started:
            continue

        lowest_mw, _ = started[0]
        if steps and steps[-1].end_at == start and steps[-1].quantity == lowest_mw:
            steps[-1] = Step(steps[-1].start_at, end, lowest_mw)
        else:
            steps.append(Step(start, end, lowest_mw))
    return tuple(steps)
