"""The kinds of document that become notices: each one's format, and how it is kept."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Generic, TypeVar

from documents.formats import (
    capacity,
    configuration,
    market_information,
    network,
    outage_notice,
    problem,
)
from documents.formats.declaration import Format, Node
from documents.formats.envelope import Envelope
from documents.formats.findings import Finding
from documents.formats.notice import Notice
from documents.formats.outage import MAX_NAME, OUTAGE
from documents.formats.writer import write

N = TypeVar("N", bound=Node)


@dataclass(frozen=True)
class Kind(Generic[N]):
    """The format, conversions and traits of one kind of document.

    Shared code reads these fields, and never tests for a kind by its name.
    """

    format: Format[N]
    to_notice: Callable[[N, list[Finding]], Notice]
    to_document: Callable[[Notice, str, Envelope], N]
    _: KW_ONLY
    # Anybody may read it. A public kind needs a declaration in `portal.kinds` too.
    public: bool = False
    # A platform compiles it anew for each request, so a later download replaces an earlier one.
    compiled: bool = False
    # It has revision numbers. Without them, its creation times order its revisions.
    numbered: bool = True
    # It never names an area, so an import is listed under its sender's areas and those given.
    takes_senders_areas: bool = False
    # Its list shows the sender's name, so a search finds it by that.
    found_by_sender: bool = False
    # It lasts from its first series to its last, whatever interval the document states.
    timed_by_series: bool = False
    # It names no resource, so its text and start say which event it is about.
    known_by_text: bool = False
    # It takes resources out, so two may overlap, and the resources' owner may take it over.
    takes_resources_out: bool = False
    # The longest name that its guide allows. A download cuts the register's names to this.
    longest_name: int | None = None


_ALL_KINDS: list[Kind[Any]] = [
    Kind(
        OUTAGE,
        outage_notice.to_notice,
        outage_notice.to_document,
        public=True,
        timed_by_series=True,
        takes_resources_out=True,
        longest_name=MAX_NAME,
    ),
    Kind(
        market_information.MARKET_INFORMATION,
        market_information.to_notice,
        market_information.to_document,
        public=True,
        takes_senders_areas=True,
        known_by_text=True,
        found_by_sender=True,
    ),
    Kind(
        network.NETWORK,
        network.to_notice,
        network.to_document,
        public=True,
        compiled=True,
        found_by_sender=True,
    ),
    Kind(capacity.CAPACITY, capacity.to_notice, capacity.to_document, public=True, compiled=True),
    Kind(problem.PROBLEM, problem.to_notice, problem.to_document),
    Kind(
        configuration.CONFIGURATION,
        configuration.to_notice,
        configuration.to_document,
        numbered=False,
    ),
]
KINDS = {kind.format.kind: kind for kind in _ALL_KINDS}
PUBLIC_KINDS = tuple(name for name, kind in KINDS.items() if kind.public)
OUTAGE_KINDS = tuple(name for name, kind in KINDS.items() if kind.takes_resources_out)


def as_xml(notice: Notice, cover: Envelope, version: str | None = None) -> bytes:
    """Return a notice as XML, by default in its kind's usual version. Raises CannotWrite."""
    kind = KINDS[notice.kind]
    version = version or kind.format.default_version
    return write(kind.to_document(notice, version, cover), kind.format, version)
