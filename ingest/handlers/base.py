"""The base classes of handlers.

A kind's rules judge a document by itself. Its handler does the rest, which needs the database: it
says who may send the document, and what follows once it is stored. `ingest.receiving` calls the
handlers, and the kind's `Intake` names which one.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from datetime import datetime
from typing import Generic, TypeVar

from documents.formats.declaration import Node
from documents.formats.findings import Finding
from documents.formats.notice import Notice
from documents.models import Party, Receipt
from documents.queries.areas import Atlas
from ingest.checking import Checked
from ingest.stages.admission import Admission
from ingest.stages.auditing import Act
from ingest.stages.completion import RegisterExtract
from ingest.stages.rows import PendingRows

DocumentT = TypeVar("DocumentT", bound=Node)  # The class that the kind's XML is read into.
MatchedT = TypeVar(
    "MatchedT"
)  # What `match` hands to `after_upload`, which is None for most kinds.


class Handler(ABC, Generic[DocumentT, MatchedT]):
    """The handler of a kind that becomes a notice. The pipeline calls the methods in this order."""

    # An upload is refused if neither it nor its sender has an area to list it under.
    needs_an_area = True
    # This is true if storing one document of the kind cannot change what becomes of another.
    stands_alone = True

    @abstractmethod
    def check_rights(
        self, document: DocumentT, notice: Notice, admission: Admission
    ) -> Iterator[Finding]:
        """Yield a finding for each area or resource that the sender may not report on."""

    def match(
        self, document: DocumentT, notice: Notice, id: str, findings: list[Finding]
    ) -> MatchedT | None:
        """Compare an upload with other records, and add to `findings` what does not fit.

        The result is passed to `after_upload`.
        """
        return None

    def completed(self, notice: Notice, register: RegisterExtract) -> Notice:
        """Return an upload with the names and powers that the register has for its codes."""
        return register.completed(notice)

    def remarks(self, document: DocumentT, completed: Notice, now: datetime) -> Iterator[Finding]:
        """Yield flags for what an accepted upload says that is unlikely."""
        yield from ()

    def after_upload(
        self, notice: Notice, id: str, sender: Party, matched: MatchedT, now: datetime
    ) -> None:
        """Record what follows from a new revision, in the transaction that stores it."""
        return


class AnyProvider(Handler[Node, None]):
    """The handler of a kind that names no resource, and is listed under its sender's own areas."""

    def check_rights(
        self, document: Node, notice: Notice, admission: Admission
    ) -> Iterator[Finding]:
        yield from ()


class RecordsHandler(ABC, Generic[DocumentT]):
    """The handler of a kind that has tables of its own, in place of a notice with revisions."""

    @abstractmethod
    def check_upload(self, document: DocumentT, admission: Admission) -> Iterator[Finding]:
        """Yield what is wrong with the sender's rights, or conflicts with the records."""

    @abstractmethod
    def act(self, document: DocumentT, atlas: Atlas) -> Act:
        """Return what storing an accepted upload would do, for the audit log."""

    @abstractmethod
    def store(self, checked: Checked, rows: PendingRows, now: datetime) -> tuple[bool, int]:
        """Store the document, and return whether anything changed and the id of the receipt.

        An upload always gets a receipt.
        """

    @abstractmethod
    def verify(self, document: DocumentT, receipt: Receipt) -> Iterator[str]:
        """Yield each way in which the records differ from the document that they came from."""
