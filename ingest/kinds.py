"""How each kind of document gets in: its rules, who may send it, and when it is due.

Checking a file needs no database, so this module imports nothing that does. Handlers do need the
database. They are therefore only named here, and `ingest.handlers.lookup` loads them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from documents.formats.allocation import ALLOCATION
from documents.formats.capacity import CAPACITY
from documents.formats.configuration import CONFIGURATION
from documents.formats.declaration import Format
from documents.formats.findings import Finding
from documents.formats.market_information import MARKET_INFORMATION
from documents.formats.network import NETWORK
from documents.formats.notice import Notice
from documents.formats.outage import OUTAGE
from documents.formats.problem import PROBLEM
from ingest.rules import (
    allocation,
    capacity,
    configuration,
    market_information,
    network,
    outage,
    problem,
)


@dataclass(frozen=True)
class Intake:
    """The rules, the handler and the deadline of one kind of document."""

    format: Format[Any]
    # It takes the document and `upload=`, and yields what the guide's rules find.
    rules: Callable[..., Iterator[Finding]]
    # This names the class in `ingest.handlers` that says who may send the kind, and what follows.
    handler: str
    # It gives a notice's legal deadline, if it has one.
    due_at: Callable[[Notice], datetime | None] = lambda notice: None
    # A late announcement of a planned event, or of an extension, is flagged.
    flags_late_changes: bool = False
    # The kind defines entries of the register. Other kinds only mention resources.
    describes_resources: bool = False


_DECLARED = (
    Intake(OUTAGE, outage.check, "outage.OutageHandler", outage.due_at, flags_late_changes=True),
    Intake(MARKET_INFORMATION, market_information.check, "base.AnyProvider"),
    Intake(NETWORK, network.check, "network.Network", network.due_at),
    Intake(CAPACITY, capacity.check, "capacity.CapacityHandler"),
    Intake(PROBLEM, problem.check, "problem.ProblemStatementHandler"),
    Intake(
        CONFIGURATION,
        configuration.check,
        "configuration.ConfigurationHandler",
        describes_resources=True,
    ),
    Intake(ALLOCATION, allocation.check, "allocation.AllocationHandler"),
)
INTAKES = {intake.format.kind: intake for intake in _DECLARED}
