"""The kinds of document that become notices."""

from collections.abc import Callable
from dataclasses import dataclass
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
from documents.formats.outage import OUTAGE
from documents.formats.writer import write

N = TypeVar("N", bound=Node)


@dataclass(frozen=True)
class Kind(Generic[N]):
    format: Format[N]
    to_notice: Callable[[N, list[Finding]], Notice]
    to_document: Callable[[Notice, str, Envelope], N]


KINDS: dict[str, Kind[Any]] = {
    kind.format.kind: kind
    for kind in (
        Kind(OUTAGE, outage_notice.to_notice, outage_notice.to_document),
        Kind(
            market_information.MARKET_INFORMATION,
            market_information.to_notice,
            market_information.to_document,
        ),
        Kind(capacity.CAPACITY, capacity.to_notice, capacity.to_document),
        Kind(problem.PROBLEM, problem.to_notice, problem.to_document),
        Kind(network.NETWORK, network.to_notice, network.to_document),
        Kind(configuration.CONFIGURATION, configuration.to_notice, configuration.to_document),
    )
}


def as_xml(notice: Notice, cover: Envelope, version: str | None = None) -> bytes:
    """In the usual version of its kind, unless one is given. Raises CannotWrite."""
    kind = KINDS[notice.kind]
    version = version or kind.format.default_version
    return write(kind.to_document(notice, version, cover), kind.format, version)
